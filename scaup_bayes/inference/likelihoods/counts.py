"""Counts, and growth rates that were published from counts. docs/method-counts.md gives the model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from scaup_bayes.common.words import listed
from scaup_bayes.engine.frames import Frame, LogFrame
from scaup_bayes.evidence.counts.totals import TRANSFERS, transfers_in
from scaup_bayes.evidence.evidence import COUNT_ROW_COLUMNS, GROWTH_COLUMNS, TRANSFER_COLUMNS, Evidence
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods, RateYear, State, Subset
from scaup_bayes.inference.priors import Parameter
from scaup_bayes.inference.tensors import Ops, Tensor, Values
from scaup_bayes.inference.timeline import DENSITY_SD
from scaup_bayes.inference.years import kalman, sizes, stages
from scaup_bayes.inference.years.series import COUNT_ERROR, Series, counted_regions, series_of
from scaup_bayes.inference.years.surveys import Surveys, needs_sizes, surveys_of
from scaup_bayes.inference.years.yearly_rates import LOG_DENSITY, yearly_rates
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import count_years

# Fits of format 2 gave the SD of the yearly mismatch a lognormal prior, with this median and log SD.
_FORMAT_2_MISMATCH = 0.04, 0.6
# The lognormal prior of the SD of one animal's contribution to growth, whose 95% interval is 0.26 to 1.9.
DEMOGRAPHIC_SD, _DEMOGRAPHIC_LOG_SD = 0.7, 0.5
# The shape of a Gamma prior that keeps an SD away from 0.
_AWAY_FROM_0 = 3.0
# The factors by which the checks change the prior SD of the constant mismatch.
MISMATCH_PRIORS = {"halved": 0.5, "as fitted": 1.0, "doubled": 2.0}
_NO_MISMATCH = 1e-3
# Among the derived values, so that the years are followed once.
_LOGP = "logp_of_counts"


@dataclass(frozen=True, eq=False)
class Counts(EvidenceKind):
    """The rates of each year project the stages from one count to the next.

    With ``surveys`` the sizes are parameters. Otherwise the Kalman filter integrates them out.
    """

    series: Series
    surveys: Surveys | None
    has_unmeasured_rate: bool

    name = "counts"
    tables: ClassVar = {
        "counts": COUNT_ROW_COLUMNS,
        "growth_rates": GROWTH_COLUMNS,
        TRANSFERS: TRANSFER_COLUMNS,
    }
    loops_over_years = True
    needs_long_paths = True

    @classmethod
    def years(cls, evidence: Evidence) -> Iterable[int]:
        return count_years(evidence)

    @classmethod
    def year_effects(cls, cycle: LifeCycle, evidence: Evidence, regions: Sequence[str]) -> Iterable[RateYear]:
        years = count_years(evidence)[:-1]
        return (
            (name, region, year)
            for region in counted_regions(evidence, regions)
            for year in years
            for name in cycle.free_rates
            if name not in cycle.seen_by
        )

    @classmethod
    def other_priors(cls, cycle: LifeCycle) -> dict[str, LifeCycle]:
        return {
            f"mismatch {name}": replace(cycle, mismatch_sd=cycle.mismatch_sd * factor)
            for name, factor in (MISMATCH_PRIORS | {"none": _NO_MISMATCH}).items()
            if factor != 1 and cycle.has_constant_mismatch
        }

    @classmethod
    def subsets(cls, evidence: Evidence) -> dict[str, Subset]:
        """None: the check of conflict always fits the rates without the counts."""
        return {}

    @classmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        assert design.timeline
        cycle, years = design.cycle, design.timeline.years
        series = series_of(cycle, evidence, design.regions, years)
        shape = len(years), len(design.regions)
        surveys = surveys_of(cycle, evidence, series, shape) if needs_sizes(cycle, evidence) else None
        return cls(series, surveys, _has_unmeasured_rate(design, series))

    def parameters(self, design: Design) -> dict[str, Parameter]:
        by_region = ("counted_region",)
        parameters = {
            "yearly_mismatch_sd": yearly_mismatch_prior(design),
            "count_error_sd": Parameter("Exponential", {"scale": COUNT_ERROR}, by_region),
            "start_effect": Parameter("Normal", {"mu": 0.0, "sigma": 1.0}, (*by_region, "stage"), False),
        }
        if self.series.is_small:
            parameters["demographic_sd"] = _demographic_prior(design.cycle)
        if self.surveys:
            standard = {"mu": 0.0, "sigma": 1.0}
            parameters["mismatch_effect"] = Parameter("Normal", standard, by_region, False)
            parameters["size_effect"] = Parameter("Normal", standard, ("counted_year", *by_region), False)
        return parameters

    def labels(self, design: Design) -> dict[str, list[str]]:
        assert design.timeline
        series, years = self.series, design.timeline.years
        counted_years = [str(year) for year in years[series.first :][: series.n_years] if self.surveys]
        return {
            "counted_region": list(series.regions),
            "stage": list(design.cycle.stages),
            "counted_year": counted_years,
        }

    def derived(self, design: Design, values: Values, ops: Ops) -> dict[str, Tensor]:
        """The fitted density, on which the rates that studies measured depend."""
        if not (self.surveys and design.cycle.regulated):
            return {}
        drawn = sizes.sizes_of(design, self.series, self.surveys, values, ops)
        return {LOG_DENSITY: sizes.log_density(self.surveys, drawn.log_size, ops), _LOGP: drawn.logp}

    def frames(self, design: Design) -> dict[str, Frame]:
        frames, prior = super().frames(design), yearly_mismatch_prior(design)
        if prior.distribution == "Gamma":
            frames["yearly_mismatch_sd"] = LogFrame(
                np.log(design.cycle.yearly_mismatch_sd), _AWAY_FROM_0**-0.5
            )
        return frames

    def log_density(self, state: State) -> dict[str, Tensor]:
        """One term for each counted region."""
        design, values, ops, series = state.design, state.values, state.ops, self.series
        if _LOGP in values:
            return {"counts": values[_LOGP]}
        if self.surveys:
            return {"counts": sizes.sizes_of(design, series, self.surveys, values, ops).logp}
        timeline, cycle = design.timeline, design.cycle
        assert timeline
        years, regions = slice(series.first, series.first + series.n_years - 1), series.region_index
        yearly = stages.matrices_of(cycle, yearly_rates(design, timeline, values, ops), ops)
        expected = stages.matrices_of(cycle, yearly_rates(design, timeline, values, ops, expected=True), ops)
        first = expected[..., series.first, :, :, :][..., regions, :, :]
        start = stages.first_shares(cycle, first, values, ops)
        matrices = ops.moveaxis(yearly[..., years, :, :, :][..., regions, :, :], -4, 0)
        growth = stages.project(cycle, matrices, start, ops).observed_growth
        return {"counts": kalman.filtered(series, growth, values, ops).total_logp(cycle.mismatch_sd, ops)}

    def methods(self, evidence: Evidence, design: Design) -> Methods:
        cycle = design.cycle
        family = "a Gamma" if yearly_mismatch_prior(design).distribution == "Gamma" else "an Exponential"
        yearly = (
            f"a lognormal prior (median {_FORMAT_2_MISMATCH[0]:g})"
            if cycle.fitted_in_format == 2
            else f"{family} prior (mean {cycle.yearly_mismatch_sd:g})"
        )
        is_whole = bool(self.surveys and self.surveys.is_whole.any())
        features = ["immigration"] * bool(cycle.immigration) + ["known removals and releases"] * bool(
            len(transfers_in(evidence))
        )
        features += [f"a dependence of {listed(cycle.regulated)} on the log of the fitted size"] * bool(
            cycle.regulated
        )
        features += [
            "a constant and a yearly mismatch in log growth"
            if cycle.has_constant_mismatch
            else "a yearly mismatch in log growth"
        ]
        constant = f"The constant mismatch was Normal(0, {cycle.mismatch_sd:g}), the yearly one's SD"
        slopes = [f"Normal(0, {DENSITY_SD[cycle.rates[name].kind]:g})" for name in cycle.regulated]
        return Methods(
            model=f"Yearly rates projected the stages between {'negative binomial or ' * is_whole}"
            f"lognormal counts, with {listed(features)}. The mismatch is growth in the counts that the rates "
            "do not explain.",
            priors=(constant if cycle.has_constant_mismatch else "The SD of the yearly mismatch")
            + f" had {yearly}, and extra count error a prior mean of {COUNT_ERROR:g}."
            + f" Slopes on log size were {listed(slopes)} on the link scale." * bool(slopes),
        )


def yearly_mismatch_prior(design: Design) -> Parameter:
    """An Exponential allows for almost none, as in a closed population whose rates are all measured.

    A rate that is seldom measured can take up the same growth. Were the mismatch then near 0, the counts
    would tie that rate's year effects so tightly that samplers diverge, and so the prior keeps away from 0.
    """
    cycle, by_region = design.cycle, ("counted_region",)
    if cycle.fitted_in_format == 2:
        median, log_sd = _FORMAT_2_MISMATCH
        return Parameter("LogNormal", {"mu": np.log(median), "sigma": log_sd}, by_region)
    if cycle.predates(4) or not Counts.of(design).has_unmeasured_rate:
        return Parameter("Exponential", {"scale": cycle.yearly_mismatch_sd}, by_region)
    return Parameter(
        "Gamma", {"alpha": _AWAY_FROM_0, "beta": _AWAY_FROM_0 / cycle.yearly_mismatch_sd}, by_region
    )


def _has_unmeasured_rate(design: Design, series: Series) -> bool:
    """Whether most of some rate's year effects, in some region, have no row and no records."""
    assert design.timeline
    effects, unseen = design.timeline.effect, design.effect_places.get("unseen_year_effect", slice(0, 0))
    counts = ((effects >= unseen.start) & (effects < unseen.stop) & (design.timeline.is_recorded == 0)).sum(
        axis=0
    )
    return bool((counts > series.n_years / 2).any())


def _demographic_prior(cycle: LifeCycle) -> Parameter:
    """No small population is without demographic variance. Near none, samplers would diverge."""
    if cycle.predates(4):
        return Parameter("Exponential", {"scale": DEMOGRAPHIC_SD}, ("counted_region",))
    return Parameter(
        "LogNormal", {"mu": np.log(DEMOGRAPHIC_SD), "sigma": _DEMOGRAPHIC_LOG_SD}, ("counted_region",)
    )


def series_in(design: Design) -> Series | None:
    """The design's counts, if it has any."""
    return Counts.of(design).series if Counts.name in design.evidence_kinds else None
