"""Files that R and the samplers save. R 4 wrote the three in cases/, and every number is made up."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.analysis.posterior.draw_forms import named_draws
from scaup_bayes.evidence.tables import r_files

CASES, SHARED = Path(__file__).parent / "cases", Path(__file__).parents[1] / "cases"
RATES = ["survival", "fec"]
DRAWS = pd.DataFrame(np.random.default_rng(0).uniform(0.3, 0.8, (60, 2)).round(5), columns=RATES).assign(
    chain=np.repeat([1, 2], 30), iteration=np.tile(np.arange(1, 31), 2)
)
LONG = DRAWS.melt(["chain", "iteration"])
pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")


@pytest.mark.parametrize(
    "table", [CASES / "estimates.rds", CASES / "study.rda", sb.Table(CASES / "study.rda", sheet="d")]
)
def test_a_data_frame_with_factors_dates_and_missing_values(table):
    rows = sb.check(table, kind="probability")
    assert rows[["rate", "site", "year", "estimate"]].values.tolist() == [
        ["p", "Müller", "2011", 0.4],
        ["p", "", "2012", 0.5],
    ]
    assert rows["other"][0] == "day: 2011-05-01"
    assert np.isnan(rows["n"][1])


def test_the_counts_among_several_objects():
    rows = sb.check(SHARED / "est.csv", model=SHARED / "m.toml", counts=CASES / "study.rda")
    assert [row["count"] for row in rows.attrs["counts"]] == [50, 60]


def test_r_files_that_hold_no_one_table(tmp_path, write, monkeypatch):
    rdata.write_rds(vector := tmp_path / "vector.rds", np.arange(3.0))
    frame = pd.DataFrame({"estimate": [0.5]})
    rdata.write_rda(two := tmp_path / "two.rda", {"a": frame, "b": frame})
    cut = write((CASES / "estimates.rds").read_bytes()[:90], "cut.rds")
    for path, message in (
        (vector, "holds no data frame"),
        (two, "several data frames.*a, b"),
        (cut, "is damaged"),
    ):
        with pytest.raises(sb.InputError, match=message):
            sb.check(path, kind="probability")
    monkeypatch.setattr(r_files, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(sb.InputError, match="unpacks to more than the limit"):
        sb.check(write(gzip.compress(bytes(1001)), "large.rds"), kind="probability")


def coda(write):
    for number, chain in DRAWS.groupby("chain"):
        lines = [f"{row.iteration}  {getattr(row, name)}" for name in RATES for row in chain.itertuples()]
        write("\n".join(lines), f"CODAchain{number}.txt")
    return write("survival 1 30\nfec 31 60\n", "CODAindex.txt")


def stan(write):
    return [
        write(
            "# a, b, c\n" * 60
            + chain[RATES].assign(lp__=-3).to_csv(index=False).replace("\n", "\n# 1, 2, 3, 4\n", 1),
            f"{number}.csv",
        )
        for number, chain in DRAWS.groupby("chain")
    ]


FORMS = {
    "wide": lambda write: write(DRAWS.to_csv()),
    "decimal commas": lambda write: str(write(DRAWS.to_csv(sep=";", decimal=",", index=False))),
    "long": lambda write: write(LONG.sample(frac=1, random_state=1).to_csv(index=False)),
    "tidybayes": lambda write: write(LONG.rename(columns=".{}".format).to_csv()),
    "ggmcmc": lambda write: LONG.set_axis(["Chain", "Iteration", "Parameter", "value"], axis=1),
    "long, unnumbered": lambda write: write(LONG.drop(columns="iteration").to_csv(index=False)),
    "one age": lambda write: sb.Table(
        write(pd.concat([DRAWS.assign(age=1, survival=0.1), DRAWS.assign(age=2)]).to_csv(index=False)),
        where=["age=2"],
    ),
    "coda index": coda,
    "coda chain": lambda write: coda(write).with_name("CODAchain2.txt"),
    "coda folder": lambda write: coda(write).parent,
    "stan": stan,
}


@pytest.mark.parametrize("form", FORMS)
def test_draws_come_back_whole_from_every_form(write, form):
    arrays, _ = named_draws(FORMS[form](write), RATES)
    for name in RATES:
        assert_allclose(arrays[name], DRAWS[name].to_numpy().reshape(2, 30))


def test_from_draws_takes_a_path(write):
    result = sb.from_draws(coda(write), model=SHARED / "m.toml", progress=False)
    growth = (DRAWS["survival"] + np.sqrt(DRAWS["survival"] ** 2 + 4 * DRAWS["survival"] * DRAWS["fec"])) / 2
    assert_allclose(result.tree["posterior"]["lambda"].values.ravel(), growth)
    assert named_draws(CASES / "draws.rds", RATES)[0]["survival"].mean() == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (SHARED / "draws-long.csv", 'repeat their draw numbers, with several values of "age"'),
        (pd.read_csv(SHARED / "draws-long.csv").iloc[:, 3:], 'several values of "age"'),
        (pd.concat([LONG.assign(group="a"), LONG.assign(group="b")]), 'several values of "group"'),
        (DRAWS.drop(columns="chain"), "row 31: this draw number is repeated"),
    ],
)
def test_two_rows_for_one_draw_are_refused(draws, message):
    with pytest.raises(sb.InputError, match=message):
        named_draws(draws, RATES)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("CODAchain2.txt", "1 0.5", "has 1 lines, and CODAindex.txt describes 60"),
        ("CODAchain1.txt", "1 0.5\n2 x", "CODAchain1.txt, row 2"),
        ("CODAindex.txt", "survival 1", "CODAindex.txt, row 1"),
    ],
)
def test_coda_files_that_do_not_match(write, name, text, message):
    index = coda(write)
    write(text, name)
    with pytest.raises(sb.InputError, match=message):
        named_draws(index, RATES)
