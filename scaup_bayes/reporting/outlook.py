"""A projection with its scenarios: as text, as a page, and as files."""

from __future__ import annotations

import hashlib
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.analysis.projection.outlook import Projected
from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import MISSING, percent, printable
from scaup_bayes.life_cycle.scenarios import NO_ACTION
from scaup_bayes.reporting import figures, page
from scaup_bayes.reporting.formats import (
    aligned,
    as_csv,
    capitalised,
    estimates,
    level,
    limits_of,
    number,
    place,
    source_names,
    within,
)
from scaup_bayes.reporting.second_core import made_on_two_cores
from scaup_bayes.reporting.sections.answers import SAME_DRAWS, sources_of_uncertainty
from scaup_bayes.reporting.sections.blocks import Block, Grid, Picture, Section
from scaup_bayes.reporting.sentences import findings
from scaup_bayes.storage.folders import check_writable, written_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "projection.html"
TABLE_NAMES = ("comparison", "sizes", "sources", "harvest")
# These names differ from a fit's, so that the two can share a folder.
FILES = (
    PAGE,
    *(f"projection_{name}.csv" for name in TABLE_NAMES),
    *(
        f"figures/projection_{name}.{suffix}"
        for name in figures.OUTLOOK_FIGURES
        for suffix in figures.FORMATS
    ),
)
_MOST_SENTENCES = 8


class Outlook:
    """A projection of the population, with what each management scenario would change.

    You do not make an ``Outlook`` yourself: ``Result.outlook`` returns one. Print it to
    see the main answers. For the assumptions, see docs/projections.md.

    Examples
    --------
    The examples of the methods use this ``outlook``, in which ``result`` is what
    ``sb.fit()`` returned. The scenario raises nest success (NS) by 30%.

    >>> fences = {"name": "Fences", "change": {"rate": "NS", "multiply": 1.3}}
    >>> outlook = result.outlook({"scenario": [fences]}, start=1000, region="boreal")
    """

    def __init__(self, projected: Projected) -> None:
        self._projected = projected

    def __repr__(self) -> str:
        projected = self._projected
        opening = [
            findings.title(projected.fitted),
            _basis(projected),
            *(f"*** {text} ***" for text in projected.cautions),
        ]
        blocks = (f"{caption}\n{aligned(cells)}" for caption, cells in _tables(projected).items())
        return printable("\n\n".join(["\n".join(opening), *blocks]))

    def _repr_html_(self) -> str:
        projected = self._projected
        return page.render(
            "notebook.html",
            projected.fitted,
            basis=_basis(projected),
            warnings=self.warnings,
            tables=_tables(projected),
        )

    @property
    def warnings(self) -> list[str]:
        """The cautions and warnings to read before the probabilities are used.

        Returns
        -------
        list of str
            The text of each. The list is empty if there is none.
        """
        return [*self._projected.cautions, *self._projected.warnings]

    @property
    def notes(self) -> list[str]:
        """Notes on what is projected, and on what is assumed.

        Returns
        -------
        list of str
            The text of each note.
        """
        return list(self._projected.notes)

    def table(self, name: str = "comparison") -> pd.DataFrame:
        """Get one of the projection's tables.

        Parameters
        ----------
        name : {"comparison", "sizes", "sources", "harvest"}, default "comparison"
            The table to get. For the columns, see docs/projections.md.

            - ``"comparison"``: each scenario's final size and mean growth, their ratios
              to those with no action, and the risk of falling below the threshold.
            - ``"sizes"``: the size and the risk in each year, for each scenario.
            - ``"sources"``: the same with no action, for each source of uncertainty.
            - ``"harvest"``: the largest yearly harvest that keeps the risk acceptable.

        Returns
        -------
        pandas.DataFrame
            A copy of the table.

        Raises
        ------
        InputError
            If no table has that name.

        Examples
        --------
        >>> comparison = outlook.table("comparison").set_index("scenario")
        >>> print(comparison.loc["no action", "size_ratio"])
        1.0
        """
        if name not in TABLE_NAMES:
            raise InputError(f'A projection has no table "{name}". {suggest(str(name), TABLE_NAMES)}')
        return self._projected.tables[name].copy()

    def plot(self, name: str = "sizes") -> Figure:
        """Draw one of the projection's figures.

        Parameters
        ----------
        name : {"sizes", "risk", "ratios"}, default "sizes"
            The figure to draw: the size in each year, the risk of having fallen below
            the threshold by each year, or the ratio of each scenario's final size to
            that with no action. The last needs at least one scenario.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. A notebook shows it, and its method ``savefig`` writes it to a
            file.

        Raises
        ------
        InputError
            If the projection has no figure of that name.

        Examples
        --------
        >>> outlook.plot("risk").savefig("risk.png", dpi=300)
        """
        return figures.draw(self._projected, name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page projection.html to a folder, with its tables and figures.

        Parameters
        ----------
        path : path
            The folder. It may be the one that holds the fit's results, because the
            files have other names. Those of an earlier projection there are replaced.

        Raises
        ------
        InputError
            If the files cannot be written, for instance because one is open in Excel.

        Examples
        --------
        >>> outlook.save("results")
        """
        projected, drawings = self._projected, {}
        check_writable(Path(path), FILES)
        with written_whole(Path(path), FILES) as new:
            (new / "figures").mkdir()
            for name, table in projected.tables.items():
                (new / f"projection_{name}.csv").write_bytes(as_csv(table).encode())
            for name, files in made_on_two_cores(
                partial(figures.as_files, projected), figures.names_of(projected)
            ):
                drawings[f"projection_{name}"] = files["svg"]
                for suffix, content in files.items():
                    (new / "figures" / f"projection_{name}.{suffix}").write_bytes(content)
            (new / PAGE).write_bytes(_page(projected, drawings).encode() + _mark(projected.fitted))


def _mark(fitted: Fitted) -> bytes:
    """The last line of the page, which says whose projection it is."""
    draws = (fitted.posterior[name].values for name in ("rate", "lambda") if name in fitted.posterior)
    return f"<!-- fit {hashlib.sha256(b''.join(d.tobytes() for d in draws)).hexdigest()[:16]} -->\n".encode()


def holds_projection_of(fitted: Fitted, folder: Path) -> bool:
    """Whether the projection in this folder was made from this fit."""
    try:
        return (folder / PAGE).read_bytes().endswith(_mark(fitted))
    except OSError:
        return False


def _basis(projected: Projected) -> str:
    return (
        f"The population was simulated {projected.tables['comparison']['draws'].max():,} times for "
        f"{projected.years} years, with rates drawn from the posterior. {projected.notes[0]} Each value is a "
        f"median, followed by its {level(projected.fitted.settings.interval)} interval."
    )


def _size(value: float) -> str:
    return f"{value:,.0f}" if value >= 5 or value % 1 == 0 else number(value, 2)


def _sizes(rows: pd.DataFrame) -> list[str]:
    return [f"{_size(row.median)} ({_size(row.lower)} to {_size(row.upper)})" for row in rows.itertuples()]  # type: ignore[arg-type]


def _placed(rows: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        ({"Region": rows["region"].map(place)} if rows["region"].nunique() > 1 else {}) | columns
    )


def _harvest(row: Any, column: str = "largest") -> str:
    if row[column] != row[column]:
        return "none: the risk is too high already"
    amount = f"{_size(row[column])} a year" if row["harvest"] == "number" else f"{row[column]:.2%} a year"
    if row["whole_stage"] and column == "largest":
        return "the whole stage could be taken" + f", which is about {amount}" * (row["harvest"] == "number")
    return amount


def _tables(projected: Projected) -> dict[str, pd.DataFrame]:
    rows, sources, harvests = (projected.tables[name] for name in ("comparison", "sources", "harvest"))
    sources, limits = sources[sources["year"] == sources["year"].max()], rows["threshold"].unique()
    risk = f"Risk of falling below {_size(limits[0]) if len(limits) == 1 else 'half the starting size'}"
    columns = {"Scenario": rows["scenario"], "Final size": _sizes(limits_of(rows, "size"))}
    if rows["scenario"].nunique() > 1:
        columns |= {
            "Ratio of final size": estimates(limits_of(rows, "size_ratio"), 2),
            "Ratio of yearly growth": estimates(limits_of(rows, "growth_ratio")),
        }
    spread = {
        "Allowing for": source_names(sources["source"]),
        "Final size": _sizes(sources),
        risk: sources["p_below"].map(percent),
    }
    taken = f" of {harvests['stages'][0]}" * (harvests["stages"][0] != "all")
    largest = {
        "Harvest as a": harvests["harvest"],
        "Largest harvest": list(map(_harvest, harvests.to_dict("records"))),
    }
    columns[risk] = rows["p_below"].map(percent)
    if (is_at_prior := rows["p_below_without_unexplained"].notna()).any():
        without, regions = "Without unexplained growth", {*rows["region"][is_at_prior]}
        columns[without] = rows["p_below_without_unexplained"].map(percent)
        largest[without] = [
            _harvest(row, "largest_without_unexplained") if row["region"] in regions else MISSING
            for row in harvests.to_dict("records")
        ]
    ratios = " (each ratio is to the result with no action)" * (rows["scenario"].nunique() > 1)
    return {
        f"The population after {projected.years} years{ratios}": _placed(rows, columns),
        "The result with no action, allowing for each source of uncertainty": _placed(sources, spread),
        f"The largest harvest{taken} that keeps that risk within {level(projected.risk)}": _placed(
            harvests, largest
        ),
    }


def _sentences(projected: Projected) -> list[str]:
    rows, sentences = projected.tables["comparison"], []
    for row, size, ratio in zip(
        rows.to_dict("records"),
        _sizes(limits_of(rows, "size")),
        estimates(limits_of(rows, "size_ratio"), 2),
        strict=True,
    ):
        where = f" {within(row['region'])}" * (rows["region"].nunique() > 1)
        if row["scenario"] == NO_ACTION:
            outcome = f"with no action{where}, the population size after {projected.years} years is {size}"
        else:
            outcome = f'under "{row["scenario"]}"{where}, the final size is {ratio} times that with no action'
        sentences.append(
            f"{capitalised(outcome)}. The risk of falling below {_size(row['threshold'])} is "
            f"{percent(row['p_below'])}."
        )
    return sentences[:_MOST_SENTENCES]


def _page(projected: Projected, drawings: dict[str, bytes]) -> str:
    rows = projected.tables["comparison"]
    compared, spread, harvest = (
        Grid(f"{caption}.", cells, f"projection_{name}.csv")
        for (caption, cells), name in zip(
            _tables(projected).items(), ("comparison", "sources", "harvest"), strict=True
        )
    )
    blocks: list[Block] = [
        Picture(
            "projection_sizes",
            "Median population size by year, for each scenario.",
            "The median population size in each year. The band is the interval with no action, and may "
            "extend beyond the top of the figure.",
        ),
        Picture(
            "projection_ratios",
            "Each scenario's ratio of final size, with its interval.",
            f"The final size under each scenario, divided by the final size with no action. {SAME_DRAWS}",
        ),
        compared,
        *["The ratios leave out the simulations in which the population dies out with no action."]
        * bool((rows["draws_in_ratios"] < rows["draws"]).any()),
        Picture(
            "projection_risk",
            "Rising curves of the risk, for each scenario.",
            "The risk of having fallen below the threshold by each year.",
        ),
        sources_of_uncertainty(projected.tables["sources"]["source"]),
        spread,
        harvest,
    ]
    return page.report_page(
        projected.fitted,
        [Section("The projection", blocks)],
        drawings,
        basis=_basis(projected),
        loud=projected.cautions,
        warnings=projected.warnings,
        terms="The risk is the probability of falling below the threshold size in at least one year.",
        answers={"What would happen?": _sentences(projected), "What is assumed?": projected.notes[1:]},
    )
