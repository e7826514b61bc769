"""Project numbers by stage through given years, under actions, and perhaps in whole individuals.

Every array that differs among draws has them on its last axis. A year runs: rates that depend on size,
survival, reproduction and immigration, the mismatch, releases and harvests, the ceiling, and then the census.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography import chance
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.demography.stage_step import arrivals

_BY_DRAW = ("rates", "start", "mismatch", "demographic_noise", "demographic_sd")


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

    def at(self, rates: Array, sizes: Array) -> Array:
        return np.clip(rates * np.interp(sizes, self.sizes, self.factors), *self.bounds)

    def of_draws(self, which: np.ndarray) -> "Crowding":
        return self


@dataclass(frozen=True, eq=False)
class Regulation:
    """A rate moves on its link scale by ``slope`` × the log of the size over ``average``, kept within
    ``reach``.

    ``shifted(rates, amounts)`` makes that move. The slope and the average are by draw.
    """

    rate: int
    slope: Array
    average: Array
    reach: Array
    shifted: Callable[[Array, Array], Array]

    def density(self, sizes: Array) -> Array:
        return np.log(np.clip(sizes / self.average, *np.exp(self.reach)))

    def at(self, rates: Array, sizes: Array) -> Array:
        return self.shifted(rates, self.slope * self.density(sizes))

    def of_draws(self, which: np.ndarray) -> "Regulation":
        return replace(self, slope=self.slope[which], average=self.average[which])


@dataclass(frozen=True, eq=False)
class Future:
    """``rates`` is shaped (year, rate, draw), ``start`` (stage, draw), and ``mismatch`` (year, draw).

    The matrix is the sum of ``parts``. With ``demographic_noise``, normal scores shaped (year,
    scores_needed, draw), they are survival and reproduction, and individuals are whole. With
    ``demographic_sd`` as well, the first score instead gives log growth an SD of that over √size. Size is
    that of the ``counted`` stages. ``carry(rates, before)`` moves the rates that follow a crowded one.
    ``immigrants(rates, numbers)`` gives the expected arrivals in each stage.
    """

    parts: Sequence[MatrixModel]
    rates: Array
    start: Array
    counted: Flags
    mismatch: Array | None = None
    demographic_noise: Array | None = None
    demographic_sd: Array | None = None
    transfers: Sequence[Transfer] = ()
    crowding: Sequence[Crowding | Regulation] = ()
    ceiling: float = np.inf
    carry: Callable[[Array, Array], None] | None = None
    immigrants: Callable[[Array, Array], Array] | None = None

    def at_size(self, rates: Array, sizes: Array) -> Array:
        """One year's rates, shaped (rate, draw), once they have met the size."""
        for crowding in self.crowding:
            before, rates = rates, rates.copy()
            rates[crowding.rate] = crowding.at(rates[crowding.rate], sizes)
            if self.carry:
                self.carry(rates, before)
        return rates

    @property
    def is_whole(self) -> bool:
        return self.demographic_noise is not None and self.demographic_sd is None

    def of_draws(self, which: np.ndarray) -> "Future":
        arrays = {
            name: value[..., which]
            for name, value in vars(self).items()
            if name in _BY_DRAW and value is not None
        }
        transfers = [replace(transfer, amount=transfer.amount[which]) for transfer in self.transfers]
        crowding = [curve.of_draws(which) for curve in self.crowding]
        return replace(self, transfers=transfers, crowding=crowding, **arrays)


@dataclass(frozen=True, eq=False)
class Paths:
    """``sizes`` is shaped (year + 1, draw), and the last year's ``numbers`` (stage, draw).

    Over all years and draws, ``oversurvival`` counts how often each stage's survival passed 1. For each
    transfer, ``available`` has the number in its stages just before it, shaped (year in which it acts, draw).
    """

    sizes: Array
    numbers: Array
    negative: NegativeCells
    oversurvival: Array
    available: list[Array]

    @property
    def is_extinct(self) -> Flags:
        return self.numbers.sum(axis=0) == 0


class Harvest(NamedTuple):
    """The ``largest`` yearly harvest and its ``risk``; or with ``takes_all``, what taking all would yield."""

    largest: float
    risk: float
    takes_all: bool = False


def scores_needed(parts: Sequence[MatrixModel]) -> int:
    """One for each fate, one for each stage's recruits, and the last for rounding."""
    return len(parts[0].cells) + parts[0].n_stages + 1


def project(future: Future) -> Paths:
    """Every draw's numbers, moved on through each of the future's years."""
    size, noise = future.parts[0].n_stages, future.demographic_noise

    def whole(numbers: Array, year: int, turn: int) -> Array:
        if noise is None or not future.is_whole:
            return numbers
        # The fractions of different whole multiples of a uniform number are uniform, and all but independent.
        return chance.rounded(numbers, special.ndtr(noise[year, -1].astype(float)) * (1 + 100 * turn) % 1)

    numbers = whole(future.start, 0, 0)
    sizes, available = [future.counted @ numbers], [list[Array]() for _ in future.transfers]
    negative, oversurvival = NegativeCells(np.zeros((size, size)), future.rates[:, 0].size), np.zeros(size)
    for year, rates in enumerate(future.rates):
        rates = future.at_size(rates, sizes[-1])
        arriving = future.immigrants(rates, numbers) if future.immigrants else 0.0
        cells = [negative.cell_values(part, rates) for part in future.parts]
        if noise is not None and future.is_whole:
            survivors, excess = _survivors(future.parts[0], cells[0], numbers, noise[year])
            expected = _expected(future.parts[1:], cells[1:], numbers) + arriving
            born = np.arange(size) if future.immigrants else np.unique(future.parts[1].cells[:, 0])
            survivors[born] += chance.poisson(expected[born], noise[year, len(cells[0]) + born])
            numbers, oversurvival = survivors, oversurvival + excess
        else:
            numbers = _expected(future.parts, cells, numbers) + arriving
        if noise is not None and future.demographic_sd is not None:
            numbers = numbers * np.exp(
                noise[year, 0] * future.demographic_sd / np.sqrt(np.maximum(sizes[-1], 0.5))
            )
        if future.mismatch is not None:
            numbers = whole(numbers * future.mismatch[year], year, 1)
        for number, transfer in enumerate(future.transfers):
            if transfer.years[year]:
                available[number].append(transfer.stages @ numbers)
                moved = whole(_moved(transfer, numbers), year, 3 + number)
                numbers = np.maximum(numbers + np.sign(transfer.amount) * moved, 0)
        if future.ceiling < np.inf:
            excess = future.counted @ numbers / future.ceiling
            numbers = np.where(excess > 1, whole(numbers / np.maximum(excess, 1), year, 2), numbers)
        sizes.append(future.counted @ numbers)
    return Paths(np.array(sizes), numbers, negative, oversurvival, [np.array(years) for years in available])


def _expected(parts: Sequence[MatrixModel], cells: Sequence[Array], numbers: Array) -> Array:
    placed = (
        (row, column, value)
        for part, values in zip(parts, cells, strict=True)
        for (row, column, _), value in zip(part.cells.tolist(), values, strict=True)
    )
    return np.array(arrivals(placed, numbers))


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
    """By year and draw, whether the size has yet been below the threshold. A size of 0 always is."""
    lowest = np.minimum.accumulate(paths.sizes, axis=0)
    return (lowest < threshold) | (lowest == 0)


def largest_harvest(future: Future, threshold: Array, risk: float, stages: Flags, is_share: bool) -> Harvest:
    """The largest yearly harvest with at most this risk. It is NaN if even none is too much.

    A draw that fails at one harvest fails at a larger one, so each halving projects only those in doubt.
    """
    count = len(threshold)

    def harvested(amount: float, which: np.ndarray, as_share: bool = is_share) -> Paths:
        chosen = future.of_draws(which) if len(which) < count else future
        harvest = Transfer(np.full(len(which), -amount), as_share, stages, np.ones(len(chosen.rates), bool))
        return project(replace(chosen, transfers=[*chosen.transfers, harvest]))

    def fails(amount: float, which: np.ndarray) -> Flags:
        return falls_below(harvested(amount, which), threshold[which])[-1]

    failed = fails(0.0, everything := np.arange(count))
    if failed.mean() > risk:
        return Harvest(np.nan, float(failed.mean()))
    # Taking all usually fails in nearly every draw, which a few of them are enough to show.
    for some in (everything[: int(1.25 * risk * count) + 1], everything):
        emptied = harvested(1.0, some, True)
        if (failures := falls_below(emptied, threshold[some])[-1].sum()) > risk * count:
            break
    else:
        return Harvest(1.0 if is_share else float(np.median(emptied.available[-1])), failures / count, True)
    low, high = 0.0, 1.0 if is_share else np.inf
    certain, doubtful = int(failed.sum()), everything[~failed]
    amount = 1 / 64 if is_share else max(float(np.median(emptied.available[-1][0])) / 64, 1)
    while high - low > max(0.005 * low, 1e-4 if is_share else 0.25) and len(doubtful):
        failed = fails(amount, doubtful)
        if certain + failed.sum() > risk * count:
            high, doubtful = amount, doubtful[failed]
        else:
            low, certain, doubtful = amount, certain + int(failed.sum()), doubtful[~failed]
        amount = min((low + high) / 2, 4 * amount)
    low = low if is_share or not future.is_whole else float(np.floor(low))
    return Harvest(low, float(fails(low, everything).mean()))
