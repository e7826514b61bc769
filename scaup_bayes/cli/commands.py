"""The commands. Each imports what it needs, so that --help and check stay quick."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import scaup_bayes
from scaup_bayes.cli import options as o
from scaup_bayes.cli.reading import ReadingCommand, Tables, keys_of, records_of, tables_of
from scaup_bayes.cli.starters import STARTERS, write_starter
from scaup_bayes.common.errors import InputError
from scaup_bayes.common.messages import texts
from scaup_bayes.common.progress import tell
from scaup_bayes.common.shipped import DEFAULT_DRAWS, DEFAULT_MODEL, DEFAULT_SEED

if TYPE_CHECKING:
    from scaup_bayes.analysis.inputs import Inputs
    from scaup_bayes.result import Result

app = typer.Typer(
    cls=o.Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_RESULTS = Path("results")


def _finish(result: "Result", out: Path) -> None:
    headline = repr(result)
    tell(
        *(f"Note: {note}" for note in result.notes if note not in headline),
        f"Wrote {out / 'report.html'}, with summary.csv, tables.xlsx, posterior.nc, tables and figures.\n"
        * result._is_where_asked,
    )
    print(headline)
    if not result._is_where_asked:  # A script must not go on to read the earlier results.
        raise InputError(f"{out} does not hold this fit. See the warning above.")


def _read(context: typer.Context, given: Tables, model: str | None, kind: str | None) -> "Inputs":
    from scaup_bayes.analysis.inputs import OverTime, read_for_check

    over_time = OverTime(
        given["counts"],
        context.params["years"],
        given["covariates"],
        records=records_of(context, given),
        keys=keys_of(context.params.get("records_key")),
    )
    return read_for_check(given["tables"], given["add"], model, kind, over_time)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"scaup-bayes {scaup_bayes.__version__}")
        raise typer.Exit


@app.callback(no_args_is_help=True)
def _all(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar=o.NO_VALUE, callback=_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Estimate population growth, sensitivities and elasticities from vital rates, counts and records."""


@app.command(cls=ReadingCommand)
def run(
    context: typer.Context,
    tables: o.Tables = None,
    add: o.Add = None,
    model: o.Model = DEFAULT_MODEL,
    out: o.Out = _RESULTS,
    seed: o.Seed = DEFAULT_SEED,
    draws: o.Draws = DEFAULT_DRAWS,
    interval: o.Interval = 0.95,
    split_sites: o.SplitSites = False,
    checks: o.Checks = False,
    sampler: o.Sampler = "fast",
    structure: o.Structure = None,
    counts: o.Counts = None,
    years: o.Years = None,
    count_column: o.CountColumn = None,
    covariates: o.Covariates = None,
    scenario: o.Scenario = None,
    sheet: o.Sheet = None,
    column: o.Column = None,
    where: o.Where = None,
    rate: o.Rate = None,
    region: o.Region = None,
    percent: o.Percent = False,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    options_for: o.OptionsFor = None,
    records: o.Records = None,
) -> None:
    """Fit the model, and write report.html, summary.csv and posterior.nc."""
    with tables_of(context, lambda given: _read(context, given, model, None)) as given:
        result = scaup_bayes.fit(
            given["tables"],
            add=given["add"],
            model=model or DEFAULT_MODEL,
            out=out,
            seed=seed,
            draws=draws,
            interval=interval,
            split_sites=split_sites or None,
            checks=checks,
            sampler=sampler,
            structure=structure,
            counts=given["counts"],
            years=years,
            covariates=given["covariates"],
            scenario=scenario,
            records=records_of(context, given),
        )
    _finish(result, out)


@app.command(cls=ReadingCommand)
def check(
    context: typer.Context,
    tables: o.Tables = None,
    add: o.Add = None,
    model: o.Model = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="probability|positive",
            help="Read the table as the command pool would, with no life cycle, taking its rates to be of "
            "this kind.",
        ),
    ] = None,
    csv: o.Csv = False,
    counts: o.Counts = None,
    years: o.Years = None,
    count_column: o.CountColumn = None,
    covariates: o.Covariates = None,
    sheet: o.Sheet = None,
    column: o.Column = None,
    where: o.Where = None,
    rate: o.Rate = None,
    region: o.Region = None,
    percent: o.Percent = False,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    options_for: o.OptionsFor = None,
    records: o.Records = None,
    records_key: o.RecordsKey = None,
) -> None:
    """Show how the life cycle and each row of your tables are read, without fitting."""
    from scaup_bayes.cli.understood import show_evidence, show_matrix, show_records
    from scaup_bayes.evidence.partly_read import PartlyReadError

    with tables_of(context, lambda given: _read(context, given, model, kind)) as given:
        if not (kind or csv) and (model or not (tables or records)):
            show_matrix(model or DEFAULT_MODEL)
        try:
            inputs = _read(context, given, model, kind)
        except InputError as error:
            if isinstance(error, PartlyReadError) and len(error.evidence.rows):
                show_evidence(error.evidence, csv)
            signs = ("no rate is called", "no rate column", "no row gives an estimate")
            if (
                tables
                and not (model or kind)
                and any(sign in text for text in error.problems for sign in signs)
            ):
                hint = (
                    "The scaup life cycle was assumed. For another species, give --model. To check a table "
                    "for pool, which needs no life cycle, give --kind."
                )
                raise InputError(*error.problems, hint) from None
            raise
    show_evidence(inputs.evidence, csv)
    show_records(inputs.cycle, inputs.evidence, csv)


@app.command(cls=o.Command)
def reproduce(
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="One of the published models that come with the package. By default, all of them.",
        ),
    ] = None,
    csv: o.Csv = False,
) -> None:
    """Recompute the results of the published scaup models, and show each beside its printed value."""
    from scaup_bayes.reporting.formats import aligned, as_csv

    found = scaup_bayes.reproduce(model)
    if csv:
        sys.stdout.write(as_csv(found))
        return
    shown = found.drop(columns=["rounding", "monte_carlo", "location"]).round(4)
    for name, rows in shown.groupby("model", sort=False):
        tally = "; ".join(
            f"{verdict}: {count}" for verdict, count in rows["explained_by"].value_counts().items()
        )
        print(
            f"{name}\n{aligned(rows.drop(columns='model').dropna(axis=1, how='all'))}\n{len(rows)} "
            f"figures. {tally}.\n"
        )


@app.command(cls=o.Command)
def report(
    posterior: Annotated[
        Path, typer.Argument(metavar="POSTERIOR.nc", help="A saved fit, such as results/posterior.nc.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. By default, the saved result's folder."),
    ] = None,
) -> None:
    """Write the report, tables and figures again from a saved result, without sampling."""
    from scaup_bayes.reporting import console, outputs
    from scaup_bayes.storage.folders import check_writable, clear_abandoned, written_whole
    from scaup_bayes.storage.posterior import posterior_file, read_posterior

    posterior = posterior_file(posterior)
    clear_abandoned(out or posterior.parent)  # Before reading, because it may put an earlier result back.
    analysis, out = read_posterior(posterior), out or posterior.parent
    check_writable(out, outputs.REPORT_FILES, [posterior])
    with written_whole(out, outputs.REPORT_FILES) as new:
        outputs.write_report(analysis, new, progress=True)
    tell(
        *(f"Warning: {warning}" for warning in texts(analysis.warnings)),
        f"Wrote {out / outputs.PAGE}, with summary.csv, tables.xlsx, tables and figures.\n",
    )
    print(console.headline(analysis))


@app.command(cls=ReadingCommand)
def pool(
    context: typer.Context,
    tables: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="TABLE", help="Tables of vital-rate estimates, as CSV, TSV, xlsx, rds or rda files."
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="probability|positive",
            help="Whether the rates are probabilities, such as survival, or positive numbers, such as clutch "
            "size. By default, probability.",
        ),
    ] = None,
    out: o.Out = _RESULTS,
    seed: o.Seed = DEFAULT_SEED,
    draws: o.Draws = DEFAULT_DRAWS,
    interval: o.Interval = 0.95,
    split_sites: o.SplitSites = False,
    checks: o.Checks = False,
    sampler: o.Sampler = "fast",
    structure: o.Structure = None,
    trend: o.Trend = False,
    covariate: o.Covariate = None,
    covariates: o.Covariates = None,
    sheet: o.Sheet = None,
    column: o.Column = None,
    where: o.Where = None,
    rate: o.Rate = None,
    region: o.Region = None,
    percent: o.Percent = False,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    options_for: o.OptionsFor = None,
    records: o.Records = None,
    records_key: o.RecordsKey = None,
) -> None:
    """Pool estimates of each rate into regional means and process SDs, with no life cycle."""

    def read(given: Tables) -> object:
        from scaup_bayes.analysis.inputs import OverTime, read_pool_inputs

        named = records_of(context, given), keys_of(records_key)
        return read_pool_inputs(
            given["tables"], kind, OverTime(None, None, given["covariates"], trend, covariate, *named)
        )

    with tables_of(context, read) as given:
        result = scaup_bayes.pool(
            given["tables"],
            kind=kind,
            out=out,
            seed=seed,
            draws=draws,
            interval=interval,
            split_sites=split_sites or None,
            checks=checks,
            sampler=sampler,
            structure=structure,
            covariates=given["covariates"],
            trend=trend,
            covariate=covariate,
            records=records_of(context, given),
            records_keys=keys_of(records_key),
        )
    _finish(result, out)


@app.command(cls=o.Command)
def project(
    posterior: Annotated[
        Path, typer.Argument(metavar="POSTERIOR.nc", help="A saved fit, such as results/posterior.nc.")
    ],
    years: Annotated[
        int | None, typer.Option(metavar="N", help="The number of years to project. By default, 20.")
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="The number of individuals at the start. By default, the last fitted size if the fit has "
            "counts, and otherwise a relative size of 1.",
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="The quasi-extinction threshold: the risk is the probability of falling below this size. By "
            "default, half the size at the start.",
        ),
    ] = None,
    scenario: o.Scenario = None,
    risk: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="The acceptable probability of falling below the threshold, which sets the largest harvest. "
            "By default, 0.1.",
        ),
    ] = None,
    scope: Annotated[
        str | None,
        typer.Option(
            metavar="site|region",
            help="Project one average site, or a whole region, which varies less among years. By default a "
            "region, if the evidence shows how much variation its sites share.",
        ),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="NAME", help="The region to project. By default, each in turn.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. By default, the saved result's folder."),
    ] = None,
) -> None:
    """Project the population from a saved fit, and compare scenarios with no action."""
    from scaup_bayes.result import Result
    from scaup_bayes.storage.posterior import posterior_file, read_posterior

    out = out or posterior_file(posterior).parent
    found = Result(read_posterior(posterior)).outlook(
        scenario,
        years=years,
        start=start,
        threshold=threshold,
        risk=risk,
        scope=scope,
        region=region,
        out=out,
    )
    tell(
        *(f"Note: {note}" for note in found.notes[1:]),
        f"Wrote {out / 'projection.html'}, with tables and figures.\n",
    )
    print(found)


@app.command(cls=o.Command)
def init(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="The folder for the example files. It is made if it does not exist."
        ),
    ],
    starter: Annotated[
        str | None,
        typer.Option(
            "--starter",
            "--species",
            metavar="|".join(STARTERS),
            help='Which example to write. "field" has field records and counts in place of estimates. By '
            "default, a bird with three stages.",
        ),
    ] = None,
) -> None:
    """Write an example life cycle, data and scenarios for you to edit. Nothing is overwritten."""
    print(write_starter(folder, starter))
