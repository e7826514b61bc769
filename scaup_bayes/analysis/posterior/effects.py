"""What trends, covariates and density do to the rates, in the user's units."""

from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.posterior.summary import share
from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.tensors import NUMPY
from scaup_bayes.life_cycle.over_time import (
    average_levels,
    standardised,
    treatments_in,
    years_in_use,
)

_LIMITS = ("median", "lower", "upper")
# How the unit of a density effect ends, as in "100 more in the count".
MORE = "more in the count"


def effects(fitted: Fitted) -> pd.DataFrame:
    """Each trend for a year, each covariate for one of its units, and density for a round number of animals.

    Each is given in the rate and on the link scale. A treatment's unit is the whole step from off to on.
    """
    design, cycle, frames = fitted.design, fitted.cycle, []
    in_use, posterior, regions = years_in_use(cycle, fitted.evidence), fitted.posterior, list(design.regions)
    treatments = treatments_in(cycle, fitted.evidence)

    def add(name: str, per: str | list[str], link: Array, natural: Array, is_known: Any = True) -> None:
        columns: dict[str, Any] = {"rate": name, "per": per, "region": regions}
        for start, limits in (("", fitted.describe(natural)), ("link_", fitted.describe(link))):
            columns |= {start + key: limits[key] for key in _LIMITS}
        table = pd.DataFrame(columns | {"p_above_0": share(link > 0, np.isfinite(link))})
        frames.append(table[np.broadcast_to(is_known, len(table))].dropna())

    for column, name in enumerate(cycle.free_rates):
        rate, scale, links = (
            cycle.rates[name],
            design.scales[column],
            flat(posterior["link_mean"])[..., column],
        )
        if rate.trend:
            draws = flat(posterior["trend_slope"].sel(trend_of=name))
            add(name, "year", draws, draws * scale.slope(links, NUMPY))
        for term in rate.covariates:
            scores = standardised(term, fitted.evidence, regions, in_use, in_use)
            draws = flat(posterior["covariate_effect_slope"].sel(covariate_effect_of=f"{name}: {term}"))
            natural = draws / scores.unit * scale.slope(links, NUMPY)
            if term.name in treatments:
                off, on = (scale.natural(links + draws * scores.in_regions(value), NUMPY) for value in (0, 1))
                natural = on - off
            add(
                name,
                str(term),
                draws / scores.unit,
                natural,
                scores.values.any(axis=0) if cycle.predates(4) else scores.is_known.any(axis=0),
            )
        if rate.density:
            average = np.exp(average_levels(cycle, fitted.evidence, regions).to_numpy())
            step = 10 ** np.round(np.log10(average) - 1)
            draws = flat(posterior["density_effect_slope"].sel(density_effect_of=name)) * np.log1p(
                step / average
            )
            natural = scale.natural(links + draws, NUMPY) - scale.natural(links, NUMPY)
            per = [f"{size:,.10g} {MORE}" for size in step]
            add(name, per, draws, natural, np.isin(regions, fitted.evidence.counts["region"]))
    return pd.concat(frames, ignore_index=True)
