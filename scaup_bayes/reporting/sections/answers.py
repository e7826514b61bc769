"""The report's sections for managers, and the comparison with the publications."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.decisions.ranking import MOST_RATES
from scaup_bayes.analysis.decisions.research import STUDY_SIZE
from scaup_bayes.analysis.projection.assumptions import cautions, scope_sentence, treatment_kept
from scaup_bayes.analysis.projection.futures import EXPLAINED, Futures
from scaup_bayes.analysis.projection.hindcast import REGULATED
from scaup_bayes.analysis.projection.outlook import YEARS
from scaup_bayes.analysis.projection.setting import SITE, settings_for
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.common.words import MISSING, listed, percent
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.life_cycle.over_time import treatments_in
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.formats import (
    estimate,
    estimates,
    limits_of,
    number,
    place,
    source_names,
    span,
    within,
)
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Caution,
    Grid,
    Picture,
    Section,
    earlier_tables,
    labelled,
    regions_across,
)


def differences(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    rows = table(analysis, "regional_differences")
    pairs = rows.assign(region=rows["region"] + " minus " + rows["reference"])
    names = [name or "The whole difference" for name in labelled(fitted, rows["rate"])]
    blocks: list[Block] = [
        "The difference in λ is split among the rates. The parts add up in every draw, though their "
        "medians need not.",
        Picture(
            "contributions",
            "Each rate's contribution to the difference in λ, with intervals.",
            "A life table response experiment."
            + limits.of_rates(fitted)
            + limits.left_out(pairs["region"].nunique(), limits.REGIONS - 1, "comparisons"),
        ),
        Grid(
            "The difference in λ, and each rate's part of it.",
            regions_across(pairs, estimates(rows), Rate=names),
            "regional_differences",
            folded=len(rows) > 15,
        ),
    ]
    return Section("Why regions differ", more=blocks)


def management(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    required, scenarios = table(analysis, "required_rates"), table(analysis, "scenarios")
    difficulty = required.groupby("rate")["p_infeasible"].transform("mean")
    required = required.loc[difficulty.sort_values(kind="stable").index]
    needs = [
        (f"from {number(row['now'], 2)} to {estimate(row, 2)}\n" if row["p_infeasible"] < 0.5 else "")
        + f"impossible: {percent(row['p_infeasible'])}"
        for row in required.to_dict("records")
    ]
    outcomes = [
        f"{estimate(row, 2)}\nP(λ ≥ 1): {percent(row['p_at_least_1'])}"
        for row in scenarios.to_dict("records")
    ]
    raised = [" +\n".join(labelled(fitted, names.split(", "))) for names in scenarios["raised_by_a_tenth"]]
    blocks: list[Block] = [
        "For each rate: its median now, the value that alone would give λ = 1, and the probability that no "
        "value within its bounds does. The value is taken over the draws in which one exists, which are "
        "the more hopeful draws, and is not shown where most have none. Where λ is already above 1, it is "
        "how far the rate could fall.",
        Grid(
            "What it would take for λ = 1."
            + f" Only the {MOST_RATES} leading rates are listed." * (len(fitted.cycle.rates) > MOST_RATES),
            regions_across(required, needs, Rate=labelled(fitted, required["rate"])),
            "required_rates",
        ),
        Grid(
            "What if the leading rates were a tenth higher: the new λ.",
            regions_across(scenarios, outcomes, Raised=raised),
            "scenarios",
        ),
    ]
    return Section("What it would take", blocks[2:], blocks[:2])


def research(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    shares, studies = table(analysis, "uncertainty"), table(analysis, "next_study")
    blocks: list[Block] = [
        "A rate adds to the uncertainty in λ if λ is sensitive to it and it is poorly known. "
        "A rate whose error offsets another's can have a negative share.",
        Picture(
            "uncertainty",
            "Bars of each rate's share of the variance of λ, by region.",
            "Where the uncertainty in λ comes from." + limits.of_rates(fitted) + limits.of_regions(fitted),
        ),
    ]
    if len(shares):
        cells = regions_across(
            shares, shares["share"].map("{:.1%}".format), Rate=labelled(fitted, shares["rate"])
        )
        blocks.append(Grid("Each rate's share of the variance of λ.", cells, "uncertainty", folded=True))
    studies = studies.sort_values("region", key=lambda names: names.map(fitted.regions.index), kind="stable")
    cells = regions_across(
        studies, studies["narrowing"].map("{:.1%}".format), Study=labelled(fitted, studies["rate"])
    )
    caption = (
        f"How far one more study-year, with a sample of {STUDY_SIZE}, is expected to narrow the SD "
        "of λ in its own region."
    )
    return Section("What to study next", more=[*blocks, Grid(caption, cells, "next_study")])


def actions(analysis: Analysis) -> Section:
    rows = table(analysis, "actions")
    cells = {
        "Region": rows["region"].map(place),
        "Scenario": rows["scenario"],
        "Final size, against no action": estimates(limits_of(rows, "size_ratio"), 2),
        "Risk of falling below the threshold": rows["p_below"].map(percent),
    }
    thresholds = [
        number(row["threshold"], 2) + f" {within(row['region'])}" * (len(analysis.fitted.regions) > 1)
        for row in rows.drop_duplicates("region").to_dict("records")
    ]
    caption = [
        *texts(analysis.notes, [MessageKind.HORIZON]),
        "Each scenario meets the same draws and years as no action.",
        f"The threshold is {listed(thresholds, 3)}. The command project gives more.",
    ]
    return Section("Scenarios", [*_cautions(rows), Grid(" ".join(caption), pd.DataFrame(cells), "actions")])


def _cautions(rows: pd.DataFrame) -> list[Block]:
    return [Caution(text) for text in rows["caution"][:1] if text]


def projections(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    rows = table(analysis, "projection")
    if rows.empty:
        return Section("Projections", more=["λ is undefined, so there are none."])
    rows = rows[rows["year"] == rows["year"].max()]
    # A table from a file of format 1 has no scope.
    scope = scope_sentence(fitted, rows["scope"].iloc[0] if "scope" in rows else SITE)
    start = "the last fitted size" if len(fitted.evidence.counts) else "the stable stage distribution"
    cycle = fitted.cycle
    assumed = ["the fitted density dependence" if cycle.regulated else "no density dependence"]
    assumed += (
        ["immigration as it was"] if cycle.immigration else ["no movement"] * (not fitted.evidence.has_counts)
    )
    assumed += ["that unexplained growth goes on"] * fitted.evidence.has_counts
    kept = [
        treatment_kept(fitted, name, fitted.own_regions) for name in treatments_in(cycle, fitted.evidence)
    ]
    blocks: list[Block] = [
        *map(Caution, cautions(analysis, list(map(Futures, settings_for(fitted, fitted.own_regions, 1))))),
        *[
            "With so few counts, unexplained growth is mostly its prior. The table gives the risk without "
            "it too."
        ]
        * bool((rows["source"] == EXPLAINED).any()),
        *earlier_tables(fitted),
        f"{scope} It starts from {start}. Projections assume {listed(assumed)}. "
        + " ".join([*kept, cycle.caveat]),
        Picture(
            "projection",
            f"A fan chart of population size over {YEARS} years, on a logarithmic scale.",
            "Projected size, on a logarithmic scale."
            + " Broken lines are the limits from one source of spread alone." * fitted.cycle.process_variance
            + limits.left_out(rows["region"].nunique(), limits.SMALL_PANELS, "regions"),
        ),
        Picture(
            "risk",
            "Rising curves of the probability that the population has halved.",
            "The probability of having fallen below half the starting size by each year."
            + limits.left_out(rows["region"].nunique(), limits.SMALL_PANELS, "regions"),
        ),
        Grid(
            f"The probability of falling below half the starting size within {YEARS} years.",
            regions_across(rows, rows["p_below"].map(percent), Allowing_for=source_names(rows["source"])),
            "projection",
        ),
    ]
    if (
        len(checked := analysis.tables.get("projection_check", pd.DataFrame()))
        and transfers_in(fitted.evidence).empty
    ):
        alone = checked[checked["check"] == REGULATED]
        cells = {
            "Region": alone["region"].map(place),
            "Probability of regulation": alone["p_regulated"].map(percent),
        }
        cells |= {
            "Risk without it": alone["risk_unregulated"].map(percent),
            "Risk with it": alone["risk_regulated"].map(percent),
        }
        caption = "The risk of halving within 20 years from the counts alone, without regulation and with it."
        blocks.append(Grid(caption, pd.DataFrame(cells), "projection_check"))
    return Section("Projections", more=blocks)


def publications(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    rows, surveys = table(analysis, "published"), table(analysis, "surveys")
    placed = rows["percentile"].dropna()
    tail = 50 * (1 - fitted.settings.interval)
    cells = pd.DataFrame(
        {
            "Quantity": rows["quantity"].map(place).str.replace("lambda s", "λs").str.replace("lambda", "λ"),
            "Region": rows["region"].map(place),
            "Of": labelled(fitted, rows["rate"]),
            "Published": rows["published"].map("{:g}".format),
            "Posterior": estimates(rows),
            "Percentile": [MISSING if value != value else f"{value:.0f}" for value in rows["percentile"]],
        }
    )
    main = rows["quantity"].isin(["lambda", "lambda_s"])
    blocks: list[Block] = [
        f"{placed.between(tail, 100 - tail).sum()} of {len(placed)} published figures lie inside their "
        "posterior intervals. The percentile is the share of the posterior below the published figure. The "
        "two largely rest on the same studies, so agreement shows that the methods agree, and not that "
        "either is right.",
        Grid("Published growth rates.", cells[main].drop(columns="Of"), "published"),
        Grid("The other published figures.", cells[~main], "published", folded=True),
    ]
    if len(surveys):
        counts = [
            number(value) + f" ({span(lower, upper)})" * (lower == lower)
            for value, lower, upper in zip(
                surveys["survey_lambda"], surveys["survey_lower"], surveys["survey_upper"], strict=True
            )
        ]
        yardstick = {
            "Survey": surveys["survey"] + ", " + surveys["years"] + " (" + surveys["method"] + ")",
            "From counts": counts,
        }
        yardstick |= {
            "Posterior λ": surveys["region"].map(place) + "\n" + estimates(surveys),
            "Percentile": surveys["percentile"].map("{:.0f}".format),
        }
        blocks.append(
            Grid(
                "Growth from the counts in the theses. Counts include movement, and λ does not. "
                + (
                    "This fit uses counts, so they may not be an independent yardstick."
                    if fitted.evidence.has_counts
                    else "They are an independent yardstick."
                ),
                pd.DataFrame(yardstick),
                "surveys",
            )
        )
    return Section("Comparison with the publications", more=blocks)
