"""Each message that names an option: following it gives the right answer. All the numbers are made up."""

import io
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import scaup_bayes as sb

CASES = Path(__file__).parents[1] / "evidence" / "cases"
OPTION = re.compile(
    r'--(?:percent|[a-z-]+ (?:"[^"]*"|[^\s,]*[^\s,.]))(?: --options-for (?:"[^"]*"|[^\s,]*[^\s,.]))?'
)
POOL, COUNTS = "check t.csv --kind probability", "check est.csv --model m.toml --counts t.csv"
COVARIATES = "check covariate-est.csv --model covariate.toml --covariates t.csv"
MARK = '"",estimate,se,lcl,ucl\nPhi gA c2015 a0 t2016,0.3,0.05,0.21,0.4\n'
MARK += "Phi gA c2014 a1 t2016,0.6,0.05,0.5,0.7\n"
STAN = '"",mean,se_mean,sd,n_eff,Rhat\n"{}",0.3,0.001,0.05,900,1\n"{}",0.6,0.001,0.04,900,1'


@pytest.fixture
def check(typed, tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    return typed


def figures(printed, file="t.csv"):
    """The rows of one file in what ``check`` shows, as lists of words."""
    return [line.split() for line in printed.splitlines() if file in line.split() or line.startswith("x ")]


# The table; the command; words that come just before the advice; what stands for NAME; a row that follows.
@pytest.mark.parametrize(
    ("text", "line", "lead", "name", "row"),
    [
        ("rate,estimate\np,61", POOL, "or give", "", "p all 0.61"),
        ("estimate,days,n\n0.97,30,90", POOL, "whole period", "", "all 0.97"),
        ("estimate,successes,n\n0.5,9,10", POOL, "not their ratio", "", "all 0.5"),
        ("estimate,SD,n,n_years\n0.5,0.2,16,4", POOL, "taken for the SE", "", "0.5 0.2 16"),
        ("estimate,SD,n\n0.5,0.2,16", POOL, "taken for the SE", "sd=SD", "0.5 0.05 16"),
        ("estimate,Var\n0.5,0.04", POOL, "taken for the SE", "variance=Var", "0.5 0.2"),
        ("rate,estimate\np,0.5", POOL + " --rate q", "ignore the column", "", "q all 0.5"),
        ("region,estimate\nA,0.5", POOL + " --region B", "ignore the column", "", "B 0.5"),
        ("region,estimate\nA,0.5\nNA,0.6", POOL, "region's name", "", "NA 0.6"),
        ("rate,region,estimate\np,A,0.5\np,,0.6", POOL, "whole file", "B", "B 0.6"),
        ("rate,Wert\np,1", POOL, "no estimate column", "Wert", "p all 1"),
        (
            "estimate,n\n0.5,9",
            "check est.csv t.csv --model m.toml",
            "whole file",
            "survival",
            "survival all 0.5",
        ),
        (
            "what,estimate\nfec,0.5",
            "check est.csv t.csv --model m.toml",
            "no rate column",
            "what",
            "fec all 0.5",
        ),
        ("rate,estimate,se\nsurvival,61,5", "check est.csv t.csv --model m.toml", "or give", "", "0.61 0.05"),
        ("estimate,sigma\n0.5,0.1", POOL, "If it is the se", "", "0.5 0.1"),
        ("estimate,se,season\n0.5,0.1,2011/12", POOL, "If it is the year", "", "2011-2012"),
        (
            "estimate,se_mean,std dev,region\n0.5,0.001,0.1,A",
            POOL + " --column rate=region",
            "Monte Carlo",
            "",
            "0.5 0.1",
        ),
        ('estimate,n\n1,"1,200"', POOL, "For the first", "", "1200"),
        ("mean,value\n0.5,0.6", POOL, "choose with", "value", "all 0.6"),
        (MARK, POOL, "several ages", "", "0.6 0.05"),
        (MARK.replace("gA c2014 a1", "gB c2015 a0"), POOL, "To use one", "", "0.3 0.05"),
        (MARK.replace("Phi gA c2014 a1", "p gA c2015 a0"), POOL + " --rate S", "Choose one", "", "S all 0.3"),
        (STAN.format("phi[1]", "phi[2]"), POOL, "ages or sexes", "", "0.3 0.05"),
        (STAN.format("phi[1,1]", "phi[2,1]"), POOL, "several indices", "", "0.3 0.05"),
        ("yi,vi\n0.4,0.01", POOL, "which scale", "", "0.4 0.1"),
        ("yi,vi\n0,0.04", POOL, "which scale", "logit=yi", "0.5"),
        ('"",estimate\nA,0.4\nB,0.5', POOL, "If they are several", "", "B all 0.5"),
        ("site,2011,2012,mean\nA,0.4,0.6,0.5", POOL, "read them as the estimates", "", "all 0.6"),
        ("a,a_se,b,b_se\n0.4,0.1,0.6,0.2", POOL + " --rate S", "Choose one", "", "S all 0.4 0.1"),
        ("a,b,se,n\n0.5,0.6,0.2,100", POOL + " --column estimate=a", "If it is not", "", "0.5 0.05 100"),
        ("site,estimate\nПруд,0.5".encode("koi8-r"), POOL, "names look wrong", "koi8-r", "Пруд"),
        ("site,estimate\nMüller,0.5".encode("cp1252"), POOL, "names look wrong", "latin-1", "Müller"),
        ((CASES / "thousands-points.csv").read_text(), COUNTS, "For the first", "", "2013 1020"),
        ((CASES / "thousands-points.csv").read_text(), COUNTS, "For the second", "", "2013 1.02"),
        ((CASES / "thousands-commas.csv").read_text(), COUNTS, "For the first", "", "2011 1040"),
        ((CASES / "se-of-another-column.csv").read_text(), COUNTS, "those two", "", "2011 1040 95"),
        ((CASES / "se-of-another-column.csv").read_text(), COUNTS, "If it is the se", "", "2011 310 95"),
        ((CASES / "sites-spliced.csv").read_text(), COUNTS, "choose one", "", "2013 395"),
        ("year,Nibb,seNibb\n2011,50,5\n2012,60,6", COUNTS, "Name it", "", "2011 50 5"),
        ("year,n,Xyz\n2011,9,50\n2012,7,60", COUNTS, "If that is", "", "2011 50"),
        ("year,count,SD\n2011,50,5\n2012,60,6", COUNTS, "If it is the se", "", "2011 50 5"),
        ("year,count,log SE\n2011,50,0.1\n2012,60,0.1", COUNTS, "If it is the cv", "", "2011 50 5"),
        ("when,count\n2011,50\n2012,60", COUNTS, "no year column", "when", "2011 50"),
        ("year,count,region\n2011,50,A\n2012,60,A", COUNTS, "ignore this one", "", "all 2011 50"),
        ("year,species,count\n2011,A,5\n2011,B,9\n2012,A,6\n2012,B,8", COUNTS, "To use one", "", "2012 6"),
        (
            "year,Zähl,count\n2011,a,5\n2012,a,6".encode("cp1252"),
            COUNTS,
            "names look wrong",
            "latin-1",
            "2012 6",
        ),
        ("when,x\n2011,1\n2012,3", COVARIATES, "no year column", "when", "x 2012 3"),
        ("year;x\n2011;940\n2012;1.020", COVARIATES, "For the first", "", "x 2012 1020"),
        ("year,site,x\n2011,A,1\n2011,B,2\n2012,A,3", COVARIATES, "To use one", "", "x 2011 1"),
    ],
)
def test_advice_on_reading(check, write, text, line, lead, name, row):
    write(text, "t.csv")
    _, told = check(line)
    assert lead in told
    advice = OPTION.search(told, told.index(lead))[0]
    # Where a message offers several values, the case names the one to follow.
    if "=" in name:
        assert name in told
        advice = f"--column {name}"
    printed, after = check(f"{line} {re.sub('NAME|HEADER|FILE', name, advice)}")
    assert "Error" not in after
    assert any(f" {row} " in f" {' '.join(words)} " for words in figures(printed))
    # The other tables are read as they were.
    assert "survival all 0.71 0.02" in " ".join(printed.split()) or not line.startswith("check est.csv")


def test_a_sheet_for_each_table_of_one_workbook(check, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        for name, value in (("S", 0.9), ("R", 0.2)):
            pd.DataFrame({"estimate": [value]}).to_excel(writer, sheet_name=name, index=False)
        for name, value in (("A", 50), ("B", 70)):
            pd.DataFrame({"year": [2011, 2012], "count": value}).to_excel(
                writer, sheet_name=name, index=False
            )
    line = "check t.xlsx t.xlsx --model one-file-a-rate/m.toml --counts t.xlsx"
    line += " --sheet S --rate S --options-for estimates --sheet R --rate R --options-for estimates"
    printed, told = check(f"{line} {OPTION.search(check(line)[1])[0]}")
    assert "Error" not in told
    assert re.search(r"S +all +0.9 .*R +all +0.2 .*2012 +50", printed, re.S)


def test_an_option_that_does_not_apply(check):
    assert "Leave out --sheet" in check("check est.csv --model m.toml --sheet 1")[1]
    told = check("check est.csv --model m.toml --years 2013-2016")[1]
    assert (
        "2012"
        not in check(
            f"check est.csv --model m.toml --csv {OPTION.findall(told)[-1].replace('1990', '2013')}"
        )[0]
    )
    assert "give --model" in check("check est.csv")[1]
    assert "11 study estimates" in check("check est.csv --model m.toml")[0]


def test_options_already_given_are_kept_to_their_table(check):
    line = 'check est.csv --model m.toml --counts thousands-commas.csv --where "year>2011"'
    advice, _, *_, closing = OPTION.findall(told := check(line)[1])
    assert "after the options that you already have" in told
    printed, _ = check(f"{line} {closing} {advice}")
    assert re.search("2011 +1040", printed)
    assert "0.46" not in printed.partition("set aside")[0]


RATES = (
    "check one-file-a-rate/survival.csv one-file-a-rate/recruitment.csv --model one-file-a-rate/m.toml --csv"
)


@pytest.mark.parametrize(
    "options",
    [
        "--rate S --options-for survival.csv --rate R --options-for recruitment.csv",
        "--rate=R --options-for=one-file-a-rate/recruitment.csv --rate S --options-for "
        "./one-file-a-rate/survival.csv",
        "--column estimate=est --options-for survival.csv --options-for recruitment.csv --rate S "
        "--options-for survival.csv --rate R --options-for recruitment.csv",
    ],
)
def test_each_option_belongs_to_the_table_that_follows(check, options):
    means = pd.read_csv(io.StringIO(check(f"{RATES} {options}")[0])).groupby("rate")["estimate"].mean()
    assert means["S"] * (1 + means["R"] / 2) == pytest.approx(0.995, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rate S --rate R", "both S and R"),
        ("--rate S --region A --region B", "both A and B"),
        ("--rate S --rate R --options-for survival.csv --options-for recruitment.csv", "both S and R"),
        (
            "--options-for survival.csv --rate S --options-for recruitment.csv --rate R",
            "followed by no --options-for",
        ),
        ("--rate S --options-for survival.csv --rate R", "followed by no --options-for"),
        ("--rate S --options-for survival.csv --rate R --options-for survival.csv", "both S and R"),
    ],
)
def test_no_option_overrides_another(check, options, message):
    printed, told = check(f"{RATES} {options}")
    assert not printed
    assert message in told


@pytest.mark.parametrize(
    "options",
    [
        "--options-for a.csv --options-for b.csv --percent --rate p",
        "--percent --options-for a.csv --options-for b.csv --rate p --rate p",
        "--percent --options-for a.csv --rate p --options-for b.csv",
    ],
)
def test_options_that_all_tables_can_take_are_still_for_them_all(check, write, options):
    write("estimate\n0.5", "a.csv"), write("estimate\n40", "b.csv")
    rows = pd.read_csv(io.StringIO(check(f"check a.csv b.csv --kind probability --csv {options}")[0]))
    assert rows[["rate", "estimate"]].values.tolist() == [["p", 0.005], ["p", 0.4]]


def test_the_warning_of_shared_options_says_how_to_part_them(check, write):
    write("estimate\n40", "a.csv"), write("estimate\n0.5", "b.csv")
    line = "check a.csv b.csv --kind probability --csv --percent --options-for a.csv --rate p --options-for"
    assert "as in ./b.csv" in check(f"{line} b.csv")[1]
    assert pd.read_csv(io.StringIO(check(f"{line} ./b.csv")[0]))["estimate"].tolist() == [0.4, 0.5]


@pytest.mark.parametrize("name", ["", "run", "check", "pool", "reproduce"])
def test_help_shows_no_value_after_a_flag(typed, name):
    printed, _ = typed(f"{name} --help")
    assert "--help" in printed
    assert "bool" not in printed.lower()


@pytest.mark.slow
def test_advice_on_fitting(check, write, tmp_path):
    """Each step follows what the one before it said."""
    write(
        "rate,year,site,estimate,se\n"
        + "\n".join(f"e,{2001 + n // 2},{'AB'[n % 2]},{4 + n % 5 / 4},0.2" for n in range(20)),
        "t.csv",
    )
    write("year,x\n" + "\n".join(f"{2001 + n},{n * 7 % 5}" for n in range(10)), "x.csv")
    (tmp_path / "results" / "summary.csv").mkdir(parents=True)
    line = "pool t.csv --covariates x.csv --structure independent --draws 20"
    for said, option in (
        ("give --kind positive", "--kind positive"),
        ("give --covariate NAME", "--covariate x"),
        ("Choose another --out", "--out other"),
        ("recommend --structure auto", "--structure auto"),
        ("more --draws", "--draws 1500"),
    ):
        assert said in check(line)[1]
        line += f" {option}"
    assert "--" not in check(line)[1].partition("Warning")[2]
    assert "add --checks" in (tmp_path / "other" / "report.html").read_text(encoding="utf-8")
    check(f"{line} --checks")
    assert len(sb.load(tmp_path / "other").table("power_scaling"))


@pytest.mark.slow
def test_advice_on_projecting(check, write, starter, tmp_path):
    starter.save(tmp_path / "fit.nc")
    write('[[scenario]]\nname = "take"\nharvest = { number = 5 }', "s.toml")
    for line in ("project fit.nc --years 3 --scenario s.toml", "project fit.nc --years 3 --threshold 100"):
        assert "Give --start" in check(line)[1]
        assert "Error" not in check(f"{line} --start 500")[1]
        sizes = pd.read_csv(tmp_path / "projection_sizes.csv")
        assert sizes["median"][0] == pytest.approx(500, abs=1)
