"""The evidence and the priors, as the arrays that the model reads.

A *cell* is one measured quantity in one region, numbered measure × regions + region.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Integers
from scaup_bayes.evidence.precision import DEFAULT_INDIVIDUAL_CV, DEFAULT_N
from scaup_bayes.evidence.review import unseen_by_region
from scaup_bayes.evidence.table import Evidence
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.life_cycle.model import LifeCycle

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Averages:
    """Published means of ``count`` estimates, ``unseen`` of which are not rows.

    The rest sum to ``seen``, and their squares about their own mean to ``scatter``.
    """

    cell: Any
    count: Any
    unseen: Any
    seen: Any
    scatter: Any
    size: Any
    rounding: Any
    published: Any
    is_published: Any


@dataclass(frozen=True, eq=False)
class Spreads:
    """Published process SDs. ``groups`` is shaped (SD, region); ``seen_*`` are sums over the rows inside."""

    groups: Averages
    published: Any
    rounding: Any
    seen_squares: Any
    seen_sampling: Any


@dataclass(frozen=True, eq=False)
class Part:
    """All that concerns one kind of measured quantity.

    A row's ``source`` indexes the cells (or, with a site part, the sites), followed by the groups
    of rows that inform the process SD alone, each of which has a mean of its own.
    """

    measures: tuple[str, ...]
    sites: tuple[str, ...]
    spread_groups: tuple[str, ...]
    variation: Any
    cell_measure: Any
    site_cell: Any
    spread_cell: Any
    rows: Any
    row_cell: Any
    source: Any
    averages: Averages
    spreads: Spreads


@dataclass(frozen=True, eq=False)
class Design:
    """``prior_mean`` and ``prior_sd`` are of each free rate's overall mean, on its link scale.

    ``estimate`` and ``size`` are those of the rows in use, in the table's order. Each part's ``rows``
    index them, and ``table_order`` puts the parts' rows, laid end to end, back in that order.
    """

    cycle: LifeCycle
    regions: tuple[str, ...]
    split_sites: bool
    prior_mean: Any
    prior_sd: Any
    region_sd: Any
    estimate: Any
    size: Any
    table_order: Any
    parts: dict[str, Part]

    @property
    def kinds_with_rows(self) -> list[str]:
        return [kind for kind, part in self.parts.items() if part.rows.size]


def map_arrays(holder: T, change: Callable[[str, np.ndarray], Any], prefix: str = "") -> T:
    """A copy of a design with ``change(name, array)`` in place of each of its arrays."""
    changed: dict[str, Any] = {}
    for field in fields(holder):  # type: ignore[arg-type]
        value = getattr(holder, field.name)
        if isinstance(value, np.ndarray):
            changed[field.name] = change(prefix + field.name, value)
        elif isinstance(value, dict):
            changed[field.name] = {kind: map_arrays(part, change, f"{kind}_") for kind, part in value.items()}
        elif is_dataclass(value) and not isinstance(value, LifeCycle):
            changed[field.name] = map_arrays(value, change, f"{prefix}{field.name}_")
    return replace(holder, **changed)  # type: ignore[type-var]


def build_design(
    cycle: LifeCycle,
    evidence: Evidence,
    split_sites: bool = False,
    kept: np.ndarray | None = None,
    regions: Sequence[str] = (),
) -> Design:
    """Rows not ``kept`` leave the likelihood but not the summaries, and the parameters stay the same."""
    regions = tuple(regions or evidence.regions)
    free = [cycle.rates[name] for name in cycle.free_rates]
    links = [
        FAMILIES[rate.kind].link_prior(rate.prior.mean, rate.prior.sd)
        if rate.prior.mean and rate.prior.sd
        else FAMILIES[rate.kind].wide_prior
        for rate in free
    ]
    rows = evidence.rows.reset_index(drop=True).assign(kept=True if kept is None else kept)
    kinds = evidence.kinds
    parts = {}
    for kind in FAMILIES:
        if measures := tuple(name for name in cycle.measures if kinds.get(name) == kind):
            parts[kind] = _part(cycle, replace(evidence, rows=rows), measures, regions, split_sites)
    prior_mean, prior_sd = np.array(links, dtype=float).reshape(-1, 2).T
    region_sd = np.array([rate.prior.region_sd for rate in free])
    estimate, size = (rows.loc[rows["kept"], name].to_numpy() for name in ("estimate", "size"))
    order = np.argsort([row for part in parts.values() for row in part.rows])
    return Design(cycle, regions, split_sites, prior_mean, prior_sd, region_sd, estimate, size, order, parts)


def site_names(rows: pd.DataFrame) -> pd.Series:
    """A row with no site is at its study's site, or failing that at one of its own."""
    own = rows["file"] + ", row " + rows["row"].astype(str)
    return rows["site"].where(rows["site"] != "", rows["study"].where(rows["study"] != "", own))


def _part(
    cycle: LifeCycle, evidence: Evidence, measures: tuple[str, ...], regions: Sequence[str], split_sites: bool
) -> Part:
    rows = evidence.rows[evidence.rows["rate"].isin(measures)]
    cell = pd.Index(measures).get_indexer(rows["rate"]) * len(regions) + pd.Index(regions).get_indexer(
        rows["region"]
    )
    spread_only, kept = rows["spread_only"].to_numpy(), rows["kept"].to_numpy()
    source = cell.copy()
    sites: list[tuple[int, str]] = []
    if split_sites:
        numbers: dict[tuple[int, str], int] = {}
        keys = zip(cell[~spread_only], site_names(rows)[~spread_only], strict=True)
        source[~spread_only] = [numbers.setdefault(key, len(numbers)) for key in keys]
        sites = list(numbers)
    spread_cell, which = np.unique(cell[spread_only], return_inverse=True)
    source[spread_only] = which + (len(sites) if split_sites else len(measures) * len(regions))
    averages, spreads = _summaries(evidence, measures, regions)
    cells = [f"{measure}, {region}" for measure in measures for region in regions]
    return Part(
        measures,
        tuple(f"{cells[number]}, {name}" for number, name in sites),
        tuple(cells[number] for number in spread_cell),
        np.array([cycle.measures[name].prior.variation for name in measures]),
        np.repeat(np.arange(len(measures)), len(regions)),
        _integers([number for number, _ in sites]),
        spread_cell,
        (evidence.rows["kept"].cumsum() - 1)[rows.index[kept]].to_numpy(),
        cell[kept],
        source[kept],
        averages,
        spreads,
    )


def _integers(values: Any) -> Integers:
    return np.array(values, dtype=np.int64)


def rounding_unit(kind: str, value: float) -> float:
    """Published probabilities are taken to have two decimals, and positive rates three figures."""
    return 0.01 if kind == "probability" else 10.0 ** (np.floor(np.log10(value)) - 2)


def _typical_size(rows: pd.DataFrame, kind: str, mean: float) -> float:
    """Unseen estimates are taken to be as precise as the rows of their rate, or else as the default."""
    if len(rows):
        size = len(rows) / float((1 / rows["size"]).sum())
        return max(size, 2) if kind == "probability" else size
    return DEFAULT_N if kind == "probability" else DEFAULT_N / (mean * DEFAULT_INDIVIDUAL_CV**2)


def _summaries(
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
            found: list[tuple[float, ...]] = []
            for number, region in enumerate(regions):
                seen = covered.loc[covered["region"] == region, "estimate"]
                hidden, mean = unseen.get(region, 0), published.get(region, level)
                unit = rounding_unit(kind, mean)
                mean = float(np.clip(mean, unit / 4, 1 - unit / 4)) if kind == "probability" else mean
                cell = measures.index(rate) * len(regions) + number
                found.append(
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
                averages.append(found[regions.index(summary["region"])])
            if pd.notna(summary["process_sd"]):
                groups.append(found)
                squares, sampling = (covered["estimate"] ** 2).sum(), (covered["se"] ** 2).sum()
                spreads.append((summary["process_sd"], rounding_unit(kind, level), squares, sampling))
    columns = np.array(spreads, dtype=float).reshape(-1, 4).T
    return _averages(averages, (-1,)), Spreads(_averages(groups, (-1, len(regions))), *columns)


def _averages(records: Sequence[Any], shape: tuple[int, ...]) -> Averages:
    cell, *others = np.moveaxis(np.array(records, dtype=float).reshape(*shape, len(fields(Averages))), -1, 0)
    return Averages(_integers(cell), *others)
