"""A column for each year, where an SE or n may have a row of its own under its estimate."""

import re
from dataclasses import replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import Cell, as_text, is_missing
from scaup_bayes.evidence.tables.columns import PRECISION, describe, field_of, year_in
from scaup_bayes.evidence.tables.formats.base import Part
from scaup_bayes.evidence.tables.formats.groups import Group
from scaup_bayes.evidence.tables.formats.stems import split_header
from scaup_bayes.evidence.tables.names import name_key

_Record = tuple[int, list[Cell], dict[str, list[Cell]]]


def down_the_rows(part: Part, groups: list[Group]) -> Part:
    """``groups`` are the years. A kind of precision that each of them has beside it is kept."""
    grid, years = part.grid, [group.columns["estimate"] for group in groups]
    beside = {
        role: [group.columns[role] for group in groups]
        for role in PRECISION
        if all(role in group.columns for group in groups)
    }
    taken = {index for indices in (years, *beside.values()) for index in indices}
    # A mean over the years, with its SE, may stand beside them.
    labels = [
        i
        for i, name in enumerate(grid.header)
        if i not in taken and field_of(name) not in ("estimate", *PRECISION)
    ]
    records: list[_Record] = []
    headers = {"estimate": "estimate"} | {
        role: _header_for(role, grid.header[at[0]]) for role, at in beside.items()
    }
    for number, cells in grid.rows:
        cells = cells + [""] * (len(grid.header) - len(cells))
        if len(cells) > len(grid.header):
            raise InputError(
                f"{grid.file}, row {number}: {len(cells)} cells under {len(grid.header)} headers."
            )
        row_labels, values = [cells[index] for index in labels], [cells[index] for index in years]
        role, text, bare = _role(grid.header, labels, row_labels)
        owner = next((record for record in reversed(records[-1000:]) if _is_of(bare, record[1])), None)
        if role in PRECISION and owner and role not in owner[2]:
            owner[2][role] = values
            headers.setdefault(role, text)
        elif role in PRECISION:
            raise InputError(
                f"{grid.file}, row {number}: this {role} follows no estimate, or one that has its own."
            )
        else:
            precision = {name: [cells[index] for index in indices] for name, indices in beside.items()}
            records.append((number, bare if any(bare) else row_labels, {"estimate": values} | precision))
    rows = [
        (
            number,
            [
                *row_labels,
                year_in(grid.header[index]),
                *(by_role[role][place] if role in by_role else "" for role in headers),
            ],
        )
        for number, row_labels, by_role in records
        for place, index in enumerate(years)
        if not is_missing(by_role["estimate"][place])
    ]
    # "Year" in the corner names the row of years, and not the column under it.
    named = ["label" if field_of(grid.header[index]) == "year" else grid.header[index] for index in labels]
    header = [*named, "year", *headers.values()]
    grid = replace(grid, header=header, rows=rows).telling("read with a column for each year.")
    columns = {ours: name for ours, name in part.table.columns.items() if ours != "estimate"}
    return Part(replace(part.table, columns=columns), grid)


def _header_for(role: str, header: str) -> str:
    """Without its year, and with its level or unit."""
    column = describe(0, re.sub(r"\d{4}(?:[-–/]\d+)?", "", header))
    return (
        f"{column.level:g}% {role}"
        if role in ("lower", "upper", "interval")
        else role + " (%)" * (column.unit == "%")
    )


def _role(header: list[str], labels: list[int], row_labels: list[Cell]) -> tuple[str, str, list[Cell]]:
    """What the row holds, the header for that, and the row's labels without the word that says so."""
    for place, cell in enumerate(row_labels):
        stem, role = split_header(text := as_text(cell))
        # SE and SD are also places.
        if (
            role
            and (stem or field_of(header[labels[place]]) not in ("site", "region"))
            and (role != "estimate" or not stem)
        ):
            return role, text if not stem else role, [*row_labels[:place], stem, *row_labels[place + 1 :]]
    return "", "", row_labels


def _is_of(labels: list[Cell], estimate: list[Cell]) -> bool:
    return all(
        a == "" or name_key(as_text(a)) == name_key(as_text(b)) for a, b in zip(labels, estimate, strict=True)
    )
