"""What follows an IMM: capacity from its modes, and Bustos's artificial measurements of R0 and capacity."""

import math

from bdbattery.core.estimation.matrices import dot
from bdbattery.core.estimation.measurements import Ammeter, Measurements, read_current, usable
from bdbattery.core.model import Model, ocv
from bdbattery.core.native import Struct, Vector, jit

GUESS_SOC = 0.01  # The first guess counts as this much charge, so the modes soon replace it.
_LEAST_C_RATE = 0.1  # R0 is the drop over the current, so a smaller one would magnify the model's error.
_LEAST_CHARGE_SHARE = 0.25  # Of the charge that a step of SOC should take. With less, it was a correction.


class ModeInputs(Struct):
    current: float
    mode_probability: Vector


class ModeState(Struct):
    capacity_ah: float
    charge_ah: float
    """How much charge the mean has been taken over."""


class ModeSettings(Struct):
    dt: float
    over_charge: bool
    rated_capacity_ah: float
    capacities_ah: Vector


class CapacityOutputs(Struct):
    capacity: float
    soh: float


@jit
def mode_capacity(u: ModeInputs, s: ModeState, p: ModeSettings, y: CapacityOutputs) -> None:
    """A rest says nothing about capacity, so our mean is over charge, and one discharge's worth at most."""
    current = abs(u.current) if p.over_charge else 1.0
    charge, now = current * p.dt / 3600, dot(u.mode_probability, p.capacities_ah)
    if math.isfinite(charge + now):
        s.charge_ah = min(s.charge_ah, p.rated_capacity_ah if p.over_charge else math.inf) + charge
        s.capacity_ah += charge / s.charge_ah * (now - s.capacity_ah)
    y.capacity, y.soh = s.capacity_ah, s.capacity_ah / p.rated_capacity_ah


class ParameterInputs(Measurements):
    soc: float
    polarisation: float
    mode_probability: Vector


class ParameterState(Struct):
    r0_ohm: float
    capacity_ah: float
    first_soc: float = math.nan
    charge_ah: float
    ammeter: Ammeter


class ParameterSettings(Struct):
    dt: float
    soc_step: float
    gating: bool
    models: list[Model]


class ParameterOutputs(Struct):
    r0: float
    capacity: float
    r0_fresh: bool
    capacity_fresh: bool


@jit
def measure_parameters(
    u: ParameterInputs, s: ParameterState, p: ParameterSettings, y: ParameterOutputs
) -> None:
    gated_ah = p.models[0].capacity_ah if p.gating else 0.0
    y.r0_fresh = usable(u) and abs(u.current) > _LEAST_C_RATE * gated_ah
    if y.r0_fresh:
        drop = u.voltage - u.polarisation
        for j in range(len(p.models)):
            drop -= u.mode_probability[j] * ocv(p.models[j], u.soc)
        s.r0_ohm = drop / u.current
    moved = u.soc - s.first_soc
    least_ah = p.soc_step * gated_ah * _LEAST_CHARGE_SHARE
    y.capacity_fresh = abs(moved) >= p.soc_step and abs(s.charge_ah) > least_ah
    if y.capacity_fresh:
        s.capacity_ah = abs(s.charge_ah / moved)
    if not abs(moved) < p.soc_step:
        s.first_soc, s.charge_ah = u.soc, 0.0
    s.charge_ah += read_current(s.ammeter, u.current, p.dt)[0] * p.dt / 3600
    y.r0, y.capacity = s.r0_ohm, s.capacity_ah
