"""How far to trust the findings, in plain sentences."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.cautions import BORROWED, FEW_ESTIMATES
from scaup_bayes.analysis.checks.refits import AS_FITTED, declared
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.estimates.precision import DEFAULT_N
from scaup_bayes.reporting.formats import (
    number,
    place,
    rate_name,
    span,
    within,
)
from scaup_bayes.reporting.sentences import agreement, records


def trust(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    sentences = weak_points(analysis)
    if vague := int((fitted.evidence.rows["precision"] == "default").sum()):
        sentences.append(
            f"No precision is given for {vague:,} of {counted(len(fitted.evidence.rows), 'estimate')}. "
            f"Each is treated as if it came from a sample of {DEFAULT_N}."
        )
    if fitted.has_matrix and "refits" in analysis.tables:
        medians = (
            analysis.tables["refits"]
            .query("fit.str.contains('prior')")
            .groupby("region", sort=False)["median"]
            .agg(["min", "max"])
        )
        for region in (medians["max"] - medians["min"]).nlargest(1).index:
            sentences.append(
                f"Halving or doubling the prior on regional differences changes λ most {within(region)}, "
                f"where its median runs from {span(medians['min'][region], medians['max'][region], 2)}."
            )
    elif len(fitted.regions) == 3 and fitted.has_model:
        sentences.append(
            "Two regions are too few to show how much regions vary, so the estimated difference between "
            "them depends partly on the prior."
        )
    checked = analysis.tables["diagnostics"]
    if (
        not texts(analysis.warnings, [MessageKind.NOT_CONVERGED, MessageKind.DIVERGENCES])
        and checked["r_hat"].notna().any()
    ):
        divergences = " It had no divergences (steps at which it failed)." * (
            "diverging" in fitted.group("sample_stats")
        )
        sentences.append(
            f"The sampler converged. R-hat, which is 1 when the chains agree, is at most "
            f"{number(checked['r_hat'].max())}, and the draws are worth at least "
            f"{checked['ess_bulk'].min():,.0f} independent ones.{divergences}"
        )
    return [*filter(None, [fitted.cycle.caveat]), *records.caveats(fitted.cycle, fitted.evidence), *sentences]


def weak_points(analysis: Analysis) -> list[str]:
    if not analysis.fitted.has_model:
        return ["The draws were made elsewhere, so their model, priors and evidence are not checked here."]
    return [*agreement.trust(analysis)[::-1], *_thin_evidence(analysis)]


def _thin_evidence(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    support, sentences = table(analysis, "support"), []

    def names(rows: pd.DataFrame) -> str:
        rates_in: dict[str, list[str]] = {}
        for name, of_rate in rows.groupby("rate", sort=False):
            regions = listed([place(region) for region in of_rate["region"]], 2)
            where = "" if len(of_rate) == len(fitted.design.regions) else f"in {regions}, "
            rates_in.setdefault(where, []).append(rate_name(fitted.cycle, str(name)))
        parts = [where + listed(rates, 3) for where, rates in sorted(rates_in.items())]
        return "; ".join(parts[:3] + ["and others"] * (len(parts) > 3))

    if len(driven := support[support["prior_drives_interval"]]):
        thin = (
            f"there are fewer than {FEW_ESTIMATES} estimates, or only weak ones"
            if fitted.evidence.has_estimates
            else f"a rate was measured in fewer than {FEW_ESTIMATES} years, or only weakly"
        )
        sentences.append(f"The prior drives the interval where {thin}: {names(driven)}.")
    if len(borrowed := support[(support["support"] == BORROWED) & ~support["prior_drives_interval"]]):
        sentences.append(
            f"Where a region has no estimate of a rate, it borrows from the others: {names(borrowed)}."
        )
    return sentences


def largest_alternative(analysis: Analysis) -> str:
    if "alternatives" not in analysis.tables:
        count = len(declared(analysis.fitted))
        return (
            f"The model lists {counted(count, 'other way')} to interpret the evidence. Add --checks to the "
            "command to see λ under each." * bool(count)
        )
    medians = (
        analysis.tables["alternatives"]
        .dropna(subset="median")
        .pivot(index="fit", columns="region", values="median")
    )
    if len(medians) < 2:
        return ""
    name, region = (medians - medians.loc[AS_FITTED]).abs().stack().idxmax()  # type: ignore[misc]
    return (
        f'Of the other ways to interpret the evidence, "{name}" changes λ most: {within(region)}, from '
        f"{number(medians[region][AS_FITTED], 2)} to {number(medians[region][name], 2)}."
    )
