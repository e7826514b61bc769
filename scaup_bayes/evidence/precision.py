"""A row's precision: from its SE, else its interval, else its n, else a cautious default."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist, median

from scaup_bayes.evidence.nest_success import nest_success_from_apparent, nest_success_from_daily

DEFAULT_N = 10
# Spread among individuals, as a share of the mean, where no row of a positive rate shows it.
DEFAULT_INDIVIDUAL_CV = 0.5
# Larger counts add nothing but rounding error to the likelihood.
LARGEST_COUNT = 1e8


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

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.level / 200)

    @property
    def reported_se(self) -> float | None:
        if self.se or not self.limits:
            return self.se or None
        return (self.limits[1] - self.limits[0]) / (2 * self.z) or None


def convert(reading: Reading, conversion: str, days: float | None) -> None:
    """Turn apparent or daily nest survival into nest success. Limits are converted as they are."""
    function: Callable[[float], object] = nest_success_from_apparent
    if days is not None and conversion == "daily":
        function = partial(nest_success_from_daily, days=days)

    def converted(value: float) -> float:
        return float(function(min(max(value, 0.0), 1.0)))  # type: ignore[arg-type]

    printed = reading.estimate
    if not reading.reported_se and reading.n and conversion == "apparent":
        reading.se = math.sqrt(printed * (1 - printed) / reading.n) or None
        reading.source = "n"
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


def derive(reading: Reading, cv: float) -> tuple[float, float, str]:
    """The SE, the effective size, and where they came from."""
    estimate, n, se = reading.estimate, reading.n, reading.reported_se
    is_probability = reading.kind == "probability"
    unit_variance = estimate * (1 - estimate) if is_probability else estimate
    source = reading.source or ("se" if reading.se else "interval")
    if se is None and (reading.se == 0 or reading.limits):
        reading.notes.append("an SE of 0 is treated as unknown")

    if se and unit_variance > 0:
        size = unit_variance / se**2
        if is_probability and size < 1:
            reading.notes.append("the SE is larger than that of a single trial")
    elif se and not n:
        # At 0 or 1 an SE implies no size. A score interval does, or failing that one event's worth.
        width = 2 * reading.z * se
        size = 1 / se if reading.se else reading.z**2 * max(1 - width * is_probability, 0.01) / width
    else:
        source, size = ("n", n) if n else ("default", DEFAULT_N)
        if not n:
            reading.notes.append(f"no precision given: treated as a sample of {DEFAULT_N}")
        if not is_probability and estimate > 0:
            size /= estimate * cv**2
            reading.notes.append(f"individuals taken to vary by {cv:.0%}")
        se = math.sqrt(unit_variance / size)
    largest = LARGEST_COUNT if is_probability or not estimate else LARGEST_COUNT / estimate
    return se, min(size, largest), source
