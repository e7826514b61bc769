"""The options that several commands share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from scaup_bayes.common import shipped
from scaup_bayes.common.errors import InputError, suggest

if TYPE_CHECKING:
    from scaup_bayes.evidence.tables.table import Table


def _reading(help: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Reading your tables")


def _over_time(help: str, metavar: str | None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Counts, trends and covariates")


Tables = Annotated[
    list[str] | None,
    Argument(metavar="TABLE", help="CSV, TSV or xlsx. With none, the shipped evidence."),
]
Add = Annotated[
    list[str] | None,
    Option(metavar="TABLE", help='Add a table. "after2006" names the shipped later estimates.'),
]
Model = Annotated[
    str | None,
    Option(metavar="NAME_OR_FILE", help=f"A life-cycle file, or one of: {', '.join(shipped.model_names())}."),
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Draws = Annotated[int, Option(metavar="N", help="Draws in each of four chains.")]
Interval = Annotated[float, Option(metavar="P", help="The probability inside each interval.")]
SplitSites = Annotated[
    bool, Option("--split-sites", help="Give every rate site effects and, without --structure, no others.")
]
Structure = Annotated[
    str | None,
    Option(
        metavar="auto|independent",
        help="auto allows for sites, shared years and pooled years. By default the life cycle's, or else "
        "auto.",
    ),
]
Checks = Annotated[
    bool,
    Option("--checks", help="Also check the priors, the declared alternatives and each study's influence."),
]
Sampler = Annotated[
    str,
    Option(metavar="fast|nutpie|pymc", help="The last two compile the model, and give the same posterior."),
]
Counts = Annotated[
    list[str] | None,
    _over_time('A table of counts. "brook2002" names the shipped growth rates from counts.', "FILE"),
]
Years = Annotated[
    str | None, _over_time("The counts' years to use, as in 1974-2022 or 1988-2014,2016-2019.", "YEARS")
]
CountColumn = Annotated[
    list[str] | None,
    _over_time("As --column, for the counts alone, as in count=Pairs. Repeatable.", "OURS=HEADER"),
]
Covariates = Annotated[list[str] | None, _over_time("A table of covariates, by year.", "FILE")]
Trend = Annotated[bool, _over_time("Give every rate a trend over the years.", None, "--trend")]
Covariate = Annotated[
    list[str] | None,
    _over_time("A covariate for every rate: ponds, ponds^2 or lag(ponds). Repeatable.", "NAME"),
]
Scenario = Annotated[Path | None, Option(metavar="FILE", help="Actions to compare with none, in TOML.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]

Sheet = Annotated[str | None, _reading("A workbook's sheet, by name or number.", "NAME")]
Column = Annotated[
    list[str] | None,
    _reading("Say which header holds one of our columns, as in se=sigma. Repeatable.", "OURS=HEADER"),
]
Where = Annotated[
    list[str] | None,
    _reading('Use only the rows that meet this, as in "Age=Adult" or "year>=1990". Repeatable.', "CONDITION"),
]
Rate = Annotated[str | None, _reading("The rate of every row that names none.", "NAME")]
Region = Annotated[str | None, _reading("The region of every row that names none.", "NAME")]
Percent = Annotated[
    bool, _reading("Probabilities, with their SEs and limits, are in percent.", None, "--percent")
]
Decimal = Annotated[
    str | None, _reading('The decimal mark, "." or ",", where the file leaves it open.', "MARK")
]
Encoding = Annotated[str | None, _reading("The text encoding, such as cp1250.", "NAME")]
OptionsFor = Annotated[
    list[str] | None, _reading("Apply these options to this table alone. Repeatable.", "TABLE")
]


@dataclass(frozen=True)
class Reading:
    sheet: str | None
    column: list[str] | None
    where: list[str] | None
    rate: str | None
    region: str | None
    percent: bool
    decimal: str | None
    encoding: str | None
    options_for: list[str] | None

    def tables(
        self,
        *groups: list[str] | None,
        counts: list[str] | None = None,
        count_column: list[str] | None = None,
        covariates: list[str] | None = None,
    ) -> "list[list[Table]]":
        """Each group of paths, then the counts and the covariates, with the options for reading them.

        The options are for the estimates, unless --options-for names another table or there are no estimates.
        """
        from scaup_bayes.evidence.tables.table import Table

        own, yearly = (
            [
                path
                for paths in some
                for path in paths or ()
                if path not in {*shipped.NAMED_TABLES, *shipped.NAMED_COUNTS}
            ]
            for some in (groups, (counts, covariates))
        )
        if not (own or yearly) and any(vars(self).values()):
            raise InputError("The options for reading a table need a table of your own. Name one.")
        for path in self.options_for or ():
            if path not in (*own, *yearly):
                raise InputError(
                    f'--options-for: "{path}" is not one of the tables. {suggest(path, [*own, *yearly])}'
                )
        columns, for_counts = _pairs("--column", self.column), _pairs("--count-column", count_column)
        if counts and "count" in columns:  # No other table has one.
            for_counts["count"] = columns.pop("count")
        if for_counts and not counts:
            raise InputError("--count-column needs --counts.")
        options = (
            self.sheet,
            columns,
            self.where or (),
            self.rate,
            self.region,
            self.percent,
            self.decimal,
            self.encoding,
        )
        chosen = self.options_for or own or yearly
        *found, series, others = (
            [Table(path, *options) if path in chosen else Table(path) for path in paths or ()]
            for paths in (*groups, counts, covariates)
        )
        return [*found, [replace(table, columns={**table.columns, **for_counts}) for table in series], others]


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in given or ():
        ours, equals, header = (part.strip() for part in pair.partition("="))
        if not equals or columns.setdefault(ours.lower(), header) != header:
            raise InputError(
                f'{option} "{pair}" should be OURS=HEADER, as in se=sigma, once for each of our columns.'
            )
    return columns
