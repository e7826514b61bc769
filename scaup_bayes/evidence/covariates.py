"""Covariates by year, and the terms that a rate makes of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.evidence import COVARIATE_COLUMNS, as_frame
from scaup_bayes.evidence.tables.columns import find_column
from scaup_bayes.evidence.tables.sources import read_grid
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings, layout_with, region_of, rows_in_use, year_of

_TERM = re.compile(
    r"(?:lag\( *(?P<lagged>[^,]+?) *(?:, *(?P<lag>\d{1,3}) *)?\)|(?P<name>[^^*²]+?))"
    r" *(?P<square>(?:\^|\*\*) *2|²)?"
)


@dataclass(frozen=True)
class Term:
    """A covariate's value ``lag`` years before the rate's year, standardised, and then perhaps squared."""

    name: str
    lag: int = 0
    is_squared: bool = False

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
    tables: Sequence[Table], names: Sequence[str], regions: Sequence[str], findings: Findings
) -> pd.DataFrame:
    """The columns called ``names``. A year may be repeated, as among estimates, if its values agree."""
    values: dict[tuple[str, str, int], tuple[float, int]] = {}
    lacking: dict[str, InputError] = {}
    for table in tables:
        grid = read_grid(table)
        findings.notes += grid.notes
        findings.warnings += grid.warnings
        for name in names:
            try:
                header = grid.header[find_column(grid.header, name, grid.file)]
            except InputError as error:
                lacking[name] = error
                continue
            mapping = {ours: theirs for ours, theirs in table.columns.items() if ours in ("year", "region")}
            layout = layout_with(grid, ("year", "region", "use", "reason"), mapping | {"estimate": header})
            for row in rows_in_use(table, grid, layout, findings):
                if row.cell("year") is None and "rate" in map(str.casefold, grid.header):
                    continue  # An undated estimate, of which the fit tells.
                number = row.numbers().get("estimate")
                if number is not None and (year := year_of(row)) is not None:
                    place = name, region_of(row, regions), year
                    value, first = values.setdefault(place, (number.value, row.number))
                    if value != number.value:
                        row.problem(
                            "estimate",
                            f"row {first} gives another value for {year}. Keep one, or add a region.",
                        )
    read = {name for name, _, _ in values}
    findings.problems += [
        str(lacking.get(name) or f'The covariate "{name}" has no values.')
        for name in names
        if name not in read
    ]
    findings.raise_any()
    records = [
        dict(zip(COVARIATE_COLUMNS, (*place, value), strict=True)) for place, (value, _) in values.items()
    ]
    return as_frame(records, COVARIATE_COLUMNS)
