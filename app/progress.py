"""Showing on standard error that long work is getting on."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from bdbattery.core.judging.verdicts import TIME
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.engine.runner import Observer

_PATIENCE_S = 1.0
_REDRAW_EVERY_S = 0.2
_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def counter(name: str, total: int | None, unit: str, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts work done: on a bar in a terminal, and elsewhere in a line now and then.

    Short work shows neither. There is no thread, so the caller may fork.
    """
    due, bar = None, _bar(name, total)  # Its imports would make a sample late on the bench.

    def advance(count: int) -> None:
        nonlocal done, due
        done, due = done + count, due or time.monotonic() + _PATIENCE_S
        if time.monotonic() < due:
            return
        due = time.monotonic() + (_REDRAW_EVERY_S if bar.console.is_terminal else _LINE_EVERY_S)
        if bar.console.is_terminal:
            bar.update(bar.task_ids[0], completed=done)
            bar.start()
            bar.refresh()
        else:
            print(f"{name}: {done:,}" + (f" of {total:,}" if total else ""), unit, file=sys.stderr)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def _bar(name: str, total: int | None) -> Any:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    bar.add_task(escape(name), total=total)
    return bar


@contextlib.contextmanager
def progress_bar(name: str, samples: int) -> Iterator[Observer]:
    total, unit = (samples, "samples at most") if samples < MAX_SAMPLES else (None, "samples")
    with counter(name, total, unit) as advance:
        yield lambda batch: advance(len(batch[TIME]))
