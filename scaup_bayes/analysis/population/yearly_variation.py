"""How a population's rates vary among years: by their own SDs, with covariates, and by following others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import eigen, simulation
from scaup_bayes.demography.environment import Environment, feasible_sd, recentred
from scaup_bayes.demography.negative_cells import NegativeCells
from scaup_bayes.demography.program import MatrixModel
from scaup_bayes.demography.projection import Future, project
from scaup_bayes.life_cycle.model import LifeCycle

RATE, PAST_YEAR = "vital_rate", "past_year"


@dataclass(frozen=True, eq=False)
class YearlyVariation:
    """``rates`` and ``sds`` have RATE last.

    ``shifts`` says how far each past year's covariates moved some rates. It has the same leading axes, and
    then PAST_YEAR and RATE.
    """

    cycle: LifeCycle
    rates: xr.DataArray
    sds: xr.DataArray
    shifts: xr.DataArray | None

    @cached_property
    def followers(self) -> tuple[str, ...]:
        """The rates that follow their formulas from year to year. One that is given an SD varies alone."""
        return tuple(name for name in self.cycle.followers if not self.sds.sel({RATE: name}).any())

    def offsets(self) -> dict[str, xr.DataArray]:
        """How far each follower lies from its formula, which is 0 unless it was given another value."""
        means = self.rates.copy(data=self._with_offsets(self.rates.values))
        return {name: means.sel({RATE: name}, drop=True).rename("offset") for name in self.followers}

    def _with_offsets(self, means: Array) -> Array:
        formulas = self.cycle.complete(dict(zip(self.cycle.rates, np.moveaxis(means, -1, 0), strict=True)))
        means = means.copy()
        for name in self.followers:
            means[..., list(self.cycle.rates).index(name)] -= formulas[name]
        return means

    def model(self, held_fixed: bool = True) -> MatrixModel:
        """The matrix model that takes the years of ``environment``."""
        return matrix_model(self.cycle, self.followers, held_fixed)

    def environment(self, means: Array | None = None, sds: Array | None = None) -> Environment:
        """Of all the draws, or of some. A follower's mean there is its offset from its formula."""
        means, sds = self.rates.values if means is None else means, self.sds.values if sds is None else sds
        bounds = self.cycle.bounds
        return Environment(
            self._with_offsets(means), feasible_sd(means, sds, *bounds), *bounds, self.cycle.correlation
        )

    @cached_property
    def _every_shift(self) -> Array | None:
        """Shaped (draw, past year, rate)."""
        if self.shifts is None:
            return None
        shifts = self.shifts.reindex({RATE: list(self.cycle.rates)}, fill_value=0.0).values
        return shifts.reshape(-1, *shifts.shape[-2:])

    def from_covariates(self, seed: int) -> tuple[Array, Array]:
        """What the covariates' variation adds to log λs, and to the variance of yearly log growth.

        They are independent of the rest of the variation, so to second order the two effects add.
        """
        leading, shifts = self.rates.shape[:-1], self._every_shift
        if shifts is None:
            return np.zeros(leading), np.zeros(leading)
        means, rng = self.environment().mean.reshape(len(shifts), -1), np.random.default_rng(seed)
        shift, variance = simulation.reshuffled_growth(
            self.model(), means, (means[:, None] + shifts).transpose(1, 2, 0), rng
        )
        return shift.reshape(leading), variance.reshape(leading)

    def total_sizes(
        self,
        draws: np.ndarray,
        years: int,
        start: Array | None,
        rng: np.random.Generator,
        negative: NegativeCells,
    ) -> Array:
        """One random path for each of these draws, shaped (draw, year). By default the start is stable.

        A draw with no λ has no path. Negative cells are added to the tally.
        """
        means, sds = (
            array.values.reshape(-1, len(self.cycle.rates))[draws] for array in (self.rates, self.sds)
        )
        model, environment = self.model(), self.environment(means, sds)
        at_mean, rates = (
            eigen.eigen(model.matrices(environment.mean)),
            np.tile(environment.mean, (years, 1, 1)),
        )
        # Followers take no random numbers, so a seed gives the path of the life cycle written out.
        drawn = ~np.isin(list(self.cycle.rates), self.followers)
        rates[..., drawn] = environment.of_rates(drawn).draw(rng, years)
        if (shifts := self._every_shift) is not None:
            shift = shifts[draws, rng.integers(shifts.shape[1], size=rates.shape[:2])]
            rates = recentred(rates, environment.mean, environment.mean + shift, *self.cycle.bounds)
        first = at_mean.stable_stage if start is None else np.tile(start, (len(draws), 1))
        has_growth, sizes = np.isfinite(at_mean.growth_rate), np.full((len(draws), years + 1), np.nan)
        future = Future((model,), rates.swapaxes(1, 2), first.T, np.ones(model.n_stages, bool))
        paths = project(future.of_draws(has_growth))
        negative.counts += paths.negative.counts
        negative.years += paths.negative.years
        sizes[has_growth], sizes[:, 0] = paths.sizes.T, first.sum(axis=1)
        return sizes
