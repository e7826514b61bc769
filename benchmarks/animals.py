"""Simulated populations of whole animals, with their true past and their true future.

Nothing here comes from the package, and several things differ from its model on purpose: years are
logit-normal or lognormal, every animal's fate is drawn, and counts have normal errors.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

KINDS = ("steady", "declining", "recovering", "small", "correlated", "regulated", "unmeasured")
# These are fitted with what they need declared: a treatment, density, immigration, and the numbers removed.
KINDS += ("treated", "dense", "open", "harvested")
# The kinds whose future is like their past and does not depend on size, as the package assumes.
SOUND = ("steady", "declining", "small", "correlated", "unmeasured")
RATES = ("fledged", "first_year", "survival")
YEARS, LAST_YEAR, RECOVERY = 25, 2020, 10


@dataclass(frozen=True)
class Species:
    """Females first breed at age ``stages`` − 1. With three stages, the yearlings are not counted.

    ``means`` and ``sds`` follow RATES, and the SDs are on the log, logit and logit scales. ``crowding`` is
    the fall in log fledging for each unit of log size above ``capacity``. ``immigrants`` join the first
    stage, and their yearly mean has a CV of 30%.
    """

    stages: int
    means: np.ndarray
    sds: np.ndarray
    correlation: float
    crowding: float
    capacity: float
    immigrants: float = 0.0

    @property
    def breeders(self) -> np.ndarray:
        return np.arange(self.stages) >= self.stages - 2

    def rates(self, rng: np.random.Generator, numbers: np.ndarray, boost: float) -> np.ndarray:
        """One year's rates for each of several populations, whose ``numbers`` are shaped (run, stage)."""
        shared, separate = rng.normal(size=(len(numbers), 1)), rng.normal(size=(len(numbers), 3))
        effects = self.sds * (self.correlation**0.5 * shared + (1 - self.correlation) ** 0.5 * separate)
        density = np.log(np.maximum(numbers @ self.breeders, 1) / self.capacity)
        fledged = boost * self.means[0] * np.exp(effects[:, 0] - self.crowding * density)
        return np.column_stack([fledged, special.expit(special.logit(self.means[1:]) + effects[:, 1:])])

    def next_year(
        self, numbers: np.ndarray, rates: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray:
        """With no generator, the expected numbers."""
        recruits = numbers @ self.breeders * 0.5 * rates[:, 0] * rates[:, 1]
        alive = rng.binomial(numbers, rates[:, 2:]) if rng else numbers * rates[:, 2:]
        young = rng.poisson(recruits) if rng else recruits
        if rng and self.immigrants:
            young += rng.poisson(rng.gamma(11, self.immigrants / 11, len(young)))
        return np.column_stack([young, alive[:, :-2], alive[:, -2:].sum(axis=1)])


@dataclass(frozen=True)
class Population:
    """``numbers`` is shaped (year, stage) and ``rates`` (year − 1, rate). ``boost`` goes on in the future."""

    species: Species
    numbers: np.ndarray
    rates: np.ndarray
    boost: float
    life_cycle: str
    estimates: pd.DataFrame
    counts: pd.DataFrame
    unmeasured: str
    removed: np.ndarray

    @property
    def sizes(self) -> pd.Series:
        return pd.Series(self.numbers @ self.species.breeders, range(LAST_YEAR - YEARS + 1, LAST_YEAR + 1))

    def futures(self, seed: int, years: int, harvest: float = 0.0, runs: int = 2000) -> np.ndarray:
        """Sizes shaped (year + 1, run), when a share of all stages is taken just before each count."""
        rng, numbers = np.random.default_rng(seed), np.tile(self.numbers[-1], (runs, 1))
        sizes = [numbers @ self.species.breeders]
        for _ in range(years):
            numbers = self.species.next_year(numbers, self.species.rates(rng, numbers, self.boost), rng)
            numbers = np.floor(numbers * (1 - harvest) + rng.random(numbers.shape)).astype(int)
            sizes.append(numbers @ self.species.breeders)
        return np.array(sizes)

    def risk(self, harvest: float = 0.0) -> float:
        """Of falling below half of today's size within 20 years."""
        sizes = self.futures(0, 20, harvest)
        return float((sizes.min(axis=0) < sizes[0] / 2).mean())

    def largest_harvest(self, risk: float = 0.1) -> float:
        """The yearly share with that risk; or 0, where even no harvest is riskier."""
        low, high = 0.0, 0.5
        for _ in range(10):
            middle = (low + high) / 2
            low, high = (middle, high) if self.risk(middle) <= risk else (low, middle)
        return low

    def growth_rate(self, boost: float | None = None) -> float:
        """λ with no immigrants, at the capacity. By default, in the study's average year."""
        species, rng, runs = self.species, np.random.default_rng(0), 100_000
        at_capacity = np.zeros((runs, species.stages)) + species.capacity / species.breeders.sum()
        boost = boost or 1 + (self.boost - 1) * RECOVERY / (YEARS - 1)
        rates = np.tile(species.rates(rng, at_capacity, boost).mean(axis=0), (species.stages, 1))
        return float(np.linalg.eigvals(species.next_year(np.eye(species.stages), rates, None)).real.max())

    def driver(self) -> str:
        """What had the largest covariance with yearly log growth: a rate, the structure, or chance.

        Each one's part is the change in growth when it alone takes that year's value in place of its mean.
        """
        species, shares = self.species, self.numbers[:-1] / self.numbers[:-1].sum(axis=1, keepdims=True)
        mean_rates, mean_shares = (np.tile(x.mean(axis=0), (len(x), 1)) for x in (self.rates, shares))

        def growth(rates: np.ndarray, shares: np.ndarray) -> np.ndarray:
            return np.log(
                species.next_year(shares, rates, None) @ species.breeders / (shares @ species.breeders)
            )

        realized = np.diff(np.log(self.sizes))
        parts = {
            name: growth(np.where(np.arange(3) == column, self.rates, mean_rates), mean_shares)
            for column, name in enumerate(RATES)
        }
        parts |= {"structure": growth(mean_rates, shares), "chance": realized - growth(self.rates, shares)}
        parts["removals"] = -np.log1p(self.removed / self.sizes.to_numpy()[1:])
        parts["chance"] = parts["chance"] - parts["removals"]
        return max(parts, key=lambda name: np.cov(parts[name], realized)[0, 1])


def simulate(kind: str, seed: int) -> Population:
    """A population that was counted for 25 years, and lived to the end of them."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    stages, survival, first_year = 2 + seed % 2, rng.uniform(0.6, 0.8), rng.uniform(0.3, 0.5)

    def fledged_for(growth: float) -> float:
        return 2 * (growth - survival) * (growth / survival) ** (stages - 2) / first_year

    growth = {"declining": rng.uniform(0.95, 0.98), "recovering": 0.94}.get(kind, rng.uniform(0.995, 1.015))
    growth = {"treated": 0.94, "open": 0.85 + seed % 10 / 100, "harvested": 1.05 + seed % 6 / 100}.get(
        kind, growth
    )
    # One rate causes an SD of about 0.08 in log growth, and each of the others a third of that.
    leader = 1 if kind == "unmeasured" else rng.integers(3)
    slopes = np.array([1, 1 - first_year, survival]) * (1 - survival)
    sds = np.where(np.arange(3) == leader, 0.08, 0.027) / slopes * (0.5 if kind == "small" else 1)
    size = rng.integers(30, 80) if kind == "small" else rng.integers(3000, 8000)
    size //= 10 if kind in ("open", "harvested") else 1
    species = Species(
        stages=stages,
        means=np.array([fledged_for(growth), first_year, survival]),
        sds=sds,
        correlation=0.8 * (kind == "correlated"),
        crowding=rng.uniform(0.3, 0.6) / (1 - survival) * (kind in ("regulated", "dense")),
        capacity=size,
        immigrants=(1 - growth) * size * (kind == "open"),
    )
    boost = fledged_for(1.06) / fledged_for(growth) if kind in ("recovering", "treated") else 1.0
    stable = np.append((1 - survival / growth) * (survival / growth) ** np.arange(stages - 1), 0)
    stable[-1] = 1 - stable.sum()
    while True:
        numbers, rates = [np.rint(size * stable / (stable @ species.breeders)).astype(int)[None]], []
        removed = np.zeros(YEARS - 1, int)
        for year in range(YEARS - 1):
            rates.append(species.rates(rng, numbers[-1], boost if year >= YEARS - 1 - RECOVERY else 1.0))
            numbers.append(species.next_year(numbers[-1], rates[-1], rng))
            if kind == "harvested":
                taken = rng.binomial(numbers[-1], rng.uniform(0, 2) * (1 - 1 / growth) * species.breeders)
                numbers[-1], removed[year] = numbers[-1] - taken, taken.sum()
        if (np.concatenate(numbers) @ species.breeders).min() >= 8:
            break
    return _studied(kind, seed, species, np.concatenate(numbers), np.concatenate(rates), boost, removed, rng)


def _studied(
    kind: str,
    seed: int,
    species: Species,
    numbers: np.ndarray,
    rates: np.ndarray,
    boost: float,
    removed: np.ndarray,
    rng: np.random.Generator,
) -> Population:
    """Each rate is estimated in nine years of ten. A small population has an exact census."""
    years, rows = np.arange(LAST_YEAR - YEARS + 1, LAST_YEAR + 1), []
    unmeasured = "first_year" * (kind == "unmeasured")
    for name, true in zip(RATES, rates.T, strict=True):
        n = rng.integers(100, 300, len(true))
        seen = (rng.poisson(true * n) if name == "fledged" else rng.binomial(n, true)) / n
        precision = {"se": np.sqrt(seen / n)} if name == "fledged" else {"n": n}
        table = pd.DataFrame(
            {"rate": name, "site": "study area", "year": years[:-1], "estimate": seen} | precision
        )
        rows += [table[rng.random(len(table)) < 0.9]] * (name != unmeasured)
    # An unmeasured rate is given as its mean over the study's years, as a fixed value or as a prior.
    mean = round(float(rates[:, 1].mean()), 3)
    stated = f"value = {mean}" if seed % 4 < 2 else f"prior = {{ mean = {mean}, sd = 0.05 }}"
    names = ["yearling", "young", "adult"][-species.stages :]
    life_cycle = "\n".join(
        [
            f'title = "A simulated bird"\nstages = {names}\n[survival]',
            *(
                f'"{name} -> {to}" = "survival"'
                for name, to in zip(names, [*names[1:], "adult"], strict=True)
            ),
            "[reproduction]",
            *(f'"{name} -> {names[0]}" = "0.5 * fledged * first_year"' for name in names[-2:]),
            f'[counts]\nobserves = {names[-2:]}\n[rates.fledged]\nkind = "positive"',
            {"treated": 'covariates = ["fence"]', "dense": "density = true"}.get(kind, ""),
            '[rates.survival]\nkind = "probability"\n[rates.first_year]\nkind = "probability"',
            stated * bool(unmeasured),
            f'[rates.immigrants]\nkind = "positive"\n[immigration]\n"-> {names[0]}" = "immigrants"'
            * (kind == "open"),
        ]
    )
    counts = pd.DataFrame({"year": years, "count": numbers @ species.breeders})
    if kind != "small":
        seen = np.rint(counts["count"] * rng.normal(1, 0.05, YEARS))
        counts = counts.assign(count=seen, se=0.05 * seen)
    if kind == "treated":
        counts["fence"] = 1 * (years >= LAST_YEAR - RECOVERY)
    if kind == "harvested":
        counts["removed"] = np.append(removed, 0)
    return Population(
        species, numbers, rates, boost, life_cycle, pd.concat(rows), counts, unmeasured, removed
    )
