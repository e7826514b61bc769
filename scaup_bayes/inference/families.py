"""How study-years vary, and how they are sampled: one family for each kind of rate.

Process variance is ``share`` × the unit variance: mean · (1 − mean) for a probability, and mean² for
a positive rate. Functions that take ``ops`` run on NumPy arrays (``NUMPY``) and on PyTensor's alike.
"""

import math
from types import ModuleType

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_SCORES, _CHANCES = np.polynomial.hermite_e.hermegauss(20)
# A heavy tail would otherwise reach probabilities that round to 0 or 1, where no density is defined.
_EDGE = 1e-9


def _inside(probability: Tensor) -> Tensor:
    return _EDGE + (1 - 2 * _EDGE) * probability


def normal_cdf(value: Tensor, ops: Ops) -> Tensor:
    return ops.erfc(value * -math.sqrt(0.5)) / 2


def gamma_logp(value: Tensor, mean: Tensor, variance: Tensor, ops: Ops) -> Tensor:
    shape, rate = mean**2 / variance, mean / variance
    return shape * ops.log(rate) - ops.gammaln(shape) + (shape - 1) * ops.log(value) - rate * value


class Probability:
    """A Beta process, sampled binomially. The link is the logit; sites differ on the probit scale."""

    wide_prior = (0.0, 1.5)

    def natural(self, link: Tensor, ops: Ops) -> Tensor:
        return _inside(ops.expit(link))

    def link(self, mean: Tensor, ops: Ops = NUMPY) -> Tensor:
        return ops.log(mean) - ops.log1p(-mean)

    def link_slope(self, mean: Tensor) -> Tensor:
        return mean * (1 - mean)

    def link_prior(self, mean: float, sd: float) -> tuple[float, float]:
        """The logit-normal with this mean and SD."""
        from scipy.optimize import least_squares

        scores = special.ndtri((np.arange(4000) + 0.5) / 4000)

        def misfit(trial: Array) -> list[float]:
            values = special.expit(trial[0] + math.exp(trial[1]) * scores)
            return [(values.mean() - mean) / sd, values.std() / sd - 1]

        solution = least_squares(
            misfit, [special.logit(mean), math.log(min(sd / self.link_slope(mean), 3))]
        ).x
        return solution[0], math.exp(solution[1])

    def unit_variance(self, mean: Tensor) -> Tensor:
        return mean * (1 - mean)

    def sampling_variance(self, mean: Tensor, share: Tensor, size: Tensor) -> Tensor:
        return mean * (1 - mean) * (1 - share) / size

    def shape(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """The third central moment over the variance, and the excess kurtosis, of a Beta."""
        unit = mean * (1 - mean)
        share, asymmetry = variance / unit, 1 - 2 * mean
        return 2 * asymmetry * share / (1 + share), 6 * share * (asymmetry**2 / (unit * (1 + share)) - 1) / (
            1 + 2 * share
        )

    def estimate_logp(self, estimate: Tensor, size: Tensor, mean: Tensor, share: Tensor, ops: Ops) -> Tensor:
        """The beta-binomial, for an effective size that need not be whole."""
        total, lgamma = 1 / share - 1, ops.gammaln
        a, b, hits, misses = mean * total, (1 - mean) * total, estimate * size, (1 - estimate) * size
        constant = lgamma(size + 1) - lgamma(hits + 1) - lgamma(misses + 1)
        return (
            lgamma(a + hits)
            + lgamma(b + misses)
            - lgamma(total + size)
            + (lgamma(total) - lgamma(a) - lgamma(b))
            + constant
        )

    def average_logp(
        self, average: Tensor, mean: Tensor, variance: Tensor, extra_variance: Tensor, ops: Ops
    ) -> Tensor:
        """A Beta with this mean and, to first order, a variance of ``variance`` + ``extra_variance``."""
        total = (mean * (1 - mean) - variance) / (variance + extra_variance)
        a, b, lgamma = mean * total, (1 - mean) * total, ops.gammaln
        return (
            lgamma(total) - lgamma(a) - lgamma(b) + (a - 1) * ops.log(average) + (b - 1) * ops.log1p(-average)
        )

    def site_link(self, mean: Tensor, ops: Ops) -> Tensor:
        return ops.erfcinv(2 * mean) * -math.sqrt(2)

    def typical_site(self, mean: Tensor, site_sd: Tensor, ops: Ops) -> Tensor:
        """The centre, on the site scale, at which the sites average exactly ``mean``."""
        return self.site_link(mean, ops) * ops.sqrt(1 + site_sd**2)

    def from_typical(self, typical: Tensor, sd: Tensor, ops: Ops) -> Tensor:
        """The inverse of ``typical_site``, on the site scale."""
        return typical / ops.sqrt(1 + sd**2)

    def site_mean(self, value: Tensor, ops: Ops) -> Tensor:
        """The normal distribution function, kept inside 0 and 1."""
        return _EDGE + (0.5 - _EDGE) * ops.erfc(value * -math.sqrt(0.5))

    def site_share(self, mean: Tensor, site_sd: Tensor, ops: Ops) -> Tensor:
        """The variance of the sites' means is a difference of Owen's T functions, found by quadrature."""
        half = (1 - 1 / ops.sqrt(1 + 2 * site_sd**2)) / 2
        height = self.site_link(mean, ops) ** 2 / 2
        points = [1 + (1 + half * (node - 1)) ** 2 for node in _NODES]
        total = sum(
            ops.exp(-height * point) / point * weight for point, weight in zip(points, _WEIGHTS, strict=True)
        )
        return total * half / (mean * (1 - mean) * math.pi)

    def total_share(self, sites: Tensor, years: Tensor) -> Tensor:
        return sites + years * (1 - sites)

    def share_of(self, link_variance: Tensor, mean: Tensor) -> Tensor:
        """A Beta with a + b = 1 / (σ² μ (1 − μ)) has a variance near σ² on the logit scale."""
        spread = link_variance * mean * (1 - mean)
        return spread / (1 + spread)

    def to_site_scale(self, mean: Tensor, ops: Ops) -> Tensor:
        """A small step on the logit scale, as one on the probit scale."""
        return mean * (1 - mean) * math.sqrt(2 * math.pi) * ops.exp(self.site_link(mean, ops) ** 2 / 2)

    def in_years(self, site: Tensor, sd: Tensor, effect: Tensor, variance: Tensor, ops: Ops) -> Tensor:
        """A site's value in years whose standard effects average ``effect``, which has this ``variance``.

        Over all such years it averages exactly the site's mean.
        """
        return (site * ops.sqrt(1 + sd**2) + sd * effect) / ops.sqrt(1 + sd**2 * (1 - variance))

    def both_variances(self, site_sd: Tensor, shared_sd: Tensor) -> Tensor:
        return (1 + site_sd**2) * (1 + shared_sd**2) - 1

    def regional_sd(self, site_sd: Tensor, shared_sd: Tensor, ops: Ops) -> Tensor:
        """The SD among years of the average over sites, which flattens each year's effect."""
        return shared_sd / ops.sqrt(1 + site_sd**2 * (1 + shared_sd**2))

    def mean_share(self, link_variance: Tensor, mean: Tensor, sd: Tensor, ops: Ops) -> Tensor:
        """``share_of``, averaged over sites and years with this SD, each weighted by its unit variance."""
        means = self.site_mean(self.typical_site(mean, sd, ops)[..., None] + sd[..., None] * _SCORES, ops)
        weights = self.unit_variance(means) * _CHANCES
        return (weights * self.share_of(link_variance[..., None], means)).sum(axis=-1) / weights.sum(axis=-1)

    def draw_true(
        self, rng: np.random.Generator, mean: Array, share: Array, estimate: Tensor = 0, size: Tensor = 0
    ) -> Array:
        """A study-year's true value; given an estimate, from its conjugate posterior."""
        total = np.maximum(1 / share - 1, 1e-9)
        a, b = mean * total + estimate * size, (1 - mean) * total + (1 - estimate) * size
        return rng.beta(np.maximum(a, 1e-100), np.maximum(b, 1e-100))

    def draw_estimate(self, rng: np.random.Generator, true: Array, size: Array) -> Array:
        whole = np.maximum(np.rint(size), 1).astype(np.int64)
        return rng.binomial(whole, true) / whole

    def pymc_estimate(self, mean: Tensor, share: Tensor, size: Tensor, pm: ModuleType, pt: Ops) -> Tensor:
        """``draw_true`` and then ``draw_estimate``, as a PyMC graph."""
        total, whole = pt.maximum(1 / share - 1, 1e-9), pt.maximum(pt.round(size), 1)
        a, b = (pt.maximum(part * total, 1e-100) for part in (mean, 1 - mean))
        return pm.Binomial.dist(whole.astype("int64"), pm.Beta.dist(a, b)) / whole


class Positive:
    """A Gamma process, sampled as a Poisson count over an effective exposure. The link is the logarithm."""

    wide_prior = (math.log(10), 4.0)

    def natural(self, link: Tensor, ops: Ops) -> Tensor:
        return ops.exp(link)

    def link(self, mean: Tensor, ops: Ops = NUMPY) -> Tensor:
        return ops.log(mean)

    def link_slope(self, mean: Tensor) -> Tensor:
        return mean

    def link_prior(self, mean: float, sd: float) -> tuple[float, float]:
        variance = math.log1p((sd / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    def unit_variance(self, mean: Tensor) -> Tensor:
        return mean**2

    def sampling_variance(self, mean: Tensor, share: Tensor, size: Tensor) -> Tensor:
        return mean / size

    def shape(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        return 2 * variance / mean, 6 * variance / mean**2

    def estimate_logp(self, estimate: Tensor, size: Tensor, mean: Tensor, share: Tensor, ops: Ops) -> Tensor:
        """The negative binomial, for a count that need not be whole."""
        shape, count, odds = 1 / share, estimate * size, mean * share * size
        ways = ops.gammaln(shape + count) - ops.gammaln(shape) - ops.gammaln(count + 1)
        return ways - shape * ops.log1p(odds) - count * ops.log1p(1 / odds)

    def average_logp(
        self, average: Tensor, mean: Tensor, variance: Tensor, extra_variance: Tensor, ops: Ops
    ) -> Tensor:
        return gamma_logp(average, mean, variance + extra_variance, ops)

    def site_link(self, mean: Tensor, ops: Ops) -> Tensor:
        return ops.log(mean)

    def typical_site(self, mean: Tensor, site_sd: Tensor, ops: Ops) -> Tensor:
        return ops.log(mean) - site_sd**2 / 2

    def from_typical(self, typical: Tensor, sd: Tensor, ops: Ops) -> Tensor:
        return typical + sd**2 / 2

    def site_mean(self, value: Tensor, ops: Ops) -> Tensor:
        return ops.exp(value)

    def site_share(self, mean: Tensor, site_sd: Tensor, ops: Ops) -> Tensor:
        return ops.exp(site_sd**2) - 1

    def total_share(self, sites: Tensor, years: Tensor) -> Tensor:
        return sites + years * (1 + sites)

    def share_of(self, link_variance: Tensor, mean: Tensor) -> Tensor:
        return link_variance

    def to_site_scale(self, mean: Tensor, ops: Ops) -> Tensor:
        return 1.0

    def in_years(self, site: Tensor, sd: Tensor, effect: Tensor, variance: Tensor, ops: Ops) -> Tensor:
        return site + sd * effect - sd**2 * variance / 2

    def both_variances(self, site_sd: Tensor, shared_sd: Tensor) -> Tensor:
        return site_sd**2 + shared_sd**2

    def regional_sd(self, site_sd: Tensor, shared_sd: Tensor, ops: Ops) -> Tensor:
        return shared_sd

    def mean_share(self, link_variance: Tensor, mean: Tensor, sd: Tensor, ops: Ops) -> Tensor:
        return link_variance

    def draw_true(
        self, rng: np.random.Generator, mean: Array, share: Array, estimate: Tensor = 0, size: Tensor = 0
    ) -> Array:
        return rng.standard_gamma(1 / share + estimate * size + 0 * mean) / (1 / (share * mean) + size)

    def draw_estimate(self, rng: np.random.Generator, true: Array, size: Array) -> Array:
        expected = true * size
        # NumPy's Poisson refuses huge means, at which the sampling error no longer shows.
        return np.where(expected < 1e15, rng.poisson(np.minimum(expected, 1e15)) / size, true)

    def pymc_estimate(self, mean: Tensor, share: Tensor, size: Tensor, pm: ModuleType, pt: Ops) -> Tensor:
        expected = pm.Gamma.dist(1 / share, 1 / (share * pt.maximum(mean, 1e-100))) * size
        return pt.where(expected < 1e15, pm.Poisson.dist(pt.minimum(expected, 1e15)), expected) / size


Family = Probability | Positive
FAMILIES: dict[str, Family] = {"probability": Probability(), "positive": Positive()}
