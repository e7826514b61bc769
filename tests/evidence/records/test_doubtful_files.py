"""Files that could be misread are refused, or read with a word on how."""

import pandas as pd
import pytest

import scaup_bayes as sb
from scaup_bayes.evidence.records import mark_input, reader
from scaup_bayes.evidence.records.entries import ROW_LIMIT
from scaup_bayes.evidence.tables import grid

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
COLLARS = "id,collared,last_heard,fate\nF1,2011-03-02,2012-11-20,dead\nF2,2011-03-04,2013-01-09,censored\n"
NESTS = "found,last_present,last_checked,fate\n"


@pytest.fixture
def check(write):
    def check(kind, text, name="a.csv", **keys):
        return sb.check(records={kind: write(text, name)}, records_keys=keys).attrs

    return check


@pytest.mark.parametrize(
    "comment",
    [
        "Group 1 Group 2",
        "occasions=3 groups=2",
        "1 group of males and 1 group of females",
        "3 occasions, 2 groups\n Group 1=Males Group 2=Females",
        "Groups: 1=males, 2=females",
        "1997 group totals",
    ],
)
def test_a_comment_does_not_hide_a_group(check, comment):
    shown = check("recapture", f"/* {comment} */\n110 2 3;\n101 0 4;", "a.inp")["records"]
    assert shown[0]["released"] == 9


@pytest.mark.parametrize("comment", ["occasions=3 groups=1", "3 occasions, 1 group, and mass", "1 group"])
def test_a_comment_tells_covariates_from_groups(check, comment):
    shown = check("recapture", f"/* {comment} */\n110 2 30;\n101 1 40;", "a.inp")["records"]
    assert shown[0]["released"] == 3


@pytest.mark.parametrize(
    ("kind", "name", "text", "keys", "words"),
    [
        ("recapture", "a.inp", "/* groups=1 */ 110 2 3;\n101 0 4;", {}, "row 2.*another group"),
        ("recapture", "a.inp", "110 2 3;\n101 0 4;", {"group_ages": [1]}, "row 2.*another group"),
        ("recapture", "a.inp", "/* 2 groups */ 110 2 3;", {"group_ages": [1]}, "2 groups, and group_ages"),
        ("recapture", "a.inp", "110 2 3;\n101 1 4O;", {}, 'row 2: "4O" should be a frequency'),
        ("recapture", "a.inp", "Dippers of 1987\n110 2;\n101 1;", {}, "row 1.*any title"),
        ("recapture", "a.txt", "110 2;\n101 1;", {}, "end its name with .inp"),
        ("recapture", "a.csv", "1,0,1\n1,1,0\n", {}, "no header"),
        ("recapture", "a.csv", "ch\n1010.0\n1100.0\n", {}, "row 2.*turned into a number"),
        ("recapture", "a.csv", "2001,2002a,2002b,2003\n1,1,0,1\n", {}, "robust design"),
        ("recapture", "a.csv", "2001,2002-05,2002-06,2003\n1,1,0,1\n", {}, "robust design"),
        ("recapture", "a.csv", "y0,y1,y2\n1,1,0\n", {"start_year": 2001}, "occasion 0"),
        ("recapture", "a.csv", "id,year\na,98\na,99\na,00\n", {}, "all four digits"),
        ("recapture", "a.csv", "id,year\n9.85E+14,2001\n9.85E+14,2002\n", {}, "row 2.*rounded"),
        ("recapture", "a.csv", "id,year,seen\na,2001,1\na,2002,0\n", {}, '--where "seen=1"'),
        ("recapture", "a.csv", "id,year,dead\na,2001,\na,2002,?\n", {}, "row 3.*yes or no"),
        ("recapture", "a.csv", "id,year,age\na,2001,1\na,2001,2\na,2002,2\n", {}, "row 3.*another age"),
        ("recapture", "a.csv", "id,year,end\na,2001,2003\nb,2002,2004\n", {}, "second occasion.*known_fate"),
        ("recapture", "a.csv", "year,released,2002,2003\n2001,9,?,1\n", {}, "row 2.*value is not known"),
        ("recovery", "a.csv", "marked,recovered\n2001,2001\n2001,unknown\n", {}, "row 3.*value is not known"),
        ("known_fate", "a.csv", "ch\n1010\n101.\n", {}, "row 3.*whether the animal died"),
        ("known_fate", "a.inp", "/* groups=1 */ 10 10 11 1;\n10 11 00 1;", {}, "no spaces"),
        (
            "known_fate",
            "a.csv",
            "year,at_risk,deaths\n1,5,1\n",
            {"intervals": 52},
            "is only for encounter histories",
        ),
        ("known_fate", "a.csv", COLLARS, {}, "row for each animal with its dates.*at_risk.*column ch"),
        ("known_fate", "a.csv", "id,start,end\na,2011-03-02,2012-01-01\n", {}, "row for each animal"),
        ("nest", "a.csv", NESTS + "40691,40699,40699,0\n", {}, "row 2.*add the column year"),
        ("nest", "a.inp", "Nest survival group=0;\n1 9 9 0 1;", {}, "row 1.*from 1"),
        ("nest", "a.inp", "Nest survival group=1;\n1 9 9 0 1;\n" * 2, {}, "row 3.*number of its own"),
    ],
)
def test_refused(check, kind, name, text, keys, words):
    with pytest.raises(sb.InputError, match=f"{name}.*{words}"):
        check(kind, text, name, **keys)


@pytest.mark.parametrize(
    ("kind", "name", "text", "keys", "words"),
    [
        ("recapture", "a.inp", "110 2 3;\n101 0 4;", {"groups": 1}, "row 2.*went unused"),
        ("recapture", "a.csv", "ch\n110\n", {"group_ages": [1]}, "are for .inp files"),
        (
            "recapture",
            "a.csv",
            "id,year\na,05\na,06\n",
            {"start_year": 2005},
            "number 5, is taken to be in 2009",
        ),
        ("recapture", "a.csv", "id,year\na7,2001\nA7,2002\na7,2003\n", {}, "two animals"),
        ("recapture", "a.csv", "id,year,state\na,2001,A\na,2002,B\n", {}, "Multistate"),
        ("recapture", "a.csv", "id,year,freq\na,2001,5\na,2002,5\n", {}, "each row counts once"),
        ("recovery", "a.inp", "1001 1;", {"recovery_year": "next"}, "recovery_year went unused"),
        ("recovery", "a.inp", "recovery matrix group=1;1;5;", {"recovery_year": "next"}, "went unused"),
        ("offspring", "a.csv", "year,offspring\n2001,2\n", {"first_month": 4}, "first_month went unused"),
        (
            "nest",
            "a.csv",
            NESTS + "2001-12-20,2001-12-29,2001-12-29,0\n2002-01-05,2002-01-09,2002-01-09,0\n",
            {},
            "December and January",
        ),
    ],
)
def test_warned_of(check, kind, name, text, keys, words):
    with pytest.warns(sb.AnalysisWarning, match=f"{name}.*{words}"):
        check(kind, text, name, **keys)


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("recapture", "2001,2002,2003\n1,1,0\n1,0,0\n", "recaptured or released in 2003"),
        ("recapture", "id,year\na,2001\na,2001\na,2002\n", "1 row repeated an animal"),
        ("offspring", "year,chicks,females\n2001,4,2\n", '"females" as parents'),
    ],
)
def test_noted(check, kind, text, words):
    assert words in " ".join(check(kind, text)["notes"])


def test_where_keeps_the_encounters(write):
    table = sb.Table(write("id,year,seen\na,2001,1\na,2002,0\na,2003,1\n"), where=["seen=1"])
    shown = sb.check(records={"recapture": table}).attrs["records"]
    assert [row["seen_at_end"] for row in shown] == [0, 1]


def test_a_season_is_not_moved_by_its_month(check):
    shown = check("offspring", "year,month,offspring\n2011/12,11,1\n2011/12,3,2\n", first_month=4)["records"]
    assert [(row["year"], row["offspring"]) for row in shown] == [(2011, 3)]


def test_a_region_spelt_in_two_ways_is_one_study(check):
    rest = "2001,2002,2003,region\n1,1,0,North\n1,0,1,"
    assert check("recapture", rest + "north\n")["records"] == check("recapture", rest + "North\n")["records"]


def test_several_files_of_the_same_records(write):
    dated, undated = write("year,offspring\n2001,2\n", "a.csv"), write("offspring\n3\n", "b.csv")
    with pytest.raises(sb.InputError, match=r"b\.csv has no years"):
        sb.check(records={"offspring": [dated, undated]})
    with pytest.warns(sb.AnalysisWarning, match="the very same tallies"):
        sb.check(records={"offspring": [dated, dated]})


@pytest.mark.parametrize("form", ["csv", "inp", "xlsx", "frame"])
def test_the_limit_on_rows_is_that_of_records(form, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 5)
    for module in (reader, mark_input):
        monkeypatch.setattr(module, "ROW_LIMIT", grid.RowLimit(60, ROW_LIMIT.remedy))

    def released(count):
        frame, path = pd.DataFrame({"ch": ["110"] * count}), tmp_path / f"a.{form}"
        if form == "xlsx":
            frame.to_excel(path, index=False)
        else:
            path.write_text("110 1;\n" * count if form == "inp" else "ch\n" + "110\n\n,\n" * count)
        shown = sb.check(records={"recapture": frame if form == "frame" else path}).attrs["records"]
        return shown[0]["released"]

    assert released(60) == 60
    for count in (61, 200):
        with pytest.raises(sb.InputError, match=r"limit of 60 rows.*column freq"):
            released(count)


@pytest.mark.parametrize(("name", "row"), [("a.csv", "110\n"), ("a.inp", "110 1;\n")])
def test_a_long_file_is_refused_before_its_cells_are_tidied(check, name, row, monkeypatch):
    tidied = []
    monkeypatch.setattr(grid, "tidy_cell", lambda cell: tidied.append(cell) or cell)
    with pytest.raises(sb.InputError, match=r"limit of 500,000 rows.*freq"):
        check("recapture", "ch\n" * (name == "a.csv") + row * 501_000, name)
    assert len(tidied) < 10_000
