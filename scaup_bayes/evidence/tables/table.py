"""A user's table, with the options for reading it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """A table of estimates, with the options for reading it. docs/tables.md describes each.

    Parameters
    ----------
    source : a CSV, TSV or xlsx file, or a DataFrame.
    sheet : the name of a workbook's sheet, or its number from 1.
    columns : from our column names to the table's headers, such as ``{"se": "sigma"}``.
    where : conditions that a row must meet, such as ``["Age class=Adult", "year>=1990"]``.
    rate, region : a rate or a region for every row that names none.
    percent : whether probabilities, with their SEs and limits, are all in percent.
    decimal : the decimal mark, "." or ",", where the file leaves it open.
    encoding : the text encoding, where the file does not mark it.
    """

    source: str | os.PathLike[str] | pd.DataFrame
    sheet: str | int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    rate: str | None = None
    region: str | None = None
    percent: bool = False
    decimal: str | None = None
    encoding: str | None = None
