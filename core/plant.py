"""The simulated cell, behind a supply that limits voltage and power as a cycler does."""

import math

import numpy as np

from bdbattery.core.model import (
    MAX_PAIRS,
    Circuit,
    Model,
    circuit_at,
    first_hysteresis,
    hysteresis_step,
    ocv,
    rc_step,
    soc_change,
)
from bdbattery.core.native import Kernel, Struct, Vector, jit


class CellState(Struct):
    soc: float
    hysteresis_v: float
    rc_v: Vector = np.zeros(MAX_PAIRS)


def relaxed(model: Model, soc: float) -> CellState:
    return CellState(soc=soc, hysteresis_v=first_hysteresis(circuit_at(model, soc, math.nan), soc))


@jit
def inner_voltage(model: Model, cell: CellState) -> float:
    """The voltage behind R0."""
    voltage = ocv(model, cell.soc) + cell.hysteresis_v
    for j in range(model.pairs):
        voltage += cell.rc_v[j]
    return voltage


@jit
def advance(model: Model, circuit: Circuit, cell: CellState, current: float, dt: float, ah: float) -> None:
    """Hold `current` for `dt`, in a cell whose capacity is `ah`."""
    for j in range(model.pairs):
        a, b = rc_step(circuit, j, dt)
        cell.rc_v[j] = a * cell.rc_v[j] + b * current
    moved = soc_change(model, current, dt, ah)
    a, b = hysteresis_step(model, circuit, moved)
    cell.hysteresis_v = a * cell.hysteresis_v + b
    cell.soc += moved


@jit
def free_run(model: Model, cell: CellState, current: Vector, temperature_c: Vector, dt: float) -> Vector:
    """The voltage under a given current, with no correction from measurements."""
    voltage = np.empty(len(current))
    for k in range(len(current)):
        circuit = circuit_at(model, cell.soc, temperature_c[k])
        voltage[k] = inner_voltage(model, cell) + circuit.r0_ohm * current[k]
        advance(model, circuit, cell, current[k], dt, model.capacity_ah)
    return voltage


class PlantInputs(Struct):
    demand: float
    voltage_limit: float = math.nan
    power_limit: float = math.nan


class PlantSettings(Struct):
    dt: float
    temperature_c: float
    model: Model


class PlantOutputs(Struct):
    current: float
    voltage: float
    temperature: float
    soc: float


@jit
def supplied_current(u: PlantInputs, inner_v: float, resistance: float) -> float:
    """The demand, cut back toward zero as far as the limits require. No demand, as NaN, is no current."""
    if not math.isfinite(u.demand):
        return 0.0
    sign, size = math.copysign(1.0, u.demand), abs(u.demand)
    if math.isfinite(u.voltage_limit):
        size = min(size, sign * (u.voltage_limit - inner_v) / resistance)
    if math.isfinite(u.power_limit):
        discriminant = inner_v**2 + 4 * resistance * sign * abs(u.power_limit)
        if discriminant >= 0:  # Otherwise the cell cannot deliver that much power at any current.
            size = min(size, 2 * abs(u.power_limit) / (inner_v + math.sqrt(discriminant)))
    return sign * size if size > 0 else 0.0


@jit
def plant(u: PlantInputs, s: CellState, p: PlantSettings, y: PlantOutputs) -> None:
    circuit = circuit_at(p.model, s.soc, p.temperature_c)
    inner_v = inner_voltage(p.model, s)
    y.current = supplied_current(u, inner_v, circuit.r0_ohm)
    y.voltage = inner_v + circuit.r0_ohm * y.current
    y.temperature = p.temperature_c
    y.soc = s.soc
    advance(p.model, circuit, s, y.current, p.dt, p.model.capacity_ah)


def plant_kernel(model: Model, dt: float, soc: float, temperature_c: float) -> Kernel:
    settings = PlantSettings(dt=dt, temperature_c=temperature_c, model=model)
    return Kernel(plant, PlantInputs(), relaxed(model, soc), settings, PlantOutputs())
