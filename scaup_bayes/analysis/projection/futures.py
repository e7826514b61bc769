"""A region's coming years with no action: where it starts, and the rates that each draw will meet."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.matrices import matrix_model, split_models
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.projection.coming_years import ComingYears, resembled
from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography import eigen
from scaup_bayes.demography.environment import Environment, feasible_sd
from scaup_bayes.demography.projection import Future, scores_needed
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.inference.years import history, yearly_rates

SITE, REGION = SCOPES = "site", "region"
Start = float | Mapping[str, float] | None
# Counts with fractions and a median below this are taken for an index.
_LARGEST_INDEX = 1000


def lacking_shared_sd(fitted: Fitted) -> list[str]:
    """The rates that vary among years, but whose evidence cannot say how much of that a region shares."""
    population = fitted.population
    shared = fitted.posterior.get("shared_year_sd", 0 * population.process_sd)
    lacking = (population.process_sd > 0).any(["chain", "draw", "region"]) & (shared == 0).all(
        ["chain", "draw", "region"]
    )
    return [] if fitted.evidence.has_counts else population.rates["vital_rate"][lacking].values.tolist()


def default_scope(fitted: Fitted) -> str:
    return REGION if "shared_year_sd" in fitted.posterior and not lacking_shared_sd(fitted) else SITE


def first_year(fitted: Fitted) -> int | None:
    """That of the last count."""
    return int(fitted.group("yearly")["year"][-1]) if len(fitted.evidence.counts) else None


@dataclass(frozen=True, eq=False)
class Setting:
    """``draws`` are numbers within each chain. ``year`` is the calendar year of the start, where known."""

    fitted: Fitted
    region: str
    draws: np.ndarray
    years: int
    scope: str
    start: Start
    year: int | None

    @cached_property
    def posterior(self) -> xr.Dataset:
        return self.fitted.posterior.sel(draw=self.draws)

    @cached_property
    def is_defined(self) -> Flags:
        return np.isfinite(flat(self.posterior["lambda"].sel(region=self.region)))

    @property
    def count(self) -> int:
        return int(self.is_defined.sum())

    @property
    def is_counted(self) -> bool:
        return bool((self.fitted.evidence.counts["region"] == self.region).any())

    @property
    def in_individuals(self) -> bool:
        """Whether sizes are numbers of individuals, and not relative ones."""
        counts = self.fitted.evidence.counts.query("region == @self.region")["count"]
        are_animals = self.is_counted and ((counts % 1 == 0).all() or counts.median() > _LARGEST_INDEX)
        return self.start is not None or bool(are_animals)

    @property
    def has_chance(self) -> bool:
        """Whether each individual's fate can be drawn."""
        return self.in_individuals and bool(self.fitted.cycle.split)

    @property
    def counted(self) -> Flags:
        cycle = self.fitted.cycle
        return np.isin(cycle.stages, cycle.observes if self.is_counted else cycle.stages)

    def rng(self, purpose: str) -> np.random.Generator:
        return self.fitted.rng(f"{purpose} in {self.region}")

    def values(self, array: xr.DataArray, is_typical: bool = False) -> Array:
        """Of this region, with the draws first. Typical values are the medians, in every draw."""
        named = {
            dim: self.region for dim in ("region", "fitted_region", "counted_region") if dim in array.dims
        }
        found = flat(array.sel(named))[self.is_defined]
        if not is_typical:
            return found
        is_tied = array.name in ("rate", "link_mean", "mismatch") and self.has_mismatch
        return np.broadcast_to(found[self.typical_draw] if is_tied else np.median(found, axis=0), found.shape)

    @property
    def has_mismatch(self) -> bool:
        return self.region in self.posterior.coords.get("counted_region", ())

    @cached_property
    def typical_draw(self) -> int:
        """Counts tie the means together, and their separate medians would not give the counts' growth.

        Of the tenth of draws whose growth is nearest its median, this has the means nearest theirs.
        """
        growth = np.log(self.values(self.posterior["lambda"])) + self.values(self.posterior["mismatch"])
        links = self.values(self.posterior["link_mean"])
        central = np.argsort(np.abs(growth - np.median(growth)))[: 1 + len(growth) // 10]
        distance = ((links - np.median(links, axis=0)) ** 2 / links.var(axis=0)).sum(axis=1)
        return int(central[distance[central].argmin()])

    def future(self, unknown_means: bool = True, varying_years: bool = True, chance: bool = False) -> Future:
        cycle, is_typical = self.fitted.cycle, not unknown_means
        parts = split_models(cycle) if cycle.split else (matrix_model(cycle),)
        shape = self.years, scores_needed(parts), self.count
        return Future(
            parts,
            np.ascontiguousarray(self._rates(is_typical, varying_years).transpose(1, 2, 0)),
            self._start(is_typical).T,
            self.counted,
            self._mismatch(is_typical, varying_years),
            self.rng("luck").standard_normal(shape, np.float32) if chance else None,  # type: ignore[arg-type]
        )

    def _start(self, is_typical: bool) -> Array:
        fitted = self.fitted
        if isinstance(self.start, Mapping):
            return np.tile(fitted.population._start(self.start), (self.count, 1))
        if self.is_counted:
            last = fitted.group("yearly").sel(draw=self.draws).isel(year=-1)
            shares, size = (self.values(last[name], is_typical) for name in ("stage_share", "size"))
        else:
            means = self.values(self.posterior["rate"], is_typical)
            shares, size = (
                eigen.eigen(matrix_model(fitted.cycle).matrices(means)).stable_stage,
                np.ones(self.count),
            )
            shares = np.nan_to_num(shares, nan=1 / shares.shape[1])
        return shares * ((self.start or size) / (shares @ self.counted))[:, None]

    def _mismatch(self, is_typical: bool, varies: bool) -> Array | None:
        """What moved the counts besides the rates is taken to go on."""
        if not self.has_mismatch:
            return None
        constant, sd = (
            self.values(self.posterior[name], is_typical) for name in ("mismatch", "yearly_mismatch_sd")
        )
        return np.exp(constant + varies * sd * self.rng("mismatch").standard_normal((self.years, self.count)))

    def coming(self, varies: bool = True) -> ComingYears:
        like = resembled(self.fitted, self.rng("covariates"), self.count, self.years)
        return ComingYears(self.fitted, [self.region], self.year, like, varies)

    def slope(self, rate: str, term: Term) -> Array:
        slopes = self.posterior["covariate_effect_slope"].sel(covariate_effect_of=f"{rate}: {term}")
        return self.values(slopes)[:, None]

    def _rates(self, is_typical: bool, varies: bool) -> Array:
        """Shaped (draw, year, rate)."""
        fitted, cycle, rng = self.fitted, self.fitted.cycle, self.rng("years")
        timeline = fitted.design.timeline if fitted.has_model and self.region in fitted.own_regions else None
        if timeline:
            values = {
                name: self.values(self.posterior[name], is_typical)[:, None]
                for name in ("link_mean", *(f"{name}_slope" for name in timeline.slopes))
            }
            links, sds = self.coming(varies).links(values), None
            is_shared = varies and self.scope == REGION and bool(timeline.varying)
            if is_shared:
                values["shared_sd"] = self.values(self.posterior["shared_sd"], is_typical)
                sds = yearly_rates.shared_sds(fitted.design, timeline, values)
            effects = rng.standard_normal(links.shape) if is_shared else None
            means = history.stacked(
                yearly_rates.rates_at(fitted.design, links, sds, effects, np.ones(links.shape[1:]))
            )[:, :, 0]
            varies = varies and not is_shared
        else:
            means = self.values(self.posterior["rate"], is_typical)[:, None]
        if not varies:
            return np.broadcast_to(means, (self.count, self.years, means.shape[-1]))
        sds = self.values(fitted.population.process_sd.sel(draw=self.draws), is_typical)
        if self.scope == REGION and "shared_year_sd" in self.posterior:
            shared = self.values(self.posterior["shared_year_sd"], is_typical)
            sds = np.where(shared > 0, shared, sds)
        environment = Environment(
            means, feasible_sd(means, sds[:, None], *cycle.bounds), *cycle.bounds, cycle.correlation
        )
        return (
            environment.draw(rng, 1)[0]
            if timeline
            else environment.draw(rng, self.years)[:, :, 0].swapaxes(0, 1)
        )
