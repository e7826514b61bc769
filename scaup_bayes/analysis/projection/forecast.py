"""The sizes and counts of the years after the last count."""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection.futures import Futures
from scaup_bayes.analysis.projection.setting import settings_for
from scaup_bayes.common.errors import InputError, whole_number
from scaup_bayes.demography.projection import project

FORECAST_YEARS = 10


def forecast(fitted: Fitted, years: int = FORECAST_YEARS) -> pd.DataFrame:
    """``size`` and ``count`` after the last count. The sizes are those of a projection with no action."""
    if not len(fitted.evidence.counts):
        raise InputError(
            "A forecast starts from counts, and this result has none. Fit the model with counts, or use "
            "project()."
        )
    regions = [region for region in fitted.own_regions if region in {*fitted.evidence.counts["region"]}]
    frames: dict[str, list[pd.DataFrame]] = {"size": [], "count": []}
    for setting in settings_for(fitted, regions, whole_number("years", years, 1, 200)):
        futures, coming = Futures(setting), (setting.year or 0) + np.arange(1, setting.years + 1)
        sizes = project(futures.future()).sizes[1:]
        for quantity, draws in (("size", sizes), ("count", futures.counts(sizes))):
            limits = {key: fitted.describe(draws.T)[key] for key in ("median", "lower", "upper")}
            frames[quantity].append(
                pd.DataFrame({"quantity": quantity, "region": setting.region, "year": coming} | limits)
            )
    return pd.concat([*frames["size"], *frames["count"]], ignore_index=True)
