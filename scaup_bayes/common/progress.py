"""Progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[..., None]]:
    """Yield a function that advances the bar by one step, or by as many as it is given."""
    if not show:
        yield lambda steps=1: None
        return
    # A notebook redraws a line as a terminal does, and needs no widget for it.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    console = Console(file=sys.stderr, force_jupyter=False, force_terminal=in_notebook or None)
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps=1: bar.advance(task, steps)


def tell(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
