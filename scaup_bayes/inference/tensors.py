"""The types of the model's formulas, which are written once and run on three sorts of array."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from scipy import special

# Numbers: a NumPy array, a PyTensor variable, or an array that the engine is recording.
Tensor: TypeAlias = Any
# The same, holding positions along an axis of another array.
Index: TypeAlias = Any
# The functions that suit a Tensor: ``pytensor.tensor`` for PyTensor's variables, and otherwise NUMPY.
Ops: TypeAlias = Any
# Parameters by their names in the PyMC model, or rates by theirs, with any leading axes for draws.
Values: TypeAlias = Mapping[str, Tensor]
# A ``pymc.Model``. PyMC is imported only when one is built.
PymcModel: TypeAlias = Any

_FROM_NUMPY = (
    *("exp", "log", "log1p", "sqrt", "maximum", "where"),
    *("concatenate", "stack", "moveaxis", "zeros_like"),
)
NUMPY: Ops = SimpleNamespace(
    **{name: getattr(np, name) for name in _FROM_NUMPY},
    **{name: getattr(special, name) for name in ("expit", "gammaln", "erfc", "erfcinv")},
)
