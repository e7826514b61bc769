"""Other readings of the evidence, as a life cycle declares them."""

import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.checks.refits import alternatives
from scaup_bayes.analysis.inputs import read_inputs
from scaup_bayes.life_cycle.alternatives import evidence_under

TABLE = """rate,estimate,se,study
clutch,4,0.1,A
first_year,0.3,0.01,A
adult_survival,0.6,0.01,A
adult_survival,0.4,0.01,B"""


def test_each_shipped_alternative_changes_what_it_says():
    inputs = read_inputs()
    *_, duckling, small, twice = (
        evidence_under(own, inputs.cycle, inputs.evidence)
        for own in inputs.cycle.alternatives
        if not own.density
    )
    before = inputs.evidence
    assert duckling.summaries.query("rate == 'DS'")["region"].tolist() == ["prairie_parkland"]
    assert [len(own.rows) - len(before.rows) for own in (duckling, small, twice)] == [-1, 1, -4]
    assert len(twice.summaries) == len(before.summaries)


@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_users_own_alternatives(write, smallest_text):
    declared = {
        "set": "set = { adult_survival = 0.7 }",
        "left out": 'where = ["study=B"]\nuse = false',
        "biased": 'where = ["rate=clutch"]\nmultiply = 2',
        "vague": 'where = ["rate=first_year"]\nse_factor = 10',
        "nothing": 'where = ["study=C"]\nn = 5',
    }
    text = "process_variance = false\n" + smallest_text
    text += "".join(f'[[alternatives]]\nname = "{name}"\n{keys}\n' for name, keys in declared.items())
    result = sb.fit(write(TABLE), model=write(text, "m.toml"), draws=300, progress=False)
    table, warnings = alternatives(result._fitted)
    found = table.set_index("fit")
    for name, (clutch, adult) in {
        "as fitted": (4, 0.5),
        "set": (4, 0.7),
        "left out": (4, 0.6),
        "biased": (8, 0.5),
    }.items():
        growth = (adult + (adult**2 + 4 * adult * 0.15 * clutch) ** 0.5) / 2
        assert found["median"][name] == pytest.approx(growth, abs=0.005)  # Its Monte Carlo SD is below 0.001.
    assert found["sd"]["vague"] > 3 * found["sd"]["as fitted"]
    assert "no row meets study=C" in found["note"]["nothing"] and "nothing" in warnings[-1].text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("set = { adult = 0.5 }", "no rate is called"),
        ("set = { first_year = 2 }", "impossible"),
        ("use = false", "Give the key set"),
    ],
)
def test_mistakes(write, smallest_text, keys, words):
    with pytest.raises(sb.InputError, match=words):
        sb.check(write(TABLE), model=write(f'{smallest_text}[[alternatives]]\nname = "x"\n{keys}', "m.toml"))
