"""The evidence and the priors, as the arrays that the model reads.

A *cell* is one measured quantity in one region, numbered measure × regions + region.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Integers
from scaup_bayes.evidence.estimates.precision import FROM_YEARS
from scaup_bayes.evidence.estimates.structure import Structure, choose_structure, placed
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.scales import Scale, link_prior, scale_of
from scaup_bayes.inference.summaries import Averages, Spreads, published_arrays
from scaup_bayes.inference.timeline import Series, Timeline, build_timeline, timeline_years, varying_rates
from scaup_bayes.life_cycle.model import LifeCycle

T = TypeVar("T")
# The prior mean of the CV among sites of their yearly variances.
UNEVENNESS = 0.6


@dataclass(frozen=True, eq=False)
class Component:
    """One SD for each of some measures, with its prior mean and shape.

    ``of_cell`` finds each cell's among them, and points one past the end where a cell has none.
    """

    measures: tuple[str, ...]
    prior: Any
    shape: Any
    of_cell: Any


@dataclass(frozen=True, eq=False)
class Rows:
    """``index`` is into the design's estimates, and ``span`` and ``period`` into the part's.

    ``source`` indexes the cells, then the sites, then the groups of rows that inform the process SD alone,
    each of which has a mean of its own. Of one year's variance, a row has the share ``local`` of its own, the
    share ``dated`` through the shared effects of its years, and the share ``undated`` through years unknown.
    """

    index: Any
    cell: Any
    source: Any
    span: Any
    period: Any
    local: Any
    dated: Any
    undated: Any
    is_ordinary: Any

    def only(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class YearlySds:
    """The SDs among years that sites' summaries report. ``sampling`` is 1 / one year's size, or 0."""

    cell: Any
    sd: Any
    years: Any
    sampling: Any


@dataclass(frozen=True, eq=False)
class Part:
    """All that concerns one kind of measured quantity.

    A *span* is a weighted sum of year effects. On a timeline, a *period* is one of the cells' yearly means,
    numbered year × cells + cell, and then of their overall means. ``year_place`` finds each effect's there.
    """

    measures: tuple[str, ...]
    sites: tuple[str, ...]
    years: tuple[str, ...]
    spread_groups: tuple[str, ...]
    sds: dict[str, Component]
    on_logit: Any
    site_cell: Any
    year_cell: Any
    spread_cell: Any
    span_years: Any
    span_weights: Any
    period_places: Any
    period_weights: Any
    year_place: Any
    rows: Rows
    yearly: YearlySds
    averages: Averages
    spreads: Spreads


@dataclass(frozen=True, eq=False)
class Design:
    """``prior_mean``, ``prior_sd`` and ``freedom`` are of each free rate's overall mean, on its own scale.

    ``estimate`` and ``size`` are those of the rows in use, in the table's order. ``table_order`` puts the
    parts' rows, laid end to end, back in that order.
    """

    cycle: LifeCycle
    regions: tuple[str, ...]
    structure: Structure
    scales: tuple[Scale, ...]
    is_heavy_tailed: bool
    prior_mean: Any
    prior_sd: Any
    freedom: Any
    region_sd: Any
    estimate: Any
    size: Any
    table_order: Any
    parts: dict[str, Part]
    timeline: Timeline | None

    @property
    def series(self) -> Series | None:
        return self.timeline.series if self.timeline else None

    @property
    def varying(self) -> tuple[str, ...]:
        """With counts, the shared-year effects are of these rates, and not of what studies measure."""
        return self.timeline.varying if self.timeline else ()

    @property
    def kinds_with_rows(self) -> list[str]:
        return [kind for kind, part in self.parts.items() if holds_any(part.rows.index)]


def holds_any(array: Any) -> bool:
    """Only an array that holds something is ever replaced by a PyMC variable."""
    return not isinstance(array, np.ndarray) or array.size > 0


def map_arrays(holder: T, change: Callable[[str, np.ndarray], Any], prefix: str = "") -> T:
    """A copy of a design with ``change(name, array)`` in place of each of its arrays."""
    changed: dict[str, Any] = {}
    for field in fields(holder):  # type: ignore[arg-type]
        value = getattr(holder, field.name)
        if isinstance(value, np.ndarray):
            changed[field.name] = change(prefix + field.name, value)
        elif isinstance(value, dict):
            changed[field.name] = {
                key: map_arrays(part, change, f"{prefix}{key}_") for key, part in value.items()
            }
        elif is_dataclass(value) and not isinstance(value, LifeCycle):
            changed[field.name] = map_arrays(value, change, f"{prefix}{field.name}_")
    return replace(holder, **changed)  # type: ignore[type-var]


def structure_for(
    cycle: LifeCycle, evidence: Evidence, name: str | None = None, split_sites: bool | None = None
) -> Structure:
    """By default, as the life cycle asks."""
    varying = tuple(measure for measure in evidence.kinds if cycle.varies(measure))
    return choose_structure(evidence.rows, varying, name or cycle.structure, split_sites)


def build_design(
    cycle: LifeCycle,
    evidence: Evidence,
    structure: Structure | None = None,
    kept: np.ndarray | None = None,
    regions: Sequence[str] = (),
    use_counts: bool = True,
) -> Design:
    """Rows not ``kept`` leave the likelihood but not the summaries, and the parameters stay the same."""
    regions, structure = tuple(regions or evidence.regions), structure or structure_for(cycle, evidence)
    scales = tuple(scale_of(cycle, name) for name in cycle.free_rates)
    links = [link_prior(cycle, name, scale) for name, scale in zip(cycle.free_rates, scales, strict=True)]
    prior_mean, prior_sd, freedom, region_sd = np.array(links, dtype=float).reshape(-1, 4).T
    rows = placed(evidence.rows.reset_index(drop=True)).assign(kept=True if kept is None else kept)
    kinds, parts, evidence = evidence.kinds, {}, replace(evidence, rows=rows)
    seen: list[tuple[str, str, int]] = []
    for kind in FAMILIES:
        if measures := tuple(name for name in cycle.measures if kinds.get(name) == kind):
            parts[kind], years = _part(cycle, evidence, measures, regions, structure)
            seen += [
                (measures[cell // len(regions)], regions[cell % len(regions)], year) for cell, year in years
            ]
    return Design(
        cycle,
        regions,
        structure,
        scales,
        bool((freedom < 100).any()),
        prior_mean,
        prior_sd,
        freedom,
        region_sd,
        rows.loc[rows["kept"], "estimate"].to_numpy(),
        rows.loc[rows["kept"], "size"].to_numpy(),
        np.argsort([row for part in parts.values() for row in part.rows.index]),
        parts,
        build_timeline(cycle, evidence, regions, scales, seen, use_counts),
    )


def _part(
    cycle: LifeCycle,
    evidence: Evidence,
    measures: tuple[str, ...],
    regions: Sequence[str],
    structure: Structure,
) -> tuple[Part, list[tuple[int, int]]]:
    """The part, and the cell and year of each of its year effects."""
    timeline, varying = timeline_years(cycle, evidence), varying_rates(cycle, evidence)
    if evidence.has_counts:
        structure = replace(structure, shared_years=varying)
    rows = evidence.rows[evidence.rows["rate"].isin(measures)]
    cells = [f"{measure}, {region}" for measure in measures for region in regions]
    cell = pd.Index(measures).get_indexer(rows["rate"]) * len(regions) + pd.Index(regions).get_indexer(
        rows["region"]
    )
    spread_only, kept = rows["spread_only"].to_numpy(), rows["kept"].to_numpy()
    varies = rows["rate"].map(cycle.varies).to_numpy(bool)
    at_site, in_years = (
        rows["rate"].isin(rates).to_numpy() & varies & ~spread_only
        for rates in (structure.sites, structure.shared_years)
    )

    source, sites = cell.copy(), dict[tuple[int, str], int]()
    keys = zip(cell[at_site], rows["place"][at_site], strict=True)
    source[at_site] = [len(cells) + sites.setdefault(key, len(sites)) for key in keys]
    spread_cell, which = np.unique(cell[spread_only], return_inverse=True)
    source[spread_only] = len(cells) + len(sites) + which

    covered = [
        tuple((number, year) for year in years) if shared else ()
        for number, years, shared in zip(cell, rows["years"], in_years, strict=True)
    ]
    spans = {span: number for number, span in enumerate(dict.fromkeys(covered))}
    years = {year: number for number, year in enumerate(sorted({year for span in spans for year in span}))}
    span_years, span_weights = padded([{years[year]: 1 / len(span) for year in span} for span in spans])
    has_sd = rows["year_sd"].notna().to_numpy()
    local = 1 / np.where(has_sd | structure.pools_years, rows["pooled"], 1)
    dated = np.array([1 / len(span) if span else 0.0 for span in covered])
    offsets = {year: number * len(cells) for number, year in enumerate(timeline)}
    during = [
        tuple(offsets[year] + number for year in years if timeline and not alone)
        or (len(timeline) * len(cells) + number,)
        for number, years, alone in zip(cell, rows["years"], spread_only, strict=True)
    ]
    periods = {period: number for number, period in enumerate(dict.fromkeys(during))}
    if varying:
        dated = np.array(
            [1 / len(period) * (period[0] < len(timeline) * len(cells)) for period in during], dtype=float
        )
    index = (evidence.rows["kept"].cumsum() - 1)[rows.index].to_numpy()
    span, period = _integers([spans[span] for span in covered]), _integers([periods[own] for own in during])
    columns = index, cell, source, span, period, local, dated, local - dated, 1.0 - spread_only

    reported = rows[has_sd & kept & varies]
    pooled = reported["pooled"].to_numpy(float)
    part = Part(
        measures,
        tuple(f"{cells[number]}, {name}" for number, name in sites),
        tuple(f"{cells[number]}, {year}" for number, year in years),
        tuple(cells[number] for number in spread_cell),
        _components(
            cycle,
            measures,
            len(regions),
            replace(structure, shared_years=()) if varying else structure,
            set(rows["rate"][has_sd]),
        ),
        np.repeat([float(cycle.measures[name].prior.on_logit) for name in measures], len(regions)),
        _integers([number for number, _ in sites]),
        _integers([number for number, _ in years]),
        spread_cell,
        span_years,
        span_weights,
        *padded([dict.fromkeys(period, 1 / len(period)) for period in periods if timeline]),
        _integers([offsets[year] + number for number, year in years if timeline]),
        Rows(*columns).only(kept),
        YearlySds(
            cell[rows.index.get_indexer(reported.index)],
            reported["year_sd"].to_numpy(),
            pooled,
            np.where(reported["precision"] == FROM_YEARS, 0, pooled / reported["size"]),
        ),
        *published_arrays(evidence, measures, regions),
    )
    return part, list(years)


def _components(
    cycle: LifeCycle, measures: tuple[str, ...], n_regions: int, structure: Structure, with_sds: set[str]
) -> dict[str, Component]:
    priors = {name: cycle.measures[name].prior for name in measures if cycle.varies(name)}
    effects = {name: (prior.variation, prior.effect_shape) for name, prior in priors.items()}
    wanted = {
        "variation": {name: (prior.variation, 1.0) for name, prior in priors.items() if not prior.on_logit},
        "logit_sd": {name: (prior.variation, 1.0) for name, prior in priors.items() if prior.on_logit},
        "site_sd": {name: effects[name] for name in effects if name in structure.sites},
        "shared_sd": {name: effects[name] for name in effects if name in structure.shared_years},
        "unevenness": {name: (UNEVENNESS, 1.0) for name in priors if name in {*structure.sites} & with_sds},
    }
    found = {}
    for component, chosen in wanted.items():
        if chosen:
            places = {name: place for place, name in enumerate(chosen)}
            of_cell = np.repeat([places.get(name, len(chosen)) for name in measures], n_regions)
            prior, shape = np.array(list(chosen.values()), dtype=float).T
            found[component] = Component(tuple(chosen), prior, shape, of_cell)
    return found


def padded(sums: Sequence[dict[int, float]]) -> tuple[Integers, np.ndarray]:
    """Weighted sums as two arrays of one width: ``(values[..., indices] * weights).sum(axis=-1)``."""
    shape = len(sums), max(map(len, sums), default=0)
    indices, weights = np.zeros(shape, np.int64), np.zeros(shape)
    for row, terms in enumerate(sums):
        indices[row, : len(terms)], weights[row, : len(terms)] = list(terms), list(terms.values())
    return indices, weights


def _integers(values: Any) -> Integers:
    return np.array(values, dtype=np.int64)
