"""What goes before and after every paper's identifier, with a switch for each of our safeguards.

An identifier calls `regress`, updates theta and P by its paper's equations if the sample is informative,
and calls `publish`. The regression is the papers' own, in `arx`, or ours, in `response` and `anchor`.
"""

import math

from bdbattery.core.estimation import anchor, arx, response
from bdbattery.core.estimation.identifier import Fit, Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_STATES, dot
from bdbattery.core.estimation.measurements import HOLD_S, known, read_current, starting_hysteresis, usable
from bdbattery.core.model import CIRCUIT, circuit_at, hysteresis_step, ocv, soc_change, write_signal
from bdbattery.core.native import jit, scratch
from bdbattery.core.simulation.signals import copy

_CIRCUIT_SIZE = len(CIRCUIT)
_RESTING_C_RATE = 0.01  # Below this the response is lost in a sensor's noise.
_SETTLING_GAPS = 3  # How many times its own length a gap in the current taints the regressors.
_LONGEST_SETTLING_S = 120.0  # By then only a slow pair still shows it, as an offset.
_SLOWEST_S = 5000.0  # No drive tells a slower pair from an error in SOC.


@jit
def regress(u: Inputs, s: State, p: Settings) -> tuple[float, bool]:
    """The y that phi should explain, and whether it is informative."""
    s.misfit.is_outgrown = False
    target = complete(u, s, p)
    return target, informative(s, p, target)


@jit
def misprediction(s: State, y: float) -> float:
    return (y - dot(s.regressors, s.fit.theta)) / s.misfit.weight


@jit
def complete(u: Inputs, s: State, p: Settings) -> float:
    """Complete phi, and return the y that it should explain, or NaN if the sample does not show that."""
    y = overpotential(u, s, p)
    if p.textbook:
        s.regressors[p.pairs] = s.current_a
        return y
    y = response.linearise(s, p, y)
    if not (settled(s, p) and math.isfinite(y)):
        return math.nan
    if p.offset:
        y = response.without_offset(s.response, s.regressors, y, p.dt)
    return anchor.weigh(s.misfit, s.regressors, y, s.fit_error_v, p.dt)


@jit
def overpotential(u: Inputs, s: State, p: Settings) -> float:
    """The voltage less the OCV and the hysteresis, which the filter adds itself. Looks the cell up too."""
    model = p.model
    moved = soc_change(model, s.current_a, p.dt, u.capacity if u.capacity > 0 else model.capacity_ah)
    s.current_a = read_current(s.ammeter, u.current, p.dt)[0]
    soc = u.soc + moved  # It came through a delay.
    own = circuit_at(model, known(soc), u.temperature)
    is_resumed = s.response.own[0] == 0 and s.circuit[0] > 0 and not p.textbook
    write_signal(own, s.response.own)
    s.fit_error_v = own.error_v
    if is_resumed:
        response.adopt(s, p)
    if math.isnan(s.hysteresis_v) and usable(u):
        s.hysteresis_v = starting_hysteresis(model, known(soc), u)
    a, b = hysteresis_step(model, own, moved)
    s.hysteresis_v = a * s.hysteresis_v + b
    if not p.offset:
        s.open_circuit_v = ocv(model, soc)
    elif not p.counted_ocv:
        s.open_circuit_v = 0.0
    elif math.isnan(s.open_circuit_v):
        s.open_circuit_v = u.voltage
    elif math.isfinite(soc):
        # Only charge moves the OCV here. The filter's corrections of SOC are no response to current, and
        # would be mistaken for a slow pair; the offset takes up whatever is left.
        s.open_circuit_v += ocv(model, soc) - ocv(model, u.soc)
    return u.voltage - s.open_circuit_v - s.hysteresis_v if usable(u) else math.nan


@jit
def settled(s: State, p: Settings) -> bool:
    """Whether the pairs no longer show a current that was not measured."""
    if s.ammeter.missing_s > HOLD_S:
        s.settling_s = min(s.settling_s + _SETTLING_GAPS * p.dt, _LONGEST_SETTLING_S)
        s.response.means[0] = math.nan  # The charge that passed unseen has moved the offset.
    elif s.settling_s > 0:
        s.settling_s -= p.dt
    return s.settling_s <= 0


@jit
def informative(s: State, p: Settings, y: float) -> bool:
    """Whether to learn from this sample. A rest shows nothing, and would only make it forget."""
    phi, largest_a = s.regressors, 0.0
    if p.textbook:
        for i in range(p.pairs, 2 * p.pairs + 1):
            largest_a = max(largest_a, abs(phi[i]))
    else:
        largest_a = abs(phi[0]) / (s.misfit.weight * s.response.own[0])
    is_resting = p.rest_gate and largest_a < _RESTING_C_RATE * p.model.capacity_ah
    return math.isfinite(y) and s.settling_s <= 0 and not is_resting


@jit
def forget(fit: Fit, p: Settings, forgetting: float) -> None:
    """P /= lambda. The cap stops a variance at its first value, and the anchor is not forgotten."""
    P, P0, is_capped = fit.P, p.P0, p.covariance_cap
    growth, root = scratch(MAX_STATES), 1 / math.sqrt(forgetting)
    for i in range(len(P)):
        growth[i] = own = 1.0 if is_capped and P[i, i] >= P0[i] else root
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] * (own * growth[j])
    if p.anchored and forgetting < 1:
        anchor.pull(fit, p, forgetting)


@jit
def publish(s: State, p: Settings, y: Outputs, target: float, has_learnt: bool) -> None:
    """Output theta's circuit if it is physical, or else the last that was; then advance the regressors."""
    n, theta, found = p.pairs, s.fit.theta, scratch(_CIRCUIT_SIZE)
    copy(s.response.own, found)
    if p.textbook:
        arx.to_fractions(theta, n, found)
        y.params_valid = s.settling_s <= 0
        s.settling_s = max(s.settling_s - p.dt, 0.0) if math.isfinite(target) else (n - 0.5) * p.dt
        arx.shift(s.regressors, n, target if math.isfinite(target) else 0.0)
    else:
        if has_learnt:
            anchor.note_error(s.misfit, target / s.misfit.weight, misprediction(s, target), p.dt)
        y.params_valid = (not p.limits or response.limit(theta)) and anchor.rests_on_data(s.fit, p, s.misfit)
        response.respond(s, p, found)
        for j in range(n if p.lead > 0 else 0):
            found[2 + 2 * j] = -math.expm1(-p.dt / found[2 + 2 * j])
    physical = found[0] > 0
    if p.textbook or p.lead > 0:
        physical = arx.to_circuit(found, n, p.dt, p.lead) and not (p.limits and found[2 * n] > _SLOWEST_S)
    y.params_valid &= physical and math.isfinite(target)
    if physical:
        copy(found, s.circuit)
    copy(s.circuit, y.circuit)
