"""One simulated population with density dependence and immigrants, fitted here and by JAGS.

python -m benchmarks.open_population

It needs the program jags. The JAGS model is r/open.jags.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special

import scaup_bayes
from benchmarks.jags import R, run_jags

LIFE_CYCLE = """
stages = ["female"]
survival = { "female -> female" = "survival" }
reproduction = { "female -> female" = "0.5 * fledged * first_year" }
immigration = { "-> female" = "immigrants" }
[rates]
survival.kind = "probability"
first_year.kind = "probability"
fledged = { kind = "positive", density = true }
immigrants.kind = "positive"
"""
YEARS, MARKED, CV = 30, 150, 0.05
NAMES = ("survival", "first_year", "fledged", "immigrants", "slope", "last_size")


def simulate() -> dict[str, np.ndarray]:
    """It starts from 120, and 40 immigrants come each year. The slope is −0.75."""
    rng, sizes, rates = np.random.default_rng(0), [120], []
    for _ in range(YEARS - 1):
        survival, first_year = special.expit(rng.normal([0.4, -0.85], 0.2))
        fledged = rng.lognormal(np.log(2.0) - 0.75 * np.log(sizes[-1] / 400), 0.15)
        sizes.append(
            rng.binomial(sizes[-1], survival) + rng.poisson(sizes[-1] * fledged * first_year / 2 + 40)
        )
        rates.append((survival, first_year, fledged))
    survival, first_year, fledged = np.transpose(rates)
    return {
        "adults_alive": rng.binomial(MARKED, survival),
        "young_alive": rng.binomial(MARKED, first_year),
        "fledglings": rng.poisson(MARKED * fledged),
        "log_count": np.log(np.rint(sizes * rng.lognormal(0, CV, YEARS))),
    }


def ours(data: dict[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    years, counts = np.arange(1991, 1991 + YEARS), np.rint(np.exp(data["log_count"]))
    estimates = [
        {"rate": "survival", "estimate": data["adults_alive"] / MARKED, "n": MARKED},
        {"rate": "first_year", "estimate": data["young_alive"] / MARKED, "n": MARKED},
        {
            "rate": "fledged",
            "estimate": data["fledglings"] / MARKED,
            "se": data["fledglings"] ** 0.5 / MARKED,
        },
    ]
    (model := folder / "bird.toml").write_text(LIFE_CYCLE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        tree = scaup_bayes.fit(
            pd.concat(pd.DataFrame(columns | {"year": years[:-1]}) for columns in estimates),
            counts=pd.DataFrame({"year": years, "count": counts, "se": CV * counts}),
            model=model,
            progress=False,
        ).tree
    draws = {name: tree["posterior"]["rate"].sel(vital_rate=name) for name in NAMES[:4]}
    draws |= {"slope": tree["posterior"]["density_effect"], "last_size": tree["yearly"]["size"].isel(year=-1)}
    return {name: array.values.reshape(4, -1) for name, array in draws.items()}


def jags(data: dict[str, np.ndarray], folder: Path) -> dict[str, np.ndarray]:
    counts = np.rint(np.exp(data["log_count"])).astype(int)
    given = data | {"years": YEARS, "marked": MARKED, "cv": CV, "centre": data["log_count"].mean()}
    survivors = np.minimum(counts[:-1], counts[1:]) // 2
    start = {
        "survivors": survivors,
        "newcomers": counts[1:] - survivors,
        "size": [counts[0], *[np.nan] * (YEARS - 1)],
        "first": counts[0],
    }
    return run_jags((R / "open.jags").read_text(), given, start, NAMES, folder, 10_000, 100_000, 20)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fits = {fit.__name__: fit(simulate(), Path(scratch)) for fit in (jags, ours)}
    table = {
        (name, program): [
            *np.quantile(draws[name], [0.5, 0.025, 0.975]),
            draws[name].std(),
            array_stats.ess(draws[name]),
        ]
        for name in NAMES
        for program, draws in fits.items()
    }
    print(pd.DataFrame(table, ["median", "lower", "upper", "sd", "ESS"]).T.astype(float).round(3).to_string())
