"""Changes in rates that are too large for a derivative."""

from collections.abc import Sequence

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography.eigen import grows_faster, growth_rate, is_valid, rate_sensitivity
from scaup_bayes.demography.program import MatrixModel

# A positive rate with no stated range is searched up to this multiple of its mean.
LARGEST_MULTIPLE = 1000
_BISECTIONS = 32
_PATH_NODES, _FINE_PATH_NODES, _PATH_ERROR = 8, 64, 1e-6


def _with(rates: Array, index: int, values: Array) -> Array:
    changed = rates.copy()
    changed[..., index] = values
    return changed


def large_perturbations(
    model: MatrixModel,
    rates: Array,
    bounds: tuple[Array, Array],
    changes: Array,
    proportional: bool,
    columns: Sequence[int],
) -> Array:
    """λ shaped (..., rate, change), one rate at a time; NaN out of bounds (Koons et al. 2006, Fig. 1)."""
    curves = np.full((*rates.shape[:-1], len(columns), len(changes)), np.nan)
    for place, index in enumerate(columns):
        lower, upper = bounds[0][index], bounds[1][index]
        for step, change in enumerate(changes):
            value = rates[..., index] * (1 + change) if proportional else rates[..., index] + change
            inside = (value >= lower - 1e-12) & (value <= upper + 1e-12)
            changed = _with(rates, index, value.clip(lower, upper))
            curves[..., place, step][inside] = growth_rate(model.matrices(changed[inside]))
    return curves


def robustness_slopes(curves: Array, changes: Array) -> Array:
    """The least-squares slope of each curve, over its points within bounds (Brook 2002, Appendix C)."""
    inside = ~np.isnan(curves)
    with np.errstate(invalid="ignore"):
        centre = (inside * changes).sum(axis=-1, keepdims=True) / inside.sum(axis=-1, keepdims=True)
        offset = inside * (changes - centre)
        return np.nansum(offset * curves, axis=-1) / (offset**2).sum(axis=-1)


def required_rates(
    model: MatrixModel, rates: Array, bounds: tuple[Array, Array], target: float, columns: Sequence[int]
) -> Array:
    """The value of each rate, the others held fixed, at which λ = target; NaN where none is in bounds.

    A crossing is sought between the present value and each bound, and the nearer one is returned.
    """
    matrices = model.matrices(rates)
    above = grows_faster(np.nan_to_num(matrices), target)
    required = np.full(rates.shape, np.nan)
    for index in columns:
        lower, upper = bounds[0][index], bounds[1][index]
        now = rates[..., index]
        ceiling = np.full_like(now, upper) if np.isfinite(upper) else LARGEST_MULTIPLE * now
        for bound in (np.full_like(now, lower + 1e-12), ceiling):
            roots = _bisect(model, rates, index, bound, above, target)
            nearer = ~(np.abs(required[..., index] - now) <= np.abs(roots - now)) & ~np.isnan(roots)
            required[..., index] = np.where(nearer, roots, required[..., index])
    return np.where(is_valid(matrices)[..., None], required[..., list(columns)], np.nan)


def _bisect(model: MatrixModel, rates: Array, index: int, bound: Array, above: Flags, target: float) -> Array:
    def beyond(chosen: Array, side: Flags, values: Array) -> tuple[Flags, Flags]:
        """Whether ``values`` has crossed the target, and whether it makes a cell negative."""
        matrices = model.matrices(_with(chosen, index, values))
        valid = is_valid(matrices)
        return valid & (grows_faster(np.where(valid[..., None, None], matrices, 0), target) != side), ~valid

    worth_trying = np.logical_or(*beyond(rates, above, bound))
    chosen, side = rates[worth_trying], np.asarray(above)[worth_trying]
    near, far = chosen[..., index], bound[worth_trying]
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        past = np.logical_or(*beyond(chosen, side, middle))
        near, far = np.where(past, near, middle), np.where(past, middle, far)
    roots = np.full(bound.shape, np.nan)
    roots[worth_trying] = np.where(beyond(chosen, side, far)[0], far, np.nan)
    return roots


def contributions(model: MatrixModel, rates: Array, reference: Array) -> Array:
    """Each rate's part of λ(rates) − λ(reference): a life table response experiment.

    The sensitivity is averaged along the line between the two, and not taken at its midpoint
    alone, so the parts add up to the difference.
    """
    rates, reference = np.broadcast_arrays(rates, reference)
    parts = _along_the_line(model, rates, reference, _PATH_NODES)
    total = growth_rate(model.matrices(rates)) - growth_rate(model.matrices(reference))
    # Near a rate of 0 the sensitivity can change too sharply for a few nodes.
    if (is_off := np.abs(parts.sum(axis=-1) - total) > _PATH_ERROR).any():
        parts[is_off] = _along_the_line(model, rates[is_off], reference[is_off], _FINE_PATH_NODES)
    return parts


def _along_the_line(model: MatrixModel, rates: Array, reference: Array, n_nodes: int) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    difference = rates - reference
    mean_sensitivity = sum(
        weight / 2 * rate_sensitivity(model, reference + (node + 1) / 2 * difference)[1]
        for node, weight in zip(nodes, weights, strict=True)
    )
    return difference * mean_sensitivity
