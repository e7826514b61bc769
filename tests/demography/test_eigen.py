import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from scaup_bayes import AnalysisWarning, InputError, Population, eigen_analysis
from scaup_bayes.life_cycle.reader import parse_life_cycle

SEVEN_DECIMALS = 5e-8


def cycle_of(matrix, names):
    rates = "".join(f'[rates.{name}]\nkind = "positive"\n' for name in names)
    return parse_life_cycle(
        f"stages = {[f's{i}' for i in range(len(matrix))]}\nmatrix = {matrix}\n{rates}", "test.toml"
    )


def test_periodic_matrix():
    found = eigen_analysis([[0, 0, 2], [0.3, 0, 0], [0, 0.6, 0]])
    assert found["lambda"] == pytest.approx(0.7113787, abs=SEVEN_DECIMALS)
    assert_allclose(found["elasticity"], np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]]) / 3, atol=1e-12)
    assert found["periodic"]
    assert "periodic" in found.attrs["notes"]


def test_post_reproductive_stages():
    found = eigen_analysis([[0, 2, 0, 0], [0.5, 0.5, 0, 0], [0, 0.2, 0, 0], [0, 0, 0.5, 0]])
    computed = [found["lambda"], found["sensitivity"][0, 1], found["sensitivity"][1, 0]]
    assert_allclose(computed, [1.2807764, 0.2425356, 0.9701425], atol=SEVEN_DECIMALS)
    assert found["reducible"]
    assert not found["periodic"]


def test_sensitivities_to_lower_level_rates():
    cycle = cycle_of([["0", "0", "f"], ["s1", "0", "0"], ["0", "s2", "0"]], ["s1", "s2", "f"])
    found = Population(cycle, {"s1": 0.3, "s2": 0.5, "f": 0.8}).eigen()
    assert found["lambda"] == pytest.approx(0.4932424, abs=SEVEN_DECIMALS)
    assert_allclose(found["sensitivity"], [0.5480471, 0.3288283, 0.2055177], atol=SEVEN_DECIMALS)


@pytest.mark.parametrize("matrix", [np.eye(2), np.eye(3), [[0.5, 0], [0.3, 0.5]], np.zeros((3, 3))])
def test_a_repeated_root_has_no_sensitivities(matrix):
    with pytest.warns(AnalysisWarning, match="undefined"):
        found = eigen_analysis(matrix)
    assert found["lambda"] == pytest.approx(np.max(np.diag(matrix)))
    assert found["sensitivity"].isnull().all()


@pytest.mark.parametrize("matrix", [[1, 2], [[1, 2, 3], [1, 2, 3]], [[1, -1], [1, 1]], [[np.nan]], "text"])
def test_refuses_what_is_no_projection_matrix(matrix):
    with pytest.raises(InputError):
        eigen_analysis(matrix)


@given(st.integers(1, 7), st.integers(0, 2**32))
def test_eigen_equations_hold_over_any_leading_axes(size, seed):
    rng = np.random.default_rng(seed)
    matrices = rng.random((2, 3, size, size)) * (rng.random((size, size)) < 0.4) + np.roll(
        np.eye(size), 1, axis=0
    )
    found = eigen_analysis(matrices)
    growth, w, v = (found[name].values for name in ("lambda", "stable_stage", "reproductive_value"))
    assert_allclose(growth, np.abs(np.linalg.eigvals(matrices)).max(axis=-1))
    assert_allclose(np.einsum("...ij,...j", matrices, w), growth[..., None] * w, atol=1e-10)
    assert_allclose(np.einsum("...i,...ij", v, matrices), growth[..., None] * v, atol=1e-10)
    assert_allclose(found["elasticity"].sum(["to_stage", "from_stage"]), 1)


NAMES = ["S", "E", "N", "beta", "gamma"]
formulas = st.recursive(
    st.sampled_from([*NAMES, "0.5", "2"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+*/"), inner)
        | st.builds(
            str.format,
            st.sampled_from(["sqrt({})", "exp(-{})", "log(1 + {})", "({}) ^ beta", "(1 - S) * {}"]),
            inner,
        )
    ),
    max_leaves=4,
)


@given(
    st.integers(1, 4).flatmap(
        lambda k: st.lists(st.lists(formulas, min_size=k, max_size=k), min_size=k, max_size=k)
    ),
    st.integers(0, 2**32),
)
def test_derivatives_match_finite_differences_on_random_life_cycles(matrix, seed):
    matrix[0][0] += " + N"
    values = np.random.default_rng(seed).uniform(0.3, 0.8, len(NAMES))
    step = 1e-6 * np.eye(len(NAMES))
    points = np.vstack([values, values + step, values - step])
    found = Population(cycle_of(matrix, NAMES), dict(zip(NAMES, points.T, strict=True))).eigen()
    up, down = found["lambda"].values[1:].reshape(2, -1)
    # A central difference with a step of 1e-6 is good to about 1e-9 of λ.
    assert_allclose(
        found["sensitivity"][0], (up - down) / 2e-6, rtol=1e-6, atol=1e-7 * float(found["lambda"][0])
    )


@given(formulas)
def test_cell_derivatives_match_sympy(formula):
    symbols, values = (
        {name: sympy.Symbol(name) for name in NAMES},
        dict(zip(NAMES, (0.3, 0.4, 0.5, 0.6, 0.7), strict=True)),
    )
    expression = sympy.sympify(f"{formula} + N", symbols)
    expected = [
        float(expression.diff(symbol).subs({symbols[n]: v for n, v in values.items()}))
        for symbol in symbols.values()
    ]
    assert_allclose(
        Population(cycle_of([[f"{formula} + N"]], NAMES), values).eigen()["sensitivity"], expected, atol=1e-10
    )
