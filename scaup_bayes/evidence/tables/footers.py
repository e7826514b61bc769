"""Rows of a table that are no estimates: totals, and footnotes."""

import re
from collections import defaultdict

from scaup_bayes.evidence.tables.cells import as_text, is_decimal, is_missing, key
from scaup_bayes.evidence.tables.columns import LABELS, Layout
from scaup_bayes.evidence.tables.grid import Grid

_ALL = r"all_(years|sites|studies|areas|colonies|data)"
_TOTAL = re.compile(
    r"((grand|overall|weighted|unweighted|geometric|arithmetic|long_term|\d+_y(ea)?r|sub)_?)?"
    rf"(mean|average|avg|median|totals?|sum|overall|pooled|combined|{_ALL})"
    rf"(_(of_|over_|across_)?({_ALL}|years|sites|\d[\d_]*|(±_?)?s[de]))?"
)
# Each could also be a rate or a place, as SD is South Dakota.
_STATISTIC = re.compile(
    r"all|s_?[de]|sem|cv|n|min(imum)?|max(imum)?|range|var(iance)?|st(an)?d(ard)?_?(dev|err)\w*"
)
_FOOTNOTE = re.compile(r"[*†‡§¶⁰¹²³⁴-⁹ᵃ-ᵛᶜ]|(?i:notes?|sources?) ?[:.]|[a-d1-9][).]? [A-Z][a-z]* \w+ \w+")


def rows_aside(grid: Grid, layout: Layout) -> dict[int, str]:
    """A row is a total only where at least two others could be its parts."""
    named = {layout.columns[name].index: name for name in LABELS if name in layout.columns}
    first = next((index for index in range(len(grid.header)) if grid.filled(index)), 0)
    if any(column.index == first for column in layout.unused):
        named[first] = "label"
    values = [c.index for name, c in layout.columns.items() if name in ("estimate", "successes")]
    kept = [c.index for name, c in layout.columns.items() if name in ("use", "n_estimates")]
    aside: dict[int, str] = {}
    totals: list[tuple[int, dict[int, str]]] = []
    parts: dict[tuple[str, ...], int] = defaultdict(int)
    follows_total = False
    for number, cells in grid.rows:
        cells = cells + [""] * (len(grid.header) - len(cells))
        start = next((as_text(cell) for cell in cells if cell != ""), "")
        if _FOOTNOTE.match(start) and not any(is_decimal(cells[index]) for index in values):
            aside[number] = "a footnote"
            continue
        labels = {index: key(as_text(cells[index])) for index in named}
        flagged = [
            index
            for index, label in labels.items()
            if _TOTAL.fullmatch(label)
            or (
                _STATISTIC.fullmatch(label)
                and (named[index] == "year" or (follows_total and _alone(labels, named)))
            )
        ]
        follows_total = bool(flagged) and all(is_missing(cells[index]) for index in kept)
        if follows_total:
            totals.append((number, {i: label for i, label in labels.items() if label and i not in flagged}))
        else:
            parts[tuple(labels.values())] += 1
    places = {index: place for place, index in enumerate(named)}
    for number, labels in totals[:1000]:
        shared = {places[i]: label for i, label in labels.items() if named[i] not in ("year", "label")}
        if (
            sum(
                count
                for labelling, count in parts.items()
                if all(labelling[p] == label for p, label in shared.items())
            )
            > 1
        ):
            aside[number] = "a summary of other rows (to keep it, put yes in a column called use)"
    return aside


def _alone(labels: dict[int, str], named: dict[int, str]) -> bool:
    """Whether the row has no year or study of its own."""
    return not any(
        label and not _STATISTIC.fullmatch(label)
        for i, label in labels.items()
        if named[i] in ("year", "study")
    )
