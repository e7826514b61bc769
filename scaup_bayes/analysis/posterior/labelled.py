"""The model's parameters with their labels, and the rates that they imply."""

from typing import Any

import numpy as np
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Specification
from scaup_bayes.common.arrays import Array
from scaup_bayes.inference import vital_rates
from scaup_bayes.inference.priors import coordinates_of, parameters_of


def labelled_draws(specification: Specification, values: dict[str, Array]) -> xr.Dataset:
    """The model's parameters, from the posterior or the prior, with the rates that they imply."""
    design, cycle = specification.design, specification.cycle
    named = vital_rates.by_rate(design, values, specification.weights)
    means, by_rate, by_measure = named["rate"], (*SAMPLE, "region", RATE), (*SAMPLE, "region", "measure")
    variables: dict[str, Any] = {"rate": (by_rate, means)}
    observed = vital_rates.observed(design, values, specification.weights)
    if cycle.process_variance and not observed:
        variables |= {quantity: (by_rate, sds) for quantity, sds in named.items()}
    for quantity, measures in observed.items():
        if quantity != "mean" and cycle.process_variance:
            variables[quantity] = by_rate, named[quantity]
        if quantity == "mean" or cycle.process_variance:
            variables[f"observed_{quantity}"] = by_measure, np.stack(list(measures.values()), axis=-1)
    for name, slopes in design.timeline.slopes.items() if design.timeline else ():
        columns = [
            vital_rates.with_composite(
                values[f"{name}_slope"][..., column], specification.weights[cycle.free_rates[on.argmax()]]
            )
            for column, on in enumerate(slopes.on)
        ]
        variables[name] = (*SAMPLE, "region", f"{name}_of"), np.stack(columns, axis=-1)
    for name, parameter in parameters_of(design).items():
        variables[name] = (*SAMPLE, *parameter.dims), values[name]
    labels = {
        "region": vital_rates.reported_regions(design.regions),
        RATE: list(cycle.rates),
        "measure": list(observed.get("mean", ())),
    }
    sizes = {dim: np.arange(size) for dim, size in zip(SAMPLE, means.shape, strict=False)}
    return xr.Dataset(variables, sizes | labels | coordinates_of(design))
