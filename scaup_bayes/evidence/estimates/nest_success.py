"""Put nest success on one scale: the probability that a nest survives from its first egg to hatching."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scaup_bayes.common.errors import InputError


def _probabilities(values: ArrayLike, name: str) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    if not np.all((array >= 0) & (array <= 1)):
        raise InputError(f"{name} must lie between 0 and 1.")
    return array


def nest_success_from_daily(daily_survival: ArrayLike, days: ArrayLike) -> NDArray[np.float64]:
    """Convert a daily nest survival rate to nest success.

    Nest success is the probability that a nest survives from its first egg to hatching.
    It is the daily survival rate raised to the power of the number of days.

    Parameters
    ----------
    daily_survival : float or array_like
        The probability that a nest survives one day, as from the Mayfield method or
        MARK's nest survival model.
    days : float or array_like
        The number of days of laying and incubation together.

    Returns
    -------
    float or ndarray
        Nest success.

    Raises
    ------
    InputError
        If a survival rate is not between 0 and 1, or a number of days is not above 0.

    See Also
    --------
    nest_success_from_apparent : Convert the share of found nests that hatched.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> sb.nest_success_from_daily([0.95, 0.97], days=35).round(3).tolist()
    [0.166, 0.344]
    """
    if not np.all(np.asarray(days, dtype=float) > 0):
        raise InputError("The number of days must be above 0.")
    return _probabilities(daily_survival, "Daily survival") ** np.asarray(days, dtype=float)


def nest_success_from_apparent(apparent: ArrayLike) -> NDArray[np.float64]:
    """Convert apparent nest success to an estimate of true nest success.

    Apparent success is the share of the nests found that hatched. It is too high,
    because nests that fail early are seldom found.

    Parameters
    ----------
    apparent : float or array_like
        Apparent nest success, between 0 and 1.

    Returns
    -------
    float or ndarray
        The probability that a nest survives from its first egg to hatching.

    Raises
    ------
    InputError
        If a value is not between 0 and 1.

    See Also
    --------
    nest_success_from_daily : Convert a daily survival rate.

    Notes
    -----
    True success M is the solution of apparent = M ln(M) / (M − 1). This holds if daily
    survival is constant, and nests are found at random among those that are still
    active.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> sb.nest_success_from_apparent([0.35, 0.6]).round(2).tolist()
    [0.16, 0.39]
    """
    target = _probabilities(apparent, "Apparent nest success")
    low, high = np.zeros_like(target), target.copy()
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            too_high = middle * np.log(middle) / (middle - 1) > target
            low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return high[()]
