"""The process SD by the posterior median and by Burnham's method, on simulated tables of one rate.

python -m benchmarks.against_burnham [SETS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.simulated import Record, as_evidence, covered, rank_of, repeated, studies, true_values
from scaup_bayes import burnham
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.sampling.samplers import sample
from scaup_bayes.inference.vital_rates import observed
from scaup_bayes.life_cycle.model import for_pooling

MEAN, SAMPLES = 0.4, (15, 60)
COUNTS, SDS = (4, 7, 12, 40), (0.05, 0.15, 0.27)


def one_set(cells: list[tuple[int, float]], seed: int) -> list[Record]:
    records = []
    for count, sd in cells:
        rng = np.random.default_rng([seed, count, round(100 * sd)])
        true = true_values(rng, "probability", MEAN, sd, count)
        evidence = as_evidence(
            studies(rng, "p", "probability", true, rng.integers(*SAMPLES, count, endpoint=True))
        )
        design = build_design(for_pooling(evidence.rate_kinds), evidence)
        draws = observed(design, sample(design, seed, 1000, chains=1).values, {"p": np.ones(1)})[
            "process_sd"
        ]["p"]
        rows = evidence.rows
        # An estimate of 0 or 1 has an SE of 0, which as a weight takes the pooled mean's instead.
        pooled = np.sqrt(rows["estimate"].mean() * (1 - rows["estimate"].mean()) / rows["n"])
        simple = burnham(rows["estimate"], rows["se"].clip(lower=1e-12))
        weighted = burnham(
            rows["estimate"], rows["se"].where(rows["se"] > 0, pooled.clip(lower=1e-6)), weighted=True
        )
        record = {
            "estimates": count,
            "sd": sd,
            "ours": np.median(draws),
            "simple": simple.process_sd,
            "weighted": weighted.process_sd,
        }
        records.append(
            record
            | {
                "our_coverage": covered(rank_of(sd, draws))[0],
                "its_coverage": weighted.lower <= sd <= weighted.upper,
            }
        )
    return records


def measure(cells: list[tuple[int, float]], sets: int, workers: int = 2) -> pd.DataFrame:
    found = repeated(partial(one_set, cells), sets, workers)
    errors = found[["ours", "simple", "weighted"]].sub(found["sd"], axis=0)
    by = [found["estimates"], found["sd"]]
    rmse = (errors**2).groupby(by).mean() ** 0.5
    others = pd.DataFrame(
        {
            "our_bias": errors["ours"],
            "its_bias": errors["simple"],
            "our_zeros": found["ours"] == 0,
            "its_zeros": found["simple"] == 0,
        }
    )
    others = others.join(found[["our_coverage", "its_coverage"]]).groupby(by).mean()
    return rmse.assign(ratio=rmse["ours"] / rmse["simple"]).join(others).reset_index()


if __name__ == "__main__":
    table = measure(
        [(count, sd) for count in COUNTS for sd in SDS], int(sys.argv[1]) if sys.argv[1:] else 400
    )
    print(table.round(3).to_string(index=False))
    few = table[table["estimates"] <= 7]
    ratio = np.linalg.norm(few["ours"]) / np.linalg.norm(few["simple"])
    print(f"Ratio of RMSEs over 4 and 7 estimates: {ratio:.2f}")
