"""Made-up populations that are treated, regulated, open, harvested or lost, and whose right answers are
known.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from benchmarks import treatments
from scaup_bayes.analysis.checks import cautions
from scaup_bayes.reporting.sentences import findings

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
CASES, FILES = Path(__file__).parent / "cases", Path(__file__).parents[2] / "evidence" / "cases"
ONE_STAGE = (CASES / "treated-late" / "life_cycle.toml").read_text().replace('covariates = ["cull"]', "")


@pytest.fixture
def fitted(write):
    def fitted(name, edit=lambda text: text):
        folder = CASES / name
        tables = {key: path for key in ("counts", "covariates") if (path := folder / f"{key}.csv").exists()}
        model = write(edit((folder / "life_cycle.toml").read_text()), "x.toml")
        return sb.fit(folder / "estimates.csv", model=model, draws=500, progress=False, **tables)

    return fitted


def said(result):
    return " ".join(sentence for part in findings.answers(result._analysis).values() for sentence in part)


def steady(survival, recruits, years):
    rows = pd.DataFrame({"year": years, "se": 0.01})
    return pd.concat([rows.assign(rate="S", estimate=survival), rows.assign(rate="R", estimate=recruits)])


def test_a_treatment_that_began_late(fitted, tmp_path):
    result = fitted("treated-late")
    assert result.table("treatments")["median"].tolist() == pytest.approx([0.2, 0.2], abs=0.005)
    assert result.forecast()["median"][9] == pytest.approx(397 * 1.1**10, rel=0.03)
    assert result.table("without_treatments")["median"].iloc[-1] == pytest.approx(1000 * 0.9**24, rel=0.03)
    stopped = {"scenario": {"name": "stop", "covariate": {"name": "cull", "years": [2024], "values": [0]}}}
    outlook = result.outlook(stopped, years=10)
    assert outlook.table()["size_ratio"][1] == pytest.approx((0.9 / 1.1) ** 10, rel=0.05)
    assert any("cull stays as it last was: on" in note for note in outlook.notes)
    assert re.search(r"was larger in 2024.*λ is 1\.10 .* with cull.* 0\.90 .* without cull", said(result))
    assert "a run of good or bad years would look the same" in said(result)
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "figures" / "treatments.svg").exists()


def test_a_region_that_was_never_treated_borrows(fitted):
    result = fitted("untreated-region")
    outlook = result.outlook(CASES / "untreated-region" / "scenarios.toml", region="Control")
    assert outlook.table()["size"][1] == pytest.approx(200 * 1.05**10, rel=0.08)
    assert any("borrowed from the other regions" in warning for warning in outlook.warnings)
    assert "would look the same" not in said(result)


def test_a_scenario_is_refused_where_the_covariate_is_unknown(write):
    folder = CASES / "untreated-region"
    known = pd.read_csv(folder / "covariates.csv").query("region == 'Treated'")
    result = sb.fit(
        folder / "estimates.csv", model=folder / "life_cycle.toml", covariates=known, draws=50, progress=False
    )
    with pytest.raises(sb.InputError, match=r'"cull" has no values in Control.*--region'):
        result.outlook(folder / "scenarios.toml")
    assert len(result.outlook(folder / "scenarios.toml", region="Treated").table()) == 2


def test_good_years_that_all_regions_share_are_not_the_treatments(write):
    years = np.arange(2001, 2021)
    good = np.where(years > 2010, 0.9, 0.8) + np.tile([-0.02, 0.02], 10)
    rows = pd.concat(
        pd.DataFrame(
            {
                "rate": "survival",
                "region": herd,
                "year": years,
                "estimate": good,
                "n": 300,
                "cull": (years > 2010) * (herd == "A"),
            }
        )
        for herd in "ABC"
    )
    effect = (
        sb.fit(rows, model=write(treatments.LIFE_CYCLE, "x.toml"), draws=500, progress=False)
        .table("treatments")
        .iloc[0]
    )
    assert -0.05 < effect["lower"] < 0 < effect["upper"] < 0.05


def test_density_dependence(fitted):
    result = fitted("regulated", lambda text: text.replace('"positive"', '"positive"\ndensity = true'))
    # Least squares of log F on the log count gives a slope of −0.69, with an SE of 0.28.
    slope = result.summary().query("quantity == 'density_effect'").iloc[0]
    assert (slope["median"], slope["sd"]) == (pytest.approx(-0.69, abs=0.12), pytest.approx(0.28, abs=0.04))
    assert result.table("equilibrium")["median"][0] == pytest.approx(4530, rel=0.05)
    outlook = result.outlook()
    assert outlook.table()["p_below"][0] < 0.1
    assert outlook.table("harvest")["largest"].iloc[-1] > 0
    assert result.outlook(start=2000, years=3).table("sizes")["median"].iloc[-1] > 2600
    assert "1,000 more in the count changes F by" in said(result)
    assert not result.table("projection_check")["warning"].any()


def test_the_alternative_of_density_gives_the_risk_both_ways(fitted):
    from scaup_bayes.analysis.checks import refits

    result = fitted("regulated", lambda text: f'{text}[[alternatives]]\nname = "Regulated"\ndensity = ["F"]')
    result._analysis.tables["alternatives"], _ = refits.alternatives(result._fitted)
    without, regulated = result.table("alternatives")["risk_of_halving"]
    assert without > 0.2 > 0.1 > regulated
    assert f"goes from {without:.0%} to {regulated:.0%}" in said(result)


def test_immigration_is_a_candidate_driver_and_is_said_to_be_confounded(fitted):
    result = fitted(
        "immigration", lambda text: f'{text}[rates.I]\nkind="positive"\n[immigration]\n"-> young"="I"'
    )
    assert "I" in {*result.table("drivers")["driver"]}
    assert "Immigration may be the cause, but it is confounded with variation in J" in said(result)
    assert any("takes the place of the constant mismatch" in warning for warning in result.warnings)


def test_a_sink_is_kept_up_by_its_immigrants(write):
    """λ is 0.9, so 200 immigrants a year lead to 2,000 animals."""
    years = np.arange(2001, 2021)
    counts = pd.DataFrame({"year": years, "count": np.rint(2000 - 1000 * 0.9 ** (years - 2001)), "se": 20})
    model = write(f'{ONE_STAGE}[rates.I]\nkind = "positive"\n[immigration]\n"-> female" = "I"', "x.toml")
    result = sb.fit(steady(0.7, 0.2, years[:-1]), counts=counts, model=model, draws=500, progress=False)
    medians = result.summary().set_index(["quantity", "rate"])["median"]
    assert medians["rate", "I"] == pytest.approx(200, rel=0.03)
    assert medians["lambda_with_immigration", ""] == pytest.approx(
        0.9 + 200 / np.exp(np.log(counts["count"]).mean()), abs=0.005
    )
    assert result.outlook(years=40).table("sizes")["median"].iloc[-1] == pytest.approx(2000, rel=0.03)
    assert "would not sustain itself" in said(result)
    parts = result.drivers((2001, 2010), (2010, 2020)).query("question == 'change'")["mean"]
    growth = np.log(result.tree["yearly"]["lambda"]).mean(["chain", "draw"]).values[:19, 0]
    assert parts.sum() == pytest.approx(growth[9:].mean() - growth[:9].mean(), abs=2e-4)


def test_known_removals_are_not_taken_for_poor_rates(write):
    """λ is 1.1, and removals in every other year hold the population near 1,000."""
    years, removed, sizes = np.arange(2001, 2016), np.tile([0, 210], 8)[:15] + np.eye(15)[14] * 300, [1000]
    for taken in removed[:-1]:
        sizes.append(round(1.1 * sizes[-1] - taken))
    counts = pd.DataFrame({"year": years, "count": sizes, "se": 15, "removed": removed})
    result = sb.fit(
        steady(0.8, 0.3, years[:-1]),
        counts=counts,
        model=write(ONE_STAGE, "x.toml"),
        draws=500,
        progress=False,
    )
    assert result.summary().query("quantity == 'mismatch'")["median"].item() == pytest.approx(0, abs=0.005)
    assert not [warning for warning in result.warnings if "conflict" in warning or "regulated" in warning]
    assert "was removals and releases" in said(result)
    # The 300 of the last row are taken in the first projected year.
    assert result.forecast(2)["median"][:2].tolist() == pytest.approx([800, 880], rel=0.02)


def test_counts_by_stage_give_the_rate_that_was_not_measured(write):
    text = (
        (FILES / "m.toml").read_text().replace('"positive"', '"positive"\nprior = { mean = 0.6, sd = 0.3 }')
    )
    years = np.arange(2011, 2021)
    counts = pd.DataFrame({"year": years, "young": 1200, "young_se": 20, "adult": 2800, "adult_se": 40})
    rows = pd.DataFrame({"rate": "survival", "year": years, "estimate": 0.7, "se": 0.05})
    result = sb.fit(rows, counts=counts, model=write(text, "x.toml"), draws=500, progress=False)
    fecundity = result.summary().query("quantity == 'rate' and rate == 'fec'").iloc[0]
    assert 0.4 < fecundity["lower"] < 1200 / 2800 < fecundity["upper"] < 0.46
    assert result.table("by_year").query("quantity == 'size'")["median"].iloc[-1] == pytest.approx(
        4000, rel=0.02
    )


def test_fecundity_acts_in_its_own_year_after_a_post_breeding_census(fitted):
    result = fitted("post-breeding", lambda text: f'census = "post-breeding"\n{text}')
    assert result.table("drivers").query("driver == 'F'")["median"].iloc[0] == pytest.approx(0.93, abs=0.03)
    fecundity = result.table("by_year").query("rate == 'F'").set_index("year")["median"]
    assert fecundity[[1992, 1993]].tolist() == pytest.approx([2.416, 1.241], abs=0.1)


def fit_counts(name):
    return sb.fit(
        FILES / "est.csv", model=FILES / "m.toml", counts=FILES / f"{name}.csv", draws=500, progress=False
    )


def test_two_surveys_in_a_year_are_of_one_size():
    sizes = fit_counts("two-surveys-a-year").table("by_year").query("quantity == 'size'")["median"]
    assert sizes.tolist() == pytest.approx([203] * 3, abs=5)


def test_a_population_that_died_out(tmp_path):
    result = fit_counts("died-out")
    assert result.table("by_year").query("quantity == 'size'")["upper"].iloc[-1] == 0
    assert "has probably died out" in said(result) and "has probably died out" in repr(result)
    assert result.outlook(out=tmp_path).table()["p_below"][0] == 1
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "while it lived, λ" in report and "cannot bring back" in report
    for advice in ("by a tenth", "a tenth higher", "next study", "What to study", "probability of decline"):
        assert advice not in report


@pytest.mark.parametrize(
    ("divergences", "ess", "words", "not_said"),
    [
        (3, 900, "not serious", "POOR"),
        (90, 900, "do not cure a divergence", "--draws"),
        (0, 90, "Do not rely on these results. Run again with more --draws", "diverg"),
        (0, 300, "intervals are rough. Run again with more --draws", "Do not rely"),
    ],
)
def test_a_warning_of_convergence_says_how_serious_it_is(
    starter, monkeypatch, divergences, ess, words, not_said
):
    monkeypatch.setattr(cautions, "count_divergences", lambda _: divergences)
    table = pd.DataFrame({"parameter": ["x"], "r_hat": 1.0, "ess_bulk": ess})
    (message,) = cautions._convergence_warnings(starter._fitted, table)
    assert words in message.text and not_said not in message.text
