"""The model is the one that the docs describe."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import special, stats

import scaup_bayes as sb
from benchmarks import peers

# From python -m benchmarks.peers: λ's 2.5%, 50% and 97.5% points in JAGS, each with its Monte Carlo error.
JAGS = {
    "boreal": [(0.5938, 0.0007), (0.8306, 0.0005), (1.0970, 0.0010)],
    "prairie_parkland": [(0.8303, 0.0008), (1.0413, 0.0004), (1.2961, 0.0009)],
}


def assert_matches_grid(result, mean, sd, log_density):
    weights = np.exp(log_density - log_density.max())
    for name, values in (("rate", mean), ("process_sd", sd)):
        draws = result.tree["posterior"][name].values[..., 0, 0]
        for power in (1, 2):
            exact = (weights * values**power).sum() / weights.sum()
            assert np.mean(draws**power) == pytest.approx(
                exact, abs=4 * float(array_stats.mcse(draws**power))
            )


@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
@pytest.mark.parametrize("stated", [False, True])
def test_one_probability_matches_numerical_integration(write, stated):
    """A file that states ``variation`` means what it always did: the mean of a Beta prior on c."""
    hits, trials = np.array([0, 9, 14, 10, 3]), np.array([10, 30, 25, 10, 18])
    logit, spread = np.meshgrid(np.linspace(-8, 8, 400), (np.arange(400) + 0.5) / (400 if stated else 40))
    mean = special.expit(logit)
    total = 1 / spread**2 - 1 if stated else 1 / (spread**2 * mean * (1 - mean))
    rows = stats.betabinom.logpmf(hits, trials, (mean * total)[..., None], ((1 - mean) * total)[..., None])
    prior = stats.beta.logpdf(spread, 1, 3) if stated else stats.expon.logpdf(spread, scale=0.6)
    text = (
        'stages = ["all"]\nmatrix = [["p"]]\n[rates.p]\nkind = "probability"\n'
        + "prior.variation = 0.25" * stated
    )
    table = pd.DataFrame({"rate": "p", "successes": hits, "n": trials})
    assert_matches_grid(
        sb.fit(table, model=write(text, "p.toml"), draws=3000, progress=False),
        mean,
        np.sqrt(mean * (1 - mean) / (1 + total)),
        rows.sum(axis=-1) + stats.t.logpdf(logit, 3, 0, 1.5) + prior,
    )


def test_one_positive_rate_matches_numerical_integration(pooled):
    counts, exposure = (
        np.array([80, 131, 45, 260, 99, 170, 60, 140]),
        np.array([10, 12, 6, 20, 11, 15, 8, 16]),
    )
    log_mean, cv = np.meshgrid(np.linspace(0, 5, 600), (np.arange(800) + 0.5) / 400)
    mean, shape = np.exp(log_mean), 1 / cv[..., None] ** 2
    rows = stats.nbinom.logpmf(counts, shape, shape / (shape + mean[..., None] * exposure))
    density = (
        rows.sum(axis=-1) + stats.norm.logpdf(log_mean, np.log(10), 4) + stats.expon.logpdf(cv, scale=0.3)
    )
    result = pooled(
        {"kind": "positive", "draws": 5000}, estimate=counts / exposure, se=np.sqrt(counts) / exposure
    )
    assert_matches_grid(result, mean, mean * cv, density)


@pytest.mark.parametrize("region", JAGS)
def test_growth_matches_jags_within_monte_carlo_error(scaup, region):
    ours = peers.quantiles(scaup.tree["posterior"]["lambda"].sel(region=region).values)
    for (value, error), (pinned, its_error) in zip(ours, JAGS[region], strict=True):
        assert value == pytest.approx(pinned, abs=4 * np.hypot(error, its_error))


def test_a_summary_of_rows_that_are_all_present_adds_nothing(pooled):
    rows = {
        "estimate": [0.2, 0.4, 0.5, 0.7],
        "n": [20] * 4,
        "in_summary": ["yes"] * 4,
        "n_estimates": [None] * 4,
        "process_sd": [None] * 4,
    }
    summary = {"estimate": 0.45, "n": None, "in_summary": "", "process_sd": 0.18}

    def draws(count):
        extra = summary | {"n_estimates": count}
        return (
            pooled(
                {"draws": 500},
                **{name: column + [extra[name]] * bool(count) for name, column in rows.items()},
            )
            .tree["posterior"]["rate"]
            .values
        )

    alone = draws(0)
    assert_allclose(draws(4), alone)
    assert draws(40).std() < alone.std() / 2
