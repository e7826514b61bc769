"""The tables [records.NAME] of a life cycle, read and checked."""

from collections.abc import Iterator, Mapping

from scaup_bayes.common.errors import suggest
from scaup_bayes.evidence.records.entries import HEADERS
from scaup_bayes.evidence.records.scheme import (
    KNOWN_FATE,
    NEST,
    OFFSPRING,
    RECAPTURE,
    RECOVERY,
    SEEN_BY,
    Scheme,
)
from scaup_bayes.life_cycle.model import LifeCycle
from scaup_bayes.life_cycle.schema import RecordKeys

# The keys that suit only some kinds.
_ONLY_FOR = {
    "detection": (RECAPTURE,),
    "reporting": (RECOVERY,),
    "recovery_year": (RECOVERY,),
    "end_year": (RECOVERY,),
    "intervals": (KNOWN_FATE,),
    "days": (NEST,),
    "first_month": (KNOWN_FATE, OFFSPRING),
}


def by_age(name: str, classes: int) -> tuple[str, ...]:
    return tuple(name + f"_{age}" * (classes > 1) for age in range(1, classes + 1))


def scheme_of(name: str, keys: RecordKeys) -> Scheme:
    rates, seen_by = tuple(keys.survival or keys.rate), tuple(keys.detection or keys.reporting)
    if keys.kind in SEEN_BY and not seen_by:
        seen_by = by_age(f"{name}_{SEEN_BY[keys.kind]}", len(rates))
    settings = keys.model_dump(exclude={"survival", "rate", "detection", "reporting"}, exclude_none=True)
    return Scheme.of(settings | {"name": name, "rates": rates, "seen_by": seen_by})


def key_problems(keys: RecordKeys) -> Iterator[tuple[str, str]]:
    """Each key that does not suit the kind, and why."""
    for name, kinds in _ONLY_FOR.items():
        if name in keys.model_fields_set and keys.kind not in kinds:
            yield name, f"this is only for the kind {' or '.join(kinds)}."
    for name in keys.columns.keys() - HEADERS:
        yield f"columns.{name}", f"no such column. {suggest(name, HEADERS)}"


def record_problems(cycle: LifeCycle, records: Mapping[str, RecordKeys]) -> Iterator[tuple[str, str]]:
    """Each key of the life cycle's records that is at fault, and the cause."""
    in_matrix = cycle.free_among(name for row in cycle.open_matrix for cell in row for name in cell.names)
    for name, keys in records.items():
        problems = list(key_problems(keys))
        if bool(keys.survival) == bool(keys.rate):
            problems.append(
                (
                    "rate" if keys.kind == OFFSPRING else "survival",
                    "name the rates that these records observe, once.",
                )
            )
        if keys.kind == NEST and keys.days is None:
            problems.append(
                ("days", "give the days of the nesting period, or 1 if the rate is daily survival.")
            )
        for key in ("survival", "rate", "detection", "reporting"):
            for rate in getattr(keys, key):
                if rate not in cycle.rates:
                    problems.append((key, f'no rate "{rate}". {suggest(rate, cycle.rates)}'))
                elif keys.kind != OFFSPRING and cycle.rates[rate].kind != "probability":
                    problems.append((key, f"{rate} must be a probability."))
                elif key in SEEN_BY.values() and cycle.free_among([rate]) & in_matrix:
                    problems.append((key, f"{rate} is in the matrix, and {key} can take no part in λ."))
                elif key not in SEEN_BY.values() and not cycle.free_among([rate]):
                    problems.append((key, f"{rate} is fixed, so the records could not inform it."))
        if not (keys.detection or keys.reporting):
            problems += [
                (
                    "kind",
                    f"{rate} would be the name of a rate of these records. List it under "
                    f"{SEEN_BY[keys.kind]}, or rename it.",
                )
                for rate in scheme_of(name, keys).seen_by
                if rate in cycle.measures
            ]
        yield from ((f"records.{name}.{key}", cause) for key, cause in problems)
