"""Compute each published figure afresh from the printed inputs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.inputs import read_inputs
from scaup_bayes.analysis.population.population import Population
from scaup_bayes.analysis.publications.published import pick, printed_figures, printed_inputs
from scaup_bayes.common import shipped
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.inference.moments import bi_average, burnham
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.reader import read_life_cycle

ROUNDING, MONTE_CARLO, RECONSTRUCTION = "rounding", "Monte Carlo error", "only with our reconstruction"
NOT_REPRODUCED, NOT_COMPARABLE = "NOT REPRODUCED", "cannot be compared"
# Simulations are repeated at the publication's own size, and the spread taken as its Monte Carlo error.
_REPEATS, _STANDARD_ERRORS = 10, 3


def _half_unit(printed: str) -> float:
    """A figure printed with no decimals is a count or a mode, and exact."""
    return 0.5 * 10.0 ** -len(printed.partition(".")[2]) if "." in printed else 0.0


def _known(model: str) -> str:
    if model not in shipped.model_names():
        raise InputError(f'No publication is called "{model}". {suggest(model, shipped.model_names())}')
    return model


def published_population(model: str = shipped.DEFAULT_MODEL) -> Population:
    """Get the vital rates that a publication printed, ready for matrix analysis.

    The rates are adjusted as the publication adjusted them. A rate for which it printed
    no SD has a process SD of 0.

    Parameters
    ----------
    model : str, default "koons2006"
        The name of a model that comes with the package. For the list, see
        docs/life-cycles.md.

    Returns
    -------
    Population
        The life cycle with the printed means and SDs, along the dimension ``region``.

    Raises
    ------
    InputError
        If no model has that name.

    See Also
    --------
    reproduce : Compare each published result with the one computed from these rates.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> paper = sb.published_population()
    >>> paper.eigen()["lambda"].to_pandas().round(2).to_dict()
    {'boreal': 0.8, 'prairie_parkland': 1.06, 'composite': 0.97}
    """
    inputs = printed_inputs(_known(model)).astype({"mean": float, "sd": float}).fillna({"sd": 0.0})
    grid = inputs.set_index(["region", "rate"]).to_xarray().sel(region=inputs["region"].unique().tolist())
    means, sds = (
        {str(rate): grid[column].sel(rate=rate, drop=True) for rate in grid["rate"].values}
        for column in ("mean", "sd")
    )
    return Population(model, means, sds, as_observed=True)


def _nudged(cycle: LifeCycle, inputs: pd.DataFrame) -> Population:
    """Case 0 is as printed. In each other case one input moves by half its last digit."""
    region, columns = inputs["region"].iloc[:1].tolist(), []
    for offset, column in enumerate(("mean", "sd")):
        printed = inputs[column].fillna("0")
        values = np.tile(printed.astype(float), (1 + 2 * len(inputs), 1))
        values[1 + offset * len(inputs) + np.arange(len(inputs)), np.arange(len(inputs))] += printed.map(
            _half_unit
        )
        values *= inputs["sd_factor"].fillna(1).to_numpy() if column == "sd" else 1
        arrays = (
            xr.DataArray(series[:, None], {"region": region}, ("case", "region")) for series in values.T
        )
        columns.append(dict(zip(inputs["rate"], arrays, strict=True)))
    return Population(cycle, columns[0], columns[1], as_observed=True)


def _analyses(cycle: LifeCycle, inputs: pd.DataFrame) -> list[xr.Dataset]:
    """Datasets shaped (repeat, case, region, ...); the later repeats hold only case 0."""
    population = _nudged(cycle, inputs)
    exact = xr.merge(
        [population.eigen(), population.perturbations(), population.transients()[["convergence_time"]]],
        compat="override",
    )
    if inputs["sd"].isna().all():
        return [exact]
    simulate = Population.stochastic if cycle.process_variance else Population.life_stage_simulation
    repeats = [simulate(population.sel(case=[0]), seed=seed) for seed in range(1, _REPEATS + 1)]
    return [xr.merge([exact, simulate(population, seed=0, common=True)], compat="override"), *repeats]


def _judge(analyses: list[xr.Dataset], figure: dict[Any, Any]) -> tuple[float, float, float]:
    """The computed figure, the most that rounding the inputs can move it, and its Monte Carlo allowance."""
    arrays = (pick(computed, figure["quantity"], figure["region"], figure["rate"]) for computed in analyses)
    computed = [array.values * figure["factor"] for array in arrays if array is not None]
    if not computed:
        return np.nan, np.nan, np.nan
    cases, repeats = computed[0], [values[0] for values in computed[1:]]
    rounding = np.abs(cases[1:] - cases[0]).sum()
    if not repeats:
        return cases[0], rounding, 0.0
    return (
        float(np.mean(repeats)),
        rounding,
        _STANDARD_ERRORS * np.std(repeats, ddof=1) * np.sqrt(1 + 1 / _REPEATS),
    )


def _pooled(model: str, figure: dict[Any, Any]) -> tuple[float, float, float]:
    """The paper's pooling, where we have every estimate behind it."""
    rows = read_inputs(model=model).evidence.rows
    rows = rows[(rows["rate"] == figure["rate"]) & (rows["region"] == figure["region"])]
    if figure["quantity"] == "bi_average":
        return bi_average(rows["estimate"], rows["n"]), 0.005, 0.0
    return burnham(rows["estimate"], rows["se"].clip(lower=1e-12)).process_sd, 0.0005, 0.0


def _verdict(difference: float, rounding: float, monte_carlo: float) -> str:
    if np.isnan(difference):
        return NOT_COMPARABLE
    size = abs(difference) - 1e-12
    return ROUNDING if size <= rounding else MONTE_CARLO if size <= rounding + monte_carlo else NOT_REPRODUCED


def compare_figures(model: str, inputs: pd.DataFrame) -> pd.DataFrame:
    cycle, records = read_life_cycle(model), []
    by_region = dict(iter(inputs.groupby("region")))
    as_printed = {region: _analyses(cycle, rows.assign(sd_factor=1.0)) for region, rows in by_region.items()}
    mended = {
        region: _analyses(cycle, rows)
        for region, rows in by_region.items()
        if rows["sd_factor"].notna().any()
    }
    for figure in printed_figures(model).to_dict("records"):
        region, is_pooling = figure["region"], figure["quantity"] in ("bi_average", "burnham_sd")
        published, last_digit = float(figure["published"] or "nan"), _half_unit(figure["published"])
        computed, rounding, monte_carlo = (
            _pooled(model, figure) if is_pooling else _judge(as_printed[region], figure)
        )
        verdict, reconstructed = _verdict(computed - published, rounding + last_digit, monte_carlo), np.nan
        if region in mended and monte_carlo > 0:
            reconstructed, more_rounding, more_error = _judge(mended[region], figure)
            mended_verdict = _verdict(reconstructed - published, more_rounding + last_digit, more_error)
            if verdict == NOT_REPRODUCED and mended_verdict != NOT_REPRODUCED:
                verdict = RECONSTRUCTION
        record = {"model": model} | {key: figure[key] for key in ("quantity", "region", "rate")}
        record |= {"published": published, "computed": computed, "difference": computed - published}
        record |= {"rounding": rounding + last_digit, "monte_carlo": monte_carlo, "explained_by": verdict}
        records.append(
            record | {"reconstructed": reconstructed, "location": figure["location"], "note": figure["note"]}
        )
    return pd.DataFrame(records)


def reproduce(model: str | None = None) -> pd.DataFrame:
    """Compute each published result afresh from the printed inputs, and compare the two.

    Nothing is fitted. The command ``scaup-bayes reproduce`` does the same job. For the
    verdicts and the results that do not reproduce, see docs/published.md.

    Parameters
    ----------
    model : str, optional
        The name of one model that comes with the package, such as ``"koons2006"``. The
        default is all of them.

    Returns
    -------
    pandas.DataFrame
        One row for each published number, with these columns:

        - ``model``, ``quantity``, ``region`` and ``rate`` say which number it is.
        - ``published`` and ``computed`` are the two values, and ``difference`` is the
          second less the first.
        - ``rounding`` and ``monte_carlo`` are the differences that rounding and
          simulation error could explain, and ``explained_by`` is the verdict.
        - ``reconstructed`` is the value with our reconstruction of Brook's (2002)
          standard errors, where that applies.
        - ``location`` is the number's place in the publication, and ``note`` holds any
          remark.

    Raises
    ------
    InputError
        If no model has that name.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> figures = sb.reproduce("koons2001_current").query("quantity == 'lambda'")
    >>> figures[["published", "computed", "explained_by"]].round(3)
       published  computed explained_by
    0      0.633     0.632     rounding
    """
    models = shipped.model_names() if model is None else [_known(model)]
    return pd.concat([compare_figures(name, printed_inputs(name)) for name in models], ignore_index=True)
