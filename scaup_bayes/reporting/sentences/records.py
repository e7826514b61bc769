"""What is said of field records. A kind needs words here only if it has a limit of its own."""

from dataclasses import dataclass

import pandas as pd

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.evidence.records.reader import FIRST_CALENDAR_YEAR
from scaup_bayes.evidence.records.scheme import NOUNS, RECAPTURE, SEEN_BY, Scheme
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.records import schemes_in, tallies_shown
from scaup_bayes.reporting.formats import rate_name


@dataclass(frozen=True, eq=False)
class Described:
    """One set of records, for a reader. ``tallies`` has a row for each region, year and age class."""

    name: str
    noun: str
    files: str
    meaning: str
    tallies: pd.DataFrame


def described(cycle: LifeCycle, evidence: Evidence) -> list[Described]:
    shown = tallies_shown(cycle, evidence)
    return [
        Described(
            scheme.name,
            NOUNS[scheme.kind],
            listed([*tallies["file"].unique()]),
            _meaning(cycle, scheme, int(tallies["last_year"].max())),
            shown[shown["records"] == scheme.name].dropna(axis=1, how="all").drop(columns="records"),
        )
        for scheme, tallies in schemes_in(cycle, evidence)
    ]


def _meaning(cycle: LifeCycle, scheme: Scheme, last_year: int) -> str:
    words = f"They measure {listed([*dict.fromkeys(scheme.rates)])}."
    if names := [f'"{name}"' for name in dict.fromkeys(scheme.seen_by)]:
        words += (
            f" Marked animals can be missed, so the probability of {SEEN_BY[scheme.kind]} is part of the "
            f"model, as {listed(names)}." + " That probability does not enter λ." * bool(cycle.stages)
        )
    if scheme.kind == RECAPTURE:
        words += (
            f" Survival from {'occasion ' * (last_year < FIRST_CALENDAR_YEAR)}{last_year} to {last_year + 1} "
            "cannot be separated from detection on that last occasion, so each is informed by its values in "
            "other years."
        )
    return words


def sources(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """The records, as the report's opening line names them; or nothing."""
    nouns = list(dict.fromkeys(NOUNS[scheme.kind] for scheme, _ in schemes_in(cycle, evidence)))
    return [f"records of {listed(nouns)}"] * bool(nouns)


def caveats(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """What the records cannot show, however many there are."""
    schemes = [scheme for scheme, _ in schemes_in(cycle, evidence) if scheme.kind == RECAPTURE]
    names = list(dict.fromkeys(rate_name(cycle, name) for scheme in schemes for name in scheme.rates))
    return [
        f"Recaptures measure {listed(names, 3)} only as apparent survival: an "
        "animal that leaves for good counts as dead, so true survival"
        f"{' and λ' * bool(cycle.stages)} may be higher."
    ] * bool(names)
