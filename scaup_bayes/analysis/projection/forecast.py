"""The sizes and counts of the years after the last count."""

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat
from scaup_bayes.analysis.posterior.over_time import described_by_year
from scaup_bayes.analysis.projection.coming_years import ComingYears, resembled
from scaup_bayes.common.errors import InputError, whole_number
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.years import history, stages, yearly_rates

FORECAST_YEARS = 10


def forecast(fitted: Fitted, years: int = FORECAST_YEARS) -> pd.DataFrame:
    """``size`` and ``count`` after the last count."""
    if not len(fitted.evidence.counts):
        raise InputError("A forecast starts from counts, and this result has none.")
    design, cycle, past, rng = fitted.design, fitted.cycle, fitted.group("yearly"), fitted.rng("forecast")
    timeline, series, years = design.timeline, series_in(design), whole_number("years", years, 1, 200)
    assert timeline and series
    posterior, last = fitted.posterior.sel(draw=past["draw"]), past.isel(year=-1, region=series.region_index)
    values = {name: flat(posterior[name]) for name in (*fitted.parameters, "mismatch")}
    coming = int(last["year"]) + np.arange(years + 1)
    like = resembled(fitted, fitted.rng("covariates"), len(values["mismatch"]), years + 1)
    links = ComingYears(fitted, design.regions, int(coming[0]), like).links(values)
    sds = yearly_rates.shared_sds(design, timeline, values) if timeline.varying else None
    rates = yearly_rates.rates_at(
        design, links, sds, rng.standard_normal(links.shape), np.ones(links.shape[1:])
    )
    drawn = history.stacked(rates)[:, :-1, series.region_index]
    drawn[:, 0] = flat(last["rate"])
    matrices = np.moveaxis(matrix_model(cycle).matrices(drawn), 1, 0)
    growth = stages.project(cycle, matrices, flat(last["stage_share"])).observed_growth

    sizes, is_small = [flat(last["size"])], series.inverse_size.any(axis=0)
    for change in growth:
        variance = values["yearly_mismatch_sd"] ** 2 + is_small * values.get(
            "demographic_sd", 0.0
        ) ** 2 / np.maximum(sizes[-1], 0.5)
        sizes.append(sizes[-1] * np.exp(rng.normal(change + values["mismatch"], variance**0.5)))
    size, is_counted = np.stack(sizes[1:], axis=1), series.is_counted.any(axis=0)
    stated = pd.DataFrame(series.variance).where(series.is_counted > 0).median().fillna(0).to_numpy()
    count = size * np.exp(rng.normal(0, np.sqrt(stated + values["count_error_sd"][:, None] ** 2), size.shape))
    labels = {"year": coming[1:], "region": list(series.regions)}
    return described_by_year(
        fitted,
        {
            name: xr.DataArray(np.where(is_counted, own, np.nan)[None], labels, (*SAMPLE, *labels))
            for name, own in (("size", size), ("count", count))
        },
    ).drop(columns="rate")
