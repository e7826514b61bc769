"""The one simulation of a region's future. The forecast, the projection and the outlook are views of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from scaup_bayes.analysis.population.matrices import (
    carry,
    growth_with_immigration,
    matrix_model,
    split_models,
)
from scaup_bayes.analysis.projection.coming_years import MISMATCH, ComingYears
from scaup_bayes.analysis.projection.predictors import Paths, Predictors
from scaup_bayes.analysis.projection.setting import Setting
from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import eigen
from scaup_bayes.demography.projection import Future, Regulation, Transfer, scores_needed
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.inference.likelihoods.counts import series_in, yearly_mismatch_prior
from scaup_bayes.inference.priors import scipy_distribution
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.inference.years.surveys import density_range, stage_flags_of
from scaup_bayes.life_cycle.transitions import is_zero

MEANS, YEARS_ONLY, BOTH = "uncertainty about the means", "variation among years", "both"
CHANCE, EVERYTHING = "demographic chance", "all three"
UNEXPLAINED, EXPLAINED = "unexplained growth", "all but unexplained growth"
# The counts have left the mismatch at its prior while more than this share of its prior variance remains.
_LEFT_AT_PRIOR = 1 / 3
_HALVINGS = 14
# The years over which the widths of a growth rate's interval are judged.
_LASTING = 20


class _Allows(NamedTuple):
    means: bool = False
    years: bool = False
    chance: bool = False
    unexplained: bool = False


_SOURCES = {
    MEANS: _Allows(means=True),
    YEARS_ONLY: _Allows(years=True),
    CHANCE: _Allows(chance=True),
    UNEXPLAINED: _Allows(unexplained=True),
    EXPLAINED: _Allows(means=True, years=True, chance=True),
    BOTH: _Allows(means=True, years=True, unexplained=True),
    EVERYTHING: _Allows(means=True, years=True, chance=True, unexplained=True),
}


@dataclass(frozen=True, eq=False)
class Futures:
    """A setting's futures, one for each source of spread. They share their draws and random numbers.

    Without ``may_have_chance``, sizes are never taken to be whole individuals.
    """

    setting: Setting
    may_have_chance: bool = True
    _years: dict[tuple[bool, bool], ComingYears] = field(default_factory=dict)

    @property
    def has_chance(self) -> bool:
        return self.may_have_chance and self.setting.has_chance

    @property
    def sources(self) -> list[str]:
        """Those that apply. The last allows for all that there is."""
        fitted, chance = self.setting.fitted, self.has_chance
        varies = fitted.cycle.process_variance or bool(self.setting.timeline)
        applies = {
            MEANS: True,
            YEARS_ONLY: varies,
            CHANCE: chance,
            UNEXPLAINED: self.setting.has_mismatch,
            EXPLAINED: self.is_mismatch_at_prior,
            BOTH: varies,
            EVERYTHING: chance,
        }
        return [source for source, is_wanted in applies.items() if is_wanted]

    @cached_property
    def _predictors(self) -> Predictors:
        return Predictors(self.setting)

    def coming_years(self, source: str) -> ComingYears:
        allows = _SOURCES[source]
        choices = not allows.means, allows.years
        return self._years.setdefault(choices, ComingYears(self.setting, self._predictors, *choices))

    def future(self, source: str | None = None, paths: Paths | None = None) -> Future:
        """With no action, but for the covariates' ``paths``. By default it allows for everything."""
        setting, cycle, source = self.setting, self.setting.fitted.cycle, source or self.sources[-1]
        allows = _SOURCES[source]
        has_chance = allows.chance and self.has_chance
        return Future(
            parts=split_models(cycle) if cycle.split else (matrix_model(cycle),),
            rates=self.coming_years(source).rates(paths or {}),
            start=self._start(not allows.means).T,
            counted=setting.counted,
            mismatch=self._mismatch(source),
            demographic_noise=self._demographic_noise if has_chance else None,
            demographic_sd=setting.values(setting.posterior["demographic_sd"], not allows.means)
            if has_chance and not setting.has_fates
            else None,
            transfers=self._known_transfers,
            crowding=self._regulation(not allows.means),
            carry=partial(carry, cycle),
            immigrants=self._immigrants if cycle.immigration else None,
        )

    def _immigrants(self, rates: Array, numbers: Array) -> Array:
        """Those who come in numbers cannot join a population whose size is only relative."""
        cycle = self.setting.fitted.cycle
        assert cycle.immigration
        named, arriving = dict(zip(cycle.rates, rates, strict=True)), np.zeros_like(numbers)
        for stage, (number, row) in enumerate(
            zip(cycle.immigration.numbers, cycle.immigration.per_individual, strict=True)
        ):
            arriving[stage] = number.evaluate(named) * self.setting.in_individuals
            arriving[stage] += sum(
                cell.evaluate(named) * count
                for cell, count in zip(row, numbers, strict=True)
                if not is_zero(cell)
            )
        return np.maximum(arriving, 0)

    @cached_property
    def _known_transfers(self) -> list[Transfer]:
        """Those in the table of counts that fall within the projection, as the last count's do."""
        setting, rows = self.setting, transfers_in(self.setting.fitted.evidence)
        years = (setting.year or 0) + np.arange(setting.years)
        return [
            Transfer(
                np.full(setting.count, sign * row[name]),
                False,
                stage_flags_of(setting.fitted.cycle, row["stage"]) > 0,
                years == row["year"],
            )
            for name, sign in (("released", 1.0), ("removed", -1.0))
            for row in rows[(rows["region"] == setting.region) & rows["year"].isin(years)].to_dict("records")
            if row[name]
        ]

    def _regulation(self, is_typical: bool) -> list[Regulation]:
        """The fit's density dependence. A start in individuals stands for an index's last fitted value."""
        setting, fitted, cycle = self.setting, self.setting.fitted, self.setting.fitted.cycle
        if not (cycle.regulated and setting.unit):
            return []
        centre, reach = density_range(cycle, fitted.evidence, [setting.region])
        average = np.full(setting.count, np.exp(centre[0]))
        if not setting.unit.is_individuals and setting.start is not None:
            last = setting.values(setting.past["size"].sel(year=setting.year), is_typical)
            average *= self._start(is_typical) @ setting.counted / last
        slopes = setting.values(setting.posterior["density_effect_slope"], is_typical)
        return [
            Regulation(
                list(cycle.rates).index(name),
                slope,
                average,
                reach[:, 0],
                partial(fitted.design.scales[cycle.free_rates.index(name)].shifted, ops=NUMPY),
            )
            for name, slope in zip(cycle.regulated, slopes.T, strict=True)
        ]

    @cached_property
    def _demographic_noise(self) -> Array:
        setting = self.setting
        needed = scores_needed(split_models(setting.fitted.cycle)) if setting.has_fates else 1
        return setting.rng("demographic noise").standard_normal(
            (setting.years, needed, setting.count), np.float32
        )  # type: ignore[return-value]

    def _start(self, is_typical: bool) -> Array:
        setting, fitted = self.setting, self.setting.fitted
        if isinstance(setting.start, Mapping):
            return np.tile(fitted.population._start(setting.start), (setting.count, 1))
        if setting.is_counted:
            last = setting.past.sel(year=setting.year)
            shares, size = (setting.values(last[name], is_typical) for name in ("stage_share", "size"))
        else:
            means, size = setting.mean_rates(is_typical), np.ones(setting.count)
            shares = eigen.eigen(matrix_model(fitted.cycle).matrices(means)).stable_stage
            shares = np.nan_to_num(shares, nan=1 / shares.shape[1])
        return shares * ((setting.start or size) / (shares @ setting.counted))[:, None]

    @cached_property
    def _passed_on(self) -> float:
        """How much of a change in the constant mismatch m would reach growth: Cov(log λ + m, m) / Var(m).

        It is near 1 with few counts. Many counts fix growth, and the rates then make up for the change.
        """
        growth, mismatch = self.setting.growth, self.setting.values(self.setting.posterior["mismatch"])
        slope = np.cov(np.log(growth) + mismatch, mismatch)[0, 1] / mismatch.var(ddof=1)
        return float(np.clip(np.nan_to_num(slope), 0, 1))

    @cached_property
    def is_mismatch_at_prior(self) -> bool:
        """Whether the counts say little of the constant mismatch, and little of the yearly one."""
        setting, cycle = self.setting, self.setting.fitted.cycle
        if not (setting.has_mismatch and cycle.has_constant_mismatch):
            return False
        constant, yearly = (
            setting.values(setting.posterior[name]) for name in ("mismatch", "yearly_mismatch_sd")
        )
        yearly_prior = scipy_distribution(yearly_mismatch_prior(setting.fitted.design), {})
        left = self._passed_on * constant.var() / cycle.mismatch_sd**2, yearly.var() / yearly_prior.var()
        return bool(min(left) > _LEFT_AT_PRIOR)

    def _mismatch(self, source: str) -> Array | None:
        """What moved the counts besides the rates is taken to go on. Shaped (year, draw)."""
        setting, allows = self.setting, _SOURCES[source]
        if not setting.has_mismatch:
            return None
        drawn = setting.values(setting.posterior["mismatch"])
        constant, sd = (
            setting.values(setting.posterior[name], not allows.means)
            for name in ("mismatch", "yearly_mismatch_sd")
        )
        # The part of the constant that the rates do not make up for belongs to unexplained growth.
        spread = self._passed_on * (drawn - (0 if source == EXPLAINED else drawn.mean()))
        constant = constant + (allows.unexplained - allows.means) * spread
        yearly = sd * self.coming_years(source).scores[MISMATCH].T * allows.unexplained
        return np.exp(constant + yearly)

    def expected_growth(self) -> Array:
        """Each draw's growth in an average year at the projection's end, at the size of its start."""
        if not self.setting.timeline:
            return self.setting.growth
        return self._growth_by_size()(self._start(False) @ self.setting.counted)

    def lasting_growth(self) -> Array:
        """Each draw's yearly growth over a run of average years.

        Immigrants in numbers add less to a larger population, so the first year's growth may not last.
        """
        setting = self.setting
        if not (
            setting.timeline and setting.fitted.cycle.has_immigrants_in_numbers and setting.in_individuals
        ):
            return self.expected_growth()
        growth, start = self._growth_by_size(), self._start(False) @ setting.counted
        change = np.ones(setting.count)
        for _ in range(_LASTING):
            change = change * growth(start * change)
        return change ** (1 / _LASTING)

    def _growth_by_size(self) -> Callable[[Array], Array]:
        """With any immigration, and the constant mismatch."""
        setting, cycle = self.setting, self.setting.fitted.cycle
        future, means = self.future(MEANS), self.coming_years(MEANS).mean_rates({})[-1]
        mismatch = setting.values(setting.posterior["mismatch"]) if setting.has_mismatch else 0.0

        def growth(sizes: Array) -> Array:
            joined = np.maximum(sizes, 1) if setting.in_individuals else np.full_like(sizes, np.inf)
            return growth_with_immigration(cycle, future.at_size(means, sizes).T, joined) * np.exp(mismatch)

        return growth

    def equilibrium(self) -> Array:
        """The size towards which average years lead, within the range in which density acts.

        It is 0 where growth is below 1 even at the foot of that range, and infinite where it is above 1 at
        the top.
        """
        setting, growth = self.setting, self._growth_by_size()
        centre, reach = density_range(setting.fitted.cycle, setting.fitted.evidence, [setting.region])
        low, high = (np.full(setting.count, edge) for edge in centre + reach[:, 0])
        falls, rises = ~(growth(np.exp(low)) > 1), growth(np.exp(high)) > 1
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            grows = growth(np.exp(middle)) > 1
            low, high = np.where(grows, middle, low), np.where(grows, high, middle)
        # Where growth rises with size, it is today's size that decides between the two.
        is_lost = falls & ~(rises & (self.expected_growth() > 1))
        return np.where(is_lost, 0.0, np.where(rises, np.inf, np.exp(high)))

    def counts(self, sizes: Array, stated: Array | None = None) -> Array:
        """What a survey would give for sizes shaped (year, draw), with each year's ``stated`` log variance.

        By default that is the median of the past counts'.
        """
        setting, series = self.setting, series_in(self.setting.fitted.design)
        assert series
        if stated is None:
            past = series.of_region(setting.region)
            stated = np.median(past.variance[past.is_counted > 0], keepdims=True)
        extra = setting.values(setting.posterior["count_error_sd"])
        errors = setting.rng("counts").standard_normal(sizes.shape) * np.sqrt(stated[:, None] + extra**2)
        return sizes * np.exp(errors)
