"""Simulated evidence with a known truth. Nothing here uses the package's likelihood."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from scaup_bayes.evidence.evidence import ROW_COLUMNS, SET_ASIDE_COLUMNS, SUMMARY_COLUMNS, Evidence, as_frame
from scaup_bayes.inference.families import FAMILIES

Record = dict[str, Any]


def true_values(
    rng: np.random.Generator, kind: str, mean: float, sd: float, count: int, normal: bool = False
) -> np.ndarray:
    """Beta or Gamma; or with ``normal``, logit-normal or lognormal with the same mean and SD."""
    if normal:
        scores = rng.normal(*FAMILIES[kind].link_prior(mean, sd), count)
        return special.expit(scores) if kind == "probability" else np.exp(scores)
    if kind == "positive":
        return rng.gamma((mean / sd) ** 2, sd**2 / mean, count)
    total = mean * (1 - mean) / sd**2 - 1
    return rng.beta(mean * total, (1 - mean) * total, count)


def studies(
    rng: np.random.Generator, rate: str, kind: str, true: np.ndarray, sizes: Any, **labels: Any
) -> list[Record]:
    """One row for each true value: binomial on ``sizes`` trials, or Poisson over that exposure."""
    sizes = np.broadcast_to(np.maximum(np.rint(sizes), 1).astype(int), true.shape)
    estimates = (rng.binomial(sizes, true) if kind == "probability" else rng.poisson(true * sizes)) / sizes
    se = np.sqrt(estimates * (1 - estimates * (kind == "probability")) / sizes)
    return [
        {"rate": rate, "kind": kind, "estimate": y, "se": s, "n": n, "size": n} | labels
        for y, s, n in zip(estimates, se, sizes, strict=True)
    ]


def as_evidence(
    rows: Iterable[Record], summaries: Iterable[Record] = (), regions: Iterable[str] = ()
) -> Evidence:
    def frame(records: Iterable[Record], columns: Mapping[str, type]) -> pd.DataFrame:
        blank = {name: np.nan if kind is float else kind() for name, kind in columns.items()} | {
            "file": "simulated",
            "region": "all",
        }
        return as_frame([blank | record | {"row": number} for number, record in enumerate(records)], columns)

    return Evidence(
        frame(rows, ROW_COLUMNS),
        frame(summaries, SUMMARY_COLUMNS),
        frame([], SET_ASIDE_COLUMNS),
        listed_first=tuple(regions),
    )


def rank_of(truth: Any, draws: np.ndarray) -> np.ndarray:
    """The share of the draws, shaped (chain, draw, ...), that lie below the truth."""
    return (draws < truth).mean(axis=(0, 1))


def covered(ranks: Any) -> Any:
    return (ranks >= 0.025) & (ranks <= 0.975)


def repeated(work: Callable[[int], list[Record]], count: int, workers: int = 2) -> pd.DataFrame:
    """The records of ``work(seed)`` for seeds 0 to count − 1."""
    if workers == 1:
        return pd.DataFrame([record for seed in range(count) for record in work(seed)])
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        return pd.DataFrame(
            [record for records in pool.map(work, range(count), chunksize=10) for record in records]
        )
