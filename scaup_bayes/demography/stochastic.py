"""Growth in a varying environment (Koons et al. 2006, Eqs. 8-13)."""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.threads import in_threads
from scaup_bayes.demography.eigen import eigen
from scaup_bayes.demography.environment import Environment
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.engine.kernels import kernel

# The error is itself estimated, so the simulation aims below the 0.005 that is promised.
TOLERANCE = 0.004
_SHORT_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 128, 10, 1000
_LONG_BLOCK = 500
_DRAWS_IN_A_BATCH = 250


@dataclass(frozen=True, eq=False)
class StochasticGrowth:
    """``negative`` tallies the years in which a cell was below 0, and so counted as 0."""

    growth_rate: Array
    monte_carlo_error: Array
    years: Array
    negative: NegativeCells


@dataclass(frozen=True, eq=False)
class StochasticAnalysis(StochasticGrowth):
    yearly_log_sd: Array
    stable_stage: Array
    reproductive_value: Array
    sensitivity: Array
    elasticity: Array


def stochastic_growth(model: MatrixModel, environment: Environment, seed: int) -> StochasticGrowth:
    """λs (Eq. 9), simulating each draw until its Monte Carlo SD is below TOLERANCE."""
    results, _ = _simulate(model, environment, seed, _SHORT_BLOCK, (_FEWEST_BLOCKS, _MOST_BLOCKS))
    growth = np.exp(results[..., 0])
    return StochasticGrowth(growth, growth * results[..., 1], results[..., 2], _tally(model, results))


def stochastic_analysis(
    model: MatrixModel, environment: Environment, seed: int, years: int, common: bool = False
) -> StochasticAnalysis:
    """λs with its vectors and derivatives (Eqs. 9-11), from at least ``years`` years.

    The sensitivity is to a shift of every year's value, and the elasticity to a scaling of it.
    With ``common``, all leading axes share their random numbers.
    """
    blocks = max(2, -(-years // _LONG_BLOCK))
    results, sums = _simulate(model, environment, seed, _LONG_BLOCK, (blocks, blocks), True, common)
    log_growth, error, simulated = np.moveaxis(results[..., :3], -1, 0)
    growth = np.exp(log_growth)
    means = np.where(np.isfinite(log_growth)[..., None, None], sums / simulated[..., None, None], np.nan)
    return StochasticAnalysis(
        growth,
        growth * error,
        simulated,
        _tally(model, results),
        np.sqrt(np.maximum(means[..., 4, 0] - log_growth**2, 0)),
        means[..., 2, : model.n_stages],
        means[..., 3, : model.n_stages],
        means[..., 0, : model.n_rates] * growth[..., None],
        means[..., 1, : model.n_rates],
    )


def process_sd_sensitivity(
    environment: Environment, sensitivity: Array, growth: Array, growth_s: Array
) -> tuple[Array, Array]:
    """∂λs/∂σ and its elasticity, to first order in the variances (Eqs. 12-13).

    ∂λs/∂σᵥ = −λs/λ² · Sᵥ · Σₓ Sₓ σₓ ρᵥₓ, with the deterministic λ and S.
    """
    spread = sensitivity * environment.sd
    if environment.correlation is not None:
        spread = spread @ environment.correlation
    with np.errstate(all="ignore"):
        slope = -sensitivity * spread / growth[..., None] ** 2
    return growth_s[..., None] * slope, environment.sd * slope


def _tally(model: MatrixModel, results: Array) -> NegativeCells:
    """The compiled kernel keeps its own count for each draw."""
    tally = NegativeCells(np.zeros((model.n_stages,) * 2), float(results[..., 2].sum()))
    tally.add(model, results[..., 3:].reshape(-1, len(model.cells)).sum(axis=0))
    return tally


def _orders(environment: Environment, rng: np.random.Generator, years: int) -> np.ndarray:
    if environment.correlation is None:
        ranks = rng.permuted(np.tile(np.arange(years, dtype=np.uint16), (512, 1, 1)), axis=-1)
    else:
        # All draws choose from these, so there must be enough for their own error to vanish.
        count = max(64, min(500_000, 8_000_000 // len(environment.lower)) // years)
        scores = environment.normal_scores(rng, (count, years)).transpose(0, 2, 1)
        ranks = scores.argsort(axis=-1).argsort(axis=-1).astype(np.uint16)
    return np.ascontiguousarray(np.concatenate([ranks, ranks], axis=-1))


def _simulate(
    model: MatrixModel,
    environment: Environment,
    seed: int,
    years: int,
    blocks: tuple[int, int],
    derivatives: bool = False,
    common: bool = False,
) -> tuple[Array, Array]:
    from scaup_bayes.demography import stochastic_kernel

    simulate = kernel(stochastic_kernel.stochastic_simulation, stochastic_kernel.SIGNATURE)
    leading = environment.mean.shape[:-1]
    means = environment.mean.reshape(-1, model.n_rates)
    shapes = np.ascontiguousarray(np.stack(environment.shapes(), axis=-1).reshape(-1, model.n_rates, 4))
    rng = np.random.default_rng(seed)
    orders = _orders(environment, rng, years)
    seeds = rng.integers(2**63, size=len(means), dtype=np.uint64)
    if common:
        seeds[:] = seeds[0]
    code = model.code if derivatives else model.code[: model.n_forward]
    slopes = model.slopes if derivatives else model.slopes[:0]
    results = np.zeros((len(means), 3 + len(model.cells)))
    sums = np.zeros((len(means), 5, max(model.n_rates, model.n_stages) if derivatives else 0))

    def run(start: int) -> None:
        batch = slice(start, start + _DRAWS_IN_A_BATCH)
        solution = eigen(model.matrices(means[batch]))
        vectors = np.stack([solution.stable_stage, solution.reproductive_value], axis=1)
        vectors = np.ascontiguousarray(np.nan_to_num(vectors, nan=1 / model.n_stages))
        scratch = (
            np.empty((model.n_rates + len(code), years)),
            np.empty((years + 1, model.n_stages)),
            np.empty((model.n_rates + 2, 2, max(years, model.n_stages, stochastic_kernel.MAX_NODES))),
        )
        program = code, model.constants, model.cells, slopes
        draws = shapes[batch], vectors, orders, seeds[batch]
        simulate(*program, *draws, *blocks, TOLERANCE, *scratch, sums[batch], results[batch])
        # With no λ at the mean rates, there is no λs either.
        results[batch][np.isnan(solution.growth_rate), :2] = np.nan
        results[batch][np.isnan(solution.growth_rate), 3:] = 0

    in_threads(run, range(0, len(means), _DRAWS_IN_A_BATCH))
    return results.reshape(*leading, -1), sums.reshape(*leading, *sums.shape[1:])
