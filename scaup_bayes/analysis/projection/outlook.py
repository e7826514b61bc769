"""What will become of the population, and what would an action change?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.population.matrices import negative_cells
from scaup_bayes.analysis.posterior.fitted import Fitted, describe
from scaup_bayes.analysis.projection import assumptions as words
from scaup_bayes.analysis.projection.actions import Acting, stage_flags
from scaup_bayes.analysis.projection.futures import BOTH, EXPLAINED, Futures
from scaup_bayes.analysis.projection.setting import Setting, Start, settings_for
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.threads import in_threads
from scaup_bayes.demography.projection import Future, Paths, falls_below, largest_harvest, project
from scaup_bayes.life_cycle.scenarios import NO_ACTION, Plan

YEARS, THRESHOLD, RISK = 20, 0.5, 0.1
_LIMITS = ("median", "lower", "upper")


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


def _threshold(threshold: float | None, future: Future) -> Array:
    if threshold is not None and not 0 < threshold < np.inf:
        raise InputError(f"The threshold must be above 0; found {threshold}.")
    start = future.counted @ future.start
    return THRESHOLD * start if threshold is None else np.full(len(start), float(threshold))


def _by_year(setting: Setting, paths: Paths, threshold: Array, **labels: str) -> pd.DataFrame:
    outer, inner = setting.fitted.describe(paths.sizes.T), describe(paths.sizes.T, 0.5)
    columns = {"region": setting.region, **labels, "year": (setting.year or 0) + np.arange(setting.years + 1)}
    return pd.DataFrame(
        columns
        | {name: outer[name] for name in _LIMITS}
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
    fitted, frames = analysis.fitted, []
    # The composite has no years of its own.
    regions = fitted.own_regions if fitted.has_model and fitted.design.timeline else fitted.regions
    for setting in settings_for(fitted, regions, years, start, scope):
        futures, by_source = Futures(setting, may_have_chance=not isinstance(start, Mapping)), {}
        for source in futures.sources:
            future = futures.future(source)
            by_source[source] = _by_year(
                setting, project(future), _threshold(threshold, future), source=source
            )
        cautions = words.cautions(analysis, [futures]) + words.of_the_start(setting) * futures.has_chance
        if EXPLAINED in by_source:
            risks = (by_source[source]["p_below"].iloc[-1] for source in (futures.sources[-1], EXPLAINED))
            cautions.append(words.mismatch_at_prior(setting, *risks))
        frames += [rows.assign(caution=" ".join(cautions)) for rows in by_source.values()]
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
    if not (settings := settings_for(fitted, regions, years, start, scope, plan.start_year)):
        raise InputError("λ is undefined in every draw, so there is nothing to project.")
    projected, parts = Projected(fitted, risk), []
    projected.cautions = words.cautions(analysis, list(map(Futures, settings)))
    for setting in settings:
        parts.append(_of_a_region(projected, Futures(setting), plan, threshold))
    projected.tables = {
        name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]
    }
    projected.tables["comparison"]["caution"] = " ".join(projected.cautions)
    projected.notes = words.notes(settings, bool(plan.background.ceiling or plan.background.density))
    projected.warnings = list(dict.fromkeys([*words.warnings(settings), *projected.warnings]))
    return projected


def _first(*choices: Any) -> Any:
    return next((value for value in choices if value is not None), None)


def _of_a_region(
    projected: Projected, futures: Futures, plan: Plan, given: float | None
) -> dict[str, pd.DataFrame]:
    """One region's tables. Its warnings are added to ``projected``."""
    setting, actings = (
        futures.setting,
        [Acting(futures, plan, number) for number in range(1 + len(plan.scenario))],
    )
    scenarios = {acting.name: acting.future() for acting in actings}
    base = scenarios[NO_ACTION]
    threshold, start = _threshold(given, base), base.counted @ base.start
    if np.median(start - threshold) < 0:
        raise InputError(
            f"The threshold, {given:g}, is above the size at the start, {np.median(start):.4g}. "
            "Give --start with a larger starting size, or --threshold with a lower threshold."
        )
    paths = dict(zip(scenarios, in_threads(project, scenarios.values()), strict=True))
    for acting in actings:
        projected.warnings += acting.warnings + acting.unmet(scenarios[acting.name], paths[acting.name])
    impossible = (
        [negative_cells(setting.fitted.cycle, run.negative), words.oversurvival(setting, run)]
        for run in paths.values()
    )
    projected.warnings += filter(None, next(filter(any, impossible), []))

    *parts, whole = futures.sources
    alone = {source: Acting(futures, plan).future(source) for source in parts if source != BOTH}
    sources = [
        _by_year(setting, run, _threshold(given, future), source=source)
        for (source, future), run in zip(alone.items(), in_threads(project, alone.values()), strict=True)
    ]
    sources.append(_by_year(setting, paths[NO_ACTION], threshold, source=whole))

    compared = pd.DataFrame(
        [_compared(setting, name, run, paths[NO_ACTION], threshold) for name, run in paths.items()]
    )
    harvests = _harvests(setting, base, threshold, projected.risk, plan)
    compared["p_below_without_unexplained"] = harvests["largest_without_unexplained"] = np.nan
    if EXPLAINED in parts:
        without = [Acting(futures, plan, number).future(EXPLAINED) for number in range(len(actings))]
        risks = [falls_below(run, threshold)[-1].mean() for run in in_threads(project, without)]
        compared["p_below_without_unexplained"] = risks
        harvests["largest_without_unexplained"] = _harvests(
            setting, without[0], threshold, projected.risk, plan
        )["largest"]
        shares = harvests.iloc[-1][["largest", "largest_without_unexplained"]].tolist()
        projected.cautions.append(words.mismatch_at_prior(setting, compared["p_below"][0], risks[0], shares))
    return {
        "comparison": compared,
        "sizes": pd.concat([_by_year(setting, run, threshold, scenario=name) for name, run in paths.items()]),
        "sources": pd.concat(sources),
        "harvest": harvests,
    }


def _harvests(setting: Setting, future: Future, threshold: Array, risk: float, plan: Plan) -> pd.DataFrame:
    """The largest harvest as a number, where sizes are numbers, and then as a share."""
    kinds = ["number"] * setting.in_individuals + ["share"]
    stages = stage_flags(plan.harvest_stages, setting.fitted.cycle.stages)
    limits = in_threads(lambda kind: largest_harvest(future, threshold, risk, stages, kind == "share"), kinds)
    largest, risks, takes_all = zip(*limits, strict=True)
    columns = {"region": setting.region, "harvest": kinds, "largest": largest, "p_below": risks, "risk": risk}
    return pd.DataFrame(
        columns | {"stages": ", ".join(plan.harvest_stages) or "all", "whole_stage": takes_all}
    )


def _compared(setting: Setting, name: str, paths: Paths, base: Paths, threshold: Array) -> dict[str, Any]:
    """Ratios leave out the draws that die out with no action."""
    with np.errstate(all="ignore"):
        ratio = np.where(base.sizes[-1] > 0, paths.sizes[-1] / base.sizes[-1], np.nan)
        growth = (paths.sizes[-1] / paths.sizes[0]) ** (1 / setting.years)
    record: dict[str, Any] = {"region": setting.region, "scenario": name}
    for quantity, draws in (
        ("size", paths.sizes[-1]),
        ("growth", growth),
        ("size_ratio", ratio),
        ("growth_ratio", ratio ** (1 / setting.years)),
    ):
        limits = setting.fitted.describe(draws)
        record |= {quantity + f"_{key}" * (key != "median"): float(limits[key]) for key in _LIMITS}
    return record | {
        "threshold": float(np.median(threshold)),
        "p_below": falls_below(paths, threshold)[-1].mean(),
        "p_extinct": paths.is_extinct.mean() if setting.has_fates else np.nan,
        "draws": setting.count,
        "draws_in_ratios": int(np.isfinite(ratio).sum()),
        "scope": setting.scope,
    }
