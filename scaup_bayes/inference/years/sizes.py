"""The log sizes as parameters, for when growth depends on size or counts are not lognormal.

With x the log size of the counted stages, g the growth that the rates and the flows of animals give at that
size, and m the constant mismatch,

    x[t + 1] ~ Normal(x[t] + g[t](x[t]) + m − v / 2, σ² + v),    v = d² / size

Samplers would meet a funnel in x when σ is small, and a ridge in its standardised errors when the counts are
precise. So the parameters are standard normal scores, and each x is its score's place in a *guide*: the
distribution of x given the year before and all later counts, in a linear approximation of the model. The log
density gains the ratio of the true distribution to the guide, so the posterior of x is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.timeline import DENSITY
from scaup_bayes.inference.years import stages
from scaup_bayes.inference.years.series import Series
from scaup_bayes.inference.years.surveys import Surveys
from scaup_bayes.inference.years.yearly_rates import at_density, yearly_rates

# The variance of the first log size around the first count, which leaves it all but free.
_FIRST_VARIANCE = 9.0
# In a region whose counts start late, the earlier sizes are taken to have been near the first count.
_EARLIER_VARIANCE = 0.04
# The step in log size by which the guide finds how growth depends on it.
_NUDGE = 0.1
# The yearly probability that a population is lost to something that its rates do not foresee.
CATASTROPHE = 0.01
_USED_IN_A_STEP = (f"{DENSITY}_slope", "demographic_sd", "yearly_mismatch_sd")


class Sizes(NamedTuple):
    """``log_size`` is shaped (..., year, counted region), and ``logp`` and ``mismatch`` (..., counted
    region).

    ``p_gone`` is the probability of having died out by a year, given the counts and life in the year before.
    """

    log_size: Tensor
    mismatch: Tensor
    p_gone: Tensor
    logp: Tensor


def held(density: Tensor, reach: Array, ops: Ops = NUMPY) -> Tensor:
    """A log density, kept within its least and its most."""
    return ops.where(density > reach[1], reach[1], ops.where(density < reach[0], reach[0], density))


def log_density(surveys: Surveys, log_size: Tensor, ops: Ops = NUMPY) -> Tensor:
    """For every year and region of the timeline. It is 0 where there is no size."""
    density = held(log_size - surveys.centre, surveys.reach, ops)
    laid_out = density.reshape((*tuple(density.shape)[:-2], surveys.follows.size))
    return ops.concatenate([laid_out, 0 * laid_out[..., :1]], axis=-1)[..., surveys.place]


def flows_at(
    surveys: Surveys, immigrants: Tensor, released: Tensor, removed: Tensor, log_size: Tensor, ops: Ops
) -> stages.Flows:
    inverse = ops.exp(-log_size)[..., None]
    return stages.Flows(immigrants * inverse, released * inverse, removed * inverse, surveys.groups)


@dataclass(frozen=True, eq=False)
class _Model:
    """At some values of the parameters. Arrays here have the years first, and then the axes of any draws."""

    design: Design
    series: Series
    surveys: Surveys
    values: Values
    ops: Ops

    def by_year(self, array: Array) -> Array:
        """(year, region, ...), with room for the draws' axes."""
        return array.reshape(len(array), *[1] * (self.values["link_mean"].ndim - 2), *array.shape[1:])

    def free_rates(self, expected: bool = False) -> Tensor:
        """At the average size, shaped (year, ..., region, free rate)."""
        design, series = self.design, self.series
        assert design.timeline
        rates = yearly_rates(design, design.timeline, self.values, self.ops, expected, with_density=False)
        free = self.ops.stack([rates[name] for name in design.cycle.free_rates], axis=-1)
        free = free[..., series.first : series.first + series.n_years - 1, :, :][..., series.region_index, :]
        return self.ops.moveaxis(free, -3, 0)

    def year(
        self, free: Tensor, released: Tensor, removed: Tensor, log_size: Tensor
    ) -> tuple[Tensor, stages.Flows]:
        """The matrix and the flows of animals at this size."""
        cycle, surveys, ops = self.design.cycle, self.surveys, self.ops
        named = {name: free[..., place] for place, name in enumerate(cycle.free_rates)}
        slopes = (
            self.values[f"{DENSITY}_slope"][..., self.series.region_index, :] if cycle.regulated else None
        )
        rates = at_density(
            self.design, named, slopes, held(log_size - surveys.centre, surveys.reach, ops), ops
        )
        flows = flows_at(surveys, stages.immigrants_of(cycle, rates, ops), released, removed, log_size, ops)
        return stages.matrices_of(cycle, rates, ops), flows

    def step(self, shares: Tensor, *year: Tensor) -> tuple[Tensor, Tensor]:
        """The next shares, and the log growth of the counted stages. ``year`` are the arguments of that."""
        cycle, counted = self.design.cycle, stages.counted_stages(self.design.cycle)
        matrix, flows = self.year(*year)
        _, numbers = stages.one_year(cycle, matrix, shares, flows, self.ops)
        growth = (numbers * counted).sum(axis=-1) / (shares * counted).sum(axis=-1)
        return numbers / numbers.sum(axis=-1)[..., None], self.ops.log(growth)

    def demographic_variance(self, log_size: Tensor) -> Tensor:
        """Half an animal is added, so that this stays finite as the size falls to nothing."""
        if not self.series.is_small:
            return 0 * log_size
        is_small = self.series.inverse_size.any(axis=0) * 1.0
        return is_small * self.values["demographic_sd"] ** 2 / (self.ops.exp(log_size) + 0.5)

    @property
    def fresh_variance(self) -> Array:
        """The prior variance of each log size that does not follow from the year before, and otherwise 0."""
        follows = self.surveys.follows
        is_first = np.diff(follows, axis=0, append=1) > 0
        return self.by_year((1 - follows) * np.where(is_first, _FIRST_VARIANCE, _EARLIER_VARIANCE))

    def log_shares(self, shares: Tensor) -> Tensor:
        """The log of what each survey counts, over the counted stages. Shaped (year, ..., region, survey)."""
        counted = (shares * stages.counted_stages(self.design.cycle)).sum(axis=-1)[..., None]
        if (self.surveys.stages == stages.counted_stages(self.design.cycle)).all():
            return 0 * counted
        return self.ops.log((shares[..., None, :] * self.by_year(self.surveys.stages)).sum(axis=-1) / counted)


def start_shares(
    design: Design,
    surveys: Surveys | None,
    matrix: Tensor,
    immigrants: Tensor,
    values: Values,
    ops: Ops = NUMPY,
) -> Tensor:
    """Near the stable structure. ``immigrants`` come in numbers, here for each counted individual."""
    cycle = design.cycle
    if cycle.has_immigrants_in_numbers:
        matrix = matrix + immigrants[..., :, None] * stages.counted_stages(cycle)
    return stages.first_shares(cycle, matrix, values, ops, surveys.start_sd if surveys else stages.START_SD)


def sizes_of(design: Design, series: Series, surveys: Surveys, values: Values, ops: Ops = NUMPY) -> Sizes:
    """The sizes that the scores stand for, and the log density of the counts with them."""
    model, cycle = _Model(design, series, surveys, values, ops), design.cycle
    free, zero = model.free_rates(), 0 * values["mismatch_effect"]
    level, follows = (model.by_year(array) + zero for array in (series.log_count, surveys.follows))
    fresh = model.fresh_variance + zero
    transfers = [model.by_year(array[:-1]) + zero[..., None] for array in (surveys.released, surveys.removed)]
    matrix, flows = model.year(model.free_rates(expected=True)[0], transfers[0][0], transfers[1][0], level[0])
    start = start_shares(design, surveys, matrix, flows.immigrants, values, ops)

    # The guide is linear around the counts.
    matrices, flows = model.year(free, transfers[0], transfers[1], level[:-1])
    pinned = stages.project(cycle, matrices, start, ops, flows)
    growth, nudged = (
        pinned.observed_growth,
        model.step(pinned.shares[:-1], free, *transfers, level[:-1] + _NUDGE)[1],
    )
    own = model.demographic_variance(level[:-1])
    precision, score, loading, mismatch_precision, mismatch_score = _later_counts(
        model,
        level[:-1] + growth - own / 2 - level[1:],
        1 + (nudged - growth) / _NUDGE,
        values["yearly_mismatch_sd"] ** 2 + own,
        level[..., None] + model.log_shares(pinned.shares),
    )
    mismatch, logp = _guided(
        zero, cycle.mismatch_sd**2, mismatch_precision, mismatch_score, values["mismatch_effect"], ops
    )
    score, scores = score - loading * mismatch, ops.moveaxis(values["size_effect"], -2, 0)
    gap, first_logp = _guided(zero, fresh[0], precision[0], score[0], scores[0], ops)

    def step(*given: Tensor) -> tuple[Tensor, ...]:
        (
            rates,
            released,
            removed,
            near,
            linked,
            unlinked,
            year_precision,
            year_score,
            standard,
            shares,
            size,
            total,
        ) = given
        shares, change = model.step(shares, rates, released, removed, size)
        own = model.demographic_variance(size)
        expected = linked * (size + change + mismatch - own / 2 - near)
        variance = linked * (values["yearly_mismatch_sd"] ** 2 + own) + unlinked
        gap, ratio = _guided(expected, variance, year_precision, year_score, standard, ops)
        return shares, near + gap, total + ratio

    state = start, level[0] + gap, logp + first_logp
    inputs = [free, *transfers, *(array[1:] for array in (level, follows, fresh, precision, score, scores))]
    constants = [mismatch, *(values[name] for name in _USED_IN_A_STEP if name in values)]
    shares, log_size, totals = (
        ops.concatenate([first[None], later], axis=0)
        for first, later in zip(state, stages.over_years(step, inputs, state, ops, constants), strict=True)
    )
    counts_logp, p_gone = _counts_logp(model, shares, log_size)
    logp = totals[-1] + counts_logp + _published_logp(model, log_size)
    return Sizes(ops.moveaxis(log_size, 0, -2), mismatch, ops.moveaxis(p_gone, 0, -2), logp)


def _guided(
    mean: Tensor, variance: Tensor, precision: Tensor, score: Tensor, standard: Tensor, ops: Ops
) -> tuple[Tensor, Tensor]:
    """A value whose prior is Normal(mean, variance), and the log of that prior's density over its guide's.

    The guide is the prior times exp(score × value − precision × value² / 2), and ``standard`` the value's
    place in it.
    """
    kept = 1 / (1 + precision * variance)
    error = kept * ops.sqrt(variance) * (score - precision * mean) + ops.sqrt(kept) * standard
    return mean + ops.sqrt(variance) * error, (standard**2 - error**2 + ops.log(kept)) / 2


def _later_counts(
    model: _Model, drift: Tensor, persistence: Tensor, variance: Tensor, expected: Tensor
) -> tuple[Tensor, ...]:
    """The backward information filter of u[t + 1] = drift + persistence × u[t] + m + Normal(0, variance).

    u is the log size less that of the counts, at which the surveys would give the log counts ``expected``.
    The counts from year t on give u[t] the log likelihood (score − loading × m) u − precision × u² / 2. The
    last two results are the precision and the score of m itself.
    """
    surveys, ops = model.surveys, model.ops
    is_used = (surveys.is_lognormal + surveys.is_whole) * (1 - surveys.may_be_gone[..., None])
    weights = model.by_year(is_used) / (
        model.by_year(surveys.variance) + model.values["count_error_sd"][..., None] ** 2
    )
    residuals = model.by_year(np.log(surveys.count + 0.5 * surveys.is_whole)) - expected
    weight, pull = weights.sum(axis=-1), (weights * residuals).sum(axis=-1)
    follows, fresh = model.by_year(surveys.follows[1:]) + 0 * drift, model.fresh_variance + 0 * drift[0]

    def step(*given: Tensor) -> tuple[Tensor, ...]:
        own_weight, own_pull, linked, unlinked, a, phi, q, precision, score, loading, of_m, score_of_m = given
        q = linked * q + unlinked
        a, phi, kept = linked * a, linked * phi, 1 / (1 + precision * q)
        return (
            own_weight + kept * precision * phi**2,
            own_pull + kept * phi * (score - precision * a),
            kept * phi * (precision + loading),
            of_m + kept * (linked * (precision + 2 * loading) - q * loading**2),
            score_of_m + kept * (linked * (score - precision * a) - loading * (a + q * score)),
        )

    zero = 0 * drift[0]
    last = weight[-1] + zero, pull[-1] + zero, zero, zero, zero
    inputs = [
        array[::-1] for array in (weight[:-1], pull[:-1], follows, fresh[1:], drift, persistence, variance)
    ]
    precision, score, loading, of_m, score_of_m = (
        ops.concatenate([earlier[::-1], end[None]], axis=0)
        for earlier, end in zip(stages.over_years(step, inputs, last, ops), last, strict=True)
    )
    first = precision[0] + 1 / fresh[0]
    return (
        precision,
        score,
        loading,
        of_m[0] - loading[0] ** 2 / first,
        score_of_m[0] - score[0] * loading[0] / first,
    )


def _counts_logp(model: _Model, shares: Tensor, log_size: Tensor) -> tuple[Tensor, Tensor]:
    """The counts' log density for each region, with the year of any extinction summed out; and ``p_gone``."""
    surveys, ops = model.surveys, model.ops
    count, is_lognormal, is_whole = map(
        model.by_year, (surveys.count, surveys.is_lognormal, surveys.is_whole)
    )
    expected, extra = (
        log_size[..., None] + model.log_shares(shares),
        model.values["count_error_sd"][..., None] ** 2,
    )
    variance = model.by_year(surveys.variance) + extra
    terms = (
        -is_lognormal
        * ((np.log(count + (count == 0)) - expected) ** 2 / variance + ops.log(2 * np.pi * variance))
        / 2
    )
    if surveys.is_whole.any():
        # A negative binomial, whose variance is its mean and the extra error. The floor keeps it accurate.
        shape, whole = 1 / (extra + 1e-6), count * is_whole
        choices = ops.gammaln(whole + shape) - ops.gammaln(shape) - NUMPY.gammaln(whole + 1)
        terms = terms + is_whole * (
            choices
            + whole * (expected - ops.log(shape))
            - (whole + shape) * ops.log1p(ops.exp(expected) / shape)
        )
    terms, may_be_gone = terms.sum(axis=-1), model.by_year(surveys.may_be_gone)
    logp = ((1 - may_be_gone) * terms).sum(axis=0)
    if not surveys.may_be_gone.any():
        return logp, 0 * log_size
    # Nobody is left with a Poisson's probability. Once nobody is, every later count is 0 for certain.
    everyone = ops.exp(log_size) / (shares * stages.counted_stages(model.design.cycle)).sum(axis=-1)
    lost = may_be_gone * (CATASTROPHE + (1 - CATASTROPHE) * ops.exp(-everyone))
    unseen = (1 - lost) * ops.exp(may_be_gone * terms)
    first, later, p_gone = int(surveys.may_be_gone.any(axis=1).argmax()), 1 + 0 * logp, []
    for year in reversed(range(first, len(may_be_gone))):
        later = lost[year] + unseen[year] * later
        p_gone.append(lost[year] / later)
    return logp + ops.log(later), ops.concatenate(
        [0 * log_size[:first], ops.stack(p_gone[::-1], axis=0)], axis=0
    )


def _published_logp(model: _Model, log_size: Tensor) -> Tensor:
    """Each published growth rate is of the average change in log size over its years."""
    series, logp = model.series, 0.0
    for growth, variance, weights in zip(
        series.published, series.published_variance, series.published_weights, strict=True
    ):
        residual = growth - (model.by_year(weights) * (log_size[1:] - log_size[:-1])).sum(axis=0)
        logp = logp - (residual**2 / variance + np.log(2 * np.pi * variance)) * (weights.any(axis=0) / 2)
    return logp
