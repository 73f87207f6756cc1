"""Putting a log on a regular clock, with its charge conserved."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError, positive
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.logs.flow import Flow, flow, plain
from bdbattery.core.logs.log import Log
from bdbattery.core.native import Matrix, Vector, jit

_JITTER = 1e-4
"""Times within this fraction of a period of a tick are on it."""


@dataclass(frozen=True)
class Sampled:
    """A log on a clock. Each value is the mean over its sample, or NaN if nothing is known of it."""

    dt: float
    start_s: float
    current_a: Vector
    voltage_v: Vector
    """For a pack, the mean of its cells."""
    temperature_c: Vector | None
    held: NDArray[np.bool_]
    """True where the log has no row near the sample, so that an earlier one stands in."""
    cell_voltages_v: Matrix | None = None
    cell_temperatures_c: Matrix | None = None

    def __len__(self) -> int:
        return len(self.current_a)

    def first(self, count: int) -> "Sampled":
        arrays: dict[str, Any] = {k: v[:count] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    @property
    def time_s(self) -> Vector:
        return self.start_s + self.dt * np.arange(len(self))

    def soc_moved(self, capacity_ah: float, coulombic_efficiency: float = 1.0) -> Vector:
        """The change in SOC from the first sample to each one, by counting charge."""
        current = np.nan_to_num(self.current_a[:-1])
        stored = np.where(current > 0, coulombic_efficiency * current, current)
        return np.append(0.0, np.cumsum(stored)) * self.dt / (3600 * capacity_ah)


def natural_period(log: Log) -> float:
    """A log that was recorded on a clock keeps it. Any other gets its usual interval, and 1 s at least."""
    intervals = np.diff(log.time_s)
    if not intervals.any():
        raise InputError(f"{log.name} needs rows at two different times at least")
    usual = float(np.median(intervals[intervals > 0]))
    ticks = np.rint(intervals / usual)
    period = float(f"{intervals.sum() / ticks.sum():.6g}")
    if np.abs(intervals / period - ticks).max() < 10 * _JITTER:
        return period
    return max(1.0, round(usual))


def resample(log: Log, dt: float | None = None) -> Sampled:
    """Average a log over each period of `dt`. Current and voltage get the same weights, so they match."""
    dt = natural_period(log) if dt is None else positive("dt", dt)
    return on_clock(log, flow(log), dt, float(log.time_s[0]))


def on_clock(log: Log, stretches: Flow, dt: float, start_s: float) -> Sampled:
    """The samples from `start_s`, which is not before the first row, to the one that the last row is in."""
    _snap(ticks := (stretches.time_s - start_s) / dt)
    if ticks[-1] >= MAX_SAMPLES:
        raise InputError(
            f"{log.name} would take {ticks[-1]:,.0f} samples of {dt:g} s, and the limit is {MAX_SAMPLES:,}. "
            "Check its time column, or choose a longer --dt."
        )
    count = int(ticks[-1]) + 1
    is_on_clock = len(ticks) == count and np.array_equal(ticks, np.arange(count))
    held = np.full(count, not is_on_clock)

    def mean(values: Vector) -> Vector:
        if is_on_clock:
            return values
        _average(ticks, plain(values), found := np.empty(count), held)
        return found

    def means(table: Matrix | None, lasts: bool) -> Matrix | None:
        return None if table is None else np.transpose([mean(stretches.of(each, lasts)) for each in table.T])

    current, voltage = mean(stretches.current_a), mean(stretches.of(log.voltage_v))
    voltage = voltage if log.series == 1 else voltage / log.series
    temperature = None if log.temperature_c is None else mean(stretches.of(log.temperature_c, lasts=True))
    cells = means(log.cell_voltages_v, lasts=False), means(log.cell_temperatures_c, lasts=True)
    return Sampled(dt, start_s, current, voltage, temperature, held, *cells)


@jit
def _snap(ticks: Vector) -> None:
    for row in range(len(ticks)):
        nearest = np.rint(ticks[row])
        if abs(ticks[row] - nearest) < _JITTER:
            ticks[row] = nearest


@jit
def _average(ticks: Vector, values: Vector, mean: Vector, held: NDArray[np.bool_]) -> None:
    """Cut time at every row and every tick, so that each piece lies in one row and one sample."""
    row = 0
    for sample in range(len(mean)):
        at, total, known = float(sample), 0.0, 0.0
        while at < sample + 1:
            while row + 1 < len(ticks) and ticks[row + 1] <= at:
                row += 1
            end = min(ticks[row + 1], sample + 1.0) if row + 1 < len(ticks) else sample + 1.0
            if math.isfinite(values[row]):
                total, known = total + (end - at) * values[row], known + (end - at)
            if at - ticks[row] < 1:
                held[sample] = False
            at = end
        mean[sample] = total / known
