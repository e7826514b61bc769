"""Growth rate from a series of counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError


class CountGrowth(NamedTuple):
    """λ by Brook's (2002) Eq. 3.1; and by his Eq. 3.2, with its 95% confidence limits."""

    geometric_mean: Array
    regression: Array
    lower: Array
    upper: Array


def growth_from_counts(counts: ArrayLike, years: ArrayLike | None = None) -> CountGrowth:
    """λ from counts shaped (..., year). Give ``years`` if they are not consecutive."""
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
