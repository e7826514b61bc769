"""Write a set of files whole or not at all.

A run works in a hidden folder beside the results, which holds:

- ``lock``, locked for as long as the run lives. The system releases it however the run ends.
- ``new``, the files being written.
- ``moving.json``, the size and time of each new file, by which to know it once it has moved.
- ``old``, the earlier results. It exists only while the swap is incomplete, and is then renamed ``replaced``.
"""

import errno
import itertools
import json
import logging
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.words import listed

_log = logging.getLogger("scaup_bayes")
_UNFINISHED = ".unfinished-"
_PARTS = _LOCK, _NEW, _MOVING, _OLD, _REPLACED = "lock", "new", "moving.json", "old", "replaced"


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Find out now, and not after sampling. Nothing is left behind."""
    clear_abandoned(folder)  # What a killed run left may be what fills the disk.
    protected = {os.path.realpath(path) for path in inputs}
    targets = [folder / name for name in names]
    for target in targets:
        if os.path.realpath(target) in protected:
            raise InputError(
                f"{target} is one of the inputs, and would be overwritten. Choose another --out."
            )
        if os.path.isdir(target):  # noqa: PTH112 - unlike Path.is_dir, it never raises.
            raise InputError(f"{target} is a folder, where a file must be written. Choose another --out.")
    if held := [str(target) for target in targets if _is_held_open(target)]:
        raise InputError(
            f"{listed(held)}: open in another program, such as Excel, and so cannot be replaced. Close it, "
            "or choose another --out."
        )
    for parent in sorted({target.parent for target in targets}):
        existing = next(path for path in (parent, *parent.absolute().parents) if os.path.lexists(path))
        try:
            with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
                trial.write(b"0")  # A full disk still takes an empty file.
        except OSError as error:
            raise InputError(
                f"{parent}: cannot be written to ({error.strerror}). Choose another --out."
            ) from None


def _is_held_open(file: Path) -> bool:
    """On Windows a program may bar others from writing to its file, from moving it, or both."""
    if not os.access(file, os.W_OK) or not os.access(file.parent, os.W_OK):
        return False  # Absent, or a matter of permissions.
    try:
        file.open("r+b").close()
        if sys.platform == "win32":
            file.rename(file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def spare_folders(folder: Path) -> Iterator[Path]:
    """New folders for results that ``folder`` would not take: beside it, at home, or temporary."""
    folder = folder.absolute()
    for parent in (lambda: folder.parent, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            paths = (Path(parent(), f"{folder.name}-{number}") for number in itertools.count(2))
            spare = next(path for path in paths if not os.path.lexists(path))
            spare.mkdir()
            yield spare


@contextmanager
def written_whole(folder: Path, superseded: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into ``folder`` if all goes well.

    Files named in ``superseded`` are then removed unless replaced, so that two runs never mix.
    """
    new = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        clear_abandoned(folder)
        with _scratch(folder) as scratch:
            (new := scratch / _NEW).mkdir()
            yield new
            with _uninterrupted():
                clear_abandoned(folder)  # Another run may have been killed meanwhile.
                _swap(folder, scratch, superseded)
    except OSError as error:
        earlier = "Earlier results are intact."
        if new and (old := new.with_name(_OLD)).exists():
            earlier = f"Some earlier results are in {old}. The next run will put them back."
        held = isinstance(error, PermissionError) and error.filename and Path(error.filename)
        which = f" Is {held.name} open in another program?" if held and os.path.isfile(held) else ""  # noqa: PTH113
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror or error}).{which} {earlier}"
        ) from None


def clear_abandoned(folder: Path) -> None:
    """Remove what killed runs left in ``folder``, after undoing any swap that they had begun."""
    try:
        found = sorted(folder.glob(f"{_UNFINISHED}*"))
    except OSError:
        return
    for scratch in found:
        with suppress(OSError):  # Whatever cannot be cleared is left as it is.
            if scratch.is_symlink() or not {part.name for part in scratch.iterdir()} <= set(_PARTS):
                continue  # Not one of ours.
            if (lock := _claim(scratch)) is not None:
                try:
                    if (scratch / _OLD).exists():
                        _log.warning(
                            "%s: an earlier run stopped while replacing the results, so the results from "
                            "before it are being put back.",
                            folder,
                        )
                        _undo_swap(folder, scratch)
                finally:
                    _release(scratch, lock)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    while True:
        # On Windows, files made under mkdtemp would keep its owner-only permissions once they had moved.
        (scratch := folder / f"{_UNFINISHED}{secrets.token_hex(5)}").mkdir()
        try:
            lock = _claim(scratch)
        except OSError:  # A file system without locks. There, no other run can claim the folder either.
            lock = None
            break
        if lock is not None:  # Otherwise another run took it for abandoned in the instant before the lock.
            break
    try:
        yield scratch
    finally:
        _release(scratch, lock)


def _claim(scratch: Path) -> int | None:
    """The locked file's descriptor, or None if another run has the folder or has removed it."""
    try:
        lock = os.open(scratch / _LOCK, os.O_RDWR | os.O_CREAT, 0o600)
    except FileNotFoundError:
        return None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(lock), (scratch / _LOCK).stat()):
            return lock
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            os.close(lock)
            raise
    os.close(lock)
    return None


def _release(scratch: Path, lock: int | None) -> None:
    """Unlock the folder, and remove it unless it holds earlier results that could not be put back."""
    spent = not (scratch / _OLD).exists()
    if spent:
        shutil.rmtree(scratch, ignore_errors=True)
    if lock is not None:
        os.close(lock)
    if spent:
        with suppress(OSError):  # On Windows and NFS, an open file stays in its folder.
            if sys.platform == "win32":
                (scratch / _LOCK).unlink()
            scratch.rmdir()


def _files(folder: Path) -> list[str]:
    """Links count as files: once moved, a relative one points at nothing."""
    found = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in found)


def _stamp(path: Path) -> list[int]:
    status = path.lstat()
    return [status.st_size, status.st_mtime_ns]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _swap(folder: Path, scratch: Path, superseded: Iterable[str]) -> None:
    new, old = scratch / _NEW, scratch / _OLD
    made = {name: _stamp(new / name) for name in _files(new)}
    (scratch / _MOVING).write_text(json.dumps(made), encoding="utf-8")
    old.mkdir()
    try:
        for name in sorted({*made, *superseded}):
            if (folder / name).is_file():
                _move(folder / name, old / name)
        for name in made:
            _move(new / name, folder / name)
        old.rename(scratch / _REPLACED)
    except BaseException:
        _undo_swap(folder, scratch)
        raise


def _undo_swap(folder: Path, scratch: Path) -> None:
    """Nothing is deleted or overwritten, and if this is itself cut short it can be done again."""
    new, old = scratch / _NEW, scratch / _OLD
    try:
        made = dict(json.loads((scratch / _MOVING).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        made = {}
    for name, stamp in made.items():
        inside = not Path(name).anchor and ".." not in Path(name).parts
        moved = inside and os.path.lexists(folder / name) and not os.path.lexists(new / name)
        if moved and _stamp(folder / name) == stamp:
            _move(folder / name, new / name)
    for name in _files(old):
        if not os.path.lexists(folder / name):
            _move(old / name, folder / name)
    if _files(old):
        kept = old.rename(folder / scratch.name.replace(_UNFINISHED, "earlier-results-"))
        _log.warning("Earlier results whose names are now taken by other files are in %s.", kept)
    else:
        old.rename(scratch / _REPLACED)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the end of the block."""
    held: list[int] = []
    usual = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            usual[number] = signal.signal(number, lambda caught, _: held.append(caught))
    try:
        yield
    finally:
        for number, handler in usual.items():
            with suppress(TypeError):  # A handler set outside Python cannot be put back.
                signal.signal(number, handler)
        for caught in held[:1]:
            signal.raise_signal(caught)
