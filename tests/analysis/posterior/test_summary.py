import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st

from scaup_bayes.analysis.posterior.summary import convergence


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Short chains of ties can have no variance.
@given(
    seed=st.integers(0, 2**32),
    chains=st.integers(2, 5),
    draws=st.integers(4, 200),
    decimals=st.sampled_from([1, 12]),
)
def test_convergence_is_that_of_arviz(seed, chains, draws, decimals):
    """Odd lengths and ties too, in chains that differ in their means, or only in their spreads."""
    noise, place = np.random.default_rng(seed).normal(size=(3, chains, draws)), np.arange(chains)[:, None]
    values = np.stack([noise[0].cumsum(axis=1), noise[1] + place, noise[2] * 3**place]).round(decimals)
    found = convergence(xr.DataArray(np.moveaxis(values, 0, -1)))
    np.testing.assert_allclose(found["ess_bulk"], array_stats.ess(values), rtol=1e-9)
    np.testing.assert_allclose(found["r_hat"], array_stats.rhat(values), rtol=1e-9)


@pytest.mark.parametrize("draws", [1, 3])
def test_chains_too_short_to_judge_get_no_verdict(draws):
    found = convergence(xr.DataArray(np.random.default_rng(1).normal(size=(20, draws))))
    assert np.isnan([found["ess_bulk"], found["r_hat"]]).all()
