"""Are the counts numbers of individuals, or only an index of them?"""

import re
from typing import NamedTuple

import pandas as pd

INDIVIDUALS, INDEX = "individuals", "index"
# Counts with fractions and a median up to this are taken for an index.
_LARGEST_INDEX = 1000


class Unit(NamedTuple):
    """``guessed_from`` is the reason for a guess, and is empty where the unit was stated."""

    is_individuals: bool
    guessed_from: str


def unit_named_by(header: str) -> str:
    """INDEX for a header such as "Index (1990 = 100)" or "Density", and otherwise nothing."""
    return (
        INDEX
        if re.search(
            r"index|indices|densit|cpue|(\b|_)per(\b|_)|/ ?(\d+ ?)?(km|ha|m|h)|%|percent",
            header,
            re.IGNORECASE,
        )
        else ""
    )


def multiple_named_by(header: str) -> int:
    """1,000 for a header such as "Birds (thousands)", and 1 where it names no multiple."""
    text = re.sub(r"(?<=\d)[ ,.'’](?=\d{3})", "", header.casefold())
    if unit_named_by(header):
        return 1
    if "million" in text:
        return 1_000_000
    if "thousand" in text or re.search(r"(?<![\d])000s?\b", text):
        return 1000
    times = re.search(r"(?:[×*]|\bx|\bin) ?(10{2,6})s?\b|(?<!\d)(10{2,6})'?s\b", text)
    return int(times[1] or times[2]) if times else 1


def unit_of(counts: pd.DataFrame) -> Unit:
    """Of one region's counts, whose column ``unit`` is empty where nothing stated it."""
    if stated := {*counts["unit"]} - {""}:
        return Unit(stated == {INDIVIDUALS}, "")
    if (counts["count"] % 1 == 0).all():
        return Unit(True, "they are whole numbers")
    if counts["count"].median() > _LARGEST_INDEX:
        return Unit(True, f"most are above {_LARGEST_INDEX:,}")
    return Unit(False, "they are small and have fractions")


def unit_sentence(unit: Unit, where: str = "") -> str:
    """What was guessed, and how to say otherwise; or what follows from being an index."""
    if not unit.guessed_from:
        return f"The counts{where} are an index, and not numbers of individuals." * (not unit.is_individuals)
    taken, other = ("numbers of individuals", INDEX) if unit.is_individuals else ("an index", INDIVIDUALS)
    return (
        f"The counts{where} are taken to be {taken}, which is a guess: {unit.guessed_from}. If that is "
        f'wrong, write unit = "{other}" under [counts] in the life cycle.'
    )
