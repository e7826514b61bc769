"""The sections that differ for draws made elsewhere, which come with no studies and no priors."""

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.common.messages import texts
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.formats import estimates
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    Listing,
    Picture,
    Section,
    labelled,
    regions_across,
)
from scaup_bayes.reporting.sentences.findings import quantity


def rates(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = [
        Picture(
            "rates",
            "One panel for each rate, with its mean and interval in each region.",
            "The rates, as they were given."
            + limits.of_rates(fitted, limits.PANELS)
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        )
    ]
    for name, caption in (
        ("rate", "The mean rates."),
        ("process_sd", "The standard deviation of each rate among years."),
    ):
        if len(rows := quantity(analysis, name)):
            blocks.append(
                Grid(caption, regions_across(rows, estimates(rows), Rate=labelled(fitted, rows["rate"])))
            )
    return Section("Rates", more=blocks)


def methods(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = [
        "The draws of the rates were made elsewhere. Each draw's rates entered the projection matrix "
        "together, so the correlations among the rates are kept. Intervals are equal-tailed.",
        texts(analysis.notes),
        Listing(f"The life cycle, {fitted.cycle.file}.", fitted.cycle.text),
        f"Versions: {fitted.tree.attrs['versions']}.",
    ]
    return Section("Data and methods", more=blocks)
