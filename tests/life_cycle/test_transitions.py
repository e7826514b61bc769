import numpy as np
import pytest

import scaup_bayes as sb
from scaup_bayes.life_cycle.reader import parse_life_cycle, read_life_cycle
from scaup_bayes.life_cycle.review import review_life_cycle

RATES = '[rates.s]\nkind = "probability"\n[rates.a]\nkind = "probability"\n[rates.f]\nkind = "positive"\n'
SEABIRD = f"""stages = ["age 1..3", "adult"]
[survival]
"age 1..3 -> next" = "s"
"adult -> adult" = "a"
[reproduction]
"adult -> age 1" = "f"
"age 3 → age 1" = "f / 2"
{RATES}"""


def with_matrix(matrix):
    return parse_life_cycle(f"stages = {list('xyz')[: len(matrix)]}\nmatrix = {matrix}\n{RATES}", "m.toml")


def test_transitions_and_runs_give_the_matrix():
    cycle = parse_life_cycle(SEABIRD, "bird.toml")
    assert cycle.stages == ("age 1", "age 2", "age 3", "adult")
    assert [" ".join(cell.text for cell in row) for row in cycle.matrix] == [
        "0 0 f / 2 f",
        "s 0 0 0",
        "0 s 0 0",
        "0 0 s a",
    ]
    found = sb.Population(cycle, {"s": 0.8, "a": 0.9, "f": 0.3}).life_history()
    assert found["net_reproductive_rate"] == pytest.approx(0.8**2 * 0.15 + 0.8**3 * 0.3 / 0.1)


def test_one_cell_may_hold_both():
    text = (
        'stages = ["cow"]\n[survival]\n"cow -> cow" = "s"\n[reproduction]\n"cow -> cow" = "s * f / '
        f'2"\n{RATES}'
    )
    found = sb.Population(parse_life_cycle(text, "m.toml"), {"s": 0.8, "a": 0.5, "f": 0.4})
    assert found.eigen()["lambda"] == pytest.approx(0.96)
    assert found.life_history()["net_reproductive_rate"] == pytest.approx(0.16 / 0.2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("adult -> adult", "adult -> adlut", 'Did you mean "adult"'),
        ("adult -> adult", "adult -> next", "last stage"),
        ("adult -> adult", "age 2 -> age 3", "given twice"),
        ("adult -> adult", "adult", "from -> to"),
        ('["age 1..3"', '["age 3..1"', "count upwards"),
        ("[survival]", "matrix = [[1]]\n[survival]", "not both"),
        ('= "a"', "= 1.2", "above 1"),
    ],
)
def test_mistakes(old, new, words):
    with pytest.raises(sb.InputError, match=words):
        parse_life_cycle(SEABIRD.replace(old, new), "bird.toml")


@pytest.mark.parametrize(
    "matrix",
    [
        [["s * (1 + f / 2)"]],
        [["0", "s / 2"], ["a", "a"]],
        [["s", "f"], ["a", "a"]],
        [["0", "f"], ["s * f", "a"]],
    ],
)
def test_a_matrix_that_does_not_settle_the_split_is_not_guessed(matrix):
    with pytest.raises(sb.InputError, match="does not settle"):
        sb.Population(with_matrix(matrix), {"s": 0.5, "a": 0.5, "f": 1}).life_history()


def test_the_scaup_matrix_settles_it():
    assert read_life_cycle("koons2006").split.survival[1][0].text == "BS * NBS"


@pytest.mark.parametrize(
    ("matrix", "warns"),
    [([["s * (1 + a / 2)"]], False), ([["0", "s / 2"], ["a", "a"]], False), ([["s", "f"], ["a", "a"]], True)],
)
def test_only_survival_is_warned_of(matrix, warns):
    assert any("can exceed 1" in text for text in review_life_cycle(with_matrix(matrix))) == warns


def test_a_cell_that_is_negative_in_some_years_counts_as_0_and_is_named():
    population = sb.Population(
        with_matrix([["s - a", "f"], ["a", "s"]]), {"s": 0.6, "a": 0.3, "f": 1}, {"s": 0.1, "a": 0.1}
    )
    for analysis in (population.stochastic_growth, population.stochastic, population.life_stage_simulation):
        with pytest.warns(sb.AnalysisWarning, match=r'"x to x" \(s - a\) in [\d,]+ of .* counts as 0'):
            assert np.isfinite(analysis().to_dataarray()).all()
