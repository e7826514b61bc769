"""The expected narrowing of λ from one more study, against refits on simulated studies.

python -m benchmarks.next_study [REFITS]
"""

import sys
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

import scaup_bayes
from benchmarks.simulated import Record, as_evidence, repeated, studies, true_values
from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.analysis.posterior.fitted import flat
from scaup_bayes.demography.eigen import growth_rate
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.sampling.samplers import sample
from scaup_bayes.inference.vital_rates import rate_means

STUDIES = (
    ("JS", "prairie_parkland"),
    ("annual_survival", "boreal"),
    ("DS", "boreal"),
    ("NS", "prairie_parkland"),
)
SIZE = 50


@cache
def base() -> scaup_bayes.Result:
    return scaup_bayes.fit(draws=5000, progress=False)


def one_refit(rate: str, region: str, seed: int) -> list[Record]:
    fitted, rng = base()._fitted, np.random.default_rng(seed)
    at = fitted.posterior.sel(region=region, measure=rate)
    draw = rng.integers(at.sizes["chain"] * at.sizes["draw"])
    true = true_values(
        rng, "probability", flat(at["observed_mean"])[draw], flat(at["observed_process_sd"])[draw], 1
    )
    new = as_evidence(studies(rng, rate, "probability", true, SIZE, region=region)).rows
    design = build_design(fitted.cycle, replace(fitted.evidence, rows=pd.concat([fitted.evidence.rows, new])))
    rates = rate_means(design, sample(design, seed, 1000, chains=2).values["link_mean"], fitted.weights)
    return [
        {
            "variance": growth_rate(
                matrix_model(fitted.cycle).matrices(rates[:, :, fitted.regions.index(region)])
            ).var()
        }
    ]


def measure(rate: str, region: str, refits: int, workers: int = 2) -> Record:
    (expected,) = base().next_study(SIZE, rate=rate, region=region).to_dict("records")
    variance = repeated(partial(one_refit, rate, region), refits, workers)["variance"]
    after = variance.mean() ** 0.5
    record = {
        "rate": rate,
        "region": region,
        "sd_now": expected["sd_now"],
        "predicted": expected["sd_expected"],
    }
    return record | {"refitted": after, "se": variance.sem() / (2 * after)}


if __name__ == "__main__":
    found = [measure(*study, int(sys.argv[1]) if sys.argv[1:] else 100) for study in STUDIES]
    print(pd.DataFrame(found).round(4).to_string(index=False))
