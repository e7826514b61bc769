"""Simulated tables with the shapes that real ones have. Nothing here uses the package's model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

_SCORES, _CHANCES = np.polynomial.hermite_e.hermegauss(41)
_CHANCES = _CHANCES / _CHANCES.sum()


@dataclass(frozen=True)
class Truth:
    """The SDs are on the logit or log scale. ``normal`` makes all three parts normal there.

    Otherwise sites and years are probit-normal or lognormal, and what is local is Beta or Gamma.
    """

    kind: str
    mean: float
    site: float
    shared: float
    local: float
    normal: bool

    def _natural(self, link):
        if self.kind == "positive":
            return np.exp(link)
        return np.clip((special.expit if self.normal else special.ndtr)(link), 1e-12, 1 - 1e-12)

    def _links(self):
        """The centre, and the site and shared SDs, on the scale where they add."""
        site, shared = self.site, self.shared
        if self.kind == "probability" and not self.normal:
            step = self.mean * (1 - self.mean) / stats.norm.pdf(special.ndtri(self.mean))
            site, shared = site * step * np.hypot(1, shared * step), shared * step
        sd = np.linalg.norm([site, shared, self.local * self.normal])
        centre = optimize.brentq(
            lambda at: self._natural(at + sd * _SCORES) @ _CHANCES - self.mean, -200, 200
        )
        return centre, site, shared

    def _local_variance(self, mean):
        if self.kind == "positive":
            return (self.local * mean) ** 2
        return mean * (1 - mean) / (1 + 1 / (self.local**2 * mean * (1 - mean)))

    def draw(self, rng, sites, years):
        """The true value of each site-year."""
        centre, site, shared = self._links()
        link = (
            centre
            + site * rng.normal(size=sites.max() + 1)[sites]
            + shared * rng.normal(size=years.max() + 1)[years]
        )
        if self.normal:
            return self._natural(link + self.local * rng.normal(size=link.shape))
        mean = self._natural(link)
        if self.kind == "positive":
            return rng.gamma(self.local**-2, mean * self.local**2)
        total = 1 / (self.local**2 * mean * (1 - mean))
        return rng.beta(mean * total, (1 - mean) * total)

    def natural_sds(self):
        """By quadrature over sites, years and what is local."""
        centre, site, shared = self._links()
        link = centre + site * _SCORES[:, None] + shared * _SCORES
        if self.normal:
            values = self._natural(link[..., None] + self.local * _SCORES)
            means = values @ _CHANCES
            within = (values - means[..., None]) ** 2 @ _CHANCES
        else:
            means = self._natural(link)
            within = self._local_variance(means)
        total = _CHANCES @ (within + (means - self.mean) ** 2) @ _CHANCES
        sites, years = (
            ((margin - self.mean) ** 2) @ _CHANCES for margin in (means @ _CHANCES, _CHANCES @ means)
        )
        variances = {"process_sd": total, "site_sd": sites, "year_sd": total - sites, "shared_year_sd": years}
        return {name: float(np.sqrt(variance)) for name, variance in variances.items()}


def crossed(sites: int, years: int) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod(np.arange(sites * years), years)


def table(rng, rate: str, truth: Truth, sites, years, sizes, pooled: int = 1) -> pd.DataFrame:
    """One row for each site and year; or for each site and ``pooled`` years, from that year on."""
    true = truth.draw(rng, sites[:, None], years[:, None] + np.arange(pooled)).mean(axis=1)
    sizes = np.broadcast_to(sizes, true.shape)
    labels = {
        "rate": rate,
        "site": [f"site {site}" for site in sites],
        "year": [f"{1900 + year}" + f"-{1899 + year + pooled}" * (pooled > 1) for year in years],
    }
    if truth.kind == "probability":
        return pd.DataFrame(labels | {"estimate": rng.binomial(sizes, true) / sizes, "n": sizes})
    counts = rng.poisson(true * sizes)
    # A count of 0 has no SE, and so gives its exposure.
    precision = {
        "se": np.where(counts, np.sqrt(counts) / sizes, np.nan),
        "n": np.where(counts, np.nan, sizes),
    }
    return pd.DataFrame(labels | {"estimate": counts / sizes} | precision)
