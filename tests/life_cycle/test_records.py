"""The rates and years that field records add to a life cycle."""

import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.inputs import OverTime, read_for_check
from scaup_bayes.life_cycle.agreement import settled

CYCLE = """
stages = ["adult"]
matrix = [["adult + 2 * young"]]
rates = { young.kind = "probability", adult.kind = "probability" }
records.rings = { kind = "recapture", survival = ["young", "adult"] }
"""
RINGS = "age,2001,2002,2003\n1,1,1,0\n2,1,0,1\n"


def read(write, name, model=None, **keys):
    return read_for_check(None, None, model, None, OverTime(records={name: write(RINGS)}, keys=keys))


def labels(cycle):
    return {name: cycle.label(name) for name in cycle.seen_by}


def test_default_detection_has_labels(write):
    assert labels(read(write, "rings", write(CYCLE, "bird.toml")).cycle) == {
        "rings_detection_1": "Detection, age class 1 (rings)",
        "rings_detection_2": "Detection, age class 2 (rings)",
    }
    assert labels(read(write, "recapture", survival="phi").cycle) == {"detection": "Detection"}
    assert labels(read(write, "recapture", detection="p").cycle) == {"p": "p"}


def test_the_recorded_years_are_found_once(write):
    inputs = read(write, "rings", write(CYCLE, "bird.toml"))
    assert len(inputs.evidence.recorded)
    assert settled(inputs.cycle, inputs.evidence)[1].recorded is inputs.evidence.recorded


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"survival": "a", "rate": "b"}, "survival and rate both name"),
        ({"survival": "a", "detection": "a"}, "both"),
    ],
)
def test_keys_that_contradict_each_other(write, keys, words):
    with pytest.raises(sb.InputError, match=words):
        read(write, "recapture", **keys)
