"""The engine's tape is the PyMC model's density, and a refit reuses its graph."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose

from benchmarks import calibration
from scaup_bayes.analysis.inputs import read_inputs, read_pool_inputs
from scaup_bayes.engine import fast
from scaup_bayes.engine.kernels import kernel
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.model import build_model
from scaup_bayes.inference.priors import REGION_LOG_SD
from scaup_bayes.inference.sampling import samplers
from scaup_bayes.inference.sampling.coordinates import Coordinates
from scaup_bayes.inference.tensors import NUMPY


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "split_sites"), [("independent", None), ("independent", True), ("auto", None)]
)
def test_the_tape_is_pymcs_log_density_with_its_gradient(structure, split_sites, pymc_log_density):
    import pymc as pm

    inputs = read_inputs()
    design = build_design(
        inputs.cycle, inputs.evidence, structure_for(inputs.cycle, inputs.evidence, structure, split_sites)
    )
    coordinates = Coordinates(design)
    model = build_model(design, coordinates)
    assert isinstance(model, pm.Model)
    tape = samplers.record_density(design, coordinates)
    position = np.random.default_rng(0).uniform(-1, 1, coordinates.size)
    density, gradient = fast.evaluate(tape, position)

    values, log_jacobian = coordinates.parameters(position)
    assert density == pytest.approx(pymc_log_density(design, values) + log_jacobian, abs=1e-7)

    # PyMC's own transforms lead to the same place, with the same Jacobian.
    sizes = {name: int(np.prod(shape)) for name, shape in coordinates.shapes.items()}
    pieces = np.split(position, np.cumsum([sizes[variable.name] for variable in model.free_RVs])[:-1])
    point = {
        value.name: piece.reshape(coordinates.shapes[variable.name])
        for variable, value, piece in zip(model.free_RVs, model.value_vars, pieces, strict=True)
    }
    point["region_sd_log__"] = np.log(values["region_sd"])
    rescaled = len(values["region_sd"]) * np.log(REGION_LOG_SD)
    assert density == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point) + rescaled, abs=1e-6)
    units = [
        REGION_LOG_SD if name == "region_sd_log__" else 1 for name, piece in point.items() for _ in piece.flat
    ]
    assert_allclose(model.compile_dlogp(mode="FAST_COMPILE")(point) * units, gradient, atol=1e-6)

    def slopes(function):
        return np.array(
            [
                (function(position + step) - function(position - step)) / 2e-5
                for step in 1e-5 * np.eye(len(position))
            ]
        )

    assert_allclose(gradient, slopes(lambda at: fast.evaluate(tape, at)[0]), atol=1e-5)
    jacobian = slopes(
        lambda at: np.concatenate([value.ravel() for value in coordinates.parameters(at)[0].values()])
    )
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)


@pytest.mark.slow
def test_frames_that_are_written_out_as_graphs_are_the_same():
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    inputs = read_inputs()
    coordinates = Coordinates(build_design(inputs.cycle, inputs.evidence))
    values, _ = coordinates.parameters(np.random.default_rng(0).uniform(-1, 1, coordinates.size))
    symbols = {name: pt.tensor(shape=value.shape) for name, value in values.items()}
    graphs, expected = (
        dict(coordinates.frames(given, ops))["link_mean"].arrays()
        for given, ops in ((symbols, pt), (values, NUMPY))
    )
    function = pytensor.function([*symbols.values()], graphs, Mode("py", None), on_unused_input="ignore")
    for found, wanted in zip(function(*values.values()), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-12)


@pytest.mark.parametrize("regions", ["a", "ab"])
def test_rates_that_are_known_only_as_a_product_mix_well(write, monkeypatch, regions):
    cycle = """
    stages = ["adult"]
    matrix = [["summer * winter"]]
    process_variance = false
    rates = { summer.kind = "probability", winter.kind = "probability" }
    observed.annual = { kind = "probability", formula = "summer * winter" }
    """
    rows = [
        (rate, region, *row)
        for region in regions
        for rate, *row in [("summer", 0.8, 100), ("annual", 0.4, 3000)]
    ]
    inputs = read_inputs(
        pd.DataFrame(rows, columns=["rate", "region", "estimate", "n"]), model=write(cycle, "x.toml")
    )
    design, rows = build_design(inputs.cycle, inputs.evidence), inputs.evidence.rows
    annual = read_inputs(
        rows.loc[rows["rate"] == "annual", ["rate", "region", "estimate", "se"]], model=write(cycle, "x.toml")
    )
    only_the_product = annual.cycle, annual.evidence

    def effective_draws_a_step():
        drawn = samplers.sample(design, 1, 500)
        return array_stats.ess(drawn.values["link_mean"][..., 0, 0]) / drawn.statistics["n_steps"].sum()

    assert not Coordinates(build_design(*only_the_product)).tied.groups
    together = effective_draws_a_step()
    monkeypatch.setattr("scaup_bayes.inference.sampling.tied_rates._LARGEST_GROUP", 1)
    assert together > 1.5 * effective_draws_a_step()


def test_a_refit_with_other_data_or_priors_compiles_and_builds_nothing(monkeypatch):
    def design(regions):
        inputs = read_pool_inputs(
            pd.DataFrame({"estimate": np.linspace(0.2, 0.6, len(regions)), "n": 30, "region": list(regions)}),
            None,
        )
        return build_design(inputs.cycle, inputs.evidence)

    samplers.sample(design("aabb"), 1, 50)
    compiled = kernel.cache_info().misses
    monkeypatch.setattr(samplers, "build_model", None)
    reused = samplers.sample(replace(design("aabbcc"), region_sd=np.array([0.1])), 1, 50)
    assert kernel.cache_info().misses == compiled
    monkeypatch.undo()
    samplers._graphs.clear()
    fresh = samplers.sample(replace(design("aabbcc"), region_sd=np.array([0.1])), 1, 50)
    assert_allclose(reused.values["link_mean"], fresh.values["link_mean"])


@pytest.mark.slow
def test_tied_rates_that_diverge_when_placed_jointly_are_placed_alone():
    """With this simulated survival of about 0.1 a year, 1% of the joint draws diverge at any step size."""
    rng = np.random.default_rng([5, *b"shipped"])
    _, means, sds = calibration.truth("prior", rng)
    evidence = calibration.simulate(rng, means, sds, "shipped", "prior")
    drawn = samplers.sample(build_design(calibration.shipped().cycle, evidence), 5, 500, chains=2)
    assert not drawn.statistics["diverging"].any()
