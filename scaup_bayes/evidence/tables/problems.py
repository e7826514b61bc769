"""How problems are told: each once, however many rows repeat it."""

import re
from collections import defaultdict

from scaup_bayes.common.words import listed

_PLACED = re.compile(r'(.+?), row (\d+)((?:, column ".*?")?): (.*)', re.DOTALL)
_FEWEST_REPEATS = 3


def condensed(problems: list[str]) -> list[str]:
    alike: dict[object, dict[str, str]] = defaultdict(dict)
    for problem in problems:
        if placed := _PLACED.fullmatch(problem):
            cause = re.sub(r'^".*?"|(?<![\w"])-?\d[\d.e+-]*', "#", placed[4])
            alike[placed[1], placed[3], cause].setdefault(placed[2], problem)
        else:
            alike[problem][""] = problem
    sentences: list[str] = []
    for rows in alike.values():
        first, *others = rows
        if len(rows) < _FEWEST_REPEATS:
            sentences += rows.values()
        else:
            sentences.append(f"{rows[first]} Likewise in rows {listed(others)}.")
    return sentences
