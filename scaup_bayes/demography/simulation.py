"""Short simulations: projected populations, and life-stage simulation analysis."""

import numpy as np

from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography.eigen import growth_rate, is_valid
from scaup_bayes.demography.environment import Environment
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.demography.transient import step


class Years:
    """Yearly rates as matrices. A negative cell counts as 0, unless it is negative at the means too."""

    def __init__(self, model: MatrixModel) -> None:
        self.model, self.negative = model, NegativeCells.none(model)

    def has_growth(self, means: Array) -> Flags:
        return is_valid(self.model.matrices(means))[..., None, None]

    def matrices(self, rates: Array, has_growth: Flags) -> Array:
        model, leading = self.model, rates.shape[:-1]
        tallied = np.broadcast_to(has_growth[..., 0, 0], leading).ravel()
        values = self.negative.cell_values(model, rates.reshape(-1, model.n_rates).T, tallied)
        self.negative.years += len(tallied)
        matrices = np.zeros((model.n_stages, model.n_stages, len(tallied)))
        matrices[model.cells[:, 0], model.cells[:, 1]] = values
        matrices = np.moveaxis(matrices.reshape(*matrices.shape[:2], *leading), (0, 1), (-2, -1))
        return np.where(has_growth, matrices, np.nan)


def project_varying(
    made: Years, environment: Environment, start: Array, years: int, rng: np.random.Generator
) -> Array:
    """Total size, shaped (..., year), along one random sequence of years for each draw (Eq. 8)."""
    population = np.broadcast_to(start, (*environment.mean.shape[:-1], made.model.n_stages))
    totals, has_growth = [population.sum(axis=-1)], made.has_growth(environment.mean)
    for _ in range(years):
        population = step(made.matrices(environment.draw(rng, 1)[0], has_growth), population)
        totals.append(population.sum(axis=-1))
    return np.stack(totals, axis=-1)


def life_stage_simulation(
    made: Years,
    environment: Environment,
    replicates: int,
    rng: np.random.Generator,
    common: bool = False,
) -> tuple[Array, Array]:
    """λ of each replicate, shaped (replicate, ...), and each rate's r² with it (Brook 2002, 3.2.5)."""
    rates = environment.draw(rng, replicates, common)
    growth = growth_rate(made.matrices(rates, made.has_growth(environment.mean)))
    rates = rates - rates.mean(axis=0)
    centred = (growth - growth.mean(axis=0))[..., None]
    with np.errstate(all="ignore"):
        r_squared = (rates * centred).sum(axis=0) ** 2 / (rates**2).sum(axis=0) / (centred**2).sum(axis=0)
    return growth, np.where(environment.sd > 0, r_squared, 0.0)
