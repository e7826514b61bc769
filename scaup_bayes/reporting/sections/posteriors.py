"""Tables and captions of posterior summaries, which several of the report's sections use."""

import pandas as pd

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks.choices import face_value_sentence
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.reporting import console
from scaup_bayes.reporting.formats import (
    estimate,
    estimates,
    inner_band,
    level,
)
from scaup_bayes.reporting.sections.blocks import (
    Block,
    Grid,
    labelled,
    regions_across,
    with_places,
)
from scaup_bayes.reporting.sentences.findings import quantity


def forest_key(fitted: Fitted) -> str:
    interval = fitted.settings.interval
    return (
        f"Dots are medians, thick lines {level(inner_band(interval))} intervals, and thin lines "
        f"{level(interval)} intervals."
    )


def by_rate(analysis: Analysis, name: str, caption: str, folded: bool = True, label: str = "Rate") -> Grid:
    rows = quantity(analysis, name)
    names = labelled(analysis.fitted, rows["rate"]) if label == "Rate" else rows["rate"]
    return Grid(caption, regions_across(rows, estimates(rows), **{label: names}), folded=folded)


def several(analysis: Analysis, names: dict[str, str], caption: str) -> Grid:
    rows = pd.concat([quantity(analysis, name) for name in names])
    values = [
        estimate(row, 0 if row["quantity"] == "convergence_time" else 3) for row in rows.to_dict("records")
    ]
    what = [
        ", ".join(filter(None, [names[name], stage]))
        for name, stage in zip(rows["quantity"], rows["rate"], strict=True)
    ]
    return Grid(caption, regions_across(rows, values, Quantity=what), folded=len(set(what)) > 12)


def face_value(analysis: Analysis) -> list[Block]:
    if "face_value" not in analysis.tables:
        return []
    cells = with_places(console.face_values(analysis))
    caption = "The result as fitted, and with each lone estimate taken at face value."
    return [face_value_sentence(analysis.fitted), Grid(caption, cells, "face_value")]
