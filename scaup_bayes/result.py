"""What a fit returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from scaup_bayes.analysis import tables
from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.checks import slow_checks
from scaup_bayes.analysis.decisions import comparison, drivers, management, research
from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.posterior import interchange
from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection import forecast, outlook
from scaup_bayes.analysis.projection.forecast import FORECAST_YEARS
from scaup_bayes.common.errors import AnalysisWarning
from scaup_bayes.common.messages import texts
from scaup_bayes.common.words import printable
from scaup_bayes.life_cycle.scenarios import read_plan
from scaup_bayes.reporting import console, figures, outputs, page
from scaup_bayes.reporting.outlook import FILES as OUTLOOK_FILES
from scaup_bayes.reporting.outlook import Outlook, holds_projection_of
from scaup_bayes.storage.folders import check_writable, written_whole
from scaup_bayes.storage.posterior import POSTERIOR, write_posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a new fit replaces. An earlier fit's projection would pass for this one's.
FILES = (POSTERIOR, *outputs.REPORT_FILES, *OUTLOOK_FILES)


class Result:
    """The posterior, and the answers from it. ``fit``, ``pool``, ``from_draws`` and ``load`` make one."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._is_lent = analysis, False
        self._idata: Any = None
        self._is_where_asked = True

    @property
    def _fitted(self) -> Fitted:
        return self._analysis.fitted

    def __repr__(self) -> str:
        return printable(console.headline(self._analysis))

    def _repr_html_(self) -> str:
        return page.notebook_view(self._analysis)

    @property
    def tree(self) -> xr.DataTree:
        """Every draw, as posterior.nc holds them. Tables already made do not follow a change to it."""
        if not self._is_lent:  # Users' programs have always been able to edit these arrays.
            self._analysis, self._is_lent = replace(self._analysis, fitted=self._fitted.writable()), True
        return self._fitted.tree

    @property
    def idata(self) -> Any:
        """The draws for the installed ``arviz``, with the prior, and with the studies labelled."""
        if self._idata is None:
            self._idata = interchange.inference_data(self._fitted)
        return self._idata

    @property
    def warnings(self) -> list[str]:
        """What must be read before the result is used."""
        return texts(self._analysis.warnings)

    @property
    def notes(self) -> list[str]:
        """How the inputs were understood, and the rules that were applied."""
        return texts(self._analysis.notes)

    @property
    def population(self) -> Population:
        """The draws of the rates, ready for any matrix analysis."""
        return self._fitted.population

    @property
    def table_names(self) -> list[str]:
        return tables.table_names(self._analysis)

    @property
    def figure_names(self) -> list[str]:
        return figures.figure_names(self._analysis)

    def summary(self) -> pd.DataFrame:
        """The table that summary.csv holds."""
        return self.table("summary")

    def table(self, name: str) -> pd.DataFrame:
        """One of ``table_names``. docs/results.md describes each."""
        return tables.table(self._analysis, name).copy()

    def plot(self, name: str | None = None) -> Figure:
        """One of ``figure_names``; by default the first."""
        return figures.draw(self._analysis, name or self.figure_names[0])

    def pymc_model(self) -> Any:
        """A new ``pm.Model`` of this fit, to read, extend and sample. docs/pymc.md describes it."""
        return interchange.pymc_model(self._fitted)

    def run_checks(self, progress: bool = True) -> Result:
        """Add the tables power_scaling, refits, influence and alternatives, by refitting the model."""
        slow_checks.run_checks(self._analysis, progress)
        return self

    def compare(
        self, other: Result | None = None, *, region: str | None = None, reference: str | None = None
    ) -> pd.DataFrame:
        """The difference in λ, and each rate's part of it: between regions, or from the fit ``other``."""
        if other is None:
            return comparison.compare_regions(self._fitted, region, reference)
        return comparison.compare_fits(self._fitted, other._fitted, region, reference)

    def required_rates(self, target: float = 1.0, rates: Sequence[str] | None = None) -> pd.DataFrame:
        """The value of each rate that alone would give λ = ``target``, and the chance that none does."""
        return management.required_rates(self._fitted, target, [rates] if isinstance(rates, str) else rates)

    def what_if(
        self,
        values: Mapping[str, float] | None = None,
        *,
        add: Mapping[str, float] | None = None,
        multiply: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """λ and P(λ ≥ 1) after setting, adding to or multiplying several rates at once."""
        return management.what_if(self._fitted, values, add, multiply)

    def next_study(
        self, n: float = research.STUDY_SIZE, *, rate: str | None = None, region: str | None = None
    ) -> pd.DataFrame:
        """How far one more study-year, with a sample of ``n``, is expected to narrow λ."""
        return research.next_study(self._fitted, n, rate, region)

    def project(
        self,
        years: int = outlook.YEARS,
        *,
        threshold: float | None = None,
        start: float | Mapping[str, float] | None = None,
        scope: str | None = None,
    ) -> pd.DataFrame:
        """With no action: size by year, and the risk of falling below ``threshold``, by source of spread.

        Read the column ``caution`` first. The arguments are those of ``outlook``, which compares actions.
        Here there is no demographic chance if ``start`` is given by stage.
        """
        return outlook.projection(self._analysis, years, threshold, start, scope)

    def outlook(
        self,
        scenario: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        *,
        years: int | None = None,
        start: float | Mapping[str, float] | None = None,
        threshold: float | None = None,
        risk: float | None = None,
        scope: str | None = None,
        region: str | None = None,
        out: str | os.PathLike[str] | None = None,
    ) -> Outlook:
        """What the command ``project`` does: project the population, and compare scenarios with no action.

        Parameters
        ----------
        scenario : a TOML file, or a dictionary with the same keys. The other arguments overrule it.
        years : by default, 20.
        start : a number, or one for each stage. By default the last fitted size, or else a relative size of
            1.
        threshold : by default, half the start.
        risk : the risk that the largest harvest may have. By default, 0.1.
        scope : "site" or "region". By default a region, where the evidence says how much its years vary.
        region : one region. By default, each in turn.
        out : a folder for the page, tables and figures.
        """
        if out is not None:
            check_writable(Path(out), OUTLOOK_FILES)
        plan = read_plan(scenario, self.population._cycle)
        projected = Outlook(
            outlook.outlook(self._analysis, plan, years, start, threshold, risk, scope, region)
        )
        if out is not None:
            projected.save(out)
        for message in projected.warnings:
            warnings.warn(message, AnalysisWarning, stacklevel=2)
        return projected

    def forecast(self, years: int = FORECAST_YEARS) -> pd.DataFrame:
        """Size, and the count that a survey would give, in each year after the last count."""
        return forecast.forecast(self._fitted, years)

    def drivers(
        self, first: Sequence[int] | None = None, second: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """What drove yearly growth, and its change between two periods, each given as (first, last) year."""
        return drivers.drivers(self._fitted, first, second)

    def save(self, path: str | os.PathLike[str], *, progress: bool = False) -> None:
        """Write what ``run`` writes into a folder; or, to a path that ends in .nc, the posterior alone."""
        path = Path(path)
        if path.suffix == ".nc":
            check_writable(path.parent, [path.name])
            with written_whole(path.parent) as new:
                write_posterior(self._analysis, new / path.name)
            return
        self._write(path, progress, keeps_projection=holds_projection_of(self._fitted, path))

    def _write(self, path: Path, progress: bool, keeps_projection: bool = False) -> None:
        names = [name for name in FILES if not (keeps_projection and name in OUTLOOK_FILES)]
        check_writable(path, names)
        with written_whole(path, names) as new:
            outputs.write_report(
                self._analysis, new, progress, lambda: write_posterior(self._analysis, new / POSTERIOR)
            )
