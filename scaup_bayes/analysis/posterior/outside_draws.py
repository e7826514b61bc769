"""A fit from draws of the rates that were made elsewhere. Each draw stays whole, so correlations are kept."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.draw_forms import named_draws
from scaup_bayes.analysis.posterior.fitted import ELSEWHERE, SAMPLE, Fitted, Settings
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import COMPOSITE, WHOLE_RANGE, no_evidence
from scaup_bayes.evidence.tables.cells import key
from scaup_bayes.inference.vital_rates import reported_regions, sd_source, with_composite
from scaup_bayes.life_cycle.agreement import needs_of_counts
from scaup_bayes.life_cycle.model import LifeCycle, natural_bounds

FEWEST_DRAWS = 20
_SD = "_process_sd"
_CARRIED = ("log_likelihood", "observed_data", "posterior_predictive", "sample_stats")


def from_outside(draws: Any, cycle: LifeCycle, seed: int, interval: float) -> tuple[Fitted, list[str]]:
    """The fit, not yet analysed, and notes on how the draws were read."""
    if problems := needs_of_counts(cycle, no_evidence()):
        raise InputError(*problems)
    named, notes = named_draws(
        draws,
        [
            spelling
            for name, measure in cycle.measures.items()
            for spelling in (name, measure.label, *measure.aliases)
        ],
    )
    given = _matched(named, cycle, notes)
    regions = _regions(given)
    values = {name: _checked(name, array, cycle, regions) for name, array in given.items()}
    shape = values[cycle.free_rates[0]].shape
    if shape[0] * shape[1] < FEWEST_DRAWS:
        raise InputError(f"Intervals need at least {FEWEST_DRAWS} draws; found {shape[0] * shape[1]}.")
    if len(regions) > 1 and COMPOSITE not in regions:
        values = _with_composites(values, cycle, regions)
        regions = reported_regions(regions)
        notes.append(
            "The composite (all regions together) weights the regions equally, unless the life cycle states "
            "weights."
        )

    implied = cycle.complete(values)
    if other := [
        name for name in implied if not np.allclose(values.get(name, implied[name]), implied[name], 1e-3)
    ]:
        notes.append(f"The draws of {listed(other)} are used, although the life cycle sets another value.")
    rates = {name: values.get(name, implied[name]) for name in cycle.rates}
    if adjusted := [name for name in cycle.rates if not cycle.measures[name].formula.is_just(name)]:
        notes.append(
            f"The draws of {listed(adjusted)} are taken as the values that enter the matrix. The life "
            'cycle\'s "observed" formula, which says what studies measure, is not applied to them.'
        )
    posterior = _posterior(cycle, rates, values, regions)
    if "process_sd" not in posterior:
        notes.append(
            f"No draws of a process SD were given (as {cycle.free_rates[0]}{_SD}), so every year is taken "
            "to be average. There is no λs (stochastic growth rate), projections are too narrow, and the "
            "gain from one more study is overstated."
        )
    groups = {name: _dataset(getattr(draws, name)) for name in _CARRIED if _has_group(draws, name)}
    return Fitted(
        replace(cycle, process_variance="process_sd" in posterior),
        no_evidence(),
        Settings(seed, posterior.sizes["draw"], interval=interval, sampler=ELSEWHERE),
        xr.DataTree.from_dict({"posterior": posterior} | groups),
    ), notes


def _has_group(draws: Any, name: str) -> bool:
    return not isinstance(draws, pd.DataFrame | xr.Dataset) and hasattr(draws, name)


def _dataset(group: Any) -> xr.Dataset:
    """Without attributes, which other programs fill with things that netCDF cannot hold."""
    dataset: xr.Dataset = group.to_dataset() if isinstance(group, xr.DataTree) else group
    dataset = dataset[[name for name, array in dataset.items() if array.dtype.kind in "biuf"]]
    return dataset.drop_attrs().copy(deep=True)  # The fit makes its own arrays read-only.


def _matched(named: dict[str, xr.DataArray], cycle: LifeCycle, notes: list[str]) -> dict[str, xr.DataArray]:
    """By the life cycle's names. A label, an alias or another letter case will do, if it is clear."""
    spellings = {
        name + suffix: {key(spelling + suffix) for spelling in (name, measure.label, *measure.aliases)}
        for name, measure in cycle.measures.items()
        for suffix in ("", _SD)[name not in cycle.rates :]
    }
    matched, unused = {}, []
    for name, array in named.items():
        matches = (
            [name] if name in spellings else [ours for ours, keys in spellings.items() if key(name) in keys]
        )
        if len(matches) != 1:
            unused.append(name)
        elif matches[0] in matched:
            raise InputError(f'"{name}" and another column both give {matches[0]}. Keep one.')
        else:
            matched[matches[0]] = array
    problems = []
    for name in [name for name in cycle.free_rates if name not in matched]:
        if indexed := [
            column for column in unused if key(column).removeprefix(key(name) + "_")[:1].isdigit()
        ]:
            hint = (
                f"A number, as in {indexed[0]}, could be a year, a stage or a region. Give the mean "
                f"as {name}, or name each region, as in {name}[north]."
            )
        else:
            hint = (
                suggest(name, unused).replace("Allowed", "Not matched")
                if unused
                else "Add draws of that rate, or give it a fixed value in the life cycle."
            )
        problems.append(f"The draws have no {name}, which {cycle.file} needs. {hint}")
    if problems or not cycle.free_rates:
        raise InputError(*problems or [f"{cycle.file}: every rate is fixed, so there are no draws to take."])
    if unused:
        notes.append(f"Draws that are not of a rate in the life cycle, and are not used: {listed(unused)}.")
    return matched


def _regions(given: dict[str, xr.DataArray]) -> list[str]:
    """With any composite last. A rate with no regions holds in them all."""
    named = [list(map(str, array["region"].values)) for array in given.values() if "region" in array.dims]
    regions = sorted(dict.fromkeys(name for names in named for name in names), key=COMPOSITE.__eq__)
    return regions or [WHOLE_RANGE]


def _checked(name: str, array: xr.DataArray, cycle: LifeCycle, regions: list[str]) -> Array:
    """Shaped (chain, draw, region)."""
    if extra := [str(dim) for dim in array.dims if dim not in (*SAMPLE, "region")]:
        raise InputError(
            f"The draws of {name} have a further dimension, {extra[0]}. Give one mean for each draw, or "
            "call that dimension region."
        )
    if "region" in array.dims:
        array = array.assign_coords(region=array["region"].values.astype(str))
        if lacking := [region for region in regions if (array["region"] == region).sum() != 1]:
            raise InputError(
                f'{name} needs one set of draws for the region "{lacking[0]}", as other rates have.'
            )
        array = array.sel(region=regions)
    else:
        array = array.expand_dims(region=regions)
    cells = array.transpose(*SAMPLE, "region").values
    values = np.asarray(pd.to_numeric(cells.ravel(), errors="coerce"), dtype=float).reshape(cells.shape)
    kind = cycle.measures[name if name in cycle.measures else name.removesuffix(_SD)].kind
    lower, upper = natural_bounds(kind)
    if (bad := ~((values >= lower) & (values <= upper) & np.isfinite(values))).any():
        chain, draw, region = place = tuple(np.argwhere(bad)[0])
        where = f"draw {draw + 1}" + f" of chain {chain + 1}" * (len(values) > 1)
        where += f", region {regions[region]}" * (len(regions) > 1)
        cause = (
            f'"{cells[place]}" is not a number'
            if not np.isfinite(values[place])
            else f"{values[place]:g} is {'below 0' if values[place] < 0 else f'above {upper:g}'}. Give it "
            "on the natural scale, and not as a logit, a logarithm or a percentage"
        )
        raise InputError(
            f"{name}, {where}: {cause} ({bad.sum():,} of {bad.size:,} values are out of bounds)."
        )
    return values


def _with_composites(values: dict[str, Array], cycle: LifeCycle, regions: list[str]) -> dict[str, Array]:
    extended = {}
    for name, draws in values.items():
        rate = cycle.rates.get(name if name in cycle.rates else name.removesuffix(_SD))
        stated = rate.weights if rate else {}
        if unknown := [region for region in stated if region not in regions]:
            raise InputError(
                f'{cycle.file} weights the region "{unknown[0]}". {suggest(unknown[0], regions)}'
            )
        weights = np.array([stated.get(region, 0.0) if any(stated.values()) else 1.0 for region in regions])
        power = 1 if name in cycle.rates else 2  # Variances are averaged, and not SDs.
        extended[name] = with_composite(draws**power, weights / weights.sum()) ** (1 / power)
    return extended


def _posterior(
    cycle: LifeCycle, rates: dict[str, Any], values: dict[str, Array], regions: list[str]
) -> xr.Dataset:
    zeros = np.zeros_like(rates[cycle.free_rates[0]])
    measured = {name: values[name + _SD] for name in cycle.measures if name + _SD in values}
    sds = {
        name: rate.process_sd.evaluate(measured)
        if rate.process_sd and name not in measured and sd_source(cycle, measured, name) == "tied"
        else measured.get(name, 0.0)
        for name, rate in cycle.rates.items()
    }
    means = {name: cycle.measures[name].formula.evaluate(rates) for name in cycle.free_rates}

    def stacked(columns: Any, dim: str) -> tuple[tuple[str, ...], Array]:
        return (*SAMPLE, "region", dim), np.stack([zeros + column for column in columns], axis=-1)

    variables = {"rate": stacked(rates.values(), RATE), "observed_mean": stacked(means.values(), "measure")}
    if any(np.any(sd) for sd in sds.values()):
        variables["process_sd"] = stacked(sds.values(), RATE)
        variables["observed_process_sd"] = stacked((sds[name] for name in means), "measure")
    labels = {"region": regions, RATE: list(rates), "measure": list(means)}
    return xr.Dataset(
        variables, {dim: np.arange(size) for dim, size in zip(SAMPLE, zeros.shape, strict=False)} | labels
    )
