"""A posterior summary as R or Python prints it: aligned by spaces, and perhaps wrapped into blocks."""

import re
from dataclasses import replace

from scaup_bayes.evidence.tables.cells import Cell, is_numeric
from scaup_bayes.evidence.tables.columns import quantile_in
from scaup_bayes.evidence.tables.formats.samplers import is_summary
from scaup_bayes.evidence.tables.grid import ROW_NAME, Grid

_LONGEST = 2_000_000
_WORD = re.compile(r"(?:Naive|Time-series) SE|[lu]-\d\d% CI|MC error|\S+")
_NO_FIGURE = {"NA", "NaN", "nan", "--", "TRUE", "FALSE", "Inf", "inf", "-Inf"}
_LABELS = {"variable", "parameter", "node", "name", "term"}


def _is_figure(word: str) -> bool:
    return word in _NO_FIGURE or (is_numeric(word) and not word.endswith("%"))


def _is_header(words: list[str]) -> bool:
    return bool(words) and all(quantile_in(word[:50]) or not _is_figure(word) for word in words)


def from_console(text: str, empty: Grid) -> Grid | None:
    # pandas puts dots in place of the columns that do not fit.
    text = (
        re.sub(r"(?m)(?<=\S) +\.\.\. +(?=[^\s.])", "  ", text)
        if re.search(r"columns\]\s*$", text[-50:])
        else text
    )
    if len(text) > _LONGEST or re.search(r'\t|^"|\S;\S', text, re.MULTILINE) or not re.search("  ", text):
        return None
    lines = [(number, _WORD.findall(line.rstrip("\\ "))) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, words) for number, words in lines if words]
    header: list[str] = []
    block: list[str] = []
    table: dict[str, tuple[int, dict[str, str]]] = {}
    texts: list[tuple[int, list[Cell]]] = []

    def fits(words: list[str], names: list[str]) -> bool:
        label = words[: -len(names)]
        # A label has spaces only among its indices.
        is_label = len(label) == 1 or (len(label) > 1 and label[-1].endswith("]"))
        return bool(names) and is_label and all(map(_is_figure, words[-len(names) :]))

    for (number, words), (_, following) in zip(lines, [*lines[1:], (0, [])], strict=True):
        names = words[words[0].lower() in _LABELS :]
        if fits(words, block):
            cells = table.setdefault(" ".join(words[: -len(block)]), (number, {}))[1]
            if cells.keys() & {*block}:
                return None  # Two fits, or a table that only looks like this form.
            cells.update(zip(block, words[-len(block) :], strict=True))
        elif _is_header(names) and fits(following, names):
            block = names
            header += [name for name in names if name not in header]
        elif block:
            texts.append((number, [" ".join(words)]))
    if not is_summary(header, True) or any(is_numeric(label) for label in table):
        return None
    rows: list[tuple[int, list[Cell]]] = [
        (number, [label, *(cells.get(name, "") for name in header)])
        for label, (number, cells) in table.items()
    ]
    aside = {number: "text, outside the table" for number, _ in texts}
    grid = replace(empty, header=[ROW_NAME, *header], rows=sorted(rows + texts), aside=aside)
    if re.search(r"max\.print|showing \d+ of|^\.\.\. ", text, re.MULTILINE):
        return grid.telling(warning="the printout leaves some rows out. Save the whole summary as CSV.")
    return grid
