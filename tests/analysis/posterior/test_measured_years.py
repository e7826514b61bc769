"""Each year's rates and λ, from simulated yearly estimates with no counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import scaup_bayes as sb

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
HERD = """stages = ["cow"]
matrix = [["S / (1 - R)"]]
[rates.S]
kind = "probability"
[rates.R]
kind = "probability"
"""
YEARS, GAP = np.arange(1990, 2020), 2005


@pytest.mark.parametrize(("sites", "formula"), [(1, ""), (4, ""), (1, "2 * R")])
def test_the_intervals_hold_each_years_true_growth(sites, formula, write, tmp_path):
    rng = np.random.default_rng(0)
    true = {
        name: special.expit(rng.normal(centre, 0.5, len(YEARS))) for name, centre in (("S", 1.7), ("R", -2))
    }
    seen = {"S": true["S"], "R": true["R"] * (2 if formula else 1)}
    rows = pd.DataFrame(
        {"rate": name, "site": f"site {site}", "year": year, "successes": rng.binomial(400, value), "n": 400}
        for name, values in seen.items()
        for site in range(sites)
        for year, value in zip(YEARS, values, strict=True)
        if (name, year) != ("S", GAP)
    )
    model = write(HERD + f'observed = "{formula}"' * bool(formula), "herd.toml")
    result = sb.fit(rows, model=model, draws=300, progress=False)
    table = result.table("by_year")
    growth, truth = table.query("quantity == 'lambda'").set_index("year"), true["S"] / (1 - true["R"])
    assert table["quantity"].value_counts().to_dict() == {"rate": 60, "lambda": 30}
    # Fewer than 25 of 30 has a probability of 0.003.
    assert ((growth["lower"] < truth) & (truth < growth["upper"])).sum() >= 25
    width = growth["upper"] - growth["lower"]
    assert width.median() < 2 * truth.std() and width[GAP] > 2 * width.median()
    if sites == 4:
        result.save(tmp_path / "out")
        assert "Growth year by year" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
        assert np.allclose(
            sb.load(tmp_path / "out").plot("yearly_growth").axes[0].lines[0].get_ydata(), growth["median"]
        )


def test_scattered_studies_make_no_yearly_series(scaup, two_studies):
    assert "by_year" not in {*scaup.table_names, *two_studies.table_names}
