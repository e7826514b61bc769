"""The keys of a life-cycle file, and errors that name the key and what is allowed."""

import re
import tomllib
import unicodedata
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.life_cycle.model import MISMATCH_SD

FORMAT_VERSION = 1
MAX_STAGES = 200
MAX_RATES = 1000

Kind = Annotated[Literal["probability", "positive"], BeforeValidator(lambda kind: str(kind).strip().lower())]
Positive = Annotated[float, Field(gt=0)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class PriorKeys(_Table):
    mean: Positive | None = None
    sd: Positive | None = None
    region_sd: Positive | None = None
    variation: Positive | None = None
    logit_sd: Positive | None = None


class PriorsByKind(_Table):
    probability: PriorKeys = PriorKeys()
    positive: PriorKeys = PriorKeys()


class _Named(_Table):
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


class ObservedKeys(_Named):
    formula: str


class CorrelationKeys(_Table):
    rates: Annotated[list[str], Field(min_length=2, max_length=2)]
    value: Annotated[float, Field(gt=-1, lt=1)]


class CountKeys(_Table):
    observes: list[str] | None = None
    mismatch_sd: Positive = MISMATCH_SD
    columns: dict[str, str] = {}
    species: str = ""
    strata: dict[str, list[int | str]] = {}


class FileKeys(_Table):
    format_version: int = FORMAT_VERSION
    title: str = ""
    caveat: str = ""
    stages: Annotated[list[str], Field(min_length=1, max_length=MAX_STAGES)]
    matrix: list[list[Any]]
    regions: list[str] = []
    process_variance: bool = True
    structure: Literal["auto", "independent"] = "auto"
    constants: dict[str, Any] = {}
    rates: Annotated[dict[str, RateKeys], Field(min_length=1, max_length=MAX_RATES)]
    observed: dict[str, ObservedKeys] = {}
    priors: PriorsByKind = PriorsByKind()
    correlations: list[CorrelationKeys] = []
    counts: CountKeys = CountKeys()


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
            f"{file} has format_version {version}; this release reads {FORMAT_VERSION}. Upgrade."
        )
    try:
        return FileKeys.model_validate(document)
    except ValidationError as error:
        raise InputError(*(f"{file}, {_explain(problem)}" for problem in error.errors())) from None


def _explain(problem: Any) -> str:
    place = problem["loc"]
    key = "key " + ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
    if problem["type"] == "extra_forbidden":
        return f"{key}: no such key. {suggest(place[-1], _table_at(place[:-1]).model_fields)}"
    if problem["type"] == "missing":
        allowed = ' Allowed: "probability" or "positive".' if place[-1] == "kind" else ""
        return f"{key}: this key is required.{allowed}"
    if problem["type"] == "model_type":
        return f"{key}: should be a table, with keys from: {', '.join(_table_at(place).model_fields)}."
    return f"{key}: {problem['msg'].replace('Input should', 'should')}; found {str(problem['input'])[:60]!r}."


def _table_at(place: tuple[Any, ...]) -> type[_Table]:
    if not place:
        return FileKeys
    if place[0] == "counts":
        return CountKeys
    if place[0] == "priors":
        return PriorsByKind if len(place) == 1 else PriorKeys
    tables: dict[str, type[_Table]] = {"rates": RateKeys, "observed": ObservedKeys}
    return PriorKeys if len(place) > 2 else tables.get(place[0], CorrelationKeys)
