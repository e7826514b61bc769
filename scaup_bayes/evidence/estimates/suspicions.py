"""The last line of defence: warn where figures do not look like estimates."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.estimates.precision import Reading, trusted_se
from scaup_bayes.evidence.tables.cells import BARE_FIGURE, years_in
from scaup_bayes.evidence.tables.columns import Layout, likely_misspellings, words_in
from scaup_bayes.evidence.tables.formats.row_names import column_of_years
from scaup_bayes.evidence.tables.grid import Grid

Read = tuple[Mapping[str, Any], Reading]
# An SE given twice over, or a 68% interval, is out by 2. Skew and rounding account for less than this.
_DISAGREEMENT = 1.6
# A slipped decimal mark, less what ordinary variation takes back.
_TENFOLD = 7
COUNT, ANY_NUMBER = "count", "any number"
# No survey with an error at all is as exact as the first, and none that is reported is as vague as the last.
_LEAST_CV, _MOST_CV = 0.001, 3
# What field sheets, weather stations and rasters write for a missing value.
_MISSING_CODE = re.compile(r"-9+(\.9+)?|99+(\.9+)?|-?(777+|888+|3276[78]|65535)|-1")
# Small counts change tenfold by chance.
_SMALLEST_JUMP = 50
_SAYS = {
    "se": re.compile(r"(^|_)(\d?se|sem|s_e|stderr|std?_err(or)?|standard_error|sigma)(_|\d|$)"),
    "sd": re.compile(r"(^|_)(sd|stdev|std_dev)(_|\d|$)"),
    "n": re.compile(r"(^|_)(n|sample_?size|no_of|number_of|nests|broods)(_|\d|$)"),
}


def unused_columns(layout: Layout, grid: Grid, chosen: Collection[str]) -> list[str]:
    """``chosen`` are the fields whose columns were named, which leaves no doubt of them."""
    file = grid.file
    has_precision = layout.columns.keys() & {"se", "lower", "interval", "sd", "year_sd", "process_sd"}
    is_open = {
        "se": "se" not in chosen,
        "sd": not (has_precision or layout.doubtful or "sd" in chosen),
        "n": not (has_precision or layout.columns.keys() & {"n", "n_years"}),
    }
    misspelt = dict(likely_misspellings(layout))
    for column in layout.unused:
        words = "_".join(words_in(column.header))
        for ours, says in _SAYS.items():
            if says.search(words) and is_open[ours]:
                misspelt.setdefault(column.header, ours)
    if (
        not layout.columns.keys() & {"year", "year_start"}
        and "year" not in chosen
        and (dated := column_of_years(grid))
    ):
        misspelt[dated] = "year"
    warnings = [
        f'{file}: column "{header}" is not used. If it is the {ours}, give --column "{ours}={header}".'
        for header, ours in misspelt.items()
    ]
    se = layout.columns.get("se")
    if se and se.name == "semean" and "se" not in chosen and layout.doubtful and "n" not in layout.columns:
        warnings.append(
            f'{file}: "{se.header}" is read as the SE. If this is from Stan, that is the Monte Carlo '
            "error: give "
            f'--column "se={layout.doubtful[0].header}".'
        )
    return warnings


def last_digit(value: float) -> float:
    """One unit in the last place that was written."""
    digits, exponent = f"{value:.11e}".split("e")
    return 10.0 ** min(int(exponent) - len(digits.rstrip("0").partition(".")[2]), 0)


def suspicions(rows: Sequence[Read], values_are: str = "estimates") -> list[str]:
    """``rows`` may also be counts or covariates. A covariate's reading is of the kind ANY_NUMBER."""
    by_file: dict[str, list[Read]] = defaultdict(list)
    suspects: dict[tuple[str, str], list[int]] = defaultdict(list)
    for record, reading in rows:
        by_file[record["file"]].append((record, reading))
        for doubt in _of_one_row(reading):
            suspects[record["file"], doubt].append(record["row"])
    for file, members in by_file.items():
        for what, values in (
            (values_are, [r.estimate for _, r in members]),
            ("SEs", [r.se for _, r in members]),
            ("sample sizes", [r.n for _, r in members]),
        ):
            start = values[0] or 0
            if (
                len(values) > 2
                and start % 1 == 0
                and values == [start + step for step in range(len(values))]
                and (start <= 1 or start > 1800 or len(values) > 4)
            ):
                doubt = (
                    f"the {what} run {start:g}, {start + 1:g}, {start + 2:g}, like row numbers. Are the "
                    "columns shifted?"
                )
                suspects[file, doubt] += [record["row"] for record, _ in members]
    for (file, rate), members in _by_rate(rows).items():
        checks = (
            [_missing_codes, _far_out]
            if members[0][1].kind == ANY_NUMBER
            else [_missing_codes, _tenfold, _mean_of_the_rest]
        )
        doubts: dict[int, tuple[int, str]] = {}
        for check in checks + [_jumps] * (members[0][1].kind == COUNT):
            for record, doubt in check(rate, [row for row in members if id(row[0]) not in doubts] or members):
                doubts.setdefault(id(record), (record["row"], doubt))
        for number, doubt in doubts.values():
            suspects[file, doubt].append(number)
    return _told(suspects)


def missing_codes(rows: Sequence[Read]) -> list[str]:
    """That check alone, for values that may well jump about, as a survey's strata do."""
    suspects: dict[tuple[str, str], list[int]] = defaultdict(list)
    for (file, rate), members in _by_rate(rows).items():
        for record, doubt in _missing_codes(rate, members):
            suspects[file, doubt].append(record["row"])
    return _told(suspects)


def _by_rate(rows: Sequence[Read]) -> dict[tuple[str, str], list[Read]]:
    by_rate = defaultdict(list)
    for record, reading in rows:
        by_rate[record["file"], record["rate"]].append((record, reading))
    return by_rate


def _told(suspects: Mapping[tuple[str, str], list[int]]) -> list[str]:
    return [
        f"{file}, row{'s' * (len(numbers) > 1)} {listed(list(map(str, numbers)), 10)}: {doubt}"
        for (file, doubt), numbers in suspects.items()
    ]


def _of_one_row(reading: Reading) -> Iterator[str]:
    estimate, se = reading.estimate, trusted_se(reading)
    if not se:
        return
    room = min(estimate, 1 - estimate) if reading.kind == "probability" else estimate
    if reading.kind == "probability" and room and se > math.sqrt(estimate * (1 - estimate)):
        yield "the SE is larger than a probability of that size allows. Is it in percent, or something else?"
    if reading.kind == COUNT and estimate and not _LEAST_CV <= se / estimate <= _MOST_CV:
        yield (
            "the SE is tiny for such a count. Is it a CV, the SE of a logarithm, or in other units?"
            if se < estimate
            else "the SE is several times the count. Is it a variance, or in other units?"
        )
    if BARE_FIGURE in reading.notes and se > estimate and se % 1 == 0:
        yield 'the figure beside the estimate is large for an SE. If it is n, end the header with "(n)".'
    if reading.se and reading.limits:
        implied = (reading.limits[1] - reading.limits[0]) / (2 * reading.z)
        # Near a boundary an interval is lopsided, and only a gross difference tells.
        most = _DISAGREEMENT if se < room / 2 else 5
        slack = last_digit(se) / 2
        if implied > most * (se + slack) or se - slack > most * (implied + last_digit(reading.limits[1]) / 4):
            yield "the SE and the interval disagree. The SE is used; check both, and the interval's level."


def _gap(value: float, rest: list[float]) -> float:
    """How far a value lies outside the rest, in widths of their range."""
    return max(min(rest) - value, value - max(rest), 0) / (max(rest) - min(rest) or abs(rest[0]) / 10 or 1)


def _missing_codes(rate: str, rows: list[Read]) -> Iterator[tuple[Mapping[str, Any], str]]:
    codes = [row for row in rows if _MISSING_CODE.fullmatch(f"{row[1].estimate:.10g}")]
    rest = [*({reading.estimate for _, reading in rows} - {reading.estimate for _, reading in codes})]
    for record, reading in codes if len(rest) > 1 else ():
        value = reading.estimate
        # Three nines are seldom a measurement, least of all where nothing else is negative.
        is_blatant = (value <= -99 and min(rest) >= 0) or (
            abs(value) >= 999 and not 0.7 * min(rest) < value < 1.5 * max(rest) and _gap(value, rest) > 0.5
        )
        is_ordinary = (value == -1 and min(rest) <= 0) or (
            value > 0 and 0.7 * min(rest) < value < 1.3 * max(rest)
        )
        if is_blatant or (_gap(value, rest) > 1 and not is_ordinary):
            yield (
                record,
                f"{value:g} looks like a code for a missing value of {rate}, and is used as a value. If it "
                "is a code, leave the cell blank.",
            )


def _far_out(rate: str, rows: list[Read]) -> Iterator[tuple[Mapping[str, Any], str]]:
    values = sorted({reading.estimate for _, reading in rows})
    for value, rest in ((values[0], values[1:]), (values[-1], values[:-1])) if len(values) > 4 else ():
        if _gap(value, rest) > _TENFOLD - 2:
            for record in [record for record, reading in rows if reading.estimate == value]:
                yield (
                    record,
                    f"{value:g} is far from the other values of {rate}. Check its decimal mark and unit, "
                    "and that it is not a code for a missing value.",
                )


def _jumps(rate: str, rows: list[Read]) -> Iterator[tuple[Mapping[str, Any], str]]:
    dated = sorted(
        (
            (int(record["year"]), reading.estimate, place)
            for place, (record, reading) in enumerate(rows)
            if reading.estimate
        )
    )
    for (then, before, _), (now, after, place) in pairwise(dated):
        low, high = sorted((before, after))
        if 0 < now - then <= 2 and high >= _TENFOLD * low and (high >= _SMALLEST_JUMP or low % 1 or high % 1):
            yield (
                rows[place][0],
                f"{rate} goes from {before:g} in {then} to {after:g} in {now}. Check the decimal mark, and "
                "that the unit and the area are the same.",
            )


def _tenfold(rate: str, rows: list[Read]) -> Iterator[tuple[Mapping[str, Any], str]]:
    ordered = sorted((row for row in rows if row[1].estimate > 0), key=lambda row: row[1].estimate)
    values = [reading.estimate for _, reading in ordered]
    if len(values) < 3:
        return
    for place, rest, size in ((-1, values[:-1], "ten times"), (0, values[1:], "a tenth of")):
        ratio = values[place] / rest[len(rest) // 2]
        nearest = rest[place] / values[place]
        # Failed years are common, so a low value is odd only among steady ones.
        if place == 0 and rest[-1] > 2 * rest[0]:
            continue
        if max(ratio, 1 / ratio) >= _TENFOLD and max(nearest, 1 / nearest) > max(rest[-1] / rest[0], 4):
            yield (
                ordered[place][0],
                f"{values[place]:g} is about {size} the other values of {rate}, or beyond. Check its "
                "decimal mark and unit.",
            )


def _mean_of_the_rest(rate: str, rows: list[Read]) -> Iterator[tuple[Mapping[str, Any], str]]:
    *above, (record, last) = rows
    values = [reading.estimate for _, reading in above]
    is_dated = bool(years_in(record["year"])[0])
    # A row with one year of its own is an estimate, wherever its value falls.
    if (is_dated and years_in(record["year"])[1] == 1) or len(values) < 2:
        return
    stands_out = any(
        bool(other["year"]) != is_dated or years_in(other["year"])[1] == 1 == is_dated for other, _ in above
    )
    slack = min(last_digit(last.estimate), *map(last_digit, values)) / 2 + 1e-12
    if (
        (stands_out or len(values) > 2)
        and max(values) - min(values) > 20 * slack
        and abs(last.estimate - sum(values) / len(values)) <= slack
    ):
        yield (
            record,
            f"{last.estimate:g} is the mean of the rows of {rate} above it. If it is their summary, "
            "remove it.",
        )
