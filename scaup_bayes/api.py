"""Fit, pool, take draws from elsewhere, and load."""

from __future__ import annotations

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
    """Fit a matrix population model to estimates of its vital rates.

    A hierarchical model combines the estimates of each rate, with any counts and field
    records, into a mean for each region and a process SD (the true variation among
    years and sites). Each posterior draw of the rates then goes through the life cycle,
    which gives posteriors of the population growth rate λ and of its sensitivities and
    elasticities. With no arguments, this is the re-analysis of the Lesser Scaup model
    of Koons et al. (2006). The command ``scaup-bayes run`` does the same job.

    Parameters
    ----------
    tables : path, DataFrame, Table or list of these, optional
        Tables with one row for each estimate of a vital rate. For their columns, see
        docs/tables.md. The default is the scaup evidence that comes with the package,
        or no estimates if ``records`` is given.
    add : path, DataFrame, Table or list of these, optional
        Further estimates to fit together with ``tables``. The result then also shows
        the answer without them, in its table ``"with_and_without"``. The name
        ``"after2006"`` gives the package's scaup estimates from after the paper.
    model : str or path, default "koons2006"
        The life cycle: the path of a TOML file, or the name of a model that comes with
        the package. For both, see docs/life-cycles.md.
    out : path, optional
        A folder in which to write the report, tables, figures and posterior.nc. By
        default nothing is written, and you can call ``Result.save`` later.
    seed : int, default 1
        The seed of the random numbers. The same seed gives the same result with the
        same library versions on the same kind of processor.
    draws : int, default 1500
        The number of posterior draws to keep from each of the four chains, from 10 to
        100,000.
    interval : float, default 0.95
        The probability inside each equal-tailed credible interval, from 0.5 to 0.999.
    split_sites : bool, optional
        True gives every rate random effects of site, and False gives them to none.
        Unless ``structure`` is also given, either value leaves out the effects of
        shared and pooled years. By default ``structure`` decides.
    checks : bool, default False
        Whether also to run the slow checks of the priors and of each study's influence,
        as ``Result.run_checks`` does.
    progress : bool, default True
        Whether to show progress bars, which go to standard error.
    sampler : {"fast", "nutpie", "pymc"}, default "fast"
        The MCMC sampler. All three sample the same posterior, but the last two must
        first compile the model, which is slow.
    structure : {"auto", "independent"}, optional
        How the rows are related. ``"auto"`` allows for rows that share a site or a
        year, and for rows that pool several years, wherever the table shows them.
        ``"independent"`` takes each row as one independent study-year. The default is
        what the life cycle states, or else ``"auto"``.
    counts : path, DataFrame, Table or list of these, optional
        Yearly counts of the population, or growth rates that were published from
        counts. They make this an integrated population model: see docs/counts.md. The
        name ``"brook2002"`` gives the scaup growth rates of Brook (2002).
    years : str, tuple, range or list of int, optional
        The years of ``counts`` to use, as in ``"1974-2022"`` or
        ``"1988-2014, 2016-2019"``. A tuple of two years is the first and the last,
        whereas a list names each year. The default is every year.
    covariates : path, DataFrame, Table or list of these, optional
        The yearly values of the covariates that the life cycle names. By default they
        are sought among the columns of the estimates and the counts.
    scenario : path or dict, optional
        Management scenarios to compare with no action, as a TOML file or as a
        dictionary with the same keys: see docs/projections.md. The comparison joins the
        report, and is the table ``"actions"``. ``Result.outlook`` gives more detail.
    records : dict, optional
        Field records, such as capture histories or nest visits: see docs/records.md.
        Each key is the NAME of a section ``[records.NAME]`` in the life cycle, and its
        value is the file or table, as in ``{"rings": "rings.inp"}``.

    Returns
    -------
    Result
        The posterior, with its tables and figures. Print it for the main answers.

    Raises
    ------
    InputError
        If a table, the life cycle or an argument cannot be used. The message gives the
        place of each fault.

    Warns
    -----
    AnalysisWarning
        If the result needs a second look, for instance because the chains did not
        converge. There is also a warning if the results could not be written to
        ``out``. The fit is still returned, and the warning says whether it was saved
        elsewhere.

    See Also
    --------
    check : Show how the tables will be read, without fitting.
    pool : Combine estimates with no life cycle.
    load : Read a saved result.

    Notes
    -----
    For the model and its priors, see docs/method.md.

    References
    ----------
    Koons, D. N., et al. (2006). Lesser Scaup population dynamics: what can be learned
    from available data? *Avian Conservation and Ecology* 1(3):6.

    Examples
    --------
    Add a made-up study of nest success (NS) to the scaup evidence. In place of the
    DataFrame you could give a path, such as ``"nests.xlsx"``.

    >>> import pandas as pd
    >>> import scaup_bayes as sb
    >>> nests = pd.DataFrame(
    ...     {"rate": "NS", "region": "boreal", "estimate": [0.31, 0.22], "se": [0.05, 0.04]}
    ... )
    >>> updated = sb.fit(add=nests)
    >>> growth = updated.table("growth")
    >>> growth["region"].unique().tolist()
    ['boreal', 'prairie_parkland', 'composite']
    >>> effect_of_the_study = updated.table("with_and_without")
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
    """Combine estimates or field records into a mean and a process SD for each rate.

    This is a Bayesian random-effects meta-analysis, and needs no life cycle. It answers
    the question of the variance components in Program MARK: what is a rate's mean in
    each region, and how much does the rate truly vary once sampling error is removed?
    That variation is the process SD. The command ``scaup-bayes pool`` does the same
    job.

    Parameters
    ----------
    tables : path, DataFrame, Table or list of these, optional
        Tables with one row for each estimate: see docs/tables.md. The rates may have
        any names. Give ``tables``, ``records`` or both.
    kind : {"probability", "positive"}, optional
        Whether the rates lie between 0 and 1, as survival does, or may be any positive
        number, as clutch size may. By default a rate is a probability, unless it has
        values above 1 and is plainly not one.
    out : path, optional
        A folder in which to write the report, tables, figures and posterior.nc. By
        default nothing is written.
    seed : int, default 1
        The seed of the random numbers.
    draws : int, default 1500
        The number of posterior draws to keep from each of the four chains.
    interval : float, default 0.95
        The probability inside each equal-tailed credible interval, from 0.5 to 0.999.
    split_sites : bool, optional
        True gives every rate random effects of site, and False gives them to none, as
        in ``fit``. By default ``structure`` decides.
    checks : bool, default False
        Whether also to run the slow checks of the priors and of each study's influence.
    progress : bool, default True
        Whether to show progress bars, which go to standard error.
    sampler : {"fast", "nutpie", "pymc"}, default "fast"
        The MCMC sampler, as in ``fit``.
    structure : {"auto", "independent"}, optional
        How the rows are related, as in ``fit``. The default is ``"auto"``, which allows
        for shared sites, shared years and pooled years.
    covariates : path, DataFrame, Table or list of these, optional
        The yearly values of the covariates that ``covariate`` names. By default they
        are sought among the columns of ``tables``.
    trend : bool, default False
        Whether to give every rate a trend over the years, which is linear on the logit
        or log scale.
    covariate : str or list of str, optional
        The covariates that act on every rate, each written like ``"ponds"``,
        ``"ponds^2"``, ``"lag(ponds)"`` or ``"lag(ponds, 2)"``.
    records : dict, optional
        Field records: see docs/records.md. Each key is a kind of record, and its value
        is the file or table, as in ``{"recapture": "rings.inp"}``.
    records_keys : dict, optional
        The settings that a life cycle would state for those records, as in
        ``{"start_year": 2002}``.

    Returns
    -------
    Result
        The posterior. It has no matrix, and so no λ and no projections.

    Raises
    ------
    InputError
        If a table or an argument cannot be used.

    See Also
    --------
    fit : Also put the rates through a life cycle.
    burnham : Estimate a process SD by the method of moments.

    Examples
    --------
    Pool five made-up yearly estimates of survival.

    >>> import pandas as pd
    >>> import scaup_bayes as sb
    >>> survival = pd.DataFrame(
    ...     {"rate": "survival", "estimate": [0.52, 0.61, 0.70, 0.58, 0.66], "se": 0.04}
    ... )
    >>> summary = sb.pool(survival).summary()
    >>> mean = summary.query("quantity == 'rate'")
    >>> mean["median"].round(1).tolist()
    [0.6]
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
    """Put posterior draws of vital rates that were made elsewhere through a life cycle.

    Use this if you have estimated the rates in JAGS, Stan, MARK's MCMC or your own PyMC
    model. Each draw stays whole, so the correlations among the rates are kept.

    Parameters
    ----------
    draws : DataFrame, path, Table, list of paths or ArviZ data
        Draws of the mean rates on their natural scale, and so not as logits. A table
        has either a column for each rate, or a row for each rate in each draw. A list
        of files is a list of chains, and for CODA's files you can name the index file.
        ArviZ data has a variable for each rate, or the variable ``rate`` as
        ``Result.pymc_model`` has it. For regions, chains and process SDs, see
        docs/pymc.md.
    model : str or path, default "koons2006"
        The life cycle: the path of a TOML file, or the name of a model that comes with
        the package.
    out : path, optional
        A folder in which to write the report, tables, figures and posterior.nc. By
        default nothing is written.
    seed : int, default 1
        The seed of the random numbers with which years are simulated.
    interval : float, default 0.95
        The probability inside each equal-tailed credible interval, from 0.5 to 0.999.
    progress : bool, default True
        Whether to show progress bars, which go to standard error.

    Returns
    -------
    Result
        The posterior of λ and of the other matrix results. It holds no evidence or
        priors, and so has no PyMC model, no slow checks and no tables about studies.

    Raises
    ------
    InputError
        If a rate is missing, or a draw is blank or impossible.

    Examples
    --------
    Simulated draws stand in here for the output of another program.

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import scaup_bayes as sb
    >>> _ = Path("bird.toml").write_text('''
    ... stages = ["young", "adult"]
    ... matrix = [["0", "fertility"], ["survival", "survival"]]
    ... rates.fertility.kind = "positive"
    ... rates.survival.kind = "probability"
    ... ''')
    >>> rng = np.random.default_rng(1)
    >>> draws = pd.DataFrame(
    ...     {"fertility": rng.gamma(100, 0.007, 4000), "survival": rng.beta(60, 40, 4000)}
    ... )
    >>> growth = sb.from_draws(draws, model="bird.toml").table("growth")
    >>> growth.query("quantity == 'lambda'")["median"].round(1).tolist()
    [1.0]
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
    """Read a result that was saved earlier.

    Nothing is sampled again. Files that earlier versions of the package wrote can still
    be read.

    Parameters
    ----------
    path : path
        A ``.nc`` file that ``Result.save`` wrote, or a folder of results that holds
        posterior.nc.

    Returns
    -------
    Result
        The result as it was saved.

    Raises
    ------
    InputError
        If the file is missing or damaged, or has a newer format than this version of
        the package can read.

    Warns
    -----
    AnalysisWarning
        If the fit did not converge, or its counts conflict with its rates, that warning
        is given again. ``Result.warnings`` lists all the fit's warnings.

    See Also
    --------
    Result.save : Write a result.

    Examples
    --------
    Here ``result`` is what ``sb.fit()`` returned.

    >>> import scaup_bayes as sb
    >>> result.save("scaup.nc")
    >>> sb.load("scaup.nc").table_names == result.table_names
    True
    """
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
            f"{inputs.cycle.file} has process_variance = false, so the model has no process variance to "
            "split between sites and years. Leave out --split-sites, or remove that line from the file."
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
    outcome = (
        "They could not be saved in any other folder either. In Python, the result is still in memory, so "
        "you can free some disk space and call result.save(FOLDER)."
    )
    for spare in spare_folders(out):
        try:
            result.save(spare / POSTERIOR)
        except InputError:
            with suppress(OSError):
                spare.rmdir()
            continue
        outcome = (
            f"The posterior is in {spare}. To make the report, tables and figures from it without fitting "
            f'again, run: scaup-bayes report "{spare / POSTERIOR}"'
        )
        with suppress(Exception):  # The cause has been told.
            result._write(spare, progress)
            outcome = f"They are in {spare} instead."
        break
    warnings.warn(
        f"The results were not saved in {out}. {cause} {outcome}", AnalysisWarning, stacklevel=stacklevel
    )
