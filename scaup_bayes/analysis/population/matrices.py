"""Matrices: those of a life cycle, and the eigen-analysis of users' own."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import AnalysisWarning, InputError
from scaup_bayes.common.words import listed
from scaup_bayes.demography import eigen
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel, build_matrix_model
from scaup_bayes.life_cycle.model import LifeCycle, constant

NO_SPLIT = (
    "the matrix does not settle which terms are survival and which are reproduction. Write them as "
    "[survival] and [reproduction] to get R0, generation time, life expectancy and demographic "
    "stochasticity."
)


def eigen_analysis(matrices: ArrayLike) -> xr.Dataset:
    """Find λ, the stable stages, and the sensitivities and elasticities of a matrix.

    This corresponds to ``eigen.analysis`` in R's popbio, but it also takes a stack of
    matrices, such as one for each posterior draw.

    Parameters
    ----------
    matrices : array_like
        One projection matrix of k stages, given row by row, or an array of them whose
        last two axes are the k rows and the k columns. Each column is the stage that
        individuals come from, and each row is the stage that they go to. A DataArray
        keeps the labels of its other axes.

    Returns
    -------
    xarray.Dataset
        For each matrix:

        - ``lambda``: the asymptotic growth rate, which is the dominant eigenvalue.
        - ``stable_stage`` and ``reproductive_value``: its right and left eigenvectors,
          each scaled to sum to 1.
        - ``sensitivity`` and ``elasticity``: those of λ to each cell, by ``to_stage``
          and ``from_stage``.
        - ``damping_ratio``: λ divided by the largest modulus among the other
          eigenvalues.
        - ``periodic``: whether the stage distribution cycles for ever.
        - ``reducible``: whether some stage cannot be reached from another.

        A result that is undefined is NaN, and ``attrs["notes"]`` says why.

    Raises
    ------
    InputError
        If the matrices are not square, or a cell is negative, missing or infinite.

    Warns
    -----
    AnalysisWarning
        If λ is a repeated eigenvalue, so that its vectors and sensitivities are
        undefined.

    See Also
    --------
    Population.eigen : Also give the sensitivities to the vital rates within the cells.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> analysis = sb.eigen_analysis([[0, 1.5], [0.4, 0.4]])
    >>> round(float(analysis["lambda"]), 3)
    1.0
    >>> analysis["elasticity"].values.round(3).tolist()
    [[0.0, 0.375], [0.375, 0.25]]

    A life cycle in which only the last stage breeds, and then dies, never settles.

    >>> bool(sb.eigen_analysis([[0, 0, 2], [0.3, 0, 0], [0, 0.6, 0]])["periodic"])
    True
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
    solution = eigen.eigen(array)
    unusual, undefined = eigen.remarks(array, solution)
    if np.isnan(solution.stable_stage).any():
        warnings.warn(undefined[-1], AnalysisWarning, stacklevel=2)
    labelled = matrices if isinstance(matrices, xr.DataArray) else xr.DataArray(array)
    leading = labelled.dims[:-2]
    sensitivity, cell = solution.sensitivity, (*leading, "to_stage", "from_stage")
    return xr.Dataset(
        {
            "lambda": (leading, solution.growth_rate),
            "stable_stage": ((*leading, "stage"), solution.stable_stage),
            "reproductive_value": ((*leading, "stage"), solution.reproductive_value),
            "sensitivity": (cell, sensitivity),
            "elasticity": (cell, eigen.elasticity(sensitivity, array, np.asarray(solution.growth_rate))),
            "damping_ratio": (leading, solution.damping_ratio),
            "periodic": (leading, solution.periodic),
            "reducible": (leading, eigen.is_reducible(array)),
        },
        {dim: labelled.coords[dim] for dim in leading if dim in labelled.coords},
        {"notes": " ".join(unusual + undefined)},
    )


@lru_cache(maxsize=32)
def matrix_model(cycle: LifeCycle, followers: tuple[str, ...] = (), held_fixed: bool = True) -> MatrixModel:
    """For a rate among ``followers``, the model takes an offset from its formula in place of its value."""
    formulas = {name: formula.evaluate for name in followers if (formula := cycle.rates[name].equals)}
    cells = [[cell.evaluate for cell in row] for row in cycle.matrix]
    return build_matrix_model(cells, list(cycle.rates), formulas, held_fixed)


@lru_cache(maxsize=32)
def split_models(cycle: LifeCycle) -> tuple[MatrixModel, MatrixModel]:
    """Survival, and reproduction."""
    if not cycle.split:
        raise InputError(f"{cycle.file}: {NO_SPLIT}")
    survival, reproduction = (
        build_matrix_model([[cell.evaluate for cell in row] for row in part], list(cycle.rates))
        for part in (cycle.split.survival, cycle.split.reproduction)
    )
    return survival, reproduction


@lru_cache(maxsize=32)
def open_model(cycle: LifeCycle, followers: tuple[str, ...] = ()) -> MatrixModel:
    """The matrix with all its immigration, and one more stage: the outside, from which numbers arrive.

    That stage is to hold 1 where the others hold numbers, and nothing leads to it.
    """
    nothing = (constant(0),) * len(cycle.stages)
    numbers = cycle.immigration.numbers if cycle.immigration else nothing
    rows = [
        *((*row, arriving) for row, arriving in zip(cycle.open_matrix, numbers, strict=True)),
        (*nothing, nothing[0]),
    ]
    return matrix_model(replace(cycle, matrix=tuple(rows)), followers, False)


def growth_with_immigration(cycle: LifeCycle, rates: Array, size: Array) -> Array:
    """λ for ``rates`` shaped (..., rate), where immigrants in numbers join this ``size`` of the counted
    stages.
    """
    whole = open_model(cycle).matrices(rates)
    matrices = whole[..., :-1, :-1]
    if cycle.has_immigrants_in_numbers:
        matrices = matrices + whole[..., :-1, -1:] / np.asarray(size)[..., None, None] * np.isin(
            cycle.stages, cycle.observes
        )
    return eigen.growth_rate(matrices)


def negative_cells(cycle: LifeCycle, tally: NegativeCells) -> str:
    """A warning, if any cell was negative in a simulated year."""
    counts, years = tally.counts, tally.years
    cells = [
        f'"{cycle.stages[j]} to {cycle.stages[i]}" ({cycle.matrix[i][j].text}) in {counts[i, j]:,.0f}'
        for i, j in np.argwhere(counts)
    ]
    return bool(cells) * (
        f"A matrix cell is negative in some simulated years: {listed(cells, 3)} of {years:,.0f}. In such a "
        "year the cell counts as 0. To avoid that, use a product in place of a difference. For example, if "
        's is survival and g is the share of survivors that move to the next stage, write "s * g" for those '
        'that move and "s * (1 - g)" for those that stay.'
    )


def carry(cycle: LifeCycle, rates: Array, before: Array) -> None:
    """Move each rate that equals a formula of others with them, in place. The rates are the first axis."""
    old, new = (dict(zip(cycle.rates, array, strict=True)) for array in (before, rates))
    for column, (name, rate) in enumerate(cycle.rates.items()):
        if rate.equals and rate.equals.names:
            rates[column] += rate.equals.evaluate(new) - rate.equals.evaluate(old)
            if name not in cycle.followers:  # A follower is its formula, as if that were written out.
                rates[column] = np.clip(rates[column], 0, rate.upper)
