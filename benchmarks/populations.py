"""Simulated populations, with their counts and estimates. Nothing here uses the package's model.

Several things differ from that model on purpose: years are logit-normal and a little alike, animals are
whole, counts have normal errors, and there is no yearly mismatch.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

KINDS = {"fledged": "positive", "first_year": "probability", "adult": "probability"}
_SCORES, _CHANCES = np.polynomial.hermite_e.hermegauss(21)
# The SD of log growth that the planted driver and each other rate cause, and the years' autocorrelation.
_DRIVER, _OTHER, _ALIKE = 0.09, 0.025, 0.3


def life_cycle(stages: int, extra: str = "trend = true") -> str:
    """``extra`` goes under first-year survival."""
    matrix = [["0"] * stages for _ in range(stages)]
    matrix[0][-1], matrix[-1][-1] = "0.5 * fledged * first_year", "adult"
    for stage in range(1, stages):
        matrix[stage][stage - 1] = "adult"
    rates = "".join(
        f'[rates.{name}]\nkind = "{kind}"\n' + f"{extra}\n" * (name == "first_year")
        for name, kind in KINDS.items()
    )
    names = [f"age {age}" for age in range(1, stages)] + ["adults"]
    return f'title = "A simulated bird"\nstages = {names}\nmatrix = {matrix}\n{rates}'


@dataclass(frozen=True)
class Simulated:
    """``rates`` has a row for each year."""

    estimates: pd.DataFrame
    counts: pd.DataFrame
    rates: pd.DataFrame
    sizes: np.ndarray
    trend: float
    driver: str

    @property
    def realized_growth(self) -> float:
        return float((self.sizes[-1] / self.sizes[0]) ** (1 / (len(self.sizes) - 1)))


def _around(mean: np.ndarray, sd: float, scores: np.ndarray, kind: str) -> np.ndarray:
    """Lognormal or logit-normal values that average ``mean``."""
    if kind == "positive":
        return mean * np.exp(sd * scores - sd**2 / 2)
    centre = special.logit(mean)
    for _ in range(30):
        average = special.expit(centre[:, None] + sd * _SCORES) @ _CHANCES / _CHANCES.sum()
        centre = centre + special.logit(mean) - special.logit(average)
    return special.expit(centre + sd * scores)


def simulate(
    rng: np.random.Generator,
    stages: int = 2,
    years: int = 25,
    emigration: float = 0.0,
    trend: float | None = None,
) -> Simulated:
    """One study site estimates each rate in four years out of five. ``emigration`` is unknown to it."""
    adult, first_year = rng.uniform(*((0.5, 0.7) if stages == 2 else (0.75, 0.85))), rng.uniform(0.3, 0.5)
    # A population that would be stable in average years.
    fledged = 2 * (1 - adult) / adult ** (stages - 1) / first_year
    trend = rng.normal(0, 0.5 / years) if trend is None else trend
    driver, time = str(rng.choice(list(KINDS))), np.arange(years) - (years - 1) / 2
    means = {
        "fledged": fledged + 0 * time,
        "first_year": special.expit(special.logit(first_year) + trend * time),
        "adult": adult + 0 * time,
    }
    slopes = {
        "fledged": 1 - adult,
        "first_year": (1 - adult) * (1 - first_year),
        "adult": adult * (1 - adult),
    }
    rates, rows, labels = {}, [], 2020 - years + np.arange(years)
    for name, kind in KINDS.items():
        scores = rng.normal(size=years)
        for year in range(1, years):
            scores[year] = _ALIKE * scores[year - 1] + np.sqrt(1 - _ALIKE**2) * scores[year]
        rates[name] = _around(
            means[name], (_DRIVER if name == driver else _OTHER) / slopes[name], scores, kind
        )
        local, n = _around(rates[name], 0.1, rng.normal(size=years), kind), rng.integers(80, 200, years)
        seen = (rng.poisson(local * n) if kind == "positive" else rng.binomial(n, local)) / n
        precision = {"se": np.sqrt(seen / n)} if kind == "positive" else {"n": n}
        own = pd.DataFrame({"rate": name, "site": "study area", "year": labels, "estimate": seen} | precision)
        rows.append(own[rng.random(years) < 0.8])

    numbers = np.append((1 - adult) * adult ** np.arange(stages - 1), adult ** (stages - 1))
    numbers, sizes, stay = (
        np.rint(1e6 * numbers).astype(int),
        [],
        (1 - emigration) * np.exp(rng.normal(0, 0.25 / years)),
    )
    for year in range(years):
        sizes.append(numbers.sum())
        alive = rng.binomial(numbers, rates["adult"][year])
        young = rng.poisson(numbers[-1] * 0.5 * rates["fledged"][year] * rates["first_year"][year])
        numbers = np.rint(stay * np.array([young, *alive[:-2], alive[-2:].sum()])).astype(int)
    # An index of a third of the birds, with an error a little larger than its SE, and a few years missed.
    index = np.array(sizes) / 3 * rng.normal(1, 0.09, years)
    counts = pd.DataFrame({"year": labels, "count": index, "se": 0.08 * index})
    made = (rng.random(years) < 0.9) | np.isin(labels, labels[[0, -1]])
    return Simulated(
        pd.concat(rows, ignore_index=True),
        counts[made],
        pd.DataFrame(rates, labels),
        np.array(sizes),
        trend,
        driver,
    )
