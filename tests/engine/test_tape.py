"""A tape gives what NumPy gives, with its gradient, whether it is recorded from a formula or from a graph."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import special, stats

from scaup_bayes.engine import fast
from scaup_bayes.engine.graph import log_density_terms, trace
from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.engine.tape import Recorder

FORMULAS = {
    "arithmetic": lambda x: (x[:2] * x[2:] - 3 / x[0] + x[:2] / x[3] - (-x[1]) ** 2).sum(),
    "powers": lambda x: (x**1.5 + 2.0**x + x[0] ** x[1] + np.sqrt(x)).sum(),
    "logarithms": lambda x: (np.log(x) * np.log1p(x) + np.exp(-x)).sum(),
    "special functions": lambda x: (special.gammaln(x) + special.expit(x) * special.erfc(x)).sum(),
    "a quantile": lambda x: special.erfcinv(x / 2).sum(),
    "choices": lambda x: (np.where(np.arange(4) > 1, x, 0) + np.where(x > 5, np.log(x - 5), x**2)).sum(),
    "shapes": lambda x: (np.moveaxis(np.stack([x, x[::-1]]), 0, 1) * np.arange(8).reshape(4, 2)).sum(),
    "zeros and ones": lambda x: (np.concatenate([0 * x, 1 * x, np.ones(2)]) + 0).sum(),
}
POINTS = arrays(float, 4, elements=st.floats(0.1, 3))


def assert_is(tape, function, point):
    """The gradient is compared with central differences, whose error at this step is below 1e-6."""
    value, gradient = fast.evaluate(tape, point)
    assert value == pytest.approx(function(point))
    steps = 1e-6 * np.eye(len(point))
    differences = [(function(point + step) - function(point - step)) / 2e-6 for step in steps]
    assert_allclose(gradient, differences, rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore:invalid value encountered in log")
@pytest.mark.parametrize("name", FORMULAS)
@given(POINTS)
def test_a_formula_and_its_gradient(name, point):
    recorder = Recorder(len(point))
    assert_is(recorder.finish(FORMULAS[name](recorder.inputs)), FORMULAS[name], point)


def test_repeated_and_unneeded_work_is_left_off_the_tape():
    def tape(wasteful):
        recorder = Recorder(3)
        first = np.exp(recorder.inputs)
        if wasteful:
            np.log(first)
        return recorder.finish((first * (np.exp(recorder.inputs) if wasteful else first)).sum())

    assert np.array_equal(tape(True), tape(False))


def recorded(model):
    recorder = Recorder(2)
    known = {model["mean"]: recorder.inputs[0], model["sd"]: recorder.inputs[1]}
    return recorder.finish(sum(term.sum() for term in trace(log_density_terms(model), known, recorder)))


def test_a_pymc_model_with_priors_observations_and_potentials():
    from scaup_bayes.engine.formula_op import FormulaOp

    pm, data = import_pymc(), np.array([0.3, 1.2, 2.0])
    with pm.Model() as model:
        mean, sd = pm.Normal("mean", 1.0, 2.0), pm.Exponential("sd", scale=0.5)
        pm.Normal("y", mean, sd, observed=data)
        pm.Potential("graph", -(mean**4))
        pm.Potential("formula", FormulaOp(lambda a, b: np.log(a + b))(mean, sd))

    def density(point):
        priors = stats.norm.logpdf(point[0], 1, 2) + stats.expon.logpdf(point[1], scale=0.5)
        return priors + stats.norm.logpdf(data, *point).sum() - point[0] ** 4 + np.log(point.sum())

    assert_is(recorded(model), density, np.array([0.8, 0.6]))


def test_an_operation_that_cannot_be_recorded_is_named():
    pm = import_pymc()
    with pm.Model() as model:
        pm.Potential("wave", pm.math.sin(pm.Normal("mean") * pm.Exponential("sd", 1.0)))
    with pytest.raises(NotImplementedError, match="Sin"):
        recorded(model)
