"""Figures of counts, of the rates over time, and of what drove growth."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.decisions.drivers import CHANGE, PRIOR, VARIANCE
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.evidence.counts.totals import yearly_totals
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.evidence.evidence import WHOLE_RANGE
from scaup_bayes.life_cycle.census import late_rates
from scaup_bayes.life_cycle.over_time import changing_rates
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLACK, BLUE, GREEN, GREY, REFERENCE, VERMILION, key, text
from scaup_bayes.reporting.formats import level, limits_of, place
from scaup_bayes.reporting.sections.blocks import labelled

_DOT: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": ""}


def _band(panel: Axes, rows: pd.DataFrame, shade: str, least: float = 0.0, **line: Any) -> None:
    rows = rows.assign(**{name: rows[name].clip(lower=least) for name in ("median", "lower", "upper")})
    panel.fill_between(rows["year"], rows["lower"], rows["upper"], color=shade, alpha=0.2, linewidth=0)
    panel.plot(rows["year"], rows["median"], color=shade, linewidth=1.3, **line)


def counts(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    seen = yearly_totals(fitted.evidence.counts, fitted.cycle.observes)
    sizes, coming = table(analysis, "by_year"), table(analysis, "forecast")
    untreated = (
        table(analysis, "without_treatments")
        if "without_treatments" in table_names(analysis)
        else pd.DataFrame()
    )
    untreated = (
        untreated[untreated["treatment"] == untreated["treatment"].iloc[0]] if len(untreated) else untreated
    )
    regions = [region for region in fitted.regions if region in {*seen["region"]}][: limits.REGIONS]
    figure, axes = canvas.panels(
        len(regions), 1 + (len(regions) > 4), 2.8 if len(regions) == 1 else 2.1, sharex=True
    )
    for panel, region in zip(axes, regions, strict=True):
        counted, path, ahead = (frame[frame["region"] == region] for frame in (seen, sizes, coming))
        path = path[(path["quantity"] == "size") & (path["year"] >= counted["year"].min())]
        ahead = pd.concat([path[-1:], ahead[ahead["quantity"] == "size"]])
        # A logarithmic axis has no 0, which is drawn at its foot.
        has_zeros = (counted["count"] == 0).any() or (ahead["lower"] == 0).any()
        foot = min(counted["count"][counted["count"] > 0].min(), 1) / 2 * has_zeros
        _band(panel, path, BLUE, foot)
        _band(panel, ahead, VERMILION, foot, linestyle="--")
        if len(untreated):
            _band(panel, untreated[untreated["region"] == region], GREEN, foot, linestyle=":")
        positive, zeros = counted[counted["count"] > 0], counted[counted["count"] == 0]
        factor = np.exp(1.96 * np.sqrt(np.log1p((positive["se"] / positive["count"]) ** 2)))
        panel.vlines(
            positive["year"], positive["count"] / factor, positive["count"] * factor, GREY, linewidth=0.7
        )
        panel.plot(positive["year"], positive["count"], color=BLACK, **_DOT)
        panel.set(yscale="log", title=text(place(region), 40) * (region != WHOLE_RANGE))
        low, high = panel.get_ylim()
        low = foot or low
        if len(zeros):
            panel.plot(zeros["year"], np.full(len(zeros), low), "v", color=BLACK, markersize=4, clip_on=False)
        steps = (1,) if high > 300 * low else (1, 2, 5)
        panel.set_ylim(low, high)
        panel.yaxis.set(
            major_locator=LogLocator(subs=steps, numticks=12) if high > 6 * low else MaxNLocator(5),
            major_formatter=FuncFormatter(lambda value, _: f"{value:,.10g}"),
            minor_locator=NullLocator(),
        )
        panel.xaxis.set_major_locator(
            MaxNLocator(6 if len(regions) <= 4 else 3, integer=True, steps=[1, 2, 5, 10])
        )
    figure.supylabel("Count", size=10)
    figure.supxlabel("Year", size=10)
    keys = [
        key("count ± 1.96 SE" if seen["se"].any() else "count", color=BLACK, **_DOT),
        key("fitted size", color=BLUE),
    ]
    keys += [key("forecast", color=VERMILION, linestyle="--")]
    keys += (
        [key(text(f"without {untreated['treatment'].iloc[0]}", 24), color=GREEN, linestyle=":")]
        if len(untreated)
        else []
    )
    keys += [key("count of 0", color=BLACK, marker="v", linestyle="")] * bool((seen["count"] == 0).any())
    canvas.legend(
        figure, [*keys, Patch(color=GREY, alpha=0.3, label=f"{level(fitted.settings.interval)} interval")]
    )
    return figure


def yearly_growth(analysis: Analysis) -> Figure:
    fitted, growth = analysis.fitted, table(analysis, "by_year").query("quantity == 'lambda'")
    regions = growth["region"].unique().tolist()[: limits.REGIONS]
    figure, axes = canvas.panels(
        len(regions), 1 + (len(regions) > 4), 2.6 if len(regions) == 1 else 1.7, sharex=True, sharey=True
    )
    for panel, region in zip(axes, regions, strict=True):
        rows, shade = growth[growth["region"] == region], canvas.colour(fitted, region)
        panel.vlines(rows["year"], rows["lower"], rows["upper"], shade, linewidth=1)
        panel.plot(rows["year"], rows["median"], color=shade, **_DOT)
        panel.axhline(1, **REFERENCE)
        panel.set_title(text(place(region), 40) * (region != WHOLE_RANGE))
        panel.xaxis.set_major_locator(
            MaxNLocator(6 if len(regions) <= 4 else 3, integer=True, steps=[1, 2, 5, 10])
        )
    figure.supylabel("λ of the year's rates", size=10)
    figure.supxlabel("Year", size=10)
    canvas.legend(
        figure, [key(f"median and {level(fitted.settings.interval)} interval", color=GREY, marker="o")]
    )
    return figure


def over_time(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    by_year, regions, rows = (
        table(analysis, "by_year"),
        fitted.own_regions[: limits.REGIONS],
        placed(fitted.evidence.rows),
    )
    effects = fitted.group("yearly").get("year_effect")
    measured = [
        name
        for name in fitted.cycle.free_rates
        if effects is not None and effects.sel(vital_rate=name).notnull().any()
    ]
    names = (
        list(dict.fromkeys([*changing_rates(fitted.cycle), *fitted.design.varying, *measured]))
        or fitted.cycle.free_rates
    )
    names = names[: limits.RATES]
    figure, axes = canvas.panels(len(names), 2, 2.8 if len(names) == 1 else 1.7, sharex=True)
    for panel, name, title in zip(axes, names, canvas.rate_labels(fitted, names, 26), strict=True):
        for region in regions:
            shade = canvas.colour(fitted, region)
            _band(panel, by_year[(by_year["rate"] == name) & (by_year["region"] == region)], shade)
            dated = rows[(rows["rate"] == name) & (rows["region"] == region) & (rows["years"].map(len) > 0)]
            if fitted.cycle.measures[name].formula.is_just(name):
                panel.plot(
                    [np.mean(years) + (name in late_rates(fitted.cycle)) for years in dated["years"]],
                    dated["estimate"],
                    color=shade,
                    **_DOT,
                )
        panel.set_title(title, size=9)
        panel.set_xlim(by_year["year"].min() - 0.5, by_year["year"].max() + 0.5)
        panel.xaxis.set_major_locator(
            MaxNLocator(3 if len(names) > 1 else 5, integer=True, steps=[1, 2, 5, 10])
        )
    figure.supxlabel("Year", size=10)
    figure.supylabel("Value of the rate", size=10)
    band = Patch(color=GREY, alpha=0.3, label=f"{level(fitted.settings.interval)} interval")
    canvas.legend(figure, [*canvas.region_keys(fitted, regions), band])
    return figure


def before_and_after(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    shifts, regions = analysis.tables["before_and_after"], fitted.own_regions[: limits.REGIONS]
    names = fitted.cycle.free_rates[: limits.PANELS]
    figure, axes = canvas.by_region(fitted, names, regions, 2)
    for panel, name in zip(axes, names, strict=True):
        rows = shifts[shifts["rate"] == name].set_index("region").loc[regions]
        for offset, when, shade in ((-0.16, "before", GREY), (0.16, "after", BLUE)):
            means = limits_of(rows, when)
            canvas.intervals(panel, np.arange(len(regions)) + offset, means, shade)
    figure.supxlabel("Mean of the rate", size=10)
    canvas.legend(
        figure,
        [key("from the rates alone", color=GREY, marker="o"), key("with the counts", color=BLUE, marker="o")],
    )
    return figure


def treatments(analysis: Analysis) -> Figure:
    fitted, rows = analysis.fitted, table(analysis, "treatments")
    regions = [region for region in limits.regions(fitted) if region in {*rows["region"]}]
    effects = list(rows.groupby(["treatment", "rate"], sort=False))[: limits.PANELS]
    figure, axes = canvas.panels(len(effects), 2, 0.95 + 0.25 * len(regions), sharey=True)
    canvas.name_rows(axes[0], [text(place(region), 12) * (region != WHOLE_RANGE) for region in regions])
    for panel, ((treatment, rate), changes) in zip(axes, effects, strict=True):
        for row, region in enumerate(regions):
            if len(change := changes[changes["region"] == region]):
                canvas.intervals(panel, [row], change, canvas.colour(fitted, region))
        panel.axvline(0, **REFERENCE)
        panel.set_title(text(f"{treatment}: {fitted.cycle.label(str(rate)) if rate else 'λ'}", 26), size=9)
        panel.tick_params(axis="y", length=0)
    figure.supxlabel("Value with the treatment, minus value without it", size=10)
    canvas.legend(
        figure, [key(f"median and {level(fitted.settings.interval)} interval", color=GREY, marker="o")]
    )
    return figure


def drivers(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    parts = table(analysis, "drivers")
    regions = parts["region"].unique().tolist()[: limits.REGIONS]
    names = (
        parts[parts["question"] == VARIANCE]
        .groupby("driver")["mean"]
        .max()
        .nlargest(limits.RATES)
        .index.tolist()
    )
    labels = [text(name, 18, 3) for name in labelled(fitted, names)]
    figure, axes = canvas.panels(
        2, 2, 0.7 + len(names) * canvas.row_height(labels, len(regions)), sharey=True
    )
    canvas.name_rows(axes[0], labels)
    for panel, question in zip(axes, (VARIANCE, CHANGE), strict=True):
        asked = parts[parts["question"] == question]
        for position, region in enumerate(regions):
            rows = asked[asked["region"] == region].set_index("driver").loc[names]
            y, shade = (
                np.arange(len(names)) + canvas.dodge(position, len(regions)),
                canvas.colour(fitted, region),
            )
            canvas.intervals(panel, y, rows, shade)
            is_prior = (rows["rests_on"] == PRIOR).to_numpy()
            panel.scatter(rows["median"][is_prior], y[is_prior], 9, "white", zorder=4, linewidths=0)
        panel.axvline(0, **REFERENCE)
        panel.tick_params(axis="y", length=0)
        panel.set_title(
            text(asked["years"].iloc[0] if asked["years"].nunique() == 1 else "Each region's own years", 18),
            size=9,
        )
    axes[0].set_xlabel("Share of\nthe variance")
    axes[0].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[1].set_xlabel("Contribution to\nthe change")
    hollow = key("rests on the prior", color=GREY, marker="o", markerfacecolor="white", linestyle="")
    canvas.legend(
        figure, canvas.region_keys(fitted, regions) + [hollow] * bool((parts["rests_on"] == PRIOR).any())
    )
    return figure
