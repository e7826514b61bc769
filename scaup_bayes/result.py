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
    """The posterior of a fitted model, with the tables, figures and projections from it.

    You do not make a ``Result`` yourself: ``fit``, ``pool``, ``from_draws`` and
    ``load`` return one. Print it to see the main answers. A result from ``pool`` has no
    life cycle, so the methods that need the population growth rate λ raise an
    ``InputError``.

    A table summarises a posterior by its ``mean``, ``sd`` and ``median``, and by
    ``lower`` and ``upper``, the limits of its equal-tailed credible interval. That is a
    95% interval unless the fit was given another ``interval``. With several regions,
    the one called ``"composite"`` has a weighted mean of their rates.

    Examples
    --------
    The examples of all the methods use this ``result``, which is the Lesser Scaup
    re-analysis. Among its rates are nest success (NS), duckling survival (DS) and
    breeding-season survival (BS).

    >>> import scaup_bayes as sb
    >>> result = sb.fit()
    >>> growth = result.table("growth")
    >>> figure = result.plot("elasticity")
    """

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
        """Every posterior draw, as the file posterior.nc holds them.

        You may change these arrays, but tables that were already made do not follow the
        change.

        Returns
        -------
        xarray.DataTree
            Groups of labelled arrays. The group ``"posterior"`` holds λ, the rates and
            the other quantities, by ``chain``, ``draw``, ``region`` and ``vital_rate``.
            For the other groups, see docs/results.md.

        Examples
        --------
        >>> growth = result.tree["posterior"]["lambda"]
        >>> growth.dims
        ('chain', 'draw', 'region')
        >>> medians = growth.median(["chain", "draw"])
        """
        if not self._is_lent:  # Users' programs have always been able to edit these arrays.
            self._analysis, self._is_lent = replace(self._analysis, fitted=self._fitted.writable()), True
        return self._fitted.tree

    @property
    def idata(self) -> Any:
        """The draws in the form that ArviZ, the library for MCMC diagnostics, takes.

        This is a copy, which also holds draws from the prior and a label for each
        study. For its groups, see docs/pymc.md.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0, which Python 3.11 gets, and the second with later
            versions.

        Examples
        --------
        >>> import arviz as az
        >>> diagnostics = az.summary(result.idata, var_names=["lambda"])
        """
        if self._idata is None:
            self._idata = interchange.inference_data(self._fitted)
        return self._idata

    @property
    def warnings(self) -> list[str]:
        """The warnings to read before the result is used.

        Returns
        -------
        list of str
            The text of each warning, such as one of poor convergence. The list is empty
            if there is none.
        """
        return texts(self._analysis.warnings)

    @property
    def notes(self) -> list[str]:
        """Notes on how the inputs were understood, and on the rules that were applied.

        Returns
        -------
        list of str
            The text of each note.
        """
        return texts(self._analysis.notes)

    @property
    def population(self) -> Population:
        """The posterior draws of the vital rates, ready for any matrix analysis.

        Returns
        -------
        Population
            The life cycle with every draw of its rates and process SDs, by ``chain``,
            ``draw`` and ``region``.

        Examples
        --------
        Follow 100 second-year (SY) hens for ten years, in each draw for the boreal
        region.

        >>> paths = result.population.sel(region="boreal").transients({"SY": 100})
        >>> paths["abundance"].dims
        ('chain', 'draw', 'year', 'stage')
        """
        return self._fitted.population

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that this result has.

        Returns
        -------
        list of str
            The names that ``table`` takes. They depend on what was fitted.

        Examples
        --------
        >>> "growth" in result.table_names
        True
        """
        return tables.table_names(self._analysis)

    @property
    def figure_names(self) -> list[str]:
        """The names of the figures that this result has.

        Returns
        -------
        list of str
            The names that ``plot`` takes. They depend on what was fitted.

        Examples
        --------
        >>> "elasticity" in result.figure_names
        True
        """
        return figures.figure_names(self._analysis)

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior of every quantity, as the file summary.csv does.

        Returns
        -------
        pandas.DataFrame
            One row for each ``quantity``, ``region`` and ``rate``. The columns give the
            posterior's ``mean``, ``sd``, ``median``, ``lower`` and ``upper``, the
            convergence diagnostics ``ess_bulk`` and ``r_hat``, the number of ``draws``
            in which the quantity is defined, and any ``warning`` of poor convergence.
            For the quantities, see docs/results.md.

        Examples
        --------
        Find the rate to which λ has the largest elasticity in the boreal region.

        >>> rows = result.summary().query("quantity == 'elasticity' and region == 'boreal'")
        >>> rows.set_index("rate")["median"].idxmax()
        'BS'
        """
        return self.table("summary")

    def table(self, name: str) -> pd.DataFrame:
        """Get one of the result's tables.

        Parameters
        ----------
        name : str
            One of ``table_names``, such as ``"growth"`` or ``"studies"``. For what each
            holds, see docs/results.md.

        Returns
        -------
        pandas.DataFrame
            A copy of the table.

        Raises
        ------
        InputError
            If the result has no table of that name.

        Examples
        --------
        >>> growth = result.table("growth")
        >>> growth.columns.tolist()
        ['quantity', 'region', 'mean', 'sd', 'median', 'lower', 'upper', 'p_below_1']
        >>> growth.to_csv("growth.csv", index=False)
        """
        return tables.table(self._analysis, name).copy()

    def plot(self, name: str | None = None) -> Figure:
        """Draw one of the result's figures.

        A notebook shows the figure. In a script no window opens, so save it with its
        method ``savefig``.

        Parameters
        ----------
        name : str, optional
            One of ``figure_names``, such as ``"growth"`` or ``"elasticity"``. The
            default is the first of them. For the full list, see docs/results.md.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can edit before you save it.

        Raises
        ------
        InputError
            If the result has no figure of that name.

        Examples
        --------
        >>> result.plot("elasticity").savefig("elasticity.png", dpi=300)
        """
        return figures.draw(self._analysis, name or self.figure_names[0])

    def pymc_model(self) -> Any:
        """Build the PyMC model of this fit, to read, extend or sample.

        Returns
        -------
        pymc.Model
            A new model at each call, so that changing it does not change the result.
            For its variables, see docs/pymc.md.

        Raises
        ------
        InputError
            If the result came from ``from_draws``, and so has no model.

        Examples
        --------
        >>> model = result.pymc_model()
        >>> "rate" in model.named_vars
        True
        """
        return interchange.pymc_model(self._fitted)

    def run_checks(self, progress: bool = True) -> Result:
        """Check how far the answer depends on the priors and on each study.

        This is slow, because it refits the model several times. It adds these tables to
        the result:

        - ``"power_scaling"``: how the posterior responds when the priors, or the
          evidence, are given slightly more or less weight.
        - ``"refits"``: the answer under other priors and structures, and from parts of
          the evidence.
        - ``"influence"``: the answer with each study left out, if there are study
          estimates.
        - ``"alternatives"``: the answer under each alternative assumption, if the life
          cycle declares any.

        Parameters
        ----------
        progress : bool, default True
            Whether to show progress bars, which go to standard error.

        Returns
        -------
        Result
            This same result, so that you can write
            ``result.run_checks().table("influence")``.

        Raises
        ------
        InputError
            If the result came from ``from_draws``, and so has no model to refit.
        """
        slow_checks.run_checks(self._analysis, progress)
        return self

    def compare(
        self, other: Result | None = None, *, region: str | None = None, reference: str | None = None
    ) -> pd.DataFrame:
        """Split the difference in λ between two regions, or two fits, among the vital rates.

        This is a life table response experiment (LTRE) in each posterior draw. Within a
        draw, the rates' contributions add up to the difference.

        Parameters
        ----------
        other : Result, optional
            A second fit with the same rates and matrix, whose λ is subtracted from this
            one's. By default, regions of this fit are compared.
        region : str, optional
            The region of this fit from whose λ the reference's is subtracted.
        reference : str, optional
            The region whose λ is subtracted. It is a region of ``other``, if that is
            given.

        Returns
        -------
        pandas.DataFrame
            For each ``region`` and ``reference``, one row whose ``quantity`` is
            ``"difference"``, and a ``"contribution"`` for each ``rate``. Each has its
            posterior summary, and ``p_above_0``, the probability that it is positive.

        Raises
        ------
        InputError
            If there are not two regions to compare, or the two fits differ in their
            rates or their matrix.

        Notes
        -----
        Within one fit, every pair of regions is compared by default. With more than
        three regions, each is compared with the composite. If only ``region`` is given,
        it is compared with the composite; and if only ``reference`` is given, each
        region is compared with it.

        Between two fits, each region is compared with the one of the same name by
        default. If they share no name, the last region of each is used. The two
        posteriors are treated as independent, so the intervals are too wide if the fits
        share evidence.

        Examples
        --------
        >>> parts = result.compare(region="boreal", reference="prairie_parkland")
        >>> difference = parts.query("quantity == 'difference'")
        >>> difference["median"].round(1).tolist()
        [-0.2]
        """
        if other is None:
            return comparison.compare_regions(self._fitted, region, reference)
        return comparison.compare_fits(self._fitted, other._fitted, region, reference)

    def required_rates(self, target: float = 1.0, rates: Sequence[str] | None = None) -> pd.DataFrame:
        """Find the value of each vital rate that would, by itself, give a target λ.

        One rate changes at a time, while the others keep their values in each draw.

        Parameters
        ----------
        target : float, default 1.0
            The growth rate to reach. A λ of 1 is a stable population.
        rates : str or list of str, optional
            The rates to try. The default is all of them, or the 20 with the largest
            elasticities if there are more.

        Returns
        -------
        pandas.DataFrame
            One row for each ``region`` and ``rate``, with these columns beside the
            ``target``:

            - ``now``: the posterior median of the rate as it is.
            - ``median``, ``lower`` and ``upper``: the required value, among the draws
              in which some possible value gives the target.
            - ``p_infeasible``: the probability that no possible value gives the target.
            - ``p_out_of_reach``: the probability that none does, and that λ is below
              the target.

        See Also
        --------
        what_if : Find λ for given values of the rates.

        Examples
        --------
        Ask what nest success, or what duckling survival, would keep the population
        stable.

        >>> needed = result.required_rates(target=1.0, rates=["NS", "DS"])
        >>> needed.query("region == 'boreal'")["rate"].tolist()
        ['NS', 'DS']
        """
        return management.required_rates(self._fitted, target, [rates] if isinstance(rates, str) else rates)

    def what_if(
        self,
        values: Mapping[str, float] | None = None,
        *,
        add: Mapping[str, float] | None = None,
        multiply: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Find the posterior of λ after changing one or more vital rates.

        Only the rates that you name change, even if the life cycle defines another rate
        by a formula of them. Name each rate in only one of the three arguments.

        Parameters
        ----------
        values : dict, optional
            New values of rates, as in ``{"NS": 0.5}``.
        add : dict, optional
            Amounts to add to rates, as in ``{"BS": 0.05}``.
        multiply : dict, optional
            Factors by which to multiply rates, as in ``{"DS": 1.1}`` for a rise of 10%.

        Returns
        -------
        pandas.DataFrame
            One row for each ``region``, with these columns:

            - ``mean``, ``sd``, ``median``, ``lower`` and ``upper``: the new λ.
            - ``p_at_least_1``: the probability that the new λ is 1 or more.
            - ``p_at_bound``: the share of draws in which a change was cut short at a
              rate's bound, such as 1 for a probability.
            - ``change_median``, ``change_lower`` and ``change_upper``: the new λ less
              the old.

        Raises
        ------
        InputError
            If no rate is named, a rate is unknown or is named twice, or a new value is
            outside the rate's bounds.

        See Also
        --------
        outlook : Project the population's size under such changes.

        Examples
        --------
        Set nest success to 0.5, and raise duckling survival by a tenth.

        >>> changed = result.what_if({"NS": 0.5}, multiply={"DS": 1.1}).set_index("region")
        >>> print(f"{changed.loc['boreal', 'median']:.1f}")
        0.9
        """
        return management.what_if(self._fitted, values, add, multiply)

    def next_study(
        self, n: float = research.STUDY_SIZE, *, rate: str | None = None, region: str | None = None
    ) -> pd.DataFrame:
        """Estimate how much one more year of study would narrow the posterior of λ.

        Parameters
        ----------
        n : float, default 50
            The sample size of the new study, such as its number of nests or of marked
            birds.
        rate : str, optional
            The rate that it would measure. By default, each rate that has evidence is
            tried in turn.
        region : str, optional
            The region in which it would be done. By default, each is tried in turn.

        Returns
        -------
        pandas.DataFrame
            One row for each ``rate`` and ``region``, with the most useful study first:

            - ``sd_now``: the posterior SD of the region's λ.
            - ``sd_expected``: the SD that is expected after the study.
            - ``narrowing``: the fall in that SD, as a proportion of ``sd_now``.
            - ``narrowing_of_composite``: the same for the composite's λ.

        Raises
        ------
        InputError
            If the rate has no estimates, the region is unknown, or ``n`` is not from 1
            to 100,000,000.

        Notes
        -----
        Each posterior draw predicts the new study's estimate. The variance of λ that
        this estimate explains is the variance that the study is expected to remove.

        Examples
        --------
        >>> gains = result.next_study(n=100, region="boreal")
        >>> best_three = gains[["rate", "narrowing"]].head(3)
        """
        return research.next_study(self._fitted, n, rate, region)

    def project(
        self,
        years: int = outlook.YEARS,
        *,
        threshold: float | None = None,
        start: float | Mapping[str, float] | None = None,
        scope: str | None = None,
    ) -> pd.DataFrame:
        """Project the population's size with no action, for each source of uncertainty.

        Read the column ``caution`` before the probabilities, because it says when they
        should not be believed. For the sources and the assumptions, see
        docs/projections.md.

        Parameters
        ----------
        years : int, default 20
            The number of years to project, from 1 to 1,000.
        threshold : float, optional
            The quasi-extinction threshold: the size whose crossing counts as the risk.
            The default is half the starting size.
        start : float or dict, optional
            The starting number of individuals, in all or for each stage. The default is
            the last fitted size if the fit has counts, and otherwise a relative size of
            1 at the stable stage distribution. Unlike ``outlook``, this method leaves
            out demographic stochasticity if ``start`` is given by stage.
        scope : {"site", "region"}, optional
            Whether the years vary as they do at one site, or as they do in the mean of
            a whole region. The default is a region if the evidence says how much its
            years vary, and otherwise a site.

        Returns
        -------
        pandas.DataFrame
            One row for each ``region``, ``source`` of uncertainty and ``year``. A
            region's last source includes all the others.

            - ``median``, ``lower``, ``upper``, ``lower_quartile`` and
              ``upper_quartile``: the projected size.
            - ``p_below``: the probability of having fallen below the ``threshold`` by
              that year.
            - ``scope`` and ``caution``: what was projected, and any reason for doubt.

        See Also
        --------
        outlook : Compare management actions, and find the largest harvest.
        forecast : Predict the coming counts.

        Examples
        --------
        >>> sizes = result.project(years=10, start=1000, threshold=200)
        >>> risks = sizes.query("year == 10")[["region", "source", "p_below"]]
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
        """Project the population, and compare management scenarios with no action.

        The command ``scaup-bayes project`` does the same job. For the keys of a
        scenario and the assumptions, see docs/projections.md.

        Parameters
        ----------
        scenario : path or dict, optional
            The scenarios, as a TOML file or as a dictionary with the same keys. It may
            also set ``years``, ``start``, ``threshold`` and ``risk``, but the arguments
            below overrule it. By default, only no action is projected.
        years : int, optional
            The number of years to project, from 1 to 1,000. The default is 20.
        start : float or dict, optional
            The starting number of individuals, in all or for each stage. The default is
            the last fitted size if the fit has counts, and otherwise a relative size of
            1 at the stable stage distribution.
        threshold : float, optional
            The quasi-extinction threshold: the size whose crossing counts as the risk.
            The default is half the starting size.
        risk : float, optional
            The highest acceptable probability of falling below the threshold, from
            which the largest harvest is found. The default is 0.1.
        scope : {"site", "region"}, optional
            Whether the years vary as they do at one site, or as they do in the mean of
            a whole region. The default is a region if the evidence says how much its
            years vary, and otherwise a site.
        region : str, optional
            The one region to project. By default, each is projected in turn.
        out : path, optional
            A folder in which to write projection.html, with its tables and figures. By
            default nothing is written.

        Returns
        -------
        Outlook
            The projection. Print it for the main answers, or use its ``table``,
            ``plot``, ``save``, ``warnings`` and ``notes``.

        Raises
        ------
        InputError
            If a scenario or an argument cannot be used, or the threshold is above the
            starting size.

        Warns
        -----
        AnalysisWarning
            If the probabilities should not be taken at face value, for instance because
            λ is mostly unknown.

        See Also
        --------
        what_if : Find the change in λ alone.

        Examples
        --------
        >>> fences = {"name": "Fences", "change": {"rate": "NS", "multiply": 1.3}}
        >>> outlook = result.outlook({"scenario": [fences]}, start=1000, region="boreal")
        >>> outlook.table("comparison")["scenario"].tolist()
        ['no action', 'Fences']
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
        """Predict the population's size, and its count, in the years after the last count.

        This needs a fit with counts: see docs/counts.md. The sizes are those of a
        projection with no action.

        Parameters
        ----------
        years : int, default 10
            The number of years to predict, from 1 to 200.

        Returns
        -------
        pandas.DataFrame
            The ``median``, ``lower`` and ``upper`` for each ``quantity``, ``region``
            and ``year``. The quantity ``"size"`` is the true size, and ``"count"`` is
            what a survey would report, with its error.

        Raises
        ------
        InputError
            If the fit has no counts.

        See Also
        --------
        outlook : Project under management scenarios.
        """
        return forecast.forecast(self._fitted, years)

    def drivers(
        self, first: Sequence[int] | None = None, second: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """Find which vital rates drove the past variation and change in population growth.

        This is a transient life table response experiment, and needs a fit with counts:
        see docs/counts.md. Besides the rates, the drivers are the stage structure, any
        removals and releases, and the mismatch, which is the growth that the rates
        leave unexplained.

        Parameters
        ----------
        first : pair of int, optional
            The first and the last year of the earlier period, as in ``(1974, 1990)``.
            Give both periods or neither. By default they are the two halves of each
            region's years.
        second : pair of int, optional
            The first and the last year of the later period.

        Returns
        -------
        pandas.DataFrame
            One row for each ``question``, ``region`` and ``driver``, with its posterior
            summary. For the question ``"variance"``, that is of the driver's share of
            the variance of yearly log growth. For ``"change"``, it is of the driver's
            contribution to the change in mean log growth between the periods.

            - ``p_first``: the probability that this driver is the largest. For
              ``"change"``, that is in the direction of the change.
            - ``years_with_estimates``: the number of years in which the rate was
              measured.
            - ``rests_on``: whether the answer comes from yearly data or, for instance,
              from the prior.

        Raises
        ------
        InputError
            If the fit has no counts, only one period is given, or a period lies outside
            the years of the counts.
        """
        return drivers.drivers(self._fitted, first, second)

    def save(self, path: str | os.PathLike[str], *, progress: bool = False) -> None:
        """Write the result to a folder with its report, or to a single file.

        Parameters
        ----------
        path : path
            A folder, in which the report, tables, figures and posterior.nc are written:
            see docs/results.md. The files of an earlier run there are replaced. If the
            path ends in ``.nc``, only the posterior is written, which is all that
            ``load`` needs.
        progress : bool, default False
            Whether to show a progress bar while a folder is written.

        Raises
        ------
        InputError
            If the files cannot be written, for instance because one is open in Excel.

        See Also
        --------
        load : Read a saved result.

        Examples
        --------
        >>> result.save("scaup.nc")
        """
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
