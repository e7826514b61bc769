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


def _default_seen_by(name: str, kind: str, classes: int, is_pooled: bool) -> dict[str, str]:
    """The name and label of each default rate of detection or reporting. Pooling has one set of each kind."""
    if kind not in SEEN_BY:
        return {}
    word = SEEN_BY[kind]
    return {
        rate: word.capitalize() + f", age class {age}" * (classes > 1) + f" ({name})" * (not is_pooled)
        for age, rate in enumerate(by_age(word if is_pooled else f"{name}_{word}", classes), 1)
    }


def default_labels(cycle: LifeCycle) -> dict[str, str]:
    """Of the rates of detection and reporting that have their default names."""
    return {
        rate: label
        for scheme in cycle.records
        for rate, label in _default_seen_by(
            scheme.name, scheme.kind, len(scheme.rates), not cycle.stages
        ).items()
        if rate in scheme.seen_by
    }


def scheme_of(name: str, keys: RecordKeys, pooled: tuple[str, ...] = ()) -> Scheme:
    """``pooled`` are the rates that the records observe, where there is no life cycle."""
    rates = pooled or tuple(keys.survival or keys.rate)
    seen_by = tuple(
        keys.detection or keys.reporting or _default_seen_by(name, keys.kind, len(rates), bool(pooled))
    )
    settings = keys.model_dump(exclude={"survival", "rate", "detection", "reporting"}, exclude_none=True)
    return Scheme.of(settings | {"name": name, "rates": rates, "seen_by": seen_by})


def key_problems(keys: RecordKeys) -> Iterator[tuple[str, str]]:
    """Each key that does not suit the kind, and why."""
    for name, kinds in _ONLY_FOR.items():
        if name in keys.model_fields_set and keys.kind not in kinds:
            yield name, f"this key is only for records of the kind {' or '.join(kinds)}."
    if keys.survival and keys.rate:
        yield (
            "rate",
            "the keys survival and rate both name the rates that these records observe. Keep only one of "
            "them.",
        )
    for name in SEEN_BY.values():
        for rate in sorted({*getattr(keys, name)} & {*keys.survival, *keys.rate}):
            yield name, f"{rate} cannot be both survival and {name}."
    for name in keys.columns.keys() - HEADERS:
        yield f"columns.{name}", f"no such column. {suggest(name, HEADERS)}"


def record_problems(cycle: LifeCycle, records: Mapping[str, RecordKeys]) -> Iterator[tuple[str, str]]:
    """Each key of the life cycle's records that is at fault, and the cause."""
    in_matrix = cycle.free_among(name for row in cycle.open_matrix for cell in row for name in cell.names)
    for name, keys in records.items():
        problems = list(key_problems(keys))
        if not (keys.survival or keys.rate):
            problems.append(
                (
                    "rate" if keys.kind == OFFSPRING else "survival",
                    "name the rates that these records observe.",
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
                    problems.append(
                        (
                            key,
                            f"{rate} is in the matrix, but a {key} probability must not affect λ. Give "
                            f"{key} a rate of its own.",
                        )
                    )
                elif key not in SEEN_BY.values() and not cycle.free_among([rate]):
                    problems.append((key, f"{rate} is fixed, so the records could not inform it."))
        if not (keys.detection or keys.reporting):
            problems += [
                (
                    "kind",
                    f"these records would call their {SEEN_BY[keys.kind]} probability {rate}, but the life "
                    "cycle already uses that name. If it is that probability, list it under "
                    f"{SEEN_BY[keys.kind]}. Otherwise rename it.",
                )
                for rate in scheme_of(name, keys).seen_by
                if rate in cycle.measures
            ]
        yield from ((f"records.{name}.{key}", cause) for key, cause in problems)
