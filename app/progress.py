"""Showing on standard error that long work is getting on."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from bdbattery.engine.runner import TIME, Observer

_PATIENCE_S = 1.0
_REDRAW_EVERY_S = 0.2
_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def counter(name: str, total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts work done: on a bar in a terminal, and elsewhere in a line now and then.

    Short work shows neither. There is no thread, so the caller may fork.
    """
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task(escape(name), total=total, completed=done)
    due = None

    def advance(count: int) -> None:
        nonlocal due
        bar.advance(task, count)
        due = due or time.monotonic() + _PATIENCE_S
        if time.monotonic() < due:
            return
        due = time.monotonic() + (_REDRAW_EVERY_S if console.is_terminal else _LINE_EVERY_S)
        if console.is_terminal:
            bar.start()
            bar.refresh()
        else:
            print(f"{name}: {bar.tasks[0].completed:,} of {total:,} {unit}", file=sys.stderr)

    try:
        yield advance
    finally:
        if console.is_terminal:
            bar.stop()


@contextlib.contextmanager
def progress_bar(name: str, samples: int) -> Iterator[Observer]:
    with counter(name, samples, "samples at most") as advance:
        yield lambda batch: advance(len(batch[TIME]))
