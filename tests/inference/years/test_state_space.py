"""The counts' likelihood and the experiment on growth, against plain linear algebra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.populations import life_cycle, simulate
from scaup_bayes.analysis.inputs import OverTime, read_inputs
from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.demography import eigen, ltre
from scaup_bayes.engine import fast
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.sampling import samplers
from scaup_bayes.inference.sampling.coordinates import Coordinates
from scaup_bayes.inference.years import kalman, stages
from scaup_bayes.inference.years.series import Series
from scaup_bayes.life_cycle.reader import parse_life_cycle


@given(st.integers(0, 1000))
def test_the_filter_and_its_draws_are_those_of_one_multivariate_normal(seed):
    rng, years, draws = np.random.default_rng(seed), 7, 4000
    logs, stated, growth, small = (
        rng.normal(5, 0.3, years),
        rng.uniform(0, 0.05, years),
        rng.normal(0, 0.1, years - 1),
        rng.uniform(0, 0.02, years),
    )
    seen = np.append(True, rng.random(years - 1) < 0.7)
    columns = (array[:, None] for array in (logs, stated, seen * 1.0, small))
    series = Series(
        ("a",),
        0,
        years,
        True,
        np.zeros(1, int),
        *columns,
        np.zeros(0),
        np.zeros(0),
        np.zeros((0, years - 1, 1)),
    )
    values = {"yearly_mismatch_sd": 0.05, "count_error_sd": 0.1, "demographic_sd": 0.8}
    repeated = np.broadcast_to(growth[:, None, None], (years - 1, draws, 1))
    found = kalman.filtered(series, repeated, values)

    time, walked = np.arange(years), np.append(0, np.cumsum(0.05**2 + 0.8**2 * small[:-1]))
    prior = 1e4 + 0.02**2 * np.outer(time, time) + np.minimum.outer(walked, walked)
    mean, errors = logs[0] + np.append(0, growth.cumsum()), np.diag(stated + 0.1**2)
    covariance = (prior + errors)[np.ix_(seen, seen)]
    expected = stats.multivariate_normal.logpdf(logs[seen], mean[seen], covariance) - stats.norm.logpdf(
        0, 0, covariance[0, 0] ** 0.5
    )
    assert found.total_logp(0.02)[0, 0] == pytest.approx(expected, abs=1e-6)

    gain = prior[:, seen] @ np.linalg.inv(covariance)
    sd = np.sqrt(np.diag(prior - gain @ prior[seen]))
    sizes = kalman.draw_sizes(found, repeated, 0.02, rng)[1][..., 0]
    assert (np.abs(sizes.mean(axis=1) - mean - gain @ (logs - mean)[seen]) < 5 * sd / draws**0.5).all()
    assert_allclose(sizes.std(axis=1), sd, rtol=5 / (2 * draws) ** 0.5)


def test_the_projection_is_the_matrix_product_from_the_stable_stage():
    cycle = parse_life_cycle(life_cycle(4) + '[counts]\nobserves = ["adults"]', "x.toml")
    rates = np.random.default_rng(0).uniform(0.3, 0.9, (6, 1, 3))
    matrices = stages.matrices_of(cycle, dict(zip(cycle.rates, np.moveaxis(rates, -1, 0), strict=True)))
    assert_allclose(matrices, matrix_model(cycle).matrices(rates))
    numbers = [stages.stable_stage(matrices[0], 4)]
    assert_allclose(numbers[0], eigen.eigen(matrices[0]).stable_stage, rtol=1e-6)
    for matrix in matrices:
        numbers.append(numbers[-1] @ matrix[0].T)
    assert_allclose(
        stages.project(cycle, matrices, numbers[0]).observed_growth,
        np.diff(np.log(numbers)[..., -1], axis=0),
    )


@given(st.integers(0, 1000))
def test_contributions_add_up_and_match_the_first_order_shares(seed):
    rng, model = np.random.default_rng(seed), matrix_model(parse_life_cycle(life_cycle(2), "x.toml"))

    def log_growth(point):
        shares = np.stack([point[..., 3], 1 - point[..., 3]], axis=-1)
        return np.log((model.matrices(point[..., :3]).sum(axis=-2) * shares).sum(axis=-1))

    def parts(points):
        return ltre.yearly_contributions(
            model, points[:, :3], np.column_stack([points[:, 3], 1 - points[:, 3]]), np.ones(2, bool)
        )

    mean, noise = np.array([3, 0.4, 0.6, 0.4]), rng.uniform(-1, 1, (20, 4))
    wide, narrow = mean * (1 + 0.5 * noise), mean * (1 + 1e-4 * noise)
    assert_allclose(parts(wide).sum(axis=1), log_growth(wide) - log_growth(wide.mean(axis=0)), atol=1e-6)
    slopes = (log_growth(mean + 1e-6 * np.eye(4)) - log_growth(mean)) / 1e-6
    shares = slopes * (np.cov(narrow.T) @ slopes)
    assert_allclose(ltre.variance_shares(parts(narrow)), shares / shares.sum(), atol=1e-3)


@pytest.mark.slow
def test_the_tape_is_pymcs_log_density_with_counts(write, pymc_log_density):
    population = simulate(np.random.default_rng(0), 4, years=6)
    rows = pd.concat([population.estimates, population.estimates[::2].assign(site="other", n=40, se=None)])
    rows = pd.concat(
        [rows.assign(region="a"), rows[:4].assign(region="b", rate="recruits", year="2014-2016")]
    )
    text = life_cycle(4, 'trend = true\ncovariates = ["lag(rain)", "rain^2"]\nprocess_sd = 0.1').replace(
        "fledged]\n", "fledged]\nrange = [1, 9]\n"
    )
    text += '[observed.recruits]\nkind = "positive"\nformula = "fledged * first_year"\n'
    text += '[counts]\nobserves = ["adults"]'
    series = population.counts.assign(
        region="a", count=[9, 0, 7, 12, 8, 5][: len(population.counts)], se=None
    )
    growth = pd.DataFrame({"region": "b", "year": ["2014-2018"], "growth": 1.02, "se": 0.02})
    rain = pd.DataFrame({"year": range(2012, 2020), "rain": [3, 1, 4, 1, 5, 9, 2, 6]})
    inputs = read_inputs(
        rows, model=write(text, "x.toml"), over_time=OverTime([series, growth], covariates=rain)
    )
    design = build_design(inputs.cycle, inputs.evidence)
    coordinates = Coordinates(design)
    tape, position = (
        samplers.record_density(design, coordinates),
        np.random.default_rng(0).uniform(-1, 1, coordinates.size),
    )
    (density, gradient), (values, log_jacobian) = (
        fast.evaluate(tape, position),
        coordinates.parameters(position),
    )
    for taped in (False, True):
        assert density == pytest.approx(pymc_log_density(design, values, taped) + log_jacobian, abs=1e-6)

    steps = 1e-5 * np.eye(len(position))
    assert_allclose(
        gradient,
        [(fast.evaluate(tape, position + s)[0] - fast.evaluate(tape, position - s)[0]) / 2e-5 for s in steps],
        atol=1e-4,
    )
    up, down = (
        np.concatenate(
            [own.reshape(len(steps), -1) for own in coordinates.parameters(position + s)[0].values()], axis=1
        )
        for s in (steps, -steps)
    )
    assert log_jacobian == pytest.approx(np.linalg.slogdet((up - down) / 2e-5)[1], abs=1e-5)
