"""A text file, a workbook or a DataFrame, as a grid."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.evidence.tables.cells import as_text, is_numeric, key
from scaup_bayes.evidence.tables.formats import from_printout
from scaup_bayes.evidence.tables.grid import MAX_COLUMNS, ROW_NAME, Grid, Rows, check_length, tidy, tidy_cell
from scaup_bayes.evidence.tables.headers import (
    ROWS_SEARCHED,
    find_header,
    names_values,
    under_header,
    with_row_names,
)
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.tables.workbook import read_sheets

MAX_BYTES = 50_000_000


def read_grid(table: Table) -> Grid:
    if isinstance(table.source, pd.DataFrame):
        return _from_frame(table.source)
    path = Path(table.source)
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path.name} is an old-style or password-protected workbook. Save it as xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, path.name, table)
    if table.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out --sheet.")
    text, note = decode(content, path.name, table.encoding)
    empty = Grid(path.name, [], [], [note] if note else [])
    return from_printout(text, empty) or _from_text(text, empty, table)


def _from_frame(frame: pd.DataFrame) -> Grid:
    if frame.index.name is None and frame.index.inferred_type == "string":
        frame = frame.rename_axis(ROW_NAME)
    # An index that repeats a column, as groupby leaves one, adds nothing.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    rows = tidy(enumerate(frame.itertuples(index=False, name=None), 1), "DataFrame")
    check_length(len(rows), "DataFrame")
    names = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    header = [" ".join(as_text(tidy_cell(level)) for level in levels).strip() for levels in names]
    return with_row_names(Grid("DataFrame", header, rows, []))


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


def _from_text(text: str, empty: Grid, table: Table) -> Grid:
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
    lines = enumerate(io.StringIO(text, newline=None), 1)
    quoted = frozenset(number for number, line in lines if line.startswith('"'))
    rows = tidy(_records(text, separator, file), file)
    return under_header(rows, replace(empty, separator=separator), table, quoted)


def _promise(rows: Rows, table: Table) -> tuple[bool, bool, bool, bool]:
    """How much a sheet looks like the table, and not like a cover or a list of the columns."""
    (known, _), position = find_header(rows, table)
    has_figures = any(sum(map(is_numeric, cells)) > (known < 2) for _, cells in rows[position + 1 :])
    has_values = bool(rows) and names_values(rows[position][1], table)
    return (
        has_values and (has_figures or known >= 2) and len(rows) > position + 1,
        has_figures,
        known >= 2,
        bool(rows),
    )


def _from_workbook(content: bytes, file: str, table: Table) -> Grid:
    with read_sheets(content, file) as sheets:
        names = list(sheets)
        if table.sheet is not None:
            wanted = str(table.sheet)
            chosen = [name for name in names if name == wanted] or [
                name for name in names if key(name) == key(wanted)
            ]
            chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
            if not chosen:
                raise InputError(f'{file} has no sheet "{wanted}". {suggest(wanted, names)}')
        else:
            starts = {name: tidy(islice(sheets[name](), ROWS_SEARCHED), file) for name in names}
            promise = {name: _promise(rows, table) for name, rows in starts.items() if rows}
            chosen = [name for name in promise if promise[name] == max(promise.values())] or names[:1]
        if len(chosen) != 1:
            raise InputError(
                f"{file} has several sheets that could be the table: {', '.join(chosen)}. Choose one "
                "with --sheet."
            )
        notes = [f'{file}: read sheet "{chosen[0]}" of {len(names)}.'] if len(names) > 1 else []
        place = f"{file} [{chosen[0]}]" if len(names) > 1 else file
        empty = Grid(place, [], [], notes, is_workbook=True)
        return under_header(tidy(sheets[chosen[0]](), place), empty, table)
