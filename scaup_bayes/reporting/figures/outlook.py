"""Figures of a projection with its scenarios."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from scaup_bayes.analysis.projection.outlook import Projected
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.life_cycle.scenarios import NO_ACTION
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLACK, REFERENCE, key, text
from scaup_bayes.reporting.formats import level, limits_of, place

_DASHES = ("-", "--", "-.", ":")


def _style(position: int) -> dict[str, str]:
    """No action comes first."""
    shade = canvas.COLOURS[(position - 1) % len(canvas.COLOURS)] if position else BLACK
    return {"color": shade, "linestyle": _DASHES[position % len(_DASHES)]}


def _by_region(table: pd.DataFrame, height: float) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    groups = list(table.groupby("region", sort=False))[: limits.REGIONS]
    figure, axes = canvas.panels(len(groups), 1, height if len(groups) > 1 else 1.3 * height, sharex=True)
    for panel, (region, _) in zip(axes, groups, strict=True):
        panel.set_title(text(place(str(region))) * (region != WHOLE_RANGE))
    return figure, [(panel, rows) for panel, (_, rows) in zip(axes, groups, strict=True)]


def _curves(
    projected: Projected, column: str
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]], list[object]]:
    figure, panels = _by_region(projected.tables["sizes"], 2.0)
    names = projected.tables["sizes"]["scenario"].unique()
    for panel, rows in panels:
        for position, (_, curve) in enumerate(rows.groupby("scenario", sort=False)):
            panel.plot(curve["year"], curve[column], **_style(position))  # type: ignore[arg-type]
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    figure.supxlabel("Year", size=10)
    return figure, panels, [key(text(name, 40), **_style(position)) for position, name in enumerate(names)]


def sizes(projected: Projected) -> Figure:
    figure, panels, keys = _curves(projected, "median")
    for panel, rows in panels:
        no_action = rows[rows["scenario"] == NO_ACTION]
        panel.fill_between(
            no_action["year"], no_action["lower"], no_action["upper"], color=BLACK, alpha=0.12, linewidth=0
        )
        panel.axhline(no_action["threshold"].iloc[0], **REFERENCE)
        # The upper limit can be far above everything that is being compared.
        top = max(rows["median"].max(), no_action["upper_quartile"].max()) or 1
        panel.set_ylim(0, 1.05 * min(max(no_action["upper"].max(), top), 2 * top))
        panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    figure.supylabel("Median population size", size=10)
    band = Patch(
        color=BLACK, alpha=0.12, label=f"{level(projected.fitted.settings.interval)} interval, no action"
    )
    canvas.legend(figure, [*keys, band, key("threshold", **REFERENCE)])
    return figure


def risk(projected: Projected) -> Figure:
    figure, panels, keys = _curves(projected, "p_below")
    for panel, rows in panels:
        panel.set_ylim(0, min(max(1.1 * rows["p_below"].max(), 0.1), 1.02))
        panel.yaxis.set(
            major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]), major_formatter=PercentFormatter(1, decimals=0)
        )
    figure.supylabel("Risk of falling below the threshold", size=10)
    canvas.legend(figure, keys)
    return figure


def ratios(projected: Projected) -> Figure:
    table = projected.tables["comparison"].query("scenario != @NO_ACTION")
    labels = [text(name, 24, 3) for name in table["scenario"].unique()]
    figure, panels = _by_region(table, 0.4 + len(labels) * canvas.row_height(labels))
    for panel, rows in panels:
        ratio = limits_of(rows, "size_ratio")
        canvas.intervals(
            panel, np.arange(len(ratio)), ratio, [_style(row + 1)["color"] for row in range(len(ratio))]
        )
        canvas.name_rows(panel, labels)
        panel.axvline(1, **REFERENCE)
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    figure.supxlabel("Final size, relative to no action", size=10)
    return figure
