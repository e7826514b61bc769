"""What the model made of the table's sites, years and lone estimates, in sentences."""

import re
from dataclasses import replace

import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.estimates.structure import AUTO, placed, rows_pooled, shown_by
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.inference.vital_rates import count_estimates
from scaup_bayes.life_cycle.model import natural_bounds

_MOST_NAMED = 4
_MANY_YEARS = 4


def structure_sentence(fitted: Fitted) -> str:
    """What was chosen, and why."""
    if not (fitted.has_model and fitted.cycle.process_variance and len(rows := fitted.evidence.rows)):
        return ""
    structure, settings = fitted.design.structure, fitted.settings

    def where(rates: tuple[str, ...]) -> str:
        return (
            ""
            if len(rates) == len(fitted.evidence.rate_kinds)
            else f" for {listed(list(rates), _MOST_NAMED)}"
        )

    effects = []
    if structure.sites:
        why = "as asked" if settings.split_sites else "because a site has several years"
        effects.append(f"site effects{where(structure.sites)}, {why}")
    if fitted.design.varying:
        why = (
            "the counts follow only the yearly variation that sites share"
            if fitted.evidence.has_counts
            else "records observe each year's rates"
        )
        effects.append(f"shared-year effects, because {why}")
    elif of_sites := tuple(
        name for name in structure.shared_years if name not in structure.for_regions_alone
    ):
        effects.append(f"shared-year effects{where(of_sites)}, because sites have years in common")
    if fitted.design.timeline and (across := fitted.design.timeline.common.rates):
        effects.append(f"good and bad years that regions have in common{where(across)}")
    said = [f"{'It also' if place else 'The model'} has {effect}." for place, effect in enumerate(effects)]
    is_chosen = settings.structure == AUTO
    if pooled := rows_pooled(rows, structure):
        said.append(f"The model takes {counted(pooled, 'row')} as the average of several years.")
        if is_chosen and not structure.sites:
            said.append("Any differences among sites count as differences among years.")
    if not said:
        why = ", because the table shows no site or shared-year effects" * is_chosen
        said.append(f"The model takes each estimate as one independent year of one study{why}.")
    return " ".join(said) + (_lone_sites(fitted) if is_chosen else "")


def _lone_sites(fitted: Fitted) -> str:
    """Where all of a rate's rows are from one site, nothing shows how other sites differ."""
    rows, (_, unseen) = placed(fitted.evidence.rows), count_estimates(fitted.evidence)
    rows = rows[~rows["spread_only"] & ~rows["rate"].isin([*fitted.design.structure.sites])]
    # A series with no site and no study is one site's, for all that the table says.
    is_series = (rows["site"] + rows["study"] == "") & (rows["years"].map(len) > 0)
    rows["place"] = rows["place"].mask(
        is_series
        & ~rows["rate"].isin(
            {*fitted.design.structure.shared_years} - {*fitted.design.structure.for_regions_alone}
        ),
        "",
    )
    by_cell = rows.groupby(["rate", "region"], sort=False).agg(
        sites=("place", "nunique"), years=("pooled", "sum")
    )
    lone = [
        rate + f" in {region}" * (region != WHOLE_RANGE and len(fitted.own_regions) > 1)
        for rate, region in by_cell.index[(by_cell["sites"] == 1) & (by_cell["years"] > 1)]
        if not unseen.loc[rate, region]
    ]
    return f" Only one site is known for {listed(lone, _MOST_NAMED)}, so the mean is that site's." * bool(
        lone
    )


def structure_warning(fitted: Fitted) -> str:
    """Where rows are taken as independent, and plainly are not."""
    settings, rows = fitted.settings, fitted.evidence.rows
    if settings.structure == AUTO or not fitted.cycle.process_variance:
        return ""
    if settings.publication:
        # The publication's own rows keep the publication's assumption.
        rows = rows[rows["added"] | bool(not fitted.cycle.caveat)]
    shown, chosen, rows = shown_by(rows), fitted.design.structure, placed(rows)
    shown = replace(shown, shared_years=()) if fitted.design.varying else shown
    rates = {*shown.sites} - {*chosen.sites} | {*shown.shared_years} | {*rows["rate"][rows["pooled"] > 1]}
    many = [
        rate
        for rate, count in rows["rate"].value_counts(sort=False).items()
        if rate in rates and count >= _MANY_YEARS
    ]
    return (
        f"Rows of {listed(list(map(str, many)))} share sites or years, or pool several years, and this fit "
        "does not allow for that. Intervals may be too narrow. We recommend --structure auto (in Python, "
        'structure="auto").'
    ) * bool(many)


def with_one_estimate(fitted: Fitted) -> list[str]:
    """The measures that vary, by an amount of which the evidence says nothing."""
    evidence, counts = fitted.evidence, pd.DataFrame.add(*count_estimates(fitted.evidence))
    rows, summaries = evidence.rows, evidence.summaries
    shown = {
        *rows.loc[rows["year_sd"].notna() | rows["spread_only"], "rate"],
        *summaries.loc[summaries["process_sd"].notna(), "rate"],
    }
    return [
        name
        for name in evidence.rate_kinds
        if fitted.cycle.varies(name) and name not in shown and counts.loc[name].sum() == 1
    ]


def face_value_sentence(fitted: Fitted) -> str:
    cycle, lone = fitted.cycle, with_one_estimate(fitted)
    why = (
        f"With one estimate of {listed(lone, _MOST_NAMED)}, nothing shows how much years and places differ. "
        "The fit allows that the estimate came from an unusual year, so its intervals are wider. The answer "
        '"at face value" instead takes the estimate to measure the long-term mean, with its SE as the only '
        "uncertainty."
    )
    if not cycle.text:
        return why
    if len(lone) == len(fitted.evidence.rate_kinds):
        stated = re.search(r"(?m)^\s*process_variance\s*=", cycle.text.partition("\n[")[0])
        line = cycle.text[: stated.end()].count("\n") + 1 if stated else 0
        place = f"on line {line} of" if line else "at the top of"
    else:
        tables = [f"[{'rates' if name in cycle.rates else 'observed'}.{name}]" for name in lone]
        place = f"under {listed(tables, _MOST_NAMED)} in"
    return f"{why} To choose that answer, write process_variance = false {place} {cycle.file}."


def range_warnings(fitted: Fitted) -> list[str]:
    """A range that the evidence or the life cycle itself contradicts."""
    warnings, rows = [], fitted.evidence.rows
    for name, rate in fitted.cycle.rates.items():
        if (rate.lower, rate.upper) == natural_bounds(rate.kind):
            continue
        limits, draws = f"{rate.lower:g} to {rate.upper:g}", fitted.posterior["rate"].sel(vital_rate=name)
        means = rows[rows["rate"] == name].groupby("region")["estimate"].mean()
        if outside := int(((draws < rate.lower) | (draws > rate.upper)).any("region").sum()):
            warnings.append(
                f"In {outside:,} draws the mean of {name} lies outside its range, {limits}. Check the range "
                "that the life cycle gives it, and the units of the estimates."
            )
        elif (
            fitted.cycle.measures[name].formula.is_just(name)
            and not means.between(rate.lower, rate.upper).all()
        ):
            warnings.append(
                f"The estimates of {name} average outside its range, {limits}, and the fitted mean is kept "
                "inside that range. Check the range in the life cycle, and the units of the estimates."
            )
    return warnings
