"""What one set of field records is, and which rates it observes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

RECAPTURE, RECOVERY, KNOWN_FATE, NEST, OFFSPRING = KINDS = (
    "recapture",
    "recovery",
    "known_fate",
    "nest",
    "offspring",
)
# The kinds in which an animal may go unseen, and the word for the probability that it does not.
SEEN_BY = {RECAPTURE: "detection", RECOVERY: "reporting"}
NOUNS = {
    RECAPTURE: "live recaptures",
    RECOVERY: "dead recoveries",
    KNOWN_FATE: "known fates",
    NEST: "nest visits",
    OFFSPRING: "offspring",
}
OF_DEATH, AFTER_DEATH = "death", "next"


@dataclass(frozen=True)
class Scheme:
    """One table [records.NAME] of a life cycle. docs/records.md describes each key.

    ``rates`` and ``seen_by`` are by age class, and the last of each goes on. ``seen_by`` are the rates of
    detection or of reporting.
    """

    name: str
    kind: str
    rates: tuple[str, ...]
    seen_by: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    start_year: int | None = None
    end_year: int | None = None
    first_month: int | None = None
    days: float = 1.0
    intervals: int = 1
    recovery_year: str = ""
    groups: int | None = None
    group_regions: tuple[str, ...] = ()
    group_ages: tuple[int, ...] = ()

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """From plain values, in which lists stand for the tuples."""
        values: Any = {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}
        return cls(**values)

    @property
    def classes(self) -> int:
        """The number of age classes."""
        return max(len(self.rates), len(self.seen_by))

    def by_class(self, names: tuple[str, ...]) -> list[str]:
        """One of these rates for each age class."""
        return [names[min(age, len(names) - 1)] for age in range(self.classes)] if names else []
