"""What we add to every paper's SOC filter, since real cells do not follow their model.

Each safeguard is one function, and has a switch. A filter calls `begin`, corrects x and P by its paper's
equations if the sample is used, and calls `finish`.
"""

import math

import numpy as np

from bdbattery.core.estimation.filter import (
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    observe,
    polarisation,
    predict,
)
from bdbattery.core.estimation.first_circuit import with_pairs_to_identify
from bdbattery.core.estimation.measurements import (
    Ammeter,
    first_soc,
    known,
    read_current,
    starting_hysteresis,
    usable,
)
from bdbattery.core.model import (
    Circuit,
    Model,
    circuit_at,
    ocv_and_slope,
    soc_at_ocv,
    unseen_load_error_v,
    with_signal,
)
from bdbattery.core.native import Vector, jit

_PAST_C_RATE = 0.25  # The load that may have come before the start: a usual drive's mean.
_SOC_MARGIN = 0.1  # How far SOC may pass 0 and 1, as it does in a cell that holds more than its file says.
_CHARGING_V = 0.015  # The error that a long charge adds: the size of a usual hysteresis.
_STEADY_CHARGE_C = 0.1  # The mean current from which all of that applies; a slow charger reaches it.
_DOUBT_S = 20.0  # The span of the mean innovation, which outlasts the error of a pulse.
_DOUBT_SHARE = 0.2  # The most that one sample adds to that mean, so that none decides alone.
_DOUBT_ERRORS, _DOUBT_STDS = 5, 3  # The errors of the fit and deviations of SOC that chance may explain.
_DOUBT_OF_PAIRS = 0.5  # Of the RC voltages. Near empty, a long load polarises more than a fit's drives did.
_LEAST_ERROR_V = 0.005  # No fit is trusted to be better than this in use.
_MOST_REOPENED_SOC = 0.3  # As unsure as a first guess; on a flat OCV there would be no bound.
_ERROR_OVER_SLOW = 3  # A fit has few samples where it is worst, so a third of its error is taken to last.
_LEAST_DOUBT, _DOUBT_IF_APART = 0.1, 0.5  # Shares of the RC voltages that an identified circuit may miss.
_CAPACITY_DOUBT = 0.02  # The share by which a capacity errs while it is found beside the circuit.
_MOST_LASTING_ERRORS = 2.0  # In errors of the fit. More may be a wrong SOC, which must not pass for noise.
_LEAST_NOISE_ERRORS = 0.5  # In errors of the fit. The papers' estimates of R can fall below zero.
_LEAST_NOISE_V = 0.001  # With that switched off R is only kept positive, at the error of Xia's sensor.


def first_rc_std(model: Model, pairs: int) -> Vector:
    if not model.table[0, 0, 0]:
        model = with_pairs_to_identify(model, pairs)
    return np.array(circuit_at(model, 0.5, math.nan).r_ohm[:pairs]) * model.capacity_ah * _PAST_C_RATE


@jit
def clamp_soc(soc: float) -> float:
    return min(max(soc, -_SOC_MARGIN), 1 + _SOC_MARGIN)


@jit
def report_soc(y: FilterOutputs, soc: float, variance: float) -> None:
    y.soc = min(max(soc, 0.0), 1.0)
    y.soc_clamped, y.soc_std = y.soc != soc, math.sqrt(variance)


@jit
def report(y: FilterOutputs, soc: float, variance: float, clamping: bool) -> None:
    report_soc(y, soc, variance)
    if not clamping:
        y.soc, y.soc_clamped = soc, False


@jit
def charging_error_v(ammeter: Ammeter, capacity_ah: float) -> float:
    """A long charge brings out hysteresis, which even a fit that has seen one gets only roughly."""
    return _CHARGING_V * min(max(ammeter.recent_a / (_STEADY_CHARGE_C * capacity_ah), 0.0), 1.0)


@jit
def reopen(s: FilterState, p: FilterSettings, circuit: Circuit, innovation: float) -> bool:
    """Widen SOC's variance if the voltage keeps denying it. A sure filter would take hours to give way."""
    s.mean_innovation_v += min(p.dt / _DOUBT_S, _DOUBT_SHARE) * (innovation - s.mean_innovation_v)
    slope = ocv_and_slope(p.model, s.x[0])[1]
    of_fit_v = _DOUBT_ERRORS * max(circuit.error_v, _LEAST_ERROR_V)
    for j in range(len(s.x) - 1):  # From the load, since the RC states would absorb a wrong SOC.
        of_fit_v += _DOUBT_OF_PAIRS * circuit.r_ohm[j] * abs(s.ammeter.recent_a)
    if abs(s.mean_innovation_v) <= of_fit_v + _DOUBT_STDS * slope * math.sqrt(s.P[0, 0]):
        return False
    s.P[0, 0] += min(abs(s.mean_innovation_v) / slope, _MOST_REOPENED_SOC) ** 2
    s.mean_innovation_v = 0.0
    return True


@jit
def lasting_variance(model: Model, circuit: Circuit, dt: float) -> float:
    """The variance of the white noise that averages away as slowly as the model's own error does."""
    slow_error_v = max(circuit.slow_error_v, circuit.error_v / _ERROR_OVER_SLOW)
    return circuit.error_v**2 + slow_error_v**2 * 2 * model.slow_error_tau_s / dt


@jit
def measurement_R(p: FilterSettings, circuit: Circuit) -> float:
    return lasting_variance(p.model, circuit, p.dt) if math.isnan(p.voltage_noise_v) else p.voltage_noise_v**2


@jit
def floor_noise(variance: float, circuit: Circuit, limited: bool) -> float:
    return max(variance, (_LEAST_NOISE_ERRORS * circuit.error_v if limited else _LEAST_NOISE_V) ** 2)


@jit
def learnt_variance(fitted_R: float, circuit: Circuit, error_variance: float) -> float:
    """R, for an error of this variance. Up to a point, it is taken to last as the error of the fit does."""
    lasting = min(error_variance, (_MOST_LASTING_ERRORS * circuit.error_v) ** 2)
    return fitted_R * lasting / circuit.error_v**2 + error_variance - lasting


@jit
def with_lasting_error(c: Circuit, error_v: float) -> Circuit:
    slow_error_v = math.sqrt(c.slow_error_v**2 + error_v**2)
    return Circuit(c.r0_ohm, c.r_ohm, c.tau_s, c.hysteresis_v, c.error_v, slow_error_v)


@jit
def doubted(own: Circuit, identified: Vector, rc_v: Vector) -> Circuit:
    """An identified circuit errs by a share of its RC voltages, the more the less the cell's own agrees."""
    if not identified[0] > 0:
        return own
    own_ohm, found_ohm, total_v = own.r0_ohm, identified[0], 0.0
    for j in range(len(rc_v)):
        own_ohm += own.r_ohm[j]
        found_ohm += identified[1 + 2 * j]
        total_v += rc_v[j]
    apart = abs(found_ohm - own_ohm) / max(found_ohm, own_ohm)
    return with_lasting_error(own, (_LEAST_DOUBT + _DOUBT_IF_APART * apart) * total_v)


@jit
def circuit_for(u: FilterInputs, s: FilterState, p: FilterSettings, soc: float) -> Circuit:
    """The identified circuit if one is wired, and else the cell's own."""
    circuit = circuit_at(p.model, soc, u.temperature)
    if p.charging_error:
        steady_a = s.ammeter.recent_a
        current = u.current if math.isfinite(u.current) else steady_a
        unseen_v = unseen_load_error_v(p.model, circuit, current, steady_a)
        circuit = with_lasting_error(circuit, max(unseen_v, charging_error_v(s.ammeter, p.capacity_ah)))
    if p.circuit_doubt:
        circuit = doubted(circuit, u.circuit, s.x[1:])
    return with_signal(circuit, u.circuit)


@jit
def check_guess(u: FilterInputs, s: FilterState, p: FilterSettings) -> None:
    """Weigh the guess against the SOCs that the first voltage allows, as against one more measurement.

    The lasting R would leave that to minutes of samples, in which an identifier learns from a wrong SOC.
    """
    circuit = with_signal(circuit_at(p.model, s.x[0], u.temperature), u.circuit)
    drop = circuit.r0_ohm * u.current
    doubt = _DOUBT_ERRORS * max(circuit.error_v, _LEAST_ERROR_V) + circuit.hysteresis_v + 2 * abs(drop)
    for j in range(1, len(s.x)):
        doubt += math.sqrt(s.P[j, j])
    lowest, highest = (
        soc_at_ocv(p.model, u.voltage - drop - doubt),
        soc_at_ocv(p.model, u.voltage - drop + doubt),
    )
    kept = (highest - lowest) ** 2 / (s.P[0, 0] + (highest - lowest) ** 2)
    s.P[0, 0] *= kept
    if not lowest <= s.x[0] <= highest:
        s.x[0] += (1 - kept) * (shown_soc(p.model, u, circuit.r0_ohm) - s.x[0])


@jit
def shown_soc(model: Model, u: FilterInputs, r0_ohm: float) -> float:
    return min(max(soc_at_ocv(model, u.voltage - r0_ohm * u.current), 0.0), 1.0)


@jit
def expect(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs) -> Circuit:
    """Start on the first sample, predict the voltage, and return the circuit to use."""
    if not s.started:
        soc = first_soc(p.model, p.soc0, u)
        is_identified = u.circuit[0] > 0 and usable(u)
        if is_identified and math.isnan(p.soc0):
            soc = shown_soc(p.model, u, u.circuit[0])
        s.started, s.x[0] = not math.isnan(soc), known(soc)
        if is_identified and p.checked_guess and math.isnan(p.voltage_noise_v):
            check_guess(u, s, p)
        s.hysteresis_v = starting_hysteresis(p.model, s.x[0], u)
    circuit = circuit_for(u, s, p, s.x[0])
    current = u.current if math.isfinite(u.current) else s.ammeter.last_a
    y.voltage_model = observe(s, p.model, circuit, s.x, current)
    y.sample_used = usable(u)
    return circuit


@jit
def begin(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs) -> Circuit:
    circuit = expect(u, s, p, y)
    y.soc_reopened = y.sample_used and p.reopening and reopen(s, p, circuit, u.voltage - y.voltage_model)
    return circuit


@jit
def advance(u: FilterInputs, s: FilterState, p: FilterSettings, circuit: Circuit) -> None:
    """Predict the next sample, from a SOC that a cell can have and even if the current is missing."""
    if p.clamping:
        s.x[0] = clamp_soc(s.x[0])
    current, unknown_variance = read_current(s.ammeter, u.current, p.dt)
    before = s.x[0]
    predict(s, p, circuit, current, u.capacity if u.capacity > 0 else p.capacity_ah)
    s.P[0, 0] += unknown_variance
    if p.capacity_doubt and u.capacity > 0 and u.circuit[0] > 0:
        s.P[0, 0] += _CAPACITY_DOUBT**2 * abs(s.x[0] - before)


@jit
def report_estimate(s: FilterState, p: FilterSettings, y: FilterOutputs) -> None:
    report(y, s.x[0], s.P[0, 0], p.clamping)
    y.polarisation = polarisation(s, s.x)


@jit
def finish(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs, circuit: Circuit) -> None:
    report_estimate(s, p, y)
    advance(u, s, p, circuit)
