"""Lists, counts and probabilities, as a sentence has them."""

import math
import sys
import unicodedata

MISSING = "–"
_PLAIN_SIGNS = {"≥": ">=", "≤": "<=", "−": "-", "–": "-", "±": "+/-", "×": "x"}


def printable(text: str) -> str:
    """With whatever standard output cannot encode spelt out. A pipe on Windows has no λ."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelt(letter: str) -> str:
        if letter.encode(encoding, "ignore"):
            return letter
        name = unicodedata.name(letter, "")
        if name.startswith("GREEK SMALL"):
            return name.split()[-1].lower().replace("lamda", "lambda")
        return _PLAIN_SIGNS.get(letter) or letter.encode("ascii", "backslashreplace").decode()

    return text if text.isascii() else "".join(map(spelt, text))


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
