"""From the model's parameters to means and process SDs on the natural scale, with the composite."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.evidence import COMPOSITE, Evidence
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.process import processes, regional_rates
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.years.yearly_rates import shared_sds
from scaup_bayes.life_cycle.model import LifeCycle

Weights = dict[str, Array]
_NUDGE = 1e-3


def reported_regions(regions: Sequence[str]) -> list[str]:
    return [*regions, COMPOSITE] if len(regions) > 1 else list(regions)


def count_estimates(evidence: Evidence) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimates of each mean, by measure and region: those that are rows, and those only in a summary.

    Each year of field records counts as a row.
    """

    def spread_out(counts: pd.Series) -> pd.DataFrame:
        return (
            counts.unstack()
            .reindex(
                index=list(dict.fromkeys([*evidence.rate_kinds, *evidence.recorded["rate"]])),
                columns=evidence.regions,
            )
            .fillna(0)
            .astype(int)
        )

    by = ["rate", "region"]
    rows = evidence.rows
    summarised = spread_out(evidence.summaries.dropna(subset="estimate").groupby(by)["n_estimates"].sum())
    inside = spread_out(rows[rows["in_summary"]].groupby(by).size())
    seen = spread_out(rows[~rows["spread_only"]].groupby(by).size())
    if evidence.has_records:
        seen += spread_out(evidence.recorded.groupby(by)["year"].nunique())
    return seen, (summarised - inside).clip(lower=0)


def estimates_behind(cycle: LifeCycle, counts: pd.DataFrame, name: str) -> Array:
    """A quantity's own estimates in each region, or failing any, those of the formulas that hold it."""
    if name in counts.index and counts.loc[name].any():
        return counts.loc[name].to_numpy()
    free = cycle.free_rates_in(name)
    return counts.loc[[other for other in counts.index if free & cycle.free_rates_in(other)]].sum().to_numpy()


def composite_weights(cycle: LifeCycle, evidence: Evidence) -> Weights:
    """For each rate and measure, the share of each region: by its number of estimates, unless stated."""
    counts = sum(count_estimates(evidence))
    shares = {}
    for name in cycle.measures:
        stated = cycle.rates[name].weights if name in cycle.rates else {}
        weights = (
            np.array([stated.get(region, 0) for region in evidence.regions])
            if stated
            else estimates_behind(cycle, counts, name)
        )
        shares[name] = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    return shares


def with_composite(values: Tensor, weights: Array, ops: Ops = NUMPY) -> Tensor:
    if len(weights) == 1:
        return values
    return ops.concatenate([values, (values * weights).sum(axis=-1)[..., None]], axis=-1)


def _stacked(columns: Iterable[Tensor], zeros: Tensor, ops: Ops) -> Tensor:
    """Along a last axis. Some may be plain numbers."""
    return ops.stack([zeros + column for column in columns], axis=-1)


def rate_means(design: Design, link_mean: Tensor, weights: Weights, ops: Ops = NUMPY) -> Tensor:
    """Shaped (..., reported region, rate)."""
    cycle, regional = design.cycle, regional_rates(design, link_mean, ops)
    free = {name: with_composite(regional[name], weights[name], ops) for name in cycle.free_rates}
    zeros = ops.zeros_like(free[cycle.free_rates[0]])
    return _stacked(cycle.complete(free, ops).values(), zeros, ops)


def observed(
    design: Design, values: Values, weights: Weights, ops: Ops = NUMPY
) -> dict[str, dict[str, Tensor]]:
    """``mean`` and ``process_sd`` of each measure, shaped (..., reported region); and that SD's parts."""
    quantities: dict[str, dict[str, Tensor]] = {}
    n_regions = len(design.regions)
    for kind, process in processes(design, values, ops).items():
        family = FAMILIES[kind]
        varies = np.repeat([float(design.cycle.varies(name)) for name in process.part.measures], n_regions)
        unit = family.unit_variance(process.mean) * varies
        variances = {"process_sd": unit * process.total}
        if design.has_effects:
            variances["site_sd"] = unit * process.sites
            variances["year_sd"] = variances["process_sd"] - variances["site_sd"]
        if design.structure.shared_years or design.varying:
            variances["shared_year_sd"] = unit * process.shared
        for number, name in enumerate(design.parts[kind].measures):
            cells = slice(number * n_regions, (number + 1) * n_regions)
            quantities.setdefault("mean", {})[name] = with_composite(
                process.mean[..., cells], weights[name], ops
            )
            for quantity, variance in variances.items():
                quantities.setdefault(quantity, {})[name] = ops.sqrt(
                    with_composite(variance[..., cells], weights[name], ops)
                )
    return quantities


def by_rate(design: Design, values: Values, weights: Weights, ops: Ops = NUMPY) -> dict[str, Tensor]:
    """``rate``, ``process_sd`` and its parts, each shaped (..., reported region, rate)."""
    means = rate_means(design, values["link_mean"], weights, ops)
    measured: dict[str, Tensor] = {"process_sd": {}} | observed(design, values, weights, ops)
    zeros = ops.zeros_like(means[..., 0])
    by_quantity = {
        quantity: rate_sds(design.cycle, quantity, sds, zeros, ops)
        for quantity, sds in measured.items()
        if quantity != "mean"
    }
    if design.varying:
        # With counts every rate has a shared part, even one whose SD the life cycle ties or leaves at 0.
        by_quantity["shared_year_sd"] = shared = _shared_by_rate(design, values, weights, ops)
        by_quantity |= {
            name: ops.maximum(by_quantity.get(name, by_quantity["process_sd"]), shared)
            for name in ("process_sd", "year_sd")
        }
    return {"rate": means} | by_quantity


def _shared_by_rate(design: Design, values: Values, weights: Weights, ops: Ops) -> Tensor:
    """A rate that follows from others has their variances, to first order."""
    assert design.timeline
    cycle, links = design.cycle, values["link_mean"]
    sds, means = shared_sds(design, design.timeline, values, ops), regional_rates(design, links, ops)
    variances = dict.fromkeys(cycle.rates, 0 * links[..., 0] + 1e-300)
    for column, (name, scale) in enumerate(zip(cycle.free_rates, design.scales, strict=True)):
        sd = scale.sd_among_years(links[..., column], sds[..., column], ops)
        for other, nudged in cycle.complete(means | {name: means[name] + _NUDGE * sd}, ops).items():
            equals = cycle.rates[other].equals
            if name in (equals.names if equals else [other]):
                variances[other] = variances[other] + ((nudged - means[other]) / _NUDGE) ** 2
    return ops.sqrt(
        ops.stack(
            [with_composite(variance, weights[name], ops) for name, variance in variances.items()], axis=-1
        )
    )


def sd_source(cycle: LifeCycle, measured: Collection[str], name: str) -> str:
    """Where a rate's process SD comes from: "tied" to its formula, its "own" studies, or "none"."""
    formula = cycle.rates[name].process_sd
    if formula and all(other in measured for other in formula.names):
        return "tied"
    return "own" if name in measured else "none"


def rate_sds(
    cycle: LifeCycle, quantity: str, measured: dict[str, Tensor], zeros: Tensor, ops: Ops = NUMPY
) -> Tensor:
    """One ``quantity``, such as site_sd, shaped (*zeros.shape, rate), from that of what was measured."""

    def of(name: str) -> Tensor:
        formula = cycle.rates[name].process_sd
        if not formula or sd_source(cycle, measured, name) != "tied":
            return measured.get(name, 0.0)
        # A stated number is an SD among years, and says nothing of sites.
        return (
            formula.evaluate(measured, ops) if formula.names or quantity in ("process_sd", "year_sd") else 0.0
        )

    return _stacked(map(of, cycle.rates), zeros, ops)
