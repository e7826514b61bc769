"""Links that a reader of the repository or of help() can follow, but that Sphinx must be told about."""

import posixpath
import re

from sphinx.application import Sphinx

import scaup_bayes

# GitHub shows a folder's list of files, and the site shows a page instead.
FOLDERS = {"notebooks": "docs/site/notebooks.md", "data": "data/README.md", "docs": "docs/index.md"}
TARGETS = {name: f"scaup_bayes.{name}" for name in scaup_bayes.__all__} | {
    "Outlook": "scaup_bayes.reporting.outlook.Outlook",
    "MomentEstimate": "scaup_bayes.inference.moments.MomentEstimate",
    "CountGrowth": "scaup_bayes.demography.counts.CountGrowth",
}
_NAME = "|".join(TARGETS)


def link_folders(app: Sphinx, page: str, source: list[str]) -> None:
    def to_page(link: re.Match[str]) -> str:
        folder = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[1]))
        return f"](/{FOLDERS[folder]})" if folder in FOLDERS else link[0]

    source[0] = re.sub(r"\]\(([\w./]+)\)", to_page, source[0])


def link_docstring(app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    """Link the pages and the public names that a docstring mentions, and the type that it returns."""

    def to_object(mention: re.Match[str]) -> str:
        member = mention.groupdict().get("member") or ""
        return f":py:obj:`{mention['name']}{member} <{TARGETS[mention['name']]}{member}>`"

    for number, line in enumerate(lines):
        line = re.sub(r"\b(docs/[\w-]+)\.md\b", r":doc:`/\1`", line)
        line = re.sub(rf"``(?P<name>{_NAME})(?P<member>\.\w+)?``", to_object, line)
        lines[number] = re.sub(rf"(?<=^    )(?P<name>{_NAME})$", to_object, line)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", link_folders)
    app.connect("autodoc-process-docstring", link_docstring, priority=600)  # After numpydoc.
    return {"parallel_read_safe": True}
