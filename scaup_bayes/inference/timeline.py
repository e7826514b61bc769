"""The years of a model with counts, trends or covariates, as the arrays that it reads."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array, Integers
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.scales import Scale, stretch
from scaup_bayes.inference.tensors import Index, Tensor
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import (
    average_levels,
    changing_rates,
    count_levels,
    standardised,
    treatments_in,
    years_in_use,
)

# The prior SD of a covariate's effect for each of its SDs, and of a trend for each SD of the years.
EFFECT_SD = {"probability": 1.0, "positive": 0.5}
TREND, COVARIATE, DENSITY = "trend", "covariate_effect", "density_effect"
# A treatment that is on for half of the years has a step of two SDs, and every treatment gets that prior.
TREATMENT_STEP = 2
# The prior SD of a slope for each unit of log size. At 2, a doubling may divide a rate by four.
DENSITY_SD = {"probability": 3.0, "positive": 2.0}
# The prior median of the SD of a slope among regions, as a share of the slope's own prior SD.
SLOPE_REGION_SD = 0.15
# A step on the probit scale, as one on the logit scale.
_PROBIT_TO_LOGIT = 1.7


@dataclass(frozen=True, eq=False)
class Slopes:
    """Trends, covariates or density. ``values`` is shaped (year, region, slope), and ``on`` (slope, free
    rate).

    The values of density are those of the counts. They only guide samplers, and stand in for the fitted sizes
    in a model that has none.
    """

    labels: tuple[str, ...]
    prior: Tensor
    values: Tensor
    on: Tensor
    is_pooled: bool = False


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of year effects, numbered as ``Timeline.effect`` numbers them, each with a ``weight``.

    For one year's effects z with the declared correlations R, the log density of Normal(0, R) exceeds that
    of independent standard normals by −z′(R⁻¹ − I)z / 2 and a constant. That is Σ weight × first × second.
    """

    first: Index
    second: Index
    weight: Tensor


@dataclass(frozen=True, eq=False)
class Common:
    """Year effects that go together among regions: z = √ρ c + √(1 − ρ) e, with c and e standard normal.

    Each of the ``rates`` has a correlation ρ, and each of the ``years`` of a rate a common effect c. For each
    year effect, ``rate`` and ``year`` say which, and point one past the end where it has none.
    """

    rates: tuple[str, ...]
    years: tuple[str, ...]
    rate: Index
    year: Index


@dataclass(frozen=True, eq=False)
class Timeline:
    """With counts or records, ``varying`` free rates have shared-year effects, with ``prior`` and ``shape``.

    ``effect``, shaped (year, region, free rate), indexes the year effects of each part in turn, then
    those that no row is of (``unseen``), and then 0. ``is_recorded``, of the same shape, is 1 where field
    records observe a rate.
    """

    years: tuple[int, ...]
    slopes: dict[str, Slopes]
    varying: tuple[str, ...]
    unseen: tuple[str, ...]
    prior: Tensor
    shape: Tensor
    effect: Index
    has_effect: Tensor
    is_recorded: Tensor
    correlated: Pairs
    common: Common


def varying_rates(cycle: LifeCycle, evidence: Evidence) -> tuple[str, ...]:
    """With counts, all that may vary. With field records alone, those of which any evidence speaks."""

    def is_constant(name: str) -> bool:
        stated = cycle.rates[name].process_sd
        return not cycle.varies(name) or bool(stated and not stated.names and stated.evaluate({}) == 0)

    measures = evidence.rate_kinds if evidence.has_records else ()
    followed = {
        *cycle.free_rates * evidence.has_counts,
        *(name for each in measures for name in cycle.free_rates_in(each)),
    }
    followed |= cycle.free_among(evidence.recorded["rate"].unique())
    return tuple(name for name in cycle.free_rates if name in followed and not is_constant(name))


def slopes_of(
    cycle: LifeCycle,
    evidence: Evidence,
    regions: Sequence[str],
    scales: Sequence[Scale],
    years: Sequence[int],
) -> dict[str, Slopes]:
    in_use, free = years_in_use(cycle, evidence), cycle.free_rates
    predictors: dict[str, list[tuple[str, float, np.ndarray, np.ndarray]]] = {}
    for name in changing_rates(cycle):
        rate, on = cycle.rates[name], np.eye(len(free))[free.index(name)]
        prior = EFFECT_SD[rate.kind] * stretch(scales[free.index(name)])
        if rate.trend:
            since = np.repeat(np.subtract(years, np.mean(in_use))[:, None], len(regions), axis=1)
            predictors.setdefault(TREND, []).append(
                (name, prior / max(float(np.std(in_use)), 1.0), since, on)
            )
        for term in rate.covariates:
            scores = standardised(term, evidence, list(regions), in_use, list(years))
            # A treatment's prior is of its whole step, however seldom it was given.
            is_step = term.name in treatments_in(cycle, evidence) and not cycle.predates(4)
            sd = prior * (TREATMENT_STEP * scores.unit if is_step else 1)
            predictors.setdefault(COVARIATE, []).append((f"{name}: {term}", sd, scores.values, on))
    for name in cycle.regulated:
        levels = count_levels(cycle, evidence, regions)
        values = (levels - average_levels(cycle, evidence, regions)).reindex(years).fillna(0.0).to_numpy()
        prior = DENSITY_SD[cycle.rates[name].kind] * stretch(scales[free.index(name)])
        predictors.setdefault(DENSITY, []).append((name, prior, values, np.eye(len(free))[free.index(name)]))
    pools = len(regions) > 1 and not cycle.predates(4)
    return {
        name: Slopes(
            labels, np.array(priors), np.stack(values, axis=-1), np.array(on), pools and name != TREND
        )
        for name, records in predictors.items()
        for labels, priors, values, on in [zip(*records, strict=True)]
    }


def build_timeline(
    cycle: LifeCycle,
    evidence: Evidence,
    regions: Sequence[str],
    scales: Sequence[Scale],
    years: Sequence[int],
    seen: Sequence[tuple[str, str, int]],
    wanted: Iterable[tuple[str, str, int]],
    across_regions: Collection[str],
    recorded: Collection[tuple[str, str, int]],
) -> Timeline:
    """``seen`` is the rate, region and year of each of the parts' year effects.

    Those that the evidence has ``wanted``, and that are not among them, become the unseen effects.
    """
    varying, free = varying_rates(cycle, evidence), cycle.free_rates
    places = {place: number for number, place in enumerate(seen)} if varying else {}
    unseen = [place for place in dict.fromkeys(wanted) if place[0] in varying and place not in places]
    places |= {place: len(places) + number for number, place in enumerate(unseen)}
    effect = np.array(
        [
            [[places.get((name, region, year), len(places)) for name in free] for region in regions]
            for year in years
        ]
    )

    priors = [cycle.rates[name].prior for name in varying]
    on_link = [
        prior.variation
        * (_PROBIT_TO_LOGIT if cycle.rates[name].kind == "probability" and not prior.on_logit else 1)
        * stretch(scales[free.index(name)])
        for name, prior in zip(varying, priors, strict=True)
    ]
    return Timeline(
        years=tuple(years),
        slopes=slopes_of(cycle, evidence, regions, scales, years),
        varying=varying,
        unseen=tuple(f"{name}, {region}, {year}" for name, region, year in unseen),
        prior=np.array(on_link),
        shape=np.array([prior.effect_shape for prior in priors]),
        effect=effect,
        has_effect=(effect < len(places)).astype(float),
        is_recorded=np.array(
            [[[(name, region, year) in recorded for name in free] for region in regions] for year in years],
            float,
        ),
        correlated=_correlated(cycle, effect, effect < len(places)),
        common=_common([*seen, *unseen], across_regions),
    )


def _common(effects: Sequence[tuple[str, str, int]], across_regions: Collection[str]) -> Common:
    regions = Counter((name, year) for name, _, year in effects if name in across_regions)
    years = {
        place: number for number, place in enumerate(place for place, count in regions.items() if count > 1)
    }
    rates = list(dict.fromkeys(name for name, _ in years))
    return Common(
        tuple(rates),
        tuple(f"{name}, {year}" for name, year in years),
        np.array(
            [
                rates.index(name) if (name, year) in years else len(rates)
                for name, _, year in effects
                if years
            ],
            np.int64,
        ),
        np.array([years.get((name, year), len(years)) for name, _, year in effects if years], np.int64),
    )


def declared_correlation(cycle: LifeCycle) -> Array | None:
    """Among the year effects of the free rates. Fits of earlier formats took those to be independent."""
    if cycle.correlation is None or cycle.predates(3):
        return None
    free = [list(cycle.rates).index(name) for name in cycle.free_rates]
    return cycle.correlation[np.ix_(free, free)]


def _correlated(cycle: LifeCycle, effect: Integers, has_effect: np.ndarray) -> Pairs:
    terms: list[tuple[int, int, float]] = []
    if (correlation := declared_correlation(cycle)) is not None:
        for places, present in zip(np.concatenate(effect), np.concatenate(has_effect), strict=True):
            excess = np.linalg.inv(correlation[np.ix_(present, present)]) - np.eye(present.sum())
            terms += [
                (places[present][i], places[present][j], -excess[i, j] / 2) for i, j in np.argwhere(excess)
            ]
    first, second, weight = np.array(terms, dtype=float).reshape(-1, 3).T
    return Pairs(first.astype(np.int64), second.astype(np.int64), weight)
