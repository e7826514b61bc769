"""Tables as programs and papers write them. The files in cases/, like every table here, are made up."""

import csv
import io
import pickle
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import scaup_bayes as sb
from scaup_bayes.analysis.inputs import read_pool_inputs

CASES = Path(__file__).parent / "cases"


def read(source, kind=None, **options):
    return read_pool_inputs(sb.Table(source, **options), kind).evidence


def figures(evidence, *columns):
    return [tuple(row) for row in evidence.rows[["rate", "estimate", *(columns or ["se"])]].round(3).values]


CLUTCHES = [("clutch", 4.2, 0.2), ("clutch", 4.6, 0.3), ("clutch", 3.9, 0.2)]
WIDE = [("Clutch", 4.2, 0.3), ("Clutch", 4.6, 0.25), ("Survival", 0.61, 0.04), ("Survival", 0.55, 0.05)]
RIGHT = {
    "r-write-table-tabs.txt": (CLUTCHES, 0),
    "r-write-table-spaces.txt": ([("adult survival", 0.61, 0.04), ("adult survival", 0.55, 0.05)], 0),
    "stan-summary.csv": ([("phi", 0.61, 0.05), ("phi", 0.54, 0.06), ("phi", 0.66, 0.04)], 1),
    "mark-gammas.csv": (
        [("Gamma'", 0.71, 0.06), ("Gamma'", 0.66, 0.07), ("Gamma''", 0.18, 0.03), ("Gamma''", 0.22, 0.04)],
        0,
    ),
    "totals-row.csv": ([("estimate", 0.41, 0.06), ("estimate", 0.35, 0.05), ("estimate", 0.52, 0.07)], 2),
    "wide-from-r.csv": (WIDE, 0),
    "wide-suffixes.csv": ([*WIDE[:2], ("Clutch", 3.9, 0.35), *WIDE[2:], ("Survival", 0.66, 0.03)], 0),
    "two-header-rows.csv": ([("NS", 0.4, 0.061), ("NS", 0.3, 0.049)], 0),
}


@pytest.mark.parametrize("name", RIGHT)
def test_cases_read_with_no_options(name):
    evidence = read(CASES / name)
    assert (figures(evidence), len(evidence.set_aside)) == RIGHT[name]
    assert not evidence.warnings


def test_other_cases():
    one = read(CASES / "r-write-table-one-rate.txt", "positive")
    assert [row[1:] for row in figures(one)] == [row[1:] for row in CLUTCHES]
    mark = read(CASES / "rmark-real.csv")
    assert figures(mark, "year")[2:] == [("Phi", 0.66, "2017"), ("p", 0.21, "2016"), ("p", 0.25, "2017")]
    assert mark.set_aside["row"].tolist() == [7]
    marked = read(CASES / "footnote-marks.csv")
    assert figures(marked, "n") == [("clutch", 8, 12), ("clutch", 9.1, 20), ("clutch", 8.7, 15)]
    assert any("footnote mark" in note for note in marked.notes)
    for name in ("range-in-header.csv", "n-in-brackets.csv"):
        assert figures(read(CASES / name), "n", "precision") == [
            ("clutch", 8.6, 22, "n"),
            ("clutch", 9.9, 15, "n"),
        ]
    assert read(CASES / "mark-boundary.csv").rows["precision"].eq("default").sum() == 2
    assert figures(read(CASES / "wide-from-r.csv", columns={"estimate": "Survival"})) == WIDE[2:]
    assert read(CASES / "region-na.csv", region="NA").regions == ["EU", "NA"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("days-alone.csv", "over 35 days makes 0.240"),
        ("successes-disagree.csv", "0.75, but 5 successes of 20"),
        ("region-na.csv", '"NA" is read as missing'),
    ],
)
def test_cases_that_are_refused(name, words):
    with pytest.raises(sb.InputError, match=words):
        read(CASES / name)


def sampler(header, cells):
    return lambda rows: [["", *header], *([f"{rate}[{year}]", *cells(m, s)] for rate, year, m, s in rows)]


def across(header, cells):
    def lines(rows):
        rates, years = (list(dict.fromkeys(row[i] for row in rows)) for i in (0, 1))
        return [
            ["year", *(name for rate in rates for name in header(rate))],
            *(
                [year, *(cell for _, own, m, s in rows if own == year for cell in cells(m, s))]
                for year in years
            ),
        ]

    return lines


def years_across(rows):
    lines = [["rate", *dict.fromkeys(f"X{year}" for _, year, _, _ in rows)]]
    for rate in dict.fromkeys(row[0] for row in rows):
        lines += [[label, *(row[i] for row in rows if row[0] == rate)] for label, i in ((rate, 2), ("SE", 3))]
    return lines


Z = 1.959963984540054
FORMS = {
    "write.table": lambda rows: [
        ["rate", "year", "estimate", "se"],
        *([n, *row] for n, row in enumerate(rows, 1)),
    ],
    "write.csv": lambda rows: [
        ["", "rate", "year", "estimate", "se"],
        *([n, *row] for n, row in enumerate(rows, 1)),
    ],
    "rstan": sampler(
        ["mean", "se_mean", "sd", "2.5%", "97.5%", "n_eff", "Rhat"],
        lambda m, s: [m, s / 50, s, m - Z * s, m + Z * s, 2500, 1],
    ),
    "cmdstanr": sampler(
        ["mean", "median", "sd", "mad", "rhat", "ess_bulk"], lambda m, s: [m, m + 0.01, s, 2 * s, 1, 900]
    ),
    "coda": sampler(["Mean", "SD", "Naive SE", "Time-series SE"], lambda m, s: [m, s, s / 60, s / 50]),
    "coda's quantiles": sampler(["X2.5.", "X50.", "X97.5."], lambda m, s: [m - Z * s, m, m + Z * s]),
    "jagsUI": sampler(["mean", "sd", "Rhat", "n.eff", "overlap0", "f"], lambda m, s: [m, s, 1, 3000, 0, 1]),
    "runjags": sampler(
        ["Median", "Mean", "SD", "MCerr", "SSeff", "psrf"], lambda m, s: [m + 0.01, m, s, s / 50, 2500, 1]
    ),
    "ArviZ": sampler(["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"], lambda m, s: [m, s, s / 50, s / 70, 1]),
    "RMark": lambda rows: [
        ["", "estimate", "se", "fixed"],
        *([f"{rate} g1 c2011 a{year - 2011} t{year}", m, s, ""] for rate, year, m, s in rows),
    ],
    "suffixes": across(lambda rate: [rate, f"{rate}_SE"], lambda m, s: [m, s]),
    "prefixes": across(lambda rate: [f"se.{rate}", f"mean.{rate}"], lambda m, s: [s, m]),
    "neighbours": across(lambda rate: [rate, "SE"], lambda m, s: [m, s]),
    "in one cell": across(lambda rate: [f"{rate} ± 2SE"], lambda m, s: [f"{m} ± {2 * s}"]),
    "years across": years_across,
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(
    values=st.lists(
        st.tuples(st.integers(300, 700), st.integers(10, 90)), min_size=6, max_size=6, unique=True
    ),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
)
def test_one_table_in_each_form_gives_the_same_rows(form, values, separator, quoting, tmp_path_factory):
    rows = [(("Phi", "nest")[i // 3], 2011 + i % 3, m / 1000, s / 1000) for i, (m, s) in enumerate(values)]
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(FORMS[form](rows))
    (path := tmp_path_factory.getbasetemp() / "form.txt").write_text(text.getvalue(), "utf-8", newline="")
    assert figures(read(path), "se", "year") == [(rate, m, s, str(year)) for rate, year, m, s in rows]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("rate,estimate,5%,95%\nS,0.4,0.3,0.5", {}, [("S", 0.4, 0.061)]),
        ("rate,estimate,95% CI,\nS,0.4,0.3,0.5", {}, [("S", 0.4, 0.051)]),
        ("rate,Mean,±2SE\nS,0.4,0.1", {}, [("S", 0.4, 0.05)]),
        ("rate,Mean ± SD (N)\nclutch,8.6 ± 1.0 (25)", {}, [("clutch", 8.6, 0.2)]),
        ('rate,"Mean (SE, n)"\nclutch,"8.6 (0.2, 25)"', {}, [("clutch", 8.6, 0.2)]),
        ("rate,estimate,se\nS,0.61a,1.2×10⁻²\n¹ From Smith, 2011", {}, [("S", 0.61, 0.012)]),
        ("rate,estimate,se\nf,0.3,0.1\nF,0.8,0.1", {}, [("f", 0.3, 0.1), ("F", 0.8, 0.1)]),
        ("rate,estimate,se\nf,0.3,0.1\nF,0.8,0.1", {"where": "rate=F"}, [("F", 0.8, 0.1)]),
        ("study,yi,sei\na,0,0.4", {"columns": {"logit": "yi"}}, [("yi", 0.5, 0.1)]),
        ("measure,yi,vi\nPR,0.3,0.01", {}, [("yi", 0.3, 0.1)]),
        (
            "site,2011,2011 SE,2012,2012 SE\nA,0.6,0.04,0.5,0.05",
            {},
            [("estimate", 0.6, 0.04), ("estimate", 0.5, 0.05)],
        ),
        (
            "Year,Clutch,,S,\n,Mean,SE,Mean,95% CI,\n2011,4.2,0.3,0.4,0.3,0.5",
            {},
            [("Clutch", 4.2, 0.3), ("S", 0.4, 0.051)],
        ),
        ("year,f,f.se,phi,phi.se\n2011,1.2,0.1,0.6,0.04", {}, [("f", 1.2, 0.1), ("phi", 0.6, 0.04)]),
        ("Clutch,SE,S,n\n4.2,0.3,0.5,25", {"columns": {"estimate": "S"}}, [("S", 0.5, 0.1)]),
        (
            "clutch,clutch_sd,clutch_n,eggs,eggs_sd,eggs_n\n4.2,1,25,3.5,2,16",
            {"columns": {"sd": "clutch_sd"}},
            [("clutch", 4.2, 0.2), ("eggs", 3.5, 0.5)],
        ),
        # Johnson (1979): 35 × 0.96³⁴ × √(0.96 × 0.04 / 600).
        ("rate,estimate,n,conversion,days\nNS,0.96,600,daily,35", {}, [("NS", 0.24, 0.07)]),
        (
            "1. Empirical mean\n\n         Mean      SD Naive SE Time-series SE\nphi[1] 0.6082 0.04850 "
            "0.000767       0.000790\n"
            "\n2. Quantiles\n\n         2.5%    50%  97.5%\nphi[1] 0.5110 0.6096 0.7050\n",
            {},
            [("phi", 0.608, 0.048)],
        ),
    ],
)
def test_headers_and_marks(write, text, options, expected):
    assert figures(read(write(text), **options)) == expected


OUTPUT = """   Program  MARK  - made up for a test
                       LOGIT Link Function Parameters of { S(g) }
    1:S:(Intercept)       0.4000000       0.1000000       0.2000000       0.6000000
                       Real Function Parameters of { S(g) }
     1:S sA gwest c1 a0 o1 t2001    0.6000000       0.0500000       0.5000000       0.6900000
   Program  MARK  - made up for a test
                       Real Function Parameters of { S(g) }
     2:S sA gwest c1 a1 o2 t2002    0.6000000       0.0500000       0.5000000       0.6900000
     3:Psi sA toB gwest c1 a0 o1 t2001    0.2000000       0.0400000       0.1300000       0.2900000
     4:p sA gwest c1 a1 o1 t2002    1.0000000       0.0000000       1.0000000       1.0000000     Fixed
                       Estimates of Derived Parameters
     5:Lambda    1.1000000       0.1000000       0.9000000       1.3000000
"""


def test_marks_own_output(write):
    evidence = read(write(OUTPUT, "model.out"))
    assert figures(evidence, "year") == [("S A", 0.6, "2001-2002"), ("Psi A to B", 0.2, "2001")]
    assert evidence.rows["n_years"][0] == 2 and evidence.set_aside["row"].tolist() == [8, 10]


def test_a_life_cycle_sets_aside_what_it_does_not_use(write, smallest_text):
    model = write(smallest_text + 'aliases = ["Phi"]\n', "bird.toml")
    others = write("rate,estimate,se\nclutch,4,0.2\nfirst_year,0.3,0.1")
    rows = sb.check([CASES / "rmark-real.csv", others], model=model)
    assert rows["rate"].tolist() == ["adult_survival"] * 3 + ["clutch", "first_year"]
    assert any("set aside p, which the life cycle does not use" in note for note in rows.attrs["notes"])
    with pytest.raises(sb.InputError, match="Phi and p, which cannot all be clutch"):
        sb.check(sb.Table(CASES / "rmark-real.csv", rate="clutch"), model=model)


def test_a_summary_from_arviz_as_a_data_frame():
    summary = pd.DataFrame(
        {"mean": [0.6, 0.3], "sd": 0.05, "mcse_mean": 0.001, "r_hat": 1.0}, ["s[adult]", "s[young]"]
    )
    assert figures(read(summary)) == [("s[adult]", 0.6, 0.05), ("s[young]", 0.3, 0.05)]


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ('"","estimate","se","lcl","ucl"\n"Phi:(Intercept)",0.24,0.1,0.04,0.44', "t.csv", "betas"),
        (OUTPUT + OUTPUT.replace("S(g)", "S(t)"), "t.out", "2 models"),
        ("study,yi,sei\na,0.3,0.1", "t.csv", "on which scale"),
        ("rate,Male,SE,Female,SE.1\nS,0.6,0.1,0.5,0.1", "t.csv", "Male and Female could each be"),
        ("RDX3\nX\n", "t.rda", "write.csv"),
        ("estimate\n" + "61\n" * 30, "t.csv", "^[^\n]*Likewise in rows 3, 4[^\n]*$"),
    ],
)
def test_refusals(write, text, name, words):
    with pytest.raises(sb.InputError, match=words):
        read(write(text, name))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rate,estimate,se\nclutch,1,0.2\nclutch,2,0.3\nclutch,3,0.2", "run 1, 2, 3"),
        ("estimate,se\n0.02,0.3", "larger than a probability"),
        ("estimate,se,lower,upper\n0.5,0.02,0.3,0.7", "disagree"),
        ("rate,estimate,se\nclutch,4.2,0.2\nclutch,46,0.3\nclutch,3.9,0.2", "ten times"),
        ("year,estimate,se\n2011,0.41,0.06\n2012,0.35,0.05\n2013,0.52,0.07\n,0.427,0.05", "mean of the rows"),
        ("estimate,boot_SE\n0.5,0.1", '"se=boot_SE"'),
        ("year,S,S_sd\n2011,0.5,0.1", '"sd=S_sd"'),
        ("estimate,n_nests\n0.5,40", '"n=n_nests"'),
    ],
)
def test_the_last_line_of_defence(write, text, words):
    (warning,) = read(write(text)).warnings
    assert words in warning


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for line in (["Study", "Year", "Notes"], ["A", "see the next sheet"]):
        book.active.append(line)
    sheet = book.create_sheet("Nests")
    sheet.append(["Jahr", "Gelege", "n"])
    sheet.append([2011, CellRichText("8", TextBlock(InlineFont(vertAlign="superscript"), "1")), 20])
    book.save(path := tmp_path / "book.xlsx")
    assert figures(read(path, "positive", columns={"estimate": "Gelege"}), "n") == [("Gelege", 8, 20)]
    sheet["C2"] = "1,200"
    book.save(path)
    with pytest.raises(sb.InputError, match=r"\[Nests\], row 2.*1200 or 1.2.*holds text"):
        read(path, "positive", columns={"estimate": "Gelege"})


def test_a_no_break_space_in_a_life_cycle(write, smallest_text):
    with pytest.raises(sb.InputError, match="no-break space"):
        sb.check(model=write(smallest_text.replace("stages =", "stages\u00a0="), "bird.toml"))


def test_a_half_finished_table_shows_what_was_understood(write, command):
    path = write("rate,estimate,se\nS,0.617,0.04\nS,to do,")
    done = command("check", path, "--kind", "probability")
    assert done.returncode == 2 and "0.617" in done.stdout and "row 3" in done.stderr
    with pytest.raises(sb.InputError) as caught:
        sb.check(path, kind="probability")
    assert "0.617" in caught.value.__notes__[0]
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems
