"""Showing that long work is going on. It goes to standard error, so that JSON stays clean."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pointd.cli.shared.output import console, say

_QUIET_S = 3.0


@contextmanager
def progress(first_stage: str) -> Iterator[Callable[[str], None]]:
    """Yields what to call at each further stage. A terminal gets a spinner; a log gets a line now and then."""
    if sys.stderr.isatty():
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=console(stderr=True), transient=True) as spinner:
            task = spinner.add_task(first_stage, total=None)
            yield lambda stage: spinner.update(task, description=stage)
        return

    stages, done, start = [first_stage], threading.Event(), time.monotonic()

    def report() -> None:
        while not done.wait(_QUIET_S):
            say(f"{stages[-1]} ({time.monotonic() - start:.0f} s)", stderr=True)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield stages.append
    finally:
        done.set()
        reporter.join()
