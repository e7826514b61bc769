"""The life-cycle graph."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.population.matrices import matrix_model, split_models
from scaup_bayes.analysis.posterior.fitted import flat
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLACK, BLUE, VERMILION, key, text
from scaup_bayes.reporting.formats import number

_MOST_LABELLED = 30
_HALF_WIDTH = 0.25


def life_cycle(analysis: Analysis) -> Figure:
    """Stages run down the page. Survival passes on their left, and reproduction on their right."""
    fitted = analysis.fitted
    cycle, size = fitted.cycle, len(fitted.cycle.stages)
    rates = flat(fitted.thinned(400).rates.isel(region=-1))
    parts = split_models(cycle) if cycle.split else (matrix_model(cycle),)
    step = min(0.62, 12 / size)
    figure = canvas.TrueTypeFigure((canvas.WIDTH, 0.3 + step * size))
    panel = figure.add_subplot(xlim=(-1, 1), ylim=(size - 0.45, -0.55))
    panel.set_axis_off()
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": BLACK}
    for row, stage in enumerate(cycle.stages):
        label = text(stage, 15, 1).center(15, "\u2007")
        panel.text(0, row, label, ha="center", va="center", bbox=box, size=min(9, 36 * step), zorder=3)
    for part, side, shade in zip(
        parts, (-1, 1), (BLUE, VERMILION) if cycle.split else (BLACK,), strict=False
    ):
        values = np.median(part.cell_values(rates.T), axis=1)
        order = np.argsort(np.abs(part.cells[:, 0] - part.cells[:, 1]), kind="stable")
        for rank, cell in enumerate(order):
            row, column, _ = part.cells[cell]
            direction = side if cycle.split else 1 if row < column else -1
            reach = (
                0.3
                + 0.6 * (rank + 1) / len(order) * (abs(row - column) > 1 or direction > 0)
                + 0.2 * (direction < 0)
            )
            label = number(values[cell], 2) * (sum(len(other.cells) for other in parts) <= _MOST_LABELLED)
            _arrow(
                panel,
                column,
                row,
                direction,
                min(reach, 0.9),
                shade,
                label,
                is_next=direction < 0 and row == column + 1,
            )
    canvas.legend(
        figure, [key("survival", color=BLUE), key("reproduction", color=VERMILION)] * bool(cycle.split)
    )
    return figure


def _arrow(
    panel: Axes, start: int, end: int, side: int, reach: float, shade: str, label: str, is_next: bool
) -> None:
    if is_next:
        path, place = Path([(0, start + 0.2), (0, end - 0.2)]), (-0.1, start + 0.5)
    else:
        edge, far, spread = (
            side * _HALF_WIDTH,
            side * (_HALF_WIDTH + (reach - _HALF_WIDTH) / 0.75),
            0.4 * (start == end),
        )
        points = [
            (edge, start + spread / 4),
            (far, start + spread),
            (far, end - spread),
            (edge, end - spread / 4),
        ]
        path, place = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3]), (side * reach, (start + end) / 2)
    panel.add_patch(
        FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=11, color=shade, linewidth=1.1)
    )
    background = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    panel.text(
        *place, label, color=shade, ha="center", va="center", size=9, bbox=background if label else None
    )
