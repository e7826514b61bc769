"""What will become of the population, and what would an action change?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.population.matrices import negative_cells
from scaup_bayes.analysis.posterior.fitted import Fitted, describe, spaced_draws
from scaup_bayes.analysis.projection import assumptions as words
from scaup_bayes.analysis.projection.actions import Acting, stage_flags
from scaup_bayes.analysis.projection.futures import SCOPES, Setting, Start, default_scope, first_year
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest, whole_number
from scaup_bayes.common.threads import in_threads
from scaup_bayes.demography.projection import Future, Paths, falls_below, largest_harvest, project
from scaup_bayes.life_cycle.scenarios import NO_ACTION, Plan

YEARS, THRESHOLD, RISK, DRAWS = 20, 0.5, 0.1, 4000
MEANS, YEARS_ONLY, BOTH = "uncertainty about the means", "variation among years", "both"
CHANCE, EVERYTHING = "demographic chance", "all three"
# Whether each allows for unknown means, for varying years, and for chance.
_SOURCES = {
    MEANS: (True, False, False),
    YEARS_ONLY: (False, True, False),
    CHANCE: (False, False, True),
    BOTH: (True, True, False),
    EVERYTHING: (True, True, True),
}
_LIMITS = ("median", "lower", "upper")
_NUMBERS_HELD = 20_000_000


@dataclass(eq=False)
class Projected:
    """``cautions`` say why the probabilities should not be believed, and so come before them."""

    fitted: Fitted
    risk: float
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def years(self) -> int:
        years = self.tables["sizes"]["year"]
        return int(years.max() - years.min())


def _settings(
    fitted: Fitted,
    regions: list[str],
    years: Any,
    start: Start,
    scope: str | None,
    draws: int,
    year: int | None = None,
) -> list[Setting]:
    cycle, years = fitted.population._cycle, whole_number("years", years, 1, 1000)
    if scope not in (None, *SCOPES):
        raise InputError(f'No scope is called "{scope}". {suggest(str(scope), SCOPES)}')
    values = list(start.values()) if isinstance(start, Mapping) else [] if start is None else [start]
    are_numbers = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    if not are_numbers or not (isinstance(start, Mapping) or start is None or 0 < start < 1e15):
        raise InputError(f"The start must be a number above 0, or a number for each stage; found {start}.")
    if year is not None and first_year(fitted) not in (None, year):
        raise InputError(
            f"start_year is {year}, but the projection starts from the last count, in {first_year(fitted)}."
        )
    affordable = max(_NUMBERS_HELD // (years * (len(cycle.rates) + 3 * len(cycle.stages))), 100)
    # With counts, only these draws have a last size.
    source = fitted.group("yearly") if len(fitted.evidence.counts) else fitted.posterior
    chosen = source["draw"].values[spaced_draws(source, min(draws, affordable))]
    found = [
        Setting(
            fitted, region, chosen, years, scope or default_scope(fitted), start, first_year(fitted) or year
        )
        for region in regions
    ]
    return [setting for setting in found if setting.count]


def _threshold(threshold: float | None, future: Future) -> Array:
    if threshold is not None and not 0 < threshold < np.inf:
        raise InputError(f"The threshold must be above 0; found {threshold}.")
    start = future.counted @ future.start
    return THRESHOLD * start if threshold is None else np.full(len(start), float(threshold))


def _sources(fitted: Fitted, has_chance: bool) -> list[str]:
    """The last allows for all that there is."""
    varies = fitted.cycle.process_variance or fitted.evidence.has_counts
    return [
        MEANS,
        *[YEARS_ONLY] * varies,
        *[CHANCE] * has_chance,
        *[BOTH] * varies,
        *[EVERYTHING] * has_chance,
    ]


def _by_year(setting: Setting, paths: Paths, threshold: Array, **labels: str) -> pd.DataFrame:
    found, inner = setting.fitted.describe(paths.sizes.T), describe(paths.sizes.T, 0.5)
    columns = {"region": setting.region, **labels, "year": (setting.year or 0) + np.arange(setting.years + 1)}
    return pd.DataFrame(
        columns
        | {name: found[name] for name in _LIMITS}
        | {
            "lower_quartile": inner["lower"],
            "upper_quartile": inner["upper"],
            "threshold": np.median(threshold),
        }
        | {"p_below": falls_below(paths, threshold).mean(axis=1), "scope": setting.scope}
    )


def projection(
    analysis: Analysis,
    years: int = YEARS,
    threshold: float | None = None,
    start: Start = None,
    scope: str | None = None,
) -> pd.DataFrame:
    """With no action: size by year, for each source of spread. Numbers by stage need not be whole."""
    fitted = analysis.fitted
    regions, frames = fitted.own_regions if "yearly" in fitted.tree.children else fitted.regions, []
    for setting in _settings(fitted, regions, years, start, scope, max(fitted.affordable(2000), 1000)):
        has_chance = setting.has_chance and not isinstance(start, Mapping)
        caution = " ".join(
            words.cautions(analysis, [setting.region]) + words.of_the_start(setting) * has_chance
        )
        for source in _sources(fitted, has_chance):
            future = setting.future(*_SOURCES[source])
            frames.append(
                _by_year(setting, project(future), _threshold(threshold, future), source=source).assign(
                    caution=caution
                )
            )
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def outlook(
    analysis: Analysis,
    plan: Plan,
    years: int | None = None,
    start: Start = None,
    threshold: float | None = None,
    risk: float | None = None,
    scope: str | None = None,
    region: str | None = None,
) -> Projected:
    """What is given here overrules the file of scenarios."""
    fitted = analysis.fitted
    years, start = _first(years, plan.years, YEARS), _first(start, plan.start)
    threshold, risk = _first(threshold, plan.threshold), _first(risk, plan.risk, RISK)
    if not (isinstance(risk, float) and 0 < risk < 1):
        raise InputError(f"The risk must lie between 0 and 1, as 0.05 for 5%; found {risk}.")
    if region is not None and region not in fitted.own_regions:
        raise InputError(f'No region is called "{region}". {suggest(str(region), fitted.own_regions)}')
    regions = [region] if region else fitted.own_regions
    if not (settings := _settings(fitted, regions, years, start, scope, DRAWS, plan.start_year)):
        raise InputError("λ is undefined in every draw, so there is nothing to project.")
    found = Projected(fitted, risk, cautions=words.cautions(analysis, regions))
    parts = [_of_a_region(found, setting, plan, threshold) for setting in settings]
    found.tables = {name: pd.concat([own[name] for own in parts], ignore_index=True) for name in parts[0]}
    found.tables["comparison"]["caution"] = " ".join(found.cautions)
    found.notes = words.notes(settings, bool(plan.background.ceiling or plan.background.density))
    found.warnings = list(dict.fromkeys([*words.warnings(settings), *found.warnings]))
    return found


def _first(*choices: Any) -> Any:
    return next((value for value in choices if value is not None), None)


def _of_a_region(found: Projected, setting: Setting, plan: Plan, given: Any) -> dict[str, pd.DataFrame]:
    fitted = setting.fitted

    def acted(future: Future, key: str, name: str, actions: Any) -> Future:
        acting = Acting(setting, f"{plan.file}, key {key}", name)
        future = acting.on(future, actions)
        found.warnings += acting.warnings
        return future

    *parts, whole = _sources(fitted, setting.has_chance)
    base = acted(setting.future(*_SOURCES[whole]), "background", NO_ACTION, plan.background)
    threshold = _threshold(given, base)
    if np.median(base.counted @ base.start - threshold) < 0:
        start = np.median(base.counted @ base.start)
        raise InputError(
            f"The threshold, {given:g}, is above the size at the start, {start:.4g}. Give --start, or a "
            "lower one."
        )
    futures = {NO_ACTION: base} | {
        own.name: acted(base, f"scenario.{number}", own.name, own)
        for number, own in enumerate(plan.scenario, 1)
    }
    paths = dict(zip(futures, in_threads(project, futures.values()), strict=True))
    sources = []
    for source in [source for source in parts if source != BOTH]:
        future = Acting(setting, plan.file, NO_ACTION).on(setting.future(*_SOURCES[source]), plan.background)
        sources.append(_by_year(setting, project(future), _threshold(given, future), source=source))
    sources.append(_by_year(setting, paths[NO_ACTION], threshold, source=whole))

    kinds = ["number"] * setting.in_individuals + ["share"]
    stages = stage_flags(plan.harvest_stages, fitted.cycle.stages)
    limits = in_threads(
        lambda kind: largest_harvest(base, threshold, found.risk, stages, kind == "share"), kinds
    )
    harvests = pd.DataFrame(limits, columns=["largest", "p_below"]).assign(
        risk=found.risk, stages=", ".join(plan.harvest_stages) or "all"
    )
    harvests.insert(0, "harvest", kinds)
    harvests.insert(0, "region", setting.region)
    for own in paths.values():
        found.warnings += filter(
            None,
            [
                negative_cells(fitted.cycle, own.negative),
                words.oversurvival(setting, own),
            ],
        )
        if own.negative.counts.any() or own.oversurvival.any():
            break
    return {
        "comparison": pd.DataFrame(
            [_compared(setting, name, own, paths[NO_ACTION], threshold) for name, own in paths.items()]
        ),
        "sizes": pd.concat([_by_year(setting, own, threshold, scenario=name) for name, own in paths.items()]),
        "sources": pd.concat(sources),
        "harvest": harvests,
    }


def _compared(setting: Setting, name: str, own: Paths, base: Paths, threshold: Array) -> dict[str, Any]:
    """Ratios leave out the draws that die out with no action."""
    with np.errstate(all="ignore"):
        ratio = np.where(base.sizes[-1] > 0, own.sizes[-1] / base.sizes[-1], np.nan)
        growth = (own.sizes[-1] / own.sizes[0]) ** (1 / setting.years)
    record: dict[str, Any] = {"region": setting.region, "scenario": name}
    for quantity, draws in (
        ("size", own.sizes[-1]),
        ("growth", growth),
        ("size_ratio", ratio),
        ("growth_ratio", ratio ** (1 / setting.years)),
    ):
        found = setting.fitted.describe(draws)
        record |= {quantity + f"_{key}" * (key != "median"): float(found[key]) for key in _LIMITS}
    return record | {
        "threshold": float(np.median(threshold)),
        "p_below": falls_below(own, threshold)[-1].mean(),
        "p_extinct": own.is_extinct.mean() if setting.has_chance else np.nan,
        "draws": setting.count,
        "draws_in_ratios": int(np.isfinite(ratio).sum()),
        "scope": setting.scope,
    }
