"""Every way of writing one table gives the same rows."""

import csv
import io
import warnings

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scaup_bayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
CLEAN = pd.DataFrame(
    {
        "rate": ["NS", "NS", "DS", "CS"],
        "region": ["boreal", "prairie_parkland", "boreal", "boreal"],
        "estimate": [0.61, 0.32, 0.45, 9.5],
        "se": [0.05, None, 0.125, 0.25],
        "n": [None, 40, 12, None],
        "study": ["Made-up, Montréal", "B", 'C "one"', "D"],
        "year": ["1999", "1990-1992", "1976-1977, 1979", "2001"],
    }
)
SAME = ["rate", "region", "estimate", "se", "size", "precision", "study", "year"]
HEADERS = {
    "rate": ["Rate", " vital rate ", "PARAMETER"],
    "region": ["Region", "stratum"],
    "estimate": ["Estimate", "mean", "Value "],
    "se": ["SE", "Std. Error", "standard_error", "S.E."],
    "n": ["N", "Sample size"],
    "study": ["Study", "Reference"],
    "year": ["Years", "period"],
}
CELLS = {
    "NS": ["NS", "ns ", "Nest success", "NESTING SUCCESS"],
    "CS": ["CS", "clutch size"],
    "prairie_parkland": ["Prairie-Parkland", " prairie parkland"],
    "boreal": ["boreal", "BOREAL\u00a0"],
    "1990-1992": ["1990-92", "1990–1992", "1990, 1991, 1992", "1990 to 1992"],
    "1976-1977, 1979": ["1976;77;79", "1976-77 and 1979"],
    "": ["", "NA", "n/a", "-", "not reported"],
}


def read(source, **options):
    """The rows, with the scaup rates as vocabulary but without needing every one of them."""
    return sb.check(add=sb.Table(source, **options)).query("added").reset_index(drop=True)


@pytest.fixture(scope="module")
def expected():
    return read(CLEAN)[SAME]


@pytest.mark.slow
@settings(max_examples=60)
@given(data=st.data())
def test_every_spelling_gives_the_same_rows(data, expected, tmp_path_factory):
    def pick(choices):
        return data.draw(st.sampled_from(choices))

    mark, columns, margin = pick(".,"), data.draw(st.permutations(list(CLEAN))), [""] * pick([0, 2])
    lines = [["Table 1. Made-up estimates"], []] * pick([0, 1]) + [
        margin + [pick(HEADERS[name]) for name in columns]
    ]
    for row in CLEAN[columns].itertuples(index=False):
        cells = [
            ("" if cell != cell else f"{cell:g}".replace(".", mark)) if isinstance(cell, float) else cell
            for cell in row
        ]
        lines += [margin + [pick(CELLS.get(cell, [cell])) for cell in cells]] + [[]] * pick([0, 1])
    path, form = (
        tmp_path_factory.mktemp("spelling") / "table",
        pick(["xlsx", "utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    )
    if form == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(path)
    else:
        csv.writer(
            text := io.StringIO(), delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n", "\r"])
        ).writerows(lines)
        path.write_bytes(text.getvalue().encode(form))
    pd.testing.assert_frame_equal(read(path)[SAME], expected)


@pytest.mark.parametrize(
    "cell",
    [
        "0.61 ± 0.05",
        "0.61+/-0.05",
        "0,61 ± 0,05",
        "0.61 (0.05)",
        "0.61 (SE = 0.05)",
        "61 ± 5%",
        "61% (5%)",
        "0.61 (0.512-0.708)",
        "0.61 [0.512, 0.708]",
        "0.61 (95% CI 0.512 to 0.708)",
        "61% (51.2–70.8)",
        "0.61 ± 0.5 SD (n = 100)",
    ],
)
def test_an_estimate_and_its_precision_in_one_cell(cell):
    (row,) = sb.check(pd.DataFrame({"estimate": [cell]}), kind="probability").to_dict("records")
    assert (row["estimate"], row["se"]) == (0.61, pytest.approx(0.05, rel=1e-4))  # 1.96 is rounded.


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("estimate (%),se (%)\n61,5", {}),
        ("estimate,se\n61,5", {"percent": True}),
        ("estimate,se\n61%,5%", {}),
    ],
)
def test_percentages(write, text, options):
    rows = sb.check(sb.Table(write(text), **options), kind="probability")
    assert rows[["estimate", "se"]].values.tolist() == [[0.61, 0.05]]


def test_a_workbook_with_sheets_percent_formats_and_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["rate", "estimate"])
    book.active.append(["other", 0.1])
    sheet = book.create_sheet("Nests")
    for line in (["rate", "estimate", "n"], ["NS", 0.61, 20], [None, 0.4, 30]):
        sheet.append(line)
    sheet["B2"].number_format = "0%"
    sheet.merge_cells("A2:A3")
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(sb.InputError, match="--sheet"):
        sb.check(path, kind="probability")
    assert read(path, sheet="nests", region="boreal")[["rate", "estimate"]].values.tolist() == [
        ["NS", 0.61],
        ["NS", 0.4],
    ]


def test_options_map_columns_filter_rows_and_name_the_rate(write):
    path = write(
        'Age,"nest\nsurv",sigma,yr\nAdult,0.5,0.1,1985\nAdult,0.6,0.1,1992-94\nChick,0.2,0.1,1995\nAdult,NA,NA,1996'
    )
    table = sb.Table(
        path,
        columns={"estimate": "nest surv", "se": "sigma"},
        where=["age=adult", "yr>=1990"],
        rate="NS",
        region="west",
    )
    rows = sb.check(table, kind="probability")
    assert rows[["rate", "region", "estimate", "row"]].values.tolist() == [["NS", "west", 0.6, 4]]
    assert [entry["reason"] for entry in rows.attrs["set_aside"]] == [
        "does not meet yr>=1990",
        "does not meet age=adult",
        "no estimate",
    ]


cells = (
    st.text("0123456789.,-e%±() /nNA", max_size=8)
    | st.sampled_from(["", "0", "1", "0.5", "1e-29", "1e15", "yes", "daily", "apparent"])
    | st.text(max_size=4)
)
headers = st.lists(
    st.sampled_from(
        [
            "se",
            "n",
            "lower",
            "upper",
            "ci",
            "sd",
            "region",
            "year",
            "successes",
            "conversion",
            "days",
            "n_estimates",
            "process_sd",
            "in_summary",
            "use",
        ]
    ),
    unique=True,
    max_size=5,
)


def assert_rows_or_error(source, kind="probability"):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            rows = sb.check(source, kind=kind)
    except sb.InputError as error:
        assert all(error.problems)
    else:
        assert (
            (rows["estimate"] >= 0) & (rows["se"] >= 0) & (rows["size"] > 0) & (rows["size"] < float("inf"))
        ).all()


@pytest.mark.slow
@settings(max_examples=400)
@given(
    headers,
    st.lists(st.lists(cells, min_size=6, max_size=6), min_size=1, max_size=2),
    st.sampled_from(["probability", "positive"]),
)
def test_any_cells_give_rows_or_a_clear_error(header, rows, kind):
    assert_rows_or_error(
        pd.DataFrame([row[: len(header) + 1] for row in rows], columns=["estimate", *header]), kind
    )


@settings(max_examples=200)
@given(
    start=st.sampled_from([b"", b"estimate,se\n", b"PK\x03\x04", b"\xff\xfe"]), content=st.binary(max_size=60)
)
def test_any_bytes_give_rows_or_a_clear_error(start, content, tmp_path_factory):
    (path := tmp_path_factory.getbasetemp() / "bytes.csv").write_bytes(start + content)
    assert_rows_or_error(path)
