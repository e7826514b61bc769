"""The model in which sizes are parameters, against densities that are written out here. All is made up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from scaup_bayes.analysis.inputs import OverTime, read_inputs
from scaup_bayes.engine import fast
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.likelihoods.base import State
from scaup_bayes.inference.likelihoods.counts import Counts
from scaup_bayes.inference.model import build_model
from scaup_bayes.inference.priors import log_prior
from scaup_bayes.inference.sampling import samplers
from scaup_bayes.inference.sampling.coordinates import Coordinates
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.inference.years import sizes, surveys, yearly_rates

ONE_STAGE = """
stages = ["female"]
survival = { "female -> female" = "S" }
reproduction = { "female -> female" = "R" }
rates.S.kind = "probability"
rates.R.kind = "positive"
"""
OPEN = ONE_STAGE + 'rates.R.density = true\nrates.I.kind = "positive"\nimmigration = { "-> female" = "I" }'
ROWS = pd.DataFrame(
    {"rate": ["S", "R"] * 3, "year": [2001, 2001, 2002, 2002, 2003, 2003], "se": 0.03}
    | {"estimate": [0.8, 0.2, 0.75, 0.3, 0.85, 0.22]}
)


def model_of(write, text, counts, seed=0, rows=ROWS, **more):
    inputs = read_inputs(rows, None, write(text, "x.toml"), OverTime(counts, **more))
    design = build_design(inputs.cycle, inputs.evidence)
    coordinates = Coordinates(design)
    values, _ = coordinates.parameters(np.random.default_rng(seed).uniform(-1, 1, coordinates.size))
    return inputs, design, values


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_in_a_linear_model_the_guide_is_exact_and_agrees_with_the_kalman_filter(write, seed):
    counts = pd.DataFrame({"year": [2001, 2002, 2004, 2005], "count": [5000, 5300, 4900, 5600], "se": 200})
    inputs, design, values = model_of(write, ONE_STAGE, counts, seed)
    plain, rng = Counts.of(design), np.random.default_rng(seed)
    guided = replace(plain, surveys=surveys.surveys_of(inputs.cycle, inputs.evidence, plain.series, (5, 1)))
    logps = [
        guided.log_density(
            State(
                design,
                values | {"size_effect": rng.normal(size=(5, 1)), "mismatch_effect": rng.normal(size=1)},
                NUMPY,
            )
        )["counts"]
        for _ in range(3)
    ]
    assert_allclose(logps, [logps[0]] * 3, atol=1e-7)
    # The filter leaves out the first count, which has an all but flat prior: Normal(its own value, 9).
    filtered = plain.log_density(State(design, values, NUMPY))["counts"]
    assert_allclose(logps[0], filtered + stats.norm.logpdf(0, 0, 3), atol=0.01)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_with_density_immigrants_and_removals_the_density_is_that_of_the_sizes(write, seed):
    counts = pd.DataFrame(
        {"year": [2001, 2002, 2002, 2003, 2004], "count": [30, 36, 33, 28, 41]}
        | {"removed": [0, 4, None, 0, 0], "released": [0, 0, None, 9, 0]}
    )
    _, design, values = model_of(write, OPEN, counts, seed)
    kind = Counts.of(design)

    def drawn(scores):
        return sizes.sizes_of(design, kind.series, kind.surveys, values | {"size_effect": scores[:, None]})

    scores = values["size_effect"][:, 0]
    x = drawn(scores).log_size[:, 0]
    slopes = [
        (drawn(scores + step).log_size - drawn(scores - step).log_size)[:, 0] / 2e-6
        for step in 1e-6 * np.eye(4)
    ]
    ours = drawn(scores).logp[0] + stats.norm.logpdf(scores).sum() - np.linalg.slogdet(slopes)[1]

    rates = {
        name: rate[:3, 0]
        for name, rate in yearly_rates.yearly_rates(
            design, design.timeline, values, with_density=False
        ).items()
    }
    size, average = np.exp(x[:-1]), stats.gmean([30, 34.5, 28, 41])
    recruits = rates["R"] * (size / average) ** values["density_effect_slope"].item()
    expected = size * (rates["S"] + recruits) + rates["I"] + [0, -4, 9]
    chance = values["demographic_sd"] ** 2 / (size + 0.5)
    shape, mean = values["count_error_sd"] ** -2, np.exp(x)[[0, 1, 1, 2, 3]]
    theirs = (
        stats.norm.logpdf(x[0], np.log(30), 3)
        + stats.norm.logpdf(
            x[1:], np.log(expected) - chance / 2, np.sqrt(values["yearly_mismatch_sd"] ** 2 + chance)
        ).sum()
        + stats.nbinom.logpmf(counts["count"], shape, shape / (shape + mean)).sum()
    )
    # The removal is rounded off, and the constant mismatch is all but 0. Each moves a log size by under
    # 0.0001.
    assert ours == pytest.approx(theirs, abs=2e-3)


def test_a_run_of_zeros_is_summed_over_the_year_of_dying_out(write):
    counts = pd.DataFrame({"year": range(2001, 2005), "count": [6, 3, 0, 0]})
    _, design, values = model_of(write, ONE_STAGE, counts)
    kind = Counts.of(design)
    drawn = sizes.sizes_of(design, kind.series, kind.surveys, values)
    size, shape = np.exp(drawn.log_size[2:, 0]), values["count_error_sd"] ** -2
    lost = sizes.CATASTROPHE + (1 - sizes.CATASTROPHE) * np.exp(-size)
    missed = (1 - lost) * stats.nbinom.pmf(0, shape, shape / (shape + size))
    fates = np.array([lost[0], missed[0] * lost[1], missed[0] * missed[1]])
    assert_allclose(drawn.p_gone[:, 0], [0, 0, fates[0] / fates.sum(), fates[1] / fates[1:].sum()], atol=1e-5)


def test_regions_that_share_years_keep_standard_normal_year_effects(write):
    from scaup_bayes.inference.priors import draw_prior

    rows = pd.concat([ROWS.assign(region="A", cull=[0, 0, 1, 1, 1, 1]), ROWS.assign(region="B", cull=0)])
    _, design, _ = model_of(write, ONE_STAGE + 'rates.S.covariates = ["cull"]', None, rows=rows)
    prior = draw_prior(design, (20_000,), np.random.default_rng(0))
    # The correlation between two regions in one year is uniform, and so a half on average. Its error is
    # 0.007.
    assert_allclose(
        np.cov(prior["year_effect_probability"].T), np.kron([[1, 0.5], [0.5, 1]], np.eye(3)), atol=0.04
    )
    assert np.isfinite(sum(terms.sum() for terms in log_prior(design, prior).values()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_numpy_pytensor_and_the_engine_give_one_density(write):
    import pytensor
    import pytensor.tensor as pt

    rows = pd.concat([ROWS.assign(region="A", cull=[0, 0, 1, 1, 1, 1]), ROWS.assign(region="B", cull=0)])
    counts = pd.DataFrame(
        {"region": list("AAAABBB"), "year": [2001, 2002, 2003, 2004, 2002, 2003, 2004]}
        | {"count": [30, 36, 28, 41, 5, 2, 0], "removed": [0, 4, 0, 0, 0, 0, 0]}
    )
    text = ONE_STAGE + 'rates.R.density = true\nrates.S.covariates = ["cull"]'
    _, design, _ = model_of(write, text, counts, rows=rows)
    coordinates = Coordinates(design)
    position = np.random.default_rng(0).uniform(-1, 1, coordinates.size)
    density, _ = fast.evaluate(samplers.record_density(design, coordinates), position)
    values, log_jacobian = coordinates.parameters(position)

    def terms(values, ops):
        state = State(design, values | Counts.of(design).derived(design, values, ops), ops)
        return sum(
            term.sum() for kind in design.evidence_kinds.values() for term in kind.log_density(state).values()
        )

    prior = sum(logp.sum() for logp in log_prior(design, values).values())
    assert density == pytest.approx(terms(values, NUMPY) + prior + log_jacobian, abs=1e-6)
    inputs = {name: pt.tensor(name, shape=array.shape) for name, array in values.items()}
    with pytensor.config.change_flags(cxx=""):
        mode = pytensor.compile.Mode("py", None)
        function = pytensor.function(
            [*inputs.values()], terms(inputs, pt), mode=mode, on_unused_input="ignore"
        )
        assert function(*values.values()) == pytest.approx(terms(values, NUMPY), abs=1e-6)
    up, down = (
        np.concatenate(
            [own.reshape(len(position), -1) for own in coordinates.parameters(position + step)[0].values()],
            axis=1,
        )
        for step in np.multiply.outer([1e-5, -1e-5], np.eye(len(position)))
    )
    assert log_jacobian == pytest.approx(np.linalg.slogdet((up - down) / 2e-5)[1], abs=1e-5)


@pytest.mark.slow
def test_no_random_variable_is_hidden_inside_the_loop_over_years(write):
    """PyMC could then not make the model's log density."""
    from pytensor.graph.traversal import ancestors
    from pytensor.scan.op import Scan

    counts = pd.DataFrame({"year": [2001, 2002, 2003], "count": [30, 36, 28]})
    _, design, _ = model_of(write, OPEN, counts)
    graph = ancestors(build_model(design, Coordinates(design), taped=False).potentials)
    loops = [node.op for variable in graph if (node := variable.owner) and isinstance(node.op, Scan)]
    assert loops
    assert not [
        inner for loop in loops for inner in loop.inner_inputs if "Random" in type(inner.type).__name__
    ]
