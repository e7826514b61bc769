"""Checks across rows: what is inconsistent, and what is only suspicious."""

import re
from difflib import SequenceMatcher
from itertools import combinations

import pandas as pd

from scaup_bayes.evidence.estimates.precision import (
    DEFAULT_N,
    FROM_YEARS,
    NO_YEARS,
    ON_BOUNDARY,
    TOO_SMALL,
    ZERO_SE,
)
from scaup_bayes.evidence.evidence import COMPOSITE, Evidence
from scaup_bayes.evidence.tables.cells import FOOTNOTE_MARK, key, years_in

_MOST_OF_A_KIND = 10
_NOT_BY_CHOICE = "a summary of other rows|a footnote$|fixed, and not estimated|fixed: "
# Names that differ only in these are meant to differ.
_TELLS_APART = re.compile(r"\d+|(?<=_)\w$|(north|south|east|west)+")


def _place(row: pd.Series) -> str:
    return f"{row['file']}, row {row['row']}"


def _listed(rows: pd.DataFrame) -> str:
    places = [
        f"{file}, row{'s' * (len(in_file) > 1)} {', '.join(map(str, in_file['row'][:_MOST_OF_A_KIND]))}"
        + (f" and {len(in_file) - _MOST_OF_A_KIND} more" if len(in_file) > _MOST_OF_A_KIND else "")
        for file, in_file in rows.groupby("file", sort=False)
    ]
    return "; ".join(places)


def unseen_by_region(evidence: Evidence, summary: pd.Series) -> dict[str, int]:
    """How many of a summary's estimates are not rows of the table, in each region that it covers."""
    rows, summaries = evidence.rows, evidence.summaries
    seen = rows.loc[rows["in_summary"] & (rows["rate"] == summary["rate"]), "region"].value_counts()
    totals = {summary["region"]: summary["n_estimates"]}
    if summary["region"] == COMPOSITE:
        means = summaries[(summaries["rate"] == summary["rate"]) & summaries["estimate"].notna()]
        totals = seen.to_dict() | dict(zip(means["region"], means["n_estimates"], strict=True))
        if len(evidence.regions) == 1:
            totals = {evidence.regions[0]: summary["n_estimates"]}
    return {str(region): int(total - seen.get(region, 0)) for region, total in totals.items()}


def summary_problems(evidence: Evidence) -> list[str]:
    rows, summaries = evidence.rows, evidence.summaries
    problems = []
    for column in ("estimate", "process_sd"):
        given = summaries[summaries[column].notna()]
        overlapping = given.duplicated(["rate", "region"]) | (
            given.duplicated("rate", keep=False) & (given["region"] == COMPOSITE)
        )
        problems += [
            f"{_place(row)}: this {column} of {row['rate']} overlaps another summary. Keep one."
            for _, row in given[overlapping].iterrows()
        ]
    for _, summary in summaries.iterrows():
        place, rate, count = _place(summary), summary["rate"], summary["n_estimates"]
        unseen = unseen_by_region(evidence, summary)
        seen = int((rows["in_summary"] & (rows["rate"] == rate) & rows["region"].isin(unseen)).sum())
        if summary["region"] == COMPOSITE and pd.notna(summary["estimate"]):
            problems.append(
                f"{place}: a published mean needs its own region. Only a process SD can be {COMPOSITE}."
            )
        elif min(unseen.values(), default=0) < 0:
            problems.append(
                f"{place}: this summarises {count} estimates of {rate}, but more rows than that are "
                "marked in_summary."
            )
        elif seen + sum(unseen.values()) != count:
            problems.append(
                f"{place}: this process SD is from {count} estimates of {rate}, but the regional "
                f"summaries and rows inside them number {seen + sum(unseen.values())}. Give each region's "
                "mean and n_estimates."
            )
    return problems


def review_evidence(evidence: Evidence) -> list[str]:
    rows, aside = evidence.rows, evidence.set_aside
    warnings = []
    same = ["rate", "region", "estimate", "size", "year"]
    # Equal figures from different sites are a coincidence; from different papers, maybe a quotation.
    candidates = rows[rows.duplicated([*same, "site"], keep=False)]
    for (rate, _, estimate, *_), twins in list(candidates.groupby([*same, "site"], sort=False))[
        :_MOST_OF_A_KIND
    ]:
        warnings.append(
            f"{_listed(twins)}: likely duplicates, each giving {rate} as {estimate:g}. All are used."
        )
    for first, second in combinations(evidence.regions, 2):
        a, b = key(first), key(second)
        distinct = _TELLS_APART.sub("#", a) == _TELLS_APART.sub("#", b)
        if not distinct and SequenceMatcher(None, a[:100], b[:100]).ratio() > 0.82:
            warnings.append(
                f'Regions "{first}" and "{second}" have nearly the same name. They are fitted as two.'
            )
    if (blank := aside["reason"] == "no estimate").any():
        warnings.append(f"{_listed(aside[blank])}: set aside, with no estimate.")
    for note in (ZERO_SE, ON_BOUNDARY, TOO_SMALL, NO_YEARS):
        if (noted := rows["note"].str.contains(note, regex=False)).any():
            warnings.append(
                f"{_listed(rows[noted])}: "
                f"{note}{', and the precision comes from n if that is given' * (note != NO_YEARS)}."
            )
    if (unread := rows["year"].map(lambda text: bool(text) and not years_in(text)[0]).astype(bool)).any():
        warnings.append(
            f'{_listed(rows[unread])}: a year such as "{rows["year"][unread].iloc[0][:30]}" '
            "cannot be read, so the row counts as undated. Write it like 2011, 2011-15 or 2011;2014."
        )
    derived = rows["study"].str.fullmatch(r"(?i)(grand )?total|mean|average|overall|pooled")
    if derived.any():
        warnings.append(
            f"{_listed(rows[derived])}: this looks like a total of other rows, but it is used as a study. "
            "If it is a total, remove it."
        )
    return warnings


def precision_note(evidence: Evidence) -> list[str]:
    unknown, notes = evidence.rows[evidence.rows["precision"] == "default"], []
    if len(sites := evidence.rows[evidence.rows["precision"] == FROM_YEARS]):
        notes.append(
            f"{_listed(sites)}: each is read as a site's mean, with its SD among years. With no n, that SD "
            "is taken to hold no sampling error, so the yearly SD may be a little high."
        )
    if len(marked := evidence.rows[evidence.rows["note"].str.contains(FOOTNOTE_MARK, regex=False)]):
        notes.append(f"{_listed(marked)}: {FOOTNOTE_MARK}.")
    aside = evidence.set_aside
    for reason, unused in aside[aside["reason"].str.match(_NOT_BY_CHOICE)].groupby("reason", sort=False):
        notes += [f"{_listed(unused)}: set aside as {reason}."]
    if unknown.empty:
        return notes
    rates = ", ".join(unknown["rate"].unique()[:20])
    return [
        *notes,
        f"No precision is given for {len(unknown)} of the estimates ({rates}). Each gets the cautious "
        f"default, which is a sample size of at most {DEFAULT_N}: {_listed(unknown)}. To give a row its "
        "proper weight, add its SE, confidence interval or n.",
    ]
