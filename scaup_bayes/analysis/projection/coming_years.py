"""Trends and covariates after the evidence ends, for forecasts and projections alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.inference.timeline import slopes_of
from scaup_bayes.inference.years.yearly_rates import yearly_links
from scaup_bayes.life_cycle.over_time import changing_rates, standardised, years_in_use


@dataclass(frozen=True, eq=False)
class ComingYears:
    """``like``, shaped (draw, year), is the place among the years in use of the one that each resembles.

    ``first`` is a calendar year, where known. Unless they ``vary``, unknown covariates are at their means.
    """

    fitted: Fitted
    regions: Sequence[str]
    first: int | None
    like: Integers
    vary: bool = True

    @property
    def _places(self) -> list[int]:
        return [self.fitted.own_regions.index(region) for region in self.regions]

    def covariate(self, term: Term) -> Array:
        """Standardised, and shaped (draw, year, region). Where it is not given, it is a past year's."""
        evidence, regions = self.fitted.evidence, self.fitted.own_regions
        in_use, places = years_in_use(self.fitted.cycle, evidence), self._places
        past = self.vary * standardised(term, evidence, regions, in_use, in_use).values[:, places][self.like]
        if self.first is None:
            return past
        coming = list(range(self.first, self.first + self.like.shape[1]))
        ahead = standardised(term, evidence, regions, in_use, coming)
        return np.where(ahead.is_known[:, places], ahead.values[:, places], past)

    def links(self, values: Mapping[str, Array]) -> Array:
        """From these regions' parameters; shaped (draw, year, region, free rate). Trends go no further."""
        design, cycle, evidence = self.fitted.design, self.fitted.cycle, self.fitted.evidence
        last = slopes_of(cycle, evidence, design.regions, design.scales, years_in_use(cycle, evidence)[-1:])
        slopes = {name: replace(own, values=own.values[:, self._places]) for name, own in last.items()}
        if terms := [term for name in changing_rates(cycle) for term in cycle.rates[name].covariates]:
            coming = np.stack([self.covariate(term) for term in terms], axis=-1)
            slopes["covariate_effect"] = replace(slopes["covariate_effect"], values=coming)
        links = yearly_links(slopes, values)
        return np.broadcast_to(links, (*self.like.shape, *links.shape[2:]))


def resembled(fitted: Fitted, rng: np.random.Generator, draws: int, years: int) -> Integers:
    """A past year at random, for each draw and coming year."""
    return rng.integers(len(years_in_use(fitted.cycle, fitted.evidence)), size=(draws, years))
