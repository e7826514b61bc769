"""The likelihood of the counts. docs/counts.md gives the model.

The stage structure does not depend on size, so the rates alone give each year's growth, exactly. What is
left is linear and normal in the log size, so the sizes and the constant mismatch are integrated out, by a
Kalman filter, and drawn afterwards.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.families import NUMPY
from scaup_bayes.inference.timeline import Series
from scaup_bayes.life_cycle.model import LifeCycle

Values = Mapping[str, Any]
# The SD of each stage's log share at the first count, around the stable one.
START_SD = 0.3
_SQUARINGS = 7
# The variance of the first log size, which leaves it free.
_FREE = 1e4


def over_years(
    step: Callable[..., tuple[Any, ...]], inputs: Sequence[Any], state: Sequence[Any], ops: Any
) -> list[Any]:
    """The states after ``step(*inputs of a year, *state)`` for each year. Years are the first axis."""
    if ops is not NUMPY:
        import pytensor

        state = [ops.specify_shape(part, part.type.shape) for part in state]

        def same_shapes(*given: Any) -> list[Any]:
            return [
                ops.specify_shape(new, old.type.shape) for new, old in zip(step(*given), state, strict=True)
            ]

        sequences = [ops.as_tensor(array) for array in inputs]
        found = pytensor.scan(same_shapes, sequences=sequences, outputs_info=state, return_updates=False)
        return found if isinstance(found, list) else [found]
    states = []
    for year in range(inputs[0].shape[0]):
        states.append(state := step(*(array[year] for array in inputs), *state))
    return [np.stack(column) for column in zip(*states, strict=True)]


def matrices_of(cycle: LifeCycle, rates: Values, ops: Any = NUMPY) -> Any:
    """Shaped (..., stage, stage)."""
    zero = 0 * rates[cycle.free_rates[0]]
    rows = [ops.stack([zero + cell.evaluate(rates, ops) for cell in row], axis=-1) for row in cycle.matrix]
    return ops.stack(rows, axis=-2)


def stable_stage(matrices: Any, size: int) -> Any:
    """By repeated squaring. Adding the identity changes no eigenvector, and settles a periodic matrix."""
    power = matrices + np.eye(size)
    for _ in range(_SQUARINGS):
        power = (power[..., :, :, None] * power[..., None, :, :]).sum(axis=-2)
        power = power / power.sum(axis=(-2, -1))[..., None, None]
    return power.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Projection:
    """Shaped (year, ..., region). ``growth`` is that of the log total, to the next year."""

    shares: Any
    growth: Any
    log_observed: Any

    @property
    def observed_growth(self) -> Any:
        return self.growth + self.log_observed[1:] - self.log_observed[:-1]


def first_shares(cycle: LifeCycle, mean_matrices: Any, values: Values, ops: Any = NUMPY) -> Any:
    start = stable_stage(mean_matrices, len(cycle.stages)) * ops.exp(START_SD * values["start_effect"])
    return start / start.sum(axis=-1)[..., None]


def project(cycle: LifeCycle, matrices: Any, start: Any, ops: Any = NUMPY) -> Projection:
    """The rates of year t act between the counts of t and t + 1."""

    def step(matrix: Any, shares: Any) -> tuple[Any]:
        numbers = (matrix * shares[..., None, :]).sum(axis=-1)
        return (numbers / numbers.sum(axis=-1)[..., None],)

    shares = ops.concatenate([start[None], over_years(step, [matrices], [start], ops)[0]], axis=0)
    growth = ops.log((matrices * shares[:-1, ..., None, :]).sum(axis=-1).sum(axis=-1))
    is_observed = np.isin(cycle.stages, cycle.observes) * 1.0
    observed = 0 * shares[..., 0] if is_observed.all() else ops.log((shares * is_observed).sum(axis=-1))
    return Projection(shares, growth, observed)


def _by_year(array: Array, like: Any) -> Array:
    """(year, region), with room for the draws' axes that ``like`` has between them."""
    return array.reshape(len(array), *[1] * (like.ndim - 2), -1)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Each year's log size, given the counts up to then, is ``level`` + ``lag`` × the constant mismatch.

    ``variance`` is its doubt. The mismatch's log likelihood is pull × mismatch − precision × mismatch² / 2.
    """

    level: Any
    lag: Any
    variance: Any
    noise: Any
    pull: Any
    precision: Any
    logp: Any

    def total_logp(self, mismatch_sd: float, ops: Any = NUMPY) -> Any:
        """For each region, with the mismatch integrated out."""
        precision = self.precision + 1 / mismatch_sd**2
        return self.logp + self.pull**2 / precision / 2 - ops.log(precision * mismatch_sd**2) / 2


def filtered(series: Series, growth: Any, values: Values, ops: Any = NUMPY) -> Filtered:
    """``growth`` is that of the observed stages, shaped (year, ..., region)."""
    zero = 0 * growth[0]
    noise = values["yearly_mismatch_sd"] ** 2 + 0 * growth
    if series.is_small:
        noise = noise + values["demographic_sd"] ** 2 * _by_year(series.smallness[:-1], growth)
    counts, is_counted, stated = (
        _by_year(array, growth) for array in (series.log_count, series.is_counted, series.variance)
    )
    errors = stated + values["count_error_sd"] ** 2 + zero

    def update(count: Any, counted: Any, error: Any, level: Any, lag: Any, variance: Any) -> tuple[Any, ...]:
        gain = counted * variance / (variance + error)
        return (
            level + gain * (count - level),
            lag - gain * lag,
            variance * (error + (1 - counted) * variance) / (variance + error),
        )

    def step(
        count: Any, counted: Any, error: Any, change: Any, more: Any, level: Any, lag: Any, variance: Any
    ) -> tuple[Any, ...]:
        return update(count, counted, error, level + change, lag + 1, variance + more)

    first = update(counts[0], is_counted[0], errors[0], counts[0] + zero, zero, _FREE + zero)
    later = over_years(step, [counts[1:], is_counted[1:], errors[1:], growth, noise], first, ops)
    level, lag, variance = (
        ops.concatenate([one[None], rest], axis=0) for one, rest in zip(first, later, strict=True)
    )

    # The first year says only where the size starts.
    surprise, reach, doubt = (
        counts[1:] - level[:-1] - growth,
        lag[:-1] + 1,
        variance[:-1] + noise + errors[1:],
    )
    weight = is_counted[1:] / doubt
    logp = -(weight * surprise**2 + is_counted[1:] * ops.log(2 * np.pi * doubt)).sum(axis=0) / 2
    pull, precision = (weight * surprise * reach).sum(axis=0), (weight * reach**2).sum(axis=0)
    for number, weights in enumerate(series.published_weights):
        here, weights = (weights.sum(axis=0) > 0) * 1.0, _by_year(weights, growth)
        surprise = series.published[number] - (weights * growth).sum(axis=0)
        doubt = series.published_variance[number] + (weights**2 * noise).sum(axis=0)
        logp = logp - here * (surprise**2 / doubt + ops.log(2 * np.pi * doubt)) / 2
        pull, precision = pull + here * surprise / doubt, precision + here / doubt
    return Filtered(level, lag, variance, noise, pull, precision, logp)


def draw_sizes(
    found: Filtered, growth: Array, mismatch_sd: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The constant mismatch, and the log sizes, each drawn given all that follows it."""
    precision = found.precision + 1 / mismatch_sd**2
    mismatch = rng.normal(found.pull / precision, precision**-0.5)
    means = found.level + found.lag * mismatch
    sizes = rng.normal(means, found.variance**0.5)
    for year in reversed(range(len(growth))):
        gain = found.variance[year] / (found.variance[year] + found.noise[year])
        gap = sizes[year + 1] - means[year] - growth[year] - mismatch
        sizes[year] = rng.normal(means[year] + gain * gap, (gain * found.noise[year]) ** 0.5)
    return mismatch, sizes
