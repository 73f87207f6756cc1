"""Capacity filters. Each one's state is a ratio: `unit_ah` over the capacity."""

import math

import numpy as np

from bdbattery.core.estimation.cdhf import Noise, Robustness, adapt, noise_R
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.matrices import correct, dot, project
from bdbattery.core.estimation.measurements import (
    Ammeter,
    Measurements,
    known,
    read_current,
    starting_hysteresis,
    usable,
)
from bdbattery.core.estimation.safeguards import doubted, lasting_variance
from bdbattery.core.model import (
    CIRCUIT,
    Circuit,
    Model,
    circuit_at,
    hysteresis_step,
    ocv_and_slope,
    rc_step,
    soc_change,
    with_signal,
)
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch

_STATES = STATES + 1
_LEAST_RATIO, _MOST_RATIO = 0.5, 3.0  # No cell has over twice the guessed capacity, or under a third of it.
_UNKNOWN_OCV_V = 0.2  # The first OCV is read under an unknown polarisation, which may be this large.
_MOST_CORRECTED = 0.99  # Of the SOC filter's K H. At 1 the innovation's variance would be infinite.


class CapacitySettings(Struct):
    dt: float
    capacity_ah: float
    rated_capacity_ah: float
    unit_ah: float
    capacity_drift: float
    voltage_noise_v: float
    clamping: bool
    sample_soc: float
    """The SOC that a sample counts as for the drift. NaN is the charge that it passes."""
    model: Model


class CapacityEstimate(Struct):
    capacity: float
    capacity_std: float
    soh: float
    capacity_clamped: bool


@jit
def report_capacity(y: CapacityEstimate, p: CapacitySettings, ratio: float, variance: float) -> float:
    """Write the outputs, and return the ratio within the range that a cell can have."""
    first = p.unit_ah / p.capacity_ah
    kept = min(max(ratio, _LEAST_RATIO * first), _MOST_RATIO * first) if p.clamping else ratio
    y.capacity, y.capacity_clamped = p.unit_ah / kept, p.clamping and kept != ratio
    y.capacity_std = y.capacity * math.sqrt(variance) / kept
    y.soh = y.capacity / p.rated_capacity_ah
    return kept


@jit
def fixed_R(p: CapacitySettings, circuit: Circuit) -> float:
    return lasting_variance(p.model, circuit, p.dt) if math.isnan(p.voltage_noise_v) else p.voltage_noise_v**2


@jit
def drifted(p: CapacitySettings, moved: float) -> float:
    """How much of a full discharge this sample counts as. A rest wears nothing, so ours go by charge."""
    return abs(moved) * p.unit_ah / p.capacity_ah if math.isnan(p.sample_soc) else p.sample_soc


class OcvInputs(Measurements):
    soc: float
    soc_std: float
    circuit: Vector = np.full(len(CIRCUIT), math.nan)


class OcvState(Struct):
    x: Vector
    """The ratio, the OCV and each RC voltage."""
    P: Matrix
    started: bool
    hysteresis_v: float
    noise: Noise
    ammeter: Ammeter


class OcvSettings(CapacitySettings):
    ocv_drift_v: float
    slope_doubt: bool
    circuit_doubt: bool
    robustness: Robustness


class OcvOutputs(CapacityEstimate):
    ocv: float
    capacity_gamma_raised: bool


@jit
def capacity_and_ocv(u: OcvInputs, s: OcvState, p: OcvSettings, y: OcvOutputs) -> None:
    """Sang's second filter. It is linear, so its central differences are exactly H P H' and P H'."""
    x, P, n = s.x, s.P, len(s.x)
    soc = known(u.soc)
    circuit = circuit_at(p.model, soc, u.temperature)
    if p.circuit_doubt:
        circuit = doubted(circuit, u.circuit, x[2:])
    circuit = with_signal(circuit, u.circuit)
    open_circuit, slope = ocv_and_slope(p.model, soc)
    y.capacity_gamma_raised = False
    if not s.started:
        s.started = usable(u)
        s.hysteresis_v = starting_hysteresis(p.model, soc, u)
        x[1] = u.voltage - circuit.r0_ohm * u.current - s.hysteresis_v if s.started else open_circuit
        P[1, 1] = _UNKNOWN_OCV_V**2
    if usable(u):
        H, Pxy = scratch(_STATES), scratch(_STATES)
        for i in range(1, n):
            H[i] = 1.0
        residual = u.voltage - dot(x, H) - s.hysteresis_v - circuit.r0_ohm * u.current
        explained = project(P, H, Pxy)
        R = noise_R(s.noise, p.robustness, circuit, fixed_R(p, circuit))
        correct(x, P, Pxy, explained + R, residual - s.noise.mean_v)
        y.capacity_gamma_raised = adapt(P, s.noise, p.robustness, circuit, residual, explained, 0.0)
    x[0], y.ocv = report_capacity(y, p, x[0], P[0, 0]), x[1]

    current, unknown_variance = read_current(s.ammeter, u.current, p.dt)
    moved = soc_change(p.model, current, p.dt, p.unit_ah)
    _add_multiple(x, P, slope * moved)
    for j in range(2, n):
        a, b = rc_step(circuit, j - 2, p.dt)
        x[j] = a * x[j] + b * current
        for i in range(n):
            P[i, j] *= a
            P[j, i] *= a
    a, b = hysteresis_step(p.model, circuit, moved * x[0])
    s.hysteresis_v = a * s.hysteresis_v + b
    P[0, 0] += p.capacity_drift**2 * drifted(p, moved)
    P[1, 1] += p.ocv_drift_v**2 * drifted(p, moved) + slope**2 * unknown_variance
    if p.slope_doubt:
        P[1, 1] += slope_doubt(p.model, soc, u.soc_std) * drifted(p, moved)


@jit
def slope_doubt(model: Model, soc: float, soc_std: float) -> float:
    """Our safeguard: a slope that is read at an unsure SOC is only as sure as the OCV is straight there."""
    bend = ocv_and_slope(model, soc + soc_std)[1] - ocv_and_slope(model, soc - soc_std)[1]
    return bend**2 * soc_std if math.isfinite(bend) else 0.0


@jit
def _add_multiple(x: Vector, P: Matrix, factor: float) -> None:
    """x[1] += factor x[0], and P likewise."""
    x[1] += factor * x[0]
    for i in range(len(x)):
        P[1, i] += factor * P[0, i]
    for i in range(len(x)):
        P[i, 1] += factor * P[i, 0]


class DualInputs(Measurements):
    soc: float
    soc_std: float
    voltage_model: float


class DualState(Struct):
    ratio: float = 1.0
    variance: float
    sensitivity: float
    """Of the SOC filter's estimate to the ratio."""
    ammeter: Ammeter


@jit
def dual_capacity(u: DualInputs, s: DualState, p: CapacitySettings, y: CapacityEstimate) -> None:
    """The parameter half of a dual EKF. Capacity shows in the voltage only through the other half's SOC."""
    innovation = u.voltage - u.voltage_model
    if usable(u) and math.isfinite(innovation + u.soc + u.soc_std):
        slope = ocv_and_slope(p.model, u.soc)[1]
        R = fixed_R(p, circuit_at(p.model, u.soc, u.temperature))
        corrected = min((slope * u.soc_std) ** 2 / R, _MOST_CORRECTED)  # The SOC filter's K H.
        H = slope * s.sensitivity
        K = s.variance * H / (H**2 * s.variance + R / (1 - corrected))
        s.ratio += K * innovation
        s.variance *= 1 - K * H
        s.sensitivity *= 1 - corrected
    s.ratio = report_capacity(y, p, s.ratio, s.variance)
    moved = soc_change(p.model, read_current(s.ammeter, u.current, p.dt)[0], p.dt, p.unit_ah)
    s.sensitivity += moved
    s.variance += p.capacity_drift**2 * drifted(p, moved)
