"""Correlated years, and years moved to another mean."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from scaup_bayes.demography import correlation
from scaup_bayes.demography.environment import recentred


@given(st.integers(0, 999), st.integers(0, 6))
def test_any_effects_and_declarations_give_a_correlation_matrix(seed, years):
    rng = np.random.default_rng(seed)
    effects = np.where(rng.random((years, 4)) < 0.7, rng.normal(size=(5, years, 1)) + np.zeros(4), np.nan)
    declared = np.eye(4) + np.diag([-0.9, 0, 0], 1) + np.diag([-0.9, 0, 0], -1)
    matrices = correlation.from_effects(effects, declared)
    assert_allclose(np.diagonal(matrices, axis1=1, axis2=2), 1)
    assert np.linalg.eigvalsh(matrices).min() > 0


def test_scores_have_the_estimated_correlation_and_follow_a_known_one():
    rng, draws = np.random.default_rng(0), 40_000
    effects = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (1, draws))
    known = np.broadcast_to([[np.nan, np.nan], [2.0, np.nan]], (draws, 2, 2))
    scores = correlation.scores(
        correlation.from_effects(effects, np.eye(2)), rng.normal(size=known.shape), known
    )
    assert_allclose(scores[:, 1, 0], 2)
    # Four Monte Carlo errors.
    assert_allclose([np.corrcoef(scores[:, 0].T)[0, 1], scores[:, 1, 1].std()], [0.6, 0.8], atol=0.02)
    assert_allclose(scores[:, 1, 1].mean(), 1.2, atol=0.03)


def test_the_errors_of_the_means_become_as_correlated_as_the_years():
    """The fit drew each mean's error as minus its mean effect, with the wrong correlation."""
    true, fitted_with = np.array([[1, 0.8], [0.8, 1]]), np.array([[1, 0.2], [0.2, 1]])
    effects = np.random.default_rng(0).multivariate_normal([0, 0], fitted_with, (20_000, 10))
    errors = correlation.lasting_offsets(effects, true[None], fitted_with) - effects.mean(axis=1)
    assert_allclose(10 * np.cov(errors.T), true, atol=0.04)  # Four Monte Carlo errors.


@given(st.floats(0.05, 0.95), st.floats(0.01, 0.99), st.sampled_from([1.0, np.inf]))
def test_recentred_years_have_the_new_mean_and_still_vary(mean, new_mean, upper):
    years = mean + 0.3 * mean * (1 - mean) * np.linspace(-1, 1, 11)
    moved = recentred(years, np.array(mean), np.array(new_mean), 0.0, upper)
    assert_allclose(moved.mean(), new_mean)
    assert (np.diff(moved) > 0).all()
