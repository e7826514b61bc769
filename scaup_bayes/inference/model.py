"""The PyMC model. The priors are in priors.py, and the likelihood in likelihood.py."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.inference import likelihood, vital_rates
from scaup_bayes.inference.design import Design, map_arrays
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.priors import Parameter, coordinates_of, measure_dim, parameters_of
from scaup_bayes.inference.process import Process, processes
from scaup_bayes.inference.sampling.coordinates import Coordinates

STUDY = "study"
_SUMMARIES = {"averages": "mean", "spreads": "sd", "yearly": "yearly_sd"}


def data_of(design: Design) -> dict[str, np.ndarray]:
    """Every array of the design that holds anything, by its name in the model."""
    found: dict[str, np.ndarray] = {}
    map_arrays(design, lambda name, array: found.setdefault(f"data_{name}", array))
    return {name: array for name, array in found.items() if array.size}


def open_data(design: Design) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """The evidence and the prior settings, with their dims. The other arrays are the model's structure."""
    dims = dict.fromkeys(("prior_mean", "prior_sd", "region_sd"), "free_rate") | {
        "estimate": STUDY,
        "size": STUDY,
    }
    for kind, part in design.parts.items():
        dims |= {f"{kind}_{name}_prior": measure_dim(kind, part, name) for name in part.sds}
        dims |= {f"{kind}_{name}_": f"{kind}_published_{what}" for name, what in _SUMMARIES.items()}
    return {
        name: ((dim, "fitted_region")[: array.ndim], array)
        for name, array in data_of(design).items()
        for start, dim in dims.items()
        if name.startswith(f"data_{start}") and array.dtype.kind == "f"
    }


def bare_model(design: Design) -> Any:
    """The density alone, with every array in ``pm.Data``, so that one graph serves any table like it.

    It leaves out the counts. Their term loops over years, so the engine records it from its own formulas.
    """
    with _new_model(coordinates_of(design)) as (pm, pt, model):
        data = map_arrays(design, lambda name, array: pm.Data(f"data_{name}", array) if array.size else array)
        values: dict[str, Any] = {}
        for name, prior in parameters_of(data, pt).items():
            values[name] = getattr(pm, prior.distribution)(name, **_given(prior, values), dims=prior.dims)
        found = processes(data, values, pt)
        _add_summaries(pm, found)
        for kind in design.kinds_with_rows:
            logp = likelihood.row_logp(data, found[kind], data.parts[kind].rows)
            pm.Potential(f"estimates_{kind}", logp)
    return model


def build_model(
    design: Design, weights: vital_rates.Weights | None = None, studies: Sequence[str] = ()
) -> Any:
    """The same density, to read, extend and sample. With ``weights``, it also names the rates."""
    held = open_data(design)
    labels: dict[str, Any] = coordinates_of(design) | {
        dims[0]: list(range(len(array))) for dims, array in held.values() if "_published_" in dims[0]
    }
    if design.estimate.size:
        labels[STUDY] = list(studies or range(design.estimate.size))
    with _new_model(labels) as (pm, pt, model), np.errstate(all="ignore"):
        from scaup_bayes.engine.framed import framed

        # Fixed shapes make a much smaller graph to compile.
        shared = {
            name: pm.Data(name, array, dims=dims, shape=array.shape) for name, (dims, array) in held.items()
        }
        data = map_arrays(design, lambda name, array: shared.get(f"data_{name}", array))
        priors = parameters_of(data, pt)
        values: dict[str, Any] = {}
        coordinates = Coordinates(design)
        for name, frame in coordinates.frames(values, pt):
            prior, axes = priors[name], {"dims": priors[name].dims, "shape": coordinates.shapes[name]}
            values[name] = framed(name, prior.distribution, _given(prior, values), frame, **axes)
        if weights is not None:
            model.add_coord("region", vital_rates.reported_regions(design.regions))
            model.add_coord("vital_rate", list(design.cycle.rates))
            for name, value in vital_rates.by_rate(data, values, weights, pt).items():
                pm.Deterministic(name, value, dims=("region", "vital_rate"))
        found = processes(data, values, pt)
        _add_summaries(pm, found)
        if design.estimate.size:
            _add_estimates(design, data, found)
        if design.series:
            pm.Potential("counts", likelihood.counts_logp(data, values, pt))
    return model


@contextmanager
def _new_model(labels: dict[str, Any]) -> Iterator[tuple[Any, Any, Any]]:
    pm = import_pymc()
    import pytensor
    import pytensor.tensor as pt

    with (
        pytensor.config.change_flags(cxx=""),
        pm.Model(coords=labels, check_bounds=False, model=None) as model,
    ):
        yield pm, pt, model


def _given(prior: Parameter, values: dict[str, Any]) -> dict[str, Any]:
    return {key: values[value] if isinstance(value, str) else value for key, value in prior.arguments.items()}


def _add_summaries(pm: Any, found: dict[str, Process]) -> None:
    for process in found.values():
        for name, terms in likelihood.summary_terms(process).items():
            pm.Potential(name, terms)


def _add_estimates(design: Design, data: Design, found: dict[str, Process]) -> None:
    """One observed variable for all the rows, so that ArviZ compares models on all of them."""
    import pymc as pm
    import pytensor.tensor as pt

    kinds = design.kinds_with_rows

    def by_kind(method: str, arrays: Sequence[Any], *more: Any) -> Any:
        found = [
            getattr(FAMILIES[kind], method)(
                *(array[design.parts[kind].rows.index] for array in arrays), *more
            )
            for kind in kinds
        ]
        return pt.concatenate(found)[design.table_order]

    around = [found[kind].around(data.parts[kind].rows) for kind in kinds]
    pm.CustomDist(
        "estimate",
        data.size,
        *(pt.concatenate(arrays)[design.table_order] for arrays in zip(*around, strict=True)),
        logp=lambda *arrays: by_kind("estimate_logp", arrays, pt),
        dist=lambda size, mean, share, _: by_kind("pymc_estimate", (mean, share, size), pm, pt),
        support_point=lambda variable, _, size, mean, share: mean,
        observed=data.estimate,
        class_name="StudyEstimate",
        dims=STUDY,
    )
