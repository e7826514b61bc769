"""Posterior summaries: from rstan, CmdStan, coda, jagsUI, runjags, NIMBLE, brms and ArviZ."""

import re
from collections import defaultdict

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import key
from scaup_bayes.evidence.tables.columns import field_of, quantile_pair
from scaup_bayes.evidence.tables.formats.base import Known, Part, with_parameters

_MONTE_CARLO = {"semean", "naivese", "timeseriesse", "mcse", "mcsemean", "mcsesd", "mcerr", "mcerror"}
_DIAGNOSTICS = (_MONTE_CARLO - {"semean"}) | {
    *("rhat", "psrf", "neff", "sseff", "essbulk", "esstail", "bulkess", "tailess", "overlap0", "esterror"),
    *("95%cilow", "x95cilow", "muvect"),
}
_SD = ("sd", "stddev", "stdev", "std", "esterror", "sdvect")
_NO_PARAMETER = re.compile(r"deviance|\w+__|lp|lprior|log_?lik\w*|p_?d|dic|w?aic", re.IGNORECASE)
_INDEXED = re.compile(r"(.+?)(?:\[(.*)\]|((?:\.\d+)+)\.?)")


def _bare(header: list[str]) -> set[str]:
    return {key(name).replace("_", "") for name in header}


def is_summary(header: list[str], has_labels: bool) -> bool:
    names, fields = _bare(header), {*map(field_of, header)}
    has_sd, has_limits = bool(names & {*_SD}), bool(quantile_pair(header)) or "lower" in fields
    if names & _DIAGNOSTICS:
        return (has_sd or has_limits) and ("se" not in fields or bool(names & _MONTE_CARLO))
    # With n, an SD and quantiles are those of a sample.
    if "n" in fields or not has_labels:
        return False
    return (bool(quantile_pair(header)) and "se" not in names) or (has_sd and "semean" in names)


def plain(part: Part, known: Known) -> list[Part]:
    grid, label = part.grid, part.label_column()
    labels = grid.texts(label) if label is not None else []
    is_named = any("[" in text or _NO_PARAMETER.fullmatch(text) for text in labels)
    are_row_names = label is not None and part.column_of("rate") is None
    if not (is_summary(grid.header, is_named or are_row_names) or (is_named and _has_only_sd(part))):
        return []
    if key(chosen := part.table.columns.get("se", "")).replace("_", "") in _MONTE_CARLO:
        raise InputError(
            f'{grid.file}: "{chosen}" is a Monte Carlo error. The SE of an estimate is its posterior SD.'
        )
    sd, mean = part.find(*_SD), part.find("mean", "muvect", "estimate", "median", "50%", "x50", "q50")
    columns = {"se": "" if sd is None else grid.header[sd], "n": ""}
    part = part.mapping(columns | ({} if mean is None else {"estimate": grid.header[mean]}))
    # What describes the sampling of the posterior says nothing of the rate.
    dropped = (_DIAGNOSTICS | _MONTE_CARLO) - {"esterror", "muvect", "95%cilow", "x95cilow"}
    kept = [
        index for index, name in enumerate(grid.header) if not _bare([name]) & dropped or part.table.where
    ]
    how = "the limits give the SE" if sd is None else f'"{grid.header[sd]}" is the SE'
    grid = grid.only(kept).telling(f"read as a summary of MCMC draws, in which {how}.")
    part = part.with_grid(grid)
    return [part if label is None else _labelled(part, kept.index(label), known)]


def _has_only_sd(part: Part) -> bool:
    return part.find(*_SD) is not None and not {*map(field_of, part.grid.header)} & {"se", "n", "n_years"}


def _labelled(part: Part, label: int, known: Known) -> Part:
    columns: dict[str, list[str]] = defaultdict(list)
    for text in part.grid.texts(label):
        for name, value in _read_label(text, known).items():
            columns[name].append(value)
    blank: list[float | None] = [None] * len(part.grid.rows)
    means, sds = (
        blank if (at := part.column_of(name)) is None else part.numbers(at) for name in ("estimate", "se")
    )
    negative = {rate for rate, mean in zip(columns["rate"], means, strict=True) if (mean or 0) < 0}
    aside: dict[int, str] = {}
    indexed: dict[str, str] = {}
    crossed: dict[str, str] = {}
    for (number, _), rate, index, sd in zip(
        part.grid.rows, columns["rate"], columns["index"], sds, strict=True
    ):
        if _NO_PARAMETER.fullmatch(rate.partition("[")[0]):
            aside[number] = "describes the fit, and is not a rate"
        elif sd == 0:
            aside[number] = "fixed: it has no posterior SD"
        elif rate in negative and not known.is_rate(rate, True):
            aside[number] = f"{rate} can be negative, so it is not a rate on the natural scale"
        elif index and (known.names.vocabulary is None or known.is_rate(rate, True)):
            (crossed if "," in index else indexed)[rate] = index
    grid = part.grid
    if indexed:
        grid = grid.telling(
            f"each index of {listed(list(indexed))} is read as another year or site of one rate. If "
            "they are ages or "
            'sexes, choose with --where "index=1", or give each an alias in the life cycle.'
        )
    if crossed:
        grid = grid.telling(
            warning=f"{listed(list(crossed))} has several indices, and all its rows are pooled as one rate. "
            'If an index is an age or a sex, choose with --where "first index=1" or "last index=1".'
        )
    return with_parameters(part.with_grid(grid), label, columns or {"rate": []}, aside)


def _read_label(text: str, known: Known) -> dict[str, str]:
    """An index that is a word, and no region, is part of the name: survival[adult] is not survival[young]."""
    meaning = dict.fromkeys(("rate", "year", "region", "index", "first index", "last index"), "") | {
        "rate": text
    }
    parts = _INDEXED.fullmatch(text)
    if not parts or known.is_rate(text, True):
        return meaning
    words: list[str] = []
    numbers: list[str] = []
    for index in map(str.strip, parts[2].split(",") if parts[2] is not None else parts[3][1:].split(".")):
        if re.fullmatch(r"(1[89]|20)\d\d", index):
            meaning["year"] = index
        elif known.is_region(index):
            meaning["region"] = index
        else:
            (numbers if index.isdigit() else words).append(index)
    if len(numbers) > 1:
        meaning |= {"first index": numbers[0], "last index": numbers[-1]}
    return meaning | {"rate": parts[1] + f"[{', '.join(words)}]" * bool(words), "index": ",".join(numbers)}
