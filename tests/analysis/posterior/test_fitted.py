"""What sampling produced cannot be changed, and nothing that a user holds is locked by it."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest
import xarray as xr

import scaup_bayes as sb


def test_the_draws_are_read_only_when_fitted_and_when_loaded(pooled, tmp_path):
    fresh = pooled({"draws": 500}, estimate=[0.3, 0.5], se=0.05)
    fresh.save(tmp_path / "saved.nc")
    for result in (fresh, sb.load(tmp_path / "saved.nc")):
        with pytest.raises(FrozenInstanceError):
            result._fitted.tree = None
        for group in result._fitted.tree.children.values():
            for array in group.data_vars.values():
                with pytest.raises(ValueError, match="read-only"):
                    array.values[...] = 0


def test_arviz_gets_a_copy_that_it_may_change(pooled):
    result = pooled({"draws": 50}, estimate=[0.3, 0.5], se=0.05)
    result.idata["posterior"]["rate"].values[...] = 0
    assert result.tree["posterior"]["rate"].min() > 0


def test_a_user_may_still_edit_the_tree_that_a_result_gives(pooled):
    result = pooled({"draws": 50}, estimate=[0.3, 0.5], se=0.05)
    sampled = result._fitted
    result.tree["posterior"]["rate"].values[...] = 0.25
    assert result.summary().query("quantity == 'rate'")["median"].item() == 0.25
    assert sampled.posterior["rate"].std() > 0


def test_a_users_own_draws_stay_writable(smallest):
    rng, sample = np.random.default_rng(0), ("chain", "draw")
    rates = {
        name: (sample, rng.uniform(0.4, 0.6, (2, 20))) for name in ("clutch", "first_year", "adult_survival")
    }
    given = xr.DataTree.from_dict(
        {"posterior": xr.Dataset(rates), "sample_stats": xr.Dataset({"energy": (sample, np.ones((2, 20)))})}
    )
    with pytest.warns(sb.AnalysisWarning):
        sb.from_draws(given, smallest, progress=False)
    assert all(array.values.flags.writeable for group in given.children.values() for array in group.values())
