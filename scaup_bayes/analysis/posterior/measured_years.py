"""Each year's rates and λ from yearly estimates or field records, in a fit without counts.

A rate takes its fitted value in a year that has an estimate. In any other year it is drawn from its
variation among years, so that the year's λ is as unsure as it should be.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat, spaced_draws
from scaup_bayes.common.arrays import Array
from scaup_bayes.demography import eigen
from scaup_bayes.demography.environment import Environment, feasible_sd, recentred
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.likelihoods.estimates import Estimates
from scaup_bayes.inference.process import processes, regional_rates
from scaup_bayes.inference.tensors import NUMPY, Values
from scaup_bayes.inference.years.history import stacked
from scaup_bayes.inference.years.yearly_rates import year_effects, yearly_rates
from scaup_bayes.life_cycle.model import LifeCycle

_DRAWS, _FEWEST_DRAWS, _NUMBERS_HELD = 2000, 40, 10_000_000
# A rate is followed from year to year if a region has estimates of this many single years.
_FEWEST_YEARS = 3
_NEWTON_STEPS, _STEP, _EDGE = 12, 1e-6, 1e-9


def _yearly_rows(fitted: Fitted) -> pd.DataFrame:
    """The rows that are each of one known year, which is in their column ``when``."""
    rows = placed(fitted.evidence.rows.reset_index(drop=True))
    is_yearly = (rows["years"].map(len) == 1) & (rows["pooled"] == 1) & ~rows["spread_only"]
    rows = rows[is_yearly & rows["rate"].map(fitted.cycle.varies).astype(bool)]
    return rows.assign(when=[years[0] for years in rows["years"]])


def measured_years(fitted: Fitted) -> dict[str, xr.Dataset]:
    """The group ``yearly``, if the estimates or a trend or covariate say anything of particular years.

    ``year_effect`` is each rate's standardised departure from its expected value, in the measured years.
    """
    design, cycle, rows = fitted.design, fitted.cycle, _yearly_rows(fitted)
    # The years behind a published summary are unknown, so its few dated rows are no yearly series.
    is_series = len(rows) and rows.groupby(["rate", "region"])["when"].nunique().max() >= _FEWEST_YEARS
    if not (design.timeline or (is_series and fitted.evidence.summaries.empty)):
        return {}
    years = list(design.timeline.years) if design.timeline else sorted({*rows["when"]})
    each = len(years) * len(design.regions) * (len(cycle.rates) + len(cycle.stages) ** 2) + len(rows)
    draws = spaced_draws(fitted.posterior, np.clip(_NUMBERS_HELD / each, _FEWEST_DRAWS, _DRAWS))
    posterior, rng = fitted.posterior.sel(draw=draws), fitted.rng("years")
    values = {name: flat(posterior[name]) for name in fitted.parameters}
    shape = len(values["link_mean"]), len(years), len(design.regions)

    means = (
        yearly_rates(design, design.timeline, values)
        if design.timeline
        else regional_rates(design, values["link_mean"][:, None])
    )
    expected = {name: np.broadcast_to(mean, shape) for name, mean in means.items()}
    rates = _unmeasured(
        cycle,
        posterior.sel(region=list(design.regions)),
        flat(fitted.regional_sd.sel(draw=draws, region=list(design.regions))),
        expected,
        rng,
    )
    effects = {name: np.full(shape, np.nan) for name in cycle.rates}
    if design.timeline and design.varying:
        # The expected values then hold the year effects, and rows add only what is local.
        scores = year_effects(design, design.timeline, values)
        for column, name in enumerate(cycle.free_rates):
            is_known = design.timeline.has_effect[..., column] > 0
            rates[name] = np.where(is_known, expected[name], rates[name])
            effects[name] = np.where(is_known, scores[..., column], np.nan)
        rows = rows[rows["rate"].isin(design.structure.for_regions_alone)]
    observed = dict(_true_values(design, values, rows, years, expected, fitted.rng("true values")))
    # The rates that are measured directly come first, because formulas may hold them.
    for measure in sorted(
        observed,
        key=lambda name: (name not in cycle.free_rates, not cycle.measures[name].formula.is_just(name)),
    ):
        moving = (
            [measure] if measure in cycle.free_rates else sorted(cycle.free_rates_in(measure) - {*observed})
        )
        rates |= _matching(cycle, measure, observed[measure], rates, moving)
        for name in moving:
            family, is_measured = FAMILIES[cycle.rates[name].kind], np.isfinite(observed[measure])
            gap = np.where(is_measured, _link(cycle, name, rates[name]) - family.link(expected[name]), 0.0)
            variance = (gap**2).sum(axis=1, keepdims=True) / np.maximum(
                is_measured.sum(axis=1, keepdims=True), 1
            )
            effects[name] = np.where(is_measured, gap / np.sqrt(variance + 1e-300), effects[name])
    rates |= {name: rate for name, rate in cycle.complete(rates).items() if name in cycle.followers}

    arrays = {"rate": stacked(rates), "year_effect": stacked(effects)}
    if not design.timeline:  # A year of which a region's rows say nothing is left out there.
        arrays["rate"][np.isnan(arrays["year_effect"]).all(axis=-1)] = np.nan
    if fitted.has_matrix:
        arrays["lambda"] = eigen.growth_rate(matrix_model(cycle).matrices(arrays["rate"]))
    labels = {"year": years, "region": list(design.regions), RATE: list(cycle.rates)}
    dims, sample = (*SAMPLE, *labels), posterior["link_mean"].shape[:2]
    variables = {
        name: (dims[: array.ndim + 1], array.reshape(*sample, *array.shape[1:]))
        for name, array in arrays.items()
    }
    return {"yearly": xr.Dataset(variables, {dim: posterior[dim] for dim in SAMPLE} | labels)}


def has_yearly_growth(fitted: Fitted) -> bool:
    """Whether each year has a λ of its own rates. With counts, it has the growth of the counts instead."""
    return "year_effect" in fitted.group("yearly") and fitted.has_matrix


def _link(cycle: LifeCycle, measure: str, values: Array) -> Array:
    kind = cycle.measures[measure].kind
    return FAMILIES[kind].link(np.clip(values, _EDGE, 1 - _EDGE if kind == "probability" else None))


def _unmeasured(
    cycle: LifeCycle, posterior: xr.Dataset, shared: Array, expected: Values, rng: np.random.Generator
) -> dict[str, Array]:
    """Years at random: the region's where the rows show its share of the variation, and else one site's."""
    means = flat(posterior["rate"])
    sds = flat(posterior.get("year_sd", posterior.get("process_sd", 0 * posterior["rate"])))
    sds = np.where(shared > 0, shared, sds)
    environment = Environment(means, feasible_sd(means, sds, *cycle.bounds), *cycle.bounds, cycle.correlation)
    drawn = environment.draw(rng, expected[cycle.free_rates[0]].shape[1]).swapaxes(0, 1)
    return dict(
        zip(
            cycle.rates,
            np.moveaxis(recentred(drawn, means[:, None], stacked(dict(expected)), *cycle.bounds), -1, 0),
            strict=True,
        )
    )


def _true_values(
    design: Design,
    values: Values,
    rows: pd.DataFrame,
    years: list[int],
    expected: Values,
    rng: np.random.Generator,
) -> Iterator[tuple[str, Array]]:
    """Each measure's regional value, shaped (draw, year, region), and NaN in a year with no estimate.

    Where sites share years it follows from the shared effect. Otherwise it is the row's shrunken value, less
    any effect of the row's site.
    """
    cycle, estimates, n_regions = design.cycle, Estimates.of(design), len(design.regions)
    for kind, process in processes(design, values).items():
        family, part = FAMILIES[kind], process.part
        for number, measure in enumerate(part.measures):
            if not len(measured := rows[rows["rate"] == measure]):
                continue
            mean = cycle.measures[measure].formula.evaluate(expected)
            true, year = np.full(mean.shape, np.nan), np.searchsorted(years, measured["when"])
            region = pd.Index(design.regions).get_indexer(measured["region"])
            placement = part.rows.only(pd.Index(part.rows.index).get_indexer(measured.index))
            regional = mean[:, year, region]
            if measure in design.structure.shared_years:
                effect = values[f"year_effect_{kind}"][:, part.span_years[placement.span, 0]]
                sd = family.regional_sd(process.site_sd, process.shared_sd, NUMPY)[
                    :, number * n_regions + region
                ]
                link = family.in_years(family.site_link(regional, NUMPY), sd, effect, 1.0, NUMPY)
                true[:, year, region] = regional = family.site_mean(link, NUMPY)
            if measure not in {*design.structure.shared_years} - {*design.structure.for_regions_alone}:
                around, share = process.around(placement)
                seen = estimates.estimate[placement.index], estimates.size[placement.index]
                gaps = _link(cycle, measure, family.draw_true(rng, around, share, *seen)) - family.link(
                    around
                )
                gaps = pd.DataFrame(gaps.T).groupby([year, region]).transform("mean").to_numpy().T
                true[:, year, region] = family.natural(family.link(regional) + gaps, NUMPY)
            yield measure, true


def _matching(
    cycle: LifeCycle, measure: str, true: Array, rates: Values, moving: list[str]
) -> dict[str, Array]:
    """The ``moving`` rates, shifted alike on their link scales until the measure has its true value."""
    formula, is_measured = cycle.measures[measure].formula, np.isfinite(true)
    if formula.is_just(measure) and moving == [measure]:
        return {measure: np.where(is_measured, true, rates[measure])}
    target = _link(cycle, measure, np.where(is_measured, true, 0.5))
    links = {name: _link(cycle, name, rates[name]) for name in moving}

    def shifted(shift: Array) -> dict[str, Array]:
        return {
            name: FAMILIES[cycle.rates[name].kind].natural(link + shift, NUMPY)
            for name, link in links.items()
        }

    def misfit(shift: Array) -> Array:
        return _link(cycle, measure, formula.evaluate(cycle.complete({**rates, **shifted(shift)}))) - target

    shift = np.zeros(true.shape)
    for _ in range(_NEWTON_STEPS * bool(moving)):
        now = misfit(shift)
        with np.errstate(all="ignore"):
            shift -= is_measured * np.clip(np.nan_to_num(now * _STEP / (misfit(shift + _STEP) - now)), -1, 1)
    return shifted(shift)
