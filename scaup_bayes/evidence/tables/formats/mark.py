"""Real estimates from Program MARK: its own output, its spreadsheet export, and RMark's tables."""

import re
from collections import defaultdict
from dataclasses import replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.tables.cells import Cell, is_missing, key
from scaup_bayes.evidence.tables.formats.base import Known, Part, with_parameters
from scaup_bayes.evidence.tables.grid import Grid

_HEADER = ["Label", "Estimate", "SE", "Lower", "Upper", "Fixed"]
_FIGURE = r"(-?\d*\.\d+(?:E?[-+]\d+)?)"
_LINE = re.compile(rf"\s*(\d+:\S.*?)\s+{_FIGURE}\s+{_FIGURE}\s+{_FIGURE}\s+{_FIGURE}\s*(.*)")
# A stratum comes before the group, and a session after it.
_RMARK = re.compile(
    r"(?P<name>\S+)(?: s(?P<stratum>\S+))?(?: to(?P<to>\S+))? g(?P<group>.+?)(?P<rest>(?: "
    r"[a-z]{1,2}[-\d.\[(]\S*)*)"
)
_NUMBERED = re.compile(r"\d+: ?(?=[^\W\d])")
_BETA = re.compile(r"[A-Za-z][\w']*:\S")
_BETAS = (
    "holds betas, which are coefficients on the link scale and not rates. Save the real estimates: in "
    "RMark, model$results$real."
)


def from_output(text: str, empty: Grid) -> Grid | None:
    if not re.search(r"Program +MARK +- |(Real|Link) Function Parameters of", text):
        return None
    models = re.findall(r"Real Function Parameters of +(.*\S)", text)
    if not models:
        raise InputError(
            f'{empty.file} has no "Real Function Parameters". ' + f"It {_BETAS}" * ("Link Function" in text)
        )
    if len({*models}) > 1:
        raise InputError(
            f"{empty.file} holds {len({*models})} models of the same data: "
            f"{listed(list(dict.fromkeys(models)), 4)}. "
            "Save the one to use, or the model-averaged estimates."
        )
    rows: list[tuple[int, list[Cell]]] = []
    is_real = False
    for number, line in enumerate(text.splitlines(), 1):
        if re.search(r"Parameters of|Estimates of|INPUT ---|Variance-Covariance", line):
            is_real = "Real Function Parameters of" in line
        elif is_real and (match := _LINE.fullmatch(line)):
            label, *figures, remark = match.groups()
            # Fortran drops the E before an exponent of three digits.
            figures = [re.sub(r"(?<=\d)(?=[-+]\d)", "E", figure) for figure in figures]
            rows.append((number, [" ".join(label.split()), *figures, remark.strip()]))
        elif is_real and re.match(r"\s*\d+:", line):
            raise InputError(
                f"{empty.file}, row {number}: this real estimate cannot be read: {line.strip()[:80]}"
            )
    grid = replace(empty, header=_HEADER, rows=rows).telling(f"took the real estimates of {models[0]}.")
    if re.search(r"etype= *Nest", text, re.IGNORECASE):
        grid = grid.telling(
            warning="in a nest survival model, S is daily. For nest success, put it in a table with the "
            "columns conversion (daily) and days."
        )
    if re.search(r"(?i)(?<![a-z])(age|tsm|a2)", models[0]):
        grid = grid.telling(
            warning='the model seems to have age classes. Choose one, as in --where "age>=1".'
        )
    return grid


def plain(part: Part, known: Known) -> list[Part]:
    grid, label = part.grid, part.label_column()
    labels = [text for text in grid.texts(label) if text] if label is not None else []
    if label is None or not labels:
        return []
    bare = [_NUMBERED.sub("", text, 1) for text in labels]
    has_limits = part.find("lcl", "lci") is not None
    if any("(Intercept)" in text for text in labels) or (
        (has_limits and all(map(_BETA.match, bare)))
        or (part.find("beta") is not None and part.column_of("estimate") is None)
    ):
        raise InputError(f"{grid.file} {_BETAS}")
    is_export = part.find("index") is not None and part.find("label") == label and has_limits
    is_rmark = [
        bool((match := _RMARK.fullmatch(text)) and (match["rest"] or match["group"] == "1")) for text in bare
    ]
    if not (is_export or 2 * sum(is_rmark) > len(labels) or all(map(_NUMBERED.match, labels))):
        return []

    columns: dict[str, list[str]] = defaultdict(list)
    for text in grid.texts(label):
        for name, value in _read_label(_NUMBERED.sub("", text, 1), known).items():
            columns[name].append(value)
    aside = _fixed_and_repeated(part, columns)
    groups = {*columns["group"]} - {""}
    if groups and all(map(known.is_region, groups)):
        columns["region"] = columns["group"]
    elif len(groups) > 1:
        columns["site"] = columns["group"]
        grid = grid.telling(f'its groups are read as sites. To use one, give --where "group={min(groups)}".')
    grid = grid.telling(
        "read as MARK's real estimates. Each row of a parameter is taken as another year of one rate."
    )
    used = [
        fields
        for (number, _), *fields in zip(
            grid.rows, *(columns[name] for name in ("rate", "group", "year", "age")), strict=True
        )
        if number not in aside and fields[2]
    ]
    if (
        len({tuple(fields[:3]) for fields in used}) < len({*map(tuple, used)})
        and "age" not in "".join(part.table.where).lower()
    ):
        grid = grid.telling(
            warning='it has several ages in one year, and they are pooled. Choose, as in --where "age>=1".'
        )
    # RMark's stratum is a state, and is already in the rate's name.
    is_state = (
        part.find("stratum") is not None
        and part.find("region") is None
        and "region" not in part.table.columns
    )
    if is_state:
        grid = grid.renamed(part.find("stratum") or 0, "state")
    return [with_parameters(part.with_grid(grid), label, columns, aside)]


def _read_label(text: str, known: Known) -> dict[str, str]:
    meaning = dict.fromkeys(("rate", "group", "year", "age", "region", "n_years"), "") | {"rate": text}
    parts = _RMARK.fullmatch(text)
    if not parts or known.is_rate(text, True):
        return meaning
    codes = {code[0]: code[1:] for code in parts["rest"].split()}
    stratum = parts["stratum"] or ""
    if stratum and not parts["to"] and known.is_region(stratum):
        meaning["region"], stratum = stratum, ""
    rate = " ".join(filter(None, [parts["name"], stratum, parts["to"] and f"to {parts['to']}"]))
    # Within a session of the robust design, t counts the visits.
    return meaning | {
        "rate": rate,
        "group": parts["group"],
        "year": codes.get("s", codes.get("t", "")),
        "age": codes.get("a", ""),
    }


def _fixed_and_repeated(part: Part, columns: dict[str, list[str]]) -> dict[int, str]:
    """A parameter that stands for several years keeps its first row, which then pools those years."""
    grid, fixed, index = part.grid, part.find("fixed"), part.find("parindex")
    indices = [part.column_of(name) for name in ("estimate", "se", "lower", "upper")]
    figures = [grid.texts(at) for at in ([index] if index is not None else indices) if at is not None]
    flags = grid.texts(fixed) if fixed is not None else [""] * len(grid.rows)
    ses, lowers, uppers = ([None] * len(flags) if at is None else part.numbers(at) for at in indices[1:])
    aside: dict[int, str] = {}
    firsts: dict[tuple[str, ...], int] = {}
    years: dict[int, dict[str, None]] = defaultdict(dict)
    for place, (number, _) in enumerate(grid.rows):
        same = (columns["rate"][place], *(column[place] for column in figures))
        if key(flags[place]) in ("fixed", "true", "yes") or (
            fixed is None and ses[place] == 0 and lowers[place] == uppers[place]
        ):
            aside[number] = "fixed, and not estimated"
        elif not is_missing(same[-1]):
            first = firsts.setdefault(same, place)
            years[first][columns["year"][place]] = None
            if first != place:
                aside[number] = f"repeats the parameter of row {grid.rows[first][0]}"
    for place, occasions in years.items():
        if len(occasions) > 1:
            are_dates = all(re.fullmatch(r"\d{4}", year) for year in occasions)
            columns["year"][place], columns["n_years"][place] = (
                ";".join(occasions) * are_dates,
                str(len(occasions)),
            )
    return aside
