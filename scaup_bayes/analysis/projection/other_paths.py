"""Where the size is heading under density dependence, and where it would be had there been no treatment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scaup_bayes.analysis.population.matrices import carry
from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.posterior.treatments import has_effect_of, link_shifts
from scaup_bayes.analysis.projection.futures import MEANS, Futures
from scaup_bayes.analysis.projection.setting import Setting, settings_for
from scaup_bayes.common.arrays import Array
from scaup_bayes.demography.projection import Regulation, project
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.life_cycle.over_time import covariate_values, treatments_in

_LIMITS = ("median", "lower", "upper")


def _counted(fitted: Fitted) -> list[Setting]:
    return settings_for(
        fitted, [name for name in fitted.own_regions if name in {*fitted.evidence.counts["region"]}], 1
    )


def equilibrium(fitted: Fitted) -> pd.DataFrame:
    """Each counted region's equilibrium size. A limit of 0 or infinity lies beyond where density acts."""
    tail, records = (1 - fitted.settings.interval) / 2, []
    for setting in _counted(fitted):
        # A later year, so that any lag of a treatment has passed.
        sizes = Futures(replace(setting, years=20)).equilibrium()
        limits = np.quantile(sizes, [0.5, tail, 1 - tail], method="nearest")
        records.append((setting.region, *limits, np.mean((sizes > 0) & np.isfinite(sizes))))
    return pd.DataFrame(records, columns=["region", *_LIMITS, "p_has_equilibrium"])


def without_treatments(fitted: Fitted) -> pd.DataFrame:
    """Each year's size had a treatment never been given, in the regions where it was.

    The past is replayed with the same good and bad years, unexplained growth, removals and releases.
    """
    frames = []
    for treatment in treatments_in(fitted.cycle, fitted.evidence):
        given = covariate_values(treatment, fitted.evidence, fitted.own_regions).eq(1).any() & has_effect_of(
            fitted, treatment
        )
        for setting in [setting for setting in _counted(fitted) if given[setting.region]]:
            years, sizes = _replayed(setting, treatment)
            limits = fitted.describe(sizes)
            labels = {"treatment": treatment, "region": setting.region, "year": years}
            frames.append(pd.DataFrame(labels | {key: limits[key] for key in _LIMITS}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _replayed(setting: Setting, treatment: str) -> tuple[list[int], Array]:
    """The years in which the region was counted and there were animals, and the sizes shaped (draw, year)."""
    fitted, cycle, counts = setting.fitted, setting.fitted.cycle, setting.fitted.evidence.counts
    seen = counts["year"][(counts["region"] == setting.region) & (counts["count"] > 0)]
    years = list(range(counts["year"][counts["region"] == setting.region].min(), seen.max() + 1))
    past = setting.past.sel(year=years)
    sizes = setting.values(past["size"])
    if len(years) < 2:
        return years, sizes
    future = Futures(replace(setting, year=years[0], years=len(years) - 1, is_hindcast=True), False).future(
        MEANS
    )
    unexplained = setting.values(past["lambda"] / past["lambda_from_rates"])[:, :-1].T
    slopes = flat(setting.posterior["covariate_effect_slope"])[setting.is_defined]
    off = link_shifts(fitted, slopes, treatment, 0, years[:-1])[
        :, :, fitted.own_regions.index(setting.region)
    ]

    def replay(shifts: Array) -> Array:
        """The fitted rates hold the fitted density, which the projection will put in afresh."""
        before = setting.values(past["rate"])[:, :-1].T
        rates = before.copy()
        for column, name in enumerate(cycle.free_rates):
            place, shift = list(cycle.rates).index(name), shifts[..., column].T
            for curve in future.crowding:
                if isinstance(curve, Regulation) and curve.rate == place:
                    shift = shift - curve.slope * curve.density(sizes[:, :-1].T)
            rates[place] = fitted.design.scales[column].shifted(rates[place], shift, NUMPY)
        carry(cycle, rates, before)
        return project(replace(future, rates=rates.swapaxes(0, 1), mismatch=unexplained)).sizes.T

    # A replay differs a little from the fit, where animals were removed. The ratio of two replays does not.
    with np.errstate(all="ignore"):
        return years, sizes * replay(off) / replay(0 * off)
