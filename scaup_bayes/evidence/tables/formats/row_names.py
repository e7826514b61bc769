"""Row names, which may be the rates or the years."""

import re

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import as_text, is_numeric
from scaup_bayes.evidence.tables.columns import words_in, year_in
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.grid import ROW_NAME, Grid
from scaup_bayes.evidence.tables.names import sounds_like_a_rate

_TIMES = re.compile(
    r"year|yr|season|winter|spring|summer|autumn|fall|time|date|period"
    r"|jahr|ann[eé]e|a[ñn]o|anno|jaar|år|vuosi|rok|saison|x|rn|rownames|unnamed"
)


def column_of_years(grid: Grid) -> str:
    """The header of the one column that is named like a time, such as season, and holds years."""
    headers = [
        name
        for index, name in enumerate(grid.header)
        if any(map(_TIMES.fullmatch, words_in(name)))
        and 2 * sum(bool(year_in(as_text(cell))) for cell in grid.filled(index)) > len(grid.filled(index))
    ]
    return headers[0] if len(headers) == 1 else ""


def plain(part: Part, known: Known) -> Part:
    return _with_rates(with_years(part), known)


def with_years(part: Part) -> Part:
    grid = part.grid
    if grid.header.count(ROW_NAME) == 1 and ROW_NAME not in part.table.columns.values():
        names = grid.texts(grid.header.index(ROW_NAME))
        # A subset of a long table has row numbers that only look like years, and other labels besides.
        if (
            2 * sum(bool(year_in(name)) for name in names) > len(names)
            and part.column_of("year") is None
            and all(year_in(name) or not is_numeric(name) for name in names)
        ):
            return part.mapping({"year": ROW_NAME}).with_grid(
                grid.telling("the row names are read as years.")
            )
    return part


def _with_rates(part: Part, known: Known) -> Part:
    grid, label = part.grid, part.label_column()
    if label is None or part.column_of("rate") is not None or part.table.rate:
        return part
    header, names = grid.header[label], [name for name in dict.fromkeys(grid.texts(label)) if name]
    if header in part.table.columns.values():
        return part
    if known.names.vocabulary is not None or any(map(sounds_like_a_rate, names)):
        return part.mapping({"rate": header}).with_grid(grid.telling(f'"{header}" is read as the rate.'))
    if len(names) < 2:
        return part
    return part.with_grid(
        grid.telling(
            warning=(
                f"{listed(names, 3)} are pooled as one rate. If they are several, give --column "
                f'"rate={header}".'
            )
        )
    )
