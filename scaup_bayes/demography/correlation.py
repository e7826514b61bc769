"""Rates that had their good and bad years together go on doing so."""

import numpy as np

from scaup_bayes.common.arrays import Array

_SMALLEST_EIGENVALUE = 1e-4


def from_effects(effects: Array, declared: Array, pooled: bool = False) -> Array:
    """Each draw's correlations among its own year effects, shaped (draw, rate, rate).

    Over the years that rates i and j both have, rᵢⱼ = Σ zᵢzⱼ / √((1 + Σ zᵢ²)(1 + Σ zⱼ²)). The 1 is a prior
    worth one year, which keeps a few years from giving a correlation near ±1.

    Parameters
    ----------
    effects : array shaped (draw, year, rate)
        Standard normal scores, with NaN in the years that a rate lacks.
    declared : array shaped (rate, rate)
        Correlations that hold whatever the effects say, and 0 for every other pair.
    pooled : bool
        Whether to give one matrix, the mean of the draws'.
    """
    scores, is_known = np.nan_to_num(effects), np.isfinite(effects).astype(float)
    squares = 1 + (scores**2).swapaxes(1, 2) @ is_known
    estimated = scores.swapaxes(1, 2) @ scores / np.sqrt(squares * squares.swapaxes(1, 2))
    matrices = np.where(
        declared != 0, declared, estimated.mean(axis=0, keepdims=True) if pooled else estimated
    )
    # Pairs from different years, or from both sources, need not fit together until they are made to.
    values, vectors = np.linalg.eigh(np.where(np.eye(len(declared)), 1.0, matrices))
    matrices = vectors * np.maximum(values, _SMALLEST_EIGENVALUE)[:, None] @ vectors.swapaxes(1, 2)
    scale = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    return matrices / scale[:, None] / scale[:, :, None]


def scores(matrices: Array, noise: Array, known: Array) -> Array:
    """Correlated normal scores from independent ``noise``, both shaped (draw, year, rate).

    Where ``known`` is not NaN it is kept, and the year's other scores are drawn given it. With k the known
    ones and x a free draw, that is x + R[:, k] R[k, k]⁻¹ (known − x[k]).
    """
    drawn = noise @ np.linalg.cholesky(matrices).swapaxes(1, 2)
    for year in np.flatnonzero(np.isfinite(known[0]).any(axis=-1)):
        given = np.isfinite(known[0, year])
        gap = (known[:, year] - drawn[:, year])[:, given, None]
        drawn[:, year] += (matrices[:, :, given] @ np.linalg.solve(matrices[:, given][:, :, given], gap))[
            ..., 0
        ]
    return drawn


def lasting_offsets(effects: Array, matrices: Array, fitted_with: Array) -> Array:
    """What to add to every coming year's scores, so that the errors of the mean rates are correlated too.

    Over T years the mean effect z̄ is what each fitted mean is in error by, and it has a covariance of R / T.
    The fit drew it with the correlations ``fitted_with``, whose Cholesky factor is K. With L that of R, it
    should have been L K⁻¹ z̄, and the offset is the difference. Each rate's own uncertainty is unchanged.
    Rates that share only some of their years have their correlation scaled by the overlap.

    The result is shaped (draw, rate), and the arguments are as for ``from_effects`` and ``scores``.
    """
    is_known = np.isfinite(effects[0]).astype(float)
    root = np.sqrt(np.maximum(is_known.sum(axis=0), 1))
    overlap = np.where(np.eye(len(root)), 1.0, is_known.T @ is_known / np.outer(root, root))
    totals = np.nansum(effects, axis=1) / root
    totals -= totals.mean(axis=0)
    independent = np.linalg.solve(np.linalg.cholesky(fitted_with * overlap), totals.T).T
    return (totals - (np.linalg.cholesky(matrices * overlap) @ independent[..., None])[..., 0]) / root
