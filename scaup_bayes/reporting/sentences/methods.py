"""A paragraph of methods for the fit at hand, ready for a paper."""

import re

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.cautions import count_divergences
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.common.words import counted, listed
from scaup_bayes.inference.likelihoods.base import Methods
from scaup_bayes.inference.priors import REGION_LOG_SD
from scaup_bayes.inference.sampling.samplers import TUNING_STEPS
from scaup_bayes.inference.scales import AS_NORMAL
from scaup_bayes.inference.timeline import EFFECT_SD
from scaup_bayes.life_cycle.over_time import changing_rates
from scaup_bayes.reporting.formats import level

_MOST_NAMED = 4


def methods_paragraph(analysis: Analysis) -> str:
    fitted = analysis.fitted
    design = fitted.design
    kinds = [kind.methods(fitted.evidence, design) for kind in design.evidence_kinds.values()]
    priors = [*_priors(fitted), *(kind.priors for kind in kinds)]
    return " ".join(filter(None, [*_model(fitted, kinds), *priors, *_sampling(analysis)]))


def _model(fitted: Fitted, kinds: list[Methods]) -> list[str]:
    cycle, pooled = fitted.cycle, [kind.pooled for kind in reversed(kinds) if kind.pooled]
    return [
        f"We pooled {listed(pooled) or 'no estimates'} in a Bayesian hierarchical model.",
        *(kind.model for kind in kinds),
        f"Trends or covariates of {listed(changing_rates(cycle), _MOST_NAMED)} were linear on the logit "
        "or log scale." * bool(changing_rates(cycle)),
        f"For each posterior draw, we computed λ and its sensitivities from a {len(cycle.stages)}-stage "
        "projection matrix." * fitted.has_matrix,
    ]


def _priors(fitted: Fitted) -> list[str]:
    design, cycle = fitted.design, fitted.cycle
    means: dict[str, list[str]] = {}
    for name, scale, centre, sd, freedom in zip(
        cycle.free_rates, design.scales, design.prior_mean, design.prior_sd, design.freedom, strict=True
    ):
        link = "logit scale" if scale.kind == "probability" else "log scale"
        if scale.limits:
            link = f"logit scale between the limits {scale.limits[0]:.3g} and {scale.limits[1]:.4g}"
        family = "Normal(" if freedom >= AS_NORMAL else f"Student-t({freedom:g}, "
        means.setdefault(f"{family}{centre:.2g}, {sd:.2g}) on the {link}", []).append(name)
    spreads: dict[str, list[str]] = {}
    for name in filter(cycle.varies, fitted.evidence.observed_rates):
        prior, is_probability = cycle.measures[name].prior, cycle.measures[name].kind == "probability"
        what = (
            "the SD of the logit"
            if prior.on_logit
            else "the SD as a share of its largest possible value"
            if is_probability
            else "the coefficient of variation"
        )
        spreads.setdefault(f"{prior.variation:.2g} for {what}", []).append(name)
    regions = listed(
        sorted({f"{cycle.rates[name].prior.region_sd:g}" for name in cycle.free_rates}), _MOST_NAMED
    )
    shapes = listed(sorted({f"{cycle.rates[name].prior.effect_shape:g}" for name in cycle.free_rates}))
    effects = "Site or shared-year SDs" if fitted.knows_of_sites else "SDs among years"
    return [
        f"Priors of the overall means were {_grouped(means)}.",
        f"Process variation had a prior mean of {_grouped(spreads)}." * bool(spreads),
        f"{effects} had Gamma priors with such means (shape {shapes})." * design.has_effects,
        f"Slopes had normal priors (SD {EFFECT_SD['probability']:g} for probabilities, "
        f"{EFFECT_SD['positive']:g} on the log scale, for one SD of the predictor)."
        * bool(changing_rates(cycle)),
        f"SDs among regions had lognormal priors (median {regions}, log SD {REGION_LOG_SD:.2g})."
        * (len(design.regions) > 1),
    ]


def _grouped(rates: dict[str, list[str]]) -> str:
    """The commonest comes last, and names no rates."""
    *others, usual = sorted(rates, key=lambda words: len(rates[words])) or [""]
    named = [f"{words} ({listed(rates[words], _MOST_NAMED)})" for words in others]
    return listed(
        [
            *named[:_MOST_NAMED],
            *["others as tabulated"] * (len(named) > _MOST_NAMED),
            "otherwise " * bool(others) + usual,
        ]
    )


def _sampling(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    settings, checked = fitted.settings, analysis.tables["diagnostics"]
    versions = dict(re.findall(r"([\w-]+) ([\w.+]+)", fitted.tree.attrs["versions"]))
    names = {"scaup-bayes": "scaup_bayes", "pymc": "PyMC"} | (
        {} if settings.sampler == "pymc" else {"nutpie": "nutpie"}
    )
    programs = [
        f"{shown} {versions.get(name, '')}".strip()
        for name, shown in (names | {"arviz-stats": "arviz-stats"}).items()
    ]
    return [
        f"We kept {settings.draws:,} draws from each of {fitted.posterior.sizes['chain']} chains of the "
        "No-U-Turn Sampler after "
        f"{TUNING_STEPS[settings.sampler]:,} tuning steps (seed {settings.seed}; R-hat ≤ "
        f"{checked['r_hat'].max():.3f}, bulk effective sample size ≥ "
        f"{checked['ess_bulk'].min():,.0f}, {counted(count_divergences(fitted), 'divergence')}), using "
        f"{listed(programs)}.",
        f"We report medians and equal-tailed {level(settings.interval)} credible intervals.",
    ]
