import numpy as np
import pytest
from numpy.testing import assert_allclose

import scaup_bayes as sb


def test_ranks_show_structural_ties(scaup):
    ranks = scaup.table("ranks").query("by == 'elasticity' and region == 'composite'").set_index("rate")
    assert ranks.loc["BS", "p_first"] == 1
    assert (ranks.loc["DS", "tied_with"], ranks.loc["NS", "tied_with"]) == ("JS", "")
    assert ranks.loc["DS", "p_top_three"] == ranks.loc["JS", "p_top_three"]


def test_contributions_add_up_to_the_difference_between_regions(scaup):
    found, growth = scaup.compare(), scaup.table("growth")["mean"]
    assert found["mean"][0] == pytest.approx(growth[0] - growth[1])
    assert found["mean"][1:].sum() == pytest.approx(found["mean"][0])


def test_two_fits_of_one_life_cycle_can_be_compared(starter):
    now, before = (sb.fit(model=f"koons2001_{era}", progress=False) for era in ("current", "pre1981"))
    found = now.compare(before).set_index("rate")["mean"]
    assert found[""] == pytest.approx(now.table("growth")["mean"][0] - before.table("growth")["mean"][0])
    assert found[1:].sum() == pytest.approx(found[""])
    assert set(found[1:].nsmallest(2).index) == {"NS", "DS"}
    with pytest.raises(sb.InputError, match="cannot be compared"):
        now.compare(starter)


def test_what_it_would_take_agrees_with_what_if(scaup):
    (needed,) = scaup.required_rates(1.0, "JS").query("region == 'boreal'").to_dict("records")
    best = scaup.what_if({"JS": 1.0}).set_index("region").loc["boreal", "p_at_least_1"]
    # The first uses a third of the draws.
    assert needed["p_out_of_reach"] == pytest.approx(1 - best, abs=0.04)
    assert scaup.required_rates(50, ["JS"])["p_infeasible"].tolist() == [1, 1, 1]


def test_what_if_changes_several_rates_and_leaves_the_result_alone(scaup):
    before = scaup.tree["posterior"]["rate"].copy()
    halved = scaup.what_if(multiply={"BS": 0.5}, add={"NS": 0.0})
    assert_allclose(halved["median"], scaup.table("growth")["median"][:3] / 2)  # BS is in every cell.
    assert (scaup.what_if(add={"BS": 1})["p_at_bound"] == 1).all()
    assert scaup.tree["posterior"]["rate"].equals(before)


def test_shares_of_uncertainty_add_up_and_larger_studies_help_more(scaup):
    assert_allclose(scaup.table("uncertainty").groupby("region")["share"].sum(), 1)
    small, large = (scaup.next_study(n, rate="JS", region="boreal")["narrowing"][0] for n in (2, 500))
    assert 0 <= small < large < 0.5


def test_projections_keep_the_two_kinds_of_spread_apart(scaup):
    found = scaup.project(10, threshold=400, start={"SY": 300, "ASY": 700}).query("region == 'composite'")
    assert (found.query("year == 0")["median"] == 1000).all()
    last = found.query("year == 10").set_index("source")
    width = np.log(last["upper"] / last["lower"])
    assert width["both"] > max(width["variation among years"], width["uncertainty about the means"])
    assert last["median"].iloc[0] == pytest.approx(1000 * scaup.table("growth")["median"][2] ** 10, rel=0.15)
    assert (found.groupby("source")["p_below"].diff().dropna() >= 0).all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.what_if({"NSS": 0.5}), 'Did you mean "NS"'),
        (lambda r: r.what_if({"NS": 1.5}), "from 0 to 1"),
        (lambda r: r.what_if(), "one or more"),
        (lambda r: r.compare(region="borea"), 'Did you mean "boreal"'),
        (lambda r: r.required_rates(0), "above 0"),
        (lambda r: r.next_study(rate="NBS"), "No table has estimates"),
        (lambda r: r.project(start={"egg": 1}), "No stage"),
        (lambda r: r.table("sumary"), 'Did you mean "summary"'),
        (lambda r: r.plot("nothing"), "no figure"),
    ],
)
def test_bad_questions_get_clear_errors(scaup, ask, message):
    with pytest.raises(sb.InputError, match=message):
        ask(scaup)


@pytest.mark.parametrize("question", ["compare", "required_rates", "what_if", "next_study", "project"])
def test_pooled_rates_have_no_answers_about_growth(two_studies, question):
    with pytest.raises(sb.InputError):
        getattr(two_studies, question)()
