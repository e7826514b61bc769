"""The integrated model: its calibration, its conflict check, its forecasts and its speed.

python -m benchmarks.integrated calibration [SETS] | conflict [SETS] | jags | scaling | forecast SURVEY.csv
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

import scaup_bayes
from benchmarks.jags import R
from benchmarks.peers import rscript
from benchmarks.populations import KINDS, Simulated, life_cycle, simulate
from benchmarks.simulated import Record, repeated
from scaup_bayes.inference.sampling.samplers import sample


def fitted(population: Simulated, stages: int, **options) -> scaup_bayes.Result:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        (model := Path(scratch, "bird.toml")).write_text(life_cycle(stages))
        return scaup_bayes.fit(
            population.estimates, counts=population.counts, model=model, progress=False, **options
        )


def one_set(stages: int, emigration: float, seed: int) -> list[Record]:
    population = simulate(np.random.default_rng([seed, stages]), stages, emigration=emigration)
    result = fitted(population, stages, seed=seed, draws=250)
    summary, years = (
        result.summary().set_index("quantity"),
        result.table("by_year").query("quantity == 'rate'"),
    )
    true = np.array(
        [population.rates.loc[year, rate] for year, rate in zip(years["year"], years["rate"], strict=True)]
    )
    truths = {"realized_growth": population.realized_growth, "trend": population.trend}
    return [
        {
            name: summary.loc[name, "lower"] <= value <= summary.loc[name, "upper"]
            for name, value in truths.items()
        }
        | {
            "yearly rates": ((years["lower"] <= true) & (true <= years["upper"])).mean(),
            "driver first": result.table("drivers")["driver"][0] == population.driver,
            "conflict": any("conflict" in warning for warning in result.warnings),
            "diverged": bool(result.tree["sample_stats"]["diverging"].any()),
        }
    ]


def measure(stages: int, sets: int, emigration: float = 0.0, workers: int = 2) -> pd.Series:
    return 100 * repeated(partial(one_set, stages, emigration), sets, workers).mean()


def against_jags() -> None:
    population = simulate(np.random.default_rng(0))
    design = fitted(population, 2, draws=20)._fitted.design
    began = time.perf_counter()
    values = sample(design, 1, 2500).values
    seconds = time.perf_counter() - began
    names = (
        "link_mean",
        "trend_slope",
        "variation_positive",
        "logit_sd_probability",
        "shared_sd",
        "yearly_mismatch_sd",
        "count_error_sd",
    )
    ours = np.concatenate([values[name].reshape(4, 2500, -1) for name in names], axis=-1)
    with tempfile.TemporaryDirectory() as scratch:
        rows, counts, out = (Path(scratch, name) for name in ("rows.csv", "counts.csv", "draws.bin"))
        population.estimates.to_csv(rows, index=False)
        population.counts.to_csv(counts, index=False)
        its_seconds = float(rscript("integrated.R", R / "integrated.jags", rows, counts, 60_000, out))
        theirs = np.fromfile(out).reshape(2, 60_000, -1)
    found = {}
    for who, draws, took in (("ours", ours, seconds), ("JAGS", theirs, its_seconds)):
        draws = np.moveaxis(draws, -1, 0)
        found |= {
            who: draws.mean(axis=(1, 2)),
            f"{who} SD": draws.std(axis=(1, 2)),
            f"{who} error": array_stats.mcse(draws),
        }
        print(
            f"{who}: smallest ESS {array_stats.ess(draws).min():.0f} in {took:.1f} s, "
            f"{array_stats.ess(draws).min() / took:.1f} a second"
        )
    table = pd.DataFrame(
        found,
        [*KINDS, "trend", *(f"{sd} {name}" for sd in ("local", "shared") for name in KINDS), *names[-2:]],
    )
    print(
        table.assign(z=(table["ours"] - table["JAGS"]) / np.hypot(table["ours error"], table["JAGS error"]))
        .round(4)
        .to_string()
    )


def forecast_scores(survey: str) -> None:
    """Fitted to 2009. The interval score is of the log count, and lower is better."""
    later = pd.DataFrame(scaup_bayes.check(counts=survey, years="1974-2022").attrs["counts"])
    ours = scaup_bayes.fit(counts=survey, years="1974-2009").forecast(13).query("quantity == 'count'")
    for region, own in later.groupby("region"):
        past, seen = np.log(own[own["year"] <= 2009]["count"]), own[own["year"] > 2009]
        steps, ahead, truth = np.diff(past), seen["year"].to_numpy() - 2009, np.log(seen["count"].to_numpy())
        middle = past.iloc[-1] + ahead * steps.mean()
        reach = (
            stats.t.ppf(0.975, len(steps) - 1) * steps.std(ddof=1) * np.sqrt(ahead * (1 + ahead / len(steps)))
        )
        mine = np.log(
            ours[ours["region"] == region].set_index("year").loc[seen["year"], ["median", "lower", "upper"]]
        )
        for name, (median, lower, upper) in (
            ("ours", mine.to_numpy().T),
            ("random walk with drift", (middle, middle - reach, middle + reach)),
        ):
            miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
            print(
                f"{region}, {name}: {(miss == 0).sum()} of {len(truth)} held, interval score "
                f"{np.mean(upper - lower + 40 * miss):.2f}, mean absolute error "
                f"{np.abs(median - truth).mean():.2f}"
            )


if __name__ == "__main__":
    what, *rest = sys.argv[1:]
    if what == "calibration":
        for count in (2, 4):
            print(
                f"{count} stages:",
                measure(count, int(rest[0]) if rest else 100).round(1).to_dict(),
                flush=True,
            )
    elif what == "conflict":
        for lost in (0.1, 0.2):
            print(
                f"{lost:.0%} leave unseen:",
                measure(2, int(rest[0]) if rest else 30, lost).round(1).to_dict(),
                flush=True,
            )
    elif what == "scaling":
        for length in (30, 30, 100, 300):
            simulated, start = simulate(np.random.default_rng(1), years=length), time.perf_counter()
            fit = fitted(simulated, 2)
            steps = float(fit.tree["sample_stats"]["n_steps"].mean())
            print(
                f"{length} years: {time.perf_counter() - start:.0f} s, {steps:.0f} steps a draw, "
                f"{fit.warnings}",
                flush=True,
            )
    else:
        against_jags() if what == "jags" else forecast_scores(rest[0])
