"""Read the numbers of one row: an estimate with its precision, or a published summary."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from scaup_bayes.evidence.cells import (
    Cell,
    CellError,
    Number,
    as_text,
    decimal_marks,
    is_missing,
    key,
    parse_estimate,
    parse_number,
    tidy_years,
    years_in,
)
from scaup_bayes.evidence.columns import Layout
from scaup_bayes.evidence.filters import Condition
from scaup_bayes.evidence.grid import Grid
from scaup_bayes.evidence.precision import NO_YEARS, Reading, convert
from scaup_bayes.evidence.table import Table

T = TypeVar("T")
_ON_THE_RATE_SCALE = ("estimate", "se", "lower", "upper", "sd", "process_sd", "year_sd")
_PLAIN_NUMBERS = (*_ON_THE_RATE_SCALE[1:], "n", "successes", "variance", "days", "n_estimates", "n_years")
_YES, _NO = {"yes", "y", "true", "t", "1", "x"}, {"no", "n", "false", "f", "0"}


@dataclass(frozen=True)
class Sheet:
    """What holds for every row of one table."""

    table: Table
    grid: Grid
    layout: Layout
    marks: set[str]
    largest_se: float


def describe_sheet(table: Table, grid: Grid, layout: Layout) -> Sheet:
    def cells(*names: str) -> list[Cell]:
        indices = [layout.columns[name].index for name in names if name in layout.columns]
        return [row[index] for _, row in grid.rows for index in indices if index < len(row)]

    marks = (
        {table.decimal} if table.decimal else decimal_marks(cells("estimate", "interval", *_PLAIN_NUMBERS))
    )
    largest_se = 0.0
    for cell in set(cells("se", "sd")):
        try:
            largest_se = max(largest_se, parse_number(cell, marks).value)
        except CellError:
            continue  # Reported with its row.
    return Sheet(table, grid, layout, marks, largest_se)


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
        kept = [*self.sheet.layout.unused, *filter(None, [self.sheet.layout.columns.get("reason")])]
        return "; ".join(
            f"{c.header}: {as_text(self.cells[c.index])}" for c in kept if self.cells[c.index] != ""
        )

    def reason_to_set_aside(self, conditions: list[Condition]) -> str:
        grid = self.sheet.grid
        if as_text(self.cells[0]).startswith("# "):
            return "a comment"
        if [key(as_text(cell)) for cell in self.cells] == [key(name) for name in grid.header]:
            return "the header, repeated"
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

    def _parse(self, field: str, parser: Callable[[Cell, set[str]], T]) -> T | None:
        cell = self.cell(field)
        try:
            return None if cell is None else parser(cell, self.sheet.marks)
        except CellError as error:
            self.problem(field, str(error))
            return None

    def numbers(self) -> dict[str, Number]:
        """Every number in the row, with the unit of its cell or its column."""
        columns = self.sheet.layout.columns
        found: dict[str, Number] = {}
        parts = {
            field: {field: number} for field in _PLAIN_NUMBERS if (number := self._parse(field, parse_number))
        }
        parts["interval"] = (
            self._parse("interval", lambda cell, marks: parse_estimate(cell, marks, False)) or {}
        )
        parts["estimate"] = self._parse("estimate", parse_estimate) or {}
        if parts["interval"] and "lower" not in parts["interval"]:
            self.problem("interval", "an interval needs both of its limits, such as 0.51-0.70.")
            parts["interval"] = {}
        for field, numbers in parts.items():
            for name, number in numbers.items():
                column = columns[field]
                if name == "spread" and column.spread in ("", "se"):
                    name = "se"
                    self.notes += (
                        [] if column.spread else ["the figure beside the estimate is read as its SE"]
                    )
                elif name == "spread":
                    name = "sd" if column.spread == "sd" else "margin"
                if name in found and found[name].value != number.value:
                    self.problem(
                        field,
                        f"this gives {name} as {number.value:g}, and another column as "
                        f"{found[name].value:g}.",
                    )
                found[name] = Number(
                    number.value, number.unit or (f"column {column.unit}" if column.unit else "")
                )
                if name in ("lower", "margin") and "level" not in numbers:
                    found["level"] = Number(column.level)
        return found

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

    def check_estimate(self, rate: str, kind: str, estimate: float, can_choose_kind: bool) -> None:
        if estimate < 0:
            self.problem("estimate", f"{estimate:g} for {rate} is below 0.")
        elif kind == "probability" and estimate > 1:
            remedy = " If it is not a probability, give --kind positive." if can_choose_kind else ""
            self.problem(
                "estimate",
                f'{estimate:g} for {rate} is above 1. If this column is in percent, name it "estimate (%)" '
                f"or give --percent.{remedy}",
            )

    def reading(self, kind: str, values: dict[str, float]) -> Reading:
        estimate = values["estimate"]
        for name in ("se", "sd", "variance", "margin", "n", "days"):
            if values.get(name, 1) < 0 or (name in ("n", "days") and values.get(name) == 0):
                self.problem(
                    name,
                    f"{name} must be above 0; found {values.pop(name):g}. Leave it blank if it is unknown.",
                )
        reading = Reading(
            kind, estimate, values.get("se"), None, values.get("level", 95), values.get("n"), self.notes
        )
        self._among_years(reading, values)
        if "margin" in values:
            values |= {"lower": estimate - values["margin"], "upper": estimate + values["margin"]}
        if ("lower" in values) != ("upper" in values):
            self.problem("lower" if "upper" in values else "upper", "an interval needs both of its limits.")
        elif "lower" in values:
            reading.limits = values["lower"], values["upper"]
            if not values["lower"] - 1e-9 <= estimate <= values["upper"] + 1e-9:
                self.problem(
                    "lower",
                    f"the limits {values['lower']:g} and {values['upper']:g} do not enclose the estimate "
                    f"{estimate:g}.",
                )
            elif kind == "probability" and values["upper"] > 2:
                self.problem(
                    "upper",
                    f"the limit {values['upper']:g} is far above 1. If it is in percent, end the "
                    'header with "(%)".',
                )
            elif not 50 <= reading.level < 100:
                self.problem("interval", f"a {reading.level:g}% interval is not a usual confidence interval.")
        if not self.problems and not reading.reported_se and not reading.year_sd:
            self._from_sd_or_variance(reading, values)
        if kind == "probability" and (reading.se or 0) > 0.5:
            self.problem(
                "se",
                f"an SE of {reading.se:g} is impossible for a probability. If it is in percent, end the "
                'header with "(%)".',
            )
        self._convert(reading, values.get("days"))
        return reading

    def _among_years(self, reading: Reading, values: dict[str, float]) -> None:
        """A site's summary: a mean, the SD among its years, and their number."""
        count = reading.n_years = values.get("n_years")
        if count is not None and (count < 1 or count % 1):
            self.problem(
                "n_years", f"the number of years must be a whole number, 1 or more; found {count:g}."
            )
            return
        # With n, an sd is among individuals. With a number of years and no n, it can only be among years.
        names = ["year_sd", *["process_sd", *["sd"] * (not reading.n)] * (count is not None)]
        if (name := next((name for name in names if name in values), None)) is None:
            if "process_sd" in values:
                self.notes.append(f"{NO_YEARS} (process SD {values['process_sd']:g})")
            return
        sd, years = values.pop(name), count or years_in(self.years())[1]
        if years < 2 and sd:
            self.problem(name, "an SD among years needs 2 or more years. Give their number, as n_years.")
        elif sd < 0 or (
            reading.kind == "probability"
            and sd
            > 0.01 + math.sqrt(max(reading.estimate * (1 - reading.estimate), 0) * years / max(years - 1, 1))
        ):
            self.problem(
                name, f"an SD of {sd:g} among years is impossible with a mean of {reading.estimate:g}."
            )
        elif self.text("conversion"):
            self.problem(name, "an SD among years cannot be converted. Give each year as a row of its own.")
        elif sd == 0 or not reading.estimate:
            self.notes.append("an SD among years of 0, or beside a mean of 0, is treated as unknown")
        else:
            reading.year_sd, reading.n_years = sd, years
            self.notes += [f"{name} is read as the SD among years"] * (name != "year_sd")

    def _from_sd_or_variance(self, reading: Reading, values: dict[str, float]) -> None:
        doubtful = [c.header for c in self.sheet.layout.doubtful if not is_missing(self.cells[c.index])]
        if "variance" in values:
            reading.se = math.sqrt(values["variance"])
        elif "sd" in values and reading.n:
            reading.se = values["sd"] / math.sqrt(reading.n)
            self.notes.append("SE is the SD over √n")
        elif "sd" in values:
            self.problem(
                "sd" if self.cell("sd") is not None else "estimate",
                "an SD among individuals gives an SE only with n. Add n, or give the SE. For an SD among "
                "years, add n_years.",
            )
        elif doubtful:
            name = doubtful[0]
            self.problems.append(
                f'{self.sheet.grid.file}, row {self.number}, column "{name}": an SD or a variance is not '
                "taken for the SE. "
                f'Give --column "se={name}" if it is the SE, "sd={name}" for an SD among n individuals, '
                f'"year_sd={name}" for an SD among years, '
                f'"variance={name}" for a sampling variance, or "sd=" or "variance=" to ignore it.'
            )

    def _convert(self, reading: Reading, days: float | None) -> None:
        conversion = key(self.text("conversion"))
        if not conversion or self.problems:
            return
        if conversion not in ("apparent", "daily") or reading.kind != "probability":
            self.problem(
                "conversion",
                f'"{conversion}" should be apparent or daily, and applies to probabilities only.',
            )
        elif conversion == "daily" and not days:
            self.problem("conversion", "daily survival needs the number of days, in a column called days.")
        else:
            convert(reading, conversion, days)
