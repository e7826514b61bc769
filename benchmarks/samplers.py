"""The three samplers on the shipped model.

python -m benchmarks.samplers [DRAWS]
"""

import sys
import time

import numpy as np
from arviz_stats.base import array_stats

import scaup_bayes
from scaup_bayes.inference.sampling.samplers import SAMPLERS


def means(result: scaup_bayes.Result) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of λ and of every rate and process SD, and their Monte Carlo errors."""
    posterior = result.tree["posterior"]
    arrays = [posterior[name].values for name in ("lambda", "rate", "process_sd")]
    draws = np.moveaxis(np.concatenate([a.reshape(*a.shape[:2], -1) for a in arrays], axis=-1), -1, 0)
    return draws.mean(axis=(1, 2)), array_stats.mcse(draws)


if __name__ == "__main__":
    for sampler in SAMPLERS:
        began = time.perf_counter()
        fitted = scaup_bayes.fit(
            sampler=sampler, draws=int(sys.argv[1]) if sys.argv[1:] else 1500, progress=False
        )
        took, (mean, error) = time.perf_counter() - began, means(fitted)
        if sampler == SAMPLERS[0]:
            first, first_error = mean, error
        gap = np.abs((mean - first) / np.hypot(error, first_error)).max()
        statistics = fitted.tree["sample_stats"]
        print(
            f"{fitted._fitted.settings.sampler}: {took:.0f} s, {int(statistics['diverging'].sum())} "
            f"divergences at target {statistics.attrs['target_accept']}, λ {mean[:3].round(3)}, "
            f"largest of {len(mean)} differences {gap:.1f} Monte Carlo errors",
            flush=True,
        )
