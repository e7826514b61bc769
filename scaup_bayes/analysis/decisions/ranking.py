"""Which rates matter most?"""

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.demography import importance

# Curves and required values are made by default for at most this many rates.
MOST_RATES = 20


def leading_rates(fitted: Fitted, most: int = MOST_RATES) -> list[str]:
    """Those with the largest elasticities, in the life cycle's order."""
    names = fitted.cycle.vital_rates
    size = np.nan_to_num(np.abs(flat(fitted.posterior["elasticity"].sel(vital_rate=names))[:, -1])).mean(
        axis=0
    )
    return [names[column] for column in sorted(np.argsort(-size, kind="stable")[:most])]


def ranks(fitted: Fitted) -> pd.DataFrame:
    names, frames = np.array(fitted.cycle.vital_rates), []
    for quantity in ("sensitivity", "elasticity", "variance_stabilised_sensitivity"):
        for region in fitted.regions:
            draws = flat(fitted.posterior[quantity].sel(region=region, vital_rate=names))
            draws = draws[np.isfinite(draws).all(axis=1)]
            if not len(draws):
                continue
            rank, statistics = importance.ranks(draws), fitted.describe(draws)
            columns = {
                "by": quantity,
                "region": region,
                "rate": names,
                **{key: statistics[key] for key in ("median", "lower", "upper")},
            }
            chances = {
                "median_rank": np.median(rank, axis=0),
                "p_first": (rank == 1).mean(axis=0),
                "p_top_three": (rank <= 3).mean(axis=0),
            }
            tied = [", ".join(names[others]) for others in importance.ties(draws)]
            frames.append(
                pd.DataFrame(columns | chances | {"tied_with": tied}).iloc[
                    np.argsort(-np.abs(statistics["median"]).round(9), kind="stable")
                ]
            )
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
