"""The paper's own pooling, which is the baseline for ours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError


class MomentEstimate(NamedTuple):
    """``raw_variance`` may be negative; ``process_sd`` and its 95% limits are cut off at 0."""

    mean: float
    process_sd: float
    raw_variance: float
    lower: float
    upper: float
    note: str


def _paired(estimates: ArrayLike, others: ArrayLike, name: str) -> tuple[Array, Array]:
    first, second = np.asarray(estimates, dtype=float), np.asarray(others, dtype=float)
    if first.ndim != 1 or first.shape != second.shape or not np.isfinite(first).all() or np.any(second < 0):
        raise InputError(f"Give a list of estimates, none missing, and one {name} of 0 or more for each.")
    return first, second


def bi_average(estimates: ArrayLike, sample_sizes: ArrayLike) -> float:
    """The mean of the plain mean and the mean weighted by sample size (Koons et al. 2006)."""
    values, sizes = _paired(estimates, sample_sizes, "sample size")
    if not sizes.sum() > 0:
        raise InputError("The bi-average needs a sample size for every estimate.")
    return float(values.mean() + np.average(values, weights=sizes)) / 2


def burnham(estimates: ArrayLike, se: ArrayLike, weighted: bool = False) -> MomentEstimate:
    """Process variance by the moment method of Burnham et al. (1987).

    The simple form is the variance of the estimates less their mean sampling variance. The weighted
    form (Paule-Mandel) is the variance at which the weighted sum of squares equals n − 1. For both,
    the interval is where that sum equals the 97.5% and 2.5% points of χ².
    """
    values, errors = _paired(estimates, se, "SE")
    known = errors > 0
    if len(values) < 2 or not known.any():
        raise InputError("The moment method needs two or more estimates, and at least one SE above 0.")
    variances = np.where(known, errors**2, np.mean(errors[known] ** 2))
    notes = (
        []
        if known.all()
        else ["an SE that is 0 or missing is treated as unknown, and given the others' mean variance"]
    )

    freedom = len(values) - 1
    root, lower, upper = _roots(
        values, variances, np.array([freedom, *special.chdtri(freedom, [0.025, 0.975])])
    )
    raw = float(root if weighted else values.var(ddof=1) - variances.mean())
    if raw < 0:
        notes.append(
            "shown as 0: the estimates differ less than their SEs alone would make them (raw "
            f"variance {raw:.3g})"
        )
    mean = np.average(values, weights=1 / (variances + max(raw, 0)) if weighted else None)
    sd, lower, upper = np.sqrt(np.maximum([raw, lower, upper], 0)).tolist()
    return MomentEstimate(float(mean), sd, raw, lower, upper, "; ".join(notes))


def _roots(values: Array, variances: Array, targets: Array) -> Array:
    """The weighted sum of squares falls as the process variance rises, so bisection finds each target."""
    floor = variances.min()
    low, high = np.zeros_like(targets), 2 * floor + len(values) * values.var() / targets
    for _ in range(70):
        middle = (low + high) / 2
        weights = 1 / (variances - floor + middle[:, None])
        centre = weights @ values / weights.sum(axis=1)
        too_small = (weights * (values - centre[:, None]) ** 2).sum(axis=1) > targets
        low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
    return np.where(np.isclose(high, floor, rtol=1e-12, atol=0), 0.0, high - floor)
