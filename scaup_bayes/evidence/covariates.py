"""Covariates by year, and the terms that a rate makes of them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.estimates.precision import Reading
from scaup_bayes.evidence.estimates.suspicions import ANY_NUMBER, suspicions
from scaup_bayes.evidence.evidence import COVARIATE_COLUMNS, Evidence, as_frame
from scaup_bayes.evidence.splices import YES_AND_NO, how_they_differ, labels_of, splices
from scaup_bayes.evidence.tables.cells import key
from scaup_bayes.evidence.tables.columns import find_column
from scaup_bayes.evidence.tables.formats.base import Part
from scaup_bayes.evidence.tables.rows import Row
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import (
    Findings,
    layout_with,
    region_of,
    rows_in_use,
    with_regions,
    year_of,
    years_down,
)

_TERM = re.compile(
    r"(?:lag\( *(?P<lagged>[^,]+?) *(?:, *(?P<lag>\d{1,3}) *)?\)|(?P<name>[^^*²]+?))"
    r" *(?P<square>(?:\^|\*\*) *2|²)?"
)


@dataclass(frozen=True)
class Term:
    """A covariate's value ``lag`` years before the rate's year, standardised, and then perhaps squared.

    The model numbers a rate ``ahead`` years earlier than the user does, as census.py explains.
    """

    name: str
    lag: int = 0
    is_squared: bool = False
    ahead: int = 0

    @property
    def delay(self) -> int:
        """The lag, in the model's years."""
        return self.lag - self.ahead

    def __str__(self) -> str:
        return (f"lag({self.name}, {self.lag})" if self.lag else self.name) + "^2" * self.is_squared


def parse_terms(texts: Iterable[str]) -> tuple[Term, ...]:
    terms = []
    for text in texts:
        parts = _TERM.fullmatch(str(text).strip())
        if not parts or (parts["name"] or "").startswith("lag("):
            raise InputError(f'"{text}" should be like ponds, ponds^2, lag(ponds) or lag(ponds, 2).')
        lag = int(parts["lag"] or 1) if parts["lagged"] else 0
        terms.append(Term(parts["lagged"] or parts["name"], lag, bool(parts["square"])))
    return tuple(dict.fromkeys(terms))


def read_covariates(
    tables: Sequence[Table], names: Sequence[str], evidence: Evidence, findings: Findings
) -> pd.DataFrame:
    """The columns called ``names``. A year may be repeated, as among estimates, if its values agree."""
    records: dict[tuple[str, str, int], dict[str, Any]] = {}
    lacking: dict[str, InputError] = {}
    for table in tables:
        whole = with_regions(years_down(table, names, findings), evidence)
        for name in names:
            try:
                part, header = _holding(whole, name)
            except InputError as error:
                lacking[name] = error
                continue
            mapping = {
                ours: theirs for ours, theirs in part.table.columns.items() if ours in ("year", "region")
            }
            layout = layout_with(
                part.grid, ("year", "region", "use", "reason"), mapping | {"estimate": header}
            )
            for row in rows_in_use(part, layout, evidence, findings):
                if row.cell("year") is None and "rate" in map(str.casefold, part.grid.header):
                    continue  # An undated estimate, of which the fit tells.
                if (value := _value(row)) is not None and (year := year_of(row)) is not None:
                    place = name, region_of(row, evidence.regions), year
                    record = dict(zip(COVARIATE_COLUMNS, (*place, value), strict=True))
                    record |= {"file": part.grid.file, "row": row.number, "labels": labels_of(row)}
                    if (first := records.setdefault(place, record))["value"] != value:
                        other = (
                            f"{first['file']}, " * (first["file"] != record["file"]) + f"row {first['row']}"
                        )
                        row.problem(
                            "estimate",
                            f"{other} gives another value for {year}. Keep one, or add a region."
                            + how_they_differ(first, record),
                        )
    read = {name for name, _, _ in records}
    findings.problems += [
        str(lacking.get(name) or f'The covariate "{name}" has no values.')
        for name in names
        if name not in read
    ]
    findings.raise_any()
    _review(list(records.values()), evidence, findings)
    return as_frame(list(records.values()), COVARIATE_COLUMNS)


def _holding(part: Part, name: str) -> tuple[Part, str]:
    """The rows and the column that hold a covariate: its own column, or the rows that a label names."""
    grid = part.grid
    try:
        return part, grid.header[find_column(grid.header, name, grid.file)]
    except InputError:
        values = part.column_of("estimate")
        for index in range(len(grid.header)) if values is not None else ():
            rows = [
                row
                for row, label in zip(grid.rows, grid.texts(index), strict=True)
                if key(label) == key(name)
            ]
            if rows and values is not None:
                return part.with_grid(replace(grid, rows=rows)), grid.header[values]
        raise


def _value(row: Row) -> float | None:
    if (word := key(row.text("estimate"))) in YES_AND_NO:
        return YES_AND_NO[word]
    number = row.numbers().get("estimate")
    return None if number is None else number.value


def _review(records: list[dict[str, Any]], evidence: Evidence, findings: Findings) -> None:
    # Beside estimates or counts, the other columns are about those.
    shared = {*evidence.rows["file"], *evidence.counts["file"]} - {"DataFrame"}
    series = defaultdict(list)
    for record in records:
        series[record["name"], record["region"]].append(record)
    for (name, region), members in series.items():
        called = name + f" in {region}" * bool(region)
        if members[0]["file"] not in shared:
            findings.warnings += splices(members, f"the values of {name} are")
        findings.warnings += suspicions(
            [(record | {"rate": called}, Reading(ANY_NUMBER, record["value"])) for record in members],
            f"values of {name}",
        )
