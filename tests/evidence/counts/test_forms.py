"""Counts and covariates in the forms that people keep them in. All the numbers are made up."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.analysis.inputs import OverTime, read_inputs

CASES = Path(__file__).parents[1] / "cases"
ROWS = pd.read_csv(CASES / "est.csv")


def counts_in(source, rows=ROWS):
    evidence = read_inputs(rows, None, CASES / "m.toml", OverTime(source)).evidence
    return evidence.counts, " ".join(evidence.warnings)


def covariate_in(source):
    evidence = read_inputs(ROWS, None, CASES / "covariate.toml", OverTime(covariates=source)).evidence
    return evidence.covariates["value"].tolist(), " ".join(evidence.warnings)


def table(header, *columns):
    return "\n".join(
        [header, *(",".join(map(str, row)) for row in zip(range(2011, 2017), *columns, strict=False))]
    )


SIZES, OTHERS, ERRORS = [410, 432, 398, 441], [20, 22, 27, 25], [31, 35, 30, 33]


def test_a_covariate_beside_the_counts_is_not_called_unused(write):
    counts = write(table("year,count,x,observer", SIZES, OTHERS, "AABA"))
    evidence = read_inputs(ROWS, None, CASES / "covariate.toml", OverTime(counts)).evidence
    assert evidence.covariates["value"].tolist() == OTHERS
    assert any(re.search(r"Not used: observer\. Read as covariates.*: x\.", note) for note in evidence.notes)


@pytest.mark.parametrize(
    ("name", "count", "se", "unit", "warning"),
    [
        ("index-base-100", 100, 4, "index", ""),
        ("n-taken-for-count", 14, 0.9, "index", ""),
        ("row-number-as-index", 820, np.nan, "", ""),
        ("se-of-another-column", 310, np.nan, "", '"SE" belongs to "Estimate"'),
        ("cv-column", 1000, 250, "", ""),
        ("count-missing-code", 52, np.nan, "", "row 4: 999 looks like a code"),
        ("sites-spliced", 400, np.nan, "", "East rock from 2011 and West rock from 2014"),
        ("years-do-not-meet", 1000, np.nan, "", "no year in common"),
        ("season-header", 410, np.nan, "", ""),
        ("years-across", 46, np.nan, "", ""),
    ],
)
def test_files_that_were_misread(name, count, se, unit, warning):
    counts, warned = counts_in(CASES / f"{name}.csv")
    assert_allclose(counts.loc[0, ["count", "se"]].astype(float), [count, se])
    assert counts["unit"][0] == unit
    assert warning in warned if warning else not warned


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Year,Birds,n,SE", (SIZES, OTHERS, ERRORS)),
        ("Year,Sample size,Total birds,Std. Error", (OTHERS, SIZES, ERRORS)),
        ("Year,Count,Observers,SE", (SIZES, OTHERS, ERRORS)),
        ("Year,Count,SE,Estimate,SE", (SIZES, ERRORS, OTHERS, [1] * 4)),
        ("Year,Estimate,Count,Estimate_SE,Count_SE", (OTHERS, SIZES, [1] * 4, ERRORS)),
        ("Year,N,SE", (SIZES, ERRORS)),
        ("Year,Number,N_hat,SE", ([3, 1, 4, 2], SIZES, ERRORS)),
        ("Year,pop_est,pop_se", (SIZES, ERRORS)),
        ("Year,count,secount", (SIZES, ERRORS)),
        ("Year,Total,SE,lambda", (SIZES, ERRORS, ["NA", 1.05, 0.92, 1.11])),
        ("Year,Birds (thousands),SE", ([size / 1000 for size in SIZES], [se / 1000 for se in ERRORS])),
        ("Year,Count,SE (%)", (SIZES, 100 * np.divide(ERRORS, SIZES))),
        ("Year,Count,%CV", (SIZES, 100 * np.divide(ERRORS, SIZES))),
        ("Year,Count,Count_CV", (SIZES, 100 * np.divide(ERRORS, SIZES))),
        ("Year,Count", ([f"{size} ± {100 * se / size}%" for size, se in zip(SIZES, ERRORS, strict=True)],)),
        ("Year,Count (CV)", ([f"{size} ({se / size})" for size, se in zip(SIZES, ERRORS, strict=True)],)),
    ],
)
def test_the_count_gets_its_own_se(write, header, columns):
    counts, warned = counts_in(write(table(header, *columns)))
    assert_allclose(counts[["count", "se"]].T, [SIZES, ERRORS])
    assert not warned


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Year,Xyz,SE,n", SIZES, ERRORS, OTHERS), '"Xyz" or "n"'),
        (table("Year,Xyz,n,SE", SIZES, OTHERS, ERRORS), '"Xyz" or "n"'),
        (table("Year,Density,SE,N", SIZES, ERRORS, OTHERS), '"Density" or "N"'),
        (table("Index,Year,Xyz", range(2011, 2015), SIZES).replace("\n201", "\n"), 'could be "Xyz"'),
        (table("Year,log count", [6.1, 6.2]), "which column is the count"),
        (table("Year,count,cv", SIZES, [1.2, 1.5, 1.4, 1.1]), "in percent"),
        (table("Year,count", [940, "1.020"]), "1020 or 1.02"),
        ("Year\tcount\n2011\t1.020\n2012\t1.065", "1020 or 1.02"),
        ("date,count\n2011-12-30,5\n2013-01-02,6", "no year column"),
    ],
)
def test_what_could_mean_two_things_is_asked(write, text, message):
    with pytest.raises(sb.InputError, match=message):
        counts_in(write(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Year,n,Xyz", OTHERS, SIZES), '"n" is read as the count'),
        (table("Year,Count,Corrected,SE", OTHERS, SIZES, ERRORS), '"SE" belongs to "Corrected"'),
        (table("Year,count", [410, 999, 398, 999, 420]), "rows 3 and 5: 999 looks like a code"),
        (table("Year,count", [21, 25, 99, 22]), "99 looks like a code"),
        (table("Year,count", [940, 985, 1.02, 1.065, 1.11]), "goes from 985 in 2012 to 1.02"),
        (table("Year,count", [1, 2, 3, 4]), "like row numbers"),
        (table("Year,count,se", [1000, 1160], [0.25, 0.31]), "Is it a CV"),
        (table("Year,count,Species code", SIZES, ["a", "b", "b", "a"]), '"Species code" changes'),
        (table("Year,count,unit", SIZES, ["pairs", "pairs", "pairs", "birds"]), "birds from 2014"),
        (table("Year,count,Kolonie", SIZES, ["Ost", "Ost", "West", "West"]), '"Kolonie" changes'),
        (table("Year,count,plot", SIZES, [7, 7, 12, 12]), '"plot" changes'),
        (table("Year,count,site", SIZES, ["A", "", "B", ""]), "B from 2013"),
        (table("Year,count", SIZES) + "\n2105,400", "2105 is far from the other years"),
    ],
)
def test_what_looks_wrong_gets_a_warning(write, text, message):
    assert message in counts_in(write(text))[1]


@pytest.mark.parametrize(
    "text",
    [
        table("Year,count", [950, 999, 1040, 980]),
        table("Year,count", [16, 25, 41, 63, 99, 101]),
        table("Year,count", [1, 8, 3, 12]),
        table("Year,index", [100, 102.345, 98.765]),
        table("Year,index", [1, "1.020", 1.065]),
        table("Year,count,observer,notes,area", SIZES, "AABB", ["wet", "wet", "dry", "dry"], OTHERS),
    ],
)
def test_ordinary_series_pass_in_silence(write, text):
    assert not counts_in(write(text))[1]


def test_two_files_of_different_sites_are_one_series_with_a_warning(write):
    first, second = (
        write("year,site,count\n2011,A,400\n2012,A,410"),
        write("year,site,count\n2013,B,300", "b.csv"),
    )
    assert "B from 2013" in counts_in([first, second])[1]


def test_regions_may_run_across_or_stand_under_any_header(write):
    rows = pd.concat([ROWS.assign(region="North"), ROWS.assign(region="South")])
    for text in (
        "year,North,SE,South,SE,Total\n2011,50,5,70,7,120\n2012,60,6,80,8,140",
        "herd,year,count,se\nNorth,2011,50,5\nSouth,2011,70,7\nNorth,2012,60,6\nSouth,2012,80,8",
        "Population,2011,2011 SE,2012,2012 SE\nNorth,50,5,60,6\nSouth,70,7,80,8",
    ):
        counts, _ = counts_in(write(text), rows)
        assert counts[["region", "count", "se"]].T.values.tolist() == [
            ["North", "North", "South", "South"],
            [50, 60, 70, 80],
            [5, 6, 7, 8],
        ]


def test_a_workbook_gives_each_role_its_own_sheet(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "all.xlsx") as writer:
        ROWS.to_excel(writer, sheet_name="A", index=False)
        pd.DataFrame({"year": [2011, 2012], "Birds": [5, 6]}).to_excel(writer, sheet_name="B", index=False)
    assert counts_in(book, book)[0]["count"].tolist() == [5, 6]


def _saved(frame, folder, form, separator, decimal, encoding, title):
    if form in ("rds", "rda"):
        path = folder / f"counts.{form}"
        frame = frame.rename(columns=str).astype(
            {name: object for name in frame if frame[name].dtype.kind == "O"}
        )
        rdata.write_rds(path, frame) if form == "rds" else rdata.write_rda(path, {"series": frame})
    elif form == "xlsx":
        frame.to_excel(path := folder / "counts.xlsx", index=False, startrow=2 * bool(title))
    else:
        text = title + frame.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
        (path := folder / "counts.csv").write_bytes(text.encode(encoding))
    return path


LAYOUTS = {
    "long": lambda f: f,
    "backwards": lambda f: f.iloc[::-1, ::-1],
    "numbered": lambda f: f.rename(columns={"count": "AON"}).reset_index(names="Index"),
    "with n": lambda f: f.rename(columns={"count": "Birds"}).assign(n=np.arange(len(f)) ** 2 + 9),
    "seasons": lambda f: f.assign(year=[f"{y}/{(y + 1) % 100:02}" for y in f["year"]]).rename(
        columns={"year": "Winter"}
    ),
    "cv": lambda f: f.assign(cv=f["se"] / f["count"]).drop(columns="se"),
    "one cell": lambda f: f.assign(count=f["count"].astype(str) + " ± " + f["se"].astype(str)).drop(
        columns="se"
    ),
    "years across": lambda f: f.set_index("year").T.reset_index(names="Year"),
    "row names": lambda f: f.rename(columns={"year": "rownames"}),
}


@pytest.mark.slow
@settings(max_examples=25)
@given(
    sizes=st.lists(st.integers(40, 2_000_000), min_size=3, max_size=8),
    form=st.sampled_from(["csv", "csv", "csv", "xlsx", "rds", "rda"]),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Zählung, 2011 onwards\r\n\r\n"]),
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_series_comes_back_from_every_form(tmp_path, layout, sizes, form, marks, encoding, title):
    frame = pd.DataFrame(
        {"year": 2011 + np.arange(len(sizes)), "count": sizes, "se": np.floor_divide(sizes, 10) + 0.25}
    )
    counts, _ = counts_in(_saved(LAYOUTS[layout](frame), tmp_path, form, *marks, encoding, title))
    assert_allclose(counts[["year", "count", "se"]].astype(float), frame)


@pytest.mark.slow
@given(
    sizes=st.lists(st.integers(1, 5_000_000), min_size=2, max_size=5),
    style=st.sampled_from([(",", ","), (";", "."), (";", " "), (";", "'"), ("\t", "."), ("\t", ",")]),
)
def test_grouped_thousands_are_read_or_asked_about_and_the_answer_works(write, sizes, style):
    separator, mark = style
    frame = pd.DataFrame(
        {"year": 2011 + np.arange(len(sizes)), "count": [f"{size:,}".replace(",", mark) for size in sizes]}
    )
    path = write(frame.to_csv(index=False, sep=separator))
    try:
        counts, _ = counts_in(path)
    except sb.InputError as error:
        decimal = str(error).partition('For the first, give --decimal "')[2][:1]
        assert decimal
        counts, _ = counts_in(sb.Table(path, decimal=decimal))
    assert counts["count"].tolist() == sizes


@pytest.mark.parametrize(
    "text",
    [
        table("year,x,,", [1.5, -0.5, 2, 0, 1, 3], ["", 0.4, "", "", "", ""], [""] * 6),
        "Ice\nseason;x\n2011/12;1,5\n2012/13;-0,5\n2013/14;2\n2014/15;0\n2015/16;1\n2016/17;3",
        "name,2011,2012,2013,2014,2015,2016\nrain,9,8,7,6,5,4\nx,1.5,-0.5,2,0,1,3",
        table("year,variable,value", "xxxxxx", [1.5, -0.5, 2, 0, 1, 3]) + "\n2011,rain,7",
    ],
)
def test_a_covariate_in_every_form(write, text):
    assert covariate_in(write(text)) == ([1.5, -0.5, 2, 0, 1, 3], "")


@pytest.mark.parametrize("code", [-999, -9999.0, -99.9, -99, -9, 999, 9999, 99.9, -32768])
def test_a_covariates_missing_code(write, code):
    values, warned = covariate_in(write(table("year,x", [1.2, -0.4, code, code, -1.1, 0.9])))
    assert values[2] == code
    assert f"rows 4 and 5: {code:g} looks like a code" in warned


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("year,x", [940, 985, -999, 1400, 300, 2100]), "-999 looks like a code"),
        (table("year,x", [1.2, 0.4, 220, 0.3, 1.1, 0.9]), "220 is far from"),
        (table("year,x,station", [1, 4, 2, 7, 9, 8], "AAABBB"), '"station" changes'),
    ],
)
def test_a_doubtful_covariate(write, text, message):
    assert message in covariate_in(write(text))[1]


def test_a_covariate_may_be_yes_and_no(write):
    assert covariate_in(write(table("year,x", ["no", "No", "FALSE", "yes", "TRUE", "y"]))) == (
        [0, 0, 0, 1, 1, 1],
        "",
    )


def test_a_region_left_out_by_where_takes_its_counts_and_covariates_with_it():
    folder = CASES / "where"
    more = pd.concat(
        [pd.read_csv(folder / "counts.csv"), pd.read_csv(io.StringIO("region,year,count\nBog,2001,9"))]
    )
    evidence = read_inputs(
        sb.Table(folder / "rates.csv", where=["region=Ridge North"]),
        None,
        folder / "m.toml",
        OverTime(more, None, folder / "cov.csv"),
    ).evidence
    assert evidence.counts["count"].tolist() == [206, 200, 201]
    assert evidence.covariates["value"].tolist() == [0, 1, 1]
    assert any("Ridge South, Lake and Bog, whose estimates were left out" in note for note in evidence.notes)


def test_a_boundary_estimate_is_no_more_precise_than_the_others():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.AnalysisWarning)
        rows = sb.check(CASES / "boundary-with-se.csv", kind="probability")
        result = sb.pool(CASES / "boundary-with-se.csv", progress=False)
    assert_allclose(rows["size"], 3, atol=0.01)
    medians = result.summary().groupby("quantity")["median"].first()
    # 48 of 60 survived. The posterior SD of the mean is 0.05, and the prior draws it a little towards a half.
    assert medians["rate"] == pytest.approx(0.79, abs=0.02)
    assert medians["process_sd"] < 0.08
