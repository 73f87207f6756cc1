"""Measurements of one cell or pack, row for row as they were recorded."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError, whole
from bdbattery.core.logs.gaps import find_gaps

_COLUMNS = ("time_s", "current_a", "voltage_v", "temperature_c", "charge_ah", "paused_s")
_TABLES = ("cell_voltages_v", "cell_temperatures_c")


@dataclass(frozen=True, eq=False)
class Log:
    """A recording. Time is finite and never falls; NaN marks a missing reading.

    Positive current charges. Current and voltage are those at the terminals, also for a pack.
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
    looks_back: bool = False
    """Whether a row's current has flowed since the row before. Otherwise it flows until the next."""
    paused_s: NDArray[np.float64] | None = None
    """How long the test stood still after each row, where the file tells of a pause."""
    series: int = 1
    parallel: int = 1
    cell_voltages_v: NDArray[np.float64] | None = None
    """A column for each cell of the string, or for its lowest and its highest."""
    cell_temperatures_c: NDArray[np.float64] | None = None
    assumed: tuple[str, ...] = ()
    """Those of "time" and "current" whose unit nothing told."""

    def __post_init__(self) -> None:
        for name in (*_COLUMNS, *_TABLES):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._column(name))
        for name in ("series", "parallel"):
            object.__setattr__(self, name, whole(name, getattr(self, name), 1))
        time = self.time_s
        if not (np.isfinite(time).all() and (time[1:] >= time[:-1]).all()):
            raise InputError(f"{self.name}: time_s must be finite and never fall; read_log repairs it")

    def _column(self, name: str) -> NDArray[np.float64]:
        try:
            values = np.asarray(getattr(self, name), dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: {name} must be an array of numbers") from None
        if values.ndim != 1 + (name in _TABLES) or values.shape[:1] != np.shape(self.time_s):
            raise InputError(f"{self.name}: {name} has the shape {values.shape}, not one value a row")
        return values

    def __len__(self) -> int:
        return len(self.time_s)

    def gaps(self) -> NDArray[np.bool_]:
        """For each interval between two rows, whether logging stopped there."""
        gaps = find_gaps(self.time_s, self.current_a)
        return gaps if self.paused_s is None else gaps | (self.paused_s[:-1] > 0)

    def mean_cell(self) -> "Log":
        """The log of the pack's average cell."""
        if self.series == self.parallel == 1 and self.cell_voltages_v is None:
            return self
        return replace(
            self,
            current_a=self.current_a / self.parallel,
            voltage_v=self.voltage_v / self.series,
            charge_ah=None if self.charge_ah is None else self.charge_ah / self.parallel,
            series=1,
            parallel=1,
            cell_voltages_v=None,
            cell_temperatures_c=None,
        )
