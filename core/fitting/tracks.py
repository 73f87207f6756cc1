"""A log on the clock with its SOC counted, which is what a model is fitted to and judged on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, warn
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import Sampled, resample
from bdbattery.core.model import FULL_SOC
from bdbattery.core.native import Vector
from bdbattery.core.simulation.plant import free_run, relaxed

_SHORTEST_CHARGE_S = 120.0
_SOC_SLACK = 0.05
_LOWEST_SOC = -0.3


@dataclass(frozen=True)
class Track:
    name: str
    rows: Sampled
    soc: Vector

    @property
    def current_a(self) -> Vector:
        return np.nan_to_num(self.rows.current_a)

    @property
    def temperature_c(self) -> Vector:
        """NaN throughout if it was not measured."""
        values = self.rows.temperature_c
        if values is None or not (known := np.flatnonzero((values > -100) & (values < 200))).size:
            return np.full(len(self.soc), np.nan)
        return np.interp(np.arange(len(values)), known, values[known])

    @property
    def measured(self) -> NDArray[np.bool_]:
        return np.isfinite(self.rows.voltage_v + self.rows.current_a) & ~self.rows.held

    def error_v(self, cell: Cell) -> Vector:
        """Measured less free-running voltage, or NaN where nothing was measured."""
        model = cell.model
        start = relaxed(model, self.soc[0])
        simulated = free_run(model, start, self.current_a, self.temperature_c, self.rows.dt)
        return np.where(self.measured, self.rows.voltage_v - simulated, np.nan)


def track(log: Log, capacity_ah: float, soc0: float | None = None, dt: float | None = None) -> Track:
    """SOC is `soc0` at the first row; by default 1 at the end of the first full charge, or the first row."""
    rows = resample(log.mean_cell(), dt)
    if np.isfinite(rows.voltage_v + rows.current_a).sum() < 10:
        raise InputError(f"{log.name} has too few rows with both a current and a voltage to fit")
    moved = rows.soc_moved(capacity_ah)
    if soc0 is not None:
        soc = soc0 + moved
    elif (full := end_of_full_charge(rows, capacity_ah)) is not None:
        soc = 1 + moved - moved[full]
    elif moved.max() > _SOC_SLACK:
        soc = 1 + moved - moved.max()
        warn(f"{log.name} neither starts full nor has a full charge, so its fullest point is taken as SOC 1")
    else:
        soc = 1 + moved
    if soc.min() < _LOWEST_SOC or soc.max() > 1 - _LOWEST_SOC:
        raise InputError(
            f"with a capacity of {capacity_ah:g} Ah, SOC in {log.name} runs from {soc.min():.3g} to "
            f"{soc.max():.3g}. Check the capacity, the SOC at the start, and the unit and sign of current."
        )
    if (start := _miscounted_charge(rows, soc, capacity_ah)) is not None:
        warn(
            f"{log.name} returns to its full voltage with much less charge than it gave, as a current "
            f"offset would cause. It is left out from {rows.time_s[start]:.0f} s on."
        )
        return Track(log.name, rows.first(start), soc[:start])
    return Track(log.name, rows, soc)


def _miscounted_charge(rows: Sampled, soc: Vector, capacity_ah: float) -> int | None:
    """Where a slow charge begins that reaches the voltage of the full start while the count is far short."""
    slow = np.abs(rows.current_a) < capacity_ah / 10
    if soc[0] < FULL_SOC or not slow[0]:
        return None
    short = np.flatnonzero(slow & (rows.voltage_v > rows.voltage_v[0]) & (soc < 1 - 1.5 * _SOC_SLACK))
    if len(short) < 3:
        return None
    emptiest = int(np.argmin(soc[: short[0]]))
    if soc[short[0]] - soc[emptiest] < 0.25:
        return None
    return emptiest + int(np.argmax(np.diff(soc[emptiest:]) > 0))


def end_of_full_charge(rows: Sampled, capacity_ah: float) -> int | None:
    """The sample after the first charge that tapered off while held near the log's highest voltage."""
    charging = np.nan_to_num(rows.current_a) > capacity_ah / 500
    edges = np.flatnonzero(np.diff(charging, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[np.diff(edges)[:, 0] * rows.dt >= _SHORTEST_CHARGE_S]:
        current, voltage = rows.current_a[start:stop], rows.voltage_v[start:stop]
        if not np.isfinite(voltage).any():
            continue
        top = np.nanpercentile(voltage, 99)
        at_top = current[voltage > top - 0.01]
        last = np.median(at_top[-3:])
        tapered = last < min(capacity_ah / 8, np.percentile(at_top, 95) / 2)
        if tapered and top > np.nanpercentile(rows.voltage_v, 99) - 0.05:
            return int(min(stop, len(rows) - 1))
    return None
