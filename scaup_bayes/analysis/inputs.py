"""From the user's choices to a life cycle and its evidence. Nothing here imports PyMC."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from scaup_bayes.common import shipped
from scaup_bayes.common.errors import AnalysisWarning, InputError, suggest
from scaup_bayes.evidence.reader import read_evidence
from scaup_bayes.evidence.review import precision_note
from scaup_bayes.evidence.table import Evidence, Table
from scaup_bayes.life_cycle.model import DEFAULT_PRIORS, LifeCycle, for_pooling
from scaup_bayes.life_cycle.reader import read_life_cycle
from scaup_bayes.life_cycle.review import review_life_cycle

OneTable: TypeAlias = Table | str | os.PathLike[str] | pd.DataFrame
Tables: TypeAlias = OneTable | Sequence[OneTable] | None
Model = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Inputs:
    """``publication`` names the shipped model whose published figures the result is compared with."""

    cycle: LifeCycle
    evidence: Evidence
    publication: str = ""
    files: tuple[Path, ...] = ()


def _as_tables(tables: Tables) -> list[Table]:
    given: Sequence[Any] = (
        []
        if tables is None
        else [tables]
        if isinstance(tables, str) or not isinstance(tables, Sequence)
        else tables
    )
    found = []
    for table in given:
        table = table if isinstance(table, Table) else Table(table)
        if not isinstance(table.source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"A table is a path or a DataFrame; found {type(table.source).__name__}.")
        named = shipped.NAMED_TABLES.get(table.source) if isinstance(table.source, str) else None
        found.append(Table(named) if named else table)
    return found


def read_inputs(tables: Tables = None, add: Tables = None, model: Model = shipped.DEFAULT_MODEL) -> Inputs:
    cycle = read_life_cycle(model)
    publication = str(model) if str(model) in shipped.model_names() else ""
    own = _as_tables(tables)
    vocabulary = {
        name: (measure.kind, (measure.label, *measure.aliases)) for name, measure in cycle.measures.items()
    }
    try:
        evidence = read_evidence(
            own or [Table(path) for path in shipped.evidence_for(publication)],
            _as_tables(add),
            vocabulary=vocabulary,
            regions=cycle.regions,
        )
    except InputError as error:
        if own or publication or not any("no rate is called" in problem for problem in error.problems):
            raise
        raise InputError(
            f"No table was given, and the shipped scaup evidence does not fit {cycle.file}. Name your table.",
            *error.problems[:3],
        ) from None
    if own and publication:
        cycle = replace(cycle, caveat="")  # It is about the shipped evidence.
    _check_against_life_cycle(cycle, evidence)
    files = (Path(model), *_files(tables), *_files(add))
    return Inputs(cycle, _with_remarks(evidence, review_life_cycle(cycle)), publication, files)


def read_pool_inputs(tables: Tables, kind: str | None) -> Inputs:
    if kind not in (None, *DEFAULT_PRIORS):
        raise InputError(f'No kind of rate is called "{kind}". {suggest(str(kind), DEFAULT_PRIORS)}')
    if not _as_tables(tables):
        raise InputError("Pooling needs a table.")
    evidence = read_evidence(_as_tables(tables), kind=kind)
    cycle = for_pooling(evidence.kinds)
    _check_against_life_cycle(cycle, evidence)
    return Inputs(cycle, _with_remarks(evidence, []), files=_files(tables))


def read_for_check(tables: Tables, add: Tables, model: Model | None, kind: str | None) -> Inputs:
    if kind is None:
        return read_inputs(tables, add, model or shipped.DEFAULT_MODEL)
    if model is not None:
        raise InputError("Give a model or a kind, and not both: a life cycle states the kind of each rate.")
    return read_pool_inputs([*_as_tables(tables), *_as_tables(add)], kind)


def check(
    tables: Tables = None, *, add: Tables = None, model: Model | None = None, kind: str | None = None
) -> pd.DataFrame:
    """The study estimates as ``fit`` would understand them; or, given ``kind``, as ``pool`` would.

    ``attrs`` holds the ``notes``, and the ``summaries`` and ``set_aside`` rows as lists of records.
    """
    evidence = read_for_check(tables, add, model, kind).evidence
    for message in evidence.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    rows = as_understood(evidence)
    rows.attrs = {name: getattr(evidence, name).to_dict("records") for name in ("summaries", "set_aside")}
    rows.attrs["notes"] = list(evidence.notes)
    return rows


def as_understood(evidence: Evidence) -> pd.DataFrame:
    first = ["rate", "region", "estimate", "se", "n", "precision", "size", "study", "site", "year"]
    return evidence.rows[[*first, *evidence.rows.columns.drop(first)]]


def _files(tables: Tables) -> tuple[Path, ...]:
    return tuple(
        Path(table.source) for table in _as_tables(tables) if not isinstance(table.source, pd.DataFrame)
    )


def _with_remarks(evidence: Evidence, more: list[str]) -> Evidence:
    return replace(
        evidence, notes=(*evidence.notes, *precision_note(evidence)), warnings=(*evidence.warnings, *more)
    )


def rates_without_evidence(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """Free rates with no prior of their own, whose mean no row or summary speaks of."""
    rows, summaries = evidence.rows, evidence.summaries
    measured = {
        *rows.loc[~rows["spread_only"], "rate"],
        *summaries.loc[summaries["estimate"].notna(), "rate"],
    }
    informed = {rate for name in measured for rate in cycle.free_rates_in(name)}
    return [name for name in cycle.free_rates if name not in informed and not cycle.rates[name].has_own_prior]


def _check_against_life_cycle(cycle: LifeCycle, evidence: Evidence) -> None:
    problems = [
        f"{cycle.file or 'The table'}: no row gives an estimate of {name}. Add one, or give rates.{name} a "
        "value or a prior."
        for name in rates_without_evidence(cycle, evidence)
    ]
    problems += [
        f"{cycle.file}: {name} is fixed, so the table's rows for it could not be used. Remove the value "
        "or the rows."
        for name in evidence.kinds
        if not cycle.free_rates_in(name)
    ]
    for name, rate in cycle.rates.items():
        if rate.weights and not any(rate.weights.get(region) for region in evidence.regions):
            problems.append(
                f"{cycle.file}, key rates.{name}.weights: no region of the table has a weight above 0."
            )
        problems += [
            f'{cycle.file}, key rates.{name}.weights: no region "{region}". '
            f"{suggest(region, evidence.regions)}"
            for region in rate.weights
            if region not in evidence.regions
        ]
    if problems:
        raise InputError(*problems)
