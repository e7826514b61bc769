"""The trends and covariates of the coming years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scaup_bayes.analysis.projection.setting import Setting
from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.inference.timeline import DENSITY, Slopes, slopes_of
from scaup_bayes.life_cycle.over_time import (
    Standardised,
    changing_rates,
    covariate_values,
    rows_of,
    standardised,
    treatments_in,
    years_in_use,
)

# Covariates by name, with a value in the user's units for each year of a projection, or NaN for none.
Paths = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Predictors:
    """A covariate has one value in each year, which every term of it uses.

    That is a path's value, or else the one in the covariates' table, or else that of a past year at random.
    A treatment instead stays as it last was.
    """

    setting: Setting

    @cached_property
    def _in_use(self) -> list[int]:
        return years_in_use(self.setting.fitted.cycle, self.setting.fitted.evidence)

    @cached_property
    def _terms(self) -> list[tuple[Term, Standardised]]:
        fitted, in_use = self.setting.fitted, self._in_use
        return [
            (term, standardised(term, fitted.evidence, fitted.own_regions, in_use, in_use))
            for name in changing_rates(fitted.cycle)
            for term in fitted.cycle.rates[name].covariates
        ]

    @cached_property
    def _slopes(self) -> dict[str, Slopes]:
        """A trend goes on to the last year of the evidence for it, and then stays."""
        setting, fitted = self.setting, self.setting.fitted
        cycle, design = fitted.cycle, fitted.design
        if not changing_rates(cycle):
            return {}
        dated = rows_of(cycle, fitted.evidence, [name for name in cycle.rates if cycle.rates[name].trend])
        last = max([*self._in_use, *(year for years in dated["years"] for year in years)])
        years = np.minimum((setting.year or last) + np.arange(setting.years), last).tolist()
        slopes = slopes_of(cycle, fitted.evidence, design.regions, design.scales, years)
        place = [fitted.own_regions.index(setting.region)]
        return {
            name: replace(kind, values=kind.values[:, place])
            for name, kind in slopes.items()
            if name != DENSITY
        }

    def _series(self, name: str, paths: Paths, at_random: bool) -> Array:
        """Shaped (draw, year), from as far before the start as lags reach, to the projection's end."""
        setting, delays = self.setting, [term.delay for term, _ in self._terms if term.name == name]
        before, length = max(*(term.delay for term, _ in self._terms), 0), setting.years + 1
        known = covariate_values(name, setting.fitted.evidence, [setting.region])[setting.region]
        # All covariates take the same past year, so that they go together as they did.
        like = setting.rng("covariates").integers(len(self._in_use), size=(before + length, setting.count))
        series = known.reindex(np.subtract(self._in_use, min(delays))).to_numpy()[like.T]
        series = series if at_random else np.full_like(series, np.nan)
        is_treatment = name in treatments_in(setting.fitted.cycle, setting.fitted.evidence)
        if setting.year is not None or is_treatment:
            years = (setting.year or max(self._in_use) + 1) + np.arange(-before, length)
            given = (
                known.dropna()
                .sort_index()
                .reindex(years, method="ffill" if is_treatment else None)
                .to_numpy()
            )
            series = np.where(np.isnan(given), series, given)
        if name in paths:
            path = np.append(paths[name], paths[name][-1])
            series[:, before:] = np.where(np.isnan(path), series[:, before:], path)
        return series

    def slopes(self, paths: Paths, at_random: bool) -> dict[str, Slopes]:
        """For ``yearly_links``. Unless ``at_random``, a covariate that is not given is at its mean."""
        if not self._terms:
            return self._slopes
        years, place = self.setting.years, self.setting.fitted.own_regions.index(self.setting.region)
        series = {
            name: self._series(name, paths, at_random) for name in {term.name for term, _ in self._terms}
        }
        columns = [
            scale.of(series[term.name][:, -years - 1 - term.delay :][:, :years], place)
            for term, scale in self._terms
        ]
        covariates = replace(self._slopes["covariate_effect"], values=np.stack(columns, axis=-1)[:, :, None])
        return self._slopes | {"covariate_effect": covariates}
