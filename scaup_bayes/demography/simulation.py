"""Short simulations: projected populations, and life-stage simulation analysis."""

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography.eigen import growth_rate, is_valid
from scaup_bayes.demography.environment import Environment
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.demography.transient import step


def project_varying(
    model: MatrixModel, environment: Environment, start: Array, years: int, rng: np.random.Generator
) -> Array:
    """Total size, shaped (..., year), along one random sequence of years for each draw (Eq. 8)."""
    population = np.broadcast_to(start, (*environment.mean.shape[:-1], model.n_stages))
    totals = [population.sum(axis=-1)]
    for _ in range(years):
        matrices = model.matrices(environment.draw(rng, 1)[0])
        population = np.where(is_valid(matrices)[..., None], step(matrices, population), np.nan)
        totals.append(population.sum(axis=-1))
    return np.stack(totals, axis=-1)


def life_stage_simulation(
    model: MatrixModel,
    environment: Environment,
    replicates: int,
    rng: np.random.Generator,
    common: bool = False,
) -> tuple[Array, Array]:
    """λ of each replicate, shaped (replicate, ...), and each rate's r² with it (Brook 2002, 3.2.5)."""
    rates = environment.draw(rng, replicates, common)
    growth = growth_rate(model.matrices(rates))
    rates = rates - rates.mean(axis=0)
    centred = (growth - growth.mean(axis=0))[..., None]
    with np.errstate(all="ignore"):
        r_squared = (rates * centred).sum(axis=0) ** 2 / (rates**2).sum(axis=0) / (centred**2).sum(axis=0)
    return growth, np.where(environment.sd > 0, r_squared, 0.0)
