"""A validated life cycle."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.counts.survey import Survey
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.evidence.estimates.structure import AUTO
from scaup_bayes.evidence.records.scheme import OFFSPRING, Scheme
from scaup_bayes.life_cycle.formula import Formula, parse_formula
from scaup_bayes.life_cycle.schema import MISMATCH_SD, YEARLY_MISMATCH_SD, Alternative
from scaup_bayes.life_cycle.transitions import Immigration, Matrix, Split, added


@dataclass(frozen=True)
class Prior:
    """``mean`` and ``sd`` are on the natural scale; without them the wide default of the kind applies.

    ``variation`` is the prior mean of an SD: on the logit scale if ``on_logit``, and otherwise as a share of
    the largest possible SD, or for a positive rate of its mean. ``freedom`` is that of the default prior of
    the mean, a Student t. ``effect_shape`` is that of the Gamma priors of the site and shared-year SDs.
    """

    region_sd: float
    variation: float
    mean: float | None = None
    sd: float | None = None
    on_logit: bool = False
    freedom: float = np.inf
    effect_shape: float = 1.0


# A prior SD of the constant mismatch that leaves none to speak of.
NO_MISMATCH = 1e-5

# docs/method.md says how these were chosen.
DEFAULT_PRIORS = {
    "probability": Prior(region_sd=0.5, variation=0.6, on_logit=True, freedom=3, effect_shape=0.5),
    "positive": Prior(region_sd=0.25, variation=0.3, effect_shape=0.5),
}
# Those behind every posterior.nc of format 1, in which a rate's range did not bound its mean either.
FORMAT_1_PRIORS = {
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
    varies: bool = True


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
    trend: bool = False
    covariates: tuple[Term, ...] = ()
    density: bool = False


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """Rates, what studies measure, and the matrix. A life cycle for pooling alone has no stages.

    ``split`` is the matrix as survival and reproduction, where those can be told apart.
    ``fitted_in_format`` is set for a fit that was saved in an earlier format, which keeps its own model.
    ``matrix`` never holds immigration. ``count_keys`` are the keys that the file states under [counts].
    """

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
    structure: str = AUTO
    format_1_priors: bool = False
    observes: tuple[str, ...] = ()
    mismatch_sd: float = MISMATCH_SD
    yearly_mismatch_sd: float = YEARLY_MISMATCH_SD
    fitted_in_format: int | None = None
    survey: Survey = field(default_factory=Survey)
    split: Split | None = None
    alternatives: tuple[Alternative, ...] = ()
    immigration: Immigration | None = None
    census: str = ""
    count_keys: frozenset[str] = frozenset()
    records: tuple[Scheme, ...] = ()

    def predates(self, version: int) -> bool:
        """Whether this is of a fit that was saved before that version of the format."""
        return (self.fitted_in_format or version) < version

    @cached_property
    def open_matrix(self) -> Matrix:
        """With the immigrants who come for each individual."""
        return added(self.matrix, self.immigration.per_individual) if self.immigration else self.matrix

    @property
    def has_immigrants_in_numbers(self) -> bool:
        return bool(self.immigration and self.immigration.in_numbers)

    @property
    def immigration_rates(self) -> list[str]:
        """The free rates that are of immigration and of nothing else."""
        resident = self.free_among(name for row in self.matrix for cell in row for name in cell.names)
        arriving = self.free_among(self.immigration.names if self.immigration else ())
        return [name for name in self.free_rates if name in arriving - resident]

    @property
    def regulated(self) -> list[str]:
        """The rates that depend on density."""
        return [name for name, rate in self.rates.items() if rate.density]

    @property
    def has_constant_mismatch(self) -> bool:
        return self.mismatch_sd > NO_MISMATCH

    @property
    def free_rates(self) -> list[str]:
        """The rates that are estimated, and not set by a value or by other rates."""
        return [name for name, rate in self.rates.items() if rate.equals is None]

    @cached_property
    def seen_by(self) -> frozenset[str]:
        """The rates of detection and reporting, which take no part in the life of the animals."""
        named = {name for scheme in self.records for name in scheme.seen_by if name in self.rates}
        return frozenset(named | self.free_among(named))

    @property
    def vital_rates(self) -> list[str]:
        """All the rates but those of detection and reporting."""
        return [name for name in self.rates if name not in self.seen_by]

    @property
    def followers(self) -> list[str]:
        """The rates that equal a formula of others in every year, with no variation of their own."""
        return [
            name
            for name, rate in self.rates.items()
            if rate.equals and rate.equals.names and not rate.process_sd
        ]

    @property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*((rate.lower, rate.upper) for rate in self.rates.values()), strict=True)
        return np.array(lower), np.array(upper)

    def varies(self, measure: str) -> bool:
        return self.process_variance and self.measures[measure].varies

    def label(self, name: str) -> str:
        return (self.rates.get(name) or self.measures[name]).label

    def complete(self, free: Mapping[str, Any], functions: Any = np) -> dict[str, Any]:
        """Every rate, given the free ones."""
        return {
            name: rate.equals.evaluate(free, functions) if rate.equals else free[name]
            for name, rate in self.rates.items()
        }

    def free_rates_in(self, measure: str) -> set[str]:
        return self.free_among(self.measures[measure].formula.names)

    def free_among(self, names: Iterable[str]) -> set[str]:
        """The free rates that these rates are, or follow from."""
        free: set[str] = set()
        for name in names:
            equals = self.rates[name].equals
            free.update(equals.names if equals else [name])
        return free


def natural_bounds(kind: str) -> tuple[float, float]:
    return 0.0, 1.0 if kind == "probability" else np.inf


def for_pooling(
    kinds: Mapping[str, str],
    format_1_priors: bool = False,
    trend: bool = False,
    covariates: tuple[Term, ...] = (),
    records: Sequence[Scheme] = (),
) -> LifeCycle:
    """Unrelated rates, each measured directly."""
    rates, measures, priors = {}, {}, FORMAT_1_PRIORS if format_1_priors else DEFAULT_PRIORS
    recorded = {
        name: "positive" if scheme.kind == OFFSPRING else "probability"
        for scheme in records
        for name in scheme.rates
    }
    for name, kind in {**kinds, **recorded}.items():
        rates[name] = Rate(
            name, kind, name, priors[kind], *natural_bounds(kind), trend=trend, covariates=covariates
        )
        measures[name] = Measure(name, kind, name, just(name), priors[kind])
    return LifeCycle("", rates, measures, format_1_priors=format_1_priors, records=tuple(records))


def just(name: str) -> Formula:
    return Formula(name, (("name", name),))


def constant(value: float) -> Formula:
    return parse_formula(repr(float(value)))
