"""Normal approximations to what the evidence says of each mean. Only the sampler's coordinates use them."""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES, Family
from scaup_bayes.inference.likelihoods.estimates import Estimates
from scaup_bayes.inference.likelihoods.summaries import Summaries
from scaup_bayes.inference.process import measure_means
from scaup_bayes.inference.tensors import Tensor
from scaup_bayes.inference.timeline import Slopes

_NEWTON_STEPS = 25
_STEP = 1e-6


@dataclass(frozen=True)
class Groups:
    """Rough means of groups of estimates, with the makings of their variance on the link scale."""

    mean: Array
    count: Array
    share: Array
    per_share: Array
    sampling: Array

    def variance(self, share: Tensor) -> Tensor:
        return self.per_share * share + self.sampling


@dataclass(frozen=True)
class Rates:
    """Shaped (region, free rate). The variance of ``centre`` is factor × the variance of ``cell`` + extra.

    The centre moves by ``response`` × any move of that cell's approximate mean.

    For rates that formulas observe, ``misfit`` (region, measure) is how far each measure's link lies from its
    rough value at the centre, and ``jacobian`` (region, free rate, measure) is its derivative. ``variance``
    is that of ``centre`` at the rough process SDs, and is infinite for a rate that any study observes
    directly.
    """

    is_informed: np.ndarray
    centre: Array
    cell: Integers
    factor: Array
    extra: Array
    response: Array
    misfit: Array
    jacobian: Array
    variance: Array


def _groups(
    family: Family, group: Integers, n_groups: int, estimate: Array, size: Array, count: Array
) -> Groups:
    def total(values: Array) -> Array:
        return np.bincount(group, values, n_groups).astype(float)

    def average(values: Array, weights: Array) -> Array:
        return total(values * weights) / np.maximum(total(weights), 1e-300)

    exposure = np.where(total(count) > 0, total(size * count), 1)
    plain = average(estimate, count)
    sampling = family.sampling_variance(plain[group], 0, size)
    process = np.maximum(average((estimate - plain[group]) ** 2 - sampling, count), 0)
    mean = average(estimate, count / (process[group] + sampling + 1e-100))
    # Half an event each way keeps a mean of 0 or 1 off the edge.
    mean = (mean * exposure + 0.5) / (exposure + (family is FAMILIES["probability"]))
    slope, unit = family.link_slope(mean), family.unit_variance(mean)
    return Groups(
        mean,
        total(count),
        process / unit,
        unit / slope**2 / np.where(total(count) > 0, total(count), 1),
        1 / (exposure * slope),
    )


def approximate_groups(design: Design, kind: str) -> tuple[Groups, Groups, Groups]:
    """For the cells, for the sources of the rows (see ``Rows``), and for the shared years."""
    family, part, estimates = FAMILIES[kind], design.parts[kind], Estimates.of(design)
    rows, means, n_cells = part.rows, Summaries.of(design).published[kind].averages, len(part.on_logit)
    n_sources = n_cells + len(part.sites)
    # A row that pools several years counts as that many estimates, which share its size.
    estimate, size, count = (
        estimates.estimate[rows.index],
        estimates.size[rows.index] * rows.local,
        1 / rows.local,
    )
    pairs = (rows.cell, means.cell), (estimate, means.published), (size, means.size), (count, means.unseen)
    cell, *columns = (
        np.concatenate([of_rows[rows.source < n_sources], published]) for of_rows, published in pairs
    )
    weights = part.span_weights[rows.span]
    row, place = np.nonzero(weights)
    year = part.span_years[rows.span[row], place]
    return (
        _groups(family, cell, n_cells, *columns),
        _groups(family, rows.source, n_sources + len(part.spread_groups), estimate, size, count),
        _groups(
            family, year, len(part.years), estimate[row], size[row], count[row] * weights[row, place] ** 2
        ),
    )


def _is_direct(design: Design, measure: str) -> bool:
    return measure in design.cycle.free_rates and design.cycle.measures[measure].formula.is_just(measure)


def approximate_rates(design: Design, cells: dict[str, Groups]) -> Rates:
    """Cells are numbered through all the parts in turn."""
    cycle, n_regions = design.cycle, len(design.regions)
    shape = n_regions, len(cycle.free_rates)
    n_measures = sum(len(part.measures) for part in design.parts.values())
    centre = np.broadcast_to(design.prior_mean, shape).copy()
    approximation = Rates(
        np.zeros(shape, bool),
        centre,
        np.zeros(shape, np.int64),
        np.ones(shape),
        np.zeros(shape),
        np.ones(shape),
        np.zeros((n_regions, n_measures)),
        np.zeros((*shape, n_measures)),
        np.full(shape, np.inf),
    )
    columns = {name: column for column, name in enumerate(cycle.free_rates)}
    in_formulas: set[int] = set()
    first = 0
    for kind, part in design.parts.items():
        for number, name in enumerate(part.measures):
            rate_cells = number * n_regions + np.arange(n_regions)
            if _is_direct(design, name) and not design.scales[columns[name]].limits:
                known = cells[kind].count[rate_cells] > 0
                centre[known, columns[name]] = FAMILIES[kind].link(cells[kind].mean[rate_cells][known])
                approximation.is_informed[:, columns[name]], approximation.cell[:, columns[name]] = (
                    known,
                    first + rate_cells,
                )
            else:
                in_formulas.update(columns[rate] for rate in cycle.free_rates_in(name))
        first += len(part.on_logit)
    if in_formulas:
        _through_formulas(design, cells, sorted(in_formulas), approximation)
    return approximation


def _through_formulas(
    design: Design, cells: dict[str, Groups], columns: list[int], approximation: Rates
) -> None:
    """Fill in the rates that formulas observe, by Gauss-Newton steps within each region."""
    n_regions = len(design.regions)

    def by_region(values: list[np.ndarray]) -> Array:
        joined = np.concatenate(values, axis=-1)
        return np.swapaxes(joined.reshape(*joined.shape[:-1], -1, n_regions), -2, -1)

    target = by_region([groups.mean for groups in cells.values()])
    slope = by_region([FAMILIES[kind].link_slope(groups.mean) for kind, groups in cells.items()])
    variance = by_region([groups.variance(groups.share) for groups in cells.values()])
    weight = by_region([groups.count > 0 for groups in cells.values()]) / variance
    is_positive = by_region([np.full(len(groups.mean), kind == "positive") for kind, groups in cells.items()])
    prior = 1 / design.prior_sd[columns] ** 2
    nudges = np.zeros((len(columns) + 1, 1, approximation.centre.shape[1]))
    nudges[np.arange(len(columns)) + 1, 0, columns] = _STEP
    for _ in range(_NEWTON_STEPS):
        means = by_region(list(measure_means(design, approximation.centre + nudges).values()))
        # A positive rate may start many times too small, where only its logarithm shows the way.
        misfit = np.nan_to_num(
            np.where(is_positive, np.log(means / target), (means - target) / slope), posinf=0, neginf=0
        )
        jacobian = np.moveaxis(misfit[1:] - misfit[0], 0, 1) / _STEP
        weighted = jacobian * weight[:, None]
        covariance = np.linalg.pinv(weighted @ np.swapaxes(jacobian, 1, 2) + np.diag(prior), hermitian=True)
        downhill = prior * (design.prior_mean - approximation.centre)[:, columns] - np.einsum(
            "grm,gm->gr", weighted, misfit[0]
        )
        step = np.einsum("grs,gs->gr", covariance, downhill)
        approximation.centre[:, columns] += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)

    approximation.misfit[:], approximation.jacobian[:, columns] = misfit[0], jacobian * (weight[:, None] > 0)
    information = weighted * jacobian
    best = information.argmax(axis=-1)
    posterior_variance = 1 / np.maximum(
        1 / np.maximum(np.diagonal(covariance, 0, 1, 2), 1e-20) - prior, 0.1 * prior
    )
    direct_variance = np.minimum(1 / np.maximum(information.max(axis=-1), 1e-20), posterior_variance)
    direct = [name for part in design.parts.values() for name in part.measures if _is_direct(design, name)]
    is_indirect = ~np.isin(design.cycle.free_rates, direct)[columns]
    approximation.variance[:, columns] = np.where(is_indirect, posterior_variance, np.inf)
    approximation.is_informed[:, columns] = information.max(axis=-1) > 0
    approximation.cell[:, columns] = best * n_regions + np.arange(n_regions)[:, None]
    approximation.factor[:, columns] = direct_variance / np.take_along_axis(variance, best, axis=1)
    approximation.extra[:, columns] = posterior_variance - direct_variance
    approximation.response[:, columns] = np.take_along_axis(covariance @ weighted, best[..., None], axis=-1)[
        ..., 0
    ]


def approximate_slopes(design: Design, slopes: Slopes) -> tuple[Array, Array]:
    """Each slope by least squares from its rate's own rows, and its precision. Both are shaped (region,
    slope).
    """
    cycle, estimates, n_regions = design.cycle, Estimates.of(design), len(design.regions)
    centre, precision = np.zeros((2, *slopes.values.shape[1:]))
    for place, column in enumerate(slopes.on.argmax(axis=1)):
        name, kind = cycle.free_rates[column], design.scales[column].kind
        part, family = design.parts.get(kind), FAMILIES[kind]
        if not part or name not in part.measures or design.scales[column].limits:
            continue
        by_period = np.append(
            np.tile(slopes.values[..., place], len(part.measures)), np.zeros(len(part.on_logit))
        )
        predictor = (by_period[part.period_places] * part.period_weights).sum(axis=-1)[part.rows.period]
        size = estimates.size[part.rows.index]
        mean = (estimates.estimate[part.rows.index] * size + 0.5) / (size + (kind == "probability"))
        for region in range(n_regions):
            chosen = part.rows.cell == part.measures.index(name) * n_regions + region
            if chosen.sum() > 2 and np.ptp(predictor[chosen]) > 0:
                x, y = (values - values.mean() for values in (predictor[chosen], family.link(mean[chosen])))
                centre[region, place] = x @ y / (x @ x)
                sampling = np.mean(1 / (size * family.link_slope(mean))[chosen])
                precision[region, place] = (
                    x @ x / max(np.var(y - centre[region, place] * x, ddof=2), sampling)
                )
    return centre, precision
