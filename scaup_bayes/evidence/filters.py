"""The conditions of --where."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.cells import Cell, CellError, as_text, is_missing, key, parse_number, parse_years
from scaup_bayes.evidence.columns import find_column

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

    def holds(self, cell: Cell, marks: set[str]) -> bool:
        if self.sign not in _ORDERS:
            choices = {key(choice.strip()) for choice in self.wanted.split("|")}
            return (key(as_text(cell)) in choices or (is_missing(cell) and "" in choices)) == (
                self.sign != "!="
            )
        if is_missing(cell):
            return False
        values = [*map(float, parse_years(as_text(cell)) or ())] or [parse_number(cell, marks).value]
        return all(_ORDERS[self.sign](value, parse_number(self.wanted, {"."}).value) for value in values)


def parse_condition(text: str, header: list[str], file: str) -> Condition:
    parts = re.fullmatch(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)", text.strip())
    if not parts:
        raise InputError(f'--where "{text}" needs a column, one of = != < <= > >=, and a value.')
    condition = Condition(text, find_column(header, parts[1].strip(), file), parts[2], parts[3].strip())
    try:
        condition.holds(0.0, set())
    except CellError as error:
        raise InputError(f'--where "{text}": {error}') from None
    return condition
