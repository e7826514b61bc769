import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scaup_bayes as sb
from scaup_bayes.common import shipped
from scaup_bayes.evidence.tables import grid, sources


def check(path, kind="probability", **options):
    return sb.check(sb.Table(path, **options), kind=kind)


def test_precision_comes_from_the_se_then_the_interval_then_n(write):
    rows = check(
        write("estimate,se,lower,upper,n\n.5,.02,.3,.7,10\n.5,,.304,.696,10\n.5,,,,100\n.5,,,,\n.9,,.7,1.1,")
    )
    assert rows["precision"].tolist() == ["se", "interval", "n", "default", "interval"]
    np.testing.assert_allclose(rows["se"][:4], [0.02, 0.1, 0.05, 0.025**0.5], rtol=1e-4)
    assert "No precision is given for 1" in rows.attrs["notes"][0]


@pytest.mark.parametrize(("n", "source", "size"), [("21", "n", 21), ("", "default", 10)])
def test_an_se_of_zero_never_has_infinite_weight(write, n, source, size):
    with pytest.warns(sb.AnalysisWarning, match="row 2: an SE of 0 is treated as unknown"):
        rows = check(write(f"estimate,se,n\n.3,0,{n}\n.5,.1,\n.7,.1,"))
    assert (rows["precision"][0], rows["size"][0]) == (source, size)


def test_proportions_of_0_and_1_are_used_as_they_are(write):
    assert check(write("estimate\n0 of 10\n7/7"))[["estimate", "size"]].values.tolist() == [[0, 10], [1, 7]]


@pytest.mark.parametrize(
    ("header", "ours", "se"), [("sd", "se", 0.09), ("SD", "sd", 0.03), ("variance", "variance", 0.3)]
)
def test_an_sd_or_a_variance_is_never_taken_for_the_se(write, header, ours, se):
    path = write(f"estimate,{header},n\n0.5,0.09,9")
    with pytest.raises(sb.InputError, match=f'row 2, column "{header}".*not taken for the SE.*--column'):
        check(path)
    assert check(path, columns={ours: header})["se"][0] == pytest.approx(se)


def test_a_comma_that_could_mean_thousands_needs_an_option(write):
    path = write("estimate;se\n3,250;100")
    with pytest.raises(sb.InputError, match=r"row 2.*could be 3250 or 3.25.*--decimal"):
        check(path, "positive")
    assert [check(path, "positive", decimal=mark)["estimate"][0] for mark in ".,"] == [3250, 3.25]


def test_all_problems_are_listed_at_once(write):
    with pytest.raises(sb.InputError) as caught:
        sb.check(write("rate,estimate,se\nNS,32,\nNBZ,0.5,0.1\nDS,high,\nJS,0.5,-1", "nests.csv"))
    expected = [
        'row 2, column "estimate": 32 for NS is above 1',
        'row 3, column "rate": no rate is called "NBZ". Did you mean "NBS"',
        'row 4, column "estimate"',
        'row 5, column "se"',
    ]
    assert [
        problem.startswith(f"nests.csv, {start}")
        for problem, start in zip(caught.value.problems, expected, strict=True)
    ] == [True] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("estimate,se", "no rows"),
        ("a,b\n1,2", "no estimate column"),
        ("estimate,se\n0,5,0,1", "4 cells under 2 headers"),
        ('estimate,study\n0.5,"open\n0.6,b', "never closed"),
        ("estimate,lower,upper\n0.5,0.6,0.7", "do not enclose"),
        ("estimate,region\n0.5,north\n0.6,", "row 3.*no region"),
        ("estimate,region\n0.5,composite", "all regions together"),
        ("estimate,n_estimates,in_summary\n.5,1,\n.4,,yes\n.6,,yes", "more rows than that"),
    ],
)
def test_bad_tables(write, text, message):
    with pytest.raises(sb.InputError, match=f"table.csv.*{message}"):
        check(write(text))


def test_a_misspelt_label_suggests_that_label(write):
    with pytest.raises(sb.InputError, match='Did you mean "Duckling survival"'):
        sb.check(write("rate,estimate\nDuckling survivl,0.5"))


def test_a_stray_byte_in_utf8_is_reported_and_does_not_garble_the_names(write):
    with pytest.raises(sb.InputError, match="line 3: not utf-8"):
        check(write("estimate,study\n.5,Müller & Søren\n.4,B".encode() + b"\xff"))


def test_a_rate_with_no_evidence_needs_a_prior_or_a_value(write, smallest_text):
    table = write("rate,estimate,n\nclutch,4,20\nadult_survival,0.7,30")
    with pytest.raises(sb.InputError, match="no row gives an estimate of first_year"):
        sb.check(table, model=write(smallest_text, "a.toml"))
    assert (
        len(
            sb.check(
                table, model=write(smallest_text.replace("first_year]", "first_year]\nvalue = 0.3"), "b.toml")
            )
        )
        == 2
    )


def test_warns_of_duplicates_and_near_identical_regions(write):
    with pytest.warns(sb.AnalysisWarning) as caught:
        check(
            write(
                "estimate,se,region\n.5,.1,prairie\n.5,.1,prairie\n.4,.1,praire\n.3,.1,north "
                "slope\n.2,.1,south slope"
            )
        )
    duplicates, regions = (str(warning.message) for warning in caught)
    assert "rows 2, 3: likely duplicates" in duplicates
    assert '"prairie" and "praire"' in regions


@pytest.mark.parametrize(("limit", "value"), [("MAX_ROWS", 5), ("MAX_BYTES", 20), ("MAX_COLUMNS", 2)])
def test_limits(write, monkeypatch, limit, value):
    for module in (grid, sources):
        monkeypatch.setattr(module, limit, value, raising=False)
    with pytest.raises(sb.InputError, match="limit"):
        check(write("estimate,se,n\n" + "0.5,0.1,25\n" * 10))


def test_nest_success_conversions_match_the_theses():
    # Brook (2002) quotes 0.18 and 0.61 for these; Koons (2001) gives 10.8% for the daily rate.
    np.testing.assert_allclose(sb.nest_success_from_apparent([0.37, 0.77]), [0.18, 0.61], atol=0.0051)
    assert sb.nest_success_from_daily(0.94, 36) == pytest.approx(0.108, abs=0.0005)


@given(st.floats(1e-6, 1 - 1e-6))
def test_apparent_nest_success_is_inverted(true):
    assert sb.nest_success_from_apparent(true * np.log(true) / (true - 1)) == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("name", ["estimates", "estimates_after_2006", "summaries"])
def test_every_shipped_row_has_its_source_and_any_reason_for_leaving_it_out(name):
    table = pd.read_csv(shipped.DATA / f"{name}.csv")
    assert table[["source", "location", "region", "use"]].notna().all(axis=None)
    assert table.loc[table["use"] != "yes", "reason"].notna().all()
    assert name == "summaries" or table[["site", "method", "precision_note", "in_summary"]].notna().all(
        axis=None
    )


def test_later_estimates_are_off_by_default():
    assert not sb.check()["study"].str.contains("Martin").any()
    assert sb.check(add="after2006").query("added")["study"].str.contains("Martin").any()
