"""The risk of halving from the counts alone, with and without regulation, where there is none.

python -m benchmarks.regulation [SERIES]
"""

import sys

import numpy as np

from benchmarks.simulated import Record, repeated
from scaup_bayes.inference.years.counts_alone import regulation
from scaup_bayes.inference.years.series import Series

COUNTS, YEARS_AHEAD = 30, 20
# On the log scale: the mean and the SD of yearly growth, and the SD of a count's error.
DRIFT, PROCESS_SD, COUNT_ERROR = np.log(0.97), 0.1, 0.1


def one_series(seed: int) -> list[Record]:
    rng = np.random.default_rng(seed)
    log_sizes = np.log(10_000) + rng.normal(DRIFT, PROCESS_SD, (COUNTS, 1)).cumsum(axis=0)
    series = Series(
        regions=("all",),
        first=0,
        n_years=COUNTS,
        is_small=False,
        region_index=np.array([0]),
        log_count=rng.normal(log_sizes, COUNT_ERROR),
        variance=np.full((COUNTS, 1), COUNT_ERROR**2),
        is_counted=np.ones((COUNTS, 1)),
        inverse_size=np.zeros((COUNTS, 1)),
        published=np.zeros(0),
        published_variance=np.zeros(0),
        published_weights=np.zeros((0, COUNTS - 1, 1)),
    )
    futures = rng.normal(DRIFT, PROCESS_SD, (2000, YEARS_AHEAD)).cumsum(axis=1)
    true_risk = (futures.min(axis=1) < np.log(0.5)).mean()
    return [regulation(series, YEARS_AHEAD, rng)._asdict() | {"true risk": true_risk}]


if __name__ == "__main__":
    found = repeated(one_series, int(sys.argv[1]) if sys.argv[1:] else 200)
    print((100 * found.agg(["mean", "sem"])).round(1).to_string())
