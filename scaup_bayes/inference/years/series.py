"""The counts and the published growth rates, as the arrays that the Kalman filter reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scaup_bayes.evidence.counts.totals import log_levels, yearly_totals
from scaup_bayes.evidence.counts.units import unit_of
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.tensors import Index, Tensor
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.over_time import count_years

# Counts of individuals with a median below this have Poisson error, if they are whole and have no SE.
# Below the second they have demographic variance.
FEW, _SMALL = 50, 1000
LOG_SD_OF_ZERO = 1.0
# The prior mean of the extra error of a log count.
COUNT_ERROR = 0.1
# The log SD of a count with no SE, unless the population is small, since only then can it be counted exactly.
# Were a large one's error and its mismatch both near 0, samplers would diverge.
LEAST_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Series:
    """The counts of some ``regions``, shaped (year, region) over the years from ``first`` on the timeline.

    ``inverse_size`` is 1 / the population's size, where that is small. Each published growth rate is of the
    average log growth that ``published_weights`` (rate, year, region) takes.
    """

    regions: tuple[str, ...]
    first: int
    n_years: int
    is_small: bool
    region_index: Index
    log_count: Tensor
    variance: Tensor
    is_counted: Tensor
    inverse_size: Tensor
    published: Tensor
    published_variance: Tensor
    published_weights: Tensor

    def of_region(self, region: str) -> "Series":
        """One region's counts, from its first to its last, without any published growth rate."""
        place = [self.regions.index(region)]
        first, *_, last = np.flatnonzero(self.is_counted[:, place[0]]).tolist()
        by_year = ("log_count", "variance", "is_counted", "inverse_size")
        return replace(
            self,
            regions=(region,),
            first=self.first + first,
            n_years=last - first + 1,
            region_index=self.region_index[place],
            published_weights=np.zeros((0, last - first, 1)),
            **{name: getattr(self, name)[first : last + 1, place] for name in by_year},
        )


def is_few(counts: pd.Series) -> bool:
    """Whether so many individuals would vary much by chance."""
    return bool(counts.notna().any() and counts.median() < _SMALL)


def counted_regions(evidence: Evidence, regions: Sequence[str]) -> list[str]:
    """Those with counts, or with a published growth rate."""
    named = {*evidence.counts["region"], *evidence.growth_rates["region"]}
    return [region for region in regions if region in named]


def series_of(cycle: LifeCycle, evidence: Evidence, regions: Sequence[str], years: Sequence[int]) -> Series:
    """With one count a year. Where there are more, this is their rough total."""
    counts, growth, span = (
        yearly_totals(evidence.counts, cycle.observes),
        evidence.growth_rates,
        count_years(evidence),
    )
    least_error = 0.0 if cycle.predates(3) else LEAST_ERROR
    counted = counted_regions(evidence, regions)
    count, se = (
        counts.pivot(index="year", columns="region", values=name)
        .reindex(index=span, columns=counted)
        .astype(float)
        for name in ("count", "se")
    )
    positive = count.where(count > 0)
    units = {region: unit_of(rows).is_individuals for region, rows in evidence.counts.groupby("region")}
    are_animals = pd.Series([units.get(region, False) for region in counted], count.columns, bool)
    is_whole = ((count % 1 == 0) | count.isna()).all() & are_animals
    level = positive.fillna(count + positive.min() / 2)
    cv = (se / positive).apply(
        lambda column: column.fillna(column.median()) if column.notna().any() else column
    )
    is_small = are_animals & count.apply(is_few)
    assumed = (is_whole & (count.median() < FEW)) / level + ~is_small * least_error**2
    variance = pd.DataFrame(np.log1p(cv**2)).fillna(assumed).mask(count == 0, LOG_SD_OF_ZERO**2)
    log_count = log_levels(counts, span, counted)
    smooth = log_count.rolling(3, center=True, min_periods=1).mean()
    inverse_size = is_small.to_numpy() * np.exp(-smooth.to_numpy())

    weights = np.zeros((len(growth), len(span) - 1, len(counted)))
    for number, (region, first, last) in enumerate(growth[["region", "first_year", "last_year"]].to_numpy()):
        weights[number, first - span[0] : last - span[0], counted.index(region)] = 1 / (last - first)
    return Series(
        regions=tuple(counted),
        first=list(years).index(span[0]),
        n_years=len(span),
        is_small=bool(inverse_size.any()),
        region_index=np.array([list(regions).index(region) for region in counted]),
        log_count=log_count.to_numpy(),
        variance=variance.fillna(1.0).to_numpy(),
        is_counted=count.notna().to_numpy(float),
        inverse_size=inverse_size,
        published=growth["log_growth"].to_numpy(),
        published_variance=growth["se"].to_numpy() ** 2,
        published_weights=weights,
    )
