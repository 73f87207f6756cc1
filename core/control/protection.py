"""Protection: debounced checks on the measurements, which open a contactor and keep it open."""

import math

import numpy as np

from bdbattery.core.control.controllers import extremes
from bdbattery.core.native import Struct, Vector, jit

CAUSES = 7
_UNANSWERED_STEPS = 3


class ProtectionInputs(Struct):
    demand: float
    current: float
    voltage: Vector
    temperature: Vector = np.full(1, math.nan)
    clear: float = 0.0


class ProtectionState(Struct):
    samples: Vector = np.zeros(CAUSES)
    """For how long each check has failed."""
    latched: Vector = np.zeros(CAUSES)
    has_thermometer: bool
    last_a: float
    last_v: Vector
    unanswered: Vector
    """The steps in current since each voltage last changed."""


class ProtectionSettings(Struct):
    debounce_samples: int
    min_voltage_v: float
    max_voltage_v: float
    max_charge_a: float
    max_discharge_a: float
    min_temperature_c: float
    max_temperature_c: float
    max_imbalance_v: float
    step_a: float


class ProtectionOutputs(Struct):
    demand: float
    tripped: bool
    over_voltage: bool
    under_voltage: bool
    over_current: bool
    too_hot_or_cold: bool
    imbalance: bool
    reading_lost: bool
    reading_stuck: bool


@jit
def frozen(u: ProtectionInputs, s: ProtectionState, p: ProtectionSettings) -> bool:
    """Whether a voltage has kept exactly its value through several steps in current."""
    stepped, found = abs(u.current - s.last_a) >= p.step_a, False
    for i in range(len(u.voltage)):
        s.unanswered[i] = s.unanswered[i] + stepped if u.voltage[i] == s.last_v[i] else 0.0
        s.last_v[i] = u.voltage[i]
        found |= s.unanswered[i] >= _UNANSWERED_STEPS
    s.last_a = u.current
    return found


@jit
def latch(u: ProtectionInputs, s: ProtectionState, p: ProtectionSettings, cause: int, failing: bool) -> bool:
    s.samples[cause] = s.samples[cause] + 1 if failing else 0.0
    if s.samples[cause] > p.debounce_samples:
        s.latched[cause] = 1.0
    elif u.clear > 0 and not failing:
        s.latched[cause] = 0.0
    return s.latched[cause] > 0


@jit
def protection(u: ProtectionInputs, s: ProtectionState, p: ProtectionSettings, y: ProtectionOutputs) -> None:
    lowest_v, highest_v, all_voltages = extremes(u.voltage)
    coldest, hottest, all_temperatures = extremes(u.temperature)
    s.has_thermometer |= math.isfinite(hottest)
    complete = math.isfinite(u.current) and all_voltages and (all_temperatures or not s.has_thermometer)

    y.over_voltage = latch(u, s, p, 0, highest_v > p.max_voltage_v)
    y.under_voltage = latch(u, s, p, 1, lowest_v < p.min_voltage_v)
    y.over_current = latch(u, s, p, 2, u.current > p.max_charge_a or -u.current > p.max_discharge_a)
    y.too_hot_or_cold = latch(u, s, p, 3, coldest < p.min_temperature_c or hottest > p.max_temperature_c)
    y.imbalance = latch(u, s, p, 4, highest_v - lowest_v > p.max_imbalance_v)
    y.reading_lost = latch(u, s, p, 5, not complete)
    y.reading_stuck = latch(u, s, p, 6, frozen(u, s, p))
    y.tripped = s.latched.sum() > 0
    y.demand = 0.0 if y.tripped else u.demand
