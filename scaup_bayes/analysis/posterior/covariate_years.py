"""How far the covariates of each past year moved the rates from their means. λs allows for that too."""

from dataclasses import replace

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import PAST_YEAR, RATE
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.inference.vital_rates import Weights, with_composite
from scaup_bayes.inference.years.yearly_rates import yearly_links


def covariate_shifts(
    design: Design, posterior: xr.Dataset, weights: Weights, years: list[int]
) -> xr.DataArray:
    """Shaped (chain, draw, region, past year, rate), for the rates that covariates move."""
    assert design.timeline
    cycle, slopes = design.cycle, design.timeline.slopes["covariate_effect"]
    columns = np.flatnonzero(slopes.on.any(axis=0))
    slopes = replace(
        slopes, values=slopes.values[np.isin(design.timeline.years, years)], on=slopes.on[:, columns]
    )
    values = {
        "link_mean": posterior["link_mean"].values[..., columns],
        "covariate_effect_slope": posterior["covariate_effect_slope"].values,
    }
    links = yearly_links({"covariate_effect": slopes}, values)
    means = {name: posterior["rate"].sel({RATE: name}).values[..., None, :] for name in cycle.rates}
    moved = {
        name: with_composite(design.scales[column].natural(links[..., place], NUMPY), weights[name])
        for place, column in enumerate(columns)
        for name in [cycle.free_rates[column]]
    }
    for name, rate in cycle.rates.items():
        if rate.equals and rate.process_sd and moved.keys() & rate.equals.names:
            moved[name] = rate.equals.evaluate(means | moved)
    shifts = np.stack([rates - means[name] for name, rates in moved.items()], axis=-1).swapaxes(2, 3)
    labels = {dim: posterior[dim] for dim in ("chain", "draw", "region")} | {
        PAST_YEAR: years,
        RATE: list(moved),
    }
    return xr.DataArray(shifts, labels, tuple(labels))
