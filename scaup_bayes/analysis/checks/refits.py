"""The answer under other evidence, priors or structure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.checks.choices import with_one_estimate
from scaup_bayes.analysis.inputs import rates_without_evidence
from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, Specification, flat
from scaup_bayes.analysis.posterior.labelled import labelled_draws
from scaup_bayes.analysis.posterior.over_time import counted_years
from scaup_bayes.analysis.posterior.summary import convergence
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.outlook import THRESHOLD, YEARS
from scaup_bayes.analysis.projection.setting import settings_for
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.messages import Message, MessageKind
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.demography.projection import falls_below, project
from scaup_bayes.evidence.estimates.structure import AUTO, INDEPENDENT, is_same_model
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.inference.assembly import build_design, structure_for
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.sampling.samplers import FEW_DIVERGENCES, LARGEST_R_HAT, Sample, sample
from scaup_bayes.inference.vital_rates import (
    Weights,
    composite_weights,
    rate_means,
    reported_regions,
    with_composite,
)
from scaup_bayes.inference.years.history import stacked
from scaup_bayes.life_cycle.alternatives import evidence_under
from scaup_bayes.life_cycle.schema import Alternative

NARROWER, WIDER = 0.5, 2.0
AS_FITTED, AT_FACE_VALUE = "as fitted", "at face value"
_HALVINGS = 40


def answer_of(fitted: Fitted, rates: xr.DataArray) -> xr.DataArray:
    """What the checks follow: λ, or without a life cycle the means. Shaped (chain, draw, region, rate)."""
    if not fitted.has_matrix:
        return rates
    return Population._of(fitted.cycle, rates)._growth().expand_dims({RATE: [""]}, axis=-1)


def described(fitted: Fitted, answer: xr.DataArray) -> pd.DataFrame:
    places = pd.MultiIndex.from_product(
        [answer["region"].values, answer[RATE].values], names=["region", "rate"]
    )
    statistics = fitted.describe(flat(answer).reshape(-1, len(places)))
    return places.to_frame(index=False).assign(
        quantity="lambda" if fitted.has_matrix else "rate", **statistics
    )


def refit(
    fitted: Fitted, design: Design, weights: Weights, alternative: Alternative | None = None
) -> pd.DataFrame:
    drawn = sample(design, fitted.settings.seed, fitted.settings.draws, sampler=fitted.settings.sampler)
    labels = {"region": reported_regions(design.regions), RATE: list(fitted.cycle.rates)}
    rates = xr.DataArray(rate_means(design, drawn.values["link_mean"], weights), labels, (*SAMPLE, *labels))
    answer = answer_of(fitted, _set(fitted, alternative, rates) if alternative and alternative.set else rates)
    return described(fitted, answer).assign(note=_convergence_note(answer, drawn))


def _convergence_note(answer: xr.DataArray, drawn: Sample) -> np.ndarray:
    is_poor = (convergence(answer)["r_hat"] > LARGEST_R_HAT) | (
        drawn.statistics["diverging"].mean() > FEW_DIVERGENCES
    )
    return np.where(is_poor, "poor convergence", "")


def _as_fitted(fitted: Fitted) -> pd.DataFrame:
    return described(fitted, answer_of(fitted, fitted.posterior["rate"])).assign(note="")


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return (
        pd.concat(frames, names=["fit"])
        .reset_index(0)
        .reset_index(drop=True)
        .fillna(dict.fromkeys(("region", "rate", "quantity"), ""))
    )


def with_and_without(fitted: Fitted) -> pd.DataFrame:
    """The answer before and after the added tables, each with its own composite weights."""
    before = fitted.evidence.without_added()
    if lacking := rates_without_evidence(fitted.cycle, before):
        without = pd.DataFrame({"note": [f"not possible: only the added rows estimate {', '.join(lacking)}"]})
    else:
        design = build_design(fitted.cycle, before, fitted.structure_of(before))
        without = refit(fitted, design, composite_weights(fitted.cycle, before))
    return _stacked({"with the added rows": _as_fitted(fitted), "without them": without})


def refits(fitted: Fitted, progress: bool = False) -> pd.DataFrame:
    """Other priors on regions, the other structure, and each kind of evidence alone. The weights stay."""
    design, cycle, evidence = fitted.design, fitted.cycle, fitted.evidence
    designs: dict[str, Design | str] = {}
    if len(design.regions) > 1:
        designs["narrower prior on regional differences"] = replace(
            design, region_sd=design.region_sd * NARROWER
        )
        designs["wider prior on regional differences"] = replace(design, region_sd=design.region_sd * WIDER)
    for kind in design.evidence_kinds.values():
        designs |= {
            name: replace(design, cycle=changed) for name, changed in kind.other_priors(cycle).items()
        }
    other = INDEPENDENT if fitted.settings.structure == AUTO else AUTO
    if not is_same_model(
        evidence.rows, design.structure, changed_structure := structure_for(cycle, evidence, other)
    ):
        designs[f"structure {other}"] = build_design(cycle, evidence, changed_structure)
    for kind in design.evidence_kinds.values():
        for name, (subset, kept) in kind.subsets(evidence).items():
            left = subset if kept is None else replace(subset, rows=subset.rows[kept])
            lacking = [*rates_without_evidence(cycle, left), *(set(evidence.regions) - set(left.regions))]
            designs[name] = ", ".join(lacking) or build_design(
                cycle, subset, design.structure, kept, design.regions
            )
    frames = {AS_FITTED: _as_fitted(fitted)}
    with progress_bar("Refitting", len(designs), progress and bool(designs)) as advance:
        for name, changed in designs.items():
            if isinstance(changed, str):
                frames[name] = pd.DataFrame(
                    {"note": [f"not possible: this part of the evidence says nothing of {changed}"]}
                )
            else:
                frames[name] = refit(fitted, changed, fitted.weights)
            advance()
    return _stacked(frames)


def face_value(fitted: Fitted) -> pd.DataFrame:
    """The answer as fitted, and with no process variance in the rates that have one estimate."""
    cycle, lone = fitted.cycle, with_one_estimate(fitted)
    measures = {
        name: replace(measure, varies=measure.varies and name not in lone)
        for name, measure in cycle.measures.items()
    }
    design = build_design(replace(cycle, measures=measures), fitted.evidence, fitted.design.structure)
    return _stacked({AS_FITTED: _as_fitted(fitted), AT_FACE_VALUE: refit(fitted, design, fitted.weights)})


def declared(fitted: Fitted) -> tuple[Alternative, ...]:
    """A shipped model's alternatives, like its caveat, are about the shipped evidence.

    Density dependence suits any evidence, but only with counts.
    """
    is_own_table = fitted.settings.publication and not fitted.cycle.caveat
    can_regulate = len(fitted.evidence.counts) and not fitted.cycle.predates(4)
    alternatives = fitted.cycle.alternatives if fitted.has_model else ()
    return tuple(other for other in alternatives if (can_regulate if other.density else not is_own_table))


def alternatives(fitted: Fitted, progress: bool = False) -> tuple[pd.DataFrame, list[Message]]:
    """λ under each alternative that the life cycle declares, and warnings. The composite's weights stay."""
    frames, warnings = {AS_FITTED: _as_fitted(fitted).assign(reason="")}, []
    if any(alternative.density for alternative in declared(fitted)):
        frames[AS_FITTED] = _with_risk(frames[AS_FITTED], fitted)
    with progress_bar("Fitting the alternatives", len(declared(fitted)), progress) as advance:
        for alternative in declared(fitted):
            try:
                answer = _under(fitted, alternative)
            except InputError as error:
                answer = pd.DataFrame({"note": [f"not possible: {error}"]})
                warnings += MessageKind.ALTERNATIVE.of(
                    f'The alternative "{alternative.name}" is {answer["note"][0]}.'
                )
            frames[alternative.name] = answer.assign(reason=alternative.reason)
            advance()
    return _stacked(frames), warnings


def _under(fitted: Fitted, alternative: Alternative) -> pd.DataFrame:
    evidence = evidence_under(alternative, fitted.cycle, fitted.evidence)
    if lacking := [
        *rates_without_evidence(fitted.cycle, evidence),
        *({*fitted.own_regions} - {*evidence.regions}),
    ]:
        raise InputError(f"it leaves no evidence of {', '.join(lacking)}")
    if alternative.density:
        return _regulated(fitted, alternative, evidence)
    if not (alternative.where or alternative.add):
        return described(
            fitted, answer_of(fitted, _set(fitted, alternative, fitted.posterior["rate"]))
        ).assign(note="")
    design = build_design(fitted.cycle, evidence, fitted.structure_of(evidence))
    return refit(fitted, design, fitted.weights, alternative)


def _with_risk(answer: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """With each counted region's probability of halving within 20 years."""
    risks = {}
    for setting in settings_for(fitted, fitted.evidence.counts["region"].unique().tolist(), YEARS):
        future = Futures(setting).future()
        risks[setting.region] = falls_below(project(future), THRESHOLD * future.counted @ future.start)[
            -1
        ].mean()
    return answer.assign(risk_of_halving=answer["region"].map(risks))


def _regulated(fitted: Fitted, alternative: Alternative, evidence: Evidence) -> pd.DataFrame:
    """The fit with density dependence in some rates, as far as its projection."""
    rates = {
        name: replace(rate, density=rate.density or name in alternative.density)
        for name, rate in fitted.cycle.rates.items()
    }
    settings, specification = (
        fitted.settings,
        Specification(replace(fitted.cycle, rates=rates), evidence, fitted.settings),
    )
    drawn = sample(specification.design, settings.seed, settings.draws, sampler=settings.sampler)
    posterior = labelled_draws(specification, drawn.values)
    answer = answer_of(fitted, posterior["rate"])
    posterior["lambda"] = answer.isel({RATE: 0}, drop=True)
    groups, _ = counted_years(Fitted.of(specification, xr.DataTree.from_dict({"posterior": posterior})))
    groups["posterior"] = posterior.merge(groups["posterior"], compat="override")
    table = _with_risk(described(fitted, answer), Fitted.of(specification, xr.DataTree.from_dict(groups)))
    return table.assign(note=_convergence_note(answer, drawn))


def _set(fitted: Fitted, alternative: Alternative, rates: xr.DataArray) -> xr.DataArray:
    """In every draw, one rate moves within its bounds until what studies observe has the stated value."""
    cycle, regions = fitted.cycle, fitted.own_regions
    free = {name: rates.sel({RATE: name, "region": regions}).values for name in cycle.free_rates}
    for name, value in alternative.set.items():
        rate, formula = cycle.rates[alternative.through or name], cycle.measures[name].formula
        low, high = (
            np.full_like(free[rate.name], edge) for edge in (0, min(rate.upper, 1e3 * free[rate.name].max()))
        )
        rises = formula.evaluate(cycle.complete(free | {rate.name: high})) > formula.evaluate(
            cycle.complete(free)
        )
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_past = (formula.evaluate(cycle.complete(free | {rate.name: middle})) > value) == rises
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        free[rate.name] = np.where(np.isin(regions, alternative.regions or regions), high, free[rate.name])
    whole = cycle.complete(
        {name: with_composite(means, fitted.weights[name]) for name, means in free.items()}
    )
    return rates.copy(data=stacked(whole))
