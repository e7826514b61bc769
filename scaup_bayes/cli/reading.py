"""Which table each option for reading belongs to."""

from __future__ import annotations

import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scaup_bayes.cli.options import Command
from scaup_bayes.common import shipped
from scaup_bayes.common.errors import AnalysisWarning, InputError, suggest
from scaup_bayes.common.words import listed

if TYPE_CHECKING:
    from scaup_bayes.evidence.tables.table import Table

_TARGET = "options_for"
_SINGLE = ("sheet", "rate", "region", "percent", "decimal", "encoding")
_OPTIONS = (*_SINGLE, "column", "where", _TARGET)
# The parameters that name tables, and the word for each that --options-for takes.
_ROLES = {
    "tables": "estimates",
    "add": "estimates",
    "counts": "counts",
    "covariates": "covariates",
    "records": "records",
}

Given = list[tuple[str, Any]]
Place = tuple[str, int]
Tables = dict[str, list["Table"]]


class ReadingCommand(Command):
    """Keeps the order of the options, which Typer otherwise forgets."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, order = self.make_parser(ctx).parse_args(args=list(args))
        ctx.meta[__name__] = [parameter.name for parameter in order if parameter.name in _OPTIONS]
        return super().parse_args(ctx, args)


@contextmanager
def tables_of(context: Any, read: Callable[[Tables], object]) -> Iterator[Tables]:
    """Yield the command's tables with their options, under the names of its parameters.

    Options belong to the --options-for that follows them. But where none is repeated with another value,
    they may also have been meant for every table that is named. That holds if each is named just as it
    was listed, and ``read`` accepts it.
    """
    values = {
        name: iter([True] * 1000 if name == "percent" else context.params[name] or ()) for name in _OPTIONS
    }
    given: Given = [(name, next(values[name])) for name in context.meta[__name__]]
    paths = {name: list(context.params.get(name) or ()) for name in _ROLES}
    paths["records"] = [path for _, path in _named_files(context)]
    places = {
        (name, position): path
        for name in paths
        for position, path in enumerate(paths[name])
        if path not in {*shipped.NAMED_TABLES, *shipped.NAMED_COUNTS}
    }
    if given and not places:
        raise InputError("The options for reading a table need a table of your own. Name one.")
    for_counts = _pairs("--count-column", context.params.get("count_column") or ())
    if for_counts and not paths["counts"]:
        raise InputError("--count-column needs --counts.")

    options, targets = (
        [pair for pair in given if pair[0] != _TARGET],
        [v for name, v in given if name == _TARGET],
    )
    estimates = [place for place in places if _ROLES[place[0]] == "estimates"]
    named = [place for target in targets for place in _places(target, places)] or estimates or list(places)
    groups = _groups(given)

    def shared() -> Tables:
        return _tables(paths, dict.fromkeys(named, options), for_counts)

    if len(groups) < 2:
        tables = shared()
    else:
        tables = {}
        with suppress(InputError):
            if {*targets} <= {*places.values()}:
                read(candidate := shared())
                tables = candidate
        if not tables:
            tables = _tables(paths, _by_group(groups, places), for_counts)
        elif len(set(targets)) > 1:
            other = name if (name := Path(targets[-1]).name) != targets[-1] else f"./{name}"
            warnings.warn(
                f"Every option for reading applies to each of {listed([*dict.fromkeys(targets)])}, because "
                "they can all be read that way. To keep each option to the table that follows it, write the "
                f"last name another way, as in {other}.",
                AnalysisWarning,
                stacklevel=1,
            )
    try:
        yield tables
    except InputError as error:
        if options and not targets and any("--options-for" in problem for problem in error.problems):
            first = " ".join(dict.fromkeys(f"--options-for {_ROLES[name]}" for name, _ in named))
            hint = (
                f"Before you add an option with --options-for, put {first} after the options that you "
                "already have, so that they keep applying to the same tables."
            )
            raise InputError(*error.problems, hint) from None
        raise


def _named_files(context: Any) -> list[tuple[str, str]]:
    pairs = [(given, *given.partition("=")[::2]) for given in context.params.get("records") or ()]
    for given, name, path in pairs:
        if not (name.strip() and path):
            raise InputError(f'--records "{given}" should be NAME=FILE, as in rings=rings.csv.')
    return [(name.strip(), path) for _, name, path in pairs]


def records_of(context: Any, given: Tables) -> Tables:
    """The tables of field records, by their names."""
    records: Tables = {}
    for (name, _), table in zip(_named_files(context), given["records"], strict=True):
        records.setdefault(name, []).append(table)
    return records


def keys_of(given: Sequence[str] | None) -> dict[str, Any]:
    """Each value is as in TOML, or else is text."""
    keys: dict[str, Any] = {}
    for pair in given or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or name in keys:
            raise InputError(
                f'--records-key "{pair}" should be KEY=VALUE, as in start_year=2002, once for each key.'
            )
        try:
            keys[name] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            keys[name] = value
    return keys


def _places(target: str, places: Mapping[Place, str]) -> list[Place]:
    """The tables that --options-for names: by their path, by the name of one file, or by their role."""
    by_name = [place for place, path in places.items() if Path(path).name == target]
    matches = (
        [place for place, path in places.items() if Path(path) == Path(target)]
        or by_name * (len({places[place] for place in by_name}) == 1)
        or [place for place in places if _ROLES[place[0]] == target]
    )
    if not matches:
        raise InputError(
            f'--options-for: "{target}" is not one of the tables. {suggest(target, places.values())}'
        )
    return matches


def _groups(given: Given) -> list[tuple[Given, list[str]]]:
    """Each run of options, with the tables that are named straight after it."""
    groups: list[tuple[Given, list[str]]] = []
    for name, value in given:
        if not groups or (name != _TARGET and groups[-1][1]):
            groups.append(([], []))
        if name == _TARGET:
            groups[-1][1].append(value)
        else:
            groups[-1][0].append((name, value))
    return groups


def _by_group(groups: list[tuple[Given, list[str]]], places: Mapping[Place, str]) -> dict[Place, Given]:
    if len(groups) == 2 and not (groups[-1][1] or groups[0][0]):  # The one --options-for came first.
        groups = [([pair for options, _ in groups for pair in options], groups[0][1])]
    if not groups[-1][1]:
        raise InputError(
            f"--{groups[-1][0][0][0]} is followed by no --options-for, so it is not clear which table it is "
            "for. Put each table's options first, as in --rate S --options-for a.csv --rate R --options-for "
            "b.csv."
        )
    targets = [target for _, names in groups for target in names]
    options: dict[Place, Given] = {}
    for position, (target, pairs) in enumerate(
        (target, pairs) for pairs, names in groups for target in names
    ):
        matches = _places(target, places)
        # A workbook may be listed once for each of its sheets, and their options follow in that order.
        if len(matches) == targets.count(target) and len({name for name, _ in matches}) == 1:
            matches = [matches[targets[:position].count(target)]]
        for place in matches:
            options[place] = options.get(place, []) + pairs
    return options


def _tables(
    paths: Mapping[str, list[str]], options: Mapping[Place, Given], for_counts: dict[str, str]
) -> Tables:
    tables = {
        name: [_table(path, options.get((name, position), [])) for position, path in enumerate(paths[name])]
        for name in paths
    }
    # No other table has a count.
    for name in ("tables", "add", "covariates") if paths["counts"] else ():
        for position, table in enumerate(tables[name]):
            columns = dict(table.columns)
            if "count" in columns:
                for_counts = for_counts | {"count": columns.pop("count")}
                tables[name][position] = replace(table, columns=columns)
    tables["counts"] = [replace(table, columns={**table.columns, **for_counts}) for table in tables["counts"]]
    return tables


def _table(path: str, options: Given) -> Table:
    from scaup_bayes.evidence.tables.table import Table

    single: dict[str, Any] = {}
    for name, value in options:
        if name in _SINGLE and single.setdefault(name, value) != value:
            raise InputError(
                f"--{name} is given as both {single[name]} and {value} for {path}. Follow each with the "
                f"table that it is for, as in --{name} {single[name]} --options-for FIRST --{name} {value} "
                "--options-for SECOND."
            )
    columns = _pairs("--column", [value for name, value in options if name == "column"])
    return Table(path, columns=columns, where=[value for name, value in options if name == "where"], **single)


def _pairs(option: str, given: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in given:
        ours, equals, header = (part.strip() for part in pair.partition("="))
        if not equals or columns.setdefault(ours.lower(), header) != header:
            raise InputError(
                f'{option} "{pair}" should be OURS=HEADER, as in se=sigma, where OURS is the name that '
                "scaup_bayes uses and HEADER is your table's header. Give each name once for a table."
            )
    return columns
