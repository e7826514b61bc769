"""Which rate drove the change?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.population.matrices import open_model
from scaup_bayes.analysis.posterior.fitted import Fitted, flat, spaced_draws
from scaup_bayes.common.errors import InputError
from scaup_bayes.demography import ltre
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.years.history import spans
from scaup_bayes.life_cycle.over_time import recorded_years, rows_of

VARIANCE, CHANGE = "variance", "change"
STRUCTURE, TRANSFERS, MISMATCH = "stage structure", "removals and releases", "mismatch"
FROM_COUNTS = "the counts and the prior"
PRIOR, FIXED = "the prior", "a fixed value"
ESTIMATES, RECORDS = YEARLY_DATA = "yearly estimates", "field records"
# A rate with estimates in fewer of the years than this has a share that rests on the prior.
_ENOUGH_YEARS = 1 / 3

Period = Sequence[int] | None


def drivers(fitted: Fitted, first: Period = None, second: Period = None) -> pd.DataFrame:
    """Each driver's share of the variance of yearly log growth, and of the change between two periods.

    A period is its first and last count. By default they are the two halves of each region's years.
    """
    if not fitted.evidence.has_counts:
        raise InputError(
            "The drivers of past growth can be estimated only from a fit with counts. Fit the model again "
            "with a table of counts."
        )
    if (first is None) != (second is None):
        raise InputError("Give both periods to compare, or neither to compare the two halves of the years.")
    series, yearly, frames = series_in(fitted.design), fitted.group("yearly"), []
    assert series
    yearly = yearly.isel(draw=spaced_draws(yearly, fitted.affordable(2000)))
    # A rate that equals a formula has no part of its own: that goes to the rates in the formula.
    cycle = fitted.cycle
    following = tuple(name for name, rate in cycle.rates.items() if rate.equals and rate.equals.names)
    model, counted = open_model(cycle, following), np.append(np.isin(cycle.stages, cycle.observes), False)
    others = [STRUCTURE, *[TRANSFERS] * ("lambda_from_transfers" in yearly), MISMATCH]
    names = [*fitted.cycle.rates, *others]
    arriving = cycle.free_among(
        name for cell in (cycle.immigration.numbers if cycle.immigration else ()) for name in cell.names
    )
    of_outside = next((place for place, name in enumerate(cycle.rates) if name in arriving), -1)
    for region, start, end in zip(series.regions, *spans(series), strict=True):
        # Growth has no parts from the year in which the population may have died out.
        end = (
            start + np.isfinite(yearly["lambda_from_rates"].sel(region=region).values[0, 0, start:end]).sum()
        )
        if end - start < 2:
            continue
        regional = yearly.sel(region=region).isel(year=slice(start, end))
        years = regional["year"].values
        rates = np.where(np.isin(list(cycle.rates), following), 0.0, flat(regional["rate"]))
        shares = flat(regional["stage_share"])
        # The outside is a stage that holds 1, and so its share is 1 over the whole population.
        outside = shares @ counted[:-1] / flat(regional["size"]) * cycle.has_immigrants_in_numbers
        parts = ltre.yearly_contributions(
            model, rates, np.concatenate([shares, outside[..., None]], axis=-1), counted, of_outside
        )
        factors = [regional["lambda_from_transfers"]] if TRANSFERS in others else []
        factors.append(regional["lambda"] / regional["lambda_from_rates"])
        parts = np.concatenate([parts, *(np.log(flat(factor))[..., None] for factor in factors)], axis=-1)
        middle, whole = years[len(years) // 2], (years[0], years[-1] + 1)
        periods = [
            _checked(given or half, *whole)
            for given, half in ((first, (whole[0], middle)), (second, (middle, whole[1])))
        ]
        earlier, later = (parts[:, (years >= a) & (years < b)].mean(axis=1) for a, b in periods)
        change = later - earlier
        with_data = [
            *(_years_with_data(fitted, name, region, years) for name in fitted.cycle.rates),
            *[0] * len(others),
        ]
        basis = [
            _basis(fitted, name, region, years, count) for name, count in zip(names, with_data, strict=True)
        ]
        for question, draws, size, when in (
            (VARIANCE, shares := ltre.variance_shares(parts), shares, "{}-{}".format(*whole)),
            (
                CHANGE,
                change,
                change * np.sign(change.sum(axis=-1, keepdims=True)),
                "{}-{} to {}-{}".format(*periods[0], *periods[1]),
            ),
        ):
            columns: dict[str, Any] = {"question": question, "region": region, "years": when, "driver": names}
            columns |= fitted.describe(draws) | {
                "p_first": np.bincount(np.nan_to_num(size).argmax(axis=-1), minlength=len(names)) / len(size)
            }
            table = pd.DataFrame(columns | {"years_with_estimates": with_data, "rests_on": basis})
            table = table[table["driver"].isin([*cycle.vital_rates, *others])]
            frames.append(table.sort_values("p_first", ascending=False, kind="stable"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _checked(period: Any, start: int, end: int) -> tuple[int, int]:
    if (
        np.shape(period) != (2,)
        or np.asarray(period).dtype.kind != "i"
        or not start <= period[0] < period[1] <= end
    ):
        raise InputError(
            "Give a period as (first year, last year), with the first before the last, and both within "
            f"{start} to {end}; found {period}."
        )
    return period[0], period[1]


def _years_with_data(fitted: Fitted, name: str, region: str, years: np.ndarray) -> int:
    """Those with records, or an estimate of that one year: of the rate or, if it has none, of a formula that
    holds it.
    """
    equals = fitted.cycle.rates[name].equals
    rows = rows_of(fitted.cycle, fitted.evidence, list(equals.names) if equals else [name])
    rows = rows[rows["rate"] == name] if (rows["rate"] == name).any() else rows
    estimated = {covered[0] for covered in rows["years"][rows["region"] == region] if len(covered) == 1}
    recorded = recorded_years(fitted.cycle, fitted.evidence, [*fitted.cycle.free_among([name])], region)
    return len((estimated | recorded) & {*years})


def _basis(fitted: Fitted, name: str, region: str, years: np.ndarray, with_data: int) -> str:
    rate, share_of_years = fitted.cycle.rates.get(name), with_data / len(years)
    if rate is None:
        return {MISMATCH: FROM_COUNTS, TRANSFERS: "known numbers"}.get(name, "the rates")
    if name in fitted.cycle.immigration_rates and share_of_years < _ENOUGH_YEARS:
        return FROM_COUNTS
    if rate.equals:
        return "its formula" if rate.equals.names else FIXED
    if share_of_years < _ENOUGH_YEARS:
        return PRIOR
    recorded = recorded_years(fitted.cycle, fitted.evidence, [name], region) & {*years}
    return RECORDS if len(recorded) > with_data / 2 else ESTIMATES
