"""Files of MCMC draws, as one DataFrame: tables, one for each chain or for all, and CODA's files."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import (
    Cell,
    CellError,
    UnclearMarkError,
    decimal_marks,
    is_missing,
    key,
    parse_number,
)
from scaup_bayes.evidence.tables.filters import conditions_of
from scaup_bayes.evidence.tables.grid import ROW_NAME, Grid
from scaup_bayes.evidence.tables.sources import MAX_BYTES, read_grid
from scaup_bayes.evidence.tables.table import Table

Source = str | os.PathLike[str] | Table
# JAGS and OpenBUGS write CODAindex.txt and CODAchain1.txt; WinBUGS, codaIndex.txt and coda1.txt.
_INDEX = re.compile(r"(.*?)index(\.txt)|(.*)\.ind", re.IGNORECASE)


def read_draws(sources: Sequence[Source], names: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """Several tables are several chains. ``names`` are headers to look for. Notes come second."""
    tables = [source if isinstance(source, Table) else Table(source) for source in sources]
    paths = [Path(table.source) for table in tables if not isinstance(table.source, pd.DataFrame)]
    if coda := _coda_files(paths):
        index, chains = coda
        return _from_coda(index, chains), [
            f"Read {index.name} with {listed([chain.name for chain in chains])}, as CODA's files."
        ]
    frames, notes = [], []
    for table in tables:
        grid = read_grid(table, [*names, "chain", "iteration", "draw", "parameter"], comments=True)
        notes += grid.notes + grid.warnings
        frames.append(frame := _as_frame(grid, table))
        if [*frame] != [*frames[0]]:
            raise InputError(
                f"{grid.file} has other columns than the first file. Several files must be chains of one fit."
            )
    if len(frames) == 1:
        return frames[0], notes
    chain = next((name for name in frames[0] if key(str(name)) == "chain"), "chain")
    numbered = [
        frame.assign(**{chain: [f"{number:03} {own}" for own in frame.get(chain, [""] * len(frame))]})
        for number, frame in enumerate(frames)
    ]
    return pd.concat(numbered, ignore_index=True), [*notes, "Each file is read as another chain."]


def _as_frame(grid: Grid, table: Table) -> pd.DataFrame:
    for number, cells in grid.rows:
        if len(cells) > len(grid.header):
            raise InputError(
                f"{grid.file}, row {number}: {len(cells)} cells under {len(grid.header)} headers."
            )
    marks = (
        {table.decimal}
        if table.decimal
        else decimal_marks(cell for _, cells in grid.rows[:200] for cell in cells)
    )
    conditions = conditions_of(table, grid)
    try:
        grid = replace(
            grid,
            rows=[
                (number, cells)
                for number, cells in grid.rows
                if all(c.holds([*cells, *[""] * c.index, ""][c.index], marks) for c in conditions)
            ],
        )
        columns = [
            (name, _numbers(grid.column(index), marks))
            for index, name in enumerate(grid.header)
            if name not in ("", ROW_NAME)
        ]
    except CellError as error:
        raise InputError(f"{grid.file}: {error} In Python, these options are those of Table.") from None
    return pd.DataFrame(dict(enumerate(cells for _, cells in columns))).set_axis(
        [name for name, _ in columns], axis=1
    )


def _numbers(cells: list[Cell], marks: set[str]) -> pd.Series:
    """Text stays text: it may be a name, and if it should be a number it is reported with its draw."""

    def number(cell: Cell) -> Cell:
        try:
            parsed = parse_number(cell, marks)
        except UnclearMarkError:
            raise
        except CellError:
            return np.nan if cell == "" else cell
        return parsed.value / (100 if parsed.unit == "%" else 1)

    if "," not in marks:
        with suppress(ValueError):
            return pd.to_numeric(pd.Series(cells, dtype=object))
    return pd.Series([number(cell) for cell in cells])


def _coda_files(paths: list[Path]) -> tuple[Path, list[Path]] | None:
    """The index and the chains. One file stands for its whole set, and so does its folder."""
    if not paths:
        return None
    first = paths[0]
    folder = first if first.is_dir() else first.parent
    beside = sorted(folder.iterdir()) if folder.is_dir() else []
    sets = []
    for index in beside:
        if name := _INDEX.fullmatch(index.name):
            pattern = re.compile(
                re.escape(name[1] or name[3] or "")
                + (r"(?:chain)?_?(\d+)\.txt" if name[2] else r"[-_.]?(\d*)\.out"),
                re.IGNORECASE,
            )
            numbered = {
                int(match[1] or 0): path for path in beside if (match := pattern.fullmatch(path.name))
            }
            chains = [numbered[number] for number in sorted(numbered)]
            if first.is_dir() or first.name in [path.name for path in (index, *chains)]:
                chosen = [
                    chain
                    for chain in chains
                    if len(paths) == 1 or chain.name in [path.name for path in paths]
                ]
                sets.append((index, chosen))
    if first.is_dir() and len(sets) != 1:
        raise InputError(
            f"{first} is a folder with {len(sets)} of CODA's index files. Name one file of draws."
        )
    if sets and not sets[0][1]:
        raise InputError(f"{sets[0][0].name} has no chains beside it, such as CODAchain1.txt.")
    return sets[0] if sets else None


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    text, _ = decode(read_bytes(path, MAX_BYTES), path.name)
    return [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]


def _from_coda(index: Path, chains: list[Path]) -> pd.DataFrame:
    """The index gives each parameter's first and last line in a chain, which has an iteration and a value."""
    spans = []
    for number, words in _lines(index):
        if (
            len(words) < 3
            or not all(map(str.isdecimal, words[-2:]))
            or not 0 < int(words[-2]) <= int(words[-1])
        ):
            raise InputError(
                f"{index.name}, row {number}: this should be a name, its first line and its last."
            )
        spans.append((" ".join(words[:-2]), int(words[-2]), int(words[-1])))
    if not spans:
        raise InputError(f"{index.name} is empty.")
    frames = []
    for chain, path in enumerate(chains, 1):
        pairs = []
        for number, words in _lines(path):
            try:
                iteration, value = words
                pairs.append((int(iteration), np.nan if is_missing(value) else float(value)))
            except ValueError:
                raise InputError(
                    f"{path.name}, row {number}: this should be an iteration and a value."
                ) from None
        if len(pairs) != (needed := max(last for _, _, last in spans)):
            raise InputError(
                f"{path.name} has {len(pairs):,} lines, and {index.name} describes {needed:,}. Are they of "
                "one run?"
            )
        frames += [
            pd.DataFrame(pairs[first - 1 : last], columns=["iteration", "value"]).assign(
                chain=chain, parameter=name
            )
            for name, first, last in spans
        ]
    return pd.concat(frames, ignore_index=True)
