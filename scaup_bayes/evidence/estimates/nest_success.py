"""Put nest success on one scale: the probability that a nest survives from its first egg to hatching."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scaup_bayes.common.errors import InputError


def _probabilities(values: ArrayLike, name: str) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    if not np.all((array >= 0) & (array <= 1)):
        raise InputError(f"{name} must lie between 0 and 1.")
    return array


def nest_success_from_daily(daily_survival: ArrayLike, days: ArrayLike) -> NDArray[np.float64]:
    """Daily nest survival, raised to the days of laying and incubation."""
    if not np.all(np.asarray(days, dtype=float) > 0):
        raise InputError("The number of days must be above 0.")
    return _probabilities(daily_survival, "Daily survival") ** np.asarray(days, dtype=float)


def nest_success_from_apparent(apparent: ArrayLike) -> NDArray[np.float64]:
    """Solve apparent = M ln M / (M − 1) for M.

    This holds with constant daily survival, and nests found at random among those still active.
    """
    target = _probabilities(apparent, "Apparent nest success")
    low, high = np.zeros_like(target), target.copy()
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            too_high = middle * np.log(middle) / (middle - 1) > target
            low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return high[()]
