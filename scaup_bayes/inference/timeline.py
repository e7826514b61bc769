"""The years of a model with counts, trends or covariates, as the arrays that it reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.scales import Scale, stretch
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import changing_rates, count_years, standardised, years_in_use

# The prior SD of a covariate's effect for each of its SDs, and of a trend for each SD of the years.
EFFECT_SD = {"probability": 1.0, "positive": 0.5}
# A step on the probit scale, as one on the logit scale.
_PROBIT_TO_LOGIT = 1.7
# Whole counts with a median below this have Poisson error, and below the second, demographic variance.
_FEW, _SMALL = 50, 1000
_LOG_SD_OF_ZERO = 1.0


@dataclass(frozen=True, eq=False)
class Slopes:
    """Trends or covariates. ``values`` is shaped (year, region, slope), and ``on`` (slope, free rate)."""

    labels: tuple[str, ...]
    prior: Any
    values: Any
    on: Any


@dataclass(frozen=True, eq=False)
class Series:
    """The counts of some ``regions``, shaped (year, region) over the years from ``first`` on the timeline.

    ``smallness`` is 1 / the population's size, where that is small. Each published growth rate is of the
    average log growth that ``published_weights`` (rate, year, region) takes.
    """

    regions: tuple[str, ...]
    first: int
    n_years: int
    is_small: bool
    region_index: Any
    log_count: Any
    variance: Any
    is_counted: Any
    smallness: Any
    published: Any
    published_variance: Any
    published_weights: Any


@dataclass(frozen=True, eq=False)
class Timeline:
    """With counts, ``varying`` free rates have shared-year effects, with ``prior`` and ``shape``.

    ``effect``, shaped (year, region, free rate), indexes the year effects of each part in turn, then
    those that no row is of (``unseen``), and then 0. ``series`` is None if counts are left out.
    """

    years: tuple[int, ...]
    slopes: dict[str, Slopes]
    varying: tuple[str, ...]
    unseen: tuple[str, ...]
    prior: Any
    shape: Any
    of_rate: Any
    effect: Any
    has_effect: Any
    series: Series | None


def timeline_years(cycle: LifeCycle, evidence: Evidence) -> list[int]:
    """``evidence.rows`` must be placed. There are none, unless something changes over time."""
    if not (evidence.has_counts or changing_rates(cycle)):
        return []
    return sorted({*count_years(evidence), *(year for years in evidence.rows["years"] for year in years)})


def varying_rates(cycle: LifeCycle, evidence: Evidence) -> tuple[str, ...]:
    def is_constant(name: str) -> bool:
        stated = cycle.rates[name].process_sd
        return not cycle.varies(name) or bool(stated and not stated.names and stated.evaluate({}) == 0)

    return tuple(name for name in cycle.free_rates if evidence.has_counts and not is_constant(name))


def slopes_of(
    cycle: LifeCycle,
    evidence: Evidence,
    regions: Sequence[str],
    scales: Sequence[Scale],
    years: Sequence[int],
) -> dict[str, Slopes]:
    in_use, free = years_in_use(cycle, evidence), cycle.free_rates
    found: dict[str, list[tuple[str, float, np.ndarray, np.ndarray]]] = {}
    for name in changing_rates(cycle):
        rate, on = cycle.rates[name], np.eye(len(free))[free.index(name)]
        prior = EFFECT_SD[rate.kind] * stretch(scales[free.index(name)])
        if rate.trend:
            since = np.repeat(np.subtract(years, np.mean(in_use))[:, None], len(regions), axis=1)
            found.setdefault("trend", []).append((name, prior / max(float(np.std(in_use)), 1.0), since, on))
        for term in rate.covariates:
            values = standardised(term, evidence, list(regions), in_use, list(years)).values
            found.setdefault("covariate_effect", []).append((f"{name}: {term}", prior, values, on))
    return {
        name: Slopes(labels, np.array(priors), np.stack(values, axis=-1), np.array(on))
        for name, records in found.items()
        for labels, priors, values, on in [zip(*records, strict=True)]
    }


def build_timeline(
    cycle: LifeCycle,
    evidence: Evidence,
    regions: Sequence[str],
    scales: Sequence[Scale],
    seen: Sequence[tuple[str, str, int]],
    use_counts: bool,
) -> Timeline | None:
    """``seen`` is the rate, region and year of each of the parts' year effects."""
    if not (years := timeline_years(cycle, evidence)):
        return None
    varying, free, counted = varying_rates(cycle, evidence), cycle.free_rates, count_years(evidence)
    series = series_of(evidence, regions, years) if use_counts and counted else None
    places = {place: number for number, place in enumerate(seen)} if varying else {}
    # Rates need an effect of their own in any year that a formula's row is from, or that moves the counts.
    rows = evidence.rows[~evidence.rows["spread_only"]]
    wanted = [
        (name, region, year)
        for measure, region, own in dict.fromkeys(
            zip(rows["rate"], rows["region"], rows["years"], strict=True)
        )
        for name in varying
        if name in cycle.free_rates_in(measure)
        for year in own
    ]
    wanted += [
        (name, region, year)
        for region in (series.regions if series else ())
        for year in counted[:-1]
        for name in varying
    ]
    unseen = [place for place in dict.fromkeys(wanted) if place not in places]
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
        tuple(years),
        slopes_of(cycle, evidence, regions, scales, years),
        varying,
        tuple(f"{name}, {region}, {year}" for name, region, year in unseen),
        np.array(on_link),
        np.array([prior.effect_shape for prior in priors]),
        np.array([varying.index(name) if name in varying else len(varying) for name in free]),
        effect,
        (effect < len(places)).astype(float),
        series,
    )


def series_of(evidence: Evidence, regions: Sequence[str], years: Sequence[int]) -> Series:
    counts, growth, span = evidence.counts, evidence.growth_rates, count_years(evidence)
    counted = [region for region in regions if region in {*counts["region"], *growth["region"]}]
    count, se = (
        counts.pivot(index="year", columns="region", values=name)
        .reindex(index=span, columns=counted)
        .astype(float)
        for name in ("count", "se")
    )
    positive = count.where(count > 0)
    is_whole = ((count % 1 == 0) | count.isna()).all() & count.notna().any()
    level = positive.fillna(count + positive.min() / 2)
    cv = (se / positive).apply(lambda own: own.fillna(own.median()) if own.notna().any() else own)
    poisson = (is_whole & (count.median() < _FEW)) / level
    variance = pd.DataFrame(np.log1p(cv**2)).fillna(poisson).mask(count == 0, _LOG_SD_OF_ZERO**2)
    log_count = pd.DataFrame(np.log(level)).interpolate(limit_direction="both").fillna(0.0)
    smooth = log_count.rolling(3, center=True, min_periods=1).mean()
    smallness = (is_whole & (count.median() < _SMALL)).to_numpy() * np.exp(-smooth.to_numpy())

    weights = np.zeros((len(growth), len(span) - 1, len(counted)))
    for number, (region, first, last) in enumerate(growth[["region", "first_year", "last_year"]].to_numpy()):
        weights[number, first - span[0] : last - span[0], counted.index(region)] = 1 / (last - first)
    return Series(
        tuple(counted),
        list(years).index(span[0]),
        len(span),
        bool(smallness.any()),
        np.array([list(regions).index(region) for region in counted]),
        log_count.to_numpy(),
        variance.fillna(1.0).to_numpy(),
        count.notna().to_numpy(float),
        smallness,
        growth["log_growth"].to_numpy(),
        growth["se"].to_numpy() ** 2,
        weights,
    )
