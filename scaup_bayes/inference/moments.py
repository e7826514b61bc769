"""The paper's own pooling, which is the baseline for ours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError


class MomentEstimate(NamedTuple):
    """A process SD estimated by the method of moments, as ``burnham`` gives it.

    Attributes
    ----------
    mean : float
        The mean of the estimates. In the weighted form, each has the weight 1 /
        (sampling variance + process variance).
    process_sd : float
        The square root of ``raw_variance``, or 0 if that is negative.
    raw_variance : float
        The estimate of the process variance. It is negative if the estimates differ
        less than their standard errors alone would make them.
    lower : float
        The lower 95% confidence limit of the process SD, cut off at 0.
    upper : float
        The upper 95% confidence limit of the process SD, cut off at 0.
    note : str
        A remark if the variance was negative or a standard error was unknown. Otherwise
        it is empty.
    """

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
    """Average the plain mean of some estimates and their mean weighted by sample size.

    Koons et al. (2006) pooled the estimates of each vital rate in this way. It gives no
    measure of uncertainty.

    Parameters
    ----------
    estimates : array_like
        The estimates of one rate, with none missing.
    sample_sizes : array_like
        The sample size of each estimate.

    Returns
    -------
    float
        The midpoint of the two means.

    Raises
    ------
    InputError
        If an estimate or a sample size is missing, a sample size is negative, or all
        are 0.

    See Also
    --------
    pool : Estimate the mean with a credible interval.

    Examples
    --------
    The plain mean is 0.3 and the weighted mean is 0.35.

    >>> import scaup_bayes as sb
    >>> round(sb.bi_average([0.2, 0.4], sample_sizes=[10, 30]), 3)
    0.325
    """
    values, sizes = _paired(estimates, sample_sizes, "sample size")
    if not sizes.sum() > 0:
        raise InputError("The bi-average needs a sample size for every estimate.")
    return float(values.mean() + np.average(values, weights=sizes)) / 2


def burnham(estimates: ArrayLike, se: ArrayLike, weighted: bool = False) -> MomentEstimate:
    """Estimate a process SD by the moment method of Burnham et al. (1987).

    The process SD is the true variation of a rate among years or sites, once sampling
    error is removed. This is the method that Koons et al. (2006) used.

    Parameters
    ----------
    estimates : array_like
        Two or more estimates of one rate, with none missing.
    se : array_like
        The standard error of each estimate. One that is 0 or NaN is taken to be
        unknown, and is given the mean sampling variance of the others.
    weighted : bool, default False
        Whether to use the weighted form, in which precise estimates count for more.

    Returns
    -------
    MomentEstimate
        The ``mean``, the ``process_sd`` with its 95% confidence limits ``lower`` and
        ``upper``, the ``raw_variance`` and a ``note``.

    Raises
    ------
    InputError
        If there are fewer than two estimates, one is missing, or no standard error is
        above 0.

    See Also
    --------
    pool : Estimate the posterior of the process SD.

    Notes
    -----
    In the simple form, the process variance is the variance of the n estimates less
    their mean sampling variance. In the weighted form (the Paule-Mandel estimator), it
    is the variance at which the weighted sum of squares equals n − 1. For both, the
    confidence limits are where that sum equals the 97.5% and 2.5% points of the χ²
    distribution with n − 1 degrees of freedom. In R's metafor, the two forms are
    ``rma(method="HE")`` and ``rma(method="PM")``.

    Examples
    --------
    The estimates have a variance of 0.04, of which 0.01 is sampling variance.

    >>> import scaup_bayes as sb
    >>> estimate = sb.burnham([0.3, 0.5, 0.7], se=[0.1, 0.1, 0.1])
    >>> round(estimate.raw_variance, 3), round(estimate.process_sd, 3)
    (0.03, 0.173)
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
