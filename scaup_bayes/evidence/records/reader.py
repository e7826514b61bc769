"""From a file of field records to its tallies."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.files import decode, read_bytes
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import COMPOSITE, TALLY_COLUMNS, WHOLE_RANGE
from scaup_bayes.evidence.records import followed, marked
from scaup_bayes.evidence.records.entries import EXPECTED, ROW_LIMIT, Entries
from scaup_bayes.evidence.records.mark_input import from_mark
from scaup_bayes.evidence.records.scheme import (
    AFTER_DEATH,
    KNOWN_FATE,
    NEST,
    OFFSPRING,
    RECAPTURE,
    RECOVERY,
    SEEN_BY,
    Scheme,
)
from scaup_bayes.evidence.records.tallies import FOUND, SEEN, Marked, Tallies, Tally
from scaup_bayes.evidence.tables.cells import key, tidy_years
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.sources import MAX_BYTES, read_grid
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings

_READERS: dict[str, Callable[[Entries], tuple[Tallies, int | None]]] = {
    RECAPTURE: marked.recaptures,
    RECOVERY: marked.recoveries,
    KNOWN_FATE: followed.known_fates,
    NEST: followed.nests,
    OFFSPRING: followed.offspring,
}
# Smaller numbers are those of occasions.
FIRST_CALENDAR_YEAR, _MOST_YEARS, _LONGEST_GAP = 1000, 200, 50


def read_records(table: Table, scheme: Scheme, findings: Findings) -> pd.DataFrame:
    """The tallies of one file. A region is "" where the file names none, and ages are as they were given."""
    entries = _opened(table, scheme, findings)
    file = entries.grid.file
    counts, last_year = _READERS[scheme.kind](entries)
    findings.raise_any()
    if not (counts := +counts):
        raise InputError(f"{file} holds no records.")
    tallies = pd.DataFrame(list(counts), columns=list(Tally._fields)).assign(number=list(counts.values()))
    tallies = tallies.assign(
        file=file, records=scheme.name, region=tallies["region"].replace("", table.region or "")
    )
    _check_numbered_years(entries, tallies)
    _warn_of_idle_keys(entries)
    if scheme.kind == RECAPTURE and not (tallies["fate"] == SEEN).any():
        raise InputError(
            f"{file}: no animal was encountered on a second occasion, so survival cannot be separated from "
            'detection. If these are records of collared animals, their kind is "known_fate".'
        )
    shift = 0
    if scheme.start_year is not None:
        if tallies["year"].max() >= FIRST_CALENDAR_YEAR:
            raise InputError(f"{file} has years of its own, so leave out start_year.")
        shift = scheme.start_year - 1
    tallies["year"] += shift
    last_year = None if last_year is None else last_year + shift
    tallies["last_year"] = _last_years(entries, tallies, last_year)
    if tallies["last_year"].max() - tallies["year"].min() > _MOST_YEARS:
        raise InputError(
            f"{file} runs from {tallies['year'].min()} to {tallies['last_year'].max()}; the limit is "
            f"{_MOST_YEARS} years. Is a year mistyped?"
        )
    if scheme.classes > 1 and not entries.has("age"):
        entries.note("with no column age, every animal starts in the first age class.")
    elif scheme.classes == 1 and entries.has("age") and scheme.rates:
        entries.note("the ages are not used, because one rate applies to all ages.")
    if scheme.kind == RECAPTURE:
        _note_years_without_survey(entries, tallies, last_year or 0)
    return tallies[list(TALLY_COLUMNS)].astype(TALLY_COLUMNS)


def _check_numbered_years(entries: Entries, tallies: pd.DataFrame) -> None:
    """Small numbers are those of occasions, but people also write 2005 as 05."""
    file, start, years = entries.grid.file, entries.scheme.start_year, sorted({*tallies["year"]})
    if entries.has("ch") or years[-1] >= FIRST_CALENDAR_YEAR:
        return
    met = tallies[tallies["fate"].isin([SEEN, FOUND])]
    for earlier, later in pairwise(sorted({*years, *(met["year"] + met["length"].astype(int))})):
        if later - earlier > _LONGEST_GAP:
            raise InputError(
                f"{file} goes from year {earlier} to year {later}. If those are calendar years, write all "
                "four digits."
            )
    first = min([years[0], *(entries.occasions if entries.scheme.kind in SEEN_BY else ())])
    if start is not None and first == 0:
        raise InputError(
            f"{file} has an occasion 0, but start_year is the year of occasion 1. Number the occasions from "
            "1."
        )
    if start is not None and first > 1:
        entries.warn(
            f"start_year is the year of occasion 1, so this file's first occasion, number {first}, is taken "
            f"to be in {start + first - 1}. If its numbers are calendar years, write all four digits."
        )


def _warn_of_idle_keys(entries: Entries) -> None:
    """These are no errors, because one table of keys may serve several files."""
    scheme = entries.scheme
    if not _mark_file(entries.table) and (scheme.groups or scheme.group_ages or scheme.group_regions):
        entries.warn(
            "groups, group_ages and group_regions are for .inp files, and went unused. A table has the "
            "columns age and region."
        )
    if scheme.first_month and (entries.has("ch") or not entries.has("month")):
        entries.warn("first_month went unused, because no column month was read.")
    if scheme.recovery_year == AFTER_DEATH and entries.has("ch"):
        entries.warn("recovery_year went unused: a history shows the interval of the death itself.")


def _mark_file(table: Table) -> Path | None:
    if isinstance(table.source, pd.DataFrame) or Path(table.source).suffix.lower() != ".inp":
        return None
    return Path(table.source)


def _opened(table: Table, scheme: Scheme, findings: Findings) -> Entries:
    if path := _mark_file(table):
        text, _ = decode(read_bytes(path, MAX_BYTES), path.name, table.encoding)
        return from_mark(text, Entries(Grid(path.name, [], [], []), table, scheme, findings))
    grid = read_grid(table, [*EXPECTED, *scheme.columns.values()], limit=ROW_LIMIT)
    findings.notes += grid.notes
    findings.warnings += grid.warnings
    return Entries(grid, table, scheme, findings)


def _last_years(entries: Entries, tallies: pd.DataFrame, stated: int | None) -> pd.Series:
    """For each tally, the last year of its region's study."""
    scheme = entries.scheme
    ends = tallies["year"] + tallies["length"].astype(int) - 1
    if scheme.kind != RECOVERY:
        ends = ends if scheme.kind == RECAPTURE else tallies["year"]
        return ends.groupby(tallies["region"]).transform("max")
    ends = ends[tallies["fate"] == FOUND]
    if ends.empty:
        raise InputError(f"{entries.grid.file} has no recoveries, so it says nothing of survival.")
    if scheme.end_year is not None and scheme.end_year < ends.max():
        raise InputError(f"{entries.grid.file} has a death in {ends.max()}, which is after end_year.")
    if (last := scheme.end_year or stated) is not None:
        return pd.Series(last, tallies.index)
    by_region = ends.groupby(tallies["region"]).max()
    entries.note(
        "deaths are taken to have been reported up to the last year that has one: "
        + listed([f"{year}" + f" in {region}" * bool(region) for region, year in by_region.items()])
        + ". If recoveries could still be reported after that, write "
        + entries.how_to_set("end_year", "YEAR")
    )
    return tallies["region"].map(by_region).fillna(ends.max())


def _note_years_without_survey(entries: Entries, tallies: pd.DataFrame, last_year: int) -> None:
    for region, rows in tallies.groupby("region"):
        study = Marked.of(rows, RECAPTURE, [str(region)], 1)
        watched = {year for year, seen in enumerate(study.is_watched, study.first_year) if seen.any()}
        if years := [str(year + 1) for year in range(study.first_year, last_year + 1) if year not in watched]:
            entries.note(
                f"no animal was recaptured or released in {tidy_years(' '.join(years))}"
                + f" in {region}" * bool(region)
                + ", so it is taken that there was no survey then."
            )


def in_regions(tallies: pd.DataFrame, known: Sequence[str], spelling: Sequence[str] = ()) -> pd.DataFrame:
    """The tallies of all the files, with each region spelt one way.

    ``known`` are the regions of any estimates. A file that names none is of the only region, if there is one.
    """
    names: dict[str, str] = {}
    for name in [*spelling, *known, *tallies["region"].unique()]:
        names.setdefault(key(name), name)
    regions = tallies["region"].map({name: names[key(name)] for name in tallies["region"].unique()})
    named = [name for name in dict.fromkeys([*known, *regions]) if name]
    if COMPOSITE in map(key, regions.unique()):
        raise InputError(
            f"{tallies['file'][regions.map(key) == COMPOSITE].iloc[0]}: no region may be called "
            f'"{COMPOSITE}".'
        )
    if WHOLE_RANGE in known and len(named) > 1:
        raise InputError(
            f"{tallies['file'][regions != ''].iloc[0]} names regions, and the estimates do not. Give the "
            'estimates a region, or ignore this column with columns = { region = "" }.'
        )
    if len(named) > 1 and (regions == "").any():
        raise InputError(
            f"{tallies['file'][regions == ''].iloc[0]} names no region, and the other tables have "
            f"{listed(named)}. Add a column region."
        )
    return tallies.assign(region=regions.replace("", next(iter(named), WHOLE_RANGE)))
