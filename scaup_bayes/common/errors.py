"""The one error and the one warning that users meet."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any

MOST_PROBLEMS_SHOWN = 200


class InputError(ValueError):
    """Bad input. ``problems`` holds one sentence for each fault, with its place and remedy."""

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        shown = self.problems[:MOST_PROBLEMS_SHOWN]
        if len(self.problems) > len(shown):
            shown.append(f"... and {len(self.problems) - len(shown):,} more.")
        super().__init__("\n".join(shown))

    def _render_traceback_(self) -> list[str]:
        """Notebooks show this in place of a traceback."""
        return [f"InputError: {self}", *getattr(self, "__notes__", ())]


class AnalysisWarning(UserWarning):
    """A result that should not be used without a second look."""


def suggest(name: str, allowed: Iterable[str], also: Iterable[str] = ()) -> str:
    """The nearest of the allowed names and their other spellings, if one is near; then the names."""
    names = list(allowed)
    folded = {known.casefold(): known for known in (*also, *names)}
    nearest = get_close_matches(name.casefold()[:100], folded, n=1, cutoff=0.5)
    hint = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    return f"{hint}Allowed: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest:,} to {highest:,}; found {value}.")
    return int(value)
