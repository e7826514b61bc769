"""The rates and the mismatch of each coming year, drawn as the fit says that the past ones were."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from scaup_bayes.analysis.posterior.fitted import SAMPLE
from scaup_bayes.analysis.projection.predictors import Paths, Predictors
from scaup_bayes.analysis.projection.setting import REGION, Setting
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.threads import in_threads
from scaup_bayes.demography import correlation
from scaup_bayes.demography.environment import Environment, feasible_sd, recentred
from scaup_bayes.inference.timeline import declared_correlation
from scaup_bayes.inference.years import yearly_rates

# Rates by name, each shaped (draw, year) or broadcast to that.
Rates = dict[str, Array]
# The name of the mismatch among the year effects. No rate can have it.
MISMATCH = "the mismatch"
# A correlation is estimated from no fewer years than this.
_FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class ComingYears:
    """With ``is_typical`` every draw has the typical means. Unless they ``vary``, years are average ones.

    In every case, a year whose rates were measured keeps them.
    """

    setting: Setting
    predictors: Predictors
    is_typical: bool
    vary: bool

    def _values(self, array: xr.DataArray) -> Array:
        return self.setting.values(array, self.is_typical)

    @cached_property
    def _past_effects(self) -> xr.DataArray | None:
        """Standard year effects, shaped (chain, draw, year, name), and NaN in a year that has none."""
        setting, timeline, past = self.setting, self.setting.timeline, self.setting.past
        if not (timeline and timeline.varying):
            return past["year_effect"].rename(vital_rate="name") if "year_effect" in past else None
        design, place = setting.fitted.design, setting.fitted.own_regions.index(setting.region)
        values = {name: setting.posterior[name].values for name in setting.fitted.parameters}
        effects = yearly_rates.year_effects(design, timeline, values)[..., place, :]
        labels = {"year": list(timeline.years), "name": design.cycle.free_rates}
        known = xr.DataArray(
            np.where(timeline.has_effect[:, place], effects, np.nan), labels, (*SAMPLE, *labels)
        )
        if not setting.is_counted:
            return known
        # What the rates leave unexplained may also be high and low in the same years as they are.
        fit = setting.posterior[["mismatch", "yearly_mismatch_sd"]].sel(counted_region=setting.region)
        with np.errstate(all="ignore"):
            yearly = np.log(past["lambda"] / past["lambda_from_rates"]) - fit["mismatch"]
        unexplained = yearly / fit["yearly_mismatch_sd"]
        unexplained = unexplained.reindex(year=known["year"]).values[..., None]
        labels["name"] = [*design.cycle.free_rates, MISMATCH]
        return xr.DataArray(np.concatenate([known.values, unexplained], axis=-1), labels, known.dims)

    def _kept(self, past: xr.DataArray) -> Array:
        """Shaped (draw, year, ...), for the projection's years: NaN, but in those that were measured."""
        setting = self.setting
        is_known = setting.year is not None and not setting.is_hindcast
        years = (setting.year or 0) + np.arange(setting.years)
        kept = self._values(
            past.sel(year=np.intersect1d(past["year"], years if is_known else [])).rename(None)
        )
        ahead = np.full((len(kept), setting.years, *kept.shape[2:]), np.nan)
        ahead[:, np.isin(years, past["year"]) & is_known] = kept
        return ahead

    @cached_property
    def scores(self) -> Rates:
        """Standard normal year effects, for each rate whose years are correlated with others', or shared."""
        setting, cycle, past = self.setting, self.setting.fitted.cycle, self._past_effects
        shared = [*(setting.timeline.varying if setting.timeline else ()), *[MISMATCH] * setting.has_mismatch]
        years_known = {} if past is None else past[0, 0].notnull().sum("year").to_series().to_dict()
        measured = [
            name
            for name, count in years_known.items()
            if count >= _FEWEST_YEARS and name in cycle.vital_rates
        ]
        declared = np.eye(len(cycle.rates)) if cycle.correlation is None else cycle.correlation
        paired = [name for name, row in zip(cycle.rates, declared, strict=True) if np.count_nonzero(row) > 1]
        if not (names := sorted({*shared, *paired, *measured * (len(measured) > 1)})):
            return {}
        shape = setting.years, setting.count
        noise = np.stack(
            [setting.rng(f"effects of {name}").standard_normal(shape).T for name in names], axis=-1
        )
        labelled = xr.DataArray(declared, [("a", list(cycle.rates)), ("b", list(cycle.rates))])
        stated = labelled.reindex(a=names, b=names, fill_value=0.0).values
        effects, kept = np.zeros((1, 0, len(names))), np.full(noise.shape, np.nan)
        if past is not None:
            effects = setting.values(past.reindex(name=measured).reindex(name=names))
            kept = self._kept(past.reindex(name=names))
        matrices = correlation.from_effects(effects, stated, pooled=self.is_typical)
        offsets = np.zeros((1, 1, len(names)))
        if past is not None and not (self.is_typical or setting.is_hindcast):
            has_declared = (
                setting.timeline and setting.timeline.varying and declared_correlation(cycle) is not None
            )
            fitted_with = np.where(np.eye(len(names)), 1.0, stated * bool(has_declared))
            offsets = correlation.lasting_offsets(effects, matrices, fitted_with)[:, None]
        scores = correlation.scores(matrices, noise, kept - offsets) + offsets
        return dict(zip(names, np.moveaxis(scores, -1, 0), strict=True))

    def _expected(self, paths: Paths, at_random: bool, with_effects: bool) -> Rates:
        """The region's rates, by the function that the likelihood calls."""
        setting, timeline, cycle = self.setting, self.setting.timeline, self.setting.fitted.cycle
        if not timeline:
            return dict(zip(cycle.rates, self._means.T[..., None], strict=True))
        design, names = setting.fitted.design, ("link_mean", *(f"{kind}_slope" for kind in timeline.slopes))
        values = {name: self._values(setting.posterior[name])[:, None] for name in names}
        links = yearly_rates.yearly_links(self.predictors.slopes(paths, at_random), values)
        sds = effects = None
        has_effect = np.ones((setting.years, 1, len(cycle.free_rates)))
        if with_effects and timeline.varying:
            assert self._past_effects is not None
            values["shared_sd"] = self._values(setting.posterior["shared_sd"])
            sds, zeros = (
                yearly_rates.shared_sds(design, timeline, values),
                np.zeros((setting.count, setting.years)),
            )
            effects = np.stack([self.scores.get(name, zeros) for name in cycle.free_rates], axis=-1)[
                :, :, None
            ]
            if not self.vary:
                has_effect = 1.0 * np.isfinite(
                    self._kept(self._past_effects.sel(name=cycle.free_rates))[0, :, None]
                )
        rates = yearly_rates.rates_at(design, links, sds, effects, has_effect)
        return {
            name: rate[..., 0] if np.ndim(rate) else np.full((1, 1), rate) for name, rate in rates.items()
        }

    @cached_property
    def _means(self) -> Array:
        return self.setting.mean_rates(self.is_typical)

    @cached_property
    def _around_the_means(self) -> Rates:
        """Beta or Gamma years, for whatever variation the year effects of a fit with counts do not hold."""
        setting, cycle = self.setting, self.setting.fitted.cycle
        sds = self._values(setting.fitted.population.process_sd.sel(draw=setting.draws))
        shared = self._values(setting.fitted.regional_sd.sel(draw=setting.draws))
        has_effects = bool(setting.timeline and setting.timeline.varying)
        if has_effects:
            in_effects = self._values(setting.posterior.get("shared_year_sd", 0 * setting.posterior["rate"]))
            is_local = (setting.scope != REGION) | ((shared == 0) & (in_effects > 0))
            sds = np.sqrt(np.maximum(sds**2 - in_effects**2, 0)) * is_local
        elif setting.scope == REGION:
            sds = np.where(shared > 0, shared, sds)
        environment = Environment(self._means, feasible_sd(self._means, sds, *cycle.bounds), *cycle.bounds)
        scores = {} if has_effects else self.scores

        def years_of(name: str) -> Array:
            column = list(cycle.rates).index(name)
            if name in scores:
                return environment.quantiles(column, scores[name].T).T
            return environment.draw_rate(column, setting.rng(f"years of {name}"), setting.years).T

        varying = [name for name, sd in zip(cycle.rates, sds.T, strict=True) if sd.any()]
        return dict(zip(varying, in_threads(years_of, varying), strict=True))

    def rates(self, paths: Paths) -> Array:
        """Each year's rates when the covariates follow these paths, shaped (year, rate, draw)."""
        setting, cycle = self.setting, self.setting.fitted.cycle
        expected = self._expected(paths, self.vary, with_effects=True)
        rates, bounds = dict(expected), dict(zip(cycle.rates, zip(*cycle.bounds, strict=True), strict=True))
        for name, years in self._around_the_means.items() if self.vary else ():
            mean = self._means[:, list(cycle.rates).index(name), None]
            rates[name] = recentred(years, mean, expected[name], *bounds[name]) if setting.timeline else years
        has_effects = setting.timeline and setting.timeline.varying
        if "year_effect" in setting.past and setting.year is not None and not has_effects:
            measured = self._kept(setting.past["rate"].where(setting.past["year_effect"].notnull()))
            usual = self._expected({}, self.vary, with_effects=False)
            for name, values in zip(cycle.rates, np.moveaxis(measured, -1, 0), strict=True):
                values = recentred(values, usual[name], expected[name], *bounds[name])
                rates[name] = np.where(np.isnan(values), rates[name], values)
        return self._stacked(rates)

    def mean_rates(self, paths: Paths) -> Array:
        """The means around which ``rates`` vary, shaped like them."""
        return self._stacked(self._expected(paths, at_random=False, with_effects=False))

    def _stacked(self, rates: Rates) -> Array:
        shape, rates = (
            (self.setting.count, self.setting.years),
            self.setting.with_followers(rates, self.is_typical),
        )
        return np.stack([np.broadcast_to(rate, shape).T for rate in rates.values()], axis=1)
