"""Fit, pool, take draws from elsewhere, and load."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import refits
from scaup_bayes.analysis.checks import slow_checks as slow_checks
from scaup_bayes.analysis.checks.choices import with_one_estimate
from scaup_bayes.analysis.fitting import analysed, fit_evidence
from scaup_bayes.analysis.inputs import (
    Inputs,
    Model,
    OverTime,
    Records,
    Tables,
    read_inputs,
    read_pool_inputs,
)
from scaup_bayes.analysis.posterior.fitted import Settings, Specification
from scaup_bayes.analysis.posterior.outside_draws import from_outside
from scaup_bayes.analysis.projection.outlook import outlook
from scaup_bayes.common.errors import AnalysisWarning, InputError, suggest, whole_number
from scaup_bayes.common.messages import LOUD, MessageKind, texts, texts_except
from scaup_bayes.common.shipped import DEFAULT_DRAWS, DEFAULT_MODEL, DEFAULT_SEED, model_names
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.estimates.structure import INDEPENDENT, STRUCTURES
from scaup_bayes.inference.sampling.samplers import SAMPLERS
from scaup_bayes.life_cycle.reader import read_life_cycle
from scaup_bayes.life_cycle.review import review_life_cycle
from scaup_bayes.life_cycle.scenarios import Plan, read_plan
from scaup_bayes.reporting.second_core import load_matplotlib
from scaup_bayes.result import FILES, Result
from scaup_bayes.storage.folders import check_writable, spare_folders
from scaup_bayes.storage.posterior import POSTERIOR, read_posterior

Folder = str | os.PathLike[str] | None
FEWEST_DRAWS, MOST_DRAWS = 10, 100_000


def fit(
    tables: Tables = None,
    *,
    add: Tables = None,
    model: Model = DEFAULT_MODEL,
    out: Folder = None,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    interval: float = 0.95,
    split_sites: bool | None = None,
    checks: bool = False,
    progress: bool = True,
    sampler: str = "fast",
    structure: str | None = None,
    counts: Tables = None,
    years: Any = None,
    covariates: Tables = None,
    scenario: Any = None,
    records: Records = None,
) -> Result:
    """Fit the model to tables of estimates, and put every draw through the life cycle.

    Parameters
    ----------
    tables : paths, DataFrames or ``Table``s. By default, the shipped evidence.
    add : more of the same. The result then also shows the answer without them.
    model : a shipped model's name, or a life-cycle file.
    out : a folder for the report, tables, figures and posterior.nc. By default nothing is written.
    seed : the same seed gives the same result.
    draws : for each of four chains.
    interval : the probability inside each equal-tailed interval.
    split_sites : True gives every rate site effects, and False none. Given alone, it adds no other effect.
    checks : also run the slow checks of the priors and of each study's influence.
    progress : show progress bars, on standard error.
    sampler : "fast", "nutpie" or "pymc". The last two compile the model first, and give the same posterior.
    structure : "auto" allows for sites, shared years and pooled years where the table shows them, and
        "independent" takes each row as one study-year. By default the life cycle's, or else "auto".
    counts : a table of counts, or of growth rates published from them. "brook2002" names the shipped ones.
    years : the counts' years to use, such as "1974-2022".
    covariates : a table of the covariates that the life cycle names, by year.
    scenario : a file of scenarios, whose comparison then joins the report. ``Result.outlook`` gives more.
    records : files of field records, by the names that the life cycle gives them, as in
        ``{"rings": "rings.inp"}``. With them, ``tables`` may be left out.
    """
    inputs = read_inputs(tables, add, model, OverTime(counts, years, covariates, records=records))
    plan = None if scenario is None else read_plan(scenario, inputs.cycle)
    return _analyse(
        inputs,
        _settings(inputs, seed, draws, interval, split_sites, sampler, structure),
        out,
        checks,
        progress,
        plan,
    )


def pool(
    tables: Tables = None,
    *,
    kind: str | None = None,
    out: Folder = None,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    interval: float = 0.95,
    split_sites: bool | None = None,
    checks: bool = False,
    progress: bool = True,
    sampler: str = "fast",
    structure: str | None = None,
    covariates: Tables = None,
    trend: bool = False,
    covariate: str | Sequence[str] | None = None,
    records: Records = None,
    records_keys: Mapping[str, Any] | None = None,
) -> Result:
    """Regional means and process SDs, with no life cycle.

    ``kind`` is "probability" (the default) or "positive". ``trend`` gives every rate a trend, and
    ``covariate`` names one or more covariates for them all. ``records`` gives files of field records by
    their kind, as in ``{"recapture": "rings.inp"}``, and ``records_keys`` the keys that a life cycle would
    have for them, as in ``{"start_year": 2002}``. The other choices are those of ``fit``.
    """
    inputs = read_pool_inputs(
        tables,
        kind,
        OverTime(covariates=covariates, trend=trend, terms=covariate, records=records, keys=records_keys),
    )
    return _analyse(
        inputs,
        _settings(inputs, seed, draws, interval, split_sites, sampler, structure),
        out,
        checks,
        progress,
    )


def from_draws(
    draws: Any,
    model: Model = DEFAULT_MODEL,
    *,
    out: Folder = None,
    seed: int = DEFAULT_SEED,
    interval: float = 0.95,
    progress: bool = True,
) -> Result:
    """Put draws of the rates that were made elsewhere through a life cycle. Their correlations are kept.

    Parameters
    ----------
    draws : a table with a column for each rate or a row for each rate in each draw, on the natural scale, as
        a DataFrame or a file; a list of such files, one for each chain; CODA's index file; or ArviZ data,
        with a variable for each rate or with ``rate`` as ``pymc_model()`` has it. See docs/pymc.md.
    model : a shipped model's name, or a life-cycle file.
    out, seed, interval, progress : as for ``fit``. The seed is for the simulated years.
    """
    cycle = read_life_cycle(model)
    if str(model) in model_names():
        cycle = replace(cycle, caveat="")  # It is about the shipped evidence.
    if out is not None:
        check_writable(Path(out), FILES, [Path(model)])
    fitted, notes = from_outside(draws, cycle, _seed(seed), _interval(interval))
    doubts = MessageKind.MATRIX.of(*review_life_cycle(cycle))
    return _finish(analysed(fitted, doubts, MessageKind.INPUT.of(*notes), progress), out, progress)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a saved posterior.nc, or the one in a folder of results."""
    analysis = read_posterior(path)
    for message in texts(analysis.warnings, LOUD):
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return Result(analysis)


def _interval(interval: float) -> float:
    if not (isinstance(interval, float) and 0.5 <= interval <= 0.999):
        raise InputError(f"interval must be from 0.5 to 0.999; found {interval}.")
    return float(interval)


def _seed(seed: int) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


def _settings(
    inputs: Inputs,
    seed: int,
    draws: int,
    interval: float,
    split_sites: bool | None,
    sampler: str,
    structure: str | None,
) -> Settings:
    if split_sites and not inputs.cycle.process_variance:
        raise InputError(
            f"{inputs.cycle.file} has process_variance = false, so there is none to split among sites."
        )
    if sampler not in SAMPLERS:
        raise InputError(f'No sampler is called "{sampler}". {suggest(str(sampler), SAMPLERS)}')
    if structure not in (None, *STRUCTURES):
        raise InputError(f'No structure is called "{structure}". {suggest(str(structure), STRUCTURES)}')
    structure = structure or (inputs.cycle.structure if split_sites is None else INDEPENDENT)
    split_sites = None if split_sites is None else bool(split_sites)
    draws = whole_number("draws", draws, FEWEST_DRAWS, MOST_DRAWS)
    return Settings(
        _seed(seed), draws, split_sites, _interval(interval), inputs.publication, sampler, structure
    )


def _analyse(
    inputs: Inputs, settings: Settings, out: Folder, checks: bool, progress: bool, plan: Plan | None = None
) -> Result:
    if out is not None:
        check_writable(Path(out), FILES, inputs.files)
    for message in inputs.evidence.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    load_matplotlib()  # nutpie imports it, and would not say why that failed.
    analysis = fit_evidence(Specification(inputs.cycle, inputs.evidence, settings), progress)
    fitted = analysis.fitted
    if inputs.evidence.rows["added"].any() or inputs.evidence.summaries["added"].any():
        analysis.tables["with_and_without"] = refits.with_and_without(fitted)
    if with_one_estimate(fitted) and not inputs.evidence.has_counts:
        analysis.tables["face_value"] = refits.face_value(fitted)
    if plan is not None:
        _compare_scenarios(analysis, plan)
    if checks:
        slow_checks.run_checks(analysis, progress)
    return _finish(analysis, out, progress, stacklevel=4)


def _compare_scenarios(analysis: Analysis, plan: Plan) -> None:
    try:
        projected = outlook(analysis, plan)
    except InputError as error:  # The fit is too costly to lose.
        analysis.warnings.extend(MessageKind.SCENARIOS.of(f"The scenarios were not compared. {error}"))
        return
    analysis.tables["actions"] = projected.tables["comparison"]
    analysis.warnings.extend(MessageKind.SCENARIOS.of(*projected.warnings))
    horizon = f"The scenarios look ahead by {counted(projected.years, 'year')}."
    analysis.notes.extend(MessageKind.HORIZON.of(horizon))
    analysis.notes.extend(MessageKind.SCENARIOS.of(f"The scenarios: {' '.join(projected.notes)}"))


def _finish(analysis: Analysis, out: Folder, progress: bool, stacklevel: int = 3) -> Result:
    result = Result(analysis)
    if out is not None:
        _keep(result, Path(out), progress, stacklevel + 1)
    # Warnings about the inputs were given before sampling.
    for message in texts_except(analysis.warnings, [MessageKind.INPUT]):
        warnings.warn(message, AnalysisWarning, stacklevel=stacklevel)
    return result


def _keep(result: Result, out: Path, progress: bool, stacklevel: int) -> None:
    """Save a new fit. Whatever goes wrong, it is too costly to lose."""
    try:
        return result.save(out) if out.suffix == ".nc" else result._write(out, progress)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}."
    result._is_where_asked = False
    outcome = "No other folder would take them. In Python, free some space and call result.save(FOLDER)."
    for spare in spare_folders(out):
        try:
            result.save(spare / POSTERIOR)
        except InputError:
            with suppress(OSError):
                spare.rmdir()
            continue
        outcome = f"The posterior is in {spare}, and the command report makes the rest from it."
        with suppress(Exception):  # The cause has been told.
            result._write(spare, progress)
            outcome = f"They are in {spare} instead."
        break
    warnings.warn(
        f"The results were not saved in {out}. {cause} {outcome}", AnalysisWarning, stacklevel=stacklevel
    )
