"""Small controllers: a CC-CV charger, an SOC window and a passive balancer."""

import math

import numpy as np

from bdbattery.core.model import Model, circuit_at, soc_at_ocv
from bdbattery.core.native import Struct, Vector, jit
from bdbattery.core.simulation.plant import CellState, outlook

_TAPER_FILTER_S = 10.0


@jit
def extremes(values: Vector) -> tuple[float, float, bool]:
    """The lowest and the highest of the values that are there, and whether all are."""
    lowest, highest, complete = math.inf, -math.inf, True
    for value in values:
        if math.isfinite(value):
            lowest, highest = min(lowest, value), max(highest, value)
        else:
            complete = False
    return lowest, highest, complete


class ChargerInputs(Struct):
    voltage: Vector
    temperature: Vector = np.full(1, math.nan)
    enable: float = 1.0


class ChargerState(Struct):
    demand: float
    mean_a: float
    finished: bool
    cell: CellState


class ChargerSettings(Struct):
    dt: float
    current_a: float
    voltage_v: float
    end_current_a: float
    model: Model


class ChargerOutputs(Struct):
    demand: float
    finished: bool


@jit
def charger(u: ChargerInputs, s: ChargerState, p: ChargerSettings, y: ChargerOutputs) -> None:
    _, highest_v, complete = extremes(u.voltage)
    if not u.enable > 0:
        s.demand, s.mean_a, s.finished = 0.0, p.current_a, False
    elif s.finished or not complete:
        s.demand = 0.0
    else:
        s.cell.soc = soc_at_ocv(p.model, highest_v)
        circuit = circuit_at(p.model, s.cell.soc, extremes(u.temperature)[0])
        r_ohm = outlook(p.model, circuit, s.cell, 1.0, p.dt, p.model.capacity_ah)[1]
        # Half the gain that would settle in one sample leaves room for a cell that has aged.
        s.demand = min(max(s.demand + (p.voltage_v - highest_v) / (2 * r_ohm), 0.0), p.current_a)
        s.mean_a += min(p.dt / _TAPER_FILTER_S, 1.0) * (s.demand - s.mean_a)
        s.finished = s.mean_a <= p.end_current_a
    y.demand, y.finished = 0.0 if s.finished else s.demand, s.finished


class WindowInputs(Struct):
    demand: float
    soc: Vector


class WindowState(Struct):
    empty: bool
    full: bool


class WindowSettings(Struct):
    low: float
    high: float
    band: float


class WindowOutputs(Struct):
    demand: float
    limited: bool


@jit
def soc_window(u: WindowInputs, s: WindowState, p: WindowSettings, y: WindowOutputs) -> None:
    lowest, highest, complete = extremes(u.soc)
    if complete:
        s.empty = lowest <= p.low + (p.band if s.empty else 0.0)
        s.full = highest >= p.high - (p.band if s.full else 0.0)
    y.limited = not complete or (s.empty and u.demand < 0) or (s.full and u.demand > 0)
    y.demand = 0.0 if y.limited else u.demand


class BalancerInputs(Struct):
    soc: Vector
    voltage: Vector


class BalancerState(Struct):
    wanted: Vector


class BalancerSettings(Struct):
    start_above: float
    stop_above: float
    min_soc: float
    bleed_ohm: float


class BalancerOutputs(Struct):
    bleed: Vector
    bleed_current: Vector
    balanced: bool


@jit
def balancer(u: BalancerInputs, s: BalancerState, p: BalancerSettings, y: BalancerOutputs) -> None:
    lowest, _, complete = extremes(u.soc)
    y.balanced = complete
    for i in range(len(u.soc)):
        s.wanted[i] = u.soc[i] - lowest > (p.stop_above if s.wanted[i] else p.start_above)
        on = s.wanted[i] > 0 and complete and lowest >= p.min_soc and math.isfinite(u.voltage[i])
        y.bleed[i], y.bleed_current[i] = on, u.voltage[i] / p.bleed_ohm if on else 0.0
        y.balanced &= not s.wanted[i]
