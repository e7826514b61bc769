"""The conditions of --where."""

import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import (
    Cell,
    CellError,
    as_text,
    is_missing,
    key,
    parse_number,
    parse_years,
)
from scaup_bayes.evidence.tables.columns import find_column
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.names import name_key
from scaup_bayes.evidence.tables.table import Table

_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)")
_ORDERS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Condition:
    text: str
    index: int
    sign: str
    wanted: str
    fold: Callable[[str], str] = key

    def holds(self, cell: Cell, marks: set[str]) -> bool:
        if self.sign not in _ORDERS:
            choices = {self.fold(choice.strip()) for choice in self.wanted.split("|")}
            return (
                self.fold(as_text(cell)) in choices or (is_missing(cell) and self.fold("") in choices)
            ) == (self.sign != "!=")
        if is_missing(cell):
            return False
        values = [*map(float, parse_years(as_text(cell)) or ())] or [parse_number(cell, marks).value]
        return all(_ORDERS[self.sign](value, parse_number(self.wanted, {"."}).value) for value in values)


@dataclass(frozen=True)
class LeftOut:
    """The keys of the regions that had rows set aside, and the conditions that were about regions."""

    regions: frozenset[str] = frozenset()
    conditions: tuple[Condition, ...] = ()

    def __contains__(self, region: str) -> bool:
        with suppress(CellError):
            return key(region) in self.regions or not all(c.holds(region, set()) for c in self.conditions)
        return False


def _texts(table: Table) -> Sequence[str]:
    return [table.where] if isinstance(table.where, str) else table.where


def columns_named(table: Table) -> set[str]:
    """The keys of the headers that the conditions are about."""
    return {key(parts[1].strip()) for text in _texts(table) if (parts := _CONDITION.fullmatch(text.strip()))}


def conditions_of(table: Table, grid: Grid) -> list[Condition]:
    return [_parse(text, grid) for text in _texts(table)]


def _parse(text: str, grid: Grid) -> Condition:
    parts = _CONDITION.fullmatch(text.strip())
    if not parts:
        raise InputError(f'--where "{text}" needs a column, one of = != < <= > >=, and a value.')
    condition = Condition(
        text, find_column(grid.header, parts[1].strip(), grid.file), parts[2], parts[3].strip()
    )
    # Where the column has f as it was asked for, F is something else.
    if {name_key(choice.strip()) for choice in condition.wanted.split("|")} <= {
        name_key(cell) for cell in {*grid.texts(condition.index)}
    }:
        condition = replace(condition, fold=name_key)
    try:
        condition.holds(0.0, set())
    except CellError as error:
        raise InputError(f'--where "{text}": {error}') from None
    return condition
