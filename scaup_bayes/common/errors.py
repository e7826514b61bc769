"""The one error and the one warning that users meet."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any

MOST_PROBLEMS_SHOWN = 200


class InputError(ValueError):
    """The error that is raised when a table, a life cycle or an argument cannot be used.

    It is a kind of ``ValueError``. Its message lists the faults, one on each line.

    Parameters
    ----------
    *problems : str
        A description of each fault, with its place and its remedy.

    Attributes
    ----------
    problems : list of str
        Every fault. The message shows only the first 200.

    Examples
    --------
    >>> import scaup_bayes as sb
    >>> try:
    ...     sb.nest_success_from_daily(96, days=35)
    ... except sb.InputError as error:
    ...     print(error.problems)
    ['Daily survival must lie between 0 and 1.']
    """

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
    """The warning that an input or a result needs a second look before it is used.

    It is a kind of ``UserWarning``. A fit also keeps the text of its warnings in
    ``Result.warnings``, and shows them in its report.

    Examples
    --------
    A script can be made to stop at the first warning, as with ``options(warn = 2)`` in
    R.

    >>> import warnings
    >>> import scaup_bayes as sb
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sb.AnalysisWarning)
    ...     analysis = sb.eigen_analysis([[0.2, 1.1], [0.5, 0.6]])
    """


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
