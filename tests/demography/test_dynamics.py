import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.demography import importance

RATES = {"clutch": 4.0, "first_year": 0.3, "adult_survival": 0.6}


def test_perturbing_leaves_the_rates_as_they_were():
    population = sb.published_population()
    rates, before = population.rates.copy(), population.eigen()
    population.perturbations()
    population.required_rates()
    xr.testing.assert_identical(population.rates, rates)
    xr.testing.assert_identical(population.eigen(), before)


def test_large_perturbations_are_exact_and_stay_in_bounds(smallest):
    found = sb.Population(smallest, RATES).perturbations([-0.7, 0.2, 0.5]).sel(vital_rate="adult_survival")
    expected = sb.eigen_analysis([[[0, 0.6], [s, s]] for s in (0.8, 0.72)])["lambda"]
    assert_allclose(found["lambda_additive"], [np.nan, expected[0], np.nan])
    assert found["lambda_proportional"][1] == pytest.approx(float(expected[1]))


@pytest.mark.slow
@given(st.floats(0.3, 2), st.floats(0.05, 0.95))
def test_required_rates_give_the_target_or_none_exists(target, survival):
    rates = {"FD_SY": 0.3, "FD_ASY": 0.9, "JS": 0.5, "BS": survival, "NBS": 0.8}
    model = "brook2002_survey_1989_1998"
    required = float(sb.Population(model, rates).required_rates(target).sel(vital_rate="BS"))
    low, high, at = (
        sb.Population(model, rates | {"BS": [0, 1, np.nan_to_num(required)]}).eigen()["lambda"].values
    )
    assert not low < target < high if np.isnan(required) else at == pytest.approx(target, abs=1e-7)


def test_contributions_add_up():
    boreal, prairie = (sb.published_population().sel(region=name) for name in ("boreal", "prairie_parkland"))
    parts = boreal.contributions(prairie)
    assert parts.sum() == pytest.approx(
        float(boreal.eigen()["lambda"]) - float(prairie.eigen()["lambda"]), abs=1e-10
    )
    assert parts.sel(vital_rate="RP_SY") == 0


def test_transients_follow_the_matrix(smallest):
    population, matrix = sb.Population(smallest, RATES), np.array([[0, 0.6], [0.6, 0.6]])
    found = population.transients({"young": 30, "adult": 10}, years=60)
    assert_allclose(found["abundance"][3], np.linalg.matrix_power(matrix, 3) @ [30, 10])
    second, growth = np.linalg.eigvalsh(matrix)
    assert found["abundance"][-1].sum() / (40 * growth**60) == pytest.approx(
        float(found["stable_equivalent_ratio"])
    )
    assert found["damping_ratio"] == pytest.approx(-growth / second)
    distance = np.abs(
        found["abundance"] / found["abundance"].sum("stage") - population.eigen()["stable_stage"]
    ).max("stage")
    assert found["convergence_time"] == np.argmax(distance.values < 5e-5)


def test_growth_from_counts():
    assert_allclose(sb.growth_from_counts([100, 121, 133.1], [2000, 2002, 2003]), 1.1)
    counts = [120, 95, 130, 88, 76]
    found = sb.growth_from_counts(counts)
    assert found.geometric_mean == pytest.approx((76 / 120) ** 0.25)
    assert found.regression == pytest.approx(np.exp(np.polyfit(range(5), np.log(counts), 1)[0]))
    assert found.lower < found.regression < found.upper
    with pytest.raises(sb.InputError, match="above 0"):
        sb.growth_from_counts([3, 0])


def test_tied_rates_share_a_rank():
    values = np.array([[0.3, 1.0, 0.3 + 1e-16, -0.5]])
    assert importance.ranks(values).tolist() == [[3, 1, 3, 2]]
    assert importance.ties(values) == [[2], [], [0], []]


def test_variance_shares_allow_for_correlation():
    covariance, slopes = np.array([[1, -0.6], [-0.6, 4]]), np.array([2.0, 1.0])
    rates = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 100_000)
    shares = importance.variance_shares(rates @ slopes, rates, np.tile(slopes, (len(rates), 1)))
    assert_allclose(
        shares, slopes * (covariance @ slopes) / (slopes @ covariance @ slopes), atol=4 / len(rates) ** 0.5
    )


def test_variance_stabilised_sensitivity_is_the_slope_on_the_arcsine_scale(smallest):
    angles = 2 * np.arcsin(np.sqrt(0.3)) + np.array([0, 1e-6, -1e-6])
    found = sb.Population(smallest, RATES | {"first_year": np.sin(angles / 2) ** 2}).eigen()
    slope = np.log(found["lambda"][1] / found["lambda"][2]) / 2e-6
    assert found["variance_stabilised_sensitivity"][0].sel(vital_rate="first_year") == pytest.approx(
        float(slope)
    )


def test_contributions_add_up_from_a_rate_near_0(write):
    cycle = write(
        'stages = ["a", "b"]\nmatrix = [["0", "f"], ["0.5", "0"]]\nrates.f.kind = "positive"', "x.toml"
    )
    low, high = (sb.Population(cycle, {"f": value}) for value in (0.01, 2.0))
    assert float(high.contributions(low).sum()) == pytest.approx(1 - 0.005**0.5, abs=1e-6)
