"""What the SOC filters share: their ports, the state x = [SOC, U1, ...], and its prediction.

Each sample a filter calls `begin`, corrects x and P in its own way if the sample is `usable`, and calls
`finish`, which reports the estimate and predicts the next sample's.
"""

import math

import numpy as np

from bdbattery.core.model import (
    CIRCUIT,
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
    soc_from_voltage,
    with_signal,
)
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch

STATES = 1 + MAX_PAIRS
SOC_MARGIN = 0.1
"""How far beyond 0 and 1 the state may go, as a cell does that holds more than its file says."""
HOLD_S = 5.0
_UNKNOWN_C_RATE = 0.5
_RECENT_S, _STEADY_CHARGE_C, _CHARGING_V = 600.0, 0.1, 0.015
_DOUBT_S = 20.0
_MOST_LASTING_ERRORS = 2.0
_PAST_C_RATE = 0.25


class Measurements(Struct):
    current: float
    voltage: float
    temperature: float = math.nan


class FilterInputs(Measurements):
    circuit: Vector = np.full(len(CIRCUIT), math.nan)
    capacity: float = math.nan


class Ammeter(Struct):
    """Stands in for a missing current, and knows the mean of the last minutes."""

    last_a: float
    recent_a: float
    missing_s: float


class FilterState(Struct):
    started: bool
    x: Vector
    P: Matrix
    hysteresis_v: float
    mean_innovation_v: float
    ammeter: Ammeter


class FilterSettings(Struct):
    dt: float
    soc0: float
    capacity_ah: float
    soc_noise_per_root_h: float
    rc_noise_v_per_root_h: float
    voltage_noise_v: float
    model: Model


class Estimate(Struct):
    soc: float
    soc_std: float
    voltage_model: float
    sample_used: bool
    soc_clamped: bool
    soc_reopened: bool


class FilterOutputs(Estimate):
    polarisation: float
    """The sum of the RC voltages and the hysteresis."""


def first_rc_std(model: Model, pairs: int) -> Vector:
    return np.array(circuit_at(model, 0.5, math.nan).r_ohm[:pairs]) * model.capacity_ah * _PAST_C_RATE


@jit
def usable(u: Measurements) -> bool:
    return math.isfinite(u.current) and math.isfinite(u.voltage)


@jit
def read_current(ammeter: Ammeter, current: float, dt: float) -> tuple[float, float]:
    """The current to count, and the SOC variance that not knowing it adds.

    A missing current is the last one for a few seconds, and then zero.
    """
    if math.isfinite(current):
        ammeter.last_a, ammeter.missing_s = current, 0.0
        ammeter.recent_a += min(dt / _RECENT_S, 1.0) * (current - ammeter.recent_a)
        return current, 0.0
    before = ammeter.missing_s
    ammeter.missing_s += dt
    growth = (_UNKNOWN_C_RATE / 3600) ** 2 * (min(ammeter.missing_s, 3600.0) ** 2 - min(before, 3600.0) ** 2)
    return (ammeter.last_a if ammeter.missing_s <= HOLD_S else 0.0), growth


@jit
def charging_error_v(ammeter: Ammeter, capacity_ah: float) -> float:
    """Cells are fitted mostly on discharges, which hide the hysteresis that a long charge brings out."""
    return _CHARGING_V * min(max(ammeter.recent_a / (_STEADY_CHARGE_C * capacity_ah), 0.0), 1.0)


@jit
def first_soc(model: Model, guess: float, u: Measurements) -> float:
    """The user's guess; without one, what the voltage says; without that, NaN."""
    if math.isnan(guess) and usable(u):
        return soc_from_voltage(model, u.current, u.voltage, u.temperature)
    return guess


@jit
def report_soc(y: Estimate, soc: float, variance: float) -> None:
    y.soc = min(max(soc, 0.0), 1.0)
    y.soc_clamped = y.soc != soc
    y.soc_std = math.sqrt(variance)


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
def circuit_for(u: FilterInputs, s: FilterState, p: FilterSettings, soc: float) -> Circuit:
    """The identified circuit if one is wired, and else the cell's own."""
    c = with_signal(circuit_at(p.model, soc, u.temperature), u.circuit)
    slow_error_v = math.hypot(c.slow_error_v, charging_error_v(s.ammeter, p.capacity_ah))
    return Circuit(c.r0_ohm, c.r_ohm, c.tau_s, c.hysteresis_v, c.error_v, slow_error_v)


@jit
def expect(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs) -> Circuit:
    """Start on the first sample, predict the voltage, and return the circuit to use."""
    if not s.started:
        soc = first_soc(p.model, p.soc0, u)
        s.started = not math.isnan(soc)
        s.x[0] = soc if s.started else 0.5
        s.hysteresis_v = first_hysteresis(circuit_at(p.model, s.x[0], u.temperature), s.x[0])
    circuit = circuit_for(u, s, p, s.x[0])
    current = u.current if math.isfinite(u.current) else s.ammeter.last_a
    y.voltage_model = observe(s, p.model, circuit, s.x, current)
    y.sample_used = usable(u)
    return circuit


@jit
def reopen(s: FilterState, p: FilterSettings, circuit: Circuit, innovation: float) -> bool:
    """Widen SOC's variance if the voltage keeps denying it. A sure filter would take hours to give way."""
    s.mean_innovation_v += min(p.dt / _DOUBT_S, 0.2) * (innovation - s.mean_innovation_v)
    slope = ocv_and_slope(p.model, s.x[0])[1]
    if abs(s.mean_innovation_v) <= 5 * max(circuit.error_v, 0.005) + 3 * slope * math.sqrt(s.P[0, 0]):
        return False
    s.P[0, 0] += min(abs(s.mean_innovation_v) / slope, 0.3) ** 2
    s.mean_innovation_v = 0.0
    return True


@jit
def begin(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs) -> Circuit:
    circuit = expect(u, s, p, y)
    y.soc_reopened = y.sample_used and reopen(s, p, circuit, u.voltage - y.voltage_model)
    return circuit


@jit
def lasting_variance(model: Model, circuit: Circuit, dt: float) -> float:
    """The variance of the white noise that averages away as slowly as the model's own error does."""
    # A fit has few samples where it is worst, and makes their error look briefer than it will be.
    slow_error_v = max(circuit.slow_error_v, circuit.error_v / 3)
    return circuit.error_v**2 + slow_error_v**2 * 2 * model.slow_error_tau_s / dt


@jit
def measurement_variance(p: FilterSettings, circuit: Circuit) -> float:
    """R."""
    return lasting_variance(p.model, circuit, p.dt) if math.isnan(p.voltage_noise_v) else p.voltage_noise_v**2


@jit
def learnt_variance(fitted_R: float, circuit: Circuit, error_variance: float) -> float:
    """R, for an error of this variance.

    It is taken to last as the error of the cell's fit does, but only up to a few times that size. Beyond
    that it may be a wrong SOC, which the filter must not learn to live with.
    """
    lasting = min(error_variance, (_MOST_LASTING_ERRORS * circuit.error_v) ** 2)
    return fitted_R * lasting / circuit.error_v**2 + error_variance - lasting


@jit
def finish(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs, circuit: Circuit) -> None:
    report_soc(y, s.x[0], s.P[0, 0])
    y.polarisation = polarisation(s, s.x)
    predict(u, s, p, circuit)


@jit
def predict(u: FilterInputs, s: FilterState, p: FilterSettings, circuit: Circuit) -> None:
    """x = A x + B I and P = A P A' + Q. The state equation is linear."""
    x, P = s.x, s.P
    x[0] = min(max(x[0], -SOC_MARGIN), 1 + SOC_MARGIN)
    current, unknown_variance = read_current(s.ammeter, u.current, p.dt)
    moved = soc_change(p.model, current, p.dt, u.capacity if u.capacity > 0 else p.capacity_ah)
    A = scratch(STATES)
    A[0] = 1.0
    x[0] += moved
    for j in range(1, len(x)):
        A[j], b = rc_step(circuit, j - 1, p.dt)
        x[j] = A[j] * x[j] + b * current
    a, b = hysteresis_step(p.model, circuit, moved)
    s.hysteresis_v = a * s.hysteresis_v + b
    for i in range(len(x)):
        for j in range(len(x)):
            P[i, j] *= A[i] * A[j]
        P[i, i] += (p.rc_noise_v_per_root_h if i else p.soc_noise_per_root_h) ** 2 * p.dt / 3600
    P[0, 0] += unknown_variance
