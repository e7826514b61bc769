"""The command line: results on standard output, all else on standard error, and exit code 2 for bad input."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from typing import Any

from scaup_bayes.cli.commands import app
from scaup_bayes.common.errors import AnalysisWarning, InputError


def main() -> None:
    atexit.register(gc.freeze)  # Collecting the libraries' objects at exit would take a second.
    gc.set_threshold(100_000)  # Nor need they be searched again and again during the run.
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows pipes default to a code page that has no λ.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    # So that unfinished files are cleared away, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings():
        warnings.simplefilter("always", AnalysisWarning)
        warnings.showwarning = _show_warning
        try:
            app(prog_name="scaup-bayes")
        except InputError as error:
            print(*(f"Error: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print(
                "Error: the run ran out of memory. Give fewer --draws, or close other programs.",
                file=sys.stderr,
            )
            sys.exit(2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
