"""Read a table of counts, a survey's own file, or growth rates that were published from counts."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.counts.columns import ACROSS, EXPECTED, SPREADS, count_columns
from scaup_bayes.evidence.counts.review import reviewed
from scaup_bayes.evidence.counts.stages import STAGE, add_further_columns, stage_of, transfers_of
from scaup_bayes.evidence.counts.survey import COUNT_COLUMNS, Survey, survey_counts
from scaup_bayes.evidence.counts.totals import TRANSFERS
from scaup_bayes.evidence.counts.units import multiple_named_by, unit_named_by
from scaup_bayes.evidence.estimates.one_row import reading_of
from scaup_bayes.evidence.estimates.precision import Reading
from scaup_bayes.evidence.estimates.suspicions import COUNT
from scaup_bayes.evidence.evidence import (
    COMPOSITE,
    COUNT_ROW_COLUMNS,
    GROWTH_COLUMNS,
    TRANSFER_COLUMNS,
    Evidence,
    as_frame,
)
from scaup_bayes.evidence.splices import labels_of
from scaup_bayes.evidence.tables.cells import Number, as_text, key, parse_years, tidy_years, years_in
from scaup_bayes.evidence.tables.formats.base import Part
from scaup_bayes.evidence.tables.rows import FROM_CV, Row
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import (
    Findings,
    layout_with,
    region_of,
    rows_in_use,
    with_regions,
    year_of,
    years_down,
)

_FIELDS = ("year", "year_start", "year_end", "estimate", *SPREADS, "region", "use", "reason")
_COLUMNS: dict[str, dict[str, type]] = {
    "counts": COUNT_ROW_COLUMNS | {"labels": object, "reading": object},
    "growth_rates": GROWTH_COLUMNS,
    TRANSFERS: TRANSFER_COLUMNS,
}


def parse_year_choice(years: Any) -> set[int] | None:
    """From "1974-2022", "1988-2014, 2016-2019", a pair of first and last, or a range or list of years."""
    if years is None:
        return None
    if isinstance(years, tuple) and len(years) == 2:
        years = "-".join(map(str, years))
    chosen = parse_years(
        years
        if isinstance(years, str)
        else " ".join(map(str, years if isinstance(years, Collection) else [years]))
    )
    if not chosen:
        raise InputError(f'The years "{years}" should be like 1974-2022, or 1988-2014,2016-2019.')
    return set(chosen)


def read_counts(
    tables: Sequence[Table],
    survey: Survey,
    evidence: Evidence,
    years: set[int] | None,
    findings: Findings,
    covariates: Collection[str] = (),
) -> dict[str, pd.DataFrame]:
    """The tables counts, growth_rates and transfers. ``covariates`` name columns that are none of these."""
    records: dict[str, list[dict[str, Any]]] = {name: [] for name in _COLUMNS}
    for table in tables:
        for ours in [ours for ours in table.columns if ours not in COUNT_COLUMNS]:
            raise InputError(f'"{ours}" is not a column of a table of counts. {suggest(ours, COUNT_COLUMNS)}')
        part = years_down(table, EXPECTED, findings, survey.columns)
        if survey.describes(part.grid, part.table.columns):
            records["counts"] += survey_counts(part, survey, evidence, findings)
            continue
        layout_with(
            part.grid, ("year",), {ours: name for ours, name in part.table.columns.items() if ours == "year"}
        )
        part = with_regions(part, evidence)
        regions = [*evidence.regions, *_further_regions(part, evidence)]
        plains = count_columns(part, evidence, survey.stages, covariates, findings)
        for what, plain in plains:
            for name, record in _records(plain, what, regions, evidence, survey, covariates, findings):
                # Where stages run across, a row's numbers removed are of them all, and are met once for each.
                records[name] += [record] * (name != TRANSFERS or record not in records[name])
        if (
            len(plains) > 1
            and len({record["region"] for record in records[TRANSFERS] if record["file"] == part.grid.file})
            > 1
        ):
            raise InputError(
                f"{part.grid.file}: with regions across the columns, it is not clear where animals were "
                "removed or released. Give each region its own rows."
            )
    findings.raise_any()
    records["counts"] = [
        {"labels": {}, "reading": None, "stage": ""}
        | record
        | {"unit": survey.unit or record.get("unit", "")}
        for record in records["counts"]
    ]
    frames = {name: as_frame(records[name], columns) for name, columns in _COLUMNS.items()}
    if years is not None:
        frames = _within(frames, years, findings)
    if frames["counts"].empty and frames["growth_rates"].empty:
        raise InputError(
            "There are no counts to use"
            + f" in {tidy_years(' '.join(map(str, sorted(years or ()))))}" * bool(years)
            + "."
        )
    frames = reviewed(frames, evidence.regions, findings)
    findings.raise_any()
    counts = frames["counts"][list(COUNT_ROW_COLUMNS)].sort_values(["region", "year"], ignore_index=True)
    return {"counts": counts, "growth_rates": frames["growth_rates"]} | (
        {TRANSFERS: frames[TRANSFERS]} if len(frames[TRANSFERS]) else {}
    )


def _further_regions(part: Part, evidence: Evidence) -> list[str]:
    """Those with counts and no estimates. A name that is nearly that of an uncounted region is a slip."""
    at = part.column_of("region")
    named = {key(name): name for name in (map(as_text, part.grid.filled(at)) if at is not None else ())}
    known = {*map(key, evidence.regions)}
    if not known & named.keys():
        return []
    return [
        name
        for folded, name in named.items()
        if folded not in (*known, COMPOSITE, "total")
        and name not in evidence.left_out
        and not get_close_matches(folded, known - named.keys(), 1, 0.8)
    ]


def _records(
    part: Part,
    what: str,
    regions: Sequence[str],
    evidence: Evidence,
    survey: Survey,
    covariates: Collection[str],
    findings: Findings,
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each record, after the name of its table."""
    grid = part.grid
    layout = layout_with(
        grid, _FIELDS, {ours: name for ours, name in part.table.columns.items() if ours in _FIELDS}
    )
    header = layout.columns["estimate"].header
    multiple = multiple_named_by(header)
    if what == "count":
        findings.warnings += add_further_columns(part, layout, covariates)
        used = [
            f', "{layout.columns[name].header}" as its {name}' for name in SPREADS if name in layout.columns
        ]
        others = [column.header for column in layout.unused if column.header]
        held = [name for name in others if key(name) in map(key, covariates)]
        unused = [name for name in others if name not in held]
        findings.notes.append(
            f'{grid.file}: read "{header}" as the count{"".join(used)}.'
            + f" Each is multiplied by {multiple:,}, as the header says." * (multiple > 1)
            + f" Not used: {', '.join(unused)}." * bool(unused)
            + f" Read as covariates, unless those have a table of their own: {', '.join(held)}." * bool(held)
        )
    for row in rows_in_use(part, layout, evidence, findings, is_of_counts=what == "count"):
        numbers, moved = row.numbers(), transfers_of(row)
        if "estimate" not in numbers and not moved:
            findings.set_aside += [row.set_aside("no count")] * (not row.problems)
            continue
        region, stage = region_of(row, regions), stage_of(row, survey.stages)
        if not region and len(regions) > 1 and not row.problems:
            row.problem(
                "region",
                f"no region is given, while the estimates have {len(regions)} regions. Add a region column.",
            )
        record = {"file": grid.file, "row": row.number, "region": region or regions[0]}
        if moved:
            of_the_row = "" if part.table.columns.get(STAGE) == ACROSS else stage
            yield TRANSFERS, record | {"year": year_of(row), "stage": of_the_row} | moved
        if what != "count":
            reading = reading_of(row, COUNT, _values(numbers))
            yield "growth_rates", record | _growth(row, reading, is_log=what == "log_growth")
        elif "estimate" in numbers:
            labels = labels_of(row)
            # With years across, the row's label or its unit says what the header would.
            said = [
                header,
                *(text for name, text in labels.items() if key(name) in ("label", "unit", "units")),
            ]
            about = {"unit": unit_named_by(" ".join(said)), "labels": labels, "stage": stage}
            yield "counts", record | _count(row, numbers, multiple) | about


def _values(numbers: Mapping[str, Number]) -> dict[str, float]:
    return {name: number.value for name, number in numbers.items()}


def _log_sd(reading: Reading) -> float | None:
    """What limits above 0 give on the log scale."""
    lower, upper = reading.limits or (0, 0)
    return math.log(upper / lower) / (2 * reading.z) if 0 < lower <= upper else None


def _count(row: Row, numbers: dict[str, Number], multiple: int) -> dict[str, Any]:
    values = _values(numbers)
    count = values["estimate"]
    if count < 0:
        row.problem("estimate", f"{count:g} is negative. Leave a missing value blank.")
    # As in 1200 ± 10%.
    is_relative = "se" in numbers and numbers["se"].unit == "%" and FROM_CV not in row.notes
    if is_relative and not re.match(r"[\d., ]+%", row.text("estimate")):
        values["se"] *= count / 100
        row.notes.append("the SE is read as a percentage of the count")
    reading = reading_of(row, COUNT, values)
    se = reading.se
    if not se and (sd := _log_sd(reading)):
        se = count * math.sqrt(math.expm1(min(sd, 5) ** 2))
    se = se or reading.reported_se
    return {
        "year": year_of(row),
        "count": count * multiple,
        "se": se * multiple if se else None,
        "note": "; ".join(row.notes),
        "reading": reading,
    }


def _growth(row: Row, reading: Reading, is_log: bool) -> dict[str, Any]:
    value, years = reading.estimate, parse_years(row.years()) or years_in(row.years())[0]
    if len(years) < 2:
        row.problem("year", "a growth rate needs its first and last year, such as 1989-2000.")
    if not (abs(value) < 0.7 if is_log else 0.3 < min(value, *reading.limits or (value,)) <= value < 3):
        meaning = "the yearly change in the log count, near 0" if is_log else "a yearly growth rate λ, near 1"
        row.problem(
            "estimate",
            f"{value:g} should be {meaning}. Name the column growth if it holds λ, or log_growth if it "
            "holds the logarithm of λ.",
        )
    if row.problems:
        return {}
    se = reading.reported_se if is_log else (reading.se or 0) / value or _log_sd(reading)
    if not se:
        row.problem("estimate", "a growth rate needs an SE or confidence limits.")
    return {
        "first_year": years[0],
        "last_year": years[-1],
        "log_growth": value if is_log else math.log(value),
        "se": se,
    }


def _within(frames: dict[str, pd.DataFrame], years: set[int], findings: Findings) -> dict[str, pd.DataFrame]:
    """Animals that were removed in a year whose count is left out were still removed."""
    counts, growth, transfers = frames.values()
    kept = counts["year"].isin(years), growth["first_year"].isin(years) & growth["last_year"].isin(years)
    if left := sum(int((~flags).sum()) for flags in kept):
        findings.notes.append(f"Left out by the choice of years: {counted(left, 'count')}.")
    return {
        "counts": counts[kept[0]],
        "growth_rates": growth[kept[1]].reset_index(drop=True),
        TRANSFERS: transfers[transfers["year"].between(min(years), max(years))],
    }
