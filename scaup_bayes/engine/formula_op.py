"""A term of a PyMC model that is given as a NumPy formula, which the engine records by running it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op


class FormulaOp(Op):
    """``formula`` takes arrays, plain or traced, and gives one of ``shape``. It has no gradient."""

    def __init__(self, formula: Callable[..., Any], shape: tuple[int, ...] = ()) -> None:
        self.formula, self.shape = formula, shape

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(
            self, [pt.as_tensor(value) for value in inputs], [pt.tensor(dtype="float64", shape=self.shape)]
        )

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.formula(*inputs), dtype=float)
