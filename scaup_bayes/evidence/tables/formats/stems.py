"""Split a header such as Survival_SE into what it is about, and which of our columns it is."""

import re

from scaup_bayes.evidence.tables.columns import PRECISION, field_of, quantile_in

_BREAK = re.compile(r"[\s_:(\[-]+|(?<!\d)\.+|\.+(?!\d)|(?<=[a-z])(?=[A-Z])|(?<=\d{4})\.")
# What R, readr and pandas add to a repeated name.
_COPY = re.compile(r"(?:\.+|_)\d{1,2}$")
_PERCENT = re.compile(r"[ _]*(?:\(%\)|%)$")


def _role(words: str) -> str:
    role, share = field_of(words), quantile_in(words[:50])
    if role == "quantile" and share:
        return "lower" if share <= 10 else "upper" if share >= 90 else ""
    return role if role in ("estimate", *PRECISION) else ""


def split_header(header: str) -> tuple[str, str]:
    """The stem is "" for a bare SE. The role is "" if the header names none."""
    if role := _role(header) or _role(_COPY.sub("", header)):
        return "", role
    if field_of(header) or len(header) > 200:
        return header, ""
    breaks = [
        match.span() for match in _BREAK.finditer(header) if match.start() > 0 and match.end() < len(header)
    ]
    splits = [(header[:start], header[end:]) for start, end in breaks]
    splits += [(header[end:], header[:start]) for start, end in reversed(breaks)]
    for stem, words in splits:
        if role := _role(words):
            return re.sub(r"^of |\)$" if "(" not in stem else "^of ", "", _PERCENT.sub("", stem)), role
    return _PERCENT.sub("", header), ""
