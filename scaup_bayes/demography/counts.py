"""Growth rate from a series of counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError


class CountGrowth(NamedTuple):
    """The yearly growth rate λ of a series of counts, as ``growth_from_counts`` gives it.

    Each attribute is a number, or an array if there were several series.

    Attributes
    ----------
    geometric_mean : float or ndarray
        The geometric mean of yearly growth, which depends only on the first and the
        last count.
    regression : float or ndarray
        The exponential of the slope of the log counts against year.
    lower : float or ndarray
        The lower 95% confidence limit of ``regression``. It is NaN with only two
        counts.
    upper : float or ndarray
        The upper 95% confidence limit of ``regression``. It is NaN with only two
        counts.
    """

    geometric_mean: Array
    regression: Array
    lower: Array
    upper: Array


def growth_from_counts(counts: ArrayLike, years: ArrayLike | None = None) -> CountGrowth:
    """Estimate the yearly growth rate λ from a series of counts alone.

    Parameters
    ----------
    counts : array_like
        Two or more counts in order of year, all above 0. For several series, give an
        array whose last axis is the year.
    years : array_like, optional
        The year of each count, in rising order. By default the years are consecutive.

    Returns
    -------
    CountGrowth
        The ``geometric_mean`` of growth, and λ by log-linear ``regression`` with the
        95% confidence limits ``lower`` and ``upper``.

    Raises
    ------
    InputError
        If there are fewer than two counts, a count is missing or not above 0, or the
        years do not match the counts.

    See Also
    --------
    fit : Model the counts together with the vital rates.

    Notes
    -----
    These are Eqs. 3.1 and 3.2 of Brook (2002). The confidence limits are those of
    ordinary least squares. They take the departures from the trend to be independent,
    and so are too narrow if good and bad years have lasting effects on the population's
    size.

    References
    ----------
    Brook, R. W. (2002). *Breeding ecology and local population dynamics of Lesser Scaup
    (Aythya affinis) in boreal forest of western Canada.* MSc thesis, University of
    Saskatchewan.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> growth = sb.growth_from_counts([120, 112, 115, 98], years=[2015, 2016, 2017, 2020])
    >>> print(f"{growth.regression:.3f} ({growth.lower:.3f} to {growth.upper:.3f})")
    0.962 (0.926 to 1.000)
    """
    numbers = np.atleast_1d(np.asarray(counts, dtype=float))
    n = numbers.shape[-1]
    time = np.arange(n) if years is None else np.asarray(years, dtype=float)
    if n < 2 or not np.all(numbers > 0):
        raise InputError("A growth rate needs two or more counts, all above 0.")
    if time.shape != (n,) or not np.all(np.diff(time) > 0):
        raise InputError("Give one year for each count, in rising order.")
    logs = np.log(numbers)
    offset = time - time.mean()
    slope = logs @ offset / (offset @ offset)
    residuals = logs - logs.mean(axis=-1, keepdims=True) - slope[..., None] * offset
    se = np.sqrt((residuals**2).sum(axis=-1) / max(n - 2, 1) / (offset @ offset))
    margin = special.stdtrit(n - 2, 0.975) * se
    geometric_mean = np.exp((logs[..., -1] - logs[..., 0]) / (time[-1] - time[0]))
    return CountGrowth(geometric_mean, np.exp(slope), np.exp(slope - margin), np.exp(slope + margin))
