"""The likelihood of the rows and of the summaries, given the process. docs/method.md derives each term."""

from typing import Any

from scaup_bayes.inference.design import Design, Rows, holds_any
from scaup_bayes.inference.families import FAMILIES, NUMPY, Family, gamma_logp, normal_cdf
from scaup_bayes.inference.process import Process, Values, processes
from scaup_bayes.inference.summaries import Averages, Spreads
from scaup_bayes.inference.years import state_space
from scaup_bayes.inference.years.yearly_rates import yearly_rates

# A bi-average of samples whose sizes have a CV of 1 has this much more variance than a plain mean.
WEIGHT_SLACK = 0.25
# The relative error allowed in the sampling variance of an unseen estimate.
SAMPLING_SLACK = 0.5


def _unseen(family: Family, groups: Averages, process: Process) -> tuple[Any, Any, Any]:
    """The mean, variance and sampling variance of one unseen estimate."""
    mean, share = process.mean[..., groups.cell], process.total[..., groups.cell]
    sampling = family.sampling_variance(mean, share, groups.size)
    return mean, share * family.unit_variance(mean) + sampling, sampling


def _average(groups: Averages, mean: Any, variance: Any, ops: Any) -> tuple[Any, Any, Any]:
    """A published mean's expectation and variance given the rows inside it, and its slack."""
    count = ops.where(groups.count > 0, groups.count, 1.0)
    rows = groups.count - groups.unseen
    # Unknown weights matter as far as the estimates differ, and for the rows that is known.
    gap = (groups.seen - rows * mean) ** 2 / ops.where(rows > 0, rows, 1.0)
    squares = groups.scatter + groups.unseen / count * ((count - 1) * variance + gap)
    slack = WEIGHT_SLACK * squares / count**2 + groups.rounding**2 / 12
    return (groups.seen + groups.unseen * mean) / count, groups.unseen / count**2 * variance, slack


def average_logp(family: Family, averages: Averages, process: Process, ops: Any = NUMPY) -> Any:
    mean, variance, _ = _unseen(family, averages, process)
    return family.average_logp(averages.published, *_average(averages, mean, variance, ops), ops)


def spread_logp(family: Family, spreads: Spreads, process: Process, ops: Any = NUMPY) -> Any:
    """A published process SD, given the rows inside it and the published means.

    The total variance behind it is a Gamma with the right mean and variance. An SD of 0 says only
    that the total variance fell below the sampling variance.
    """
    groups = spreads.groups
    mean, variance, sampling = _unseen(family, groups, process)
    unseen = ops.where(groups.unseen > 0, groups.unseen, 1.0)
    count = groups.count.sum(axis=-1)

    # What each published mean reveals about the average of its unseen estimates.
    expected, own, slack = _average(groups, mean, variance, ops)
    revealed = groups.is_published * own / (own + slack)
    shift = revealed * (groups.published - expected) * (groups.count / unseen)
    level, doubt = mean + shift, (1 - revealed) * variance / unseen

    # Squares among the rows and those averages.
    centre = (groups.seen + groups.unseen * level).sum(axis=-1) / count
    leverage = groups.unseen * (1 - groups.unseen / count[..., None]) * doubt
    among = spreads.seen_squares + (groups.unseen * level**2 + leverage).sum(axis=-1) - count * centre**2
    among_variance = 4 * groups.unseen**2 * (level - centre[..., None]) ** 2 * doubt + 2 * leverage**2

    # Squares within the unseen estimates. They move with the average, here to second order.
    tilt, kurtosis = family.shape(mean, variance)
    curve = (kurtosis - tilt**2 / variance) / 2
    moved = 1 + (tilt * shift + curve * (shift**2 + doubt)) / variance
    moved = (moved + ops.sqrt(moved**2 + 0.01)) / 2  # A smooth floor at 0.
    within = variance * moved / (1 + curve / ops.where(unseen > 1, unseen, 2.0))
    freedom = unseen - 1
    tails = (kurtosis - revealed * tilt**2 / variance) * freedom**2 / unseen
    within_variance = within**2 * (2 * freedom + tails)

    total = (among + (freedom * within).sum(axis=-1)) / (count - 1)
    total_variance = (among_variance + within_variance).sum(axis=-1) / (count - 1) ** 2
    hidden_sampling = (groups.unseen * sampling).sum(axis=-1) / count
    rounding = (2 * spreads.published + spreads.rounding) * spreads.rounding
    total_variance = total_variance + (SAMPLING_SLACK * hidden_sampling) ** 2 + rounding**2 / 12
    reported = spreads.published**2 + spreads.seen_sampling / count + hidden_sampling

    ninth = total_variance / total**2 / 9  # The Gamma's distribution function, by Wilson and Hilferty.
    below = normal_cdf(((reported / total) ** (1 / 3) - 1 + ninth) / ops.sqrt(ninth), ops)
    return ops.where(
        spreads.published > 0, gamma_logp(reported, total, total_variance, ops), ops.log(below + 1e-300)
    )


def yearly_logp(process: Process) -> Any:
    """The variances among years that sites report, each a Gamma around the region's.

    Real sites' variances do not follow their means as the model's do, and so are allowed to be uneven.
    """
    family, yearly, cell = FAMILIES[process.kind], process.part.yearly, process.part.yearly.cell
    mean, total = process.mean[..., cell], process.total[..., cell]
    variance = (total - process.sites[..., cell]) * family.unit_variance(mean)
    variance = variance + family.sampling_variance(mean, total, 1.0) * yearly.sampling
    error = 2 / (yearly.years - 1) + family.shape(mean, variance)[1] / yearly.years
    error = (1 + error) * (1 + process.sd("unevenness")[..., cell] ** 2) - 1
    return gamma_logp(yearly.sd**2, variance, error * variance**2, process.ops)


def row_logp(design: Design, process: Process, rows: Rows) -> Any:
    return FAMILIES[process.kind].estimate_logp(
        design.estimate[rows.index], design.size[rows.index], *process.around(rows), process.ops
    )


def summary_terms(process: Process) -> dict[str, Any]:
    """All the evidence of one kind that is not a row's own estimate, by its name in the model."""
    family, part, found = FAMILIES[process.kind], process.part, {}
    if holds_any(part.averages.cell):
        found["published_means"] = average_logp(family, part.averages, process, process.ops)
    if holds_any(part.spreads.published):
        found["published_sds"] = spread_logp(family, part.spreads, process, process.ops)
    if holds_any(part.yearly.cell):
        found["yearly_sds"] = yearly_logp(process)
    return {f"{name}_{process.kind}": terms for name, terms in found.items()}


def summary_logp(design: Design, values: Values) -> Any:
    """The log likelihood of all the summaries together, given the rows."""
    every = (summary_terms(process) for process in processes(design, values).values())
    return sum(terms.sum(axis=-1) for found in every for terms in found.values())


def counts_filtered(
    design: Design, values: Values, ops: Any = NUMPY
) -> tuple[state_space.Projection, state_space.Filtered]:
    """Only for a design with counts."""
    timeline, series, cycle = design.timeline, design.series, design.cycle
    assert timeline and series
    years, regions = slice(series.first, series.first + series.n_years - 1), series.region_index
    yearly = state_space.matrices_of(cycle, yearly_rates(design, timeline, values, ops), ops)
    expected = state_space.matrices_of(cycle, yearly_rates(design, timeline, values, ops, expected=True), ops)
    start = state_space.first_shares(
        cycle, expected[..., series.first, :, :, :][..., regions, :, :], values, ops
    )
    matrices = ops.moveaxis(yearly[..., years, :, :, :][..., regions, :, :], -4, 0)
    projection = state_space.project(cycle, matrices, start, ops)
    return projection, state_space.filtered(series, projection.observed_growth, values, ops)


def counts_logp(design: Design, values: Values, ops: Any = NUMPY) -> Any:
    """Shaped (..., counted region)."""
    return counts_filtered(design, values, ops)[1].total_logp(design.cycle.mismatch_sd, ops)
