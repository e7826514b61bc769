"""What the figures beside an estimate are: its header may say, as in "Mean ± SD (n)"."""

from scaup_bayes.evidence.tables.cells import BARE_FIGURE, CellError, Number
from scaup_bayes.evidence.tables.columns import Column

_UNNAMED = ("plus", "bracket", "bracket2")


def as_header_says(parts: dict[str, Number], column: Column, notes: list[str]) -> dict[str, Number]:
    found = {name: number for name, number in parts.items() if name not in _UNNAMED}
    figures = [(name.rstrip("2"), parts[name]) for name in _UNNAMED if name in parts]
    said = list(column.beside)
    kinds = [kind for _, kind in said]
    if "lower" in found and "level" not in found and "interval" not in kinds:
        if "range" in kinds:
            del found["lower"], found["upper"]
            notes.append("the range is no confidence interval, and is not used")
        elif sum(where == "bracket" for where, _ in said) == 2:
            # As in (SE, n).
            figures += [("bracket", found.pop("lower")), ("bracket", found.pop("upper"))]
    said = [
        (where, kind)
        for where, kind in said
        if kind != "range" and not (kind == "interval" and "lower" in found)
    ]
    for where, number in figures:
        # A header's "(SE)" also holds for a cell that uses ±. A sample size never follows ±.
        fits = [pair for pair in said if pair[0] == where] or [pair for pair in said if pair[1] != "n"]
        kind = fits[0][1] if fits else "se"
        if kind in found or (not fits and where == "bracket" and "range" in kinds):
            raise CellError('the header must say what each figure is, as in "Mean ± SE (n)".')
        if fits:
            said.remove(fits[0])
        else:
            notes.append(BARE_FIGURE)
        found[{"interval": "margin"}.get(kind, kind)] = Number(number.value, "1") if kind == "n" else number
    if found.pop("cv", None):
        notes.append("the CV is not used")
    for name in found.keys() & {"se", "sd"} if column.multiple != 1 else ():
        found[name] = Number(found[name].value / column.multiple, found[name].unit)
        notes.append(f"the header gives {column.multiple:g} times the {name.upper()}")
    return found
