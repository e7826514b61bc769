"""Fit, pool and load."""

import os
import warnings
from pathlib import Path

from scaup_bayes.analysis import checks as slow_checks
from scaup_bayes.analysis.cautions import NOT_CONVERGED
from scaup_bayes.analysis.fitted import Settings
from scaup_bayes.analysis.fitting import fit_evidence
from scaup_bayes.analysis.inputs import Inputs, Model, Tables, read_inputs, read_pool_inputs
from scaup_bayes.common.errors import AnalysisWarning, InputError, whole_number
from scaup_bayes.common.shipped import DEFAULT_DRAWS, DEFAULT_MODEL, DEFAULT_SEED
from scaup_bayes.reporting.outputs import REPORT_FILES
from scaup_bayes.result import Result
from scaup_bayes.storage.folders import check_writable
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
    split_sites: bool = False,
    checks: bool = False,
    progress: bool = True,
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
    split_sites : split process variance into a site part and a year part.
    checks : also run the slow checks of the priors and of each study's influence.
    progress : show progress bars, on standard error.
    """
    inputs = read_inputs(tables, add, model)
    return _analyse(inputs, _settings(inputs, seed, draws, interval, split_sites), out, checks, progress)


def pool(
    tables: Tables,
    *,
    kind: str | None = None,
    out: Folder = None,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    interval: float = 0.95,
    split_sites: bool = False,
    checks: bool = False,
    progress: bool = True,
) -> Result:
    """Regional means and process SDs, with no life cycle.

    ``kind`` is "probability" (the default) or "positive". The other choices are those of ``fit``.
    """
    inputs = read_pool_inputs(tables, kind)
    return _analyse(inputs, _settings(inputs, seed, draws, interval, split_sites), out, checks, progress)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a saved posterior.nc, or the one in a folder of results."""
    result = Result(read_posterior(path))
    for message in result.warnings:
        if message.startswith(NOT_CONVERGED):
            warnings.warn(message, AnalysisWarning, stacklevel=2)
    return result


def _settings(inputs: Inputs, seed: int, draws: int, interval: float, split_sites: bool) -> Settings:
    if not (isinstance(interval, float) and 0.5 <= interval <= 0.999):
        raise InputError(f"interval must be from 0.5 to 0.999; found {interval}.")
    if split_sites and not inputs.cycle.process_variance:
        raise InputError(
            f"{inputs.cycle.file} has process_variance = false, so there is none to split among sites."
        )
    seed, draws = (
        whole_number("seed", seed, 0, 2**63 - 1),
        whole_number("draws", draws, FEWEST_DRAWS, MOST_DRAWS),
    )
    return Settings(seed, draws, bool(split_sites), float(interval), inputs.publication)


def _analyse(inputs: Inputs, settings: Settings, out: Folder, checks: bool, progress: bool) -> Result:
    if out is not None:
        check_writable(Path(out), [POSTERIOR, *REPORT_FILES], inputs.files)
    for message in inputs.evidence.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    fitted = fit_evidence(inputs.cycle, inputs.evidence, settings, progress)
    if inputs.evidence.rows["added"].any() or inputs.evidence.summaries["added"].any():
        fitted.tables["with_and_without"] = slow_checks.with_and_without(fitted)
    if checks:
        slow_checks.run_checks(fitted, progress)
    result = Result(fitted)
    if out is not None:
        result.save(out, progress=progress)
    for message in fitted.warnings:
        if message not in inputs.evidence.warnings:
            warnings.warn(message, AnalysisWarning, stacklevel=3)
    return result
