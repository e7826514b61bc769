import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

import scaup_bayes as sb
from scaup_bayes.life_cycle.reader import parse_life_cycle

RATES = {"clutch": 4.0, "first_year": 0.3, "adult_survival": 0.6}
SDS = {"clutch": 1.0, "first_year": 0.2, "adult_survival": 0.1}


def unstructured(formula, extra=""):
    rates = '[rates.a]\nkind = "probability"\n[rates.b]\nkind = "positive"\n'
    return parse_life_cycle(f'stages = ["all"]\nmatrix = [["{formula}"]]\n{rates}{extra}', "one.toml")


def test_without_variation_stochastic_results_are_the_deterministic_ones():
    population = sb.published_population().sel(region=["boreal", "prairie_parkland"])
    fixed, varying = population.eigen(), population.stochastic(years=1000)
    assert_allclose(population.stochastic_growth()["lambda_s"], fixed["lambda"], rtol=1e-12)
    for name in ("sensitivity", "elasticity", "stable_stage", "reproductive_value"):
        assert_allclose(varying[f"stochastic_{name}"], fixed[name], rtol=1e-9)


@pytest.mark.parametrize(("mean", "sd"), [(0.32, 0.27), (0.9, 0.05), (0.5, 0.35)])
def test_one_stage_matches_the_exact_geometric_mean(mean, sd):
    found = sb.Population(unstructured("a * b"), {"a": mean, "b": 3}, {"a": sd, "b": 1}).stochastic(
        years=500_000
    )
    total = mean * (1 - mean) / sd**2 - 1
    exact = np.exp(special.digamma(mean * total) - special.digamma(total) + special.digamma(9) - np.log(3))
    assert found["lambda_s"] == pytest.approx(exact, abs=4 * float(found["lambda_s_error"]))


def test_matches_a_plain_simulation_with_a_stretched_beta(smallest_text):
    cycle = parse_life_cycle(
        smallest_text.replace('"positive"', '"positive"\nrange = [2, 7]'), "stretched.toml"
    )
    rng, years = np.random.default_rng(0), 200_000

    def beta(mean, sd):
        total = mean * (1 - mean) / sd**2 - 1
        return rng.beta(mean * total, (1 - mean) * total, years)

    young, logs = 0.5, []
    for fertility, survival in zip(
        0.5 * (2 + 5 * beta(0.4, 0.2)) * beta(0.3, 0.2), beta(0.6, 0.1), strict=True
    ):
        total = fertility * (1 - young) + survival
        young = fertility * (1 - young) / total
        logs.append(np.log(total))
    found = sb.Population(cycle, RATES, SDS).stochastic(years)
    assert np.log(found["lambda_s"]) == pytest.approx(np.mean(logs), abs=4 * np.std(logs) / years**0.5)
    assert np.log(found["yearly_growth_upper"] / found["lambda_s"]) == pytest.approx(
        1.96 * np.std(logs), rel=0.01
    )


@pytest.mark.parametrize("rate", list(RATES))
def test_stochastic_derivatives_match_finite_differences_on_common_random_numbers(smallest_text, rate):
    head, tail = smallest_text.split("[rates.", 1)
    # The two extra rates shift and scale every year's value of the one that is tested.
    extra = '[rates.shift]\nkind = "positive"\n[rates.scale]\nkind = "positive"\n'
    cycle = parse_life_cycle(
        f"{head.replace(rate, f'({rate} * scale + shift)')}[rates.{tail}{extra}", "shifted.toml"
    )
    step = 1e-6
    found = sb.Population(cycle, RATES | {"shift": [0, step, 0], "scale": [1, 1, 1 + step]}, SDS).stochastic(
        50_000, common=True
    )
    base, shifted, scaled = found["lambda_s"].values
    own = found.sel(vital_rate=rate).isel(dim_0=0)
    # The reproductive value starts afresh in each block of 500 years, which costs less than 1 part in 500.
    assert own["stochastic_sensitivity"] == pytest.approx((shifted - base) / step, rel=1 / 500)
    assert own["stochastic_elasticity"] == pytest.approx((scaled / base - 1) / step, rel=1 / 500)


def test_sensitivity_to_a_small_process_sd_matches_the_exact_slope():
    found = sb.Population(unstructured("a * b"), {"a": 0.5, "b": 2}, {"b": 0.1}).stochastic()

    def exact(sd):
        return 0.5 * np.exp(special.digamma(4 / sd**2)) * sd**2 / 2

    # Eq. 12 is right to first order in the squared CV, which is 0.0025.
    assert found["process_sd_sensitivity"][1] == pytest.approx(
        (exact(0.101) - exact(0.099)) / 0.002, rel=0.005
    )


@pytest.mark.parametrize("value", [-0.8, 0.8])
def test_correlations_change_growth_as_theory_says(value):
    cycle = unstructured("a + b", f'[[correlations]]\nrates = ["a", "b"]\nvalue = {value}')
    found = sb.Population(cycle, {"a": 0.5, "b": 0.5}, {"a": 0.05, "b": 0.05}).stochastic()

    def exact(correlation):
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        a = special.betaincinv(49.5, 49.5, special.ndtr(nodes))[:, None]
        scores = correlation * nodes[:, None] + np.sqrt(1 - correlation**2) * nodes
        b = special.gammaincinv(100, special.ndtr(scores.clip(-8, 8))) / 200
        return weights @ np.log(a + b) @ weights / weights.sum() ** 2

    # Rounding each year to a node of the table weakens a correlation, by about 2%.
    allowed = abs(exact(value) - exact(0.98 * value)) + 3 * float(found["lambda_s_error"])
    assert np.log(found["lambda_s"]) == pytest.approx(exact(value), abs=allowed)


def test_the_reported_monte_carlo_error_is_honest_and_small():
    composite = sb.published_population().sel(region="composite")
    means, sds = (
        {str(name): np.full(2000, value) for name, value in array.to_series().items()}
        for array in (composite.rates, composite.process_sd)
    )
    copies = sb.Population("koons2006", means, sds)
    found = copies.stochastic_growth()
    assert found["lambda_s"].std() < 0.005
    assert found["lambda_s"].std() == pytest.approx(
        float(np.sqrt((found["lambda_s_error"] ** 2).mean())), rel=0.1
    )
    xr.testing.assert_identical(found, copies.stochastic_growth())


def test_impossible_beta_moments_are_refused_with_the_limit(smallest):
    with pytest.raises(sb.InputError, match=r"below 0\.3\."):
        sb.Population(smallest, RATES | {"adult_survival": 0.9}, {"adult_survival": 0.35})


def test_life_stage_simulation_of_a_sum():
    found = sb.Population(
        unstructured("a + b"), {"a": 0.5, "b": 5}, {"a": 0.03, "b": 0.04}
    ).life_stage_simulation(100_000)
    assert_allclose(found["lsa_r_squared"], [0.36, 0.64], atol=0.01)
    assert_allclose(
        [found["lsa_lower"], found["lsa_upper"]], 5.5 + np.array([-1.96, 1.96]) * 0.05, atol=0.002
    )
