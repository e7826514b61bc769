"""The report's sections on the vital rates: their means, and their process SDs."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.words import MISSING
from scaup_bayes.reporting import console, limits
from scaup_bayes.reporting.formats import (
    estimates,
    level,
    limits_of,
    number,
    place,
    span,
    study_name,
)
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    Picture,
    Section,
    labelled,
    regions_across,
    with_places,
)
from scaup_bayes.reporting.sections.posteriors import by_rate, face_value


def rates(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    support, has_estimates = table(analysis, "support"), fitted.evidence.has_estimates
    blocks: list[Block] = [
        Picture(
            "rates",
            "One panel for each rate, with its mean and interval in each region"
            + " above the study estimates" * has_estimates
            + ".",
            (
                "The mean of each rate, above the estimates behind it."
                + " The mean is shown as field studies would observe it, before any adjustment in the life "
                "cycle, so that the two can be compared." * fitted.has_matrix
                if has_estimates
                else f"Each rate's mean over the years, and its {level(fitted.settings.interval)} interval."
            )
            + limits.left_out(
                len({*fitted.evidence.rate_kinds, *fitted.cycle.free_rates}), limits.PANELS, "rates"
            )
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        ),
        by_rate(analysis, "rate", "The mean rates, as they enter the projection matrix.", folded=False)
        if fitted.has_matrix
        else _pooled(analysis),
        Grid(
            "The evidence that each mean rests on."
            + ' "Own studies" are estimates from that region, either of the rate itself or of a quantity '
            "that includes it, as annual survival includes seasonal survival." * has_estimates,
            regions_across(support, support["support"], Rate=labelled(fitted, support["rate"])),
            "support",
        ),
        Picture(
            "studies",
            "A forest plot of each study's reported and shrunken value.",
            "Each study's estimate with its standard error (SE), and its shrunken value. The shrunken value "
            "is the model's median for that place and year, once sampling error is allowed for."
            + limits.left_out(fitted.evidence.rows["rate"].nunique(), limits.PANELS, "rates"),
        ),
    ]
    if len(fitted.evidence.rows):
        rows = table(analysis, "studies")
        shrunken = limits_of(rows, "shrunken")
        cells = {
            "Rate": labelled(fitted, rows["rate"]),
            "Region": rows["region"].map(place),
            "Study": list(map(study_name, rows.to_dict("records"))),
        }
        cells |= {
            "Estimate": rows["estimate"].map(number),
            "SE": rows["se"].map(number),
            "Source of the SE": rows["precision"],
            "Shrunken value": estimates(shrunken),
        }
        blocks.append(Grid("The study estimates.", pd.DataFrame(cells), "studies", folded=True))
    title = "Rates and their studies" if has_estimates else "The mean rates"
    if fitted.has_matrix:
        return Section(title, more=blocks)
    return Section(title, [*blocks[:2], *face_value(analysis)], blocks[2:])


def _pooled(analysis: Analysis) -> Grid:
    fitted, cells = analysis.fitted, console.main_table(analysis)
    caption = (
        " ".join(["The pooled mean and process SD of each rate.", *console.column_key(fitted, cells)])
        if fitted.evidence.has_estimates
        else "Each mean, and its process SD, which is how much the true rate differs among years."
    )
    return Grid(caption, with_places(cells))


def _moment(sd: float, raw_variance: float) -> str:
    return number(sd) + f" (raw variance {raw_variance:.2g})" * (raw_variance < 0)


def _variation_among_years(analysis: Analysis) -> Section:
    """With no estimates, there are no sites to tell apart, and nothing for Burnham's method to use."""
    fitted, sds = analysis.fitted, table(analysis, "process_sd")
    blocks: list[Block] = [
        "The process SD is the standard deviation of the true rate among years, with sampling error taken "
        "out. Where the data say little about a rate in individual years, its process SD rests on the prior."
        + " The composite here includes the differences among regions."
        * (len(fitted.regions) > 1),
        Picture(
            "process_sd",
            "Each rate's process SD, with its interval.",
            f"Each process SD, with its {level(fitted.settings.interval)} interval."
            + limits.of_rates(fitted, limits.PANELS)
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        ),
        Grid(
            "The process SD of each rate.",
            regions_across(sds, estimates(sds), Rate=labelled(fitted, sds["rate"])),
            "process_sd",
        ),
    ]
    return Section("Variation among years", more=blocks)


def process_sd(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    if not fitted.evidence.has_estimates:
        return _variation_among_years(analysis)
    sds = table(analysis, "process_sd")
    rows = sds[(sds["rows"] > 1) | sds["published"].notna()]
    cells = {
        "Rate": labelled(fitted, rows["rate"]),
        "Region": rows["region"].map(place),
        "Estimates": rows["rows"],
        "This fit": estimates(rows),
    }
    cells |= {
        "Burnham, simple": list(map(_moment, rows["burnham"], rows["burnham_raw_variance"])),
        "Burnham, weighted": list(map(_moment, rows["weighted"], rows["weighted_raw_variance"])),
    }
    cells["95% limits of the weighted SD"] = list(map(span, rows["burnham_lower"], rows["burnham_upper"]))
    if rows["published"].notna().any():
        cells["Published"] = [MISSING if value != value else f"{value:g}" for value in rows["published"]]
    blocks: list[Block] = [
        "The process SD is the standard deviation of the true rate among years and places, with sampling "
        "error taken out. Burnham's method of moments estimates it from the study estimates alone, by "
        "subtracting their sampling variance from their total variance, and gives 0 when they happen to "
        "agree closely. The posterior uses all the evidence, and is never exactly 0."
        + " For comparison with that method, the composite here includes the differences among regions."
        * (len(fitted.regions) > 1),
        Picture(
            "process_sd",
            "Each rate's process SD by both methods, with intervals.",
            "The posterior of each process SD, beside Burnham's weighted estimate, which gives more weight "
            "to precise studies. An arrow marks a limit that lies beyond the axis."
            + limits.left_out(len(fitted.evidence.rate_kinds), limits.PANELS, "rates")
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        ),
        Grid(
            "The process SD of each rate that has two or more estimates, or a published SD."
            + " Where the estimates differ less than their SEs alone would make them, Burnham's variance "
            "is negative, and the SD is shown as 0." * bool(rows["note"].any()),
            pd.DataFrame(cells),
            "process_sd",
            folded=len(rows) > 12,
        ),
    ]
    parts = {
        "site_sd": "The part of the process SD that lies among sites.",
        "year_sd": "The part of the process SD that lies among years at one site.",
        "shared_year_sd": "The SD among years for the region as a whole, which is the variation that its "
        "sites have in common.",
    }
    blocks += [
        by_rate(analysis, name, caption, folded=False)
        for name, caption in parts.items()
        if name in fitted.posterior
    ]
    return Section("Variation among years and places", more=blocks)
