"""Playing rows of times and values on the clock."""

import math

from bdbattery.core.native import Empty, Struct, Vector, jit

_ROUNDING = 1e-6
"""A row within this share of a sample from a tick is on that tick."""


class SeriesState(Struct):
    sample: int


class SeriesSettings(Struct):
    """`times` start at 0. The last row is where the series ends, or starts again."""

    dt: float
    interpolate: bool
    repeat: bool
    average: bool
    times: Vector
    values: Vector


class SeriesOutputs(Struct):
    value: float
    ended: bool


@jit
def row_at(times: Vector, time: float) -> int:
    """The last row that is not after `time`, or else the first."""
    low, high = 0, len(times)
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@jit
def _value(p: SeriesSettings, row: int, time: float) -> float:
    if not p.interpolate or row == len(p.times) - 1 or time - p.times[row] <= _ROUNDING * p.dt:
        return p.values[row]
    share = (time - p.times[row]) / (p.times[row + 1] - p.times[row])
    return p.values[row] + share * (p.values[row + 1] - p.values[row])


@jit
def _mean(p: SeriesSettings, row: int, time: float) -> float:
    last, area, left = len(p.times) - 1, 0.0, p.dt
    while left > _ROUNDING * p.dt:
        if row == last and p.repeat:
            row, time = 0, 0.0
        taken = left if row == last else min(left, p.times[row + 1] - time)
        if taken > 0:
            area += taken * _value(p, row, time + taken / 2)
        row, time, left = row + 1, time + taken, left - taken
    return area / (p.dt - left)


@jit
def series(u: Empty, s: SeriesState, p: SeriesSettings, y: SeriesOutputs) -> None:
    time, length, slack = s.sample * p.dt, p.times[len(p.times) - 1], _ROUNDING * p.dt
    y.ended = not p.repeat and time + p.dt + slack >= length
    if p.repeat:
        time -= length * math.floor((time + slack) / length)
    row = row_at(p.times, time + slack)
    y.value = _mean(p, row, time) if p.average else _value(p, row, time)
    s.sample += 1
