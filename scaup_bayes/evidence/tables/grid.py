"""Rows of tidy cells under a header."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import Cell, Percent, as_text, is_missing

MAX_ROWS = 200_000
MAX_COLUMNS = 1000
MAX_ROWS_ABOVE_HEADER = 49
ROW_NAME = "row name"
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff\ud800-\udfff]")

Rows = list[tuple[int, list[Cell]]]


@dataclass(frozen=True)
class RowLimit:
    """For a kind of table that may be longer than MAX_ROWS. ``remedy`` says how to shorten one."""

    rows: int
    remedy: str = ""


@dataclass(frozen=True)
class Grid:
    """Each row has the number that the user sees: a sheet's row, or a file's line.

    ``aside`` gives, by that number, why a row is no estimate.
    """

    file: str
    header: list[str]
    rows: Rows
    notes: list[str]
    separator: str = ""
    warnings: list[str] = field(default_factory=list)
    aside: Mapping[int, str] = field(default_factory=dict)
    is_workbook: bool = False

    def column(self, index: int) -> list[Cell]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def texts(self, index: int) -> list[str]:
        return [as_text(cell) for cell in self.column(index)]

    def filled(self, index: int) -> list[Cell]:
        return [cell for cell in self.column(index) if not is_missing(cell)]

    def with_columns(self, columns: Mapping[str, Sequence[Cell]]) -> "Grid":
        """Cells that lie beyond the last header still do."""
        width = len(self.header)
        rows = [
            (number, [*cells[:width], *[""] * (width - len(cells)), *added, *cells[width:]])
            for (number, cells), *added in zip(self.rows, *columns.values(), strict=True)
        ]
        return replace(self, header=[*self.header, *columns], rows=rows)

    def only(self, indices: Sequence[int]) -> "Grid":
        width = len(self.header)
        rows = [
            (number, [*(cells[index] if index < len(cells) else "" for index in indices), *cells[width:]])
            for number, cells in self.rows
        ]
        return replace(self, header=[self.header[index] for index in indices], rows=rows)

    def renamed(self, index: int, name: str) -> "Grid":
        return replace(self, header=[*self.header[:index], name, *self.header[index + 1 :]])

    def telling(self, note: str = "", warning: str = "") -> "Grid":
        return replace(
            self,
            notes=self.notes + [f"{self.file}: {note}"] * bool(note),
            warnings=self.warnings + [f"{self.file}: {warning}"] * bool(warning),
        )


def tidy_cell(value: Any) -> Cell:
    if isinstance(value, Percent):
        return value
    if not isinstance(value, str):
        if value is None or value is pd.NA or value is pd.NaT:
            return ""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return "" if value != value else float(value)
        value = str(value).removesuffix(" 00:00:00")
    if not (value.isascii() and value.isprintable()):
        value = unicodedata.normalize("NFC", _INVISIBLE.sub("", value))
    return " ".join(value.split())


def tidy(rows: Iterable[tuple[int, Iterable[Any]]], file: str, limit: RowLimit | None = None) -> Rows:
    """Clean each cell, and leave out empty rows and trailing empty cells."""
    kept: Rows = []
    for number, values in rows:
        cells = [tidy_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{file}, row {number}: more than the limit of {MAX_COLUMNS:,} columns.")
        if cells:
            kept.append((number, cells))
        check_filled(len(kept), file, limit)
    return kept


def most_rows(limit: RowLimit | None) -> int:
    return limit.rows if limit else MAX_ROWS


def check_length(rows_of_data: int, file: str, limit: RowLimit | None = None) -> None:
    if rows_of_data > most_rows(limit):
        remedy = f" {limit.remedy}" if limit else ""
        raise InputError(f"{file} has more than the limit of {most_rows(limit):,} rows.{remedy}")


def check_filled(filled_rows: int, file: str, limit: RowLimit | None = None) -> None:
    """So as to stop early. The exact count must wait until the header is known."""
    check_length(filled_rows - MAX_ROWS_ABOVE_HEADER - 1, file, limit)
