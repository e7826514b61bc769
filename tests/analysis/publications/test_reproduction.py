import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.publications.published import printed_inputs
from scaup_bayes.analysis.publications.reproduction import NOT_REPRODUCED, compare_figures

TABLE_2 = {
    "sensitivity": 0.019,
    "elasticity": 0.004,
    "stochastic_sensitivity": 0.006,
    "stochastic_elasticity": 0.006,
    "process_sd_sensitivity": 0.004,
    "process_sd_elasticity": 0.004,
}


@pytest.fixture(scope="module")
def figures():
    return sb.reproduce()


def test_the_paper_reproduces_as_closely_as_its_two_decimal_inputs_allow(figures):
    paper = figures.query("model == 'koons2006'")
    assert paper["quantity"].isin(TABLE_2).sum() == 110
    largest = paper["difference"].abs().groupby(paper["quantity"]).max()
    others = {
        "lambda": 0.01,
        "lambda_s": 0.002,
        "stable_equivalent_ratio": 0.001,
        "stable_stage": 0.01,
        "reproductive_value": 0.01,
    }
    assert {
        name: largest[name] for name, limit in (TABLE_2 | others).items() if not largest[name] <= limit
    } == {}


def test_the_theses_reproduce(figures):
    theses = figures.query("model != 'koons2006'")
    assert theses.query("quantity == 'lambda'")["difference"].abs().max() < 0.003
    table_8 = theses.query("model.str.startswith('koons') and quantity in ('sensitivity', 'elasticity')")
    assert len(table_8) == 48
    assert table_8["difference"].abs().max() < 0.008


def test_what_does_not_reproduce_is_shown(figures):
    failed = figures.query("explained_by == @NOT_REPRODUCED").set_index(["model", "quantity", "rate"])[
        "computed"
    ]
    assert failed["koons2006", "burnham_sd", "RP"] == pytest.approx(0.153, abs=0.0005)
    assert failed["brook2002_detailed", "lsa_r_squared", "CS"] < 0.005
    assert not {"lambda", "sensitivity", "elasticity", "matrix"} & set(
        failed.index.get_level_values("quantity")
    )


def test_changing_an_input_moves_the_computed_figures():
    inputs = printed_inputs("koons2001_current")
    before, after = (
        compare_figures("koons2001_current", rows).iloc[0]
        for rows in (inputs, inputs.replace({"mean": {"0.11": "0.31"}}))
    )
    assert after["computed"] > before["computed"] + 0.05
    assert (before["explained_by"], after["explained_by"]) == ("rounding", NOT_REPRODUCED)


def test_a_fit_places_each_published_figure(scaup):
    row = scaup.table("published").query("quantity == 'lambda' and region == 'boreal'").iloc[0]
    assert row["percentile"] == pytest.approx(
        100 * float((scaup.tree["posterior"]["lambda"].sel(region="boreal") < 0.79).mean())
    )
    assert scaup.table("published")["quantity"].isin(TABLE_2).sum() == 110
    assert scaup.table("surveys")["survey_lambda"].iloc[-1] ** 19 == pytest.approx(0.69)
