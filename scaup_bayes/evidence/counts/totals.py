"""One figure for each region and year, from counts that may be by stage, or several in a year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scaup_bayes.evidence.evidence import TRANSFER_COLUMNS, Evidence, as_frame

TRANSFERS = "transfers"
# Between the stages that one count is of.
JOINER = " + "


def stages_in(label: str) -> list[str]:
    """None for a count of all the counted stages."""
    return label.split(JOINER) if label else []


def transfers_in(evidence: Evidence) -> pd.DataFrame:
    return evidence.others.get(TRANSFERS, as_frame([], TRANSFER_COLUMNS))


def is_one_a_year(counts: pd.DataFrame) -> bool:
    """Whether each year has at most one count, which is of all the counted stages."""
    return bool((counts["stage"] == "").all() and not counts.duplicated(["region", "year"]).any())


def yearly_totals(counts: pd.DataFrame, observes: Sequence[str]) -> pd.DataFrame:
    """Roughly, the number in the counted stages. The likelihood uses each count as it is, and not these.

    Surveys of the same stages are averaged. A stage that was missed in a year gets its usual share.
    """
    if is_one_a_year(counts):
        return counts
    frames = []
    for region, rows in counts.groupby("region", sort=False):
        surveys = rows.assign(variance=rows["se"] ** 2).groupby(["year", "stage"])
        count, variance = (
            surveys["count"].mean().unstack(),
            (surveys["variance"].mean() / surveys.size()).unstack(),
        )
        usual = _usual_shares(count, observes)
        covered = count.notna() @ usual
        total, se = count.sum(axis=1) / covered, variance.sum(axis=1, min_count=1) ** 0.5 / covered
        frames.append(
            pd.DataFrame({"count": total, "se": se}, dtype=float)
            .reset_index()
            .assign(region=region, unit=rows["unit"].iloc[0])
        )
    return pd.concat(frames, ignore_index=True)


def _usual_shares(count: pd.DataFrame, observes: Sequence[str]) -> pd.Series:
    """Each column's usual size, as a share of the counted stages together."""
    logs, level = np.log(count + 0.5), 0.0
    for _ in range(20):
        offsets = logs.sub(level, axis=0).mean()
        level = (logs - offsets).mean(axis=1)
    usual = np.exp(offsets)
    if "" in usual:
        return usual / usual[""]
    for_each = {
        stage: size / len(stages_in(label)) for label, size in usual.items() for stage in stages_in(label)
    }
    known = [size for stage, size in for_each.items() if stage in observes] or list(for_each.values())
    return usual / (np.mean(known) * len(observes))


def log_levels(totals: pd.DataFrame, years: Sequence[int], regions: Sequence[str]) -> pd.DataFrame:
    """By year and region, with gaps filled in. A 0 stands for half the smallest count; no counts, for 1."""
    count = (
        totals.pivot(index="year", columns="region", values="count")
        .reindex(index=years, columns=regions)
        .astype(float)
    )
    positive = count.where(count > 0)
    level = positive.fillna(count + positive.min() / 2)
    return pd.DataFrame(np.log(level)).interpolate(limit_direction="both").fillna(0.0)
