"""Simulated field studies, pooled with no options: coverage, false alarms, and the cost of many animals.

python -m benchmarks.records coverage [STUDIES OF EACH KIND AND SIZE]
python -m benchmarks.records animals

Each animal is followed through ten years. Yearly survival is Beta, where the model takes it to be
probit-normal, and a parent's offspring are Poisson around a lognormal mean, where the model has a Gamma.
"""

import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import scaup_bayes

YEARS, FIRST = 10, 2001
# For each kind: the mean and the process SD of its rate, and its keys.
KINDS = {
    "recapture": (0.6, 0.08, {"start_year": FIRST}),
    "recovery": (0.6, 0.08, {"recovery_year": "death", "end_year": FIRST + YEARS - 1}),
    "known_fate": (0.7, 0.08, {"start_year": FIRST, "intervals": 12}),
    "nest": (0.4, 0.1, {"days": 28}),
    "offspring": (2.0, 0.4, {}),
}


def yearly(rng: np.random.Generator, mean: float, sd: float) -> np.ndarray:
    if mean > 1:
        return rng.gamma((mean / sd) ** 2, sd**2 / mean, YEARS)
    total = mean * (1 - mean) / sd**2 - 1
    return rng.beta(mean * total, (1 - mean) * total, YEARS)


def as_histories(marks: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"ch": [row.tobytes().decode() for row in (marks + 48).astype(np.uint8)]})


def simulate(
    kind: str, animals: int, rates: np.ndarray, rng: np.random.Generator, transients: float = 0.0
) -> pd.DataFrame:
    """Records in the form that a user would have. ``transients`` is the share that leave when marked."""
    start = rng.integers(YEARS, size=animals)
    if kind == "offspring":
        born = rng.poisson(rates[start] * rng.lognormal(-0.045, 0.3, animals))
        return pd.DataFrame({"year": FIRST + start, "offspring": born})
    if kind == "nest":
        found, gap = rng.integers(1, 15, animals), rng.integers(3, 7, animals)
        fails = found + rng.geometric(1 - rates[start] ** (1 / 28))
        present = np.where(fails > 28, 28, found + (fails - found - 1) // gap * gap)
        checked = np.minimum(present + gap, 28)
        visits = {"found": found, "last_present": present, "last_checked": checked}
        return pd.DataFrame({"year": FIRST + start, **visits, "fate": 1 * (fails <= 28)})
    if kind == "known_fate":
        month = np.arange(12 * YEARS)
        is_on = (month >= 12 * start[:, None]) & (
            month < 12 * start[:, None] + rng.integers(6, 48, (animals, 1))
        )
        dies = is_on & (rng.random(is_on.shape) > rates[month // 12] ** (1 / 12))
        is_on &= dies.cumsum(axis=1) - dies == 0
        return as_histories(np.stack([is_on, dies & is_on], axis=-1).reshape(animals, -1))
    year = np.arange(YEARS)
    dies = (year >= start[:, None]) & (rng.random((animals, YEARS)) > rates)
    death = np.where(dies.any(axis=1), dies.argmax(axis=1), YEARS)
    if kind == "recovery":
        is_found = (death < YEARS) & (rng.random(animals) < np.append(yearly(rng, 0.3, 0.04), 0)[death])
        return pd.DataFrame({"marked": FIRST + start, "recovered": np.where(is_found, FIRST + death, np.nan)})
    death, occasion = np.where(rng.random(animals) < transients, start, death), np.arange(YEARS + 1)
    is_seen = rng.random((animals, YEARS + 1)) < np.append(0, yearly(rng, 0.6, 0.06))
    is_there = (occasion > start[:, None]) & (occasion <= death[:, None])
    return as_histories((occasion == start[:, None]) | (is_there & is_seen))


def pooled(kind: str, records: pd.DataFrame | Path, **options: object) -> scaup_bayes.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        return scaup_bayes.pool(
            records={kind: records}, records_keys=KINDS[kind][2], progress=False, **options
        )


def scored(kind: str, animals: int, seed: int) -> dict:
    rng, (mean, sd, _) = np.random.default_rng([seed, animals, list(KINDS).index(kind)]), KINDS[kind]
    result = pooled(kind, simulate(kind, animals, yearly(rng, mean, sd), rng))
    rows = result.summary().groupby("quantity").first()
    return {
        "kind": kind,
        "animals": animals,
        "mean covered": rows["lower"]["rate"] <= mean <= rows["upper"]["rate"],
        "SD covered": rows["lower"]["process_sd"] <= sd <= rows["upper"]["process_sd"],
        "false alarm": bool(result.table("record_checks")["warning"].any()),
        "not converged": any("CONVERGENCE" in warning for warning in result.warnings),
    }


def timed(animals: int) -> dict:
    rng = np.random.default_rng(1)
    records = simulate("recapture", animals, yearly(rng, 0.6, 0.08), rng)
    with tempfile.TemporaryDirectory() as scratch:
        records.to_csv(file := Path(scratch, "rings.csv"), index=False)
        start = time.process_time()
        scaup_bayes.check(records={"recapture": file})
        read = time.process_time()
        result = pooled("recapture", file)
        rest = time.process_time() - read - (read - start)
    steps = round(float(result.tree["sample_stats"]["n_steps"].mean()))
    return {
        "histories": animals,
        "reading (s)": round(read - start, 1),
        "the rest (s)": round(rest, 1),
        "steps a draw": steps,
    }


if __name__ == "__main__":
    if sys.argv[1] == "animals":
        timed(200)  # The first fit also pays for the imports.
        print(*map(timed, (2000, 200_000)), sep="\n")
    else:
        studies = range(int(sys.argv[2]) if sys.argv[2:] else 100)
        wanted = [(kind, animals, seed) for seed in studies for kind in KINDS for animals in (50, 1000)]
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            scores = pd.DataFrame(pool.map(scored, *zip(*wanted, strict=True)))
        print((100 * scores.groupby(["kind", "animals"], sort=False).mean()).round(1).to_string())
