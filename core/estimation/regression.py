"""What we add to every paper's identifier, whose plain regression real noise and rests defeat.

Each safeguard is one function; the prefilter is in `arx`, and the anchor in `anchor`. An identifier calls
`regress`, updates theta and P by its paper's equations if the sample is `informative`, and calls `publish`.
"""

import math

import numpy as np

from bdbattery.core.estimation.anchor import noise_variance, note_error, weigh
from bdbattery.core.estimation.arx import push, reinterpret, to_circuit
from bdbattery.core.estimation.identifier import Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_STATES, dot
from bdbattery.core.estimation.measurements import HOLD_S, known, read_current, usable
from bdbattery.core.model import CIRCUIT, MAX_PAIRS, Model, circuit_at, ocv, soc_change
from bdbattery.core.native import Matrix, Vector, jit, scratch
from bdbattery.core.simulation.signals import copy

_CIRCUIT_SIZE = len(CIRCUIT)
_R0_OVER_PAIR, _PAIR_S = 10, 20.0  # A usual fast pair, to start from if the cell has none.
_R0_OVER_LEAST_PAIR = 100  # A first pair with no resistance would never count as physical.
_SPLIT_RATIO = 8  # Of the time constants of a pair that is split: far enough apart to tell.
_USUAL_ERROR_V = 0.01  # Of one sample. P is in units of its square.
_OFFSET_STD_V = 0.1  # What a wrong first SOC may put into the offset.
_RESTING_C_RATE = 0.01  # Below this the response is lost in a sensor's noise.
_SETTLING_GAPS = 3  # How many times its own length a gap in the current taints the stages.
_SETTLING_TAUS = 2  # The most of that, in slowest time constants, since the stages forget by then.
_SLOWEST_S = 5000.0  # No drive tells a slower pair from an error in SOC.
_MOST_RESISTANCE = 20.0  # In units of the cell's own. Neither cold nor age explains more.


def first_circuit(model: Model, pairs: int) -> Vector:
    """The cell's circuit at half charge, with its slowest pair split if it has fewer than `pairs`."""
    middle = circuit_at(model, 0.5, math.nan)
    found = list(zip(middle.r_ohm[: model.pairs], middle.tau_s, strict=False))
    found = found or [(middle.r0_ohm / _R0_OVER_PAIR, _PAIR_S)]
    while len(found) < pairs:
        r, tau = found[-1]
        found[-1:] = [(r / 2, tau), (r / 2, _SPLIT_RATIO * tau)]
    found = [(max(r, middle.r0_ohm / _R0_OVER_LEAST_PAIR), tau) for r, tau in found[:pairs]]
    return np.array([middle.r0_ohm, *np.ravel(found + [(0.0, 1.0)] * (MAX_PAIRS - pairs))])


def first_variances(pairs: int, resistance_ohm: float, dt: float) -> Vector:
    """The first circuit is trusted about as much as a few seconds of measurements."""
    std = [1.0] * pairs + [resistance_ohm] * (pairs + 1) + [_OFFSET_STD_V]
    return (np.array(std) / _USUAL_ERROR_V) ** 2 * dt


@jit
def regress(u: Inputs, s: State, p: Settings) -> float:
    """Complete phi, and return the overpotential that it should explain, or NaN if that is not known."""
    n = len(p.gains)
    moved = soc_change(p.model, s.phi[n], p.dt, u.capacity if u.capacity > 0 else p.model.capacity_ah)
    s.phi[n] = read_current(s.ammeter, u.current, p.dt)[0]
    soc = u.soc + moved  # It came through a delay.
    if not p.offset:
        s.open_circuit_v = ocv(p.model, soc)
    elif math.isnan(s.open_circuit_v):
        s.open_circuit_v = u.voltage - s.circuit[0] * u.current
    elif math.isfinite(soc):
        # Only charge moves the OCV here. The filter's corrections of SOC are no response to current, and
        # would be mistaken for a slow pair; the offset term takes up whatever is left.
        s.open_circuit_v += ocv(p.model, soc) - ocv(p.model, u.soc)
    is_settled = settled(u, s, p)
    return u.voltage - s.open_circuit_v if is_settled else math.nan


@jit
def settled(u: Inputs, s: State, p: Settings) -> bool:
    """Whether the sample is whole, and the stages no longer show a current that was not measured."""
    if s.ammeter.missing_s > HOLD_S:
        slowest_s = p.anchor.circuit[2 * len(p.gains)]
        s.settling_s = min(s.settling_s + _SETTLING_GAPS * p.dt, _SETTLING_TAUS * slowest_s)
    elif s.settling_s > 0 and usable(u):
        s.settling_s -= p.dt
        if p.offset:  # The charge that passed unseen has moved the OCV.
            s.open_circuit_v = u.voltage - dot(s.phi, s.theta)
    return usable(u) and s.settling_s <= 0


@jit
def informative(s: State, p: Settings, target: float) -> bool:
    """Whether to learn from this sample. A rest shows nothing, and would only make it forget."""
    n, largest = len(p.gains), 0.0
    for current in s.phi[n : 2 * n + 1]:
        largest = max(largest, abs(current))
    return math.isfinite(target) and largest >= _RESTING_C_RATE * p.model.capacity_ah


@jit
def forget(P: Matrix, P0: Vector, forgetting: float) -> None:
    """P /= lambda, except that no variance grows past its first value, as it would without end at rest."""
    growth = scratch(MAX_STATES)
    for i in range(len(P)):
        growth[i] = 1 / math.sqrt(forgetting) if P[i, i] < P0[i] else 1.0
        for j in range(i + 1):
            P[i, j] *= growth[i] * growth[j]
            P[j, i] = P[i, j]


@jit
def publish(u: Inputs, s: State, p: Settings, y: Outputs, target: float) -> None:
    """Output theta's circuit if it is physical, or else the last one that was; then advance the stages."""
    n = len(p.gains)
    theta, found = scratch(MAX_STATES)[: len(s.theta)], scratch(_CIRCUIT_SIZE)
    copy(s.theta, theta)
    copy(s.circuit, found)
    if math.isfinite(p.anchor.spread):
        own = circuit_at(p.model, known(u.soc), u.temperature)
        weigh(p.anchor, noise_variance(s.misfit, p.dt), own, s.P, theta)
        if informative(s, p, target):
            note_error(s.misfit, target - dot(s.phi, theta), p.dt)
    physical = to_circuit(theta, p.gains, p.dt, found) and plausible(p, found)
    if physical and p.lead > 0:
        physical = reinterpret(found, n, p.dt, p.lead)
    y.params_valid = physical and math.isfinite(target)
    if y.params_valid:
        copy(found, s.circuit)
    copy(s.circuit, y.circuit)
    if not math.isfinite(target):
        # The model stands in for a missing sample, unless it is one that could diverge.
        target = dot(s.phi, theta) if physical else s.phi[0]
    push(s.phi[:n], p.gains, target)
    push(s.phi[n + 1 :], p.gains, s.phi[n])


@jit
def plausible(p: Settings, circuit: Vector) -> bool:
    """A pair that is far too slow or too large is standing in for an error in SOC."""
    total = circuit[0] + circuit[1] + circuit[3] + circuit[5]
    return total < _MOST_RESISTANCE * p.resistance_ohm and circuit[2 * len(p.gains)] < _SLOWEST_S
