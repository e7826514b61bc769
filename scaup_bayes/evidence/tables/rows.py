"""The cells of one row, as text and as numbers on the scale of proportions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import (
    FOOTNOTE_MARK,
    Cell,
    CellError,
    Number,
    UnclearMarkError,
    as_text,
    decimal_marks,
    has_footnote_mark,
    is_missing,
    key,
    may_group_thousands,
    parse_estimate,
    parse_number,
    tidy_years,
)
from scaup_bayes.evidence.tables.columns import Layout
from scaup_bayes.evidence.tables.filters import Condition
from scaup_bayes.evidence.tables.footers import rows_aside
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.header_units import as_header_says
from scaup_bayes.evidence.tables.table import Table

T = TypeVar("T")
FROM_CV = "the SE is the CV times the value"
_ON_THE_RATE_SCALE = ("estimate", "se", "lower", "upper", "sd", "process_sd", "year_sd")
_PLAIN_NUMBERS = (
    *_ON_THE_RATE_SCALE[1:],
    "n",
    "successes",
    "variance",
    "cv",
    "days",
    "n_estimates",
    "n_years",
)
_YES, _NO = {"yes", "y", "true", "t", "1", "x"}, {"no", "n", "false", "f", "0"}


@dataclass(frozen=True)
class Sheet:
    """What holds for every row of one table."""

    table: Table
    grid: Grid
    layout: Layout
    marks: set[str]
    largest_se: float
    aside: Mapping[int, str]
    cvs: tuple[float, ...]
    is_of_counts: bool


def describe_sheet(table: Table, grid: Grid, layout: Layout, is_of_counts: bool = False) -> Sheet:
    def cells(*names: str) -> list[Cell]:
        indices = [layout.columns[name].index for name in names if name in layout.columns]
        return [row[index] for _, row in grid.rows for index in indices if index < len(row)]

    def values(*names: str) -> Iterator[float]:
        for cell in set(cells(*names)):
            with suppress(CellError):  # Reported with its row.
                yield parse_number(cell, marks).value

    if table.decimal not in (None, ".", ","):
        raise InputError(f'--decimal must be "." or ","; found "{table.decimal}".')
    marks = (
        {table.decimal} if table.decimal else decimal_marks(cells("estimate", "interval", *_PLAIN_NUMBERS))
    )
    # Those who write thousands with a point do not part their cells with a comma.
    if not marks and may_group_thousands(cells("estimate"), is_of_counts and grid.separator not in (",", "")):
        marks = {".", ","}
    aside = rows_aside(grid, layout) | dict(grid.aside)
    return Sheet(
        table,
        grid,
        layout,
        marks,
        max(values("se", "sd"), default=0.0),
        aside,
        tuple(sorted(values("cv"))),
        is_of_counts,
    )


class Row:
    """Each method adds to ``problems``, and returns what it can."""

    def __init__(self, sheet: Sheet, number: int, cells: list[Cell]) -> None:
        self.sheet = sheet
        self.number = number
        self.cells = cells + [""] * (len(sheet.grid.header) - len(cells))
        self.problems: list[str] = []
        self.notes: list[str] = []

    def problem(self, field: str, cause: str) -> None:
        column = self.sheet.layout.columns.get(field)
        place = f', column "{column.header}"' if column else ""
        self.problems.append(f"{self.sheet.grid.file}, row {self.number}{place}: {cause}")

    def cell(self, field: str) -> Cell | None:
        column = self.sheet.layout.columns.get(field)
        return None if column is None or is_missing(self.cells[column.index]) else self.cells[column.index]

    def text(self, field: str) -> str:
        cell = self.cell(field)
        return "" if cell is None else as_text(cell)

    def name(self, field: str) -> str:
        """Text in which NA or ND may be a name, and not a word for missing."""
        column = self.sheet.layout.columns.get(field)
        return as_text(self.cells[column.index]) if column else ""

    def choice(self, field: str, *others: str) -> str:
        """yes, no, one of ``others``, or "" if blank."""
        word = key(self.text(field))
        word = "yes" if word in _YES else "no" if word in _NO else word
        if word not in ("", "yes", "no", *others):
            self.problem(field, f'"{self.text(field)}" should be {" or ".join(("yes", "no", *others))}.')
        return word

    def years(self) -> str:
        span = "-".join(filter(None, (self.text("year_start"), self.text("year_end"))))
        return tidy_years(self.text("year") or span)

    def other(self) -> str:
        """The cells that the analysis does not use, kept with the row."""
        kept = [
            *self.sheet.layout.unused,
            *filter(None, map(self.sheet.layout.columns.get, ("n_unit", "exposure", "reason"))),
        ]
        return "; ".join(
            f"{c.header}: {as_text(self.cells[c.index])}" for c in kept if self.cells[c.index] != ""
        )

    def reason_to_set_aside(self, conditions: list[Condition]) -> str:
        grid = self.sheet.grid
        if as_text(self.cells[0]).startswith("# "):
            return "a comment"
        if [key(as_text(cell)) for cell in self.cells] == [key(name) for name in grid.header]:
            return "the header, repeated"
        if self.number in self.sheet.aside and self.choice("use", "spread") != "yes":
            return self.sheet.aside[self.number]
        if len(self.cells) > len(grid.header):
            if grid.separator in (",", " "):
                self.problem(
                    "",
                    f"{len(self.cells)} cells under {len(grid.header)} headers. Put quotes round any cell "
                    f'that holds "{grid.separator}", or name every column.',
                )
                return ""
            self.notes.append(
                "beyond the last header: " + " ".join(map(as_text, self.cells[len(grid.header) :])).strip()
            )
        for condition in conditions:
            try:
                if not condition.holds(self.cells[condition.index], self.sheet.marks):
                    return f"does not meet {condition.text}"
            except CellError as error:
                self.problem("", f'--where "{condition.text}": {error}')
        if self.choice("use", "spread") == "no":
            return self.text("reason") or "marked as not to be used"
        return ""

    def set_aside(self, reason: str) -> dict[str, str | int]:
        shown = " | ".join(as_text(cell) for cell in self.cells if cell != "")
        return {"file": self.sheet.grid.file, "row": self.number, "reason": reason, "cells": shown}

    def parse(self, field: str, parser: Callable[[Cell, set[str]], T]) -> T | None:
        cell = self.cell(field)
        if cell is None:
            return None
        if has_footnote_mark(cell):
            self.notes.append(f'{FOOTNOTE_MARK} in "{as_text(cell)[:30]}"')
        try:
            return parser(cell, self.sheet.marks)
        except CellError as error:
            is_text = isinstance(error, UnclearMarkError) and self.sheet.grid.is_workbook
            self.problem(
                field, str(error) + " The cell holds text, so you can also retype it as a number." * is_text
            )
            return None

    def numbers(self) -> dict[str, Number]:
        """Every number in the row, with the unit of its cell or its column."""
        columns = self.sheet.layout.columns
        figures: dict[str, Number] = {}
        parts = {
            field: {field: number} for field in _PLAIN_NUMBERS if (number := self.parse(field, parse_number))
        }
        parts["interval"] = (
            self.parse("interval", lambda cell, marks: parse_estimate(cell, marks, False)) or {}
        )
        parts["estimate"] = self.parse("estimate", parse_estimate) or {}
        if parts["interval"] and "lower" not in parts["interval"]:
            self.problem("interval", "an interval needs both of its limits, such as 0.51-0.70.")
            parts["interval"] = {}
        for field, numbers in parts.items():
            try:
                takes_cv = field == "cv" or self.sheet.is_of_counts
                numbers = as_header_says(numbers, columns[field], self.notes, takes_cv) if numbers else {}
            except CellError as error:
                self.problem(field, str(error))
                continue
            for name, number in numbers.items():
                column = columns[field]
                if name in figures and figures[name].value != number.value:
                    self.problem(
                        field,
                        f"this gives {name} as {number.value:g}, and another column as "
                        f"{figures[name].value:g}.",
                    )
                figures[name] = Number(
                    number.value, number.unit or (f"column {column.unit}" if column.unit else "")
                )
                if name in ("lower", "margin") and "level" not in numbers:
                    figures["level"] = Number(column.level)
        if (cv := figures.pop("cv", None)) and "estimate" in figures and "se" not in figures:
            figures["se"] = Number(self._share(cv) * figures["estimate"].value, figures["estimate"].unit)
            self.notes.append(FROM_CV)
        return figures

    def _share(self, cv: Number) -> float:
        """A CV as a proportion. A column that does not say is in percent only if most of it is above 2."""
        cvs = self.sheet.cvs or (cv.value,)
        median = cvs[len(cvs) // 2]
        if not cv.unit and (1 < median <= 2 or (median <= 1 and cv.value > 2)):
            self.problem(
                "cv", f'is a CV of {cv.value:g} in percent? End this header with "(%)" or "(proportion)".'
            )
        elif "%" in cv.unit or (not cv.unit and median > 2):
            self.notes.append("the CV is read as percent")
            return cv.value / 100
        return cv.value

    def on_scale(self, numbers: dict[str, Number], kind: str) -> dict[str, float]:
        """Take the percent out. A column's percent does not apply to a positive rate."""
        everywhere = self.sheet.table.percent
        values = {name: number.value for name, number in numbers.items()}

        def is_percent(number: Number) -> bool:
            inferred = number.unit == "column %" or (everywhere and not number.unit)
            return number.unit == "%" or (inferred and kind == "probability")

        scaled = [name for name in (*_ON_THE_RATE_SCALE, "margin") if name in numbers]
        percent = {name for name in scaled if is_percent(numbers[name])}
        for name in scaled:
            if "estimate" not in percent or name in percent or numbers[name].unit:
                continue
            # The estimate is in percent, and this number does not say.
            if name in ("lower", "upper"):
                follows = values.get("upper", 0) >= values["estimate"]
            else:
                follows = self.sheet.largest_se > 0.5 or values[name] > 0.5
                if not follows and values[name] and numbers["estimate"].unit != "%":
                    self.problem(
                        name,
                        f'the estimate is in percent. Is {values[name]:g} too? End this header with "(%)" '
                        'or "(proportion)".',
                    )
                self.notes.append(f"{name} read as {'percent' if follows else 'a proportion'}")
            percent |= {name} if follows else set()
        if "estimate" in percent and "variance" in values:
            values["variance"] /= 1e4
        return values | {name: float(f"{values[name] / 100:.15g}") for name in percent}
