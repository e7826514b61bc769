"""Sample the PyMC model with nutpie."""

from collections.abc import Callable
from contextlib import suppress
from ctypes import POINTER, c_double
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.common.threads import cores
from scaup_bayes.engine import tape_kernel
from scaup_bayes.engine.graph import trace
from scaup_bayes.engine.kernels import kernel
from scaup_bayes.engine.tape import Recorder
from scaup_bayes.inference.coordinates import Coordinates
from scaup_bayes.inference.design import Design, map_arrays
from scaup_bayes.inference.model import build_model, log_density_terms
from scaup_bayes.inference.priors import coordinates_of

CHAINS = 4
TUNING_STEPS = 500
# After any divergence, sampling starts again with the next of these, and so with smaller steps.
TARGET_ACCEPTANCES = (0.85, 0.95, 0.99)
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
}
_SECONDS_BETWEEN_UPDATES = 0.4
_GRAPHS_KEPT = 16
_graphs: dict[Any, tuple[Any, list[Any]]] = {}


@dataclass(frozen=True, eq=False)
class Sample:
    """Arrays shaped (chain, draw, ...)."""

    values: dict[str, Array]
    statistics: dict[str, np.ndarray]
    target_acceptance: float


def record_density(design: Design, coordinates: Coordinates) -> Integers:
    """The model's log density as a tape. Designs of one structure share a graph, and swap its data."""
    data: dict[str, np.ndarray] = {}
    map_arrays(design, lambda name, array: data.setdefault(f"data_{name}", array))
    cycle = design.cycle
    structure = (
        tuple((name, rate.kind, rate.equals) for name, rate in cycle.rates.items()),
        tuple(
            (kind, cycle.measures[name].formula)
            for kind, part in design.parts.items()
            for name in part.measures
        ),
        tuple(coordinates.shapes),
        tuple(name for name, array in data.items() if array.size),
    )
    if structure not in _graphs:
        if len(_graphs) >= _GRAPHS_KEPT:
            _graphs.clear()
        model = build_model(design)
        _graphs[structure] = model, log_density_terms(model)
    model, terms = _graphs[structure]

    recorder = Recorder(coordinates.size)
    with np.errstate(all="ignore"):
        values, log_jacobian = coordinates.parameters(recorder.inputs)
    known = {model[name]: value for name, value in (values | data).items() if name in model.named_vars}
    known |= {
        model.dim_lengths[name]: np.array(len(labels)) for name, labels in coordinates_of(design).items()
    }
    return recorder.finish(sum((term.sum() for term in trace(terms, known, recorder)), log_jacobian))


def sample(design: Design, seed: int, draws: int, progress: bool = False, chains: int = CHAINS) -> Sample:
    if not design.cycle.free_rates:
        raise InputError(f"{design.cycle.file}: every rate is fixed, so there is nothing to estimate.")
    with np.errstate(all="ignore"):
        coordinates = Coordinates(design)
    compiled = _for_nutpie(record_density(design, coordinates), coordinates.size)
    for target in TARGET_ACCEPTANCES:
        label = "Sampling" if target == TARGET_ACCEPTANCES[0] else "Sampling again, with smaller steps"
        with progress_bar(label, chains * (TUNING_STEPS + draws), progress) as advance:
            positions, statistics = _run(compiled, seed, draws, chains, target, advance if progress else None)
        if not statistics["diverging"].any():
            break
    with np.errstate(all="ignore"):
        return Sample(coordinates.parameters(positions)[0], statistics, target)


def evaluate(tape: Integers, position: Array) -> tuple[float, Array]:
    """The log density and its gradient, as the sampler sees them."""
    gradient, density = np.empty_like(position), np.empty(1)
    pointers = (array.ctypes.data_as(POINTER(c_double)) for array in (position, gradient, density))
    _density_kernel().ctypes(len(position), *pointers, tape.ctypes.data)
    return density[0], gradient


def _density_kernel() -> Any:
    return kernel(tape_kernel.log_density, tape_kernel.DENSITY_SIGNATURE, True)


def _start(tape: Integers, size: int, seed: int) -> Array:
    """A random point near the guesses; further off only if the evidence is impossible there."""
    rng = np.random.default_rng(seed)
    for reach in np.repeat([1.0, 0.3, 3.0, 10.0], 100):
        position = rng.uniform(-reach, reach, size)
        density, gradient = evaluate(tape, position)
        if np.isfinite(density + gradient.sum()):
            return position
    raise InputError(
        "No rates were found at which the evidence is possible. Check that each observed formula "
        "gives a probability between 0 and 1, or a positive rate above 0."
    )


def _for_nutpie(tape: Integers, size: int) -> Any:
    """What ``nutpie.compile_pymc_model`` returns, with our kernel in place of one compiled for this model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    _start(tape, size, 0)  # Inside nutpie, its error would lose its type.
    known = {
        "compiled_logp_func": _density_kernel(),
        "compiled_expand_func": kernel(tape_kernel.position_copy, tape_kernel.COPY_SIGNATURE, True),
        "initial_point_func": partial(_start, tape, size),
        "user_data": tape,
        "n_expanded": size,
        "shape_info": (["position"], None, [(size,)]),
        "_n_dim": size,
        "_shapes": {"position": (size,)},
        "_coords": {},
        "dims": {},
    }
    return CompiledPyMCModel(**{field.name: known.get(field.name) for field in fields(CompiledPyMCModel)})


def _run(
    compiled: Any, seed: int, draws: int, chains: int, target: float, advance: Callable[[int], None] | None
) -> tuple[Array, dict[str, np.ndarray]]:
    import nutpie
    import pyarrow

    sizes = {"draws": draws, "tune": TUNING_STEPS, "chains": chains, "cores": min(chains, cores())}
    # A blocking call would answer Ctrl-C with the draws so far, as if it had finished.
    running = nutpie.sample(
        compiled,
        **sizes,
        seed=seed,
        target_accept=target,
        progress_bar=False,
        blocking=False,
        return_raw_trace=True,
    )
    finished, shown = None, 0
    try:
        while finished is None:
            with suppress(TimeoutError):
                finished = running.wait(timeout=_SECONDS_BETWEEN_UPDATES)
            if advance or finished:
                drawn, measured = (finished or running.inspect()).get_arrow_trace()
            if advance:
                done = sum(len(pyarrow.record_batch(batch)) for batch in measured)
                advance(done - shown)
                shown = done
    except KeyboardInterrupt:
        running.cancel()
        raise
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported.
            raise
        raise InputError(
            "The sampler reached impossible values and stopped. Look for extreme rows, or try another --seed."
        ) from None

    def column(batches: Any, name: str) -> np.ndarray:
        found = [pyarrow.record_batch(batch).column(name)[-draws:] for batch in batches]
        return np.stack(
            [(c.flatten() if name == "position" else c).to_numpy(zero_copy_only=False) for c in found]
        )

    statistics = {ours: column(measured, theirs) for theirs, ours in _STATISTICS.items()}
    return column(drawn, "position").reshape(chains, draws, -1), statistics
