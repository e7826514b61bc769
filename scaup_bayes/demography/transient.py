"""What happens before the stage distribution settles (Koons et al. 2006, Eqs. 6-7)."""

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography.eigen import Eigen

# Agreement in the fourth decimal place, as in the paper.
CONVERGED = 5e-5
LONGEST_WAIT = 500


def step(matrices: Array, population: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, population)


def project(matrices: Array, start: Array, years: int) -> Array:
    """n(t) = Aᵗ n(0), shaped (..., year, stage)."""
    path = [np.broadcast_to(start, np.broadcast_shapes(start.shape, matrices.shape[:-1]))]
    for _ in range(years):
        path.append(step(matrices, path[-1]))
    return np.stack(path, axis=-2)


def stable_equivalent_ratio(solution: Eigen, starts: Array) -> Array:
    """Long-run size from each start, shaped (start, stage), relative to a stable population as large."""
    return solution.stable_equivalents @ starts.T / starts.sum(axis=-1)


def convergence_time(matrices: Array, solution: Eigen, starts: Array) -> Array:
    """Years until every stage's share is within CONVERGED of stable; NaN if not by LONGEST_WAIT."""
    shares = starts / starts.sum(axis=-1, keepdims=True)
    time = np.full((*solution.growth_rate.shape, len(starts)), np.nan)
    for year in range(LONGEST_WAIT + 1):
        distance = np.abs(shares - solution.stable_stage[..., None, :]).max(axis=-1)
        time[np.isnan(time) & (distance < CONVERGED)] = year
        if not np.any(np.isnan(time) & ~np.isnan(distance) & ~solution.periodic[..., None]):
            break
        shares = shares @ np.swapaxes(matrices, -2, -1)
        with np.errstate(invalid="ignore"):
            shares = shares / shares.sum(axis=-1, keepdims=True)
    return time
