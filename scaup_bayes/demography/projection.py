"""Project numbers by stage through given years, under actions, and perhaps in whole individuals.

Every array that differs among draws has them on its last axis. A year runs: rates that depend on size,
survival and reproduction, the mismatch, releases and harvests, the ceiling, and then the census.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography import chance
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel


@dataclass(frozen=True, eq=False)
class Transfer:
    """A release, or with ``amount`` below 0 a harvest, in the years and from the stages that are flagged."""

    amount: Array
    is_share: bool
    stages: Flags
    years: Flags


@dataclass(frozen=True, eq=False)
class Crowding:
    """A rate is multiplied by a factor, interpolated between sizes, and kept within its bounds."""

    rate: int
    sizes: Sequence[float]
    factors: Sequence[float]
    bounds: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Future:
    """``rates`` is shaped (year, rate, draw), ``start`` (stage, draw), and ``mismatch`` (year, draw).

    The matrix is the sum of ``parts``. With ``luck``, normal scores shaped (year, scores_needed, draw), they
    are survival and reproduction, and individuals are whole. Size is that of the ``counted`` stages.
    """

    parts: Sequence[MatrixModel]
    rates: Array
    start: Array
    counted: Flags
    mismatch: Array | None = None
    luck: Array | None = None
    transfers: Sequence[Transfer] = ()
    crowding: Sequence[Crowding] = ()
    ceiling: float = np.inf

    def of_draws(self, which: np.ndarray) -> "Future":
        return replace(
            self,
            rates=self.rates[..., which],
            start=self.start[..., which],
            mismatch=None if self.mismatch is None else self.mismatch[..., which],
            luck=None if self.luck is None else self.luck[..., which],
            transfers=[replace(own, amount=own.amount[which]) for own in self.transfers],
        )


@dataclass(frozen=True, eq=False)
class Paths:
    """``sizes`` is shaped (year + 1, draw). Over all years and draws, ``negative`` counts how often each cell
    was below 0, and ``oversurvival`` how often each stage's survival passed 1."""

    sizes: Array
    is_extinct: Flags
    negative: NegativeCells
    oversurvival: Array


def scores_needed(parts: Sequence[MatrixModel]) -> int:
    """One for each fate, one for each stage's recruits, and the last for rounding."""
    return len(parts[0].cells) + parts[0].n_stages + 1


def project(future: Future) -> Paths:
    size, luck = future.parts[0].n_stages, future.luck

    def whole(numbers: Array, year: int, turn: int) -> Array:
        # Each rounding of a year takes another year's score, so that they are independent.
        return numbers if luck is None else chance.rounded(numbers, luck[(year + turn) % len(luck), -1])

    numbers = whole(future.start, 0, -1)
    sizes = [future.counted @ numbers]
    negative, oversurvival = NegativeCells(np.zeros((size, size)), future.rates[:, 0].size), np.zeros(size)
    for year, rates in enumerate(future.rates):
        rates = rates.copy() if future.crowding else rates
        for own in future.crowding:
            rates[own.rate] = np.clip(
                rates[own.rate] * np.interp(sizes[-1], own.sizes, own.factors), *own.bounds
            )
        cells = [negative.cell_values(part, rates) for part in future.parts]
        if luck is None:
            arrivals = [
                _arrivals(part, values, numbers) for part, values in zip(future.parts, cells, strict=True)
            ]
            numbers = np.sum(arrivals, axis=0)
        else:
            survivors, excess = _survivors(future.parts[0], cells[0], numbers, luck[year])
            expected, born = (
                _arrivals(future.parts[1], cells[1], numbers),
                np.unique(future.parts[1].cells[:, 0]),
            )
            survivors[born] += chance.poisson(expected[born], luck[year, len(cells[0]) + born])
            numbers, oversurvival = survivors, oversurvival + excess
        if future.mismatch is not None:
            numbers = whole(numbers * future.mismatch[year], year, 0)
        for turn, transfer in enumerate(future.transfers, 1):
            if transfer.years[year]:
                moved = whole(_moved(transfer, numbers), year, turn)
                numbers = np.maximum(numbers + np.sign(transfer.amount) * moved, 0)
        if future.ceiling < np.inf:
            excess = future.counted @ numbers / future.ceiling
            numbers = np.where(excess > 1, whole(numbers / np.maximum(excess, 1), year, 0), numbers)
        sizes.append(future.counted @ numbers)
    return Paths(np.array(sizes), numbers.sum(axis=0) == 0, negative, oversurvival)


def _arrivals(part: MatrixModel, values: Array, numbers: Array) -> Array:
    found = np.zeros_like(numbers)
    for (row, column, _), value in zip(part.cells, values, strict=True):
        found[row] += value * numbers[column]
    return found


def _survivors(part: MatrixModel, values: Array, numbers: Array, scores: Array) -> tuple[Array, Array]:
    """Each stage's fates are multinomial: each is binomial among those whom no earlier fate took."""
    found, left, room = np.zeros_like(numbers), numbers.copy(), np.ones_like(numbers)
    rows, columns = part.cells[:, 0], part.cells[:, 1]
    turns = np.array([(columns[:cell] == column).sum() for cell, column in enumerate(columns)])
    for turn in np.unique(turns):
        cells = np.flatnonzero(turns == turn)
        own = columns[cells]
        share = np.minimum(values[cells] / np.maximum(room[own], 1e-300), 1)
        moved = chance.binomial(left[own], share, scores[cells])
        left[own] -= moved
        room[own] -= values[cells]
        for row, arriving in zip(rows[cells], moved, strict=True):
            found[row] += arriving
    return found, (room < -1e-9).sum(axis=1, dtype=float)


def _moved(transfer: Transfer, numbers: Array) -> Array:
    """A number is harvested in proportion to the stages' sizes, and released in equal parts."""
    present, amount = numbers * transfer.stages[:, None], np.abs(transfer.amount)
    if transfer.is_share:
        return present * amount
    taken = present * np.minimum(amount / np.maximum(present.sum(axis=0), 1e-300), 1)
    return np.where(transfer.amount < 0, taken, transfer.stages[:, None] * amount / transfer.stages.sum())


def falls_below(paths: Paths, threshold: Array) -> Flags:
    """By year and draw, whether the size has yet been below the threshold."""
    return np.minimum.accumulate(paths.sizes, axis=0) < threshold


def largest_harvest(
    future: Future, threshold: Array, risk: float, stages: Flags, is_share: bool
) -> tuple[float, float]:
    """The largest yearly harvest with at most this risk, and its risk. NaN if even none is too much.

    A draw that fails at one harvest fails at a larger one, so each halving projects only those in doubt.
    """
    count = len(threshold)

    def fails(amount: float, which: np.ndarray) -> Flags:
        own = future.of_draws(which) if len(which) < count else future
        harvest = Transfer(np.full(len(which), -amount), is_share, stages, np.ones(len(own.rates), bool))
        return falls_below(project(replace(own, transfers=[*own.transfers, harvest])), threshold[which])[-1]

    failed = fails(0.0, everything := np.arange(count))
    if failed.mean() > risk:
        return np.nan, float(failed.mean())
    low, high = 0.0, 1.0 if is_share else 4 * float(np.quantile(future.start.sum(axis=0), 0.9))
    certain, doubtful, amount = int(failed.sum()), everything[~failed], high / 64
    while high - low > max(0.005 * low, 1e-4 if is_share else 0.25) and len(doubtful):
        failed = fails(amount, doubtful)
        if certain + failed.sum() > risk * count:
            high, doubtful = amount, doubtful[failed]
        else:
            low, certain, doubtful = amount, certain + int(failed.sum()), doubtful[~failed]
        amount = min((low + high) / 2, 4 * amount)
    low = low if is_share or future.luck is None else float(np.floor(low))
    return low, float(fails(low, everything).mean())
