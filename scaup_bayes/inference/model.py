"""The one builder of the PyMC model: the priors, and then each kind of evidence in turn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Protocol

import numpy as np

from scaup_bayes.engine.frames import Frame
from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.inference import vital_rates
from scaup_bayes.inference.design import Design, holds_any, map_arrays
from scaup_bayes.inference.likelihoods.base import EvidenceKind, State
from scaup_bayes.inference.likelihoods.estimates import STUDY
from scaup_bayes.inference.priors import (
    Following,
    Parameter,
    coordinates_of,
    measure_dim,
    parameters_of,
    shapes_of,
)
from scaup_bayes.inference.tensors import NUMPY, Ops, PymcModel, Tensor, Values
from scaup_bayes.inference.years.yearly_rates import correlation_logp


class Reparameterisation(Protocol):
    """Where samplers should look for each parameter, as sampling/coordinates.py says."""

    def frames(self, values: dict[str, Tensor], ops: Ops) -> Iterator[tuple[str, Frame]]: ...


def data_of(design: Design) -> dict[str, np.ndarray]:
    """Every array of the design that holds anything, by its name in the model."""
    arrays: dict[str, np.ndarray] = {}
    map_arrays(design, lambda name, array: arrays.setdefault(f"data_{name}", array))
    return {name: array for name, array in arrays.items() if array.size}


def open_data(design: Design) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """The evidence and the prior settings, with their dims. The other arrays are the model's structure."""
    dims = dict.fromkeys(("prior_mean", "prior_sd", "region_sd"), "free_rate")
    for kind, part in design.parts.items():
        dims |= {f"{kind}_{name}_prior": measure_dim(kind, part, name) for name in part.sds}
    for evidence_kind in design.evidence_kinds.values():
        dims |= evidence_kind.data_dims()
    return {
        name: ((dim, "fitted_region")[: array.ndim], array)
        for name, array in data_of(design).items()
        for start, dim in dims.items()
        if name.startswith(f"data_{start}") and array.dtype.kind == "f"
    }


def build_model(
    design: Design,
    coordinates: Reparameterisation | None,
    weights: vital_rates.Weights | None = None,
    studies: Sequence[str] = (),
) -> PymcModel:
    """The model that every sampler samples.

    Parameters
    ----------
    design : Design
        The evidence and the priors, as arrays.
    coordinates : Reparameterisation or None
        The transforms of the parameters, for a model that will be compiled. None gives the same density
        for the engine, which applies the transforms itself. Every array is then ``pm.Data``, so that one
        graph serves any table like this one.
    weights : mapping, optional
        The composite's weights. With them, the model also names the rates.
    studies : sequence of str, optional
        A label for each row of the estimates.
    """
    data, labels = open_data(design), coordinates_of(design)
    axes = {dims[0]: range(len(array)) for dims, array in data.values() if dims[0] not in labels}
    axes |= {STUDY: studies} if studies else {}  # type: ignore[dict-item]
    with _new_model(labels | (axes if coordinates else {})) as (pm, pt, model), np.errstate(all="ignore"):
        if coordinates:  # Fixed shapes make a much smaller graph to compile.
            shared = {
                name: pm.Data(name, array, dims=dims, shape=array.shape)
                for name, (dims, array) in data.items()
            }
        else:
            shared = {name: pm.Data(name, array) for name, array in data_of(design).items()}
        symbolic = map_arrays(design, lambda name, array: shared.get(f"data_{name}", array))
        values = _add_parameters(pm, pt, design, symbolic, coordinates)
        derived = _derived(design, symbolic, values, pt if coordinates else None)
        state = State(symbolic, {**values, **derived}, pt)
        if weights is not None:
            model.add_coord("region", vital_rates.reported_regions(design.regions))
            model.add_coord("vital_rate", list(design.cycle.rates))
            for name, value in vital_rates.by_rate(symbolic, state.values, weights, pt).items():
                pm.Deterministic(name, value, dims=("region", "vital_rate"))
        if symbolic.timeline and holds_any(symbolic.timeline.correlated.weight):
            pm.Potential("correlations", correlation_logp(symbolic, symbolic.timeline, state.values, pt))
        for name, kind in symbolic.evidence_kinds.items():
            if not coordinates and kind.loops_over_years:
                pm.Potential(name, _recorded(design.evidence_kinds[name], design, values))
            elif not (coordinates and kind.observe(state, model, design)):
                for term, log_density in kind.log_density(state).items():
                    pm.Potential(term, log_density)
    return model


@contextmanager
def _new_model(labels: dict) -> Iterator[tuple[ModuleType, Ops, PymcModel]]:
    pm = import_pymc()
    import pytensor
    import pytensor.tensor as pt

    coords = {dim: list(names) for dim, names in labels.items()}
    with (
        pytensor.config.change_flags(cxx=""),
        pm.Model(coords=coords, check_bounds=False, model=None) as model,
    ):
        yield pm, pt, model


def _add_parameters(
    pm: ModuleType, pt: Ops, design: Design, symbolic: Design, coordinates: Reparameterisation | None
) -> Values:
    priors, shapes = parameters_of(symbolic, pt), shapes_of(design)
    values: dict[str, Tensor] = {}

    def arguments(prior: Parameter) -> dict[str, Tensor]:
        return {
            key: values[arg]
            if isinstance(arg, str)
            else arg.of(values, pt)
            if isinstance(arg, Following)
            else arg
            for key, arg in prior.arguments.items()
        }

    if not coordinates:
        for name, prior in priors.items():
            values[name] = getattr(pm, prior.distribution)(name, **arguments(prior), dims=prior.dims)
        return values
    from scaup_bayes.engine.framed import framed

    for name, frame in coordinates.frames(values, pt):
        prior = priors[name]
        values[name] = framed(
            name, prior.distribution, arguments(prior), frame, dims=prior.dims, shape=shapes[name]
        )
    return values


def _derived(design: Design, symbolic: Design, values: Values, pt: Ops | None) -> Values:
    """As PyTensor's own graphs; or with no ``pt``, as formulas that the engine records."""
    from scaup_bayes.engine.formula_op import FormulaOp

    if pt:
        return {
            name: array
            for kind in symbolic.evidence_kinds.values()
            for name, array in kind.derived(symbolic, values, pt).items()
        }
    trial = {name: np.full(shape, 0.5) for name, shape in shapes_of(design).items()}

    def formula(name: str, *arrays: Tensor) -> Tensor:
        return design.with_derived(dict(zip(values, arrays, strict=True)))[name]

    return {
        name: FormulaOp(partial(formula, name), array.shape)(*values.values())
        for name, array in design.with_derived(trial).items()
        if name not in trial
    }


def _recorded(kind: EvidenceKind, design: Design, values: Values) -> Tensor:
    """The engine cannot follow PyTensor's loops, so it is given the formulas that would have made them."""
    from scaup_bayes.engine.formula_op import FormulaOp

    def total(*arrays: Tensor) -> Tensor:
        terms = kind.log_density(
            State(design, design.with_derived(dict(zip(values, arrays, strict=True))), NUMPY)
        )
        return sum(term.sum() for term in terms.values())

    return FormulaOp(total)(*values.values())
