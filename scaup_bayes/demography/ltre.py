"""A transient life table response experiment, after Koons et al. (2016, 2017)."""

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography.program import MatrixModel

_PATH_NODES = 5


def yearly_contributions(
    model: MatrixModel, rates: Array, shares: Array, counted: Flags, of_outside: int = -1
) -> Array:
    """Each rate's part, and last the stage structure's, of each year's log growth less an average year's.

    ``rates`` is shaped (..., year, rate), and ``shares`` (..., year, stage). With c flagging the ``counted``
    stages and n the shares, a year's log growth is log(c′An) − log(c′n). Its derivatives are averaged along
    the line from the means, so that the parts add up.

    If the last stage is the outside, its share is 1 over the size, and ``of_outside`` is the number of
    immigrants, to which that part belongs: as many immigrants add less to a larger population.
    """
    mean_rates, mean_shares = (array.mean(axis=-2, keepdims=True) for array in (rates, shares))
    rate_gap, share_gap = rates - mean_rates, shares - mean_shares
    parts = np.zeros((*rates.shape[:-1], model.n_rates + 1))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_PATH_NODES), strict=True):
        at_rates, at_shares = mean_rates + (node + 1) / 2 * rate_gap, mean_shares + (node + 1) / 2 * share_gap
        by_stage = model.matrices(at_rates)[..., counted, :].sum(axis=-2)
        scale = weight / 2 / (by_stage * at_shares).sum(axis=-1, keepdims=True)
        parts[..., :-1] += (
            scale * model.chain_rule(at_rates, counted[:, None] * at_shares[..., None, :]) * rate_gap
        )
        of_stages = scale * by_stage * share_gap
        parts[..., -1] += of_stages[..., :-1].sum(axis=-1)
        parts[..., of_outside] += of_stages[..., -1]
    parts[..., -1] -= np.log(shares @ counted / (mean_shares @ counted))
    return parts


def variance_shares(parts: Array) -> Array:
    """Each part's covariance over the years with their total, as a share of the total's variance."""
    centred = parts - parts.mean(axis=-2, keepdims=True)
    covariance = (centred * centred.sum(axis=-1, keepdims=True)).sum(axis=-2)
    with np.errstate(invalid="ignore"):
        return covariance / covariance.sum(axis=-1, keepdims=True)
