"""State of power: the most current that every cell can carry over a horizon, within its voltage window."""

import math

import numpy as np

from bdbattery.core.model import (
    CIRCUIT,
    Circuit,
    Model,
    circuit_at,
    ocv,
    ocv_and_slope,
    soc_change,
    with_signal,
)
from bdbattery.core.native import Struct, Vector, jit
from bdbattery.core.simulation.plant import CellState, advance, inner_voltage, outlook

_WIDTH = len(CIRCUIT)


class PowerInputs(Struct):
    demand: float
    current: float
    voltage: Vector
    soc: Vector
    temperature: Vector = np.full(1, math.nan)
    circuit: Vector = np.full(_WIDTH, math.nan)


class Tracked(CellState):
    offset_v: float
    """The measured voltage less the model's, which takes up an error in SOC or in the RC voltages."""


class PowerState(Struct):
    cells: list[Tracked]


class PowerSettings(Struct):
    dt: float
    horizon_s: float
    min_voltage_v: float
    max_voltage_v: float
    max_charge_a: float
    max_discharge_a: float
    model: Model


class PowerOutputs(Struct):
    demand: float
    limited: bool
    max_charge: float
    max_discharge: float
    max_charge_power: float
    max_discharge_power: float


@jit
def circuit_for(u: PowerInputs, p: PowerSettings, i: int, soc: float) -> Circuit:
    identified = u.circuit[i * _WIDTH : (i + 1) * _WIDTH]
    return with_signal(circuit_at(p.model, soc, u.temperature[i]), identified)


@jit
def reach(
    u: PowerInputs, p: PowerSettings, i: int, cell: Tracked, sign: float, size: float
) -> tuple[float, float, float]:
    """The most of `size` that a cell can carry, and the E and R that give its voltage at the horizon."""
    model, limit_v = p.model, p.max_voltage_v if sign > 0 else p.min_voltage_v
    circuit = circuit_for(u, p, i, cell.soc)
    size = min(size, sign * (limit_v - inner_voltage(model, cell) - cell.offset_v) / circuit.r0_ohm)
    inner_v, r_ohm = outlook(model, circuit, cell, sign, p.horizon_s, model.capacity_ah)
    inner_v += cell.offset_v
    size = min(size, sign * (limit_v - inner_v) / r_ohm)
    if size > 0:
        # Toward the ends, the OCV bends and the resistance climbs within one horizon.
        moved = soc_change(model, sign * size, p.horizon_s, model.capacity_ah)
        there = circuit_for(u, p, i, cell.soc + moved)
        open_circuit, slope = ocv_and_slope(model, cell.soc)
        bend_v = ocv(model, cell.soc + moved) - open_circuit - slope * moved
        later_ohm = outlook(model, there, cell, sign, p.horizon_s, model.capacity_ah)[1]
        r_ohm = max(r_ohm, later_ohm + sign * bend_v / size)
        size = min(size, sign * (limit_v - inner_v) / r_ohm)
    return size if size > 0 else 0.0, inner_v, r_ohm


@jit
def string_limit(u: PowerInputs, s: PowerState, p: PowerSettings, sign: float) -> tuple[float, float]:
    """The sizes of the largest current and of its power at the horizon."""
    rated_a = p.max_charge_a if sign > 0 else p.max_discharge_a
    size, inner_v, r_ohm = rated_a, 0.0, 0.0
    for i in range(len(s.cells)):
        most, cell_v, cell_ohm = reach(u, p, i, s.cells[i], sign, rated_a)
        size, inner_v, r_ohm = min(size, most), inner_v + cell_v, r_ohm + cell_ohm
    return size, size * (inner_v + sign * r_ohm * size)


@jit
def power_limit(u: PowerInputs, s: PowerState, p: PowerSettings, y: PowerOutputs) -> None:
    known = math.isfinite(u.current)
    current = u.current if known else 0.0
    for i in range(len(s.cells)):
        cell = s.cells[i]
        known &= math.isfinite(u.voltage[i] + u.soc[i])
        if math.isfinite(u.soc[i]):
            cell.soc = u.soc[i]
        circuit = circuit_for(u, p, i, cell.soc)
        cell.offset_v = u.voltage[i] - inner_voltage(p.model, cell) - circuit.r0_ohm * current
        advance(p.model, circuit, cell, current, p.dt, p.model.capacity_ah)  # To when the demand applies.
    y.max_charge, y.max_charge_power = string_limit(u, s, p, 1.0) if known else (0.0, 0.0)
    y.max_discharge, y.max_discharge_power = string_limit(u, s, p, -1.0) if known else (0.0, 0.0)
    y.demand = min(max(u.demand, -y.max_discharge), y.max_charge) if math.isfinite(u.demand) else u.demand
    y.limited = abs(y.demand) < abs(u.demand)
