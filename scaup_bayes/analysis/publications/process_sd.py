"""Process SDs side by side: as published, by Burnham's moment method, and from the posterior."""

from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.analysis.publications.published import printed_inputs
from scaup_bayes.common.arrays import Array
from scaup_bayes.evidence.evidence import COMPOSITE
from scaup_bayes.inference.families import FAMILIES
from scaup_bayes.inference.moments import bi_average, burnham
from scaup_bayes.inference.vital_rates import sd_source


def process_sd(fitted: Fitted) -> pd.DataFrame:
    """The published process SD, Burnham's estimate from the rows, and the posterior.

    As in the paper, the composite here takes in the differences among regions too.
    """
    cycle, evidence = fitted.cycle, fitted.evidence
    printed = printed_inputs(fitted.settings.publication).dropna(subset="sd").astype({"sd": float})
    summaries = evidence.summaries.dropna(subset="process_sd")
    published = (
        printed.set_index(["rate", "region"])["sd"].to_dict()
        | summaries.set_index(["rate", "region"])["process_sd"].to_dict()
    )
    rows_of, records = dict(iter(evidence.rows.groupby("rate"))), []
    for name in [name for name in cycle.measures if name in cycle.rates or name in evidence.rate_kinds]:
        source = sd_source(cycle, evidence.rate_kinds, name) if name in cycle.rates else "own"
        draws = (
            _across_regions(fitted, name)
            if source == "own"
            else flat(fitted.posterior["process_sd"].sel(vital_rate=name))
        )
        formula = cycle.rates[name].process_sd if source == "tied" else None
        statistics = fitted.describe(draws)
        for place, region in enumerate(fitted.regions):
            rows = rows_of.get(name, evidence.rows[:0])
            rows = rows if region == COMPOSITE else rows[rows["region"] == region]
            record = {"rate": name, "region": region, "published": published.get((name, region), np.nan)}
            record |= {key: statistics[key][place] for key in ("median", "lower", "upper")}
            records.append(
                record | {"tied_to": formula.text if formula else "", "rows": len(rows)} | _moments(rows)
            )
    return pd.DataFrame(records)


def _across_regions(fitted: Fitted, name: str) -> Array:
    mean, sd = (
        flat(fitted.posterior[f"observed_{part}"].sel(measure=name)).copy() for part in ("mean", "process_sd")
    )
    if len(fitted.regions) > 1:
        sd[:, -1] = np.sqrt(sd[:, -1] ** 2 + (mean[:, :-1] - mean[:, -1:]) ** 2 @ fitted.weights[name])
    return sd


def _moments(rows: pd.DataFrame) -> dict[str, Any]:
    names = (
        "bi_average",
        "burnham",
        "burnham_raw_variance",
        "weighted_mean",
        "weighted",
        "weighted_raw_variance",
        "burnham_lower",
        "burnham_upper",
    )
    if len(rows) < 2:
        return dict.fromkeys(names, np.nan) | {"note": ""}
    estimates, se = rows["estimate"].to_numpy(), rows["se"].to_numpy()
    simple = burnham(estimates, np.maximum(se, 1e-12))
    # An estimate of 0 or 1 has an SE of 0. As a weight, it takes that of its n at the pooled mean.
    pooled = FAMILIES[rows["kind"].iloc[0]].sampling_variance(estimates.mean(), 0, rows["size"].to_numpy())
    weighted = burnham(estimates, np.where(se > 0, se, np.maximum(np.sqrt(pooled), 1e-12)), weighted=True)
    average = bi_average(estimates, rows["n"]) if rows["n"].notna().all() else np.nan
    values = (
        average,
        simple.process_sd,
        simple.raw_variance,
        weighted.mean,
        weighted.process_sd,
        weighted.raw_variance,
        weighted.lower,
        weighted.upper,
    )
    return dict(zip(names, values, strict=True)) | {
        "note": simple.note or (weighted.note and f"weighted form {weighted.note}")
    }
