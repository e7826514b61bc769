"""Checks across the counts of each region."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scaup_bayes.evidence.counts.units import unit_of, unit_sentence
from scaup_bayes.evidence.splices import how_they_differ, splices
from scaup_bayes.evidence.tables.cells import tidy_years
from scaup_bayes.evidence.yearly import Findings

MOST_YEARS = 1000
_LONGEST_GAP = 40


def review_counts(
    counts: pd.DataFrame, growth: pd.DataFrame, regions: Sequence[str], findings: Findings
) -> None:
    """``counts`` also has each row's ``labels``."""
    for (region, year), twins in counts[counts.duplicated(["region", "year"], keep=False)].groupby(
        ["region", "year"]
    ):
        places = " and ".join(f"{row.file}, row {row.row}" for row in twins[:2].itertuples())
        findings.problems.append(
            f"{places}: duplicate counts for {year}{f' in {region}' * (len(regions) > 1)}. Keep one, or add "
            "up the sites or stages." + how_they_differ(*twins[:2].to_dict("records"))
        )
    years = [*counts["year"], *growth["first_year"], *growth["last_year"]]
    if max(years) - min(years) >= MOST_YEARS:
        findings.problems.append(
            f"The counts run from {min(years)} to {max(years)}; the limit is {MOST_YEARS:,} years."
        )
    for region, series in counts.groupby("region", sort=False):
        place = series["file"].iloc[0] + f", {region}" * (len(regions) > 1)
        if len(series) < 2 or not series["count"].any():
            findings.problems.append(f"{place}: growth needs counts in two or more years, and one above 0.")
        findings.warnings += splices(series.to_dict("records"), "the counts are")
        if series["unit"].nunique() > 1:
            findings.warnings.append(
                f"{place}: an index and other counts are read as one series. Are their units the same?"
            )
        steps = np.diff(ordered := np.unique(series["year"]))
        for end in (0, -1) if len(steps) > 2 else ():
            if steps[end] > max(_LONGEST_GAP, 5 * np.median(steps)):
                findings.warnings.append(
                    f"{place}: {ordered[end]} is far from the other years. Is it mistyped?"
                )
        zeros, positive = series[series["count"] == 0], series[series["count"] > 0]
        gaps = sorted({*range(series["year"].min(), series["year"].max())} - {*series["year"]})
        remarks = {
            "no count in {}, which the model fills in": gaps,
            "a count of 0 in {} is taken as a rough half of the smallest count": zeros["year"],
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
        findings.notes += filter(None, [unit_sentence(unit_of(series), f" in {region}" * (len(regions) > 1))])
        if len(zeros) and positive["count"].min() > 20:
            findings.warnings.append(
                f"{place}: a count of 0 stands among large ones. If there was no survey, leave it blank."
            )
    if both := sorted({*counts["region"]} & {*growth["region"]}):
        findings.warnings.append(
            f"{both[0]} has counts and a published growth rate. If that came from them, they count twice."
        )
    if without := [region for region in regions if region not in {*counts["region"], *growth["region"]}]:
        findings.notes.append(f"No counts for {', '.join(without)}: there, λ rests on the rates.")
