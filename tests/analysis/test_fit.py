import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.analysis.checks import slow_checks
from scaup_bayes.common import shipped


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_default_run_converges(scaup, seed):
    result = scaup if seed == 1 else sb.fit(seed=seed, progress=False)
    posterior, checked = result.tree["posterior"], result.table("diagnostics")
    assert not result.warnings
    assert not result.tree["sample_stats"]["diverging"].any()
    assert checked["r_hat"].max() <= 1.01
    assert checked.query("parameter == 'lambda'")["ess_bulk"].min() >= 2000
    assert_allclose(posterior["elasticity"].sel(vital_rate="BS"), 1)
    assert posterior["lambda_s_error"].max() <= 0.005


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result(pooled, scaup):
    xr.testing.assert_identical(sb.fit(progress=False).tree, scaup.tree)
    one, other = (
        pooled({"seed": seed}, estimate=[0.3, 0.5], n=20).tree["posterior"]["rate"] for seed in (1, 2)
    )
    assert not one.equals(other)


def test_the_summary_has_the_promised_columns_and_agrees_with_arviz(scaup):
    summary = scaup.summary()
    assert ",".join(summary.columns).startswith(
        "quantity,region,rate,mean,sd,median,lower,upper,ess_bulk,r_hat"
    )
    assert {"rate", "process_sd", "lambda", "sensitivity", "elasticity", "lambda_s"} <= set(
        summary["quantity"]
    )
    ours = summary.query("quantity == 'lambda'")
    assert ours["region"].tolist() == ["boreal", "prairie_parkland", "composite"]
    theirs = arviz_stats.summary(scaup.tree, var_names="lambda", ci_prob=0.95, ci_kind="eti", round_to=9)
    assert_allclose(
        ours[["mean", "lower", "upper", "ess_bulk", "r_hat"]],
        theirs[["mean", "eti95_lb", "eti95_ub", "ess_bulk", "r_hat"]],
        rtol=1e-6,
    )


def test_the_composite_and_the_tied_sds_follow_the_paper(scaup):
    posterior = scaup.tree["posterior"]
    boreal, prairie, composite = posterior["rate"].sel(vital_rate="NS").transpose("region", ...)
    assert_allclose(composite, (38 * boreal + 41 * prairie) / 79)
    annual = posterior["observed_process_sd"].sel(measure="annual_survival")
    assert_allclose(
        posterior["process_sd"].sel(vital_rate=["BS", "NBS", "JS"]), annual.values[..., None] * [1, 1, 2]
    )
    survivals = posterior["rate"].sel(region="boreal", vital_rate=["BS", "NBS"]).values.reshape(-1, 2)
    assert np.corrcoef(survivals.T)[0, 1] < -0.3


def test_stated_weights_values_and_priors_are_used(write, smallest_text):
    text = smallest_text.replace(
        "first_year]", "first_year]\nprior = { mean = 0.3, sd = 0.05, region_sd = 0.01 }"
    )
    text = text.replace("clutch]", "clutch]\nvalue = 4").replace(
        "adult_survival]", "adult_survival]\nweights = { a = 3, b = 1 }"
    )
    table = pd.DataFrame(
        {"rate": "adult_survival", "region": list("abbb"), "estimate": [0.8, 0.6, 0.5, 0.55], "n": 50}
    )
    rates = sb.fit(table, model=write(text, "x.toml"), progress=False).tree["posterior"]["rate"].values
    assert (rates[..., 0] == 4).all()
    assert_allclose(
        [rates[..., 1].mean(), rates[..., 1].std()], [0.3, 0.05], atol=0.004
    )  # Four Monte Carlo SEs.
    assert_allclose(rates[..., 2, 2], rates[..., :2, 2] @ [0.75, 0.25])


@pytest.mark.slow
@pytest.mark.parametrize("model", shipped.model_names()[1:])
def test_each_thesis_model_gets_a_posterior_around_its_published_growth(model, tmp_path):
    result = sb.fit(model=model, progress=False)
    # One model of each thesis gets a whole report.
    result.save(tmp_path if model.endswith(("detailed", "current")) else tmp_path / "alone.nc")
    assert not result.warnings
    assert 2.5 < result.table("published").set_index("quantity").loc["lambda", "percentile"] < 97.5
    assert any("No precision" in note for note in result.notes) == model.startswith("koons")


@pytest.mark.slow
def test_added_rows_show_the_answer_with_and_without(scaup):
    found = sb.fit(add="after2006", progress=False).table("with_and_without")
    assert "montane" in found.query("fit == 'with the added rows'")["region"].tolist()
    assert_allclose(found.query("fit == 'without them'")["median"], scaup.table("growth")["median"][:3])


def test_studies_shrink_towards_their_mean(pooled):
    rows = pooled(estimate=[0.1, 0.4, 0.45, 0.5, 0.9, 0.9], n=[10, 50, 50, 50, 10, 1000]).table("studies")
    assert rows["shrunken"][0] > 0.1
    assert rows["shrunken"][4] < rows["shrunken"][5] < 0.9
    assert (rows["prior_predicted_lower"] <= rows["predicted_lower"]).all()


def test_a_moment_estimate_of_zero_has_a_reason_and_a_posterior_above_zero(pooled):
    result = pooled(estimate=[0.49, 0.50, 0.51], se=0.1)
    (row,) = result.table("process_sd").to_dict("records")
    assert (row["burnham"], row["burnham_raw_variance"]) == (0, pytest.approx(-0.0099))
    assert row["lower"] > 0
    assert "differ less than their SEs" in repr(result)


@pytest.mark.slow
def test_the_slow_checks(tmp_path):
    # Every refit takes as many draws as the fit.
    sb.fit(draws=500, progress=False).save(tmp_path / "fit.nc")
    result = sb.load(tmp_path / "fit.nc")
    with pytest.raises(sb.InputError, match="run_checks"):
        result.table("influence")
    boreal = result.run_checks(progress=False).table("refits").query("region == 'boreal'").set_index("fit")
    assert boreal.index.str.split().str[0].tolist() == [
        "as",
        "narrower",
        "wider",
        "structure",
        "rows",
        "summaries",
    ]
    assert boreal["median"].iloc[2] < boreal["median"].iloc[0] < boreal["median"].iloc[1]
    assert boreal["sd"]["rows alone"] > boreal["sd"]["as fitted"]
    prior = (
        result.table("power_scaling")
        .query("quantity == 'rate' and region == 'boreal'")
        .set_index("rate")["prior"]
    )
    assert prior["RP_SY"] > slow_checks.SENSITIVE > prior["CS_SY"]
    influence = result.table("influence")
    assert ((influence["pareto_k"] > 0.7) == influence["method"].str.startswith("refit")).all()
    assert "PSIS" in set(influence["method"])


@pytest.mark.slow
@pytest.mark.parametrize("summarised", [False, True])
def test_leaving_out_by_psis_agrees_with_refitting(pooled, summarised):
    columns = {
        "estimate": [0.2, 0.3, 0.35, 0.4, 0.5, 0.6, 0.42],
        "n": 30,
        "in_summary": "yes",
        "n_estimates": [None] * 6 + [9 if summarised else None],
    }
    fitted = pooled({"draws": 4000}, **columns)._fitted
    quick, slow = slow_checks.influence(fitted), slow_checks.influence(fitted, always_refit=True)
    assert (quick["method"] == "PSIS").any()
    # Each mean has a Monte Carlo error of about 0.0007.
    assert_allclose(quick["change"], slow["change"], atol=0.003)
    assert summarised or quick["change"][0] > 0.02


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"draws": 0},
        {"draws": 1.5},
        {"interval": 95},
        {"structure": "sites"},
        {"model": "koons"},
        {"tables": 3},
        {"model": "brook2002_detailed", "split_sites": True},
    ],
)
def test_bad_choices_are_refused(options):
    with pytest.raises(sb.InputError):
        sb.fit(**options)
