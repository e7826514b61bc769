"""Share the drawing of figures with a second process. matplotlib cannot use threads."""

import multiprocessing
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from scaup_bayes.common.threads import cores

Files = dict[str, bytes]


def made_on_two_cores(make: Callable[[str], Files], names: Sequence[str]) -> Iterator[tuple[str, Files]]:
    """``make(name)`` for each name. A forked helper works from the far end of the list.

    Nothing waits for the helper, so if it fails or hangs its share is simply made here.
    """
    with tempfile.TemporaryDirectory() as scratch:
        helper = None
        # Elsewhere, forking is unsafe or impossible, and a new process would cost more than it saves.
        if sys.platform == "linux" and cores() > 1 and not multiprocessing.current_process().daemon:
            with warnings.catch_warnings(), suppress(OSError):
                warnings.simplefilter("ignore", DeprecationWarning)  # That a fork could hang.
                process = multiprocessing.get_context("fork").Process(
                    target=_help, args=(make, names, Path(scratch))
                )
                process.start()
                helper = process
        try:
            for name in names:
                done = Path(scratch, name)
                yield (
                    name,
                    {file.name: file.read_bytes() for file in done.iterdir()}
                    if done.exists()
                    else make(name),
                )
        finally:
            if helper:
                helper.kill()
                helper.join()


def _help(make: Callable[[str], Files], names: Sequence[str], folder: Path) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        import matplotlib

        matplotlib.use("agg")  # The main process keeps any connection to a screen.
        for name in reversed(names):
            (partial := folder / f"{name}.partial").mkdir()
            for file, content in make(name).items():
                (partial / file).write_bytes(content)
            partial.rename(folder / name)
    finally:
        os._exit(0)  # Any error will recur, and be reported, in the main process.
