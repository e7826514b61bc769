"""From a life cycle and its evidence to the arrays of a design."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from scaup_bayes.common.arrays import Integers
from scaup_bayes.evidence.estimates.structure import (
    AUTO,
    Structure,
    choose_structure,
    placed,
    shared_among_regions,
)
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.design import Component, Design, Part, Rows, cells_of, padded
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.likelihoods import EVIDENCE_KINDS
from scaup_bayes.inference.likelihoods.base import EvidenceKind
from scaup_bayes.inference.scales import link_prior, scale_of
from scaup_bayes.inference.timeline import build_timeline, declared_correlation, varying_rates
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import average_levels, changing_rates

# The prior mean of the CV among sites of their yearly variances.
UNEVENNESS = 0.6


def structure_for(
    cycle: LifeCycle, evidence: Evidence, name: str | None = None, split_sites: bool | None = None
) -> Structure:
    """By default, as the life cycle asks."""
    varying = tuple(measure for measure in evidence.rate_kinds if cycle.varies(measure))
    structure = choose_structure(evidence.rows, varying, name or cycle.structure, split_sites)
    if evidence.has_records and not evidence.has_counts:
        # These get year effects too, but nothing shows how much of their variation is the whole region's.
        known = {*structure.shared_years, *evidence.recorded["rate"]}
        structure = replace(structure, for_regions_alone=tuple(each for each in varying if each not in known))
    if (name or cycle.structure) != AUTO or cycle.predates(4):
        return structure
    # Without year effects that regions share, a covariate would get the credit for a run of good years.
    correlation = declared_correlation(cycle)
    paired: Collection[str] = (
        [] if correlation is None else np.compress((correlation != 0).sum(axis=0) > 1, cycle.free_rates)
    )
    changing = [rate for rate in cycle.free_rates if cycle.rates[rate].covariates]
    if evidence.follows_years:
        across = [rate for rate in changing if rate not in paired and len(evidence.regions) > 1]
        return replace(structure, across_regions=tuple(across))
    measures = [measure for measure in varying if cycle.free_rates_in(measure) & {*changing}]
    return shared_among_regions(evidence.rows, structure, measures) if measures else structure


def kinds_in(evidence: Evidence) -> list[type[EvidenceKind]]:
    """The kinds of evidence that a model of it has."""
    return [kind for kind in EVIDENCE_KINDS if kind.is_in(evidence)]


def build_design(
    cycle: LifeCycle,
    evidence: Evidence,
    structure: Structure | None = None,
    kept: np.ndarray | None = None,
    regions: Sequence[str] = (),
    without: Collection[type[EvidenceKind]] = (),
    whole: LifeCycle | None = None,
) -> Design:
    """Put a life cycle and its evidence into arrays.

    Parameters
    ----------
    cycle, evidence
        As they were read.
    structure : Structure, optional
        The rates that have site and shared-year effects. By default, as the life cycle asks.
    kept : array of bool, optional
        Rows that are not kept leave the likelihood but not the summaries, and the parameters stay the same.
    regions : sequence of str, optional
        By default, those of the evidence.
    without : collection of EvidenceKind, optional
        Kinds of evidence to leave out of the likelihood. The years and the rates' variation stay the same.
    whole : LifeCycle, optional
        Where ``cycle`` has only some of a life cycle's rates, that life cycle. It decides their priors.
    """
    regions, structure = tuple(regions or evidence.regions), structure or structure_for(cycle, evidence)
    whole = whole or cycle
    scales = tuple(scale_of(whole, name) for name in cycle.free_rates)
    counted = evidence.counts["region"].unique().tolist() * cycle.has_immigrants_in_numbers
    sizes = average_levels(cycle, evidence, counted).tolist() if counted else [0.0]
    links = [
        link_prior(whole, name, scale, sizes) for name, scale in zip(cycle.free_rates, scales, strict=True)
    ]
    prior_mean, prior_sd, freedom, region_sd = np.array(links, dtype=float).reshape(-1, 4).T
    rows = placed(evidence.rows.reset_index(drop=True)).assign(kept=True if kept is None else kept)
    evidence, kinds = (
        replace(evidence, rows=rows),
        [kind for kind in kinds_in(evidence) if kind not in without],
    )
    years: list[int] = []
    if evidence.follows_years or changing_rates(cycle):
        years = sorted({year for kind in kinds_in(evidence) for year in kind.years(evidence)})
    parts, seen = {}, []
    for family in FAMILIES:
        if measures := tuple(name for name in cycle.measures if evidence.rate_kinds.get(name) == family):
            parts[family], effects = _part(cycle, evidence, measures, regions, structure, years)
            seen += [
                (measures[cell // len(regions)], regions[cell % len(regions)], year) for cell, year in effects
            ]
    wanted = (place for kind in kinds for place in kind.year_effects(cycle, evidence, regions))
    recorded = {
        place
        for kind in kinds
        if kind.observes_years
        for place in kind.year_effects(cycle, evidence, regions)
    }
    design = Design(
        cycle=cycle,
        regions=regions,
        structure=structure,
        scales=scales,
        is_heavy_tailed=bool((freedom < 100).any()),
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        freedom=freedom,
        region_sd=region_sd,
        parts=parts,
        timeline=build_timeline(
            cycle, evidence, regions, scales, years, seen, wanted, structure.across_regions, recorded
        )
        if years
        else None,
        evidence_kinds={},
    )
    return replace(design, evidence_kinds={kind.name: kind.from_evidence(evidence, design) for kind in kinds})


def _part(
    cycle: LifeCycle,
    evidence: Evidence,
    measures: tuple[str, ...],
    regions: Sequence[str],
    structure: Structure,
    timeline: Sequence[int],
) -> tuple[Part, list[tuple[int, int]]]:
    """The part, and the cell and year of each of its year effects."""
    varying = varying_rates(cycle, evidence)
    if evidence.follows_years:
        structure = replace(structure, shared_years=varying)
    rows = evidence.rows[evidence.rows["rate"].isin(measures)]
    cells = [f"{measure}, {region}" for measure in measures for region in regions]
    cell = cells_of(rows, measures, regions)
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
    placement = Rows(
        index=(evidence.rows["kept"].cumsum() - 1)[rows.index].to_numpy(),
        cell=cell,
        source=source,
        span=_integers([spans[span] for span in covered]),
        period=_integers([periods[period] for period in during]),
        local=local,
        dated=dated,
        undated=local - dated,
        is_ordinary=1.0 - spread_only,
    )
    period_places, period_weights = padded(
        [dict.fromkeys(period, 1 / len(period)) for period in periods if timeline]
    )
    # With counts, the shared-year SDs belong to the rates, and not to what studies measure.
    own_effects = replace(structure, shared_years=()) if varying else structure
    part = Part(
        measures=measures,
        sites=tuple(f"{cells[number]}, {name}" for number, name in sites),
        years=tuple(f"{cells[number]}, {year}" for number, year in years),
        spread_groups=tuple(cells[number] for number in spread_cell),
        sds=_components(cycle, measures, len(regions), own_effects, set(rows["rate"][has_sd])),
        on_logit=np.repeat([float(cycle.measures[name].prior.on_logit) for name in measures], len(regions)),
        site_cell=_integers([number for number, _ in sites]),
        year_cell=_integers([number for number, _ in years]),
        spread_cell=spread_cell,
        span_years=span_years,
        span_weights=span_weights,
        period_places=period_places,
        period_weights=period_weights,
        year_place=_integers([offsets[year] + number for number, year in years if timeline]),
        rows=placement.only(kept),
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
    components = {}
    for component, chosen in wanted.items():
        if chosen:
            places = {name: place for place, name in enumerate(chosen)}
            of_cell = np.repeat([places.get(name, len(chosen)) for name in measures], n_regions)
            prior, shape = np.array(list(chosen.values()), dtype=float).T
            components[component] = Component(tuple(chosen), prior, shape, of_cell)
    return components


def _integers(values: Sequence[int]) -> Integers:
    return np.array(values, dtype=np.int64)
