"""The likelihood of the rows and of the published summaries. docs/method.md derives each term.

It is written once, for PyMC to sample from and for NumPy to evaluate on draws. ``values`` holds the
parameters by their names in the PyMC model, with any leading axes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scaup_bayes.inference.design import Averages, Design, Part, Spreads
from scaup_bayes.inference.families import FAMILIES, NUMPY, Family, gamma_logp, normal_cdf

# Keeps differences of log-gamma functions accurate. It is a process SD of at most 0.01% of the scale.
SMALLEST_SHARE = 1e-8
# A bi-average of samples whose sizes have a CV of 1 has this much more variance than a plain mean.
WEIGHT_SLACK = 0.25
# The relative error allowed in the sampling variance of an unseen estimate.
SAMPLING_SLACK = 0.5

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Process:
    """For each cell: its mean; and its variance among years and in all, as shares of the unit variance."""

    mean: Any
    years: Any
    total: Any
    site_sd: Any = None


def regional_rates(design: Design, link_mean: Any, ops: Any = NUMPY) -> dict[str, Any]:
    """Every rate's mean, shaped (..., region). A fixed rate is a plain number."""
    cycle = design.cycle
    free = {
        name: FAMILIES[cycle.rates[name].kind].natural(link_mean[..., column], ops)
        for column, name in enumerate(cycle.free_rates)
    }
    return cycle.complete(free, ops)


def measure_means(design: Design, link_mean: Any, ops: Any = NUMPY) -> dict[str, Any]:
    """For each kind, what studies observe on average, shaped (..., cell)."""
    rates, measures = regional_rates(design, link_mean, ops), design.cycle.measures
    return {
        kind: ops.concatenate(
            [measures[name].formula.evaluate(rates, ops) for name in part.measures], axis=-1
        )
        for kind, part in design.parts.items()
    }


def processes(design: Design, values: Values, ops: Any = NUMPY) -> dict[str, Process]:
    found = {}
    for kind, mean in measure_means(design, values["link_mean"], ops).items():
        part = design.parts[kind]
        if design.cycle.process_variance:
            years = (values[f"variation_{kind}"] ** 2 * (1 - SMALLEST_SHARE) + SMALLEST_SHARE)[
                ..., part.cell_measure
            ]
        else:
            years = 0 * mean + SMALLEST_SHARE
        found[kind] = Process(mean, years, years)
        if design.split_sites:
            site_sd = values[f"site_sd_{kind}"][..., part.cell_measure]
            sites = FAMILIES[kind].site_share(mean, site_sd, ops)
            found[kind] = Process(mean, years, FAMILIES[kind].total_share(sites, years), site_sd)
    return found


def row_process(kind: str, part: Part, process: Process, values: Values, ops: Any = NUMPY) -> tuple[Any, Any]:
    """The mean around which each row's true value varies, and the share by which it does."""
    family = FAMILIES[kind]
    sources = [process.mean] if process.site_sd is None else []
    if f"site_effect_{kind}" in values:
        typical = family.typical_site(process.mean, process.site_sd, ops)[..., part.site_cell]
        effect = process.site_sd[..., part.site_cell] * values[f"site_effect_{kind}"]
        sources.append(family.site_mean(typical + effect, ops))
    if f"spread_mean_{kind}" in values:
        sources.append(family.natural(values[f"spread_mean_{kind}"], ops))
    means = ops.concatenate(sources or [process.mean], axis=-1)
    return means[..., part.source], process.years[..., part.row_cell]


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


def row_logp(
    design: Design, kind: str, part: Part, process: Process, values: Values, ops: Any = NUMPY
) -> Any:
    return FAMILIES[kind].estimate_logp(
        design.estimate[part.rows],
        design.size[part.rows],
        *row_process(kind, part, process, values, ops),
        ops,
    )


def summary_logp(design: Design, values: Values) -> Any:
    """The log likelihood of all the summaries together, given the rows."""
    return sum(
        average_logp(FAMILIES[kind], design.parts[kind].averages, process).sum(axis=-1)
        + spread_logp(FAMILIES[kind], design.parts[kind].spreads, process).sum(axis=-1)
        for kind, process in processes(design, values).items()
    )
