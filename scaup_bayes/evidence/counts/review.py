"""Checks across the counts of each region."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scaup_bayes.common.words import listed
from scaup_bayes.evidence.counts.totals import TRANSFERS
from scaup_bayes.evidence.counts.units import unit_of, unit_sentence
from scaup_bayes.evidence.estimates.suspicions import suspicions
from scaup_bayes.evidence.splices import how_they_differ, splices, without_surveys
from scaup_bayes.evidence.tables.cells import tidy_years
from scaup_bayes.evidence.yearly import Findings

MOST_YEARS = 1000
_LONGEST_GAP = 40
_NEEDS = "estimating growth needs counts in two or more years, with at least one above 0"
# Two surveys of few animals may well agree exactly. Two that usually differ by this factor are of two things.
_EQUAL_BY_CHANCE, _UNLIKE = 30, 1.5


def reviewed(
    frames: dict[str, pd.DataFrame], regions: Sequence[str], findings: Findings
) -> dict[str, pd.DataFrame]:
    """The tables, less any region whose counts say nothing of growth.

    ``regions`` are those of the estimates. The counts also have each row's ``labels`` and ``reading``.
    """
    counts, growth, transfers = frames["counts"], frames["growth_rates"], frames[TRANSFERS]
    years = [*counts["year"], *growth["first_year"], *growth["last_year"]]
    if max(years) - min(years) >= MOST_YEARS:
        findings.problems.append(
            f"The counts run from {min(years)} to {max(years)}; the limit is {MOST_YEARS:,} years."
        )
    is_several = len({*regions, *counts["region"]}) > 1
    by_region = dict(iter(counts.groupby("region", sort=False)))
    too_few = [
        region for region, rows in by_region.items() if rows["year"].nunique() < 2 or not rows["count"].any()
    ]
    for region, series in by_region.items():
        place, where = series["file"].iloc[0] + f", {region}" * is_several, f" in {region}" * is_several
        _surveys_of_one_year(series, place, where, findings)
        if region not in too_few:
            _one_region(series, place, where, findings)
        elif len(too_few) == len(by_region) and growth.empty:
            findings.problems.append(f"{place}: {_NEEDS}.")
        else:
            findings.warnings.append(f"{place}: {_NEEDS}, so its counts are set aside.")
            findings.set_aside += [
                {"file": row.file, "row": row.row, "reason": _NEEDS, "cells": f"{row.year} | {row.count:g}"}
                for row in series.itertuples()
            ]
    counts = counts[~counts["region"].isin(too_few)]
    if both := sorted({*counts["region"]} & {*growth["region"]}):
        findings.warnings.append(
            f"{both[0]} has counts and a published growth rate. If the growth rate was computed from these "
            "counts, they count twice, so leave one of the two out."
        )
    counted = [*dict.fromkeys([*counts["region"], *growth["region"]])]
    if without := [region for region in regions if region not in counted]:
        findings.notes.append(f"No counts for {', '.join(without)}: there, λ rests on the vital rates alone.")
    if further := [region for region in counted if region not in regions]:
        findings.warnings.append(
            f"No estimate is from {listed(further)}, so there the rates are borrowed from the other "
            "regions, and adjusted to fit the counts. If a name is misspelt, correct it."
        )
    return {"counts": counts, "growth_rates": growth, TRANSFERS: _transfers(transfers, counts, findings)}


def _surveys_of_one_year(series: pd.DataFrame, place: str, where: str, findings: Findings) -> None:
    """Two rows for one year are two surveys of one population, unless a column says that they are not."""
    repeated = series[series.duplicated(["year", "stage"], keep=False)]
    years, ratios = [], []
    for (year, _), rows in repeated.groupby(["year", "stage"]):
        first, *others = (row | {"labels": without_surveys(row["labels"])} for row in rows.to_dict("records"))
        for other in others:
            places = f"{first['file']}, row {first['row']} and {other['file']}, row {other['row']}"
            if differ := how_they_differ(first, other | {"file": first["file"]}):
                findings.problems.append(
                    f"{places}: duplicate counts for {year}{where}. Add them up if they are parts of one "
                    f"population.{differ}"
                )
            elif other["count"] == first["count"] > _EQUAL_BY_CHANCE:
                findings.warnings.append(
                    f"{places}: the same count twice for {year}. If it is one survey, remove one."
                )
        years.append(str(year))
        ratios.append((rows["count"].max() + 5) / (rows["count"].min() + 5))
    if years:
        when = tidy_years(" ".join(years))
        sentence = f"{place}: the several counts in {when} are read as surveys of the same animals."
        if np.median(ratios) > _UNLIKE or len(years) > series["year"].nunique() / 2:
            findings.warnings.append(f"{sentence} If they are of different sites or sexes, add them up.")
        else:
            findings.notes.append(sentence)


def _one_region(series: pd.DataFrame, place: str, where: str, findings: Findings) -> None:
    records = series.to_dict("records")
    if not series.duplicated(["year", "stage"]).any():
        findings.warnings += splices(records, "the counts are")
    else:
        findings.warnings += splices(
            [row | {"labels": without_surveys(row["labels"])} for row in records], "the counts are"
        )
    findings.warnings += suspicions(
        [
            (
                row
                | {
                    "rate": "the count" + f" of {row['stage']}" * bool(row["stage"]) + where,
                    "year": str(row["year"]),
                },
                row["reading"],
            )
            for row in records
            if row["reading"]
        ],
        "counts",
    )
    if series["unit"].nunique() > 1:
        findings.warnings.append(
            f"{place}: an index and other counts are read as one series. Are their units the same?"
        )
    steps = np.diff(ordered := np.unique(series["year"]))
    for end in (0, -1) if len(steps) > 2 else ():
        if steps[end] > max(_LONGEST_GAP, 5 * np.median(steps)):
            findings.warnings.append(f"{place}: {ordered[end]} is far from the other years. Is it mistyped?")
    zeros, positive = series[series["count"] == 0], series[series["count"] > 0]
    remarks = {
        "no count in {}, which the model fills in": sorted({*range(ordered[0], ordered[-1])} - {*ordered}),
        "an index of 0 in {} is taken as an imprecise count of half the smallest value above 0": zeros[
            "year"
        ][: None if not unit_of(series).is_individuals else 0],
        "no SE in {}, so the other years' median CV is used": positive["year"][
            positive["se"].isna() & positive["se"].any()
        ],
        "some strata were not surveyed in {}, and are filled in": series["year"][
            series["note"].str.contains("not surveyed")
        ],
    }
    findings.notes += [
        f"{place}: {text.format(tidy_years(' '.join(map(str, which))))}."
        for text, which in remarks.items()
        if len(which)
    ]
    findings.notes += filter(None, [unit_sentence(unit_of(series), where)])
    if len(zeros) and positive["count"].min() > 20:
        findings.warnings.append(
            f"{place}: a count of 0 stands among large ones. If there was no survey, leave it blank."
        )


def _transfers(transfers: pd.DataFrame, counts: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Those from a region's first count on. The first count already shows what was done before it."""
    for (_, year, _), rows in transfers[
        transfers.duplicated(["region", "year", "stage"], keep=False)
    ].groupby(["region", "year", "stage"]):
        findings.problems.append(
            f"{rows['file'].iloc[0]}, rows {listed([*map(str, rows['row'])])}: each gives numbers removed or "
            f"released in {year}. Give the year's totals in one row."
        )
    is_used = transfers["year"] >= transfers["region"].map(counts.groupby("region")["year"].min()).astype(
        float
    )
    findings.set_aside += [
        {
            "file": row.file,
            "row": row.row,
            "reason": "removed or released before any count",
            "cells": str(row.year),
        }
        for row in transfers[~is_used].itertuples()
    ]
    if (~is_used).any():
        findings.notes.append(
            f"{transfers['file'].iloc[0]}: numbers removed or released before a region's first count are set "
            "aside."
        )
    if is_used.any():
        findings.notes.append(
            "The model takes removals and releases to happen just before the next count. The survival "
            "estimates must not include those removals as deaths, or the removals count twice."
        )
    return transfers[is_used].reset_index(drop=True)
