"""The published figures are marked where they belong, and each sentence about them follows from the fit."""

import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.publications import published
from scaup_bayes.analysis.publications.reproduction import published_population
from scaup_bayes.common import shipped
from scaup_bayes.reporting import page
from scaup_bayes.reporting.sections.publications import publications
from scaup_bayes.reporting.sentences import publication

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]


@pytest.fixture(scope="module")
def brook():
    return sb.fit(model="brook2002_detailed", draws=300, progress=False)


def crosses(figure):
    """Each cross's value, by the label of its row, and by which of that row's intervals it sits above."""
    (panel,) = figure.axes
    labels = [label.get_text().replace("\n", " ") for label in panel.get_yticklabels()]
    marks = {}
    for x, y in (point for line in panel.lines if line.get_marker() == "x" for point in line.get_xydata()):
        lines = np.unique([ends[0, 1] for drawn in panel.collections[::3] for ends in drawn.get_segments()])
        in_row = lines[lines.round() == round(y)]
        marks[labels[round(y)], int(np.searchsorted(in_row, y))] = x
    return marks


def as_if_published(result, changes):
    """The analysis, had the publication printed our medians, apart from ``changes``."""
    rows = result.table("published")
    rows["published"] = [
        changes.get((row.quantity, row.region, row.rate), row.median) for row in rows.itertuples()
    ]
    return replace(result._analysis, tables=result._analysis.tables | {"published": rows})


@pytest.mark.parametrize(
    ("quantity", "nest_success"),
    [("sensitivity", [0.606, 0.969, 0.81]), ("elasticity", [0.284, 0.357, 0.319])],
)
def test_each_region_has_the_papers_table_2_on_its_own_line(scaup, quantity, nest_success):
    figure = scaup.plot(quantity)
    marks = crosses(figure)
    assert len(marks) == 33
    assert [marks["Nest success", line] for line in range(3)] == nest_success
    assert figure.legends[0].texts[-1].get_text() == "published"


def test_brooks_sensitivity_for_a_female_egg_is_marked_for_an_egg(brook):
    assert crosses(brook.plot("sensitivity"))["Clutch size", 0] == 0.045 / 2
    assert crosses(brook.plot("elasticity"))["Clutch size", 0] == 0.243
    assert "clutch size was printed in another unit" in publication.crosses(brook._analysis, "sensitivity")
    assert "unit" not in publication.crosses(brook._analysis, "elasticity")


@pytest.mark.parametrize("model", shipped.model_names())
@pytest.mark.parametrize("quantity", ["sensitivity", "elasticity"])
def test_what_is_marked_has_our_definition(model, quantity):
    """From the printed inputs, our own derivatives are those that we mark, to the inputs' rounding."""
    population = published_population(model)
    ours = population.eigen().merge(population.perturbations(), compat="override")
    rows = published.printed_figures(model).query("quantity == @quantity").astype({"published": float})
    rows = published.in_our_units(model, rows.assign(median=0.0, lower=0.0, upper=0.0), quantity)
    computed = [float(published.pick(ours, quantity, row.region, row.rate)) for row in rows.itertuples()]
    assert len(rows) >= 5
    assert rows["published"].tolist() == pytest.approx(computed, rel=0.05, abs=0.002)


def test_a_life_cycle_of_ones_own_has_no_marks_and_no_comparison(starter):
    assert crosses(starter.plot("elasticity")) == {}
    assert "publi" not in " ".join(section.title for section in page.sections(starter._analysis))


def test_the_comparison_is_in_view(scaup, scaup_folder):
    report = html.unescape((scaup_folder / "report.html").read_text(encoding="utf-8"))
    in_view = report.partition("<h2>Comparison with the publication</h2>")[2].partition("<details")[0]
    assert "0.79 in the boreal region, 1.06 in the prairie parkland region and 0.97 across all" in in_view
    assert "Each lies inside our 95% interval." in in_view
    assert "All 33 published sensitivities lie inside" in in_view
    assert "All 33 published elasticities lie inside" in in_view
    assert "the same studies" in in_view


def test_figures_outside_their_intervals_are_named(scaup):
    changes = {("lambda", "boreal", ""): 2.0, ("elasticity", "boreal", "BS"): 1.001}
    changes |= {("sensitivity", region, "BS"): 9.0 for region in scaup._fitted.regions}
    growth, sensitivities, elasticities = publication.comparison(as_if_published(scaup, changes))
    assert growth.endswith("It lies outside our 95% interval in the boreal region.")
    assert "Of 33 published sensitivities, 3 lie outside our 95% intervals. For example" in sensitivities
    assert elasticities == (
        "Of 33 published elasticities, 1 lies outside our 95% intervals: for breeding-season survival in the "
        "boreal region, the published value is 1.001 and ours is 1.000. Our medians rank the rates in the "
        "published order."
    )


@pytest.mark.parametrize(("value", "side"), [(0.831, "inside"), (0.1, "outside")])
def test_one_published_growth_rate(brook, value, side):
    growth, *_ = publication.comparison(as_if_published(brook, {("lambda", "all", ""): value}))
    assert growth == f"The published λ is {value}, which lies {side} our 95% interval."


def test_a_reversed_pair_is_named_with_the_probability_of_the_published_order(scaup):
    draws = scaup._fitted.posterior["sensitivity"].sel(region="boreal")
    nest, duckling = (draws.sel(vital_rate=name) for name in ("NS", "DS"))
    changes = {("sensitivity", "boreal", "NS"): float(duckling.median()) + 1e-4}
    assert publication.comparison(as_if_published(scaup, changes))[1].endswith(
        "in the published order, except for one pair: in the boreal region, the publication ranks nest "
        "success above duckling survival, and we give that order a probability of "
        f"{float((nest > duckling).mean()):.0%}."
    )


def test_rates_that_are_tied_here_are_not_reversed(scaup):
    tied = scaup.table("published").set_index(["quantity", "region", "rate"])["median"]
    changes = {("elasticity", "boreal", "JS"): tied["elasticity", "boreal", "DS"] + 0.001}
    assert publication.comparison(as_if_published(scaup, changes))[2].endswith("in the published order.")


def test_a_composite_of_other_regions_is_not_compared():
    rates = {"FD_SY": 0.3, "FD_ASY": 0.8, "JS": 0.55, "BS": 0.8, "NBS": 0.75}
    rows = pd.DataFrame({"rate": [*rates], "estimate": [*rates.values()], "se": 0.05})
    options = {"model": "brook2002_survey_1989_1998", "draws": 100, "progress": False}
    two = sb.fit(pd.concat([rows.assign(region=name) for name in ("east", "west")]), **options)
    assert crosses(two.plot("elasticity")) == {} and "published λ" not in repr(two)
    assert publications(two._analysis).blocks == []
    assert "your own data" in publications(sb.fit(rows, **options)._analysis).blocks[-1]
