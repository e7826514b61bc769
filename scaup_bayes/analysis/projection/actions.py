"""Put a scenario's actions into a future. The draws, the years and the luck stay as they were."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from scaup_bayes.analysis.projection.futures import Setting
from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.common.errors import InputError
from scaup_bayes.demography.projection import Crowding, Future, Transfer
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.life_cycle.over_time import standardised, years_in_use
from scaup_bayes.life_cycle.scenarios import Actions, CovariatePath, Timed
from scaup_bayes.life_cycle.transitions import places

# Smaller years count those of the projection, from 1.
_FIRST_CALENDAR_YEAR = 1001
# A path is standardised as if it lay this far ahead, clear of the years on which the fit was centred.
_FAR = 100_000


class Acting:
    """``place`` is the file and the key, for errors. ``warnings`` tell of changes that a bound cut short."""

    def __init__(self, setting: Setting, place: str, name: str) -> None:
        self.setting, self.cycle, self.place, self.name = setting, setting.fitted.cycle, place, name
        self.warnings: list[str] = []

    def on(self, future: Future, actions: Actions) -> Future:
        cycle, names = self.cycle, list(self.cycle.rates)
        has_numbers = any(own.number for own in (*actions.harvest, *actions.release))
        if (has_numbers or actions.ceiling or actions.density) and not self.setting.in_individuals:
            raise InputError(
                f"{self.place}: numbers, sizes and ceilings need the size at the start. Give --start."
            )
        rates = future.rates.copy() if actions.change or actions.covariate else future.rates
        for path in actions.covariate:
            self.follow(rates, path)
        for change in actions.change:
            rate, years, before = cycle.rates[change.rate], self.years(change), rates.copy()
            now = rates[years, names.index(change.rate)]
            if change.multiply is not None:
                wanted = now * self.amount(change, change.multiply)
            else:
                amount = self.rng(change).normal(
                    change.add if change.add is not None else change.value or 0, change.sd, now.shape[1]
                )
                wanted = amount + now * (change.add is not None)
            rates[years, names.index(change.rate)] = kept = np.clip(
                wanted, np.minimum(rate.lower, now), np.maximum(rate.upper, now)
            )
            if (cut := (kept != wanted).mean()) > 0.05:
                self.warnings.append(
                    f'In "{self.name}", {change.rate} stops at its bound in {cut:.0%} of the years that '
                    "it is changed."
                )
            self.carry(rates, before)
        transfers = [
            Transfer(
                sign * self.amount(own, own.number or own.share or 0),
                own.share is not None,
                stage_flags(
                    own.stages or (cycle.stages[:1] if sign > 0 and own.share is None else ()), cycle.stages
                ),
                self.years(own),
            )
            for sign, group in ((1, actions.release), (-1, actions.harvest))
            for own in group
        ]
        crowding = [
            Crowding(names.index(own.rate), own.sizes, own.multiply, (0, cycle.rates[own.rate].upper))
            for own in actions.density
        ]
        return replace(
            future,
            rates=rates,
            transfers=[*future.transfers, *transfers],
            crowding=[*future.crowding, *crowding],
            ceiling=actions.ceiling or future.ceiling,
        )

    def rng(self, action: Timed) -> np.random.Generator:
        """The same action is as effective in every scenario that has it."""
        return self.setting.rng(action.model_dump_json())

    def amount(self, action: Timed, mean: float) -> Array:
        """A Gamma, which keeps the mean and is never negative."""
        count, sd = self.setting.count, action.sd
        return (
            self.rng(action).gamma((mean / sd) ** 2, sd**2 / mean, count)
            if mean and sd
            else np.full(count, float(mean))
        )

    def step(self, year: int) -> int:
        """Which step of the projection a year is, from 0."""
        if year < _FIRST_CALENDAR_YEAR:
            return year - 1
        if self.setting.year is None:
            raise InputError(
                f"{self.place}: {year} is a calendar year, and with no counts the start has none. Set "
                "start_year, "
                "or count the years from 1."
            )
        return year - self.setting.year

    def years(self, timed: Timed) -> Flags:
        steps, first = np.arange(self.setting.years), 0 if timed.first is None else self.step(timed.first)
        flags = (steps >= first) & (timed.last is None or steps <= self.step(timed.last))
        if not flags.any():
            start = self.setting.year or 1
            raise InputError(
                f"{self.place}: an action lies outside the projection, whose years are {start} to "
                f"{start + len(steps) - 1}."
            )
        return np.asarray(flags)

    def carry(self, rates: Array, before: Array) -> None:
        """A rate that equals a formula of others moves with them."""
        old, new = (
            dict(zip(self.cycle.rates, array.swapaxes(0, 1), strict=True)) for array in (before, rates)
        )
        for column, rate in enumerate(self.cycle.rates.values()):
            if (
                rate.equals
                and rate.equals.names
                and np.any(shift := rate.equals.evaluate(new) - rate.equals.evaluate(old))
            ):
                rates[:, column] = np.clip(rates[:, column] + shift, 0, rate.upper)

    def follow(self, rates: Array, path: CovariatePath) -> None:
        """Each year's value moves on the link scale, by the effect of the path's departure from no action."""
        design, before = self.setting.fitted.design, rates.copy()
        for name, scale in zip(self.cycle.free_rates, design.scales, strict=True):
            terms = [term for term in self.cycle.rates[name].covariates if term.name == path.name]
            if not terms:
                continue
            shift = sum(
                self.setting.slope(name, term)
                * np.nan_to_num(self.along(term, path) - self.setting.coming().covariate(term)[..., 0])
                for term in terms
            )
            own = rates[:, list(self.cycle.rates).index(name)]
            if scale.limits is None and scale.kind == "positive":
                own *= np.exp(np.transpose(shift))
            else:
                lower, upper = scale.limits or (0.0, 1.0)
                own[:] = scale.natural(
                    special.logit(np.clip((own - lower) / (upper - lower), 0, 1)) + np.transpose(shift), NUMPY
                )
        self.carry(rates, before)

    def along(self, term: Term, path: CovariatePath) -> Array:
        """Standardised. It is NaN before the path's first year, and keeps its last value after the last."""
        fitted, steps = self.setting.fitted, np.arange(self.setting.years)
        values = np.interp(steps, [self.step(year) for year in path.years], path.values, left=np.nan)
        if np.isnan(values).all():
            raise InputError(f'{self.place}: the path of "{path.name}" begins after the projection ends.')
        known = fitted.evidence.covariates
        seen = known.loc[known["name"] == path.name, "value"]
        if min(path.values) < seen.min() or max(path.values) > seen.max():
            self.warnings.append(
                f'In "{self.name}", {path.name} leaves the range that was seen, {seen.min():g} to '
                f"{seen.max():g}. "
                "Its effect there is an extrapolation."
            )
        ahead = pd.DataFrame(
            {"name": path.name, "region": "", "year": _FAR + steps, "value": values}
        ).dropna()
        evidence = replace(fitted.evidence, covariates=pd.concat([known, ahead]))
        found = standardised(
            term, evidence, fitted.own_regions, years_in_use(fitted.cycle, evidence), (_FAR + steps).tolist()
        )
        place = fitted.own_regions.index(self.setting.region)
        return np.where(found.is_known[:, place], found.values[:, place], np.nan)


def stage_flags(names: Sequence[str], stages: Sequence[str]) -> Flags:
    """With no names, every stage."""
    return np.isin(np.arange(len(stages)), places(names or stages, stages))
