"""Field records, whose tallies observe each year's rates. docs/method-records.md gives the model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import RECORDED, RECORDED_COLUMNS, TALLIES, TALLY_COLUMNS, Evidence
from scaup_bayes.evidence.records.scheme import (
    KNOWN_FATE,
    NEST,
    NOUNS,
    OFFSPRING,
    RECAPTURE,
    RECOVERY,
    SEEN_BY,
    Scheme,
)
from scaup_bayes.evidence.records.tallies import DIED, Marked
from scaup_bayes.inference.design import Design, padded
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods, RateYear, State
from scaup_bayes.inference.priors import Parameter
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.years.stages import over_years
from scaup_bayes.inference.years.yearly_rates import yearly_rates
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.records import schemes_in, years_ahead

# The prior mean of the CV among parents of their expected offspring. The floor keeps log-gamma accurate.
PARENT_CV, _SMALLEST_CV = 0.5, 0.003
# A rate that is fixed at 0 or 1 would otherwise have no logarithm.
_EDGE = 1e-12
_MODELS = {
    RECAPTURE: "a Cormack-Jolly-Seber likelihood",
    RECOVERY: "Seber's likelihood",
    KNOWN_FATE: "a constant hazard within each year",
    NEST: "a constant daily hazard",
    OFFSPRING: "a negative binomial distribution",
}


@dataclass(frozen=True, eq=False)
class Study:
    """One set of records. ``years`` places each of its years on the timeline, for each of its rates.

    For recaptures and recoveries, the tallies are ``marked``. Otherwise each lies at one of the ``cells`` of
    an array shaped (year, region, age class), and ``by_region`` adds them up, as a padded sum.
    """

    scheme: Scheme
    tallies: pd.DataFrame
    years: dict[str, Integers]
    marked: Marked | None
    cells: tuple[Integers, ...]
    by_region: tuple[Integers, Array]

    @classmethod
    def of(
        cls,
        cycle: LifeCycle,
        scheme: Scheme,
        tallies: pd.DataFrame,
        regions: Sequence[str],
        timeline: Sequence[int],
    ) -> Self:
        first, region = tallies["year"].min(), pd.Index(regions).get_indexer(tallies["region"])
        own = np.arange(first, tallies["last_year"].max() + 1)
        # A year that is not on the timeline has no tallies, so any other may stand in for it.
        years = {
            name: np.searchsorted(timeline, own + years_ahead(cycle, scheme, name)).clip(
                max=len(timeline) - 1
            )
            for name in (*scheme.rates, *scheme.seen_by)
        }
        marked = Marked.of(tallies, scheme.kind, regions, scheme.classes) if scheme.kind in SEEN_BY else None
        sums = [dict.fromkeys(np.flatnonzero(region == place).tolist(), 1.0) for place in range(len(regions))]
        cells = tallies["year"].to_numpy() - first, region, tallies["age"].to_numpy() - 1
        return cls(scheme, tallies, years, marked, cells, padded(sums))

    def rates(self, names: tuple[str, ...], yearly: Values, ops: Ops) -> Tensor:
        """Shaped (..., year, region, age class), from every rate shaped (..., timeline, region)."""
        zeros = 0 * yearly[self.scheme.rates[0]]
        return ops.stack(
            [(yearly[name] + zeros)[..., self.years[name], :] for name in self.scheme.by_class(names)],
            axis=-1,
        )

    def at_cells(self, yearly: Values, ops: Ops) -> Tensor:
        """The rate of each tally."""
        return self.rates(self.scheme.rates, yearly, ops)[(..., *self.cells)]

    def chances(self, yearly: Values, ops: Ops) -> tuple[Tensor, Tensor, Tensor]:
        """Survival; the chance that a survivor is seen; and the chance that a death is reported."""
        assert self.marked
        survival, seen_by = (
            _EDGE + (1 - 2 * _EDGE) * self.rates(names, yearly, ops)
            for names in (self.scheme.rates, self.scheme.seen_by)
        )
        seen_by, is_live = seen_by * self.marked.is_watched, float(self.scheme.kind == RECAPTURE)
        return survival, seen_by * is_live, seen_by * (1 - is_live)

    def never_met(self, survival: Tensor, detection: Tensor, reporting: Tensor, ops: Ops) -> Tensor:
        """The chance that an animal which is released at the start of a year is never met again."""
        older = np.minimum(np.arange(self.scheme.classes) + 1, self.scheme.classes - 1)
        gone, missed = (
            ops.moveaxis(chance, -3, 0)[::-1]
            for chance in ((1 - survival) * (1 - reporting), survival * (1 - detection))
        )

        def back(gone: Tensor, missed: Tensor, later: Tensor) -> tuple[Tensor]:
            return (gone + missed * later[..., older],)

        (never,) = over_years(back, [gone, missed], [0 * gone[0] + 1], ops)
        return ops.moveaxis(never[::-1], 0, -3)

    def log_likelihood(self, yearly: Values, parent_cv: Tensor = PARENT_CV, ops: Ops = NUMPY) -> Tensor:
        """Shaped (..., region). As in Program MARK, that of survival has no combinatorial constant."""
        if study := self.marked:
            survival, detection, reporting = self.chances(yearly, ops)
            # Where nothing was seen or found, the logarithm is of 1 or more, and counts for nothing.
            terms = (
                study.lived * ops.log(survival)
                + study.seen * ops.log(detection + (study.seen == 0))
                + (study.lived - study.seen) * ops.log1p(-detection)
                + study.found * ops.log((1 - survival) * reporting + (study.found == 0))
                + study.lost * ops.log(self.never_met(survival, detection, reporting, ops))
            )
            return terms.sum(axis=-1).sum(axis=-2)
        rate, column = self.at_cells(yearly, ops), self.tallies.get
        if self.scheme.kind == OFFSPRING:
            parents, born = (np.asarray(column(name), float) for name in ("parents", "offspring"))
            variance = parent_cv**2 + _SMALLEST_CV**2
            shape, odds = parents / variance, rate * variance
            terms = ops.gammaln(shape + born) - ops.gammaln(shape) - special.gammaln(born + 1)
            terms = terms + born * ops.log(odds) - (shape + born) * ops.log1p(odds)
        else:
            lived, died = (
                np.asarray(column("length")) * ops.log(rate),
                np.asarray(column("fate") == DIED, float),
            )
            terms = (1 - died) * lived + died * ops.log(1 + _EDGE - ops.exp(lived))
        places, weights = self.by_region
        return ((terms * np.asarray(column("number"), float))[..., places] * weights).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Records(EvidenceKind):
    """The cost of each study grows with its years, and not with its animals."""

    studies: tuple[Study, ...]

    name = "records"
    tables: ClassVar = {TALLIES: TALLY_COLUMNS, RECORDED: RECORDED_COLUMNS}
    loops_over_years = True
    observes_years = True

    @classmethod
    def years(cls, evidence: Evidence) -> Iterable[int]:
        return evidence.recorded["year"].tolist()

    @classmethod
    def year_effects(cls, cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> Iterable[RateYear]:
        return (
            (name, region, year)
            for rate, region, year in evidence.recorded[["rate", "region", "year"]].itertuples(index=False)
            for name in sorted(cycle.free_among([rate]))
        )

    @classmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        assert design.timeline
        cycle, years = design.cycle, design.timeline.years
        return cls(
            tuple(Study.of(cycle, *each, design.regions, years) for each in schemes_in(cycle, evidence))
        )

    @property
    def of_offspring(self) -> list[str]:
        return [study.scheme.name for study in self.studies if study.scheme.kind == OFFSPRING]

    def parameters(self, design: Design) -> dict[str, Parameter]:
        prior = Parameter("Exponential", {"scale": PARENT_CV}, ("offspring_records",))
        return {"parent_cv": prior} if self.of_offspring else {}

    def labels(self, design: Design) -> dict[str, list[str]]:
        return {"offspring_records": self.of_offspring}

    def parent_cv(self, study: Study, values: Values) -> Tensor:
        """Shaped (..., 1), for records of offspring."""
        if study.scheme.kind != OFFSPRING:
            return 0.0
        return values["parent_cv"][..., self.of_offspring.index(study.scheme.name), None]

    def log_density(self, state: State) -> dict[str, Tensor]:
        """One term for each region."""
        assert state.design.timeline
        yearly = yearly_rates(state.design, state.design.timeline, state.values, state.ops)
        terms = (
            study.log_likelihood(yearly, self.parent_cv(study, state.values), state.ops)
            for study in self.studies
        )
        return {"records": sum(terms)}

    def log_likelihood_of_years(self, yearly: Values) -> Array:
        return np.sum([study.log_likelihood(yearly, PARENT_CV / 2) for study in self.studies], axis=0)

    def methods(self, evidence: Evidence, design: Design) -> Methods:
        kinds = list(dict.fromkeys(study.scheme.kind for study in self.studies))
        models = [f"{NOUNS[kind]} through {_MODELS[kind]}" for kind in kinds]
        return Methods(
            f"records of {listed([NOUNS[kind] for kind in kinds])}",
            "The records observed each year's rates, which had year effects (probit-normal for "
            f"probabilities, lognormal otherwise): {listed(models)}.",
            f"The CV among parents had an Exponential prior (mean {PARENT_CV:g})." * (OFFSPRING in kinds),
        )
