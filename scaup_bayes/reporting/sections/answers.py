"""The report's sections for managers."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.decisions.ranking import MOST_RATES
from scaup_bayes.analysis.decisions.research import STUDY_SIZE
from scaup_bayes.analysis.posterior.over_time import has_died_out
from scaup_bayes.analysis.projection.assumptions import cautions, scope_sentence, treatment_kept
from scaup_bayes.analysis.projection.futures import CHANCE, EXPLAINED, MEANS, UNEXPLAINED, YEARS_ONLY, Futures
from scaup_bayes.analysis.projection.hindcast import REGULATED
from scaup_bayes.analysis.projection.outlook import YEARS
from scaup_bayes.analysis.projection.setting import SITE, settings_for
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.common.words import listed, percent
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.life_cycle.over_time import treatments_in
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.formats import (
    capitalised,
    estimate,
    estimates,
    if_regional,
    limits_of,
    number,
    place,
    source_names,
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

SAME_DRAWS = "Each scenario is simulated with the same posterior draws and the same years as no action."
_SOURCES = {
    MEANS: "what the evidence leaves unknown about the mean rates",
    YEARS_ONLY: "the run of good and bad years (environmental stochasticity)",
    CHANCE: "chance in the fates of individuals (demographic stochasticity)",
    UNEXPLAINED: "growth in the counts that the rates do not account for",
}


def sources_of_uncertainty(sources: pd.Series) -> list[str]:
    """A definition of each source that a projection allows for."""
    return [f'"{capitalised(name)}" is {what}.' for name, what in _SOURCES.items() if name in {*sources}]


def differences(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    rows = table(analysis, "regional_differences")
    pairs = rows.assign(region=rows["region"] + " minus " + rows["reference"])
    names = [name or "The whole difference" for name in labelled(fitted, rows["rate"])]
    blocks: list[Block] = [
        "A life table response experiment splits the difference in λ between two regions into a contribution "
        "from each rate. The contributions add up to the whole difference in every posterior draw, though "
        "their medians need not.",
        Picture(
            "contributions",
            "Each rate's contribution to the difference in λ, with intervals.",
            "Each rate's contribution to the difference in λ, with its interval."
            + limits.of_rates(fitted)
            + limits.left_out(pairs["region"].nunique(), limits.REGIONS - 1, "comparisons"),
        ),
        Grid(
            "The difference in λ, and each rate's contribution to it.",
            regions_across(pairs, estimates(rows), Rate=names),
            "regional_differences",
            folded=len(rows) > 15,
        ),
    ]
    return Section("Why regions differ", more=blocks)


def management(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    required, scenarios = table(analysis, "required_rates"), table(analysis, "scenarios")
    required = required[~required["rate"].isin(fitted.cycle.immigration_rates)]
    difficulty = required.groupby("rate")["p_infeasible"].transform("mean")
    required = required.loc[difficulty.sort_values(kind="stable").index]
    needs = [
        (f"from {number(row['now'], 2)} to {estimate(row, 2)}\n" if row["p_infeasible"] < 0.5 else "")
        + f"probability that no value gives 1: {percent(row['p_infeasible'])}"
        for row in required.to_dict("records")
    ]
    outcomes = [
        f"{estimate(row, 2)}\nP(λ ≥ 1): {percent(row['p_at_least_1'])}"
        for row in scenarios.to_dict("records")
    ]
    raised = [" +\n".join(labelled(fitted, names.split(", "))) for names in scenarios["raised_by_a_tenth"]]
    blocks: list[Block] = [
        "The next table gives each rate's present median, and the value at which λ would be 1 if no other "
        "rate changed. Where λ is already above 1, that is how far the rate could fall. In some posterior "
        "draws, no value within the rate's possible range gives λ = 1, and the table gives the probability "
        "of that. The required value comes from the other draws, which are the more optimistic ones, and is "
        "not shown when they are a minority.",
        Grid(
            "What it would take for λ = 1."
            + f" Only the {MOST_RATES} leading rates are listed." * (len(fitted.cycle.rates) > MOST_RATES),
            regions_across(required, needs, Rate=labelled(fitted, required["rate"])),
            "required_rates",
        ),
        Grid(
            "What λ would be if the rates with the largest elasticities were a tenth higher. P(λ ≥ 1) is the "
            "probability that the population would then be stable or growing.",
            regions_across(scenarios, outcomes, Rate_raised=raised),
            "scenarios",
        ),
    ]
    gone = [place(region) for region in fitted.own_regions if has_died_out(fitted, region)]
    caution = Caution(
        f"The population has probably died out in {listed(gone, 4)}, where higher rates cannot bring it back."
    )
    return Section("What higher rates would do", [*[caution] * bool(gone), *blocks[2:]], blocks[:2])


def research(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    shares, studies = table(analysis, "uncertainty"), table(analysis, "next_study")
    blocks: list[Block] = [
        "A rate adds to the uncertainty in λ if λ is sensitive to it and it is poorly known. "
        "A rate can have a negative share, if its error tends to offset the error in another rate.",
        Picture(
            "uncertainty",
            "Bars of each rate's share of the variance of λ, by region.",
            "Each rate's share of the uncertainty in λ, measured as its posterior variance."
            + limits.of_rates(fitted)
            + limits.of_regions(fitted),
        ),
    ]
    if len(shares):
        cells = regions_across(
            shares, shares["share"].map("{:z.1%}".format), Rate=labelled(fitted, shares["rate"])
        )
        blocks.append(Grid("Each rate's share of the variance of λ.", cells, "uncertainty", folded=True))
    studies = studies.sort_values("region", key=lambda names: names.map(fitted.regions.index), kind="stable")
    cells = regions_across(
        studies, studies["narrowing"].map("{:.1%}".format), Rate_studied=labelled(fitted, studies["rate"])
    )
    caption = (
        f"How much one more year of study, with a sample of {STUDY_SIZE}, is expected to reduce the "
        "posterior standard deviation of λ in the region studied."
        + " This assumes that every animal's fate is known. Marked animals that can be missed give less "
        "information." * bool(fitted.cycle.seen_by)
    )
    return Section("What to study next", more=[*blocks, Grid(caption, cells, "next_study")])


def actions(analysis: Analysis) -> Section:
    rows = table(analysis, "actions")
    cells = {
        "Region": rows["region"].map(place),
        "Scenario": rows["scenario"],
        "Final size, relative to no action": estimates(limits_of(rows, "size_ratio"), 2),
        "Risk of falling below the threshold": rows["p_below"].map(percent),
    }
    thresholds = [
        number(row["threshold"], 2) + if_regional(analysis.fitted, row["region"])
        for row in rows.drop_duplicates("region").to_dict("records")
    ]
    caption = [
        *texts(analysis.notes, [MessageKind.HORIZON]),
        SAME_DRAWS,
        f"The threshold is {listed(thresholds, 3)}. The command scaup-bayes project gives more detail.",
    ]
    return Section("Scenarios", [*_cautions(rows), Grid(" ".join(caption), pd.DataFrame(cells), "actions")])


def _cautions(rows: pd.DataFrame) -> list[Block]:
    return [Caution(text) for text in rows["caution"][:1] if text]


def projections(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    rows = table(analysis, "projection")
    if rows.empty:
        return Section("Projections", more=["λ is undefined, so the population cannot be projected."])
    rows = rows[rows["year"] == rows["year"].max()]
    # A table from a file of format 1 has no scope.
    scope = scope_sentence(fitted, rows["scope"].iloc[0] if "scope" in rows else SITE)
    start = "the last fitted size" if len(fitted.evidence.counts) else "the stable stage distribution"
    cycle = fitted.cycle
    assumed = ["the fitted density dependence" if cycle.regulated else "no density dependence"]
    assumed += (
        ["that immigration continues as it was"]
        if cycle.immigration
        else ["no movement"] * (not fitted.evidence.has_counts)
    )
    assumed += [
        "that any growth in the counts that the rates do not explain continues"
    ] * fitted.evidence.has_counts
    kept = [
        treatment_kept(fitted, name, fitted.own_regions) for name in treatments_in(cycle, fitted.evidence)
    ]
    blocks: list[Block] = [
        *map(Caution, cautions(analysis, list(map(Futures, settings_for(fitted, fitted.own_regions, 1))))),
        *[
            "With so few counts, the growth that the rates leave unexplained rests mostly on its prior, so "
            "the table also gives the risk without it."
        ]
        * bool((rows["source"] == EXPLAINED).any()),
        *earlier_tables(fitted),
        f"{scope} It starts from {start}. Projections assume {listed(assumed)}. "
        + " ".join([*kept, cycle.caveat]),
        sources_of_uncertainty(rows["source"]),
        Picture(
            "projection",
            f"A fan chart of population size over {YEARS} years, on a logarithmic scale.",
            "The projected population size, on a logarithmic scale."
            + " Each pair of broken lines is the interval from one source of uncertainty alone."
            * fitted.cycle.process_variance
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
            "Probability of density dependence": alone["p_regulated"].map(percent),
        }
        cells |= {
            "Risk without it": alone["risk_unregulated"].map(percent),
            "Risk with it": alone["risk_regulated"].map(percent),
        }
        caption = (
            "A check that uses the counts alone. It gives the probability that growth depends on density, "
            "and the risk that the population halves within 20 years, without density dependence and with it."
        )
        blocks.append(Grid(caption, pd.DataFrame(cells), "projection_check"))
    return Section("Projections", more=blocks)
