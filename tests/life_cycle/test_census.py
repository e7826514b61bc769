"""The census, immigration, and what a life cycle needs of its counts. All the numbers are made up."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.inputs import OverTime, read_inputs
from scaup_bayes.life_cycle import census
from scaup_bayes.life_cycle.reader import parse_life_cycle
from scaup_bayes.life_cycle.review import review_life_cycle

CASES = Path(__file__).parents[1] / "analysis" / "projection" / "cases" / "census"
FILES = Path(__file__).parents[1] / "evidence" / "cases"
POST = 'census = "post-breeding"\n'
BIRD = (FILES / "m.toml").read_text()
NUMBERS = '[rates.I]\nkind = "positive"\n[immigration]\n"-> young" = "I"'


@pytest.mark.parametrize(
    ("name", "growth", "age", "lacks"),
    [
        ("right", 1.0, 1, ""),
        ("no-parent-survival", 1.14, 1, "adult"),
        ("breeds-a-year-late", 0.8, 2, "adult"),
    ],
)
def test_the_usual_mistakes_in_a_matrix(typed, write, name, growth, age, lacks):
    text = (CASES / f"{name}.toml").read_text()
    rates = {"fledged": 2.0, "first_year": 0.4, "adult_survival": 0.6}
    assert sb.Population(write(text, "x.toml"), rates).eigen()["lambda"] == pytest.approx(growth, abs=0.005)
    printed, told = typed(f"check {CASES / 'estimates.csv'} --model x.toml")
    assert f"age at first breeding is {age}." in printed
    assert "Warning" not in told
    warned = " ".join(review_life_cycle(parse_life_cycle(POST + text, "x.toml")))
    assert f"the fertility of {lacks} " in warned and "parent's survival" in warned if lacks else not warned


def test_a_pre_breeding_census_needs_the_survival_of_the_young():
    assert (
        "holds no survival" in review_life_cycle(parse_life_cycle('census = "pre-breeding"\n' + BIRD, "x"))[0]
    )
    assert census.late_rates(parse_life_cycle(POST + (CASES / "right.toml").read_text(), "x")) == {"fledged"}


def read(write, text, counts, rows=FILES / "est.csv"):
    return read_inputs(rows, None, write(text, "x.toml"), OverTime(counts and write(counts)))


@pytest.mark.parametrize(
    ("more", "counts", "message"),
    [
        (
            "",
            "year,stage,count\n2011,adult,5\n2012,adlt,6",
            'row 3, column "stage": no stage is called "adlt"',
        ),
        (
            "",
            "year,count,removed\n2011,100,300\n2012,90,0",
            "row 2: 300 were removed after 2011, which is more",
        ),
        ("", "year,count,removed\n2011,100,-3\n2012,90,0", 'row 2, column "removed"'),
        (
            "",
            "year,count,removed\n2011,100,3\n2011,104,3\n2012,90,0",
            "rows 2 and 3: each gives numbers removed",
        ),
        ("", "year,index,released\n2011,100,3\n2012,90,0", "these counts are an index"),
        (NUMBERS, "year,index\n2011,100\n2012,90", "these counts are an index"),
        (NUMBERS, None, "number of immigrants needs counts"),
        ("density = true", None, "rates.survival.density: density dependence needs counts"),
        ('[immigration]\n"-> chick" = 3', None, 'no stage is called "chick"'),
        ('[immigration]\n"adult -> young" = "imm"', None, '"imm" cannot be used here'),
        ("density = true\nvalue = 0.5", None, "needs a rate that is estimated"),
    ],
)
def test_bad_input_gets_a_clear_error(write, more, counts, message):
    with pytest.raises(sb.InputError, match=message):
        read(write, BIRD + more, counts)


@pytest.mark.parametrize(
    "counts",
    [
        "year,stage,count,removed\n2011,young,20,\n2011,Adults,50,\n2012,young,22,\n2012,adult,55,",
        "year,Young,Adults\n2011,20,50\n2012,22,55",
    ],
)
def test_counts_by_stage(write, counts):
    rows = read(write, BIRD, counts).evidence.counts.sort_values(["year", "stage"])
    assert rows[["stage", "count"]].values.tolist() == [
        ["adult", 50],
        ["young", 20],
        ["adult", 55],
        ["young", 22],
    ]


def test_counts_of_one_stage_say_what_is_counted(write):
    assert read(write, BIRD, "year,stage,count\n2011,adult,50\n2012,adult,55").cycle.observes == ("adult",)


def test_removals_in_a_year_with_no_count_are_kept(write, typed):
    write(BIRD, "x.toml"), write("year,count,Harvest\n2011,100,4\n2012,,7\n2013,90,0")
    line = f"check {FILES / 'est.csv'} --model x.toml --counts table.csv"
    assert '--count-column "removed=Harvest"' in typed(line)[1]
    assert "2012  7" in typed(f"{line} --count-column removed=Harvest")[0]


def test_estimated_immigration_takes_the_place_of_the_constant_mismatch(write):
    counts = "year,count\n2011,100\n2012,90"
    assert not read(write, BIRD + NUMBERS, counts).cycle.has_constant_mismatch
    assert read(write, f"{BIRD}{NUMBERS}\n[counts]\nmismatch_sd = 0.01", counts).cycle.mismatch_sd == 0.01
    stated = NUMBERS.replace('"positive"', '"positive"\nprior = { mean = 5, sd = 1 }')
    assert read(write, BIRD + stated, counts).cycle.has_constant_mismatch


def test_a_region_with_one_count_or_no_estimates_does_not_stop_the_others(write):
    rows = pd.concat(pd.read_csv(FILES / "est.csv").assign(region=name) for name in ("North", "South"))
    counts = "region,year,count\nNorth,2011,50\nNorth,2012,55\nSouth,2011,9\nLake,2011,70\nLake,2012,66"
    evidence = read(write, BIRD, counts, rows).evidence
    assert evidence.regions == ["North", "South", "Lake"]
    assert {*evidence.counts["region"]} == {"North", "Lake"}
    assert evidence.set_aside["row"].tolist() == [4]
    assert "No estimate is from Lake" in " ".join(evidence.warnings)


def test_immigrants_for_each_individual_are_left_out_of_lambda_and_r0(write):
    text = BIRD + '[rates.I]\nkind = "positive"\nvalue = 0.2\n[immigration]\n"adult -> young" = "I"'
    draws = pd.DataFrame({"fec": [0.3, 0.3 + 1e-9] * 50, "survival": 0.7})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.AnalysisWarning)
        result = sb.from_draws(draws, model=write(text, "x.toml"), progress=False)
        sizes = result.outlook(years=60).table("sizes")["median"]
    medians = result.summary().groupby("quantity")["median"].first()
    closed, opened = ((0.7 + (0.49 + 4 * 0.7 * fertility) ** 0.5) / 2 for fertility in (0.3, 0.5))
    assert medians[["lambda", "lambda_with_immigration"]].tolist() == pytest.approx([closed, opened])
    assert medians["net_reproductive_rate"] == pytest.approx(0.3 * 0.7 / (1 - 0.7))
    assert sizes.iloc[-1] / sizes.iloc[-2] == pytest.approx(opened)
