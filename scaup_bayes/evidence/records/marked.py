"""Live recaptures and dead recoveries, from histories, from a row for each ring, or from an m-array."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.records.entries import Entries, EntryError
from scaup_bayes.evidence.records.histories import UNKNOWN, History, histories, live_and_dead
from scaup_bayes.evidence.records.scheme import AFTER_DEATH, OF_DEATH, RECAPTURE
from scaup_bayes.evidence.records.tallies import FOUND, NEVER, SEEN, Tallies, Tally

# Fewer histories than this may look like live-dead ones by chance.
_MANY_HISTORIES = 20
_YEAR_OR_BLANK = "Write the year, or leave a blank for a ring that was never recovered."


def recaptures(entries: Entries) -> tuple[Tallies, int | None]:
    """The tallies, and the last year through which survival could have been seen."""
    if _is_m_array(entries):
        return _m_array(entries), max(entries.occasions) - 1
    years, found = histories(entries)
    _refuse_other_designs(entries, years, found)
    tallies: Tallies = Counter()
    for entry, marks, number in found:
        with entries.reading(entry):
            met = [year for year, mark in zip(years, marks, strict=True) if mark == "1"]
            region, born = entry.region, met[0] - entry.age
            for year, later in pairwise(met):
                tallies[Tally(region, year, year - born, SEEN, later - year, year == met[0])] += abs(number)
            if number > 0:
                tallies[Tally(region, met[-1], met[-1] - born, NEVER, 0, len(met) == 1)] += number
    return tallies, years[-1] - 1 if years else None


def _refuse_other_designs(entries: Entries, years: Sequence[int], found: list[History]) -> None:
    distinct = {history.marks for history in found}
    if (
        sum(abs(history.number) for history in found) >= _MANY_HISTORIES
        and entries.has("ch")
        and len(years) % 2 == 0 < len(years) - 4
        and len({marks.index("1") for marks in distinct}) > 1
        and all(marks.index("1") % 2 == 0 and "1" not in marks.rstrip("0")[1:-1:2] for marks in distinct)
        and any("1" in marks[1::2] for marks in distinct)
    ):
        raise InputError(
            f'{entries.grid.file} seems to hold live-dead histories. Their kind is "recovery" or '
            '"known_fate".'
        )
    regions = [history.entry.text("region") for history in found]
    surveyed = {
        (region, place)
        for region, marks in {*zip(regions, (history.marks for history in found), strict=True)}
        for place, mark in enumerate(marks)
        if mark == "1"
    }
    for region, (entry, marks, _) in zip(regions, found, strict=True):
        for place in range(marks.index("1"), len(marks)) if UNKNOWN in marks else ():
            if marks[place] == UNKNOWN and (region, place) in surveyed:
                cause = (
                    f"occasion {years[place]} is missing for this animal, though others were seen then. "
                    "Write 0 if it was not seen. For a loss on capture, write 0s and a negative freq."
                )
                entries.problem(entry.row, EntryError(cause))
                break


def _is_m_array(entries: Entries) -> bool:
    return bool(entries.occasions) and (entries.has("released") or entries.has("never"))


def _m_array(entries: Entries) -> Tallies:
    """A row for each year of release, and a column for each year in which those were next met."""
    entries.require("year")
    is_live, occasions = entries.scheme.kind == RECAPTURE, entries.occasions
    tallies: Tallies = Counter()
    for entry in entries.rows(["year", "released", "never"], list(occasions.values())):
        with entries.reading(entry):
            year, met = entry.year("year"), 0
            for later, index in occasions.items():
                if (
                    number := 0
                    if entry.is_none_at(index, "Write the number, or 0.")
                    else entry.whole_at(index)
                ):
                    if later < year + is_live:
                        raise EntryError(
                            f"these animals were encountered in {later}, which is not after their release "
                            f"in {year}.",
                            index,
                        )
                    tally = Tally(entry.region, year, entry.age, SEEN if is_live else FOUND, later - year)
                    tallies[tally] += number * entry.times
                    met += number
            never = entry.whole("released") - met if "released" in entry.columns else entry.whole("never")
            if never < 0 or entry.whole("never", never) != never:
                raise entry.error(
                    "released",
                    f"this does not agree with the rest of the row, in which {met} were encountered again.",
                )
            tallies[Tally(entry.region, year, entry.age, NEVER)] += never * entry.times
    return tallies


def recoveries(entries: Entries) -> tuple[Tallies, int | None]:
    """The tallies, and the last year in which a death could have been reported, if the table shows that."""
    if entries.has("ch"):
        return _from_pairs(entries)
    is_array = _is_m_array(entries)
    tallies = _m_array(entries) if is_array else _by_ring(entries)
    entries.findings.raise_any()
    reading, gaps = entries.scheme.recovery_year, {tally.length for tally in tallies if tally.fate == FOUND}
    if 0 in gaps and reading == AFTER_DEATH:
        raise InputError(
            f"{entries.grid.file}: some were recovered in the year of their marking, so recovery_year cannot "
            f'be "{AFTER_DEATH}".'
        )
    if 0 not in gaps and not reading:
        raise InputError(
            f"{entries.grid.file}: what does the year of a recovery mean? Take an animal that was marked in "
            "2010 and has 2011 as its year of recovery. If it died in its first year, write recovery_year = "
            f'"{AFTER_DEATH}". If it died in its second, write '
            + entries.how_to_set("recovery_year", f'"{OF_DEATH}"')
        )
    if not reading:
        entries.note(
            "a recovery in the year of marking is taken as a death in the first year. Each year must run "
            "from one marking season to the next, and not from January."
        )
    is_of_death = reading != AFTER_DEATH
    shifted = Counter(
        {
            tally._replace(length=tally.length + is_of_death * (tally.fate == FOUND)): number
            for tally, number in tallies.items()
        }
    )
    return shifted, max(entries.occasions) - (not is_of_death) if is_array else None


def _by_ring(entries: Entries) -> Tallies:
    entries.require("marked", "recovered")
    tallies: Tallies = Counter()
    for entry in entries.rows(["marked", "recovered", "freq"]):
        with entries.reading(entry):
            tally = Tally(entry.region, entry.year("marked"), entry.age, NEVER)
            if not entry.is_none_at(entry.columns["recovered"], _YEAR_OR_BLANK):
                tally = tally._replace(fate=FOUND, length=entry.year("recovered") - tally.year)
            if tally.length < 0:
                raise entry.error("recovered", f"a recovery before marking, which was in {tally.year}.")
            tallies[tally] += entry.number
    return tallies


def _from_pairs(entries: Entries) -> tuple[Tallies, int]:
    tallies: Tallies = Counter()
    intervals = recaptured = 0
    for (entry, _, _), pairs in live_and_dead(entries):
        with entries.reading(entry):
            live, dead = (
                [place for place, pair in enumerate(pairs, 1) if pair[side] == "1"] for side in (0, 1)
            )
            fate = (FOUND, dead[0] - live[0] + 1) if dead else (NEVER, 0)
            tallies[Tally(entry.region, live[0], entry.age, *fate)] += entry.number
            intervals, recaptured = len(pairs), recaptured + entry.number * (len(live) - 1)
    if recaptured:
        entries.note(
            f"{counted(recaptured, 'live recapture')} went unused: a joint live-dead model is not fitted."
        )
    return tallies, intervals
