"""How often is a treatment found where there is none? Herds are simulated, and fitted with no options.

python -m benchmarks.treatments [STUDIES OF EACH KIND]

Each herd is measured for 20 years. It has good and bad years of its own, and others that all herds share.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import scaup_bayes

LIFE_CYCLE = """
stages = ["female"]
survival = { "female -> female" = "survival" }
reproduction = { "female -> female" = "recruits" }
rates.survival = { kind = "probability", covariates = ["cull"] }
rates.recruits = { kind = "positive", value = 0.2 }
"""
KINDS = {
    "real effect": "Two herds of four get a treatment whose effect differs between them",
    "good years": "No effect. Two herds of four get it when the best run of shared years begins",
    "good years, no control": "The same, in the only herd",
    "worst herds": "No effect. The two herds of four with the lowest estimates so far get it in year 11",
    "worst years": "No effect. Each of two herds of four gets it after its own three worst estimates",
}
YEARS, COLLARS = 20, 60


def simulate(kind: str, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """The estimates with the treatment beside them, and its true effect on λ in each treated herd."""
    rng, herds = np.random.default_rng([seed, list(KINDS).index(kind)]), 1 if "no control" in kind else 4
    shared, means = rng.normal(0, 0.35, YEARS), rng.normal(1.4, 0.2, (herds, 1))
    links, treated = means + shared + rng.normal(0, 0.2, (herds, YEARS)), np.arange(herds)[:2]
    starts, effects = np.full(len(treated), YEARS // 2), np.zeros(len(treated))
    if kind == "real effect":
        effects = rng.normal(0.6, 0.2, 2)
        links[treated, YEARS // 2 :] += effects[:, None]
    seen, possible = rng.binomial(COLLARS, special.expit(links)) / COLLARS, np.arange(5, YEARS - 4)
    if kind.startswith("good years"):
        starts[:] = max(possible, key=lambda year: shared[year:].mean() - shared[:year].mean())
    elif kind == "worst herds":
        treated = np.argsort(seen[:, : YEARS // 2].mean(axis=1))[:2]
    elif kind == "worst years":
        starts = np.array(
            [min(possible, key=lambda year: seen[herd, year - 3 : year].mean()) for herd in treated]
        )
    cull = np.zeros((herds, YEARS), int)
    cull[treated] = np.arange(YEARS) >= starts[:, None]
    years = rng.normal(0, np.hypot(0.35, 0.2), 100_000)
    truths = {
        f"herd {herd}": float(
            np.mean(special.expit(means[herd] + years + effect) - special.expit(means[herd] + years))
        )
        for herd, effect in zip(treated, effects, strict=True)
    }
    herd, year = np.indices(seen.shape).reshape(2, -1)
    columns = {"region": [f"herd {number}" for number in herd], "year": 2001 + year, "cull": cull.ravel()}
    return pd.DataFrame(columns | {"rate": "survival", "estimate": seen.ravel(), "n": COLLARS}), truths


def scored(kind: str, seed: int) -> list[dict]:
    estimates, truths = simulate(kind, seed)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        (model := Path(scratch, "herd.toml")).write_text(LIFE_CYCLE)
        result = scaup_bayes.fit(estimates, model=model, progress=False)
    rows = result.table("treatments").query("quantity == 'lambda'").set_index("region")
    return [
        {
            "kind": kind,
            "covered": bool(rows["lower"][herd] <= truth <= rows["upper"][herd]),
            "found to help": bool(rows["lower"][herd] > 0),
            "found to harm": bool(rows["upper"][herd] < 0),
            "not converged": any("CONVERGENCE" in warning for warning in result.warnings),
        }
        for herd, truth in truths.items()
    ]


if __name__ == "__main__":
    wanted = [(kind, seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100) for kind in KINDS]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        records = [record for herds in pool.map(scored, *zip(*wanted, strict=True)) for record in herds]
    print((100 * pd.DataFrame(records).groupby("kind", sort=False).mean()).round(1).to_string())
