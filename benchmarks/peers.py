"""The same model in JAGS, and the moment estimators in metafor. Needs R with rjags and metafor.

python -m benchmarks.peers [DRAWS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special

import scaup_bayes
from benchmarks.jags import R, run_jags
from scaup_bayes.analysis.inputs import read_inputs

LEVELS = (0.025, 0.5, 0.975)
_FREE_RATES = ("BP_SY", "BP_ASY", "CS_SY", "RP_SY", "RP_ASY", "NS", "DS", "JS", "BS", "NBS")
_PLAIN_MEASURES = (
    "BP_SY",
    "BP_ASY",
    "RP_SY",
    "RP_ASY",
    "NS",
    "DS",
    "JS",
    "BS",
    "annual_survival",
    "BP",
    "RP",
)


class JagsRun(NamedTuple):
    """``draws`` is shaped (chain, draw, parameter)."""

    draws: np.ndarray
    sampling_seconds: float
    process_seconds: float


def rscript(script: str, *arguments: object) -> str:
    return subprocess.run(
        ["Rscript", R / script, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def jags(draws: int, seed: int = 0) -> JagsRun:
    evidence = read_inputs().evidence
    with tempfile.TemporaryDirectory() as scratch:
        rows, summaries, out = (Path(scratch, name) for name in ("rows.csv", "summaries.csv", "draws.bin"))
        evidence.rows.to_csv(rows, index=False)
        evidence.summaries.to_csv(summaries, index=False)
        began = time.perf_counter()
        seconds = float(rscript("scaup.R", R / "scaup.jags", rows, summaries, draws, out, seed))
        whole = time.perf_counter() - began
        return JagsRun(np.fromfile(out).reshape(2, draws, -1), seconds, whole)


def plain_jags(draws: int, seed: int = 0) -> JagsRun:
    """The simpler model of r/plain.jags. Its draws are of λ in each region, and then of the probabilities."""
    evidence = read_inputs().evidence
    rows, summaries = (
        table.assign(
            measure=pd.Index(_PLAIN_MEASURES).get_indexer(table["rate"]) + 1,
            place=pd.Index(evidence.regions).get_indexer(table["region"]) + 1,
        )
        for table in (evidence.rows, evidence.summaries)
    )
    inside = rows[rows["in_summary"]].groupby(["rate", "region"])["estimate"].agg(["sum", "size"])
    means = (
        summaries.dropna(subset="estimate").join(inside, on=["rate", "region"]).fillna({"sum": 0, "size": 0})
    )
    means["unseen"] = means["n_estimates"] - means["size"]
    (rows, eggs), (means, clutch), (sds, clutch_sd) = (
        (table[table["rate"] != "CS"], table[table["rate"] == "CS"])
        for table in (rows, means, summaries.dropna(subset="process_sd"))
    )
    of_means = {"published": "estimate", "seen": "sum", "unseen": "unseen", "count": "n_estimates"}
    data = {
        **{name: means[column] for name, column in of_means.items()},
        **{f"clutch_{name}": clutch[column] for name, column in of_means.items()},
        **{"mean_region": means["place"], "mean_measure": means["measure"]},
        **{"zero": 0 * rows["place"], "region": rows["place"], "measure": rows["measure"]},
        **{"size": rows["size"], "hits": rows["size"] * rows["estimate"]},
        **{"eggs": eggs["estimate"], "eggs_se": eggs["se"], "eggs_region": eggs["place"]},
        **{"sd_zero": 0 * sds["measure"], "sd_measure": sds["measure"], "published_sd": sds["process_sd"]},
        "freedom": sds["n_estimates"] - 1,
        "clutch_published_variance": clutch_sd["process_sd"].item() ** 2 + 0.35**2,
        "h": np.log(0.875) / np.log(0.646),
    }
    with tempfile.TemporaryDirectory() as scratch:
        model, start = (R / "plain.jags").read_text(), {"logit_sd": [0.3] * 11}
        drawn, seconds = run_jags(
            model, data, start, ["lambda", "rate"], Path(scratch), 500, draws, seed=seed
        )
    return JagsRun(np.stack(list(drawn.values()), axis=-1), seconds, seconds)


def growth_from(run: JagsRun) -> np.ndarray:
    """λ shaped (chain, draw, region), by Eqs. 1-3 and NumPy alone."""
    link = run.draws[..., :20].reshape(*run.draws.shape[:2], 10, 2)
    x = {name: special.expit(link[:, :, k]) for k, name in enumerate(_FREE_RATES)}
    x["CS_SY"] = 4 + (10 - 1.86) * x["CS_SY"]
    fertility = [
        0.5
        * x[f"BP_{age}"]
        * x["BS"]
        * clutch
        * x["NS"]
        * (1 + (1 - x["NS"]) * x[f"RP_{age}"])
        * x["DS"]
        * x["JS"]
        for age, clutch in (("SY", x["CS_SY"]), ("ASY", x["CS_SY"] + 1.86))
    ]
    matrices = np.stack([*fertility, *[x["BS"] * x["NBS"]] * 2], axis=-1).reshape(*fertility[0].shape, 2, 2)
    return np.linalg.eigvals(matrices).real.max(axis=-1)


def quantiles(draws: np.ndarray) -> list[tuple[float, float]]:
    """Each of LEVELS, with its Monte Carlo error."""
    return [
        (np.quantile(draws, level), float(array_stats.mcse(draws, method="quantile", prob=level)))
        for level in LEVELS
    ]


if __name__ == "__main__":
    theirs = growth_from(jags(int(sys.argv[1]) if sys.argv[1:] else 200_000))
    ours = scaup_bayes.fit(draws=25_000, progress=False).tree["posterior"]["lambda"]
    records = [
        (region, level, *mine, *other, (mine[0] - other[0]) / np.hypot(mine[1], other[1]))
        for place, region in enumerate(ours["region"].values[:2])
        for level, mine, other in zip(
            LEVELS, quantiles(ours.values[..., place]), quantiles(theirs[..., place]), strict=True
        )
    ]
    print(
        pd.DataFrame(records, columns=["region", "level", "ours", "error", "JAGS", "error", "z"])
        .round(4)
        .to_string(index=False)
    )
    print("metafor: simple variance, weighted variance, weighted mean, limits of the variance")
    print(rscript("moments.R"))
