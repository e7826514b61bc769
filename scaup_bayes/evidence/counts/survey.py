"""Add up a survey that is published by year, stratum and species."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.estimates.precision import Reading
from scaup_bayes.evidence.estimates.suspicions import ANY_NUMBER, Read, missing_codes
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.evidence.tables.cells import as_text, key, tidy_years
from scaup_bayes.evidence.tables.columns import find_column
from scaup_bayes.evidence.tables.formats.base import Part
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.yearly import Findings, layout_with, rows_in_use, year_of

COUNT_COLUMNS = (
    "year",
    "count",
    "se",
    "cv",
    "variance",
    "interval",
    "lower",
    "upper",
    "region",
    "growth",
    "log_growth",
    "stage",
    "removed",
    "released",
    "stratum",
    "species",
)
# A stratum that was not surveyed gets its share of the region in this many nearest years, with this CV.
_NEAREST_YEARS, _FILLED_CV = 5, 0.5
# A year in which more of the region than this was not surveyed has no count.
_MOST_FILLED = 0.25


@dataclass(frozen=True)
class Survey:
    """``columns`` is from our names to the file's headers, and ``strata`` lists each region's.

    ``unit`` is "individuals" or "index", where the life cycle states it. ``stages`` are the life cycle's.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    species: str = ""
    strata: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unit: str = ""
    stages: tuple[str, ...] = ()

    def describes(self, grid: Grid, columns: Mapping[str, str]) -> bool:
        """A plain table of counts may be given to the same life cycle."""
        wanted = ["stratum", *["species"] * bool(self.species)]
        return bool(self.strata) and {key(columns.get(name, name)) for name in wanted} <= {
            *map(key, grid.header)
        }


def survey_counts(
    part: Part,
    survey: Survey,
    evidence: Evidence,
    findings: Findings,
) -> list[dict[str, Any]]:
    """A stratum with any row in a year was surveyed then, so a species with no row there has 0."""
    grid, columns, regions = part.grid, part.table.columns, evidence.regions
    mapping = {ours: columns[ours] for ours in ("year", "se", "cv") if ours in columns}
    mapping |= {"estimate": columns.get("count", "count"), "site": columns.get("stratum", "stratum")}
    layout = layout_with(grid, ("year", "se"), mapping)
    species = (
        find_column(grid.header, columns.get("species", "species"), grid.file) if survey.species else None
    )
    surveyed: dict[tuple[int, str], tuple[float, float]] = {}
    rows: dict[tuple[int, str], int] = {}
    read: list[Read] = []
    for row in rows_in_use(part, layout, evidence, findings, is_of_counts=True):
        if (year := year_of(row)) is None:
            continue
        place = year, key(row.name("site"))
        surveyed.setdefault(place, (0.0, 0.0))
        if species is None or key(as_text(row.cells[species])) == key(survey.species):
            numbers = {name: number.value for name, number in row.numbers().items()}
            if min(numbers.values(), default=0) < 0:
                row.problem("estimate", "a count and its SE cannot be negative.")
            if "estimate" in numbers:
                record = {
                    "file": grid.file,
                    "row": row.number,
                    "rate": f"stratum {place[1]}",
                    "year": str(year),
                }
                read.append((record, Reading(ANY_NUMBER, numbers["estimate"])))
            if rows.setdefault(place, row.number) != row.number:
                row.problem("year", f"row {rows[place]} already gives this stratum in {year}. Keep one.")
            surveyed[place] = numbers.get("estimate", np.nan), numbers.get("se", np.nan)
    findings.raise_any()
    findings.warnings += missing_codes(read)
    if not rows:
        names = dict.fromkeys(
            as_text(cells[species or 0]) for _, cells in grid.rows if len(cells) > (species or 0)
        )
        raise InputError(f'{grid.file} has no rows of "{survey.species}". {suggest(survey.species, names)}')
    frame = pd.DataFrame(surveyed.values(), pd.MultiIndex.from_tuples(list(surveyed)), ["count", "se"])
    counts, errors = (frame[name].unstack() for name in frame)

    known, records = {key(region): region for region in regions}, []
    for name, strata in survey.strata.items():
        if key(name) not in known and name in evidence.left_out:
            findings.notes.append(
                f"{grid.file}: set aside the strata of {name}, whose estimates were left out."
            )
            continue
        if key(name) not in known:
            raise InputError(
                f'counts.strata: no estimate is from a region called "{name}". {suggest(name, regions)}'
            )
        if absent := [stratum for stratum in strata if key(stratum) not in counts]:
            findings.warnings.append(
                f"{grid.file} has no rows for strata {listed(absent)}, so the total for {name} leaves them "
                "out."
            )
        members = [key(stratum) for stratum in strata if stratum not in absent]
        records += [
            record | {"file": grid.file, "row": 0, "region": known[key(name)]}
            for record in _totals(counts[members], errors[members], f"{grid.file}, {name}", findings)
        ]
    listed_strata = {key(stratum) for strata in survey.strata.values() for stratum in strata}
    others = sorted(
        (name for name in counts if name not in listed_strata), key=lambda name: (len(name), name)
    )
    findings.notes.append(
        f"{grid.file} is read as a survey: {survey.species or 'each count'} is added up over each region's "
        "strata." + f" Strata {listed(others, 20)} are in no region, and are not used." * bool(others)
    )
    return records


def _totals(
    counts: pd.DataFrame, errors: pd.DataFrame, place: str, findings: Findings
) -> list[dict[str, Any]]:
    """Both are shaped (year, stratum), and a count is missing where its stratum was not surveyed."""
    records, too_thin = [], []
    for year, row in counts.dropna(how="all").iterrows():
        seen, filled = row.dropna().index, {}
        for stratum in counts.columns.drop(seen):
            both = counts[[stratum, *seen]].dropna(subset=stratum)
            nearest = both.iloc[np.argsort(np.abs(both.index - year), kind="stable")[:_NEAREST_YEARS]]
            # Only the strata that each of those years has in common with this one are compared.
            now, then = (nearest[seen].notna() * row[seen]).sum(axis=None), nearest[seen].sum(axis=None)
            filled[stratum] = (
                nearest[stratum].mean() * (now / then if then > 0 else 1) if len(nearest) else 0.0
            )
        total = row.sum() + sum(filled.values())
        if sum(filled.values()) > _MOST_FILLED * total:
            too_thin.append(str(year))
            continue
        stratum_errors = errors.loc[[year], seen].iloc[0]
        unknown = stratum_errors.index[stratum_errors.isna()].tolist()
        variance = (stratum_errors.fillna(row[seen]) ** 2).sum() + (_FILLED_CV * sum(filled.values())) ** 2
        notes = [f"strata {listed(list(filled))} not surveyed, and filled in from the nearest years"] * bool(
            filled
        )
        has_any = errors.notna().any(axis=None) and errors.max(axis=None) > 0
        notes += [
            f"no SE in stratum {listed(unknown)}, so the SE is taken to equal the stratum's count"
        ] * bool(unknown and has_any)
        records.append(
            {
                "year": year,
                "count": total,
                "se": variance**0.5 if has_any else np.nan,
                "note": "; ".join(notes),
            }
        )
    if too_thin:
        findings.notes.append(
            f"{place}: over {_MOST_FILLED:.0%} of the region was not surveyed in "
            f"{tidy_years(' '.join(too_thin))}, so there is no count."
        )
    return records
