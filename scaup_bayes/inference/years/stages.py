"""The share of each stage in each year, and the growth that follows from the rates.

The stage structure does not depend on size, so the rates alone give each year's growth, exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scaup_bayes.demography.stage_step import arrivals
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.transitions import is_zero

# The SD of each stage's log share at the first count, around the stable one.
START_SD = 0.3
_SQUARINGS = 7


def over_years(
    step: Callable[..., tuple[Tensor, ...]], inputs: Sequence[Tensor], state: Sequence[Tensor], ops: Ops
) -> list[Tensor]:
    """The states after ``step(*inputs of a year, *state)`` for each year. Years are the first axis."""
    if ops is not NUMPY:
        import pytensor

        state = [ops.specify_shape(part, part.type.shape) for part in state]

        def same_shapes(*given: Tensor) -> list[Tensor]:
            return [
                ops.specify_shape(new, old.type.shape) for new, old in zip(step(*given), state, strict=True)
            ]

        sequences = [ops.as_tensor(array) for array in inputs]
        scanned = pytensor.scan(same_shapes, sequences=sequences, outputs_info=state, return_updates=False)
        return scanned if isinstance(scanned, list) else [scanned]
    states = []
    for year in range(inputs[0].shape[0]):
        states.append(state := step(*(array[year] for array in inputs), *state))
    return [np.stack(column) for column in zip(*states, strict=True)]


def matrices_of(cycle: LifeCycle, rates: Values, ops: Ops = NUMPY) -> Tensor:
    """Shaped (..., stage, stage)."""
    zero = 0 * rates[cycle.free_rates[0]]
    rows = [ops.stack([zero + cell.evaluate(rates, ops) for cell in row], axis=-1) for row in cycle.matrix]
    return ops.stack(rows, axis=-2)


def stable_stage(matrices: Tensor, size: int) -> Tensor:
    """By repeated squaring. Adding the identity changes no eigenvector, and settles a periodic matrix."""
    power = matrices + np.eye(size)
    for _ in range(_SQUARINGS):
        power = (power[..., :, :, None] * power[..., None, :, :]).sum(axis=-2)
        power = power / power.sum(axis=(-2, -1))[..., None, None]
    return power.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Projection:
    """Shaped (year, ..., region). ``growth`` is that of the log total, to the next year."""

    shares: Tensor
    growth: Tensor
    log_observed: Tensor

    @property
    def observed_growth(self) -> Tensor:
        return self.growth + self.log_observed[1:] - self.log_observed[:-1]


def first_shares(cycle: LifeCycle, mean_matrices: Tensor, values: Values, ops: Ops = NUMPY) -> Tensor:
    start = stable_stage(mean_matrices, len(cycle.stages)) * ops.exp(START_SD * values["start_effect"])
    return start / start.sum(axis=-1)[..., None]


def project(cycle: LifeCycle, matrices: Tensor, start: Tensor, ops: Ops = NUMPY) -> Projection:
    """The rates of year t act between the counts of t and t + 1."""

    size = len(cycle.stages)
    places = [(i, j) for i, row in enumerate(cycle.matrix) for j, cell in enumerate(row) if not is_zero(cell)]

    def step(matrix: Tensor, shares: Tensor, _: Tensor) -> tuple[Tensor, Tensor]:
        cells = ((i, j, matrix[..., i, j]) for i, j in places)
        numbers = ops.stack(arrivals(cells, [shares[..., stage] for stage in range(size)]), axis=-1)
        total = numbers.sum(axis=-1)
        return numbers / total[..., None], total

    later, totals = over_years(step, [matrices], [start, start.sum(axis=-1)], ops)
    shares, growth = ops.concatenate([start[None], later], axis=0), ops.log(totals)
    is_observed = np.isin(cycle.stages, cycle.observes) * 1.0
    observed = 0 * shares[..., 0] if is_observed.all() else ops.log((shares * is_observed).sum(axis=-1))
    return Projection(shares, growth, observed)
