"""The sampler sees the PyMC model, and the model is the one that the docs describe."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import special, stats

import scaup_bayes as sb
from benchmarks import peers
from scaup_bayes.analysis.inputs import read_inputs, read_pool_inputs
from scaup_bayes.engine import fast
from scaup_bayes.engine.kernels import kernel
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.model import build_model
from scaup_bayes.inference.priors import REGION_SD_DOUBT
from scaup_bayes.inference.sampling import samplers
from scaup_bayes.inference.sampling.coordinates import Coordinates

# From python -m benchmarks.peers: λ's 2.5%, 50% and 97.5% points in JAGS, each with its Monte Carlo error.
JAGS = {
    "boreal": [(0.5938, 0.0007), (0.8306, 0.0005), (1.0970, 0.0010)],
    "prairie_parkland": [(0.8303, 0.0008), (1.0413, 0.0004), (1.2961, 0.0009)],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "split_sites"), [("independent", None), ("independent", True), ("auto", None)]
)
def test_the_tape_is_pymcs_log_density_with_its_gradient(structure, split_sites):
    import pymc as pm

    inputs = read_inputs()
    design = build_design(
        inputs.cycle, inputs.evidence, structure_for(inputs.cycle, inputs.evidence, structure, split_sites)
    )
    coordinates, model = Coordinates(design), build_model(design, Coordinates(design))
    assert isinstance(model, pm.Model)
    tape = samplers.record_density(design, coordinates)
    position = np.random.default_rng(0).uniform(-1, 1, coordinates.size)
    density, gradient = fast.evaluate(tape, position)

    values, log_jacobian = coordinates.parameters(position)
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    assert density == pytest.approx(plain.compile_logp(mode="FAST_COMPILE")(values) + log_jacobian, abs=1e-7)

    # PyMC's own transforms lead to the same place, with the same Jacobian.
    sizes = {name: int(np.prod(shape)) for name, shape in coordinates.shapes.items()}
    pieces = np.split(position, np.cumsum([sizes[variable.name] for variable in model.free_RVs])[:-1])
    point = {
        value.name: piece.reshape(coordinates.shapes[variable.name])
        for variable, value, piece in zip(model.free_RVs, model.value_vars, pieces, strict=True)
    }
    point["region_sd_log__"] = np.log(values["region_sd"])
    rescaled = len(values["region_sd"]) * np.log(REGION_SD_DOUBT)
    assert density == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point) + rescaled, abs=1e-6)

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


def assert_matches_grid(result, mean, sd, log_density):
    weights = np.exp(log_density - log_density.max())
    for name, values in (("rate", mean), ("process_sd", sd)):
        draws = result.tree["posterior"][name].values[..., 0, 0]
        for power in (1, 2):
            exact = (weights * values**power).sum() / weights.sum()
            assert np.mean(draws**power) == pytest.approx(
                exact, abs=4 * float(array_stats.mcse(draws**power))
            )


@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
@pytest.mark.parametrize("stated", [False, True])
def test_one_probability_matches_numerical_integration(write, stated):
    """A file that states ``variation`` means what it always did: the mean of a Beta prior on c."""
    hits, trials = np.array([0, 9, 14, 10, 3]), np.array([10, 30, 25, 10, 18])
    logit, spread = np.meshgrid(np.linspace(-8, 8, 400), (np.arange(400) + 0.5) / (400 if stated else 40))
    mean = special.expit(logit)
    total = 1 / spread**2 - 1 if stated else 1 / (spread**2 * mean * (1 - mean))
    rows = stats.betabinom.logpmf(hits, trials, (mean * total)[..., None], ((1 - mean) * total)[..., None])
    prior = stats.beta.logpdf(spread, 1, 3) if stated else stats.expon.logpdf(spread, scale=0.6)
    text = (
        'stages = ["all"]\nmatrix = [["p"]]\n[rates.p]\nkind = "probability"\n'
        + "prior.variation = 0.25" * stated
    )
    table = pd.DataFrame({"rate": "p", "successes": hits, "n": trials})
    assert_matches_grid(
        sb.fit(table, model=write(text, "p.toml"), draws=3000, progress=False),
        mean,
        np.sqrt(mean * (1 - mean) / (1 + total)),
        rows.sum(axis=-1) + stats.t.logpdf(logit, 3, 0, 1.5) + prior,
    )


def test_one_positive_rate_matches_numerical_integration(pooled):
    counts, exposure = (
        np.array([80, 131, 45, 260, 99, 170, 60, 140]),
        np.array([10, 12, 6, 20, 11, 15, 8, 16]),
    )
    log_mean, cv = np.meshgrid(np.linspace(0, 5, 600), (np.arange(800) + 0.5) / 400)
    mean, shape = np.exp(log_mean), 1 / cv[..., None] ** 2
    rows = stats.nbinom.logpmf(counts, shape, shape / (shape + mean[..., None] * exposure))
    density = (
        rows.sum(axis=-1) + stats.norm.logpdf(log_mean, np.log(10), 4) + stats.expon.logpdf(cv, scale=0.3)
    )
    result = pooled(
        {"kind": "positive", "draws": 5000}, estimate=counts / exposure, se=np.sqrt(counts) / exposure
    )
    assert_matches_grid(result, mean, mean * cv, density)


@pytest.mark.parametrize("region", JAGS)
def test_growth_matches_jags_within_monte_carlo_error(scaup, region):
    ours = peers.quantiles(scaup.tree["posterior"]["lambda"].sel(region=region).values)
    for (value, error), (pinned, its_error) in zip(ours, JAGS[region], strict=True):
        assert value == pytest.approx(pinned, abs=4 * np.hypot(error, its_error))


def test_a_summary_of_rows_that_are_all_present_adds_nothing(pooled):
    rows = {
        "estimate": [0.2, 0.4, 0.5, 0.7],
        "n": [20] * 4,
        "in_summary": ["yes"] * 4,
        "n_estimates": [None] * 4,
        "process_sd": [None] * 4,
    }
    summary = {"estimate": 0.45, "n": None, "in_summary": "", "process_sd": 0.18}

    def draws(count):
        extra = summary | {"n_estimates": count}
        return (
            pooled(
                {"draws": 500},
                **{name: column + [extra[name]] * bool(count) for name, column in rows.items()},
            )
            .tree["posterior"]["rate"]
            .values
        )

    alone = draws(0)
    assert_allclose(draws(4), alone)
    assert draws(40).std() < alone.std() / 2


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
def test_the_cache_survives_damage_sharing_edits_and_being_unwritable(tmp_path):
    source, cache = tmp_path / "made_up.py", tmp_path / "cache"
    script = "import made_up, scaup_bayes.engine.kernels as c; print(c.kernel(made_up.scaled, 'f8(f8)')(1.0))"

    def start(folder=cache):
        environment = os.environ | {"SCAUP_BAYES_CACHE": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, stdout=-1, stderr=-1, text=True
        )

    def outcome(process):
        printed, messages = process.communicate()
        return printed.strip(), "Compiling" in messages

    source.write_text("def scaled(x):\n    return 2 * x\n")
    assert [outcome(process)[0] for process in (start(), start())] == ["2.0", "2.0"]
    assert outcome(start()) == ("2.0", False)
    (archive,) = cache.iterdir()
    content = archive.read_bytes()
    archive.write_bytes(content[: len(content) // 2] + b"damage" + content[len(content) // 2 + 6 :])
    assert outcome(start()) == ("2.0", True)
    source.write_text("def scaled(x):\n    return 3 * x\n")
    assert outcome(start()) == ("3.0", True)
    assert outcome(start(source / "under a file")) == ("3.0", True)
