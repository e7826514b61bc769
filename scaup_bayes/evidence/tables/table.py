"""A user's table, with the options for reading it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """A table of data, together with the options for reading it.

    Wherever a function takes a table, a path or a DataFrame will usually do, because
    the reader finds the encoding, the separator, the decimal mark and the header by
    itself. Use a ``Table`` to choose a sheet, name columns or keep only some rows.
    Nothing is read until the table is given to ``check``, ``fit``, ``pool`` or
    ``from_draws``.

    Parameters
    ----------
    source : path or DataFrame
        The table. For the kinds of file, which include CSV, Excel workbooks (xlsx) and
        data frames that R saved, see docs/tables.md.
    sheet : str or int, optional
        A workbook's sheet, or one of the data frames in an R file, by its name or by
        its number counted from 1.
    columns : dict, optional
        The table's header for any column that is not recognised. Each key is this
        package's name for the column, as in ``{"se": "sigma"}``.
    where : list of str, optional
        Conditions that a row must meet to be used, as in
        ``["Age class=Adult", "year>=1990"]``. The comparisons are ``=``, ``!=``, ``<``,
        ``<=``, ``>`` and ``>=``, and ``a|b`` means either value.
    rate : str, optional
        The rate of every row that names none.
    region : str, optional
        The region of every row that names none.
    percent : bool, default False
        Whether the probabilities, with their standard errors and confidence limits, are
        all in percent.
    decimal : {".", ","}, optional
        The decimal mark, for a file in which a number such as 3,250 is ambiguous.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``, for a file that does not mark its own.

    See Also
    --------
    check : Show how a table will be read.

    Examples
    --------
    Read the adults' rows from a table in percent that has headers of its own.

    >>> import pandas as pd
    >>> import scaup_bayes as sb
    >>> sheet = pd.DataFrame(
    ...     {"Age": ["Adult", "Young", "Adult"], "Phi": [62, 35, 58], "sigma": [4, 6, 5]}
    ... )
    >>> table = sb.Table(
    ...     sheet,
    ...     columns={"estimate": "Phi", "se": "sigma"},
    ...     where=["Age=Adult"],
    ...     rate="survival",
    ...     percent=True,
    ... )
    >>> sb.check(table, kind="probability")[["rate", "estimate", "se"]]
           rate  estimate    se
    0  survival      0.62  0.04
    1  survival      0.58  0.05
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
