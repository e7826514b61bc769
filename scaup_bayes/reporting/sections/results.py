"""The report's sections on the rates and on growth."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.choices import face_value_sentence
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import MISSING, listed, percent
from scaup_bayes.reporting import console, limits
from scaup_bayes.reporting.formats import (
    estimate,
    estimates,
    if_regional,
    inner_band,
    level,
    limits_of,
    number,
    place,
    rate_name,
    span,
    study_name,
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
from scaup_bayes.reporting.sentences.publication import crosses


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
    where = if_regional(fitted, fitted.regions[-1])
    blocks: list[Block] = [
        "λ is the factor by which the population would change each year if every vital rate (of survival or "
        "reproduction) stayed at its mean. Its interval shows the uncertainty about those means, and not how "
        "much years differ."
        + " The means take in years with and without a treatment, so it counts as partly given."
        * ("treatments" in table_names(analysis))
        + " λ is the growth rate at the average population size." * bool(fitted.cycle.regulated)
        + " λ leaves out immigration." * bool(fitted.cycle.immigration)
        + " λ leaves out removals and releases." * ("transfers" in table_names(analysis)),
        Picture(
            "growth",
            "The posterior density of λ in each region, with a line at 1.",
            "The posterior distribution of λ, which is highest at the most plausible values."
            + limits.of_regions(fitted, limits.PANELS),
        ),
        Grid(
            " ".join(["Growth rates.", *console.column_key(analysis)]),
            with_places(console.main_table(analysis)),
            "growth",
        ),
    ]
    if "with_and_without" in analysis.tables:
        blocks.append(
            Grid(
                f"{console.added_caption(fitted)}.",
                refits_across(analysis.tables["with_and_without"]),
                "with_and_without",
            )
        )
    more: list[Block] = [
        Picture(
            "life_cycle",
            "The stages, joined by arrows for survival and reproduction.",
            "The life cycle. Each arrow is an element of the projection matrix, and any number on it is the "
            f"posterior median{where}.",
        ),
        *[
            "In the composite, each rate is a weighted average of its regional means. The weights follow the "
            "number of estimates in each region, unless the life cycle file gives its own."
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
            _several(
                analysis,
                names,
                "The net reproductive rate is the factor by which the population changes in one generation. "
                "Generation time and life expectancy are in years, and life expectancy includes the year in "
                "which the animal is counted.",
            )
        )
    return Section("Population growth", blocks + _face_value(analysis), more)


def _face_value(analysis: Analysis) -> list[Block]:
    if "face_value" not in analysis.tables:
        return []
    cells = with_places(console.face_values(analysis))
    caption = "The result as fitted, and with each lone estimate taken at face value."
    return [face_value_sentence(analysis.fitted), Grid(caption, cells, "face_value")]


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
        _by_rate(analysis, "rate", "The mean rates, as they enter the projection matrix.", folded=False)
        if fitted.has_matrix
        else Grid(
            " ".join(["The pooled mean and process SD of each rate.", *console.column_key(analysis)])
            if has_estimates
            else "Each mean, and its process SD, which is how much the true rate differs among years.",
            with_places(console.main_table(analysis)),
        ),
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
    return Section(title, [*blocks[:2], *_face_value(analysis)], blocks[2:])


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
        _by_rate(analysis, name, caption, folded=False)
        for name, caption in parts.items()
        if name in fitted.posterior
    ]
    return Section("Variation among years and places", more=blocks)


def derivatives(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    where = if_regional(fitted, fitted.regions[-1])
    cut = limits.of_rates(fitted) + limits.of_regions(fitted)
    arriving = [rate_name(fitted.cycle, name) for name in fitted.cycle.immigration_rates]
    blocks: list[Block] = [
        "Elasticity is the proportional change in λ for a small proportional change in one rate: at 0.5, a "
        "1% rise in the rate raises λ by 0.5%. Sensitivity is the same for absolute changes."
        + f" λ leaves out immigration, so it does not respond to {listed(arriving, 3)}."
        * bool(arriving),
        Picture(
            "elasticity",
            "The elasticity of λ to each rate, by region, largest first.",
            f"The elasticity of λ to each rate. {_forest_key(fitted)}{crosses(analysis, 'elasticity')}{cut}",
        ),
        _by_rate(analysis, "elasticity", "The elasticity of λ to each rate."),
        Picture(
            "sensitivity",
            "The sensitivity of λ to each rate, by region, largest first.",
            f"The sensitivity of λ to each rate. {_forest_key(fitted)}"
            f"{crosses(analysis, 'sensitivity')}{cut}",
        ),
        _by_rate(analysis, "sensitivity", "The sensitivity of λ to each rate."),
        _by_rate(
            analysis,
            "variance_stabilised_sensitivity",
            "Variance-stabilised sensitivities (Link and Doherty 2002), which allow for the fact that a "
            "probability near 0 or 1 has little room to vary.",
        ),
        _by_rate(
            analysis,
            "cell_elasticity",
            "The elasticity of λ to each element of the projection matrix.",
            label="Element",
        ),
        Picture(
            "ranks",
            "Bars of the probability that each rate ranks first, or in the top three.",
            "The probability that each rate has the largest sensitivity or elasticity, or one of the three "
            f"largest{where}.{limits.of_rates(fitted)}",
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
        caption = (
            f"The probability that each rate ranks first by {by} and, after the slash, in the top three."
        )
        if ties:
            groups = "; ".join(
                " = ".join(rate_name(fitted.cycle, name) for name in group) for group in sorted(ties)
            )
            caption += f" The life cycle gives these rates the same {by}, so they share a rank: {groups}."
        blocks.append(
            Grid(caption, regions_across(rows, chances, Rate=names), "ranks", folded=by != "elasticity")
        )
    blocks.append(
        Picture(
            "perturbations",
            "Curves of λ against large changes in each of the leading rates.",
            f"How λ{where} responds to a large change in one rate, with the others "
            "held fixed. A curve ends where the rate would leave its possible range in over a tenth of the "
            "posterior draws.",
        )
    )
    return Section("Which rates matter", blocks[:2], blocks[2:])


def _whose_years(fitted: Fitted) -> str:
    if not fitted.knows_of_sites:
        return ""
    if "year_sd" in fitted.posterior:
        return (
            " It uses the variation among years at a single site. For a rate whose variation among sites is "
            "not estimated separately, it uses the whole process SD."
        )
    return (
        " It treats all the variation in the true rates as variation among years, though some of it is among "
        "places, so λs may be too low."
    )


def dynamics(analysis: Analysis) -> Section:
    fitted = analysis.fitted
    blocks: list[Block] = []
    if "lambda_s" in fitted.posterior:
        blocks += [
            "The stochastic growth rate, λs, is the long-run growth rate when the rates vary among years."
            + " Like λ, it leaves out immigration." * bool(fitted.cycle.immigration)
            + _whose_years(fitted),
            Picture(
                "stochastic",
                "Intervals of λ and λs in each region.",
                f"The growth rate without variation among years (λ) and with it (λs). "
                f"{_forest_key(fitted)}" + limits.of_regions(fitted, limits.PANELS),
            ),
            _several(
                analysis,
                {
                    "lambda_s": "λs",
                    "yearly_growth_lower": "One year's growth, lower 95% limit",
                    "yearly_growth_upper": "One year's growth, upper 95% limit",
                    "stochastic_stable_stage": "Average share of the population",
                    "stochastic_reproductive_value": "Reproductive value",
                },
                "Growth and stage structure when the rates vary among years.",
            ),
            _by_rate(analysis, "stochastic_elasticity", "The elasticity of λs to the mean of each rate."),
            _by_rate(
                analysis,
                "process_sd_elasticity",
                "The elasticity of λs to each process SD. It is negative where more variation lowers growth.",
            ),
            _by_rate(
                analysis,
                "lsa_r_squared",
                "The share of the variation in λ among simulated years that each rate explains (r² from a "
                "life-stage simulation analysis).",
            ),
        ]
    names = {
        "stable_stage": "Stable stage distribution",
        "reproductive_value": "Reproductive value",
        "stable_equivalent_ratio": "Stable equivalent ratio",
        "convergence_time": "Years to converge",
        "damping_ratio": "Damping ratio",
    }
    blocks += [
        "With constant rates, the share of the population in each stage settles to the stable stage "
        "distribution. A population that starts away from it passes through transient dynamics, and ends up "
        "larger or smaller than one that starts on it. The stable equivalent ratio is the ratio of their "
        "long-run sizes, when every individual starts in one stage.",
        Picture(
            "transients",
            "Relative population size over ten years, from a start in each stage.",
            f"The size of a population{if_regional(fitted, fitted.regions[-1])} that starts wholly in one "
            "stage, divided by that of one that starts at the stable stage distribution. The line is the "
            "median, and the band is its interval."
            + limits.left_out(len(fitted.cycle.stages), limits.SMALL_PANELS, "stages"),
        ),
        _several(
            analysis,
            names,
            "Stage structure and transient dynamics. A stage's reproductive value is the relative "
            "contribution of one of its individuals to the future population, scaled to sum to 1 over the "
            "stages. The larger the damping ratio, the sooner the stage distribution settles.",
        ),
    ]
    return Section(
        "Stochastic growth and transient dynamics"
        if "lambda_s" in fitted.posterior
        else "Transient dynamics",
        more=blocks,
    )
