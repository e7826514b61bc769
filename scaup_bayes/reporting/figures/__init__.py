"""Every figure, by name. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import flat
from scaup_bayes.analysis.posterior.measured_years import has_yearly_growth
from scaup_bayes.analysis.projection.outlook import Projected
from scaup_bayes.analysis.tables import table, table_names
from scaup_bayes.common.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODULES = {
    **dict.fromkeys(
        ("growth", "sensitivity", "elasticity", "stochastic", "perturbations", "transients"), "growth"
    ),
    "life_cycle": "life_cycle",
    **dict.fromkeys(("studies", "rates", "process_sd"), "evidence"),
    **dict.fromkeys(("ranks", "contributions", "uncertainty", "projection", "risk"), "answers"),
    **dict.fromkeys(
        ("counts", "yearly_growth", "over_time", "before_and_after", "drivers", "treatments"), "years"
    ),
    **dict.fromkeys(("predictive", "chains", "energy", "influence", "alternatives"), "checks"),
}
FIGURE_NAMES = tuple(_MODULES)
OUTLOOK_FIGURES = ("sizes", "risk", "ratios")
FORMATS = ("svg", "pdf")


def figure_names(analysis: Analysis) -> list[str]:
    fitted = analysis.fitted
    posterior, has_rows = fitted.posterior, len(fitted.evidence.rows) > 0

    def defined(name: str) -> np.ndarray:
        draws = flat(posterior[name]) if name in posterior else np.empty((0, 1))
        return draws[np.isfinite(draws).all(axis=tuple(range(1, draws.ndim)))]

    growth, derivatives = defined("lambda"), len(defined("elasticity")) > 1
    applies = {
        "growth": len(growth) > 1 and (np.ptp(growth, axis=0) > 1e-9).all(),
        "stochastic": len(defined("lambda_s")) > 1,
        "process_sd": fitted.cycle.process_variance and fitted.has_model,
        "contributions": derivatives and len(fitted.regions) > 1,
        "counts": len(fitted.evidence.counts),
        "treatments": "treatments" in table_names(analysis),
        "over_time": "yearly" in fitted.tree.children,
        "yearly_growth": has_yearly_growth(fitted),
        "before_and_after": fitted.evidence.has_counts,
        "drivers": fitted.evidence.has_counts and len(table(analysis, "drivers")),
        **{name: name in analysis.tables for name in ("influence", "alternatives")},
        "life_cycle": fitted.has_matrix,
        **dict.fromkeys(("studies", "predictive"), has_rows),
        **dict.fromkeys(("rates", "chains"), True),
        "energy": fitted.has_model and np.ptp(fitted.group("sample_stats")["energy"].values) > 0,
    }
    return [name for name in FIGURE_NAMES if applies.get(name, derivatives)]


@contextmanager
def _style() -> Iterator[None]:
    from matplotlib import style

    from scaup_bayes.reporting.figures.canvas import STYLE

    with style.context(["default", STYLE]), warnings.catch_warnings():
        # Neither is anything that a user could act on. A browser finds its own glyphs for the SVG.
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def names_of(subject: Analysis | Projected) -> list[str]:
    if isinstance(subject, Analysis):
        return figure_names(subject)
    return list(OUTLOOK_FIGURES[: 2 + (subject.tables["comparison"]["scenario"].nunique() > 1)])


def draw(subject: Analysis | Projected, name: str) -> Figure:
    if name not in (names := names_of(subject)):
        raise InputError(f'This result has no figure "{name}". {suggest(str(name), names)}')
    if "ipykernel" in sys.modules:
        from matplotlib import pyplot

        pyplot.draw_if_interactive()  # Loads the back end, without which a notebook shows no figure.
    return _draw(subject, name)


def _draw(subject: Analysis | Projected, name: str) -> Figure:
    module = _MODULES[name] if isinstance(subject, Analysis) else "outlook"
    with _style():
        figure: Figure = getattr(import_module(f"{__name__}.{module}"), name)(subject)
        figure.set_layout_engine("constrained", w_pad=0.07)
    return figure


def as_files(subject: Analysis | Projected, name: str) -> dict[str, bytes]:
    """One of ``names_of``, in each format, laid out once."""
    figure, files = _draw(subject, name), {}
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if not axis.get_label_text():  # Finding a place for empty labels would take a fifth of the time.
            axis.set_label_coords(0.5, 0.5)
    with _style():
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
        for suffix, undated in zip(
            FORMATS, ({"Date": None, "Creator": None}, {"CreationDate": None}), strict=True
        ):
            figure.savefig(content := BytesIO(), format=suffix, dpi=300, metadata=undated)
            files[suffix] = content.getvalue()
    return files
