"""The PyMC model. The priors are in priors.py, and the likelihood in likelihood.py."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.inference import likelihood, vital_rates
from scaup_bayes.inference.coordinates import Coordinates
from scaup_bayes.inference.design import Design, map_arrays
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.priors import Parameter, coordinates_of, parameters_of

STUDY = "study"
# What the axis of a ``pm.Data`` runs over, by the end of its name.
_DIMS = {
    **dict.fromkeys(("prior_mean", "prior_sd", "region_sd"), "free_rate"),
    **{f"{kind}_variation": f"{kind}_measure" for kind in FAMILIES},
    **dict.fromkeys(("estimate", "size"), STUDY),
}


def data_of(design: Design) -> dict[str, np.ndarray]:
    """Every array of the design that holds anything, by its name in the model."""
    found: dict[str, np.ndarray] = {}
    map_arrays(design, lambda name, array: found.setdefault(f"data_{name}", array))
    return {name: array for name, array in found.items() if array.size}


def open_data(design: Design) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """The evidence and the prior settings, with their dims. Indices are part of the structure instead."""
    found = {}
    for name, array in data_of(design).items():
        if array.dtype.kind == "f":
            short = name.removeprefix("data_")
            if summary := next((word for word in ("averages", "spreads") if f"_{word}_" in name), None):
                first = f"{short.partition('_')[0]}_published_{'mean' if summary == 'averages' else 'sd'}"
                found[name] = (first, "fitted_region")[: array.ndim], array
            else:
                found[name] = (_DIMS[short],), array
    return found


def bare_model(design: Design) -> Any:
    """The density alone, with every array in ``pm.Data``, so that one graph serves any table like it."""
    with _new_model(coordinates_of(design)) as (pm, pt, model):
        data = map_arrays(design, lambda name, array: pm.Data(f"data_{name}", array) if array.size else array)
        values: dict[str, Any] = {}
        for name, prior in parameters_of(data, pt).items():
            values[name] = getattr(pm, prior.distribution)(name, **_given(prior, values), dims=prior.dims)
        processes = likelihood.processes(data, values, pt)
        _add_summaries(design, data, processes)
        for kind in design.kinds_with_rows:
            logp = likelihood.row_logp(data, kind, data.parts[kind], processes[kind], values, pt)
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

        shared = {name: pm.Data(name, array, dims=dims) for name, (dims, array) in held.items()}
        data = map_arrays(design, lambda name, array: shared.get(f"data_{name}", array))
        priors = parameters_of(data, pt)
        values: dict[str, Any] = {}
        for name, frame in Coordinates(design).frames(values, pt):
            prior = priors[name]
            values[name] = framed(name, prior.distribution, _given(prior, values), prior.dims, frame)
        if weights is not None:
            model.add_coord("region", vital_rates.reported_regions(design.regions))
            model.add_coord("vital_rate", list(design.cycle.rates))
            for name, value in vital_rates.by_rate(data, values, weights, pt).items():
                pm.Deterministic(name, value, dims=("region", "vital_rate"))
        processes = likelihood.processes(data, values, pt)
        _add_summaries(design, data, processes)
        if design.estimate.size:
            _add_estimates(design, data, processes, values)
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


def _add_summaries(design: Design, data: Design, processes: dict[str, likelihood.Process]) -> None:
    """``design`` holds plain arrays, and ``data`` their counterparts in the model."""
    import pymc as pm
    import pytensor.tensor as pt

    for kind, process in processes.items():
        family, part, sizes = FAMILIES[kind], data.parts[kind], design.parts[kind]
        if sizes.averages.cell.size:
            pm.Potential(
                f"published_means_{kind}", likelihood.average_logp(family, part.averages, process, pt)
            )
        if sizes.spreads.published.size:
            pm.Potential(f"published_sds_{kind}", likelihood.spread_logp(family, part.spreads, process, pt))


def _add_estimates(
    design: Design, data: Design, processes: dict[str, likelihood.Process], values: dict[str, Any]
) -> None:
    """One observed variable for all the rows, so that ArviZ compares models on all of them."""
    import pymc as pm
    import pytensor.tensor as pt

    kinds = design.kinds_with_rows

    def by_kind(method: str, arrays: Sequence[Any], *more: Any) -> Any:
        found = [
            getattr(FAMILIES[kind], method)(*(array[design.parts[kind].rows] for array in arrays), *more)
            for kind in kinds
        ]
        return pt.concatenate(found)[design.table_order]

    around = [likelihood.row_process(kind, data.parts[kind], processes[kind], values, pt) for kind in kinds]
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
