"""Capacity from the probabilities of a cell's ageing modes."""

import math

from bdbattery.core.estimation.matrices import dot
from bdbattery.core.native import Struct, Vector, jit


class ModeInputs(Struct):
    current: float
    mode_probability: Vector


class ModeState(Struct):
    capacity_ah: float
    charge_ah: float
    """How much charge the mean has been taken over."""


class ModeSettings(Struct):
    dt: float
    rated_capacity_ah: float
    capacities_ah: Vector


class CapacityOutputs(Struct):
    capacity: float
    soh: float


@jit
def mode_capacity(u: ModeInputs, s: ModeState, p: ModeSettings, y: CapacityOutputs) -> None:
    """A rest says nothing about capacity, so the mean is over charge, and one discharge's worth at most."""
    charge, now = abs(u.current) * p.dt / 3600, dot(u.mode_probability, p.capacities_ah)
    if math.isfinite(charge + now):
        s.charge_ah = min(s.charge_ah, p.rated_capacity_ah) + charge
        s.capacity_ah += charge / s.charge_ah * (now - s.capacity_ah)
    y.capacity, y.soh = s.capacity_ah, s.capacity_ah / p.rated_capacity_ah
