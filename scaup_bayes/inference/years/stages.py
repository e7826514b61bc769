"""The share of each stage in each year, and the growth that follows from the rates.

Given each year's rates, and any flows of animals in and out, the stage structure and the growth are exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography.stage_step import arrivals
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.transitions import is_zero

# The SD of each stage's log share at the first count, around the stable one.
START_SD = 0.3
_SQUARINGS = 7
_ROUNDING = 0.02


def over_years(
    step: Callable[..., tuple[Tensor, ...]],
    inputs: Sequence[Tensor],
    state: Sequence[Tensor],
    ops: Ops,
    constants: Sequence[Tensor] = (),
) -> list[Tensor]:
    """The states after ``step(*inputs of a year, *state)`` for each year. Years are the first axis.

    ``constants`` are the random variables that ``step`` uses besides, which PyTensor must keep out of its
    loop.
    """
    if ops is not NUMPY:
        import pytensor

        state = [ops.specify_shape(part, part.type.shape) for part in state]

        def same_shapes(*given: Tensor) -> list[Tensor]:
            return [
                ops.specify_shape(new, old.type.shape)
                for new, old in zip(step(*given[: len(inputs) + len(state)]), state, strict=True)
            ]

        sequences = [ops.as_tensor(array) for array in inputs]
        scanned = pytensor.scan(
            same_shapes,
            sequences=sequences,
            outputs_info=state,
            non_sequences=list(constants),
            return_updates=False,
        )
        return scanned if isinstance(scanned, list) else [scanned]
    states = []
    for year in range(inputs[0].shape[0]):
        states.append(state := step(*(array[year] for array in inputs), *state))
    return [np.stack(column) for column in zip(*states, strict=True)]


def immigrants_of(cycle: LifeCycle, rates: Values, ops: Ops = NUMPY) -> Tensor:
    """Those who come in numbers, shaped (..., stage)."""
    zero = 0 * rates[cycle.free_rates[0]]
    cells = cycle.immigration.numbers if cycle.immigration else ()
    return ops.stack(
        [zero + cell.evaluate(rates, ops) for cell in cells] or [zero] * len(cycle.stages), axis=-1
    )


def matrices_of(cycle: LifeCycle, rates: Values, ops: Ops = NUMPY) -> Tensor:
    """Shaped (..., stage, stage), with any immigrants who come for each individual."""
    zero = 0 * rates[cycle.free_rates[0]]
    rows = [
        ops.stack([zero + cell.evaluate(rates, ops) for cell in row], axis=-1) for row in cycle.open_matrix
    ]
    return ops.stack(rows, axis=-2)


def stable_stage(matrices: Tensor, size: int) -> Tensor:
    """By repeated squaring. Adding the identity changes no eigenvector, and settles a periodic matrix."""
    if size == 1:  # PyTensor would multiply the squares out, into thousands of factors.
        return 0 * matrices[..., 0] + 1
    power = matrices + np.eye(size)
    for _ in range(_SQUARINGS):
        power = (power[..., :, :, None] * power[..., None, :, :]).sum(axis=-2)
        power = power / power.sum(axis=(-2, -1))[..., None, None]
    return power.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Projection:
    """Shaped (year, ..., region). ``growth`` is that of the log total, to the next year.

    ``transferred`` is the part of the counted stages' log growth that removals and releases made.
    """

    shares: Tensor
    growth: Tensor
    log_observed: Tensor
    transferred: Tensor = 0.0

    @property
    def observed_growth(self) -> Tensor:
        return self.growth + self.log_observed[1:] - self.log_observed[:-1]


class Flows(NamedTuple):
    """Numbers that come and go in a year, each over the number in the counted stages at its start.

    ``immigrants`` and ``released`` have a last axis for the stages, and ``removed`` for the ``groups`` of
    stages.
    """

    immigrants: Tensor
    released: Tensor
    removed: Tensor
    groups: Array


def counted_stages(cycle: LifeCycle) -> Array:
    return np.isin(cycle.stages, cycle.observes).astype(float)


def first_shares(
    cycle: LifeCycle, mean_matrices: Tensor, values: Values, ops: Ops = NUMPY, sd: float = START_SD
) -> Tensor:
    start = stable_stage(mean_matrices, len(cycle.stages)) * ops.exp(sd * values["start_effect"])
    return start / start.sum(axis=-1)[..., None]


def _left(share_taken: Tensor, ops: Ops) -> Tensor:
    """1 − the share, rounded off to stay above 0 where a sampler tries to take more than there are."""
    left = 1 - share_taken
    return (left + ops.sqrt(left**2 + _ROUNDING**2)) / (1 + np.sqrt(1 + _ROUNDING**2))


def one_year(
    cycle: LifeCycle, matrix: Tensor, shares: Tensor, flows: Flows | None, ops: Ops
) -> tuple[Tensor, Tensor]:
    """Next year's numbers by stage, for each individual now: before removals and releases, and after them."""
    cells = (
        (i, j, matrix[..., i, j])
        for i, row in enumerate(cycle.open_matrix)
        for j, cell in enumerate(row)
        if not is_zero(cell)
    )
    before = ops.stack(arrivals(cells, [shares[..., stage] for stage in range(len(cycle.stages))]), axis=-1)
    if flows is None:
        return before, before
    counted = (shares * counted_stages(cycle)).sum(axis=-1)[..., None]
    before = before + counted * flows.immigrants
    after = before + counted * flows.released
    for place, group in enumerate(flows.groups):
        taken = counted * flows.removed[..., place, None] / (after * group).sum(axis=-1)[..., None]
        after = after * (1 - group + group * _left(taken, ops))
    return before, after


def project(
    cycle: LifeCycle, matrices: Tensor, start: Tensor, ops: Ops = NUMPY, flows: Flows | None = None
) -> Projection:
    """The rates of year t act between the counts of t and t + 1. The arrays have the years first."""
    is_observed = counted_stages(cycle)

    def step(matrix: Tensor, *given: Tensor) -> tuple[Tensor, ...]:
        moving = Flows(given[0], given[1], given[2], flows.groups) if flows else None
        before, numbers = one_year(cycle, matrix, given[3 * bool(flows)], moving, ops)
        total = numbers.sum(axis=-1)
        factor = [(numbers * is_observed).sum(axis=-1) / (before * is_observed).sum(axis=-1)] if flows else []
        return numbers / total[..., None], total, *factor

    inputs, state = [matrices, *(flows or ())[:3]], [start, *[start.sum(axis=-1)] * (1 + bool(flows))]
    later, totals, *factors = over_years(step, inputs, state, ops)
    shares, growth = ops.concatenate([start[None], later], axis=0), ops.log(totals)
    observed = 0 * shares[..., 0] if is_observed.all() else ops.log((shares * is_observed).sum(axis=-1))
    return Projection(shares, growth, observed, *map(ops.log, factors))
