import numpy as np
import pytest

from scaup_bayes.analysis.population.matrices import open_model
from scaup_bayes.demography import ltre
from scaup_bayes.life_cycle.reader import parse_life_cycle

OPEN = """
stages = ["adult"]
matrix = [["survival"]]
immigration = { "-> adult" = "immigrants" }
rates.survival.kind = "probability"
rates.immigrants.kind = "positive"
"""


def test_as_many_immigrants_among_fewer_animals_are_no_change_in_stage_structure():
    sizes = np.array([50.0, 60, 80, 100])
    rates, shares = np.tile([0.8, 20.0], (4, 1)), np.column_stack([np.ones(4), 1 / sizes])
    model = open_model(parse_life_cycle(OPEN, "open.toml"))
    parts = ltre.yearly_contributions(model, rates, shares, np.array([True, False]), of_outside=1)
    growth = np.log(0.8 + 20 / sizes)
    assert np.diff(parts[:, 1]) == pytest.approx(np.diff(growth))
    assert not parts[:, [0, 2]].any()
