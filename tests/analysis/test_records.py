"""Fits to simulated field records, alone and together with the other features."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from benchmarks.records import FIRST, KINDS, YEARS, pooled, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
BIRD = """
stages = ["female"]
census = "post-breeding"
survival = { "female -> female" = "survival" }
reproduction = { "female -> female" = "0.25 * survival * young * nesting" }
records.rings = { kind = "recapture", survival = "survival", start_year = 2001 }
records.broods = { kind = "offspring", rate = "young" }
rates.survival = { kind = "probability", covariates = ["fence"] }
rates.young.kind = "positive"
rates.nesting.kind = "probability"
"""


@pytest.mark.parametrize("kind", KINDS)
def test_many_animals_give_back_each_years_rate(kind):
    rng = np.random.default_rng(1)
    truth = KINDS[kind][0] * rng.uniform(0.7, 1.3, YEARS)
    result = pooled(kind, simulate(kind, 10_000, truth, rng), draws=300)
    years = result.table("by_year").query("quantity == 'rate' and year < @FIRST + @YEARS")
    years = years[years["rate"] == result.summary()["rate"].iloc[0]]
    # Four posterior SDs, which is the width of a 95% interval.
    assert (abs(years["median"] - truth) < years["upper"] - years["lower"]).all()
    assert np.corrcoef(years["median"], truth)[0, 1] > 0.85
    assert not result.table("record_checks")["warning"].any()


def test_transients_and_overdispersion_are_found():
    rng, truth = np.random.default_rng(2), np.full(YEARS, 0.7)
    result = pooled("recapture", simulate("recapture", 2000, truth, rng, transients=0.3), draws=200)
    assert any("transients" in warning for warning in result.warnings)
    winters = pd.DataFrame({"year": np.repeat([2001, 2002, 2003], 12), "month": [*range(1, 13)] * 3})
    winters = winters.assign(at_risk=60, deaths=8 * (winters["month"] == 2))
    result = sb.pool(
        records={"known_fate": winters}, records_keys={"first_month": 1}, draws=200, progress=False
    )
    assert any("overdispersed" in warning for warning in result.warnings)


def test_records_with_regions_estimates_a_treatment_and_a_late_census(write, tmp_path):
    rng, years = np.random.default_rng(3), FIRST + np.arange(YEARS)
    fence = pd.concat(
        pd.DataFrame({"region": name, "year": years, "fence": 1 * (years > 2005) * (name == "east")})
        for name in ("east", "west")
    )
    young = np.where(years == 2004, 6.0, 3.0)
    rings, broods = (
        pd.concat(simulate(kind, 1500, truth(name), rng).assign(region=name) for name in ("east", "west"))
        for kind, truth in (
            ("recapture", lambda name: 0.6 + 0.2 * fence.loc[fence["region"] == name, "fence"].to_numpy()),
            ("offspring", lambda _: young),
        )
    )
    nesting = fence[["region", "year"]].assign(
        rate="nesting", estimate=rng.uniform(0.5, 0.95, 2 * YEARS), n=200
    )
    result = sb.fit(
        nesting,
        model=write(BIRD, "bird.toml"),
        records={"rings": rings, "broods": broods},
        covariates=fence,
        draws=250,
        progress=False,
        out=tmp_path / "out",
    )
    effect = result.table("treatments").query("rate == 'survival' and region == 'east'").iloc[0]
    assert 0.1 < effect["lower"] < 0.2 < effect["upper"] < 0.3
    by_year = result.table("by_year").query("region == 'west'").set_index("year")
    assert by_year.query("rate == 'young'")["median"].idxmax() == 2004
    # Yearly estimates of one site keep all their variation, in the past and in a projection.
    own = nesting.query("region == 'west'").set_index("year")["estimate"]
    assert (by_year.query("rate == 'nesting'")["median"] - own).abs().max() < 0.05
    for name in {*result.table_names} - {
        "summary",
        "by_year",
        "priors",
        "support",
        "process_sd",
        "diagnostics",
    }:
        assert "rings_detection" not in result.table(name).to_csv(), name
    assert {*result.summary().query("rate == 'rings_detection'")["quantity"]} <= {
        "rate",
        "process_sd",
        "year_sd",
        "shared_year_sd",
    }
    assert "apparent survival" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    loaded = sb.load(tmp_path / "out")
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.project(3), result.project(3))


def test_the_model_that_users_get_has_the_same_likelihood():
    from scaup_bayes.inference.likelihoods.base import State
    from scaup_bayes.inference.tensors import NUMPY

    rng = np.random.default_rng(4)
    result = pooled("recapture", simulate("recapture", 200, np.full(YEARS, 0.6), rng), draws=20)
    design, model = result._fitted.design, result.pymc_model()
    values = {name: draws[0, 0] for name, draws in result._fitted.parameters.items()}
    ours = design.evidence_kinds["records"].log_density(State(design, values, NUMPY))["records"]
    assert model["records"].eval(
        {model[name]: values[name] for name in values}, mode="FAST_COMPILE"
    ) == pytest.approx(ours)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_samplers_that_compile_agree_on_records(sampler):
    records = simulate("recapture", 400, np.full(YEARS, 0.6), np.random.default_rng(4))
    fast, other = (pooled("recapture", records, draws=200, sampler=name) for name in ("fast", sampler))
    assert not [note for note in other.notes if "could not run" in note]
    expected, found = (result.tree["posterior"]["rate"] for result in (fast, other))
    # With at least 400 effective draws each, the means differ with an SE of 0.07 posterior SDs.
    assert (
        abs(found.mean(["chain", "draw"]) - expected.mean(["chain", "draw"]))
        < 0.3 * expected.std(["chain", "draw"])
    ).all()


def test_saved_records_are_refitted_without_their_files():
    result = sb.load(Path(__file__).parents[1] / "formats" / "version_4_records.nc")
    assert result.table("records")["seen_at_end"].sum() > 0
    result.run_checks()
    assert len(result.table("power_scaling"))


def test_a_rate_with_one_estimate_keeps_to_the_fast_sampler(monkeypatch):
    monkeypatch.setattr("scaup_bayes.inference.sampling.samplers.SAMPLERS", ("fast",))
    field = Path(sb.__file__).parent / "starter" / "field"
    result = sb.fit(
        pd.DataFrame({"rate": ["fledglings"], "estimate": 4, "se": 0.2}),
        model=field / "life_cycle.toml",
        records={"rings": field / "simulated_rings.csv"},
        draws=100,
        progress=False,
    )
    fitted, at_face_value = result.table("face_value")["sd"]
    assert at_face_value < fitted
