"""Blanking readings that no cell could have given."""

import math

from bdbattery.core.estimation.measurements import Measurements
from bdbattery.core.model import Model, circuit_at
from bdbattery.core.native import Struct, jit

_LEAST_ANSWER_V = 0.25  # A step of current that should move the voltage by less is not worth doubting.
_LEAST_STEP_C_RATE = 0.1  # Nor is one this small, which spares most samples the look-up of R0.
_ANSWER_SHARE = 0.1  # Of that move. No error in R0 explains a smaller one.
_LONGEST_SPIKE = 3  # In samples. A jump that lasts longer is real.
_MOST_C_RATE = 200.0  # Above any cell's short circuit.
_LOWEST_SHARE, _HIGHEST_SHARE = 0.5, 1.25  # Of the cell's limits of voltage. Even abuse stays inside.
_COLDEST_C, _HOTTEST_C = -70.0, 150.0  # A sensor that reads beyond these is open or shorted.
_JUMP_C, _JUMP_C_PER_S = 15.0, 1.0  # A cell's mass lets its temperature change no faster.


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
    jumped = abs(u.temperature - s.temperature) > _JUMP_C + _JUMP_C_PER_S * p.dt
    s.temperature_spikes = s.temperature_spikes + 1 if jumped else 0
    absurd = u.temperature < _COLDEST_C or u.temperature > _HOTTEST_C
    bad_temperature = absurd or 0 < s.temperature_spikes <= _LONGEST_SPIKE
    y.temperature = math.nan if bad_temperature else u.temperature
    if math.isfinite(y.temperature):
        s.temperature = y.temperature

    bad_voltage = u.voltage < _LOWEST_SHARE * p.min_voltage_v or u.voltage > _HIGHEST_SHARE * p.max_voltage_v
    y.voltage = math.nan if bad_voltage else u.voltage

    step_a = abs(u.current - s.current)
    is_large = step_a > _LEAST_STEP_C_RATE * p.model.capacity_ah
    answer_v = step_a * circuit_at(p.model, 0.5, s.temperature).r0_ohm if is_large else 0.0
    unanswered = answer_v > _LEAST_ANSWER_V and abs(y.voltage - s.voltage) < _ANSWER_SHARE * answer_v
    s.current_spikes = s.current_spikes + 1 if unanswered else 0
    absurd = abs(u.current) > _MOST_C_RATE * p.model.capacity_ah
    bad_current = absurd or 0 < s.current_spikes <= _LONGEST_SPIKE
    y.current = math.nan if bad_current else u.current
    if math.isfinite(y.current + y.voltage):
        s.current, s.voltage = y.current, y.voltage
    y.sample_rejected = bad_temperature or bad_voltage or bad_current
