"""Numbers, names and tables as text."""

import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection.futures import BOTH, EVERYTHING, UNEXPLAINED
from scaup_bayes.common.words import MISSING, printable
from scaup_bayes.evidence.evidence import COMPOSITE, WHOLE_RANGE
from scaup_bayes.life_cycle.model import LifeCycle

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def number(value: float, decimals: int = 3) -> str:
    """``decimals`` places below 10 and fewer above; a tiny value keeps two figures."""
    if value is None or math.isnan(value):
        return MISSING
    size = abs(value)
    if size < 1e-12:
        return "0"
    if size < 10.0**-decimals or size >= 1e9:
        return f"{value:.2g}"
    return f"{value:,.{max(decimals - max(int(math.log10(size)), 0), 0)}f}"


def level(interval: float) -> str:
    """The probability of an interval, with every digit that was asked for: 97.5%, and not 98%."""
    return f"{100 * interval:.12g}%"


def inner_band(interval: float) -> float:
    """The probability of a figure's inner band: a half, unless that would all but hide the interval."""
    return 0.5 if interval >= 0.75 else min(round(interval / 1.5, 2), 0.49)


def span(lower: float, upper: float, decimals: int = 3) -> str:
    return MISSING if math.isnan(lower) else f"{number(lower, decimals)} to {number(upper, decimals)}"


def estimate(row: Any, decimals: int = 3) -> str:
    """A row's median with its interval, unless that is a single value."""
    middle = number(row["median"], decimals)
    if math.isnan(row["lower"]) or math.isclose(row["lower"], row["upper"], rel_tol=1e-9):
        return middle
    return f"{middle} ({span(row['lower'], row['upper'], decimals)})"


def estimates(table: pd.DataFrame, decimals: int = 3) -> list[str]:
    return [estimate(row, decimals) for row in table.to_dict("records")]


def limits_of(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The columns ``name``, ``name``_lower and ``name``_upper, as ``estimates`` takes them."""
    return table[[name, f"{name}_lower", f"{name}_upper"]].set_axis(["median", "lower", "upper"], axis=1)


def animals(size: float) -> str:
    """A size to three figures, with its thousands marked."""
    return f"{float(f'{size:.3g}'):,.10g}"


def place(region: str) -> str:
    return region.replace("_", " ")


def capitalised(words: str) -> str:
    """λ has no capital here."""
    return words[0].upper() + words[1:] if words[0].isascii() else words


def aligned(table: pd.DataFrame) -> str:
    """Columns of plain text, never cut short."""
    lines: list[Iterable[Any]] = [table.columns, *table.itertuples(index=False)]
    cells = [
        [
            ""
            if cell != cell
            else f"{cell:.{6 if abs(cell) < 1e5 else 9}g}"
            if isinstance(cell, float)
            else printable(str(cell))
            for cell in line
        ]
        for line in lines
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defused(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell

    texts = {str(name): column.map(defused) for name, column in table.items() if column.dtype.kind == "O"}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n", float_format="%.10g")


def source_names(sources: pd.Series) -> pd.Series:
    """A projection's sources of spread, in words that still fit when unexplained growth is one of them."""
    if not (sources == UNEXPLAINED).any():
        return sources
    both = "all but demographic chance" if (sources == EVERYTHING).any() else "all of these"
    return sources.replace({BOTH: both, EVERYTHING: "all of these"})


def study_name(row: Any) -> str:
    return (
        ", ".join(filter(None, [row["study"], row["site"], row["year"]]))
        or f"{row['file']}, row {row['row']}"
    )


def forest_label(row: Any, width: int) -> str:
    """The site and the year, which tell a study's rows apart, and then as much of the study as fits."""
    year = re.sub(r"^(\d\d)(\d\d)-\1(\d\d)$", r"\1\2-\3", row["year"])[: width // 2]
    room = width - len(year) - 1
    site = row["site"] if len(row["site"]) <= room - 12 else row["site"].partition(",")[0]
    name = site or row["study"]
    label = f"{name if len(name) <= room else name[: room - 1] + '…'} {year}".strip()
    studies = [row["study"], row["study"].partition(" ")[0]] * bool(site and row["study"])
    return next(
        (f"{label} ({study})" for study in studies if len(label + study) + 3 <= width),
        label or study_name(row),
    )


def within(region: str) -> str:
    named = f"in {place(region)}" if "region" in region.lower() else f"in the {place(region)} region"
    return {COMPOSITE: "across all regions", WHOLE_RANGE: "overall"}.get(region, named)


def if_regional(fitted: Fitted, region: str) -> str:
    """The words that place a result, after a space; or nothing, where there is only one region."""
    return f" {within(region)}" * (len(fitted.regions) > 1)


def rate_name(cycle: LifeCycle, name: str) -> str:
    """A label as it stands inside a sentence."""
    label = cycle.label(name)
    label = label[0].lower() + label[1:] if label != name and label[1:2].islower() else label
    head, comma, tail = label.partition(", ")
    return f"{head} ({tail})" if comma else label
