"""What counts, trends and covariates show: in sentences, and as tables for the terminal."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.conflict import COUNTS_ALONE, RATES_ALONE, TOGETHER
from scaup_bayes.analysis.decisions.drivers import MISMATCH, PRIOR, VARIANCE
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.messages import MessageKind, texts
from scaup_bayes.reporting.formats import estimate, estimates, percent, rate_name, span, within

MOST_SENTENCES = 3
_UNEXPLAINED = "movement or survey error, and no rate"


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


def effects_table(analysis: Analysis) -> pd.DataFrame:
    rows = table(analysis, "effects")
    link = rows[["link_median", "link_lower", "link_upper"]].set_axis(["median", "lower", "upper"], axis=1)
    return rows[["rate", "region", "per"]].assign(
        **{
            "change in the rate": estimates(rows, 4),
            "on the link scale": estimates(link, 4),
            "P(> 0)": rows["p_above_0"].map(percent),
        }
    )


def leading_drivers(analysis: Analysis) -> pd.DataFrame:
    rows = table(analysis, "drivers")
    return rows[rows["question"] == VARIANCE].groupby("region", sort=False).head(1) if len(rows) else rows


def tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """By caption."""
    by_caption = {}
    if "agreement" in analysis.tables:
        by_caption["Growth over the counts' years"] = growth_table(analysis)
        if len(rows := leading_drivers(analysis)):
            by_caption["What drove yearly growth most"] = rows[["region", "driver"]].assign(
                **{
                    "share of its variance": estimates(rows, 2),
                    "P(first)": rows["p_first"].map(percent),
                    "rests on": rows["rests_on"],
                }
            )
    if "effects" in table_names(analysis):
        by_caption["Trends and covariates, for each year or unit"] = effects_table(analysis)
    return by_caption


def findings(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    sentences = []
    if "agreement" in analysis.tables:
        rows = analysis.tables["agreement"].query("source == @TOGETHER")
        sentences += [
            f"from {row['first_year']} to {row['last_year']}, the counted population {within(row['region'])} "
            f"changed by a factor of {estimate(row)} a year"
            for row in rows.to_dict("records")[:MOST_SENTENCES]
        ]
        leaders = leading_drivers(analysis).to_dict("records")[:MOST_SENTENCES]
        if len(leaders) > 1 and all(row["p_first"] < 0.5 for row in leaders):
            sentences, leaders = (
                [*sentences, "the evidence cannot say which rate drove the good and bad years"],
                [],
            )
        for row in leaders:
            name = (
                rate_name(fitted.cycle, row["driver"])
                if row["driver"] in fitted.cycle.rates
                else row["driver"]
            )
            lead = f"{_UNEXPLAINED if name == MISMATCH else name}, with probability {percent(row['p_first'])}"
            sentences.append(
                f"the evidence cannot say which rate drove the good and bad years {within(row['region'])}"
                if row["p_first"] < 0.5
                else f"the chief driver of good and bad years {within(row['region'])} was {lead}"
                + ". That rate has few yearly estimates, so this rests on the prior"
                * (row["rests_on"] == PRIOR)
            )
    if "effects" in table_names(analysis):
        rows = table(analysis, "effects")
        for row in rows.iloc[(-(rows["p_above_0"] - 0.5).abs()).argsort(kind="stable")].to_dict("records")[
            :MOST_SENTENCES
        ]:
            per = "a year" if row["per"] == "year" else f"for each unit of {row['per']}"
            sentences.append(
                f"{within(row['region'])}, {rate_name(fitted.cycle, row['rate'])} changes by "
                f"{estimate(row, 4)} {per}"
            )
    return sentences


def trust(analysis: Analysis) -> list[str]:
    if "agreement" not in analysis.tables:
        return []
    agree = not texts(analysis.warnings, [MessageKind.CONFLICT])
    medians = analysis.tables["mismatch"].groupby("region", sort=False)["median"].agg(["min", "max"])
    region = str((medians["max"] - medians["min"]).idxmax())
    return [
        *["Growth from the counts alone lies within what the rates alone allow."] * agree,
        "Counts also change by movement and by drift in detection. Halving or doubling the allowance for "
        f"that moves λ most {within(region)}: from {span(medians['min'][region], medians['max'][region])}.",
    ]
