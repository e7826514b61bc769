"""Matrices: those of a life cycle, and the eigen-analysis of users' own."""

import warnings
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from scaup_bayes.common.errors import AnalysisWarning, InputError
from scaup_bayes.demography import eigen
from scaup_bayes.demography.program import MatrixModel, build_matrix_model
from scaup_bayes.life_cycle.model import LifeCycle


def eigen_analysis(matrices: ArrayLike) -> xr.Dataset:
    """λ, its vectors, and its sensitivity and elasticity to each cell, for matrices shaped (..., k, k).

    Both vectors sum to 1. What is undefined is NaN, and ``attrs["notes"]`` says why.
    """
    try:
        array = np.asarray(matrices, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Matrices must be an array of numbers, shaped (..., k, k).") from None
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or not array.shape[-1]:
        raise InputError(f"Matrices must be shaped (..., k, k); found {array.shape}.")
    if not (valid := eigen.is_valid(array)).all():
        place = f" at index {np.argwhere(~valid)[0].tolist()}" if valid.ndim else ""
        raise InputError(f"The matrix{place} has a negative, missing or infinite cell.")
    found = eigen.eigen(array)
    notes = eigen.remarks(array, found)
    if np.isnan(found.stable_stage).any():
        warnings.warn(notes[-1], AnalysisWarning, stacklevel=2)
    labelled = matrices if isinstance(matrices, xr.DataArray) else xr.DataArray(array)
    leading = labelled.dims[:-2]
    sensitivity, cell = found.sensitivity, (*leading, "to_stage", "from_stage")
    return xr.Dataset(
        {
            "lambda": (leading, found.growth_rate),
            "stable_stage": ((*leading, "stage"), found.stable_stage),
            "reproductive_value": ((*leading, "stage"), found.reproductive_value),
            "sensitivity": (cell, sensitivity),
            "elasticity": (cell, eigen.elasticity(sensitivity, array, np.asarray(found.growth_rate))),
            "damping_ratio": (leading, found.damping_ratio),
            "periodic": (leading, found.periodic),
            "reducible": (leading, eigen.is_reducible(array)),
        },
        {dim: labelled.coords[dim] for dim in leading if dim in labelled.coords},
        {"notes": " ".join(notes)},
    )


@lru_cache(maxsize=32)
def matrix_model(cycle: LifeCycle) -> MatrixModel:
    return build_matrix_model([[cell.evaluate for cell in row] for row in cycle.matrix], list(cycle.rates))
