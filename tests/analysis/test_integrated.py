"""Counts, trends and covariates, on simulated tables."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import special

import scaup_bayes as sb
from benchmarks.populations import life_cycle, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:POOR CONVERGENCE")]
BIRD = simulate(np.random.default_rng(0), trend=-0.04)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    def fit(counts=BIRD.counts, rows=BIRD.estimates, text=None, draws=300, **options):
        (model := tmp_path_factory.mktemp("model") / "bird.toml").write_text(text or life_cycle(2))
        return sb.fit(rows, counts=counts, model=model, draws=draws, progress=False, **options)

    return fit


@pytest.fixture(scope="module")
def bird(fit):
    return fit(draws=1000)


def assert_recovers(result, quantity, planted, doubt):
    found = result.summary().set_index("quantity").loc[quantity]
    assert found["mean"] == pytest.approx(planted, abs=3.5 * found["sd"])
    assert found["sd"] < doubt


def test_growth_the_trend_and_the_driver_come_back(bird):
    assert not bird.warnings
    assert_recovers(bird, "realized_growth", BIRD.realized_growth, 0.006)
    assert_recovers(bird, "trend", BIRD.trend, 0.02)
    years, drivers = bird.table("by_year"), bird.table("drivers")
    assert ",".join(years.columns) == "quantity,region,rate,year,median,lower,upper"
    assert years["quantity"].value_counts().to_dict() == {"rate": 75, "size": 25, "lambda": 24}
    assert_allclose(years.query("quantity == 'size'")["median"], BIRD.sizes / 3, rtol=0.2)
    assert drivers.iloc[0][["driver", "rests_on"]].tolist() == [BIRD.driver, "yearly estimates"]
    assert drivers.query("question == 'variance'")["mean"].sum() == pytest.approx(1)


def test_the_parts_of_a_change_add_up_to_it(bird):
    parts = bird.drivers((1995, 2000), (2010, 2019)).query("question == 'change'")
    logs = np.log(bird.tree["yearly"]["lambda"])
    change = logs.sel(year=slice(2010, 2018)).mean("year") - logs.sel(year=slice(1995, 1999)).mean("year")
    assert parts["mean"].sum() == pytest.approx(float(change.mean()), abs=4 * float(change.std()) / 1000**0.5)
    with pytest.raises(sb.InputError, match="within 1995 to 2019"):
        bird.drivers((1980, 2000), (2010, 2019))


def test_it_is_saved_reported_and_opened_whole(bird, tmp_path):
    bird.save(tmp_path)
    loaded, report = sb.load(tmp_path), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert repr(loaded) == repr(bird)
    pd.testing.assert_frame_equal(loaded.forecast(3), bird.forecast(3))
    assert {"counts", "over_time", "before_and_after", "drivers"} <= {
        path.stem for path in tmp_path.rglob("*.pdf")
    }
    assert report.count("<img") == len(bird.figure_names)
    assert "conflict" not in report
    assert "as much as they do at one site" in report
    assert "unseen_year_effect" in loaded.idata.prior


def test_a_forecast_widens_and_a_count_is_less_sure_than_the_size(bird):
    ahead = (
        bird.forecast(20)
        .assign(width=lambda rows: rows["upper"] / rows["lower"])
        .set_index(["quantity", "year"])
    )
    assert ahead["width"]["size", 2020] < ahead["width"]["count", 2020] < ahead["width"]["size", 2039]
    assert ahead["lower"]["size", 2020] < BIRD.sizes[-1] / 3 < 1.3 * ahead["upper"]["size", 2020]


def test_an_index_gives_what_a_census_does(fit, bird):
    index = fit(BIRD.counts.assign(count=BIRD.counts["count"] / 1e6, se=BIRD.counts["se"] / 1e6))
    one, other = (result.tree["posterior"]["realized_growth"].values[..., 0] for result in (bird, index))
    assert one.mean() == pytest.approx(
        other.mean(), abs=4 * np.hypot(array_stats.mcse(one), array_stats.mcse(other))
    )


def test_counts_that_cannot_fit_the_rates_are_a_conflict(command, write, tmp_path):
    falling = BIRD.counts.assign(count=BIRD.counts["count"] * 0.8 ** (BIRD.counts["year"] - 1995)).drop(
        columns="se"
    )
    files = (
        write(BIRD.estimates.to_csv(index=False)),
        write(falling.rename(columns={"count": "birds"}).to_csv(index=False), "n.csv"),
    )
    options = [
        files[0],
        "--counts",
        files[1],
        "--count-column",
        "count=birds",
        "--model",
        write(life_cycle(2), "x.toml"),
    ]
    assert f"{len(falling)} counts" in command("check", *options).stdout
    ran = command("run", *options, "--draws", 200)
    assert "Warning: The counts conflict with the rates" in ran.stderr
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert report.index("conflict") < report.index("Findings")


def test_zeros_some_stages_and_a_region_with_no_counts(fit):
    rows = pd.concat([BIRD.estimates.assign(region="a"), BIRD.estimates[::4].assign(region="b")])
    counts = pd.DataFrame({"region": "a", "year": range(2005, 2015), "count": [6, 4, 5, 2, 0, 3, 1, 0, 2, 3]})
    result = fit(counts, rows, life_cycle(2, "") + '[counts]\nobserves = ["adults"]')
    assert not result.tree["sample_stats"]["diverging"].any()
    assert result.summary().query("quantity == 'realized_growth'")["region"].tolist() == ["a"]
    years = result.table("by_year")
    assert set(years.query("region == 'b'")["quantity"]) == {"rate", "lambda"}
    assert years.query("quantity == 'size'")["median"].between(1, 6).all()
    assert all(len(result.table(name)) for name in result.table_names)


def test_the_shipped_growth_rates_narrow_the_boreal_growth(scaup):
    result = sb.fit(counts="brook2002", draws=300, progress=False)
    before, after = (own.table("growth").iloc[0] for own in (scaup, result))
    assert after["sd"] < before["sd"] * 2 / 3
    # Two independent estimates of one slope, -0.010 and -0.007, pooled by their precisions.
    alone = result.table("agreement").set_index("source").loc["counts alone"]
    assert (np.log(alone["median"]), alone["sd"]) == pytest.approx((-0.0091, 0.0119), abs=0.001)
    assert set(result.table("drivers").query("driver == 'JS'")["rests_on"]) == {"the prior"}


def test_a_trend_and_a_lagged_squared_covariate_in_the_users_units(tmp_path):
    rng, years = np.random.default_rng(0), np.arange(1960, 2020)
    ponds = rng.normal(50, 10, len(years) + 1)
    true = special.expit(
        -0.02 * (years - years.mean())
        + 0.05 * (ponds[:-1] - 50)
        - 0.003 * (ponds[:-1] - ponds[:-1].mean()) ** 2
    )
    rows = pd.DataFrame(
        {"rate": "NS", "year": [*years, None], "successes": [*rng.binomial(300, true), 140], "n": 300}
    )
    covariates = pd.DataFrame({"year": range(1959, 2020), "Ponds": ponds})
    options = {"trend": True, "covariate": ["lag(ponds)", "lag(ponds)^2"], "progress": False}
    with pytest.warns(sb.AnalysisWarning, match="row 61: no year"):
        result = sb.pool(rows, covariates=covariates, out=tmp_path, **options)
    effects = sb.load(tmp_path).table("effects")
    assert (
        np.abs(effects["link_median"] - [-0.02, 0.05, -0.003]) < effects["link_upper"] - effects["link_lower"]
    ).all()
    assert (effects["link_upper"] * effects["link_lower"] > 0).all()
    assert_allclose(effects["median"], effects["link_median"] / 4, rtol=0.05)
    assert (result.summary()["quantity"] == "covariate_effect").sum() == 2
    assert len(result.table("studies")) == 61
    with pytest.warns(sb.AnalysisWarning, match="is missing for 1960-1961. Those years are kept"):
        sb.pool(rows[:-1], covariates=covariates[2:], draws=50, **options)


def test_a_trend_needs_years(pooled):
    with pytest.raises(sb.InputError, match="two or more years"):
        pooled({"trend": True}, estimate=[0.3, 0.5], n=20)
