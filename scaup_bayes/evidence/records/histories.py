"""Encounter histories: in one column, in a column for each year, or in a row for each encounter."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.records.entries import Entries, Entry, EntryError
from scaup_bayes.evidence.splices import YES_AND_NO
from scaup_bayes.evidence.tables.cells import as_text, is_missing, key

UNKNOWN = "."
_ANY_SIGN = -(10**9)
_LOST_ZEROS = (
    "A spreadsheet drops the leading zeros of a history, and rounds a long one. Go back to the original "
    "file, and import this column as text."
)


class History(NamedTuple):
    """``marks`` holds 0, 1 or UNKNOWN for each occasion. A negative ``number`` were lost on capture."""

    entry: Entry
    marks: str
    number: int


def histories(entries: Entries) -> tuple[Sequence[int], list[History]]:
    """The year or the number of each occasion, and the histories that could be read."""
    if entries.has("ch"):
        found = list(_in_one_column(entries))
        return range(1, len(found[0].marks) + 1 if found else 1), found
    if len(entries.occasions) > 1:
        return sorted(entries.occasions), list(_across(entries))
    return _by_encounter(entries)


def _checked(entry: Entry, marks: str) -> History:
    if states := re.findall(r"[^01.]", marks):
        raise entry.error(
            "ch",
            f'"{states[0]}" is neither 0 nor 1. Multistate histories are not modelled. For an animal that '
            "was "
            "lost on capture, write 1 and a negative freq.",
        )
    if "1" not in marks:
        raise entry.error("ch", "this animal was never marked.")
    return History(entry, marks, entry.times * entry.whole("freq", 1, _ANY_SIGN))


def _in_one_column(entries: Entries) -> Iterator[History]:
    rows = [(entry, re.sub(r"[ ,']", "", entry.text("ch"))) for entry in entries.rows(["ch", "freq"])]
    lengths = Counter(len(marks) for _, marks in rows)
    has_zeros = any(marks.startswith("0") for _, marks in rows)
    usual = lengths.most_common(1)[0][0] if has_zeros else max(lengths, default=0)
    for entry, marks in rows:
        with entries.reading(entry):
            is_number = not isinstance(entry.cells[entry.columns["ch"]], str)
            if re.search(r"(?i)\de\+?\d", marks) or (is_number and len(marks) > 15):
                raise entry.error("ch", f'"{marks[:30]}" has been turned into a number. {_LOST_ZEROS}')
            if len(marks) != usual:
                cause = _LOST_ZEROS * bool(marks and not has_zeros)
                raise entry.error(
                    "ch", f"this history has {len(marks)} occasions, and others {usual}. {cause}".strip()
                )
            yield _checked(entry, marks)


def _across(entries: Entries) -> Iterator[History]:
    columns = [entries.occasions[year] for year in sorted(entries.occasions)]
    spelt: dict[object, str] = {}

    def mark(cell: str | float) -> str:
        if cell not in spelt:
            text = as_text(cell).removesuffix(".0")
            text = {"true": "1", "false": "0"}.get(text.lower(), text)
            spelt[cell] = UNKNOWN if is_missing(cell) else text if len(text) == 1 else "?"
        return spelt[cell]

    for entry in entries.rows(["freq"], columns):
        with entries.reading(entry):
            marks = "".join([mark(entry.cells[index]) for index in columns])
            if "?" in marks:
                index = columns[marks.index("?")]
                raise EntryError(f'"{as_text(entry.cells[index])[:30]}" should be 0 or 1.', index)
            yield _checked(entry, marks)


def _by_encounter(entries: Entries) -> tuple[Sequence[int], list[History]]:
    if not entries.has("id", "year"):
        raise InputError(
            f"{entries.grid.file} needs a column ch, or a column for each year, or the columns id and year. "
            + entries.how_to_name("ch")
        )
    animals: dict[str, list[tuple[int, bool, Entry]]] = defaultdict(list)
    for entry in entries.rows(["id", "year", "month", "dead"]):
        with entries.reading(entry):
            if not entry.text("id"):
                raise entry.error("id", "the animal is missing.")
            if (dead := key(entry.text("dead") or "no")) not in {*YES_AND_NO, "0", "1"}:
                raise entry.error("dead", f'"{entry.text("dead")[:30]}" should be yes or no.')
            if "month" in entry.columns:
                raise InputError(
                    f"{entries.grid.file} has months. Recaptures are modelled at one short season in each "
                    "year, and never at uneven intervals. If these are of one season, ignore the months: "
                    "write " + entries.how_to_set("columns", '{ month = "" }')
                )
            animals[entry.text("id")].append(
                (entry.year("year"), dead == "1" or YES_AND_NO.get(dead) == 1, entry)
            )
    years, found = sorted({year for met in animals.values() for year, _, _ in met}), []
    for met in animals.values():
        met.sort(key=lambda encounter: encounter[:2])
        death = min((year for year, is_dead, _ in met if is_dead), default=None)
        first, seen = met[0][2], {year for year, _, _ in met}
        for year, _, entry in met:
            with entries.reading(entry):
                if death is not None and year > death:
                    raise EntryError(f"an encounter in {year}, after this animal's death in {death}.")
                if entry.region != first.region:
                    raise EntryError(
                        f"this animal is in another region in row {first.row}. Movement between regions "
                        "needs multistate histories, which are not modelled."
                    )
        marks = "".join(["1" if year in seen else "0" for year in years])
        found.append(History(first, marks, 1 if death is None else -1))
    return years, found


def live_and_dead(entries: Entries) -> Iterator[tuple[History, list[str]]]:
    """MARK's form, which has a pair for each interval: alive at its start, and dead within it."""
    for history in _in_one_column(entries):
        with entries.reading(history.entry):
            marks = history.marks.replace(UNKNOWN, "0")
            pairs = [marks[start : start + 2] for start in range(0, len(marks), 2)]
            if len(marks) % 2:
                raise history.entry.error("ch", "a live-dead history has two digits for each interval.")
            if "1" in marks[1::2] and "1" in marks[2 * marks[1::2].index("1") + 2 :]:
                raise history.entry.error("ch", "an encounter after death.")
            if marks.index("1") % 2:
                raise history.entry.error("ch", "a death or a recovery before marking.")
            yield history, pairs
