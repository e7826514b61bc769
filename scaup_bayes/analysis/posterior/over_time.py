"""The rates, growth and size of each year."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat, spaced_draws
from scaup_bayes.analysis.posterior.summary import labels_of
from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.evidence import COMPOSITE
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.counts import MISMATCH_PRIORS, Counts, series_in
from scaup_bayes.inference.tensors import Values
from scaup_bayes.inference.years import history
from scaup_bayes.inference.years.sizes import sizes_of
from scaup_bayes.life_cycle.census import is_late
from scaup_bayes.life_cycle.over_time import count_years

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


def _one_piece(
    design: Design, values: Values, rng: np.random.Generator
) -> tuple[history.History, Array, Array, list[Array]]:
    """The history; the constant mismatch; the log sizes; and the log density under each of its priors."""
    series, surveys, sd = Counts.of(design).series, Counts.of(design).surveys, design.cycle.mismatch_sd
    if not surveys:
        past = history.history(design, values, series, rng)
        growth = past.projection.observed_growth[..., series.region_index]
        mismatch, log_size, filtered = history.log_sizes(series, growth, values, sd, rng)
        logps = [filtered.total_logp(sd * factor).sum(axis=-1) for factor in MISMATCH_PRIORS.values()]
        return past, mismatch, log_size, logps
    drawn = sizes_of(design, series, surveys, values)
    past = history.history(design, values, series, rng, surveys, drawn.log_size)
    is_gone = np.logical_or.accumulate(rng.random(drawn.p_gone.shape) < drawn.p_gone, axis=1)
    # A region with only a published growth rate starts from 1.
    log_size = drawn.log_size - drawn.log_size[:, :1] * ~series.is_counted.any(axis=0)
    logps = [-((drawn.mismatch / (sd * factor)) ** 2).sum(axis=-1) / 2 for factor in MISMATCH_PRIORS.values()]
    return past, drawn.mismatch, np.moveaxis(np.where(is_gone, -np.inf, log_size), 1, 0), logps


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
        past, mismatch, sizes, logps = _one_piece(design, values, rng)
        growth = past.projection.observed_growth
        whole = {
            "realized_growth": history.realized_growth(series, sizes),
            "recent_growth": history.realized_growth(series, sizes, RECENT_YEARS),
            "mismatch": mismatch,
            "logp": np.stack(logps, -1),
        }
        for name, array in whole.items():
            every.setdefault(name, []).append(array)
        size, realized = np.full((len(sizes), *growth.shape[1:]), np.nan), growth.copy()
        with np.errstate(invalid="ignore"):  # There is no growth once the population is gone.
            size[..., series.region_index], realized[..., series.region_index] = sizes, np.diff(sizes, axis=0)
        factors = {"lambda": realized, "lambda_from_rates": growth}
        if surveys := Counts.of(design).surveys:
            # Nothing is known of the rates' part in years when there may have been no animals.
            growth[..., series.region_index] += np.where(surveys.may_be_gone[1:, None], np.nan, 0.0)
            if surveys.removed.any() or surveys.released.any():
                factors["lambda_from_transfers"] = past.projection.transferred
        by_year = {"size": np.exp(size), "stage_share": past.projection.shares}
        # No growth follows the last count.
        by_year |= {
            name: np.exp(np.concatenate([log_growth, np.nan * log_growth[:1]]))
            for name, log_growth in factors.items()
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
    logp = np.concatenate(every.pop("logp"))
    priors = {"mismatch": _other_mismatch_priors(fitted, logp)} if design.cycle.has_constant_mismatch else {}
    by_region = {name: ((*SAMPLE, "counted_region"), joined(pieces)) for name, pieces in every.items()}
    return {"yearly": yearly, "posterior": xr.Dataset(by_region)}, priors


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
    """Each rate stands under the year in which it is measured."""
    years = fitted.group("yearly")
    table = _by_year(fitted, {name: years[name] for name in ("rate", "lambda", "size") if name in years})
    late = [name for name in fitted.cycle.rates if fitted.has_matrix and is_late(fitted.cycle, name)]
    return table.assign(year=table["year"] + table["rate"].isin(late))


def p_gone(fitted: Fitted, region: str) -> float:
    """The probability that a counted region's population had died out by the last year."""
    return float((fitted.group("yearly")["size"].sel(region=region).isel(year=-1) == 0).mean())


def has_died_out(fitted: Fitted, region: str = COMPOSITE) -> bool:
    """Whether that is more likely than not. The composite has died out only if every region has."""
    if region == COMPOSITE:
        return all(has_died_out(fitted, name) for name in fitted.own_regions)
    return region in {*fitted.evidence.counts["region"]} and p_gone(fitted, region) > 0.5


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
