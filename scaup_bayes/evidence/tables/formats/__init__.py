"""Each program's form of table is recognised in one module here, and turned into the plain table."""

from scaup_bayes.evidence.tables.formats import mark, metafor, printed, row_names, samplers, wide
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.grid import Grid

__all__ = ["Known", "Part", "from_printout", "plain_tables"]


def from_printout(text: str, empty: Grid) -> Grid | None:
    """The table in what a program printed, if that is what the text is."""
    return mark.from_output(text, empty) or printed.from_console(text, empty)


def plain_tables(part: Part, known: Known) -> list[Part]:
    """One for most tables, and one for each rate or year of a wide one."""
    for form in (mark.plain, metafor.plain, samplers.plain, wide.plain):
        if pieces := form(part, known):
            break
    return [row_names.plain(piece, known) for piece in pieces or [part]]
