"""What tables of counts and of covariates share: a row for each year, and perhaps for each region."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import WHOLE_RANGE, Evidence
from scaup_bayes.evidence.tables.advice import aimed
from scaup_bayes.evidence.tables.cells import as_text, is_numeric, key, years_in
from scaup_bayes.evidence.tables.columns import FIELDS, Layout, lay_out, year_in
from scaup_bayes.evidence.tables.filters import conditions_of
from scaup_bayes.evidence.tables.formats import row_names
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.formats.groups import value_groups
from scaup_bayes.evidence.tables.formats.row_names import column_of_years
from scaup_bayes.evidence.tables.formats.years_across import down_the_rows
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.names import Names
from scaup_bayes.evidence.tables.problems import condensed
from scaup_bayes.evidence.tables.rows import Row, describe_sheet
from scaup_bayes.evidence.tables.sources import read_grid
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

    @contextmanager
    def about(self, tables: Sequence[Table], role: str) -> Iterator["Findings"]:
        """Yield findings for these tables alone, whose advice is then aimed at them and joins these."""
        try:
            yield (part := Findings())
        except InputError as error:
            raise InputError(*aimed(error.problems, tables, role)) from None
        self.notes += aimed(part.notes, tables, role)
        self.warnings += aimed(part.warnings, tables, role)
        self.set_aside += part.set_aside


def years_down(
    table: Table, expected: Collection[str], findings: Findings, usual: Mapping[str, str] | None = None
) -> Part:
    """The table with its years down one column, however they were laid out.

    ``usual`` names columns as the table's own options do, and holds for the headers that the table has.
    """
    grid = read_grid(table, [*expected, *(usual or {}).values()])
    present = {ours: name for ours, name in (usual or {}).items() if key(name) in map(key, grid.header)}
    part = row_names.with_years(Part(table, grid).mapping(present))
    grid = part.grid
    across = [index for index, name in enumerate(grid.header) if year_in(name)]
    at = part.column_of("year")
    is_corner = at == 0 and not any(year_in(text) for text in grid.texts(0))
    if len(across) > 1 and (at is None or is_corner):
        groups = value_groups(part, Known(Names(None)), across)
        part = down_the_rows(part, groups)
    elif at is None and (header := column_of_years(grid)):
        part = part.mapping({"year": header}).with_grid(grid.telling(f'"{header}" is read as the year.'))
    findings.notes += part.grid.notes
    findings.warnings += part.grid.warnings
    return part.with_grid(replace(part.grid, notes=[], warnings=[]))


def with_regions(part: Part, evidence: Evidence) -> Part:
    """A column under any header is the region, if it holds the names of the regions and nothing else."""
    if "region" in part.table.columns or part.table.region or part.column_of("region") is not None:
        return part
    known = {*map(key, evidence.regions)} - {WHOLE_RANGE}
    for index, header in enumerate(part.grid.header):
        names = {*map(as_text, part.grid.filled(index))}
        if (
            known & {*map(key, names)}
            and not all(map(is_numeric, names))
            and all(key(name) in known or key(name) in evidence.left_out.regions for name in names)
        ):
            return part.mapping({"region": header})
    return part


def layout_with(grid: Grid, wanted: Sequence[str], mapping: Mapping[str, str]) -> Layout:
    """As for a table of estimates, but with only the ``wanted`` fields, of which the year is needed."""
    layout = lay_out(
        grid.header, {name: "" for name in FIELDS if name not in wanted} | dict(mapping), grid.file
    )
    if "year" not in layout.columns:
        headers = suggest("year", filter(None, grid.header)).replace("Allowed", "Its headers")
        raise InputError(f'{grid.file} has no year column. Name it with --column "year=HEADER". {headers}')
    return layout


def rows_in_use(
    part: Part, layout: Layout, evidence: Evidence, findings: Findings, is_of_counts: bool = False
) -> Iterator[Row]:
    """Whatever problems the caller finds in a row are collected too."""
    table, grid = part.table, part.grid
    sheet = describe_sheet(table, grid, layout, is_of_counts)
    conditions, in_use = conditions_of(table, grid), {*map(key, evidence.regions)}
    without: dict[str, None] = {}
    for number, cells in grid.rows:
        row = Row(sheet, number, cells)
        if reason := row.reason_to_set_aside(conditions):
            findings.put_aside(row, reason)
        elif (
            (region := row.name("region") or table.region)
            and key(region) not in in_use
            and region in evidence.left_out
        ):
            findings.put_aside(row, "its region's estimates were left out")
            without[region] = None
        elif not row.problems:
            yield row
        findings.problems += row.problems
        if len(findings.problems) > _ENOUGH_PROBLEMS:
            findings.raise_any()
    if without:
        findings.notes.append(
            f"{grid.file}: set aside the rows of {listed(list(without))}, whose estimates were left out."
        )


def year_of(row: Row) -> int | None:
    """2011-12 is the year that begins in 2011."""
    years, count = years_in(row.years())
    if count == len(years) == 1:
        return years[0]
    row.problem(
        "year",
        f'"{as_text(row.name("year"))[:30]}" should be one year, such as 2011, or one season, such as '
        "2011/12.",
    )
    return None


def region_of(row: Row, regions: Sequence[str]) -> str:
    """As the estimates spell it, or "" if the row names none."""
    name = row.name("region") or row.sheet.table.region or ""
    known = {key(region): region for region in regions}
    if name and key(name) not in known:
        remedy = (
            "The estimates name no regions. Add a region column to them, or ignore this one with --column "
            '"region=".'
            if list(regions) == [WHOLE_RANGE]
            else suggest(name, regions)
        )
        row.problem("region", f'no estimate is from a region called "{name[:60]}". {remedy}')
    return known.get(key(name), "")
