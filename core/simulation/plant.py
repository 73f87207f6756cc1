"""The electrical state of one cell, and how a current moves it."""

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
    ocv_and_slope,
    rc_step,
    soc_change,
)
from bdbattery.core.native import Struct, Vector, jit


class CellState(Struct):
    soc: float
    hysteresis_v: float
    rc_v: Vector = np.zeros(MAX_PAIRS)


def relaxed(model: Model, soc: float) -> CellState:
    return CellState(soc=soc, hysteresis_v=first_hysteresis(circuit_at(model, soc, math.nan), soc))


@jit
def rc_voltage(model: Model, cell: CellState) -> float:
    voltage = 0.0
    for j in range(model.pairs):
        voltage += cell.rc_v[j]
    return voltage


@jit
def inner_voltage(model: Model, cell: CellState) -> float:
    """The voltage behind R0."""
    return ocv(model, cell.soc) + cell.hysteresis_v + rc_voltage(model, cell)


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
def outlook(
    model: Model, circuit: Circuit, cell: CellState, sign: float, dt: float, ah: float
) -> tuple[float, float]:
    """The E and R for which a current I of this sign, held for `dt`, ends at a voltage of E + R I."""
    voltage, slope = ocv_and_slope(model, cell.soc)
    slope += model.hysteresis_rate * max(circuit.hysteresis_v - sign * cell.hysteresis_v, 0.0)
    voltage += cell.hysteresis_v
    resistance = circuit.r0_ohm + slope * dt / (3600 * ah)
    for j in range(model.pairs):
        a, b = rc_step(circuit, j, dt)
        voltage += a * cell.rc_v[j]
        resistance += b
    return voltage, resistance


@jit
def free_run(
    model: Model,
    cell: CellState,
    current: Vector,
    temperature_c: Vector,
    dt: float,
    soc: Vector | None = None,
) -> Vector:
    """The voltage under a given current, with no correction from measurements. `soc` replaces the count."""
    voltage = np.empty(len(current))
    for k in range(len(current)):
        if soc is not None:
            cell.soc = soc[k]
        circuit = circuit_at(model, cell.soc, temperature_c[k])
        voltage[k] = inner_voltage(model, cell) + circuit.r0_ohm * current[k]
        advance(model, circuit, cell, current[k], dt, model.capacity_ah)
    return voltage
