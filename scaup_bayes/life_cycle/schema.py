"""The keys of a life-cycle file, and errors that name the key and what is allowed."""

import re
import tomllib
import unicodedata
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.records.scheme import KINDS

FORMAT_VERSION = 1
MAX_STAGES = 200
MAX_RATES = 1000
# The prior SD of the constant gap between the counts' log growth and the rates'. Kept up for 50 years, that
# gap is a factor of 2.7.
MISMATCH_SD = 0.02
# The prior mean of that gap's SD among years.
YEARLY_MISMATCH_SD = 0.04

PRE_BREEDING, POST_BREEDING = "pre-breeding", "post-breeding"

Kind = Annotated[Literal["probability", "positive"], BeforeValidator(lambda kind: str(kind).strip().lower())]
Positive = Annotated[float, Field(gt=0)]
Year = Annotated[int, Field(ge=1, le=9999)]
RateNames = Annotated[list[str], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


K = TypeVar("K", bound=Keys)


class PriorKeys(Keys):
    mean: Positive | None = None
    sd: Positive | None = None
    region_sd: Positive | None = None
    variation: Positive | None = None
    logit_sd: Positive | None = None


class PriorsByKind(Keys):
    probability: PriorKeys = PriorKeys()
    positive: PriorKeys = PriorKeys()


class _Named(Keys):
    kind: Kind
    label: str = ""
    aliases: list[str] = []
    prior: PriorKeys = PriorKeys()
    process_variance: bool = True


class RateKeys(_Named):
    observed: str | None = None
    equals: str | None = None
    value: Annotated[float, Field(ge=0)] | None = None
    process_sd: Any = None
    range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    weights: dict[str, Annotated[float, Field(ge=0)]] = {}
    trend: bool = False
    covariates: list[str] = []
    density: bool = False


class ObservedKeys(_Named):
    formula: str


class CorrelationKeys(Keys):
    rates: Annotated[list[str], Field(min_length=2, max_length=2)]
    value: Annotated[float, Field(gt=-1, lt=1)]


class CountKeys(Keys):
    observes: list[str] | None = None
    unit: Literal["individuals", "index"] | None = None
    mismatch_sd: Positive = MISMATCH_SD
    yearly_mismatch_sd: Positive = YEARLY_MISMATCH_SD
    columns: dict[str, str] = {}
    species: str = ""
    strata: dict[str, list[int | str]] = {}


class RecordKeys(Keys):
    """docs/records.md describes each key."""

    kind: Literal["recapture", "recovery", "known_fate", "nest", "offspring"]
    survival: RateNames = []
    rate: RateNames = []
    detection: RateNames = []
    reporting: RateNames = []
    columns: dict[str, str] = {}
    start_year: Year | None = None
    end_year: Year | None = None
    first_month: Annotated[int, Field(ge=1, le=12)] | None = None
    days: Positive | None = None
    intervals: Annotated[int, Field(ge=1)] = 1
    recovery_year: Literal["death", "next"] | None = None
    groups: Annotated[int, Field(ge=1)] | None = None
    group_regions: list[str] = []
    group_ages: list[Annotated[int, Field(ge=1)]] = []


class AddedRow(Keys):
    rate: str
    region: str = ""
    estimate: Annotated[float, Field(ge=0)]
    se: Positive | None = None
    n: Positive | None = None
    in_summary: bool = False


class Alternative(Keys):
    """Another reading of the evidence. docs/life-cycles.md describes each key."""

    name: Annotated[str, Field(min_length=1)]
    reason: str = ""
    where: list[str] = []
    use: bool = True
    keep_summaries: bool = False
    multiply: Positive | None = None
    n: Positive | None = None
    cv: Positive | None = None
    se_factor: Positive | None = None
    add: list[AddedRow] = []
    set: dict[str, Annotated[float, Field(ge=0)]] = {}
    through: str = ""
    regions: list[str] = []
    density: list[str] = []

    @property
    def edits_rows(self) -> bool:
        return not self.use or any((self.multiply, self.n, self.cv, self.se_factor))


class FileKeys(Keys):
    format_version: int = FORMAT_VERSION
    title: str = ""
    caveat: str = ""
    stages: Annotated[list[str], Field(min_length=1, max_length=MAX_STAGES)]
    matrix: list[list[Any]] | None = None
    survival: dict[str, Any] = {}
    reproduction: dict[str, Any] = {}
    immigration: dict[str, Any] = {}
    census: Literal["pre-breeding", "post-breeding"] | None = None
    regions: list[str] = []
    process_variance: bool = True
    structure: Literal["auto", "independent"] = "auto"
    constants: dict[str, Any] = {}
    rates: Annotated[dict[str, RateKeys], Field(min_length=1, max_length=MAX_RATES)]
    observed: dict[str, ObservedKeys] = {}
    priors: PriorsByKind = PriorsByKind()
    correlations: list[CorrelationKeys] = []
    counts: CountKeys = CountKeys()
    alternatives: list[Alternative] = []
    records: dict[str, RecordKeys] = {}


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(f"{file} is not valid TOML: {error}. {_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, error: str) -> str:
    """Word processors and web pages put in characters that look like the right ones."""
    place = re.search(r"line (\d+)", error)
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).partition("#")[0] if place else ""
    if odd := re.search("[\u00a0\u2000-\u200f\u202f\u2060\u3000\ufeff]", line):
        return (
            f"That line holds a {unicodedata.name(odd[0]).lower()}, at column {odd.end()}: retype it as a "
            "plain space."
        )
    if re.search("=[^\"']*[−–]", line):
        return "That line holds a dash: retype it as a plain minus sign."
    if re.search(r"= *\d+,\d+ *$", line):
        return "Numbers take a decimal point, and no comma."
    return "Text and formulas need straight quotes."


def read_keys(text: str, file: str) -> FileKeys:
    document = parse_toml(text, file)
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format_version {version}; this release reads {FORMAT_VERSION}. Upgrade scaup_bayes."
        )
    return validated(FileKeys, document, file)


def validated(keys: type[K], document: Any, file: str) -> K:
    try:
        return keys.model_validate(document)
    except ValidationError as error:
        raise InputError(*(f"{file}, {_explain(keys, problem)}" for problem in error.errors())) from None


def _explain(keys: type[Keys], problem: Any) -> str:
    place = problem["loc"]
    key = "key " + ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
    if problem["type"] == "extra_forbidden":
        return f"{key}: no such key. {suggest(place[-1], _keys_at(keys, place[:-1]))}"
    if problem["type"] == "missing":
        kinds = ", ".join(KINDS) if place[0] == "records" else '"probability" or "positive"'
        allowed = f" Allowed: {kinds}." if place[-1] == "kind" else ""
        return f"{key}: this key is required.{allowed}"
    if problem["type"] == "model_type":
        return f"{key}: should be a table, with keys from: {', '.join(_keys_at(keys, place))}."
    return f"{key}: {problem['msg'].replace('Input should', 'should')}; found {str(problem['input'])[:60]!r}."


def _keys_at(kind: Any, place: tuple[Any, ...]) -> dict[str, Any]:
    """The keys allowed in the table at this place, with their types."""
    if get_args(kind):  # A list or a dictionary of tables.
        return _keys_at(get_args(kind)[-1], place[1:])
    fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
    return _keys_at(fields[place[0]], place[1:]) if place else fields
