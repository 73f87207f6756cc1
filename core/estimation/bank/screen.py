"""Blanking readings that no cell could have given."""

import math

from bdbattery.core.estimation.filter import Measurements
from bdbattery.core.model import Model, circuit_at
from bdbattery.core.native import Struct, jit

_LEAST_ANSWER_V, _ANSWER_SHARE = 0.25, 0.1
_LONGEST_SPIKE = 3
_MOST_C_RATE = 200.0
_TEMPERATURE_JUMP_C = 15.0


class LastGood(Struct):
    current: float = math.nan
    voltage: float = math.nan
    temperature: float = math.nan
    current_spikes: int
    temperature_spikes: int


class Bounds(Struct):
    dt: float
    min_voltage_v: float
    max_voltage_v: float
    model: Model


class Screened(Struct):
    current: float
    voltage: float
    temperature: float
    sample_rejected: bool


@jit
def screen(u: Measurements, s: LastGood, p: Bounds, y: Screened) -> None:
    jumped = abs(u.temperature - s.temperature) > _TEMPERATURE_JUMP_C + p.dt
    s.temperature_spikes = s.temperature_spikes + 1 if jumped else 0
    bad_temperature = u.temperature < -70 or u.temperature > 150 or 0 < s.temperature_spikes <= _LONGEST_SPIKE
    y.temperature = math.nan if bad_temperature else u.temperature
    if math.isfinite(y.temperature):
        s.temperature = y.temperature

    bad_voltage = u.voltage < 0.5 * p.min_voltage_v or u.voltage > 1.25 * p.max_voltage_v
    y.voltage = math.nan if bad_voltage else u.voltage

    answer_v = abs(u.current - s.current) * circuit_at(p.model, 0.5, s.temperature).r0_ohm
    unanswered = answer_v > _LEAST_ANSWER_V and abs(y.voltage - s.voltage) < _ANSWER_SHARE * answer_v
    s.current_spikes = s.current_spikes + 1 if unanswered else 0
    bad_current = (
        abs(u.current) > _MOST_C_RATE * p.model.capacity_ah or 0 < s.current_spikes <= _LONGEST_SPIKE
    )
    y.current = math.nan if bad_current else u.current
    if math.isfinite(y.current + y.voltage):
        s.current, s.voltage = y.current, y.voltage
    y.sample_rejected = bad_temperature or bad_voltage or bad_current
