"""What every sampler is asked and gives back, and how nutpie is started and awaited."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.threads import cores

# nutpie's name for each statistic, then ArviZ's, and its type.
STATISTICS: dict[str, tuple[str, type]] = {
    "diverging": ("diverging", bool),
    "energy": ("energy", float),
    "n_steps": ("n_steps", np.uint64),
    "step_size": ("step_size", float),
    "depth": ("tree_depth", np.uint64),
}
_SECONDS_BETWEEN_UPDATES = 0.4
# An update of the progress bar copies every draw so far, so the updates of a large fit are spaced out.
_SHARE_FOR_UPDATES, _LONGEST_SILENCE = 0.01, 5.0


@dataclass(frozen=True)
class Run:
    """``tune`` and ``draws`` are for each chain."""

    seed: int
    tune: int
    draws: int
    chains: int
    target_acceptance: float

    @property
    def steps(self) -> int:
        return self.chains * (self.tune + self.draws)


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays shaped (chain, draw, ...)."""

    values: dict[str, Array]
    statistics: dict[str, np.ndarray]

    def followed_by(self, more: "Draws") -> "Draws":
        values, statistics = (
            {name: np.concatenate([first[name], second[name]], axis=1) for name in first}
            for first, second in ((self.values, more.values), (self.statistics, more.statistics))
        )
        return Draws(values, statistics)

    def thinned(self, step: int) -> "Draws":
        """Every ``step``-th draw. Each answers for a divergence in any of those that it stands for."""
        if step == 1:
            return self
        values, statistics = (
            {name: array[:, ::step].copy() for name, array in arrays.items()}
            for arrays in (self.values, self.statistics)
        )
        diverging = self.statistics["diverging"]
        statistics["diverging"] = np.asarray(diverging.reshape(len(diverging), -1, step).any(axis=-1))
        return Draws(values, statistics)


# The second argument, if any, is told of each further number of steps done.
Sampler = Callable[[Run, Callable[[int], None] | None], Draws]


def started(compiled: Any, run: Run, **options: Any) -> Any:
    """A blocking call would answer Ctrl-C with the draws so far, as if it had finished."""
    import nutpie

    return nutpie.sample(
        compiled,
        draws=run.draws,
        tune=run.tune,
        chains=run.chains,
        cores=min(run.chains, cores()),
        seed=run.seed,
        target_accept=run.target_acceptance,
        progress_bar=False,
        blocking=False,
        **options,
    )


def finished(running: Any, meanwhile: Callable[[], None] | None = None) -> Any:
    update_due = 0.0
    try:
        while True:
            with suppress(TimeoutError):
                return running.wait(timeout=_SECONDS_BETWEEN_UPDATES)
            if meanwhile and (began := time.monotonic()) >= update_due:
                meanwhile()
                update_due = began + min((time.monotonic() - began) / _SHARE_FOR_UPDATES, _LONGEST_SILENCE)
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which cannot be imported.
            raise InputError(
                "The sampler reached impossible values and stopped. Look for extreme rows, or try another "
                "--seed."
            ) from None
        with suppress(Exception):  # It may have stopped already.
            running.cancel()
        raise
