"""What the forms share: a plain table with its options, and the column that labels its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import Cell, CellError, decimal_marks, is_numeric, key, parse_estimate
from scaup_bayes.evidence.tables.columns import field_of, find_column
from scaup_bayes.evidence.tables.filters import conditions_of
from scaup_bayes.evidence.tables.grid import ROW_NAME, Grid
from scaup_bayes.evidence.tables.names import Names
from scaup_bayes.evidence.tables.table import Table

_LABEL_HEADERS = {key(ROW_NAME), "x", "unnamed_0", "1", "rn", "rownames", "row_names"}
_LABEL_HEADERS |= {"label", "term", "name", "node", "par", "index"}


@dataclass(frozen=True)
class Known:
    """What the life cycle names, if there is one."""

    names: Names
    regions: Sequence[str] = ()

    def is_rate(self, name: str, by_program: bool = False) -> bool:
        return self.names.vocabulary is not None and bool(self.names.matches(name, by_program))

    def is_region(self, name: str) -> bool:
        return key(name) in map(key, self.regions)


@dataclass(frozen=True)
class Part:
    """``by_program``: it holds whatever a program estimated, so a life cycle need not use it all.

    ``is_slice``: it is one rate or year of a wide table, where blanks are to be expected.
    """

    table: Table
    grid: Grid
    by_program: bool = False
    is_slice: bool = False

    def mapping(self, columns: Mapping[str, str]) -> "Part":
        """The user's own choices of columns stand."""
        return replace(self, table=replace(self.table, columns={**columns, **self.table.columns}))

    def with_grid(self, grid: Grid) -> "Part":
        return replace(self, grid=grid)

    def find(self, *names: str) -> int | None:
        """The first of these columns that the table has, with or without spaces and punctuation."""
        bare = [key(name).replace("_", "") for name in self.grid.header]
        return next((bare.index(name) for name in names if name in bare), None)

    def column_of(self, field: str) -> int | None:
        header = self.grid.header
        if field in self.table.columns:
            return find_column(header, name, self.grid.file) if (name := self.table.columns[field]) else None
        indices = [index for index, name in enumerate(header) if field_of(name) == field]
        return next(
            (index for index in indices if key(header[index]) == field), indices[0] if indices else None
        )

    def label_column(self) -> int | None:
        """The rate column; or else the row names, if they are text."""
        if "rate" in self.table.columns or self.column_of("rate") is not None:
            return self.column_of("rate")
        for index, name in enumerate(self.grid.header):
            if key(name) in _LABEL_HEADERS and not all(map(is_numeric, self.grid.filled(index))):
                return index
        return None

    def numbers(self, index: int) -> list[float | None]:
        """A first look at a column. The reader reports what cannot be read."""
        cells = self.grid.column(index)
        marks = {self.table.decimal} if self.table.decimal else decimal_marks(cells)

        def value(cell: Cell) -> float | None:
            try:
                number = parse_estimate(cell, marks).get("estimate")
            except CellError:
                return None
            return number.value / (100 if number.unit == "%" else 1) if number else None

        values = {cell: value(cell) for cell in set(cells)}
        return [values[cell] for cell in cells]


def with_parameters(
    part: Part, label: int | None, columns: Mapping[str, Sequence[Cell]], aside: Mapping[int, str]
) -> Part:
    """Add what a program's labels say: ``columns`` has the rate, and perhaps more that the table lacks."""
    grid, table = part.grid, part.table
    if label is not None and key(grid.header[label]) == "rate":
        grid = grid.renamed(label, "label")
    taken = {*map(key, grid.header)}
    new = {
        name: cells
        for name, cells in columns.items()
        if name == "rate"
        or (any(cells) and name not in taken and (not field_of(name) or part.column_of(name) is None))
    }
    grid = replace(grid.with_columns(new), aside={**aside, **grid.aside})
    if table.rate:
        conditions = conditions_of(table, grid)
        try:
            left = {
                str(name): None
                for name, (number, cells) in zip(columns["rate"], grid.rows, strict=True)
                if number not in grid.aside and all(c.holds(cells[c.index], set()) for c in conditions)
            }
        except CellError:
            left = {}  # The reader names the row.
        if len(left) > 1:
            raise InputError(
                f"{grid.file} holds {listed(list(left))}, which cannot all be {table.rate}. Choose "
                "one, as in "
                f'--where "rate={next(iter(left))}".'
            )
    chosen = {**table.columns, "rate": "" if table.rate else "rate"}
    return Part(replace(table, columns=chosen), grid, by_program=True)
