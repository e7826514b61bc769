"""The report's sections on counts, on the rates over time, and on what drove growth."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.slow_checks import LARGEST_PARETO_K
from scaup_bayes.analysis.decisions.drivers import CHANGE, PRIOR, VARIANCE
from scaup_bayes.analysis.posterior.treatments import has_varied
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import listed, percent
from scaup_bayes.evidence.counts.totals import is_one_a_year
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.life_cycle.agreement import unmeasured_immigration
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
        "count_error_sd": "SD of the extra error in a count",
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
        "from λ because of good and bad years, and because of the mismatch, which is any growth in the "
        "counts that the rates do not explain.",
        Picture(
            "counts",
            "Counts over the years, with the fitted size and a forecast.",
            "The counts, the fitted population size and a forecast, on a logarithmic scale. In the forecast, "
            "a rate with a trend stays at the level that it had reached, and there is "
            f"{'density dependence as fitted' if fitted.cycle.regulated else 'no density dependence'}."
            + " Counts by stage, and several in one year, are shown as the year's rough total."
            * (not is_one_a_year(fitted.evidence.counts))
            + limits.left_out(fitted.evidence.counts["region"].nunique(), limits.REGIONS, "regions"),
        ),
        Grid(
            "Yearly growth over the years of the counts, from all the evidence (realized growth), and from "
            "the rates and the counts separately."
            + " Only the counts measure immigration, so growth from the rates alone rests on its prior."
            * bool(unmeasured_immigration(fitted.cycle, fitted.evidence)),
            with_places(time_findings.growth_table(analysis)),
            "agreement",
        ),
        Picture(
            "before_and_after",
            "Each rate's interval without the counts and with them.",
            "Each mean rate, without the counts and with them. The counts shift whichever rate is least well "
            "known, whether or not that rate is the one in error."
            + limits.of_rates(fitted, limits.PANELS)
            + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions"),
        ),
        Grid(
            "Each mean rate without the counts (first line) and with them (second line).",
            regions_across(moved, list(map("{}\n{}".format, *pairs)), Rate=labelled(fitted, moved["rate"])),
            "before_and_after",
            folded=True,
        ),
        Grid(
            "The mismatch has a constant part, unless the model leaves that out, and a part that changes "
            "each year. The extra error is a count's error beyond any that was reported. All are on the log "
            "scale, where 0.01 is about 1%.",
            regions_across(errors, estimates(errors), Quantity=errors["quantity"].map(names)),
            folded=True,
        ),
    ]
    if (priors := analysis.tables.get("mismatch")) is not None:
        blocks.append(
            Grid(
                f"λ with the prior SD of the constant mismatch, {fitted.cycle.mismatch_sd:g}, halved and "
                "doubled."
                + " These come from reweighting the draws, which is unreliable here. Add --checks to refit."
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
        "The value with the treatment, minus the value without it.",
        regions_across(rows.assign(rate=names), estimates(rows), Effect=names),
        "treatments",
    )
    return Section("What the treatment did", [picture], [grid])


def yearly_growth(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    effects = fitted.group("yearly").get("year_effect")
    unmeasured = [
        rate_name(fitted.cycle, name)
        for name in fitted.cycle.free_rates
        if effects is not None
        and name in fitted.cycle.vital_rates
        and fitted.cycle.varies(name)
        and effects.sel(vital_rate=name).isnull().all()
    ]
    caption = (
        "Each year's λ is the growth rate that would follow if that year's rates held in every year."
        + f" Nothing measures {listed(unmeasured, 4)} year by year, which widens every interval."
        * bool(unmeasured)
        + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions")
    )
    rows = table(analysis, "by_year").query("quantity == 'lambda'")
    grid = Grid("λ in each year.", regions_across(rows, estimates(rows), Year=rows["year"]), "by_year", True)
    picture = Picture("yearly_growth", "Each year's λ with its interval, and a line at 1.", caption)
    return Section("Growth year by year", [picture], [grid])


def rates(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    has_dots = any(map(len, placed(fitted.evidence.rows)["years"]))
    blocks: list[Block] = [
        Picture(
            "over_time",
            f"Each rate over the years, with its interval{' and the dated estimates' * has_dots}.",
            (
                "Each rate in each year, for the region as a whole. A rate that was not measured every year "
                "is inferred from the counts, but only as far as its prior allows."
                if fitted.evidence.has_counts
                else "Each year's rate, once sampling error is allowed for. In a year in which it was not "
                "measured, the interval shows the range to expect in any year."
            )
            + " Dots are estimates of the rate itself." * has_dots
            + limits.of_rates(fitted)
            + limits.left_out(len(fitted.own_regions), limits.REGIONS, "regions"),
        )
    ]
    if "effects" in table_names(analysis) and len(cells := time_findings.effects_table(analysis)):
        caption = (
            "The change in each rate, starting from its mean, for each year of a trend or each unit of a "
            "covariate or of density. The slope is the same effect on the logit scale for a probability, and "
            "on the log scale otherwise."
        )
        blocks.append(
            Grid(caption, with_places(cells.assign(rate=labelled(fitted, cells["rate"]))), "effects")
        )
    return (
        Section("Rates over time", more=blocks) if fitted.has_matrix else Section("Rates over time", blocks)
    )


def drivers(analysis: Analysis) -> Section:
    parts, cycle = table(analysis, "drivers"), analysis.fitted.cycle
    if not len(parts):
        return Section("What drove growth", more=["This needs counts that span three or more years."])
    blocks: list[Block] = [
        *earlier_tables(analysis.fitted),
        "A transient life table response experiment splits the logarithm of each year's growth among its "
        "drivers: the rates, the stage structure and the mismatch. The mismatch is growth that the rates "
        "leave unexplained, and may come from movement, survey error, chance, or a rate that was not "
        "measured each year. Where a rate was measured in few years, the counts cannot separate its effect "
        "from those of the others, so its share rests on the prior."
        + " Not every stage is counted. A rate that affects only uncounted stages changes the counts in "
        "later years, so its own share is 0, and its effect appears in the share of the stage structure."
        * bool({*cycle.stages} - {*cycle.observes}),
        Picture(
            "drivers",
            "Each driver's share of the variance of yearly growth, and its part of the change between two "
            "periods.",
            "Each driver's share of the variance in growth among years (left), and its contribution to the "
            "change in mean growth between two periods (right)."
            + " Open dots rest on the prior." * bool((parts["rests_on"] == PRIOR).any())
            + limits.left_out(parts["driver"].nunique(), limits.RATES, "drivers")
            + limits.left_out(parts["region"].nunique(), limits.REGIONS, "regions"),
        ),
    ]
    for question, caption in (
        (VARIANCE, "Each driver's share of the variance of yearly log growth"),
        (CHANGE, "Each driver's contribution to the change in mean log growth"),
    ):
        rows = parts[parts["question"] == question]
        cells = [
            f"{value}\nranks first with probability {percent(chance)}\nrests on {basis}"
            for value, chance, basis in zip(estimates(rows), rows["p_first"], rows["rests_on"], strict=True)
        ]
        across = regions_across(
            rows.assign(rate=rows["driver"]), cells, Driver=labelled(analysis.fitted, rows["driver"])
        )
        blocks.append(
            Grid(f"{caption}, {'; '.join(rows['years'].unique())}.", across, "drivers", folded=True)
        )
    return Section("What drove growth", more=blocks)
