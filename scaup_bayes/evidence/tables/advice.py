"""Advice that names an option for reading must say which table the option is for."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from scaup_bayes.evidence.tables.table import Table

ESTIMATES, COUNTS, COVARIATES, RECORDS = ROLES = ("estimates", "counts", "covariates", "records")
_ADVISED = re.compile(
    r"""(?<!Leave out )--(?:percent|(column|where|sheet|rate|region|decimal|encoding)"""
    r"""( "[^"]*"| \w+=[^\s,]+| NAME))"""
    r"""(?![\w:-]| needs)"""
)


def aimed(messages: Iterable[str], tables: Sequence[Table], role: str) -> list[str]:
    """The messages about these tables, with --options-for after each option that would miss its table.

    ``role`` is one of ROLES. It stands for the name of a workbook, whose other sheets may have other roles.
    """
    paths = [Path(table.source) for table in tables if not isinstance(table.source, pd.DataFrame)]

    def aim(message: str) -> str:
        named = [path for path in paths if re.match(rf"{re.escape(path.name)}[:, ]", message)]
        if not named or (role == ESTIMATES and len(paths) == 1):
            return message
        is_workbook = named[0].suffix.lower() in (".xlsx", ".xlsm", ".rda", ".rdata")
        target = role if is_workbook and len(paths) == 1 else named[0].name
        target = f'"{target}"' if re.search(r"[^\w.-]", target) else target

        def with_target(advice: re.Match[str]) -> str:
            if advice[1] == "column" and role == COUNTS and len(paths) == 1:
                return f"--count-column{advice[2]}"
            return f"{advice[0]} --options-for {target}"

        return _ADVISED.sub(with_target, message)

    return list(dict.fromkeys(map(aim, messages)))
