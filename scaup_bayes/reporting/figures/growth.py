"""Figures of λ, its derivatives and its dynamics."""

from collections.abc import Sequence
from typing import Any

import arviz_plots
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted, describe, flat
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLUE, PUBLISHED, REFERENCE, VERMILION, key, text
from scaup_bayes.reporting.formats import inner_band, level, place
from scaup_bayes.reporting.sentences.publication import figures_of, published_growth

_CURVES = 6
_PUBLISHED_IN_A_ROW: dict[str, Any] = PUBLISHED | {"markersize": 4.5, "markeredgewidth": 1.1}


def growth(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    regions, published = limits.regions(fitted, limits.PANELS), published_growth(analysis)
    draws = canvas.defined_draws(fitted.posterior["lambda"].sel(region=regions))
    columns, (low, high) = 1 + (len(regions) > 4), np.quantile(draws, [0.001, 0.997])
    data = draws.to_dataset(name="lambda")
    figure, collection = canvas.for_arviz(
        data,
        "region",
        0.5 + (1.9 if len(regions) == 1 else 1.15) * -(-len(regions) // columns),
        columns,
        aes={"color": ["region"]},
        color=[canvas.colour(fitted, region) for region in regions],
    )
    arviz_plots.plot_dist(
        data,
        kind="kde",
        point_estimate="median",
        ci_kind="eti",
        ci_prob=fitted.settings.interval,
        # By default ArviZ would draw the median rounded to two figures.
        stats={"point_estimate": {"round_to": "none"}},
        aes_by_visuals={"dist": ["color"], "credible_interval": ["color"], "point_estimate": ["color"]},
        visuals={"title": False, "point_estimate_text": False, "credible_interval": {"linewidth": 2.5}},
        plot_collection=collection,
    )
    marked = [1, low, high, *published.values()]
    margin = 0.05 * np.ptp(marked)
    for panel, region in zip(figure.axes, regions, strict=True):
        panel.axvline(1, **REFERENCE)
        panel.set_title(text(place(region), 26) * (region != WHOLE_RANGE))
        panel.set_xlim(min(marked) - margin, max(marked) + margin)
        panel.tick_params(labelbottom=True)
        if region in published:
            panel.plot(published[region], 0.12 * panel.get_ylim()[1], **PUBLISHED)
    figure.supxlabel("Population growth rate, λ", size=10)
    keys = [
        key(f"median and {level(fitted.settings.interval)} interval", color=canvas.GREY, marker="o"),
        key("no change (λ = 1)", **REFERENCE),
    ]
    canvas.legend(figure, keys + [key("published", **PUBLISHED)] * bool(published))
    return figure


def _forest(
    fitted: Fitted, draws: xr.DataArray, labels: Sequence[str], colours: Sequence[str], title: str
) -> Figure:
    """``draws`` is shaped (chain, draw, group, row). Each row has its groups side by side."""
    values, rows = flat(draws), np.arange(len(labels))
    outer, inner = fitted.describe(values), describe(values, inner_band(fitted.settings.interval))
    figure, (panel,) = canvas.panels(1, 1, 0.3 + len(labels) * canvas.row_height(labels, len(colours) + 1))
    for group, shade in enumerate(colours):
        y = rows + canvas.dodge(group, len(colours))
        for band, width in ((outer, 1.2), (inner, 3)):
            panel.hlines(y, band["lower"][group], band["upper"][group], color=shade, linewidth=width)
        panel.scatter(outer["median"][group], y, 14, "white", edgecolors=shade, zorder=3)
    for middle in rows[::2]:
        panel.axhspan(middle - 0.5, middle + 0.5, color="#f2f2f2", zorder=-1)
    canvas.name_rows(panel, labels)
    panel.set_xlabel(title)
    return figure


def _derivative(analysis: Analysis, quantity: str, title: str) -> Figure:
    fitted = analysis.fitted
    regions = limits.regions(fitted)
    draws = fitted.posterior[quantity].sel(region=regions, vital_rate=fitted.cycle.vital_rates)
    size = np.abs(fitted.describe(flat(draws)[:, -1])["median"]).round(9)
    names = draws["vital_rate"].values[np.argsort(-size, kind="stable")[: limits.RATES]].tolist()
    colours = [canvas.colour(fitted, region) for region in regions]
    figure = _forest(fitted, draws.sel(vital_rate=names), canvas.rate_labels(fitted, names), colours, title)
    figure.axes[0].axvline(0, **REFERENCE)
    published = figures_of(analysis, quantity)
    published = published[published["region"].isin(regions) & published["rate"].isin(names)]
    # A cross sits just above its region's line, where it does not hide the median.
    lift = min(0.3 / len(regions), 0.24)
    for position, region in enumerate(regions):
        if len(rows := published[published["region"] == region]):
            y = rows["rate"].map(names.index) + canvas.dodge(position, len(regions)) - lift
            (marks,) = figure.axes[0].plot(rows["published"], y, **_PUBLISHED_IN_A_ROW)
            marks.set_color(colours[position] if len(regions) > 1 else canvas.BLACK)
    if len(published) and len(regions) > 1:
        figure.set_figheight(1.3 * figure.get_figheight())
    keys = [key("published", **_PUBLISHED_IN_A_ROW)] * bool(len(published))
    canvas.legend(figure, canvas.region_keys(fitted, regions) + keys)
    return figure


def sensitivity(analysis: Analysis) -> Figure:
    return _derivative(analysis, "sensitivity", "Sensitivity of λ")


def elasticity(analysis: Analysis) -> Figure:
    return _derivative(analysis, "elasticity", "Elasticity of λ")


def stochastic(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    regions = limits.regions(fitted, limits.PANELS)
    both = fitted.posterior[["lambda", "lambda_s"]].sel(region=regions).to_dataarray()
    labels = [text(place(region), 20) for region in regions]
    figure = _forest(
        fitted, both.transpose("chain", "draw", ...), labels, [BLUE, VERMILION], "Population growth rate"
    )
    figure.axes[0].axvline(1, **REFERENCE)
    keys = [
        key("λ: every year average", color=BLUE, marker="o"),
        key("λs: years vary", color=VERMILION, marker="o"),
    ]
    canvas.legend(figure, keys)
    return figure


def perturbations(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    dynamics = fitted.group("dynamics").sel(region=fitted.regions[-1])
    figure, axes = canvas.panels(2, 2, 2.4, sharey=True)
    steepness = np.nan_to_num(np.abs(fitted.describe(flat(dynamics["proportional_slope"]))["median"])).round(
        9
    )
    chosen = np.argsort(-steepness, kind="stable")[:_CURVES]
    names, changes = dynamics["perturbed_rate"].values[chosen].tolist(), dynamics["change"].values
    styles: list[dict[str, Any]] = [
        {"color": shade, "linestyle": dashes}
        for shade, dashes in zip(canvas.COLOURS, ["-", "--", "-.", ":"] * 2, strict=False)
    ]
    for panel, kind in zip(axes, ("additive", "proportional"), strict=True):
        draws = flat(dynamics[f"lambda_{kind}"])[:, chosen]
        # Where many draws are out of bounds, the rest are not a fair sample.
        curves = np.where(np.isfinite(draws).mean(axis=0) >= 0.9, fitted.describe(draws)["median"], np.nan)
        for curve, style in zip(curves, styles, strict=False):
            panel.plot(changes, curve, **style)
        panel.axhline(1, **REFERENCE)
    axes[0].set(xlabel="Amount added to the rate", ylabel="Median λ")
    axes[1].set(xlabel="Proportional change")
    axes[1].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    canvas.legend(
        figure,
        [
            key(label, **style)
            for label, style in zip(canvas.rate_labels(fitted, names), styles, strict=False)
        ],
    )
    return figure


def transients(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    region, stages = fitted.regions[-1], fitted.cycle.stages
    size = fitted.group("dynamics")["transient_size"].sel(region=region)
    growth = fitted.posterior["lambda"].sel(region=region, draw=size["draw"])
    statistics = fitted.describe(flat(size / growth.where(growth > 0) ** size["year"]))
    chosen = np.unique(np.linspace(0, len(stages) - 1, limits.SMALL_PANELS).round().astype(int))
    figure, axes = canvas.panels(len(chosen), 3, 2.1 if len(chosen) < 4 else 1.4, sharex=True, sharey=True)
    for panel, stage in zip(axes, chosen, strict=True):
        panel.fill_between(
            size["year"],
            statistics["lower"][stage],
            statistics["upper"][stage],
            color=BLUE,
            alpha=0.25,
            linewidth=0,
        )
        panel.plot(size["year"], statistics["median"][stage], color=BLUE)
        panel.axhline(1, **REFERENCE)
        panel.set_title(text(f"All start as {stages[stage]}", 14))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    # Where every stage has the same fates there are no transients, and the axis would magnify rounding error.
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(min(low, 0.95), max(high, 1.05))
    figure.supxlabel("Years", size=10)
    figure.supylabel("Size, relative to a stable start", size=10)
    return figure
