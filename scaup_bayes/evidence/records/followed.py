"""Records in which every fate is seen: collars, nests, and the offspring of each parent."""

from collections import Counter
from datetime import date

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import counted, listed
from scaup_bayes.evidence.records.entries import Entries, Entry, EntryError
from scaup_bayes.evidence.records.histories import live_and_dead
from scaup_bayes.evidence.records.tallies import BRED, DIED, LIVED, Tallies, Tally
from scaup_bayes.evidence.tables.cells import key

_LONGEST_NESTING = 366
_SUCCEEDED = {"0", "success", "successful", "hatch", "hatched", "fledged", "active"}
_FAILED = {"1", "fail", "failed", "failure", "depredated", "predated", "abandoned", "deserted"}


def known_fates(entries: Entries) -> tuple[Tallies, None]:
    return _from_pairs(entries) if entries.has("ch") else _at_risk(entries), None


def _from_pairs(entries: Entries) -> Tallies:
    """10 lived through the interval, 11 died in it, and 00 was censored."""
    tallies: Tallies = Counter()
    in_year = entries.scheme.intervals
    for (entry, marks, _), pairs in live_and_dead(entries):
        with entries.reading(entry):
            if "01" in pairs:
                raise entry.error(
                    "ch", "a death in an interval for which this animal was censored. Write 11 or 00."
                )
            for place, pair in enumerate(pairs):
                year, period = divmod(place, in_year)
                if pair != "00":
                    older, fate = year - marks.index("1") // 2 // in_year, DIED if pair == "11" else LIVED
                    tallies[
                        Tally(entry.region, year + 1, entry.age + older, fate, 1 / in_year, not older, period)
                    ] += entry.number
    if in_year == 1:
        entries.note(
            "each interval is taken as a year. If they are shorter, say how many make a year. For weeks, "
            "write " + entries.how_to_set("intervals", "52")
        )
    return tallies


def _at_risk(entries: Entries) -> Tallies:
    """A row for each month or each year."""
    if missing := [name for name in ("at_risk", "deaths", "year") if not entries.has(name)]:
        raise InputError(
            f'{entries.grid.file} has no column "{missing[0]}". Known fates cannot be read from a row for '
            "each animal with its dates. Give a row for each month or year, with the columns year, month, "
            "at_risk (the animals alive and followed at its start) and deaths. Or give a column ch, with two "
            "digits for each interval: 10 if the animal lived, 11 if it died, and 00 if it was not followed.",
            f'{entries.grid.file}: is "{missing[0]}" under another header? {entries.how_to_name(missing[0])} '
            f"Its headers: {listed([*filter(None, entries.grid.header)])}.",
        )
    if entries.scheme.intervals > 1 and not entries.has("month"):
        raise InputError(
            f"{entries.grid.file} has a row for each year, and the key intervals is only for encounter "
            "histories. Leave that key out. For rows by month, add the column month."
        )
    tallies: Tallies = Counter()
    rows: dict[object, int] = {}
    uncertain = 0
    for entry in entries.rows(["year", "month", "at_risk", "deaths", "other_deaths"]):
        with entries.reading(entry):
            (year, month), at_risk = entries.in_year(entry), entry.whole("at_risk")
            deaths = entry.whole("deaths") + entry.whole("other_deaths", 0)
            if deaths > at_risk:
                raise entry.error("deaths", f"{deaths} deaths among {at_risk} animals.")
            tally = Tally(entry.region, year, entry.age, LIVED, 1 / 12 if month else 1.0, period=month)
            if rows.setdefault(tally, entry.row) != entry.row or entry.times > 1:
                raise EntryError("another row has the same region, age class and date. Add the two together.")
            tallies.update({tally: at_risk - deaths, tally._replace(fate=DIED): deaths})
            uncertain += entry.whole("other_deaths", 0)
    if uncertain:
        entries.note(
            f"the deaths include {uncertain} that were uncertain. To take those as alive, write "
            + entries.how_to_set("columns", '{ other_deaths = "" }')
        )
    return tallies


def nests(entries: Entries) -> tuple[Tallies, None]:
    entries.require("found", "last_present", "last_checked", "fate")
    tallies: Tallies = Counter()
    days, months = entries.scheme.days, set[int]()
    for entry in entries.rows(["found", "last_present", "last_checked", "fate", "freq", "year"]):
        with entries.reading(entry):
            year, lived, doubtful = _visits(entry)
            place = entry.region, year, entry.age
            if isinstance(found := entry.day("found"), date):
                months.add(found.month)
            tallies[Tally(*place, LIVED, lived / days)] += entry.number * bool(lived)
            tallies[Tally(*place, DIED, doubtful / days, period=lived)] += entry.number * bool(doubtful)
    if {12, 1} <= months and not entries.has("year"):
        entries.warn(
            "nests were found in both December and January, and each is put in its calendar year. To keep a "
            "breeding season together, add the column year, as in 2011/12."
        )
    return tallies, None


def _visits(entry: Entry) -> tuple[int, int, int]:
    """The year, the days for which a nest is known to have lived, and the days within which it failed."""
    given = [entry.day(name) for name in ("found", "last_present", "last_checked")]
    found, present, checked = (day.toordinal() if isinstance(day, date) else day for day in given)
    if not found <= present <= checked <= found + _LONGEST_NESTING:
        raise EntryError(
            "the days found, last present and last checked must be in that order, within a year."
        )
    if (fate := key(entry.text("fate"))) not in _SUCCEEDED | _FAILED:
        raise entry.error("fate", f'"{fate[:30]}" should be 0 or "success", or 1 or "failed".')
    if (fate in _FAILED) != (checked > present):
        raise entry.error(
            "fate",
            "a failed nest (1) is last checked after it was last present, and a successful one (0) on that "
            "same day.",
        )
    if "year" not in entry.columns and not isinstance(given[0], date) and found > 2 * _LONGEST_NESTING:
        raise entry.error(
            "found",
            f"day {found} is not within one season. Write dates such as 2011-05-28, or add the column year.",
        )
    year = entry.year("year", given[0].year if isinstance(given[0], date) else 1)
    return year, present - found, checked - present


def offspring(entries: Entries) -> tuple[Tallies, None]:
    entries.require("offspring")
    tallies: Tallies = Counter()
    alone: list[tuple[Entry, Tally]] = []
    unknown = 0
    for entry in entries.rows(["offspring", "parents", "freq", "year", "month"]):
        with entries.reading(entry):
            if not entry.text("offspring"):
                unknown += entry.times
                continue
            tally = Tally(entry.region, entries.in_year(entry)[0], entry.age, BRED)
            tally = tally._replace(parents=entry.whole("parents", 1), offspring=entry.whole("offspring"))
            if tally.parents:
                tallies[tally] += entry.number
            elif tally.offspring:
                alone.append((entry, tally._replace(offspring=tally.offspring * entry.number)))
    for entry, tally in alone:
        with entries.reading(entry):
            if not (groups := [other for other in +tallies if other[:3] == tally[:3]]):
                raise EntryError("these offspring have no parents, in this row or any other of their year.")
            largest = max(groups, key=lambda group: group.parents)
            tallies.update({largest: -1, largest._replace(offspring=largest.offspring + tally.offspring): 1})
    if alone:
        total = sum(tally.offspring for _, tally in alone)
        entries.note(
            f"{total} offspring were seen with no parent, and are added to their year's largest group."
        )
    if unknown:
        entries.warn(
            f"{counted(unknown, 'row')} with no number of offspring went unused. If a blank means none, "
            "write 0."
        )
    if not entries.has("parents"):
        entries.note(
            "each row is taken as the offspring of one parent. If a row stands for several parents, add the "
            "column parents."
        )
    return tallies, None
