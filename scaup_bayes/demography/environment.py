"""How rates vary among years: Beta, stretched Beta, or Gamma where there is no upper bound."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array

# An SD at its limit would put every year at one bound or the other.
LARGEST_SHARE_OF_LIMIT = 0.95
# Below this share of the mean, an SD is treated as 0.
_NEGLIGIBLE = 1e-6


def sd_limit(mean: Array, lower: Array, upper: Array) -> Array:
    """No distribution on [lower, upper] with this mean has a larger SD."""
    inside = (mean > lower) & (mean < upper)
    with np.errstate(invalid="ignore"):
        return np.where(inside, np.sqrt((mean - lower) * (upper - mean)), 0.0)


def feasible_sd(mean: Array, sd: Array, lower: Array, upper: Array) -> Array:
    return np.clip(sd, 0, LARGEST_SHARE_OF_LIMIT * sd_limit(mean, lower, upper))


@dataclass(frozen=True, eq=False)
class Environment:
    """``mean`` and ``sd`` are shaped (..., rate). ``correlation`` is that of a Gaussian copula."""

    mean: Array
    sd: Array
    lower: Array
    upper: Array
    correlation: Array | None = None

    def shapes(self) -> tuple[Array, Array, Array, Array]:
        """(a, b, offset, scale): a year is offset + scale · X.

        X is Beta(a, b); or Gamma(a) where b is 0. A constant rate has a scale of 0.
        """
        varies = self.sd > _NEGLIGIBLE * np.abs(self.mean)
        bounded = np.isfinite(self.upper)
        above, width = self.mean - self.lower, self.upper - self.lower
        with np.errstate(all="ignore"):
            concentration = above * (self.upper - self.mean) / self.sd**2 - 1
            a = np.where(bounded, concentration * above / width, (above / self.sd) ** 2)
            b = np.where(bounded, concentration - a, 0.0)
            scale = np.where(bounded, width, above / a)
        return (
            np.where(varies, a, 1.0),
            np.where(varies, b, 1.0 * bounded),
            np.where(varies, self.lower, self.mean),
            np.where(varies, scale, 0.0),
        )

    def normal_scores(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        scores = rng.standard_normal((*shape, len(self.lower)))
        return scores if self.correlation is None else scores @ np.linalg.cholesky(self.correlation).T

    def draw(self, rng: np.random.Generator, count: int, common: bool = False) -> Array:
        """Years shaped (count, ..., rate). With ``common``, all leading axes share their random numbers."""
        a, b, offset, scale = self.shapes()
        years = np.empty((count, *a.shape))
        scores = None
        if common or self.correlation is not None:
            scores = self.normal_scores(rng, (count,) if common else years.shape[:-1])
        for rate, bounded in enumerate(np.isfinite(self.upper)):
            shapes = (a[..., rate], b[..., rate]) if bounded else (a[..., rate],)
            quantile = special.betaincinv if bounded else special.gammaincinv
            if scores is None:
                size = years.shape[:-1]
                years[..., rate] = (
                    rng.beta(shapes[0], b[..., rate], size)
                    if bounded
                    else rng.standard_gamma(shapes[0], size)
                )
            elif common:
                distinct, which = np.unique(
                    np.reshape(shapes, (len(shapes), -1)), axis=1, return_inverse=True
                )
                values = quantile(*distinct, special.ndtr(scores[:, rate, None]))
                years[..., rate] = values[:, which.reshape(a.shape[:-1])]
            else:
                years[..., rate] = quantile(*shapes, special.ndtr(scores[..., rate]))
        return offset + scale * years
