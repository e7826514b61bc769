"""Tables that describe the posterior: the summary, growth, each study, and the priors."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.common.arrays import Array
from scaup_bayes.inference.tensors import NUMPY

# Draws that differ by less than this are equal by the model's structure.
_CONSTANT = 1e-10
_SHORTEST_CHAIN = 4


def labels_of(array: xr.DataArray) -> list[tuple[str, ...]]:
    return list(product(*(map(str, array[dim].values.tolist()) for dim in array.dims)))


def _normal_scores(values: Array) -> Array:
    """Of the ranks, with ties at their average, as in Vehtari et al. (2021)."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _ess_and_r_hat(chains: Array) -> tuple[float, float]:
    """ArviZ's defaults. Ranking the draws here, and once for both, halves the time."""
    from arviz_stats.base import array_stats

    half = chains.shape[1] // 2
    even = np.hstack([chains[:, :half], chains[:, -half:]])
    bulk, tails = _normal_scores(even), _normal_scores(np.abs(even - np.median(even)))
    r_hats = array_stats.rhat(np.stack([bulk, tails]), method="split")
    return float(array_stats.ess(bulk, method="mean")), max(r_hats)


def convergence(draws: xr.DataArray) -> dict[str, Array]:
    """Bulk ESS and R-hat of each element; NaN for one that is constant, or undefined in any draw."""
    values = np.moveaxis(draws.values.reshape(*draws.shape[:2], -1), -1, 0)
    if values.shape[1] == 1:  # One chain can still be compared with itself, half against half.
        values = values[..., : values.shape[2] // 2 * 2].reshape(len(values), 2, -1)
    with np.errstate(invalid="ignore"):
        varies = np.isfinite(values).all(axis=(1, 2)) & (
            np.ptp(values, axis=(1, 2)) > _CONSTANT * np.abs(values).max(axis=(1, 2))
        )
    diagnostics = np.full((2, len(values)), np.nan)
    if varies.any() and values.shape[2] >= _SHORTEST_CHAIN:
        diagnostics[:, varies] = np.transpose([_ess_and_r_hat(chains) for chains in values[varies]])
    return {"ess_bulk": diagnostics[0], "r_hat": diagnostics[1]}


def summary(fitted: Fitted) -> pd.DataFrame:
    """``rate`` holds the rate, stage or cell. ``draws`` counts those in which the quantity is defined."""
    frames = []
    simple = all(
        formula.is_just(name)
        for name, formula in ((n, fitted.cycle.measures[n].formula) for n in fitted.evidence.rate_kinds)
    )
    for group in ("posterior", "dynamics"):
        for name, draws in fitted.group(group).items():
            if "counted_region" in draws.dims and not str(name).endswith("_effect"):
                draws = draws.rename(counted_region="region")
            if "region" not in draws.dims or draws.ndim > 4 or (simple and str(name).startswith("observed_")):
                continue
            region, *rate = zip(*labels_of(draws[0, 0]), strict=True)
            values = flat(draws).reshape(draws.shape[0] * draws.shape[1], -1)
            checked = convergence(draws) if group == "posterior" else {"ess_bulk": np.nan, "r_hat": np.nan}
            place = {"quantity": name, "region": region, "rate": rate[0] if rate else ""}
            frames.append(
                pd.DataFrame(
                    place | fitted.describe(values) | checked | {"draws": np.isfinite(values).sum(axis=0)}
                )
            )
    table = pd.concat(frames, ignore_index=True)
    # A part that was not told apart for some rate is unknown there, and not 0.
    is_unknown = table["quantity"].str.endswith(("site_sd", "shared_year_sd")) & (table["upper"] == 0)
    is_of_growth = table["quantity"].str.contains("sensitivity|elasticity|r_squared|r2")
    return table[~is_unknown & ~(is_of_growth & table["rate"].isin(fitted.cycle.seen_by))]


def share(flags: np.ndarray, defined: np.ndarray) -> Any:
    """The share of the defined draws, along the first axis, in which ``flags`` holds."""
    return (flags & defined).sum(axis=0) / np.where(defined.any(axis=0), defined.sum(axis=0), np.nan)


def growth(fitted: Fitted) -> pd.DataFrame:
    frames = []
    for name in ("lambda", "lambda_with_immigration", "lambda_s"):
        if name in fitted.posterior:
            draws = flat(fitted.posterior[name])
            decline = {"p_below_1": share(draws < 1, ~np.isnan(draws))}
            frames.append(
                pd.DataFrame({"quantity": name, "region": fitted.regions} | fitted.describe(draws) | decline)
            )
    return pd.concat(frames, ignore_index=True)


def studies(fitted: Fitted) -> pd.DataFrame:
    """Each row with its shrunken value, and where it falls among the model's replicates of it."""
    rows = fitted.evidence.rows.reset_index(drop=True)
    added: dict[str, Any] = {}
    for group, name in (
        ("shrunken", "shrunken"),
        ("posterior_predictive", "predicted"),
        ("prior_predictive", "prior_predicted"),
    ):
        draws = flat(fitted.group(group)["estimate"])
        statistics = fitted.describe(draws)
        added |= {
            name: statistics["median"],
            f"{name}_lower": statistics["lower"],
            f"{name}_upper": statistics["upper"],
        }
        if name != "shrunken":
            estimate, defined = rows["estimate"].to_numpy(), ~np.isnan(draws)
            added[f"{name}_percentile"] = 50 * (
                share(draws < estimate, defined) + share(draws <= estimate, defined)
            )
    return rows.drop(columns=["note", "other"]).assign(**added, note=rows["note"], other=rows["other"])


def priors(fitted: Fitted) -> pd.DataFrame:
    """The prior median and interval of each overall mean, and the settings for its spread."""
    design, records = fitted.design, []
    half_width = design.prior_sd * special.stdtrit(design.freedom, 0.5 + fitted.settings.interval / 2)
    for column, name in enumerate(fitted.cycle.free_rates):
        rate, links = (
            fitted.cycle.rates[name],
            design.prior_mean[column] + np.array([0, -1, 1]) * half_width[column],
        )
        spread = (np.nan, rate.prior.variation)[:: 1 if rate.prior.on_logit else -1]
        records.append(
            (name, rate.label, *design.scales[column].natural(links, NUMPY), rate.prior.region_sd, *spread)
        )
    return pd.DataFrame(
        records, columns=["rate", "label", "median", "lower", "upper", "region_sd", "variation", "logit_sd"]
    )
