"""What a treatment did to each rate and to λ: the difference between on and off."""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.common.arrays import Array, Flags
from scaup_bayes.demography import eigen
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.inference.vital_rates import rate_means
from scaup_bayes.life_cycle.over_time import covariate_values, standardised, treatments_in, years_in_use

_LIMITS = ("median", "lower", "upper")


def link_shifts(
    fitted: Fitted, slopes: Array, treatment: str, value: float, years: list[int] | None = None
) -> Array:
    """How far each free rate's link moves when the treatment is set to ``value``.

    That is from its average, shaped (draw, 1, region, free rate); or with ``years``, from what it was in
    each.
    """
    design, cycle, in_use = fitted.design, fitted.cycle, years_in_use(fitted.cycle, fitted.evidence)
    terms = [(name, term) for name in cycle.free_rates for term in cycle.rates[name].covariates]
    shifts = np.zeros((len(slopes), len(years or [0]), len(design.regions), len(cycle.free_rates)))
    for place, (name, term) in enumerate(terms):
        if term.name == treatment:
            scores = standardised(term, fitted.evidence, list(design.regions), in_use, years or in_use)
            step = scores.in_regions(value) - (scores.values if years else 0)
            shifts[..., cycle.free_rates.index(name)] += slopes[:, None, :, place] * step
    return shifts


def rates_under(fitted: Fitted, treatment: str, value: float) -> Array:
    """The mean rates with the treatment off (0) or on (1), shaped (draw, reported region, rate)."""
    posterior = fitted.posterior
    shifts = link_shifts(fitted, flat(posterior["covariate_effect_slope"]), treatment, value)[:, 0]
    return rate_means(fitted.design, flat(posterior["link_mean"]) + shifts, fitted.weights, NUMPY)


def growth_under(fitted: Fitted, treatment: str, value: float) -> Array:
    """λ at those rates, shaped (draw, reported region)."""
    return eigen.growth_rate(matrix_model(fitted.cycle).matrices(rates_under(fitted, treatment, value)))


def has_varied(fitted: Fitted, covariate: str) -> Flags:
    """For each region, whether the covariate had more than one value in the years in use."""
    values = covariate_values(covariate, fitted.evidence, fitted.own_regions)
    return (values.reindex(years_in_use(fitted.cycle, fitted.evidence)).nunique() > 1).to_numpy()


def has_effect_of(fitted: Fitted, covariate: str) -> Flags:
    """For each region, whether the fit says what the covariate does there. Earlier formats did not borrow."""
    if fitted.cycle.predates(4):
        return has_varied(fitted, covariate)
    values = covariate_values(covariate, fitted.evidence, fitted.own_regions)
    return values.reindex(years_in_use(fitted.cycle, fitted.evidence)).notna().any().to_numpy()


def treatments(fitted: Fitted) -> pd.DataFrame:
    """On less off, with any other covariate at its average, and at the average size."""
    cycle, frames = fitted.cycle, []
    for treatment in treatments_in(cycle, fitted.evidence):
        change = rates_under(fitted, treatment, 1) - rates_under(fitted, treatment, 0)
        changes = {
            ("rate", name): change[..., place]
            for place, name in enumerate(cycle.rates)
            if change[..., place].any()
        }
        if fitted.has_matrix:
            changes["lambda", ""] = growth_under(fitted, treatment, 1) - growth_under(fitted, treatment, 0)
        is_known = has_effect_of(fitted, treatment)
        is_known = np.append(is_known, is_known.all())[: len(fitted.regions)]
        for (quantity, rate), draws in changes.items():
            limits = fitted.describe(draws)
            labels = {"treatment": treatment, "quantity": quantity, "region": fitted.regions, "rate": rate}
            frames.append(pd.DataFrame(labels | {key: limits[key] for key in _LIMITS})[is_known])
    return pd.concat(frames, ignore_index=True)
