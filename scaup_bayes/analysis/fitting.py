"""Fit the model, and put every draw through the matrix analyses."""

from dataclasses import replace
from importlib import metadata

import numpy as np
import xarray as xr

from scaup_bayes.analysis.checks import cautions
from scaup_bayes.analysis.checks.conflict import check_conflict
from scaup_bayes.analysis.decisions.ranking import leading_rates
from scaup_bayes.analysis.population.population import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, Settings, spaced_draws
from scaup_bayes.analysis.posterior.labelled import labelled_draws
from scaup_bayes.analysis.posterior.memory import ROW_VALUES, check_memory
from scaup_bayes.analysis.posterior.over_time import add_years
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.predictive import for_each_row
from scaup_bayes.inference.priors import draw_prior
from scaup_bayes.inference.sampling.blocks import sample_in_blocks
from scaup_bayes.life_cycle.model import LifeCycle

_LIBRARIES = (
    "scaup-bayes",
    "pymc",
    "pytensor",
    "nutpie",
    "numba",
    "arviz-stats",
    "arviz-plots",
    "numpy",
    "xarray",
)
_FEWEST_ROW_DRAWS = 200
# Nine figures; and five or four for what is simulated from few draws.
_BITS_KEPT = {"posterior": 29, "log_likelihood": 29, "dynamics": 17, "shrunken": 13}
_PRIOR_DRAWS = 1000
_STOCHASTIC_YEARS, _LSA_REPLICATES = 2000, 200


def fit_evidence(cycle: LifeCycle, evidence: Evidence, settings: Settings, progress: bool) -> Fitted:
    fitted = Fitted(cycle, evidence, settings, xr.DataTree(), list(evidence.warnings), list(evidence.notes))
    check_memory(fitted)
    drawn = sample_in_blocks(
        fitted.design, evidence, settings.seed, settings.draws, progress, settings.sampler
    )
    fitted.settings = replace(settings, sampler=drawn.sampler)
    fitted.notes += drawn.notes
    if drawn.thinning > 2:
        fitted.notes.append(
            f"Some chains mixed slowly, so they were run {drawn.thinning} times as long, and thinned."
        )
    tree = fitted.tree
    tree["posterior"] = labelled_draws(fitted, drawn.values)
    statistics = {name: (SAMPLE, values) for name, values in drawn.statistics.items()}
    library = "pymc" if drawn.sampler == "pymc" else "nutpie"
    about = {"inference_library": library, "target_accept": drawn.target_acceptance}
    tree["sample_stats"] = xr.Dataset(statistics, {dim: fitted.posterior[dim] for dim in SAMPLE}, about)
    analysed(fitted, progress)
    if series_in(fitted.design):
        check_conflict(fitted, progress)
    return fitted


def analysed(fitted: Fitted, progress: bool) -> Fitted:
    """Add all that follows from the draws of the rates."""
    fitted.tree.attrs["versions"] = ", ".join(f"{name} {_version(name)}" for name in _LIBRARIES)
    # Growth is simulated from the process SDs as they will be saved.
    steps = [_shorten, _add_rows, *([_add_growth, _add_dynamics] if fitted.has_matrix else [])]
    steps += [add_years] * bool(fitted.has_model and fitted.design.timeline) + [cautions.review, _shorten]
    with progress_bar("Analysing the draws", len(steps), progress) as advance:
        for step in steps:
            step(fitted)
            advance()
    return fitted


def _shorten(fitted: Fitted) -> None:
    """Round what follows from the draws, so that it compresses and is still saved exactly."""
    exact = {"rate", "lambda", *fitted.parameters}
    for group, bits in _BITS_KEPT.items():
        for name, array in fitted.group(group).items():
            if name not in exact:
                fraction, exponent = np.frexp(array.values)
                fitted.tree[group][str(name)] = array.copy(
                    data=np.ldexp(np.rint(fraction * 2.0**bits), exponent - bits)
                )


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _add_rows(fitted: Fitted) -> None:
    rows, tree, rng = fitted.evidence.rows, fitted.tree, fitted.rng("rows")
    if rows.empty:
        return
    affordable = max(ROW_VALUES // len(rows), _FEWEST_ROW_DRAWS)
    draws = spaced_draws(fitted.posterior, affordable)
    found = for_each_row(
        fitted.design, {name: values[:, draws] for name, values in fitted.parameters.items()}, rng
    )
    prior = draw_prior(fitted.design, (1, min(_PRIOR_DRAWS, affordable)), rng)

    def group(values: np.ndarray, draw: np.ndarray = draws) -> xr.Dataset:
        labels = {"chain": np.arange(len(values)), "draw": draw, "row": np.arange(len(rows))}
        return xr.Dataset({"estimate": ((*SAMPLE, "row"), values)}, labels)

    replicates = for_each_row(fitted.design, prior, rng, replicate_only=True)["replicate"]
    tree["observed_data"] = xr.Dataset(
        {"estimate": ("row", rows["estimate"].to_numpy())}, {"row": np.arange(len(rows))}
    )
    tree["prior_predictive"] = group(replicates, np.arange(replicates.shape[1]))
    tree["posterior_predictive"] = group(found["replicate"])
    tree["log_likelihood"] = group(found["log_likelihood"])
    tree["shrunken"] = group(found["shrunken"])


def _add_growth(fitted: Fitted) -> None:
    population = fitted.population._keeping_warnings(fitted.warnings)
    found = [population.eigen(), *([population.life_history()] if fitted.cycle.split else [])]
    if fitted.cycle.process_variance:
        found.append(population.stochastic_growth(fitted.seed("lambda_s")))
    fitted.tree["posterior"] = xr.merge([*found, fitted.posterior], join="exact", compat="override")


def _add_dynamics(fitted: Fitted) -> None:
    """The costly analyses, on as many draws as the size of the life cycle allows."""
    population = fitted.thinned(fitted.affordable(400))._keeping_warnings(
        []
    )  # λs has told of negative cells.
    transients = population.transients()
    found = [
        population.perturbations(rates=leading_rates(fitted)).rename({RATE: "perturbed_rate"}),
        transients[["convergence_time"]].assign(
            transient_size=transients["abundance"].sum("stage", skipna=False)
        ),
    ]
    if fitted.cycle.process_variance:
        stochastic = population.stochastic(_STOCHASTIC_YEARS, fitted.seed("stochastic"))
        found.append(stochastic.drop_vars([name for name in stochastic if str(name).startswith("lambda_s")]))
        found.append(population.life_stage_simulation(_LSA_REPLICATES, fitted.seed("lsa")))
    fitted.tree["dynamics"] = xr.merge(found, join="exact", compat="override")
