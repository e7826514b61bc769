"""Whole numbers of individuals, as quantiles at given normal scores.

Two runs that share their scores then have the same demographic noise, which a random generator's own methods
would not give. Small means are inverted exactly, and the rest by Cornish and Fisher's expansion.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from scaup_bayes.common.arrays import Array

# Above this mean, the expansion's distribution function is within 0.001 of the exact one.
_EXACT_UP_TO = 25


def _expansion(mean: Array, variance: Array, asymmetry: Array | float, scores: Array) -> Array:
    """``asymmetry`` is the third central moment over the variance. Rounding adds a variance of a twelfth."""
    return np.rint(
        mean + np.sqrt(np.maximum(variance - 1 / 12, 0)) * scores + asymmetry * (scores**2 - 1) / 6
    )


def _counted_up(chance: Array, scores: Array, ratio: Callable[[int, np.ndarray], Array]) -> Array:
    """``chance`` is that of 0, and ``ratio(k, which)`` that of k + 1 over that of k."""
    counts, left = np.zeros(len(chance)), special.ndtr(scores) - chance
    which = np.arange(len(chance))
    for count in range(5 * _EXACT_UP_TO):
        more = np.flatnonzero(left > 0)
        if not len(more):
            break
        which = which[more]
        counts[which] = count + 1
        chance = chance[more] * ratio(count, which)
        left = np.where(chance > 0, left[more] - chance, 0)
    return counts


def poisson(mean: Array, scores: Array) -> Array:
    counts = _expansion(mean, mean, 1.0, scores)
    few = mean <= _EXACT_UP_TO
    small_means = mean[few]
    counts[few] = _counted_up(
        np.exp(-small_means), scores[few], lambda count, which: small_means[which] / (count + 1)
    )
    return np.maximum(counts, 0)


def binomial(trials: Array, chance: Array, scores: Array) -> Array:
    """The rarer outcome is the one counted."""
    is_usual = chance > 0.5
    rare, scores = np.where(is_usual, 1 - chance, chance), np.where(is_usual, -scores, scores)
    mean = trials * rare
    counts = _expansion(mean, mean * (1 - rare), 1 - 2 * rare, scores)
    few = mean <= _EXACT_UP_TO
    size, odds = trials[few], rare[few] / (1 - rare[few])
    counts[few] = _counted_up(
        np.exp(-size * np.log1p(odds)),
        scores[few],
        lambda count, which: (size[which] - count) * odds[which] / (count + 1),
    )
    counts = np.clip(counts, 0, trials)
    return np.where(is_usual, trials - counts, counts)


def rounded(numbers: Array, uniform: Array) -> Array:
    """Each stage, along the first axis, goes up or down without bias, and so does their total."""
    return np.diff(np.floor(np.cumsum(numbers, axis=0) + uniform.clip(1e-6, 1 - 1e-6)), axis=0, prepend=0)
