"""Published means, process SDs and SDs among years, as the arrays that their likelihood reads."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from scaup_bayes.evidence.estimates.precision import DEFAULT_INDIVIDUAL_CV, DEFAULT_N, FROM_YEARS
from scaup_bayes.evidence.estimates.review import unseen_by_region
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.design import cells_of
from scaup_bayes.inference.tensors import Index, Tensor
from scaup_bayes.life_cycle.model import LifeCycle


@dataclass(frozen=True, eq=False)
class Averages:
    """Published means of ``count`` estimates, ``unseen`` of which are not rows.

    The rest sum to ``seen``, and their squares about their own mean to ``scatter``.
    """

    cell: Index
    count: Tensor
    unseen: Tensor
    seen: Tensor
    scatter: Tensor
    size: Tensor
    rounding: Tensor
    published: Tensor
    is_published: Tensor


@dataclass(frozen=True, eq=False)
class Spreads:
    """Published process SDs. ``groups`` is shaped (SD, region); ``seen_*`` are sums over the rows inside."""

    groups: Averages
    published: Tensor
    rounding: Tensor
    seen_squares: Tensor
    seen_sampling: Tensor


@dataclass(frozen=True, eq=False)
class YearlySds:
    """The SDs among years that sites' summaries report. ``sampling`` is 1 / one year's size, or 0."""

    cell: Index
    sd: Tensor
    years: Tensor
    sampling: Tensor


def yearly_sds(
    cycle: LifeCycle, evidence: Evidence, measures: Sequence[str], regions: Sequence[str]
) -> YearlySds:
    rows = evidence.rows
    varying = [name for name in measures if cycle.varies(name)]
    rows = rows[rows["rate"].isin(varying) & rows["year_sd"].notna() & rows["kept"]]
    years = rows["pooled"].to_numpy(float)
    return YearlySds(
        cell=cells_of(rows, measures, regions),
        sd=rows["year_sd"].to_numpy(),
        years=years,
        sampling=np.where(rows["precision"] == FROM_YEARS, 0, years / rows["size"]),
    )


def rounding_unit(kind: str, value: float) -> float:
    """Published probabilities are taken to have two decimals, and positive rates three figures."""
    return 0.01 if kind == "probability" else 10.0 ** (np.floor(np.log10(value)) - 2)


def _typical_size(rows: pd.DataFrame, kind: str, mean: float) -> float:
    """Unseen estimates are taken to be as precise as the rows of their rate, or else as the default."""
    if len(rows):
        size = len(rows) / float((1 / rows["size"]).sum())
        return max(size, 2) if kind == "probability" else size
    return DEFAULT_N if kind == "probability" else DEFAULT_N / (mean * DEFAULT_INDIVIDUAL_CV**2)


def published_arrays(
    evidence: Evidence, measures: Sequence[str], regions: Sequence[str]
) -> tuple[Averages, Spreads]:
    averages: list[tuple[float, ...]] = []
    groups: list[list[tuple[float, ...]]] = []
    spreads: list[tuple[float, ...]] = []
    for rate, summaries in evidence.summaries[evidence.summaries["rate"].isin(measures)].groupby(
        "rate", sort=False
    ):
        kind = summaries["kind"].iloc[0]
        rows = evidence.rows[evidence.rows["rate"] == rate]
        inside = rows[rows["in_summary"] & rows["kept"]]
        left_out = rows.loc[rows["in_summary"] & ~rows["kept"], "region"].value_counts()
        published = summaries.dropna(subset="estimate").set_index("region")["estimate"].to_dict()
        known = [value for value in (*published.values(), *rows["estimate"]) if value > 0]
        level = float(np.mean(known)) if known else 1.0
        size = _typical_size(rows, kind, level)
        for _, summary in summaries.iterrows():
            unseen = {
                region: count + int(left_out.get(region, 0))
                for region, count in unseen_by_region(evidence, summary).items()
            }
            covered = inside[inside["region"].isin(unseen)]
            by_region: list[tuple[float, ...]] = []
            for number, region in enumerate(regions):
                seen = covered.loc[covered["region"] == region, "estimate"]
                hidden, mean = unseen.get(region, 0), published.get(region, level)
                unit = rounding_unit(kind, mean)
                mean = float(np.clip(mean, unit / 4, 1 - unit / 4)) if kind == "probability" else mean
                cell = measures.index(rate) * len(regions) + number
                by_region.append(
                    (
                        cell,
                        hidden + len(seen),
                        hidden,
                        seen.sum(),
                        ((seen - seen.mean()) ** 2).sum(),
                        size,
                        unit,
                        mean,
                        region in published,
                    )
                )
            if not sum(unseen.values()):
                continue  # Every estimate is a row, so the summary adds nothing.
            if pd.notna(summary["estimate"]):
                averages.append(by_region[regions.index(summary["region"])])
            if pd.notna(summary["process_sd"]):
                groups.append(by_region)
                squares, sampling = (covered["estimate"] ** 2).sum(), (covered["se"] ** 2).sum()
                spreads.append((summary["process_sd"], rounding_unit(kind, level), squares, sampling))
    columns = np.array(spreads, dtype=float).reshape(-1, 4).T
    return _averages(averages, (-1,)), Spreads(_averages(groups, (-1, len(regions))), *columns)


def _averages(records: Sequence[Sequence[object]], shape: tuple[int, ...]) -> Averages:
    cell, *others = np.moveaxis(np.array(records, dtype=float).reshape(*shape, len(fields(Averages))), -1, 0)
    return Averages(cell.astype(np.int64), *others)
