"""Share the drawing of figures with a second process. matplotlib cannot use threads."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import IO

from scaup_bayes.common.errors import InputError
from scaup_bayes.common.threads import cores

Files = dict[str, bytes]


def load_matplotlib() -> None:
    """matplotlib cannot be imported without a folder for its cache, in the home or the temporary folder."""
    try:
        import matplotlib.font_manager  # noqa: F401
    except OSError as error:
        raise InputError(
            "matplotlib cannot write its cache. Free some space in the home or the temporary folder, or set "
            f"MPLCONFIGDIR to a folder that can be written to ({error.__cause__ or error})."
        ) from None


def made_on_two_cores(
    make: Callable[[str], Files], names: Sequence[str], first: Callable[[], None] = lambda: None
) -> Iterator[tuple[str, Files]]:
    """``make(name)`` for each name. A forked helper works from the far end, also while ``first`` runs here.

    Nothing waits for the helper, so if it fails or hangs its share is simply made here.
    """
    load_matplotlib()  # Before the fork: the helper never exits in a way that tidies up a cache or its lock.
    with ExitStack() as stack:
        parcels: dict[str, IO[bytes]] = {}
        # Elsewhere, forking is unsafe or impossible, and a new process would cost more than it saves.
        if sys.platform == "linux" and cores() > 1 and not multiprocessing.current_process().daemon:
            with warnings.catch_warnings(), suppress(OSError):
                warnings.simplefilter("ignore", DeprecationWarning)  # That a fork could hang.
                # These files have no names, so even a run that is killed leaves none behind.
                parcels = {name: stack.enter_context(tempfile.TemporaryFile()) for name in names}
                helper = multiprocessing.get_context("fork").Process(target=_help, args=(make, parcels))
                helper.start()
                stack.callback(helper.join)
                stack.callback(helper.kill)
        first()
        for name in names:
            yield name, (name in parcels and _received(parcels[name])) or make(name)


def _received(parcel: IO[bytes]) -> Files:
    """Nothing, unless the helper has written all of it."""
    if sys.platform == "linux":
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            # An ordinary read would move the position in the file, which the helper shares.
            return pickle.loads(os.pread(parcel.fileno(), os.fstat(parcel.fileno()).st_size, 0))
    return {}


def _help(make: Callable[[str], Files], parcels: dict[str, IO[bytes]]) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        threading.Thread(target=_end_with_the_main_process, daemon=True).start()
        gc.freeze()  # Collecting a closed window here would break the main process's link to the screen.
        for name, parcel in reversed(parcels.items()):
            pickle.dump(make(name), parcel)
            parcel.flush()
    finally:
        os._exit(0)  # Any error will recur, and be reported, in the main process.


def _end_with_the_main_process() -> None:
    if main := multiprocessing.parent_process():
        main.join()
        os._exit(0)
