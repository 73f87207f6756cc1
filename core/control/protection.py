"""Protection: debounced checks on the measurements, which open a contactor and keep it open."""

import math

import numpy as np

from bdbattery.core.control.controllers import extremes
from bdbattery.core.control.frozen import (
    CurrentWatch,
    TemperatureWatch,
    current_is_frozen,
    temperature_is_frozen,
)
from bdbattery.core.model import Model, circuit_at, soc_at_ocv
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
    ammeter: CurrentWatch
    thermometers: list[TemperatureWatch]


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
    dt: float
    min_swing_v: float
    min_warming_c: float
    model: Model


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
def voltage_is_frozen(u: ProtectionInputs, s: ProtectionState, p: ProtectionSettings) -> bool:
    """Whether a voltage has kept exactly its value through several steps in current."""
    stepped, found = abs(u.current - s.last_a) >= p.step_a, False
    for i in range(len(u.voltage)):
        s.unanswered[i] = s.unanswered[i] + stepped if u.voltage[i] == s.last_v[i] else 0.0
        s.last_v[i] = u.voltage[i]
        found |= s.unanswered[i] >= _UNANSWERED_STEPS
    s.last_a = u.current
    return found


@jit
def is_frozen(u: ProtectionInputs, s: ProtectionState, p: ProtectionSettings) -> bool:
    """Whether any reading is."""
    lowest_v, (coldest_c, hottest_c, _) = extremes(u.voltage)[0], extremes(u.temperature)
    circuit = circuit_at(p.model, soc_at_ocv(p.model, lowest_v if lowest_v < math.inf else 0.0), coldest_c)
    settled_ohm = circuit.r0_ohm + circuit.r_ohm[0] + circuit.r_ohm[1] + circuit.r_ohm[2]
    allowed_a = 0.0 if s.latched.sum() > 0 else u.demand
    found = voltage_is_frozen(u, s, p)
    found |= current_is_frozen(s.ammeter, p, u.current, allowed_a, u.voltage, settled_ohm)
    # In a gap of a log, the last temperature stands in. That is a lost reading, and no sign of a stuck one.
    is_measured = math.isfinite(u.current + lowest_v)
    least_ohm = min(circuit.r0_ohm, circuit_at(p.model, 0.5, hottest_c).r0_ohm)
    heat_w, dt = (least_ohm * u.current**2, p.dt) if is_measured else (0.0, 0.0)
    for i in range(len(u.temperature)):
        found |= temperature_is_frozen(s.thermometers[i], u.temperature[i], heat_w, dt, p)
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
    y.reading_stuck = latch(u, s, p, 6, is_frozen(u, s, p))
    y.tripped = s.latched.sum() > 0
    y.demand = 0.0 if y.tripped else u.demand
