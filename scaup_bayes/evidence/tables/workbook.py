"""The cells of an xlsx workbook, as the user sees them."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.cells import Percent

MAX_UNPACKED_BYTES = 100_000_000
UNCALCULATED = "#UNCALCULATED FORMULA"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_VALUE = re.compile(rb"</(?<=[^>\s]</)(?:\w+:)?[vt]>")

_RAISED_RUN = re.compile(
    r'(<(?:\w+:)?vertAlign val="superscript"(?:(?!rPr>).){0,500}rPr>\s*<(?:\w+:)?t\b[^>]*>)([^<]*)'
)
_RAISED = str.maketrans("0123456789-−abcdefgh", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻ᵃᵇᶜᵈᵉᶠᵍʰ")

SheetRows = Iterator[tuple[int, list[Any]]]


@contextmanager
def read_sheets(content: bytes, file: str) -> Iterator[dict[str, Callable[..., SheetRows]]]:
    """For each sheet, a function that gives its numbered rows.

    That takes an optional check of how many rows hold a value, which is made before any is parsed.
    """
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        with _blaming(file):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{file} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB.")
            content = _with_superscripts(archive) or content
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=d) for d in (True, False)
            )
            members = _members(archive)

        def rows(sheet: Any, check: Callable[[int], None] | None = None) -> SheetRows:
            with _blaming(file):
                xml = archive.read(members[sheet.title])
                if check:
                    check(sum(bool(_VALUE.search(row)) for row in xml.split(b"row>")))
                yield from _rows(sheet, formulas[sheet.title], xml)

        yield {sheet.title: partial(rows, sheet) for sheet in values.worksheets}


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, AttributeError):  # The second is a change in openpyxl, and no fault of the file.
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        raise InputError(
            f"{file} is damaged, or is not an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet lies, by the links of the Open Packaging Conventions."""
    from defusedxml.ElementTree import fromstring

    def links(part: str) -> list[tuple[str, str, str]]:
        folder, name = posixpath.split(part)
        return [
            (
                link.get("Id"),
                link.get("Type"),
                posixpath.normpath(posixpath.join("/", folder, link.get("Target")))[1:],
            )
            for link in fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        ]

    book = next(target for _, kind, target in links("") if kind.endswith("/officeDocument"))
    targets = {name: target for name, _, target in links(book)}
    return {
        sheet.get("name"): targets[link]
        for sheet in fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and link in targets
    }


def _with_superscripts(archive: zipfile.ZipFile) -> bytes | None:
    """Raised text as Unicode's superscripts. openpyxl would join a footnote's 1 to the 8 before it."""
    raised = {
        name: _RAISED_RUN.sub(lambda run: run[1] + _raise(run[2]), xml.decode()).encode()
        for name in archive.namelist()
        if re.search("sharedStrings|worksheets/", name) and b'"superscript"' in (xml := archive.read(name))
    }
    if not raised:
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        for name in archive.namelist():
            new.writestr(name, raised.get(name) or archive.read(name))
    return copy.getvalue()


def _raise(text: str) -> str:
    return text if "&" in text else text.translate(_RAISED)


def _rows(sheet: Any, formulas: Any, xml: bytes) -> SheetRows:
    from openpyxl.utils import column_index_from_string

    # A cell merged down a column holds for each of its rows.
    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml):
        merged.setdefault(int(top), []).append((column_index_from_string(letters.decode()) - 1, int(bottom)))
    carried: dict[int, tuple[int, Any]] = {}

    sheet.reset_dimensions()  # The stated size is often wrong.
    formulas.reset_dimensions()
    written = formulas.iter_rows(values_only=True) if re.search(rb"<(?:\w+:)?f[ >]", xml) else iter(())
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_shown(cell) for cell in cells]
        for column, formula in enumerate(next(written, ())):
            if row[column] is None and formula is not None and cells[column].data_type != "str":
                row[column] = UNCALCULATED
        for column, bottom in merged.get(number, ()):
            carried[column] = bottom, row[column] if column < len(row) else None
        for column, (bottom, value) in carried.items():
            if number <= bottom and row:
                row += [None] * (column + 1 - len(row))
                row[column] = value
        yield number, row


def _shown(cell: Any) -> Any:
    if isinstance(cell.value, int | float) and re.search(r'(?<![\\"])%', cell.number_format or ""):
        return Percent(cell.value)
    return cell.value
