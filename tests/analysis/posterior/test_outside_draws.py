"""Draws made elsewhere. They are simulated here."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.reporting.page import sections


@pytest.fixture
def draws():
    """The two survivals err in opposite directions, which narrows λ."""
    shared, own = np.random.default_rng(0).normal(size=(2, 2000))
    return pd.DataFrame(
        {"clutch": 4 + 0.1 * own, "first_year": 0.3 + 0.04 * shared, "adult_survival": 0.6 - 0.03 * shared}
    )


def growth(frame):
    fertility, survival = 0.5 * frame["clutch"] * frame["first_year"], frame["adult_survival"]
    return ((survival + np.sqrt(survival**2 + 4 * fertility * survival)) / 2).to_numpy()


def taken(draws, model):
    return sb.from_draws(draws, model=model, progress=False)


def test_each_draw_stays_whole(draws, smallest):
    result = taken(draws.assign(deviance=1.0).rename(columns={"clutch": "Clutch"}), smallest)
    assert_allclose(result.tree["posterior"]["lambda"].values.ravel(), growth(draws))
    assert not result.warnings
    assert any("not used: deviance" in note for note in result.notes)
    assert any("no λs" in note for note in result.notes)
    assert all(len(result.table(name)) for name in result.table_names)
    assert result.what_if(multiply={"clutch": 1.1})["change_lower"].item() > 0
    for needs_a_model in (result.pymc_model, result.run_checks):
        with pytest.raises(sb.InputError, match="made elsewhere"):
            needs_a_model()


def test_regions_chains_and_sds_in_each_form(draws, smallest):
    north = draws.assign(first_year_process_sd=0.1)
    south = north.assign(clutch=north["clutch"] - 1)
    counters = {".chain": np.repeat([1, 2], 1000), ".iteration": np.tile(np.arange(1000), 2)}
    long = pd.concat([north.assign(region="n", **counters), south.assign(region="s", **counters)[::-1]])
    wide = north.drop(columns="clutch").assign(
        **{"clutch[n]": north["clutch"], "clutch[s]": south["clutch"]}, **counters
    )
    labelled = xr.Dataset(
        {
            name: (("region", "chain", "draw"), np.reshape([north[name], south[name]], (2, 2, -1)))
            for name in north
        },
        {"region": ["n", "s"]},
    )
    for form in (long, wide, xr.DataTree.from_dict({"posterior": labelled})):
        posterior = taken(form, smallest).tree["posterior"]
        expected = np.column_stack([growth(north), growth(south), growth((north + south) / 2)])
        assert_allclose(posterior["lambda"], expected.reshape(2, 1000, 3))
        assert (posterior["lambda_s"] < posterior["lambda"]).mean() > 0.95


@pytest.mark.slow
def test_our_own_draws_come_back_the_same(scaup):
    back = sb.from_draws(scaup.idata, progress=False)
    for name in ("lambda", "lambda_s", "elasticity"):
        xr.testing.assert_allclose(back.tree["posterior"][name], scaup.tree["posterior"][name])
    assert back.idata.log_likelihood["study"].equals(scaup.idata.log_likelihood["study"])


@pytest.mark.slow
def test_they_get_a_report_and_open_again(draws, smallest, tmp_path):
    result = sb.from_draws(
        draws.assign(chain=np.arange(2000) // 200), smallest, out=tmp_path / "out", progress=False
    )
    assert "made elsewhere" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    loaded = sb.load(tmp_path / "out")
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.project(5), result.project(5))


def test_the_report_does_not_weight_their_composite_by_estimates(draws, smallest):
    result = taken(pd.concat([draws.assign(region=name) for name in "ns"]), smallest)
    blocks = [block for section in sections(result._analysis) for block in (*section.blocks, *section.more)]
    assert "weights the regions equally" in str(blocks)
    assert "number of estimates in each region" not in str(blocks)


def test_a_chain_that_drifts_is_caught(draws, smallest):
    with pytest.warns(sb.AnalysisWarning, match="POOR CONVERGENCE"):
        taken(draws.sort_values("clutch"), smallest)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"clutch": "cluch"}), 'no clutch.*Did you mean "cluch"'),
        (lambda d: d.rename(columns={"clutch": "clutch[1]"}), "could be a year, a stage or a region"),
        (lambda d: d.assign(first_year=30.0), "first_year, draw 1: 30 is above 1"),
        (lambda d: d.assign(clutch=d["clutch"].mask(d.index == 4, -1)), "clutch, draw 5: -1 is below 0"),
        (lambda d: d.assign(clutch=d["clutch"].mask(d.index == 4)), 'draw 5: "nan" is not a number'),
        (lambda d: d.assign(clutch="many"), '"many" is not a number'),
        (lambda d: d.assign(first_year_process_sd=7), "7 is above 1"),
        (lambda d: d.assign(Clutch=1.0), "both give clutch"),
        (lambda d: d.assign(region=["a"] + ["b"] * 1999), "same number of draws"),
        (lambda d: d[:5], "at least 20"),
        (lambda d: d[:0], "empty"),
        (lambda d: "absent.csv", "cannot be read"),
        (lambda d: 7, "found int"),
        (
            lambda d: xr.Dataset(
                {k: (("chain", "draw", "year"), np.reshape(d[k].values, (2, -1, 5))) for k in d}
            ),
            "a further dimension, year",
        ),
    ],
)
def test_bad_draws_get_a_clear_error(draws, smallest, change, message):
    with pytest.raises(sb.InputError, match=message):
        taken(change(draws), smallest)
