"""Why does λ differ between two regions, or two fits?"""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE, Fitted, flat
from scaup_bayes.analysis.posterior.summary import share
from scaup_bayes.common.errors import InputError

_ALL_PAIRS_UP_TO = 3


def _difference(
    fitted: Fitted, one: Population, reference: Population, labels: dict[str, str]
) -> pd.DataFrame:
    total = flat(one._growth()) - flat(reference._growth())
    draws = np.column_stack([total, flat(one.contributions(reference))])
    place = labels | {
        "quantity": ["difference"] + ["contribution"] * len(fitted.cycle.rates),
        "rate": ["", *fitted.cycle.rates],
    }
    rows = pd.DataFrame(place | fitted.describe(draws) | {"p_above_0": share(draws > 0, ~np.isnan(draws))})
    return rows[rows["rate"].isin(["", *fitted.cycle.vital_rates])]


def compare_regions(fitted: Fitted, region: str | None = None, reference: str | None = None) -> pd.DataFrame:
    """λ(region) − λ(reference), by rate. By default every pair, or with many, each against the composite."""
    *regions, last = fitted.regions
    pairs = (
        list(combinations(regions, 2))
        if len(regions) <= _ALL_PAIRS_UP_TO
        else [(name, last) for name in regions]
    )
    if region or reference:
        against = fitted.region(reference or last)
        pairs = [
            (name, against) for name in ([fitted.region(region)] if region else regions) if name != against
        ]
    if not pairs:
        raise InputError("A comparison needs two different regions.")
    population = fitted.thinned(fitted.affordable(10_000))
    frames = [
        _difference(fitted, population.sel(region=a), population.sel(region=b), {"region": a, "reference": b})
        for a, b in pairs
    ]
    return pd.concat(frames, ignore_index=True)


def compare_fits(
    fitted: Fitted, other: Fitted, region: str | None = None, reference: str | None = None
) -> pd.DataFrame:
    """The two posteriors are treated as independent. If they share evidence, the intervals are too wide."""
    pairs = [(name, name) for name in fitted.regions if name in other.regions] or [
        (fitted.regions[-1], other.regions[-1])
    ]
    if region or reference:
        pairs = [(fitted.region(region or reference or ""), other.region(reference or region or ""))]
    ours, frames = fitted.thinned(fitted.affordable(10_000)), []
    for a, b in pairs:
        one, theirs = ours.sel(region=a), flat(other.population.sel(region=b).rates)
        shuffled = np.resize(
            fitted.rng("compare").permutation(theirs), (*one.rates.shape[:2], theirs.shape[1])
        )
        rates = xr.DataArray(
            shuffled,
            {dim: one.rates[dim] for dim in SAMPLE} | {RATE: list(other.cycle.rates)},
            one.rates.dims,
        )
        frames.append(
            _difference(fitted, one, Population._of(other.cycle, rates), {"region": a, "reference": b})
        )
    return pd.concat(frames, ignore_index=True)
