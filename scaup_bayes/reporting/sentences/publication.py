"""How the fit of a shipped model compares with its publication."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.publications import published
from scaup_bayes.analysis.tables import table
from scaup_bayes.common.words import counted, listed, percent
from scaup_bayes.evidence.evidence import COMPOSITE
from scaup_bayes.reporting.formats import estimate, if_regional, level, rate_name, within

_PLURALS = {"sensitivity": "sensitivities", "elasticity": "elasticities"}
_MOST_NAMED = 2


def compared(analysis: Analysis) -> pd.DataFrame:
    """The published figures that have a counterpart in this fit."""
    if not analysis.fitted.settings.publication:
        return pd.DataFrame(columns=published.COLUMNS)
    return published.of_the_same_regions(analysis.fitted, table(analysis, "published"))


def figures_of(analysis: Analysis, quantity: str) -> pd.DataFrame:
    rows = compared(analysis)
    return published.in_our_units(analysis.fitted.settings.publication, rows, quantity) if len(rows) else rows


def published_growth(analysis: Analysis) -> dict[str, float]:
    rows = figures_of(analysis, "lambda")
    return dict(zip(rows["region"], rows["published"], strict=True))


def crosses(analysis: Analysis, quantity: str) -> str:
    """For the caption of a figure that marks the published values."""
    fitted = analysis.fitted
    if figures_of(analysis, quantity).empty:
        return ""
    return " Crosses are the published values." + "".join(
        f" That for {rate_name(fitted.cycle, rate)} was printed in another unit, and is divided by "
        f"{factor:g} to match ours."
        for rate, factor in published.unit_factors(fitted.settings.publication, quantity).items()
    )


def comparison(analysis: Analysis) -> list[str]:
    """Whether the published λ, sensitivities and elasticities lie in the intervals, and rank as ours do."""
    fitted, growth = analysis.fitted, figures_of(analysis, "lambda")
    sentences = [_growth(fitted, growth)] if len(growth) else []
    for quantity in _PLURALS:
        if len(rows := figures_of(analysis, quantity)):
            sentences.append(f"{_coverage(fitted, rows, quantity)} {_ranking(fitted, rows)}")
    return sentences


def meaning(fitted: Fitted) -> str:
    """What agreement shows. A shipped model loses its caveat when the user's table replaces its evidence."""
    if not (fitted.cycle.caveat and len(fitted.evidence.rows)):
        return "This fit uses your own data, so a difference may come from the data as well as the method."
    return (
        "Both analyses rest largely on the same studies, so agreement shows that the methods agree, and not "
        "that either is right."
    )


def _in(fitted: Fitted, region: str) -> str:
    """Said of a difference, "across all regions" would be read as in every one of them."""
    return " in the composite of the regions" if region == COMPOSITE else if_regional(fitted, region)


def _growth(fitted: Fitted, rows: pd.DataFrame) -> str:
    interval, outside = f"{level(fitted.settings.interval)} interval", rows[~published.is_inside(rows)]
    values = [f"{row['published']:g}{if_regional(fitted, row['region'])}" for row in rows.to_dict("records")]
    if len(rows) == 1:
        side = "outside" if len(outside) else "inside"
        return f"The published λ is {values[0]}, which lies {side} our {interval}."
    verdict = (
        f"It lies outside our {interval} {listed([within(region) for region in outside['region']])}."
        if len(outside)
        else f"Each lies inside our {interval}."
    )
    return f"The published λ is {listed(values)}. {verdict}"


def _coverage(fitted: Fitted, rows: pd.DataFrame, quantity: str) -> str:
    intervals, outside = f"our {level(fitted.settings.interval)} intervals", rows[~published.is_inside(rows)]
    if outside.empty:
        return f"All {len(rows)} published {_PLURALS[quantity]} lie inside {intervals}."
    farthest = outside.iloc[(-(outside["percentile"] - 50).abs()).argsort(kind="stable")]
    named = [
        f"for {rate_name(fitted.cycle, row['rate'])}{_in(fitted, row['region'])}, the published value is "
        f"{row['published']:g} and ours is {estimate(row)}"
        for row in farthest.to_dict("records")[:_MOST_NAMED]
    ]
    return (
        f"Of {len(rows)} published {_PLURALS[quantity]}, {counted(len(outside), 'lies', 'lie')} outside "
        f"{intervals}{'. For example, ' if len(outside) > _MOST_NAMED else ': '}{'; '.join(named)}."
    )


def _ranking(fitted: Fitted, rows: pd.DataFrame) -> str:
    swapped = published.reversals(fitted, rows)
    if swapped.empty:
        return "Our medians rank the rates in the published order."
    pair = swapped.iloc[0]
    higher, lower = (rate_name(fitted.cycle, pair[name]) for name in ("higher", "lower"))
    opening = (
        f"Our medians reverse the published order of {len(swapped)} pairs of rates. For example,"
        if len(swapped) > 1
        else "Our medians rank the rates in the published order, except for one pair:"
    )
    where = _in(fitted, pair["region"])
    return (
        f"{opening}{where}{',' * bool(where)} the publication ranks {higher} above {lower}, and we give that "
        f"order a probability of {percent(pair['p_published'])}."
    )
