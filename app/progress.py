"""Showing on standard error that a long run is getting on."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from bdbattery.diagrams.runner import TIME, Observer, Signals

_PATIENCE_S = 1.0
_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def progress_bar(name: str, samples: int) -> Iterator[Observer]:
    """A bar on a terminal, and a line now and then elsewhere. A short run shows neither."""
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(escape(name), total=samples)
    due = None

    def observe(batch: Signals) -> None:
        nonlocal due
        bar.advance(task, len(batch[TIME]))
        due = due or time.monotonic() + _PATIENCE_S
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_EVERY_S
            if console.is_terminal:
                bar.start()
            else:
                print(f"{name}: {bar.tasks[0].completed:,} of at most {samples:,} samples", file=sys.stderr)

    try:
        yield observe
    finally:
        if console.is_terminal:
            bar.stop()
