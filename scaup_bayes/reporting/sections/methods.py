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
            "The life cycle file lists these other ways to interpret the evidence. Add --checks to the "
            "command to see λ under each."
        ]
        return Section("How far to trust the findings", more=[trust(analysis), *run * bool(reasons), reasons])
    picture = Picture(
        "alternatives",
        "The interval of λ under each alternative.",
        "λ when the evidence is interpreted in other ways.",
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
            "To check the model, each study was simulated again many times, and these replicates were "
            f"compared with what it reported. Of {counted(len(rows), 'estimate')}, {after:,} lie inside the "
            f"{level(fitted.settings.interval)} interval of the replicates from the fitted model, and "
            f"{before:,} inside that of the replicates from the prior. Far fewer would mean that the model "
            "or the prior allows too little variation.",
            Picture(
                "predictive",
                "Each study's estimate over the interval of its replicates.",
                "The posterior predictive check. Most reported estimates (dots) should lie within the "
                "intervals of their replicates (lines). Of a long table, evenly spaced rows are shown.",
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
        "Smallest effective sample size (bulk)": worst["ess"].map("{:,.0f}".format).values,
        "Largest R-hat": worst["r_hat"].map(number).values,
    }
    blocks += [
        Picture(
            "chains",
            "Traces of the chains, drawn over one another.",
            "The draws of each chain (an independent run of the sampler) in order, thinned if there are "
            "many. The chains should overlap and show no trend.",
        ),
        Picture(
            "energy",
            "Two densities of the sampler's energy.",
            "Whether the sampler explored the whole posterior, judged by its energy. There is a problem if a "
            "chain's Bayesian fraction of missing information (BFMI) lies left of the line, or if the curve "
            "of the changes is much narrower than the curve over all draws.",
        ),
        Grid(
            "Convergence. The effective sample size is the number of independent draws that the chains are "
            "worth, and R-hat is near 1 when they agree."
            + f" The sampler had {counted(divergences, 'divergence')} (steps at which it failed)."
            * ("diverging" in fitted.group("sample_stats")),
            pd.DataFrame(cells),
            "diagnostics",
        ),
    ]
    return Section("Model checks", more=blocks + (_slow_checks(analysis) if fitted.has_model else []))


def _slow_checks(analysis: Analysis) -> list[Block]:
    fitted = analysis.fitted
    if "refits" not in analysis.tables:
        of_studies = " and of each study's influence" * bool(len(fitted.evidence.rows))
        return [f"The checks of the priors{of_studies} were not run. To run them, add --checks."]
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
            "Power scaling measures how far each posterior moves when the prior (first number) or the "
            f"evidence (second number) is given slightly more or less weight. A value of {SENSITIVE} or more "
            "means that the result is sensitive to it.",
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
            "Each study is left out in turn. The result is approximated by Pareto-smoothed importance "
            "sampling (PSIS), or the model is refitted where that is unreliable."
            + " An estimate that is part of a published summary cannot be taken out of that summary. Only "
            "its own value is left out, so its influence is understated."
            * bool(rows["rows_in_summary"].any()),
            Picture(
                "influence",
                "The change in the answer when each study is left out.",
                "How much the posterior mean changes when each study is left out."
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
        "SD among regions (logit or log scale)": stated["region_sd"].map(number),
        "Process variation (share of the largest possible SD, or coefficient of variation)": stated[
            "variation"
        ].map(number),
    }
    if "logit_sd" in stated and stated["logit_sd"].notna().any():
        priors["Process variation (SD of the logit)"] = stated["logit_sd"].map(number)
    blocks: list[Block] = [
        *[
            "To save time, the transient dynamics, the responses to large changes and the stochastic results "
            f"other than λs use {thinned:,} evenly spaced posterior draws."
        ]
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
        blocks.append(
            Grid(
                "The published summaries, each a mean of several estimates.",
                pd.DataFrame(cells),
                "summaries",
                folded=True,
            )
        )
    if len(rows := evidence.set_aside):
        blocks.append(
            Grid(
                f"The fit set aside {counted(len(rows), 'row')}, for these reasons.",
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
