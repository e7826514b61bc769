"""A text file, a workbook or a DataFrame, as a grid."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.evidence.tables.cells import as_text, is_numeric, key
from scaup_bayes.evidence.tables.columns import field_of
from scaup_bayes.evidence.tables.formats import from_printout
from scaup_bayes.evidence.tables.grid import (
    MAX_COLUMNS,
    ROW_NAME,
    Grid,
    RowLimit,
    Rows,
    check_filled,
    check_length,
    most_rows,
    tidy,
    tidy_cell,
)
from scaup_bayes.evidence.tables.headers import (
    ROWS_SEARCHED,
    find_header,
    names_values,
    under_header,
    with_row_names,
)
from scaup_bayes.evidence.tables.r_files import data_frames, is_from_r
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.tables.workbook import SheetRows, read_sheets

MAX_BYTES = 50_000_000


def read_grid(
    table: Table, expected: Collection[str] = (), comments: bool = False, limit: RowLimit | None = None
) -> Grid:
    """``expected`` are headers that tell a table other than of estimates from a title or another sheet.

    With ``comments``, lines that begin with # are skipped.
    """
    if isinstance(table.source, pd.DataFrame):
        return _from_frame(table.source, "DataFrame", limit)
    table = replace(table, columns={**{f"expected {name}": name for name in expected}, **table.columns})
    path = Path(table.source)
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path.name} is an old-style or password-protected workbook. Save it as xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        with read_sheets(content, path.name) as sheets:
            name, empty = _choose(sheets, path.name, table, expected, "sheet", limit)
            rows = tidy(sheets[name](partial(check_filled, file=empty.file, limit=limit)), empty.file, limit)
            return under_header(rows, replace(empty, is_workbook=True), table, limit=limit)
    if is_from_r(content, path.name):
        frames = data_frames(content, path.name, table.encoding)
        sheets = {name: partial(_first_rows, frame) for name, frame in frames.items()}
        name, empty = _choose(sheets, path.name, table, expected, "data frame", limit)
        return replace(_from_frame(frames[name], empty.file, limit), notes=empty.notes)
    if table.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out --sheet.")
    text, note = decode(content, path.name, table.encoding)
    text = re.sub(r"(?m)^#.*", "", text) if comments else text
    empty = Grid(path.name, [], [], [note] if note else [])
    return from_printout(text, empty) or _from_text(text, empty, table, limit)


def _first_rows(frame: pd.DataFrame) -> SheetRows:
    return enumerate([list(frame.columns), *frame.head(ROWS_SEARCHED).to_numpy(object).tolist()])


def _from_frame(frame: pd.DataFrame, file: str, limit: RowLimit | None) -> Grid:
    if len(frame) > most_rows(limit):
        check_length(int((frame.notna() & ~frame.isin([""])).any(axis=1).sum()), file, limit)
    if frame.index.name is None and frame.index.inferred_type == "string":
        frame = frame.rename_axis(ROW_NAME)
    # An index that repeats a column, as groupby leaves one, adds nothing.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    rows = tidy(enumerate(frame.itertuples(index=False, name=None), 1), file, limit)
    check_length(len(rows), file, limit)
    names = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    header = [" ".join(as_text(tidy_cell(level)) for level in levels).strip() for levels in names]
    return with_row_names(Grid(file, header, rows, []))


def _records(text: str, separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline=None)
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if ended:
                raise InputError(f'{file}, row {line}: a quotation mark (") is opened and never closed.')
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}, row {line}: cannot be split into cells ({error}).") from None


def _from_text(text: str, empty: Grid, table: Table, limit: RowLimit | None) -> Grid:
    file = empty.file

    def score(separator: str) -> tuple[int, int]:
        start: Rows = []
        try:
            for line, cells in islice(_records(text[:200_000], separator, file), ROWS_SEARCHED):
                start += tidy([(line, cells[:MAX_COLUMNS])], file)
        except InputError:
            pass  # If this separator wins, the full reading reports it.
        return find_header(start, table)[0]

    separator = max(",;\t|", key=score)
    (known, cells), spaced = score(separator), score(" ")
    # R parts cells by spaces, and may write decimal commas.
    if spaced[0] > max(known, 1 if cells < 2 else 1 + known) or (
        '" "' in text[:200] and spaced > (known, cells)
    ):
        separator = " "
    if (
        separator != " "
        and cells == 1
        and (named := re.match(r'"?[\w.]+"?\r?\n"?\d+"?([ \t])\S+\r?\n', text))
    ):
        separator = named[1]  # One column, under R's row names.
    if max(text.count("\n"), text.count("\r")) > most_rows(limit):
        # Counting the rows takes a small part of the time that tidying their cells would.
        filled = (row for _, row in _records(text, separator, file) if "".join(row).strip())
        check_filled(sum(1 for _ in islice(filled, most_rows(limit) + ROWS_SEARCHED)), file, limit)
    lines = enumerate(io.StringIO(text, newline=None), 1)
    quoted = frozenset(number for number, line in lines if line.startswith('"'))
    widths: set[int] = set()

    def measured() -> Iterator[tuple[int, list[str]]]:
        for line, row in _records(text, separator, file):
            widths.update([len(row)] * any(row))
            yield line, row

    rows = tidy(measured(), file, limit)
    grid = under_header(rows, replace(empty, separator=separator), table, quoted, limit)
    # A spreadsheet gives every line as many cells, so those beyond the last header were not split by mistake.
    beyond = max((len(row) for _, row in grid.rows), default=0) - len(grid.header)
    if separator == "," and len(widths) == 1 and beyond > 0:
        return replace(grid, header=grid.header + [""] * beyond).telling(
            "columns with no header are not used."
        )
    return grid


def _promise(name: str, rows: Rows, table: Table, expected: Collection[str]) -> tuple[bool, ...]:
    """How much a sheet looks like the table, and not like a cover or a list of the columns."""
    (known, _), position = find_header(rows, table)
    has_figures = any(sum(map(is_numeric, cells)) > (known < 2) for _, cells in rows[position + 1 :])
    has_values = bool(rows) and names_values(rows[position][1], table)
    headers = [as_text(cell) for cell in rows[position][1]]
    is_other = bool(expected) and has_figures
    return (
        is_other and key(name) in map(key, expected),
        is_other and bool({*map(key, headers)} & {*map(key, expected)}),
        is_other and "rate" not in map(field_of, headers),
        has_values and (has_figures or known >= 2) and len(rows) > position + 1,
        has_figures,
        known >= 2,
        bool(rows),
    )


def _choose(
    sheets: Mapping[str, Callable[[], SheetRows]],
    file: str,
    table: Table,
    expected: Collection[str],
    noun: str,
    limit: RowLimit | None,
) -> tuple[str, Grid]:
    """The name of the sheet to read, and an empty grid for it."""
    names = list(sheets)
    if table.sheet is not None:
        wanted = str(table.sheet)
        chosen = [name for name in names if name == wanted] or [
            name for name in names if key(name) == key(wanted)
        ]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not chosen:
            raise InputError(f'{file} has no {noun} "{wanted}". {suggest(wanted, names)}')
    else:
        starts = {name: tidy(islice(sheets[name](), ROWS_SEARCHED), file, limit) for name in names}
        promise = {name: _promise(name, rows, table, expected) for name, rows in starts.items() if rows}
        chosen = [name for name in promise if promise[name] == max(promise.values())] or names[:1]
    if len(chosen) != 1:
        raise InputError(
            f"{file} has several {noun}s that could be the table: {', '.join(chosen)}. Choose one "
            f'with --sheet "{next(iter(chosen), "NAME")}", for example.'
        )
    if len(names) == 1:
        return chosen[0], Grid(file, [], [], [])
    note = f'{file}: read {noun} "{chosen[0]}" of {len(names)}.'
    return chosen[0], Grid(f"{file} [{chosen[0]}]", [], [], [note])
