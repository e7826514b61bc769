"""The one builder of the PyMC model: the priors, and then each kind of evidence in turn."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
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
    taped: bool = True,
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
    taped : bool
        In a model that will be compiled, whether each formula is one step that runs on a tape. Otherwise it
        is PyTensor's own graph, which has the same values and takes many minutes to compile.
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
        taped = taped and coordinates is not None
        values = _add_parameters(pm, pt, design, symbolic, coordinates, taped)
        state = _TapedState(symbolic, values, pt, design, shared) if taped else State(symbolic, values, pt)
        derived = state.evaluate(_derived) if coordinates else _recorded_derived(design, values)
        state = replace(state, values={**values, **derived})
        if weights is not None:
            model.add_coord("region", vital_rates.reported_regions(design.regions))
            model.add_coord("vital_rate", list(design.cycle.rates))
            rates = state.evaluate(lambda at: vital_rates.by_rate(at.design, at.values, weights, at.ops))
            for name, value in rates.items():
                pm.Deterministic(name, value, dims=("region", "vital_rate"))
        if symbolic.timeline and holds_any(symbolic.timeline.correlated.weight):
            pm.Potential("correlations", correlation_logp(symbolic, symbolic.timeline, state.values, pt))
        for name, kind in symbolic.evidence_kinds.items():
            if not coordinates and kind.loops_over_years:
                pm.Potential(name, _recorded(design.evidence_kinds[name], design, values))
            elif not (coordinates and kind.observe(state, model, design)):
                for term, log_density in state.evaluate(partial(_log_density, name)).items():
                    pm.Potential(term, log_density)
    return model


@dataclass(frozen=True, eq=False)
class _TapedState(State):
    """``plain`` is the design with NumPy's arrays, and ``data`` the variables that stand for some of them."""

    plain: Design
    data: Values

    def evaluate(self, formula: Callable[[State], Values]) -> Values:
        from scaup_bayes.engine.taped import through_tape

        plain, names = self.plain, list(self.values)

        def of(given: Values, ops: Ops) -> Values:
            design = map_arrays(plain, lambda name, array: given.get(f"data_{name}", array))
            return formula(State(design, {name: given[name] for name in names}, ops))

        variables = {**self.values, **self.data}
        trial = {**plain.with_derived(_trial_values(plain)), **data_of(plain)}
        return through_tape(of, variables, {name: trial[name] for name in variables}, NUMPY)


def _trial_values(design: Design) -> dict[str, np.ndarray]:
    """A value that every parameter can take."""
    return {name: np.full(shape, 0.5) for name, shape in shapes_of(design).items()}


def _log_density(kind: str, state: State) -> Values:
    return state.design.evidence_kinds[kind].log_density(state)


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
    pm: ModuleType,
    pt: Ops,
    design: Design,
    symbolic: Design,
    coordinates: Reparameterisation | None,
    taped: bool,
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

    for name, frame in (
        _taped_frames(coordinates, values, design) if taped else coordinates.frames(values, pt)
    ):
        prior = priors[name]
        values[name] = framed(
            name, prior.distribution, arguments(prior), frame, dims=prior.dims, shape=shapes[name]
        )
    return values


def _taped_frames(
    coordinates: Reparameterisation, values: Values, design: Design
) -> Iterator[tuple[str, Frame]]:
    """As ``coordinates.frames``, with each frame's arrays from one step."""
    from scaup_bayes.engine.taped import through_tape

    def arrays_of(wanted: str, given: dict[str, Tensor], ops: Ops) -> Values:
        frame = next(frame for name, frame in coordinates.frames(given, ops) if name == wanted)
        return dict(zip(frame.moving, frame.arrays(), strict=True))

    trial: dict[str, Tensor] = {}
    possible = _trial_values(design)
    for name, frame in coordinates.frames(trial, NUMPY):
        arrays = through_tape(partial(arrays_of, name), values, trial, NUMPY) if frame.moving else {}
        yield name, frame.with_arrays(arrays.values())
        trial[name] = possible[name]


def _derived(state: State) -> Values:
    values = state.design.with_derived(state.values, state.ops)
    return {name: array for name, array in values.items() if name not in state.values}


def _recorded_derived(design: Design, values: Values) -> Values:
    """As formulas that the engine records."""
    from scaup_bayes.engine.formula_op import FormulaOp

    def formula(name: str, *arrays: Tensor) -> Tensor:
        return design.with_derived(dict(zip(values, arrays, strict=True)))[name]

    return {
        name: FormulaOp(partial(formula, name), array.shape)(*values.values())
        for name, array in _derived(State(design, _trial_values(design), NUMPY)).items()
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
