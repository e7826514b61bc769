"""The rows of a table of field records. Rows that are alike are read once."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.records.scheme import Scheme
from scaup_bayes.evidence.tables.cells import Cell, CellError, as_text, is_missing, key, parse_years, years_in
from scaup_bayes.evidence.tables.columns import find_column, year_in
from scaup_bayes.evidence.tables.filters import columns_named, conditions_of
from scaup_bayes.evidence.tables.grid import ROW_NAME, Grid, RowLimit
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings

# Our columns, and the other headers that mean each. They are compared without case, spaces or punctuation.
HEADERS = {
    "region": "population populationname herd",
    "age": "ageclass ageatmarking",
    "freq": "frequency",
    "year": "season yr",
    "month": "",
    "ch": "history capturehistory encounterhistory",
    "id": "animal individual ring band tag bird animalid",
    "dead": "removed",
    "released": "releases",
    "never": "neverseen notseen neverrecaptured neverrecovered",
    "marked": "ringed banded tagged yearmarked yearringed yearbanded",
    "recovered": "founddead died recovery yearrecovered recoveryyear",
    "at_risk": "starttotal collared collars",
    "deaths": "mortalities mortalitiescertain",
    "other_deaths": "mortalitiesuncertain",
    "found": "firstfound dayfound",
    "last_present": "lastalive lastactive",
    "last_checked": "lastvisit",
    "fate": "",
    "offspring": "fledglings fledged calves young chicks pups fawns nofledglings",
    "parents": "cows broods females pairs does nosurveyedbrood",
}
EXPECTED = [*HEADERS, *" ".join(HEADERS.values()).split()]
ROW_LIMIT = RowLimit(
    500_000,
    "Write each distinct history or record once, and how many animals share it in a column freq. In an .inp "
    "file, that is the frequency after the history.",
)
_MOST_PROBLEMS, _LARGEST = 200, 10**9
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_NUMBERED = re.compile(r"(?i)(?:x|y|v|t|yr|year|occ|occasion)?[ _.]?(\d{1,2})")
_WITHIN_YEAR = re.compile(r"(?i)x?(?:19|20)\d\d(?:[ ._-]\d|[ ._-]?[a-z]+|-\d\d-\d\d)")
# A blank, a dash or NA may stand for "none". These words cannot.
_NOT_KNOWN = {"?", "unknown", "unk", "missing", "no data"}


class EntryError(ValueError):
    """The cause, and the index of the column that holds it, if any one does."""

    def __init__(self, cause: str, index: int | None = None) -> None:
        super().__init__(cause)
        self.index = index


def plain(header: str) -> str:
    return key(header).replace("_", "")


@dataclass(frozen=True)
class Entry:
    """``row`` is the first of ``times`` rows that have these ``cells``, which are by their column's index."""

    row: int
    times: int
    cells: Mapping[int, Cell]
    columns: Mapping[str, int]

    def text(self, name: str) -> str:
        """Empty where the column or the value is missing."""
        cell = self.cells.get(self.columns.get(name, -1), "")
        return "" if is_missing(cell) else as_text(cell)

    def is_none_at(self, index: int, instead: str) -> bool:
        """Whether the cell says that there was none. ``instead`` is what to write if it says "not known"."""
        if (text := as_text(self.cells[index])).casefold() in _NOT_KNOWN:
            raise EntryError(
                f'"{text}" means that the value is not known, which the model cannot allow for. {instead}',
                index,
            )
        return is_missing(self.cells[index])

    def error(self, name: str, cause: str) -> EntryError:
        return EntryError(cause, self.columns.get(name))

    def whole(self, name: str, default: int | None = None, lowest: int = 0) -> int:
        """The default is for a table that lacks the column, and never for a blank cell."""
        if name not in self.columns and default is not None:
            return default
        return self.whole_at(self.columns[name], lowest)

    def whole_at(self, index: int, lowest: int = 0) -> int:
        text = as_text(self.cells[index]).replace("−", "-").lower()
        # 1,200 and 1.000 could each be read in two ways.
        if re.fullmatch(r"[-+]?\d{1,10}(?:[.,]0{1,2})?|\d(?:\.\d+)?e\+?0?\d", text):
            number = float(text.replace(",", "."))
            if number.is_integer() and lowest <= number <= _LARGEST:
                return int(number)
        found = f'"{text[:30]}"' if text else "nothing"
        raise EntryError(
            "this should be a whole number" + f", {lowest} or more" * (lowest >= 0) + f"; found {found}.",
            index,
        )

    def year(self, name: str, default: int | None = None) -> int:
        """2011-12 is the year that begins in 2011. A small number is that of an occasion."""
        if name not in self.columns and default is not None:
            return default
        text = self.text(name)
        if re.fullmatch(r"\d{1,3}", text):
            return int(text)
        years, count = years_in(text) if not re.match(r"\d{4}-\d\d-", text) else ((), 0)
        if count != 1 or len(years) != 1:
            raise self.error(name, f'"{text[:30]}" should be one year, such as 2011, or 2011/12.')
        return years[0]

    def month(self) -> int:
        text = self.text("month").lower()
        if text[:3] in _MONTHS.split():
            return _MONTHS.split().index(text[:3]) + 1
        if not (text.isdecimal() and 1 <= int(text) <= 12):
            raise self.error("month", f'"{text[:30]}" should be a month, from 1 to 12.')
        return int(text)

    def day(self, name: str) -> date | int:
        with suppress(ValueError):
            if re.fullmatch(r"\d{4}-\d\d-\d\d", self.text(name)):
                return date.fromisoformat(self.text(name))
        try:
            return self.whole(name)
        except EntryError:
            cause = f'"{self.text(name)[:30]}" should be the number of a day, or a date such as 2011-05-28.'
            raise self.error(name, cause) from None

    @property
    def region(self) -> str:
        """NA may be a region's name."""
        name = as_text(self.cells.get(self.columns.get("region", -1), ""))
        if "region" in self.columns and not name:
            raise self.error("region", "the region is missing.")
        return name

    @property
    def age(self) -> int:
        try:
            return self.whole("age", 1, lowest=1)
        except EntryError as error:
            raise self.error("age", f"{error} It is the age class, and the youngest is 1.") from None

    @property
    def number(self) -> int:
        """How many animals, nests or broods this stands for."""
        return self.times * self.whole("freq", 1)


@dataclass(frozen=True, eq=False)
class Entries:
    """A table of records, with its scheme and the options for reading it."""

    grid: Grid
    table: Table
    scheme: Scheme
    findings: Findings

    @cached_property
    def _named(self) -> dict[str, str]:
        named = {**self.scheme.columns, **self.table.columns}
        for ours in named:
            if ours not in HEADERS:
                raise InputError(
                    f'{self.grid.file}: records have no column "{ours}". {suggest(ours, HEADERS)}'
                )
        return named

    def index(self, name: str) -> int | None:
        """Of the column that the user names, or else of ours, or else of one that means the same."""
        header, file = self.grid.header, self.grid.file
        if name in self._named:
            return find_column(header, self._named[name], file) if self._named[name] else None
        taken = {plain(theirs) for theirs in self._named.values()}
        for wanted in ({plain(name)}, {*HEADERS[name].split()}):
            found = [index for index, theirs in enumerate(header) if plain(theirs) in wanted - taken]
            if len(found) > 1:
                raise InputError(
                    f"{file}: {listed([header[index] for index in found])} could each be the column "
                    f'"{name}". {self.how_to_name(name)}'
                )
            if found:
                return found[0]
        return None

    def has(self, *names: str) -> bool:
        return all(self.index(name) is not None for name in names)

    def how_to_name(self, name: str) -> str:
        return "Name it with " + self.how_to_set("columns", f'{{ {name} = "HEADER" }}')

    def how_to_set(self, name: str, value: str) -> str:
        return f"{name} = {value}, under [records.{self.scheme.name}] or after pool's --records-key."

    def require(self, *names: str) -> None:
        for name in names:
            if not self.has(name):
                raise InputError(
                    f'{self.grid.file} has no column "{name}". {self.how_to_name(name)} Its headers: '
                    f"{listed([*filter(None, self.grid.header)])}."
                )

    @cached_property
    def occasions(self) -> dict[int, int]:
        """The index of each column whose header is a year or an occasion's number, by that number."""
        found: dict[int, int] = {}
        for index, header in enumerate(self.grid.header):
            years, numbered = years_in(year_in(header))[0], _NUMBERED.fullmatch(header)
            number = years[0] if len(years) == 1 else int(numbered[1]) if numbered else None
            if number in found and number in (0, 1):
                raise InputError(
                    f"{self.grid.file} seems to have no header. Add one, with the year of each occasion."
                )
            if _WITHIN_YEAR.fullmatch(header) or number in found or (year_in(header) and len(years) != 1):
                raise InputError(
                    f'{self.grid.file}, column "{header}": several occasions in a year make a robust design '
                    "or uneven intervals, which are not modelled. Merge each year's occasions into one "
                    "column."
                )
            if number is not None:
                found[number] = index
        if found and min(found) < 100 < max(found):
            return {year: index for year, index in found.items() if year > 100}
        return found

    def rows(self, names: Collection[str], further: Sequence[int] = ()) -> Iterator[Entry]:
        """Each distinct row, as far as these columns go. All the others are noted as unused."""
        grid, wanted = self.grid, ("region", "age", *names)
        columns = {name: index for name in wanted if (index := self.index(name)) is not None}
        used, width = [*columns.values(), *further], len(grid.header)
        self._note_unused(used)
        self._note_synonyms(columns)
        if "freq" not in columns and (at := self.index("freq")) is not None and at not in used:
            self.warn(
                f'the column "{grid.header[at]}" is not used in this layout of records, so each row counts '
                "once."
            )
        conditions, left_out = conditions_of(self.table, grid), 0
        alike: dict[tuple[Cell, ...], list[int]] = {}
        for row, cells in grid.rows:
            if len(cells) > width:
                self.problem(
                    row,
                    EntryError(
                        f"{len(cells)} cells under {width} headers. Give every column a header, or remove "
                        "the extra cells."
                    ),
                )
                continue
            cells = cells + [""] * (width - len(cells))
            try:
                if conditions and not all(each.holds(cells[each.index], set()) for each in conditions):
                    left_out += 1
                    continue
            except CellError as error:
                self.problem(row, EntryError(f"--where: {error}"))
            alike.setdefault(tuple([cells[index] for index in used]), [row, 0])[1] += 1
        if left_out:
            self.note(f"{counted(left_out, 'row')} did not meet --where, and went unused.")
        spelling: dict[str, Cell] = {}
        for values, (row, times) in alike.items():
            by_index = dict(zip(used, values, strict=True))
            if (at := columns.get("region")) is not None:
                by_index[at] = spelling.setdefault(key(as_text(by_index[at])), by_index[at])
            yield Entry(row, times, by_index, columns)

    def _note_synonyms(self, columns: Mapping[str, int]) -> None:
        if taken := [
            f'"{self.grid.header[index]}" as {name}'
            for name, index in columns.items()
            if name not in self._named and plain(self.grid.header[index]) != plain(name)
        ]:
            self.note(f"read {', '.join(taken)}.")

    def _note_unused(self, used: Collection[int]) -> None:
        chosen_by = columns_named(self.table)
        if unused := [
            header
            for index, header in enumerate(self.grid.header)
            if index not in used and header not in ("", ROW_NAME) and key(header) not in chosen_by
        ]:
            self.note(f"not used: {listed(unused)}. Individual covariates are not modelled.")

    def note(self, text: str) -> None:
        self.findings.notes.append(f"{self.grid.file}: {text}")

    def warn(self, text: str) -> None:
        self.findings.warnings.append(f"{self.grid.file}: {text}")

    def problem(self, row: int, error: EntryError) -> None:
        column = "" if error.index is None else f', column "{self.grid.header[error.index]}"'
        self.findings.problems.append(f"{self.grid.file}, row {row}{column}: {error}")
        if len(self.findings.problems) > _MOST_PROBLEMS:
            self.findings.raise_any()

    @contextmanager
    def reading(self, entry: Entry) -> Iterator[None]:
        """Within this, an EntryError becomes a problem of the entry's row."""
        try:
            yield
        except EntryError as error:
            self.problem(entry.row, error)

    def in_year(self, entry: Entry) -> tuple[int, int]:
        """The year to which a row belongs, and the number of its month within that year, or 0."""
        year, first = entry.year("year", 1), self.scheme.first_month
        if "month" not in entry.columns:
            return year, 0
        if first is None:
            raise InputError(
                f"{self.grid.file} is by month. In which month does the animals' year start? For April, "
                "write " + self.how_to_set("first_month", "4")
            )
        # 2011/12 already names the animals' year, and not the calendar's.
        is_season = len(parse_years(entry.text("year")) or ()) == 2
        return year - (entry.month() < first and not is_season), (entry.month() - first) % 12 + 1
