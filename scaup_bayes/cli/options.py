"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from scaup_bayes.common import shipped
from scaup_bayes.evidence.records.scheme import KINDS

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
    Argument(
        metavar="TABLE",
        help="Tables of vital-rate estimates, as CSV, TSV, xlsx, rds or rda files. With none, the published "
        "estimates that come with the package are used.",
    ),
]
Add = Annotated[
    list[str] | None,
    Option(
        metavar="TABLE",
        help='Add a table of estimates. A run then gives results with and without it. "after2006" names the '
        "later scaup estimates that come with the package.",
    ),
]
Model = Annotated[
    str | None,
    Option(metavar="NAME_OR_FILE", help=f"A life-cycle file, or one of: {', '.join(shipped.model_names())}."),
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[
    int, Option(metavar="N", help="The seed for the random numbers. The same seed gives the same result.")
]
Draws = Annotated[int, Option(metavar="N", help="The number of posterior draws in each of four MCMC chains.")]
Interval = Annotated[float, Option(metavar="P", help="The probability inside each credible interval.")]
SplitSites = Annotated[
    bool,
    Option(
        "--split-sites",
        metavar=NO_VALUE,
        help="Separate the variation among sites from that among years, for every rate. Unless you also give "
        "--structure, shared and pooled years are not modelled.",
    ),
]
Structure = Annotated[
    str | None,
    Option(
        metavar="auto|independent",
        help='"auto" allows for rows that share a site or a year, or that pool several years. "independent" '
        "takes each row as one separate study-year. The default is the life cycle's setting, or else "
        "auto.",
    ),
]
Checks = Annotated[
    bool,
    Option(
        "--checks",
        metavar=NO_VALUE,
        help="Also check how much the results depend on the priors, on each study, and on any alternatives "
        "in the life cycle. This takes longer.",
    ),
]
Sampler = Annotated[
    str,
    Option(
        metavar="fast|nutpie|pymc",
        help="The MCMC sampler. All three give the same posterior, but nutpie and pymc must first compile "
        "the model.",
    ),
]
Counts = Annotated[
    list[str] | None,
    _over_time(
        'A table of yearly population counts, to fit together with the rates. "brook2002" names the growth '
        "rates from scaup counts that come with the package.",
        "FILE",
    ),
]
Years = Annotated[
    str | None,
    _over_time("Which years of the counts to use, as in 1974-2022 or 1988-2014,2016-2019.", "YEARS"),
]
CountColumn = Annotated[
    list[str] | None,
    _over_time(
        "Like --column, but only for the table of counts, as in count=Pairs. Repeatable.", "OURS=HEADER"
    ),
]
Covariates = Annotated[list[str] | None, _over_time("A table of covariates, by year.", "FILE")]
Trend = Annotated[bool, _over_time("Give every rate a trend over the years.", NO_VALUE, "--trend")]
Covariate = Annotated[
    list[str] | None,
    _over_time(
        "Give every rate this covariate: a column such as ponds, its square ponds^2, or the previous year's "
        "value lag(ponds). Repeatable.",
        "NAME",
    ),
]
Records = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=FILE",
        help="A file of field records, as in rings=rings.csv. NAME is that of a records table in the life "
        f"cycle. With no life cycle, NAME is the kind of record: {', '.join(KINDS[:-1])} or "
        f"{KINDS[-1]}. Repeatable.",
        rich_help_panel="Field records",
    ),
]
RecordsKey = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="A setting for the records when there is no life cycle, as in start_year=2002. Repeatable.",
        rich_help_panel="Field records",
    ),
]
Scenario = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A TOML file of scenarios to compare with no action. The command init writes an example.",
    ),
]
Csv = Annotated[bool, Option("--csv", metavar=NO_VALUE, help="Print CSV.")]

Sheet = Annotated[
    list[str] | None,
    _reading(
        "Which sheet of a workbook, or which data frame of an R file, to read. Give its name or number.",
        "NAME",
    ),
]
Column = Annotated[
    list[str] | None,
    _reading(
        'Say what a column holds: se=sigma reads your column "sigma" as the SE. OURS is the name that '
        "scaup_bayes uses. Repeatable.",
        "OURS=HEADER",
    ),
]
Where = Annotated[
    list[str] | None,
    _reading(
        'Use only the rows that meet this condition, as in "Age=Adult" or "year>=1990". Repeatable.',
        "CONDITION",
    ),
]
Rate = Annotated[list[str] | None, _reading("The vital rate for rows that do not name one.", "NAME")]
Region = Annotated[list[str] | None, _reading("The region for rows that do not name one.", "NAME")]
Percent = Annotated[
    bool, _reading("Probabilities, with their SEs and limits, are in percent.", NO_VALUE, "--percent")
]
Decimal = Annotated[
    list[str] | None, _reading('The decimal mark, "." or ",", for a file in which it is ambiguous.', "MARK")
]
Encoding = Annotated[list[str] | None, _reading("The text encoding, such as cp1250.", "NAME")]
OptionsFor = Annotated[
    list[str] | None,
    _reading(
        "Apply the reading options that come before this only to the table named here. Give its file name, "
        "or the word estimates, counts, covariates or records. Repeatable.",
        "TABLE",
    ),
]
