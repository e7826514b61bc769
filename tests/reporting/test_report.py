import csv
import os
import shutil
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import scaup_bayes as sb
from benchmarks.scaling import many_stages
from scaup_bayes.common.words import percent
from scaup_bayes.reporting.formats import as_csv, number

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
HOSTILE = ['<script>alert("x")</script>', r"=$\bad{x}$ + 1", "@{{ 7 * 7 }}", "-_under 湖"]


@pytest.fixture(scope="module")
def hostile_folder(tmp_path_factory):
    """Eight stages and six regions, under awkward names, with too few draws to converge."""
    folder = tmp_path_factory.mktemp("hostile")
    text, table = many_stages(8, 6)
    text = f"title = '{HOSTILE[0]}'\n" + text.replace("'stage 1'", f"'{HOSTILE[1]}'").replace(
        '"Fertility"', f"'{HOSTILE[1]}'"
    )
    (folder / "cycle.toml").write_text(text, encoding="utf-8")
    table["region"] = table["region"].replace({f"region {i + 1}": name for i, name in enumerate(HOSTILE)})
    sb.fit(table.assign(study=HOSTILE[1]), model=folder / "cycle.toml", draws=30, out=folder, progress=False)
    return folder


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.parametrize("folder", ["scaup_folder", "hostile_folder"])
def test_the_report_works_offline_in_a_browser(browser, request, folder, width):
    address = (request.getfixturevalue(folder) / "report.html").as_uri()
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda happening: events.append(happening))
    page.on("request", lambda sent: sent.url.startswith(("data:", address)) or events.append(sent.url))
    page.goto(address)
    images = page.evaluate(
        "[...document.images].map(image => image.complete && image.naturalWidth > 0 && image.alt.length > 10)"
    )
    assert len(images) > 15
    assert all(images)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("document.scripts.length") == 0
    assert events == []
    if folder == "scaup_folder":
        seen = (
            "names => [...document.querySelectorAll(names)].filter(e => e.checkVisibility()).map(e => "
            "e.innerText)"
        )
        assert len(" ".join(page.evaluate(seen, "h1, h2, h3, p, li, figcaption, summary")).split()) <= 900
        assert len(page.evaluate(seen, "table")) <= 6 and len(page.evaluate(seen, "h3")) == 5
    assert folder == "scaup_folder" or page.inner_text("h1") == HOSTILE[0]


def test_users_text_stays_text_in_figures_and_spreadsheets(hostile_folder):
    drawn = " ".join(ElementTree.parse(hostile_folder / "figures" / "elasticity.svg").getroot().itertext())
    assert HOSTILE[1] in drawn
    for path in hostile_folder.rglob("*.csv"):
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines()):
            assert not any(cell.startswith(("=", "@", "+", "-_", "- ")) for cell in row), path.name
    assert as_csv(pd.DataFrame({"a": ["-x"], "b": [-1.5]})) == "a,b\n'-x,-1.5\n"


def test_poor_convergence_is_loud_everywhere(hostile_folder):
    with pytest.warns(sb.AnalysisWarning, match="POOR CONVERGENCE"):
        result = sb.load(hostile_folder)
    assert "POOR CONVERGENCE" in repr(result)
    assert "POOR CONVERGENCE" in result._repr_html_()
    assert pd.read_csv(hostile_folder / "summary.csv")["warning"].str.contains("POOR CONVERGENCE").all()
    report = (hostile_folder / "report.html").read_text(encoding="utf-8")
    assert report.index("POOR CONVERGENCE") < report.index("Findings")
    assert "The sampler converged" not in report


def test_the_findings_are_computed_and_every_table_and_figure_is_a_file(scaup, scaup_folder):
    report, boreal = (scaup_folder / "report.html").read_text(encoding="utf-8"), scaup.table("growth").iloc[0]
    assert f"λ is {boreal['median']:.2f} ({boreal['lower']:.2f} to {boreal['upper']:.2f})" in report
    assert "no density dependence and no movement" in report
    assert {path.stem for path in scaup_folder.rglob("*.csv")} == set(scaup.table_names)
    assert {path.stem for path in scaup_folder.rglob("*.pdf")} == set(scaup.figure_names)
    assert report.count("<img") == len(scaup.figure_names)


def test_two_studies_leave_the_interval_to_the_prior_and_growth_sections_out(two_studies, tmp_path):
    two_studies.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The prior drives the interval" in report
    assert "λ" not in report
    assert (tmp_path / "figures" / "studies.pdf").exists()


def test_a_life_cycle_with_undefined_sensitivities_still_gets_a_report(write, tmp_path):
    model = write(
        'stages = ["a", "b"]\nmatrix = [["s", "0"], ["0", "s"]]\n[rates.s]\nkind = "probability"',
        "twins.toml",
    )
    sb.fit(write("rate,estimate,n\ns,0.7,40\ns,0.6,40"), model=model, out=tmp_path, progress=False)
    assert "sensitivities are undefined" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_figures_are_python_calls_that_leave_matplotlib_alone(starter):
    before = dict(plt.rcParams)
    assert starter.plot().get_supxlabel() == "Population growth rate, λ"
    assert starter.plot("elasticity").axes[0].get_yticklabels()[0].get_text() == "Adult survival"
    assert (plt.get_fignums(), dict(plt.rcParams)) == ([], before)


def test_figures_draw_the_medians_and_limits_of_the_tables(starter):
    def marked(panel):
        dots = [x for marks in panel.collections for x, _ in marks.get_offsets()]
        dots += [
            x
            for marks in panel.collections
            for line in getattr(marks, "get_segments", list)()
            for x, _ in line
        ]
        return np.array(
            [*dots, *(x for line in panel.lines if len(line.get_xdata()) == 2 for x in line.get_xdata())],
            dtype=float,
        )

    for figure, quantity in (("growth", "lambda"), ("elasticity", "elasticity")):
        drawn = marked(starter.plot(figure).axes[0])
        row = starter.summary().set_index("quantity").loc[quantity].iloc[0]
        assert all(np.isclose(drawn, row[name], rtol=1e-6).any() for name in ("median", "lower", "upper"))


def test_numbers():
    assert [number(value) for value in (0.12345, 12.345, 3456.7, -0.00012, 0, float("nan"))] == [
        "0.123",
        "12.35",
        "3,457",
        "-0.00012",
        "0",
        "–",
    ]
    assert [percent(value) for value in (0, 0.5, 1)] == ["<1%", "50%", ">99%"]
