"""The blocks that are a function of time alone."""

import math

from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit
from bdbattery.core.native.named import Ports
from bdbattery.core.simulation.signals import copy
from bdbattery.core.stock.functions import Output
from bdbattery.core.system.series import row_at

WAVES = ("square", "triangle", "sine")
_SQUARE, _TRIANGLE = 0, 1


class Timed(Ports):
    time: float


@jit
def constant(u: Ports, s: Empty, p: Output, y: Output) -> None:
    copy(p.value, y.value)


class Levels(Struct):
    times: Vector
    values: Matrix


@jit
def piecewise(u: Timed, s: Empty, p: Levels, y: Output) -> None:
    row = row_at(p.times, u.time)
    for i in range(len(y.value)):
        y.value[i] = p.values[row, i]


class Incline(Struct):
    start: float
    level: Vector
    slope: Vector


@jit
def ramp(u: Timed, s: Empty, p: Incline, y: Output) -> None:
    for i in range(len(y.value)):
        y.value[i] = p.level[i] + p.slope[i] * (u.time - p.start) if u.time >= p.start else p.level[i]


class Wave(Struct):
    shape: int
    frequency_hz: float
    phase: float
    duty: float
    amplitude: float
    offset: float


@jit
def waveform(u: Timed, s: Empty, p: Wave, y: Output) -> None:
    turns = u.time * p.frequency_hz - p.phase
    phase = turns - math.floor(turns)
    if p.shape == _SQUARE:
        level = 1.0 if phase < p.duty else -1.0
    elif p.shape == _TRIANGLE:
        level = 4 * phase if phase < 0.25 else 2 - 4 * phase if phase < 0.75 else 4 * phase - 4
    else:
        level = math.sin(phase * 2 * math.pi)
    y.value[0] = level * p.amplitude + p.offset
