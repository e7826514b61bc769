"""Lists, counts and probabilities, as a sentence has them."""

import math

MISSING = "–"


def listed(names: list[str], most: int = 12) -> str:
    shown = names[:most] + ([f"{len(names) - most} more"] if len(names) > most else [])
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def percent(share: float) -> str:
    """A sample of draws cannot show that a probability is 0 or 1."""
    if math.isnan(share):
        return MISSING
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"
