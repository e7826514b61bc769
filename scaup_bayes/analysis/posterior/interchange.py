"""A fit as PyMC and ArviZ users expect it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted
from scaup_bayes.analysis.posterior.labelled import labelled_draws
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.inference.likelihoods.estimates import STUDY
from scaup_bayes.inference.model import build_model, open_data
from scaup_bayes.inference.predictive import for_each_row
from scaup_bayes.inference.priors import draw_prior, log_prior
from scaup_bayes.inference.sampling.coordinates import Coordinates

_PRIOR_DRAWS = 1000
_ARVIZ_GROUPS = ("posterior", "sample_stats", "observed_data", "posterior_predictive", "log_likelihood")


def study_labels(fitted: Fitted) -> list[str]:
    """One for each row, all different. They do not depend on the model, so fits can be compared."""
    rows = fitted.evidence.rows
    parts = rows[["rate", "region", "study", "site", "year"]].replace({"region": {WHOLE_RANGE: ""}})
    labels = pd.Series(
        [", ".join(dict.fromkeys(filter(None, row))) for row in parts.to_numpy()], rows.index, str
    )
    labels = labels.where(~labels.duplicated(keep=False), labels + ", row " + rows["row"].astype(str))
    repeat = labels.groupby(labels).cumcount()
    return labels.where(repeat == 0, labels + " (" + (repeat + 1).astype(str) + ")").tolist()


def pymc_model(fitted: Fitted) -> Any:
    # Users sample it with PyMC's default steps, which are large.
    coordinates = Coordinates(fitted.design, jointly=False)
    return build_model(fitted.design, coordinates, fitted.weights, study_labels(fitted))


def inference_data(fitted: Fitted) -> Any:
    """An InferenceData for ArviZ 0, and a DataTree for later ones. It is a copy, for users to change."""
    import arviz

    groups = {
        name: fitted.group(name).copy(deep=True) for name in _ARVIZ_GROUPS if name in fitted.tree.children
    }
    if fitted.has_model:
        groups |= _from_the_model(fitted)
    labels = study_labels(fitted)
    for name, group in groups.items():
        group = group.rename(row=STUDY) if "row" in group.dims else group
        groups[name] = (
            group.assign_coords({STUDY: labels}) if fitted.has_model and STUDY in group.dims else group
        )
    if not arviz.__version__.startswith("0."):
        return xr.DataTree.from_dict(groups)
    for name in ("prior_predictive", "posterior_predictive"):
        if fitted.has_model and name in groups:
            groups[name] = groups[name].assign(
                estimate=_untied(groups[name]["estimate"], fitted.evidence.rows["size"].to_numpy())
            )
    return arviz.InferenceData(**groups)


def _untied(replicates: xr.DataArray, sizes: np.ndarray) -> xr.DataArray:
    """ArviZ 0's plot_ppc fails on a draw in which every study ties, as a few do in a short table.

    Such a draw is spread out by less than half a count, so that it still rounds to the same counts.
    """
    tied = replicates.max(STUDY, skipna=False) == replicates.min(STUDY, skipna=False)
    if len(sizes) == 1 or not tied.any():
        return replicates
    nudge = xr.DataArray(np.linspace(0, 0.45, len(sizes)) / np.maximum(sizes, 1), dims=STUDY)
    return replicates + tied * nudge * xr.where(replicates > 0, -1, 1)


def _from_the_model(fitted: Fitted) -> dict[str, xr.Dataset]:
    design, rng, posterior = fitted.design, fitted.rng("prior"), fitted.posterior
    values = draw_prior(design, (1, fitted.group("prior_predictive").sizes.get("draw", _PRIOR_DRAWS)), rng)
    with np.errstate(all="ignore"):
        prior = labelled_draws(fitted, values)
        densities = log_prior(design, fitted.parameters)
    if fitted.has_matrix:
        prior["lambda"] = Population._of(fitted.cycle, prior["rate"])._growth()
    # PyMC draws afresh any parameter whose data or labels it cannot find unchanged here.
    constants = xr.Dataset(open_data(design))
    labels = {dim: posterior.coords.get(dim, np.arange(size)) for dim, size in constants.sizes.items()}
    groups = {
        "prior": prior,
        "log_prior": xr.Dataset(
            {name: posterior[name].copy(data=terms) for name, terms in densities.items()}
        ),
        "constant_data": constants.assign_coords(labels),
    }
    if len(fitted.evidence.rows):
        replicates = for_each_row(design, values, rng, replicate_only=True)["replicate"]
        groups["prior_predictive"] = xr.Dataset(
            {"estimate": ((*SAMPLE, STUDY), replicates)}, {dim: prior[dim] for dim in SAMPLE}
        )
    return groups
