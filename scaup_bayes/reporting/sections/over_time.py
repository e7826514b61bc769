"""The report's sections on counts, on the rates over time, and on what drove growth."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.slow_checks import LARGEST_PARETO_K
from scaup_bayes.analysis.decisions.drivers import CHANGE, VARIANCE
from scaup_bayes.analysis.posterior.treatments import has_varied
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import listed, percent
from scaup_bayes.evidence.counts.totals import is_one_a_year
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.formats import estimates, limits_of, rate_name
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    Picture,
    Section,
    earlier_tables,
    labelled,
    regions_across,
    with_places,
)
from scaup_bayes.reporting.sentences import time_findings
from scaup_bayes.reporting.sentences.findings import quantity


def counts(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    moved = analysis.tables["before_and_after"]
    names = {
        "mismatch": "Constant mismatch",
        "yearly_mismatch_sd": "SD of the yearly mismatch",
        "count_error_sd": "Extra error of a count",
    }
    errors = pd.concat(
        [
            quantity(analysis, name)
            for name in names
            if name != "mismatch" or fitted.cycle.has_constant_mismatch
        ]
    )
    errors = errors[
        (errors["quantity"] == "mismatch") | errors["region"].isin(fitted.evidence.counts["region"])
    ]
    pairs = [estimates(limits_of(moved, name)) for name in ("before", "after")]
    blocks: list[Block] = [
        "Realized growth is the average yearly factor by which the counted population changed. It differs "
        "from λ by good and bad years, and by the mismatch, which is whatever the rates leave unexplained.",
        Picture(
            "counts",
            "Counts over the years, with the fitted size and a forecast.",
            "The counts, the fitted size and a forecast, on a logarithmic scale. The forecast holds any "
            f"trend where it ended, and has {'the fitted' if fitted.cycle.regulated else 'no'} density "
            "dependence."
            + " Counts by stage, and several in one year, are shown as the year's rough total."
            * (not is_one_a_year(fitted.evidence.counts))
            + limits.left_out(fitted.evidence.counts["region"].nunique(), limits.REGIONS, "regions"),
        ),
        Grid(
            "Growth over the counts' years.", with_places(time_findings.growth_table(analysis)), "agreement"
        ),
        Picture(
            "before_and_after",
            "Each rate's interval without the counts and with them.",
            "Counts pull on whichever rate is least known, whether or not it is the wrong one."
            + limits.of_rates(fitted, limits.PANELS)
            + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions"),
        ),
        Grid(
            "Each mean rate before the counts, and after.",
            regions_across(moved, list(map("{}\n{}".format, *pairs)), Rate=labelled(fitted, moved["rate"])),
            "before_and_after",
            folded=True,
        ),
        Grid(
            "The mismatch and the extra error, on the log scale.",
            regions_across(errors, estimates(errors), Quantity=errors["quantity"].map(names)),
            folded=True,
        ),
    ]
    if (priors := analysis.tables.get("mismatch")) is not None:
        blocks.append(
            Grid(
                f"λ with the prior SD of the constant mismatch, {fitted.cycle.mismatch_sd:g}, halved and "
                "doubled."
                + " The draws are reweighted, and here that is rough: --checks refits."
                * bool((priors["pareto_k"] > LARGEST_PARETO_K).any()),
                regions_across(priors, estimates(priors), Prior=priors["prior"]),
                "mismatch",
                folded=True,
            )
        )
    return Section("Counts and rates together", blocks[:3], blocks[3:])


def treatments(analysis: Analysis) -> Section:
    fitted, rows = analysis.fitted, table(analysis, "treatments")
    names = [
        f"{treatment}: {name or 'λ'}"
        for treatment, name in zip(rows["treatment"], labelled(fitted, rows["rate"]), strict=True)
    ]
    borrowed = [
        f"{name} never varied in {listed(regions, 4)}, so its effect there is borrowed from the other "
        "regions."
        for name in rows["treatment"].unique()
        if (
            regions := [
                region
                for region, varied in zip(fitted.own_regions, has_varied(fitted, name), strict=True)
                if not varied and region in {*rows["region"]}
            ]
        )
    ]
    picture = Picture(
        "treatments",
        "Each treatment's effect on the rates and on λ, with intervals and a line at 0.",
        "The difference between a year with the treatment and one without it."
        + "".join(f" The treatment {words}" for words in borrowed)
        + limits.left_out(len({*names}), limits.PANELS, "effects")
        + limits.of_regions(fitted),
    )
    grid = Grid(
        "On less off.", regions_across(rows.assign(rate=names), estimates(rows), Effect=names), "treatments"
    )
    return Section("What the treatment did", [picture], [grid])


def yearly_growth(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    effects = fitted.group("yearly").get("year_effect")
    unmeasured = [
        rate_name(fitted.cycle, name)
        for name in fitted.cycle.free_rates
        if effects is not None
        and name not in fitted.cycle.seen_by
        and fitted.cycle.varies(name)
        and effects.sel(vital_rate=name).isnull().all()
    ]
    caption = (
        "The λ of each year's rates: the growth that would follow if every year were like that one."
        + f" No yearly estimates follow {listed(unmeasured, 4)}, which widens every interval."
        * bool(unmeasured)
        + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions")
    )
    rows = table(analysis, "by_year").query("quantity == 'lambda'")
    grid = Grid("λ in each year.", regions_across(rows, estimates(rows), Year=rows["year"]), "by_year", True)
    picture = Picture("yearly_growth", "Each year's λ with its interval, and a line at 1.", caption)
    return Section("Growth year by year", [picture], [grid])


def rates(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = [
        Picture(
            "over_time",
            "Each rate over the years, with its interval and the dated estimates.",
            (
                "Each year's regional rate. A rate with no yearly estimates follows the counts only as far "
                "as its prior lets it."
                if fitted.evidence.has_counts
                else "Each year's rate, once sampling error is allowed for. In a year with no estimate, the "
                "interval is that of any year."
            )
            + " Dots are estimates of the rate itself."
            + limits.of_rates(fitted)
            + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions"),
        )
    ]
    if "effects" in table_names(analysis) and len(cells := time_findings.effects_table(analysis)):
        caption = "Trends, covariates and density: the change for each year or each unit, at the mean rate."
        blocks.append(
            Grid(caption, with_places(cells.assign(rate=labelled(fitted, cells["rate"]))), "effects")
        )
    return (
        Section("Rates over time", more=blocks) if fitted.has_matrix else Section("Rates over time", blocks)
    )


def drivers(analysis: Analysis) -> Section:
    parts = table(analysis, "drivers")
    if not len(parts):
        return Section("What drove growth", more=["That takes counts that span three or more years."])
    blocks: list[Block] = [
        *earlier_tables(analysis.fitted),
        "A transient life table response experiment splits each year's log growth among the rates, the stage "
        "structure and the mismatch. Where a rate has few yearly estimates, counts cannot tell it from the "
        "others, and its share rests on the prior. The mismatch is growth that the rates leave unexplained: "
        "movement, survey error, chance, or a rate that was not measured each year.",
        Picture(
            "drivers",
            "Each driver's share of the variance of yearly growth, and its part of the change between two "
            "periods.",
            "Open dots rest on the prior."
            + limits.left_out(parts["driver"].nunique(), limits.RATES, "drivers")
            + limits.left_out(parts["region"].nunique(), limits.REGIONS, "regions"),
        ),
    ]
    for question, caption in (
        (VARIANCE, "Shares of the variance of yearly log growth"),
        (CHANGE, "Parts of the change in mean log growth"),
    ):
        rows = parts[parts["question"] == question]
        cells = [
            f"{value}\nfirst: {percent(chance)}; rests on {basis}"
            for value, chance, basis in zip(estimates(rows), rows["p_first"], rows["rests_on"], strict=True)
        ]
        across = regions_across(
            rows.assign(rate=rows["driver"]), cells, Driver=labelled(analysis.fitted, rows["driver"])
        )
        blocks.append(
            Grid(f"{caption}, {'; '.join(rows['years'].unique())}.", across, "drivers", folded=True)
        )
    return Section("What drove growth", more=blocks)
