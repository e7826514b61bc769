"""Numba kernels: compiled once for each machine, cached on disk, and run on threads.

The kernels hold no model and no data, so a cached one cannot give a stale answer. Numba trusts
its cache files, so they are kept in a zip archive, whose checksums catch damage, and are unpacked
into a private folder. The archive is replaced in one step, so two runs may share it.
"""

import hashlib
import inspect
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_log = logging.getLogger("scaup_bayes")
_one_at_a_time = threading.Lock()
_SCRATCH = "scaup_bayes-kernel-"
# Compiling takes seconds. A run that is suspended for longer than this loses only its cache.
_ABANDONED_AFTER_SECONDS = 3600


@cache
def kernel(function: Callable[..., Any], signature: str, c_callback: bool = False) -> Any:
    """Compile ``function``, or load it. All that it calls must be in its own module."""
    import numba

    source = Path(inspect.getfile(function))
    identity = f"{source}{signature}{numba.__version__}{sys.version}".encode() + source.read_bytes()
    folder = Path(os.environ.get("SCAUP_BAYES_CACHE") or user_cache_path("scaup_bayes"))
    archive = folder / f"{function.__name__}-{hashlib.sha256(identity).hexdigest()[:20]}.zip"
    name = function.__name__.replace("_", " ")

    with _one_at_a_time:
        try:
            with _scratch(Path(tempfile.gettempdir())) as scratch:
                private = scratch / "whole"
                if not _unpack(archive, private):
                    _log.warning("Compiling %s (only on this machine's first run) ...", name)
                built, loaded = _compile(function, signature, c_callback, private)
                if not loaded:
                    with suppress(OSError):  # A cache that cannot be written costs time and nothing else.
                        _pack(private, archive)
                return built
        except OSError as error:
            _log.warning(
                "Compiling %s without a cache, because the temporary folder cannot be written to (%s). "
                "Free some space there, or set TMPDIR to another folder.",
                name,
                error.strerror or error,
            )
        return _compile(function, signature, c_callback, None)[0]


def _compile(
    function: Callable[..., Any], signature: str, c_callback: bool, folder: Path | None
) -> tuple[Any, bool]:
    """The kernel, and whether it came from Numba's cache in ``folder``."""
    import numba

    usual = numba.config.CACHE_DIR
    try:
        if folder:
            # Given a folder that it cannot use, Numba would turn to unchecked files elsewhere.
            (folder / "trial").mkdir(parents=True)
            tempfile.TemporaryFile(dir=folder / "trial").close()
            (folder / "trial").rmdir()
            numba.config.CACHE_DIR = str(folder)
        options = {"cache": folder is not None, "error_model": "numpy"}
        if c_callback:
            built = numba.cfunc(signature, **options)(function)
            return built, bool(built.cache_hits)
        built = numba.njit(signature, nogil=True, **options)(function)
        return built, any(built.stats.cache_hits.values())
    finally:
        numba.config.CACHE_DIR = usual


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    """A private folder. Those that killed runs left beside it are removed."""
    for earlier in parent.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            if time.time() - earlier.lstat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(earlier)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _unpack(archive: Path, folder: Path) -> bool:
    partial = folder.with_name("partial")
    try:
        with zipfile.ZipFile(archive) as files:
            files.extractall(partial)
        partial.rename(folder)
    except Exception:  # Missing, unreadable or damaged in any way: compile again.
        shutil.rmtree(partial, ignore_errors=True)
        return False
    return True


def _pack(folder: Path, archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    with _scratch(archive.parent) as scratch:
        partial = scratch / archive.name
        with zipfile.ZipFile(partial, "w") as files:
            for path in folder.rglob("*.nb?"):
                files.write(path, path.relative_to(folder))
        partial.replace(archive)
