"""Which rate a name means, and which kind of rate that is."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from scaup_bayes.evidence.tables.cells import key, unmarked

# For each quantity that a row may name: its kind, and its other names.
Vocabulary = Mapping[str, tuple[str, Sequence[str]]]

_PRIMES = {"'": 1, "’": 1, "′": 1, "`": 1, '"': 2, "”": 2, "″": 2}
_PROBABILITY = re.compile(
    r"surviv|success|probab|proport|percent|mortal|detect|recapt|resight|recover|propens|fidel|hatchab"
    r"|(?<![a-z])(phi|psi|gamma|dsr|surv|[spφ])(?![a-z])"
)
_POSITIVE = re.compile(
    r"clutch|litter|brood_size|fecund|fertil|productiv|recruit|chicks|fledglings|eggs|young|offspring|seeds"
    r"|_per_|lambda|abundance|density|mass|weight|length"
)
# Symbols, such as Psi and psi, often differ in nothing but their case.
_LONGEST_SYMBOL = 3


def _primes(name: str) -> int:
    return 0 if name[:1] in _PRIMES else sum(_PRIMES[mark] for mark in re.findall(r"['’′`\"”″](?!s\b)", name))


@lru_cache(maxsize=10_000)
def name_key(name: str) -> str:
    """As ``key``, but keeping what tells symbols apart: primes, a star, and the case of a lone letter."""
    name = unmarked(name) if len(name) > _LONGEST_SYMBOL + 1 else name
    letters = re.findall(r"(?<![^\W\d_])[^\W\d_](?![^\W\d_])", unicodedata.normalize("NFKC", name))
    return f"{key(re.sub('[′″`”]', '', name))} {''.join(letters)} {_primes(name)} {name.count('*')}"


def sounds_like_a_rate(name: str) -> bool:
    return bool(_PROBABILITY.search(key(name)) or _POSITIVE.search(key(name)))


def is_positive(name: str, largest: float, among_others: bool) -> bool:
    """Whether values above 1 are those of a positive rate, and not percentages.

    ``among_others`` is for a program's output or a wide table, which mix the kinds.
    """
    return (
        largest > 1
        and not _PROBABILITY.search(key(name))
        and (among_others or bool(_POSITIVE.search(key(name))))
    )


class Names:
    """Without a vocabulary every name is a rate, spelt as it first was."""

    def __init__(self, vocabulary: Vocabulary | None) -> None:
        self.vocabulary = vocabulary
        self.first: dict[str, str] = {}
        self.met: set[str] = set()
        self.spellings: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, (_, others) in (vocabulary or {}).items():
            for spelling in (name, *others):
                self.spellings[key(spelling)].append((spelling, name))

    def meet(self, names: Iterable[str]) -> None:
        """Tell of the names in the tables, so that F is not read as f where they have both."""
        self.met |= {name_key(name) for name in names}

    def matches(self, name: str, by_program: bool = False) -> list[str]:
        is_exact = by_program and len(name) <= _LONGEST_SYMBOL
        if self.vocabulary is None:
            return [name if is_exact else self.first.setdefault(name_key(name), name)]
        if name in self.vocabulary:
            return [name]
        near = [pair for pair in self.spellings.get(key(name), ()) if _primes(pair[0]) == _primes(name)]
        exact = {rate for spelling, rate in near if spelling == name}
        strict = {rate for spelling, rate in near if name_key(spelling) == name_key(name)}
        loose = {rate for spelling, rate in near if name_key(spelling) not in self.met and not is_exact}
        return sorted(exact or strict or loose)

    def doubts(self, spellings: Iterable[tuple[str, str]]) -> list[str]:
        """From each (name in a table, rate), the symbols that differ in case alone."""
        by_key: dict[str, dict[str, str]] = defaultdict(dict)
        for name, rate in spellings if self.vocabulary is None else ():
            by_key[name.casefold()][name] = rate
        return [
            f"The rates {' and '.join(rates)} differ only in case. "
            + (
                "They are fitted apart."
                if len({*rates.values()}) > 1
                else "They are fitted as one: rename one if they are two."
            )
            for name, rates in by_key.items()
            if len(rates) > 1 and (len(name) <= _LONGEST_SYMBOL) == (len({*rates.values()}) == 1)
        ]
