"""How the time of a fit with counts grows with the regions. Each has 30 years of two rates and of counts.

python -m benchmarks.regions [NUMBER OF REGIONS ...]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import scaup_bayes

LIFE_CYCLE = """
stages = ["female"]
survival = { "female -> female" = "survival" }
reproduction = { "female -> female" = "recruits" }
rates.survival.kind = "probability"
rates.recruits.kind = "positive"
"""
YEARS = np.arange(1991, 2021)


def simulate(regions: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng, estimates, counts = np.random.default_rng(regions), [], []
    for region in range(regions):
        survival = special.expit(rng.normal(rng.normal(1.4, 0.1), 0.25, len(YEARS)))
        recruits = rng.lognormal(rng.normal(-1.6, 0.1), 0.2, len(YEARS))
        sizes = 2000 * np.cumprod([1, *(survival + recruits)[:-1]])
        place = {"region": f"region {region + 1}", "year": YEARS}
        born = rng.poisson(200 * recruits)
        estimates += [
            pd.DataFrame(
                place | {"rate": "survival", "estimate": rng.binomial(100, survival) / 100, "n": 100}
            ),
            pd.DataFrame(place | {"rate": "recruits", "estimate": born / 200, "se": born**0.5 / 200}),
        ]
        seen = np.rint(sizes * rng.normal(1, 0.08, len(YEARS)))
        counts.append(pd.DataFrame(place | {"count": seen, "se": 0.08 * seen}))
    return pd.concat(estimates), pd.concat(counts)


def timed(regions: int) -> dict:
    estimates, counts = simulate(regions)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        (model := Path(scratch, "herd.toml")).write_text(LIFE_CYCLE)
        start = time.perf_counter()
        result = scaup_bayes.fit(estimates, counts=counts, model=model, progress=False)
        fitted = time.perf_counter()
        result.save(Path(scratch, "results"))
    statistics = result.tree["sample_stats"]
    return {
        "regions": regions,
        "fit (s)": round(fitted - start),
        "report (s)": round(time.perf_counter() - fitted),
        "steps a draw": round(float(statistics["n_steps"].mean())),
        "divergences": int(statistics["diverging"].sum()),
        "smallest ESS": round(result.table("diagnostics")["ess_bulk"].min()),
    }


if __name__ == "__main__":
    for number in map(int, sys.argv[1:] or (4, 10, 30)):
        print(timed(number), flush=True)
