"""The style and the parts that the figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat
from scaup_bayes.evidence.evidence import COMPOSITE
from scaup_bayes.reporting.formats import place

# On a phone 375 pixels wide, 9-point text is then 9 pixels high.
WIDTH, _LETTERS_ACROSS = 4.8, 72
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#222222", "#888888"),
)
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.titlesize": 10,
    # A fixed place spares matplotlib a costly search for one.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.frameon": False,
    "legend.fontsize": 9,
    # A projecting cap would draw an interval wider than it is.
    "lines.solid_capstyle": "butt",
    "svg.fonttype": "none",
    "svg.hashsalt": "scaup_bayes",
    "text.hinting": "none",
}
PUBLISHED: dict[str, Any] = {
    "marker": "x",
    "color": BLACK,
    "linestyle": "",
    "markersize": 7,
    "markeredgewidth": 1.6,
    "zorder": 5,
}
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": ":", "zorder": 0}


class TrueTypeFigure(Figure):
    """A figure that embeds TrueType fonts, because journals refuse matplotlib's usual Type 3.

    matplotlib reads that setting on saving, which for a user's figure is long after our style has ended.
    """

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts on closing, by the user's setting, and the text must be encoded to match.
        with rc_context({} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)


def text(name: str, width: int = 38, lines: int = 2) -> str:
    """Users' text, wrapped, and never read as mathematics."""
    return textwrap.fill(name, width, max_lines=lines, placeholder="…").replace("$", r"\$")


def rate_labels(fitted: Fitted, names: Sequence[str], width: int = 24, lines: int = 2) -> list[str]:
    return [text(fitted.cycle.label(name), width, lines) for name in names]


def colour(fitted: Fitted, region: str) -> str:
    return BLACK if region == COMPOSITE else COLOURS[fitted.regions.index(region) % len(COLOURS)]


def key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **style)


def region_keys(fitted: Fitted, regions: Sequence[str]) -> list[Line2D]:
    return [
        key(text(place(name), 24), color=colour(fitted, name), marker="o")
        for name in regions
        if len(regions) > 1
    ]


def legend(figure: Figure, keys: Sequence[Any]) -> None:
    if keys:
        longest = max(len(line) for entry in keys for line in entry.get_label().splitlines())
        columns = max(_LETTERS_ACROSS // (longest + 8), 1)
        figure.legend(keys, [entry.get_label() for entry in keys], loc="outside upper center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.25 * -(-len(keys) // columns))


def columns_for(count: int, most: int = 3) -> int:
    return min(2 if count == 4 else count, most)


def panels(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """``height`` is that of one row of panels, in inches."""
    columns = columns_for(count, columns)
    rows = -(-count // columns)
    figure = TrueTypeFigure((WIDTH, rows * height + 0.5))
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count]:
        panel.xaxis.set_major_locator(MaxNLocator(4 if columns > 1 else 6, steps=[1, 2, 5, 10]))
    for panel in axes[max(count - columns, 0) : count]:
        panel.tick_params(labelbottom=True)
    return figure, axes[:count]


def name_rows(panel: Axes, labels: Sequence[str]) -> None:
    """Row 0 is at the top."""
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)


def row_height(labels: Sequence[str], marks: int = 1) -> float:
    return max(0.07 + 0.15 * max(label.count("\n") + 1 for label in labels), 0.06 + 0.085 * marks)


def intervals(panel: Axes, y: Any, table: pd.DataFrame, shade: Any, marker: str = "o") -> None:
    panel.hlines(y, table["lower"], table["upper"], color=shade, linewidth=1.6)
    panel.scatter(table["median"], y, 20, shade, marker=marker, zorder=3)  # type: ignore[arg-type]


def dodge(position: int, count: int) -> float:
    return 0.7 * (position + 0.5) / count - 0.35


def defined_draws(draws: xr.DataArray) -> xr.DataArray:
    """As one chain, without the draws in which anything is undefined."""
    values = flat(draws)
    values = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    return xr.DataArray(values[None], {dim: draws[dim] for dim in draws.dims[2:]}, (*SAMPLE, *draws.dims[2:]))


def for_arviz(
    data: xr.Dataset, dim: str | None, height: float, columns: int = 1, **aesthetics: Any
) -> tuple[Figure, Any]:
    """A figure with a panel for each label of ``dim``, and the collection by which ArviZ draws in it.

    ArviZ would make its own through pyplot, which opens a window in the user's back end.
    """
    from arviz_plots import PlotCollection

    count = data.sizes[dim] if dim else 1
    figure = TrueTypeFigure((WIDTH, height))
    axes = figure.subplots(-(-count // columns), columns, squeeze=False, sharex=dim == "region").ravel()
    for spare in axes[count:]:
        spare.remove()
    dims, shape = ((dim,), (count,)) if dim else ((), ())
    rows, places = np.divmod(np.arange(count), columns)
    parts = {"plot": axes[:count], "row_index": rows, "col_index": places}
    layout = xr.Dataset(
        {"figure": np.array(figure, dtype=object)}
        | {name: (dims, part.reshape(shape)) for name, part in parts.items()},  # type: ignore[arg-type]
        {name: data[name] for name in dims},
    )
    return figure, PlotCollection(data, xr.DataTree(layout), backend="matplotlib", **aesthetics)


def by_region(
    fitted: Fitted, names: list[str], regions: list[str], columns: int
) -> tuple[Figure, list[Axes]]:
    labels = [text(place(region), 12) for region in regions]
    figure, axes = panels(len(names), columns, 0.75 + len(regions) * row_height(labels, 2), sharey=True)
    for panel, title in zip(
        axes, rate_labels(fitted, names, 50 // columns_for(len(names), columns)), strict=True
    ):
        panel.set_title(title, size=9)
        panel.tick_params(axis="y", length=0)
    name_rows(axes[0], labels)
    return figure, axes
