"""Life cycles written as transitions, and the split of a matrix into survival and reproduction."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.life_cycle.formula import Formula, parse_formula

Matrix = tuple[tuple[Formula, ...], ...]
# By (row, column): the stage next year, and the stage this year.
Cells = Mapping[tuple[int, int], Formula]

NEXT = "next"
_RUN = re.compile(r"(.*?)(\d{1,4}) ?\.\. ?(?:\1)?(\d{1,4})")
_ZERO = parse_formula("0")


@dataclass(frozen=True)
class Split:
    """``is_stated``: the file tells the two apart itself."""

    survival: Matrix
    reproduction: Matrix
    is_stated: bool = True

    @property
    def matrix(self) -> Matrix:
        return added(self.survival, self.reproduction)


@dataclass(frozen=True)
class Immigration:
    """Yearly arrivals in each stage: as ``numbers``, and as a matrix of numbers for each individual."""

    numbers: tuple[Formula, ...]
    per_individual: Matrix

    @property
    def in_numbers(self) -> bool:
        return not all(map(is_zero, self.numbers))

    @property
    def names(self) -> set[str]:
        return {name for row in (self.numbers, *self.per_individual) for cell in row for name in cell.names}


def added(first: Matrix, second: Matrix) -> Matrix:
    return tuple(tuple(map(_sum, *rows)) for rows in zip(first, second, strict=True))


def is_zero(cell: Formula) -> bool:
    return not cell.names and cell.evaluate({}) == 0


def _sum(first: Formula, second: Formula) -> Formula:
    if is_zero(first) or is_zero(second):
        return second if is_zero(first) else first
    return Formula(f"{first.text} + {second.text}", (*first.steps, *second.steps, ("operator", "+")))


def as_matrix(cells: Cells, size: int) -> Matrix:
    return tuple(tuple(cells.get((row, column), _ZERO) for column in range(size)) for row in range(size))


def expanded(name: str) -> list[str]:
    """The run "age 1..3" is age 1, age 2 and age 3."""
    run = _RUN.fullmatch(name.strip())
    if run and int(run[2]) > int(run[3]):
        raise InputError(f'the range of stages "{name}" must count upwards, as in "age 1..3".')
    return [f"{run[1]}{age}" for age in range(int(run[2]), int(run[3]) + 1)] if run else [name.strip()]


def places(names: Sequence[str], stages: Sequence[str]) -> list[int]:
    """Where these stages, or runs of them, stand."""
    named = [stage for name in names for stage in ([name] if name in stages else expanded(name))]
    for name in [name for name in named if name not in stages]:
        raise InputError(f'no stage is called "{name}". {suggest(name, stages)}')
    return [stages.index(name) for name in named]


def cells_named(transition: str, stages: Sequence[str]) -> list[tuple[int, int]]:
    sides = [side.strip() for side in re.split("-+>|→", transition)]
    if len(sides) != 2:
        raise InputError('write a transition as "from -> to", in quotes.')
    columns = places(sides[:1], stages)
    if sides[1] == NEXT and NEXT not in stages:
        if columns[-1] == len(stages) - 1:
            raise InputError(
                f'"{stages[-1]}" is the last stage, and has no next. Write "{stages[-1]} -> {stages[-1]}".'
            )
        return [(column + 1, column) for column in columns]
    rows = places(sides[1:], stages)
    if len(rows) not in (1, len(columns)):
        raise InputError(
            'a range of stages, such as "age 1..3", must lead to one stage, to a range of the same length, '
            f'or to "{NEXT}".'
        )
    return list(zip(rows * (len(columns) // len(rows)), columns, strict=True))


def evident_split(matrix: Matrix, kinds: Mapping[str, str]) -> Split | None:
    """Only where nothing else can be meant.

    Each cell of the first row must be a count of offspring: it vanishes with its positive rates. Every other
    cell must be of probabilities alone, and lie on or below the diagonal.
    """
    rng = np.random.default_rng(0)
    barren = {name: rng.random(20) * (kind == "probability") for name, kind in kinds.items()}
    first, *rest = matrix
    for cell in [cell for cell in first if not is_zero(cell)]:
        if (np.any(cell.evaluate(barren) != 0)) if cell.names else cell.evaluate({}) <= 1:
            return None
    for row, cells in enumerate(rest, 1):
        for column, cell in enumerate(cells):
            has_offspring = any(kinds[name] != "probability" for name in cell.names)
            if not is_zero(cell) and (column > row or has_offspring or np.any(cell.evaluate(barren) > 1)):
                return None
    nothing = (_ZERO,) * len(first)
    return (
        None if all(map(is_zero, first)) else Split((nothing, *rest), (first, *[nothing] * len(rest)), False)
    )
