"""The matrix analyses with labels, for point values and posterior draws alike."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.matrices import matrix_model, negative_cells, split_models
from scaup_bayes.analysis.population.point_values import checked_rates, checked_sds, refuse_unknown
from scaup_bayes.analysis.population.yearly_variation import RATE, YearlyVariation
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import AnalysisWarning, InputError, suggest, whole_number
from scaup_bayes.common.words import printable
from scaup_bayes.demography import (
    eigen,
    importance,
    perturbation,
    simulation,
    stochastic,
    transient,
)
from scaup_bayes.demography.life_history import life_history
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.reader import read_life_cycle

CHANGES = tuple(np.arange(-10, 11) / 20)
_Z = 1.959963984540054
_CELLS_AT_ONCE = 4_000_000
_ALL_CELLS_UP_TO = 4

# For each variable: its array, then the names of the axes that follow the leading ones.
Variables = dict[str, tuple[Any, ...]]


class Population:
    """A life cycle with values for its rates. Every method keeps the axes of those values.

    Parameters
    ----------
    model : a shipped model's name, or a life-cycle file.
    rates : the mean of each rate, as a number, a list or a DataArray.
    process_sd : the SD among years of any rates that vary.
    as_observed : whether the means are what studies observe, and so still need the life cycle's adjustments.
    """

    rates: xr.DataArray
    process_sd: xr.DataArray
    _kept: list[str] | None = None
    _shifts: xr.DataArray | None = None

    def __init__(
        self,
        model: str | os.PathLike[str] | LifeCycle,
        rates: Mapping[str, Any],
        process_sd: Mapping[str, Any] | None = None,
        as_observed: bool = False,
    ) -> None:
        self._cycle = cycle = model if isinstance(model, LifeCycle) else read_life_cycle(model)
        given = [*rates.items(), *(process_sd or {}).items()]
        try:
            arrays = xr.broadcast(*(xr.DataArray(value).astype(float) for _, value in given))
        except (TypeError, ValueError) as error:
            raise InputError(f"Rates and SDs must be numbers, or arrays of one shape ({error}).") from None
        named = [(name, array.values) for (name, _), array in zip(given, arrays, strict=True)]
        means = checked_rates(cycle, dict(named[: len(rates)]), as_observed)
        coords = {**arrays[0].coords, RATE: list(cycle.rates)}
        self.rates = xr.DataArray(means, coords, (*arrays[0].dims, RATE))
        self.process_sd = self.rates.copy(data=checked_sds(cycle, dict(named[len(rates) :]), means))

    @classmethod
    def _of(
        cls,
        cycle: LifeCycle,
        rates: xr.DataArray,
        process_sd: xr.DataArray | None = None,
        shifts: xr.DataArray | None = None,
    ) -> Population:
        """Without the checks: draws may be out of range, and are dealt with by stated rules."""
        population = cls.__new__(cls)
        population._cycle, population.rates, population._shifts = cycle, rates, shifts
        population.process_sd = xr.zeros_like(rates) if process_sd is None else process_sd
        return population

    def __repr__(self) -> str:
        return printable(f"<Population of {self._cycle.file}: {dict(self.rates.sizes)}>")

    def sel(self, **labels: Any) -> Population:
        """Some regions or draws only, as in ``sel(region="boreal", chain=0)``."""
        shifts = None if self._shifts is None else self._shifts.sel(labels)
        return self._of(self._cycle, self.rates.sel(labels), self.process_sd.sel(labels), shifts)

    def eigen(self) -> xr.Dataset:
        """λ, its vectors, and its sensitivity and elasticity to each rate and each matrix cell."""
        cycle, model = self._cycle, matrix_model(self._cycle)
        small = model.n_stages <= _ALL_CELLS_UP_TO
        row, column = np.indices((model.n_stages,) * 2).reshape(2, -1) if small else model.cells[:, :2].T
        is_probability = np.array([rate.kind == "probability" for rate in cycle.rates.values()])

        def analyse(rates: Array) -> Variables:
            matrices = model.matrices(rates)
            solution = eigen.eigen(matrices)
            growth, by_cell = solution.growth_rate, solution.sensitivity
            sensitivity = model.chain_rule(rates, by_cell)
            cells, by_cell = matrices[..., row, column], by_cell[..., row, column]
            return {
                "lambda": (growth,),
                "sensitivity": (sensitivity, RATE),
                "elasticity": (eigen.elasticity(sensitivity, rates, growth), RATE),
                "variance_stabilised_sensitivity": (
                    importance.variance_stabilised(sensitivity, rates, growth, is_probability),
                    RATE,
                ),
                "stable_stage": (solution.stable_stage, "stage"),
                "reproductive_value": (solution.reproductive_value, "stage"),
                "stable_equivalent_ratio": (solution.stable_equivalents, "stage"),
                "damping_ratio": (solution.damping_ratio,),
                "matrix": (cells, "cell"),
                "cell_sensitivity": (by_cell, "cell"),
                "cell_elasticity": (eigen.elasticity(by_cell, cells, growth), "cell"),
            }

        names = [f"{cycle.stages[j]} to {cycle.stages[i]}" for i, j in zip(row, column, strict=True)]
        return self._in_pieces(analyse, cell=names)

    def life_history(self) -> xr.Dataset:
        """R0, generation time (log R0 / log λ), and each stage's life expectancy, this census included."""
        models = split_models(self._cycle)

        def analyse(rates: Array) -> Variables:
            net, time, expectancy = life_history(*(model.matrices(rates) for model in models))
            return {
                "net_reproductive_rate": (net,),
                "generation_time": (time,),
                "life_expectancy": (expectancy, "stage"),
            }

        return self._in_pieces(analyse)

    def perturbations(
        self, changes: Sequence[float] = CHANGES, rates: Sequence[str] | None = None
    ) -> xr.Dataset:
        """λ after adding each change to one rate, or scaling it by 1 + change; NaN out of bounds.

        The slopes are Brook's (2002) test of whether sensitivities and elasticities hold for large changes.
        """
        model, steps, columns = (
            matrix_model(self._cycle),
            np.asarray(changes, dtype=float),
            self._columns(rates),
        )

        def analyse(means: Array) -> Variables:
            added, scaled = (
                perturbation.large_perturbations(
                    model, means, self._cycle.bounds, steps, proportional, columns
                )
                for proportional in (False, True)
            )
            growth = eigen.growth_rate(model.matrices(means))[..., None]
            return {
                "lambda_additive": (added, RATE, "change"),
                "lambda_proportional": (scaled, RATE, "change"),
                "additive_slope": (perturbation.robustness_slopes(added, steps), RATE),
                "proportional_slope": (
                    perturbation.robustness_slopes(scaled, steps) / np.where(growth > 0, growth, np.nan),
                    RATE,
                ),
            }

        return self._in_pieces(analyse, change=steps, vital_rate=self.rates[RATE].values[columns])

    def required_rates(self, target: float = 1.0, rates: Sequence[str] | None = None) -> xr.DataArray:
        """The value of each rate, the others held fixed, at which λ = target; NaN where none is in bounds."""
        if not 0 < target < np.inf:
            raise InputError(f"The target λ must be above 0; found {target}.")
        cycle, columns = self._cycle, self._columns(rates)

        def analyse(means: Array) -> Variables:
            return {
                "required": (
                    perturbation.required_rates(matrix_model(cycle), means, cycle.bounds, target, columns),
                    RATE,
                )
            }

        return self._in_pieces(analyse, vital_rate=self.rates[RATE].values[columns])["required"]

    def contributions(self, reference: Population) -> xr.DataArray:
        """Each rate's part of the difference between this λ and the reference's. The parts add up."""
        ours, theirs = self._cycle, reference._cycle
        if list(ours.rates) != list(theirs.rates) or [[c.steps for c in row] for row in ours.matrix] != [
            [c.steps for c in row] for row in theirs.matrix
        ]:
            raise InputError(
                f"{ours.file} and {theirs.file} differ in their rates or their matrix, so cannot be compared."
            )
        mine, other = (array.transpose(..., RATE) for array in xr.broadcast(self.rates, reference.rates))

        def analyse(means: Array, references: Array) -> Variables:
            return {"contribution": (perturbation.contributions(matrix_model(ours), means, references), RATE)}

        return self._of(ours, mine)._in_pieces(analyse, other.values)["contribution"]

    def transients(self, start: Mapping[str, float] | None = None, years: int = 10) -> xr.Dataset:
        """Numbers by stage and year, from ``start``; by default from one animal in each stage in turn."""
        cycle, years = self._cycle, whole_number("years", years, 1, 10_000)
        starts = np.eye(len(cycle.stages)) if start is None else self._start(start)[None]

        def analyse(rates: Array) -> Variables:
            matrices = matrix_model(cycle).matrices(rates)
            solution = eigen.eigen(matrices)
            return {
                "abundance": (transient.project(matrices[:, None], starts, years), "start", "year", "stage"),
                "convergence_time": (transient.convergence_time(matrices, solution, starts), "start"),
                "stable_equivalent_ratio": (transient.stable_equivalent_ratio(solution, starts), "start"),
                "damping_ratio": (solution.damping_ratio,),
            }

        labels = list(cycle.stages) if start is None else ["given"]
        solution = self._in_pieces(analyse, start=labels, year=np.arange(years + 1))
        return solution if start is None else solution.squeeze("start", drop=True)

    def stochastic_growth(self, seed: int = 1) -> xr.Dataset:
        """λs alone, simulated until its Monte Carlo SD (``lambda_s_error``) is below 0.005."""
        simulated = stochastic.stochastic_growth(self._variation.model(), self._variation.environment(), seed)
        self._warn_of_cells(simulated.negative)
        growth = simulated.growth_rate * np.exp(self._variation.from_covariates(seed)[0])
        return self._labelled({"lambda_s": (growth,), "lambda_s_error": (simulated.monte_carlo_error,)})

    def stochastic(self, years: int = 90_000, seed: int = 1, common: bool = False) -> xr.Dataset:
        """λs with its intervals, vectors and derivatives (Koons et al. 2006, Eqs. 8-13).

        With ``common``, every set of rates meets the same random numbers.
        """
        environment, years = self._variation.environment(), whole_number("years", years, 1, 10**9)
        simulated = stochastic.stochastic_analysis(self._variation.model(), environment, seed, years, common)
        self._warn_of_cells(simulated.negative)
        shift, variance = self._variation.from_covariates(seed)
        simulated = replace(
            simulated,
            growth_rate=simulated.growth_rate * np.exp(shift),
            yearly_log_sd=np.sqrt(simulated.yearly_log_sd**2 + variance),
            sensitivity=simulated.sensitivity * np.exp(shift)[..., None],
        )
        # A rate's variation also reaches λ through any rate that follows it.
        model = self._variation.model(held_fixed=False)
        at_mean = eigen.eigen(model.matrices(environment.mean))
        sensitivity = model.chain_rule(environment.mean, at_mean.sensitivity)
        by_sd = stochastic.process_sd_sensitivity(
            environment, sensitivity, np.asarray(at_mean.growth_rate), simulated.growth_rate
        )
        one_year = np.exp(_Z * simulated.yearly_log_sd)
        all_years = one_year ** (1 / np.sqrt(simulated.years))
        return self._labelled(
            {
                "lambda_s": (simulated.growth_rate,),
                "lambda_s_error": (simulated.monte_carlo_error,),
                "lambda_s_lower": (simulated.growth_rate / all_years,),
                "lambda_s_upper": (simulated.growth_rate * all_years,),
                "yearly_growth_lower": (simulated.growth_rate / one_year,),
                "yearly_growth_upper": (simulated.growth_rate * one_year,),
                "stochastic_stable_stage": (simulated.stable_stage, "stage"),
                "stochastic_reproductive_value": (simulated.reproductive_value, "stage"),
                "stochastic_sensitivity": (simulated.sensitivity, RATE),
                "stochastic_elasticity": (simulated.elasticity, RATE),
                "process_sd_sensitivity": (by_sd[0], RATE),
                "process_sd_elasticity": (by_sd[1], RATE),
            }
        )

    def life_stage_simulation(
        self, replicates: int = 5000, seed: int = 1, common: bool = False
    ) -> xr.Dataset:
        """The central 95% of λ when the rates are drawn with their SDs, and each rate's r² with λ."""
        replicates, rng = whole_number("replicates", replicates, 3, 10**7), np.random.default_rng(seed)
        model, negative = self._variation.model(), NegativeCells.none(self._variation.model())

        def analyse(means: Array, sds: Array) -> Variables:
            stream = np.random.default_rng(seed) if common else rng
            growth, r_squared = simulation.life_stage_simulation(
                model, self._variation.environment(means, sds), replicates, stream, negative, common
            )
            lower, upper = np.quantile(growth, [0.025, 0.975], axis=0)
            return {"lsa_lower": (lower,), "lsa_upper": (upper,), "lsa_r_squared": (r_squared, RATE)}

        simulated = self._in_pieces(analyse, self.process_sd.values, copies=replicates)
        self._warn_of_cells(negative)
        return simulated

    def project(
        self, years: int = 20, start: Mapping[str, float] | None = None, seed: int = 1
    ) -> xr.DataArray:
        """Total size along one random run of years, from ``start`` or from a stable population of size 1."""
        variation, years = self._variation, whole_number("years", years, 1, 1000)
        rng, negative = np.random.default_rng(seed), NegativeCells.none(variation.model())
        numbers = None if start is None else self._start(start)

        def analyse(_: Array, draws: np.ndarray) -> Variables:
            return {"size": (variation.total_sizes(draws[:, 0], years, numbers, rng, negative), "year")}

        draws = np.arange(self.rates.size) // self.rates.shape[-1]
        sizes = self._in_pieces(analyse, draws, copies=years, year=np.arange(years + 1))
        self._warn_of_cells(negative)
        return sizes["size"]

    @property
    def _variation(self) -> YearlyVariation:
        return YearlyVariation(self._cycle, self.rates, self.process_sd, self._shifts)

    def _warn_of_cells(self, tally: NegativeCells) -> None:
        if not (message := negative_cells(self._cycle, tally)):
            return
        if self._kept is None:
            warnings.warn(message, AnalysisWarning, stacklevel=3)
        else:
            self._kept.append(message)

    def _keeping_warnings(self, kept: list[str]) -> Population:
        """The same population, which adds its warnings to this list and does not show them."""
        population = self._of(self._cycle, self.rates, self.process_sd, self._shifts)
        population._kept = kept
        return population

    def _growth(self) -> xr.DataArray:
        """λ alone."""
        model = matrix_model(self._cycle)
        return self._in_pieces(lambda rates: {"lambda": (eigen.growth_rate(model.matrices(rates)),)})[
            "lambda"
        ]

    def _columns(self, names: Sequence[str] | None) -> list[int]:
        known = list(self._cycle.rates)
        refuse_unknown(self._cycle, names or ())
        return [known.index(name) for name in names or known]

    def _start(self, start: Mapping[str, float]) -> Array:
        stages = self._cycle.stages
        if unknown := [name for name in start if name not in stages]:
            raise InputError(f'No stage is called "{unknown[0]}". {suggest(str(unknown[0]), stages)}')
        numbers = np.array([start.get(stage, 0) for stage in stages], dtype=float)
        if not (numbers.min() >= 0 and 0 < numbers.sum() < np.inf):
            raise InputError("The starting numbers must be 0 or more, and not all 0.")
        return numbers

    def _in_pieces(
        self, analyse: Callable[..., Variables], *others: np.ndarray, copies: int = 1, **coords: Any
    ) -> xr.Dataset:
        """Bound the memory that matrices take, however many draws and stages there are."""
        *leading, n_rates = self.rates.shape
        flat = [array.reshape(-1, n_rates) for array in (self.rates.values, *others)]
        step = max(1, _CELLS_AT_ONCE // (copies * (len(self._cycle.stages) ** 2 + n_rates)))
        pieces = [
            analyse(*(array[first : first + step] for array in flat))
            for first in range(0, len(flat[0]), step)
        ]
        joined = {
            name: (
                np.concatenate([piece[name][0] for piece in pieces]).reshape((*leading, *array.shape[1:])),
                *dims,
            )
            for name, (array, *dims) in pieces[0].items()
        }
        return self._labelled(joined, **coords)

    def _labelled(self, variables: Variables, **coords: Any) -> xr.Dataset:
        leading = self.rates.dims[:-1]
        dataset = xr.Dataset({name: ((*leading, *dims), array) for name, (array, *dims) in variables.items()})
        labels: dict[Any, Any] = {**self.rates.coords, "stage": list(self._cycle.stages), **coords}
        return dataset.assign_coords(
            {name: values for name, values in labels.items() if name in dataset.dims}
        )
