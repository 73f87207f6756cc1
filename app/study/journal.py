"""Finished work, kept line by line so that an interrupted job can go on."""

import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Row = dict[str, Any]


def read_journal(path: Path, fingerprint: str) -> dict[int, Row]:
    """The rows of the job with this fingerprint, by number. A line that was cut off is passed over."""
    rows = {}
    with contextlib.suppress(FileNotFoundError), path.open("rb") as lines:
        for line in lines:
            with contextlib.suppress(ValueError, TypeError):
                job, number, row = json.loads(line)
                if job == fingerprint:
                    rows[number] = row
    return rows


@contextlib.contextmanager
def journal(path: Path, fingerprint: str) -> Iterator[Callable[[int, Row], None]]:
    """Yields the function that adds a row."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        # The newline comes first, to end any line that was cut off.
        yield lambda number, row: print(
            f"\n{json.dumps([fingerprint, number, row])}", end="", file=file, flush=True
        )
