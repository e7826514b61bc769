"""Each column of values in a table, with the columns that give its precision."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import is_decimal, is_numeric, key
from scaup_bayes.evidence.tables.columns import (
    PRECISION,
    describe,
    field_of,
    year_in,
)
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.formats.stems import split_header
from scaup_bayes.evidence.tables.names import name_key

_OF_A_VALUE = ("estimate", *PRECISION)


@dataclass
class Group:
    """A column of estimates, and the columns of its precision. ``by_place``: some were only next to it."""

    stem: str
    columns: dict[str, int] = field(default_factory=dict)
    by_place: bool = False


def value_groups(part: Part, known: Known, values: Collection[int] | None = None) -> list[Group]:
    """``values`` are the columns of values, where the caller knows them."""
    grid = part.grid
    taken = {key(name) for ours, name in part.table.columns.items() if name and ours not in _OF_A_VALUE}
    roles = [split_header(name) for name in grid.header]
    has_precision = {name_key(stem) for stem, role in roles if role in PRECISION and stem}
    groups: dict[str, Group] = {}
    for index, name in enumerate(grid.header):
        cells, (stem, role) = grid.filled(index), roles[index]
        are_figures = 2 * sum(bool(re.match(r"[-−]?[.,]?\d", str(cell))) for cell in cells) > len(cells)
        is_named = known.is_rate(name) or name_key(name) in has_precision
        if values is not None and index in values:
            stem, role = stem if role == "estimate" and stem else name, "estimate"
            stem += f" {index}" * (name_key(stem) in groups)
        elif values is not None:
            # Other figures, such as the effort, may stand between a value and its SE.
            stem, role = (stem, role) if role in PRECISION else (name, "n")
        elif is_named and field_of(name) not in _OF_A_VALUE:
            stem, role = name, "estimate"
        elif (
            describe(index, name).beside and not all(map(is_numeric, cells)) and name_key(stem) not in groups
        ):
            stem, role = re.split(r" ?(?:[±(\[]|\+/?-)", name)[0], "estimate"
        elif not role and not field_of(name):
            role = "estimate"
        is_known = year_in(stem) or known.is_rate(stem) or name_key(stem) in has_precision
        is_value = is_known or (are_figures and any(is_decimal(cell) or "%" in str(cell) for cell in cells))
        if role == "estimate" and (values is not None or (stem and key(name) not in taken and is_value)):
            if name_key(stem) in groups:
                return []  # As where one rate is given both as a proportion and in percent.
            groups[name_key(stem)] = Group(stem, {"estimate": index})
        roles[index] = stem, role
    unnamed: dict[str, list[int]] = defaultdict(list)
    for index, (stem, role) in enumerate(roles):
        if role in PRECISION and key(grid.header[index]) not in taken:
            if name_key(stem) in groups:
                groups[name_key(stem)].columns.setdefault(role, index)
            elif not stem:
                unnamed[role].append(index)
    for role, indices in unnamed.items():
        _attach(part, [group for group in groups.values() if role not in group.columns], role, indices, roles)
    return list(groups.values())


def _attach(
    part: Part, groups: list[Group], role: str, indices: list[int], roles: list[tuple[str, str]]
) -> None:
    """Columns such as SE and SE.1 go to the estimates in order; or else each to the one that it follows."""
    if len(indices) == len(groups) > 1:
        pairs = list(zip(groups, indices, strict=True))
    else:
        starts, pairs = {group.columns["estimate"]: group for group in groups}, []
        for index in indices:
            start = max((i for i in range(index) if roles[i][1] not in PRECISION), default=-1)
            pairs += [(starts[start], index)] if start in starts else []
    for group, index in pairs:
        if group.columns.setdefault(role, index) != index:
            raise InputError(
                f'{part.grid.file}: two columns could be the {role} of "{group.stem}". Name each after '
                "its rate, as in "
                f'"{group.stem} {role}".'
            )
        group.by_place = True
