"""How rates vary among years: Beta, stretched Beta, or Gamma where there is no upper bound."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array, Flags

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

    def of_rates(self, chosen: Flags) -> "Environment":
        """Some of the rates alone."""
        correlation = None if self.correlation is None else self.correlation[np.ix_(chosen, chosen)]
        arrays = (array[..., chosen] for array in (self.mean, self.sd, self.lower, self.upper))
        return replace(
            self, correlation=correlation, **dict(zip(("mean", "sd", "lower", "upper"), arrays, strict=True))
        )

    def normal_scores(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        scores = rng.standard_normal((*shape, len(self.lower)))
        return scores if self.correlation is None else scores @ np.linalg.cholesky(self.correlation).T

    def _shapes_of(self, rate: int) -> tuple[tuple[Array, ...], Array, Array]:
        """One rate's two shapes if it is bounded, or else one; then its offset and scale."""
        a, b, offset, scale = (array[..., rate] for array in self._shapes)
        return (a, b) if np.isfinite(self.upper[rate]) else (a,), offset, scale

    @cached_property
    def _shapes(self) -> tuple[Array, Array, Array, Array]:
        return self.shapes()

    def draw_rate(self, rate: int, rng: np.random.Generator, count: int) -> Array:
        """Independent years of one rate, shaped (count, ...)."""
        shapes, offset, scale = self._shapes_of(rate)
        size = count, *offset.shape
        return offset + scale * (
            rng.beta(shapes[0], shapes[1], size) if shapes[1:] else rng.standard_gamma(shapes[0], size)
        )

    def quantiles(self, rate: int, scores: Array) -> Array:
        """One rate's years at these normal scores, shaped (count, ...); or (count,), for all leading axes."""
        shapes, offset, scale = self._shapes_of(rate)
        quantile = special.betaincinv if shapes[1:] else special.gammaincinv
        if scores.ndim > 1:
            return offset + scale * quantile(*shapes, special.ndtr(scores))
        distinct, which = np.unique(np.reshape(shapes, (len(shapes), -1)), axis=1, return_inverse=True)
        return (
            offset
            + scale * quantile(*distinct, special.ndtr(scores[:, None]))[:, which.reshape(offset.shape)]
        )

    def draw(self, rng: np.random.Generator, count: int, common: bool = False) -> Array:
        """Years shaped (count, ..., rate). With ``common``, all leading axes share their random numbers."""
        rates = range(len(self.lower))
        if not common and self.correlation is None:
            return np.stack([self.draw_rate(rate, rng, count) for rate in rates], axis=-1)
        scores = self.normal_scores(rng, (count,) if common else (count, *self.mean.shape[:-1]))
        return np.stack([self.quantiles(rate, scores[..., rate]) for rate in rates], axis=-1)


def recentred(
    values: Array, mean: Array, new_mean: Array, lower: Array | float, upper: Array | float
) -> Array:
    """Years that vary around ``mean``, moved to vary around ``new_mean``.

    A rate with no upper bound keeps its CV. With u = (mean − lower)(upper − mean), a bounded rate's SD
    shrinks as u does towards a bound, which keeps it on the logit scale, and grows as √u away from one.
    """
    with np.errstate(all="ignore"):
        above = (new_mean - lower) / (mean - lower)
        ratio = above * (upper - new_mean) / (upper - mean)
        stretch = np.nan_to_num(
            np.where(np.isfinite(upper), np.minimum(ratio, np.sqrt(ratio)), above), posinf=0
        )
    moved = new_mean + (values - mean) * np.maximum(stretch, 0)
    return np.where(
        new_mean == mean, values, np.clip(moved, np.minimum(lower, new_mean), np.maximum(upper, new_mean))
    )
