"""From the model's parameters to means and process SDs on the natural scale, with the composite."""

from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.table import COMPOSITE, Evidence
from scaup_bayes.inference import likelihood
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.life_cycle.model import LifeCycle

Weights = dict[str, Array]


def reported_regions(regions: Any) -> list[str]:
    return [*regions, COMPOSITE] if len(regions) > 1 else list(regions)


def count_estimates(evidence: Evidence) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates of each mean, by measure and region: those that are rows, and those only in a summary."""

    def spread_out(counts: pd.Series) -> pd.DataFrame:
        return (
            counts.unstack()
            .reindex(index=list(evidence.kinds), columns=evidence.regions)
            .fillna(0)
            .astype(int)
        )

    by = ["rate", "region"]
    rows = evidence.rows
    summarised = spread_out(evidence.summaries.dropna(subset="estimate").groupby(by)["n_estimates"].sum())
    inside = spread_out(rows[rows["in_summary"]].groupby(by).size())
    return spread_out(rows[~rows["spread_only"]].groupby(by).size()), (summarised - inside).clip(lower=0)


def estimates_behind(cycle: LifeCycle, counts: pd.DataFrame, name: str) -> Array:
    """A quantity's own estimates in each region, or failing any, those of the formulas that hold it."""
    if name in counts.index and counts.loc[name].any():
        return counts.loc[name].to_numpy()
    free = cycle.free_rates_in(name)
    return counts.loc[[other for other in counts.index if free & cycle.free_rates_in(other)]].sum().to_numpy()


def composite_weights(cycle: LifeCycle, evidence: Evidence) -> Weights:
    """For each rate and measure, the share of each region: by its number of estimates, unless stated."""
    counts = sum(count_estimates(evidence))
    found = {}
    for name in cycle.measures:
        stated = cycle.rates[name].weights if name in cycle.rates else {}
        weights = (
            np.array([stated.get(region, 0) for region in evidence.regions])
            if stated
            else estimates_behind(cycle, counts, name)
        )
        found[name] = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    return found


def _with_composite(values: Array, weights: Array) -> Array:
    return np.concatenate([values, (values @ weights)[..., None]], axis=-1) if len(weights) > 1 else values


def rate_means(design: Design, link_mean: Array, weights: Weights) -> Array:
    """Shaped (..., reported region, rate)."""
    cycle, regional = design.cycle, likelihood.regional_rates(design, link_mean)
    free = {name: _with_composite(regional[name], weights[name]) for name in cycle.free_rates}
    return np.stack(np.broadcast_arrays(*cycle.complete(free).values()), axis=-1)


def observed(design: Design, values: likelihood.Values, weights: Weights) -> dict[str, dict[str, Array]]:
    """``mean`` and ``process_sd`` of each measure, shaped (..., reported region); and any site part."""
    found: dict[str, dict[str, Array]] = {}
    n_regions = len(design.regions)
    for kind, process in likelihood.processes(design, values).items():
        family = FAMILIES[kind]
        unit = family.unit_variance(process.mean) * design.cycle.process_variance
        variances = {"process_sd": unit * process.total}
        if design.split_sites:
            variances["site_sd"] = unit * family.site_share(process.mean, process.site_sd, likelihood.NUMPY)
            variances["year_sd"] = variances["process_sd"] - variances["site_sd"]
        for number, name in enumerate(design.parts[kind].measures):
            cells = slice(number * n_regions, (number + 1) * n_regions)
            found.setdefault("mean", {})[name] = _with_composite(process.mean[..., cells], weights[name])
            for quantity, variance in variances.items():
                found.setdefault(quantity, {})[name] = np.sqrt(
                    _with_composite(variance[..., cells], weights[name])
                )
    return found


def sd_source(cycle: LifeCycle, measured: Any, name: str) -> str:
    """Where a rate's process SD comes from: "tied" to its formula, its "own" studies, or "none"."""
    formula = cycle.rates[name].process_sd
    if formula and all(other in measured for other in formula.names):
        return "tied"
    return "own" if name in measured else "none"


def rate_sds(cycle: LifeCycle, measured: dict[str, Array], shape: tuple[int, ...]) -> Array:
    """Shaped (*shape, rate), from the SDs of what was measured."""
    sds = np.zeros((*shape, len(cycle.rates)))
    for column, (name, rate) in enumerate(cycle.rates.items()):
        if sd_source(cycle, measured, name) == "tied" and rate.process_sd:
            sds[..., column] = rate.process_sd.evaluate(measured)
        elif name in measured:
            sds[..., column] = measured[name]
    return sds
