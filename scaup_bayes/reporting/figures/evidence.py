"""Figures of the rates, the studies and the process SDs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.tables import table
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLUE, GREY, PUBLISHED, VERMILION, key, text
from scaup_bayes.reporting.formats import forest_label, place

_STUDY: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "", "color": GREY}
_LINES_NAMED, _LABEL = 110, 42


def _means(fitted: Fitted, name: str, regions: list[str]) -> pd.DataFrame:
    """What studies observe, where there are any, so that the two can be compared."""
    posterior = fitted.posterior.sel(region=regions)
    draws = (
        posterior["observed_mean"].sel(measure=name)
        if name in fitted.evidence.rate_kinds
        else posterior["rate"].sel(vital_rate=name)
    )
    return pd.DataFrame(fitted.describe(flat(draws)), regions)


def rates(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    evidence, regions = fitted.evidence, limits.regions(fitted, limits.REGIONS_AS_ROWS)
    names = [
        name
        for name in fitted.cycle.measures
        if name in evidence.rate_kinds or name in fitted.cycle.free_rates
    ][: limits.PANELS]
    figure, axes = canvas.by_region(fitted, names, regions, 2)
    rows_at = {region: position for position, region in enumerate(regions)}
    for panel, name in zip(axes, names, strict=True):
        canvas.intervals(
            panel,
            range(len(regions)),
            _means(fitted, name, regions),
            [canvas.colour(fitted, region) for region in regions],
        )
        for frame, style in (
            (evidence.rows, _STUDY | {"alpha": 0.7}),
            (evidence.summaries, PUBLISHED | {"markersize": 5}),
        ):
            of_rate = frame[frame["rate"] == name]
            panel.plot(
                of_rate["estimate"],
                of_rate["region"].map(rows_at).astype(float) + 0.33,
                **style,
                rasterized=len(of_rate) > 1000,
            )
    figure.supxlabel("Value of the rate", size=10)
    keys = [key("posterior mean rate", color=BLUE, marker="o")]
    keys += [key("study estimate", **_STUDY)] * bool(len(evidence.rows)) + [
        key("published mean", **PUBLISHED)
    ] * bool(len(evidence.summaries))
    canvas.legend(figure, keys)
    return figure


def studies(analysis: Analysis) -> Figure:
    """A forest plot. With too many studies to name, each panel sorts them by their estimate."""
    fitted = analysis.fitted
    groups = list(table(analysis, "studies").groupby("rate", sort=False))[: limits.PANELS]
    lines = [len(rows) + rows["region"].nunique() for _, rows in groups]
    named = sum(lines) + 3 * len(lines) <= _LINES_NAMED
    heights = [0.1 + 0.165 * count if named else 1.6 if len(groups) > 1 else 4.0 for count in lines]
    figure, axes = canvas.panels(
        len(groups),
        1 if named else 2,
        0.5 + float(np.mean(heights)),
        **({"height_ratios": heights} if named else {}),
    )
    for panel, (name, rows) in zip(axes, groups, strict=True):
        panel.set_title(text(fitted.cycle.label(str(name)), 24), size=9, weight="bold")
        (_named_studies if named else _sorted_studies)(fitted, panel, str(name), rows)
    figure.supxlabel("Value of the rate", size=10)
    if not named:
        figure.supylabel("Studies, in order of estimate", size=10)
    keys = [
        key("reported ± 1.96 SE", color=GREY, marker="|"),
        key("shrunken value", color=BLUE, marker="o", linestyle="", markersize=4),
    ]
    canvas.legend(
        figure,
        [*keys, key("pooled mean", color=VERMILION, marker="D" * named)],
    )
    return figure


def _draw_studies(panel: Axes, y: Any, rows: pd.DataFrame, size: float) -> None:
    top, many = 1 if rows["kind"].iloc[0] == "probability" else None, len(rows) > 1000
    ends = ((rows["estimate"] + side * 1.96 * rows["se"]).clip(0, top) for side in (-1, 1))
    panel.hlines(y, *ends, color=GREY, linewidth=size / 4, rasterized=many)
    panel.plot(rows["estimate"], y, "|", color=GREY, markersize=2 * size, rasterized=many)
    panel.plot(rows["shrunken"], y, "o", color=BLUE, markersize=size, rasterized=many)


def _named_studies(fitted: Fitted, panel: Axes, name: str, rows: pd.DataFrame) -> None:
    labels: list[str] = []
    regions = [region for region in fitted.regions if region in set(rows["region"])]
    means, mean_rows = _means(fitted, name, regions), []
    for region in regions:
        in_region = rows[rows["region"] == region]
        _draw_studies(panel, len(labels) + np.arange(len(in_region)), in_region, 4)
        labels += [text(forest_label(row, _LABEL), _LABEL, 1) for row in in_region.to_dict("records")]
        mean_rows.append(len(labels))
        labels.append(text("Mean" + f", {place(region)}" * (len(fitted.regions) > 1), 40, 1))
    canvas.intervals(panel, mean_rows, means, VERMILION, "D")
    canvas.name_rows(panel, labels)
    panel.tick_params(axis="y", labelsize=9)
    for position, label in enumerate(panel.get_yticklabels()):
        label.set_fontweight("bold" if position in mean_rows else "normal")


def _sorted_studies(fitted: Fitted, panel: Axes, name: str, rows: pd.DataFrame) -> None:
    _draw_studies(panel, np.arange(len(rows)), rows.sort_values("estimate"), 3 if len(rows) < 30 else 1.5)
    mean = _means(fitted, name, fitted.regions[-1:]).iloc[0]
    panel.axvspan(mean["lower"], mean["upper"], color=VERMILION, alpha=0.2, linewidth=0)
    panel.axvline(mean["median"], color=VERMILION, linewidth=1)
    panel.set_yticks([])


def process_sd(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    sds, regions = table(analysis, "process_sd"), limits.regions(fitted, limits.REGIONS_AS_ROWS)
    measured = sds[sds["rate"].isin(fitted.evidence.rate_kinds) & (sds["tied_to"] == "")]
    measured = measured if len(measured) else sds
    names = measured["rate"].unique().tolist()[: limits.PANELS]
    figure, axes = canvas.by_region(fitted, names, regions, 2)
    y = np.arange(len(regions))
    for panel, name in zip(axes, names, strict=True):
        rows = measured[measured["rate"] == name].set_index("region").loc[regions]
        canvas.intervals(panel, y - 0.16, rows, BLUE)
        # From two or three rows, Burnham's upper limit would flatten all else.
        edge = 1.3 * rows[["upper", "weighted", "published"]].max(axis=None) or 1
        moments = pd.DataFrame(
            {
                "median": rows["weighted"],
                "lower": rows["burnham_lower"],
                "upper": rows["burnham_upper"].clip(upper=edge),
            }
        )
        canvas.intervals(panel, y + 0.16, moments, VERMILION, "s")
        panel.plot(
            np.where(rows["burnham_upper"] > edge, edge, np.nan), y + 0.16, ">", color=VERMILION, markersize=5
        )
        panel.plot(rows["published"], y, **PUBLISHED)
        panel.set_xlim(-0.05 * edge, 1.05 * edge)
    figure.supxlabel("Process SD", size=10)
    keys = [key("posterior", color=BLUE, marker="o")]
    keys += [key("Burnham's method", color=VERMILION, marker="s")] * fitted.evidence.has_estimates
    canvas.legend(figure, keys + [key("published", **PUBLISHED)] * int(measured["published"].notna().any()))
    return figure
