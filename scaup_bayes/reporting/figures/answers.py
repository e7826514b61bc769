"""Figures of the answers for managers."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection.futures import (
    BOTH,
    CHANCE,
    EVERYTHING,
    EXPLAINED,
    MEANS,
    UNEXPLAINED,
    YEARS_ONLY,
)
from scaup_bayes.analysis.tables import table
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    REFERENCE,
    SKY,
    VERMILION,
    key,
    text,
)
from scaup_bayes.reporting.formats import inner_band, level, place, source_names

_SOURCES = {
    MEANS: (BLUE, "--"),
    YEARS_ONLY: (VERMILION, ":"),
    CHANCE: (GREEN, "-."),
    UNEXPLAINED: (ORANGE, (0, (5, 1, 1, 1, 1, 1))),
    BOTH: (BLACK, "-"),
    EVERYTHING: (BLACK, "-"),
}


def _rate_rows(fitted: Fitted, names: list[str], count: int, marks: int = 1) -> tuple[Figure, list[Axes]]:
    labels = canvas.rate_labels(fitted, names)
    figure, axes = canvas.panels(
        count, count, 0.5 + len(names) * canvas.row_height(labels, marks), sharey=True
    )
    canvas.name_rows(axes[0], labels)
    return figure, axes


def ranks(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    ranking = table(analysis, "ranks")
    ranking = ranking[ranking["region"] == fitted.regions[-1]]
    names = (
        ranking.groupby("rate", sort=False)["p_top_three"]
        .max()
        .sort_values(ascending=False, kind="stable")
        .index.tolist()[: limits.RATES]
    )
    figure, axes = _rate_rows(fitted, names, 2)
    for panel, by in zip(axes, ("sensitivity", "elasticity"), strict=True):
        rows = ranking[ranking["by"] == by].set_index("rate").reindex(names)
        panel.barh(range(len(names)), rows["p_top_three"], color=SKY)
        panel.barh(range(len(names)), rows["p_first"], 0.45, color=BLACK)
        panel.set(title=f"By {by}", xlabel="Probability", xlim=(0, 1), xticks=[0, 0.5, 1])
        panel.tick_params(axis="y", length=0)
    canvas.legend(figure, [Patch(color=BLACK, label="first"), Patch(color=SKY, label="in the top three")])
    return figure


def contributions(analysis: Analysis) -> Figure:
    differences = table(analysis, "regional_differences")
    differences = differences[differences["quantity"] == "contribution"]
    pairs = list(differences.groupby(["region", "reference"], sort=False))[: len(canvas.COLOURS)]
    names = (
        differences["median"].abs().groupby(differences["rate"]).max().nlargest(limits.RATES).index.tolist()
    )
    figure, (panel,) = _rate_rows(analysis.fitted, names, 1, len(pairs))
    keys = []
    for position, ((region, reference), rows) in enumerate(pairs):
        shade = canvas.COLOURS[position]
        canvas.intervals(
            panel,
            np.arange(len(names)) + canvas.dodge(position, len(pairs)),
            rows.set_index("rate").loc[names],
            shade,
        )
        keys.append(
            key(text(f"{place(str(region))} minus {place(str(reference))}", 42), color=shade, marker="o")
        )
    panel.axvline(0, **REFERENCE)
    figure.supxlabel("Contribution to the difference in λ", size=10)
    canvas.legend(figure, keys)
    return figure


def uncertainty(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    variance_shares, regions = table(analysis, "uncertainty"), limits.regions(fitted)
    shares = variance_shares.pivot(index="rate", columns="region", values="share").reindex(columns=regions)
    names = shares.max(axis=1).nlargest(limits.RATES).index.tolist()
    figure, (panel,) = _rate_rows(fitted, names, 1, len(regions))
    for position, region in enumerate(regions):
        y = np.arange(len(names)) + canvas.dodge(position, len(regions))
        panel.barh(y, shares.loc[names, region], 0.7 / len(regions), color=canvas.colour(fitted, region))
    panel.set_xlabel("Share of the variance of λ")
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    canvas.legend(figure, canvas.region_keys(fitted, regions))
    return figure


def _is_relative(table: pd.DataFrame) -> bool:
    return bool(table["year"].min() == 0)


def _projections(
    analysis: Analysis, height: float
) -> tuple[Figure, list[tuple[Axes, dict[str, pd.DataFrame]]]]:
    projected = table(analysis, "projection")
    regions = projected["region"].unique().tolist()[: limits.SMALL_PANELS]
    figure, axes = canvas.panels(
        len(regions), 3 if _is_relative(projected) else 1, height, sharex=True, sharey=_is_relative(projected)
    )
    for panel, region in zip(axes, regions, strict=True):
        panel.set_title(text(place(region), 14))
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    figure.supxlabel("Year", size=10)
    projected = (
        projected[projected["source"] != BOTH] if (projected["source"] == EVERYTHING).any() else projected
    )
    projected = projected[projected["source"] != EXPLAINED]
    by_source = [
        {
            str(source): rows
            for source, rows in projected[projected["region"] == region].groupby("source", sort=False)
        }
        for region in regions
    ]
    return figure, list(zip(axes, by_source, strict=True))


def projection(analysis: Analysis) -> Figure:
    figure, panels = _projections(analysis, 2.3)
    interval = analysis.fitted.settings.interval
    bands, label = [("lower", "upper")], f"{level(interval)} interval"
    if inner_band(interval) == 0.5:  # The table holds the quartiles, and no narrower band.
        bands.append(("lower_quartile", "upper_quartile"))
        label = f"{level(inner_band(interval))} and {label}s"
    for panel, sources in panels:
        *parts, (_, whole) = sources.items()
        for low, high in bands:
            panel.fill_between(whole["year"], whole[low], whole[high], color=BLACK, alpha=0.14, linewidth=0)
        panel.plot(whole["year"], whole["median"], color=BLACK)
        for source, rows in parts:
            panel.plot(
                rows["year"],
                rows[["lower", "upper"]],
                color=_SOURCES[source][0],
                linestyle=_SOURCES[source][1],
            )
    for panel, _ in panels:
        if panel.dataLim.ymax <= 0:  # The population has died out.
            panel.set(ylim=(-0.1, 1), yticks=[0])
            continue
        panel.set_yscale("log")
        bottom, top = panel.get_ylim()
        panel.set_ylim(max(bottom, 1e-6), max(top, 2))
        panel.yaxis.set(
            major_locator=LogLocator(subs=(1,) if top > 100 * bottom else (1, 2, 5), numticks=12)
            if top > 6 * bottom
            else MaxNLocator(5, steps=[1, 2, 5, 10]),
            major_formatter=FuncFormatter(lambda value, _: f"{value:,.10g}"),
            minor_locator=NullLocator(),
        )
    figure.supylabel(
        "Size" + ", relative to the start" * _is_relative(table(analysis, "projection")), size=10
    )
    keys = [
        key("median", color=BLACK),
        Patch(color=BLACK, alpha=0.2, label=label),
    ]
    canvas.legend(
        figure,
        keys
        + [
            key(f"{source} alone", color=_SOURCES[source][0], linestyle=_SOURCES[source][1])
            for source, _ in parts
        ],
    )
    return figure


def risk(analysis: Analysis) -> Figure:
    figure, panels = _projections(analysis, 2.0)
    for panel, sources in panels:
        for source, rows in sources.items():
            panel.plot(
                rows["year"], rows["p_below"], color=_SOURCES[source][0], linestyle=_SOURCES[source][1]
            )
        panel.set_ylim(-0.02, 1.02)
    figure.supylabel("Probability of having halved", size=10)
    canvas.legend(
        figure,
        [
            key(name, color=_SOURCES[source][0], linestyle=_SOURCES[source][1])
            for source, name in zip(sources, source_names(pd.Series(list(sources))), strict=True)
        ],
    )
    return figure
