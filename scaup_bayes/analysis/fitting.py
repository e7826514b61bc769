"""Fit the model, and put every draw through the matrix analyses."""

from dataclasses import replace
from importlib import metadata

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import cautions
from scaup_bayes.analysis.checks.conflict import check_conflict
from scaup_bayes.analysis.decisions.ranking import leading_rates
from scaup_bayes.analysis.population.matrices import growth_with_immigration
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, Specification, spaced_draws
from scaup_bayes.analysis.posterior.labelled import labelled_draws
from scaup_bayes.analysis.posterior.measured_years import measured_years
from scaup_bayes.analysis.posterior.memory import ROW_VALUES, check_memory
from scaup_bayes.analysis.posterior.over_time import counted_years
from scaup_bayes.analysis.projection.hindcast import projection_check
from scaup_bayes.common.messages import Message, MessageKind
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.predictive import for_each_row
from scaup_bayes.inference.priors import draw_prior
from scaup_bayes.inference.sampling.blocks import sample_in_blocks

_LIBRARIES = (
    *("scaup-bayes", "pymc", "pytensor", "nutpie", "numba"),
    *("arviz-stats", "arviz-plots", "numpy", "xarray"),
)
_FEWEST_ROW_DRAWS = 200
# Nine figures; and five or four for what is simulated from few draws.
_BITS_KEPT = {"posterior": 29, "log_likelihood": 29, "dynamics": 17, "shrunken": 13}
_PRIOR_DRAWS = 1000
_STOCHASTIC_YEARS, _LSA_REPLICATES = 2000, 200

Groups = dict[str, xr.Dataset]


def fit_evidence(specification: Specification, progress: bool) -> Analysis:
    """Sample the model, analyse the draws, and run the checks that every fit gets."""
    check_memory(specification)
    design, evidence, settings = specification.design, specification.evidence, specification.settings
    drawn = sample_in_blocks(design, evidence, settings.seed, settings.draws, progress, settings.sampler)
    notes = MessageKind.INPUT.of(*evidence.notes) + MessageKind.SAMPLER.of(*drawn.notes)
    if drawn.thinning > 2:
        notes += MessageKind.SAMPLER.of(
            f"Some chains mixed slowly, so they were run {drawn.thinning} times as long, and thinned."
        )
    posterior = labelled_draws(specification, drawn.values)
    statistics = {name: (SAMPLE, values) for name, values in drawn.statistics.items()}
    library = "pymc" if drawn.sampler == "pymc" else "nutpie"
    about = {"inference_library": library, "target_accept": drawn.target_acceptance}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(statistics, {dim: posterior[dim] for dim in SAMPLE}, about),
    }
    fitted = Fitted.of(specification, xr.DataTree.from_dict(groups), replace(settings, sampler=drawn.sampler))
    analysis = analysed(fitted, MessageKind.INPUT.of(*evidence.warnings), notes, progress)
    if series_in(design):
        tables, conflicts = check_conflict(analysis.fitted, progress)
        analysis.tables.update(tables)
        analysis.warnings[:0] = conflicts
    if len(evidence.counts):
        analysis.tables["projection_check"] = checked = projection_check(analysis.fitted)
        for check, warning in zip(checked["check"], checked["warning"], strict=True):
            analysis.warnings.extend(MessageKind(check).of(warning))
    return analysis


def analysed(fitted: Fitted, warnings: list[Message], notes: list[Message], progress: bool) -> Analysis:
    """The fit with all that follows from the draws of the rates, and with its review."""
    warnings = list(warnings)
    tables: dict[str, pd.DataFrame] = {}
    with progress_bar("Analysing the draws", 4, progress) as advance:
        # Growth is simulated from the process SDs as they will be saved.
        fitted = _extended(fitted, {name: fitted.group(name) for name in fitted.tree.children})
        fitted = _extended(fitted, _predictions(fitted))
        advance()
        if fitted.has_matrix:
            growth, negative_cells = _growth(fitted)
            warnings += MessageKind.MATRIX.of(*negative_cells)
            fitted = _extended(fitted, {"posterior": growth})
            fitted = _extended(fitted, {"dynamics": _dynamics(fitted)})
        advance()
        if fitted.evidence.has_counts:
            groups, tables = counted_years(fitted)
            fitted = _extended(fitted, groups)
        elif fitted.has_model:
            fitted = _extended(fitted, measured_years(fitted))
        advance()
        fitted.tree.attrs["versions"] = ", ".join(f"{name} {_version(name)}" for name in _LIBRARIES)
        analysis = Analysis(fitted, warnings, list(notes), tables)
        cautions.review(analysis)
        advance()
    return analysis


def _extended(fitted: Fitted, groups: Groups) -> Fitted:
    """The fit with these variables. Each is rounded, so that it compresses and is still saved exactly."""
    exact, tree = {"rate", "lambda", *fitted.parameters}, fitted.tree.copy()
    for name, group in groups.items():
        if bits := _BITS_KEPT.get(name):
            group = group.assign(
                {key: _rounded(array, bits) for key, array in group.items() if key not in exact}
            )
        # The matrix analyses lead the summary, and so come first.
        parts = (
            [group, fitted.group(name)]
            if "lambda" in group
            else [fitted.group(name).drop_vars([*group], errors="ignore"), group]
        )
        tree[name] = xr.merge(parts, join="exact", compat="override", combine_attrs="no_conflicts")
    return Fitted.of(fitted, tree)


def _rounded(array: xr.DataArray, bits: int) -> xr.DataArray:
    fraction, exponent = np.frexp(array.values)
    return array.copy(data=np.ldexp(np.rint(fraction * 2.0**bits), exponent - bits))


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _predictions(fitted: Fitted) -> Groups:
    """What the prior and the posterior say of each row."""
    rows, rng = fitted.evidence.rows, fitted.rng("rows")
    if rows.empty:
        return {}
    affordable = max(ROW_VALUES // len(rows), _FEWEST_ROW_DRAWS)
    draws = spaced_draws(fitted.posterior, affordable)
    predicted = for_each_row(
        fitted.design, {name: values[:, draws] for name, values in fitted.parameters.items()}, rng
    )
    prior = draw_prior(fitted.design, (1, min(_PRIOR_DRAWS, affordable)), rng)

    def group(values: np.ndarray, draw: np.ndarray = draws) -> xr.Dataset:
        labels = {"chain": np.arange(len(values)), "draw": draw, "row": np.arange(len(rows))}
        return xr.Dataset({"estimate": ((*SAMPLE, "row"), values)}, labels)

    replicates = for_each_row(fitted.design, prior, rng, replicate_only=True)["replicate"]
    observed = xr.Dataset({"estimate": ("row", rows["estimate"].to_numpy())}, {"row": np.arange(len(rows))})
    return {
        "observed_data": observed,
        "prior_predictive": group(replicates, np.arange(replicates.shape[1])),
        "posterior_predictive": group(predicted["replicate"]),
        "log_likelihood": group(predicted["log_likelihood"]),
        "shrunken": group(predicted["shrunken"]),
    }


def _growth(fitted: Fitted) -> tuple[xr.Dataset, list[str]]:
    """λ and all else that every draw gets, and any warning of negative cells."""
    warnings: list[str] = []
    population = fitted.population._keeping_warnings(warnings)
    analyses = [population.eigen(), *([population.life_history()] if fitted.cycle.split else [])]
    if fitted.cycle.immigration:
        growth = growth_with_immigration(fitted.cycle, population.rates.values, fitted.average_sizes)
        analyses.insert(1, analyses[0]["lambda"].copy(data=growth).to_dataset(name="lambda_with_immigration"))
    if fitted.cycle.process_variance:
        analyses.append(population.stochastic_growth(fitted.seed("lambda_s")))
    return xr.merge(analyses, join="exact", compat="override"), warnings


def _dynamics(fitted: Fitted) -> xr.Dataset:
    """The costly analyses, on as many draws as the size of the life cycle allows."""
    # λs has already warned of any negative cells.
    population = fitted.thinned(fitted.affordable(400))._keeping_warnings([])
    transients = population.transients()
    analyses = [
        population.perturbations(rates=leading_rates(fitted)).rename({RATE: "perturbed_rate"}),
        transients[["convergence_time"]].assign(
            transient_size=transients["abundance"].sum("stage", skipna=False)
        ),
    ]
    if fitted.cycle.process_variance:
        stochastic = population.stochastic(_STOCHASTIC_YEARS, fitted.seed("stochastic"))
        analyses.append(
            stochastic.drop_vars([name for name in stochastic if str(name).startswith("lambda_s")])
        )
        analyses.append(population.life_stage_simulation(_LSA_REPLICATES, fitted.seed("lsa")))
    return xr.merge(analyses, join="exact", compat="override")
