"""Counts, and growth rates that were published from counts. docs/counts.md gives the model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from scaup_bayes.evidence.evidence import COUNT_ROW_COLUMNS, GROWTH_COLUMNS, Evidence
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods, RateYear, State, Subset
from scaup_bayes.inference.priors import Parameter
from scaup_bayes.inference.tensors import Tensor
from scaup_bayes.inference.years import kalman, stages
from scaup_bayes.inference.years.series import COUNT_ERROR, Series, counted_regions, series_of
from scaup_bayes.inference.years.yearly_rates import yearly_rates
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import count_years

# Fits of format 2 gave the SD of the yearly mismatch a lognormal prior, with this median and log SD.
_FORMAT_2_MISMATCH = 0.04, 0.6
# The prior mean of the SD of one animal's contribution to growth.
DEMOGRAPHIC_SD = 0.7
# Only a small population can be counted exactly. Were a large one's error and its mismatch both near 0, the
# counts would tie the year effects so tightly that samplers diverge.
_LEAST_ERROR = 0.01
# The factors by which the checks change the prior SD of the constant mismatch.
MISMATCH_PRIORS = {"halved": 0.5, "as fitted": 1.0, "doubled": 2.0}
_NO_MISMATCH = 1e-3


@dataclass(frozen=True, eq=False)
class Counts(EvidenceKind):
    """The rates of each year project the stages from one count to the next."""

    series: Series

    name = "counts"
    tables: ClassVar = {"counts": COUNT_ROW_COLUMNS, "growth_rates": GROWTH_COLUMNS}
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
        )

    @classmethod
    def other_priors(cls, cycle: LifeCycle) -> dict[str, LifeCycle]:
        return {
            f"mismatch {name}": replace(cycle, mismatch_sd=cycle.mismatch_sd * factor)
            for name, factor in (MISMATCH_PRIORS | {"none": _NO_MISMATCH}).items()
            if factor != 1
        }

    @classmethod
    def subsets(cls, evidence: Evidence) -> dict[str, Subset]:
        """None: the check of conflict always fits the rates without the counts."""
        return {}

    @classmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        assert design.timeline
        least_error = 0.0 if design.cycle.fitted_in_format else _LEAST_ERROR
        return cls(series_of(evidence, design.regions, design.timeline.years, least_error))

    def parameters(self, design: Design) -> dict[str, Parameter]:
        by_region = ("counted_region",)
        parameters = {
            "yearly_mismatch_sd": yearly_mismatch_prior(design.cycle),
            "count_error_sd": Parameter("Exponential", {"scale": COUNT_ERROR}, by_region),
            "start_effect": Parameter("Normal", {"mu": 0.0, "sigma": 1.0}, (*by_region, "stage"), False),
        }
        if self.series.is_small:
            parameters["demographic_sd"] = Parameter("Exponential", {"scale": DEMOGRAPHIC_SD}, by_region)
        return parameters

    def labels(self, design: Design) -> dict[str, list[str]]:
        return {"counted_region": list(self.series.regions), "stage": list(design.cycle.stages)}

    def log_density(self, state: State) -> dict[str, Tensor]:
        """One term for each counted region, with its sizes and its constant mismatch integrated out."""
        design, values, ops, series = state.design, state.values, state.ops, self.series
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
        yearly = (
            f"a lognormal prior (median {_FORMAT_2_MISMATCH[0]:g})"
            if cycle.fitted_in_format == 2
            else f"an Exponential prior (mean {cycle.yearly_mismatch_sd:g})"
        )
        return Methods(
            model="Yearly rates projected the stages between lognormal counts, with a constant and a yearly "
            "mismatch in log growth.",
            priors=f"The constant mismatch was Normal(0, {cycle.mismatch_sd:g}), the yearly one's SD had "
            f"{yearly}, and extra count error a prior mean of {COUNT_ERROR:g}.",
        )


def yearly_mismatch_prior(cycle: LifeCycle) -> Parameter:
    """An Exponential allows for almost none, as in a closed population whose rates are all measured."""
    if cycle.fitted_in_format == 2:
        median, log_sd = _FORMAT_2_MISMATCH
        return Parameter("LogNormal", {"mu": np.log(median), "sigma": log_sd}, ("counted_region",))
    return Parameter("Exponential", {"scale": cycle.yearly_mismatch_sd}, ("counted_region",))


def series_in(design: Design) -> Series | None:
    """The design's counts, if it has any."""
    return Counts.of(design).series if Counts.name in design.evidence_kinds else None
