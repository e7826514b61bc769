"""What tables of counts and of covariates share: a row for each year, and perhaps for each region."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.evidence.tables.cells import as_text, key, years_in
from scaup_bayes.evidence.tables.columns import FIELDS, Layout, lay_out
from scaup_bayes.evidence.tables.filters import conditions_of
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.problems import condensed
from scaup_bayes.evidence.tables.rows import Row, describe_sheet
from scaup_bayes.evidence.tables.table import Table

_ENOUGH_PROBLEMS = 1000


@dataclass
class Findings:
    """What a reader has to say, besides the numbers."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    set_aside: list[dict[str, Any]] = field(default_factory=list)

    def put_aside(self, row: Row, reason: str) -> None:
        self.set_aside.append(row.set_aside(reason))

    def raise_any(self) -> None:
        if self.problems:
            raise InputError(*condensed(self.problems))


def layout_with(grid: Grid, wanted: Sequence[str], mapping: Mapping[str, str]) -> Layout:
    """As for a table of estimates, but with only the ``wanted`` fields, of which the year is needed."""
    layout = lay_out(
        grid.header, {name: "" for name in FIELDS if name not in wanted} | dict(mapping), grid.file
    )
    if "year" not in layout.columns:
        headers = suggest("year", filter(None, grid.header)).replace("Allowed", "Its headers")
        raise InputError(f'{grid.file} has no year column. Name it with --column "year=HEADER". {headers}')
    return layout


def rows_in_use(table: Table, grid: Grid, layout: Layout, findings: Findings) -> Iterator[Row]:
    """Whatever problems the caller finds in a row are collected too."""
    sheet = describe_sheet(table, grid, layout)
    conditions = conditions_of(table, grid)
    for number, cells in grid.rows:
        row = Row(sheet, number, cells)
        if reason := row.reason_to_set_aside(conditions):
            findings.put_aside(row, reason)
        elif not row.problems:
            yield row
        findings.problems += row.problems
        if len(findings.problems) > _ENOUGH_PROBLEMS:
            findings.raise_any()


def year_of(row: Row) -> int | None:
    """2011-12 is the year that begins in 2011."""
    years, count = years_in(row.years())
    if count == len(years) == 1:
        return years[0]
    row.problem("year", f'"{as_text(row.name("year"))[:30]}" should be one year, such as 2011.')
    return None


def region_of(row: Row, regions: Sequence[str]) -> str:
    """As the estimates spell it, or "" if the row names none."""
    name = row.name("region") or row.sheet.table.region or ""
    known = {key(region): region for region in regions}
    if name and key(name) not in known:
        remedy = (
            "The estimates name no regions: give theirs with --region, or ignore this column."
            if list(regions) == [WHOLE_RANGE]
            else suggest(name, regions)
        )
        row.problem("region", f'no estimate is from a region called "{name[:60]}". {remedy}')
    return known.get(key(name), "")
