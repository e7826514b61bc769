"""The columns that say which stages were counted, and how many animals were removed or released."""

import re
from collections.abc import Collection, Sequence

from scaup_bayes.common.errors import suggest
from scaup_bayes.evidence.counts.totals import JOINER
from scaup_bayes.evidence.tables.cells import key, parse_number
from scaup_bayes.evidence.tables.columns import Layout, describe, find_column, words_in
from scaup_bayes.evidence.tables.formats.base import Part
from scaup_bayes.evidence.tables.rows import Row

STAGE, REMOVED, RELEASED = FURTHER = ("stage", "removed", "released")
_SOUNDS_LIKE = {
    REMOVED: re.compile(r"remov\w+|harvest\w*|cull\w*|shot|killed|offtake|bag|taken"),
    RELEASED: re.compile(r"releas\w+|stocked|translocat\w+|(re)?introduc\w+"),
}


def transfer_named_by(header: str) -> str:
    """REMOVED for a header such as "Harvest", RELEASED for one such as "Birds stocked", or else nothing."""
    return next(
        (ours for ours, words in _SOUNDS_LIKE.items() if any(map(words.fullmatch, words_in(header)))), ""
    )


def add_further_columns(part: Part, layout: Layout, covariates: Collection[str]) -> list[str]:
    """Put those that the table has into its layout. Gives warnings of others that sound like them."""
    header, chosen = part.grid.header, part.table.columns
    for ours in FURTHER:
        wanted = chosen.get(
            ours, ours if ours in map(key, header) and ours not in map(key, covariates) else ""
        )
        if wanted:
            index = find_column(header, wanted, part.grid.file)
            layout.columns[ours] = describe(index, header[index])
            layout.unused = [column for column in layout.unused if column.index != index]
    return [
        f'{part.grid.file}: column "{column.header}" is not used. If it holds numbers that were {ours}, and '
        f'the rates do not already allow for them, give --column "{ours}={column.header}".'
        for column in layout.unused
        if (ours := transfer_named_by(column.header))
        and ours not in (*chosen, *layout.columns)
        and key(column.header) not in map(key, covariates)
    ]


def stage_named(text: str, stages: Sequence[str]) -> str:
    """The stage of this name, in any letter case and in the plural; or nothing."""
    return next((stage for stage in stages if stage == text), "") or next(
        (stage for stage in stages if key(text) in (key(stage), f"{key(stage)}s")), ""
    )


def stage_of(row: Row, stages: Sequence[str]) -> str:
    """One or more stages, as the life cycle spells them. It is empty for all the counted stages."""
    text = row.text(STAGE)
    if stage_named(text, stages) or not text or key(text) in ("all", "total"):
        return stage_named(text, stages)
    named = {part: stage_named(part, stages) for part in re.split(r" ?(?:[+,;&]|\band\b) ?", text)}
    for part in [part for part, stage in named.items() if not stage][:1]:
        row.problem(STAGE, f'no stage is called "{part[:60]}". {suggest(part, stages)}')
    return JOINER.join(stage for stage in stages if stage in named.values())


def transfers_of(row: Row) -> dict[str, float]:
    """The numbers removed and released, or nothing if there were none."""
    numbers = {ours: row.parse(ours, parse_number) for ours in (REMOVED, RELEASED)}
    for ours, number in numbers.items():
        if number and (number.value < 0 or number.unit):
            row.problem(ours, f'"{row.text(ours)}" should be a number of individuals, 0 or more.')
    values = {ours: number.value if number else 0.0 for ours, number in numbers.items()}
    return values if any(values.values()) else {}
