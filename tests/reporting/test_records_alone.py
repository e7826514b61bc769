"""A report from field records, with no table of estimates, read as claims."""

import re
from pathlib import Path

import numpy as np
import pytest

import scaup_bayes as sb
from benchmarks.records import YEARS, pooled, simulate
from scaup_bayes.analysis.checks import records as record_checks
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.setting import settings_for
from scaup_bayes.evidence.records.scheme import KINDS
from scaup_bayes.reporting import page

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
PACKAGE = Path(sb.__file__).parent
FIELD = PACKAGE / "starter" / "field"
OF_ESTIMATES = r"Burnham|[Ee]stimates|\b[Ss]tudies\b|\b[Ss]ites?\b|\bSEs\b|Dots are estimates"
BIRD = """
stages = ["yearling", "adult"]
survival = { "yearling -> adult" = "old", "adult -> adult" = "old" }
reproduction."yearling -> yearling" = "0.25 * brood * young"
reproduction."adult -> yearling" = "0.25 * brood * young"
records.rings = { kind = "recapture", survival = ["young", "old"], detection = "seen" }
records.broods = { kind = "offspring", rate = "brood" }
rates.young.kind = "probability"
rates.old.kind = "probability"
rates.brood.kind = "positive"
rates.seen = { kind = "probability", trend = true }
"""
IMMIGRATION = 'immigration = { "-> yearling" = "arrivals" }\nrates.arrivals.kind = "positive"\n'


def fit(folder, more="", **options):
    (folder / "bird.toml").write_text(BIRD + more, encoding="utf-8")
    records = {name: FIELD / f"simulated_{name}.csv" for name in ("rings", "broods")}
    return sb.fit(model=folder / "bird.toml", records=records, draws=200, progress=False, **options)


@pytest.fixture(scope="module")
def survival():
    records = simulate("recapture", 300, np.full(YEARS, 0.6), np.random.default_rng(1))
    return pooled("recapture", records, draws=200)


@pytest.fixture(scope="module")
def uncounted(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("uncounted"))


@pytest.fixture(scope="module")
def immigrating(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("open"), IMMIGRATION, counts=FIELD / "simulated_counts.csv")


def words(result):
    """All that the page says, with the figures' captions and alternative texts."""
    html = page.report(result._analysis, dict.fromkeys(result.figure_names, b"<svg/>"))
    return re.sub(r"(?s)<style.*?</style>", "", html).replace("&#39;", "'")


@pytest.mark.parametrize("name", ["survival", "uncounted", "immigrating"])
def test_nothing_is_said_of_estimates_or_sites(name, request):
    result = request.getfixturevalue(name)
    said = words(result) + repr(result)
    assert "apparent survival" in said and "Variation among years" in said
    assert not re.findall(f".{{0,60}}(?:{OF_ESTIMATES}).{{0,30}}", said)
    assert [text.get_text() for text in result.plot("process_sd").legends[0].texts] == ["posterior"]


def test_a_trend_in_detection_is_no_finding_about_growth(uncounted):
    assert "seen" in {*uncounted.table("effects")["rate"]}
    assert "seen changes by" not in words(uncounted)


def test_drivers_rest_on_the_records(immigrating):
    assert {*immigrating.table("drivers").query("driver == 'brood'")["rests_on"]} == {"field records"}


def test_immigrants_are_not_offered_as_a_way_to_raise_a_lambda_that_leaves_them_out(immigrating):
    said = words(immigrating)
    assert "it does not respond to arrivals" in said and "rates alone rests on its prior" in said
    assert "arrivals" not in said[said.index("What it would take for") :].split("</table>")[0]


def test_lasting_growth_leads_to_the_size_that_immigrants_keep_up(immigrating):
    fitted = immigrating._fitted
    (setting,) = settings_for(fitted, fitted.own_regions, 20)
    sizes = immigrating.project(20).query("source == 'uncertainty about the means'")["median"]
    # The median of a ratio is only nearly the ratio of the medians.
    assert np.median(Futures(setting).lasting_growth()) ** 20 == pytest.approx(
        sizes.iloc[-1] / sizes.iloc[0], rel=0.05
    )


def test_rounding_error_is_not_drawn_as_a_transient(uncounted):
    low, high = uncounted.plot("transients").axes[0].get_ylim()
    assert low <= 0.95 and high >= 1.05


def test_a_kind_with_no_check_of_fit_says_so(monkeypatch, survival):
    assert "fit has not been checked" not in words(survival)
    monkeypatch.delitem(record_checks._BY_KIND, "recapture")
    checks = record_checks.record_checks(survival._fitted)
    monkeypatch.setitem(survival._analysis.tables, "record_checks", checks)
    assert "fit has not been checked" in words(survival)


def test_few_modules_name_a_kind_of_record():
    names = "|".join(kind.upper() for kind in KINDS)
    naming = {
        path.relative_to(PACKAGE).as_posix()
        for folder in ("analysis", "reporting", "cli", "storage")
        for path in (PACKAGE / folder).rglob("*.py")
        if re.search(rf"\b({names})\b", path.read_text(encoding="utf-8"))
    }
    assert naming <= {
        "analysis/record_inputs.py",
        "analysis/checks/records.py",
        "reporting/sentences/records.py",
    }
