"""An imperfect measurement."""

import numpy as np

from bdbattery.core.native import Struct, jit
from bdbattery.core.native.noise import Random, normal


class SensorInputs(Struct):
    actual: float


class SensorState(Struct):
    hours: float
    random: Random


class SensorSettings(Struct):
    dt: float
    noise: float
    bias: float
    drift_per_h: float
    gain_error: float
    resolution: float


class SensorOutputs(Struct):
    measured: float


@jit
def sensor(u: SensorInputs, s: SensorState, p: SensorSettings, y: SensorOutputs) -> None:
    reading = (1 + p.gain_error) * u.actual + p.bias + p.drift_per_h * s.hours
    if p.noise > 0:
        reading += p.noise * normal(s.random)
    y.measured = p.resolution * np.rint(reading / p.resolution) if p.resolution > 0 else reading
    s.hours += p.dt / 3600
