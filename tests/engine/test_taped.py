"""A formula that runs on a tape is the same function as its graph, for every use that PyMC makes of it."""

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose

from scaup_bayes.engine.libraries import import_pymc
from scaup_bayes.inference.tensors import NUMPY

TRIAL = {"x": np.full((2, 3), 0.5), "y": np.array(0.5), "data": np.full(3, 0.5), "unused": np.full(2, 0.5)}
POINT = np.arange(1.0, 7.0).reshape(2, 3) / 4, 0.7


def formula(given, ops):
    scaled = given["x"] * given["data"]
    return {"matrix": ops.exp(scaled) * given["y"] ** 2, "number": ops.log(scaled).sum() / given["y"]}


@pytest.fixture(scope="module")
def graphs():
    """The inputs, the data, and the formula's results as a graph and on a tape."""
    import_pymc()
    import pytensor
    import pytensor.tensor as pt

    from scaup_bayes.engine.taped import through_tape

    x, y, data = pt.matrix(), pt.scalar(), pytensor.shared(np.array([1.0, 2, 3]), shape=(3,))
    # One input that depends on another would show a derivative that is counted twice.
    variables = {"x": x * y, "y": y, "data": data, "unused": pt.vector()}
    return [x, y], data, formula(variables, pt), through_tape(formula, variables, TRIAL, NUMPY)


def compiled(inputs, outputs, mode="FAST_COMPILE"):
    import pytensor

    return pytensor.function(inputs, outputs, mode=mode)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_values_and_gradients_follow_the_data(graphs, mode):
    import pytensor

    inputs, data, *results = graphs
    plain, taped = (
        [*each.values(), *pytensor.grad((each["matrix"] ** 2).sum() + each["number"], [*inputs, data])]
        for each in results
    )
    assert "Taped" in str(taped[0].owner)
    functions = compiled(inputs, plain), cloudpickle.loads(cloudpickle.dumps(compiled(inputs, taped)))
    assert_allclose(functions[0](*POINT)[0], functions[1](*POINT)[0])
    functions = functions[0], compiled(inputs, taped, mode)
    for values in ([1.0, 2, 3], [0.5, 0.1, 2]):
        data.set_value(np.array(values))
        for expected, found in zip(*(function(*POINT) for function in functions), strict=True):
            assert_allclose(found, expected)


def test_second_derivatives_and_the_rewrite_for_jax_use_the_graph(graphs):
    import pytensor
    from pytensor.compile.mode import get_mode

    (x, y), _, *results = graphs
    plain, taped = (pytensor.grad(pytensor.grad(each["number"], y), y) for each in results)
    assert compiled([x, y], taped)(*POINT) == pytest.approx(compiled([x, y], plain)(*POINT))

    plain, taped = ([each["number"], pytensor.grad(each["matrix"].sum(), y)] for each in results)
    written_out = compiled([x, y], taped, get_mode("FAST_COMPILE").including("scaup_bayes_written_out"))
    assert "Taped" not in str(written_out.maker.fgraph.toposort())
    assert_allclose(written_out(*POINT), compiled([x, y], plain)(*POINT))


def test_an_array_of_another_size_is_refused(graphs):
    inputs, _, _, taped = graphs
    with pytest.raises(AssertionError, match="shape"):
        compiled(inputs, taped["number"])(np.ones((2, 3)).repeat(2, axis=0), 1.0)


def test_a_formula_of_zeros_is_a_constant(graphs):
    from scaup_bayes.engine.taped import through_tape

    found = through_tape(
        lambda given, _: {"zero": 0 * given["y"]}, {"y": graphs[0][1]}, {"y": np.array(0.5)}, np
    )
    assert found["zero"].data == 0


def test_a_formula_that_cannot_be_recorded_keeps_its_graph(graphs):
    from scaup_bayes.engine.taped import through_tape

    y = graphs[0][1]
    wave = through_tape(lambda given, ops: {"wave": ops.sin(given["y"])}, {"y": y}, {"y": np.array(0.5)}, np)
    assert compiled([y], wave["wave"])(2.0) == pytest.approx(np.sin(2.0))
