"""What the identifiers share: their ports, the regression of `arx`, and the check of its answer.

Each sample an identifier calls `regress`, updates theta and P in its own way if `informative` says so, and
calls `publish`.
"""

import math

import numpy as np

from bdbattery.core.estimation.anchor import Anchor, Misfit, noise_variance, note_error, weigh
from bdbattery.core.estimation.arx import push, reinterpret, to_circuit
from bdbattery.core.estimation.filter import HOLD_S, Ammeter, Measurements, read_current, usable
from bdbattery.core.estimation.matrices import MAX_STATES, dot
from bdbattery.core.model import CIRCUIT, MAX_PAIRS, Model, circuit_at, ocv, soc_change
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch
from bdbattery.core.simulation.signals import copy

_CIRCUIT_SIZE = len(CIRCUIT)
_USUAL_ERROR_V = 0.01
_RESTING_C_RATE = 0.01
_SLOWEST_S = 5000.0
_MOST_RESISTANCE = 20.0
"""The most that an identified circuit's resistance may be, in units of the cell's own."""


class IdentifierInputs(Measurements):
    soc: float
    capacity: float = math.nan


class IdentifierState(Struct):
    theta: Vector
    P: Matrix
    phi: Vector
    """The stages of the overpotential, the current, its stages, and 1 if there is an offset."""
    circuit: Vector
    """The last physical circuit."""
    open_circuit_v: float = math.nan
    settling_s: float
    """How long the stages will still show a current that was not measured."""
    ammeter: Ammeter
    misfit: Misfit


class IdentifierSettings(Struct):
    dt: float
    offset: bool
    lead: float
    resistance_ohm: float
    gains: Vector
    P0: Vector
    anchor: Anchor
    model: Model


class IdentifierOutputs(Struct):
    circuit: Vector = np.zeros(_CIRCUIT_SIZE)
    params_valid: bool


def first_circuit(model: Model, pairs: int) -> Vector:
    """The cell's circuit at half charge, with its slowest pair split if it has fewer than `pairs`."""
    middle = circuit_at(model, 0.5, math.nan)
    found = list(zip(middle.r_ohm[: model.pairs], middle.tau_s, strict=False)) or [(middle.r0_ohm / 10, 20.0)]
    while len(found) < pairs:
        r, tau = found[-1]
        found[-1:] = [(r / 2, tau), (r / 2, 8 * tau)]
    # A pair with no resistance would never count as physical.
    found = [(max(r, middle.r0_ohm / 100), tau) for r, tau in found[:pairs]]
    return np.array([middle.r0_ohm, *np.ravel(found + [(0.0, 1.0)] * (MAX_PAIRS - pairs))])


def first_variances(pairs: int, resistance_ohm: float, dt: float) -> Vector:
    """The first circuit is trusted about as much as a few seconds of measurements."""
    std = [1.0] * pairs + [resistance_ohm] * (pairs + 1) + [0.1]
    return (np.array(std) / _USUAL_ERROR_V) ** 2 * dt


@jit
def regress(u: IdentifierInputs, s: IdentifierState, p: IdentifierSettings) -> float:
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
    if s.ammeter.missing_s > HOLD_S:
        s.settling_s = min(s.settling_s + 3 * p.dt, 2 * p.anchor.circuit[2 * n])
    elif s.settling_s > 0 and usable(u):
        s.settling_s -= p.dt
        if p.offset:  # The charge that passed unseen has moved the OCV.
            s.open_circuit_v = u.voltage - dot(s.phi, s.theta)
    return u.voltage - s.open_circuit_v if usable(u) and s.settling_s <= 0 else math.nan


@jit
def informative(s: IdentifierState, p: IdentifierSettings, target: float) -> bool:
    """Whether to learn from this sample. A rest shows nothing, and would only make it forget."""
    n, largest = len(p.gains), 0.0
    for current in s.phi[n : 2 * n + 1]:
        largest = max(largest, abs(current))
    return math.isfinite(target) and largest >= _RESTING_C_RATE * p.model.capacity_ah


@jit
def publish(
    u: IdentifierInputs, s: IdentifierState, p: IdentifierSettings, y: IdentifierOutputs, target: float
) -> None:
    """Output theta's circuit if it is physical, or else the last one that was; then advance the stages."""
    n = len(p.gains)
    theta, found = scratch(MAX_STATES)[: len(s.theta)], scratch(_CIRCUIT_SIZE)
    copy(s.theta, theta)
    copy(s.circuit, found)
    if math.isfinite(p.anchor.spread):
        own = circuit_at(p.model, u.soc if math.isfinite(u.soc) else 0.5, u.temperature)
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
def plausible(p: IdentifierSettings, circuit: Vector) -> bool:
    """A pair that is far too slow or too large is standing in for an error in SOC."""
    total = circuit[0] + circuit[1] + circuit[3] + circuit[5]
    return total < _MOST_RESISTANCE * p.resistance_ohm and circuit[2 * len(p.gains)] < _SLOWEST_S
