"""Run nutpie on a tape, with no compilation."""

from collections.abc import Callable
from contextlib import suppress
from ctypes import POINTER, c_double
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.threads import cores
from scaup_bayes.engine import tape_kernel
from scaup_bayes.engine.kernels import kernel

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
}
_SECONDS_BETWEEN_UPDATES = 0.4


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


def for_nutpie(tape: Integers, size: int) -> Any:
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


def run(
    compiled: Any,
    seed: int,
    tune: int,
    draws: int,
    chains: int,
    target: float,
    advance: Callable[[int], None] | None,
) -> tuple[Array, dict[str, np.ndarray]]:
    import nutpie
    import pyarrow

    sizes = {"draws": draws, "tune": tune, "chains": chains, "cores": min(chains, cores())}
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
