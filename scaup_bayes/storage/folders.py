"""Write a set of files whole or not at all."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scaup_bayes.common.errors import InputError


def _refusal(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot be written to ({error.strerror or error}). Earlier results are intact."
    )


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Find out now, and not after sampling. Nothing is left behind."""
    protected = {os.path.realpath(path) for path in inputs}
    targets = [folder / name for name in names]
    for target in targets:
        if os.path.realpath(target) in protected:
            raise InputError(
                f"{target} is one of the inputs, and would be overwritten. Choose another --out."
            )
        if os.path.isdir(target):  # noqa: PTH112 - unlike Path.is_dir, it never raises.
            raise InputError(f"{target} is a folder, where a file must be written. Choose another --out.")
    for parent in sorted({target.parent for target in targets}):
        existing = next(path for path in (parent, *parent.absolute().parents) if os.path.lexists(path))
        try:
            Path(tempfile.mkdtemp(dir=existing)).rmdir()
        except OSError as error:
            raise InputError(
                f"{parent}: cannot be written to ({error.strerror}). Choose another --out."
            ) from None


@contextmanager
def written_whole(folder: Path, superseded: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into ``folder`` if all goes well.

    Files named in ``superseded`` are then removed unless replaced, so that two runs never mix.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise _refusal(folder, error) from None
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        yield new
        made = [str(path.relative_to(new)) for path in new.rglob("*") if path.is_file()]
        with _uninterrupted():
            _swap(
                folder, new, old, made, [name for name in {*made, *superseded} if (folder / name).is_file()]
            )
    except OSError as error:
        raise _refusal(folder, error) from None
    finally:
        if not old.exists():  # Otherwise it holds earlier results that could not be put back.
            shutil.rmtree(scratch, ignore_errors=True)


def _swap(folder: Path, new: Path, old: Path, made: list[str], earlier: list[str]) -> None:
    moves = [(folder / name, old / name) for name in earlier] + [(new / name, folder / name) for name in made]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)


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
