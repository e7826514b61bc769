"""A cell such as "s - g" can be negative in a simulated year. It then counts as 0, and is tallied."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography.program import MatrixModel


@dataclass(eq=False)
class NegativeCells:
    """``counts``, shaped (stage, stage), says in how many of the ``years`` each cell was below 0."""

    counts: Array
    years: float = 0

    @classmethod
    def none(cls, model: MatrixModel) -> Self:
        """An empty tally."""
        return cls(np.zeros((model.n_stages,) * 2))

    def add(self, model: MatrixModel, counts: np.ndarray) -> None:
        """``counts`` has one number for each of the model's cells."""
        self.counts[model.cells[:, 0], model.cells[:, 1]] += counts

    def cell_values(self, model: MatrixModel, rates: Array, tallied: Flags | bool = True) -> Array:
        """From rates shaped (rate, draw), the model's cells, with 0 for any that is negative or undefined."""
        values = model.cell_values(rates)
        self.add(model, (~(values >= 0) & tallied).sum(axis=1))
        return np.fmax(values, 0, out=values)
