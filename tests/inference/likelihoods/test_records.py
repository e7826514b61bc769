"""Each likelihood of field records, against a sum over every fate that each animal could have had."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from scaup_bayes.analysis.inputs import OverTime, read_pool_inputs
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.likelihoods.records import Records

OCCASIONS = 5
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=15)


def likelihood(kind, table, seed, cv=0.4, **keys):
    """The log likelihood at random yearly rates, and a function that gives those rates."""
    inputs = read_pool_inputs(None, None, OverTime(records={kind: pd.DataFrame(table)}, keys=keys))
    design, rng = build_design(inputs.cycle, inputs.evidence), np.random.default_rng(seed)
    rates = {name: rng.uniform(0.1, 0.9, (12, 1)) for name in inputs.cycle.rates}
    yearly = {name: values[list(design.timeline.years)] for name, values in rates.items()}
    (study,) = Records.of(design).studies
    return study.log_likelihood(yearly, cv).sum(), lambda name, year: rates[name][year, 0]


marks = st.text("01", min_size=OCCASIONS, max_size=OCCASIONS).filter(lambda history: "1" in history)


@few
@given(st.lists(st.tuples(marks, st.integers(1, 3), st.sampled_from([1, 2, -1])), max_size=8), seeds)
def test_recaptures_with_ages_losses_and_years_with_no_survey(animals, seed):
    animals = [("10001", 1, 1), ("10000", 2, 1), *animals]
    table = dict(zip(("ch", "age", "freq"), zip(*animals, strict=True), strict=True))
    ours, rate = likelihood("recapture", table, seed, survival=["s1", "s2"], detection=["p1", "p2"])
    released = [history for history, _, number in animals if number > 0 or history.count("1") > 1]
    surveyed = {year for history in released for year, mark in enumerate(history, 1) if mark == "1"}
    expected = 0
    for history, age, number in animals:
        first, last = history.index("1") + 1, history.rindex("1") + 1
        end, total = OCCASIONS if number > 0 else last, 0
        for last_alive in range(last, end + 1):
            chance = 1
            for year in range(first, min(last_alive + 1, end)):
                group = min(age + year - first, 2)
                survival, detection = (
                    rate(f"s{group}", year),
                    rate(f"p{group}", year + 1) * (year + 1 in surveyed),
                )
                seen = detection if history[year] == "1" else 1 - detection
                chance *= survival * seen if year < last_alive else 1 - survival
            total += chance
        expected += abs(number) * np.log(total)
    assert ours == pytest.approx(expected, abs=1e-8)


@few
@given(
    st.lists(st.tuples(st.integers(1, 4), st.none() | st.integers(0, 3), st.integers(1, 2)), max_size=8),
    seeds,
)
def test_recoveries(animals, seed):
    animals = [
        (1, 1, 1),
        *((year, None if gap is None or year + gap > 4 else year + gap, age) for year, gap, age in animals),
    ]
    table = dict(zip(("marked", "recovered", "age"), zip(*animals, strict=True), strict=True))
    ours, rate = likelihood("recovery", table, seed, survival=["s1", "s2"], reporting="r", end_year=4)
    expected = 0
    for marked, recovered, age in animals:
        alive, total = 1, 0
        for year in range(marked, 5):
            survival = rate(f"s{min(age + year - marked, 2)}", year)
            reported = rate("r", year) * (recovered == year) if recovered else 1 - rate("r", year)
            total, alive = total + alive * (1 - survival) * reported, alive * survival
        expected += np.log(total + alive * (not recovered))
    assert ours == pytest.approx(expected, abs=1e-8)


@few
@given(seeds)
def test_known_fates_with_censoring(seed):
    histories = ["10101011", "00101000", "10001011", "00001010", "11000000"]
    ours, rate = likelihood("known_fate", {"ch": histories}, seed, intervals=2)
    expected = 0
    for history, place in product(histories, range(4)):
        lives = rate("survival", 1 + place // 2) ** 0.5
        expected += np.log({"10": lives, "11": 1 - lives, "00": 1}[history[2 * place : 2 * place + 2]])
    assert ours == pytest.approx(expected, abs=1e-8)


@few
@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 20), st.integers(0, 6)), min_size=1, max_size=6),
    seeds,
)
def test_nests(nests, seed):
    table = [
        {
            "year": year,
            "found": 3,
            "last_present": 3 + lived,
            "last_checked": 3 + lived + gap,
            "fate": int(gap > 0),
        }
        for year, lived, gap in nests
    ]
    ours, rate = likelihood("nest", table, seed, days=25)
    expected = 0
    for year, lived, gap in nests:
        daily = rate("nest_success", year) ** (1 / 25)
        expected += np.log(daily**lived * (sum(daily**day * (1 - daily) for day in range(gap)) if gap else 1))
    assert ours == pytest.approx(expected, abs=1e-7)


@few
@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(0, 5)), min_size=1, max_size=6),
    seeds,
)
def test_a_groups_offspring_may_be_shared_in_any_way_among_its_parents(groups, seed):
    table = dict(zip(("year", "parents", "offspring"), zip(*groups, strict=True), strict=True))
    ours, rate = likelihood("offspring", table, seed)
    expected = 0
    for year, parents, born in groups:
        variance = 0.4**2 + 0.003**2
        each = stats.nbinom.pmf(range(born + 1), 1 / variance, 1 / (1 + rate("offspring", year) * variance))
        ways = [way for way in product(range(born + 1), repeat=parents) if sum(way) == born]
        expected += np.log(each[np.array(ways)].prod(axis=1).sum())
    assert ours == pytest.approx(expected, abs=1e-8)
