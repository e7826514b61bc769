"""Random animals give the same tallies however they are written, and those are the true ones."""

from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from scaup_bayes.evidence.records.reader import read_records
from scaup_bayes.evidence.records.scheme import Scheme
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings

FIRST = 1998
REGIONS = ("east", "west")
GROUPS = [(region, age) for region in REGIONS for age in (1, 2)]
OF_MARK = {
    "start_year": FIRST,
    "group_regions": tuple(region for region, _ in GROUPS),
    "group_ages": tuple(age for _, age in GROUPS),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("animals")

    def read(kind, rows, suffix="csv", **keys):
        form = " ".join if suffix == "inp" else ",".join
        path = folder / f"records.{suffix}"
        path.write_text("".join(form(map(str, row)) + ";" * (suffix == "inp") + "\n" for row in rows))
        return read_records(Table(path), Scheme("rings", kind, ("young", "adult"), **keys), Findings())

    return read


def totals(tallies, *further):
    names = ["region", "year", "age", "fate", "length", *further]
    return tallies.groupby(names)["number"].sum().to_dict()


def frequencies(group, number):
    return [number * (group == other) for other in GROUPS]


@st.composite
def recaptured(draw):
    """The occasions, and for each animal its group, when it was met, and whether it was lost on capture."""
    occasions = draw(st.integers(2, 7))
    met = st.sets(st.integers(0, occasions - 1), min_size=1).map(sorted)
    animal = st.tuples(st.sampled_from(GROUPS), met, st.sampled_from([False, False, True]))
    # From 20 animals on, histories that look like live-dead ones are refused.
    animals = draw(st.lists(animal, min_size=1, max_size=19))
    assume(any(len(met) > 1 for _, met, _ in animals))
    return occasions, animals


@pytest.mark.slow
@settings(max_examples=40)
@given(recaptured(), st.randoms(use_true_random=False))
def test_recaptures(read, study, random):
    occasions, animals = study
    years = range(FIRST, FIRST + occasions)
    truth = Counter()
    for (region, age), met, is_lost in animals:
        for place, later in pairwise([*met, *[None] * (not is_lost)]):
            fate = ("never", 0) if later is None else ("seen", later - place)
            truth[(region, FIRST + place, age + place - met[0], *fate)] += 1

    histories = [
        (group, "".join("01"[place in met] for place in range(occasions)), -1 if is_lost else 1)
        for group, met, is_lost in animals
    ]
    encounters = [
        [f"bird{name}", region, age + place - met[0], FIRST + place, int(is_lost and place == met[-1])]
        for name, ((region, age), met, is_lost) in enumerate(animals)
        for place in met
    ]
    random.shuffle(encounters)
    m_array = [
        [region, year, age]
        + [truth[region, year, age, "seen", later - year] for later in years[1:]]
        + [truth[region, year, age, "never", 0]]
        for region, year, age in sorted({tally[:3] for tally in truth})
    ]
    in_mark = [[ch, *frequencies(group, sign * n)] for (group, ch, sign), n in Counter(histories).items()]
    in_column = [["region", "age", "ch", "freq"], *([*group, ch, sign] for group, ch, sign in histories)]
    across = [["region", "age", "freq", *years], *([*group, sign, *ch] for group, ch, sign in histories)]
    *forms, array = (
        read("recapture", in_mark, "inp", **OF_MARK),
        read("recapture", in_column, start_year=FIRST),
        read("recapture", across),
        read("recapture", [["id", "region", "age", "year", "dead"], *encounters]),
        read("recapture", [["region", "year", "age", *years[1:], "never"], *m_array]),
    )
    assert totals(array) == truth
    for form in forms:
        assert totals(form, "last_year") == totals(array, "last_year")
        assert totals(form, "is_new") == totals(forms[0], "is_new")


@st.composite
def recovered(draw):
    """The years, and for each ring its group, the year of its marking and that of any reported death."""
    years = draw(st.integers(1, 6))
    fate = st.integers(0, years - 1).flatmap(
        lambda marked: st.tuples(st.just(marked), st.none() | st.integers(marked, years - 1))
    )
    rings = draw(st.lists(st.tuples(st.sampled_from(GROUPS), fate), min_size=1, max_size=25))
    assume(any(died is not None for _, (_, died) in rings))
    return years, Counter((group, *fate) for group, fate in rings)


@pytest.mark.slow
@settings(max_examples=40)
@given(recovered())
def test_recoveries(read, study):
    count, rings = study
    places, last = range(count), FIRST + count - 1
    truth = {
        (
            region,
            FIRST + marked,
            age,
            *(("never", 0) if died is None else ("found", died - marked + 1)),
            last,
        ): n
        for ((region, age), marked, died), n in rings.items()
    }

    def released(group, marked):
        return sum(rings[group, marked, died] for died in [None, *places])

    def history(marked, died):
        return "".join("01"[place == marked] + "01"[place == died] for place in places)

    def by_ring(lag):
        return [["region", "age", "marked", "recovered", "freq"]] + [
            [*group, FIRST + marked, "" if died is None else FIRST + died + lag, n]
            for (group, marked, died), n in rings.items()
        ]

    def m_array(lag):
        return [["region", "age", "year", "released", *(FIRST + place + lag for place in places)]] + [
            [
                *group,
                FIRST + marked,
                released(group, marked),
                *(rings[group, marked, died] for died in places),
            ]
            for group in GROUPS
            for marked in places
        ]

    matrices = []
    for number, group in enumerate(GROUPS, 1):
        matrices.append([f"recovery matrix group={number}"])
        matrices += [[rings[group, marked, died] for died in places[marked:]] for marked in places]
        matrices.append([released(group, marked) for marked in places])
    in_mark = [[history(*fate), *frequencies(group, n)] for (group, *fate), n in rings.items()]
    in_column = [[*group, history(*fate), n] for (group, *fate), n in rings.items()]
    for form in (
        read("recovery", in_mark, "inp", **OF_MARK),
        read("recovery", matrices, "inp", **OF_MARK),
        read("recovery", [["region", "age", "ch", "freq"], *in_column], start_year=FIRST),
        read("recovery", by_ring(0), recovery_year="death", end_year=last),
        read("recovery", by_ring(1), recovery_year="next", end_year=last),
        read("recovery", m_array(0), recovery_year="death"),
        read("recovery", m_array(1), recovery_year="next"),
    ):
        assert totals(form, "last_year") == truth
