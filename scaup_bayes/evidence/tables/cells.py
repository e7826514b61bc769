"""Numbers, estimates and years, as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

Cell = str | float
# Notes on how a cell was read.
BARE_FIGURE = "the figure beside the estimate is read as its SE"
FOOTNOTE_MARK = "a footnote mark is ignored"


class Percent(float):
    """A number that a sheet shows in percent. Its value is already the proportion."""


class CellError(ValueError):
    """The cause and remedy. The reader adds the file, row and column."""


class UnclearMarkError(CellError):
    """A mark that could be a decimal or a thousands mark."""


@dataclass(frozen=True)
class Number:
    """``unit`` is "" for a bare number, "%" for one typed in percent, and "1" for a known proportion."""

    value: float
    unit: str = ""


_MISSING = {
    *(
        "",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "\\n",
        "none",
        "nil",
        "nd",
        "n.d.",
        "nr",
        "n.r.",
    ),
    *("-", "--", "---", "–", "—", "−", ".", "..", "?", "missing", "unknown", "unk", "no data", "blank"),
    *("not reported", "not available", "not given", "not applicable"),
}
_LONGEST_NUMBER_CELL = 200
_HALF_WAY_TO_1000 = 32  # On the log scale.
_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*\d|\d\.?|[.,]\d+)(?:e[-+]?\d+)?"
_NUMBER = rf"[-+]?{_DIGITS} ?%?"
_LEVEL = r"(?:(?P<level>\d\d) ?% ?)?(?:ci|cl|cri|c\.i\.|hdi|hpd)[ :=,]*"
_LIMITS = rf"(?:{_LEVEL})?(?P<lower>{_NUMBER}) ?(?:-|to|;|, |\.\.) ?(?P<upper>{_NUMBER})"
# Without a space, a comma parts two numbers only where they have decimal points or are whole.
_COMMA_LIMITS = rf"(?:{_LEVEL})?(?P<lower>-?\d*\.?\d+%?),(?P<upper>\d*\.\d+%?)"
_PARTS = [
    re.compile(pattern)
    for pattern in (
        rf"n ?= ?(?P<n>{_NUMBER})",
        rf"(?:± ?)?s\.?d\.?[ :=]*(?P<sd>{_NUMBER})",
        rf"(?:± ?)?(?P<sd>{_NUMBER}) ?\(?s\.?d\b\.?\)?",
        rf"(?:± ?)?(?:s\.?e\.?|sem)[ :=]*(?P<se>{_NUMBER})",
        rf"(?:± ?)?(?P<se>{_NUMBER}) ?\(?s\.?e\b\.?\)?",
        _COMMA_LIMITS,
        _LIMITS,
        rf"± ?(?P<plus>{_NUMBER})",
        rf"(?<=[(\[])(?P<bracket>{_NUMBER})",
    )
]
_FRACTION = re.compile(r"(?P<successes>\d+) ?(?:/|of|out of) ?(?P<n>\d+)")
_RAISED = "⁰¹²³⁴-⁹ᵃ-ᵛᶜᶠʰ-ʸⁱⁿªº"
_POWER_OF_TEN = re.compile(r" ?[×x*·] ?10(?:\^\(?([-−+]?\d+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))")
_MARK = rf"(?:[{_RAISED}]+(?:[,˒ ][{_RAISED}]+)*|[*†‡§¶]+)"
# Beside a figure, also a letter as papers use them, and a mark as Markdown writes it.
_MARK_BY_FIGURE = re.compile(rf" ?⁽?{_MARK}⁾?|(?<=[\d)%]) ?(?:\^\w\^?|[a-d]{{1,3}})(?= ?[(±]|$|\))")
_MARK_BY_NAME = re.compile(rf"(?<=[\w.)][\w.)]) ?{_MARK}$")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


@lru_cache(maxsize=10_000)
def key(text: str) -> str:
    """A name with its letter case, spaces and punctuation evened out."""
    text = unicodedata.normalize("NFKC", unmarked(text)).casefold()
    return re.sub(r"[\s_.,:;/()\[\]'’\"*‐-―-]+", "_", text).strip("_") or text


def unmarked(name: str) -> str:
    """Without a footnote's mark. One after a single letter, as in σ² or p*, is part of the name."""
    return _MARK_BY_NAME.sub("", name)


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or (
        len(cell) < _LONGEST_NUMBER_CELL and bool(re.fullmatch(_NUMBER, _plain(cell)))
    )


def is_decimal(cell: Cell) -> bool:
    """A figure with a fraction, alone or with its precision. A header such as 2.5% is none."""
    return (
        bool(re.match(r"[-−]?\d*[.,]\d*[1-9]\d*(?:$| ?[(±\[e])", cell))
        if isinstance(cell, str)
        else cell % 1 > 0
    )


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _without_powers(text: str) -> str:
    return _POWER_OF_TEN.sub(lambda power: "e" + unicodedata.normalize("NFKC", power[1] or power[2]), text)


def has_footnote_mark(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MARK_BY_FIGURE.search(_without_powers(cell)))


def _plain(text: str) -> str:
    # The marks go first, because normalising would turn 8¹ into 81, as it would 8½ into 81⁄2.
    text = unicodedata.normalize("NFKC", _MARK_BY_FIGURE.sub("", _without_powers(text))).casefold()
    text = re.sub("[−‐-―]", "-", text).replace("·", ".").lstrip("'")
    return re.sub(r"\+ ?/? ?-", "±", re.sub(r'^="(.*)"$', r"\1", text))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells use beyond doubt as decimal marks."""
    marks = set()
    for cell in set(cells):
        if isinstance(cell, str) and len(cell) < _LONGEST_NUMBER_CELL:
            for digits in re.findall(r"\d[\d.,]*\d", cell):
                last = re.search(r"([.,])\d+$", digits)
                if last and digits.count(last[1]) == 1 and not _GROUPED[last[1]].fullmatch(digits):
                    marks.add(last[1])
                elif last and digits.count(last[1]) > 1 and _GROUPED[last[1]].fullmatch(digits):
                    marks.add("." if last[1] == "," else ",")
    return marks


def may_group_thousands(cells: Iterable[Cell], is_likely: bool) -> bool:
    """Whether a point, as in 1.020, could mark thousands in a column that shows no decimal mark.

    It could where that ``is_likely``, and wherever such a figure stands among whole numbers near 1020.
    """
    starts = {re.split(r" ?[±(+]", cell)[0] for cell in cells if isinstance(cell, str)}
    pointed = [float(text) for text in starts if _GROUPED["."].fullmatch(text) and text.count(".") == 1]
    whole = [int(text) for text in starts if re.fullmatch("[0-9]{1,9}", text)]
    return bool(pointed) and (is_likely or max(whole, default=0) > _HALF_WAY_TO_1000 * min(pointed))


def parse_number(cell: Cell, marks: set[str]) -> Number:
    """``marks`` are the file's decimal marks, which decide what 1,234 and 1.234 mean."""
    if not isinstance(cell, str):
        number = Number(float(cell), "1" if isinstance(cell, Percent) else "")
    else:
        text = _plain(cell).strip()
        if len(text) > _LONGEST_NUMBER_CELL or not re.fullmatch(_NUMBER, text):
            raise CellError(f'"{cell[:60]}" is not a number.')
        sign, digits, exponent = re.split(r"(\d[\d.,]*|[.,]\d+)", re.sub("[ '’%]", "", text), maxsplit=1)
        number = Number(float(sign + _with_point(digits, marks) + exponent), "%" if "%" in text else "")
    if not math.isfinite(number.value) or abs(number.value) > 1e15:
        raise CellError(f'"{as_text(cell)[:60]}" is too large to be a rate or a count.')
    # An optimiser's way of writing 0, as in MARK's 0.1238E-290.
    return Number(0.0, number.unit) if abs(number.value) < 1e-30 else number


def _with_point(digits: str, marks: set[str]) -> str:
    used = [mark for mark in ".," if mark in digits]
    if not used:
        return digits
    decimal = max(used, key=digits.rindex)
    if len(used) == 1 and _GROUPED[decimal].fullmatch(digits):
        if digits.count(decimal) > 1 or (marks and decimal not in marks):
            return digits.replace(decimal, "")
        if marks != {decimal} and (marks or decimal == ","):
            raise UnclearMarkError(
                f'"{digits}" could be {digits.replace(decimal, "")} or {float(digits.replace(",", ".")):g}. '
                f'For the first, give --decimal "{"." if decimal == "," else ","}". For the second, give '
                f'--decimal "{decimal}".'
            )
    whole, _, fraction = digits.rpartition(decimal)
    other = "," if decimal == "." else "."
    if decimal in whole or (other in whole and not _GROUPED[other].fullmatch(whole)):
        raise CellError(f'"{digits}" is not a number.')
    return f"{whole.replace(other, '')}.{fraction}"


def parse_estimate(cell: Cell, marks: set[str], leading: bool = True) -> dict[str, Number]:
    """The parts of a cell such as ``0.61 ± 0.05``, ``0.61 (0.51-0.70)`` or ``3 of 10``.

    An unnamed figure is returned as "plus" after ±, and as "bracket" or "bracket2" in brackets. Without
    ``leading`` the cell holds no estimate, only limits.
    """
    if not isinstance(cell, str):
        return {"estimate": parse_number(cell, marks)}
    text = _plain(cell)
    forms = "0.61, 61%, 0.61 ± 0.05, 0.61 (0.51-0.70) or 6 of 10" if leading else "0.51-0.70 or (0.51, 0.70)"
    unreadable = CellError(f'"{cell[:60]}" cannot be read. Write it like {forms}.')
    if len(text) > _LONGEST_NUMBER_CELL:
        raise unreadable
    if leading and (fraction := _FRACTION.fullmatch(text)):
        return {name: parse_number(digits, marks) for name, digits in fraction.groupdict().items()}
    figures, position = {}, 0
    if leading:
        first = re.match(_NUMBER, text)
        if not first:
            raise unreadable
        figures["estimate"], position = parse_number(first.group(), marks), first.end()
    while (position := len(text) - len(text[position:].lstrip(" ()[],;"))) < len(text):
        part = next(filter(None, (pattern.match(text, position) for pattern in _PARTS)), None)
        named = {name: digits for name, digits in part.groupdict().items() if digits} if part else {}
        if "bracket" in named.keys() & figures.keys():
            named = {"bracket2": named["bracket"]}
        if not part or named.keys() & figures.keys():
            raise unreadable
        figures |= {name: parse_number(digits, marks) for name, digits in named.items()}
        position = part.end()
    if any(number.unit == "%" for number in figures.values()):
        figures |= {name: Number(figures[name].value, "%") for name in figures.keys() - {"n", "level"}}
    return figures


def parse_years(text: str) -> list[int] | None:
    """The years in ``1990-98`` or ``1976;77;92-94``; None if the text is something else."""
    years: list[int] = []
    text = re.sub(r" ?(?:-|/|\bto\b) ?", "-", re.sub(r"\b(\d{4})[.,]0+\b(?!\d)", r"\1", _plain(text)))
    for span in filter(None, re.split(r"[ ,;&+]|and", text)):
        if not re.fullmatch(r"(\d{4}|\d\d)(-(\d{4}|\d\d?))?", span):
            return None
        ends: list[int] = []
        for digits in span.split("-"):
            previous = (ends or years or [0])[-1]
            unit = 10 ** len(digits)
            ends.append(int(digits) if len(digits) == 4 else previous + (int(digits) - previous) % unit)
        if not 1000 <= ends[0] <= ends[-1] <= min(ends[0] + 300, 2200):
            return None
        years += range(ends[0], ends[-1] + 1)
    return sorted(set(years)) or None


@lru_cache(maxsize=10_000)
def tidy_years(text: str) -> str:
    """One spelling for each set of years. Other text is kept as it is."""
    years = parse_years(text)
    if years is None:
        return text
    starts = [year for year in years if year - 1 not in years]
    ends = [year for year in years if year + 1 not in years]
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))


@lru_cache(maxsize=10_000)
def years_in(text: str, stated: float = 0) -> tuple[tuple[int, ...], int]:
    """The years that a row covers, as far as they are known, and how many it pools.

    Two consecutive years are one interval, such as a year's survival, which goes by its first year.
    """
    # A bare number may also count the years of a study, as 1, 2, 3.
    years = [int(text)] if re.fullmatch("[0-9]{1,4}", text) else parse_years(text) or []
    is_run = bool(years) and years[-1] - years[0] == len(years) - 1
    count = int(stated) or (1 if is_run and len(years) == 2 else max(len(years), 1))
    if count > len(years):
        return (), count
    return tuple(years[:-1] if is_run and count == len(years) - 1 else years), count
