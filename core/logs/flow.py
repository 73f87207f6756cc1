"""What flows between a log's rows, so that it moves the charge that the log says was moved."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.logs.gaps import find_gaps
from bdbattery.core.logs.log import Log
from bdbattery.core.native import Vector, jit

_SHARE_OF_RANGE = 0.002
_SECONDS_AT_PEAK = 10.0
_SLOW_S = 10.0


class Flow(NamedTuple):
    """The stretches of a log. Each has one current, and lasts until the next starts."""

    time_s: Vector
    current_a: Vector
    later: Vector | None
    """For each row, how far the stretch after it is like the next row, from 0 to 1. None is 0 throughout."""
    gaps: NDArray[np.bool_]
    """For each row, whether nothing was measured in the stretch after it."""
    pauses: NDArray[np.intp]
    """The rows before which a stretch was put in, for a pause."""
    surplus_ah: float
    """How far the flow is ahead of the counter at the last row."""

    def of(self, readings: Vector, lasts: bool = False) -> Vector:
        """A reading for each stretch, from the rows of its current. Unless it `lasts`, gaps have none."""
        if self.later is not None:
            following = np.append(readings[1:], readings[-1])
            mixed = np.where(self.later == 1, following, readings + self.later * (following - readings))
            readings = np.where(self.later == 0, readings, mixed)
        if not lasts and self.gaps.any():
            readings = np.where(self.gaps, np.nan, readings)
        if len(self.pauses):
            readings = np.insert(readings, self.pauses, readings[self.pauses - 1] if lasts else np.nan)
        return readings

    def charge_ah(self) -> Vector:
        """The charge moved since the first row, at each row."""
        moved = np.append(0.0, np.cumsum(np.nan_to_num(self.current_a[:-1]) * np.diff(self.time_s))) / 3600
        return np.delete(moved, self.pauses + np.arange(len(self.pauses)))


def counter_slack_ah(log: Log) -> float:
    """How far the current may stray from the counter before it is corrected.

    A counter is rounded and lags, so following its every tick would turn a smooth current into a rough one.
    """
    if log.charge_ah is None:
        return 0.0
    return float(_slack(plain(log.time_s), plain(log.current_a), plain(log.charge_ah)))


def flow(log: Log, slack_ah: float | None = None, surplus_ah: float = 0.0) -> Flow:
    """To go through a log in pieces, give each the same `slack_ah`, and the last one's `surplus_ah`."""
    time, current, later = log.time_s, log.current_a, None
    running, pauses = time, np.empty(0, dtype=np.intp)
    if log.paused_s is not None:
        running, pauses = time - np.cumsum(log.paused_s) + log.paused_s, np.flatnonzero(log.paused_s[:-1]) + 1
    gaps = np.append(find_gaps(running, current), False)
    if log.looks_back:
        current, later = np.append(current[1:], current[-1]), np.ones(len(log))
    if log.charge_ah is None and len(rows := _tapering(log)):
        current = current.copy()
        current[rows] = (log.current_a[rows] + log.current_a[rows + 1]) / 2
    if gaps.any():
        current = np.where(gaps, 0.0, current)
    if log.charge_ah is not None:
        current, later = current.copy(), np.zeros(len(log)) if later is None else later
        slack_ah = counter_slack_ah(log) if slack_ah is None else slack_ah
        readings = np.diff(running), plain(log.current_a), plain(log.charge_ah), gaps
        surplus_ah = _follow(*readings, slack_ah, surplus_ah, current, later)
        later = later if later.any() else None
    if log.paused_s is not None:
        time = np.insert(time, pauses, time[pauses] - log.paused_s[pauses - 1])
        current = np.insert(current, pauses, 0.0)
    return Flow(time, current, later, gaps, pauses, surplus_ah)


def _tapering(log: Log) -> NDArray[np.intp]:
    """The slow rows after which the current falls while the voltage stands: it glided, and made no step."""
    seconds = np.diff(log.time_s)
    rows = np.flatnonzero(seconds > _SLOW_S)
    if not len(rows) or np.ptp(seconds) < 1e-3 * seconds.max():
        return rows[:0]  # A log that is on a clock is a row a sample.
    first, second = log.current_a[rows], log.current_a[rows + 1]
    is_held = np.abs(log.voltage_v[rows + 1] - log.voltage_v[rows]) < 1e-3 * log.voltage_v[rows]
    return rows[is_held & (first * second > 0) & (np.abs(second) < 0.995 * np.abs(first))]


def plain(values: Vector) -> Vector:
    """In the one layout that the loops are compiled for."""
    return np.require(values, requirements=["C", "W"])


@jit
def _slack(time: Vector, current: Vector, counter: Vector) -> float:
    peak, low, high = 0.0, math.inf, -math.inf
    for row in range(len(current)):
        peak = abs(current[row]) if abs(current[row]) > peak else peak
        low = counter[row] if counter[row] < low else low
        high = counter[row] if counter[row] > high else high
    # A coarse counter shows itself by standing still under load, and then jumping.
    jumps, total = 0, 0.0
    for row in range(2, len(current)):
        jump = abs(counter[row] - counter[row - 1])
        loaded = min(abs(current[row - 2]), abs(current[row - 1])) > 0.05 * peak
        waited = time[row - 1] - time[row - 2] > 0.5 * (time[row] - time[row - 1])
        if jump > 0 and counter[row - 1] == counter[row - 2] and loaded and waited:
            jumps, total = jumps + 1, total + jump
    tick = 1.5 * total / jumps if jumps > len(current) / 1000 + 2 else 0.0
    return max(tick, min(_SHARE_OF_RANGE * (high - low), _SECONDS_AT_PEAK * peak / 3600))


@jit
def _follow(
    seconds: Vector,
    logged: Vector,
    counter: Vector,
    gaps: NDArray[np.bool_],
    slack_ah: float,
    surplus_ah: float,
    current: Vector,
    later: Vector,
) -> float:
    """Correct `current` wherever it would leave the counter by more than the slack."""
    for row in range(len(seconds)):
        counted, hours = counter[row + 1] - counter[row], seconds[row] / 3600
        if not math.isfinite(counted):
            continue
        if hours <= 0:
            surplus_ah -= counted
            continue
        if gaps[row] or not math.isfinite(current[row]):
            # A missing reading stays missing for as long as the counter can spare it.
            if gaps[row] or abs(surplus_ah - counted) > slack_ah:
                current[row] = counted / hours
            else:
                surplus_ah -= counted
            continue
        if abs(surplus_ah + current[row] * hours - counted) > slack_ah:
            # Go back to the counter as far as the two rows allow, and beyond them only as far as need be.
            exact, first, second = (counted - surplus_ah) / hours, logged[row], logged[row + 1]
            if not math.isfinite(first + second):
                first = second = current[row]
            between = min(max(exact, min(first, second)), max(first, second))
            current[row] = min(max(between, exact - slack_ah / hours), exact + slack_ah / hours)
            if first != second:
                later[row] = (between - first) / (second - first)
        surplus_ah += current[row] * hours - counted
    return surplus_ah
