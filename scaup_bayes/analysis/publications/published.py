"""What the publications printed, and where it falls in a posterior."""

from itertools import permutations

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.posterior.fitted import Fitted, flat
from scaup_bayes.common import shipped
from scaup_bayes.evidence.evidence import COMPOSITE, WHOLE_RANGE
from scaup_bayes.evidence.tables.cells import parse_years

COLUMNS = ["quantity", "region", "rate", "published", "median", "lower", "upper", "percentile", "location"]
_INPUT_COLUMNS = {"mean": str, "sd": str}
# Figures this close are equal by the life cycle's structure.
_SAME = 1e-9


def printed_inputs(model: str) -> pd.DataFrame:
    """Means and SDs as text, whose digits say how they were rounded."""
    inputs = pd.read_csv(shipped.DATA / "printed_inputs.csv", dtype=_INPUT_COLUMNS)
    return inputs[inputs["model"] == model]


def printed_figures(model: str) -> pd.DataFrame:
    """``factor`` turns our units into the publication's."""
    figures = pd.read_csv(shipped.DATA / "published" / f"{model}.csv", dtype=str, keep_default_na=False)
    return figures.assign(factor=figures["factor"].replace("", "1").astype(float))


def pick(results: xr.Dataset, quantity: str, region: str, label: str) -> xr.DataArray | None:
    """The counterpart of one published figure, if ``results`` has it."""
    if quantity not in results or region not in results["region"].values:
        return None
    array = results[quantity].sel(region=region)
    if "start" in array.dims:
        return array.max("start", skipna=False)
    return array.sel({array.dims[-1]: label}) if label else array


def _own_region(fitted: Fitted, region: str) -> str:
    return fitted.regions[-1] if region == WHOLE_RANGE else region


def comparison(fitted: Fitted) -> pd.DataFrame:
    """Each published figure beside its posterior, and the percentile at which it falls."""
    groups, records = (fitted.posterior, fitted.group("dynamics")), []
    means = printed_inputs(fitted.settings.publication).rename(columns={"mean": "published"})
    # The printed means are as the studies observed them, before any adjustment.
    adjusted = [
        name for name in fitted.evidence.rate_kinds if not fitted.cycle.measures[name].formula.is_just(name)
    ]
    means = means.assign(quantity=np.where(means["rate"].isin(adjusted), "observed_mean", "rate"), factor=1.0)
    for figure in pd.concat([printed_figures(fitted.settings.publication), means]).to_dict("records"):
        place = {key: figure[key] for key in ("quantity", "region", "rate")}
        region = _own_region(fitted, figure["region"])
        counterpart = next(
            (
                array
                for group in groups
                if (array := pick(group, figure["quantity"], region, figure["rate"])) is not None
            ),
            None,
        )
        if not figure["published"]:
            continue
        record = place | {
            "region": region,
            "published": float(figure["published"]),
            "location": figure["location"],
        }
        if counterpart is not None:
            draws = flat(counterpart) * figure["factor"]
            described = fitted.describe(draws)
            # Rounding off keeps a figure that is equal by structure, such as an elasticity of 1, at 50.
            side = np.sign(np.round(record["published"] - draws[~np.isnan(draws)], 9))
            percentile = 50 + 50 * side.mean() if len(side) else np.nan
            records.append(
                record
                | {key: float(described[key]) for key in ("median", "lower", "upper")}
                | {"percentile": percentile}
            )
        elif figure["quantity"].startswith("lsa_") and not fitted.cycle.process_variance:
            records.append(
                record
                | {"median": _simulation_counterpart(fitted, figure["quantity"], region, figure["rate"])}
            )
    return pd.DataFrame(records, columns=COLUMNS)


def _simulation_counterpart(fitted: Fitted, quantity: str, region: str, rate: str) -> float:
    """The theses simulate from the rates' SEs, so the posterior as a whole is their counterpart."""
    posterior = fitted.posterior.sel(region=region)
    growth = flat(posterior["lambda"])
    if quantity == "lsa_r_squared":
        return float(np.corrcoef(growth, flat(posterior["rate"].sel(vital_rate=rate)))[0, 1] ** 2)
    return float(np.quantile(growth, 0.025 if quantity == "lsa_lower" else 0.975))


def surveys(fitted: Fitted) -> pd.DataFrame:
    """Growth rates from counts, which no model here was fitted to."""
    table = pd.read_csv(shipped.DATA / "published" / "surveys.csv")
    table = table[[fitted.settings.publication in models.split() for models in table["model"]]].reset_index(
        drop=True
    )
    if not fitted.cycle.process_variance:
        table["region"] = fitted.regions[-1]
    table = table[table["region"].isin(fitted.regions)]
    printed = table[["printed", "printed_lower", "printed_upper"]]
    steps = np.array([len(parse_years(years) or ()) - 1 for years in table["years"]])
    yearly = printed.pow(1 / np.where(table["method"] == "last over first", steps, 1), axis=0)
    growth = yearly.where(table["method"] != "slope of log counts", np.exp(printed))
    draws = flat(fitted.posterior["lambda"].sel(region=table["region"].tolist()))
    statistics = fitted.describe(draws)
    return table[["survey", "years", "method", "region"]].assign(
        survey_lambda=growth["printed"],
        survey_lower=growth["printed_lower"],
        survey_upper=growth["printed_upper"],
        **{key: statistics[key] for key in ("median", "lower", "upper")},
        percentile=100 * (draws < growth["printed"].to_numpy()).mean(axis=0),
    )


def of_the_same_regions(fitted: Fitted, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of a comparison, less any that sets a composite of other regions beside the published one."""
    printed = {*printed_figures(fitted.settings.publication)["region"]} - {COMPOSITE}
    if len(fitted.regions) == 1 or {*fitted.own_regions} == printed:
        return rows
    return rows[rows["region"] != fitted.regions[-1]]


def unit_factors(model: str, quantity: str) -> dict[str, float]:
    """For each rate whose figure was printed in another unit, what ours must be multiplied by."""
    figures = printed_figures(model)
    figures = figures[(figures["quantity"] == quantity) & (figures["factor"] != 1)]
    return dict(zip(figures["rate"], figures["factor"], strict=True))


def in_our_units(model: str, rows: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """One quantity's rows of a comparison, which is itself in the publication's units."""
    rows = rows[rows["quantity"] == quantity].dropna(subset="median")
    factors = rows["rate"].map(unit_factors(model, quantity)).astype(float).fillna(1.0)
    return rows.assign(**{name: rows[name] / factors for name in ("published", "median", "lower", "upper")})


def is_inside(rows: pd.DataFrame) -> pd.Series:
    """Whether each published figure lies in its interval, which for an elasticity of 1 has no width."""
    return rows["published"].between(rows["lower"] - _SAME, rows["upper"] + _SAME)


def reversals(fitted: Fitted, rows: pd.DataFrame) -> pd.DataFrame:
    """The pairs of rates that the publication ranks one way and the posterior medians the other.

    ``rows`` are in our units. The publication ranks ``higher`` above ``lower``, and ``p_published`` is the
    posterior probability of that order. A tie on either side is no reversal. The least probable come first.
    """
    records = []
    for (quantity, region), group in rows.groupby(["quantity", "region"], sort=False):
        draws = np.abs(fitted.posterior[quantity].sel(region=region))
        for higher, lower in permutations(group.to_dict("records"), 2):
            printed, ours = (abs(higher[name]) - abs(lower[name]) for name in ("published", "median"))
            if printed > _SAME and ours < -_SAME:
                gap = flat(draws.sel(vital_rate=higher["rate"]) - draws.sel(vital_rate=lower["rate"]))
                chance = float((gap[np.isfinite(gap)] > 0).mean())
                records.append((quantity, region, higher["rate"], lower["rate"], chance))
    columns = ["quantity", "region", "higher", "lower", "p_published"]
    return pd.DataFrame(records, columns=columns).sort_values("p_published", kind="stable")
