"""A validated life cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.life_cycle.formula import Formula, parse_formula


@dataclass(frozen=True)
class Prior:
    """``mean`` and ``sd`` are on the natural scale; without them the wide default of the kind applies."""

    region_sd: float
    variation: float
    mean: float | None = None
    sd: float | None = None


DEFAULT_PRIORS = {
    "probability": Prior(region_sd=0.5, variation=1 / 3),
    "positive": Prior(region_sd=0.25, variation=0.5),
}


@dataclass(frozen=True)
class Measure:
    """Something that studies report: a formula of the rates, with its own process variance."""

    name: str
    kind: str
    label: str
    formula: Formula
    prior: Prior
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rate:
    name: str
    kind: str
    label: str
    prior: Prior
    lower: float
    upper: float
    has_own_prior: bool = False
    equals: Formula | None = None
    process_sd: Formula | None = None
    weights: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """Rates, what studies measure, and the matrix. A life cycle for pooling alone has no stages."""

    file: str
    rates: Mapping[str, Rate]
    measures: Mapping[str, Measure]
    stages: tuple[str, ...] = ()
    matrix: tuple[tuple[Formula, ...], ...] = ()
    text: str = ""
    title: str = ""
    caveat: str = ""
    regions: tuple[str, ...] = ()
    process_variance: bool = True
    correlation: Array | None = None

    @property
    def free_rates(self) -> list[str]:
        """The rates that are estimated, and not set by a value or by other rates."""
        return [name for name, rate in self.rates.items() if rate.equals is None]

    @property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*((rate.lower, rate.upper) for rate in self.rates.values()), strict=True)
        return np.array(lower), np.array(upper)

    def label(self, name: str) -> str:
        return (self.rates.get(name) or self.measures[name]).label

    def complete(self, free: Mapping[str, Any], functions: Any = np) -> dict[str, Any]:
        """Every rate, given the free ones."""
        return {
            name: rate.equals.evaluate(free, functions) if rate.equals else free[name]
            for name, rate in self.rates.items()
        }

    def free_rates_in(self, measure: str) -> set[str]:
        found: set[str] = set()
        for name in self.measures[measure].formula.names:
            equals = self.rates[name].equals
            found.update(equals.names if equals else [name])
        return found


def natural_bounds(kind: str) -> tuple[float, float]:
    return 0.0, 1.0 if kind == "probability" else np.inf


def for_pooling(kinds: Mapping[str, str]) -> LifeCycle:
    """Unrelated rates, each measured directly."""
    rates, measures = {}, {}
    for name, kind in kinds.items():
        rates[name] = Rate(name, kind, name, DEFAULT_PRIORS[kind], *natural_bounds(kind))
        measures[name] = Measure(name, kind, name, just(name), DEFAULT_PRIORS[kind])
    return LifeCycle("", rates, measures)


def just(name: str) -> Formula:
    return Formula(name, (("name", name),))


def constant(value: float) -> Formula:
    return parse_formula(repr(float(value)))
