"""Encounter histories: in one column, in a column for each year, or in a row for each encounter."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.records.entries import Entries, Entry, EntryError, plain
from scaup_bayes.evidence.splices import YES_AND_NO
from scaup_bayes.evidence.tables.cells import as_text, is_missing, key
from scaup_bayes.evidence.tables.filters import columns_named

UNKNOWN = "."
_ANY_SIGN = -(10**9)
_WAS_MET = {
    "seen",
    "detected",
    "detection",
    "det",
    "observed",
    "obs",
    "captured",
    "caught",
    "encountered",
    "resighted",
    "present",
    "alive",
    "y",
}
_NOT_MET = {"0", "no", "n", "false", "f"}
_STATES = {"state", "status", "fate", "event", "condition"}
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
    are_decimals = all(re.fullmatch(r"1[01]*\.0", marks) for _, marks in rows)
    lengths = Counter(len(marks) for _, marks in rows)
    has_zeros = any(marks.startswith("0") for _, marks in rows)
    usual = lengths.most_common(1)[0][0] if has_zeros else max(lengths, default=0)
    for entry, marks in rows:
        with entries.reading(entry):
            is_number = not isinstance(entry.cells[entry.columns["ch"]], str)
            if are_decimals or re.search(r"(?i)\de\+?\d", marks) or (is_number and len(marks) > 15):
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
            + " If it is an input file of Program MARK, end its name with .inp."
        )
    _check_rows_are_encounters(entries)
    animals: dict[str, list[tuple[int, bool, Entry]]] = defaultdict(list)
    for entry in entries.rows(["id", "year", "month", "dead"]):
        with entries.reading(entry):
            if not entry.text("id"):
                raise entry.error("id", "the animal is missing.")
            if re.fullmatch(r"(?i)\d(?:[.,]\d+)?e\+\d+", entry.text("id")):
                raise entry.error(
                    "id",
                    f'"{entry.text("id")}" has been rounded, so animals cannot be told apart. Go back to the '
                    "original file, and import this column as text.",
                )
            is_blank = "dead" not in entry.columns or entry.is_none_at(
                entry.columns["dead"], "Write yes or no."
            )
            if (dead := "no" if is_blank else key(entry.text("dead"))) not in {*YES_AND_NO, "0", "1"}:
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
    _warn_of_like_names(entries, animals)
    repeats = 0
    years, found = sorted({year for met in animals.values() for year, _, _ in met}), []
    for met in animals.values():
        met.sort(key=lambda encounter: encounter[:2])
        death = min((year for year, is_dead, _ in met if is_dead), default=None)
        first, seen = met[0][2], {year for year, _, _ in met}
        repeats += sum(entry.times for _, _, entry in met) - len(seen)
        for year, _, entry in met:
            with entries.reading(entry):
                if year == met[0][0] and entry.text("age") not in ("", first.text("age")):
                    raise entry.error(
                        "age", f"this animal has another age class in row {first.row}, in the same year."
                    )
                if death is not None and year > death:
                    raise EntryError(f"an encounter in {year}, after this animal's death in {death}.")
                if entry.region != first.region:
                    raise EntryError(
                        f"this animal is in another region in row {first.row}. Movement between regions "
                        "needs multistate histories, which are not modelled."
                    )
        marks = "".join(["1" if year in seen else "0" for year in years])
        found.append(History(first, marks, 1 if death is None else -1))
    if repeats:
        entries.note(
            f"{counted(repeats, 'row')} repeated an animal within a year. Each year is one occasion, so the "
            "animal counts as encountered once in that year."
        )
    return years, found


def _check_rows_are_encounters(entries: Entries) -> None:
    """A table may also have a row for each year in which an animal was missed, or was found dead."""
    grid, settled = entries.grid, columns_named(entries.table)
    for index, header in enumerate(grid.header):
        if key(header) in settled or index in (entries.index("dead"), entries.index("id")):
            continue
        if plain(header) in _WAS_MET and {*map(key, {*grid.texts(index)})} & _NOT_MET:
            raise InputError(
                f'{grid.file}, column "{header}": some rows seem to be of animals that were not '
                "encountered, and each row must be an encounter. Keep only those, as with --where "
                f'"{header}=1".'
            )
        if plain(header) in _STATES and len({*grid.filled(index)}) > 1:
            entries.warn(
                f'every row is taken as an encounter with a live animal, whatever its "{header}". Leave out '
                "any that were missed or found dead. Multistate histories are not modelled."
            )


def _warn_of_like_names(entries: Entries, names: Iterable[str]) -> None:
    """Colour rings may differ in case alone, so such names cannot simply be joined."""
    spelt: dict[str, str] = {}
    for name in names:
        if (other := spelt.setdefault(name.casefold().replace(" ", "").lstrip("0"), name)) != name:
            entries.warn(
                f'"{other}" and "{name}" are taken as two animals. If they are one, spell each id in one way.'
            )
            return


def live_and_dead(entries: Entries) -> Iterator[tuple[History, list[str]]]:
    """MARK's form, which has a pair for each interval: alive at its start, and dead within it."""
    for history in _in_one_column(entries):
        with entries.reading(history.entry):
            marks = history.marks.replace(UNKNOWN, "0")
            pairs = [marks[start : start + 2] for start in range(0, len(marks), 2)]
            if len(marks) % 2:
                raise history.entry.error("ch", "a live-dead history has two digits for each interval.")
            if ("1", UNKNOWN) in zip(history.marks[::2], history.marks[1::2], strict=True):
                raise history.entry.error(
                    "ch",
                    '"1." does not say whether the animal died. Write 10 or 11, or 00 if it was censored.',
                )
            if "1" in marks[1::2] and "1" in marks[2 * marks[1::2].index("1") + 2 :]:
                raise history.entry.error("ch", "an encounter after death.")
            if marks.index("1") % 2:
                raise history.entry.error("ch", "a death or a recovery before marking.")
            yield history, pairs
