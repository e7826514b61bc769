"""Wide tables, with rates, years or regions across the columns. Each becomes a plain table of its own."""

import re
from dataclasses import replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import is_numeric, key
from scaup_bayes.evidence.tables.columns import (
    describe,
    field_of,
    find_column,
    quantile_in,
    year_in,
)
from scaup_bayes.evidence.tables.filters import columns_named
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.formats.groups import Group, value_groups
from scaup_bayes.evidence.tables.formats.years_across import down_the_rows


def plain(part: Part, known: Known) -> list[Part]:
    grid, table = part.grid, part.table
    chosen = table.columns.get("estimate")
    if not chosen and any(
        part.column_of(name) is not None for name in ("estimate", "successes", "process_sd")
    ):
        if len(years := [name for name in grid.header if year_in(name)]) > 1:
            hint = (
                f"the columns {listed(years, 3)} are not used. To read them as the estimates, give --column "
                '"estimate=".'
            )
            return [part.with_grid(grid.telling(warning=hint))]
        return []
    groups = value_groups(part, known)
    if chosen:
        return _only(part, groups, find_column(grid.header, chosen, grid.file))
    dated = [group for group in groups if year_in(group.stem)]
    if len(dated) > 1 and all(len(group.columns) == 1 for group in dated):
        return [down_the_rows(part, dated)]
    sure = dated or [group for group in groups if _is_sure(part, group, known)]
    if not sure or (len(sure) == 1 < len(groups) and sure[0].by_place and not known.is_rate(sure[0].stem)):
        return []
    what = "year" if dated else "region" if all(known.is_region(group.stem) for group in sure) else "rate"
    if what == "rate" and len(sure) > 1 and (table.rate or part.column_of("rate") is not None):
        raise InputError(
            f"{grid.file}: {listed([group.stem for group in sure])} could each be the estimate. Choose "
            "one, as in "
            f'--column "estimate={grid.header[sure[0].columns["estimate"]]}".'
        )
    read = (
        " with ".join(filter(None, [names[0], listed(names[1:])]))
        for group in sure
        for names in [[f'"{grid.header[index]}"' for index in group.columns.values()]]
    )
    part = part.with_grid(grid.telling(f"read across the columns, by {what}: {'; '.join(read)}."))
    return [_slice(part, group, sure, what) for group in sure]


def _is_sure(part: Part, group: Group, known: Known) -> bool:
    """Any column of figures could be a covariate. A rate has its precision, or is named by the life cycle."""
    index = group.columns["estimate"]
    return bool(
        group.columns.keys() - {"estimate", "cv", *["n"] * group.by_place}
        or describe(index, part.grid.header[index]).beside
        or not all(map(is_numeric, part.grid.filled(index)))
        or known.is_rate(group.stem)
        or known.is_region(group.stem)
    )


def _only(part: Part, groups: list[Group], chosen: int) -> list[Part]:
    """The user has named the estimate, which must not get another column's SE."""
    meant = next(
        (group for group in groups if group.columns["estimate"] == chosen), Group("", {"estimate": chosen})
    )
    others = [group for group in groups if group is not meant and len(group.columns) > 1]
    # Another figure may stand between an estimate and its SE, but an SE does not come first.
    if (
        len(meant.columns) == len(others) == 1
        and others[0].by_place
        and chosen < others[0].columns["estimate"]
    ):
        if "se" in others[0].columns and "se" not in part.table.columns:
            header = part.grid.header[others[0].columns["se"]]
            warning = (
                f'"{header}" is read as the SE, though it follows "{others[0].stem}". If it is not, give '
                '--column "se=".'
            )
            return [part.with_grid(part.grid.telling(warning=warning))]
        return []
    if len(meant.columns) == 1 and not others:
        return []
    return [replace(_slice(part, meant, [meant, *others], ""), is_slice=False)]


def _slice(part: Part, group: Group, groups: list[Group], what: str) -> Part:
    grid, table = part.grid, part.table
    needed = columns_named(table) | {key(name) for name in table.columns.values() if name and not what}
    theirs = {index for other in groups if other is not group for index in other.columns.values()}
    # A column of precision that belongs to no estimate can still be of them all, if it is n.
    theirs |= {
        index
        for index, name in enumerate(grid.header)
        if what and index not in group.columns.values() and field_of(name) in ("estimate", *group.columns)
    }
    kept = [index for index, name in enumerate(grid.header) if index not in theirs or key(name) in needed]
    columns = {
        role: grid.header[index]
        for role, index in group.columns.items()
        if role not in ("sd", "variance", "cv")
    }
    limits = [quantile_in(re.split("[ _]", columns.get(role, ""))[-1]) for role in ("lower", "upper")]
    if limits[0] and limits[1]:
        for role in ("lower", "upper"):
            grid = grid.renamed(group.columns[role], name := f"{limits[1] - limits[0]:g}% {role}")
            columns[role] = name
    grid = grid.only(kept)
    chosen = {ours: name for ours, name in table.columns.items() if name or ours != "estimate"}
    for ours, name in chosen.items() if what else ():
        # An option that names one rate's SD or SE stands for the same column of each rate.
        for role in {
            role for other in groups for role, at in other.columns.items() if part.grid.header[at] == name
        }:
            chosen[ours] = part.grid.header[group.columns[role]] if role in group.columns else ""
    table = replace(table, columns=columns | chosen)
    if what == "year":
        grid = grid.with_columns({"year": [year_in(group.stem)] * len(grid.rows)})
    elif what == "region":
        table = replace(table, region=group.stem)
    elif what and not table.rate and part.column_of("rate") is None:
        table = replace(table, rate=group.stem)
    return Part(table, grid, is_slice=True)
