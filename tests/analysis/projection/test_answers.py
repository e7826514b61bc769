"""Made-up populations whose right answers are known.

A tolerance on a probability is three Monte Carlo errors of 1,000 effective draws, about 0.045, unless a
test says otherwise.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from benchmarks import animals, answers
from scaup_bayes.reporting.sentences import findings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
CASES = Path(__file__).parent / "cases"


@cache
def fitted(name, model="life_cycle.toml"):
    tables = {key: path for key in ("counts", "covariates") if (path := CASES / name / f"{key}.csv").exists()}
    return sb.fit(
        CASES / name / "estimates.csv", model=CASES / name / model, draws=500, progress=False, **tables
    )


def said(result, question):
    return findings.answers(result._analysis)[question]


def ice(value, **more):
    return {"covariate": {"name": "ice", "years": [1], "values": [value]}} | more


def test_a_scenarios_covariate_takes_the_place_of_the_backgrounds():
    plan = {"background": ice(40), "scenario": [ice(40, name="same"), ice(45, name="more")]}
    ratios = fitted("background-covariate").outlook(plan).table()["size_ratio"]
    assert ratios.tolist() == [1, 1, pytest.approx(1.47, abs=0.03)]


def test_stochastic_growth_includes_what_covariates_cause(write):
    """With one stage, λs is the geometric mean of the years' λ."""
    years, treated = np.arange(2000, 2024), np.arange(24) >= 16
    survival = np.where(treated, 0.9, 0.45) + np.random.default_rng(0).normal(0, 0.005, 24)
    rows = pd.DataFrame({"rate": "S", "year": years, "estimate": survival, "se": 0.005})
    model = write(
        'stages = ["a"]\nmatrix = [["S + 0.3"]]\n[rates.S]\nkind = "probability"\ncovariates = ["x"]',
        "m.toml",
    )
    covariates = pd.DataFrame({"year": years, "x": treated * 1})
    result = sb.fit(rows, model=model, covariates=covariates, draws=200, progress=False)
    true = np.exp(np.log(survival + 0.3).mean())
    assert result.table("growth")["median"][1] == pytest.approx(
        true, abs=0.003
    )  # The SE of the mean is 0.001.
    population = result.population.sel(draw=range(50))
    assert population.stochastic(2000)["lambda_s"].median() == pytest.approx(true, abs=0.003)
    assert np.exp(np.log(population.project(200)[..., -1]).mean() / 200) == pytest.approx(true, abs=0.005)


@pytest.mark.parametrize("is_declared", [True, False])
def test_rates_that_had_their_good_years_together_go_on_doing_so(is_declared, write):
    text = (CASES / "correlated-rates/life_cycle.toml").read_text()
    result = fitted("correlated-rates", write(text if is_declared else text.partition("[[")[0], "m.toml"))
    rows = result.project().set_index("source")
    first = rows.loc["variation among years"].iloc[1]
    # Independent rates would give 0.093 and 15%. The SD of 30 years has a standard error of 0.02.
    assert np.log(first["upper"] / first["lower"]) / 3.92 == pytest.approx(0.153, abs=0.02)
    assert rows["p_below"].iloc[-1] == pytest.approx(0.3, abs=0.045)


@pytest.mark.parametrize(("declared", "sd"), [(None, 0.153), ("0.0", 0.093)])
def test_so_they_do_without_counts_unless_they_are_declared_independent(declared, sd, write):
    folder = CASES / "correlated-rates"
    text = (folder / "life_cycle.toml").read_text()
    model = write(text.replace("0.95", declared) if declared else text.partition("[[")[0], "m.toml")
    result = sb.fit(folder / "estimates.csv", model=model, draws=500, progress=False)
    first = result.project(1).query("source == 'variation among years'").iloc[-1]
    assert np.log(first["upper"] / first["lower"]) / 3.92 == pytest.approx(sd, abs=0.02)


def test_a_year_whose_rates_were_measured_keeps_them():
    result = fitted("last-year-known")
    forecast, outlook = result.forecast(1).iloc[0], result.outlook().table("sizes").iloc[1]
    assert forecast["median"] == outlook["median"]
    assert forecast["lower"] < 3430 < forecast["upper"] < 4200  # An average year would give 4,700.


@pytest.mark.parametrize("has_counts", [True, False])
def test_so_does_a_measured_year_after_the_start(has_counts):
    folder, counts = (
        CASES / "last-year-known",
        {"counts": CASES / "last-year-known/counts.csv", "years": "1991-2019"},
    )
    result = sb.fit(
        folder / "estimates.csv",
        model=folder / "life_cycle.toml",
        draws=300,
        progress=False,
        **counts if has_counts else {},
    )
    sizes = result.outlook({"start_year": 2019}, years=4).table("sizes").set_index("year")["median"]
    # The estimates for 2021 give 0.717, and a site's own variation draws that a little towards 1.
    assert 0.7 < sizes[2022] / sizes[2021] < 0.78
    assert sizes[2023] / sizes[2022] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("model", ["life_cycle.toml", "written-out.toml"])
def test_a_rate_follows_its_formula_and_a_value_moves_only_the_mean(model):
    result = fitted("equals", model)
    median = result.summary().query("quantity == 'rate' and rate == 'S'")["median"].item()
    rows = result.outlook({"scenario": {"name": "same", "change": {"rate": "S", "value": median}}}).table()
    assert rows["p_below"].tolist() == pytest.approx([0.47, 0.47], abs=0.045)
    assert result.table("growth")["median"][1] == pytest.approx(0.9825, abs=0.004)
    assert not any("constant" in note for note in result.notes)


def test_with_three_counts_the_answer_is_given_without_the_prior_too():
    result = fitted("three-counts")
    outlook = result.outlook(start=5000)
    share = outlook.table("harvest").iloc[-1]
    assert share["largest"] < 0.015 and share["largest_without_unexplained"] == pytest.approx(
        0.031, abs=0.002
    )
    assert "comes from its prior" in outlook.warnings[0]
    assert f"{share['largest_without_unexplained']:.2%} without it" in outlook.warnings[0]
    assert result.project()["caution"].str.contains("comes from its prior").all()
    assert fitted("last-year-known").outlook().table("harvest")["largest_without_unexplained"].isna().all()


def test_the_prior_of_the_yearly_mismatch_is_a_setting(write):
    text = (CASES / "three-counts/life_cycle.toml").read_text()
    model = write(f"{text}\n[counts]\nmismatch_sd = 0.0001\nyearly_mismatch_sd = 0.0001", "m.toml")
    share = fitted("three-counts", model).outlook(start=5000).table("harvest").iloc[-1]
    assert share["largest"] == pytest.approx(0.031, abs=0.002)


def test_a_recent_fall_comes_first_and_the_projection_is_doubted():
    result = fitted("rise-then-fall")
    recent, whole, *_ = said(result, "Is the population growing?")
    assert re.match(
        r"Over the last ten years, .* smaller in 2021 than in 2011 .* fell by (58|59|60)%", recent
    )
    assert "larger in 2021 than in 1991" in whole
    growth = result.summary().set_index("quantity").loc["recent_growth"]
    assert growth["lower"] < 0.41**0.1 < growth["upper"]
    for warnings in (result.warnings, result.outlook().warnings, result.project()["caution"]):
        assert any("shifted around 2011" in text and "understate the risk" in text for text in warnings)


def test_with_only_adults_counted_the_parts_are_of_the_adults_growth():
    parts = fitted("adults-counted").drivers((2005, 2010), (2010, 2015)).set_index(["question", "driver"])
    assert parts["mean"]["change"].sum() == pytest.approx(-0.028, abs=0.002)
    assert parts["lower"]["variance", "S"] < 0.44 < parts["upper"]["variance", "S"] + 0.01


@pytest.mark.parametrize(("name", "cause"), [("fixed-driver", "variation in J"), ("chance-alone", "chance")])
def test_what_no_rate_explains_is_called_unexplained(name, cause):
    sentence = said(fitted(name), "What matters most?")[1]
    assert re.search(f"unexplained .* may include .*{cause}", sentence)


def test_a_regulated_population_gets_its_risk_both_ways():
    result = answers.fit(animals.simulate("regulated", 0))
    check = result.table("projection_check").set_index("check").loc["regulated"]
    assert check["risk_regulated"] < check["risk_unregulated"]
    assert check["warning"] in result.warnings and check["warning"] in result.outlook().warnings
    assert re.search(
        r"regulated.* overstate the risk.* \d+% without regulation, and .* with it", check["warning"]
    )


def test_large_counts_with_no_se_are_not_taken_to_be_exact(write):
    """Here the rates can explain the counts all but exactly, which could make the sampler diverge."""
    population = animals.simulate("steady", 0)
    counts = population.sizes.rename_axis("year").rename("count").reset_index()
    model = write(population.life_cycle, "m.toml")
    result = sb.fit(population.estimates, counts=counts, model=model, draws=1000, progress=False)
    assert not result.tree["sample_stats"]["diverging"].any()


def test_the_benchmark_scores_a_report_and_can_find_it_wrong():
    record = answers.scored("declining", 1)
    assert record["verdicts"] == [True, True] and record["drivers"] == [True]
    assert not (record["shifted"] or record["regulated"])
    wrong = "was larger in 2020 than in 1996 (probability 95%). bad years was fledged, with probability >99%"
    scores = answers.claims(wrong, animals.simulate("declining", 1))
    assert (scores["verdicts"], scores["drivers"]) == ([False], [False])


@pytest.mark.parametrize(
    ("header", "unit", "is_individuals", "words"),
    [
        ("count", "", True, "a guess: they are whole numbers"),
        ("index", "", False, "are an index"),
        ("count", "index", False, "are an index"),
        ("index", "individuals", True, ""),
    ],
)
def test_an_index_is_no_number_of_animals(header, unit, is_individuals, words, write):
    folder = CASES / "chance-alone"
    counts = pd.read_csv(folder / "counts.csv").rename(columns={"count": header})[-6:]
    model = write(
        (folder / "life_cycle.toml").read_text() + f'[counts]\nunit = "{unit}"' * bool(unit), "m.toml"
    )
    result = sb.fit(folder / "estimates.csv", model=model, counts=counts, draws=30, progress=False)
    outlook = result.outlook(years=3)
    assert ("demographic_sd" in result.tree["posterior"]) == is_individuals
    assert ("number" in {*outlook.table("harvest")["harvest"]}) == is_individuals
    for notes in (result.notes, outlook.notes):
        assert [words in note for note in notes if note.startswith("The counts are")] == [True] * bool(words)
    if not is_individuals:
        with pytest.raises(sb.InputError, match="the counts are an index"):
            result.outlook({"scenario": {"name": "hunt", "harvest": {"number": 2}}})


def test_a_harvest_cannot_pass_what_its_stage_holds():
    folder = Path(sb.__file__).parent / "starter/seabird"
    result = sb.fit(folder / "estimates.csv", model=folder / "life_cycle.toml", draws=200, progress=False)
    hunts = [
        {"name": name, "harvest": {"number": n, "stages": "age 1"}}
        for name, n in (("few", 20), ("many", 900))
    ]
    outlook = result.outlook({"harvest_stages": "age 1", "scenario": hunts}, start=2000, years=5)
    number = outlook.table("harvest").iloc[0]
    assert number["whole_stage"] and 150 < number["largest"] < 260
    assert "the whole stage could be taken" in repr(outlook)
    assert [text[:9] for text in outlook.warnings if "cannot be met" in text] == ['In "many"']
