"""Current and voltage averaged over a slower block's period, so that it loses none of the charge."""

import math

from bdbattery.core.native import Struct, Vector, jit


class Readings(Struct):
    current: Vector
    voltage: Vector


class MeanState(Struct):
    sample: int
    total: Readings
    count: Readings


class MeanSettings(Struct):
    every: int
    r0_ohm: float


@jit
def _gather(values: Vector, total: Vector, count: Vector, mean: Vector, is_due: bool) -> None:
    for i in range(len(values)):
        if math.isfinite(values[i]):
            total[i], count[i] = total[i] + values[i], count[i] + 1
        if is_due:
            mean[i], total[i], count[i] = total[i] / count[i], 0.0, 0.0


@jit
def period_mean(u: Readings, s: MeanState, p: MeanSettings, y: Readings) -> None:
    """The outputs are good only in the samples in which the slower block runs."""
    is_due = s.sample % p.every == 0
    _gather(u.current, s.total.current, s.count.current, y.current, is_due)
    _gather(u.voltage, s.total.voltage, s.count.voltage, y.voltage, is_due)
    if s.sample == 0:
        # All of the first period but this sample lies before the start, when the cell is taken to rest.
        unseen = 1 - 1 / p.every
        for i in range(len(y.voltage)):
            y.voltage[i] -= p.r0_ohm * unseen * y.current[i % len(y.current)]
        for i in range(len(y.current)):
            y.current[i] /= p.every
    s.sample += 1
