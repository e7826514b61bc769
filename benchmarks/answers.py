"""Is what a report says true? Simulated populations are fitted with no options, and the words are scored.

python -m benchmarks.answers RECORDS.jsonl [POPULATIONS OF EACH KIND] [KIND ...]

Each population's record is added to the file as it is made, so a run that was stopped goes on from there.
"""

import json
import re
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import scaup_bayes
from benchmarks.animals import KINDS, SOUND, Population, simulate
from scaup_bayes.reporting.sentences.findings import answers

_VERDICT = re.compile(r"was (?:probably )?(smaller|larger) in (\d+) than in (\d+) \(probability >?(\d+)%\)")
_DECLINE = re.compile(r"probability of decline (?:is )?[<>]?(\d+)%")
_DRIVER = re.compile(r"(?:bad years was (.+?)|chiefly (unexplained) .*?), with probability >?(\d+)%")
SURE = 90


def fit(population: Population) -> scaup_bayes.Result:
    with tempfile.TemporaryDirectory() as scratch:
        (model := Path(scratch, "bird.toml")).write_text(population.life_cycle)
        return scaup_bayes.fit(population.estimates, counts=population.counts, model=model, progress=False)


def claims(text: str, population: Population) -> dict[str, list[bool]]:
    """For each claim in the findings that is stated at 90% or more, whether it is true."""
    sizes, true_driver = population.sizes, population.driver()
    true_driver = {"removals": "removals and releases"}.get(true_driver, true_driver)
    # With a treatment, the probability of decline is stated with it and then without it.
    is_treated = "fence" in population.counts
    growth = [population.growth_rate(boost) for boost in ((population.boost, 1.0) if is_treated else (None,))]
    true_driver = "unexplained" if true_driver in ("chance", population.unmeasured) else true_driver
    return {
        "verdicts": [
            bool(np.sign(sizes[int(last)] - sizes[int(first)]) == (1 if size == "larger" else -1))
            for size, last, first, chance in _VERDICT.findall(text)
            if int(chance) >= SURE
        ],
        "declines": [
            (int(chance) > 50) == (true < 1)
            for chance, true in zip(_DECLINE.findall(text), growth, strict=False)
            if max(int(chance), 100 - int(chance)) >= SURE
        ],
        "drivers": [
            true_driver in (named or unexplained)
            for named, unexplained, chance in _DRIVER.findall(text)
            if int(chance) >= SURE
        ],
    }


def effect_covered(kind: str, result: scaup_bayes.Result, population: Population) -> bool | None:
    """Whether the 95% interval holds the treatment's effect on λ, the density slope or the immigrants."""
    if kind == "treated":
        row = result.table("treatments").query("quantity == 'lambda'").iloc[0]
        truth = population.growth_rate(population.boost) - population.growth_rate(1.0)
    elif kind == "dense":
        row, truth = (
            result.summary().query("quantity == 'density_effect'").iloc[0],
            -population.species.crowding,
        )
    elif kind == "open":
        row = result.summary().query("quantity == 'rate' and rate == 'immigrants'").iloc[0]
        truth = population.species.immigrants
    else:
        return None
    return bool(row["lower"] <= truth <= row["upper"])


def scored(kind: str, seed: int) -> dict:
    """One population's claims, coverage, warnings, risk and harvest, each beside the truth."""
    population = simulate(kind, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
        result = fit(population)
        outlook = result.outlook()
    text = " ".join(sentence for sentences in answers(result._analysis).values() for sentence in sentences)
    sizes, futures = outlook.table("sizes"), population.futures(1, 20)
    harvest = float(np.nan_to_num(outlook.table("harvest")["largest"].iloc[-1]))
    checks = result.table("projection_check").set_index("check")
    return (
        {"kind": kind, "seed": seed, **claims(text, population)}
        # Each is the share of 2,000 true futures that the interval holds.
        | {
            f"covered in {year}": pd.Series(futures[year])
            .between(*sizes[["lower", "upper"]].iloc[year])
            .mean()
            for year in (10, 20)
        }
        | {check: bool(warning) for check, warning in checks["warning"].items()}
        | {f"p {check}": value for check, value in checks["p_value"].items()}
        | {
            "probability of regulation": checks["p_regulated"]["regulated"],
            "not converged": any("CONVERGENCE" in warning for warning in result.warnings),
            "conflict": any("conflict" in warning for warning in result.warnings),
            "effect covered": effect_covered(kind, result, population),
            "risk": outlook.table()["p_below"][0],
            "true risk": population.risk(),
            "harvest": harvest,
            "true harvest": population.largest_harvest(),
            "true risk of that harvest": population.risk(harvest) if harvest else None,
        }
    )


def summarised(records: pd.DataFrame) -> pd.DataFrame:
    """By kind, and for the sound kinds together. Claims are "wrong of stated", and the rest percentages."""
    groups = {kind: records[records["kind"] == kind] for kind in KINDS if kind in {*records["kind"]}}
    columns = {}
    for name, rows in (groups | {"all sound": records[records["kind"].isin(SOUND)]}).items():
        stated = {
            claim: [truth for truths in rows[claim] for truth in truths]
            for claim in ("verdicts", "declines", "drivers")
        }
        rows = rows.assign(**{"either warning": rows["shifted"] | rows["regulated"]})
        means = 100 * rows.drop(columns=["kind", "seed", *stated]).astype(float).mean()
        columns[name] = (
            {"populations": len(rows)}
            | {claim: f"{truths.count(False)} of {len(truths)}" for claim, truths in stated.items()}
            | means.round(1).to_dict()
        )
    return pd.DataFrame(columns)


def main(path: Path, count: int, kinds: list[str]) -> None:
    path.touch()
    done = {(record["kind"], record["seed"]) for record in map(json.loads, path.read_text().splitlines())}
    wanted = [(kind, seed) for seed in range(count) for kind in kinds if (kind, seed) not in done]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool, path.open("a") as file:
        for record in pool.map(scored, *zip(*wanted, strict=True)) if wanted else ():
            print(json.dumps(record), file=file, flush=True)
    print(summarised(pd.read_json(path, lines=True)).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 100, sys.argv[3:] or list(KINDS))
