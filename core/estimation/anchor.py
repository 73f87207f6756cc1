"""Weighs the data against the cell's own circuit, which decides what they leave open.

Each row of the regression is divided by the size of its errors, so that P is theta's covariance and the cell
is a prior with the variances P0. Errors that last count for more than their size, since they do not average
away. So where the circuit explains the data, the data decide alone.
"""

import math

import numpy as np

from bdbattery.core.estimation.identifier import Fit, Misfit, Settings
from bdbattery.core.estimation.matrices import MAX_STATES, correct
from bdbattery.core.model import Model
from bdbattery.core.native import Vector, jit, scratch

KEPT, _OUTGROWN = 0.25, 16.0
"""Errors that grow so many times in variance mean that the cell has changed. With a fixed lambda, older
samples then keep only this share of their weight, or they would outweigh the new ones for hours."""

_LASTING_S = 30.0  # An error that outlasts this is the model's, and not the sensor's.
_CAUTION = 8.0  # On the errors' variance: a circuit misleads more than the errors that it leaves would say.
_FAILED_FIT_V, _FAILURE_WEIGHT = 0.02, 100.0
_MEMORY_S = 200.0  # The span of the errors' means: short beside a discharge.
_MOST_SHARE = 0.2  # The most that one sample adds to those means, so that none decides alone.
_LEAST_NOISE_V = 0.001  # Few sensors are better, and a simulation without noise must not divide by zero.
_MOST_UNEXPLAINED = 0.5  # Of the voltage's swings, for a circuit that counts as identified.
_MOST_DOUBT = 0.1  # Of R0, likewise.
_MOST_OF_PRIOR = 0.2  # The cell's share in R0, likewise.
_R0_SPREADS, _PAIR_SPREADS = 2.0, 0.6  # Of `cell_spread`. The factor on R0 acts on the pairs as well.
_UNKNOWN_R0_STD, _UNKNOWN_PAIR_STD = 3.0, 0.5  # For a cell with no circuit.
_DENIED_PAIR_STD = 2.0  # For a cell whose circuit is R0 alone, which may even be true.


def first_variances(pairs: int, cell_spread: float, own: Model) -> Vector:
    """Of theta. `own` is the cell as its file gives it."""
    std = np.array([_UNKNOWN_R0_STD, *[_UNKNOWN_PAIR_STD] * 2 * pairs])
    if own.table[0, 0, 0] and math.isfinite(cell_spread):
        std[0], std[1:] = _R0_SPREADS * cell_spread, _PAIR_SPREADS * cell_spread
        if not own.pairs:
            std[1:2] = _DENIED_PAIR_STD
    return np.square(std)


@jit
def note_error(misfit: Misfit, y: float, error: float, dt: float) -> None:
    misfit.smoothed_v += min(dt / _LASTING_S, 1.0) * (error - misfit.smoothed_v)
    misfit.seconds = min(misfit.seconds + dt, _MEMORY_S)
    share = min(dt / misfit.seconds, _MOST_SHARE)
    misfit.power += share * (error**2 - misfit.power)
    misfit.smoothed_power += share * (misfit.smoothed_v**2 - misfit.smoothed_power)
    misfit.signal_power += share * (y**2 - misfit.signal_power)


@jit
def weigh(misfit: Misfit, phi: Vector, y: float, fit_error_v: float, dt: float) -> float:
    """Divide phi and y by the white noise that would mislead as much as the errors do."""
    gain = min(dt / _LASTING_S, 1.0)
    lasting = misfit.smoothed_power * (2 - gain) / gain  # For white errors this is their variance.
    lasting = max(lasting * max(lasting / misfit.power, 1.0), _LEAST_NOISE_V**2)
    misfit.is_outgrown = lasting > _OUTGROWN * misfit.remembered
    misfit.remembered = min(misfit.remembered / (KEPT if misfit.is_outgrown else 1.0), lasting)
    # Where the cell's own fit failed, its tables have no shape that a factor could mend.
    failed_v = _FAILURE_WEIGHT * max(fit_error_v - _FAILED_FIT_V, 0.0)
    misfit.weight = 1 / math.sqrt(_CAUTION * lasting + failed_v**2)
    for i in range(len(phi)):
        phi[i] *= misfit.weight
    return y * misfit.weight


@jit
def pull(fit: Fit, p: Settings, forgetting: float) -> None:
    """Give back what forgetting took from the prior, as a measurement of each element of theta in turn."""
    theta, P, Pxy = fit.theta, fit.P, scratch(MAX_STATES)
    n, k = len(theta), fit.turn
    fit.turn = k + 1 if k + 1 < n else 0
    for i in range(n):
        Pxy[i] = P[k, i]
    correct(theta, P, Pxy, Pxy[k] + p.P0[k] / (n * (1 - forgetting)), p.theta0[k] - theta[k])


@jit
def rests_on_data(fit: Fit, p: Settings, misfit: Misfit) -> bool:
    """Whether the data have settled R0 and outweigh the cell's, and the circuit explains them."""
    is_settled = fit.P[0, 0] < min(_CAUTION * (_MOST_DOUBT * fit.theta[0]) ** 2, _MOST_OF_PRIOR * p.P0[0])
    return is_settled and misfit.power < _MOST_UNEXPLAINED**2 * misfit.signal_power
