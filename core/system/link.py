"""A capacitor behind a main contactor and a precharge path, solved exactly over each sample."""

import math

from bdbattery.core.native import Struct, Vector, jit


class LinkInputs(Struct):
    voltage: Vector
    current: float
    resistance: Vector
    precharge: float
    main: float
    power: float = 0.0


class LinkState(Struct):
    voltage: float
    resistor_j: float


class LinkSettings(Struct):
    dt: float
    capacitance_f: float
    precharge_ohm: float
    contactor_ohm: float
    load_ohm: float
    lockout_v: float


class LinkOutputs(Struct):
    demand: float
    link_voltage: float
    gap: float
    resistor_energy: float
    starved: bool
    input_missing: bool


@jit
def _mean_decay(x: float) -> float:
    """The mean of exp(-x t) for t from 0 to 1."""
    return -math.expm1(-x) / x if x > 0 else 1.0


@jit
def _mean_rise(x: float) -> float:
    """The mean of (1 - exp(-x t)) / x for t from 0 to 1."""
    return (1 - _mean_decay(x)) / x if x > 1e-4 else 0.5 - x / 6 + x * x / 24


@jit
def _load_current(power: float, mean_v: float, mean_ohm: float, least_a: float) -> tuple[float, bool]:
    """The steady current I for which I (mean_v + mean_ohm I) is the power, and whether it falls short."""
    room = mean_v * mean_v + 4 * mean_ohm * power
    current = 2 * power / (mean_v + math.sqrt(room)) if room >= 0 else -mean_v / (2 * mean_ohm)
    return max(current, least_a), room < 0 or current < least_a


@jit
def link(u: LinkInputs, s: LinkState, p: LinkSettings, y: LinkOutputs) -> None:
    # The voltage behind the battery's resistance hardly answers to the current, so its delay does no harm.
    terminal_v, battery_ohm = 0.0, 0.0
    for cell in range(len(u.voltage)):
        terminal_v += u.voltage[cell]
        battery_ohm += u.resistance[cell]
    source_v = terminal_v - battery_ohm * u.current
    y.link_voltage, y.gap, y.resistor_energy = s.voltage, terminal_v - s.voltage, s.resistor_j
    y.input_missing = not math.isfinite(source_v + u.precharge + u.main + u.power)

    resistor_s = 1 / p.precharge_ohm if u.precharge > 0.5 else 0.0
    switches_s = resistor_s + (1 / p.contactor_ohm if u.main > 0.5 else 0.0)
    if not math.isfinite(source_v):
        source_v, battery_ohm, switches_s = 0.0, 0.0, 0.0
    path_s = switches_s / (1 + switches_s * battery_ohm)
    total_s = path_s + 1 / p.load_ohm
    x = total_s * p.dt / p.capacitance_f
    # How far the voltage moves, at the sample's end and on average, for each ampere at its start.
    end_ohm, mean_ohm = _mean_decay(x) * p.dt / p.capacitance_f, _mean_rise(x) * p.dt / p.capacitance_f
    inflow = path_s * source_v - total_s * s.voltage

    y.starved = abs(u.power) > 0
    if y.starved and math.isfinite(u.power) and s.voltage > p.lockout_v:
        least_a = min(0.0, (p.lockout_v - s.voltage) / end_ohm - inflow)
        load_a, y.starved = _load_current(u.power, s.voltage + mean_ohm * inflow, mean_ohm, least_a)
        inflow += load_a

    y.demand = path_s * (s.voltage + mean_ohm * inflow - source_v)
    if resistor_s > 0 and path_s > 0:
        fading = inflow / total_s
        lasting = source_v - s.voltage - fading
        square = lasting * (lasting + 2 * fading * _mean_decay(x)) + fading * fading * _mean_decay(2 * x)
        s.resistor_j += p.dt * resistor_s * square * (path_s / switches_s) ** 2
    s.voltage += end_ohm * inflow
