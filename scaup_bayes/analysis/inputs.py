"""From the user's choices to a life cycle and its evidence. Nothing here loads PyMC."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from scaup_bayes.analysis.record_inputs import for_pool, with_records
from scaup_bayes.common import shipped
from scaup_bayes.common.errors import AnalysisWarning, InputError, suggest
from scaup_bayes.evidence.counts.reader import parse_year_choice, read_counts
from scaup_bayes.evidence.counts.totals import transfers_in
from scaup_bayes.evidence.covariates import parse_terms, read_covariates
from scaup_bayes.evidence.estimates.reader import read_evidence
from scaup_bayes.evidence.estimates.review import precision_note
from scaup_bayes.evidence.evidence import SET_ASIDE_COLUMNS, Evidence, as_frame, no_evidence
from scaup_bayes.evidence.partly_read import PartlyReadError
from scaup_bayes.evidence.tables.advice import COUNTS, COVARIATES
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings
from scaup_bayes.inference.assembly import kinds_in
from scaup_bayes.life_cycle.agreement import needs_of_counts, settled
from scaup_bayes.life_cycle.model import DEFAULT_PRIORS, LifeCycle, for_pooling
from scaup_bayes.life_cycle.over_time import review_time
from scaup_bayes.life_cycle.reader import read_life_cycle
from scaup_bayes.life_cycle.records import counted_twice, tallies_shown, undated_records
from scaup_bayes.life_cycle.review import review_life_cycle

OneTable: TypeAlias = Table | str | os.PathLike[str] | pd.DataFrame
Tables: TypeAlias = OneTable | Sequence[OneTable] | None
Records: TypeAlias = Mapping[str, Tables] | None
Model = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Inputs:
    """``publication`` names the shipped model whose published figures the result is compared with."""

    cycle: LifeCycle
    evidence: Evidence
    publication: str = ""
    files: tuple[Path, ...] = ()


def _as_tables(tables: Tables, shipped_tables: Mapping[str, Path] = shipped.NAMED_TABLES) -> list[Table]:
    given: Sequence[Any] = (
        []
        if tables is None
        else [tables]
        if isinstance(tables, str) or not isinstance(tables, Sequence)
        else tables
    )
    resolved = []
    for table in given:
        table = table if isinstance(table, Table) else Table(table)
        if not isinstance(table.source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"A table is a path or a DataFrame; found {type(table.source).__name__}.")
        named = shipped_tables.get(table.source) if isinstance(table.source, str) else None
        resolved.append(Table(named) if named else table)
    return resolved


@dataclass(frozen=True)
class OverTime:
    """The user's choices of counts, covariates and records. ``trend``, ``terms`` and ``keys`` are for
    pooling.
    """

    counts: Tables = None
    years: Any = None
    covariates: Tables = None
    trend: bool = False
    terms: str | Sequence[str] | None = None
    records: Records = None
    keys: Mapping[str, Any] | None = None

    @property
    def tables_of_records(self) -> dict[str, list[Table]]:
        if not isinstance(self.records, Mapping | None):
            raise InputError('records should give each table under its name, as in {"rings": "rings.csv"}.')
        return {name: _as_tables(tables, {}) for name, tables in (self.records or {}).items()}

    @property
    def files(self) -> tuple[Path, ...]:
        given = (self.counts, self.covariates, *self.tables_of_records.values())
        return tuple(path for tables in given for path in _files(tables))


def read_inputs(
    tables: Tables = None,
    add: Tables = None,
    model: Model = shipped.DEFAULT_MODEL,
    over_time: OverTime | None = None,
) -> Inputs:
    over_time = over_time or OverTime()
    if over_time.keys:
        raise InputError(
            "--records-key applies only when records are pooled without a life cycle. With a life cycle, "
            "write the keys in its file, under [records.NAME]."
        )
    cycle = read_life_cycle(model)
    publication = str(model) if str(model) in shipped.model_names() else ""
    users_tables = _as_tables(tables)
    vocabulary = {
        name: (measure.kind, (measure.label, *measure.aliases)) for name, measure in cycle.measures.items()
    }
    try:
        evidence = replace(no_evidence(), listed_first=cycle.regions)
        if users_tables or _as_tables(add) or not over_time.records:
            evidence = read_evidence(
                users_tables
                or [Table(path) for path in shipped.evidence_for(publication) if not over_time.records],
                _as_tables(add),
                vocabulary=vocabulary,
                regions=cycle.regions,
            )
    except InputError as error:
        if (
            users_tables
            or publication
            or not any("no rate is called" in problem for problem in error.problems)
        ):
            raise
        raise InputError(
            f"No table was given, and the shipped scaup evidence does not fit {cycle.file}. "
            "Give the name of the file that holds your estimates.",
            *error.problems[:3],
        ) from None
    cycle, evidence = with_records(cycle, evidence, over_time.tables_of_records)
    if users_tables and publication:
        cycle = replace(cycle, caveat="")  # It is about the shipped evidence.
    _check_against_life_cycle(cycle, evidence, bool(_as_tables(over_time.counts)))
    cycle, evidence = _with_time(cycle, evidence, over_time, [*users_tables, *_as_tables(add)])
    files = (Path(model), *_files(tables), *_files(add), *over_time.files)
    return Inputs(cycle, _with_remarks(evidence, review_life_cycle(cycle)), publication, files)


def read_pool_inputs(tables: Tables, kind: str | None, over_time: OverTime | None = None) -> Inputs:
    over_time = over_time or OverTime()
    if kind not in (None, *DEFAULT_PRIORS):
        raise InputError(f'No kind of rate is called "{kind}". {suggest(str(kind), DEFAULT_PRIORS)}')
    if not (_as_tables(tables) or over_time.records):
        raise InputError("Pooling needs a table, or --records.")
    evidence = read_evidence(_as_tables(tables), kind=kind) if _as_tables(tables) else no_evidence()
    terms = parse_terms([over_time.terms] if isinstance(over_time.terms, str) else over_time.terms or ())
    schemes, evidence = for_pool(evidence, over_time.tables_of_records, over_time.keys or {})
    cycle, evidence = settled(
        for_pooling(evidence.rate_kinds, False, bool(over_time.trend), terms, schemes), evidence
    )
    _check_against_life_cycle(cycle, evidence)
    cycle, evidence = _with_time(cycle, evidence, over_time, _as_tables(tables))
    return Inputs(cycle, _with_remarks(evidence, []), files=(*_files(tables), *over_time.files))


def read_for_check(
    tables: Tables, add: Tables, model: Model | None, kind: str | None, over_time: OverTime
) -> Inputs:
    if kind is None and (model is not None or not over_time.records):
        return read_inputs(tables, add, model or shipped.DEFAULT_MODEL, over_time)
    if model is not None:
        raise InputError("Give a model or a kind, and not both: a life cycle states the kind of each rate.")
    return read_pool_inputs([*_as_tables(tables), *_as_tables(add)], kind, over_time)


def check(
    tables: Tables = None,
    *,
    add: Tables = None,
    model: Model | None = None,
    kind: str | None = None,
    counts: Tables = None,
    years: Any = None,
    covariates: Tables = None,
    records: Records = None,
    records_keys: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Show how tables of estimates will be read, without fitting anything.

    Run this before ``fit`` or ``pool`` to see that each column, unit and standard error
    was understood. The command ``scaup-bayes check`` does the same job.

    Parameters
    ----------
    tables : path, DataFrame, Table or list of these, optional
        Tables with one row for each estimate: see docs/tables.md. The default is the
        scaup evidence that comes with the package, unless ``kind`` or ``records`` is
        given.
    add : path, DataFrame, Table or list of these, optional
        Further estimates, as in ``fit``.
    model : str or path, optional
        The life cycle against which to check the tables, as in ``fit``. The default is
        ``"koons2006"``. But if you give ``kind`` or ``records`` and no model, the
        inputs are read as ``pool`` would read them.
    kind : {"probability", "positive"}, optional
        The kind of the rates, as in ``pool``. It cannot be given with ``model``.
    counts : path, DataFrame, Table or list of these, optional
        Counts of the population, or published growth rates, as in ``fit``.
    years : str, tuple, range or list of int, optional
        The years of ``counts`` to use, as in ``"1974-2022"``. The default is every
        year.
    covariates : path, DataFrame, Table or list of these, optional
        The yearly values of the covariates that the life cycle names.
    records : dict, optional
        Field records. The keys are the life cycle's names for them, as in ``fit``. With
        no model they are the kinds of record, as in ``pool``.
    records_keys : dict, optional
        With no model, the settings of those records, as in ``pool``.

    Returns
    -------
    pandas.DataFrame
        One row for each study estimate that will be used. ``estimate`` and ``se`` are
        on the model's scale, after any conversion that ``note`` describes.
        ``precision`` says where the standard error came from, and ``file`` and ``row``
        say where the estimate was read.

        The table's ``attrs`` is a dictionary of the other inputs. Its ``"notes"`` is a
        list of sentences. Each of the others is a list of rows, which
        ``pandas.DataFrame`` turns into a table:

        - ``"summaries"``: published means and process SDs of several studies.
        - ``"set_aside"``: the rows that will not be used, with the reasons.
        - ``"counts"`` and ``"growth_rates"``: what was read from ``counts``.
        - ``"transfers"``: removals and releases.
        - ``"records"``: the tallies of the field records.

    Raises
    ------
    InputError
        If an input cannot be used. The message gives the place of each fault.

    Warns
    -----
    AnalysisWarning
        If an input can be used but looks suspect.

    See Also
    --------
    Table : Give options for reading a table.

    Examples
    --------
    A confidence interval is turned into a standard error.

    >>> import pandas as pd
    >>> import scaup_bayes as sb
    >>> study = pd.DataFrame(
    ...     {"rate": ["survival"], "estimate": [0.5], "lower": [0.4], "upper": [0.6]}
    ... )
    >>> rows = sb.check(study, kind="probability")
    >>> rows[["rate", "estimate", "se", "precision"]].round(2)
           rate  estimate    se precision
    0  survival       0.5  0.05  interval
    """
    try:
        inputs = read_for_check(
            tables, add, model, kind, OverTime(counts, years, covariates, records=records, keys=records_keys)
        )
    except PartlyReadError as error:
        if len(understood := as_understood(error.evidence)):
            error.add_note(f"Understood so far:\n{understood.iloc[:, :6].to_string(max_rows=40)}")
        raise
    evidence = inputs.evidence
    for message in evidence.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    rows = as_understood(evidence)
    rows.attrs = {
        name: getattr(evidence, name).to_dict("records")
        for name in ("summaries", "set_aside", "counts", "growth_rates")
    }
    rows.attrs["transfers"] = transfers_in(evidence).to_dict("records")
    rows.attrs["records"] = tallies_shown(inputs.cycle, evidence).to_dict("records")
    rows.attrs["notes"] = list(evidence.notes)
    return rows


def as_understood(evidence: Evidence) -> pd.DataFrame:
    first = ["rate", "region", "estimate", "se", "n", "precision", "size", "study", "site", "year"]
    return evidence.rows[[*first, *evidence.rows.columns.drop(first)]]


def _files(tables: Tables) -> tuple[Path, ...]:
    return tuple(
        Path(table.source) for table in _as_tables(tables) if not isinstance(table.source, pd.DataFrame)
    )


def _with_time(
    cycle: LifeCycle, evidence: Evidence, given: OverTime, estimates: list[Table]
) -> tuple[LifeCycle, Evidence]:
    findings, counts, covariates = (
        Findings(),
        _as_tables(given.counts, shipped.NAMED_COUNTS),
        _as_tables(given.covariates),
    )
    if counts and not cycle.stages:
        raise InputError(
            "Counts can be used only with a life cycle. Give its file with --model, and leave out --kind."
        )
    names = list(dict.fromkeys(term.name for rate in cycle.rates.values() for term in rate.covariates))
    if counts:
        with findings.about(counts, COUNTS) as of_counts:
            tables = read_counts(
                counts, cycle.survey, evidence, parse_year_choice(given.years), of_counts, names
            )
        evidence = evidence.with_tables(tables)
    elif given.years is not None:
        raise InputError(
            "--years chooses which years of counts to use, but no counts were given. Give them with "
            '--counts. To choose the years of estimates, use a filter such as --where "year>=1990".'
        )
    if names:
        # Without a table of their own, they may be columns beside the estimates or the counts.
        try:
            with findings.about(covariates, COVARIATES) as remarks:
                values = read_covariates(covariates or [*estimates, *counts], names, evidence, remarks)
                if not covariates:  # Their own readers have told of these tables.
                    remarks.notes, remarks.set_aside = [], []
            evidence = replace(evidence, covariates=values)
        except InputError as error:
            raise InputError(
                *error.problems, *["Give the covariates' table with --covariates."] * (not covariates)
            ) from None
    elif covariates:
        how = (
            f'add covariates = ["NAME"] to a rate in {cycle.file}' if cycle.file else "give --covariate NAME"
        )
        raise InputError(f"No rate uses a covariate. To use one, {how}.")
    cycle, evidence = settled(cycle, evidence)
    if problems := undated_records(cycle, evidence) or needs_of_counts(cycle, evidence):
        raise InputError(*problems)
    notes, warnings = review_time(cycle, evidence)
    aside = [
        frame for frame in (evidence.set_aside, as_frame(findings.set_aside, SET_ASIDE_COLUMNS)) if len(frame)
    ]
    return cycle, replace(
        evidence,
        set_aside=pd.concat(aside).drop_duplicates(ignore_index=True)
        if findings.set_aside
        else evidence.set_aside,
        notes=(*evidence.notes, *findings.notes, *notes),
        warnings=tuple(
            dict.fromkeys(
                [*evidence.warnings, *findings.warnings, *warnings, *counted_twice(cycle, evidence)]
            )
        ),
    )


def _with_remarks(evidence: Evidence, more: list[str]) -> Evidence:
    return replace(
        evidence, notes=(*evidence.notes, *precision_note(evidence)), warnings=(*evidence.warnings, *more)
    )


def rates_without_evidence(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """Free rates with no prior of their own, whose mean no evidence speaks of."""
    measured = {name for kind in kinds_in(evidence) for name in kind.measures(evidence)}
    informed = {rate for name in measured for rate in cycle.free_rates_in(name)}
    informed |= {*cycle.immigration_rates * evidence.has_counts, *cycle.seen_by}
    return [name for name in cycle.free_rates if name not in informed and not cycle.rates[name].has_own_prior]


def _check_against_life_cycle(cycle: LifeCycle, evidence: Evidence, has_counts: bool = False) -> None:
    problems = [
        f"{cycle.file or 'The table'}: no row gives an estimate of {name}. Add one, or give rates.{name} a "
        "value or a prior."
        for name in rates_without_evidence(cycle, evidence)
        if not (has_counts and name in cycle.immigration_rates)
    ]
    problems[:0] = [] if has_counts else needs_of_counts(cycle, evidence)
    problems += [
        f"{cycle.file}: {name} is fixed, so the table's rows for it could not be used. Remove the value "
        "or the rows."
        for name in evidence.rate_kinds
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
            if region not in evidence.regions and region not in evidence.left_out
        ]
    if problems:
        raise PartlyReadError(evidence, *problems)
