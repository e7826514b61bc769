"""Projections and scenarios from a result. Every number here is made up."""

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from benchmarks.populations import life_cycle, simulate
from scaup_bayes.cli.starters import STARTERS

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
ONE_STAGE = """stages = ["adult"]
[survival]
"adult -> adult" = "s"
[reproduction]
"adult -> adult" = "f"
[rates.s]
kind = "probability"
[rates.f]
kind = "positive"
"""


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """λ is 1, all but exactly, and every year is alike."""
    (model := tmp_path_factory.mktemp("steady") / "m.toml").write_text(ONE_STAGE)
    draws = pd.DataFrame(np.random.default_rng(0).normal([0.8, 0.2], 1e-9, (1000, 2)), columns=["s", "f"])
    return sb.from_draws(draws, model, progress=False)


def compared(result, *scenarios, **options):
    named = [{"name": str(number)} | own for number, own in enumerate(scenarios)]
    return result.outlook({"scenario": named}, **options).table().iloc[1:]


def test_no_change_gives_ratios_of_exactly_1(starter):
    rows = compared(
        starter,
        {},
        {"change": {"rate": "clutch", "multiply": 1}},
        {"harvest": {"number": 0}},
        start=60,
        years=8,
    )
    assert (rows.filter(regex="^(size|growth)_ratio") == 1).all(axis=None)
    assert rows.groupby("region")["p_below"].nunique().eq(1).all()


@pytest.mark.parametrize(
    ("scenario", "size"),
    [
        ({"change": {"rate": "f", "multiply": 1.5, "from": 3, "to": 4}}, 1.1**2),
        ({"change": {"rate": "s", "add": -0.1, "from": 10}}, 0.9),
        ({"change": {"rate": "s", "value": 0.7}}, 0.9**10),
        ({"harvest": {"share": 0.1, "to": 3}}, 0.9**3),
        ({"harvest": {"number": 2e7}}, 0.8),
        ({"release": {"number": 1e8, "from": 1, "to": 2}}, 1.2),
        ({"ceiling": 4e8}, 0.4),
        ({"density": {"rate": "f", "sizes": [0, 1], "multiply": [1, 0.5]}}, 0.9**10),
    ],
)
def test_each_action_does_what_it_says(steady, scenario, size):
    # Demographic chance among a billion is about 0.01%.
    assert compared(steady, scenario, years=10, start=1e9)["size_ratio"].item() == pytest.approx(
        size, rel=1e-3
    )


def test_an_actions_own_uncertainty_is_kept(steady):
    row = compared(steady, {"change": {"rate": "s", "add": 0, "sd": 0.02}}, years=1).iloc[0]
    assert row["size_ratio_upper"] - row["size_ratio_lower"] == pytest.approx(
        2 * 1.96 * 0.02, rel=0.1
    )  # 1,000 draws.


def test_the_largest_harvest_keeps_its_risk(steady):
    found = (
        steady.outlook(start=400, threshold=200, years=10, risk=0.05).table("harvest").set_index("harvest")
    )
    largest = found.loc["number", "largest"]
    rows = compared(
        steady,
        *({"harvest": {"number": largest + more}} for more in (0, 1)),
        start=400,
        threshold=200,
        years=10,
    )
    assert found.loc["number", "p_below"] == rows["p_below"].iloc[0] <= 0.05 < rows["p_below"].iloc[1]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            {"change": {"rate": "ff", "multiply": 2}},
            r'scenario.1.change.1.rate: no rate is called "ff". Did you mean "f"',
        ),
        ({"change": {"rate": "s", "add": 0.1, "from": 9, "to": 2}}, "out of order"),
        ({"change": {"rate": "s", "value": 1.2}}, "impossible"),
        ({"change": {"rate": "s", "add": 0.1, "from": 2030}}, "calendar year"),
        ({"change": {"rate": "s", "add": 0.1, "from": 30}}, "outside the projection"),
        ({"change": {"rate": "s", "times": 2}}, "no such key"),
        ({"harvest": {"share": 5}}, "between 0 and 1"),
        ({"harvest": {"number": 5}}, "Give --start"),
        ({"release": {"number": 5, "stages": "chick"}}, "no stage is called"),
        ({"covariate": {"name": "ice", "years": [2, 1], "values": [0, 1]}}, "out of order"),
    ],
)
def test_mistakes_in_a_scenario(steady, scenario, words):
    with pytest.raises(sb.InputError, match=words):
        compared(steady, scenario)


def test_an_unknown_growth_rate_is_told_before_any_probability(scaup, steady):
    with pytest.warns(sb.AnalysisWarning, match="mostly unknown"):
        text = repr(scaup.outlook(region="boreal"))
    assert text.index("one average site") < text.index("mostly unknown") < text.index("Risk")
    assert scaup.project()["caution"].str.contains("mostly unknown").all()
    assert not steady.outlook().warnings


@pytest.mark.parametrize("start", [1, 2.5, {"adult": 0.4}])
def test_a_start_that_looks_relative_is_said_to_be_individuals(steady, start):
    assert "taken as a number of individuals" in steady.outlook(start=start).warnings[0]
    is_told = steady.project(start=start)["caution"].str.contains("individuals")
    assert is_told.all() != isinstance(start, dict)
    assert not steady.outlook(start=40).warnings


@pytest.mark.slow
def test_with_counts_it_starts_from_the_last_and_follows_a_covariate(write):
    population = simulate(np.random.default_rng(3))
    ice = pd.DataFrame(
        {"year": population.rates.index, "ice": population.rates["first_year"].to_numpy() * -100}
    )
    model = write(life_cycle(2, 'covariates = ["ice"]'), "bird.toml")
    result = sb.fit(
        population.estimates, counts=population.counts, covariates=ice, model=model, draws=400, progress=False
    )
    paths = [
        {"name": name, "covariate": {"name": "ice", "years": [2019], "values": [value]}}
        for name, value in ice["ice"].agg(["min", "max"]).items()
    ]
    found = result.outlook({"scenario": paths}, years=10)
    first, last = found.table("sizes").iloc[0], result.table("by_year").query("quantity == 'size'").iloc[-1]
    assert (first["year"], first["scope"], first["median"]) == (
        2019,
        "region",
        pytest.approx(last["median"], rel=1e-3),
    )
    assert found.table()["size_ratio"][1] > 1 > found.table()["size_ratio"][2]
    spread = {
        scope: result.project(10, scope=scope).query("source == 'variation among years'").iloc[-1]
        for scope in ("site", "region")
    }
    assert (
        spread["site"]["upper"] / spread["site"]["lower"]
        > spread["region"]["upper"] / spread["region"]["lower"]
    )

    # The coming ice is unknown, so the more that it matters, the wider the forecast.
    widths = []
    for slope in (0.0, 2.0):
        result.tree["posterior"]["covariate_effect_slope"].values[:] = slope
        ahead = result.forecast(10).iloc[-1]
        widths.append(ahead["upper"] / ahead["lower"])
    assert widths[1] > widths[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in STARTERS if name != "field"])
def test_each_starter_goes_from_init_to_a_comparison(command, tmp_path, name):
    assert command("init", "s", "--starter", name).returncode == 0
    result = sb.fit(
        tmp_path / "s/estimates.csv",
        model=tmp_path / "s/life_cycle.toml",
        scenario=tmp_path / "s/scenarios.toml",
        progress=False,
    )
    assert not result.warnings and "made-up" in repr(result)
    assert {"net_reproductive_rate", "generation_time", "life_expectancy"} <= {*result.summary()["quantity"]}
    result.save(tmp_path / "fit.nc")
    done = command("project", "fit.nc", "--scenario", "s/scenarios.toml", "--out", "out")
    assert done.returncode == 0 and "Ratio of final size" in done.stdout
    saved = pd.read_csv(tmp_path / "out/projection_comparison.csv")
    np.testing.assert_allclose(saved["size_ratio"], result.table("actions")["size_ratio"], rtol=1e-8)
    assert (tmp_path / "out/projection.html").read_text(encoding="utf-8").count("<img") == 3


@pytest.mark.slow
def test_the_report_does_not_call_a_harm_the_best_scenario(smallest, tmp_path):
    rows = pd.DataFrame(
        {"rate": ["clutch", "first_year", "adult_survival"], "estimate": [4, 0.3, 0.6], "n": 50}
    )
    harm = {"name": "Drought", "change": {"rate": "clutch", "multiply": 0.8}}
    plan = {"scenario": [harm], "start": 500, "threshold": 120, "years": 12}
    sb.fit(rows, model=smallest, scenario=plan, draws=200, out=tmp_path / "out", progress=False)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "No scenario beats no action" in report and "best scenario" not in report
    assert "The threshold is 120." in report and "look ahead by 12 years. Each scenario" in report
