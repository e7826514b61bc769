"""Put a scenario's actions into a future. The draws, the years and the random numbers stay as they were."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scaup_bayes.analysis.population.matrices import carry
from scaup_bayes.analysis.posterior.treatments import has_effect_of, has_varied
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.common.errors import InputError
from scaup_bayes.demography.environment import recentred
from scaup_bayes.demography.projection import Crowding, Future, Paths, Transfer
from scaup_bayes.life_cycle import scenarios
from scaup_bayes.life_cycle.over_time import covariate_values
from scaup_bayes.life_cycle.scenarios import NO_ACTION, Actions, Change, CovariatePath, Plan, Timed
from scaup_bayes.life_cycle.transitions import places

# Smaller years count those of the projection, from 1.
_FIRST_CALENDAR_YEAR = 1001
# A warning is given if an action is cut short in more than this share of the simulated years.
_OFTEN = 0.05


class Acting:
    """One scenario of a plan on top of its background; or with ``number`` 0, the background alone.

    ``warnings`` tell of actions that were not done as they were written.
    """

    def __init__(self, futures: Futures, plan: Plan, number: int = 0) -> None:
        self.futures, self.setting, self.cycle = futures, futures.setting, futures.setting.fitted.cycle
        self.file, self.key = plan.file, "background"
        self.layers = {self.key: plan.background}
        self.name = plan.scenario[number - 1].name if number else NO_ACTION
        self.warnings: list[str] = []
        if number:
            self.layers[f"scenario.{number}"] = self.beyond(plan.background, plan.scenario[number - 1])

    def beyond(self, background: Actions, scenario: Actions) -> Actions:
        """An action that repeats one of the background's is that action, and is done once."""
        further = {}
        for kind in ("change", "harvest", "release", "density"):
            further[kind] = actions = list(getattr(scenario, kind))
            for action in getattr(background, kind):
                if action in actions:
                    actions.remove(action)
                    self.warnings.append(
                        f'In "{self.name}", a {kind} repeats the background\'s exactly, so it is applied '
                        "only once. To do it again on top of the background, list it twice in the scenario."
                    )
        return scenario.model_copy(update=further)

    def future(self, source: str | None = None) -> Future:
        """The future for one source of spread, with the actions. By default it allows for everything."""
        paths: dict[str, Array] = {}
        for key, actions in self.layers.items():
            self.key = key
            for path in actions.covariate:
                values = self.along(path)
                paths[path.name] = np.where(np.isnan(values), paths.get(path.name, np.nan), values)
        future, means = self.futures.future(source, paths), None
        if any(change.value is not None for actions in self.layers.values() for change in actions.change):
            means = self.futures.coming_years(source or self.futures.sources[-1]).mean_rates(paths)
        for key, actions in self.layers.items():
            self.key = key
            for change in actions.change:
                self.change(future.rates, means, change)
            future = self.with_numbers(future, actions)
        return future

    @property
    def is_scenarios_own(self) -> bool:
        """The background's warnings are given once, with no action."""
        return self.key == list(self.layers)[-1]

    def change(self, rates: Array, means: Array | None, change: Change) -> None:
        """Change the rates, and the ``means`` around which they vary, in place."""
        rate, years = self.cycle.rates[change.rate], self.years(change)
        column = list(self.cycle.rates).index(change.rate)
        if change.multiply is None:
            amount = self.rng(change).normal(change.add or change.value or 0, change.sd, self.setting.count)
        else:
            amount = self.amount(change, change.multiply)
        for array in [rates] if means is None else [rates, means]:
            before, now = array.copy(), array[years, column]
            if means is not None and change.value is not None:
                mean = np.clip(amount, rate.lower, rate.upper)
                kept = recentred(now, means[years, column], mean, rate.lower, rate.upper)
                is_cut = mean != amount
            else:
                wanted = now + amount if change.multiply is None else now * amount
                kept = np.clip(wanted, np.minimum(rate.lower, now), np.maximum(rate.upper, now))
                is_cut = kept != wanted
            array[years, column] = kept
            carry(self.cycle, array.swapaxes(0, 1), before.swapaxes(0, 1))
            if array is rates and self.is_scenarios_own and is_cut.mean() > _OFTEN:
                self.warnings.append(
                    f'In "{self.name}", {change.rate} stops at its bound in {is_cut.mean():.0%} of the '
                    "years that it is changed, so the change is smaller than you asked for in those years."
                )

    def with_numbers(self, future: Future, actions: Actions) -> Future:
        """The future with the releases, the harvests, the density dependence and the ceiling."""
        cycle = self.cycle
        has_numbers = any(transfer.number for transfer in (*actions.harvest, *actions.release))
        if (has_numbers or actions.ceiling or actions.density) and not self.setting.in_individuals:
            why = "the counts are an index, and " * self.setting.is_counted
            raise InputError(
                f"{self.place}: {why}a harvest or release in numbers, density dependence or a ceiling needs "
                "the population size at the start. Give --start as a number of individuals."
            )
        transfers = [self.transfer(action, 1) for action in actions.release]
        transfers += [self.transfer(action, -1) for action in actions.harvest]
        crowding = [
            Crowding(
                list(cycle.rates).index(curve.rate),
                curve.sizes,
                curve.multiply,
                (0, cycle.rates[curve.rate].upper),
            )
            for curve in actions.density
        ]
        return replace(
            future,
            transfers=[*future.transfers, *transfers],
            crowding=[*future.crowding, *crowding],
            ceiling=actions.ceiling or future.ceiling,
        )

    def transfer(self, action: scenarios.Transfer, sign: int) -> Transfer:
        stages, is_share = self.cycle.stages, action.share is not None
        named = action.stages or (stages[:1] if sign > 0 and not is_share else ())
        amount = sign * self.amount(action, action.number or action.share or 0)
        return Transfer(amount, is_share, stage_flags(named, stages), self.years(action))

    def unmet(self, future: Future, paths: Paths) -> list[str]:
        """Warnings of the scenario's harvests that would often take more individuals than there are."""
        count = len(list(self.layers.values())[-1].harvest)
        harvests = list(zip(future.transfers, paths.available, strict=True))[len(future.transfers) - count :]
        shares = [
            (available < -harvest.amount).mean() for harvest, available in harvests if not harvest.is_share
        ]
        where = self.setting.fitted.where(self.setting.region)
        return [
            f'In "{self.name}", the harvest cannot be met{where} in {share:.0%} of the simulated years, '
            "because "
            "its stages hold too few. In those years all of them are taken."
            for share in shares
            if share > _OFTEN
        ]

    @property
    def place(self) -> str:
        return f"{self.file}, key {self.key}"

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
                f"{self.place}: {year} is a calendar year, but this fit has no counts to say in which year "
                "the projection starts. Set start_year at the top of the scenarios, or number the years "
                "from 1."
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

    def along(self, path: CovariatePath) -> Array:
        """A value for each year. It is NaN before the path's first year, and level after its last."""
        steps = np.arange(self.setting.years)
        values = np.interp(steps, [self.step(year) for year in path.years], path.values, left=np.nan)
        if np.isnan(values).all():
            raise InputError(
                f'{self.place}: the first year given for the covariate "{path.name}" is after the '
                "projection ends."
            )
        fitted, region = self.setting.fitted, self.setting.region
        place, known = fitted.own_regions.index(region), fitted.evidence.covariates
        usual = covariate_values(path.name, fitted.evidence, [region])[region].dropna()
        is_changed = not (usual.nunique() == 1 and {*path.values} == {*usual})
        if is_changed and not has_effect_of(fitted, path.name)[place]:
            why = "never varied" if len(usual) else "has no values"
            remedy = (
                "Fit the model again, so that it borrows from the other regions"
                if len(usual)
                else "Give its values there"
            )
            raise InputError(
                f'{self.place}: "{path.name}" {why} in {region}, so this fit cannot say what a change would '
                f"do there. {remedy}; or project another region, with --region."
            )
        if is_changed and self.is_scenarios_own and not has_varied(fitted, path.name)[place]:
            self.warnings.append(
                f'In "{self.name}", the effect of {path.name} in {region} is borrowed from the other '
                "regions, because it never varied there."
            )
        seen = known.loc[known["name"] == path.name, "value"]
        if self.is_scenarios_own and (min(path.values) < seen.min() or max(path.values) > seen.max()):
            self.warnings.append(
                f'In "{self.name}", {path.name} goes outside the range of the covariate\'s data, '
                f"{seen.min():g} to {seen.max():g}. Its effect there is an extrapolation."
            )
        return values


def stage_flags(names: Sequence[str], stages: Sequence[str]) -> Flags:
    """With no names, every stage."""
    return np.isin(np.arange(len(stages)), places(names or stages, stages))
