"""From the user's files of field records to their tallies, with a life cycle or for pooling."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.evidence import TALLIES, Evidence
from scaup_bayes.evidence.records.reader import in_regions, read_records
from scaup_bayes.evidence.records.scheme import KINDS, NEST, OFFSPRING, Scheme
from scaup_bayes.evidence.records.tallies import NEVER
from scaup_bayes.evidence.tables.advice import RECORDS
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.record_keys import by_age, key_problems, scheme_of
from scaup_bayes.life_cycle.records import with_rates_of_records, with_recorded_years
from scaup_bayes.life_cycle.schema import RecordKeys, validated

Files = Mapping[str, Sequence[Table]]
_MOST_CLASSES = 10


def with_records(cycle: LifeCycle, evidence: Evidence, files: Files) -> tuple[LifeCycle, Evidence]:
    """The two, with the records that the life cycle names."""
    schemes = {scheme.name: scheme for scheme in cycle.records}
    for name in files.keys() - schemes:
        remedy = suggest(name, schemes) if schemes else "Add one, and give that life cycle with --model."
        raise InputError(f"{cycle.file} has no table [records.{name}]. {remedy}")
    unused = [
        f"{cycle.file} has [records.{name}], but no file was given for it. To use one, add --records "
        f"{name}=FILE."
        for name in schemes
        if not files.get(name)
    ]
    evidence = replace(evidence, warnings=(*evidence.warnings, *unused))
    if not any(files.values()):
        return cycle, evidence
    evidence = _read(evidence, [(schemes[name], tables) for name, tables in files.items()], cycle.regions)
    cycle = with_rates_of_records(cycle, evidence)
    return cycle, with_recorded_years(cycle, evidence)


def for_pool(evidence: Evidence, files: Files, keys: Mapping[str, Any]) -> tuple[list[Scheme], Evidence]:
    """A scheme for each kind of record, whose rates have the usual names; and the evidence with them."""
    if not any(files.values()):
        if keys:
            raise InputError("--records-key needs --records.")
        return [], evidence
    schemes = []
    for kind in files:
        if kind not in KINDS:
            raise InputError(
                f'No kind of record is called "{kind}". {suggest(kind, KINDS)} With a life cycle, give '
                "--model."
            )
        given = validated(RecordKeys, {**keys, "kind": kind}, "--records-key")
        if problems := [f"--records-key {key}: {cause}" for key, cause in key_problems(given)]:
            raise InputError(*problems)
        schemes.append((scheme_of(kind, given), given))
    evidence = _read(evidence, [(scheme, files[scheme.name]) for scheme, _ in schemes])
    return [_named(scheme, given, evidence.tallies) for scheme, given in schemes], evidence


def _named(scheme: Scheme, keys: RecordKeys, tallies: pd.DataFrame) -> Scheme:
    """Unless the keys name the rates, there is one for each age class in which animals were first met."""
    own = tallies[tallies["records"] == scheme.name]
    first_met = own[own["is_new"]] if own["is_new"].any() else own
    classes = len(scheme.rates) or int(first_met["age"].max())
    if not scheme.rates and (classes > _MOST_CLASSES or first_met["age"].min() > 1):
        raise InputError(
            f"{own['file'].iloc[0]} has ages from {first_met['age'].min()} to {classes}. Name a rate for "
            "each age class (the last also applies to all older animals), as in --records-key "
            "\"rate=['young', 'adult']\"."
        )
    usual = {OFFSPRING: "offspring", NEST: "daily_survival" if scheme.days == 1 else "nest_success"}
    return scheme_of(scheme.name, keys, scheme.rates or by_age(usual.get(scheme.kind, "survival"), classes))


def _read(
    evidence: Evidence, files: Sequence[tuple[Scheme, Sequence[Table]]], spelling: Sequence[str] = ()
) -> Evidence:
    findings, frames = Findings(), []
    for scheme, tables in files:
        for table in tables:
            with findings.about([table], RECORDS) as of_file:
                frames.append(read_records(table, scheme, of_file))
    for first, second in combinations(frames, 2):
        if first.drop(columns=["file", "records"]).equals(second.drop(columns=["file", "records"])):
            findings.warnings.append(
                f"{first['file'].iloc[0]} and {second['file'].iloc[0]} give the very same tallies. If they "
                "describe the same animals, those animals count twice, so leave one file out."
            )
    known = evidence.regions if evidence.has_estimates else []
    tallies = in_regions(pd.concat(frames, ignore_index=True), known, spelling)
    for (_, region), rows in tallies.groupby(["records", "region"]):
        if (rows["fate"] == NEVER).any() and rows["last_year"].nunique() > 1:
            raise InputError(
                f"{' and '.join(rows['file'].unique())} are of the same records in {region}, but end in "
                "different years. Give each a table [records.NAME] of its own, with the same survival."
            )
    return replace(
        evidence.with_tables({TALLIES: tallies}),
        notes=(*evidence.notes, *findings.notes),
        warnings=(*evidence.warnings, *findings.warnings),
    )
