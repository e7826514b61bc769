"""Are the intervals honest with no flags, on the tables that people have? And what does that cost?

python -m benchmarks.defaults [SETS [SHAPE ... | cost | sixty]]
"""

import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import scaup_bayes
from benchmarks.real_tables import Truth, crossed, table
from benchmarks.simulated import Record, covered, rank_of, repeated
from scaup_bayes.evidence.estimates.reader import read_evidence
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.sampling.samplers import sample
from scaup_bayes.inference.vital_rates import observed
from scaup_bayes.life_cycle.model import DEFAULT_PRIORS, for_pooling

SHAPES = ("sites", "crossed", "unbalanced", "pooled", "0.97", "0.002", "2 rows", "4 rows", "12 rows")
TRUTHS = ("prior", "own family", "logit-normal")
KINDS = {"p": "probability", "f": "positive"}
# Unless they come from the prior, the SDs on the logit and the log scale are uniform between these.
SDS = {"probability": (0.2, 1.2), "positive": (0.05, 0.6)}
DRAWS = 1000


def layout(rng: np.random.Generator, shape: str) -> tuple[np.ndarray, np.ndarray]:
    """The site and the first year of each row."""
    if shape == "sites":
        return np.arange(24) // 3, np.arange(24)
    if shape == "crossed":
        return crossed(10, 5)
    if shape == "unbalanced":
        lengths = [1, 1, 2, 2, 3, 5, 8, 12]
        years = [rng.integers(13 - length) + np.arange(length) for length in lengths]
        return np.repeat(np.arange(8), lengths), np.concatenate(years)
    count = 12 if shape == "pooled" else int(shape.split()[0]) if "rows" in shape else 6
    return np.zeros(count, int), np.arange(count) * (5 if shape == "pooled" else 1)


def truth_for(rng: np.random.Generator, kind: str, shape: str, source: str) -> Truth:
    prior = DEFAULT_PRIORS[kind]
    if source == "prior":
        shapes = np.array([prior.effect_shape, prior.effect_shape, 1])
        sds, link = rng.gamma(shapes, prior.variation / shapes), 1.5 * rng.standard_t(3)
    else:
        sds, link = rng.uniform(*SDS[kind], 3), special.logit(rng.uniform(0.2, 0.8))
    # The prior of a positive mean is flat over any plausible range, so any narrow one stands for it.
    mean = rng.lognormal(0.5, 0.5) if kind == "positive" else special.expit(np.clip(link, -15, 15))
    if kind == "probability" and shape in ("0.97", "0.002"):
        mean = float(shape)
    has = [shape in SHAPES[:3], shape in SHAPES[1:3], True]
    return Truth(kind, mean, *(sds * has), normal=source == "logit-normal")


def fitted(rows: pd.DataFrame, seed: int, structure: str | None = None):
    """Through the reader, the default structure and the default priors; with one chain, to save time."""
    kinds = {name: KINDS[name] for name in rows["rate"].unique()}
    evidence = read_evidence([Table(rows)], vocabulary={name: (kind, ()) for name, kind in kinds.items()})
    cycle = for_pooling(kinds)
    design = build_design(cycle, evidence, structure_for(cycle, evidence, structure))
    drawn = sample(design, seed, DRAWS, chains=1)
    return observed(design, drawn.values, dict.fromkeys(kinds, np.ones(1))), drawn.statistics[
        "diverging"
    ].any()


def growth(p, f):
    """λ of [[0, f p], [p, p]]."""
    return p * (1 + np.sqrt(1 + 4 * f)) / 2


def one_set(shape: str, source: str, seed: int) -> list[Record]:
    rng = np.random.default_rng([seed, *f"{shape} {source}".encode()])
    truths, frames = {name: truth_for(rng, kind, shape, source) for name, kind in KINDS.items()}, []
    for name, truth in truths.items():
        sites, years = layout(rng, shape)
        limits = {"0.97": (200, 500), "0.002": (1500, 3500), "pooled": (100, 500)}.get(shape, (20, 150))
        sizes = rng.integers(*(limits if name == "p" or shape == "pooled" else (20, 150)), len(sites))
        frames.append(table(rng, name, truth, sites, years, sizes, 5 if shape == "pooled" else 1))
    draws, diverged = fitted(pd.concat(frames, ignore_index=True), seed)
    ranks = {("λ", ""): rank_of(growth(*(t.mean for t in truths.values())), growth(*draws["mean"].values()))}
    for name, truth in truths.items():
        true = {"mean": truth.mean} | truth.natural_sds()
        ranks |= {(quantity, name): rank_of(true[quantity], own[name]) for quantity, own in draws.items()}
    return [
        {"seed": seed, "quantity": quantity, "of": name, "covered": covered(rank)[0], "diverged": diverged}
        for (quantity, name), rank in ranks.items()
    ]


def measure(shape: str, source: str, sets: int, workers: int = 2) -> pd.Series:
    """Percent covered. Each SD is a part of the process SD, where the table shows parts."""
    found = repeated(partial(one_set, shape, source), sets, workers)
    each = 100 * found.groupby(["quantity", "of"], sort=False)["covered"].mean()
    each.index = [" ".join(filter(None, pair)) for pair in each.index]
    return pd.concat([each, pd.Series({"sets diverged": found.groupby("seed")["diverged"].any().sum()})])


def one_cost(sites: int, years: int, seed: int) -> list[Record]:
    rng = np.random.default_rng([seed, sites, years])
    truth = Truth("probability", 0.4, 0, 0, rng.uniform(*SDS["probability"]), False)
    rows = table(rng, "p", truth, *crossed(sites, years), 50)
    auto, independent = (
        np.ptp(np.quantile(fitted(rows, seed, name)[0]["mean"]["p"], [0.025, 0.975]))
        for name in (None, "independent")
    )
    return [{"ratio": auto / independent}]


def sixty_rates() -> pd.DataFrame:
    rng = np.random.default_rng(60)
    truths = (truth_for(rng, "probability", "crossed", "logit-normal") for _ in range(60))
    return pd.concat(
        table(rng, f"rate {number}", truth, *crossed(6, 9), rng.integers(20, 150, 54))
        for number, truth in enumerate(truths)
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    for wanted in sys.argv[2:] or (*SHAPES, "cost", "sixty"):
        if wanted == "cost":
            for size in ((10, 10), (10, 5), (5, 5), (3, 3), (2, 10)):
                ratios = repeated(partial(one_cost, *size), count // 3)["ratio"]
                print(f"{size}: wider by {ratios.mean() - 1:.1%} (SE {ratios.sem():.1%})", flush=True)
        elif wanted == "sixty":
            estimates, began = sixty_rates(), time.perf_counter()
            result = scaup_bayes.pool(estimates)
            print(
                f"Sixty rates: {time.perf_counter() - began:.0f} s; warnings: {result.warnings}", flush=True
            )
        else:
            rows = {f"{wanted}, {source}": measure(wanted, source, count) for source in TRUTHS}
            print(pd.DataFrame(rows).T.round(1).to_string(), flush=True)
