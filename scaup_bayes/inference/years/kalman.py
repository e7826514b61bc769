"""The Kalman filter of the log sizes. docs/method-counts.md gives the model.

With x the log size, g the growth that the rates give, m the constant mismatch and y the log count,

    x[t + 1] = x[t] + g[t] + m + Normal(0, process variance)
    y[t] = x[t] + Normal(0, observation variance)

This is linear and normal, so x and m are integrated out exactly, and drawn afterwards. The filter carries
the mean of x as a linear function of m, which is the augmented Kalman filter.
"""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.years.series import Series
from scaup_bayes.inference.years.stages import over_years

# The variance of the first log size, which leaves it free.
_DIFFUSE = 1e4


def _by_year(array: Array, like: Tensor) -> Array:
    """(year, region), with room for the draws' axes that ``like`` has between them."""
    return array.reshape(len(array), *[1] * (like.ndim - 2), -1)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Given the counts so far, a year's log size is Normal(``level`` + ``loading`` × m, ``variance``).

    The log likelihood of the constant mismatch m is ``logp`` + ``score`` × m − ``information`` × m² / 2.
    """

    level: Tensor
    loading: Tensor
    variance: Tensor
    process_variance: Tensor
    score: Tensor
    information: Tensor
    logp: Tensor

    def total_logp(self, mismatch_sd: float, ops: Ops = NUMPY) -> Tensor:
        """For each region, with m integrated over its prior, Normal(0, ``mismatch_sd``)."""
        precision = self.information + 1 / mismatch_sd**2
        return self.logp + self.score**2 / precision / 2 - ops.log(precision * mismatch_sd**2) / 2


def filtered(
    series: Series, growth: Tensor, values: Values, ops: Ops = NUMPY, persistence: Array | float = 1.0
) -> Filtered:
    """``growth`` is that of the counted stages, shaped (year, ..., region).

    With a ``persistence`` below 1, x[t] is multiplied by it on the way to x[t + 1]: the Gompertz model.
    """
    zero = 0 * growth[0]
    process_variance = values["yearly_mismatch_sd"] ** 2 + 0 * growth
    if series.is_small:
        per_animal = values["demographic_sd"] ** 2
        process_variance = process_variance + per_animal * _by_year(series.inverse_size[:-1], growth)
    counts, is_counted, stated = (
        _by_year(array, growth) for array in (series.log_count, series.is_counted, series.variance)
    )
    errors = stated + values["count_error_sd"] ** 2 + zero

    def update(count: Tensor, counted: Tensor, error: Tensor, *predicted: Tensor) -> tuple[Tensor, ...]:
        level, loading, variance = predicted
        gain = counted * variance / (variance + error)
        return (
            level + gain * (count - level),
            loading - gain * loading,
            variance * (error + (1 - counted) * variance) / (variance + error),
        )

    def step(*given: Tensor) -> tuple[Tensor, ...]:
        count, counted, error, change, added_variance, level, loading, variance = given
        predicted = persistence * level + change, persistence * loading + 1
        return update(count, counted, error, *predicted, persistence**2 * variance + added_variance)

    first = update(counts[0], is_counted[0], errors[0], counts[0] + zero, zero, _DIFFUSE + zero)
    later = over_years(step, [counts[1:], is_counted[1:], errors[1:], growth, process_variance], first, ops)
    level, loading, variance = (
        ops.concatenate([one[None], rest], axis=0) for one, rest in zip(first, later, strict=True)
    )

    # The first year says only where the size starts.
    innovation = counts[1:] - persistence * level[:-1] - growth
    predicted_loading = persistence * loading[:-1] + 1
    innovation_variance = persistence**2 * variance[:-1] + process_variance + errors[1:]
    weight = is_counted[1:] / innovation_variance
    deviance = weight * innovation**2 + is_counted[1:] * ops.log(2 * np.pi * innovation_variance)
    logp = -deviance.sum(axis=0) / 2
    score = (weight * innovation * predicted_loading).sum(axis=0)
    information = (weight * predicted_loading**2).sum(axis=0)
    for number, weights in enumerate(series.published_weights):
        here, weights = (weights.sum(axis=0) > 0) * 1.0, _by_year(weights, growth)
        residual = series.published[number] - (weights * growth).sum(axis=0)
        error = series.published_variance[number] + (weights**2 * process_variance).sum(axis=0)
        logp = logp - here * (residual**2 / error + ops.log(2 * np.pi * error)) / 2
        score, information = score + here * residual / error, information + here / error
    return Filtered(level, loading, variance, process_variance, score, information, logp)


def draw_sizes(
    forward: Filtered, growth: Array, mismatch_sd: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The constant mismatch and the log sizes, by forward filtering and backward sampling."""
    precision = forward.information + 1 / mismatch_sd**2
    mismatch = rng.normal(forward.score / precision, precision**-0.5)
    means = forward.level + forward.loading * mismatch
    sizes = rng.normal(means, forward.variance**0.5)
    for year in reversed(range(len(growth))):
        gain = forward.variance[year] / (forward.variance[year] + forward.process_variance[year])
        gap = sizes[year + 1] - means[year] - growth[year] - mismatch
        sizes[year] = rng.normal(means[year] + gain * gap, (gain * forward.process_variance[year]) ** 0.5)
    return mismatch, sizes
