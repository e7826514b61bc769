"""The slow checks: how much of the answer is the prior, and how much is any one study."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.refits import alternatives, answer_of, declared, described, refit, refits
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.posterior.over_time import in_pieces
from scaup_bayes.analysis.posterior.summary import labels_of
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.messages import texts
from scaup_bayes.common.progress import progress_bar
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.base import EvidenceKind, State
from scaup_bayes.inference.likelihoods.estimates import Estimates
from scaup_bayes.inference.likelihoods.summaries import Summaries
from scaup_bayes.inference.priors import top_level_logp
from scaup_bayes.inference.process import processes
from scaup_bayes.inference.tensors import NUMPY, Values

# ArviZ's limits: for the Pareto k at which importance sampling is reliable, and for power scaling.
LARGEST_PARETO_K = 0.7
SENSITIVE = 0.05
_NUMBERS_AT_ONCE = 2_000_000


def run_checks(analysis: Analysis, progress: bool) -> None:
    """Add the tables power_scaling, refits, alternatives and influence, where they apply."""
    fitted, tables = analysis.fitted, analysis.tables
    fitted.design  # noqa: B018 - refuses draws that were made elsewhere.
    tables["power_scaling"] = power_scaling(fitted)
    tables["refits"] = refits(fitted, progress)
    if declared(fitted):
        tables["alternatives"], impossible = alternatives(fitted, progress)
        analysis.warnings.extend(
            [message for message in impossible if message.text not in texts(analysis.warnings)]
        )
    if len(fitted.evidence.rows):
        tables["influence"] = influence(fitted, progress)


def _row_sums(fitted: Fitted, chosen: np.ndarray) -> Array:
    """The log likelihood of the chosen rows, shaped (chain, draw), in pieces that bound the memory."""
    values, design = fitted.parameters, fitted.design
    total = np.zeros(values["link_mean"].shape[:2])
    for process in processes(design, design.with_derived(values)).values():
        rows = np.flatnonzero(chosen[process.part.rows.index])
        for piece in np.array_split(rows, 1 + len(rows) * total.size // _NUMBERS_AT_ONCE):
            total += Estimates.of(design).row_logp(process, process.part.rows.only(piece)).sum(axis=-1)
    return total


def _log_likelihood(design: Design, values: Values, kinds: Iterable[EvidenceKind]) -> Array:
    """Of these kinds of evidence together, shaped (chain, draw)."""
    totals = []
    for piece in in_pieces(design, values, _NUMBERS_AT_ONCE // max(len(Estimates.of(design).size), 1)):
        state, total = State(design, design.with_derived(piece), NUMPY), np.zeros(len(piece["link_mean"]))
        totals.append(
            sum((term.sum(axis=-1) for kind in kinds for term in kind.log_density(state).values()), total)
        )
    return np.concatenate(totals).reshape(values["link_mean"].shape[:2])


def _summary_logp(design: Design, values: Values) -> Array:
    return _log_likelihood(design, values, [Summaries.of(design)])


def power_scaling(fitted: Fitted) -> pd.DataFrame:
    """ArviZ's sensitivity of each quantity to the strength of the prior, and of the evidence."""
    from arviz_stats.base import array_stats

    values = fitted.parameters
    densities = {
        "prior": top_level_logp(fitted.design, values),
        "likelihood": _log_likelihood(fitted.design, values, fitted.design.evidence_kinds.values()),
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
                sensitivities = {
                    name: float(
                        array_stats.power_scale_sense(draws[None], *(w[None] for w in pair), 0.99, 1.01)
                    )
                    for name, pair in weights.items()
                }
                records.append(
                    {"quantity": quantity, "region": region, "rate": "".join(rate)} | sensitivities
                )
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
    answer = answer_of(fitted, fitted.posterior["rate"])
    whole, draws = described(fitted, answer), flat(answer).reshape(answer.shape[0] * answer.shape[1], -1)
    summaries, frames = _summary_logp(fitted.design, values), []
    with progress_bar("Leaving out each study", names.nunique(), progress) as advance:
        for study in names.unique():
            left_out = (names == study).to_numpy()
            inside = int(rows.loc[left_out, "in_summary"].sum())
            without: Callable[[], Design] = partial(
                build_design, fitted.cycle, fitted.evidence, fitted.design.structure, ~left_out
            )
            log_ratio: Any = -_row_sums(fitted, left_out)
            if inside or rows.loc[left_out, "year_sd"].notna().any():
                log_ratio += _summary_logp(without(), values) - summaries
            log_weights, pareto_k = array_stats.psislw(-log_ratio.ravel())
            if always_refit or not pareto_k <= LARGEST_PARETO_K:
                again = refit(fitted, without(), fitted.weights)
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
