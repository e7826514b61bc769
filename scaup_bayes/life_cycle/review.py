"""Warnings about a life cycle that is valid, but may not be what was meant."""

from typing import Any

import numpy as np

from scaup_bayes.life_cycle.census import missing_survival
from scaup_bayes.life_cycle.formula import Formula
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.transitions import is_zero


def review_life_cycle(cycle: LifeCycle) -> list[str]:
    if not cycle.stages:
        return []
    used = {name for row in cycle.matrix for cell in row for name in cell.names}
    used |= cycle.immigration.names if cycle.immigration else set()
    used |= {name for rate in cycle.rates.values() if rate.equals for name in rate.equals.names}
    used |= {name for key, measure in cycle.measures.items() for name in measure.formula.names if name != key}
    warnings = [
        f"the rate {name} is not in the matrix, so it cannot affect λ."
        for name in cycle.vital_rates
        if name not in used
    ]

    rng = np.random.default_rng(0)
    # Beta(0.2, 0.2) crowds the corners, where sums of products are largest and smallest.
    trial = cycle.complete({name: rng.beta(0.2, 0.2, 500).clip(1e-6, 1 - 1e-6) for name in cycle.free_rates})
    is_stated = bool(cycle.split and cycle.split.is_stated)
    for column, stage in enumerate(cycle.stages):
        cells = (
            [row[column] for row in cycle.split.survival]
            if cycle.split and is_stated
            else _fates(cycle, column, trial)
        )
        values = [cell.evaluate(trial) for cell in cells]
        if np.any(sum(values) > 1 + 1e-9):
            terms = " + ".join(cell.text for cell in cells if cell.names)
            warnings.append(
                f"survival out of stage {stage} ({terms}) can exceed 1. Unless one of these terms is "
                "reproduction, write the fates as survival * growth and survival * (1 - growth)."
            )
        of_chances = [row[column] for row in cycle.matrix if _is_of_chances(cycle, row[column])]
        if any(np.any(cell.evaluate(trial) < 0) for cell in of_chances):
            warnings.append(f"a cell in the column of stage {stage} can be negative. Such draws have no λ.")
        if is_stated and all(
            is_zero(cell)
            for cell in (
                *cycle.open_matrix[column],
                *(cycle.immigration.numbers[column : column + 1] if cycle.immigration else ()),
            )
        ):
            warnings.append(f"nothing leads to the stage {stage}, so it is empty after the first year.")
    return [f"{cycle.file}: {warning}" for warning in (*warnings, *missing_survival(cycle))]


def _is_of_chances(cycle: LifeCycle, cell: Formula) -> bool:
    return all(cycle.rates[name].kind == "probability" for name in cell.names)


def _fates(cycle: LifeCycle, column: int, trial: dict[str, Any]) -> list[Formula]:
    """The cells of a matrix's column that can only be survival.

    Offspring may be in a cell with a positive rate, in one that alone can pass 1, and along the first row.
    """
    offspring = {name for cell in cycle.matrix[0][1:] if _is_of_chances(cycle, cell) for name in cell.names}
    top = cycle.matrix[0][column]
    rows = (
        cycle.matrix[1:]
        if column or (top.names and {*top.names} & offspring - _below(cycle))
        else cycle.matrix
    )
    cells = [row[column] for row in rows if _is_of_chances(cycle, row[column])]
    return [cell for cell in cells if not np.any(cell.evaluate(trial) > 1 + 1e-9)]


def _below(cycle: LifeCycle) -> set[str]:
    return {name for row in cycle.matrix[1:] for cell in row for name in cell.names}
