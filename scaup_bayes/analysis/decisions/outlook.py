"""What will become of the population?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.fitted import Fitted, describe, flat
from scaup_bayes.analysis.population import Population
from scaup_bayes.analysis.summary import share
from scaup_bayes.common.errors import InputError

YEARS, THRESHOLD = 20, 0.5
MEANS, YEARS_ONLY, BOTH = "uncertainty about the means", "variation among years", "both"


def projection(
    fitted: Fitted,
    years: int = YEARS,
    threshold: float | None = None,
    start: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Size by year, and the chance that it has been below ``threshold`` by then (by default, half the start).

    It assumes no density dependence and no movement.
    """
    both = fitted.thinned(max(fitted.affordable(2000), 1000))
    if threshold is None:
        threshold = THRESHOLD * (sum(start.values()) if start else 1)
    if not threshold > 0:
        raise InputError(f"The threshold must be above 0; found {threshold}.")
    sources = {MEANS: Population._of(fitted.cycle, both.rates)}
    if fitted.cycle.process_variance:
        typical = (
            array.copy(data=np.broadcast_to(np.median(flat(array), axis=0), array.shape))
            for array in (both.rates, both.process_sd)
        )
        sources |= {YEARS_ONLY: Population._of(fitted.cycle, *typical), BOTH: both}
    frames = []
    for source, population in sources.items():
        sizes = flat(population.project(years, start, fitted.seed("projection")))
        for place, region in enumerate(fitted.regions):
            size = sizes[:, place]
            found: dict[str, Any] = {
                key: value for key, value in fitted.describe(size).items() if key not in ("mean", "sd")
            }
            inner = describe(size, 0.5)
            below = share(np.minimum.accumulate(size, axis=1) < threshold, ~np.isnan(size))
            columns = {"region": region, "source": source, "year": np.arange(years + 1)} | found
            frames.append(
                pd.DataFrame(
                    columns
                    | {
                        "lower_quartile": inner["lower"],
                        "upper_quartile": inner["upper"],
                        "threshold": threshold,
                        "p_below": below,
                    }
                )
            )
    return pd.concat(frames, ignore_index=True)
