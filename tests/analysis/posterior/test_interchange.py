"""What a PyMC or ArviZ user does with a result."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.engine import fast, graph

pytestmark = [
    pytest.mark.filterwarnings("ignore:The effect of Potentials"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:arviz"),
]
ROWS = {"estimate": [0.2, 0.3, 0.35, 0.4, 0.5, 0.6], "n": 30, "study": list("AABCDE")}
# Running the graph in Python is quicker than compiling it, for so few draws.
UNCOMPILED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}


def test_arviz_takes_the_result_as_it_is(scaup):
    idata, ours = scaup.idata, scaup.table("growth")[:3]
    summary = az.summary(idata, var_names=["lambda"], round_to=6)
    assert_allclose(summary["mean"], ours["mean"], atol=1e-6)
    assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).all()
    labels = idata.log_likelihood["study"].values.tolist()
    assert len(set(labels)) == 57
    assert labels[0] == "NS, prairie_parkland, Rogers 1964, Erickson, Manitoba, 1958"
    assert idata.prior["lambda"][..., -1].std() > 3 * idata.posterior["lambda"][..., -1].std()
    assert "row" in scaup.tree["log_likelihood"].dims


@pytest.mark.slow
def test_arviz_compares_and_plots(pooled):
    one, other = pooled(**ROWS), pooled({"split_sites": True}, **ROWS)
    assert len(set(one.idata.observed_data["study"].values)) == 6
    assert set(az.compare({"one": one.idata, "other": other.idata}).index) == {"one", "other"}
    assert "rate" in str(az.summary(one.idata).index)
    predictive = getattr(az, "plot_ppc_dist", None) or az.plot_ppc
    for plot in (az.plot_trace, az.plot_forest, predictive):
        plot(one.idata)
        assert plt.gcf().axes
        plt.close("all")


def test_the_named_rates_and_the_densities_are_the_models_own(scaup):
    import pymc as pm

    model = pm.model.transform.conditioning.remove_value_transforms(scaup.pymc_model())
    one = {
        name: scaup.idata[name].isel(chain=0, draw=7) for name in ("posterior", "log_prior", "log_likelihood")
    }
    point = {variable.name: one["posterior"][variable.name].values for variable in model.free_RVs}
    variables = [*model.free_RVs, model["estimate"]]
    outputs = [
        *model.replace_rvs_by_values([model["rate"], model["process_sd"]]),
        *model.logp(variables, sum=False),
    ]
    rate, sd, *densities = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")(point)
    for name, value in (("rate", rate), ("process_sd", sd)):
        assert tuple(model.named_vars_to_dims[name]) == ("region", "vital_rate")
        assert_allclose(value, one["posterior"][name])
    for variable, density in zip(variables, densities, strict=True):
        group = "log_likelihood" if variable.name == "estimate" else "log_prior"
        assert_allclose(density, one[group][variable.name], atol=1e-8)


@pytest.mark.slow
def test_pymcs_predictive_draws_agree_with_ours(starter):
    import pymc as pm

    idata = starter.idata
    with starter.pymc_model():
        prior = pm.sample_prior_predictive(500, random_seed=1, **UNCOMPILED)
        some = idata.isel(draw=slice(125))
        after = pm.sample_posterior_predictive(some, random_seed=1, progressbar=False, **UNCOMPILED)
    for theirs, ours in (
        (prior.prior["rate"], idata.prior["rate"]),
        (prior.prior_predictive["estimate"], idata.prior_predictive["estimate"]),
        (after.posterior_predictive["estimate"], idata.posterior_predictive["estimate"]),
    ):
        assert theirs.dims == ours.dims
        for level in (0.2, 0.8):
            limit = ours.quantile(level, ["chain", "draw"])
            below = [(draws <= limit).mean(["chain", "draw"]) for draws in (theirs, ours)]
            # From 500 and 1,000 draws, the difference has an SE of 0.022.
            assert_allclose(*below, atol=4.5 * 0.022)


def assert_same_posterior(one, other):
    for name in ("rate", "process_sd"):
        for power in (1, 2):
            a, b = (result.tree["posterior"][name].values[..., 0, 0] ** power for result in (one, other))
            assert a.mean() == pytest.approx(
                b.mean(), abs=4 * np.hypot(*(array_stats.mcse(x) for x in (a, b)))
            )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_samplers_agree(pooled, sampler):
    result = pooled({"sampler": sampler}, **ROWS)
    assert (result._fitted.settings.sampler, result.warnings) == (sampler, [])
    assert_same_posterior(result, pooled(**ROWS))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "cause", "used"),
    [
        (
            lambda patch: patch.delitem(graph._ELEMENTWISE, "GammaLn"),
            "cannot record PyTensor's GammaLn",
            "nutpie",
        ),
        (lambda patch: patch.setattr(fast, "KNOWN_NUTPIE", "0.0."), "made for nutpie 0.0.x", "nutpie"),
        (lambda patch: patch.delattr("nutpie.compile_pymc.CompiledPyMCModel"), "ImportError", "pymc"),
    ],
)
def test_a_broken_fast_path_falls_back_with_a_note(pooled, monkeypatch, damage, cause, used):
    expected = pooled(**ROWS)
    damage(monkeypatch)
    result = pooled(**ROWS)
    (note,) = [note for note in result.notes if "could not run" in note]
    assert cause in note
    assert f'sampled with "{used}"' in note
    assert_same_posterior(result, expected)


def test_an_unknown_sampler_is_refused():
    with pytest.raises(sb.InputError, match='Did you mean "nutpie"'):
        sb.pool(pd.DataFrame(ROWS), sampler="nutpy")


def test_too_many_draws_are_refused_with_a_number_that_fits(monkeypatch):
    from scaup_bayes.analysis import fitting
    from scaup_bayes.analysis.posterior import memory

    class Started(Exception):
        pass

    def start(*_, **__):
        raise Started

    monkeypatch.setattr(memory, "free_memory", lambda: 2e9)
    monkeypatch.setattr(fitting, "sample_in_blocks", start)
    with pytest.raises(sb.InputError, match=r"100,000 draws .* GB .* give --draws \d+") as refusal:
        sb.fit(draws=100_000)
    with pytest.raises(Started):
        sb.fit(draws=int(str(refusal.value).split()[-1].rstrip(".")))
