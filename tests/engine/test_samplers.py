"""nutpie on a tape, and what every sampler gives back."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from scaup_bayes import InputError
from scaup_bayes.engine import fast
from scaup_bayes.engine.nuts import Draws, Run
from scaup_bayes.engine.tape import Recorder


def sampler_of(log_density):
    recorder = Recorder(2)
    return fast.with_tape(recorder.finish(log_density(recorder.inputs)), 2, lambda position: {"x": position})


def test_it_samples_a_normal_and_repeats_with_its_seed():
    sampler = sampler_of(lambda x: -(((x - np.array([1, -2])) / np.array([0.5, 3])) ** 2).sum() / 2)
    first, again, other = (sampler(Run(seed, 300, 2000, 2, 0.85), None).values["x"] for seed in (1, 1, 2))
    scores = (first - [1, -2]) / [0.5, 3]
    # Five Monte Carlo errors, at an effective size of 1,000.
    assert np.abs(scores.mean(axis=(0, 1))).max() < 0.16
    assert np.abs(scores.std(axis=(0, 1)) - 1).max() < 0.11
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_density_that_is_nowhere_defined_is_an_input_error():
    with pytest.raises(InputError, match="Sampling could not start, because the data were impossible"):
        sampler_of(lambda x: np.log(-1 - x**2).sum())


def test_thinning_hides_no_divergence():
    drawn = Draws({"x": np.arange(4.0)[None]}, {"diverging": np.array([[False, True, False, False]])})
    thinned = drawn.followed_by(drawn).thinned(2)
    assert thinned.values["x"].tolist() == [[0, 2, 0, 2]]
    assert thinned.statistics["diverging"].tolist() == [[True, False, True, False]]


def test_a_new_install_gets_the_series_of_nutpie_that_the_fast_sampler_knows():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    requirements = map(Requirement, project["project"]["dependencies"])
    (allowed,) = [requirement.specifier for requirement in requirements if requirement.name == "nutpie"]
    releases = [f"{major}.{minor}.{patch}" for major in (0, 1) for minor in range(40) for patch in (0, 99)]
    assert [release for release in releases if release in allowed] == [f"{fast.KNOWN_NUTPIE}99"]
