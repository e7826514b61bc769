"""The same made-up animals give the same tallies in every form, and bad records are refused."""

import pandas as pd
import pytest

import scaup_bayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
DATED = {"start_year": 2001}


@pytest.fixture
def read(write):
    def read(kind, text, name="records.csv", **keys):
        return pd.DataFrame(sb.check(records={kind: write(text, name)}, records_keys=keys).attrs["records"])

    return read


@pytest.mark.parametrize(
    ("text", "name", "keys"),
    [
        ("ch,freq\n1010,2\n0111,1\n0001,1\n", "a.csv", DATED),
        ('"","ch"\n"1","1010"\n"2","1010"\n"3","0111"\n"4","0001"\n', "a.csv", DATED),
        ("ch\n1010\n1010\n0111\n0001\n", "a.csv", DATED),
        ("/* two\nlines */ 1010 1 1;\r\n0111 0 1; /* x */ 0001 1 0 ;", "a.inp", DATED),
        ("/* groups=1 */ 1010 2 7 1.5;\n0111 1 0 2.5;\n0001 1 3 .5;", "a.inp", DATED),
        ("id;X2001;X2002;X2003;X2004\na;1;0;1;0\nb;1;0;1;0\nc;NA;1;1;1\nd;0;0;0;1\n", "a.csv", {}),
        ("y1,y2,y3,y4\n1,0,1,0\n1,0,1,0\n0,1,1,1\n0,0,0,1\n", "a.csv", DATED),
        ("ring,year\na,2001\nb,2003\na,2003\nb,2001\nc,2002\nc,2003\nc,2003\nc,2004\nd,2004\n", "a.csv", {}),
        ("year,released,2002,2003,2004\n2001,2,0,2,0\n2002,1,,1,0\n2003,3,,,1\n", "a.csv", {}),
    ],
)
def test_forms_of_recaptures(read, text, name, keys):
    shown = read("recapture", text, name, **keys).drop(columns=["records", "region", "age"])
    assert shown.to_dict("list") == {
        "year": [2001, 2002, 2003],
        "released": [2, 1, 3],
        "never_met_again": [0, 0, 2],
        "known_to_live": [2, 3, 1],
        "seen_at_end": [0, 3, 1],
    }


@pytest.mark.parametrize(
    ("text", "name", "keys"),
    [
        ("recovery matrix group=1;\n1 2;\n 0;\n5 3;", "a.inp", DATED),
        ("1100 1;\n1001 2;\n1000 2;\n0010 3;", "a.inp", DATED),
        ("ringed,recovered,freq\n2001,2001,1\n2001,2002,2\n2001,,2\n2002,NA,3\n", "a.csv", {}),
        (
            "ringed,found_dead,freq\n2001,2002,1\n2001,2003,2\n2001,,2\n2002,,3\n",
            "a.csv",
            {"recovery_year": "next"},
        ),
        ("year,2001,2002,never\n2001,1,2,2\n2002,,0,3\n", "a.csv", {}),
    ],
)
def test_forms_of_recoveries(read, text, name, keys):
    shown = read("recovery", text, name, **keys)
    columns = ["year", "released", "known_to_live", "found_dead"]
    assert shown[columns].to_numpy().tolist() == [[2001, 5, 2, 1], [2002, 3, 0, 2]]


def test_months_belong_to_the_year_that_the_user_names(read):
    collars = (
        "Year,Month,StartTotal,MortalitiesCertain,MortalitiesUncertain\n2001,3,12,0,0\n2001,Apr,14,1,1\n"
    )
    shown = read("known_fate", collars, first_month=4)
    assert shown[["year", "years_survived", "deaths"]].to_numpy().tolist() == [[2000, 1, 0], [2001, 1, 2]]
    shown = read("offspring", "Year,Month,Cows,Calves\n2002,3,5,1\n2001,12,2,0\n2002,3,0,1\n", first_month=4)
    assert shown[["year", "parents", "offspring"]].to_numpy().tolist() == [[2001, 7, 2]]


def test_nests_by_day_and_by_date(read):
    by_day = read("nest", "Nest survival group=1;\n/*A*/ 1 9 9 0 2;\n5 7 10 1 1;", "a.inp", **DATED)
    by_date = "FirstFound,LastPresent,LastChecked,Fate,Freq\n2001-05-30,2001-06-07,2001-06-07,hatched,2\n"
    assert by_day.equals(read("nest", by_date + "2001-06-03,2001-06-05,2001-06-08,failed,1\n"))
    assert by_day[["days_survived", "deaths"]].to_numpy().tolist() == [[18, 1]]


def test_groups_may_be_regions_or_ages(read):
    shown = read(
        "recapture", "110 2 3;\n100 1 0;", "a.inp", group_regions=["east", "west"], group_ages=[1, 2]
    )
    assert shown[["region", "age", "released"]].to_numpy().tolist() == [["east", 1, 3], ["west", 2, 3]]


@pytest.mark.parametrize(
    ("kind", "name", "text", "words"),
    [
        ("recapture", "a.csv", "ch\n1010\n110\n1\n", "row 3.*leading zeros"),
        ("recapture", "a.csv", "ch\n1.01E+17\n1.1E+17\n", "row 2.*turned into a number"),
        ("recapture", "a.csv", "ch\n0101\n0110\n01101\n", "row 4.*5 occasions, and others 4"),
        ("recapture", "a.csv", "ch\n0101\n0AB0\n", "row 3.*Multistate"),
        ("recapture", "a.csv", "ch\n0101\n0000\n", "row 3.*never marked"),
        ("recapture", "a.csv", "ch\n1.01\n1101\n", "row 2.*missing for this animal"),
        ("recapture", "a.csv", "ch,age\n101,0\n", "row 2.*the youngest is 1"),
        ("recapture", "a.csv", "2001.1,2001.2,2002.1,age\n1,0,1,1\n", "robust design"),
        (
            "recapture",
            "a.csv",
            "id,year,dead\na,2001,no\na,2002,yes\na,2003,no\n",
            "row 4.*after this animal's death",
        ),
        ("recapture", "a.inp", "/* Robust design */ 1010 1;", "robust designs are not modelled"),
        ("recapture", "a.inp", "1010 1;\n0110 1\n0101 1;", "row 2.*semicolon"),
        ("recapture", "a.inp", "1010 4 2;\n0110 1 3;", "individual covariates\\? Write groups = N"),
        ("recapture", "a.inp", "110000 9;\n001001 9;\n100000 9;", "live-dead"),
        ("recovery", "a.inp", "110010 1;\n", "row 1.*encounter after death"),
        ("recovery", "a.inp", "100100 1;\n010000 1;\n", "row 2.*before marking"),
        ("recovery", "a.csv", "ringed,recovered\n2002,2001\n", "row 2.*before marking"),
        ("recovery", "a.csv", "ringed,found_dead\n2001,2002\n", "what does the year of a recovery mean"),
        ("known_fate", "a.csv", "year,month,at_risk,deaths\n2001,1,5,0\n", "first_month"),
        ("known_fate", "a.csv", "year,at_risk,deaths\n2001,5,6\n", "row 2.*6 deaths among 5"),
        ("known_fate", "a.csv", "year,at_risk,deaths\n2001,5,1\n2001,5,1\n", "row 2.*another row"),
        ("nest", "a.inp", "Nest survival group=1;\n1 9 9 1 1;", "row 2.*a failed nest"),
        ("offspring", "a.csv", "year,offspring\n2001,2.5\n", "row 2.*whole number"),
        ("offspring", "a.csv", "year,eggs\n2001,2\n", 'no column "offspring"'),
    ],
)
def test_bad_records_are_refused_with_their_row(read, kind, name, text, words):
    with pytest.raises(sb.InputError, match=f"{name}.*{words}"):
        read(kind, text, name)


def test_estimates_of_the_same_years_may_count_twice(write):
    records = {"recapture": write("2001,2002,2003\n1,1,1\n1,0,0\n", "rings.csv")}
    with pytest.warns(sb.AnalysisWarning, match=r"estimates of survival for 2002.*count twice"):
        sb.check(write("rate,year,estimate,se\nsurvival,2002,0.5,0.1\n"), records=records)
    with pytest.raises(sb.InputError, match=r"has no years.*start_year"):
        sb.check(
            write("rate,year,estimate,se\nsurvival,2002,0.5,0.1\n"),
            records={"recapture": write("ch\n101\n", "a.csv")},
        )
