"""Ours beside JAGS and R, on the same model and data, each on two cores. Needs R with rjags.

python -m benchmarks.speed [REPEATS]
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import scaup_bayes
from benchmarks.peers import jags, plain_jags, rscript
from benchmarks.scaling import timed
from scaup_bayes.analysis.posterior.fitted import flat
from scaup_bayes.analysis.posterior.memory import bytes_for
from scaup_bayes.demography.environment import feasible_sd
from scaup_bayes.engine.kernels import kernel

DRAWS, R_SUBSET, MANY_DRAWS = 12_000, 300, 40_000
# The iterations of each of a peer's two chains.
PEERS = {"JAGS, plain": (plain_jags, 10_000), "JAGS, our model": (jags, 30_000)}
SEEDS = range(1, 7)
REPEATS = int(sys.argv[1]) if sys.argv[1:] else 3


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def smallest_ess(draws: np.ndarray) -> float:
    return float(array_stats.ess(np.moveaxis(draws, -1, 0)).min())


def side_by_side(
    title: str, first: Callable[[], float], second: Callable[[], float], repeats: int = REPEATS
) -> None:
    """The two take turns, so that a busy spell slows both."""
    one, other = np.median([(first(), second()) for _ in range(repeats)], axis=0)
    print(f"{title}: {one:.4g} / {other:.4g} = {one / other:.3g}", flush=True)


def sampling() -> None:
    """Each side's whole process is timed, and its smallest ESS is that of the draws that it ran."""

    def ours(seed: int) -> tuple[float, float]:
        script = (
            f"import sys, scaup_bayes; r = scaup_bayes.fit(seed={seed}, progress=False); "
            "print(r.table('diagnostics')['ess_bulk'].min(), file=sys.stderr)"
        )
        took, _, said = timed("-c", script)
        return float(said.split()[-1]), took

    runs = []
    for seed in SEEDS:
        runs.append(("ours", seed, *ours(seed)))
        for name, (peer, draws) in PEERS.items():
            run = peer(draws, seed)
            runs.append((name, seed, smallest_ess(run.draws), run.process_seconds))
    table = pd.DataFrame(runs, columns=["program", "seed", "ESS", "seconds"])
    table["ESS a second"] = table["ESS"] / table["seconds"]
    medians = table.drop(columns="seed").groupby("program").median()
    print(table.round(1).to_string(index=False), medians.round(1).to_string(), sep="\n")
    speeds = medians["ESS a second"]
    print(f"Ours over the faster peer: {speeds['ours'] / speeds[list(PEERS)].max():.2f}", flush=True)


def whole_runs(scratch: str) -> None:
    run, fit = ("-m", "scaup_bayes", "run", "--out", scratch), ("-c", "import scaup_bayes; scaup_bayes.fit()")

    def first(command: tuple[str, ...]) -> float:
        caches = ("SCAUP_BAYES_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "HOME")
        took, _, said = timed(*command, **{name: tempfile.mkdtemp(dir=scratch) for name in caches})
        assert "Compiling" in said
        return took

    side_by_side("Seconds for fit(), first run / second", lambda: first(fit), lambda: timed(*fit)[0], 1)
    side_by_side("Seconds for run, first / second", lambda: first(run), lambda: timed(*run)[0], 1)
    side_by_side(
        "Seconds for run with its report / fit() alone", lambda: timed(*run)[0], lambda: timed(*fit)[0]
    )
    print(f"MB of posterior.nc: {Path(scratch, 'posterior.nc').stat().st_size / 1e6:.1f}")
    print(f"Peak MB of run: {timed(*run)[1]:.0f}")
    for quick in ("--help", "check"):
        times = [timed("-m", "scaup_bayes", quick)[0] for _ in range(REPEATS)]
        print(f"Seconds for {quick}: {np.median(times):.2f}")
    compiled = kernel.cache_info().misses
    took = seconds(lambda: scaup_bayes.fit(add="after2006", progress=False))
    print(
        f"Refits with and without other data: {took:.2f} s, {kernel.cache_info().misses - compiled} "
        "compilations"
    )


def memory(scratch: str) -> None:
    """The estimate by which a fit may be refused, beside what the draws add to a run's peak."""
    few, many = (
        timed("-m", "scaup_bayes", "run", "--out", scratch, "--draws", draws)[1] * 2**20
        for draws in (100, MANY_DRAWS)
    )
    estimate = bytes_for(scaup_bayes.load(scratch)._fitted, MANY_DRAWS)
    print(
        f"GB for {MANY_DRAWS:,} draws a chain: {estimate / 1e9:.1f} estimated, {(many - few) / 1e9:.1f} used"
    )


def loops(result: scaup_bayes.Result, scratch: str) -> None:
    population = result.population.sel(region="composite")
    means, names = flat(population.rates), population.rates["vital_rate"].values
    sds = feasible_sd(means, flat(population.process_sd), *result._fitted.cycle.bounds)
    table = pd.DataFrame(np.hstack([means, sds]), columns=[*names, *(f"sd_{name}" for name in names)])

    def in_r(analysis: str, count: int, expected: np.ndarray, tolerance: float) -> float:
        table[:count].to_csv(path := Path(scratch, "draws.csv"), index=False)
        took, mean = map(float, rscript("loops.R", path, analysis).split())
        assert abs(mean - expected[:count].mean()) < tolerance
        return took * DRAWS / count

    growth, varying = flat(population.eigen()["lambda"]), flat(population.stochastic_growth()["lambda_s"])
    side_by_side(
        "Seconds for the deterministic analysis, R / ours",
        lambda: in_r("eigen", DRAWS, growth, 1e-6),
        lambda: seconds(population.eigen),
    )
    error = 4 * 0.005 * np.sqrt(2 / R_SUBSET)
    side_by_side(
        "Seconds for λs, R / ours",
        lambda: in_r("stochastic", R_SUBSET, varying, error),
        lambda: seconds(population.stochastic_growth),
    )


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    fitted = scaup_bayes.fit(draws=DRAWS // 4, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        loops(fitted, folder)
        sampling()
        whole_runs(folder)
        memory(folder)
