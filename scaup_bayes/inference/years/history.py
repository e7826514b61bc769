"""What draws of the parameters imply for each year. Arrays have the draws along their first axis."""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import correlation
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import Values
from scaup_bayes.inference.timeline import declared_correlation
from scaup_bayes.inference.years import kalman, stages, yearly_rates
from scaup_bayes.inference.years.series import Series


@dataclass(frozen=True, eq=False)
class History:
    """``rates`` is shaped (draw, year, region, rate). The projection is of every region, counted or not."""

    rates: Array
    projection: stages.Projection


def stacked(rates: dict[str, Array]) -> Array:
    return np.stack(np.broadcast_arrays(*rates.values()), axis=-1)


def history(design: Design, values: Values, series: Series, rng: np.random.Generator) -> History:
    """Over the years of ``series``. Year effects that the model lacks are drawn, given those that it has."""
    timeline, cycle = design.timeline, design.cycle
    assert timeline
    years = slice(series.first, series.first + series.n_years)
    has_effect = timeline.has_effect[years]
    links = yearly_rates.yearly_links(timeline.slopes, values)
    links = links[:, years] if timeline.slopes else links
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
    first = stages.matrices_of(
        cycle, {name: rate[:, 0] if np.ndim(rate) else rate for name, rate in expected.items()}
    )
    matrices = np.moveaxis(stages.matrices_of(cycle, rates)[:, :-1], 1, 0)
    return History(
        stacked(rates),
        stages.project(cycle, matrices, stages.first_shares(cycle, first, {"start_effect": start})),
    )


def log_sizes(
    series: Series, growth: Array, values: Values, mismatch_sd: float, rng: np.random.Generator
) -> tuple[Array, Array, kalman.Filtered]:
    """The constant mismatch, and the sizes shaped (year, draw, counted region).

    A region with only a published growth rate starts from 1. Its yearly mismatch is that rate's error.
    """
    forward = kalman.filtered(series, growth, values)
    mismatch, sizes = kalman.draw_sizes(forward, growth, mismatch_sd, rng)
    relative = np.concatenate([0 * growth[:1], np.cumsum(growth + mismatch, axis=0)])
    return mismatch, np.where(series.is_counted.any(axis=0), sizes, relative), forward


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


def realized_growth(series: Series, sizes: Array, recent: int | None = None) -> Array:
    """The geometric mean over each region's own years, shaped (draw, counted region)."""
    (first, last), regions = spans(series, recent), np.arange(len(series.regions))
    return np.exp((sizes[last, :, regions] - sizes[first, :, regions]).T / (last - first))
