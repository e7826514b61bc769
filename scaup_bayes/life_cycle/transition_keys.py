"""A life cycle's matrix, and its tables [survival], [reproduction] and [immigration], read and checked."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from scaup_bayes.common.errors import InputError
from scaup_bayes.life_cycle.formula import Formula
from scaup_bayes.life_cycle.model import constant
from scaup_bayes.life_cycle.schema import FileKeys
from scaup_bayes.life_cycle.transitions import (
    Immigration,
    Matrix,
    Split,
    as_matrix,
    cells_named,
    is_zero,
    places,
)


@dataclass(frozen=True)
class CellReader:
    """``formula`` takes an entry, its key and the names allowed. ``problem`` takes a key and a cause."""

    keys: FileKeys
    formula: Callable[[Any, str, Collection[str]], Formula]
    problem: Callable[[str, str], None]

    def split(self) -> Split | None:
        keys, matrices = self.keys, []
        if not (keys.survival or keys.reproduction):
            return None
        if keys.matrix is not None:
            self.problem("matrix", "give a matrix, or [survival] and [reproduction], and not both.")
        elif not keys.reproduction:
            self.problem(
                "reproduction", 'name at least one transition, as in "adult -> young" = "fecundity".'
            )
        for table, entries in (("survival", keys.survival), ("reproduction", keys.reproduction)):
            cells: dict[tuple[int, int], Formula] = {}
            for transition, entry in entries.items():
                cell = self.cell(entry, key := f'{table}."{transition}"')
                if table == "survival" and not cell.names and cell.evaluate({}) > 1:
                    self.problem(key, "survival cannot be above 1.")
                try:
                    named = cells_named(transition, keys.stages)
                except InputError as error:
                    self.problem(key, str(error))
                    continue
                for row, column in cells.keys() & named:
                    self.problem(key, f'"{keys.stages[column]} -> {keys.stages[row]}" is given twice.')
                cells |= dict.fromkeys(named, cell)
            matrices.append(as_matrix(cells, len(keys.stages)))
        return Split(matrices[0], matrices[1])

    def immigration(self) -> Immigration | None:
        stages = self.keys.stages
        numbers, cells = [constant(0)] * len(stages), dict[tuple[int, int], Formula]()
        for transition, entry in self.keys.immigration.items():
            cell = self.cell(entry, key := f'immigration."{transition}"')
            arrow = re.match(r"\s*(?:-+>|→)(.*)", transition)
            try:
                if arrow:
                    row, *more = places([arrow[1].strip()], stages)
                    if more or not is_zero(numbers[row]):
                        self.problem(key, "give a number of immigrants for one stage, and each stage once.")
                    numbers[row] = cell
                else:
                    named = cells_named(transition, stages)
                    if cells.keys() & named:
                        self.problem(key, "this is given twice.")
                    cells |= dict.fromkeys(named, cell)
            except InputError as error:
                self.problem(key, str(error))
        return Immigration(tuple(numbers), as_matrix(cells, len(stages))) if self.keys.immigration else None

    def matrix(self) -> Matrix:
        size, rows = len(self.keys.stages), self.keys.matrix
        if rows is None:
            self.problem("matrix", "this key is required, or else the tables [survival] and [reproduction].")
            return ()
        if (lengths := [len(row) for row in rows]) != [size] * size:
            self.problem(
                "matrix", f"{size} stages need {size} rows of {size} cells; the rows have {lengths[:30]}."
            )
            return ()
        return tuple(
            tuple(self.cell(entry, f"matrix (row {i}, column {j})") for j, entry in enumerate(row, 1))
            for i, row in enumerate(rows, 1)
        )

    def cell(self, entry: Any, key: str) -> Formula:
        cell = self.formula(entry, key, self.keys.rates)
        if not cell.names and cell.evaluate({}) < 0:
            self.problem(key, "a cell cannot be negative.")
        return cell
