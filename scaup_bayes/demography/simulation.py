"""Short simulations: life-stage simulation analysis, and growth through given years in random order."""

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography.eigen import eigen, growth_rate, is_valid
from scaup_bayes.demography.environment import Environment
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.demography.projection import Future, project

_RESHUFFLED_YEARS = 400


def life_stage_simulation(
    model: MatrixModel,
    environment: Environment,
    replicates: int,
    rng: np.random.Generator,
    negative: NegativeCells,
    common: bool = False,
) -> tuple[Array, Array]:
    """λ of each replicate, shaped (replicate, draw), and each rate's r² with it (Brook 2002, 3.2.5).

    A negative cell counts as 0 and is tallied, unless it is negative at the means too.
    """
    rates, has_growth = environment.draw(rng, replicates, common), is_valid(model.matrices(environment.mean))
    tallied = np.tile(has_growth, replicates)
    matrices = np.zeros((model.n_stages, model.n_stages, len(tallied)))
    matrices[model.cells[:, 0], model.cells[:, 1]] = negative.cell_values(
        model, rates.reshape(-1, model.n_rates).T, tallied
    )
    negative.years += len(tallied)
    growth = np.where(has_growth, growth_rate(np.moveaxis(matrices, -1, 0)).reshape(replicates, -1), np.nan)
    rates = rates - rates.mean(axis=0)
    centred = (growth - growth.mean(axis=0))[..., None]
    with np.errstate(all="ignore"):
        r_squared = (rates * centred).sum(axis=0) ** 2 / (rates**2).sum(axis=0) / (centred**2).sum(axis=0)
    return growth, np.where(environment.sd > 0, r_squared, 0.0)


def reshuffled_growth(
    model: MatrixModel, means: Array, years: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """How far log growth through ``years`` lies from log λ at the ``means``, and its variance among years.

    ``means`` is shaped (draw, rate), and ``years`` (year, rate, draw). Each year comes equally often, which
    leaves only the Monte Carlo error of their order.
    """
    at_means = eigen(model.matrices(means))
    shares, growth = np.nan_to_num(at_means.stable_stage, nan=1 / model.n_stages).T, []
    with np.errstate(all="ignore"):
        for _ in range(1 + -(-_RESHUFFLED_YEARS // len(years))):
            paths = project(Future((model,), rng.permutation(years), shares, np.ones(model.n_stages, bool)))
            shares = paths.numbers / paths.sizes[-1]
            growth.append(np.diff(np.log(paths.sizes), axis=0))
        settled = np.concatenate(growth[1:])  # The first pass forgets the start.
        return settled.mean(axis=0) - np.log(at_means.growth_rate), settled.var(axis=0)
