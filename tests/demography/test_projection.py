"""Lifetimes and projections, against closed forms, a branching process and popbio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from scaup_bayes.demography import chance
from scaup_bayes.demography.life_history import life_history
from scaup_bayes.demography.program import build_matrix_model
from scaup_bayes.demography.projection import (
    Future,
    Transfer,
    falls_below,
    largest_harvest,
    project,
    scores_needed,
)

shares = st.floats(0.05, 0.95)


def cell_by_cell(pattern):
    """A model in which cell (i, j), where the pattern has one, is rate i × size + j."""
    size = len(pattern)
    cells = [
        [(lambda v, _, k=i * size + j: v[k]) if pattern[i][j] else (lambda *_: 0.0) for j in range(size)]
        for i in range(size)
    ]
    return build_matrix_model(cells, range(size * size))


@given(first=shares, adult=shares, young=st.floats(0.1, 5))
def test_lifetimes_have_their_closed_forms(first, adult, young):
    net, time, expectancy = life_history(np.array([[0, 0], [first, adult]]), np.array([[0, young], [0, 0]]))
    growth = (adult + np.sqrt(adult**2 + 4 * first * young)) / 2
    assert net == pytest.approx(first * young / (1 - adult))
    assert expectancy == pytest.approx([1 + first / (1 - adult), 1 / (1 - adult)])
    # At λ = 1, generation time is the mean age of parents.
    assert time == pytest.approx(
        np.log(net) / np.log(growth) if abs(growth - 1) > 1e-7 else 2 + adult / (1 - adult)
    )


def test_a_stationary_population_and_one_that_never_dies():
    assert life_history(np.array([[0, 0], [0.5, 0.75]]), np.array([[0, 0.5], [0, 0]]))[1] == pytest.approx(5)
    assert np.isnan(life_history(np.array([[1.0]]), np.array([[0.2]]))[0])


@pytest.mark.parametrize(("trials", "share"), [(3, 0.4), (40, 0.9), (51, 0.5), (3000, 0.009), (10**6, 0.3)])
def test_whole_numbers_have_their_distributions(trials, share):
    scores = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    ones = np.ones_like(scores)
    for drawn, exact in (
        (chance.binomial(trials * ones, share * ones, scores), stats.binom(trials, share)),
        (chance.poisson(trials * share * ones, scores), stats.poisson(trials * share)),
    ):
        values, counts = np.unique(drawn, return_counts=True)
        assert np.abs(counts.cumsum() / len(drawn) - exact.cdf(values)).max() < 0.001
        assert (np.diff(drawn) >= 0).all()


def test_extinction_is_that_of_the_branching_process():
    survival, births, start, years, draws = (
        np.array([[0.2, 0], [0.4, 0.6]]),
        np.array([[0, 0.9], [0, 0]]),
        [2, 3],
        15,
        40_000,
    )
    parts = cell_by_cell(survival), cell_by_cell(births)
    future = Future(
        parts,
        np.broadcast_to((survival + births).reshape(1, 4, 1), (years, 4, draws)),
        np.tile(np.array(start, float)[:, None], draws),
        np.ones(2, bool),
        demographic_noise=np.random.default_rng(1).standard_normal((years, scores_needed(parts), draws)),
    )
    gone = np.zeros(2)
    for _ in range(years):  # The generating function of one year's fate and Poisson offspring.
        gone = (1 - (1 - gone) @ survival) * np.exp(-(1 - gone) @ births)
    exact = np.prod(gone**start)
    assert project(future).is_extinct.mean() == pytest.approx(
        exact, abs=4 * np.sqrt(exact * (1 - exact) / draws)
    )


def test_the_largest_harvest_of_a_population_with_no_spread():
    future = Future(
        [cell_by_cell([[1]])], np.full((10, 1, 50), 1.1), np.full((1, 50), 100.0), np.ones(1, bool)
    )
    threshold = np.full(50, 50.0)
    share = 1 - 0.5**0.1 / 1.1
    number = (100 * 1.1**10 - 50) * 0.1 / (1.1**10 - 1)
    # The search stops within half a percent, or a quarter of an individual.
    assert share * 0.995 <= largest_harvest(future, threshold, 0.1, future.counted, True)[0] <= share
    assert number - 0.25 <= largest_harvest(future, threshold, 0.1, future.counted, False)[0] <= number
    taken = Transfer(np.full(50, -number - 0.01), False, future.counted, np.ones(10, bool))
    assert falls_below(
        project(Future(future.parts, future.rates, future.start, future.counted, transfers=[taken])),
        threshold,
    )[-1].all()


# Mountain golden heather, 1985-88: from Morris and Doak (2002) and popbio's hudsonia.
HUDSONIA = np.array(
    [
        ".4995",
        "0",
        "4.5782",
        "12.1425",
        "22.3167",
        "50.1895",
        ".0004",
        "0",
        ".0039",
        ".0102",
        ".0188",
        ".0423",
        "0",
        ".4773",
        ".7059",
        ".1294",
        ".0831",
        "0",
        "0",
        "0",
        ".1345",
        ".453",
        ".2079",
        ".2",
        "0",
        "0",
        "0",
        ".3235",
        ".6238",
        ".2",
        "0",
        "0",
        "0",
        ".0647",
        ".0831",
        ".6",
        ".4995",
        "0",
        "4.5782",
        "12.1425",
        "22.3167",
        "50.1895",
        ".0004",
        "0",
        ".0039",
        ".0102",
        ".0188",
        ".0423",
        "0",
        ".4773",
        ".4995",
        ".2178",
        ".0493",
        "0",
        "0",
        "0",
        ".2913",
        ".4356",
        ".148",
        "0",
        "0",
        "0",
        "0",
        ".2722",
        ".444",
        "0",
        "0",
        "0",
        "0",
        "0",
        ".3454",
        ".9994",
        ".4995",
        "0",
        "4.4234",
        "11.7319",
        "21.562",
        "48.4923",
        ".0003",
        "0",
        ".0028",
        ".0073",
        ".0135",
        ".0303",
        "0",
        ".4545",
        ".4575",
        ".3079",
        ".1425",
        "0",
        "0",
        "0",
        ".1144",
        ".5544",
        ".1425",
        ".0769",
        "0",
        "0",
        "0",
        ".0616",
        ".4985",
        ".3846",
        "0",
        "0",
        "0",
        "0",
        ".2137",
        ".5385",
        ".4995",
        "0",
        "4.733",
        "12.5531",
        "23.0714",
        "51.8867",
        ".0003",
        "0",
        ".0028",
        ".0075",
        ".0137",
        ".0308",
        "0",
        ".5",
        ".7331",
        ".1429",
        "0",
        "0",
        "0",
        "0",
        ".22",
        ".4286",
        "0",
        "0",
        "0",
        "0",
        "0",
        ".4286",
        ".6154",
        ".1",
        "0",
        "0",
        "0",
        "0",
        ".3846",
        ".9",
    ],
    float,
).reshape(4, 36)


@pytest.mark.parametrize(("ceiling", "mean", "sd"), [(np.inf, 2.3388, 0.4570), (30, 1.4572, 0.4494)])
def test_projections_agree_with_popbio(ceiling, mean, sd):
    """The pins are the log number of plants after 50 years, from 100,000 runs of its stoch.projection."""
    draws = 10_000
    rates = HUDSONIA[np.random.default_rng(1).integers(4, size=(50, draws))].transpose(0, 2, 1)
    start = np.tile(np.array([4264.0, 3, 30, 16, 25, 5])[:, None], draws)
    future = Future([cell_by_cell(np.ones((6, 6)))], rates, start, np.arange(6) > 0, ceiling=ceiling)
    final = np.log(project(future).sizes[-1])
    assert (final.mean(), final.std()) == pytest.approx((mean, sd), abs=4 * sd * np.sqrt(1.1 / draws))
