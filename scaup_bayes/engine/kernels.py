"""Numba kernels: compiled once for each machine, cached on disk, and run on threads.

The kernels hold no model and no data, so a cached one cannot give a stale answer. Numba trusts
its cache files, so they are kept in a zip archive, whose checksums catch damage, and are unpacked
into a private folder. The archive is replaced in one step, so two runs may share it.
"""

import hashlib
import inspect
import logging
import os
import sys
import tempfile
import threading
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_log = logging.getLogger("scaup_bayes")
_one_at_a_time = threading.Lock()


@cache
def kernel(function: Callable[..., Any], signature: str, c_callback: bool = False) -> Any:
    """Compile ``function``, or load it. All that it calls must be in its own module."""
    import numba

    source = Path(inspect.getfile(function))
    identity = f"{source}{signature}{numba.__version__}{sys.version}".encode() + source.read_bytes()
    folder = Path(os.environ.get("SCAUP_BAYES_CACHE") or user_cache_path("scaup_bayes"))
    archive = folder / f"{function.__name__}-{hashlib.sha256(identity).hexdigest()[:20]}.zip"

    with _one_at_a_time, tempfile.TemporaryDirectory() as scratch:
        private = Path(scratch, "whole")
        if not _unpack(archive, private):
            _log.warning(
                "Compiling %s (only on this machine's first run) ...", function.__name__.replace("_", " ")
            )
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(private)
        try:
            options = {"cache": True, "error_model": "numpy"}
            if c_callback:
                built = numba.cfunc(signature, **options)(function)
                loaded = built.cache_hits
            else:
                built = numba.njit(signature, nogil=True, **options)(function)
                loaded = sum(built.stats.cache_hits.values())
        finally:
            numba.config.CACHE_DIR = usual
        if not loaded:
            with suppress(OSError):  # A cache that cannot be written costs time and nothing else.
                _pack(private, archive)
    return built


def _unpack(archive: Path, folder: Path) -> bool:
    partial = folder.with_name("partial")
    try:
        with zipfile.ZipFile(archive) as files:
            files.extractall(partial)
        partial.rename(folder)
    except Exception:  # Missing, unreadable or damaged in any way: compile again.
        return False
    return True


def _pack(folder: Path, archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=archive.parent) as scratch:
        partial = Path(scratch, archive.name)
        with zipfile.ZipFile(partial, "w") as files:
            for path in folder.rglob("*.nb?"):
                files.write(path, path.relative_to(folder))
        partial.replace(archive)
