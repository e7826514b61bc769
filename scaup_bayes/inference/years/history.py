"""What draws of the parameters imply for each year. Arrays have the draws along their first axis."""

from dataclasses import dataclass

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import Values
from scaup_bayes.inference.years import kalman, stages, yearly_rates
from scaup_bayes.inference.years.series import Series


@dataclass(frozen=True, eq=False)
class History:
    """``rates`` is shaped (draw, year, region, rate). The projection is of every region, counted or not."""

    rates: Array
    projection: stages.Projection | None


def stacked(rates: dict[str, Array]) -> Array:
    return np.stack(np.broadcast_arrays(*rates.values()), axis=-1)


def history(design: Design, values: Values, series: Series | None, rng: np.random.Generator) -> History:
    """Over the years of ``series``, or else the whole timeline. Effects that the model lacks are drawn."""
    timeline, cycle = design.timeline, design.cycle
    assert timeline
    years = slice(series.first, series.first + series.n_years) if series else slice(None)
    has_effect = timeline.has_effect[years]
    links = yearly_rates.yearly_links(timeline.slopes, values)
    links = links[:, years] if timeline.slopes else links
    expected = rates = yearly_rates.rates_at(design, links, None, None, has_effect)
    if timeline.varying:
        effects = yearly_rates.year_effects(design, timeline, values)[:, years]
        effects = np.where(has_effect > 0, effects, rng.standard_normal(effects.shape))
        sds = yearly_rates.shared_sds(design, timeline, values)
        rates = yearly_rates.rates_at(design, links, sds, effects, np.ones_like(has_effect))
    if not series:
        return History(stacked(rates), None)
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


def spans(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """For each counted region, where its first and its last count lie among the years."""
    published = series.published_weights.any(axis=0)
    covered = (
        (series.is_counted > 0) | np.pad(published, ((1, 0), (0, 0))) | np.pad(published, ((0, 1), (0, 0)))
    )
    return covered.argmax(axis=0), series.n_years - 1 - covered[::-1].argmax(axis=0)


def realized_growth(series: Series, sizes: Array) -> Array:
    """The geometric mean over each region's own years, shaped (draw, counted region)."""
    (first, last), regions = spans(series), np.arange(len(series.regions))
    return np.exp((sizes[last, :, regions] - sizes[first, :, regions]).T / (last - first))
