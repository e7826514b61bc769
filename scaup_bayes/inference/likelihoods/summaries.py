"""Published summaries of estimates, most of which are unseen. docs/method.md derives each term."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from scaup_bayes.common.words import counted
from scaup_bayes.evidence.evidence import SUMMARY_COLUMNS, Evidence
from scaup_bayes.inference.design import Design, holds_any
from scaup_bayes.inference.families import FAMILIES, Family, gamma_logp, normal_cdf
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods, State, Subset
from scaup_bayes.inference.likelihoods.summary_arrays import (
    Averages,
    Spreads,
    YearlySds,
    published_arrays,
    yearly_sds,
)
from scaup_bayes.inference.process import Process
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor
from scaup_bayes.life_cycle.model import LifeCycle

# A bi-average of samples whose sizes have a CV of 1 has this much more variance than a plain mean.
WEIGHTING_VARIANCE = 0.25
# The relative error allowed in the sampling variance of an unseen estimate.
SAMPLING_VARIANCE_CV = 0.5


def _unseen(family: Family, groups: Averages, process: Process) -> tuple[Tensor, Tensor, Tensor]:
    """The mean, variance and sampling variance of one unseen estimate."""
    mean, share = process.mean[..., groups.cell], process.total[..., groups.cell]
    sampling = family.sampling_variance(mean, share, groups.size)
    return mean, share * family.unit_variance(mean) + sampling, sampling


def _average(groups: Averages, mean: Tensor, variance: Tensor, ops: Ops) -> tuple[Tensor, Tensor, Tensor]:
    """A published mean's expectation and variance given the rows inside it, and its extra variance.

    Of n estimates, u are unseen and the rest sum to s. With μ and v the mean and variance of one estimate,
    the expectation is (s + u μ) / n and the variance u v / n². The extra variance comes from the unknown
    weights, and from rounding to a unit h, which adds h² / 12.
    """
    count = ops.where(groups.count > 0, groups.count, 1.0)
    rows = groups.count - groups.unseen
    # Unknown weights matter as far as the estimates differ, and for the rows that is known.
    gap = (groups.seen - rows * mean) ** 2 / ops.where(rows > 0, rows, 1.0)
    squares = groups.scatter + groups.unseen / count * ((count - 1) * variance + gap)
    extra_variance = WEIGHTING_VARIANCE * squares / count**2 + groups.rounding**2 / 12
    return (groups.seen + groups.unseen * mean) / count, groups.unseen / count**2 * variance, extra_variance


def average_logp(family: Family, averages: Averages, process: Process, ops: Ops = NUMPY) -> Tensor:
    mean, variance, _ = _unseen(family, averages, process)
    return family.average_logp(averages.published, *_average(averages, mean, variance, ops), ops)


def spread_logp(family: Family, spreads: Spreads, process: Process, ops: Ops = NUMPY) -> Tensor:
    """A published process SD, given the rows inside it and the published means.

    The total variance behind it is a Gamma with the right mean and variance. An SD of 0 says only
    that the total variance fell below the sampling variance.
    """
    groups = spreads.groups
    mean, variance, sampling = _unseen(family, groups, process)
    unseen = ops.where(groups.unseen > 0, groups.unseen, 1.0)
    count = groups.count.sum(axis=-1)

    # The average of the unseen estimates, given the published mean: a normal regression on it.
    expected, mean_variance, extra_variance = _average(groups, mean, variance, ops)
    shrinkage = groups.is_published * mean_variance / (mean_variance + extra_variance)
    shift = shrinkage * (groups.published - expected) * (groups.count / unseen)
    level, level_variance = mean + shift, (1 - shrinkage) * variance / unseen

    # Squares among the rows and those averages.
    centre = (groups.seen + groups.unseen * level).sum(axis=-1) / count
    leverage = groups.unseen * (1 - groups.unseen / count[..., None]) * level_variance
    among = spreads.seen_squares + (groups.unseen * level**2 + leverage).sum(axis=-1) - count * centre**2
    among_variance = (
        4 * groups.unseen**2 * (level - centre[..., None]) ** 2 * level_variance + 2 * leverage**2
    )

    # Squares within the unseen estimates. They move with the average, here to second order.
    asymmetry, kurtosis = family.shape(mean, variance)
    curve = (kurtosis - asymmetry**2 / variance) / 2
    moved = 1 + (asymmetry * shift + curve * (shift**2 + level_variance)) / variance
    moved = (moved + ops.sqrt(moved**2 + 0.01)) / 2  # A smooth floor at 0.
    within = variance * moved / (1 + curve / ops.where(unseen > 1, unseen, 2.0))
    freedom = unseen - 1
    tails = (kurtosis - shrinkage * asymmetry**2 / variance) * freedom**2 / unseen
    within_variance = within**2 * (2 * freedom + tails)

    total = (among + (freedom * within).sum(axis=-1)) / (count - 1)
    total_variance = (among_variance + within_variance).sum(axis=-1) / (count - 1) ** 2
    hidden_sampling = (groups.unseen * sampling).sum(axis=-1) / count
    rounding = (2 * spreads.published + spreads.rounding) * spreads.rounding
    total_variance = total_variance + (SAMPLING_VARIANCE_CV * hidden_sampling) ** 2 + rounding**2 / 12
    reported = spreads.published**2 + spreads.seen_sampling / count + hidden_sampling

    ninth = total_variance / total**2 / 9  # The Gamma's distribution function, by Wilson and Hilferty.
    below = normal_cdf(((reported / total) ** (1 / 3) - 1 + ninth) / ops.sqrt(ninth), ops)
    return ops.where(
        spreads.published > 0, gamma_logp(reported, total, total_variance, ops), ops.log(below + 1e-300)
    )


def yearly_logp(family: Family, yearly: YearlySds, process: Process) -> Tensor:
    """The variances among years that sites report, each a Gamma around the region's.

    Real sites' variances do not follow their means as the model's do, and so are allowed to be uneven.
    """
    cell = yearly.cell
    mean, total = process.mean[..., cell], process.total[..., cell]
    variance = (total - process.sites[..., cell]) * family.unit_variance(mean)
    variance = variance + family.sampling_variance(mean, total, 1.0) * yearly.sampling
    error = 2 / (yearly.years - 1) + family.shape(mean, variance)[1] / yearly.years
    error = (1 + error) * (1 + process.sd("unevenness")[..., cell] ** 2) - 1
    return gamma_logp(yearly.sd**2, variance, error * variance**2, process.ops)


@dataclass(frozen=True, eq=False)
class Published:
    """The summaries of one kind of rate."""

    yearly: YearlySds
    averages: Averages
    spreads: Spreads


@dataclass(frozen=True, eq=False)
class Summaries(EvidenceKind):
    """Published means and process SDs, and the SDs among years that sites report, by kind of rate."""

    published: dict[str, Published]

    name = "summaries"
    tables: ClassVar = {"summaries": SUMMARY_COLUMNS}
    shares_graph = True

    @classmethod
    def is_in(cls, evidence: Evidence) -> bool:
        """Always, if only with none."""
        return True

    @classmethod
    def measures(cls, evidence: Evidence) -> set[str]:
        return {*evidence.summaries.dropna(subset="estimate")["rate"]}

    @classmethod
    def rates_tied(cls, cycle: LifeCycle, evidence: Evidence) -> Iterable[set[str]]:
        return map(cycle.free_rates_in, evidence.summaries["rate"].unique())

    @classmethod
    def subsets(cls, evidence: Evidence) -> dict[str, Subset]:
        rows, summaries = evidence.rows, evidence.summaries
        if not (len(rows) and len(summaries)):
            return {}
        # Without the summaries, no row can count twice.
        rows_alone = replace(evidence, rows=rows.assign(spread_only=False), summaries=summaries[:0])
        return {
            "rows alone": Subset(rows_alone),
            "summaries alone": Subset(evidence, np.zeros(len(rows), bool)),
        }

    @classmethod
    def from_evidence(cls, evidence: Evidence, design: Design) -> Self:
        return cls(
            {
                kind: Published(
                    yearly_sds(design.cycle, evidence, part.measures, design.regions),
                    *published_arrays(evidence, part.measures, design.regions),
                )
                for kind, part in design.parts.items()
            }
        )

    @property
    def data_prefix(self) -> str:
        return ""

    def data_dims(self) -> dict[str, str]:
        axes = {"averages": "mean", "spreads": "sd", "yearly": "yearly_sd"}
        return {
            f"{kind}_{name}_": f"{kind}_published_{axis}"
            for kind in self.published
            for name, axis in axes.items()
        }

    def log_density(self, state: State) -> dict[str, Tensor]:
        """Given the rows that lie inside the summaries."""
        terms = {}
        for kind, process in state.processes.items():
            family, published = FAMILIES[kind], self.published[kind]
            if holds_any(published.averages.cell):
                terms[f"published_means_{kind}"] = average_logp(
                    family, published.averages, process, state.ops
                )
            if holds_any(published.spreads.published):
                terms[f"published_sds_{kind}"] = spread_logp(family, published.spreads, process, state.ops)
            if holds_any(published.yearly.cell):
                terms[f"yearly_sds_{kind}"] = yearly_logp(family, published.yearly, process)
        return terms

    def methods(self, evidence: Evidence, design: Design) -> Methods:
        count = len(evidence.summaries)
        return Methods(counted(count, "published summary", "published summaries") * bool(count))
