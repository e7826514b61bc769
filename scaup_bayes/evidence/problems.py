"""How problems are told: each once, however many rows repeat it, and beside what was understood."""

import re
from collections import defaultdict

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.table import Evidence

_PLACED = re.compile(r'(.+?), row (\d+)((?:, column ".*?")?): (.*)', re.DOTALL)
_FEWEST_REPEATS = 3


class PartlyReadError(InputError):
    """``evidence`` holds the rows that had no problem."""

    def __init__(self, evidence: Evidence, *problems: str) -> None:
        super().__init__(*problems)
        self.evidence = evidence

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return InputError, tuple(self.problems)


def condensed(problems: list[str]) -> list[str]:
    alike: dict[object, dict[str, str]] = defaultdict(dict)
    for problem in problems:
        if placed := _PLACED.fullmatch(problem):
            cause = re.sub(r'^".*?"|(?<![\w"])-?\d[\d.e+-]*', "#", placed[4])
            alike[placed[1], placed[3], cause].setdefault(placed[2], problem)
        else:
            alike[problem][""] = problem
    found: list[str] = []
    for rows in alike.values():
        first, *others = rows
        if len(rows) < _FEWEST_REPEATS:
            found += rows.values()
        else:
            found.append(f"{rows[first]} Likewise in rows {listed(others)}.")
    return found
