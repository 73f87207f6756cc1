"""Weighs an identifier's theta against the cell's own circuit.

A drive cycle shows R0 and a fast pair well, but hardly tells a slow pair from an error in SOC. Least squares
then gives the slow pair whatever suits the model's error, and the SOC filter inherits that. So the cell's
tables enter as one more measurement of each R and tau. How much the data count against them follows from how
large and how lasting the regression's errors are: where the circuit explains the data, the data decide alone.
"""

import numpy as np

from bdbattery.core.estimation.arx import to_theta
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, correct, dot, project
from bdbattery.core.model import Circuit
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch

_LASTING_S = 60.0  # An error that outlasts this is the model's, and not the sensor's.
_MEMORY_S = 200.0  # The span of the errors' means: a few of those, yet short beside a discharge.
_MOST_SHARE = 0.2  # The most that one sample adds to those means, so that none decides alone.
_FIRST_ERROR_V, _FIRST_S = 0.003, 10.0  # The means start as a good fit's error, and soon forget it.
_LEAST_SHARE = 0.1  # Of the whole resistance, added to each one's uncertainty so that a small pair may grow.
_NUDGE = 1e-5  # The share by which a derivative is probed: above rounding, below curvature.


class Anchor(Struct):
    spread: float
    same_pairs: bool
    circuit: Vector
    theta: Vector
    sensitivity: Matrix
    """Turns a change of theta into the change of each element of `circuit`."""


class Misfit(Struct):
    """Fading means of the regression's errors."""

    seconds: float = _FIRST_S
    smoothed_v: float
    power: float = _FIRST_ERROR_V**2
    smoothed_power: float = _FIRST_ERROR_V**2


def sensitivity(circuit: Vector, gains: Vector, dt: float) -> Matrix:
    theta, steps = to_theta(circuit, gains, dt), np.diag(_NUDGE * circuit)[: 1 + 2 * len(gains)]
    changes = np.transpose([to_theta(circuit + step, gains, dt) - theta for step in steps])
    return steps.diagonal()[:, None] * np.linalg.pinv(changes)


@jit
def note_error(misfit: Misfit, error: float, dt: float) -> None:
    misfit.smoothed_v += min(dt / _LASTING_S, 1.0) * (error - misfit.smoothed_v)
    misfit.seconds = min(misfit.seconds + dt, _MEMORY_S)
    share = min(dt / misfit.seconds, _MOST_SHARE)
    misfit.power += share * (error**2 - misfit.power)
    misfit.smoothed_power += share * (misfit.smoothed_v**2 - misfit.smoothed_power)


@jit
def noise_variance(misfit: Misfit, dt: float) -> float:
    """The white noise that would mislead as much as the errors do. For white errors it is their variance."""
    gain = min(dt / _LASTING_S, 1.0)
    lasting = misfit.smoothed_power * (2 - gain) / gain
    # An error that lasts is the model's, and unlike noise it does not average away over many of its spans.
    return lasting * lasting / misfit.power if lasting > misfit.power else lasting


@jit
def weigh(anchor: Anchor, noise: float, cell: Circuit, P: Matrix, theta: Vector) -> None:
    """Correct theta, whose covariance is P times `noise`, toward the circuit `cell`."""
    n, first = len(theta), anchor.circuit
    covariance, Pxy = scratch(MAX_ELEMENTS)[: n * n].reshape(n, n), scratch(MAX_STATES)
    for i in range(n):
        for j in range(n):
            covariance[i, j] = P[i, j] * noise
    polarising = cell.r_ohm[0] + cell.r_ohm[1] + cell.r_ohm[2]
    for k in range(len(anchor.sensitivity)):
        if k == 0:
            expected = cell.r0_ohm
        elif k % 2 == 0:
            expected = first[k]
        elif anchor.same_pairs:
            expected = cell.r_ohm[k // 2]
        else:
            expected = first[k] * polarising / (first[1] + first[3] + first[5])
        size = expected + (_LEAST_SHARE * (cell.r0_ohm + polarising) if k % 2 else 0.0)
        H = anchor.sensitivity[k]
        found = first[k] + dot(H, theta) - dot(H, anchor.theta)
        S = project(covariance, H, Pxy) + (anchor.spread * size) ** 2
        correct(theta, covariance, Pxy, S, expected - found)
