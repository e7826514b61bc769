"""posterior.nc: a netCDF file that ArviZ opens as it is. docs/results.md gives the format.

Tables and settings are JSON text, so nothing is ever pickled. HDF5 does not notice damage to
stored numbers, so a checksum follows the end of the netCDF data, where other readers ignore it.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.posterior.fitted import Fitted, Settings
from scaup_bayes.analysis.tables import all_tables
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.messages import Message, MessageKind, texts
from scaup_bayes.evidence.covariates import Term
from scaup_bayes.evidence.evidence import COVARIATE_COLUMNS, SET_ASIDE_COLUMNS, no_evidence
from scaup_bayes.evidence.records.scheme import Scheme
from scaup_bayes.inference.likelihoods import EVIDENCE_KINDS
from scaup_bayes.life_cycle.agreement import settled
from scaup_bayes.life_cycle.model import for_pooling
from scaup_bayes.life_cycle.reader import parse_life_cycle
from scaup_bayes.storage.folders import clear_abandoned

POSTERIOR = "posterior.nc"
FORMAT_VERSION = 4
_MARK = b"\nscaup_bayes sha256 "
_TRAILER = len(_MARK) + 64
# Formats 1 and 2 kept only a message's text. These are how those releases began the ones that matter.
_EARLIER_KINDS = {
    "POOR CONVERGENCE": MessageKind.NOT_CONVERGED,
    "The counts conflict with the rates": MessageKind.CONFLICT,
    "The scenarios look ahead by": MessageKind.HORIZON,
}
_DTYPES: dict[str, type] = {"b": bool, "i": int, "f": float, "O": str}


def write_posterior(analysis: Analysis, path: Path) -> None:
    all_tables(analysis)
    fitted = analysis.fitted
    cycle, evidence, tree = fitted.cycle, fitted.evidence, fitted.tree.copy()
    about: dict[str, Any] = {
        "file": cycle.file,
        "caveat": cycle.caveat,
        "listed_first": evidence.listed_first,
    }
    about |= {"format_1_priors": cycle.format_1_priors, "fitted_in_format": cycle.fitted_in_format}
    if not cycle.text:  # In pooling, every rate has the same trend and covariates.
        rate = next(iter(cycle.rates.values()))
        about |= {"trend": rate.trend, "covariates": [asdict(term) for term in rate.covariates]}
        about |= {"records": [asdict(scheme) for scheme in cycle.records]} if cycle.records else {}
    inputs = {name: _to_json(evidence.tables[name]) for name in _stored_columns() if name in evidence.tables}
    tree["inputs"] = xr.Dataset(inputs | {"life_cycle": cycle.text, "about": json.dumps(about)})
    tree["tables"] = xr.Dataset({name: _to_json(table) for name, table in analysis.tables.items()})
    tree.attrs |= {
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(asdict(fitted.settings)),
    }
    for name, messages in (("warnings", analysis.warnings), ("notes", analysis.notes)):
        tree.attrs[name] = json.dumps(texts(messages), ensure_ascii=False)
        tree.attrs[f"kinds_of_{name}"] = json.dumps([message.kind for message in messages])
    # HDF5 can crash the process when a write fails, so it writes to memory and Python to disk.
    # The view is released here: left to a traceback, it could outlive its buffer and raise a BufferError.
    with tree.to_netcdf(engine="h5netcdf", encoding=_compression(tree)) as content, path.open("wb") as file:
        file.write(content)
        file.write(_MARK + hashlib.sha256(content).hexdigest().encode())


def _stored_columns() -> dict[str, Mapping[str, type]]:
    """The tables of evidence that a file may hold, with their columns."""
    tables = {name: columns for kind in EVIDENCE_KINDS for name, columns in kind.tables.items()}
    return tables | {"set_aside": SET_ASIDE_COLUMNS, "covariates": COVARIATE_COLUMNS}


def _compression(tree: xr.DataTree) -> dict[str, Any]:
    """Lossless. Replicates repeat whole values, which shuffling their bytes would hide."""
    return {
        node.path: {
            name: {
                "zlib": True,
                "complevel": 1,
                "shuffle": "predictive" not in node.path,
                "chunksizes": (1, *array.shape[1:]),
            }
            for name, array in node.data_vars.items()
            if array.size > 1000 and array.ndim > 1
        }
        for node in tree.children.values()
    }


def posterior_file(path: str | os.PathLike[str]) -> Path:
    """The file itself, or the one in a folder of results."""
    return Path(path, POSTERIOR) if Path(path).is_dir() else Path(path)


def read_posterior(path: str | os.PathLike[str]) -> Analysis:
    path = posterior_file(path)
    if not path.exists():
        clear_abandoned(path.parent)  # A run that was killed while replacing it may have moved it aside.
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    remedy = "Use another copy, or run the analysis again."
    if content[-_TRAILER:].startswith(_MARK):
        expected = content[-64:]
        if hashlib.sha256(memoryview(content)[:-_TRAILER]).hexdigest().encode() != expected:
            raise InputError(f"{path.name} is damaged: its checksum does not match. {remedy}")
    del content
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as opened:
            _check_version(opened.attrs.get("format_version"), path.name)
            return _restore(opened.load())
    except InputError:
        raise
    except Exception as error:  # HDF5, JSON and a missing part each fail in their own way.
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{path.name} is damaged, or is not a saved result ({cause}). {remedy}") from None


def _check_version(version: Any, file: str) -> None:
    if version is None:
        raise InputError(f"{file} has no format_version, so it was not saved by scaup_bayes.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, from a newer release. This one reads up to "
            f"{FORMAT_VERSION}. Upgrade scaup_bayes."
        )


def _restore(tree: xr.DataTree) -> Analysis:
    inputs, tables = (
        {str(name): text.item() for name, text in tree[group].to_dataset().items()}
        for group in ("inputs", "tables")
    )
    about = json.loads(inputs["about"])
    format_1_priors = about.get("format_1_priors", True)
    evidence = replace(no_evidence(), listed_first=tuple(about["listed_first"]))
    for name, columns in _stored_columns().items():
        if name in inputs:  # An earlier format may lack a table, or some of its columns.
            table = _from_json(inputs[name])
            lacking = {
                column: "" if kind is str else np.nan
                for column, kind in columns.items()
                if column not in table
            }
            evidence = evidence.with_tables({name: table.assign(**lacking)})
    terms = tuple(Term(**term) for term in about.get("covariates", ()))
    schemes = list(map(Scheme.of, about.get("records", ())))
    cycle = (
        parse_life_cycle(inputs["life_cycle"], about["file"], format_1_priors)
        if inputs["life_cycle"]
        else for_pooling(evidence.rate_kinds, format_1_priors, about.get("trend", False), terms, schemes)
    )
    draws = tree.drop_nodes(["inputs", "tables"])
    draws.attrs = {"versions": tree.attrs["versions"]}
    version = about.get("fitted_in_format") or int(tree.attrs["format_version"])
    cycle, evidence = settled(cycle, evidence)
    cycle = replace(
        cycle,
        fitted_in_format=version if version < FORMAT_VERSION else None,
        caveat=about["caveat"],
        process_variance="process_sd" in tree["posterior"],
    )
    fitted = Fitted(cycle, evidence, Settings(**json.loads(tree.attrs["settings"])), draws)
    fitted.posterior[["rate", *fitted.parameters]]  # A KeyError, if any is missing.
    return Analysis(
        fitted,
        _messages(tree.attrs, "warnings"),
        _messages(tree.attrs, "notes"),
        {name: _from_json(text) for name, text in tables.items()},
    )


def _messages(attributes: Mapping[Any, Any], name: str) -> list[Message]:
    stored = json.loads(attributes[name])
    if f"kinds_of_{name}" in attributes:
        return list(map(Message, map(MessageKind, json.loads(attributes[f"kinds_of_{name}"])), stored))
    return [
        Message(
            _EARLIER_KINDS.get(next(filter(text.startswith, _EARLIER_KINDS), ""), MessageKind.UNRECORDED),
            text,
        )
        for text in stored
    ]


def _to_json(table: pd.DataFrame) -> str:
    """Column by column, with floats to their last digit."""
    return json.dumps(
        {
            name: {
                "type": column.dtype.kind,
                "values": [None if value != value else value for value in column.tolist()],
            }
            for name, column in table.items()
        }
    )


def _from_json(text: str) -> pd.DataFrame:
    columns = json.loads(text).items()
    return pd.DataFrame(
        {name: pd.Series(column["values"], dtype=_DTYPES[column["type"]]) for name, column in columns}
    )
