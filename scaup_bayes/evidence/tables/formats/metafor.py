"""metafor's yi with sei or vi, and any other estimates on the logit or the log scale."""

import math
from collections.abc import Callable
from dataclasses import replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import Cell
from scaup_bayes.evidence.tables.columns import find_column
from scaup_bayes.evidence.tables.formats.base import Known, Part

NATURAL = "estimate"
_MEASURES = {
    "PR": NATURAL,
    "IR": NATURAL,
    "MN": NATURAL,
    "PLO": "logit",
    "PLN": "log",
    "IRLN": "log",
    "MNLN": "log",
}
# The inverse of each link, and its slope there.
_BACK: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "logit": (lambda value: (1 + math.tanh(value / 2)) / 2, lambda rate: rate * (1 - rate)),
    "log": (lambda value: math.exp(min(value, 700)), lambda rate: rate),
}


def plain(part: Part, known: Known) -> list[Part]:
    grid, chosen, yi = part.grid, dict(part.table.columns), part.find("yi")
    scale = next((name for name in _BACK if chosen.get(name)), "")
    if not scale and (yi is None or part.column_of("estimate") not in (None, yi)):
        return []
    values = find_column(grid.header, chosen.pop(scale), grid.file) if scale else yi or 0
    part = replace(part, table=replace(part.table, columns=chosen))
    counts = part.find("xi"), part.find("ni")
    if not scale and "estimate" not in chosen and counts[0] is not None and counts[1] is not None:
        part = part.mapping(
            {"successes": grid.header[counts[0]], "n": grid.header[counts[1]], "se": "", "variance": ""}
        )
        others = [
            index for index in range(len(grid.header)) if index not in (yi, part.find("vi"), part.find("sei"))
        ]
        return [
            part.with_grid(
                grid.only(others).telling(
                    "read metafor's counts as xi successes out of ni, so no back-transformation is needed."
                )
            )
        ]
    scale = scale or (NATURAL if "estimate" in chosen else _evident_scale(part, values))
    if part.column_of("se") is None and (variance := part.find("vi")) is not None and "sd" not in chosen:
        part = part.mapping({"variance": grid.header[variance]})
    part = part.mapping({"estimate": grid.header[values]})
    return [part if scale == NATURAL else _natural(part, values, scale)]


def _evident_scale(part: Part, values: int) -> str:
    measure, means = part.find("measure"), part.find("mi")
    measures = (
        {_MEASURES.get(text.upper()) for text in part.grid.texts(measure)} if measure is not None else set()
    )
    if len(measures) == 1 and (scale := measures.pop()):
        return scale
    if means is not None and part.numbers(means) == part.numbers(values):
        return NATURAL
    name = part.grid.header[values]
    raise InputError(
        f'{part.grid.file}: on which scale is "{name}"? Give --column estimate={name} if it is the rate '
        "itself, "
        f"--column logit={name} for its logit, or --column log={name} for its logarithm."
    )


def _natural(part: Part, values: int, scale: str) -> Part:
    """SEs by the delta method. A cell that is no number is left for the reader to report."""
    back, slope = _BACK[scale]
    rates = [None if value is None else back(value) for value in part.numbers(values)]
    if part.column_of("interval") is not None or any(
        "(" in text or "±" in text for text in part.grid.texts(values)
    ):
        raise InputError(
            f"{part.grid.file}: on the {scale} scale, give the SE or each limit a column of its own."
        )
    rows: list[tuple[int, list[Cell]]] = [(number, list(cells)) for number, cells in part.grid.rows]
    for field, power in (("estimate", 0), ("lower", 0), ("upper", 0), ("se", 1), ("variance", 2)):
        if (index := part.column_of(field)) is not None:
            for (_, cells), rate, value in zip(rows, rates, part.numbers(index), strict=True):
                if rate is not None and value is not None:
                    cells[index] = value * slope(rate) ** power if power else back(value)
    grid = replace(part.grid, rows=rows).telling(
        f"estimates, SEs and limits are converted from the {scale} scale."
    )
    return part.with_grid(grid)
