"""A row's precision: from its SE, else its interval, else its n, else a cautious default."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import NormalDist, median

from scaup_bayes.evidence.estimates.nest_success import nest_success_from_apparent, nest_success_from_daily

DEFAULT_N = 10
# Spread among individuals, as a share of the mean, where no row of a positive rate shows it.
DEFAULT_INDIVIDUAL_CV = 0.5
# Larger counts add nothing but rounding error to the likelihood.
LARGEST_COUNT = 1e8
# A probability this near 0 or 1 is where an optimiser stopped, and the SE there means nothing.
_NEAR_0, _NEAR_1 = 1e-6, 1e-4
# An SE is too small to be true if it implies more trials and more events than any field study has,
# or this many times the n in its own row.
_MOST_TRIALS, _MOST_EVENTS, _MOST_TIMES_N = 1e6, 1e4, 100
ZERO_SE = "an SE of 0 is treated as unknown"
ON_BOUNDARY = "the SE of an estimate on a boundary is treated as unknown"
TOO_SMALL = "an SE too small to be true is treated as unknown"
NO_YEARS = "an SD with neither n_years nor n_estimates is not used"
FROM_YEARS = "year_sd"


@dataclass
class Reading:
    """One estimate on the scale of proportions, with whatever precision was reported."""

    kind: str
    estimate: float
    se: float | None = None
    limits: tuple[float, float] | None = None
    level: float = 95
    n: float | None = None
    notes: list[str] = field(default_factory=list)
    source: str = ""
    n_years: float | None = None
    year_sd: float | None = None

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.level / 200)

    @property
    def reported_se(self) -> float | None:
        if self.se or not self.limits:
            return self.se or None
        return (self.limits[1] - self.limits[0]) / (2 * self.z) or None


def convert(reading: Reading, conversion: str, days: float | None, exposure: float | None = None) -> None:
    """Turn apparent or daily nest survival into nest success. Limits are converted as they are.

    ``exposure`` is in nest-days, each of which is one trial of daily survival. ``reading.n`` is of nests.
    """
    function: Callable[[float], object] = nest_success_from_apparent
    if days is not None and conversion == "daily":
        function = partial(nest_success_from_daily, days=days)

    def converted(value: float) -> float:
        return float(function(min(max(value, 0.0), 1.0)))  # type: ignore[arg-type]

    printed = reading.estimate
    if not reading.reported_se and (trials := reading.n if conversion == "apparent" else exposure):
        reading.se = math.sqrt(printed * (1 - printed) / trials) or None
        reading.source = "n"
    if exposure and days and not reading.n and not reading.reported_se:
        reading.n = exposure / days  # With no loss there is no SE, and this many whole nests survived.
    if reading.se:
        low, high = max(printed - 1e-6, 0), min(printed + 1e-6, 1)
        reading.se *= (converted(high) - converted(low)) / (high - low)
    if reading.limits:
        reading.limits = converted(reading.limits[0]), converted(reading.limits[1])
    reading.estimate = converted(printed)
    reading.notes.append(f"converted from {conversion} {printed:g}")


def individual_cv(rows: Iterable[tuple[float, float | None, float | None]]) -> float:
    """The spread among individuals, from each (estimate, SE, n) of one positive rate that is complete."""
    known = [se * math.sqrt(n) / estimate for estimate, se, n in rows if se and n and n > 0 and estimate]
    return median(known) if known else DEFAULT_INDIVIDUAL_CV


def _doubt(reading: Reading) -> str:
    """Why the reported SE or interval cannot be used, if it cannot."""
    estimate, se = reading.estimate, reading.reported_se
    if se is None:
        return ZERO_SE if reading.se == 0 or reading.limits else ""
    if reading.kind != "probability":
        if estimate == 0:
            return ON_BOUNDARY if reading.se else ""
        return TOO_SMALL if (estimate / se) ** 2 > LARGEST_COUNT else ""
    nearest = min(estimate, 1 - estimate)
    # An exact interval from 0 or up to 1, such as 0.69 to 1, does say something.
    if nearest == 0 and not reading.se:
        return ON_BOUNDARY if se < _NEAR_1 else ""
    trials = estimate * (1 - estimate) / se**2
    if estimate < _NEAR_0 or estimate > 1 - _NEAR_1 or (estimate < _NEAR_1 and trials * nearest < 0.25):
        return ON_BOUNDARY
    beyond_any_study = trials > _MOST_TRIALS and trials * nearest > _MOST_EVENTS
    return TOO_SMALL if (trials > _MOST_TIMES_N * reading.n if reading.n else beyond_any_study) else ""


def trusted_se(reading: Reading) -> float | None:
    """The SE beside an SD among years is that SD again, and no measure of sampling error."""
    return None if reading.year_sd or _doubt(reading) else reading.reported_se


def usual_sizes(rows: Iterable[tuple[str, Reading]], cvs: Mapping[str, float]) -> dict[str, float]:
    """For each rate, the median effective size of those of its rows that have a precision of their own."""
    sizes: dict[str, list[float]] = defaultdict(list)
    for rate, reading in rows:
        _, size, source = derive(replace(reading, notes=[]), cvs[rate])
        sizes[rate] += [size] * (source not in ("default", FROM_YEARS))
    return {rate: median(known) for rate, known in sizes.items() if known}


def derive(reading: Reading, cv: float, usual_size: float = DEFAULT_N) -> tuple[float, float, str]:
    """The SE, the effective size, and where they came from.

    Estimates of 0 and 1 come most often from the smallest samples. So one with no precision of its own
    counts for no more than ``usual_size``, that of the rate's other rows.
    """
    estimate, n, se = reading.estimate, reading.n, trusted_se(reading)
    is_probability = reading.kind == "probability"
    unit_variance = estimate * (1 - estimate) if is_probability else estimate
    largest = LARGEST_COUNT if is_probability or not estimate else LARGEST_COUNT / estimate
    source = reading.source or ("se" if reading.se else "interval")
    if reading.year_sd:
        reading.notes += ["the SD among years is used, and not the SE"] * bool(reading.reported_se)
        if not n:
            # All of the SD is then variation among years, which the model supplies.
            return reading.year_sd / math.sqrt(reading.n_years or 1), largest / 100, FROM_YEARS
    elif doubt := _doubt(reading):
        reading.notes.append(doubt)

    if se and unit_variance > 0:
        size = unit_variance / se**2
        if is_probability and size < 1:
            reading.notes.append("the SE is larger than that of a single trial")
    elif se and not n:
        # At 0 or 1, the size is that of a score interval as wide.
        width = 2 * reading.z * se
        size = reading.z**2 * max(1 - width * is_probability, 0.01) / width
    else:
        source, size = ("n", n) if n else ("default", DEFAULT_N)
        if not n and (estimate < _NEAR_0 or (is_probability and estimate > 1 - _NEAR_1)):
            size = min(size, usual_size)
        if not n:
            reading.notes.append(f"no precision given: treated as a sample of {size:.2g}")
        if not is_probability and estimate > 0:
            size /= estimate * cv**2
            reading.notes.append(f"the CV among individuals is taken to be {cv:.0%}")
        se = math.sqrt(unit_variance / size)
    return se, min(size, largest), source
