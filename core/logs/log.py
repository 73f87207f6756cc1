"""Measurements of one cell, row for row as they were recorded."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError

_SHORTEST_GAP_S = 10.0
_GAP_RATIO = 10.0
_NEIGHBOURS = 5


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

    def __post_init__(self) -> None:
        for name in ("time_s", "current_a", "voltage_v", "temperature_c", "charge_ah"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._column(name))
        time = self.time_s
        if not (np.isfinite(time).all() and (time[1:] >= time[:-1]).all()):
            raise InputError(f"{self.name}: time_s must be finite and never fall; read_log repairs it")

    def _column(self, name: str) -> NDArray[np.float64]:
        try:
            values = np.asarray(getattr(self, name), dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: {name} must be an array of numbers") from None
        if values.ndim != 1 or values.shape != np.shape(self.time_s):
            raise InputError(f"{self.name}: {name} has the shape {values.shape}, not one value a row")
        return values

    def __len__(self) -> int:
        return len(self.time_s)

    def gaps(self) -> NDArray[np.bool_]:
        """For each interval between two rows, whether logging stopped there.

        A gap lasts over 10 s, and over ten times the usual interval on both sides of it. An interval
        that is as long as the next or the one before is slow logging.
        """
        intervals = np.diff(self.time_s)
        gaps = intervals > _SHORTEST_GAP_S
        if not gaps.any():
            return gaps
        moving = intervals[intervals > 0]
        if len(moving) == 1:
            return np.zeros_like(gaps)
        long = np.flatnonzero(moving > _SHORTEST_GAP_S)
        padded = np.pad(moving, _NEIGHBOURS)
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)[long]
        before, after = around[:, :_NEIGHBOURS], around[:, _NEIGHBOURS + 1 :]
        usual = np.maximum(np.median(before, axis=1), np.median(after, axis=1))
        usual[usual == 0] = np.median(moving)
        length = moving[long]
        regular = np.isclose(before[:, -1], length, rtol=0.02) | np.isclose(after[:, 0], length, rtol=0.02)
        gaps[np.flatnonzero(gaps)] = (length > _GAP_RATIO * usual) & ~regular
        return gaps
