"""Tables of counts and covariates. All the numbers are made up."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.evidence.covariates import Term, parse_terms

ROWS = pd.DataFrame(
    {
        "rate": ["clutch", "first_year", "adult_survival"] * 2,
        "estimate": [4, 0.3, 0.6, 5, 0.4, 0.7],
        "n": 30,
        "year": [2001] * 3 + [2002] * 3,
    }
)


@pytest.fixture
def read(write, smallest):
    def read(text, rows=ROWS, what="counts", **options):
        return pd.DataFrame(
            sb.check(rows, model=smallest, counts=write(text, "counts.csv"), **options).attrs[what]
        )

    return read


@pytest.mark.parametrize(
    "text",
    [
        "year,count,se\n2001,1200,100\n2002,NA,NA\n2003,1500,120",
        "Spring survey\n\nYear;Pairs;SE\n2003;1500,0;120\n2001;1 200;100",
        "yr\tabundance\n2001\t1200 ± 100\n2003-04\t1500 (120)",
        "Year,Index,seIndex\n2001,1200,100\n2003,1500,120",
    ],
)
def test_every_spelling_gives_the_same_counts(read, text):
    assert read(text)[["year", "count", "se"]].values.tolist() == [[2001, 1200, 100], [2003, 1500, 120]]


def test_limits_give_the_se_of_a_lognormal(read):
    low, high = 100 * np.exp(np.array([-1, 1]) * 1.959964 * 0.2)
    assert_allclose(
        read(f"year,count,lower,upper\n2001,100,{low},{high}\n2002,100,,")["se"][0],
        100 * np.expm1(0.04) ** 0.5,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "year,count,site\n2001,5,A\n2001,6,B\n2002,7,A",
            "row 2 and counts.csv, row 3: duplicate counts for 2001",
        ),
        ("year,count\n2001,5\n2002,-6", 'row 3, column "count": -6 is negative'),
        (
            "year,count,region\n2001,5,north\n2002,6,north",
            'row 2, column "region": no estimate is from a region',
        ),
        ("year,count\n2001,5\n2002-2005,6", "row 3.*should be one year"),
        ("year,count\n2001,5", "two or more years"),
        ("year,count\n2001,0\n2002,0", "one above 0"),
        ("year,count\n201,5\n2002,6", "the limit is 1,000 years"),
        ("year,Nibb\n2001,5\n2002,6", "which column is the count"),
        ("when,count\n2001,5\n2002,6", "no year column"),
        ("year,count,lower,upper\n2001,5,6,9\n2002,6,,", "do not enclose the estimate"),
        ("year,growth,se\n1990-2000,-0.02,0.01", "a yearly growth rate λ, near 1"),
        ("year,log_growth\n1990-2000,-0.02", "needs an SE or confidence limits"),
    ],
)
def test_bad_counts_get_a_clear_error(read, text, message):
    with pytest.raises(sb.InputError, match=message):
        read(text)


def test_regions_are_matched_and_needed(read):
    rows = ROWS.assign(region=["North"] * 3 + ["south"] * 3)
    assert set(read("year,count,region\n2001,5,NORTH\n2002,6,north", rows)["region"]) == {"North"}
    for text, message in (
        ("year,count\n2001,5", "Add a region column"),
        ("year,count,region\n2001,5,soth", 'mean "south"'),
    ):
        with pytest.raises(sb.InputError, match=message):
            read(text, rows)


@pytest.mark.parametrize("years", ["2001-2002,2004", [2001, 2002, 2004]])
def test_the_choice_of_years(read, years):
    assert read("year,count\n2000,4\n2001,5\n2002,6\n2003,9\n2004,7", years=years)["count"].tolist() == [
        5,
        6,
        7,
    ]


def test_a_published_growth_rate_on_either_scale(read):
    for text in (
        "year,growth,lower,upper\n1990-2000,0.98,0.9423,1.0192",
        "years,log_growth,se\n1990-2000,-0.0202,0.02",
    ):
        assert_allclose(
            read(text, what="growth_rates").iloc[0, 3:].astype(float), [1990, 2000, -0.0202, 0.02], atol=1e-4
        )


@pytest.mark.filterwarnings("ignore:.*has no rows for strata")
def test_a_stratum_that_was_not_flown_is_no_decline_and_one_with_no_scaup_is(write):
    """The shape of the waterfowl survey's file."""
    lines = ["survey_year,stratum,survey_species,estimate,standard_error"]
    for year in range(2000, 2007):
        for stratum, count in ((1, 800), (2, 200), (8, 999), (26, 500), (27, 100)):
            if (year, stratum) not in ((2002, 2), (2005, 1)):
                lines.append(f"{year},{stratum},MALL,7000,700")
                lines += [
                    f"{year},{stratum},SCAU,{count},{'NA' if (year, stratum) == (2000, 27) else 30}"
                ] * ((year, stratum) != (2003, 27))
    found = sb.check(counts=write("\n".join(lines), "survey.csv"))
    counts = pd.DataFrame(found.attrs["counts"]).set_index(["region", "year"])
    assert counts["count"]["boreal"].to_dict() == dict.fromkeys([2000, 2001, 2002, 2003, 2004, 2006], 1000)
    assert counts["count"]["prairie_parkland"].tolist() == [600, 600, 600, 500, 600, 600, 600]
    assert_allclose(counts["se"].iloc[[0, 2, 6]], np.hypot(30, [30, 100, 100]))
    assert any("not surveyed in 2005, so there is no count" in note for note in found.attrs["notes"])
    assert any("Strata 8 are in no region" in note for note in found.attrs["notes"])


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["", "NA", "0", "-1", "12", "3,5", "2001", "2002", "1990-99", "x", "5 ± 1", "1e9"]
            ),
            min_size=4,
            max_size=4,
        ),
        max_size=4,
    )
)
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_any_cells_give_counts_or_a_clear_error(cells):
    from scaup_bayes.evidence.counts.reader import read_counts
    from scaup_bayes.evidence.counts.survey import Survey
    from scaup_bayes.evidence.evidence import no_evidence
    from scaup_bayes.evidence.yearly import Findings

    with contextlib.suppress(sb.InputError):
        table = sb.Table(pd.DataFrame(cells, columns=["year", "count", "lower", "upper"]))
        counts = read_counts([table], Survey(), no_evidence(), None, Findings())["counts"]
        assert (counts["count"] >= 0).all()
        assert counts["year"].nunique() > 1
        assert not (counts["se"] <= 0).any()


@given(st.sampled_from(["ponds", "ice.obs", "May ponds"]), st.integers(0, 9), st.booleans())
def test_a_term_reads_back_as_it_is_written(name, lag, is_squared):
    assert parse_terms([str(term := Term(name, lag, is_squared))]) == (term,)


@pytest.mark.parametrize(
    ("extra", "covariates", "message"),
    [
        ('covariates = ["ponds^3"]', None, "should be like ponds"),
        ('covariates = ["ponds"]', None, "--covariates"),
        ('covariates = ["pond"]', "year,ponds\n2001,1\n2002,2", 'Did you mean "ponds"'),
        ('covariates = ["ponds"]', "year,ponds\n2001,1\n2002,1", "two or more different values"),
        ('covariates = ["ponds"]', "year,ponds\n2001,1\n2001,2", "row 2 gives another value for 2001"),
        ('covariates = ["ponds"]', "year,ponds\n2001,1\n2002,wet", 'row 3, column "ponds"'),
        ("", "year,ponds\n2001,1", "No rate uses a covariate"),
        ('[counts]\nobserves = ["adults"]', None, 'Did you mean "adult"'),
        ("trend = true\nvalue = 0.5", None, "needs a rate that is estimated"),
    ],
)
def test_bad_covariates_get_a_clear_error(write, smallest_text, extra, covariates, message):
    with pytest.raises(sb.InputError, match=message):
        sb.check(
            ROWS, model=write(smallest_text + extra, "x.toml"), covariates=covariates and write(covariates)
        )
