"""The report's sections on growth: λ, the rates to which it responds, and its dynamics."""

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import listed, percent
from scaup_bayes.reporting import console, limits
from scaup_bayes.reporting.formats import if_regional, rate_name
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
from scaup_bayes.reporting.sections.posteriors import by_rate, face_value, forest_key, several
from scaup_bayes.reporting.sentences.publication import crosses


def growth(analysis: Analysis) -> Section:
    fitted, cells = analysis.fitted, console.main_table(analysis)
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
        Grid(" ".join(["Growth rates.", *console.column_key(fitted, cells)]), with_places(cells), "growth"),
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
        # Draws from elsewhere may bring their own composite. If they do not, a note gives its weights.
        * (len(fitted.regions) > 1 and fitted.has_model),
    ]
    if "net_reproductive_rate" in fitted.posterior:
        names = {
            "net_reproductive_rate": "Net reproductive rate",
            "generation_time": "Generation time",
            "life_expectancy": "Life expectancy",
        }
        more.append(
            several(
                analysis,
                names,
                "The net reproductive rate is the factor by which the population changes in one generation. "
                "Generation time and life expectancy are in years, and life expectancy includes the year in "
                "which the animal is counted.",
            )
        )
    return Section("Population growth", blocks + face_value(analysis), more)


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
            f"The elasticity of λ to each rate. {forest_key(fitted)}{crosses(analysis, 'elasticity')}{cut}",
        ),
        by_rate(analysis, "elasticity", "The elasticity of λ to each rate."),
        Picture(
            "sensitivity",
            "The sensitivity of λ to each rate, by region, largest first.",
            f"The sensitivity of λ to each rate. {forest_key(fitted)}{crosses(analysis, 'sensitivity')}{cut}",
        ),
        by_rate(analysis, "sensitivity", "The sensitivity of λ to each rate."),
        by_rate(
            analysis,
            "variance_stabilised_sensitivity",
            "Variance-stabilised sensitivities (Link and Doherty 2002), which allow for the fact that a "
            "probability near 0 or 1 has little room to vary.",
        ),
        by_rate(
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
                f"{forest_key(fitted)}" + limits.of_regions(fitted, limits.PANELS),
            ),
            several(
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
            by_rate(analysis, "stochastic_elasticity", "The elasticity of λs to the mean of each rate."),
            by_rate(
                analysis,
                "process_sd_elasticity",
                "The elasticity of λs to each process SD. It is negative where more variation lowers growth.",
            ),
            by_rate(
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
        several(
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
