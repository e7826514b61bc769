"""Which column holds what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.cells import key

# Our name, then the usual others. Where a table has several for one field, ours wins.
_NAMES = {
    "rate": "vital_rate parameter param variable trait metric quantity rate_name demographic_rate",
    "estimate": "est value mean point_estimate estimated_value mean_estimate average real_estimate",
    "se": "std_error standard_error stderr std_err s_e sem se_mean st_err",
    "lower": "lcl lci low lo lwr lower_ci ci_lower ci_low ci_lb lower_cl lower_limit lower_bound "
    "conf_low l_ci",
    "upper": "ucl uci high hi upr upper_ci ci_upper ci_high ci_ub upper_cl upper_limit upper_bound "
    "conf_high u_ci",
    "interval": "ci cl c_i confidence_interval confidence_limits credible_interval cri",
    "n": "sample_size samplesize n_obs nobs ess effective_sample_size trials",
    "successes": "n_successes successful",
    "region": "stratum ecoregion biome zone",
    "study": "reference citation author authors paper publication study_id ref",
    "site": "study_site study_area locality",
    "year": "years yr period study_period study_years",
    "year_start": "start_year first_year",
    "year_end": "end_year last_year",
    "n_years": "number_of_years num_years no_of_years no_years n_yrs years_pooled study_nyears",
    "year_sd": "sd_among_years sd_years among_year_sd annual_sd yearly_sd interannual_sd temporal_sd",
    "conversion": "",
    "days": "",
    "in_summary": "",
    "use": "include",
    "reason": "",
    "n_estimates": "",
    "process_sd": "",
    # These two are read only when --column names them.
    "sd": "std_dev stdev std standard_deviation s_d st_dev stddev",
    "variance": "var vi sampling_variance",
}
_FIELD_OF = {
    name.replace("_", ""): ours for ours, others in _NAMES.items() for name in (ours, *others.split())
}
FIELDS = tuple(_NAMES)
_NEVER_ASSUMED = ("sd", "variance")
_LEVEL = re.compile(r"(?<![\d.])(50|68|8[059]|9[0459])(?!\d) ?%?")
_PERCENT = re.compile(r"%|(?<![a-z])(?:in )?(?:per ?cent(?:age)?|pct)\b")
_SPREAD = re.compile(r"(?:±|\+/-|\(|\[) ?(s\.?[ed]\.?|(?:ci|cl))[)\]]?")


@dataclass(frozen=True)
class Column:
    """``unit`` is as in cells.Number. ``spread`` is what the header calls a figure after ±."""

    index: int
    header: str
    name: str = ""
    unit: str = ""
    level: float = 95
    spread: str = ""


@dataclass
class Layout:
    columns: dict[str, Column] = field(default_factory=dict)
    doubtful: list[Column] = field(default_factory=list)
    unused: list[Column] = field(default_factory=list)


def _describe(index: int, header: str) -> Column:
    text = header.casefold().lstrip("# ")
    level = _LEVEL.search(text)
    text = _LEVEL.sub(" ", text)
    unit = "%" if _PERCENT.search(text) else "1" if "(proportion)" in text else ""
    text = _PERCENT.sub(" ", text).replace("(proportion)", "")
    name = key(text).replace("_", "")
    spread = _SPREAD.search(text)
    if spread and name not in _FIELD_OF:
        name = key(text[: spread.start()]).replace("_", "")
    kind = spread[1].replace(".", "") if spread else ""
    return Column(index, header, name, unit, float(level[1]) if level else 95, kind)


def header_score(cells: list[str], mapping: Mapping[str, str]) -> int:
    """How many of our fields these cells would name, were they the header."""
    named = {key(header) for header in mapping.values() if header}
    short = [cell for cell in cells if 0 < len(cell) < 200]
    found = {key(cell) if key(cell) in named else _FIELD_OF.get(_describe(0, cell).name) for cell in short}
    return len(found - {None})


def find_column(header: list[str], wanted: str, file: str) -> int:
    """The column that an option names."""
    for same in (str.__eq__, lambda a, b: key(a) == key(b)):
        matches = [index for index, name in enumerate(header) if same(name, wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f'{file} has {len(matches)} columns called "{wanted}". Rename all but one.')
    raise InputError(f'{file} has no column "{wanted}". {suggest(wanted, filter(None, header))}')


def lay_out(header: list[str], mapping: Mapping[str, str], file: str) -> Layout:
    layout = Layout()
    described = [_describe(index, name) for index, name in enumerate(header)]
    for ours, theirs in mapping.items():
        if ours not in _NAMES:
            raise InputError(
                f'--column {ours}={theirs}: "{ours}" is not one of our columns. {suggest(ours, _NAMES)}'
            )
        if theirs:
            layout.columns[ours] = described[find_column(header, theirs, file)]

    candidates: dict[str, list[Column]] = {}
    for column in described:
        known = _FIELD_OF.get(column.name)
        if known and known not in mapping and column not in layout.columns.values():
            candidates.setdefault(known, []).append(column)
    problems = []
    for ours, found in candidates.items():
        chosen = [column for column in found if column.name == ours.replace("_", "")] or found
        if ours in _NEVER_ASSUMED:
            layout.doubtful += found
        elif len(chosen) == 1:
            layout.columns[ours] = chosen[0]
        else:
            names = " and ".join(f'"{column.header}"' for column in chosen)
            problems.append(
                f"{file}: columns {names} could each be the {ours}. Rename one, or choose with --column "
                f'"{ours}=NAME".'
            )
    if problems:
        raise InputError(*problems)
    layout.unused = [column for column in described if column not in layout.columns.values()]
    return layout


def likely_misspellings(layout: Layout) -> list[tuple[str, str]]:
    """Unused headers that look like one of our columns which the table lacks."""
    from difflib import get_close_matches

    lacking = {
        name: ours for name, ours in _FIELD_OF.items() if ours not in (*layout.columns, *_NEVER_ASSUMED)
    }
    near = (
        (c.header, get_close_matches(c.name[:50], lacking, 1, 0.82))
        for c in layout.unused
        if c.name not in _FIELD_OF
    )
    return [(header, lacking[names[0]]) for header, names in near if names]
