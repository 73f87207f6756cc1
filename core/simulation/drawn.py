"""The current that a load in watts or volts would draw from the battery as it now is."""

import math

import numpy as np

from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.core.native import Empty, Struct, Vector, jit
from bdbattery.core.simulation.pack import current_at_power


class DrawnInputs(Struct):
    demand: float
    current: float
    voltage: Vector
    resistance: Vector = np.zeros(1)
    voltage_limit: float = NO_LIMIT
    power_limit: float = NO_LIMIT


class DrawnState(Struct):
    inner_v: Vector
    """Each cell's voltage behind its resistance, as it was last known."""


class DrawnOutputs(Struct):
    demand: float


@jit
def drawn(u: DrawnInputs, s: DrawnState, p: Empty, y: DrawnOutputs) -> None:
    """Such a load asks a supply for too much and sets a limit, which would mislead a controller."""
    sign, size = math.copysign(1.0, u.demand), abs(u.demand)
    inner_v, r_ohm = 0.0, 0.0
    for i in range(len(u.voltage)):
        if math.isfinite(u.voltage[i] + u.current):
            s.inner_v[i] = u.voltage[i] - u.resistance[i] * u.current
        inner_v, r_ohm = inner_v + s.inner_v[i], r_ohm + u.resistance[i]
        if abs(u.voltage_limit) < NO_LIMIT and u.resistance[i] > 0:
            size = min(size, sign * (u.voltage_limit - s.inner_v[i]) / u.resistance[i])
    if abs(u.power_limit) < NO_LIMIT and inner_v > 0:
        size = min(size, current_at_power(inner_v, r_ohm, sign * abs(u.power_limit)))
    y.demand = sign * size if size > 0 and inner_v > 0 else 0.0
