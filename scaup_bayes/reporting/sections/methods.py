"""The report's sections on checks, data and methods."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.cautions import count_divergences
from scaup_bayes.analysis.checks.refits import declared
from scaup_bayes.analysis.checks.slow_checks import SENSITIVE
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.messages import texts
from scaup_bayes.common.words import counted
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.formats import estimates, level, number, place
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    Listing,
    Picture,
    Section,
    labelled,
    refits_across,
    regions_across,
)
from scaup_bayes.reporting.sentences.methods import methods_paragraph
from scaup_bayes.reporting.sentences.trust import trust


def doubts(analysis: Analysis) -> Section:
    reasons = [
        f"{alternative.name}. {alternative.reason}".strip() for alternative in declared(analysis.fitted)
    ]
    if "alternatives" not in analysis.tables:
        run = [
            "The life cycle declares these other readings of the evidence. Add --checks to see λ under each."
        ]
        return Section("How far to trust the findings", more=[trust(analysis), *run * bool(reasons), reasons])
    picture = Picture(
        "alternatives", "The interval of λ under each alternative.", "λ under other readings of the evidence."
    )
    grid = Grid("λ under each alternative.", refits_across(analysis.tables["alternatives"]), "alternatives")
    return Section("How far to trust the findings", [picture], [reasons, grid, trust(analysis)])


def checks(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = []
    if len(fitted.evidence.rows):
        rows = table(analysis, "studies")
        after, before = (
            int(rows["estimate"].between(rows[f"{name}_lower"], rows[f"{name}_upper"]).sum())
            for name in ("predicted", "prior_predicted")
        )
        blocks += [
            f"Of {counted(len(rows), 'estimate')}, {after:,} lie inside the "
            f"{level(fitted.settings.interval)} interval of the fitted model's replicates, and {before:,} "
            "inside that of the prior's. Far fewer would mean that the model or the prior is too narrow.",
            Picture(
                "predictive",
                "Each study's estimate over the interval of its replicates.",
                "The posterior predictive check. Dots should mostly lie on their lines. A long table is "
                "sampled evenly.",
            ),
        ]
    worst = (
        analysis.tables["diagnostics"]
        .groupby("parameter", sort=False)
        .agg(ess=("ess_bulk", "min"), r_hat=("r_hat", "max"))
    )
    divergences = count_divergences(fitted)
    cells = {
        "Parameters": worst.index,
        "Smallest bulk ESS": worst["ess"].map("{:,.0f}".format).values,
        "Largest R-hat": worst["r_hat"].map(number).values,
    }
    blocks += [
        Picture(
            "chains",
            "Traces of the chains, drawn over one another.",
            "Traces, thinned. The chains should overlap and show no trend.",
        ),
        Picture(
            "energy",
            "Two densities of the sampler's energy.",
            "The sampler's energy. A fraction of missing information (BFMI) left of the line, or a much "
            "narrower curve for the changes, would mean poor exploration.",
        ),
        Grid(
            f"Convergence, with {counted(divergences, 'divergence')}."
            if "diverging" in fitted.group("sample_stats")
            else "Convergence.",
            pd.DataFrame(cells),
            "diagnostics",
        ),
    ]
    return Section("Model checks", more=blocks + (_slow_checks(analysis) if fitted.has_model else []))


def _slow_checks(analysis: Analysis) -> list[Block]:
    fitted = analysis.fitted
    if "refits" not in analysis.tables:
        return [
            "The checks of the priors and of each study's influence were not run. Add --checks to "
            "include them."
        ]
    scaling = analysis.tables["power_scaling"]
    what = [
        " ".join([place(name), "of" * bool(rate), rate]).strip()
        for name, rate in zip(scaling["quantity"], labelled(fitted, scaling["rate"]), strict=True)
    ]
    values = [
        f"{prior:.2f} / {likelihood:.2f}"
        for prior, likelihood in zip(scaling["prior"], scaling["likelihood"], strict=True)
    ]
    blocks: list[Block] = [
        Grid(
            f"{'λ' if fitted.has_matrix else 'The means'} under other priors or structure, and from each "
            "kind of evidence alone.",
            refits_across(analysis.tables["refits"]),
            "refits",
        ),
        Grid(
            f"Power scaling: sensitivity to the prior / to the evidence. From {SENSITIVE} up, it matters.",
            regions_across(scaling, values, Quantity=what),
            "power_scaling",
            folded=True,
        ),
    ]
    if "influence" in analysis.tables:
        rows = analysis.tables["influence"]
        labels = {"Study": rows["study"], "Method": rows["method"]} | (
            {} if fitted.has_matrix else {"Rate": rows["rate"]}
        )
        blocks += [
            "Each study is left out in turn, by importance sampling (PSIS), or by refitting where that "
            "is unreliable."
            + " A row inside a published summary cannot be taken out of that summary. Leaving it out means "
            "forgetting its own value, so its influence is understated."
            * bool(rows["rows_in_summary"].any()),
            Picture(
                "influence",
                "The change in the answer when each study is left out.",
                "Influence on the posterior mean."
                + limits.left_out(rows["study"].nunique(), limits.PANELS, "studies")
                + limits.of_regions(fitted),
            ),
            Grid(
                "The change in the posterior mean without each study.",
                regions_across(rows, rows["change"].map("{:+.3f}".format), **labels),
                "influence",
                folded=True,
            ),
        ]
    return blocks


def methods(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    cycle, evidence = fitted.cycle, fitted.evidence
    thinned = fitted.posterior.sizes["chain"] * fitted.group("dynamics").sizes.get("draw", 0)
    stated = table(analysis, "priors")
    priors = {
        "Rate": stated["label"],
        "Name": stated["rate"],
        "Overall mean": estimates(stated),
        "SD among regions (logit or log)": stated["region_sd"].map(number),
        "Variation (share of the largest SD, or CV)": stated["variation"].map(number),
    }
    if "logit_sd" in stated and stated["logit_sd"].notna().any():
        priors["Variation (SD of the logit)"] = stated["logit_sd"].map(number)
    blocks: list[Block] = [
        *[f"Transients, large changes and the other stochastic results use {thinned:,} evenly spaced draws."]
        * fitted.has_matrix,
        texts(analysis.notes),
        Grid("The priors, and the short names of the rates.", pd.DataFrame(priors), "priors", folded=True),
    ]
    if len(rows := evidence.summaries):
        cells = {
            "Rate": labelled(fitted, rows["rate"]),
            "Region": rows["region"].map(place),
            "Mean": rows["estimate"].map(number),
        }
        cells |= {"Process SD": rows["process_sd"].map(number), "Estimates": rows["n_estimates"]}
        blocks.append(Grid("The published summaries.", pd.DataFrame(cells), "summaries", folded=True))
    if len(rows := evidence.set_aside):
        blocks.append(
            Grid(
                f"{counted(len(rows), 'row')} set aside.",
                rows[["file", "row", "reason"]].rename(columns=str.capitalize),
                "set_aside",
                folded=True,
            )
        )
    if cycle.text:
        blocks.append(Listing(f"The life cycle, {cycle.file}.", cycle.text))
    return Section(
        "Methods", [methods_paragraph(analysis)], [*blocks, f"Versions: {fitted.tree.attrs['versions']}."]
    )
