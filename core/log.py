"""Measurements of one cell, row for row as they were recorded."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Log:
    """A recording. Time is finite and never falls; NaN marks a missing reading.

    Positive current charges the cell, and a row's current flows until the next row.
    """

    time_s: NDArray[np.float64]
    current_a: NDArray[np.float64]
    voltage_v: NDArray[np.float64]
    temperature_c: NDArray[np.float64] | None = None
    charge_ah: NDArray[np.float64] | None = None
    """The cycler's own count of net charge since the first row, where the file has one."""
    name: str = "log"
    notes: tuple[str, ...] = ()
    """What the reader decided, dropped or repaired."""

    def __len__(self) -> int:
        return len(self.time_s)
