"""Program MARK's input files, turned into the tables that the other readers take."""

import re
from dataclasses import replace

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import counted
from scaup_bayes.evidence.records.entries import ROW_LIMIT, Entries
from scaup_bayes.evidence.records.scheme import AFTER_DEATH, NEST, OF_DEATH, RECOVERY
from scaup_bayes.evidence.tables.grid import Rows, check_length

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_HEADING = re.compile(r"(?i)(nest survival|recovery matrix|known fate) group ?= ?(\d+)")
_GROUPS_SET = re.compile(r"(?i)\bgroups\s*[=:]\s*(\d+)\b(?![ \t]*[=:)-])")
# Not "Group 1 Group 2", "occasions=7 groups", "1 group of males" or "3 age groups".
_GROUPS_COUNTED = re.compile(
    r"(?i)(?<![=\d.])(?<!= )(?<!group )\b(\d+) +(?:groups\b(?! *[=\d])|group *(?=[,.;*\r\n]))"
)
_COVARIATE = re.compile(r"(?i)[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?|\.|na")
_NOT_MODELLED = {
    "robust designs": r"robust[ -]design",
    "multistate histories": r"multi[ -]?(?:state|strat)",
    "uneven intervals": r"(?:unequal|uneven|irregular)\s+(?:time\s+)?intervals",
}
Statements = list[tuple[int, list[str]]]


def from_mark(text: str, empty: Entries) -> Entries:
    """``empty`` has all but the header and the rows."""
    file, kind, comments = empty.grid.file, empty.scheme.kind, " ".join(_COMMENT.findall(text))
    for name, pattern in _NOT_MODELLED.items():
        if named := re.search(pattern, comments, re.IGNORECASE):
            raise InputError(
                f'{file}: a comment says "{named[0]}", and {name} are not modelled. If the file holds none, '
                "remove those words."
            )
    statements = _statements(text, file)
    headings = {
        place: heading
        for place, (_, words) in enumerate(statements)
        if words[0][0].isalpha() and (heading := _HEADING.fullmatch(" ".join(words)))
    }
    if not headings:
        return _histories(statements, comments, empty)
    form = {NEST: "nest survival", RECOVERY: "recovery matrix"}.get(kind)
    for place, heading in headings.items():
        if heading[1].lower() != form or min(headings):
            raise InputError(
                f'{file}, row {statements[place][0]}: the form "{heading[1]}" cannot be read as records of '
                f'the kind "{kind}".'
            )
    numbers: set[int] = set()
    for place, heading in headings.items():
        if int(heading[2]) in {0, *numbers}:
            raise InputError(
                f"{file}, row {statements[place][0]}: each group needs a number of its own, from 1."
            )
        numbers.add(int(heading[2]))
    ends = [*list(headings)[1:], len(statements)]
    blocks = [
        (int(heading[2]), statements[place + 1 : end])
        for (place, heading), end in zip(headings.items(), ends, strict=True)
    ]
    return _nests(blocks, empty) if kind == NEST else _matrices(blocks, empty)


def _statements(text: str, file: str) -> Statements:
    """The words up to each semicolon, with the line on which they begin."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    check_length(text.count(";"), file, ROW_LIMIT)
    if "/*" in text:
        line = text[: text.index("/*")].count("\n") + 1
        raise InputError(f"{file}, row {line}: a comment is opened and never closed.")
    statements, line, parts = [], 1, text.split(";")
    for part in parts:
        if words := part.split():
            statements.append((line + part[: part.index(words[0])].count("\n"), words))
        line += part.count("\n")
    if not statements:
        raise InputError(f"{file} holds no records.")
    if parts[-1].strip():
        raise InputError(f"{file}, row {statements[-1][0]}: this record does not end with a semicolon.")
    return statements


def _same_width(statements: Statements, file: str) -> int:
    for line, words in statements:
        if len(words) != len(statements[0][1]):
            for at, of_row in (statements[0], (line, words)):
                if remark := next((word for word in of_row[1:] if not _COVARIATE.fullmatch(word)), ""):
                    raise InputError(
                        f"{file}, row {at}: this record holds words, at or before {remark[:30]!r}. Put any "
                        "title or remark between /* and */."
                    )
            raise InputError(
                f"{file}, row {line}: {len(words)} entries, and row {statements[0][0]} has "
                f"{len(statements[0][1])}. Is a semicolon missing?"
            )
    return len(statements[0][1]) if statements else 0


def _labelled(empty: Entries, header: list[str], by_group: list[tuple[int, Rows]]) -> Entries:
    """The groups' rows as one table, with the regions and the ages that the scheme gives them."""
    scheme, count = empty.scheme, max(group for group, _ in by_group)
    labels = {
        name: (given, list(map(str, values)))
        for name, given, values in (
            ("region", "group_regions", scheme.group_regions),
            ("age", "group_ages", scheme.group_ages),
        )
        if values
    }
    for given, values in labels.values():
        if len(values) != count:
            raise InputError(
                f"{empty.grid.file} has {counted(count, 'group')}, and {given} lists {len(values)}."
            )
    if count > 1 and not labels:
        empty.warn(
            f"its {count} groups are added together. To keep them apart, list their age classes or their "
            "regions: write group_ages = [1, 2] or " + empty.how_to_set("group_regions", '["north", "south"]')
        )
    rows: Rows = [
        (line, [*(values[group - 1] for _, values in labels.values()), *cells])
        for group, of_group in by_group
        for line, cells in of_group
    ]
    return replace(empty, grid=replace(empty.grid, header=[*labels, *header], rows=rows))


def _stated_groups(comments: str) -> int:
    """0 unless the comments give one number, and no other."""
    stated = {*map(int, _GROUPS_SET.findall(comments) or _GROUPS_COUNTED.findall(comments))}
    return stated.pop() if len(stated) == 1 else 0


def _check_covariates(statements: Statements, groups: int, empty: Entries) -> None:
    """What follows the frequencies goes unused, so it must not be a further group's animals."""
    file, emptied = empty.grid.file, []
    for line, words in statements if len(statements[0][1]) > groups + 1 else ():
        for word in words[groups + 1 :]:
            if not _COVARIATE.fullmatch(word):
                raise InputError(
                    f'{file}, row {line}: "{word[:30]}" should be a frequency or an individual covariate. '
                    "Put any remark between /* and */."
                )
        if not "".join(words[1 : groups + 1]).strip("0") and words[groups + 1].strip("0."):
            emptied.append(line)
    if emptied:
        cause = f"with {counted(groups, 'group')}, this history has no animals"
        if not empty.scheme.groups:
            raise InputError(
                f"{file}, row {emptied[0]}: {cause}. Is the next number the frequency of another group? "
                "Write " + empty.how_to_set("groups", "N")
            )
        empty.warn(f"row {emptied[0]}: {cause}, and went unused ({counted(len(emptied), 'row')} in all).")


def _histories(statements: Statements, comments: str, empty: Entries) -> Entries:
    file, scheme = empty.grid.file, empty.scheme
    width = _same_width(statements, file) - 1
    if width > 1 and all(
        len(words[0]) == len(words[1]) <= 2 and {*words[1]} <= {*"01"} for _, words in statements
    ):
        raise InputError(f"{file}, row {statements[0][0]}: write each history with no spaces in it.")
    groups = scheme.groups or _stated_groups(comments) or len(scheme.group_regions or scheme.group_ages)
    if not groups:
        # An individual covariate that is a whole number looks just like one more group's frequency.
        groups = next(
            (
                place
                for place in range(width)
                if not all(words[place + 1].lstrip("-").isdecimal() for _, words in statements)
            ),
            width,
        )
        needed = max(
            next((place for place, word in enumerate(words[1:], 1) if word != "0"), 1)
            for _, words in statements
        )
        if needed < groups:
            raise InputError(
                f"{file}: how many of the {groups} whole numbers after each history are the frequencies of "
                "groups, and not individual covariates? Write " + empty.how_to_set("groups", "N")
            )
    if not 0 < groups <= width:
        raise InputError(
            f"{file}, row {statements[0][0]}: each history needs a whole frequency after it for each of "
            f"{counted(groups or 1, 'group')}."
        )
    _check_covariates(statements, groups, empty)
    if width > groups:
        empty.note(f"{counted(width - groups, 'individual covariate')} went unused: they are not modelled.")
    by_group: list[tuple[int, Rows]] = [
        (group, [(line, [words[0], words[group]]) for line, words in statements if words[group] != "0"])
        for group in range(1, groups + 1)
    ]
    return _labelled(empty, ["ch", "freq"], by_group)


def _nests(blocks: list[tuple[int, Statements]], empty: Entries) -> Entries:
    header = ["found", "last_present", "last_checked", "fate", "freq"]
    width = _same_width([statement for _, block in blocks for statement in block], empty.grid.file)
    if width > len(header):
        empty.note(
            f"{counted(width - len(header), 'individual covariate')} went unused: they are not modelled."
        )
    return _labelled(
        empty, header, [(group, [(line, [*words[:5]]) for line, words in block]) for group, block in blocks]
    )


def _matrices(blocks: list[tuple[int, Statements]], empty: Entries) -> Entries:
    """Each row begins with the recoveries in the year of marking. The last row is the numbers marked."""
    file, by_group = empty.grid.file, list[tuple[int, Rows]]()
    years = len(blocks[0][1][0][1]) if blocks[0][1] else 0
    for group, block in blocks:
        if len(block) < 2 or len(block[-1][1]) != len(block) - 1:
            raise InputError(f"{file}: group {group} must end with the number marked, for each of its rows.")
        rows: Rows = []
        for cohort, ((line, words), marked) in enumerate(zip(block, block[-1][1], strict=False)):
            if len(words) not in (years, years - cohort):
                raise InputError(
                    f"{file}, row {line}: {len(words)} years, where {years - cohort} are expected."
                )
            rows.append((line, [str(cohort + 1), marked, *["0"] * (years - len(words)), *words]))
        by_group.append((group, rows))
    if empty.scheme.recovery_year == AFTER_DEATH:
        empty.warn("recovery_year went unused: each row of a recovery matrix begins with its first year.")
    empty = replace(empty, scheme=replace(empty.scheme, recovery_year=OF_DEATH))
    return _labelled(empty, ["year", "released", *map(str, range(1, years + 1))], by_group)
