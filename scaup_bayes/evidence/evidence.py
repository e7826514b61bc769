"""All the evidence of one fit, as the readers hand it on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property

import pandas as pd

from scaup_bayes.evidence.tables.filters import LeftOut

COMPOSITE = "composite"
WHOLE_RANGE = "all"
# The tables of field records, among the ``others``.
TALLIES, RECORDED = "tallies", "recorded"

_PLACE = {"file": str, "row": int}
ROW_COLUMNS: dict[str, type] = {
    **_PLACE,
    **dict.fromkeys(("rate", "kind", "region", "study", "site", "year"), str),
    **dict.fromkeys(("estimate", "se", "n", "size"), float),
    "precision": str,
    **dict.fromkeys(("in_summary", "spread_only", "added"), bool),
    **dict.fromkeys(("n_years", "year_sd"), float),
    **dict.fromkeys(("note", "other"), str),
}
SUMMARY_COLUMNS: dict[str, type] = {
    **_PLACE,
    **dict.fromkeys(("rate", "kind", "region"), str),
    **dict.fromkeys(("estimate", "process_sd"), float),
    "n_estimates": int,
    "added": bool,
    "other": str,
}
COUNT_ROW_COLUMNS: dict[str, type] = {
    **_PLACE,
    "region": str,
    "year": int,
    "count": float,
    "se": float,
    "note": str,
    "unit": str,
    "stage": str,
}
# Known numbers that were taken or added between one year's count and the next.
TRANSFER_COLUMNS: dict[str, type] = {
    **_PLACE,
    "region": str,
    "year": int,
    "stage": str,
    "removed": float,
    "released": float,
}
GROWTH_COLUMNS: dict[str, type] = {
    **_PLACE,
    "region": str,
    **dict.fromkeys(("first_year", "last_year"), int),
    **dict.fromkeys(("log_growth", "se"), float),
}
# records/tallies.py describes a tally. ``last_year`` is the last of its region's study.
TALLY_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("file", "records", "region"), str),
    **dict.fromkeys(("year", "age"), int),
    "fate": str,
    "length": float,
    "is_new": bool,
    **dict.fromkeys(("period", "parents", "offspring", "number", "last_year"), int),
}
RECORDED_COLUMNS: dict[str, type] = {"records": str, "rate": str, "region": str, "year": int}
COVARIATE_COLUMNS: dict[str, type] = {"name": str, "region": str, "year": int, "value": float}
SET_ASIDE_COLUMNS: dict[str, type] = {**_PLACE, "reason": str, "cells": str}


@dataclass(frozen=True, eq=False)
class Evidence:
    """Study estimates, published summaries, and the rows that are not used.

    In ``rows``, ``size`` is the effective sample size of a probability, and the effective exposure
    of a positive rate: the n at which a binomial or Poisson estimate would have that SE. ``n_years`` is
    as the table gave it, and ``year_sd`` is the SD among those years; both may be missing. A covariate with
    no region holds in them all. ``others`` holds the tables of any further kinds of evidence, by name.
    ``left_out`` holds the regions that the user's choices set aside, and serves only while reading.
    """

    rows: pd.DataFrame
    summaries: pd.DataFrame
    set_aside: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    listed_first: tuple[str, ...] = ()
    counts: pd.DataFrame = field(default_factory=lambda: as_frame([], COUNT_ROW_COLUMNS))
    growth_rates: pd.DataFrame = field(default_factory=lambda: as_frame([], GROWTH_COLUMNS))
    covariates: pd.DataFrame = field(default_factory=lambda: as_frame([], COVARIATE_COLUMNS))
    others: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    left_out: LeftOut = field(default_factory=LeftOut)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: table for name, table in values.items() if isinstance(table, pd.DataFrame)} | {
            **self.others
        }

    def with_tables(self, tables: Mapping[str, pd.DataFrame]) -> Evidence:
        """The same evidence, with these tables added or replaced."""
        named = {name: table for name, table in tables.items() if name in self.tables.keys() - self.others}
        others = {name: table for name, table in tables.items() if name not in named}
        return replace(self, others={**self.others, **others}, **named)  # type: ignore[arg-type]

    @property
    def has_estimates(self) -> bool:
        """Study estimates or published summaries, which are the only evidence that knows of sites."""
        return bool(len(self.rows) or len(self.summaries))

    @property
    def has_counts(self) -> bool:
        """Counts themselves, or growth rates that were published from them."""
        return bool(len(self.counts) or len(self.growth_rates))

    @cached_property
    def tallies(self) -> pd.DataFrame:
        """Of all the field records."""
        return self.others[TALLIES] if TALLIES in self.others else as_frame([], TALLY_COLUMNS)

    @cached_property
    def recorded(self) -> pd.DataFrame:
        """Each rate in each region and year of which the field records speak."""
        return self.others[RECORDED] if RECORDED in self.others else as_frame([], RECORDED_COLUMNS)

    @property
    def has_records(self) -> bool:
        return TALLIES in self.others and not self.tallies.empty

    @property
    def follows_years(self) -> bool:
        """Whether the rates themselves have year effects, because some evidence observes a region's years."""
        return self.has_counts or self.has_records

    @cached_property
    def regions(self) -> list[str]:
        tables = [self.rows, self.summaries, self.counts, self.growth_rates, *self.others.values()]
        tables = [table for table in tables if "region" in table]
        named = dict.fromkeys(region for table in tables for region in table["region"].unique())
        ordered = dict.fromkeys([*(region for region in self.listed_first if region in named), *named])
        return [region for region in ordered if region != COMPOSITE] or [WHOLE_RANGE]

    @cached_property
    def rate_kinds(self) -> dict[str, str]:
        """The kind of each quantity that has evidence."""
        frames = self.rows.drop_duplicates("rate"), self.summaries
        return {
            rate: kind for frame in frames for rate, kind in zip(frame["rate"], frame["kind"], strict=True)
        }

    @cached_property
    def observed_rates(self) -> list[str]:
        """The quantities that evidence of any kind observes directly."""
        return list(dict.fromkeys([*self.rate_kinds, *self.recorded["rate"]]))

    @property
    def files_of_rates(self) -> list[str]:
        """The files that hold such evidence."""
        tables = self.rows, self.summaries, self.tallies
        return list(dict.fromkeys(file for table in tables for file in table["file"].unique()))

    def without_added(self) -> Evidence:
        return replace(
            self, rows=self.rows[~self.rows["added"]], summaries=self.summaries[~self.summaries["added"]]
        )


def as_frame(records: Sequence[Mapping[str, object]], columns: Mapping[str, type]) -> pd.DataFrame:
    if not records:
        return _empty_frame(tuple(columns.items())).copy()
    return pd.DataFrame(list(records), columns=list(columns)).astype(dict(columns))


@cache
def _empty_frame(columns: tuple[tuple[str, type], ...]) -> pd.DataFrame:
    """Most of a fit's tables are empty, and pandas copies a frame far faster than it sets the types."""
    return pd.DataFrame([], columns=list(dict(columns))).astype(dict(columns))


def no_evidence() -> Evidence:
    return Evidence(*(as_frame([], columns) for columns in (ROW_COLUMNS, SUMMARY_COLUMNS, SET_ASIDE_COLUMNS)))
