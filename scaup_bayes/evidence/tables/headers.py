"""Find a table's header: under a title, over two rows, or with no name for R's row names."""

import re
from dataclasses import replace
from itertools import zip_longest

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import Cell, as_text, is_decimal, is_missing, is_numeric, parse_years
from scaup_bayes.evidence.tables.columns import LABELS, PRECISION, field_of, header_score, level_in, year_in
from scaup_bayes.evidence.tables.formats.stems import split_header
from scaup_bayes.evidence.tables.grid import (
    MAX_ROWS_ABOVE_HEADER,
    ROW_NAME,
    Grid,
    RowLimit,
    Rows,
    check_length,
)
from scaup_bayes.evidence.tables.table import Table

# Far enough to tell a header that comes too late from one that is missing.
ROWS_SEARCHED = 500
_UNNAMED = re.compile(r"|X|Unnamed: 0|\.\.\.1|_?row\.?names?_?|rn", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|%")


def _score(cells: list[Cell], table: Table) -> tuple[int, int]:
    texts = [as_text(cell) for cell in cells]
    years = [year for text in texts if (year := year_in(text))]
    are_years = years == sorted(set(years)) and len(years) >= 2 + bool(year_in(texts[0]))
    known = header_score(texts, table.columns) + are_years
    # A row of figures may well be labelled "Mean" or "SE".
    return 0 if known < 3 and any(map(is_decimal, cells)) else known, sum(cell != "" for cell in cells)


def names_values(cells: list[Cell], table: Table) -> bool:
    """Whether there is a column that holds the results, without which no table can be read."""
    texts = [as_text(cell) for cell in cells]
    known = header_score(texts, table.columns)
    return any(
        header_score([*texts, table.columns.get(name) or name], table.columns) == known
        for name in ("estimate", "successes", "process_sd")
    )


def find_header(rows: Rows, table: Table) -> tuple[tuple[int, int], int]:
    """The score and position of the likeliest header: the most known names, then the most cells.

    The position is past the limit only if no row within it could be the header.
    """
    scores = [_score(cells, table) for _, cells in rows[: MAX_ROWS_ABOVE_HEADER + 1]]
    if not scores:
        return (0, 0), 0
    position = scores.index(max(scores))
    # With row names, each row of figures is one cell longer than a header that has no known name.
    while not scores[position][0] and position and any(map(is_decimal, rows[position][1])):
        if scores[position - 1][1] < max(scores[position][1] - 1, 2):
            break
        position -= 1
    if not names_values(rows[position][1], table):
        for later, (_, cells) in enumerate(rows[len(scores) : ROWS_SEARCHED], len(scores)):
            if (score := _score(cells, table))[0] > scores[position][0] and names_values(cells, table):
                return score, later
    return scores[position], position


def under_header(
    rows: Rows, empty: Grid, table: Table, quoted: frozenset[int] = frozenset(), limit: RowLimit | None = None
) -> Grid:
    """``empty`` has all but the header and the rows. ``quoted`` are the lines that begin with a quote."""
    file = empty.file
    if not rows:
        raise InputError(f"{file} is empty.")
    _, first = find_header(rows, table)
    if first > MAX_ROWS_ABOVE_HEADER:
        raise InputError(
            f"{file}, row {rows[first][0]}: this looks like the header, but has {first} rows above "
            f"it; the limit is {MAX_ROWS_ABOVE_HEADER}. Remove some of them."
        )
    last, header = first, [as_text(cell) for cell in rows[first][1]]
    if first + 2 < len(rows) and _completes(below := [as_text(cell) for cell in rows[first + 1][1]], header):
        last, header = first + 1, joined(header, below)
    elif first and _heads(above := [as_text(cell) for cell in rows[first - 1][1]], header):
        first, header = first - 1, joined(above, header)
    check_length(len(rows) - last - 1, file, limit)
    grid = replace(empty, header=header, rows=rows[last + 1 :])
    if first:
        grid = grid.telling(f"the header is row {rows[first][0]}. What is above it is taken for a title.")
    if last > first:
        grid = grid.telling(f"rows {rows[first][0]} and {rows[last][0]} are read as one header.")
    is_quoted = rows[last][0] in quoted and all(number in quoted for number, _ in grid.rows)
    return with_row_names(_with_both_limits(grid), is_quoted)


def _completes(below: list[str], header: list[str]) -> bool:
    words = [text for text, above in zip_longest(below, header, fillvalue="") if text and text != above]
    return (
        bool(words)
        and all(
            field_of(word) in (*PRECISION, "estimate", "quantile") or _UNIT.fullmatch(word) for word in words
        )
        and (len(words) > 1 or not below[0])
        and not all(map(is_numeric, words))
    )


def _heads(above: list[str], header: list[str]) -> bool:
    """A title is left alone unless the header is incomplete without it."""
    named = [name for name in header if name]
    pairs = list(zip_longest(above, header, fillvalue=""))
    return (
        any(above[1:])
        and not any(map(is_decimal, above))
        and (
            len(set(named)) < len(named)
            or any(field_of(top) and not name for top, name in pairs)
            or any(level_in(top) and field_of(name) == "lower" for top, name in pairs)
        )
    )


def joined(upper: list[str], lower: list[str]) -> list[str]:
    """A cell of the upper row spans the blanks to its right."""
    header, span = [], ""
    repeats = len({*filter(None, lower)}) < sum(map(bool, lower))
    for top, name in zip_longest(upper, lower, fillvalue=""):
        is_limit = field_of(name) in ("lower", "upper")
        spans = is_limit or field_of(span) != "interval"
        span = top or (span if name and spans and field_of(name) not in LABELS else "")
        if not name or not span or span == name:
            header.append(name or span)
        elif is_limit and (level_in(span) or field_of(span) == "interval"):
            header.append(f"{level_in(span) or 95:g}% {name}")
        elif repeats or not field_of(name):
            header.append(f"{span} {name}")
        else:
            header.append(f"{name} (%)" if "%" in span and field_of(name) != "n" else name)
    return header


def _with_both_limits(grid: Grid) -> Grid:
    """One header, such as "95% CI", may stand over two columns."""
    for index, name in enumerate(grid.header):
        stem, role = split_header(name)
        if role == "interval" and not any(grid.header[index + 1 : index + 2]):
            cells = grid.filled(index), grid.filled(index + 1)
            if len(cells[0]) == len(cells[1]) > 0 and all(map(is_numeric, [*cells[0], *cells[1]])):
                start = f"{stem} {level_in(name) or 95:g}%".lstrip()
                grid = grid.renamed(index, f"{start} lower").renamed(index + 1, f"{start} upper")
    return grid


def _misfits(grid: Grid) -> int:
    """How many columns hold something other than their header promises."""
    count = 0
    for index, name in enumerate(grid.header):
        field, cells = field_of(name), [cell for cell in grid.column(index)[:50] if not is_missing(cell)]
        if field in (*PRECISION, "estimate", "quantile"):
            count += not all(re.match(r"[-+(\[]?[.,]?\d", as_text(cell)) for cell in cells)
            count += field == "n" and any(map(is_decimal, cells))
        elif field == "year":
            count += any(map(is_decimal, cells)) + (not all(parse_years(as_text(cell)) for cell in cells))
        elif field in LABELS:
            count += any(map(is_decimal if field in ("site", "region") else is_numeric, cells))
    return count


def with_row_names(grid: Grid, is_quoted: bool = False) -> Grid:
    """Name the first column, if it holds row names. R's write.table leaves no place for it in the header."""
    if not (grid.rows and grid.header):
        return grid
    first = next((i for i, name in enumerate(grid.header) if name or grid.filled(i)), 0)
    if _UNNAMED.fullmatch(grid.header[first]):
        return grid if grid.header[first] else grid.renamed(first, ROW_NAME)
    widths = [len(cells) - len(grid.header) for _, cells in grid.rows]
    names = grid.texts(0)
    if first or max(widths) != 1 or len(set(names)) < len(names):
        return grid
    shifted = replace(grid, header=[ROW_NAME, *grid.header])
    gain = _misfits(grid) - _misfits(shifted)
    are_whole = all(name.isdigit() for name in names)
    is_run = names == [str(number + 1) for number in range(len(names))]
    # In a column of estimates, whole numbers that never repeat are far likelier to be row numbers.
    are_numbered = are_whole and field_of(grid.header[0]) == "estimate" and len(names) > 1
    is_decimal_comma = grid.separator == "," and len(grid.header) == 1 and not is_quoted
    if gain > 0 or (gain == 0 and (is_quoted or is_run or are_numbered) and not is_decimal_comma):
        return shifted.telling("the first column has no header, and is read as R's row names.")
    if gain == 0 and min(widths) == 1:
        return grid.telling(
            warning=(
                "each row has one cell more than the header. If the first is a row name, add a header for it."
            )
        )
    return grid
