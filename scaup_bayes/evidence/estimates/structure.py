"""Which effects a table can show: of sites, of years that sites share, and of rows that pool years."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from scaup_bayes.evidence.tables.cells import years_in

AUTO, INDEPENDENT = STRUCTURES = ("auto", "independent")
# A column of the rows, under a post-breeding census: how many years after the start of its step a rate acts.
AHEAD = "years_after_step"


@dataclass(frozen=True)
class Structure:
    """The rates that have each effect. With ``pools_years``, k years have 1/k of the yearly variance.

    Rates ``across_regions`` have year effects that go together among regions. Those ``for_regions_alone``
    have year effects for no other reason: their sites do not show how much a region's years vary.
    """

    sites: tuple[str, ...] = ()
    shared_years: tuple[str, ...] = ()
    pools_years: bool = False
    across_regions: tuple[str, ...] = ()
    for_regions_alone: tuple[str, ...] = ()


def placed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their ``place``, the ``years`` that they are known to cover, and the number ``pooled``.

    A row with no site is at its study's site, or failing that at one of its own.
    """
    row_name = rows["file"] + ", row " + rows["row"].astype(str)
    covered = [years_in(*pair) for pair in zip(rows["year"], rows["n_years"].fillna(0), strict=True)]
    if AHEAD in rows:
        covered = [
            (tuple(year - ahead for year in years), count)
            for (years, count), ahead in zip(covered, rows[AHEAD], strict=True)
        ]
    return rows.assign(
        place=rows["site"].where(rows["site"] != "", rows["study"].where(rows["study"] != "", row_name)),
        years=pd.Series([years for years, _ in covered], rows.index, object),
        pooled=pd.Series([count for _, count in covered], rows.index, int),
    )


def shown_by(rows: pd.DataFrame) -> Structure:
    """Sites, where a region has two or more and one has several years; shared years, where two have one."""
    rows = placed(rows[~rows["spread_only"]])
    cell = ["rate", "region"]
    # A site's summary stands for several rows.
    at_sites = (
        rows.assign(weight=1 + rows["year_sd"].notna()).groupby([*cell, "place"], sort=False)["weight"].sum()
    )
    in_cells = at_sites.groupby(cell, sort=False).agg(["size", "max"])
    dated = rows[[*cell, "place", "years"]].explode("years").dropna()
    in_years = dated.groupby([*cell, "years"], sort=False)["place"].nunique()
    sites, shared = (
        tuple(flags.index[flags].get_level_values("rate").unique())
        for flags in (in_cells.min(axis=1) > 1, in_years > 1)
    )
    return Structure(sites, shared, pools_years=True)


def choose_structure(
    rows: pd.DataFrame, rates: tuple[str, ...], name: str, split_sites: bool | None
) -> Structure:
    """``rates`` are those that vary. ``split_sites``, where it is given, overrules the table."""
    shown = shown_by(rows[rows["rate"].isin(rates)]) if name == AUTO else Structure()
    sites = shown.sites if split_sites is None else rates * split_sites
    return Structure(sites, shown.shared_years, shown.pools_years)


def shared_among_regions(rows: pd.DataFrame, structure: Structure, rates: Collection[str]) -> Structure:
    """The structure with year effects for those of these rates that regions measured in the same years."""
    rows = placed(rows[~rows["spread_only"] & rows["rate"].isin(rates)])
    regions = (
        rows[["rate", "region", "years"]]
        .explode("years")
        .dropna()
        .groupby(["rate", "years"], sort=False)["region"]
        .nunique()
    )
    years = (regions > 1).groupby("rate", sort=False).sum()
    across = tuple(years.index[years > 1])
    further = tuple(name for name in across if name not in structure.shared_years)
    return replace(
        structure,
        shared_years=(*structure.shared_years, *further),
        across_regions=across,
        for_regions_alone=further,
    )


def rows_pooled(rows: pd.DataFrame, structure: Structure) -> int:
    """How many rows count as the average of several years."""
    return int(((placed(rows)["pooled"] > 1) & (rows["year_sd"].notna() | structure.pools_years)).sum())


def is_same_model(rows: pd.DataFrame, one: Structure, other: Structure) -> bool:
    first, second = (
        ({*each.sites}, {*each.shared_years}, {*each.across_regions}, rows_pooled(rows, each))
        for each in (one, other)
    )
    return first == second
