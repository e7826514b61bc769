"""The rates, growth and size of each year, and the effects of trends and covariates."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat, spaced_draws
from scaup_bayes.analysis.posterior.summary import labels_of, share
from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.counts import MISMATCH_PRIORS, series_in
from scaup_bayes.inference.tensors import NUMPY, Values
from scaup_bayes.inference.years import history
from scaup_bayes.life_cycle.over_time import changing_rates, count_years, standardised, years_in_use

RECENT_YEARS, RECENT, WHOLE_PERIOD = 10, "last ten years", "whole period"
_YEARLY_DRAWS, _NUMBERS_AT_ONCE = 2000, 2_000_000
_LIMITS = ("median", "lower", "upper")


def in_pieces(design: Design, values: Values, most: float = np.inf) -> Iterator[dict[str, Array]]:
    """Draws shaped (chain, draw, ...), laid end to end and cut to bound the memory of their years."""
    cycle, total = design.cycle, values["link_mean"][..., 0, 0].size
    years = len(design.timeline.years) if design.timeline else 1
    each = years * len(design.regions) * (len(cycle.rates) + len(cycle.stages) ** 2)
    step = max(int(min(_NUMBERS_AT_ONCE // each, most)), 1)
    for first in range(0, total, step):
        yield {
            name: draws.reshape(total, *draws.shape[2:])[first : first + step]
            for name, draws in values.items()
        }


def counted_years(fitted: Fitted) -> tuple[dict[str, xr.Dataset], dict[str, pd.DataFrame]]:
    """With counts: the group ``yearly``, from thinned draws; realized growth, the mismatch, and its table."""
    design, posterior, rng = fitted.design, fitted.posterior, fitted.rng("years")
    series, shape = series_in(design), posterior["link_mean"].shape[:2]
    assert series
    draws = spaced_draws(posterior, _YEARLY_DRAWS)
    is_kept = np.tile(np.isin(np.arange(shape[1]), draws), shape[0])
    kept: dict[str, list[Array]] = {}
    every: dict[str, list[Array]] = {}
    for values in in_pieces(design, fitted.parameters):
        chosen, is_kept = np.split(is_kept, [len(values["link_mean"])])
        past = history.history(design, values, series, rng)
        growth = past.projection.observed_growth
        mismatch, sizes, filtered = history.log_sizes(
            series, growth[..., series.region_index], values, design.cycle.mismatch_sd, rng
        )
        logps = [
            filtered.total_logp(design.cycle.mismatch_sd * factor).sum(axis=-1)
            for factor in MISMATCH_PRIORS.values()
        ]
        whole = {
            "realized_growth": history.realized_growth(series, sizes),
            "recent_growth": history.realized_growth(series, sizes, RECENT_YEARS),
            "mismatch": mismatch,
            "logp": np.stack(logps, -1),
        }
        for name, array in whole.items():
            every.setdefault(name, []).append(array)
        size, realized = np.full((len(sizes), *growth.shape[1:]), np.nan), growth.copy()
        size[..., series.region_index], realized[..., series.region_index] = sizes, np.diff(sizes, axis=0)
        by_year = {"size": np.exp(size), "stage_share": past.projection.shares}
        # No growth follows the last count.
        by_year |= {
            name: np.exp(np.concatenate([log_growth, np.nan * log_growth[:1]]))
            for name, log_growth in (("lambda", realized), ("lambda_from_rates", growth))
        }
        named = {"rate": past.rates} | {name: np.moveaxis(array, 0, 1) for name, array in by_year.items()}
        for name, array in named.items():
            kept.setdefault(name, []).append(array[chosen])

    def joined(pieces: list[Array]) -> Array:
        return np.concatenate(pieces).reshape(shape[0], -1, *pieces[0].shape[1:])

    last = {"rate": [RATE], "stage_share": ["stage"]}
    labels = {"chain": posterior["chain"], "draw": draws, "year": count_years(fitted.evidence)}
    labels |= {"region": list(design.regions), RATE: posterior[RATE], "stage": list(design.cycle.stages)}
    yearly = xr.Dataset(
        {
            name: ((*SAMPLE, "year", "region", *last.get(name, ())), joined(pieces))
            for name, pieces in kept.items()
        },
        labels,
    )
    priors = _other_mismatch_priors(fitted, np.concatenate(every.pop("logp")))
    by_region = {name: ((*SAMPLE, "counted_region"), joined(pieces)) for name, pieces in every.items()}
    return {"yearly": yearly, "posterior": xr.Dataset(by_region)}, {"mismatch": priors}


def _other_mismatch_priors(fitted: Fitted, logps: Array) -> pd.DataFrame:
    """λ by importance sampling, which is rough where Pareto's k is above 0.7."""
    from arviz_stats.base import array_stats

    growth, tail, records = flat(fitted.posterior["lambda"]), (1 - fitted.settings.interval) / 2, []
    for column, (name, factor) in enumerate(MISMATCH_PRIORS.items()):
        ratio = logps[:, column] - logps[:, list(MISMATCH_PRIORS.values()).index(1)]
        log_weights, pareto_k = (
            array_stats.psislw(-ratio) if factor != 1 and len(ratio) > 100 else (ratio - ratio.max(), np.nan)
        )
        for place, region in enumerate(fitted.regions):
            weights = np.exp(log_weights) * np.isfinite(growth[:, place])
            limits = np.quantile(
                np.nan_to_num(growth[:, place]), [0.5, tail, 1 - tail], weights=weights, method="inverted_cdf"
            )
            records.append((name, fitted.cycle.mismatch_sd * factor, region, *limits, float(pareto_k)))
    return pd.DataFrame(records, columns=["prior", "mismatch_sd", "region", *_LIMITS, "pareto_k"])


def _by_year(fitted: Fitted, arrays: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    frames = []
    for name, array in arrays.items():
        array = (array if RATE in array.dims else array.expand_dims({RATE: [""]})).transpose(
            *SAMPLE, "region", RATE, "year"
        )
        statistics = fitted.describe(flat(array).reshape(-1, array[0, 0].size))
        places = pd.DataFrame(labels_of(array[0, 0]), columns=["region", "rate", "year"]).astype(
            {"year": int}
        )
        frames.append(places.assign(**{key: statistics[key] for key in _LIMITS}).dropna(subset="median"))
        frames[-1].insert(0, "quantity", name)
    return pd.concat(frames, ignore_index=True)


def by_year(fitted: Fitted) -> pd.DataFrame:
    years = fitted.group("yearly")
    return _by_year(fitted, {name: years[name] for name in ("rate", "lambda", "size") if name in years})


def changes(fitted: Fitted) -> pd.DataFrame:
    """Each counted region's size at the end of a period, over that at its start, and its yearly ``growth``.

    The last ten years come first. Where they are the whole period, there is only that.
    """
    series, yearly, records = series_in(fitted.design), fitted.group("yearly"), []
    assert series
    periods = (RECENT, "recent_growth", RECENT_YEARS), (WHOLE_PERIOD, "realized_growth", None)
    for place, region in enumerate(series.regions):
        for period, name, recent in periods:
            first, last = (ends[place] for ends in history.spans(series, recent))
            if recent and first == history.spans(series)[0][place]:
                continue
            if name in fitted.posterior:
                growth = flat(fitted.posterior[name])[:, place]
            else:  # A file of format 2 has only the sizes.
                growth = np.exp(np.log(flat(yearly["lambda"].sel(region=region))[:, first:last]).mean(axis=1))
            ratio, yearly_factor = fitted.describe(growth ** (last - first)), fitted.describe(growth)
            years = yearly["year"].values[[first, last]].tolist()
            limits = (float(values[key]) for values in (ratio, yearly_factor) for key in _LIMITS)
            records.append((region, period, *years, *limits, (growth < 1).mean()))
    columns = [
        "region",
        "period",
        "first_year",
        "last_year",
        *_LIMITS,
        "growth",
        "growth_lower",
        "growth_upper",
    ]
    return pd.DataFrame(records, columns=[*columns, "p_smaller"])


def effects(fitted: Fitted) -> pd.DataFrame:
    """Each trend for a year, and each covariate for one of its units: in the rate, and on the link scale."""
    design, cycle, frames = fitted.design, fitted.cycle, []
    in_use, posterior = years_in_use(cycle, fitted.evidence), fitted.posterior
    for name in changing_rates(cycle):
        rate, column = cycle.rates[name], cycle.free_rates.index(name)
        slope = design.scales[column].slope(flat(posterior["link_mean"])[..., column], NUMPY)
        terms = {"year": flat(posterior["trend_slope"].sel(trend_of=name))} if rate.trend else {}
        for term in rate.covariates:
            unit = standardised(term, fitted.evidence, list(design.regions), in_use, in_use).unit
            terms[str(term)] = (
                flat(posterior["covariate_effect_slope"].sel(covariate_effect_of=f"{name}: {term}")) / unit
            )
        for per, draws in terms.items():
            link, natural = fitted.describe(draws), fitted.describe(draws * slope)
            columns: dict[str, Any] = {"rate": name, "per": per, "region": design.regions}
            columns |= {key: natural[key] for key in _LIMITS} | {f"link_{key}": link[key] for key in _LIMITS}
            frames.append(
                pd.DataFrame(columns | {"p_above_0": share(draws > 0, np.isfinite(draws))}).dropna()
            )
    table = pd.concat(frames, ignore_index=True)
    return table[
        [
            _has_values(fitted, *place)
            for place in zip(table["rate"], table["per"], table["region"], strict=True)
        ]
    ]


def _has_values(fitted: Fitted, rate: str, per: str, region: str) -> bool:
    assert fitted.design.timeline
    slopes = fitted.design.timeline.slopes.get("covariate_effect")
    if not slopes or f"{rate}: {per}" not in slopes.labels:
        return True
    return bool(
        slopes.values[:, fitted.design.regions.index(region), slopes.labels.index(f"{rate}: {per}")].any()
    )
