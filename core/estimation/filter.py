"""What the SOC filters share: their ports, the state x = [SOC, U1, ...], and the model's equations."""

import math

import numpy as np

from bdbattery.core.estimation.measurements import Ammeter, Measurements, counted
from bdbattery.core.model import CIRCUIT, MAX_PAIRS, Circuit, Model, hysteresis_step, ocv, rc_step, soc_change
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch

STATES = 1 + MAX_PAIRS


class FilterInputs(Measurements):
    circuit: Vector = np.full(len(CIRCUIT), math.nan)
    capacity: float = math.nan


class FilterState(Struct):
    started: bool
    x: Vector
    P: Matrix
    hysteresis_v: float
    mean_innovation_v: float
    uncounted: float
    ammeter: Ammeter


class CountSettings(Struct):
    dt: float
    soc0: float
    capacity_ah: float
    model: Model


class FilterSettings(CountSettings):
    soc_noise_per_root_h: float
    rc_noise_v_per_root_h: float
    voltage_noise_v: float
    checked_guess: bool
    reopening: bool
    charging_error: bool
    circuit_doubt: bool
    capacity_doubt: bool
    clamping: bool


class FilterOutputs(Struct):
    soc: float
    soc_std: float
    voltage_model: float
    sample_used: bool
    soc_clamped: bool
    soc_reopened: bool
    polarisation: float
    """The sum of the RC voltages and the hysteresis."""


@jit
def polarisation(s: FilterState, x: Vector) -> float:
    total = s.hysteresis_v
    for j in range(1, len(s.x)):
        total += x[j]
    return total


@jit
def observe(s: FilterState, model: Model, circuit: Circuit, x: Vector, current: float) -> float:
    """The terminal voltage in state `x`."""
    return ocv(model, x[0]) + polarisation(s, x) + circuit.r0_ohm * current


@jit
def predict(s: FilterState, p: FilterSettings, circuit: Circuit, current: float, capacity_ah: float) -> None:
    """x = A x + B I and P = A P A' + Q. The state equation is linear."""
    x, P, moved = s.x, s.P, soc_change(p.model, current, p.dt, capacity_ah)
    A = scratch(STATES)
    A[0] = 1.0
    x[0], s.uncounted = counted(x[0], moved, s.uncounted)
    for j in range(1, len(x)):
        A[j], b = rc_step(circuit, j - 1, p.dt)
        x[j] = A[j] * x[j] + b * current
    a, b = hysteresis_step(p.model, circuit, moved)
    s.hysteresis_v = a * s.hysteresis_v + b
    hours = p.dt / 3600
    for i in range(len(x)):
        for j in range(len(x)):
            P[i, j] *= A[i] * A[j]
        P[i, i] += (p.rc_noise_v_per_root_h if i else p.soc_noise_per_root_h) ** 2 * hours
