"""The other readings of the evidence that a life cycle declares, and the evidence under each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.estimates.precision import DEFAULT_INDIVIDUAL_CV, Reading, derive
from scaup_bayes.evidence.estimates.review import summary_problems
from scaup_bayes.evidence.evidence import COMPOSITE, ROW_COLUMNS, Evidence, as_frame
from scaup_bayes.evidence.tables.filters import conditions_of
from scaup_bayes.evidence.tables.sources import read_grid
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.life_cycle.agreement import in_steps
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.schema import Alternative

_LABELS = ["rate", "region", "study", "site", "year", "estimate", "n", "file", "row"]


def alternative_problems(cycle: LifeCycle) -> Iterator[tuple[str, str]]:
    """Each key, with what is wrong with it."""
    names = [alternative.name for alternative in cycle.alternatives]
    for number, alternative in enumerate(cycle.alternatives):
        key = f"alternatives.{number + 1}"
        if alternative.name in names[:number]:
            yield (
                f"{key}.name",
                f'the name "{alternative.name}" is taken by an earlier alternative. Choose another.',
            )
        if bool(alternative.where) != alternative.edits_rows or not (
            alternative.where or alternative.add or alternative.set or alternative.density
        ):
            yield (
                key,
                "an alternative must say what it changes. Give the key set, add or density; or choose rows "
                "with the key where, and change them with one of use = false, multiply, n, cv and se_factor.",
            )
        for name, value in (*alternative.set.items(), *((row.rate, row.estimate) for row in alternative.add)):
            if name not in cycle.measures:
                yield key, f'no rate is called "{name}". {suggest(name, cycle.measures)}'
            elif cycle.measures[name].kind == "probability" and value > 1:
                yield key, f"{value:g} is impossible for {name}, a probability."
        for name in [name for name in alternative.density if name not in cycle.free_rates]:
            yield f"{key}.density", f'no estimated rate is called "{name}". {suggest(name, cycle.free_rates)}'
        if alternative.density and alternative.set:
            yield key, "give set or density, and not both."
        for name in alternative.set.keys() & cycle.measures.keys():
            if (alternative.through or name) not in (free := sorted(cycle.free_rates_in(name))):
                yield (
                    f"{key}.through",
                    f"use this key to name the rate that is adjusted so that {name} takes the value that "
                    f"you set. Allowed: {', '.join(free)}.",
                )


def evidence_under(alternative: Alternative, cycle: LifeCycle, evidence: Evidence) -> Evidence:
    """A summary goes if it holds a row that is left out or rescaled, since it cannot be undone."""
    rows, summaries = evidence.rows.reset_index(drop=True), evidence.summaries
    for region in {*alternative.regions, *(row.region or evidence.regions[0] for row in alternative.add)} - {
        *evidence.regions
    }:
        raise InputError(f'no region is called "{region}"')
    if alternative.where:
        grid = read_grid(table := Table(rows[_LABELS], where=alternative.where))
        conditions = conditions_of(table, replace(grid, file="The table as check shows it"))
        chosen = np.array(
            [all(c.holds(cells[c.index], {"."}) for c in conditions) for _, cells in grid.rows], bool
        )
        if not chosen.any():
            raise InputError(f"no row meets {' and '.join(alternative.where)}")
        held = rows[chosen & rows["in_summary"]]
        if (not alternative.use or alternative.multiply) and not alternative.keep_summaries:
            places = {
                (rate, region)
                for rate, entry in zip(held["rate"], held["region"], strict=True)
                for region in (entry, COMPOSITE)
            }
            summaries = summaries[
                np.array(
                    [
                        place not in places
                        for place in zip(summaries["rate"], summaries["region"], strict=True)
                    ],
                    bool,
                )
            ]
        edited = [_edited(row, alternative) for row in rows[chosen].to_dict("records")] * alternative.use
        rows = as_frame([*rows[~chosen].to_dict("records"), *edited], ROW_COLUMNS)
    blank = dict.fromkeys(("study", "site", "year", "note", "other"), "") | {"file": cycle.file, "row": 0}
    added = [
        _with_precision(
            blank
            | entry.model_dump()
            | {"region": entry.region or evidence.regions[0], "spread_only": False, "added": False},
            Reading(cycle.measures[entry.rate].kind, entry.estimate, entry.se, n=entry.n),
        )
        for entry in alternative.add
    ]
    changed = replace(
        evidence,
        rows=in_steps(cycle, as_frame([*rows.to_dict("records"), *added], ROW_COLUMNS)),
        summaries=summaries,
        listed_first=tuple(evidence.regions),
    )
    for problem in summary_problems(changed)[:1]:
        raise InputError(problem)
    return changed


def _edited(row: dict, alternative: Alternative) -> dict:
    factor = alternative.multiply or 1
    estimate = min(row["estimate"] * factor, 1 if row["kind"] == "probability" else np.inf)
    se = alternative.cv * estimate if alternative.cv else row["se"] * factor * (alternative.se_factor or 1)
    n = alternative.n or (None if pd.isna(row["n"]) else row["n"])
    return _with_precision(row, Reading(row["kind"], estimate, None if alternative.n else se, n=n))


def _with_precision(row: dict, reading: Reading) -> dict:
    se, size, source = derive(reading, DEFAULT_INDIVIDUAL_CV)
    return row | {
        "kind": reading.kind,
        "estimate": reading.estimate,
        "se": se,
        "n": reading.n,
        "size": size,
        "precision": source,
    }
