"""Draws made elsewhere, from files, a DataFrame or ArviZ data, as one labelled array for each name."""

import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.population.yearly_variation import RATE
from scaup_bayes.analysis.posterior.fitted import SAMPLE
from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.splices import names_identity
from scaup_bayes.evidence.tables.cells import key
from scaup_bayes.evidence.tables.draw_files import read_draws
from scaup_bayes.evidence.tables.table import Table

# What samplers call their counters, without their punctuation.
_OF_A_DRAW, _ROW_NUMBERS = {"draw", "iteration", "iter", "sample"}, {"index", "unnamed_0"}
_COUNTERS = _OF_A_DRAW | _ROW_NUMBERS
# The long form's two columns, as ggmcmc, tidybayes, pandas and tidyr name them.
_LABELS, _VALUES = {"parameter", "variable", "name", "rate", "param", "term", "node", "key"}, {"value"}
_IN_A_REGION = re.compile(r"(.+?)\[(.*[^\d\s,].*)\]")


def named_draws(draws: Any, names: Collection[str]) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Arrays with a chain and a draw axis, and notes on how they were read. ``names`` are the rates'."""
    sources = draws if isinstance(draws, list | tuple) else [draws]
    if sources and all(isinstance(source, str | os.PathLike | Table) for source in sources):
        frame, notes = read_draws(sources, names)
        arrays, more = _from_frame(frame, names)
        return arrays, notes + more
    if isinstance(draws, pd.DataFrame):
        return _from_frame(draws, names)
    if isinstance(draws, xr.Dataset) or hasattr(draws, "posterior"):
        return _from_arviz(draws if isinstance(draws, xr.Dataset) else draws.posterior), []
    if isinstance(draws, Mapping) and len({np.shape(column) for column in draws.values()}) == 1:
        if np.ndim(next(iter(draws.values()))) == 1:
            return _from_frame(pd.DataFrame(draws), names)
        return _from_arviz(xr.Dataset({name: _by_chain(column) for name, column in draws.items()})), []
    raise InputError(
        "Draws are a file, a DataFrame with a column for each rate, or ArviZ data with a posterior group; "
        f"found {type(draws).__name__}."
    )


def _by_chain(values: Any) -> xr.DataArray:
    return xr.DataArray(
        values, dims=[*SAMPLE, *(f"axis {n}" for n in range(3, np.ndim(values) + 1))][: np.ndim(values)]
    )


def _from_arviz(posterior: Any) -> dict[str, xr.DataArray]:
    if not set(SAMPLE) <= set(posterior.dims):
        raise InputError("The posterior needs the dimensions chain and draw.")
    arrays = {
        str(name): array for name, array in posterior.data_vars.items() if set(SAMPLE) <= set(array.dims)
    }
    if "rate" not in arrays or RATE not in arrays["rate"].dims:
        return arrays
    # Our own layout, in which all else follows from these.
    sds = arrays.get("year_sd", arrays.get("process_sd"))
    return {
        f"{name}{suffix}": array.sel({RATE: name}, drop=True)
        for suffix, array in (("", arrays["rate"]), ("_process_sd", sds))
        if array is not None
        for name in array[RATE].values
    }


def _refuse_repeats(frame: pd.DataFrame, identity: list[str], names: Collection[str]) -> None:
    """Two rows for one draw are of two things, such as ages, and must not be pooled as draws of one."""
    others = [name for name in frame.columns.drop(identity) if key(name) not in map(key, names)]
    others = [name for name in others if 1 < frame[name].nunique() <= len(frame) / 2]
    if not any(key(name) in _OF_A_DRAW for name in identity):
        apart, cause = (
            [name for name in others if names_identity(name) or key(name) == "year"],
            "have several",
        )
    elif (repeats := frame.duplicated(identity)).any():
        apart = [name for name in others if frame.duplicated([*identity, name]).sum() < repeats.sum()]
        apart.sort(key=lambda name: (frame.duplicated([*identity, name]).sum(), frame[name].nunique()))
        cause = "repeat their draw numbers, with several"
        if not apart:
            raise InputError(
                f"The draws, row {repeats.argmax() + 1}: this draw number is repeated. If these are several "
                "chains, add a column called chain."
            )
    else:
        return
    for name in apart[:1]:
        raise InputError(
            f'The draws {cause} values of "{name}", which cannot be pooled. Keep the rows of one, or give '
            "each its own rate and column. If they are regions or chains, call that column region or chain."
        )


def _widened(frame: pd.DataFrame, identity: list[str], names: Collection[str]) -> pd.DataFrame:
    """The long form, with a row for each parameter in each draw, as the wide one."""
    label, value = (
        next((name for name in frame if key(str(name)) in headers), None) for headers in (_LABELS, _VALUES)
    )
    if not (label and value) or {*map(key, names)} & {*map(key, frame.columns.drop([label, value]))}:
        return frame
    identity = [name for name in identity if key(name) not in _ROW_NUMBERS]
    _refuse_repeats(frame.drop(columns=value), [*identity, label], names)
    if not any(key(name) in _OF_A_DRAW for name in identity):
        frame = frame.assign(draw=frame.groupby([*identity, label]).cumcount())
        identity.append("draw")
    wide = frame.pivot(index=identity, columns=label, values=value)
    return wide.rename(columns=str).rename_axis(columns=None).reset_index()


def _from_frame(frame: pd.DataFrame, names: Collection[str]) -> tuple[dict[str, xr.DataArray], list[str]]:
    if frame.empty:
        raise InputError("The table of draws is empty.")
    frame = frame.reset_index(drop=not any(frame.index.names))
    frame.columns = pd.Index([str(name).strip() for name in frame.columns])
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f'The draws have two columns called "{twice[0]}". Keep one.')
    chain, region = (
        next((name for name in frame if key(str(name)) == role), None) for role in ("chain", "region")
    )
    for name in filter(None, (chain, region)):
        if frame[name].isna().any():
            raise InputError(
                f'The draws, row {frame[name].isna().argmax() + 1}, column "{name}": it is blank.'
            )
    frame = _widened(
        frame, [name for name in frame if name in (chain, region) or key(name) in _COUNTERS], names
    )
    counters = [name for name in frame if key(name) in _COUNTERS]
    _refuse_repeats(
        frame, [name for name in frame if name in (chain, region) or key(name) in _OF_A_DRAW], names
    )
    groups = dict(iter(frame.groupby(frame[region].astype(str), sort=False))) if region else {"": frame}
    if len({len(rows) for rows in groups.values()}) > 1:
        counts = ", ".join(f"{name} has {len(rows):,}" for name, rows in groups.items())
        raise InputError(f"Each region needs the same number of draws; {counts}.")
    lengths = {tuple(rows[chain].value_counts()) if chain else (len(rows),) for rows in groups.values()}
    is_even = len(lengths) == 1 and len(set(*lengths)) == 1
    # Sorting pairs the regions' draws as the sampler made them, and so keeps their correlations.
    order = [*filter(None, [chain]), *(name for name in counters if frame[name].dtype.kind in "if")]
    by_name: dict[str, dict[str, np.ndarray]] = {}
    for where, rows in groups.items():
        rows = rows.sort_values(order, kind="stable")
        for column in frame.columns.drop([*filter(None, (chain, region)), *counters]):
            inside = None if region else _IN_A_REGION.fullmatch(column)
            name, place = inside.groups() if inside else (column, str(where))
            values = rows[column].to_numpy().reshape(len(*lengths) if is_even else 1, -1)
            by_name.setdefault(name, {})[place] = values
    arrays = {
        name: _by_chain(places[""])
        if list(places) == [""]
        else xr.DataArray(
            np.stack(list(places.values()), axis=-1), {"region": list(places)}, (*SAMPLE, "region")
        )
        for name, places in by_name.items()
    }
    return arrays, [] if is_even else ["The chains differ in length, so they are laid end to end as one."]
