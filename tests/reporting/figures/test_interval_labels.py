"""Legends and captions name the intervals that are drawn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from scaup_bayes.reporting import figures, page
from scaup_bayes.storage.posterior import read_posterior

SAVED = Path(__file__).parents[2] / "formats" / "version_1.nc"


@pytest.mark.parametrize(
    ("interval", "inner", "outer", "fan"),
    [
        (0.5, "33%", "50%", "50% interval"),
        (0.975, "50%", "97.5%", "50% and 97.5% intervals"),
        (0.999, "50%", "99.9%", "50% and 99.9% intervals"),
    ],
)
def test_levels_are_named_as_drawn(interval, inner, outer, fan):
    saved = read_posterior(SAVED)
    fitted = replace(saved.fitted, settings=replace(saved.fitted.settings, interval=interval))
    analysis = replace(saved, fitted=fitted)

    def keys(name):
        return [text.get_text() for text in figures.draw(analysis, name).legends[0].get_texts()]

    assert keys("predictive")[1:] == [f"{inner} of replicates", f"{outer} of replicates"]
    assert f"median and {outer} interval" in keys("growth")
    assert fan in keys("projection")
    report = page.report(analysis, dict.fromkeys(figures.figure_names(analysis), b"<svg></svg>"))
    assert f"thick lines {inner} intervals, and thin lines {outer} intervals" in report
    assert f"inside the {outer} interval" in report

    share = float(inner.removesuffix("%")) / 100
    draws = fitted.posterior["lambda"].isel(region=0)
    thick = max(
        figures.draw(analysis, "stochastic").axes[0].collections, key=lambda line: line.get_linewidth()[0]
    )
    assert np.allclose(thick.get_segments()[0][:, 0], np.quantile(draws, [0.5 - share / 2, 0.5 + share / 2]))
