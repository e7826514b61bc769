"""Planted values come back from simulated tables. The long versions are in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scaup_bayes as sb
from benchmarks import against_burnham, calibration, defaults, next_study
from benchmarks.simulated import covered, repeated, studies, true_values

pytestmark = pytest.mark.slow


def simulated(kind, mean, sd, count, size, seed=0, **labels):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(studies(rng, "p", kind, true_values(rng, kind, mean, sd, count), size, **labels))


def assert_converged(result):
    assert not result.tree["sample_stats"]["diverging"].any()
    assert result.table("diagnostics")["r_hat"].max() <= 1.01


@pytest.mark.parametrize(
    ("kind", "mean", "sd", "size"),
    [
        ("probability", 0.32, 0.27, 40),
        ("probability", 0.5, 0.3, 6),
        ("probability", 0.85, 0.05, 100),
        ("positive", 9, 0.75, 100),
        ("positive", 3000, 900, 1),
    ],
)
def test_planted_means_and_process_sds_are_recovered(pooled, kind, mean, sd, size):
    rows = simulated(kind, mean, sd, 300, size)
    assert size != 6 or {0, 1} <= set(rows["estimate"])
    precision = {"n": size} if kind == "probability" else {"se": rows["se"]}
    result = pooled({"kind": kind}, estimate=rows["estimate"], **precision)
    assert_converged(result)
    found = result.summary().set_index("quantity")
    for name, planted in (("rate", mean), ("process_sd", sd)):
        assert found.loc[name, "mean"] == pytest.approx(planted, abs=3.5 * found.loc[name, "sd"])
        assert found.loc[name, "sd"] < 0.1 * planted


@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
@pytest.mark.parametrize(
    ("regions", "rows", "clutch"), [(1, 5, 4), (12, 3, 4), (1, 1, 4), (2, 1, 3000), (3, 6, 3000)]
)
def test_awkward_tables_fit_without_divergences(smallest, regions, rows, clutch):
    truths = {
        "clutch": ("positive", clutch, clutch / 5),
        "first_year": ("probability", 0.3, 0.1),
        "adult_survival": ("probability", 0.7, 0.05),
    }
    table = pd.concat(
        simulated(*truth, rows, 40, [region, number], region=f"area {region}").assign(rate=name)
        for number, (name, truth) in enumerate(truths.items())
        for region in range(regions)
    )
    assert_converged(sb.fit(table[["rate", "region", "estimate", "se"]], model=smallest, progress=False))


def test_a_region_without_data_borrows_with_a_wider_interval_and_a_flag(pooled):
    result = pooled(
        rate=["p"] * 12 + ["q"],
        region=[*"ab" * 6, "c"],
        estimate=[*simulated("probability", 0.4, 0.05, 12, 80)["estimate"], 0.5],
        n=80,
    )
    spread = result.summary().query("quantity == 'rate' and rate == 'p'").set_index("region")["sd"]
    assert spread["c"] > 2 * spread["a"]
    assert result.table("support").query("rate == 'p'")["support"].tolist() == [
        "own studies",
        "own studies",
        "other regions",
    ]


@pytest.mark.parametrize("design", calibration.DESIGNS)
def test_intervals_cover(design):
    found = repeated(lambda seed: calibration.one_set(design, seed), 6, workers=1)
    # About 60 of these 270 intervals are independent, so 95% coverage has an SE of 3%.
    assert covered(found["rank"]).mean() > 0.95 - 3 * 0.03
    assert 0.3 < found["rank"].between(0.25, 0.75).mean() < 0.75


def test_beats_burnham_on_few_estimates_and_is_never_zero():
    (found,) = against_burnham.measure([(4, 0.05)], 60, workers=1).to_dict("records")
    assert found["ratio"] < 1
    assert found["our_zeros"] == 0 < found["its_zeros"]


@pytest.mark.parametrize("shape", ["sites", "crossed", "pooled"])
def test_default_intervals_cover_on_tables_with_structure(shape):
    sets = 16
    found = defaults.measure(shape, "logit-normal", sets, workers=1).drop("sets diverged")
    # Taken as independent, these tables are covered about half the time.
    assert found.mean() / 100 >= stats.binom.ppf(0.001, 3 * sets, 0.95) / (3 * sets)


def test_the_expected_gain_from_a_study_matches_refits():
    found = next_study.measure("JS", "prairie_parkland", 20, workers=1)
    # The prediction has a Monte Carlo error of its own, of about 1%.
    assert found["refitted"] == pytest.approx(
        found["predicted"], abs=3 * np.hypot(found["se"], 0.01 * found["predicted"])
    )
    assert found["refitted"] < found["sd_now"]
