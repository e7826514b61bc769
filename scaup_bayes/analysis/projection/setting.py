"""What is projected: one region, some of the posterior's draws, a start and a number of years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from scaup_bayes.analysis.posterior.fitted import Fitted, flat, spaced_draws
from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.common.errors import InputError, suggest, whole_number
from scaup_bayes.evidence.counts.units import Unit, unit_of
from scaup_bayes.inference.timeline import Timeline
from scaup_bayes.inference.years.series import is_few

SITE, REGION = SCOPES = "site", "region"
Start = float | Mapping[str, float] | None
DRAWS = 4000
_NUMBERS_HELD = 20_000_000


def lacking_shared_sd(fitted: Fitted) -> list[str]:
    """The rates that vary among years, but whose evidence cannot say how much of that a region shares."""
    population, sample = fitted.population, ["chain", "draw", "region"]
    shared = fitted.regional_sd
    lacking = (population.process_sd > 0).any(sample) & (shared == 0).all(sample)
    return [] if fitted.evidence.has_counts else population.rates["vital_rate"][lacking].values.tolist()


def default_scope(fitted: Fitted) -> str:
    return REGION if "shared_year_sd" in fitted.posterior and not lacking_shared_sd(fitted) else SITE


def first_year(fitted: Fitted) -> int | None:
    """That of the last count."""
    return int(fitted.group("yearly")["year"][-1]) if len(fitted.evidence.counts) else None


@dataclass(frozen=True, eq=False)
class Setting:
    """``draws`` are numbers within each chain. ``year`` is the calendar year of the start, where known.

    A hindcast starts from an earlier count, and forgets what the years since then were like.
    """

    fitted: Fitted
    region: str
    draws: np.ndarray
    years: int
    scope: str
    start: Start
    year: int | None
    is_hindcast: bool = False

    @cached_property
    def posterior(self) -> xr.Dataset:
        return self.fitted.posterior.sel(draw=self.draws)

    @cached_property
    def past(self) -> xr.Dataset:
        """The region's fitted years, if any. A draw that has none takes those of the nearest that has."""
        yearly = self.fitted.group("yearly")
        if self.region not in yearly.coords.get("region", ()):
            return xr.Dataset()
        return yearly.sel(region=self.region).sel(draw=self.draws, method="nearest")

    @cached_property
    def is_defined(self) -> Flags:
        return np.isfinite(flat(self.posterior["lambda"].sel(region=self.region)))

    @cached_property
    def growth(self) -> Array:
        """Each draw's λ, with any immigration that the region's size allows for."""
        closed = self.values(self.posterior["lambda"])
        with_immigration = self.values(
            self.posterior.get("lambda_with_immigration", self.posterior["lambda"])
        )
        return np.where(np.isnan(with_immigration), closed, with_immigration)

    @property
    def count(self) -> int:
        return int(self.is_defined.sum())

    @property
    def timeline(self) -> Timeline | None:
        return self.fitted.design.timeline if self.fitted.has_model else None

    @cached_property
    def unit(self) -> Unit | None:
        """Of the region's counts, if it has any."""
        counts = self.fitted.evidence.counts
        return unit_of(counts) if len(counts := counts[counts["region"] == self.region]) else None

    @property
    def is_counted(self) -> bool:
        return self.unit is not None

    @property
    def has_mismatch(self) -> bool:
        return self.region in self.posterior.coords.get("counted_region", ())

    @property
    def in_individuals(self) -> bool:
        """Whether sizes are numbers of individuals, and not relative ones."""
        return self.start is not None or bool(self.unit and self.unit.is_individuals)

    @property
    def has_fates(self) -> bool:
        """Whether each individual's fate can be drawn."""
        return self.in_individuals and bool(self.fitted.cycle.split)

    @property
    def has_chance(self) -> bool:
        """Failing fates, a small population's counts say how much its growth varies by chance."""
        counts = self.fitted.evidence.counts
        is_small = self.unit and self.unit.is_individuals and "demographic_sd" in self.posterior
        return self.has_fates or bool(is_small and is_few(counts["count"][counts["region"] == self.region]))

    @property
    def counted(self) -> Flags:
        cycle = self.fitted.cycle
        return np.isin(cycle.stages, cycle.observes if self.is_counted else cycle.stages)

    def rng(self, purpose: str) -> np.random.Generator:
        """Arrays drawn from it have the years first, so that a longer projection begins as a shorter one."""
        return self.fitted.rng(f"{purpose} in {self.region}")

    def values(self, array: xr.DataArray, is_typical: bool = False) -> Array:
        """Of this region, with the draws first. Typical values are the medians, in every draw."""
        regions = ("region", "fitted_region", "counted_region")
        draws = flat(array.sel({dim: self.region for dim in regions if dim in array.dims}))[self.is_defined]
        if not is_typical:
            return draws
        is_tied = array.name in ("rate", "link_mean", "mismatch") and self.has_mismatch
        return np.broadcast_to(draws[self.typical_draw] if is_tied else np.median(draws, axis=0), draws.shape)

    def mean_rates(self, is_typical: bool) -> Array:
        """Shaped (draw, rate). A follower's typical value is its formula of the others' typical values."""
        cycle = self.fitted.cycle
        means = dict(
            zip(cycle.rates, self.values(self.posterior["rate"], is_typical).T[..., None], strict=True)
        )
        return np.concatenate(list(self.with_followers(means, is_typical).values()), axis=1)

    def with_followers(self, rates: Mapping[str, Array], is_typical: bool) -> dict[str, Array]:
        """The rates, each shaped (draw, year), with those that follow others set by their formulas.

        Draws from elsewhere may set such a rate off from its formula, and it then keeps that offset.
        """
        followed = dict(rates)
        for name, offset in self._offsets.items():
            if formula := self.fitted.cycle.rates[name].equals:
                followed[name] = formula.evaluate(rates) + self.values(offset, is_typical)[:, None]
        return followed

    @cached_property
    def _offsets(self) -> dict[str, xr.DataArray]:
        return {
            name: gap.sel(draw=self.draws)
            for name, gap in self.fitted.population._variation.offsets().items()
        }

    @cached_property
    def typical_draw(self) -> int:
        """Counts tie the means together, and their separate medians would not give the counts' growth.

        Of the tenth of draws whose growth is nearest its median, this has the means nearest theirs.
        """
        growth = np.log(self.growth) + self.values(self.posterior["mismatch"])
        links = self.values(self.posterior["link_mean"])
        central = np.argsort(np.abs(growth - np.median(growth)))[: 1 + len(growth) // 10]
        distance = ((links - np.median(links, axis=0)) ** 2 / links.var(axis=0)).sum(axis=1)
        return int(central[distance[central].argmin()])


def settings_for(
    fitted: Fitted,
    regions: list[str],
    years: Any,
    start: Start = None,
    scope: str | None = None,
    year: int | None = None,
) -> list[Setting]:
    """The user's choices, checked, for each region that has a λ. Every view of the future starts here."""
    cycle, years = fitted.population._cycle, whole_number("years", years, 1, 1000)
    if scope not in (None, *SCOPES):
        raise InputError(f'No scope is called "{scope}". {suggest(str(scope), SCOPES)}')
    values = list(start.values()) if isinstance(start, Mapping) else [] if start is None else [start]
    are_numbers = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    if not are_numbers or not (isinstance(start, Mapping) or start is None or 0 < start < 1e15):
        raise InputError(f"The start must be a number above 0, or a number for each stage; found {start}.")
    if year is not None and first_year(fitted) not in (None, year):
        raise InputError(
            f"start_year is {year}, but the projection starts from the last count, in {first_year(fitted)}. "
            "Leave out start_year."
        )
    n_rates = len(cycle.rates) - len(cycle.followers)
    each = years * (n_rates + 3 * len(cycle.stages)) + n_rates**2 * ("yearly" in fitted.tree.children)
    # With counts, only these draws have a last size.
    source = fitted.group("yearly") if fitted.evidence.has_counts else fitted.posterior
    draws = source["draw"].values[spaced_draws(source, min(DRAWS, max(_NUMBERS_HELD // each, 100)))]
    scope, year = scope or default_scope(fitted), first_year(fitted) or year
    settings = [Setting(fitted, region, draws, years, scope, start, year) for region in regions]
    return [setting for setting in settings if setting.count]
