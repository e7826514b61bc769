"""The parts from which a report is put together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.common.words import MISSING
from scaup_bayes.reporting.formats import capitalised, estimates, place

MOST_ROWS = 300
_REGIONS_ACROSS = 4


@dataclass(frozen=True)
class Picture:
    """``name`` is one of the figures. The block is left out if that figure does not apply."""

    kind: ClassVar[str] = "picture"
    name: str
    alt: str
    caption: str


@dataclass(frozen=True)
class Grid:
    """A table of text. ``source`` names the table, or the file, that holds its numbers in full."""

    kind: ClassVar[str] = "grid"
    caption: str
    cells: pd.DataFrame
    source: str = "summary"
    folded: bool = False

    @property
    def file(self) -> str:
        return self.source if "." in self.source else table_file(self.source)

    @property
    def parts(self) -> list[pd.DataFrame]:
        """A table with many regions across is cut into narrower ones."""
        cells, labels = self.cells.head(MOST_ROWS), self.cells.attrs.get("labels", self.cells.shape[1])
        starts = range(labels, cells.shape[1], _REGIONS_ACROSS)
        return [
            cells.iloc[:, [*range(labels), *range(first, min(first + _REGIONS_ACROSS, cells.shape[1]))]]
            for first in starts
        ] or [cells]


@dataclass(frozen=True)
class Caution:
    kind: ClassVar[str] = "caution"
    text: str


@dataclass(frozen=True)
class Listing:
    kind: ClassVar[str] = "listing"
    caption: str
    text: str


Block = str | list[str] | Picture | Grid | Caution | Listing


@dataclass(frozen=True)
class Section:
    """``blocks`` are in view, and ``more`` is folded under them. With none in view, it joins the appendix."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    more: list[Block] = field(default_factory=list)


def earlier_tables(fitted: Fitted) -> list[Block]:
    """A saved fit keeps its tables, although the methods behind some have since been corrected."""
    caution = Caution(
        "This was saved by an earlier release, whose projections and drivers could be wrong. To compute them "
        "afresh, use the command scaup-bayes project, or the methods project(), forecast() and drivers()."
    )
    return [caution] if fitted.cycle.predates(3) else []


def table_file(name: str) -> str:
    return "summary.csv" if name == "summary" else f"tables/{name}.csv"


def labelled(fitted: Fitted, names: Sequence[str] | pd.Series) -> list[str]:
    """Full names, for those that are rates."""
    return [fitted.cycle.label(name) if name in fitted.cycle.measures else name for name in names]


def refits_across(fits: pd.DataFrame) -> pd.DataFrame:
    """A refit that was not possible has only its reason."""
    names = [name + f" ({note})" * bool(note) for name, note in zip(fits["fit"], fits["note"], strict=True)]
    rates = {"Rate": fits["rate"]} if fits["rate"].any() else {}
    rows = fits.assign(region=fits["region"].replace("", fits["region"].iloc[0]))
    return regions_across(rows, estimates(fits), Fit=names, **rates)


def regions_across(rows: pd.DataFrame, values: Any, **labels: Any) -> pd.DataFrame:
    """One column of ``values`` for each region, and one row for each set of ``labels``."""
    # Two rates may share a label, so the rate itself is part of a row's identity.
    keys = list(zip(*labels.values(), rows["rate"] if "rate" in rows else [""] * len(rows), strict=True))
    regions, by_place = (
        list(dict.fromkeys(rows["region"])),
        dict(zip(zip(keys, rows["region"], strict=True), values, strict=True)),
    )
    records = [
        [*key[:-1], *(by_place.get((key, region), MISSING) for region in regions)]
        for key in dict.fromkeys(keys)
    ]
    cells = pd.DataFrame(records, columns=[*labels, *map(place, regions)])
    cells.attrs["labels"] = len(labels)
    return cells


def with_places(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(region=cells["region"].map(place)).rename(columns=capitalised)
