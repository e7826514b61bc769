"""Sites, years and the default priors. Every table here is simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scaup_bayes as sb
from benchmarks.real_tables import Truth, crossed, table
from scaup_bayes.analysis.inputs import read_pool_inputs
from scaup_bayes.evidence.estimates.structure import Structure
from scaup_bayes.evidence.tables.cells import years_in
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.process import processes
from scaup_bayes.inference.vital_rates import observed
from scaup_bayes.life_cycle.reader import parse_life_cycle

pytestmark = pytest.mark.filterwarnings("ignore:.*survival out of")
ONE_RATE = 'stages = ["all"]\nmatrix = [["2.5 * x"]]\n[rates.x]\nkind = "probability"\n'


def found(result, quantity):
    return result.summary().set_index("quantity").loc[quantity]


def simulated(sites=8, years=6, kind="probability"):
    truth = Truth(kind, 0.4, 0.5, 0.4, 0.3, normal=True)
    return table(np.random.default_rng(0), "x", truth, *crossed(sites, years), 80)


@pytest.mark.parametrize(
    ("text", "stated", "years", "count"),
    [
        ("2011", 0, (2011,), 1),
        ("2011-2012", 0, (2011,), 1),
        ("2011-2012", 2, (2011, 2012), 2),
        ("2011-2013", 0, (2011, 2012, 2013), 3),
        ("2011-2013", 2, (2011, 2012), 2),
        ("2011, 2015", 0, (2011, 2015), 2),
        ("2011", 5, (), 5),
        ("3", 0, (3,), 1),
        ("the 1990s", 0, (), 1),
    ],
)
def test_the_years_that_a_row_pools(text, stated, years, count):
    assert years_in(text, stated) == (years, count)


@pytest.mark.parametrize(
    ("columns", "sites", "shared"),
    [
        ({"site": list("aabb"), "year": [2001, 2002, 2003, 2004]}, True, False),
        ({"study": list("aabb"), "year": [2001, 2002, 2002, 2003]}, True, True),
        ({"site": list("abcd"), "year": 2001}, False, True),
        ({"site": list("aAaa"), "year": [2001, 2002, 2003, 2004]}, False, False),
        ({"site": list("aabb"), "region": list("nnss"), "year": [2001, 2002] * 2}, False, False),
        ({"site": list("abcd"), "year": ["2001-02", "2002-03", "2003-04", "2004-05"]}, False, False),
        ({"site": list("abcd"), "year_sd": 0.1, "n_years": 5}, True, False),
    ],
)
def test_auto_adds_what_the_table_can_show(columns, sites, shared):
    inputs = read_pool_inputs(
        pd.DataFrame({"rate": "x", "estimate": [0.2, 0.3, 0.4, 0.5], "n": 30} | columns), None
    )
    assert structure_for(inputs.cycle, inputs.evidence) == Structure(("x",) * sites, ("x",) * shared, True)


@given(
    kind=st.sampled_from(["probability", "positive"]),
    mean=st.floats(0.002, 0.97),
    sds=st.tuples(*[st.floats(0.05, 1)] * 3),
)
def test_effects_keep_the_mean_and_give_the_stated_sds(design_of, kind, mean, sds):
    design, local = design_of(kind), "logit_sd" if kind == "probability" else "variation"
    values = {
        f"{name}_{kind}": np.array([sd])
        for name, sd in zip(("site_sd", "shared_sd", local), sds, strict=True)
    }
    values["link_mean"] = np.log([[mean / (1 - mean * (kind == "probability"))]])
    reported = observed(design, values, {"x": np.ones(1)})
    for name, sd in Truth(kind, mean, *sds, normal=False).natural_sds().items():
        assert reported[name]["x"] == pytest.approx(sd, rel=1e-3)  # Both sides are quadratures.
    scores, chances = np.polynomial.hermite_e.hermegauss(30)
    site, year = np.meshgrid(scores, scores)
    values |= {
        f"site_effect_{kind}": np.stack([site] * 2, -1),
        f"year_effect_{kind}": np.stack([year] * 2, -1),
    }
    values["link_mean"] = np.broadcast_to(values["link_mean"], (30, 30, 1, 1))
    means, _ = processes(design, values)[kind].around(design.parts[kind].rows)
    assert chances @ means[..., 0] @ chances / (2 * np.pi) == pytest.approx(mean, rel=1e-4)


@pytest.fixture(scope="module")
def design_of():
    inputs = {
        kind: read_pool_inputs(simulated(2, 2).assign(se=0.1, estimate=[0.2, 0.3, 0.4, 0.5]), kind)
        for kind in ("probability", "positive")
    }
    return {kind: build_design(own.cycle, own.evidence) for kind, own in inputs.items()}.get


@pytest.mark.slow
def test_the_default_is_wider_than_the_released_choices_and_says_why(write, tmp_path):
    rows, model = simulated(), write(ONE_RATE, "x.toml")
    result = sb.fit(rows, model=model, progress=False, out=tmp_path)
    sentence = "site effects, because a site has several years. It also has shared-year effects, because"
    assert sentence in repr(result)
    assert sentence in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sentence in repr(sb.load(tmp_path))
    assert all("survival out of" in warning for warning in result.warnings)
    posterior = result.tree["posterior"].to_dataset().squeeze()
    assert_allclose(posterior["site_sd"] ** 2 + posterior["year_sd"] ** 2, posterior["process_sd"] ** 2)
    assert (posterior["shared_year_sd"] < posterior["year_sd"]).all()
    loss = np.log(posterior["lambda"] / posterior["lambda_s"]).median()
    assert loss == pytest.approx(
        float(((posterior["year_sd"] / posterior["rate"]) ** 2 / 2).median()), rel=0.15
    )

    widths = [found(result, "rate")["sd"]]
    for split in (True, False):
        with pytest.warns(sb.AnalysisWarning, match="recommend --structure auto"):
            other = sb.fit(rows, model=model, split_sites=split, progress=False)
        assert ("site_sd" in other.tree["posterior"], "shared_year_sd" in other.tree["posterior"]) == (
            split,
            False,
        )
        widths.append(found(other, "rate")["sd"])
    assert widths == sorted(widths, reverse=True)


def test_rows_that_pool_years_give_the_yearly_sd(pooled):
    truth = Truth("probability", 0.5, 0, 0, 0.65, normal=True)
    rows = table(np.random.default_rng(0), "p", truth, np.zeros(50, int), 5 * np.arange(50), 1000, pooled=5)
    by_span, by_count = pooled(**rows), pooled(**rows.drop(columns="year"), n_years=5)
    sd = found(by_span, "process_sd")
    assert sd["mean"] == pytest.approx(truth.natural_sds()["process_sd"], abs=3 * sd["sd"])
    assert sd["sd"] < 0.02
    assert found(by_count, "process_sd")["mean"] == sd["mean"]
    assert "takes 50 rows as the average of several years" in repr(by_span)
    assert "the mean is that site's" in repr(by_span)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["probability", "positive"])
def test_sites_summaries_agree_with_their_yearly_rows(pooled, kind):
    truth = Truth(kind, 0.4, 0.4, 0, 0.4, normal=False)
    years = table(np.random.default_rng(1), "p", truth, *crossed(40, 12), 100_000).groupby("site")["estimate"]
    summaries = {"site": years.mean().index, "estimate": years.mean(), "n_years": 12}
    result = pooled({"kind": kind}, **summaries, year_sd=years.std())
    assert not result.warnings
    for name, true in ({"rate": 0.4} | truth.natural_sds()).items():
        if name != "shared_year_sd":
            assert found(result, name)["mean"] == pytest.approx(true, abs=3 * found(result, name)["sd"])
    assert found(result, "year_sd")["sd"] < 0.1 * truth.natural_sds()["year_sd"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimate,year_sd\n0.5,0.1", "needs 2 or more years"),
        ("estimate,year_sd,n_years\n0.9,0.5,10", "impossible with a mean of 0.9"),
        ("estimate,n_years\n0.5,2.5", "whole number"),
        ("estimate,sd,n_years\n0.5,0.1,5", '"year_sd=sd" for an SD among years'),
    ],
)
def test_a_faulty_site_summary_is_refused(write, text, message):
    with pytest.raises(sb.InputError, match=message):
        sb.check(write(text), kind="probability")


@pytest.mark.parametrize("name", ["year_sd", "sd", "process_sd"])
def test_each_name_for_an_sd_among_years(write, name):
    rows = sb.check(
        sb.Table(write("estimate,spread,nyears\n0.5,0.1,25"), columns={name: "spread"}), kind="probability"
    )
    assert rows[["year_sd", "n_years", "se"]].values.tolist() == [[0.1, 25, 0.02]]


@pytest.mark.parametrize(
    ("successes", "n", "limits"),
    [([384, 386, 382], 400, (0.9, 0.98)), ([5, 8, 3], [2000, 3500, 1500], (0.001, 0.01))],
)
def test_means_near_1_and_0_stay_near_their_studies(pooled, successes, n, limits):
    result = pooled(successes=successes, n=n)
    assert not result.warnings
    assert limits[0] < found(result, "rate")["lower"] < found(result, "rate")["upper"] < limits[1]


@pytest.mark.parametrize(
    ("row", "size"),
    [
        ("1.0000000,0.8E-06,", 10),
        ("0.9999999,0.1238E-290,", 10),
        ("0.99999,0.00001,", 10),
        ("0.1E-08,0.2E-05,", 10),
        ("0,0.05,", 10),
        ("1,0.00001,35", 35),
        ("0.85,0.000001,", 10),
        ("0.85,0.002,40", 40),
    ],
)
def test_an_se_on_a_boundary_or_too_small_gets_no_great_weight(write, row, size):
    with pytest.warns(sb.AnalysisWarning, match="row 2: .* treated as unknown"):
        assert sb.check(write(f"estimate,se,n\n{row}"), kind="probability")["size"].item() == size


@pytest.mark.filterwarnings("error")
def test_a_rare_event_and_an_exact_interval_keep_their_precision(write):
    rows = sb.check(write("estimate,se,lower,upper\n0.00002,0.00001,,\n1,,0.9,1"), kind="probability")
    assert_allclose(rows["size"], [200_000, 34.6], rtol=1e-3)


def test_marks_boundary_estimates_do_not_inflate_the_process_sd(write):
    text = "rate,year,estimate,se\n" + "\n".join(
        f"S,{2011 + year},{cells}"
        for year, cells in enumerate(
            [
                "0.84,0.04",
                "0.88,0.04",
                "1.0000000,0.8E-06",
                "0.82,0.05",
                "0.87,0.04",
                "0.85,0.04",
                "0.9999999,0.1238E-290",
            ]
        )
    )
    with pytest.warns(sb.AnalysisWarning, match="treated as unknown"):
        assert found(sb.pool(write(text), progress=False), "process_sd")["median"] < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("all_lone", [True, False])
def test_one_estimate_gets_its_face_value_and_the_line_that_chooses_it(write, smallest_text, all_lone):
    rows = pd.DataFrame(
        {
            "rate": ["clutch", "first_year", "adult_survival"],
            "estimate": [4, 0.3, 0.6],
            "se": [0.1, 0.02, 0.02],
        }
    )
    rows = rows if all_lone else pd.concat([rows, rows[1:].assign(estimate=[0.33, 0.62])])
    result = sb.fit(rows, model=write(smallest_text, "x.toml"), progress=False)
    place = "at the top of" if all_lone else "under [rates.clutch] in"
    assert f"write process_variance = false {place} x.toml" in repr(result)
    line = "process_variance = false\n"
    text = line + smallest_text if all_lone else smallest_text.replace("clutch]\n", "clutch]\n" + line)
    chosen = sb.fit(rows, model=write(text, "y.toml"), progress=False)
    fitted, face = result.table("face_value").to_dict("records")
    assert face["upper"] == pytest.approx(found(chosen, "lambda")["upper"])
    assert face["upper"] < fitted["upper"] < 3
    assert "face_value" not in chosen.table_names


@pytest.mark.slow
def test_a_range_bounds_the_mean_and_a_rate_that_follows_from_it(write, smallest_text):
    text = smallest_text.replace("clutch]\n", "clutch]\nrange = [2, 9]\n").replace(
        '"0", "0.5', '"0 * older", "0.5'
    )
    model = write(text + '[rates.older]\nkind = "positive"\nequals = "clutch + 2"\nrange = [2, 8]', "x.toml")
    rows = pd.DataFrame(
        {
            "rate": ["clutch", "first_year", "adult_survival"] * 2,
            "estimate": [5.5, 0.3, 0.6, 5, 0.4, 0.7],
            "n": 20,
        }
    )
    rows["region"] = list("aaaabb")
    result = sb.fit(rows, model=model, progress=False)
    clutch = result.tree["posterior"]["rate"].sel(vital_rate="clutch")
    assert 2 < clutch.min() < 4 < 5.9 < clutch.max() < 6
    with pytest.warns(sb.AnalysisWarning, match="average outside its range"):
        sb.fit(rows.replace({"estimate": {5.5: 15}}), model=model, progress=False)


def test_a_rates_own_prior_overrules_that_of_its_kind():
    text = ONE_RATE + "prior.logit_sd = 1.5\n[priors.probability]\nvariation = 0.2"
    prior = parse_life_cycle(text, "x.toml").rates["x"].prior
    assert (prior.on_logit, prior.variation) == (True, 1.5)
    with pytest.raises(sb.InputError, match="cannot be given together with variation"):
        parse_life_cycle(text + "\nlogit_sd = 1", "x.toml")


@pytest.mark.slow
def test_blocks_of_rates_give_the_whole_models_posterior(force_blocks):
    from arviz_stats.base import array_stats

    same = simulated(3, 3).assign(region="a")
    other = simulated(4, 1).assign(rate="z", region="b", year="")
    rows = pd.concat([same, other, same.assign(rate="y")])
    whole = sb.pool(rows, progress=False).tree["posterior"]
    force_blocks()
    apart = sb.pool(rows, progress=False).tree["posterior"]
    assert not apart["rate"].equals(whole["rate"])
    for name in ("rate", "year_sd", "site_effect_probability", "year_effect_probability"):
        a, b = (np.moveaxis(tree[name].values.reshape(4, 1500, -1), -1, 0) for tree in (whole, apart))
        assert (
            np.abs((a - b).mean(axis=(1, 2))) < 4.5 * np.hypot(array_stats.mcse(a), array_stats.mcse(b))
        ).all()
    # Equal tables must not get equal random numbers.
    x, y = (apart["rate"].sel(region="a", vital_rate=name).values.ravel() for name in "xy")
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.08


def test_an_index_that_repeats_a_column_is_read_once():
    rows = pd.DataFrame({"site": ["a", "b"], "estimate": [0.4, 0.5], "n": 20}).set_index("site", drop=False)
    assert sb.check(rows, kind="probability")["site"].tolist() == ["a", "b"]


def test_a_year_that_cannot_be_read_is_not_passed_over(write):
    with pytest.warns(sb.AnalysisWarning, match='row 3: a year such as "wet" cannot be read'):
        sb.check(write("estimate,n,year\n0.4,20,2001\n0.5,20,wet"), kind="probability")
