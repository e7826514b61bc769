"""A file or a DataFrame, as rows of cells under a header."""

import csv
import io
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.evidence.cells import Cell, Percent, key
from scaup_bayes.evidence.columns import header_score
from scaup_bayes.evidence.table import Table
from scaup_bayes.evidence.workbook import read_sheets

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1000
MAX_ROWS_ABOVE_HEADER = 49
# Far enough to tell a header that comes too late from one that is missing.
_ROWS_SEARCHED = 500
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff\ud800-\udfff]")

Rows = list[tuple[int, list[Cell]]]


@dataclass(frozen=True)
class Grid:
    """Each row has the number that the user sees: a sheet's row, or a file's line."""

    file: str
    header: list[str]
    rows: Rows
    notes: list[str]
    separator: str = ""


def read_grid(table: Table) -> Grid:
    source = table.source
    if isinstance(source, pd.DataFrame):
        # An index that repeats a column, as groupby leaves one, adds nothing.
        levels = [name for name in source.index.names if name is not None and name not in source.columns]
        frame = source.reset_index(levels) if levels else source
        rows = _tidy(enumerate(frame.itertuples(index=False, name=None), 1), "DataFrame")
        _check_length(len(rows), "DataFrame")
        return Grid("DataFrame", [str(_cell(name)) for name in frame.columns], rows, [])
    path = Path(source)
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
    return _from_text(text, path.name, table, [note] if note else [])


def _cell(value: Any) -> Cell:
    if isinstance(value, Percent):
        return value
    if not isinstance(value, str):
        if value is None or value is pd.NA or value is pd.NaT:
            return ""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return "" if value != value else float(value)
        value = str(value).removesuffix(" 00:00:00")
    if not (value.isascii() and value.isprintable()):
        value = unicodedata.normalize("NFC", _INVISIBLE.sub("", value))
    return " ".join(value.split())


def _tidy(rows: Iterable[tuple[int, Iterable[Any]]], file: str) -> Rows:
    """Clean each cell, and leave out empty rows and trailing empty cells."""
    kept: Rows = []
    for number, values in rows:
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{file}, row {number}: more than the limit of {MAX_COLUMNS:,} columns.")
        if cells:
            kept.append((number, cells))
        # So as to stop early. The exact count must wait until the header is known.
        _check_length(len(kept) - MAX_ROWS_ABOVE_HEADER - 1, file)
    return kept


def _check_length(rows_of_data: int, file: str) -> None:
    if rows_of_data > MAX_ROWS:
        raise InputError(f"{file} has more than the limit of {MAX_ROWS:,} rows.")


def _find_header(rows: Rows, table: Table) -> tuple[tuple[int, int], int]:
    """The score and position of the likeliest header: the most known names, then the most cells.

    The position is past the limit only if no row within it could be the header.
    """

    def score(cells: list[Cell]) -> tuple[int, int]:
        return header_score([str(cell) for cell in cells], table.columns), sum(cell != "" for cell in cells)

    def names_values(cells: list[Cell]) -> bool:
        """Whether there is a column that holds the results, without which no table can be read."""
        texts = [str(cell) for cell in cells]
        known = header_score(texts, table.columns)
        return any(
            header_score([*texts, table.columns.get(name) or name], table.columns) == known
            for name in ("estimate", "successes", "process_sd")
        )

    scores = [score(cells) for _, cells in rows[: MAX_ROWS_ABOVE_HEADER + 1]]
    if not scores:
        return (0, 0), 0
    position = scores.index(max(scores))
    if not names_values(rows[position][1]):
        for later, (_, cells) in enumerate(rows[len(scores) : _ROWS_SEARCHED], len(scores)):
            if (found := score(cells))[0] > scores[position][0] and names_values(cells):
                return found, later
    return scores[position], position


def _under_header(rows: Rows, file: str, table: Table, notes: list[str], separator: str = "") -> Grid:
    if not rows:
        raise InputError(f"{file} is empty.")
    _, position = _find_header(rows, table)
    if position > MAX_ROWS_ABOVE_HEADER:
        raise InputError(
            f"{file}, row {rows[position][0]}: this looks like the header, but has {position} rows above "
            f"it; the limit is {MAX_ROWS_ABOVE_HEADER}. Remove some of them."
        )
    _check_length(len(rows) - position - 1, file)
    if position:
        notes.append(f"{file}: the header is row {rows[position][0]}. What is above it is taken for a title.")
    return Grid(file, [str(cell) for cell in rows[position][1]], rows[position + 1 :], notes, separator)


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


def _from_text(text: str, file: str, table: Table, notes: list[str]) -> Grid:
    def score(separator: str) -> tuple[int, int]:
        start: Rows = []
        try:
            for line, cells in islice(_records(text[:200_000], separator, file), _ROWS_SEARCHED):
                start += _tidy([(line, cells[:MAX_COLUMNS])], file)
        except InputError:
            pass  # If this separator wins, the full reading reports it.
        return _find_header(start, table)[0]

    separator = max(",;\t|", key=score)
    if score(separator)[1] < 2 and score(" ")[0] > max(score(separator)[0], 1):
        separator = " "
    return _under_header(_tidy(_records(text, separator, file), file), file, table, notes, separator)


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
            starts = {name: _tidy(islice(sheets[name](), _ROWS_SEARCHED), file) for name in names}
            filled = [name for name in names if starts[name]] or names[:1]
            chosen = [name for name in filled if _find_header(starts[name], table)[0][0] >= 2] or filled
        if len(chosen) != 1:
            raise InputError(
                f"{file} has several sheets that could be the table: {', '.join(chosen)}. Choose one "
                "with --sheet."
            )
        notes = [f'{file}: read sheet "{chosen[0]}" of {len(names)}.'] if len(names) > 1 else []
        return _under_header(_tidy(sheets[chosen[0]](), file), file, table, notes)
