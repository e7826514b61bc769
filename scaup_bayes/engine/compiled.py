"""Sample a PyMC model in the usual ways, which compile it: with nutpie, or with PyMC's own NUTS."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from scaup_bayes.engine import nuts
from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.engine.nuts import STATISTICS, Draws, Run, Sampler


def _frozen(model: Any) -> Any:
    """With its data as constants, a model compiles sooner and runs faster."""
    from pymc.model.transform.optimization import freeze_dims_and_data

    return freeze_dims_and_data(model)


@contextmanager
def _quietly() -> Iterator[None]:
    """We check convergence ourselves, and a user can do nothing about the compiler's remarks."""
    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        log.setLevel(level)


def _draws(trace: Any, names: list[str]) -> Draws:
    measured = trace["sample_stats"]
    return Draws(
        {name: trace["posterior"][name].values for name in names},
        {
            ours: measured[theirs if theirs in measured else ours].values.astype(dtype)
            for theirs, (ours, dtype) in STATISTICS.items()
        },
    )


def with_nutpie(model: Any) -> Sampler:
    """Only nutpie's public functions are used here."""
    import nutpie

    names = [variable.name for variable in model.free_RVs]
    with _quietly():
        compiled = nutpie.compile_pymc_model(_frozen(model), var_names=names)

    def sampler(run: Run, advance: Callable[[int], None] | None) -> Draws:
        with _quietly():
            trace = nuts.finished(nuts.started(compiled, run, save_warmup=False))
        if advance:
            advance(run.steps)
        return _draws(trace, names)

    return sampler


def with_pymc(model: Any) -> Sampler:
    pm, names, frozen = import_pymc(), [variable.name for variable in model.free_RVs], _frozen(model)

    def sampler(run: Run, advance: Callable[[int], None] | None) -> Draws:
        with _quietly():
            trace = pm.sample(
                run.draws,
                tune=run.tune,
                chains=run.chains,
                # A second process would have to be forked, or would compile the model again.
                cores=1,
                random_seed=np.random.default_rng(run.seed),
                target_accept=run.target_acceptance,
                nuts_sampler="pymc",
                # Numba needs no C compiler.
                compile_kwargs={"mode": "NUMBA"},
                var_names=names,
                model=frozen,
                progressbar=False,
                compute_convergence_checks=False,
                callback=lambda **_: advance and advance(1),
            )
        # PyMC answers Ctrl-C with the draws so far, as if it had finished.
        if trace["posterior"][names[0]].shape[:2] != (run.chains, run.draws):
            raise KeyboardInterrupt
        return _draws(trace, names)

    return sampler
