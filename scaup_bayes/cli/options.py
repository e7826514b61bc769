"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from scaup_bayes.common import shipped

# Without a metavar, Typer would show <bool> after a flag.
NO_VALUE = ""


class _PlainHelp:
    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):  # type: ignore[misc]
            option.metavar = NO_VALUE
        return option


class Command(_PlainHelp, TyperCommand):
    """A command whose --help is shown as the flag that it is."""


class Commands(_PlainHelp, TyperGroup):
    """The same, for the program as a whole."""


def _reading(help: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Reading your tables")


def _over_time(help: str, metavar: str | None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Counts, trends and covariates")


Tables = Annotated[
    list[str] | None,
    Argument(metavar="TABLE", help="CSV, TSV, xlsx, rds or rda. With none, the shipped evidence."),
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
    bool,
    Option(
        "--split-sites",
        metavar=NO_VALUE,
        help="Give every rate site effects and, without --structure, no others.",
    ),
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
    Option(
        "--checks",
        metavar=NO_VALUE,
        help="Also check the priors, the declared alternatives and each study's influence.",
    ),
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
Trend = Annotated[bool, _over_time("Give every rate a trend over the years.", NO_VALUE, "--trend")]
Covariate = Annotated[
    list[str] | None,
    _over_time("A covariate for every rate: ponds, ponds^2 or lag(ponds). Repeatable.", "NAME"),
]
Records = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=FILE",
        help="Field records, by the life cycle's name for them. With no life cycle, by their kind: "
        "recapture, recovery, known_fate, nest or offspring. Repeatable.",
        rich_help_panel="Field records",
    ),
]
RecordsKey = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="With no life cycle, a key for the records, as in start_year=2002. Repeatable.",
        rich_help_panel="Field records",
    ),
]
Scenario = Annotated[Path | None, Option(metavar="FILE", help="Actions to compare with none, in TOML.")]
Csv = Annotated[bool, Option("--csv", metavar=NO_VALUE, help="Print CSV.")]

Sheet = Annotated[
    list[str] | None, _reading("A workbook's sheet, or a data frame in R's file, by name or number.", "NAME")
]
Column = Annotated[
    list[str] | None,
    _reading("Say which header holds one of our columns, as in se=sigma. Repeatable.", "OURS=HEADER"),
]
Where = Annotated[
    list[str] | None,
    _reading('Use only the rows that meet this, as in "Age=Adult" or "year>=1990". Repeatable.', "CONDITION"),
]
Rate = Annotated[list[str] | None, _reading("The rate of every row that names none.", "NAME")]
Region = Annotated[list[str] | None, _reading("The region of every row that names none.", "NAME")]
Percent = Annotated[
    bool, _reading("Probabilities, with their SEs and limits, are in percent.", NO_VALUE, "--percent")
]
Decimal = Annotated[
    list[str] | None, _reading('The decimal mark, "." or ",", where the file leaves it open.', "MARK")
]
Encoding = Annotated[list[str] | None, _reading("The text encoding, such as cp1250.", "NAME")]
OptionsFor = Annotated[
    list[str] | None,
    _reading(
        "Keep the options before this to one table, or to the counts or covariates. Repeatable.", "TABLE"
    ),
]
