"""What a treatment did, what immigration adds, and where density leads: in sentences, and as tables."""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.effects import MORE
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.posterior.treatments import growth_under, has_varied
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.words import listed, percent
from scaup_bayes.inference.years.surveys import DENSITY_REACH
from scaup_bayes.life_cycle.over_time import covariate_values, rows_of, treatments_in, years_in_use
from scaup_bayes.reporting.formats import animals, estimate, estimates, if_regional, rate_name, within

_MOST_TREATMENTS, _MOST_REGIONS = 2, 2


def _treated(fitted: Fitted, treatment: str) -> list[str]:
    """The regions that a short account speaks of: those where it varied, or else them all together."""
    regions = np.compress(has_varied(fitted, treatment), fitted.own_regions).tolist()
    return regions if len(regions) <= _MOST_REGIONS else fitted.regions[-1:]


def treatments(analysis: Analysis) -> list[str]:
    """What each did to the rates, to λ and to the size; and when that is an effect."""
    if "treatments" not in table_names(analysis):
        return []
    fitted, rows, sentences = analysis.fitted, table(analysis, "treatments"), []
    names = treatments_in(fitted.cycle, fitted.evidence)[:_MOST_TREATMENTS]
    for name in names:
        for region in _treated(fitted, name):
            changes = rows[(rows["treatment"] == name) & (rows["region"] == region)]
            changes = changes[changes["rate"].isin(["", *fitted.cycle.free_rates])].to_dict("records")
            parts = [
                f"{rate_name(fitted.cycle, row['rate']) if row['rate'] else 'λ'} by {estimate(row)}"
                for row in changes
            ]
            if changes:
                is_clear = any(row["lower"] * row["upper"] > 0 for row in changes)
                start = (
                    f"the treatment {name} changed"
                    if is_clear
                    else f"the treatment {name} made no clear difference: it changed"
                )
                sentences.append(f"{start} {listed(parts, 5)}{if_regional(fitted, region)}")
        sentences += _sizes_without(analysis, name)
    alone = [name for name in names if not _has_control(fitted, name)]
    sentences += [
        f"there is no control region, in which {listed(alone)} stayed the same while it changed elsewhere, "
        "so a run of good or bad years would look the same as an effect"
    ] * bool(alone)
    return [
        *sentences,
        "these changes were caused by the treatment only if it was not given for reasons tied to the "
        "outcome, such as where or when the population was doing worst",
    ]


def _has_control(fitted: Fitted, treatment: str) -> bool:
    """Whether the treatment changed in one measured region while it did not in another."""
    cycle, evidence = fitted.cycle, fitted.evidence
    values = covariate_values(treatment, evidence, fitted.own_regions).reindex(years_in_use(cycle, evidence))
    rows = rows_of(
        cycle,
        evidence,
        [
            name
            for name, rate in cycle.rates.items()
            if any(term.name == treatment for term in rate.covariates)
        ],
    )
    measured = rows[["region", "years"]].explode("years").dropna().to_numpy().tolist()
    seen = {*map(tuple, measured), *zip(evidence.counts["region"], evidence.counts["year"], strict=True)}
    values = values.where(np.array([[(region, year) in seen for region in values] for year in values.index]))
    return any((values.sub(values[region], axis=0).nunique() > 1).any() for region in values)


def _sizes_without(analysis: Analysis, treatment: str) -> list[str]:
    if "without_treatments" not in table_names(analysis) or table(analysis, "without_treatments").empty:
        return []
    rows, sizes = (
        table(analysis, "without_treatments"),
        table(analysis, "by_year").query("quantity == 'size'"),
    )
    last = rows[rows["treatment"] == treatment].groupby("region", sort=False).tail(1)
    last = last.merge(sizes[["region", "year", "median"]].rename(columns={"median": "fitted"}))
    return [
        f"without the treatment, the population size{if_regional(analysis.fitted, row['region'])} in "
        f"{row['year']} would have been {animals(row['median'])} ({animals(row['lower'])} to "
        f"{animals(row['upper'])}) instead of {animals(row['fitted'])}"
        for row in last.to_dict("records")[:_MOST_REGIONS]
    ]


def growth_on_and_off(analysis: Analysis) -> dict[str, str]:
    """By region, in place of the λ of an average year, which would be of a treatment half given."""
    fitted = analysis.fitted
    if "treatments" not in table_names(analysis):
        return {}
    name = treatments_in(fitted.cycle, fitted.evidence)[0]
    off, on = (growth_under(fitted, name, value) for value in (0, 1))
    has_changed = has_varied(fitted, name)
    return {
        region: f"{within(region)}, λ is "
        + " and ".join(
            f"{estimate(fitted.describe(draws[:, place]), 2)} {word} {name} (probability of decline "
            f"{percent((draws[:, place] < 1).mean())})"
            for word, draws in (("with", on), ("without", off))
        )
        for place, region in enumerate(fitted.regions)
        if place == len(has_changed) or has_changed[place]
    }


def immigration(analysis: Analysis) -> list[str]:
    """Whether the population would sustain itself."""
    fitted, sentences = analysis.fitted, []
    if not fitted.cycle.immigration:
        return []
    growth = table(analysis, "growth").dropna(subset="median").set_index(["quantity", "region"])
    regions = fitted.own_regions if len(fitted.own_regions) <= _MOST_REGIONS else fitted.regions[-1:]
    for region in [region for region in regions if ("lambda", region) in growth.index]:
        closed = growth.loc["lambda"].loc[region]
        decline = float(closed["p_below_1"])
        verdict = (
            "we cannot tell whether the population would sustain itself"
            if max(decline, 1 - decline) < 0.8
            else "the population would "
            f"{'probably ' * (max(decline, 1 - decline) < 0.975)}{'not ' * (decline > 0.5)}sustain itself"
        )
        is_known = ("lambda_with_immigration", region) in growth.index
        opened = (
            f", and {estimate(growth.loc['lambda_with_immigration'].loc[region], 2)} with them"
            if is_known
            else ""
        )
        opened += " at its average size" * bool(opened and fitted.cycle.has_immigrants_in_numbers)
        sentences.append(
            f"{verdict}{if_regional(fitted, region)}: λ is {estimate(closed, 2)} without immigrants "
            f"(probability of decline {percent(decline)}){opened}"
        )
    return sentences


def density(analysis: Analysis) -> list[str]:
    """The slope, the equilibrium, and what λ then means."""
    fitted, sentences = analysis.fitted, []
    if not fitted.cycle.regulated:
        return []
    slopes, levels = table(analysis, "effects"), table(analysis, "equilibrium")
    kept = ", if each treatment stays as it last was," * bool(treatments_in(fitted.cycle, fitted.evidence))
    for level in levels.to_dict("records")[:_MOST_REGIONS]:
        region = level["region"]
        rows = slopes[(slopes["region"] == region) & slopes["per"].str.endswith(MORE)].to_dict("records")
        changes = [f"{rate_name(fitted.cycle, row['rate'])} by {estimate(row)}" for row in rows]
        sentences.append(
            f"at the average population size{if_regional(fitted, region)}, {rows[0]['per']} changes "
            f"{listed(changes, 3)}"
        )
        sentences.append(
            f"the equilibrium size{if_regional(fitted, region)} (at which growth stops){kept} is "
            f"{_equilibrium(level)}"
            if level["p_has_equilibrium"] >= 0.5
            else f"there is probably no equilibrium{if_regional(fitted, region)} within "
            f"{DENSITY_REACH:g} times the sizes that were seen"
        )
    size = f", {animals(fitted.average_sizes[0])}" * (len(fitted.regions) == 1)
    return [
        *sentences,
        f"λ is the growth rate at the average size of the counts{size}. Growth differs at other sizes, so λ "
        "alone does not say where the population is heading",
    ]


def _equilibrium(row: dict) -> str:
    median, lower, upper = (
        "no limit" if np.isinf(row[key]) else animals(row[key]) for key in ("median", "lower", "upper")
    )
    return f"{median} ({lower} to {upper})"


def risk_both_ways(analysis: Analysis) -> list[str]:
    """Under each alternative that has density dependence."""
    fits = analysis.tables.get("alternatives", pd.DataFrame())
    if "risk_of_halving" not in fits:
        return []
    risks = fits.dropna(subset="risk_of_halving").pivot(
        index="region", columns="fit", values="risk_of_halving"
    )
    first = fits["fit"].iloc[0]
    return [
        f'With "{name}", the risk of halving in 20 years goes from '
        + listed(
            [
                f"{percent(row[first])} to {percent(row[name])}{if_regional(analysis.fitted, str(region))}"
                for region, row in risks.iterrows()
            ],
            3,
        )
        + "."
        for name in risks.columns.drop(first)
    ]


def tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """For the terminal, by caption."""
    by_caption, names = {}, table_names(analysis)
    if "treatments" in names:
        rows = table(analysis, "treatments")
        by_caption["The effect of each treatment (the value with it, minus the value without it)"] = rows[
            ["treatment", "region"]
        ].assign(rate=rows["rate"].replace("", "λ"), change=estimates(rows))
    if "without_treatments" in names and len(rows := table(analysis, "without_treatments")):
        rows = rows.groupby(["treatment", "region"], sort=False).tail(1)
        sizes = [
            f"{animals(row.median)} ({animals(row.lower)} to {animals(row.upper)})"
            for row in rows.itertuples()
        ]
        by_caption["The population size, had there been no treatment"] = rows[
            ["treatment", "region", "year"]
        ].assign(size=sizes)
    if "equilibrium" in names:
        rows = table(analysis, "equilibrium")
        by_caption["The equilibrium size, at which growth stops"] = rows[["region"]].assign(
            size=[_equilibrium(row) for row in rows.to_dict("records")],
            **{"probability that there is one": rows["p_has_equilibrium"].map(percent)},
        )
    return by_caption
