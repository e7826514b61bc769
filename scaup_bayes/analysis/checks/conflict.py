"""Do the counts and the rates agree? Each is fitted alone, and their growth is compared."""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.posterior.over_time import in_pieces
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.messages import Message, MessageKind
from scaup_bayes.common.words import listed
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.design import Design
from scaup_bayes.inference.likelihoods.counts import Counts, series_in, yearly_mismatch_prior
from scaup_bayes.inference.priors import scipy_distribution
from scaup_bayes.inference.sampling.samplers import sample
from scaup_bayes.inference.vital_rates import rate_means
from scaup_bayes.inference.years import counts_alone, history

RATES_ALONE, COUNTS_ALONE, TOGETHER = "rates alone", "counts alone", "together"
# The chance of a false alarm in a whole fit, which its regions share.
FALSE_ALARM = 0.05
_MOST_DRAWS = 750


def growth_from_rates_alone(
    design: Design,
    values: dict[str, Array],
    whole: Design,
    rng: np.random.Generator,
) -> Array:
    """What the rates predict for the counts over the same years, with the mismatch at its prior.

    ``design`` has no counts, and ``whole`` is the same with them.
    """
    series, surveys, yearly_prior = (
        Counts.of(whole).series,
        Counts.of(whole).surveys,
        yearly_mismatch_prior(whole),
    )
    pieces = []
    for piece in in_pieces(design, values):
        projection = history.history(design, piece, series, rng, surveys).projection
        growth = projection.observed_growth[..., series.region_index]
        yearly_sd = scipy_distribution(yearly_prior, {}).rvs(growth.shape[1:], rng)
        growth = rng.normal(growth + rng.normal(0, design.cycle.mismatch_sd, yearly_sd.shape), yearly_sd)
        pieces.append(
            history.realized_growth(series, np.concatenate([0 * growth[:1], growth.cumsum(axis=0)]))
        )
    return np.concatenate(pieces)


def agreement(from_rates: Array, from_counts: Array) -> Array:
    """For each region, twice the smaller probability that one growth rate lies above the other."""
    below = [
        np.searchsorted(np.sort(counted), predicted[np.isfinite(predicted)]).mean() / len(counted)
        for predicted, counted in zip(from_rates.T, from_counts.T, strict=True)
    ]
    return 2 * np.minimum(below, np.subtract(1, below))


def check_conflict(fitted: Fitted, progress: bool) -> tuple[dict[str, pd.DataFrame], list[Message]]:
    """The tables agreement and before_and_after, and a warning for each region that has a conflict."""
    design, settings, rng, series = (
        fitted.design,
        fitted.settings,
        fitted.rng("conflict"),
        series_in(fitted.design),
    )
    assert series
    alone = build_design(fitted.cycle, fitted.evidence, design.structure, without=[Counts])
    drawn = sample(alone, settings.seed, min(settings.draws, _MOST_DRAWS), progress, sampler=settings.sampler)
    sources = {
        RATES_ALONE: growth_from_rates_alone(alone, drawn.values, design, rng),
        COUNTS_ALONE: counts_alone.realized_growth(series, rng),
        TOGETHER: flat(fitted.posterior["realized_growth"]),
    }
    p_values = agreement(sources[RATES_ALONE], sources[COUNTS_ALONE])
    first, last = (fitted.group("yearly")["year"].values[places] for places in history.spans(series))
    about = {"region": series.regions, "first_year": first, "last_year": last}
    compared = pd.concat(
        [
            pd.DataFrame(about | {"source": name} | fitted.describe(draws) | {"p_value": p_values})
            for name, draws in sources.items()
        ],
        ignore_index=True,
    )
    before = rate_means(alone, drawn.values["link_mean"], fitted.weights)
    moved = _before_and_after(fitted, before.reshape(-1, *before.shape[2:]))

    warnings = []
    for place in np.flatnonzero(p_values < FALSE_ALARM / len(p_values)):
        region, shifts = series.regions[place], moved[moved["region"] == series.regions[place]]
        most = shifts.loc[shifts["shift"].abs().nlargest(2).index]
        names = [f"{row.rate} (from {row.before:.3g} to {row.after:.3g})" for row in most.itertuples()]
        rates, counted = (
            "{median:.3f} ({lower:.3f} to {upper:.3f})".format(**fitted.describe(sources[name][:, place]))
            for name in (RATES_ALONE, COUNTS_ALONE)
        )
        warnings += MessageKind.CONFLICT.of(
            f"The counts conflict with the rates{f' in {region}' * (len(design.regions) > 1)}: the rates "
            f"alone give a yearly growth of {rates}, and the counts alone {counted}. The joint fit is a "
            f"compromise, and it makes the largest changes to {listed(names)}. The counts shift whichever "
            "rate is least precisely known, whether or not that rate is the biased one. Look for a biased "
            "rate, for immigration or emigration, or for a change in the survey.",
        )
    return {"agreement": compared, "before_and_after": moved}, warnings


def _before_and_after(fitted: Fitted, before: Array) -> pd.DataFrame:
    """``shift`` is the move of the median, in SDs of the fit to the rates alone."""
    regions, free = (
        fitted.own_regions,
        [list(fitted.cycle.rates).index(name) for name in fitted.cycle.free_rates],
    )
    table = pd.MultiIndex.from_product([regions, fitted.cycle.free_rates], names=["region", "rate"]).to_frame(
        index=False
    )
    described = {
        name: fitted.describe(draws[:, : len(regions), free].reshape(len(draws), -1))
        for name, draws in (("before", before), ("after", flat(fitted.posterior["rate"])))
    }
    for name, limits in described.items():
        table = table.assign(
            **{name: limits["median"], f"{name}_lower": limits["lower"], f"{name}_upper": limits["upper"]}
        )
    return table.assign(shift=(table["after"] - table["before"]) / described["before"]["sd"])
