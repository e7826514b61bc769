"""Each count as it was made, for the model in which the sizes are parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.counts.totals import is_one_a_year, stages_in, transfers_in
from scaup_bayes.evidence.counts.units import unit_of
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.tensors import Index
from scaup_bayes.inference.years.series import FEW, LEAST_ERROR, LOG_SD_OF_ZERO, Series
from scaup_bayes.inference.years.stages import START_SD
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import average_levels, count_levels, count_years

# Density acts as far as this factor beyond the smallest and the largest count, and is then held.
DENSITY_REACH = 4.0
# Counts by stage show the first year's structure, which therefore needs no help from the stable one.
_START_SD_BY_STAGE = 1.0


@dataclass(frozen=True, eq=False)
class Surveys:
    """Arrays shaped (year, counted region, ...), over the years and the regions of a ``Series``.

    ``count``, ``variance``, ``is_lognormal`` and ``is_whole`` have a last axis for the surveys of one year,
    and ``stages`` flags what each of them counted. ``variance`` is that of the log count. ``removed`` is by
    ``groups`` of stages, and ``released`` by stage. ``follows`` flags the years after a region's first count,
    and ``may_be_gone`` those after its last sighting, if nothing can come in. ``centre`` is each region's log
    average size, and ``reach`` the least and the most log density. ``place`` finds each year and region of
    the timeline among these, laid end to end and followed by a 0.
    """

    count: Array
    variance: Array
    is_lognormal: Array
    is_whole: Array
    stages: Array
    removed: Array
    released: Array
    groups: Array
    follows: Array
    may_be_gone: Array
    centre: Array
    reach: Array
    place: Index
    start_sd: float


def _is_whole(counts: pd.DataFrame) -> pd.Series:
    """The counts that get a count distribution: of individuals, and either 0 or few with no SE."""
    flags = pd.Series(False, counts.index)
    for _, rows in counts.groupby("region"):
        for _, surveys in rows.groupby("stage") if unit_of(rows).is_individuals else ():
            is_few = (surveys["count"] % 1 == 0).all() and surveys["count"].median() < FEW
            flags[surveys.index] = (surveys["count"] == 0) | (is_few and not surveys["se"].any())
    return flags


def needs_sizes(cycle: LifeCycle, evidence: Evidence) -> bool:
    """Whether growth depends on size, or the counts are anything but one lognormal figure a year."""
    counts = evidence.counts
    depends_on_size = cycle.regulated or cycle.has_immigrants_in_numbers or len(transfers_in(evidence))
    return not (cycle.predates(4) or counts.empty) and bool(
        depends_on_size or not is_one_a_year(counts) or _is_whole(counts).any()
    )


def density_range(cycle: LifeCycle, evidence: Evidence, regions: list[str]) -> tuple[Array, Array]:
    """Each region's log average size, and the least and the most log density, shaped (2, region)."""
    levels, centre = (
        count_levels(cycle, evidence, regions),
        average_levels(cycle, evidence, regions).to_numpy(),
    )
    beyond = np.log(DENSITY_REACH) * np.isin(regions, evidence.counts["region"])
    return centre, np.array([levels.min() - beyond, levels.max() + beyond]) - centre


def stage_flags_of(cycle: LifeCycle, label: str) -> Array:
    """The stages that a row of the counts is of."""
    return np.isin(cycle.stages, stages_in(label) or cycle.observes).astype(float)


def surveys_of(
    cycle: LifeCycle, evidence: Evidence, series: Series, timeline_shape: tuple[int, int]
) -> Surveys:
    """``timeline_shape`` is the number of the model's years, and of its regions."""
    counts, transfers, regions = evidence.counts, transfers_in(evidence), list(series.regions)
    first, shape = count_years(evidence)[0], series.log_count.shape
    turn = counts.groupby(["region", "year"]).cumcount()
    at = counts["year"] - first, pd.Index(regions).get_indexer(counts["region"]), turn

    def placed(values: pd.Series | Array, elsewhere: float | Array) -> Array:
        array = np.zeros((*shape, turn.max() + 1, *np.shape(values)[1:])) + elsewhere
        array[at] = values
        return array

    is_whole, positive = _is_whole(counts), counts["count"].where(counts["count"] > 0)
    by_series = [counts["region"], counts["stage"]]
    cv = counts["se"] / positive
    variance = np.log1p(cv.fillna(cv.groupby(by_series).transform("median")) ** 2).fillna(LEAST_ERROR**2)
    # Only an index has a 0 that is not whole.
    level = positive.fillna(positive.groupby(counts["region"]).transform("min") / 2).mask(
        is_whole, counts["count"]
    )
    variance = variance.mask(positive.isna(), LOG_SD_OF_ZERO**2).mask(is_whole, 1 / (counts["count"] + 0.5))

    labels = list(dict.fromkeys(transfers["stage"][transfers["removed"] > 0]))
    removed, released = np.zeros((*shape, len(labels))), np.zeros((*shape, len(cycle.stages)))
    for row in transfers[transfers["year"] < first + shape[0]].to_dict("records"):
        when, flags = (
            (row["year"] - first, regions.index(row["region"])),
            stage_flags_of(cycle, row["stage"]),
        )
        released[when] += row["released"] * flags / flags.sum()
        removed[when] += row["removed"] * np.isin(labels, row["stage"])

    years, is_counted = np.arange(shape[0])[:, None], series.is_counted > 0
    is_seen = (placed(counts["count"], 0.0) > 0).any(axis=-1) | np.roll(released.any(axis=-1), 1, axis=0) & (
        years > 0
    )
    last_seen, last_zero = (
        np.where(flags, years, -1).max(axis=0) for flags in (is_seen, placed(is_whole, 0.0).any(axis=-1))
    )
    place = np.full(timeline_shape, np.prod(shape))
    place[series.first : series.first + shape[0], series.region_index] = np.arange(np.prod(shape)).reshape(
        shape
    )
    return Surveys(
        placed(level, 1.0),
        placed(variance, 1.0),
        placed(~is_whole, 0.0),
        placed(is_whole, 0.0),
        placed(
            np.array([stage_flags_of(cycle, label) for label in counts["stage"]]), stage_flags_of(cycle, "")
        ),
        removed,
        released,
        np.array([stage_flags_of(cycle, label) for label in labels]).reshape(-1, len(cycle.stages)),
        1.0 * (years > is_counted.argmax(axis=0)),
        1.0 * (years > last_seen) * (last_zero > last_seen) * (not cycle.has_immigrants_in_numbers),
        *density_range(cycle, evidence, regions),
        place,
        _START_SD_BY_STAGE if counts["stage"].nunique() > 1 else START_SD,
    )
