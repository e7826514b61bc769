"""The data frames in a file that R saved."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from typing import IO, Any

import pandas as pd
import xarray as xr

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.tables.workbook import MAX_UNPACKED_BYTES

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")


def is_from_r(content: bytes, file: str) -> bool:
    return file.lower().endswith((".rda", ".rds", ".rdata")) or content.startswith(_WORKSPACE)


def data_frames(content: bytes, file: str, encoding: str | None) -> dict[str, pd.DataFrame]:
    """By name. A matrix with column names counts as one, and so does each in a named list."""
    from rdata import conversion, parser

    constructors = {**conversion.DEFAULT_CLASS_MAP, "Date": _dates("D"), "POSIXct": _dates("s")}
    try:
        unpack = next((use for mark, use in _UNPACKERS.items() if content.startswith(mark)), None)
        content = unpack(io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1) if unpack else content
        if len(content) > MAX_UNPACKED_BYTES:
            raise InputError(f"{file} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")  # As that a tibble is read as a data frame.
            parsed = parser.parse_data(
                content, extension=".rda" if content.startswith(_WORKSPACE) else ".rds"
            )
            saved = conversion.convert(parsed, constructors, default_encoding=encoding or "utf-8")
    except InputError:
        raise
    except Exception as error:  # rdata has no one error for a file that it cannot read.
        raise InputError(
            f"{file} is damaged, or holds R objects that cannot be read here ({error}). In R, save the data "
            "frame alone, with saveRDS or write.csv."
        ) from None
    if not (frames := _frames_in(saved, "")):
        raise InputError(f"{file} holds no data frame. In R, make one with as.data.frame, and save that.")
    return frames


def _dates(unit: Any) -> Callable[[Any, Any], Any]:
    """R keeps a date as a bare number of days, which would pass for data."""
    return lambda numbers, _: pd.to_datetime(numbers, unit=unit)


def _frames_in(saved: Any, name: str) -> dict[str, pd.DataFrame]:
    if isinstance(saved, xr.DataArray) and saved.ndim == 2 and saved.dims[1] in saved.coords:
        saved = saved.to_pandas().rename_axis(index=None, columns=None)
    if isinstance(saved, pd.DataFrame):
        return {name: saved}
    members = saved.items() if isinstance(saved, dict) else ()
    return {
        place: frame
        for inner, member in members
        for place, frame in _frames_in(member, f"{name}${inner}" if name else str(inner)).items()
    }
