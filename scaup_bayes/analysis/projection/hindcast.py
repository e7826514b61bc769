"""Could the model have produced the user's counts? The projection is run from the first count, to see.

This is a posterior predictive check with new year effects. It looks for the two things that a projection
assumes away: growth that has shifted for good, and counts that keep returning to a level.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.posterior.over_time import p_gone
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.setting import Setting, settings_for
from scaup_bayes.common.arrays import Array
from scaup_bayes.common.words import percent
from scaup_bayes.demography.projection import project
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.inference.likelihoods.counts import series_in
from scaup_bayes.inference.years import counts_alone

SHIFTED, REGULATED = "shifted", "regulated"
COLUMNS = [
    *("region", "check", "p_value", "year", "growth_before", "growth_after"),
    *("p_regulated", "risk_unregulated", "risk_regulated", "warning"),
]
# With fewer counts than this, neither can be told.
FEWEST_COUNTS = 10
# The fewest steps between counts on each side of a shift.
_SHORTEST_PERIOD = 4
_FALSE_ALARM = 0.05
# Regulation needs both a series that the model seldom gives, and a clearly better fit of the Gompertz form.
_NARROW, _CLEARLY_REGULATED = 0.1, 0.8
_RISK_YEARS = 20


def shift_statistics(years: np.ndarray, log_counts: Array) -> Array:
    """For each count that could divide the series, the t statistic of later less earlier growth.

    ``log_counts`` is shaped (count, ...). Each step's variance is proportional to its number of years.
    """
    shape = -1, *[1] * (log_counts.ndim - 1)
    elapsed, whole = (years - years[0]).reshape(shape), years[-1] - years[0]
    gaps = log_counts - log_counts[0] - elapsed * (log_counts[-1] - log_counts[0]) / whole
    step_sd = np.sqrt((np.diff(gaps, axis=0) ** 2 / np.diff(elapsed, axis=0)).mean(axis=0))
    inner = slice(_SHORTEST_PERIOD, -_SHORTEST_PERIOD)
    return -gaps[inner] / np.sqrt(elapsed * (1 - elapsed / whole))[inner] / np.maximum(step_sd, 1e-12)


def wandering(log_counts: Array) -> Array:
    """The variance of the levels over the mean square step: the inverse of von Neumann's ratio."""
    return log_counts.var(axis=0) / np.maximum((np.diff(log_counts, axis=0) ** 2).mean(axis=0), 1e-24)


def projection_check(fitted: Fitted) -> pd.DataFrame:
    """Two rows for each region with enough counts. ``warning`` is empty where the check was passed."""
    numbers = fitted.evidence.counts.groupby("region")["year"].nunique()
    regions = [
        region
        for region in fitted.own_regions
        if numbers.get(region, 0) >= FEWEST_COUNTS and p_gone(fitted, region) < 0.5
    ]
    records = [record for setting in settings_for(fitted, regions, 1) for record in _of_a_region(setting)]
    return pd.DataFrame(records, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:-1], float))


def _of_a_region(setting: Setting) -> list[dict[str, object]]:
    fitted, every_region = setting.fitted, series_in(setting.fitted.design)
    assert every_region and setting.timeline
    series = every_region.of_region(setting.region)
    first, is_counted = setting.timeline.years[series.first], series.is_counted[:, 0] > 0
    futures = Futures(replace(setting, year=first, years=series.n_years - 1, is_hindcast=True))
    years, seen = first + np.flatnonzero(is_counted), series.log_count[is_counted, 0]
    sizes = project(futures.future()).sizes[is_counted]
    # A population that died out counts as half of the smallest count, as a 0 does in the fit.
    exact, replicates = (
        np.log(np.where(counts > 0, counts, np.exp(seen.min()) / 2))
        for counts in (sizes, futures.counts(sizes, series.variance[is_counted, 0]))
    )
    where = fitted.where(setting.region)

    # Count error hides a shift, so allowing for error that a census does not have would give false alarms.
    has_se = fitted.evidence.counts.groupby("region")["se"].count()[setting.region] > 0
    compared = replicates if has_se else exact
    expected = compared.mean(axis=1)  # What trends and covariates explain is no shift.
    statistics = shift_statistics(years, seen - expected)
    largest = np.abs(shift_statistics(years, compared - expected[:, None])).max(axis=0)
    place = int(np.abs(statistics).argmax())
    p_shift, has_fallen = float((largest >= abs(statistics[place])).mean()), statistics[place] < 0
    place += _SHORTEST_PERIOD
    before, after = np.exp(np.diff(seen[[0, place, -1]]) / np.diff(years[[0, place, -1]]))
    shifted = (
        f"Growth{where} seems to have shifted around {years[place]}: the counts changed by a factor of "
        f"{before:.3f} a year until then, and {after:.3f} since. Counts simulated from the model seldom "
        "show so lasting a change. Projections assume no such change, and draw the coming years like those "
        f"of the whole period. If the shift lasts, they {'understate' if has_fallen else 'overstate'} the "
        "risk. To project the later years alone, fit only the evidence from those years."
    )

    # Quotas that follow the counts also hold a population at a level, and the counts alone cannot allow for
    # them.
    is_open_question = not fitted.cycle.regulated and setting.region not in {
        *transfers_in(fitted.evidence)["region"]
    }
    p_narrow = float((wandering(replicates) <= wandering(seen)).mean())
    alone = counts_alone.regulation(series, _RISK_YEARS, setting.rng("counts alone"))
    regulated = (
        f"The population{where} looks regulated: its counts keep returning to a level, which counts "
        "simulated from the model seldom do, because it has no density dependence. Projections then "
        "overstate the risk, and understate the harvest that it can bear. From the counts alone, the risk "
        f"of halving in {_RISK_YEARS} years is {percent(alone.risk_unregulated)} without regulation, and "
        f"{percent(alone.risk_regulated)} with it. To fit density dependence, add density = true in the "
        "life cycle to the rate that you think falls when there are more animals."
    )
    return [
        {"region": setting.region, "check": SHIFTED, "p_value": p_shift, "year": years[place]}
        | {"growth_before": before, "growth_after": after, "warning": shifted * (p_shift < _FALSE_ALARM)},
        {"region": setting.region, "check": REGULATED, "p_value": p_narrow, **alone._asdict()}
        | {
            "warning": regulated
            * (is_open_question and p_narrow < _NARROW and alone.p_regulated > _CLEARLY_REGULATED)
        },
    ]
