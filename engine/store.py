"""The signals that a run keeps, in arrays that grow with it and never outgrow the machine."""

import contextlib
import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bdbattery.core.errors import InputError
from bdbattery.core.native import Vector

_FIRST_NUMBERS = 1_000_000
_MOST_OF_MEMORY = 0.6
"""Judging and writing the signals needs the rest."""


class TooLarge(InputError):
    pass


class Store:
    def __init__(self, shapes: Mapping[str, tuple[int, ...]], most_rows: int, may_end_early: bool) -> None:
        self.rows, self._most_rows = 0, most_rows
        self._width = sum(map(math.prod, shapes.values()))
        if not may_end_early:
            self._must_fit(most_rows)
        self._room = min(most_rows, 1 + _FIRST_NUMBERS // max(self._width, 1))
        self._signals = {name: np.empty((self._room, *shape)) for name, shape in shapes.items()}

    def add(self, batch: Mapping[str, Vector], rows: int) -> None:
        if (end := self.rows + rows) > self._room:
            self._must_fit(end)
            self._resize(min(self._most_rows, end + end // 4))
        for name, values in self._signals.items():
            values[self.rows : end] = batch[name]
        self.rows = end

    def finished(self) -> dict[str, Vector]:
        self._resize(self.rows)
        return self._signals

    def _resize(self, rows: int) -> None:
        """In place, so that a long signal is never held twice."""
        for values in self._signals.values():
            values.resize((rows, *values.shape[1:]), refcheck=False)
        self._room = rows

    def _must_fit(self, rows: int) -> None:
        if (needed := 8 * self._width * rows) > _MOST_OF_MEMORY * memory_bytes():
            raise TooLarge(
                f"{rows:,} samples of {self._width:,} numbers need {needed / 1e9:,.1f} GB, too much of "
                f"this machine's {memory_bytes() / 1e9:,.1f} GB of memory. Choose a longer --dt or a "
                "shorter --duration, or keep fewer signals with --keep"
            )


@functools.cache
def memory_bytes() -> float:
    """Linux ends a process that takes too much without a word. Windows raises MemoryError instead."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
