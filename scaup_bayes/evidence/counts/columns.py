"""Which column of a table is the count, and which columns give its precision."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.counts.stages import STAGE, stage_named, transfer_named_by
from scaup_bayes.evidence.evidence import Evidence
from scaup_bayes.evidence.tables.cells import as_text, is_numeric, key, years_in
from scaup_bayes.evidence.tables.columns import PRECISION, describe, field_of, find_column, words_in
from scaup_bayes.evidence.tables.formats.base import Known, Part
from scaup_bayes.evidence.tables.formats.groups import Group, value_groups
from scaup_bayes.evidence.tables.formats.stems import split_header
from scaup_bayes.evidence.tables.grid import ROW_NAME
from scaup_bayes.evidence.tables.names import Names
from scaup_bayes.evidence.yearly import Findings

# The header of the stages that ran across the columns.
ACROSS = "stage of the column"
HELD = ("count", "growth", "log_growth")
SPREADS = ("se", "cv", "variance", "lower", "upper", "interval")
# Where a table has several, the first of these lists that it has decides.
_HEADERS = (
    ("count", "count counts"),
    ("log_growth", "log_growth"),
    ("growth", "growth growth_rate lambda λ"),
    (
        "count",
        "abundance population population_size pop_size total estimate pairs breeding_pairs number size",
    ),
    ("count", "n"),
    ("count", "index abundance_index population_index mean value"),
)
EXPECTED = ("count", "counts", "abundance", "population", "pairs", "total", "density", "growth", "log_growth")
_LOGARITHMS = {"log", "ln", "log10"}
# These also name sample sizes, row numbers and much else.
_VAGUE = {"n", "index", "number", "size", "mean", "value"}
_OF_ANIMALS = re.compile(
    r"counts?|counted|abundance|population|pop|pairs|density|index|estimate|est|nhat|hat|ao[nbts]|nests|birds|animals|individuals|adults|females|breeders|territories|plants"
)
_OF_OTHER_THINGS = re.compile(
    r"effort|visits?|sites|plots|transects?|routes|surveys|observers?|samples?|hours|days?|month|date|doy|id|code"
    r"|lat(itude)?|lon(g|gitude)?|rain(fall)?|temp(erature)?|cover(age)?|detection"
)


def count_columns(
    part: Part, evidence: Evidence, stages: Sequence[str], covariates: Collection[str], findings: Findings
) -> list[tuple[str, Part]]:
    """What the table holds, one of HELD, and a plain table of it: or of each region or stage."""
    grid, chosen = part.grid, part.table.columns
    what = next((ours for ours in HELD if chosen.get(ours)), "")
    named = [find_column(grid.header, chosen[what], grid.file)] if what else []
    values = sorted({*named, *_could_be_counts(part, covariates)})
    groups = value_groups(part, Known(Names(None)), values)
    known = {*map(key, evidence.regions)}
    across = [
        group for group in groups if key(group.stem) in known or key(group.stem) in evidence.left_out.regions
    ]
    if across and not named and not part.table.region and part.column_of("region") is None:
        return [
            ("count", _plain(replace(part, table=replace(part.table, region=group.stem)), group))
            for group in across
        ]
    by_stage = [(group, stage) for group in groups if (stage := stage_named(group.stem, stages))]
    if len(by_stage) > 1 and not named and not any(key(_header(part, group)) in EXPECTED for group in groups):
        plains = [(_plain(part, group), stage) for group, stage in by_stage]
        return [
            (
                "count",
                plain.with_grid(plain.grid.with_columns({ACROSS: [stage] * len(grid.rows)})).mapping(
                    {STAGE: ACROSS}
                ),
            )
            for plain, stage in plains
        ]
    if named:
        group = groups[values.index(named[0])]
    else:
        what, group = _likeliest(part, groups, findings)
    if not any(_is_of_animals(_header(part, other)) for other in groups if other is not group):
        # An SE that follows no column of values, as where the columns are in the order of the alphabet.
        owned = {index for other in groups for index in other.columns.values()}
        for index, (stem, role) in enumerate(map(split_header, grid.header)):
            if role in SPREADS and not stem and index not in owned:
                group.columns.setdefault(role, index)
    if not _has_spread(group) and not chosen.keys() & {*SPREADS}:
        findings.warnings += _unused_spread(part, group, groups, is_named=bool(named))
    if what == "count" and {*words_in(header := _header(part, group))} & _LOGARITHMS:
        findings.warnings.append(
            f'{grid.file}: "{header}" sounds like a logarithm, and is read as the count itself.'
        )
    return [(what, _plain(part, group))]


def _header(part: Part, group: Group) -> str:
    return part.grid.header[group.columns["estimate"]]


def _has_spread(group: Group) -> bool:
    return bool(group.columns.keys() & {*SPREADS} - {"variance"})


def _could_be_counts(part: Part, covariates: Collection[str]) -> list[int]:
    grid, indices = part.grid, []
    taken = {*map(key, [*covariates, ROW_NAME, *(name for ours, name in part.table.columns.items() if name)])}
    for index, name in enumerate(grid.header):
        cells, (stem, role) = [as_text(cell) for cell in grid.filled(index)], split_header(name)
        is_figures = any(re.match(r"""[-−'="]*[.,]?\d""", cell) for cell in cells) or key(name) == "count"
        # N_hat and "n pairs" are counts, and "Count n" is a count's sample size.
        is_value = (
            key(name) == "n"
            or (role not in PRECISION and field_of(name) in ("", "estimate"))
            or describe(index, name).beside
            or (role == "n" and words_in(name)[0] == "n" and bool(stem))
        )
        is_spread = any(
            key(name).replace("_", "") in (f"se{other}", f"{other}se")
            for other in _bare(grid.header)
            if other
        )
        if (
            name
            and is_figures
            and is_value
            and not is_spread
            and key(name) not in taken
            and not transfer_named_by(name)
            and key(name) != STAGE
            and not any(map(_OF_OTHER_THINGS.fullmatch, words_in(name)))
        ):
            indices.append(index)
    year = part.column_of("year") or 0
    indices = [index for index in indices if not _numbers_rows(part, index, index < year)] or indices
    is_sample_size = any(_is_of_animals(grid.header[index]) for index in indices)
    return [index for index in indices if grid.header[index] != "n" or not is_sample_size]


def _is_of_animals(header: str) -> bool:
    words = words_in(header)
    return any(map(_OF_ANIMALS.fullmatch, words)) and not _LOGARITHMS & {*words}


def _bare(headers: list[str]) -> list[str]:
    return [key(name).replace("_", "") for name in headers]


def _numbers_rows(part: Part, index: int, is_before_the_year: bool) -> bool:
    texts = part.grid.texts(index)
    numbers = [int(text) for text in texts if re.fullmatch("[0-9]{1,9}", text)]
    if key(part.grid.header[index]) not in (*_VAGUE, "no", "nr", "row", "obs", "#") or len(numbers) < max(
        len(texts) - 1, 2
    ):
        return False
    is_run = sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers)))
    # A subset of a longer table has gaps in its row numbers.
    return is_run or (is_before_the_year and all(a < b for a, b in pairwise(numbers)))


def _likeliest(part: Part, groups: list[Group], findings: Findings) -> tuple[str, Group]:
    at = part.column_of("year")
    is_yearly = at is not None and all(
        is_numeric(text) and years_in(text)[1] == 1 for text in part.grid.texts(at)
    )
    worded = [group for group in groups if _is_of_animals(_header(part, group))]
    what, matches = "count", worded
    for ours, names in _HEADERS:
        listed_here = [group for group in groups if key(_header(part, group)) in names.split()]
        if listed_here and (ours == "count" or not (is_yearly and len(groups) > 1)):
            what, matches = ours, listed_here
            break
    if len(matches) == 1 and key(header := _header(part, group := matches[0])) in _VAGUE:
        rivals = [other for other in groups if other is not group and key(_header(part, other)) != "n"]
        animals = [other for other in rivals if other in worded]
        is_vouched = _has_spread(group) and header != "n"
        if not is_vouched and any(
            other in animals or _has_spread(other) or other.columns["estimate"] < group.columns["estimate"]
            for other in rivals
        ):
            matches = [*animals, *(other for other in rivals if other not in animals), group]
        elif doubts := [*animals, *filter(_has_spread, rivals), *rivals * (not is_vouched)]:
            other = _header(part, doubts[0])
            findings.warnings.append(
                f'{part.grid.file}: "{header}" is read as the count. If that is "{other}", give --column '
                f'"count={other}".'
            )
    if len(matches) == 1:
        return what, matches[0]
    headers = [_header(part, group) for group in matches or groups]
    raise InputError(
        f"{part.grid.file}: which column is the count? "
        + (
            f"""It could be {listed([f'"{name}"' for name in headers]).replace('" and "', '" or "')}. """
            f'Name it, as in --column "count={headers[0]}".'
            if headers
            else 'Name it with --column "count=HEADER". '
            + suggest("count", filter(None, part.grid.header)).replace("Allowed", "Its headers")
        )
    )


def _unused_spread(part: Part, group: Group, groups: list[Group], is_named: bool) -> list[str]:
    """A warning, where the count has no precision and yet the table seems to have some."""
    grid, count = part.grid, _header(part, group)
    owners = {index: other for other in groups if other is not group for index in other.columns.values()}
    for index, name in enumerate(grid.header):
        words, role = {*words_in(name)}, split_header(name)[1]
        if words & {"cv", "log", "ln"} and words & {"cv", "se", "sd"}:
            role = "cv"  # The SE of a logarithm is close to the CV.
        elif role in ("sd", "se") or words & {"sd", "se", "sigma", "error", "err"}:
            role = "se"
        if role not in SPREADS or not grid.filled(index) or name == count:
            continue
        remedy = f'If it is the {role} of "{count}", give --column "{role}={name}".'
        if index not in owners:
            return [f'{grid.file}: column "{name}" is not used. {remedy}']
        if not is_named or (owners[index].by_place and not _is_of_animals(owners[index].stem)):
            other = _header(part, owners[index])
            return [
                f'{grid.file}: "{count}" is read as the count, with no SE, because "{name}" belongs to '
                f'"{other}". To use those two, give --column "count={other}". {remedy}'
            ]
    return []


def _plain(part: Part, group: Group) -> Part:
    """Every column of precision is named, so that none is taken for the count's by its header alone."""
    grid, chosen = part.grid, {ours: name for ours, name in part.table.columns.items() if ours not in HELD}
    columns = dict.fromkeys(SPREADS, "")
    # A variance could be among sites or years, and so must be named.
    own = {
        role: at
        for role, at in group.columns.items()
        if role in ("estimate", *SPREADS) and role != "variance"
    }
    count = key(_header(part, group)).replace("_", "")
    for index, name in enumerate(_bare(grid.header)):
        if name in (f"se{count}", f"{count}se"):
            own["se"] = index
    for role, index in own.items():
        if grid.header.count(grid.header[index]) > 1:
            grid = grid.renamed(index, f"{grid.header[index]} of {group.stem}")
        if grid.header[index] not in chosen.values() or role == "estimate":
            columns[role] = grid.header[index]
    columns |= chosen
    # An SE in percent of a count is its CV, and so is whatever is called one.
    se = columns["se"]
    if se and (
        split_header(se)[1] == "cv" or (describe(0, se).unit == "%" != describe(0, columns["estimate"]).unit)
    ):
        columns |= {"se": "", "cv": se}
    return Part(replace(part.table, columns=columns), grid)
