"""The tallies to which every kind of record reduces, and the same by year, region and age class."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.records.scheme import RECAPTURE

# A released animal was next SEEN, or FOUND dead, ``length`` years on, or else NEVER. One that was followed
# LIVED through or DIED within ``length`` of a year or a nesting period. So many ``parents`` BRED.
SEEN, FOUND, NEVER, LIVED, DIED, BRED = "seen", "found", "never", "lived", "died", "bred"


class Tally(NamedTuple):
    """What some animals have in common. ``age`` is their class at the start of ``year``, from 1.

    ``is_new`` and ``period`` serve only the checks of fit. The period is a part of the year for known fates,
    and for a failed nest the days that it had lived since it was found.
    """

    region: str
    year: int
    age: int
    fate: str
    length: float = 0.0
    is_new: bool = False
    period: int = 0
    parents: int = 0
    offspring: int = 0


Tallies: TypeAlias = Counter[Tally]


@dataclass(frozen=True, eq=False)
class Marked:
    """Recaptures or recoveries. Arrays are shaped (year, region, age class), from ``first_year`` on.

    Of the animals alive at a year's start, so many are known to have ``lived`` through it, and of those so
    many were ``seen`` at its end. Others were ``found`` dead in it, or released then and ``lost`` for good.
    ``is_watched`` says whether an animal could have been seen at the year's end, or found dead within it.
    """

    first_year: int
    released: Array
    lived: Array
    seen: Array
    found: Array
    lost: Array
    is_watched: Array

    @classmethod
    def of(cls, tallies: pd.DataFrame, kind: str, regions: Sequence[str], classes: int) -> Self:
        first, region = int(tallies["year"].min()), pd.Index(regions).get_indexer(tallies["region"])
        shape = int(tallies["last_year"].max()) + 1 - first, len(regions), classes
        year, age, length, number = (
            tallies[name].to_numpy(int) for name in ("year", "age", "length", "number")
        )
        year, age, fate = year - first, age - 1, tallies["fate"].to_numpy()

        def total(chosen: np.ndarray, later: np.ndarray | int) -> Array:
            counts, chosen = np.zeros(shape), chosen & (year + later < shape[0])
            places = (year + later)[chosen], region[chosen], np.minimum(age + later, classes - 1)[chosen]
            np.add.at(counts, places, number[chosen])
            return counts

        years_lived = length - (fate == FOUND)
        lived = sum((total(years_lived > later, later) for later in range(length.max())), np.zeros(shape))
        released, seen = total(number > 0, 0), total(fate == SEEN, length - 1)
        is_watched = np.zeros(shape[:2], bool)
        if kind == RECAPTURE:
            is_later = year > 0
            is_watched[year[is_later] - 1, region[is_later]] = True
            is_watched |= seen.any(axis=-1)
        else:
            last = tallies.groupby("region")["last_year"].max().reindex(regions).to_numpy()
            is_watched = np.arange(shape[0])[:, None] + first <= last
        found, lost = total(fate == FOUND, length - 1), total(fate == NEVER, 0)
        return cls(first, released, lived, seen, found, lost, is_watched[..., None] + np.zeros(shape))

    @property
    def is_informed(self) -> np.ndarray:
        """Where a marked animal could have been alive at the start of a year, and be met again."""
        alive = self.released > 0
        for year in range(1, len(alive)):
            alive[year, :, 1:] |= alive[year - 1, :, :-1]
            alive[year, :, -1] |= alive[year - 1, :, -1]
        return alive & (self.is_watched[::-1].cumsum(axis=0)[::-1] > 0)
