"""The slow checks: how much of the answer is the prior, and how much is any one study."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.choices import with_one_estimate
from scaup_bayes.analysis.fitted import SAMPLE, Fitted, flat
from scaup_bayes.analysis.inputs import rates_without_evidence
from scaup_bayes.analysis.over_time import MISMATCH_PRIORS, in_pieces
from scaup_bayes.analysis.population import RATE, Population
from scaup_bayes.analysis.summary import convergence, labels_of
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.evidence.structure import AUTO, INDEPENDENT, is_same_model
from scaup_bayes.inference import likelihood
from scaup_bayes.inference.design import Design, build_design, structure_for
from scaup_bayes.inference.priors import top_level_logp
from scaup_bayes.inference.process import processes
from scaup_bayes.inference.sampling import LARGEST_R_HAT, sample
from scaup_bayes.inference.vital_rates import Weights, composite_weights, rate_means, reported_regions

NARROWER, WIDER = 0.5, 2.0
# ArviZ's limits: for the Pareto k at which importance sampling is reliable, and for power scaling.
LARGEST_PARETO_K = 0.7
SENSITIVE = 0.05
AS_FITTED, AT_FACE_VALUE = "as fitted", "at face value"
_DRAWS_AT_ONCE = 2_000_000


def run_checks(fitted: Fitted, progress: bool) -> None:
    fitted.design  # noqa: B018 - refuses draws that were made elsewhere.
    fitted.tables["power_scaling"] = power_scaling(fitted)
    fitted.tables["refits"] = refits(fitted, progress)
    if len(fitted.evidence.rows):
        fitted.tables["influence"] = influence(fitted, progress)


def _answer(fitted: Fitted, rates: xr.DataArray) -> xr.DataArray:
    """What the checks follow: λ, or without a life cycle the means. Shaped (chain, draw, region, rate)."""
    if not fitted.has_matrix:
        return rates
    return Population._of(fitted.cycle, rates)._growth().expand_dims({RATE: [""]}, axis=-1)


def _described(fitted: Fitted, answer: xr.DataArray) -> pd.DataFrame:
    places = pd.MultiIndex.from_product(
        [answer["region"].values, answer[RATE].values], names=["region", "rate"]
    )
    found = fitted.describe(flat(answer).reshape(-1, len(places)))
    return places.to_frame(index=False).assign(quantity="lambda" if fitted.has_matrix else "rate", **found)


def _refit(fitted: Fitted, design: Design, weights: Weights) -> pd.DataFrame:
    drawn = sample(design, fitted.settings.seed, fitted.settings.draws, sampler=fitted.settings.sampler)
    labels = {"region": reported_regions(design.regions), RATE: list(fitted.cycle.rates)}
    rates = xr.DataArray(rate_means(design, drawn.values["link_mean"], weights), labels, (*SAMPLE, *labels))
    answer = _answer(fitted, rates)
    settled = ~(convergence(answer)["r_hat"] > LARGEST_R_HAT) & ~drawn.statistics["diverging"].any()
    return _described(fitted, answer).assign(note=np.where(settled, "", "poor convergence"))


def _as_fitted(fitted: Fitted) -> pd.DataFrame:
    return _described(fitted, _answer(fitted, fitted.posterior["rate"])).assign(note="")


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
        without = _refit(fitted, design, composite_weights(fitted.cycle, before))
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
    for name, factor in MISMATCH_PRIORS.items() if design.series else ():
        if factor != 1:
            designs[f"mismatch {name}"] = replace(
                design, cycle=replace(cycle, mismatch_sd=cycle.mismatch_sd * factor)
            )
    other = INDEPENDENT if fitted.settings.structure == AUTO else AUTO
    if not is_same_model(
        evidence.rows, design.structure, changed_structure := structure_for(cycle, evidence, other)
    ):
        designs[f"structure {other}"] = build_design(cycle, evidence, changed_structure)
    if len(evidence.summaries) and len(evidence.rows):
        # Without the summaries, no row can count twice.
        rows_alone = replace(
            evidence, rows=evidence.rows.assign(spread_only=False), summaries=evidence.summaries[:0]
        )
        for name, part in (
            ("rows alone", rows_alone),
            ("summaries alone", replace(evidence, rows=evidence.rows[:0])),
        ):
            lacking = [*rates_without_evidence(cycle, part), *(set(evidence.regions) - set(part.regions))]
            kept = np.full(len(evidence.rows), name == "rows alone")
            whole = rows_alone if name == "rows alone" else evidence
            designs[name] = ", ".join(lacking) or build_design(
                cycle, whole, design.structure, kept, design.regions
            )
    frames = {AS_FITTED: _as_fitted(fitted)}
    with progress_bar("Refitting", len(designs), progress and bool(designs)) as advance:
        for name, changed in designs.items():
            if isinstance(changed, str):
                frames[name] = pd.DataFrame({"note": [f"not possible: they say nothing of {changed}"]})
            else:
                frames[name] = _refit(fitted, changed, fitted.weights)
            advance()
    return _stacked(frames)


def _row_sums(fitted: Fitted, chosen: np.ndarray) -> Array:
    """The log likelihood of the chosen rows, shaped (chain, draw), in pieces that bound the memory."""
    values, design = fitted.parameters, fitted.design
    total = np.zeros(values["link_mean"].shape[:2])
    for process in processes(design, values).values():
        rows = np.flatnonzero(chosen[process.part.rows.index])
        for piece in np.array_split(rows, 1 + len(rows) * total.size // _DRAWS_AT_ONCE):
            total += likelihood.row_logp(design, process, process.part.rows.only(piece)).sum(axis=-1)
    return total


def _count_sums(fitted: Fitted) -> Any:
    if not fitted.design.series:
        return 0.0
    pieces = [
        likelihood.counts_logp(fitted.design, values)
        for values in in_pieces(fitted.design, fitted.parameters)
    ]
    return np.concatenate(pieces).sum(axis=-1).reshape(fitted.posterior.sizes["chain"], -1)


def power_scaling(fitted: Fitted) -> pd.DataFrame:
    """ArviZ's sensitivity of each quantity to the strength of the prior, and of the evidence."""
    from arviz_stats.base import array_stats

    values = fitted.parameters
    densities = {
        "prior": top_level_logp(fitted.design, values),
        "likelihood": _row_sums(fitted, np.ones(len(fitted.evidence.rows), bool))
        + likelihood.summary_logp(fitted.design, values)
        + _count_sums(fitted),
    }
    weights = {
        name: [np.exp(array_stats.power_scale_lw(density.ravel(), alpha=alpha)) for alpha in (0.99, 1.01)]
        for name, density in densities.items()
    }
    records = []
    for quantity in [name for name in ("lambda", "rate", "process_sd") if name in fitted.posterior]:
        array = fitted.posterior[quantity]
        columns = flat(array).reshape(-1, int(np.prod(array.shape[2:]))).T
        for (region, *rate), draws in zip(labels_of(array[0, 0]), columns, strict=True):
            if np.isfinite(draws).all() and np.ptp(draws) > 0:
                found = {
                    name: float(
                        array_stats.power_scale_sense(draws[None], *(w[None] for w in pair), 0.99, 1.01)
                    )
                    for name, pair in weights.items()
                }
                records.append({"quantity": quantity, "region": region, "rate": "".join(rate)} | found)
    table = pd.DataFrame(records)
    diagnosis = np.where(
        table["likelihood"] >= SENSITIVE, "prior and evidence both matter", "strong prior, weak evidence"
    )
    return table.assign(diagnosis=np.where(table["prior"] >= SENSITIVE, diagnosis, ""))


def influence(fitted: Fitted, progress: bool = False, always_refit: bool = False) -> pd.DataFrame:
    """The change in the posterior mean when each study is left out.

    A row inside a published summary cannot be taken out of that summary. Leaving it out means
    forgetting its value: it becomes one more of the summary's unseen estimates.
    """
    from arviz_stats.base import array_stats

    rows, values = fitted.evidence.rows.reset_index(drop=True), fitted.parameters
    names = rows["study"].where(rows["study"] != "", rows["file"] + ", row " + rows["row"].astype(str))
    answer = _answer(fitted, fitted.posterior["rate"])
    whole, draws = _described(fitted, answer), flat(answer).reshape(answer.shape[0] * answer.shape[1], -1)
    summaries, frames = likelihood.summary_logp(fitted.design, values), []
    with progress_bar("Leaving out each study", names.nunique(), progress) as advance:
        for study in names.unique():
            left_out = (names == study).to_numpy()
            inside = int(rows.loc[left_out, "in_summary"].sum())
            without: Callable[[], Design] = partial(
                build_design, fitted.cycle, fitted.evidence, fitted.design.structure, ~left_out
            )
            log_ratio: Any = -_row_sums(fitted, left_out)
            if inside or rows.loc[left_out, "year_sd"].notna().any():
                log_ratio += likelihood.summary_logp(without(), values) - summaries
            log_weights, pareto_k = array_stats.psislw(-log_ratio.ravel())
            if always_refit or not pareto_k <= LARGEST_PARETO_K:
                again = _refit(fitted, without(), fitted.weights)
                mean, method = again["mean"], ("refit, " + again["note"]).str.rstrip(", ")
            else:
                weights = np.exp(log_weights)[:, None] * np.isfinite(draws)
                mean, method = (weights * np.nan_to_num(draws)).sum(axis=0) / weights.sum(axis=0), "PSIS"
            frame = whole[["quantity", "region", "rate"]].assign(
                mean_with=whole["mean"], mean_without=mean, change=mean - whole["mean"]
            )
            frame.insert(0, "study", study)
            frames.append(
                frame.assign(
                    rows=int(left_out.sum()), rows_in_summary=inside, pareto_k=float(pareto_k), method=method
                )
            )
            advance()
    return pd.concat(frames, ignore_index=True)


def face_value(fitted: Fitted) -> pd.DataFrame:
    """The answer as fitted, and with no process variance in the rates that have one estimate."""
    cycle, lone = fitted.cycle, with_one_estimate(fitted)
    measures = {
        name: replace(own, varies=own.varies and name not in lone) for name, own in cycle.measures.items()
    }
    design = build_design(replace(cycle, measures=measures), fitted.evidence, fitted.design.structure)
    return _stacked({AS_FITTED: _as_fitted(fitted), AT_FACE_VALUE: _refit(fitted, design, fitted.weights)})
