"""Fang's UKF, whose weights follow each sigma point's residuals.

As printed, the weights change and the points stay, so that the points no longer have the mean x and the
covariance P. Our safeguard, in `ukf`, moves the points until they do. The weights can then change nothing
but how a bend in the OCV is seen: on a straight one, any such points give exactly the Kalman filter.
"""

import math

from bdbattery.core.estimation.filter import STATES, FilterInputs, FilterOutputs, observe
from bdbattery.core.estimation.matrices import cholesky, correct
from bdbattery.core.estimation.safeguards import advance, begin, measurement_R, report_estimate
from bdbattery.core.estimation.ukf import UnscentedSettings, UnscentedState, update
from bdbattery.core.model import Circuit
from bdbattery.core.native import Matrix, Vector, jit, scratch

_ELEMENTS, _POINTS = STATES**2, 2 * STATES + 1
_COORDINATES = STATES * _POINTS


class WeightedState(UnscentedState):
    weights: Vector
    """The printed weights, of the centre and then of each outer point. They are all 0 until they adapt."""


class WeightedSettings(UnscentedSettings):
    matched_moments: bool


class WeightedOutputs(FilterOutputs):
    weight_ratio: float


@jit
def _offsets(s: WeightedState, p: WeightedSettings, D: Matrix, mean: Vector) -> None:
    """Write how far each sigma point lies from x, and the weighted mean of that."""
    n, L = len(s.x), scratch(_ELEMENTS)
    cholesky(s.P, L)
    reach = p.alpha * math.sqrt(n + p.kappa)
    for k in range(2 * n):
        for i in range(n):
            D[k + 1, i] = (reach if k % 2 else -reach) * L[k // 2 * n + i]
            mean[i] += s.weights[k + 1] * D[k + 1, i]


@jit
def printed_update(u: FilterInputs, s: WeightedState, p: WeightedSettings, c: Circuit, R: float) -> None:
    """Eqs. 25 to 30, and the new weights."""
    n, w, e = len(s.x), s.weights, scratch(_POINTS)
    D, X, Pxy = scratch(_COORDINATES).reshape(_POINTS, STATES), scratch(STATES), scratch(STATES)
    extra = 0.0  # The centre's covariance weight exceeds that of its mean, until both adapt.
    _offsets(s, p, D, X)
    if not _has_adapted(w):
        for k in range(1, len(w)):
            w[k] = 1 / (2 * p.alpha**2 * (n + p.kappa))
        w[0], extra = 1 - 2 * n * w[1], 1 - p.alpha**2 + p.beta
    innovation = 0.0
    for k in range(len(w)):
        for i in range(n):
            X[i] = s.x[i] + D[k, i]
        e[k] = u.voltage - observe(s, p.model, c, X, u.current)
        innovation += w[k] * e[k]
    Pyy, total = R + extra * (innovation - e[0]) ** 2, 0.0
    for k in range(len(w)):
        Pyy += w[k] * (innovation - e[k]) ** 2
        for i in range(n):
            Pxy[i] += w[k] * D[k, i] * (innovation - e[k])
    correct(s.x, s.P, Pxy, Pyy, innovation)
    taken = 0.0
    for k in range(1, len(w), 2):
        taken += (w[k + 1] * (innovation - e[k + 1]) - w[k] * (innovation - e[k])) ** 2
    if p.alpha**2 * (n + p.kappa) * taken > Pyy:
        s.x[0] = math.nan  # More variance was taken than P had, so eq. 20 has no root: it has diverged.
    for k in range(len(w)):
        apart = 0.0
        for i in range(n):
            apart += (Pxy[i] / Pyy * innovation - D[k, i]) ** 2
        w[k] = math.sqrt(apart) * abs(e[k])
        total += w[k]
    for k in range(len(w)):
        w[k] = w[k] / total if total > 0 else 0.0


@jit
def reweigh(s: WeightedState, p: WeightedSettings) -> None:
    """Eqs. 22 to 24. The state equation is linear, so it needs only the points' mean and covariance."""
    n, D, mean = len(s.x), scratch(_COORDINATES).reshape(_POINTS, STATES), scratch(STATES)
    _offsets(s, p, D, mean)
    for i in range(n):
        s.x[i] += mean[i]
        for j in range(n):
            s.P[i, j] = 0.0
            for k in range(len(s.weights)):
                s.P[i, j] += s.weights[k] * (D[k, i] - mean[i]) * (D[k, j] - mean[j])


@jit
def _has_adapted(weights: Vector) -> bool:
    return weights[1] + weights[2] > 0


@jit
def _ratio(values: Vector, base: float) -> float:
    least, most = math.inf, 0.0
    for value in values:
        least, most = min(least, base + value), max(most, base + value)
    return most / least if most > 0 else 1.0


@jit
def awukf(u: FilterInputs, s: WeightedState, p: WeightedSettings, y: WeightedOutputs) -> None:
    y.weight_ratio = _ratio(s.favour, 1.0) if p.matched_moments else _ratio(s.weights[1:], 0.0)
    circuit = begin(u, s, p, y)
    if y.sample_used and p.matched_moments:
        update(u, s, p, circuit, y.voltage_model, measurement_R(p, circuit))
    elif y.sample_used:
        printed_update(u, s, p, circuit, measurement_R(p, circuit))
    report_estimate(s, p, y)
    if y.sample_used and _has_adapted(s.weights):
        reweigh(s, p)
    advance(u, s, p, circuit)
