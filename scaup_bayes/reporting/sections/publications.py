"""The report's section that compares a shipped model's fit with its publication."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.publications.published import is_inside, unit_factors
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.words import MISSING
from scaup_bayes.reporting.formats import estimates, level, number, place, rate_name, span
from scaup_bayes.reporting.sections.blocks import Block, Grid, Section, labelled
from scaup_bayes.reporting.sentences import publication

_TITLE = "Comparison with the publication"
# Any other quantity's name needs only its spaces.
_QUANTITIES = {
    "lambda": "λ",
    "lambda_s": "stochastic growth rate, λs",
    "stable_stage": "stable stage distribution",
    "stochastic_stable_stage": "average stage distribution",
    "convergence_time": "years to converge",
    "yearly_growth_lower": "one year's growth, lower 95% limit",
    "yearly_growth_upper": "one year's growth, upper 95% limit",
    "stochastic_sensitivity": "sensitivity of λs",
    "stochastic_elasticity": "elasticity of λs",
    "process_sd_sensitivity": "sensitivity of λs to the process SD",
    "process_sd_elasticity": "elasticity of λs to the process SD",
    "rate": "mean rate",
    "observed_mean": "mean rate, as studies observe it",
    "matrix": "matrix element",
    "cell_sensitivity": "sensitivity to a matrix element",
    "cell_elasticity": "elasticity to a matrix element",
    "lsa_lower": "simulated λ, lower 95% limit",
    "lsa_upper": "simulated λ, upper 95% limit",
    "lsa_r_squared": "share of the variance of λ explained (r²)",
}


def publications(analysis: Analysis) -> Section:
    fitted, rows = analysis.fitted, publication.compared(analysis)
    if rows.empty:
        return Section(
            _TITLE, more=["This fit has none of the publication's regions, so nothing is compared."]
        )
    cells = pd.DataFrame(
        {
            "Quantity": [_QUANTITIES.get(name, place(name)) for name in rows["quantity"]],
            "Region": rows["region"].map(place),
            "Rate or stage": labelled(fitted, rows["rate"]),
            "Published": rows["published"].map("{:g}".format),
            "This fit": estimates(rows),
            "Percentile": [MISSING if value != value else f"{value:.0f}" for value in rows["percentile"]],
        }
    )
    main, placed = rows["quantity"].isin(["lambda", "lambda_s"]), rows.dropna(subset="percentile")
    units = "".join(
        f" Our sensitivity to {rate_name(fitted.cycle, rate)} is multiplied by {factor:g} here, to match the "
        "publication's unit."
        for rate, factor in unit_factors(fitted.settings.publication, "sensitivity").items()
    )
    more: list[Block] = [
        f"In all, {is_inside(placed).sum()} of {len(placed)} published figures lie inside our "
        f"{level(fitted.settings.interval)} intervals. The percentile is the percentage of the posterior "
        "distribution that lies below the published figure, so 50 means that the figure equals our median.",
        Grid("The published growth rates.", cells[main].drop(columns="Rate or stage"), "published"),
        Grid(f"The other published figures.{units}", cells[~main], "published", folded=True),
        *_surveys(analysis),
    ]
    sentences = publication.comparison(analysis)
    return Section(_TITLE, [sentences, publication.meaning(fitted)] if sentences else [], more)


def _surveys(analysis: Analysis) -> list[Block]:
    surveys = table(analysis, "surveys")
    if surveys.empty:
        return []
    cells = {
        "Survey": surveys["survey"] + ", " + surveys["years"] + " (" + surveys["method"] + ")",
        "Growth of the counts": [
            number(value) + f" ({span(lower, upper)})" * (lower == lower)
            for value, lower, upper in zip(
                surveys["survey_lambda"], surveys["survey_lower"], surveys["survey_upper"], strict=True
            )
        ],
        "λ in this fit": surveys["region"].map(place) + "\n" + estimates(surveys),
        "Percentile": surveys["percentile"].map("{:.0f}".format),
    }
    caption = (
        "Yearly growth from the survey counts that the theses report, beside λ. Counts include movement in "
        "and out of the area, and λ does not. "
    ) + (
        "This fit uses counts too, so the check may not be independent."
        if analysis.fitted.evidence.has_counts
        else "This fit uses no counts, so they are an independent check."
    )
    return [Grid(caption, pd.DataFrame(cells), "surveys")]
