"""Which column holds what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.tables.cells import key, parse_years, unmarked
from scaup_bayes.evidence.tables.grid import ROW_NAME

# Our name, then the usual others. Where a table has several for one field, ours wins.
_NAMES = {
    "rate": "vital_rate parameter param variable trait metric quantity rate_name demographic_rate",
    "estimate": "est value mean point_estimate estimated_value mean_estimate average real_estimate",
    "se": "std_error standard_error stderr std_err s_e sem se_mean st_err sei",
    "lower": "lcl lci low lo lwr lower_ci ci_lower ci_low ci_lb lower_cl lower_limit lower_bound "
    "conf_low l_ci cl_lower cri_lower lower_cri eti_lb hdi_lb lower_hpd asymp_lcl",
    "upper": "ucl uci high hi upr upper_ci ci_upper ci_high ci_ub upper_cl upper_limit upper_bound "
    "conf_high u_ci cl_upper cri_upper upper_cri ci_upp eti_ub hdi_ub upper_hpd asymp_ucl",
    "interval": "ci cl c_i confidence_interval confidence_limits credible_interval cri",
    "exposure": "exposure_days nest_days days_exposed days_of_exposure",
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
    "n_unit": "",
    "days": "",
    "in_summary": "",
    "use": "include",
    "reason": "",
    "n_estimates": "",
    "process_sd": "",
    # These are read only when --column names them.
    "cv": "c_v coefficient_of_variation rse relative_se relative_standard_error",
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
PRECISION = ("se", "lower", "upper", "interval", "n", "sd", "variance", "cv", "successes")
LABELS = ("rate", "region", "study", "site", "year")
# As in 2.5%, X2.5., q2.5, hdi_3% and 0.025quant.
_QUANTILE = re.compile(r"(?:q_?|(?:x|hdi|eti|hpd)?_?(?=.*[%.]$))(\d\d?(?:[.,]\d+)?)[ %.]*|(0\.\d+)quant")
_MULTIPLE = re.compile(r"(?<![\w.])(1|2|3|1\.96|1\.645?) ?[*×x]? ?(?=s\.? ?[ed]|std|standard)")
# What a header may call a figure that follows the estimate in its cell.
_BESIDE = {
    "range": r"range|min(imum)?(_to)?_max(imum)?|iqr|interquartile_range|quartiles|extremes",
    "n": r"(n|no|number|#)(_of)?(_\w+)?|(nest|brood|bird|clutche|individual|female|hen|pair)s",
}


@dataclass(frozen=True)
class Column:
    """``unit`` is as in cells.Number.

    ``beside`` is what the header calls the figures after the estimate, as (where, what). An SE or SD is
    given ``multiple`` times over.
    """

    index: int
    header: str
    name: str = ""
    unit: str = ""
    level: float = 95
    beside: tuple[tuple[str, str], ...] = ()
    multiple: float = 1


@dataclass
class Layout:
    columns: dict[str, Column] = field(default_factory=dict)
    doubtful: list[Column] = field(default_factory=list)
    unused: list[Column] = field(default_factory=list)


def words_in(header: str) -> list[str]:
    """In lower case, whether they are parted by spaces, punctuation or capitals."""
    return key(re.sub("(?<=[a-z])(?=[A-Z])", "_", header[:200])).split("_")


def level_in(header: str) -> float | None:
    match = _LEVEL.search(header)
    return float(match[1]) if match else None


def quantile_in(header: str) -> float | None:
    """In percent."""
    match = _QUANTILE.fullmatch(header.casefold())
    return None if not match else float(match[1].replace(",", ".")) if match[1] else 100 * float(match[2])


def year_in(header: str) -> str:
    """The year or years that a header is, as in 2011, X2011 or 2011-12."""
    match = re.fullmatch(
        r"(?i)(?:x|y|yr|year)?[ _.]?((?:1[89]|20)\d\d)(?:[-–/._](\d\d|\d{4}))?", unmarked(header)
    )
    return (
        "-".join(filter(None, match.groups()))
        if match and parse_years("-".join(filter(None, match.groups())))
        else ""
    )


def _kind_beside(words: str) -> str:
    name = key(words)
    known = _FIELD_OF.get(name.replace("_", "").removesuffix("s")) or _FIELD_OF.get(name.replace("_", ""))
    if known in ("se", "sd", "n", "interval", "variance", "cv"):
        return known
    return next((kind for kind, pattern in _BESIDE.items() if re.fullmatch(pattern, name)), "")


@lru_cache(maxsize=10_000)
def describe(index: int, header: str) -> Column:
    text = re.sub(r"\+ ?/? ?-", "±", unmarked(header).casefold().lstrip("# "))
    multiple = _MULTIPLE.search(text)
    level = level_in(text := _MULTIPLE.sub("", text))
    text = _LEVEL.sub(" ", text)
    unit = "%" if _PERCENT.search(text) else "1" if "(proportion)" in text else ""
    text = _PERCENT.sub(" ", text).replace("(proportion)", "")
    name = key(text.lstrip("± ")).replace("_", "")
    beside, start = [], len(text)
    for part in re.finditer(r"±([^(\[]+)|[(\[]([^)\]]+)", text) if name not in _FIELD_OF else ():
        kinds = [_kind_beside(part[1] or part[2])]
        kinds = kinds if kinds[0] else [_kind_beside(words) for words in re.split("[,;]", part[1] or part[2])]
        if all(kinds):
            beside += [("plus" if part[1] else "bracket", kind) for kind in kinds]
            start = min(start, part.start())
    name = key(text[:start]).replace("_", "") if beside else name
    return Column(
        index, header, name, unit, level or 95, tuple(beside), float(multiple[1]) if multiple else 1
    )


def field_of(header: str) -> str:
    """Which of our columns a header names: one of FIELDS, "quantile" or ""."""
    if not 0 < len(header) < 200:
        return ""
    return _FIELD_OF.get(describe(0, header).name) or ("quantile" if quantile_in(header) else "")


def header_score(cells: list[str], mapping: Mapping[str, str]) -> int:
    """How many of our fields these cells would name, were they the header."""
    named = {key(header) for header in mapping.values() if header}
    recognised = {key(cell) if len(cell) < 200 and key(cell) in named else field_of(cell) for cell in cells}
    # In a row of figures, 61% would pass for a quantile.
    return len(recognised - {"", "quantile"}) + 2 * bool("quantile" in recognised and quantile_pair(cells))


def quantile_pair(header: list[str]) -> tuple[int, int, float] | None:
    """The columns of the widest interval between two quantiles, and its level."""
    places = {
        round(share, 3): index for index, name in enumerate(header) if (share := quantile_in(name[:50]))
    }
    lowest = min((share for share in places if share <= 25 and round(100 - share, 3) in places), default=None)
    return None if lowest is None else (places[lowest], places[round(100 - lowest, 3)], 100 - 2 * lowest)


def _with_quantiles(described: list[Column]) -> list[Column]:
    """The widest pair of quantiles are limits, and the median is the estimate where there is no other."""
    header = [column.header for column in described]
    fields, pair = {*map(field_of, header)}, quantile_pair(header)
    for index, column in enumerate(described):
        share, name = quantile_in(column.header[:50]) if pair else None, ""
        if (share == 50 or column.name == "median") and not fields & {"estimate", "successes"}:
            name, fields = "estimate", fields | {"estimate"}
        elif pair and index in pair[:2] and not fields & {"lower", "upper"}:
            name = "lower" if index == pair[0] else "upper"
        if share:
            described[index] = Column(index, column.header, name, level=abs(100 - 2 * share))
        elif name:
            described[index] = replace(column, name=name)
    return described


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
    described = _with_quantiles([describe(index, name) for index, name in enumerate(header)])
    for ours, theirs in mapping.items():
        if ours not in _NAMES:
            raise InputError(
                f'--column {ours}={theirs}: "{ours}" is not a column that scaup_bayes reads. '
                f"{suggest(ours, _NAMES)}"
            )
        if theirs:
            layout.columns[ours] = described[find_column(header, theirs, file)]

    candidates: dict[str, list[Column]] = {}
    for column in described:
        known = _FIELD_OF.get(column.name)
        if known and known not in (*mapping, "cv") and column not in layout.columns.values():
            candidates.setdefault(known, []).append(column)
    problems = []
    for ours, claimants in candidates.items():
        chosen = [column for column in claimants if column.name == ours.replace("_", "")] or claimants
        if ours in _NEVER_ASSUMED:
            layout.doubtful += claimants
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
        name: ours for name, ours in _FIELD_OF.items() if ours not in (*layout.columns, *_NEVER_ASSUMED, "cv")
    }
    near = (
        (c.header, get_close_matches(c.name[:50], lacking, 1, 0.82))
        for c in layout.unused
        if c.name not in _FIELD_OF and c.header != ROW_NAME
    )
    return [(header, lacking[names[0]]) for header, names in near if names]
