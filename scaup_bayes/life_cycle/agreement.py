"""What a life cycle and its evidence settle about each other, and where they cannot both hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scaup_bayes.evidence.counts.totals import stages_in, transfers_in, yearly_totals
from scaup_bayes.evidence.counts.units import unit_of
from scaup_bayes.evidence.estimates.structure import AHEAD
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.life_cycle.census import is_late, late_rates
from scaup_bayes.life_cycle.model import NO_MISMATCH, LifeCycle
from scaup_bayes.life_cycle.records import with_rates_of_records, with_recorded_years

# How far a count may be too low, where it has no SE; and how far a year may beat the best one measured.
_UNDERCOUNT, _BETTER_YEAR = 1.25, 1.1


def in_steps(cycle: LifeCycle, rows: pd.DataFrame) -> pd.DataFrame:
    """The estimates, marked with the step of the model to which each belongs."""
    if not late_rates(cycle):
        return rows
    late = {name: int(is_late(cycle, name)) for name in rows["rate"].unique()}
    return rows.assign(**{AHEAD: rows["rate"].map(late).astype(int)})


def unmeasured_immigration(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """The rates of immigration that only the counts speak of."""
    measured = {
        name
        for measure in {*evidence.rate_kinds, *evidence.recorded["rate"]}
        for name in cycle.free_rates_in(measure)
    }
    return [
        name
        for name in cycle.immigration_rates
        if name not in measured and not cycle.rates[name].has_own_prior
    ]


def settled(cycle: LifeCycle, evidence: Evidence) -> tuple[LifeCycle, Evidence]:
    """The two as the model takes them. Doing this again changes nothing.

    Counts that are all by stage say which stages are counted. Immigration that is estimated from the counts
    would explain the same growth as the constant mismatch, and so takes its place.
    """
    cycle = with_rates_of_records(cycle, evidence)
    evidence = with_recorded_years(cycle, evidence)
    labels = {*evidence.counts["stage"]}
    if labels and "" not in labels and "observes" not in cycle.count_keys:
        counted = {stage for label in labels for stage in stages_in(label)}
        cycle = replace(cycle, observes=tuple(stage for stage in cycle.stages if stage in counted))
    if unmeasured_immigration(cycle, evidence) and "mismatch_sd" not in cycle.count_keys:
        cycle = replace(cycle, mismatch_sd=NO_MISMATCH)
    return cycle, replace(evidence, rows=in_steps(cycle, evidence.rows))


def needs_of_counts(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    """Problems: whatever depends on the size needs counts, and numbers of animals need counts of animals."""
    counts, transfers = evidence.counts, transfers_in(evidence)
    problems = []
    if counts.empty:
        problems += [
            f"{cycle.file}, key rates.{name}.density: density dependence needs counts in several years. "
            "Give them with --counts, or remove this key."
            for name in cycle.regulated
        ]
        problems += [
            f"{cycle.file}, key immigration: a yearly number of immigrants needs counts of individuals. "
            "Give them with --counts, or write immigration as a rate per resident, with a key such as "
            '"adult -> young".'
        ] * cycle.has_immigrants_in_numbers
    for region, rows in counts.groupby("region", sort=False):
        what = ["immigrants"] * cycle.has_immigrants_in_numbers + ["removals and releases"] * (
            region in {*transfers["region"]}
        )
        if what and not unit_of(rows).is_individuals:
            problems.append(
                f"{rows['file'].iloc[0]}: {' and '.join(what)} are numbers of animals, and these counts are "
                'an index. If they do count individuals, write unit = "individuals" under [counts] in the '
                "life cycle."
            )
    if cycle.has_immigrants_in_numbers and len(counts):
        problems += [
            f"{row.file}, row {row.row}: a yearly number of immigrants needs counts, and {row.region} has "
            "only a growth rate."
            for row in evidence.growth_rates.itertuples()
            if row.region not in {*counts["region"]}
        ]
    return problems or _impossible_removals(cycle, evidence)


def _best_growth(cycle: LifeCycle, evidence: Evidence) -> float:
    """λ with every rate at the most that its estimates or its prior allow."""
    best = {}
    for name in cycle.free_rates:
        rate, rows = cycle.rates[name], evidence.rows[evidence.rows["rate"] == name]
        stated = rate.prior.mean + 3 * rate.prior.sd if rate.prior.mean and rate.prior.sd else np.inf
        is_direct = len(rows) and cycle.measures[name].formula.is_just(name)
        best[name] = min((rows["estimate"] + 3 * rows["se"]).max() if is_direct else stated, rate.upper, 1e6)
    rates = cycle.complete(best)
    return float(
        np.abs(np.linalg.eigvals([[cell.evaluate(rates) for cell in row] for row in cycle.open_matrix])).max()
    )


def _impossible_removals(cycle: LifeCycle, evidence: Evidence) -> list[str]:
    transfers, problems = transfers_in(evidence), []
    if transfers.empty:
        return []
    # Immigrants could make up any number, though hardly many times the population in one year.
    growth = max(_best_growth(cycle, evidence), 1) * _BETTER_YEAR + 3 * cycle.has_immigrants_in_numbers
    totals = yearly_totals(evidence.counts, cycle.observes)
    for (region, year), rows in transfers.groupby(["region", "year"]):
        before = totals[(totals["region"] == region) & (totals["year"] <= year)].tail(1)
        if before.empty or any(
            stage not in cycle.observes for label in rows["stage"] for stage in stages_in(label)
        ):
            continue
        count, se, then = (before[name].iloc[0] for name in ("count", "se", "year"))
        since = transfers[(transfers["region"] == region) & transfers["year"].between(then, year)]
        most = (
            np.fmax(count + 3 * se, _UNDERCOUNT * count if np.isnan(se) else 0) + 3 + since["released"].sum()
        ) * min(growth, 1e3) ** min(year - then + 1, 50)
        if (removed := rows["removed"].sum()) > most:
            problems.append(
                f"{rows['file'].iloc[0]}, row {rows['row'].iloc[0]}: {removed:,.10g} were removed after "
                f"{year}, which is more than could be alive: the count of {then} was {count:,.10g}. Check "
                "the number, and that it is of the counted animals alone."
            )
    return problems
