"""Tables with many years at each site, fitted with and without the site part.

python -m benchmarks.sites [SETS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.simulated import Record, as_evidence, covered, rank_of, repeated, studies, true_values
from scaup_bayes.inference.design import build_design
from scaup_bayes.inference.sampling import sample
from scaup_bayes.inference.vital_rates import observed
from scaup_bayes.life_cycle.model import for_pooling

SITES, YEARS, SAMPLE = 8, 8, 50
# The mean, the SD among sites, and the SD among years.
TRUTHS = {"probability": (0.4, 0.12, 0.08), "positive": (9.0, 0.8, 0.5)}


def simulate(rng: np.random.Generator, kind: str) -> list[Record]:
    """Sites are Beta or Gamma here, and not probit-normal or lognormal as the model has them."""
    mean, site_sd, year_sd = TRUTHS[kind]
    rows = []
    for site, centre in enumerate(true_values(rng, kind, mean, site_sd, SITES)):
        # Years vary less at an extreme site. Over all sites, their variance averages year_sd².
        share = (
            centre * (1 - centre) / (mean * (1 - mean) - site_sd**2)
            if kind == "probability"
            else centre**2 / (mean**2 + site_sd**2)
        )
        rows += studies(
            rng,
            "x",
            kind,
            true_values(rng, kind, centre, year_sd * share**0.5, YEARS),
            SAMPLE,
            site=f"site {site}",
        )
    return rows


def one_set(kind: str, seed: int) -> list[Record]:
    mean, site_sd, year_sd = TRUTHS[kind]
    truth = {"mean": mean, "process_sd": np.hypot(site_sd, year_sd), "site_sd": site_sd, "year_sd": year_sd}
    evidence, records = as_evidence(simulate(np.random.default_rng(seed), kind)), []
    for split in (False, True):
        design = build_design(for_pooling(evidence.kinds), evidence, split)
        for quantity, draws in observed(
            design, sample(design, seed, 1000, chains=1).values, {"x": np.ones(1)}
        ).items():
            record = {"kind": kind, "split_sites": split, "quantity": quantity, "truth": truth[quantity]}
            records.append(
                record
                | {
                    "median": np.median(draws["x"]),
                    "coverage": covered(rank_of(truth[quantity], draws["x"]))[0],
                }
            )
    return records


def measure(kind: str, sets: int, workers: int = 2) -> pd.DataFrame:
    return repeated(partial(one_set, kind), sets, workers).groupby(["kind", "split_sites", "quantity"]).mean()


if __name__ == "__main__":
    for kind_name in TRUTHS:
        print(measure(kind_name, int(sys.argv[1]) if sys.argv[1:] else 400).round(3).to_string(), flush=True)
