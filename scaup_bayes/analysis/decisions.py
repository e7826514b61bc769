"""Answers for managers: which rates matter, what it would take, and what to study next."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.fitted import SAMPLE, Fitted, describe, flat
from scaup_bayes.analysis.population import RATE, Population
from scaup_bayes.analysis.summary import share
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.demography import importance
from scaup_bayes.evidence.precision import DEFAULT_INDIVIDUAL_CV
from scaup_bayes.inference.predictive import new_study

# Curves and required values are made by default for at most this many rates.
MOST_RATES = 20
STUDY_SIZE, YEARS, THRESHOLD = 50, 20, 0.5
MEANS, YEARS_ONLY, BOTH = "uncertainty about the means", "variation among years", "both"
_ALL_PAIRS_UP_TO = 3
_IMPROVEMENT = 1.1

Changes = Mapping[str, float] | None


def leading_rates(fitted: Fitted, most: int = MOST_RATES) -> list[str]:
    """Those with the largest elasticities, in the life cycle's order."""
    size = np.nan_to_num(np.abs(flat(fitted.posterior["elasticity"])[:, -1])).mean(axis=0)
    names = list(fitted.cycle.rates)
    return [names[column] for column in sorted(np.argsort(-size, kind="stable")[:most])]


def ranks(fitted: Fitted) -> pd.DataFrame:
    names, frames = np.array(list(fitted.cycle.rates)), []
    for quantity in ("sensitivity", "elasticity", "variance_stabilised_sensitivity"):
        for region in fitted.regions:
            draws = flat(fitted.posterior[quantity].sel(region=region))
            draws = draws[np.isfinite(draws).all(axis=1)]
            if not len(draws):
                continue
            rank, found = importance.ranks(draws), fitted.describe(draws)
            columns = {
                "by": quantity,
                "region": region,
                "rate": names,
                **{key: found[key] for key in ("median", "lower", "upper")},
            }
            chances = {
                "median_rank": np.median(rank, axis=0),
                "p_first": (rank == 1).mean(axis=0),
                "p_top_three": (rank <= 3).mean(axis=0),
            }
            tied = [", ".join(names[others]) for others in importance.ties(draws)]
            frames.append(
                pd.DataFrame(columns | chances | {"tied_with": tied}).iloc[
                    np.argsort(-np.abs(found["median"]).round(9), kind="stable")
                ]
            )
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _difference(
    fitted: Fitted, one: Population, reference: Population, labels: dict[str, str]
) -> pd.DataFrame:
    total = flat(one.eigen()["lambda"]) - flat(reference.eigen()["lambda"])
    draws = np.column_stack([total, flat(one.contributions(reference))])
    place = labels | {
        "quantity": ["difference"] + ["contribution"] * len(fitted.cycle.rates),
        "rate": ["", *fitted.cycle.rates],
    }
    return pd.DataFrame(place | fitted.describe(draws) | {"p_above_0": share(draws > 0, ~np.isnan(draws))})


def compare_regions(fitted: Fitted, region: str | None = None, reference: str | None = None) -> pd.DataFrame:
    """λ(region) − λ(reference), by rate. By default every pair, or with many, each against the composite."""
    *regions, last = fitted.regions
    pairs = (
        list(combinations(regions, 2))
        if len(regions) <= _ALL_PAIRS_UP_TO
        else [(name, last) for name in regions]
    )
    if region or reference:
        against = fitted.region(reference or last)
        pairs = [
            (name, against) for name in ([fitted.region(region)] if region else regions) if name != against
        ]
    if not pairs:
        raise InputError("A comparison needs two different regions.")
    population = fitted.thinned(fitted.affordable(10_000))
    frames = [
        _difference(fitted, population.sel(region=a), population.sel(region=b), {"region": a, "reference": b})
        for a, b in pairs
    ]
    return pd.concat(frames, ignore_index=True)


def compare_fits(
    fitted: Fitted, other: Fitted, region: str | None = None, reference: str | None = None
) -> pd.DataFrame:
    """The two posteriors are treated as independent. If they share evidence, the intervals are too wide."""
    pairs = [(name, name) for name in fitted.regions if name in other.regions] or [
        (fitted.regions[-1], other.regions[-1])
    ]
    if region or reference:
        pairs = [(fitted.region(region or reference or ""), other.region(reference or region or ""))]
    ours, frames = fitted.thinned(fitted.affordable(10_000)), []
    for a, b in pairs:
        one, theirs = ours.sel(region=a), flat(other.population.sel(region=b).rates)
        shuffled = np.resize(
            fitted.rng("compare").permutation(theirs), (*one.rates.shape[:2], theirs.shape[1])
        )
        rates = xr.DataArray(
            shuffled,
            {dim: one.rates[dim] for dim in SAMPLE} | {RATE: list(other.cycle.rates)},
            one.rates.dims,
        )
        frames.append(
            _difference(fitted, one, Population._of(other.cycle, rates), {"region": a, "reference": b})
        )
    return pd.concat(frames, ignore_index=True)


def required_rates(fitted: Fitted, target: float = 1.0, rates: Sequence[str] | None = None) -> pd.DataFrame:
    """The interval is over the draws in which some feasible value gives the target."""
    population = fitted.thinned(fitted.affordable(2000))
    required = population.required_rates(target, rates or leading_rates(fitted))
    frames = []
    for region in fitted.regions:
        draws = flat(required.sel(region=region))
        growth = flat(fitted.posterior["lambda"].sel(region=region, draw=required["draw"]))[:, None]
        now = np.median(flat(fitted.posterior["rate"].sel({"region": region, RATE: required[RATE]})), axis=0)
        found, defined = fitted.describe(draws), ~np.isnan(growth)
        columns = {"region": region, "rate": required[RATE].values, "target": target, "now": now}
        chances = {
            "p_infeasible": share(np.isnan(draws), defined),
            "p_out_of_reach": share(np.isnan(draws) & (growth < target), defined),
        }
        frames.append(
            pd.DataFrame(columns | {key: found[key] for key in ("median", "lower", "upper")} | chances)
        )
    return pd.concat(frames, ignore_index=True)


def what_if(
    fitted: Fitted, values: Changes = None, add: Changes = None, multiply: Changes = None
) -> pd.DataFrame:
    """Only the named rates change. A change stops at a bound, and ``p_at_bound`` says how often."""
    population, cycle = fitted.thinned(fitted.affordable(10_000)), fitted.cycle
    rates = population.rates.values.copy()
    at_bound = np.zeros(rates.shape[:-1], dtype=bool)
    named = [name for changes in (values, add, multiply) for name in changes or ()]
    if not named or len(set(named)) < len(named):
        raise InputError("Name one or more rates, each in only one of values, add and multiply.")
    for name, column in zip(named, population._columns(named), strict=True):
        rate, now = cycle.rates[name], rates[..., column]
        wanted = (values or {}).get(name, now) * (multiply or {}).get(name, 1) + (add or {}).get(name, 0)
        if not np.isfinite(wanted).all() or (
            name in (values or {}) and not rate.lower <= wanted <= rate.upper
        ):
            raise InputError(f"{name} must be a number from {rate.lower:g} to {rate.upper:g}.")
        rates[..., column] = np.clip(wanted, rate.lower, rate.upper)
        at_bound |= rates[..., column] != wanted
    growth = flat(Population._of(cycle, population.rates.copy(data=rates)).eigen()["lambda"])
    before = flat(fitted.posterior["lambda"].sel(draw=population.rates["draw"]))
    change = {
        f"change_{key}": value
        for key, value in fitted.describe(growth - before).items()
        if key in ("median", "lower", "upper")
    }
    chances = {
        "p_at_least_1": share(growth >= 1, ~np.isnan(growth)),
        "p_at_bound": at_bound.mean(axis=(0, 1)),
    }
    return pd.DataFrame({"region": fitted.regions} | fitted.describe(growth) | chances | change)


def scenarios(fitted: Fitted) -> pd.DataFrame:
    """The three rates with the largest elasticities, each a tenth higher, alone and together."""
    names = leading_rates(fitted, 3)
    choices = [[name] for name in names] + [names] * (len(names) > 1)
    frames = {
        ", ".join(chosen): what_if(fitted, multiply=dict.fromkeys(chosen, _IMPROVEMENT)) for chosen in choices
    }
    return pd.concat(frames, names=["raised_by_a_tenth"]).reset_index(0).reset_index(drop=True)


def uncertainty(fitted: Fitted) -> pd.DataFrame:
    """Each rate's share of the variance of λ; and what knowing that rate exactly would remove."""
    frames = []
    for region in fitted.regions:
        growth, rates, sensitivity = (
            flat(fitted.posterior[name].sel(region=region)) for name in ("lambda", "rate", "sensitivity")
        )
        defined = np.isfinite(sensitivity).all(axis=1)
        if defined.sum() > 1:
            growth, rates = growth[defined], rates[defined]
            shares = importance.variance_shares(growth, rates, sensitivity[defined])
            alone = [importance.explained_share(growth, column) for column in rates.T]
            frame = pd.DataFrame(
                {
                    "region": region,
                    "rate": list(fitted.cycle.rates),
                    "share": shares,
                    "removed_if_known": alone,
                }
            )
            frames.append(frame.sort_values("share", ascending=False, kind="stable"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def next_study(
    fitted: Fitted, n: float = STUDY_SIZE, rate: str | None = None, region: str | None = None
) -> pd.DataFrame:
    """How far one more study-year of ``n`` should narrow the SD of λ, in its region and the composite.

    Each draw predicts the study's estimate. The variance of λ that the estimate explains is the
    variance that the study is expected to remove. The composite's weights are held as they are.
    """
    fitted.population  # noqa: B018 - refuses a result with no life cycle.
    posterior, measures, rng = (
        fitted.posterior,
        fitted.posterior["measure"].values.tolist(),
        fitted.rng("next study"),
    )
    if not 1 <= n <= 1e8:
        raise InputError(f"The size of a study must be from 1 to 100,000,000; found {n}.")
    if rate is not None and rate not in measures:
        raise InputError(
            f'No table has estimates of "{rate}", so its process SD is unknown. {suggest(rate, measures)}'
        )
    if region is not None and region not in fitted.design.regions:
        raise InputError(f'No study can be placed in "{region}". {suggest(region, fitted.design.regions)}')
    growth, records = flat(posterior["lambda"]), []
    defined = np.isfinite(growth).all(axis=1)
    means = flat(posterior["observed_mean"])[defined]
    sds = flat(posterior["observed_process_sd"])[defined] if fitted.cycle.process_variance else 0 * means
    for name in [rate] if rate else measures * bool(defined.sum() > 1):
        column, kind = measures.index(name), fitted.cycle.measures[name].kind
        for where in [region] if region else fitted.design.regions:
            place = fitted.regions.index(where)
            mean = means[:, place, column]
            size = n if kind == "probability" else n / (np.median(mean) * _individual_cv(fitted, name) ** 2)
            estimate = new_study(kind, mean, sds[:, place, column], size, rng)
            own, whole = (
                np.sqrt(1 - importance.explained_share(growth[defined, at], estimate)) for at in (place, -1)
            )
            now = growth[defined, place].std()
            records.append((name, where, n, now, now * own, 1 - own, 1 - whole))
    columns = ["rate", "region", "n", "sd_now", "sd_expected", "narrowing", "narrowing_of_composite"]
    return pd.DataFrame(records, columns=columns).sort_values(
        "narrowing", ascending=False, kind="stable", ignore_index=True
    )


def _individual_cv(fitted: Fitted, name: str) -> float:
    rows = fitted.evidence.rows.query("rate == @name and n > 0 and estimate > 0")
    return (
        float((rows["se"] * np.sqrt(rows["n"]) / rows["estimate"]).median())
        if len(rows)
        else DEFAULT_INDIVIDUAL_CV
    )


def projection(
    fitted: Fitted, years: int = YEARS, threshold: float | None = None, start: Changes = None
) -> pd.DataFrame:
    """Size by year, and the chance that it has been below ``threshold`` by then (by default, half the start).

    It assumes no density dependence and no movement.
    """
    both = fitted.thinned(max(fitted.affordable(2000), 1000))
    if threshold is None:
        threshold = THRESHOLD * (sum(start.values()) if start else 1)
    if not threshold > 0:
        raise InputError(f"The threshold must be above 0; found {threshold}.")
    sources = {MEANS: Population._of(fitted.cycle, both.rates)}
    if fitted.cycle.process_variance:
        typical = (
            array.copy(data=np.broadcast_to(np.median(flat(array), axis=0), array.shape))
            for array in (both.rates, both.process_sd)
        )
        sources |= {YEARS_ONLY: Population._of(fitted.cycle, *typical), BOTH: both}
    frames = []
    for source, population in sources.items():
        sizes = flat(population.project(years, start, fitted.seed("projection")))
        for place, region in enumerate(fitted.regions):
            size = sizes[:, place]
            found: dict[str, Any] = {
                key: value for key, value in fitted.describe(size).items() if key not in ("mean", "sd")
            }
            inner = describe(size, 0.5)
            below = share(np.minimum.accumulate(size, axis=1) < threshold, ~np.isnan(size))
            columns = {"region": region, "source": source, "year": np.arange(years + 1)} | found
            frames.append(
                pd.DataFrame(
                    columns
                    | {
                        "lower_quartile": inner["lower"],
                        "upper_quartile": inner["upper"],
                        "threshold": threshold,
                        "p_below": below,
                    }
                )
            )
    return pd.concat(frames, ignore_index=True)
