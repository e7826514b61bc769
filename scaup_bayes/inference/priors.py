"""The priors, as a list of distributions that PyMC and SciPy can both be given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.design import Design, Part
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.timeline import SLOPE_REGION_SD, Timeline

# The SD among regions lies within a factor of about 3 of its stated median.
REGION_LOG_SD = 0.6


@dataclass(frozen=True)
class Following:
    """An argument of a prior that is a function ``of`` the values of earlier parameters, and of ``ops``."""

    of: Callable[[Values, Ops], Tensor]


@dataclass(frozen=True)
class Parameter:
    """``distribution`` is PyMC's name. An argument that is text names another parameter."""

    distribution: str
    arguments: dict[str, Tensor]
    dims: tuple[str, ...]
    is_top_level: bool = True


def parameters_of(design: Design, ops: Ops = NUMPY) -> dict[str, Parameter]:
    """Every parameter, after those on which it depends."""
    family, overall = "Normal", {"mu": design.prior_mean, "sigma": design.prior_sd}
    if design.is_heavy_tailed:
        family, overall = "StudentT", {"nu": design.freedom} | overall
    parameters = {"link_mean": Parameter(family, overall, ("fitted_region", "free_rate"))}
    if len(design.regions) > 1:
        parameters = {
            "overall_mean": Parameter(family, overall, ("free_rate",)),
            "region_sd": Parameter(
                "LogNormal", {"mu": ops.log(design.region_sd), "sigma": REGION_LOG_SD}, ("free_rate",)
            ),
            "link_mean": Parameter(
                "Normal", {"mu": "overall_mean", "sigma": "region_sd"}, ("fitted_region", "free_rate"), False
            ),
        }
    for kind, part in design.parts.items():
        for name, sd in part.sds.items():
            if (name, kind) == ("variation", "probability"):
                family, arguments = "Beta", {"alpha": 1.0, "beta": 1 / sd.prior - 1}
            elif name in ("site_sd", "shared_sd"):
                family, arguments = "Gamma", {"alpha": sd.shape, "beta": sd.shape / sd.prior}
            else:
                family, arguments = "Exponential", {"scale": sd.prior}
            parameters[f"{name}_{kind}"] = Parameter(family, arguments, (measure_dim(kind, part, name),))
        for name, labels in (("site", part.sites), ("year", part.years)):
            if labels:
                parameters[f"{name}_effect_{kind}"] = Parameter(
                    "Normal", {"mu": 0.0, "sigma": 1.0}, (f"{kind}_{name}",), False
                )
        if part.spread_groups:
            mu, sigma = FAMILIES[kind].wide_prior
            parameters[f"spread_mean_{kind}"] = Parameter(
                "Normal", {"mu": mu, "sigma": sigma}, (f"{kind}_spread_group",)
            )
    if design.timeline:
        parameters |= _over_time(design.timeline, ops)
    if design.timeline and design.timeline.common.rates:
        parameters = _with_common_years(design, parameters)
    for evidence_kind in design.evidence_kinds.values():
        parameters |= evidence_kind.parameters(design)
    return parameters


def common_share(design: Design, name: str, values: Values, ops: Ops) -> Tensor:
    """ρ for each element of one parameter of year effects. It is 0 in a year that no other region has."""
    assert design.timeline
    shares = values["year_correlation"]
    return ops.concatenate([shares, 0 * shares[..., :1]], axis=-1)[
        ..., design.timeline.common.rate[design.effect_places[name]]
    ]


def common_part(design: Design, name: str, values: Values, ops: Ops) -> Tensor:
    """√ρ c, which is the prior mean of each element."""
    assert design.timeline
    common, place = design.timeline.common, design.effect_places[name]
    root, effects = (
        ops.concatenate([array, 0 * array[..., :1]], axis=-1)
        for array in (ops.sqrt(values["year_correlation"]), values["common_year_effect"])
    )
    return root[..., common.rate[place]] * effects[..., common.year[place]]


def _with_common_years(design: Design, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    def own_sd(name: str, values: Values, ops: Ops) -> Tensor:
        return ops.sqrt(1 - common_share(design, name, values, ops))

    common = {
        "year_correlation": Parameter("Beta", {"alpha": 1.0, "beta": 1.0}, ("common_rate",)),
        "common_year_effect": Parameter("Normal", {"mu": 0.0, "sigma": 1.0}, ("common_year",), False),
    }
    given = {
        name: replace(
            parameters[name],
            arguments={
                "mu": Following(partial(common_part, design, name)),
                "sigma": Following(partial(own_sd, name)),
            },
        )
        for name in design.effect_places
    }
    return common | parameters | given


def _over_time(timeline: Timeline, ops: Ops) -> dict[str, Parameter]:
    parameters = {}
    for name, slopes in timeline.slopes.items():
        prior, dims = {"mu": 0.0, "sigma": slopes.prior}, ("fitted_region", f"{name}_of")
        if slopes.is_pooled:
            spread = {"mu": ops.log(SLOPE_REGION_SD * slopes.prior), "sigma": REGION_LOG_SD}
            parameters[f"{name}_overall"] = Parameter("Normal", prior, dims[1:])
            parameters[f"{name}_region_sd"] = Parameter("LogNormal", spread, dims[1:])
            prior = {"mu": f"{name}_overall", "sigma": f"{name}_region_sd"}
        parameters[f"{name}_slope"] = Parameter("Normal", prior, dims, not slopes.is_pooled)
    if timeline.varying:
        parameters["shared_sd"] = Parameter(
            "Gamma", {"alpha": timeline.shape, "beta": timeline.shape / timeline.prior}, ("varying_rate",)
        )
    if timeline.unseen:
        parameters["unseen_year_effect"] = Parameter(
            "Normal", {"mu": 0.0, "sigma": 1.0}, ("unseen_year",), False
        )
    return parameters


def measure_dim(kind: str, part: Part, component: str) -> str:
    """The axis of one kind of SD, which may not run over every measure."""
    return f"{kind}_measure" + f"_with_{component}" * (part.sds[component].measures != part.measures)


def coordinates_of(design: Design) -> dict[str, list[str]]:
    axes = {"fitted_region": list(design.regions), "free_rate": design.cycle.free_rates}
    for kind, part in design.parts.items():
        axes |= {
            f"{kind}_measure": list(part.measures),
            **{measure_dim(kind, part, name): list(sd.measures) for name, sd in part.sds.items()},
            f"{kind}_site": list(part.sites),
            f"{kind}_year": list(part.years),
            f"{kind}_spread_group": list(part.spread_groups),
        }
    if timeline := design.timeline:
        axes |= {f"{name}_of": list(slopes.labels) for name, slopes in timeline.slopes.items()}
        axes |= {"varying_rate": list(timeline.varying), "unseen_year": list(timeline.unseen)}
        axes |= {"common_rate": list(timeline.common.rates), "common_year": list(timeline.common.years)}
    for evidence_kind in design.evidence_kinds.values():
        axes |= evidence_kind.labels(design)
    return {name: labels for name, labels in axes.items() if labels}


def shapes_of(design: Design) -> dict[str, tuple[int, ...]]:
    labels = coordinates_of(design)
    return {
        name: tuple(len(labels[dim]) for dim in prior.dims) for name, prior in parameters_of(design).items()
    }


def scipy_distribution(parameter: Parameter, values: dict[str, Array]) -> Any:
    """The prior as SciPy has it, given the ``values`` of any parameters on which it depends."""
    from scipy import stats

    # A parent gains a region axis, to line up with the regional means.
    given = {
        name: values[value][..., None, :]
        if isinstance(value, str)
        else value.of(values, NUMPY)
        if isinstance(value, Following)
        else value
        for name, value in parameter.arguments.items()
    }
    match parameter.distribution:
        case "Normal":
            return stats.norm(given["mu"], given["sigma"])
        case "StudentT":
            return stats.t(given["nu"], given["mu"], given["sigma"])
        case "Gamma":
            return stats.gamma(given["alpha"], scale=1 / given["beta"])
        case "LogNormal":
            return stats.lognorm(given["sigma"], scale=np.exp(given["mu"]))
        case "Beta":
            return stats.beta(given["alpha"], given["beta"])
    return stats.expon(scale=given["scale"])


def draw_prior(design: Design, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
    shapes = shapes_of(design)
    values: dict[str, Array] = {}
    for name, parameter in parameters_of(design).items():
        values[name] = scipy_distribution(parameter, values).rvs((*shape, *shapes[name]), random_state=rng)
    return values


def log_prior(design: Design, values: dict[str, Array]) -> dict[str, Array]:
    """The log density of each element of each parameter, given its parents."""
    return {
        name: scipy_distribution(prior, values).logpdf(values[name])
        for name, prior in parameters_of(design).items()
    }


def top_level_logp(design: Design, values: dict[str, Array]) -> Array:
    """The log prior for power scaling, shaped (chain, draw). The hierarchy itself is not scaled."""
    priors = parameters_of(design)
    return np.sum(
        [
            terms.reshape(*terms.shape[:2], -1).sum(axis=-1)
            for name, terms in log_prior(design, values).items()
            if priors[name].is_top_level
        ],
        axis=0,
    )
