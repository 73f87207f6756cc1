"""An imperfect measurement."""

import math

import numpy as np

from bdbattery.core.native import Struct, jit
from bdbattery.core.native.noise import Random, normal


class SensorInputs(Struct):
    actual: float


class SensorState(Struct):
    hours: float
    random: Random


class LagState(SensorState):
    lagged: float = math.nan
    last: float


class SensorSettings(Struct):
    dt: float
    noise: float
    bias: float
    drift_per_h: float
    gain_error: float
    resolution: float
    lag_s: float


class SensorOutputs(Struct):
    measured: float


@jit
def measure(actual: float, s: SensorState, p: SensorSettings, y: SensorOutputs) -> None:
    reading = (1 + p.gain_error) * actual + p.bias + p.drift_per_h * s.hours
    if p.noise > 0:
        reading += p.noise * normal(s.random)
    y.measured = p.resolution * np.rint(reading / p.resolution) if p.resolution > 0 else reading
    s.hours += p.dt / 3600


@jit
def sensor(u: SensorInputs, s: SensorState, p: SensorSettings, y: SensorOutputs) -> None:
    measure(u.actual, s, p, y)


@jit
def lagging_sensor(u: SensorInputs, s: LagState, p: SensorSettings, y: SensorOutputs) -> None:
    """It starts settled, and is exact for a quantity that moves in a straight line between samples."""
    if math.isfinite(s.lagged):
        settled = -math.expm1(-p.dt / p.lag_s)
        s.lagged += settled * (s.last - s.lagged) + (1 - settled * p.lag_s / p.dt) * (u.actual - s.last)
    else:
        s.lagged = u.actual
    s.last = u.actual
    measure(s.lagged, s, p, y)
