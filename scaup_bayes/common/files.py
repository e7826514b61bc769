"""Read users' files as bytes and as text."""

import codecs
from pathlib import Path

from scaup_bayes.common.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030"]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(content) > limit:
        raise InputError(f"{path.name} is larger than the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes, file: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and a note if its encoding had to be inferred."""
    if content.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY")):
        raise InputError(
            f"{file} is compressed. Unpack it; or, if R saved it, end its name with .rds or .rda."
        )
    note = ""
    encoding = encoding or _marked_encoding(content)
    if encoding is None:
        encoding = _code_page(content)
        note = f"{file} is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding NAME."
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(
            f'{file}: no encoding is called "{encoding}". Try utf-8, utf-16 or cp1252.'
        ) from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{file}, line {line}: not {encoding} text. Give --encoding NAME, or save as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(
            f"{file} is not a text file. Save a table as CSV or xlsx, and a life cycle as plain text."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), note


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Mostly valid UTF-8 is UTF-8 with a stray byte, which is reported with its line.
    text = content.decode("utf-8", "surrogateescape")
    stray = len(text) - len(content.decode("utf-8", "ignore"))
    return "utf-8" if len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray else None


def _code_page(content: bytes) -> str:
    """Western European, unless another code page reads clearly better."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii())
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    western = [match.chaos for match in matches if "cp1252" in match.could_be_from_charset]
    if not matches or (western and western[0] <= matches[0].chaos + 0.05):
        return "cp1252"
    return matches[0].encoding
