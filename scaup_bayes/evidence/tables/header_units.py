"""What the figures beside an estimate are: its header may say, as in "Mean ± SD (n)"."""

from scaup_bayes.evidence.tables.cells import BARE_FIGURE, CellError, Number
from scaup_bayes.evidence.tables.columns import Column

_UNNAMED = ("plus", "bracket", "bracket2")


def as_header_says(
    parts: dict[str, Number], column: Column, notes: list[str], takes_cv: bool
) -> dict[str, Number]:
    """Beside an estimate of a rate a CV may be among individuals, and so is used only if ``takes_cv``."""
    settled = {name: number for name, number in parts.items() if name not in _UNNAMED}
    figures = [(name.rstrip("2"), parts[name]) for name in _UNNAMED if name in parts]
    said = list(column.beside)
    kinds = [kind for _, kind in said]
    if "lower" in settled and "level" not in settled and "interval" not in kinds:
        if "range" in kinds:
            del settled["lower"], settled["upper"]
            notes.append("the range is not a confidence interval, and is not used")
        elif sum(where == "bracket" for where, _ in said) == 2:
            # As in (SE, n).
            figures += [("bracket", settled.pop("lower")), ("bracket", settled.pop("upper"))]
    said = [
        (where, kind)
        for where, kind in said
        if kind != "range" and not (kind == "interval" and "lower" in settled)
    ]
    for where, number in figures:
        # A header's "(SE)" also holds for a cell that uses ±. A sample size never follows ±.
        fits = [pair for pair in said if pair[0] == where] or [pair for pair in said if pair[1] != "n"]
        kind = fits[0][1] if fits else "se"
        if kind in settled or (not fits and where == "bracket" and "range" in kinds):
            raise CellError('the header must say what each figure is, as in "Mean ± SE (n)".')
        if fits:
            said.remove(fits[0])
        else:
            notes.append(BARE_FIGURE)
        settled[{"interval": "margin"}.get(kind, kind)] = Number(number.value, "1") if kind == "n" else number
    if "cv" in settled and not takes_cv:
        del settled["cv"]
        notes.append("the CV is not used")
    for name in settled.keys() & {"se", "sd"} if column.multiple != 1 else ():
        settled[name] = Number(settled[name].value / column.multiple, settled[name].unit)
        notes.append(f"the header gives {column.multiple:g} times the {name.upper()}")
    return settled
