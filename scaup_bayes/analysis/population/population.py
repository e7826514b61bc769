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

CHANGES = tuple(step / 20 for step in range(-10, 11))
_Z = 1.959963984540054
_CELLS_AT_ONCE = 4_000_000
_ALL_CELLS_UP_TO = 4

# For each variable: its array, then the names of the axes that follow the leading ones.
Variables = dict[str, tuple[Any, ...]]


class Population:
    """A life cycle with values for its vital rates, on which to run matrix analyses.

    The values may be single numbers or arrays, such as one value for each region or
    each posterior draw. Every method keeps the axes of those arrays, so the same call
    serves point estimates and posteriors. ``Result.population`` and
    ``published_population`` each give a ``Population`` that is ready to use.

    The methods return labelled arrays from the library xarray. A ``Dataset`` is like a
    named list of arrays in R: take one with ``["lambda"]``, choose from it with
    ``.sel(vital_rate="NS")``, and turn it into a table with ``.to_dataframe()``.

    Parameters
    ----------
    model : str or path
        The life cycle: the path of a TOML file, or the name of a model that comes with
        the package. For both, see docs/life-cycles.md.
    rates : dict
        The mean of each vital rate under its name, as a number, a list or an xarray
        ``DataArray``. A rate that the life cycle sets by ``value`` or ``equals`` may be
        left out.
    process_sd : dict, optional
        The SD among years of each rate that varies, in the same form. A rate that is
        left out has an SD of 0.
    as_observed : bool, default False
        Whether ``rates`` holds what field studies observe. If so, the life cycle's
        ``observed`` formulas are solved for the rates that the matrix uses.

    Attributes
    ----------
    rates : xarray.DataArray
        The mean rates as the matrix uses them. The last dimension is ``vital_rate``.
    process_sd : xarray.DataArray
        The SDs among years, with the same dimensions.

    Raises
    ------
    InputError
        If a rate is unknown, missing or out of range, or an SD is impossible for its
        mean.

    Examples
    --------
    Find the population growth rate λ of a two-stage life cycle at three values of
    survival.

    >>> from pathlib import Path
    >>> import scaup_bayes as sb
    >>> _ = Path("bird.toml").write_text('''
    ... stages = ["young", "adult"]
    ... matrix = [["0", "fertility"], ["survival", "survival"]]
    ... rates.fertility.kind = "positive"
    ... rates.survival.kind = "probability"
    ... ''')
    >>> birds = sb.Population("bird.toml", {"fertility": 1.5, "survival": [0.3, 0.4, 0.5]})
    >>> birds.eigen()["lambda"].values.round(2).tolist()
    [0.84, 1.0, 1.15]

    The examples of the methods use this ``scaup``, which has the composite rates of
    Koons et al. (2006). Its stages are second-year (SY) and older (ASY) hens. Among its
    rates are nest success (NS) and breeding-season survival (BS).

    >>> scaup = sb.published_population().sel(region="composite")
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
        """Select some of the regions, chains or draws.

        Parameters
        ----------
        **labels : label or list of labels
            The labels to keep along each named dimension, as in ``region="boreal"`` or
            ``chain=[0, 1]``. A single label drops its dimension.

        Returns
        -------
        Population
            The same life cycle with only those values.

        Examples
        --------
        >>> boreal = sb.published_population().sel(region="boreal")
        >>> float(boreal.rates.sel(vital_rate="BS"))
        0.8
        """
        shifts = None if self._shifts is None else self._shifts.sel(labels)
        return self._of(self._cycle, self.rates.sel(labels), self.process_sd.sel(labels), shifts)

    def eigen(self) -> xr.Dataset:
        """Find λ, the stable stages, and the sensitivities and elasticities at the mean rates.

        Returns
        -------
        xarray.Dataset
            These variables, each of which is NaN where it is undefined:

            - ``lambda``: the asymptotic growth rate λ in a constant environment.
            - ``sensitivity``: the derivative of λ with respect to each ``vital_rate``,
              with the other rates held fixed.
            - ``elasticity``: the proportional change in λ for a proportional change in
              each rate.
            - ``variance_stabilised_sensitivity``: the derivative of log λ with respect
              to 2 arcsin √θ for a probability θ, and to log θ for any other rate.
            - ``stable_stage`` and ``reproductive_value``: by ``stage``, each scaled to
              sum to 1.
            - ``stable_equivalent_ratio``: the long-run size of a population that starts
              wholly in each ``stage``, relative to one as large that starts at the
              stable stage distribution.
            - ``damping_ratio``: λ divided by the largest modulus among the other
              eigenvalues.
            - ``matrix``, ``cell_sensitivity`` and ``cell_elasticity``: by ``cell``,
              with labels such as ``"SY to ASY"``. With more than four stages, cells
              that are always 0 are left out.

        See Also
        --------
        eigen_analysis : Analyse a matrix of numbers, with no life cycle.

        Examples
        --------
        >>> analysis = scaup.eigen()
        >>> round(float(analysis["lambda"]), 2)
        0.97
        >>> round(float(analysis["elasticity"].sel(vital_rate="BS")), 2)
        1.0
        """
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
        """Find the net reproductive rate, the generation time and the life expectancies.

        Returns
        -------
        xarray.Dataset
            These variables, which are all NaN if some individuals never die:

            - ``net_reproductive_rate``: R0, the factor by which the population grows in
              one generation.
            - ``generation_time``: log R0 / log λ.
            - ``life_expectancy``: for each ``stage``, the expected number of censuses
              at which an individual is alive, including the present one.

        Raises
        ------
        InputError
            If the life cycle does not show which terms of the matrix are survival and
            which are reproduction. For how to state that, see docs/life-cycles.md.

        Examples
        --------
        >>> round(float(scaup.life_history()["generation_time"]), 1)
        2.9
        """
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
        """Find λ after large changes to one vital rate at a time.

        Sensitivities and elasticities describe very small changes. Comparing them with
        the slopes here shows whether they also hold for large ones, as Brook (2002)
        did.

        Parameters
        ----------
        changes : list of float, optional
            The changes to try. Each is used once as an amount to add, and once as a
            proportion, so that 0.1 is also a rise of 10%. The default is from −0.5 to
            0.5 in steps of 0.05.
        rates : list of str, optional
            The rates to change. The default is all of them.

        Returns
        -------
        xarray.Dataset
            These variables, for each ``vital_rate``:

            - ``lambda_additive``: λ after adding each ``change`` to the rate.
            - ``lambda_proportional``: λ after multiplying the rate by 1 + ``change``.
            - ``additive_slope``: the least-squares slope of the first against the
              change, to compare with the sensitivity.
            - ``proportional_slope``: the slope of the second, divided by the unchanged
              λ, to compare with the elasticity.

            Where a change takes the rate outside its bounds, λ is NaN and is left out
            of the slope.

        Examples
        --------
        >>> curves = scaup.perturbations(changes=[-0.2, 0, 0.2], rates=["NS"])
        >>> curves["lambda_additive"].sel(vital_rate="NS").values.round(2).tolist()
        [0.79, 0.97, 1.12]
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
        """Find the value of each vital rate that would, by itself, give a target λ.

        Parameters
        ----------
        target : float, default 1.0
            The growth rate to reach. A λ of 1 is a stable population.
        rates : list of str, optional
            The rates to try, one at a time with the others held fixed. The default is
            all of them.

        Returns
        -------
        xarray.DataArray
            The required value of each ``vital_rate``, or NaN if no value within its
            bounds gives the target. A positive rate with no stated range may rise up to
            1,000-fold.

        Raises
        ------
        InputError
            If the target is not above 0, or a rate is unknown.

        Examples
        --------
        >>> scaup.required_rates(target=1.0, rates=["NS", "BS"]).to_pandas().round(2).to_dict()
        {'NS': 0.43, 'BS': 0.82}
        """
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
        """Split the difference in λ from another population among the vital rates.

        This is a life table response experiment (LTRE). A rate's contribution is its
        difference multiplied by its sensitivity. The sensitivity is averaged along the
        line between the two sets of rates, so that the contributions add up to the
        difference in λ.

        Parameters
        ----------
        reference : Population
            The population whose λ is subtracted from this one's.

        Returns
        -------
        xarray.DataArray
            The contribution of each ``vital_rate``.

        Raises
        ------
        InputError
            If the two life cycles differ in their rates or their matrix.

        See Also
        --------
        Result.compare : Summarise the posterior of the contributions.

        Examples
        --------
        >>> paper = sb.published_population()
        >>> boreal, prairie = paper.sel(region="boreal"), paper.sel(region="prairie_parkland")
        >>> round(float(boreal.contributions(prairie).sum()), 2)
        -0.26
        """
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
        """Follow the numbers in each stage before the stage distribution has settled.

        The rates stay at their means, so nothing here is random.

        Parameters
        ----------
        start : dict, optional
            The starting number in each stage, as in ``{"SY": 100}``. A stage that is
            left out starts at 0. By default there is one projection for each stage,
            from a single individual in it, and the results have the further dimension
            ``start``.
        years : int, default 10
            The number of years to project, from 1 to 10,000.

        Returns
        -------
        xarray.Dataset
            These variables:

            - ``abundance``: the numbers by ``year`` and ``stage``. Year 0 is the start.
            - ``convergence_time``: the number of years until every stage's share is
              within 0.00005 of its stable share. It is NaN if that takes more than 500
              years.
            - ``stable_equivalent_ratio``: the long-run size, relative to that of a
              population as large that starts at the stable stage distribution.
            - ``damping_ratio``: λ divided by the largest modulus among the other
              eigenvalues. The larger it is, the sooner the stages settle.

        Raises
        ------
        InputError
            If a stage is unknown, or the starting numbers are negative or all 0.

        Examples
        --------
        >>> release = scaup.transients({"SY": 100}, years=3)
        >>> release["abundance"].sum("stage").values.round().tolist()
        [100.0, 85.0, 84.0, 81.0]
        """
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
        """Simulate the stochastic growth rate λs.

        λs is the long-run growth rate when the vital rates vary from year to year with
        their process SDs. Years are added until its Monte Carlo error is below 0.005
        (or 0.2% of a λs above 2), or until 128,000 have been simulated.

        Parameters
        ----------
        seed : int, default 1
            The seed of the random numbers.

        Returns
        -------
        xarray.Dataset
            ``lambda_s``, and ``lambda_s_error``, which is its Monte Carlo SD.

        Warns
        -----
        AnalysisWarning
            If a matrix cell is negative in some simulated years. It then counts as 0.

        See Also
        --------
        stochastic : Also find the stochastic sensitivities and elasticities.

        Examples
        --------
        >>> round(float(scaup.stochastic_growth()["lambda_s"]), 1)
        0.9
        """
        simulated = stochastic.stochastic_growth(self._variation.model(), self._variation.environment(), seed)
        self._warn_of_cells(simulated.negative)
        growth = simulated.growth_rate * np.exp(self._variation.from_covariates(seed)[0])
        return self._labelled({"lambda_s": (growth,), "lambda_s_error": (simulated.monte_carlo_error,)})

    def stochastic(self, years: int = 90_000, seed: int = 1, common: bool = False) -> xr.Dataset:
        """Simulate the stochastic growth rate λs, with its sensitivities and elasticities.

        The vital rates vary from year to year with their process SDs. These are Eqs. 8
        to 13 of Koons et al. (2006). For the distributions of the rates, see
        docs/method.md.

        Parameters
        ----------
        years : int, default 90000
            The least number of years to simulate for each set of rates.
        seed : int, default 1
            The seed of the random numbers.
        common : bool, default False
            Whether every set of rates meets the same random numbers, which makes the
            differences between them more precise.

        Returns
        -------
        xarray.Dataset
            These variables:

            - ``lambda_s`` and ``lambda_s_error``: λs and its Monte Carlo SD.
            - ``lambda_s_lower`` and ``lambda_s_upper``: the 95% confidence interval of
              λs from this many independent years. It does not include uncertainty about
              the rates.
            - ``yearly_growth_lower`` and ``yearly_growth_upper``: the 95% prediction
              interval of one year's growth.
            - ``stochastic_stable_stage`` and ``stochastic_reproductive_value``: the
              means of those vectors over the years, by ``stage``.
            - ``stochastic_sensitivity`` and ``stochastic_elasticity``: the response of
              λs when every year's value of a ``vital_rate`` is shifted, or is scaled.
            - ``process_sd_sensitivity`` and ``process_sd_elasticity``: the response of
              λs to each rate's process SD, to first order in the variances.

        Warns
        -----
        AnalysisWarning
            If a matrix cell is negative in some simulated years. It then counts as 0.

        See Also
        --------
        stochastic_growth : Find λs alone, which is quicker for many posterior draws.

        Examples
        --------
        Variation among years lowers growth from the λ of 0.97 at the mean rates.

        >>> round(float(scaup.stochastic()["lambda_s"]), 1)
        0.9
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
        """Find how much of the variation in λ each vital rate accounts for.

        In this life-stage simulation analysis, each replicate draws the rates at random
        with their means and process SDs, and finds the λ of the resulting matrix.

        Parameters
        ----------
        replicates : int, default 5000
            The number of matrices to draw for each set of rates.
        seed : int, default 1
            The seed of the random numbers.
        common : bool, default False
            Whether every set of rates meets the same random numbers, which makes the
            differences between them more precise.

        Returns
        -------
        xarray.Dataset
            ``lsa_lower`` and ``lsa_upper`` bound the central 95% of the replicates' λ.
            ``lsa_r_squared`` is the squared correlation of each ``vital_rate`` with λ,
            and is 0 for a rate with no process SD.

        Warns
        -----
        AnalysisWarning
            If a matrix cell is negative in some replicates. It then counts as 0.

        Examples
        --------
        >>> r_squared = scaup.life_stage_simulation()["lsa_r_squared"].to_pandas()
        >>> r_squared.idxmax()
        'NS'
        """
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
        """Simulate one random path of the population's total size for each set of rates.

        The rates vary from year to year with their process SDs. There is no demographic
        stochasticity.

        Parameters
        ----------
        years : int, default 20
            The number of years to project, from 1 to 1,000.
        start : dict, optional
            The starting number in each stage, as in ``{"SY": 30, "ASY": 70}``. The
            default is a total of 1 at the stable stage distribution.
        seed : int, default 1
            The seed of the random numbers.

        Returns
        -------
        xarray.DataArray
            The total size in each ``year``. Year 0 is the start.

        Warns
        -----
        AnalysisWarning
            If a matrix cell is negative in some simulated years. It then counts as 0.

        See Also
        --------
        Result.outlook : Project a fit, with risks and management scenarios.

        Examples
        --------
        >>> sizes = scaup.project(years=5, start={"SY": 30, "ASY": 70})
        >>> sizes["year"].values.tolist()
        [0, 1, 2, 3, 4, 5]
        >>> float(sizes.sel(year=0))
        100.0
        """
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
