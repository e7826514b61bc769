"""What counts, trends and covariates show: in sentences, and as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.conflict import COUNTS_ALONE, RATES_ALONE, TOGETHER
from scaup_bayes.analysis.decisions.drivers import (
    FIXED,
    FROM_COUNTS,
    MISMATCH,
    PRIOR,
    STRUCTURE,
    TRANSFERS,
    VARIANCE,
    YEARLY_DATA,
)
from scaup_bayes.analysis.posterior.effects import MORE
from scaup_bayes.analysis.posterior.over_time import RECENT, has_died_out, p_gone
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.setting import settings_for
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.common.words import listed, percent
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.life_cycle.over_time import treatments_in
from scaup_bayes.reporting.formats import estimate, estimates, if_regional, rate_name, within
from scaup_bayes.reporting.sentences import management

MOST_SENTENCES = 3
# The probabilities from which a direction is called probable, and is stated outright.
PROBABLE, SURE = 0.8, 0.975


def growth_table(analysis: Analysis) -> pd.DataFrame:
    agreement = analysis.tables["agreement"]
    rows = agreement[agreement["source"] == TOGETHER].reset_index(drop=True)
    cells = {
        "region": rows["region"],
        "years": rows["first_year"].astype(str) + "-" + rows["last_year"].astype(str),
    }
    titles = {TOGETHER: "realized growth", RATES_ALONE: "from rates alone", COUNTS_ALONE: "from counts alone"}
    return pd.DataFrame(
        cells
        | {title: estimates(agreement[agreement["source"] == source]) for source, title in titles.items()}
    )


def _without_treatments(analysis: Analysis) -> pd.DataFrame:
    cycle, rows = analysis.fitted.cycle, table(analysis, "effects")
    treatments = treatments_in(cycle, analysis.fitted.evidence)
    return rows[
        ~rows["per"].isin(
            [
                str(term)
                for rate in cycle.rates.values()
                for term in rate.covariates
                if term.name in treatments
            ]
        )
    ]


def effects_table(analysis: Analysis) -> pd.DataFrame:
    """Treatments have a table of their own."""
    rows = _without_treatments(analysis)
    link = rows[["link_median", "link_lower", "link_upper"]].set_axis(["median", "lower", "upper"], axis=1)
    return rows[["rate", "region", "per"]].assign(
        **{
            "change in the rate": estimates(rows, 4),
            "slope (logit or log)": estimates(link, 4),
            "probability of a rise": rows["p_above_0"].map(percent),
        }
    )


def leading_drivers(analysis: Analysis) -> pd.DataFrame:
    rows = table(analysis, "drivers")
    return rows[rows["question"] == VARIANCE].groupby("region", sort=False).head(1) if len(rows) else rows


def tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """By caption."""
    by_caption = {}
    if "agreement" in analysis.tables:
        changes = table(analysis, "changes")
        by_caption["The population size at the end of each period, divided by its size at the start"] = (
            changes[["region"]].assign(
                years=changes["first_year"].astype(str) + "-" + changes["last_year"].astype(str),
                ratio=estimates(changes, 2),
                **{"probability of a fall": changes["p_smaller"].map(percent)},
            )
        )
        by_caption["Realized growth (the average yearly factor of change over the years of the counts)"] = (
            growth_table(analysis)
        )
        if len(rows := leading_drivers(analysis)):
            by_caption["What contributed most to the variation in growth among years"] = (
                rows[["region", "driver"]]
                .replace({"driver": {MISMATCH: "unexplained by the rates"}})
                .assign(
                    **{
                        "share of the variance": estimates(rows, 2),
                        "probability that it is largest": rows["p_first"].map(percent),
                        "rests on": rows["rests_on"],
                    }
                )
            )
    if "effects" in table_names(analysis) and len(cells := effects_table(analysis)):
        by_caption["The change in each rate for each year of a trend, or each unit of a covariate"] = cells
    return by_caption | management.tables(analysis)


def growth(analysis: Analysis) -> list[str]:
    """Was each counted population larger or smaller: over its last ten years, and then over them all."""
    if not analysis.fitted.evidence.has_counts:
        return []
    rows, sentences = table(analysis, "changes"), []
    rows = rows[rows["region"].isin(rows["region"].unique()[:MOST_SENTENCES])]
    for row in rows.sort_values("period", key=lambda periods: periods != RECENT, kind="stable").to_dict(
        "records"
    ):
        where = if_regional(analysis.fitted, row["region"])
        if has_died_out(analysis.fitted, row["region"]):
            gone = p_gone(analysis.fitted, row["region"])
            sentences += [f"the population{where} has probably died out (probability {percent(gone)})"] * (
                row["period"] != RECENT
            )
        else:
            sentences.append(f"over the {row['period']}, {_change(row, f'the counted population{where}')}")
    return sentences


def _change(row: Mapping[Any, Any], subject: str) -> str:
    """This compares two years, and so claims no trend."""
    chance, is_smaller = max(row["p_smaller"], 1 - row["p_smaller"]), row["p_smaller"] > 0.5
    years = f"in {row['last_year']} than in {row['first_year']}"
    median, lower, upper = (row[key] - 1 for key in ("median", "lower", "upper"))
    if lower * upper > 0:
        least, most = sorted(map(abs, (lower, upper)))
        change = f"it {'fell' if is_smaller else 'rose'} by {abs(median):,.0%} ({least:,.0%} to {most:,.0%})"
    else:
        change = f"it changed by {median:+,.0%} ({lower:+,.0%} to {upper:+,.0%})".replace("-", "−")
    if chance < PROBABLE:
        return f"we cannot tell whether {subject} was larger or smaller {years}: {change}"
    size = "probably " * (chance < SURE) + ("smaller" if is_smaller else "larger")
    return f"{subject} was {size} {years} (probability {percent(chance)}): {change}"


def projected_growth(analysis: Analysis) -> list[str]:
    """Whether a change between two years is a lasting trend, by the growth that a projection expects."""
    fitted = analysis.fitted
    regions = table(analysis, "changes")["region"].unique().tolist()[:MOST_SENTENCES]
    rates, unsettled = [], 0
    for setting in settings_for(
        fitted, [region for region in regions if not has_died_out(fitted, region)], 1
    ):
        limits = fitted.describe(Futures(setting).expected_growth())
        rates.append(estimate(limits, 2) + if_regional(fitted, setting.region))
        unsettled += bool(limits["lower"] < 1 < limits["upper"])
    given = ["at today's size"] * bool(fitted.cycle.regulated or fitted.cycle.has_immigrants_in_numbers)
    given += ["with immigrants"] * bool(fitted.cycle.immigration)
    given += [f"with {name} kept as it last was" for name in treatments_in(fitted.cycle, fitted.evidence)]
    given += ["with nothing removed or released"] * bool(len(transfers_in(fitted.evidence)))
    conditions = f", {listed(given)}," * bool(given)
    sentences = [f"the projected growth rate in an average year{conditions} is {listed(rates)}"] * bool(rates)
    if rates and fitted.cycle.has_immigrants_in_numbers:
        sentences.append(
            "that pace need not last, because the same number of immigrants adds less to a larger population"
        )
    if texts(analysis.warnings, [MessageKind.SHIFTED, MessageKind.REGULATED]):
        return [
            *sentences,
            "the projection assumes that future years will be like those of the whole period, but one of the "
            "warnings puts that in doubt",
        ]
    caveat = (
        "where that interval includes 1, a lasting trend is not established, because a run of good or bad "
        "years can also change the population size"
    )
    return sentences + [caveat] * bool(unsettled and not fitted.cycle.regulated)


def drivers(analysis: Analysis) -> list[str]:
    """The chief driver of good and bad years.

    The counts cannot tell the mismatch from the rates that have few yearly estimates, so these count as one.
    """
    fitted, sentences = analysis.fitted, []
    if not (fitted.evidence.has_counts and len(rows := table(analysis, "drivers"))):
        return []
    unknown, is_told = "the evidence cannot say which rate drove the good and bad years", False
    for region, shares in list(rows[rows["question"] == VARIANCE].groupby("region", sort=False))[
        :MOST_SENTENCES
    ]:
        unmeasured = shares["rests_on"].isin([PRIOR, FIXED])
        arriving = shares["driver"].isin(fitted.cycle.immigration_rates) & (shares["rests_on"] == FROM_COUNTS)
        chances = shares["p_first"].groupby(shares["driver"].mask(unmeasured | arriving, MISMATCH)).sum()
        name, where = str(chances.idxmax()), if_regional(fitted, str(region))
        chance = f"with probability {percent(chances.max())}"
        if chances.max() < 0.5 or not shares["rests_on"].isin(YEARLY_DATA).any():
            sentences.append(unknown + where)
            continue
        is_told = True
        names = [rate_name(fitted.cycle, rate) for rate in shares["driver"][unmeasured]]
        if name == MISMATCH and arriving.any():
            others = f"variation in {listed(names, 3)}, " * bool(names) + "chance or survey error"
            sentences.append(
                f"the good and bad years{where} were chiefly unexplained by the measured rates, {chance}. "
                f"Immigration may be the cause, but it is confounded with {others}: the counts cannot tell "
                "them apart"
            )
        elif name == MISMATCH:
            causes = [f"variation in {listed(names, 3)}, measured in few years or none"] * bool(names)
            causes += ["chance in the fates of individuals", "movement", "survey error"]
            sentences.append(
                f"the good and bad years{where} were chiefly unexplained by the measured rates, {chance}. "
                f"The unexplained part may include {'; '.join(causes[:-1])}; or {causes[-1]}"
            )
        else:
            driver = (
                "the stage structure, which reflects the rates of earlier years"
                if name == STRUCTURE
                else name
                if name == TRANSFERS
                else rate_name(fitted.cycle, name)
            )
            sentences.append(f"the chief driver of good and bad years{where} was {driver}, {chance}")
    return [unknown] if len(sentences) > 1 and not is_told else sentences


def effects(analysis: Analysis) -> list[str]:
    """The trends and covariates whose signs are surest."""
    if "effects" not in table_names(analysis):
        return []
    rows = _without_treatments(analysis)
    rows = rows[~rows["per"].str.endswith(MORE)]
    if analysis.fitted.has_matrix:  # A change in detection is no answer to what matters for growth.
        rows = rows[rows["rate"].isin(analysis.fitted.cycle.vital_rates)]
    surest = rows.iloc[(-(rows["p_above_0"] - 0.5).abs()).argsort(kind="stable")].to_dict("records")
    return [
        f"{within(row['region'])}, {rate_name(analysis.fitted.cycle, row['rate'])} changes by "
        f"{estimate(row, 4)} " + ("a year" if row["per"] == "year" else f"for each unit of {row['per']}")
        for row in surest[:MOST_SENTENCES]
    ]
