"""The last line of defence: warn where figures do not look like estimates."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.estimates.precision import Reading, trusted_se
from scaup_bayes.evidence.tables.cells import BARE_FIGURE, key, years_in
from scaup_bayes.evidence.tables.columns import Layout, likely_misspellings

Read = tuple[Mapping[str, Any], Reading]
# An SE given twice over, or a 68% interval, is out by 2. Skew and rounding account for less than this.
_DISAGREEMENT = 1.6
# A slipped decimal mark, less what ordinary variation takes back.
_TENFOLD = 7
_SAYS = {
    "se": re.compile(r"(^|_)(\d?se|sem|s_e|stderr|std?_err(or)?|standard_error|sigma)(_|\d|$)"),
    "sd": re.compile(r"(^|_)(sd|stdev|std_dev)(_|\d|$)"),
    "n": re.compile(r"(^|_)(n|sample_?size|no_of|number_of|nests|broods)(_|\d|$)"),
}


def unused_columns(layout: Layout, file: str, chosen: Collection[str]) -> list[str]:
    """``chosen`` are the fields whose columns were named, which leaves no doubt of them."""
    has_precision = layout.columns.keys() & {"se", "lower", "interval", "sd", "year_sd", "process_sd"}
    is_open = {
        "se": "se" not in chosen,
        "sd": not (has_precision or layout.doubtful or "sd" in chosen),
        "n": not (has_precision or layout.columns.keys() & {"n", "n_years"}),
    }
    misspelt = dict(likely_misspellings(layout))
    for column in layout.unused:
        words = key(re.sub("(?<=[a-z])(?=[A-Z])", "_", column.header))
        for ours, says in _SAYS.items():
            if says.search(words) and is_open[ours]:
                misspelt.setdefault(column.header, ours)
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


def suspicions(rows: Sequence[Read]) -> list[str]:
    by_file: dict[str, list[Read]] = defaultdict(list)
    by_rate: dict[tuple[str, str], list[Read]] = defaultdict(list)
    suspects: dict[tuple[str, str], list[int]] = defaultdict(list)
    for record, reading in rows:
        by_file[record["file"]].append((record, reading))
        by_rate[record["file"], record["rate"]].append((record, reading))
        for doubt in _of_one_row(reading):
            suspects[record["file"], doubt].append(record["row"])
    for file, members in by_file.items():
        for what, values in (
            ("estimates", [r.estimate for _, r in members]),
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
    for (file, rate), members in by_rate.items():
        for record, doubt in (*_tenfold(rate, members), *_mean_of_the_rest(rate, members)):
            suspects[file, doubt].append(record["row"])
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
    if BARE_FIGURE in reading.notes and se > estimate and se % 1 == 0:
        yield 'the figure beside the estimate is large for an SE. If it is n, end the header with "(n)".'
    if reading.se and reading.limits:
        implied = (reading.limits[1] - reading.limits[0]) / (2 * reading.z)
        # Near a boundary an interval is lopsided, and only a gross difference tells.
        most = _DISAGREEMENT if se < room / 2 else 5
        slack = last_digit(se) / 2
        if implied > most * (se + slack) or se - slack > most * (implied + last_digit(reading.limits[1]) / 4):
            yield "the SE and the interval disagree. The SE is used; check both, and the interval's level."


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
