"""The report's sections on the rates and on growth."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.choices import face_value_sentence
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import MISSING, percent
from scaup_bayes.reporting import console, limits
from scaup_bayes.reporting.formats import (
    estimate,
    estimates,
    inner_band,
    level,
    limits_of,
    number,
    place,
    rate_name,
    span,
    study_name,
    within,
)
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    Picture,
    Section,
    labelled,
    refits_across,
    regions_across,
    with_places,
)
from scaup_bayes.reporting.sentences.findings import quantity


def _forest_key(fitted: Fitted) -> str:
    interval = fitted.settings.interval
    return (
        f"Dots are medians, thick lines {level(inner_band(interval))} intervals, and thin lines "
        f"{level(interval)} intervals."
    )


def _by_rate(analysis: Analysis, name: str, caption: str, folded: bool = True, label: str = "Rate") -> Grid:
    rows = quantity(analysis, name)
    names = labelled(analysis.fitted, rows["rate"]) if label == "Rate" else rows["rate"]
    return Grid(caption, regions_across(rows, estimates(rows), **{label: names}), folded=folded)


def _several(analysis: Analysis, names: dict[str, str], caption: str) -> Grid:
    rows = pd.concat([quantity(analysis, name) for name in names])
    values = [
        estimate(row, 0 if row["quantity"] == "convergence_time" else 3) for row in rows.to_dict("records")
    ]
    what = [
        ", ".join(filter(None, [names[name], stage]))
        for name, stage in zip(rows["quantity"], rows["rate"], strict=True)
    ]
    return Grid(caption, regions_across(rows, values, Quantity=what), folded=len(set(what)) > 12)


def growth(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = [
        "λ is the factor by which the population would change each year if every year were average. "
        "Its interval shows what we do not know about the mean rates, and not how much years differ."
        + " In that average year, a treatment is partly given." * ("treatments" in table_names(analysis))
        + " It is the growth at the average size." * bool(fitted.cycle.regulated)
        + " It leaves out immigration." * bool(fitted.cycle.immigration)
        + " It leaves out removals and releases." * ("transfers" in table_names(analysis)),
        Picture(
            "growth",
            "The posterior density of λ in each region, with a line at 1.",
            "The posterior of λ. Below 1, the population declines."
            + limits.of_regions(fitted, limits.PANELS),
        ),
        Grid("Population growth rate.", with_places(console.main_table(analysis)), "growth"),
    ]
    if "with_and_without" in analysis.tables:
        blocks.append(
            Grid(
                "λ with and without the added rows.",
                refits_across(analysis.tables["with_and_without"]),
                "with_and_without",
            )
        )
    more: list[Block] = [
        Picture(
            "life_cycle",
            "The stages, joined by arrows for survival and reproduction.",
            f"The life cycle, with the median of each transition {within(fitted.regions[-1])}.",
        ),
        *[
            "The composite weights each rate's regional means by the estimates behind them, or as the "
            "life cycle states."
        ]
        * (len(fitted.regions) > 1),
    ]
    if "net_reproductive_rate" in fitted.posterior:
        names = {
            "net_reproductive_rate": "Net reproductive rate",
            "generation_time": "Generation time",
            "life_expectancy": "Life expectancy",
        }
        more.append(
            _several(analysis, names, "Lifetimes, in years. Life expectancy includes the year of the count.")
        )
    return Section("Population growth", blocks + _face_value(analysis), more)


def _face_value(analysis: Analysis) -> list[Block]:
    if "face_value" not in analysis.tables:
        return []
    cells = with_places(console.face_values(analysis))
    return [face_value_sentence(analysis.fitted), Grid("As fitted, and at face value.", cells, "face_value")]


def rates(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    support = table(analysis, "support")
    blocks: list[Block] = [
        Picture(
            "rates",
            "One panel for each rate, with its mean and interval in each region above the study estimates.",
            "Each mean, on the scale that studies observe, with the estimates behind it."
            + limits.left_out(
                len({*fitted.evidence.rate_kinds, *fitted.cycle.free_rates}), limits.PANELS, "rates"
            )
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        ),
        _by_rate(analysis, "rate", "The mean rates, as the life cycle uses them.", folded=False)
        if fitted.has_matrix
        else Grid("Pooled means and process SDs.", with_places(console.main_table(analysis))),
        Grid(
            "What supports each mean. A study of a formula that holds the rate counts as its own.",
            regions_across(support, support["support"], Rate=labelled(fitted, support["rate"])),
            "support",
        ),
        Picture(
            "studies",
            "A forest plot of each study's reported and shrunken value.",
            "Each study's estimate, and its shrunken value: the model's median for that place and year, "
            "once sampling error is allowed for."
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
            "SE from": rows["precision"],
            "Shrunken": estimates(shrunken),
        }
        blocks.append(Grid("The study estimates.", pd.DataFrame(cells), "studies", folded=True))
    if fitted.has_matrix:
        return Section("Rates and their studies", more=blocks)
    return Section("Rates and their studies", [*blocks[:2], *_face_value(analysis)], blocks[2:])


def _moment(sd: float, raw_variance: float) -> str:
    return number(sd) + f" (raw variance {raw_variance:.2g})" * (raw_variance < 0)


def process_sd(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    sds = table(analysis, "process_sd")
    rows = sds[(sds["rows"] > 1) | sds["published"].notna()]
    cells = {
        "Rate": labelled(fitted, rows["rate"]),
        "Region": rows["region"].map(place),
        "Rows": rows["rows"],
        "Posterior": estimates(rows),
    }
    cells |= {
        "Burnham, simple": list(map(_moment, rows["burnham"], rows["burnham_raw_variance"])),
        "Burnham, weighted": list(map(_moment, rows["weighted"], rows["weighted_raw_variance"])),
    }
    cells["Its 95% limits"] = list(map(span, rows["burnham_lower"], rows["burnham_upper"]))
    if rows["published"].notna().any():
        cells["Published"] = [MISSING if value != value else f"{value:g}" for value in rows["published"]]
    blocks: list[Block] = [
        "The process SD is how much the true rate differs among years and places, apart from sampling error. "
        "Burnham's moment method uses the rows alone, and gives 0 when they happen to agree closely. "
        "The posterior uses all the evidence, and is never exactly 0."
        + " For comparison with that method, the composite here includes the differences among regions."
        * (len(fitted.regions) > 1),
        Picture(
            "process_sd",
            "Each rate's process SD by both methods, with intervals.",
            "The posterior beside Burnham's weighted estimate. An arrow marks a limit beyond the axis."
            + limits.left_out(len(fitted.evidence.rate_kinds), limits.PANELS, "rates")
            + limits.of_regions(fitted, limits.REGIONS_AS_ROWS),
        ),
        Grid(
            "Process SDs, where there are two or more rows or a published figure."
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
        "shared_year_sd": "The SD among years of the whole region: what its sites' years have in common.",
    }
    blocks += [
        _by_rate(analysis, name, caption, folded=False)
        for name, caption in parts.items()
        if name in fitted.posterior
    ]
    return Section("Variation among years and places", more=blocks)


def derivatives(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    cut = limits.of_rates(fitted) + limits.of_regions(fitted)
    blocks: list[Block] = [
        "Elasticity is the proportional change in λ for a small proportional change in one rate. Sensitivity "
        "is the same for absolute changes.",
        Picture(
            "elasticity",
            "The elasticity of λ to each rate, by region, largest first.",
            f"Elasticities. {_forest_key(fitted)}{cut}",
        ),
        _by_rate(analysis, "elasticity", "Elasticities."),
        Picture(
            "sensitivity",
            "The sensitivity of λ to each rate, by region, largest first.",
            f"Sensitivities. {_forest_key(fitted)}{cut}",
        ),
        _by_rate(analysis, "sensitivity", "Sensitivities."),
        _by_rate(
            analysis,
            "variance_stabilised_sensitivity",
            "Variance-stabilised sensitivities (Link and Doherty 2002).",
        ),
        _by_rate(analysis, "cell_elasticity", "Elasticities to the matrix cells.", label="Cell"),
        Picture(
            "ranks",
            "Bars of the probability that each rate ranks first, or in the top three.",
            f"How sure the ranking is, {within(fitted.regions[-1])}.{limits.of_rates(fitted)}",
        ),
    ]
    ranks = table(analysis, "ranks")
    for by in ("elasticity", "sensitivity") if len(ranks) else ():
        rows = ranks[ranks["by"] == by]
        names = labelled(fitted, rows["rate"])
        ties = {
            tuple(sorted([name, *tied.split(", ")]))
            for name, tied in zip(rows["rate"], rows["tied_with"], strict=True)
            if tied
        }
        chances = [
            f"{percent(first)} / {percent(three)}"
            for first, three in zip(rows["p_first"], rows["p_top_three"], strict=True)
        ]
        caption = f"The probability of ranking first / in the top three, by {by}."
        if ties:
            groups = "; ".join(
                " = ".join(rate_name(fitted.cycle, name) for name in group) for group in sorted(ties)
            )
            caption += f" These are tied by the life cycle's structure, and share a rank: {groups}."
        blocks.append(
            Grid(caption, regions_across(rows, chances, Rate=names), "ranks", folded=by != "elasticity")
        )
    blocks.append(
        Picture(
            "perturbations",
            "Curves of λ against large changes in each of the leading rates.",
            f"Large changes in the leading rates, one at a time, {within(fitted.regions[-1])}. A curve "
            "ends where it would take a tenth of the draws out of bounds.",
        )
    )
    return Section("Which rates matter", blocks[:2], blocks[2:])


def dynamics(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = []
    if "lambda_s" in fitted.posterior:
        blocks += [
            "λs is long-run growth when the rates vary from year to year. "
            + (
                "It uses the variation among years at one site. Where a rate's sites are not told apart, "
                "that is its whole process SD."
                if "year_sd" in fitted.posterior
                else "It treats all process variance as variation among years, though some of it is among "
                "places, and so may be too low."
            ),
            Picture(
                "stochastic",
                "Intervals of λ and λs in each region.",
                f"Growth with and without variation among years. {_forest_key(fitted)}"
                + limits.of_regions(fitted, limits.PANELS),
            ),
            _several(
                analysis,
                {
                    "lambda_s": "λs",
                    "yearly_growth_lower": "One year's growth, lower 95% limit",
                    "yearly_growth_upper": "One year's growth, upper 95% limit",
                    "stochastic_stable_stage": "Average share",
                    "stochastic_reproductive_value": "Reproductive value",
                },
                "The stochastic model.",
            ),
            _by_rate(analysis, "stochastic_elasticity", "Elasticities of λs to each rate."),
            _by_rate(analysis, "process_sd_elasticity", "Elasticities of λs to each process SD."),
            _by_rate(
                analysis,
                "lsa_r_squared",
                "Life-stage simulation: the share of the variation in λ among years that each rate explains.",
            ),
        ]
    names = {
        "stable_stage": "Stable share",
        "reproductive_value": "Reproductive value",
        "stable_equivalent_ratio": "Stable equivalent ratio",
        "convergence_time": "Years to converge",
        "damping_ratio": "Damping ratio",
    }
    blocks += [
        "A population that starts away from its stable stage distribution ends up larger or smaller than "
        "one that starts on it. The stable equivalent ratio says by how much, when all start in one stage.",
        Picture(
            "transients",
            "Relative population size over ten years, from a start in each stage.",
            f"Transients {within(fitted.regions[-1])}: the median and interval."
            + limits.left_out(len(fitted.cycle.stages), limits.SMALL_PANELS, "stages"),
        ),
        _several(analysis, names, "Stage structure and transients."),
    ]
    return Section(
        "Good and bad years, and transients" if "lambda_s" in fitted.posterior else "Transients", more=blocks
    )
