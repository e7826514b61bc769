"""Which rates matter: ranks, and shares of the uncertainty in λ. Draws lie along the first axis."""

import numpy as np

from scaup_bayes.common.arrays import Array, Integers

# Values that are equal by the model's structure differ only by rounding error.
_TIED = 1e-8


def variance_stabilised(sensitivity: Array, rates: Array, growth: Array, is_probability: Array) -> Array:
    """∂ log λ by 2·arcsin √θ for a probability (Link and Doherty 2002), and by log θ otherwise."""
    with np.errstate(all="ignore"):
        scale = np.where(is_probability, np.sqrt(rates * (1 - rates)), rates)
        return sensitivity * scale / np.where(growth > 0, growth, np.nan)[..., None]


def ranks(values: Array) -> Integers:
    """1 for the largest absolute value along the last axis. Tied rates share the better rank."""
    size = np.abs(values)
    ahead = [(size > size[..., [rate]] * (1 + _TIED)).sum(axis=-1) for rate in range(size.shape[-1])]
    return 1 + np.stack(ahead, axis=-1)


def ties(values: Array) -> list[list[int]]:
    """For each rate, the others that equal it in every draw."""
    size = np.abs(values[:200])
    same = [
        np.isclose(size, size[:, [rate]], rtol=_TIED, atol=0).all(axis=0) for rate in range(size.shape[1])
    ]
    return [[int(other) for other in np.flatnonzero(row) if other != rate] for rate, row in enumerate(same)]


def explained_share(outcome: Array, predictor: Array) -> float:
    """Var(E[outcome | predictor]) / Var(outcome), by a cubic regression on the predictor's rank."""
    levels, which, counts = np.unique(predictor, return_inverse=True, return_counts=True)
    if len(levels) < 2 or np.ptp(outcome) == 0:
        return 0.0
    rank = (2 * np.cumsum(counts) - counts)[which] / len(predictor) - 1
    # The rank tames long tails; the value itself makes a straight line exact.
    basis = np.column_stack([np.polynomial.legendre.legvander(rank, 3), predictor / predictor.std()])
    coefficients, _, terms, _ = np.linalg.lstsq(basis, outcome)
    unexplained = np.sum((outcome - basis @ coefficients) ** 2) / max(len(outcome) - terms, 1)
    return float(max(1 - unexplained / outcome.var(ddof=1), 0.0))


def variance_shares(growth: Array, rates: Array, sensitivity: Array) -> Array:
    """Sᵥ · Cov(θᵥ, λ), scaled to add up to 1: a rate's own variance and half of each covariance.

    A rate that offsets another's error can have a negative share.
    """
    parts = sensitivity.mean(axis=0) * ((growth - growth.mean()) @ (rates - rates.mean(axis=0)))
    return parts / parts.sum() if parts.sum() > 0 else np.zeros_like(parts)
