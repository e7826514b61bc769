"""Lifetime quantities, from a matrix split into survival U and reproduction F (Caswell 2001, ch. 5)."""

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import eigen

# Nearer to λ = 1 than this, log R0 / log λ is lost in rounding, and its limit is used.
_STATIONARY = 1e-7


def life_history(survival: Array, reproduction: Array) -> tuple[Array, Array, Array]:
    """R0, generation time, and the life expectancy of each stage. All are NaN where some never die.

    N = (I − U)⁻¹ counts the censuses at which an individual is alive, this one included. R0 is the dominant
    eigenvalue of F N, and generation time is log R0 / log λ.
    """
    identity = np.eye(survival.shape[-1])
    is_mortal = eigen.is_valid(survival) & eigen.is_valid(reproduction)
    is_mortal &= ~eigen.grows_faster(np.where(is_mortal[..., None, None], survival, 0), 1 - 1e-12)
    survival, reproduction = (
        np.where(is_mortal[..., None, None], part, 0) for part in (survival, reproduction)
    )
    visits = np.maximum(np.linalg.inv(identity - survival), 0)
    # Only the stages into which any are born can matter.
    born = (
        np.flatnonzero(reproduction.reshape(-1, *identity.shape).any(axis=(0, 2)))
        if reproduction.any()
        else [0]
    )
    net = eigen.growth_rate((reproduction[..., born, :] @ visits)[..., born])
    growth = eigen.growth_rate(survival + reproduction)
    with np.errstate(all="ignore"):
        time = np.array(np.where(net > 0, np.log(net) / np.log(growth), np.nan))
        if (is_stationary := np.abs(growth - 1) < _STATIONARY).any():
            solution = eigen.eigen((survival + reproduction)[is_stationary])
            time[is_stationary] = 1 / (solution.sensitivity * reproduction[is_stationary]).sum(axis=(-2, -1))
    undefined = np.where(is_mortal, 0, np.nan)
    return net + undefined, time + undefined, visits.sum(axis=-2) + undefined[..., None]
