"""Run nutpie on a tape, with no compilation."""

from collections.abc import Callable
from ctypes import POINTER, c_double
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.imports import import_quickly
from scaup_bayes.engine import nuts, tape_kernel
from scaup_bayes.engine.kernels import kernel
from scaup_bayes.engine.nuts import STATISTICS, Draws, Run, Sampler

# The fast path hands nutpie the address of a C function, through a class that is not public. A
# change there could crash the process, so any other release gets the public route.
KNOWN_NUTPIE = "0.16."


def evaluate(tape: Integers, position: Array) -> tuple[float, Array]:
    """The log density and its gradient, as the sampler sees them."""
    gradient, density = np.empty_like(position), np.empty(1)
    pointers = (array.ctypes.data_as(POINTER(c_double)) for array in (position, gradient, density))
    density_kernel().ctypes(len(position), *pointers, tape.ctypes.data)
    return density[0], gradient


def density_kernel() -> Any:
    """The C function that runs any tape."""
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
        "Sampling could not start, because the data were impossible under every set of starting values "
        "that was tried. Check that each observed formula gives a value between 0 and 1 for a probability, "
        "or above 0 for a positive rate."
    )


def _for_nutpie(tape: Integers, size: int) -> Any:
    """What ``nutpie.compile_pymc_model`` returns, with our kernel in place of one compiled for this model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    _start(tape, size, 0)  # Inside nutpie, its error would lose its type.
    known = {
        "compiled_logp_func": density_kernel(),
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


def with_tape(tape: Integers, size: int, values_at: Callable[[Array], dict[str, Array]]) -> Sampler:
    """``values_at`` names the parameters at positions shaped (chain, draw, coordinate)."""
    import pyarrow

    nutpie = import_quickly("nutpie")
    if not nutpie.__version__.startswith(KNOWN_NUTPIE):
        raise NotImplementedError(f"it is made for nutpie {KNOWN_NUTPIE}x, and this is {nutpie.__version__}")
    compiled = _for_nutpie(tape, size)

    def sampler(run: Run, advance: Callable[[int], None] | None) -> Draws:
        running, shown = nuts.started(compiled, run, return_raw_trace=True), 0

        def show() -> None:
            nonlocal shown
            done = sum(len(pyarrow.record_batch(batch)) for batch in running.inspect().get_arrow_trace()[1])
            if advance:
                advance(done - shown)
            shown = done

        def column(batches: Any, name: str) -> np.ndarray:
            by_chain = [pyarrow.record_batch(batch).column(name)[-run.draws :] for batch in batches]
            return np.stack(
                [(c.flatten() if name == "position" else c).to_numpy(zero_copy_only=False) for c in by_chain]
            )

        drawn, measured = nuts.finished(running, show if advance else None).get_arrow_trace()
        if advance:
            advance(run.steps - shown)
        positions = column(drawn, "position").reshape(run.chains, run.draws, -1)
        if not np.isclose(column(measured, "logp")[0, -1], evaluate(tape, positions[0, -1])[0]):
            raise NotImplementedError("nutpie did not sample the density that it was given")
        statistics = {ours: column(measured, theirs) for theirs, (ours, _) in STATISTICS.items()}
        return Draws(values_at(positions), statistics)

    return sampler
