"""One series by year should be of one site, one species and one unit. Its other columns may say otherwise."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import as_text, is_missing, is_numeric, key
from scaup_bayes.evidence.tables.columns import words_in
from scaup_bayes.evidence.tables.rows import Row

_IDENTITY = re.compile(
    r"site|colony|plot|station|location|locality|place|area|island|lake|country|herd|(sub)?population|pop"
    r"|species|spp?|taxon|units?|method|protocol|survey|sex|age|stage|class|type|scenario"
)
_OF_A_SURVEY = re.compile(r"survey|visit|date|day|month|season|replicate|round|occasion|method|protocol")
YES_AND_NO = dict.fromkeys(("yes", "y", "true", "on"), 1.0) | dict.fromkeys(("no", "n", "false", "off"), 0.0)
_REMARK = re.compile(
    r"notes?|comments?|remarks?|observers?|counters?|source|reference|weather|quality|status"
)


def names_identity(header: str) -> bool:
    """Whether the header is like "site", "Species code" or "unit", and not like "sites" or "area (ha)"."""
    words = [word for word in words_in(header) if word not in ("id", "code", "name", "no", "number")]
    return 0 < len(words) < 3 and bool(_IDENTITY.fullmatch(words[-1]))


def labels_of(row: Row) -> dict[str, str]:
    """What the row's unused columns say it is of."""
    return {
        column.header: as_text(cell)
        for column in row.sheet.layout.unused
        if not is_missing(cell := row.cells[column.index])
        and (names_identity(column.header) or not is_numeric(cell))
        and (names_identity(column.header) or key(as_text(cell)) not in YES_AND_NO)
        and not any(map(_REMARK.fullmatch, words_in(column.header)))
    }


def without_surveys(labels: Mapping[str, str]) -> dict[str, str]:
    """The labels, less those that tell one survey of a population from another."""
    return {
        name: label for name, label in labels.items() if not any(map(_OF_A_SURVEY.fullmatch, words_in(name)))
    }


def how_they_differ(one: Mapping[str, Any], other: Mapping[str, Any]) -> str:
    """For two records of one year: the column that tells them apart, and how to choose by it."""
    differing = [name for name, label in one["labels"].items() if other["labels"].get(name, label) != label]
    if not differing or one["file"] != other["file"]:
        return ""
    name = max(differing, key=names_identity)
    return f' They differ in "{name}". To use one, give --where "{name}={one["labels"][name]}".'


def splices(series: Sequence[Mapping[str, Any]], what: str) -> list[str]:
    """Warnings for one series, whose records have a ``file``, a ``year`` and ``labels``."""
    columns: dict[str, list[tuple[str, str, Mapping[str, Any]]]] = defaultdict(list)
    for record in sorted(series, key=lambda record: record["year"]):
        for name, label in record["labels"].items():
            columns[key(name)].append((name, label, record))
    warnings = []
    for cells in columns.values():
        runs = [list(run) for _, run in groupby(cells, lambda cell: key(cell[1]))]
        name, first, record = cells[0]
        is_in_blocks = min(map(len, runs)) > 1 and len({key(run[0][1]) for run in runs}) == len(runs)
        # A figure that changes every year, such as the area searched, is a measure and no name.
        if len(runs) > 1 and (
            is_in_blocks or (names_identity(name) and (not is_numeric(first) or 2 * len(runs) <= len(cells)))
        ):
            starts = [f"{run[0][1][:40]} from {run[0][2]['year']}" for run in runs]
            warnings.append(
                f'{record["file"]}: "{name}" changes ({listed(starts, 4)}), and yet {what} read as one '
                f'series. If they are not of the same thing, choose one with --where "{name}={first}".'
            )
    return warnings
