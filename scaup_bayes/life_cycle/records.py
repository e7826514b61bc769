"""What a life cycle makes of the tallies of its field records: their rates, years and doubts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.estimates.structure import placed
from scaup_bayes.evidence.evidence import RECORDED, RECORDED_COLUMNS, Evidence, as_frame
from scaup_bayes.evidence.records.reader import FIRST_CALENDAR_YEAR
from scaup_bayes.evidence.records.scheme import (
    NEST,
    OFFSPRING,
    RECAPTURE,
    SEEN_BY,
    Scheme,
)
from scaup_bayes.evidence.records.tallies import DIED, LIVED, Marked
from scaup_bayes.evidence.tables.cells import tidy_years
from scaup_bayes.life_cycle.census import is_late
from scaup_bayes.life_cycle.model import LifeCycle, for_pooling
from scaup_bayes.life_cycle.record_keys import default_labels


def schemes_in(cycle: LifeCycle, evidence: Evidence) -> list[tuple[Scheme, pd.DataFrame]]:
    """Each set of records that has tallies, with them. The last age class goes on."""
    return [
        (scheme, rows.assign(age=rows["age"].clip(upper=scheme.classes)))
        for scheme in cycle.records
        if evidence.has_records and len(rows := evidence.tallies[evidence.tallies["records"] == scheme.name])
    ]


def with_rates_of_records(cycle: LifeCycle, evidence: Evidence) -> LifeCycle:
    """The life cycle with any rates of detection and reporting that it leaves to the default."""
    wanted = [name for scheme, _ in schemes_in(cycle, evidence) for name in scheme.seen_by]
    added = for_pooling({name: "probability" for name in wanted if name not in cycle.rates})
    if not added.rates:
        return cycle
    labels = {name: name for name in added.rates} | default_labels(cycle)
    rates = {name: replace(rate, label=labels[name]) for name, rate in added.rates.items()}
    measures = {name: replace(measure, label=labels[name]) for name, measure in added.measures.items()}
    return replace(
        cycle,
        rates={**cycle.rates, **rates},
        measures={**cycle.measures, **measures},
        correlation=None
        if cycle.correlation is None
        else block_diag(cycle.correlation, np.eye(len(added.rates))),
    )


def years_ahead(cycle: LifeCycle, scheme: Scheme, rate: str) -> int:
    """What to add to a tally's year, for the model's year of one of its rates.

    Survivors are detected in the next year. After a post-breeding census, breeding ends the step before.
    """
    if rate in scheme.seen_by:
        return int(scheme.kind == RECAPTURE)
    return -int(is_late(cycle, rate))


def with_recorded_years(cycle: LifeCycle, evidence: Evidence) -> Evidence:
    """The evidence, with the table of the rates and years of which its records speak, unless it has one."""
    if not evidence.has_records or len(evidence.recorded):
        return evidence
    records = []
    for scheme, tallies in schemes_in(cycle, evidence):
        if scheme.kind in SEEN_BY:
            study = Marked.of(tallies, scheme.kind, evidence.regions, scheme.classes)
            informed = [
                [
                    (study.first_year + year, evidence.regions[region], age)
                    for year, region, age in np.argwhere(flags)
                ]
                for flags in (study.is_informed, study.is_informed * study.is_watched)
            ]
        else:
            informed = [
                list(dict.fromkeys(zip(tallies["year"], tallies["region"], tallies["age"] - 1, strict=True))),
                [],
            ]
        for names, places in zip(map(scheme.by_class, (scheme.rates, scheme.seen_by)), informed, strict=True):
            ahead = [years_ahead(cycle, scheme, name) for name in names]
            records += [(scheme.name, names[age], region, year + ahead[age]) for year, region, age in places]
    table = as_frame(
        [dict(zip(RECORDED_COLUMNS, record, strict=True)) for record in sorted({*records})], RECORDED_COLUMNS
    )
    return evidence.with_tables({RECORDED: table})


def undated_records(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """Problems: records whose occasions are only numbered, beside tables that have years."""
    years = [
        *evidence.counts["year"],
        *evidence.growth_rates["last_year"],
        *evidence.covariates["year"],
        *evidence.recorded["year"],
        *(year for years in placed(evidence.rows)["years"] for year in years),
    ]
    return [
        f"{file} has no years, and other tables do. Give the year of its first occasion as start_year = "
        f"YEAR, under [records.{scheme.name}] or after pool's --records-key."
        for scheme, tallies in schemes_in(cycle, evidence)
        for file, last in tallies.groupby("file", sort=False)["year"].max().items()
        if last < FIRST_CALENDAR_YEAR <= max(years)
    ]


def counted_twice(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """Warnings of estimates that may have been made from the records themselves."""
    rows, warnings = placed(evidence.rows), []
    for scheme, tallies in schemes_in(cycle, evidence):
        recorded = evidence.recorded[evidence.recorded["records"] == scheme.name]
        places = {*zip(recorded["rate"], recorded["region"], recorded["year"], strict=True)}
        for (file, rate), same in rows[rows["rate"].isin(scheme.rates)].groupby(["file", "rate"], sort=False):
            shared = {
                year + is_late(cycle, str(rate))
                for region, years in zip(same["region"], same["years"], strict=True)
                for year in years
                if (rate, region, year) in places
            }
            # An estimate with no year and no study of its own could well be the records' average.
            is_plain = (same["years"].map(len) == 0) & (same["study"] + same["site"] == "")
            if shared or (is_plain & same["region"].isin(recorded["region"])).any():
                when = f" for {tidy_years(' '.join(map(str, sorted(shared))))}" * bool(shared)
                warnings.append(
                    f"{file} has estimates of {rate}{when}, and {listed([*tallies['file'].unique()])} has "
                    "records of it in the same region. If both come from the same animals, those animals "
                    "count twice and the intervals are too narrow, so leave out the estimates."
                )
    return warnings


def tallies_shown(cycle: LifeCycle, evidence: Evidence) -> pd.DataFrame:
    """The tallies as a person would check them: a row for each region, year and age class."""
    place, frames = ["region", "year", "age"], []
    for scheme, tallies in schemes_in(cycle, evidence):
        number, length, fate = tallies["number"], tallies["length"], tallies["fate"]
        if scheme.kind in SEEN_BY:
            study = Marked.of(tallies, scheme.kind, evidence.regions, scheme.classes)
            year, region, age = at = np.nonzero(study.is_informed)
            met = {"seen_at_end": study.seen} if scheme.kind == RECAPTURE else {"found_dead": study.found}
            arrays = {
                "released": study.released,
                "never_met_again": study.lost,
                "known_to_live": study.lived,
            } | met
            rows = pd.DataFrame(
                {
                    "region": np.array(evidence.regions)[region],
                    "year": study.first_year + year,
                    "age": age + 1,
                }
                | {name: array[at].astype(int) for name, array in arrays.items()}
            )
        else:
            sums = {"parents": number * tallies["parents"], "offspring": number * tallies["offspring"]}
            if scheme.kind != OFFSPRING:
                time = "days_survived" if scheme.kind == NEST else "years_survived"
                sums = {
                    time: (number * length * scheme.days * (fate == LIVED)).round(9),
                    "deaths": number * (fate == DIED),
                }
            rows = tallies[place].assign(**sums).groupby(place, as_index=False).sum()
        frames.append(rows.sort_values(place).assign(records=scheme.name))
    shown = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["records"])
    return shown[["records", *shown.columns.drop("records")]]
