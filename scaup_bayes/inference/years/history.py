"""What draws of the parameters imply for each year. Arrays have the draws along their first axis."""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import correlation
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import NUMPY, Values
from scaup_bayes.inference.timeline import declared_correlation
from scaup_bayes.inference.years import kalman, sizes, stages, yearly_rates
from scaup_bayes.inference.years.series import Series
from scaup_bayes.inference.years.surveys import Surveys


@dataclass(frozen=True, eq=False)
class History:
    """``rates`` is shaped (draw, year, region, rate). The projection is of every region, counted or not."""

    rates: Array
    projection: stages.Projection


def stacked(rates: dict[str, Array]) -> Array:
    return np.stack(np.broadcast_arrays(*rates.values()), axis=-1)


def history(
    design: Design,
    values: Values,
    series: Series,
    rng: np.random.Generator,
    surveys: Surveys | None = None,
    log_size: Array | None = None,
) -> History:
    """Over the years of ``series``. Year effects that the model lacks are drawn, given those that it has.

    Whatever depends on size takes ``log_size``, shaped (draw, year, counted region), or failing that the
    counts.
    """
    timeline, cycle = design.timeline, design.cycle
    assert timeline
    years = slice(series.first, series.first + series.n_years)
    has_effect = timeline.has_effect[years]
    links = yearly_rates.yearly_links(timeline.slopes, values)
    links = links[:, years] if links.shape[1] > 1 else links
    expected = rates = yearly_rates.rates_at(design, links, None, None, has_effect)
    if timeline.varying:
        known = np.where(
            has_effect > 0, yearly_rates.year_effects(design, timeline, values)[:, years], np.nan
        )
        effects = noise = rng.standard_normal(known.shape)
        if (declared := declared_correlation(cycle)) is not None:
            by_year = (array.reshape(len(known), -1, known.shape[-1]) for array in (noise, known))
            effects = correlation.scores(declared[None], *by_year).reshape(known.shape)
        sds, effects = (
            yearly_rates.shared_sds(design, timeline, values),
            np.where(has_effect > 0, known, effects),
        )
        rates = yearly_rates.rates_at(design, links, sds, effects, np.ones_like(has_effect))
    start = rng.standard_normal((len(links), len(design.regions), len(cycle.stages)))
    if "start_effect" in values:
        start[:, series.region_index] = values["start_effect"]
    expected = yearly_rates.at_fitted_density(design, expected, values, years)
    expected, flows, arriving = (
        {name: rate[:, 0] if np.ndim(rate) else rate for name, rate in expected.items()},
        None,
        None,
    )
    if surveys:

        def in_every_region(array: Array, elsewhere: float = 0.0) -> Array:
            """From (draw, year, counted region, ...) to (step, draw, region, ...)."""
            whole = np.full((len(links), series.n_years, len(design.regions), *array.shape[3:]), elsewhere)
            whole[:, :, series.region_index] = array
            return np.moveaxis(whole, 1, 0)[:-1]

        log_size = series.log_count[None] if log_size is None else log_size
        density = {**values, yearly_rates.LOG_DENSITY: sizes.log_density(surveys, log_size)}
        rates = yearly_rates.at_fitted_density(design, rates, density, years)
        # A region with no counts has no size, and so nothing comes in numbers.
        flows = sizes.flows_at(
            surveys,
            np.moveaxis(stages.immigrants_of(cycle, rates), 1, 0)[:-1],
            in_every_region(surveys.released[None]),
            in_every_region(surveys.removed[None]),
            in_every_region(log_size, np.inf),
            NUMPY,
        )
        arriving = (
            stages.immigrants_of(cycle, expected)
            * np.exp(-in_every_region(series.log_count[None], np.inf))[0, ..., None]
        )
    first = sizes.start_shares(
        design, surveys, stages.matrices_of(cycle, expected), arriving, {"start_effect": start}
    )
    matrices = np.moveaxis(stages.matrices_of(cycle, rates)[:, :-1], 1, 0)
    return History(stacked(rates), stages.project(cycle, matrices, first, NUMPY, flows))


def log_sizes(
    series: Series, growth: Array, values: Values, mismatch_sd: float, rng: np.random.Generator
) -> tuple[Array, Array, kalman.Filtered]:
    """The constant mismatch, and the sizes shaped (year, draw, counted region).

    A region with only a published growth rate starts from 1. Its yearly mismatch is that rate's error.
    """
    forward = kalman.filtered(series, growth, values)
    mismatch, drawn = kalman.draw_sizes(forward, growth, mismatch_sd, rng)
    relative = np.concatenate([0 * growth[:1], np.cumsum(growth + mismatch, axis=0)])
    return mismatch, np.where(series.is_counted.any(axis=0), drawn, relative), forward


def spans(series: Series, recent: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each counted region, where its first and its last count lie among the years.

    With ``recent``, the first is at most that many years before the last.
    """
    published = series.published_weights.any(axis=0)
    covered = (
        (series.is_counted > 0) | np.pad(published, ((1, 0), (0, 0))) | np.pad(published, ((0, 1), (0, 0)))
    )
    first, last = covered.argmax(axis=0), series.n_years - 1 - covered[::-1].argmax(axis=0)
    return np.maximum(first, last - (recent or series.n_years)), last


def realized_growth(series: Series, log_size: Array, recent: int | None = None) -> Array:
    """The geometric mean over each region's own years, shaped (draw, counted region). It is 0 if none are
    left.
    """
    (first, last), regions = spans(series, recent), np.arange(len(series.regions))
    start, end = log_size[first, :, regions].T, log_size[last, :, regions].T
    return np.exp((end - np.where(np.isneginf(end), 0, start)) / (last - first))
