"""Read a table of counts, a survey's own file, or growth rates that were published from counts."""

import math
from collections.abc import Collection, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import pandas as pd

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.counts.survey import COUNT_COLUMNS, Survey, survey_counts
from scaup_bayes.evidence.counts.units import unit_named_by, unit_of, unit_sentence
from scaup_bayes.evidence.evidence import COUNT_ROW_COLUMNS, GROWTH_COLUMNS, as_frame
from scaup_bayes.evidence.tables.cells import key, parse_years, tidy_years, years_in
from scaup_bayes.evidence.tables.grid import Grid
from scaup_bayes.evidence.tables.rows import Row
from scaup_bayes.evidence.tables.sources import read_grid
from scaup_bayes.evidence.tables.table import Table
from scaup_bayes.evidence.yearly import Findings, layout_with, region_of, rows_in_use, year_of

MOST_YEARS = 1000
# Where a table has several, the first of these lists that it has decides.
_HEADERS = (
    ("count", "count counts"),
    ("log_growth", "log_growth"),
    ("growth", "growth growth_rate lambda λ"),
    (
        "count",
        "abundance population population_size pop_size total estimate pairs breeding_pairs number size n",
    ),
    ("count", "index abundance_index population_index mean value"),
)
_FIELDS = ("year", "year_start", "year_end", "se", "lower", "upper", "interval", "region", "use", "reason")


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
    regions: Sequence[str],
    years: set[int] | None,
    findings: Findings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts, and the published growth rates."""
    counts: list[dict[str, Any]] = []
    growth: list[dict[str, Any]] = []
    for table in tables:
        grid = read_grid(table)
        findings.notes += grid.notes
        findings.warnings += grid.warnings
        for ours in [ours for ours in table.columns if ours not in COUNT_COLUMNS]:
            raise InputError(f'"{ours}" is not a column of a table of counts. {suggest(ours, COUNT_COLUMNS)}')
        headers = {*map(key, grid.header)}
        columns = {ours: theirs for ours, theirs in survey.columns.items() if key(theirs) in headers} | dict(
            table.columns
        )
        if survey.describes(grid, columns):
            counts += survey_counts(table, grid, survey, columns, regions, findings)
        else:
            _read_plain(table, grid, columns, regions, findings, counts, growth)
    findings.raise_any()
    counts = [record | {"unit": survey.unit or record.get("unit", "")} for record in counts]
    frames = as_frame(counts, COUNT_ROW_COLUMNS), as_frame(growth, GROWTH_COLUMNS)
    if years is not None:
        frames = _within(*frames, years, findings)
    if not any(map(len, frames)):
        raise InputError(
            "There are no counts to use"
            + f" in {tidy_years(' '.join(map(str, sorted(years or ()))))}" * bool(years)
            + "."
        )
    _review(*frames, regions, findings)
    findings.raise_any()
    return frames[0].sort_values(["region", "year"], ignore_index=True), frames[1]


def _main_column(grid: Grid, columns: Mapping[str, str]) -> tuple[str, str]:
    """What the table holds, and under which header."""
    for ours in ("count", "growth", "log_growth"):
        if columns.get(ours):
            return ours, columns[ours]
    for ours, names in _HEADERS:
        matches = [header for header in grid.header if key(header) in names.split()]
        if len(matches) == 1:
            return ours, matches[0]
        if matches:
            break
    headers = suggest("count", filter(None, grid.header)).replace("Allowed", "Its headers")
    raise InputError(
        f'{grid.file}: which column is the count? Name it with --count-column "count=HEADER". {headers}'
    )


def _read_plain(
    table: Table,
    grid: Grid,
    columns: Mapping[str, str],
    regions: Sequence[str],
    findings: Findings,
    counts: list[dict[str, Any]],
    growth: list[dict[str, Any]],
) -> None:
    what, header = _main_column(grid, columns)
    spelling = key(header).replace("_", "")
    named_after = [
        name for name in grid.header if key(name).replace("_", "") in (f"se{spelling}", f"{spelling}se")
    ]
    mapping = {"se": named_after[0]} if named_after else {}
    mapping |= {ours: theirs for ours, theirs in columns.items() if ours in _FIELDS} | {"estimate": header}
    layout = layout_with(grid, _FIELDS, mapping)
    if what == "count":
        used = [
            f'"{layout.columns[name].header}" as its {name}'
            for name in ("se", "lower", "upper")
            if name in layout.columns
        ]
        unused = [column.header for column in layout.unused if column.header]
        findings.notes.append(
            f'{grid.file}: read "{header}" as the count{"".join(f", {words}" for words in used)}.'
            + f" Not used: {', '.join(unused)}." * bool(unused)
        )
        if not used and (
            spreads := [
                name for name in unused if {*key(name).split("_")} & {"sd", "se", "cv", "var", "variance"}
            ]
        ):
            findings.warnings.append(
                f'{grid.file}: column "{spreads[0]}" is not used. If it is the SE, give '
                f'--count-column "se={spreads[0]}".'
            )
    for row in rows_in_use(table, grid, layout, findings):
        numbers = {name: number.value for name, number in row.numbers().items()}
        if "estimate" not in numbers:
            findings.set_aside += [row.set_aside("no count")] * (not row.problems)
            continue
        region = region_of(row, regions)
        if not region and len(regions) > 1 and not row.problems:
            row.problem("region", f"no region, while the estimates have {len(regions)}. Add a region column.")
        record = {"file": grid.file, "row": row.number, "region": region or regions[0]}
        if what == "count":
            counts.append(record | _count(row, numbers) | {"unit": unit_named_by(header)})
        else:
            growth.append(record | _growth(row, numbers, is_log=what == "log_growth"))


def _half_width(row: Row, numbers: dict[str, float], scale: Any) -> float | None:
    """The SE that the limits give on ``scale``, if the row has limits."""
    if "margin" in numbers:
        numbers |= {
            "lower": numbers["estimate"] - numbers["margin"],
            "upper": numbers["estimate"] + numbers["margin"],
        }
    if "lower" not in numbers and "upper" not in numbers:
        return None
    if not numbers.get("lower", math.inf) <= numbers["estimate"] <= numbers.get("upper", -math.inf):
        row.problem("estimate", f"{numbers['estimate']:g} needs a lower and an upper limit that enclose it.")
        return None
    if not 50 <= (level := numbers.get("level", 95)) < 100:
        row.problem("estimate", f"a {level:g}% interval is not a usual confidence interval.")
        return None
    return float(scale(numbers["upper"]) - scale(numbers["lower"])) / (
        2 * NormalDist().inv_cdf(0.5 + level / 200)
    )


def _count(row: Row, numbers: dict[str, float]) -> dict[str, Any]:
    count, se = numbers["estimate"], numbers.get("se")
    if count < 0 or (se or 0) < 0:
        row.problem(
            "estimate" if count < 0 else "se",
            f"{min(count, se or 0):g} is negative. Leave a missing value blank.",
        )
    if "sd" in numbers:
        row.problem("estimate", "an SD is not taken for the SE of a count. Give the SE.")
    if not se and numbers.get("lower", 0) > 0 and (sd := _half_width(row, numbers, math.log)):
        se = count * math.sqrt(math.expm1(min(sd, 5) ** 2))
    se = se or _half_width(row, numbers, float)
    return {"year": year_of(row), "count": count, "se": se or None, "note": "; ".join(row.notes)}


def _growth(row: Row, numbers: dict[str, float], is_log: bool) -> dict[str, Any]:
    value, years = numbers["estimate"], parse_years(row.years()) or years_in(row.years())[0]
    if len(years) < 2:
        row.problem("year", "a growth rate needs its first and last year, such as 1989-2000.")
    if not (abs(value) < 0.7 if is_log else 0.3 < min(value, numbers.get("lower", value)) <= value < 3):
        meaning = "the yearly change in the log count, near 0" if is_log else "a yearly factor, near 1"
        row.problem(
            "estimate", f"{value:g} should be {meaning}. Call λ growth, and its logarithm log_growth."
        )
    if row.problems:
        return {}
    se = numbers.get("se", 0) / (1 if is_log else value) or _half_width(
        row, numbers, float if is_log else math.log
    )
    if not row.problems and not (se or 0) > 0:
        row.problem("estimate", "a growth rate needs an SE or limits.")
    return {
        "first_year": years[0],
        "last_year": years[-1],
        "log_growth": value if is_log else math.log(value),
        "se": se,
    }


def _within(
    counts: pd.DataFrame, growth: pd.DataFrame, years: set[int], findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    kept = counts["year"].isin(years), growth["first_year"].isin(years) & growth["last_year"].isin(years)
    if left := sum(int((~flags).sum()) for flags in kept):
        findings.notes.append(f"Left out by the choice of years: {counted(left, 'count')}.")
    return counts[kept[0]], growth[kept[1]].reset_index(drop=True)


def _review(counts: pd.DataFrame, growth: pd.DataFrame, regions: Sequence[str], findings: Findings) -> None:
    for (region, year), twins in counts[counts.duplicated(["region", "year"], keep=False)].groupby(
        ["region", "year"]
    ):
        places = " and ".join(f"{row.file}, row {row.row}" for row in twins[:2].itertuples())
        findings.problems.append(
            f"{places}: duplicate counts for {year}{f' in {region}' * (len(regions) > 1)}. Keep one, or add "
            "up the sites or stages."
        )
    years = [*counts["year"], *growth["first_year"], *growth["last_year"]]
    if max(years) - min(years) >= MOST_YEARS:
        findings.problems.append(
            f"The counts run from {min(years)} to {max(years)}; the limit is {MOST_YEARS:,} years."
        )
    for region, series in counts.groupby("region", sort=False):
        place = series["file"].iloc[0] + f", {region}" * (len(regions) > 1)
        if len(series) < 2 or not series["count"].any():
            findings.problems.append(f"{place}: growth needs counts in two or more years, and one above 0.")
        zeros, positive = series[series["count"] == 0], series[series["count"] > 0]
        gaps = sorted({*range(series["year"].min(), series["year"].max())} - {*series["year"]})
        remarks = {
            "no count in {}, which the model fills in": gaps,
            "a count of 0 in {} is taken as a rough half of the smallest count": zeros["year"],
            "no SE in {}, so the other years' median CV is used": positive["year"][
                positive["se"].isna() & positive["se"].any()
            ],
            "some strata were not surveyed in {}, and are filled in": series["year"][
                series["note"].str.contains("not surveyed")
            ],
        }
        findings.notes += [
            f"{place}: {text.format(tidy_years(' '.join(map(str, which))))}."
            for text, which in remarks.items()
            if len(which)
        ]
        findings.notes += filter(None, [unit_sentence(unit_of(series), f" in {region}" * (len(regions) > 1))])
        if len(zeros) and positive["count"].min() > 20:
            findings.warnings.append(
                f"{place}: a count of 0 stands among large ones. If there was no survey, leave it blank."
            )
    if both := sorted({*counts["region"]} & {*growth["region"]}):
        findings.warnings.append(
            f"{both[0]} has counts and a published growth rate. If that came from them, they count twice."
        )
    if without := [region for region in regions if region not in {*counts["region"], *growth["region"]}]:
        findings.notes.append(f"No counts for {', '.join(without)}: there, λ rests on the rates.")
