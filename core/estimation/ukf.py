"""The unscented Kalman filter, whose outer weights may adapt while its points keep their moments.

Only the measurement is nonlinear, so only it needs sigma points. Points 2j and 2j + 1 lie on either side of
the mean, along column j of P's square root.
"""

import math

from bdbattery.core.estimation.filter import (
    STATES,
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    observe,
)
from bdbattery.core.estimation.matrices import cholesky, correct
from bdbattery.core.estimation.safeguards import begin, finish, measurement_R
from bdbattery.core.model import Circuit
from bdbattery.core.native import Vector, jit, scratch

_ELEMENTS, _POINTS = STATES**2, 2 * STATES


class UnscentedState(FilterState):
    favour: Vector
    """For each outer point, by what fraction its weight exceeds the fixed one."""


class UnscentedSettings(FilterSettings):
    alpha: float
    beta: float
    kappa: float
    adaptation: float


@jit
def sigma_step(weight: float, opposite_weight: float) -> float:
    """How far out a point must lie, in standard deviations, for its pair to have mean 0 and variance 1."""
    return math.sqrt(opposite_weight / (weight * (weight + opposite_weight)))


@jit
def update(u: FilterInputs, s: UnscentedState, p: UnscentedSettings, c: Circuit, V: float, R: float) -> None:
    """Correct x and P. Each Y is taken from V, the centre point's voltage, which then drops out."""
    n, e = len(s.x), u.voltage - V
    fixed = 1 / (2 * p.alpha**2 * (n + p.kappa))
    L, X, Pxy = scratch(_ELEMENTS), scratch(STATES), scratch(STATES)
    steps, Y = scratch(_POINTS), scratch(_POINTS)
    cholesky(s.P, L)
    mean, power = 0.0, 0.0
    for k in range(2 * n):
        W, column = fixed * (1 + s.favour[k]), L[k // 2 * n :]
        steps[k] = sigma_step(W, fixed * (1 + s.favour[k ^ 1])) * (1 if k % 2 else -1)
        for i in range(n):
            X[i] = s.x[i] + steps[k] * column[i]
        Y[k] = observe(s, p.model, c, X, u.current) - V
        mean += W * Y[k]
        power += W * Y[k] ** 2
        for i in range(n):
            Pxy[i] += W * steps[k] * column[i] * Y[k]
    Pyy = power + (p.beta - p.alpha**2) * mean**2 + R
    correct(s.x, s.P, Pxy, Pyy, e - mean)
    if p.adaptation > 0:
        for k in range(2 * n):
            apart = 0.0
            for i in range(n):
                apart += (Pxy[i] / Pyy * (e - mean) - steps[k] * L[k // 2 * n + i]) ** 2
            s.favour[k] = math.sqrt(apart) * abs(e - Y[k])  # Fang's |dx| |dy|.
        temper(s.favour, 2 * n, p.adaptation)


@jit
def temper(scores: Vector, points: int, adaptation: float) -> None:
    """Our safeguard: only a share of each weight follows its score, and none if there is no residual."""
    total = 0.0
    for k in range(points):
        total += scores[k]
    for k in range(points):
        scores[k] = adaptation * (points * scores[k] / total - 1) if total > 0 else 0.0


@jit
def ukf(u: FilterInputs, s: UnscentedState, p: UnscentedSettings, y: FilterOutputs) -> None:
    circuit = begin(u, s, p, y)
    if y.sample_used:
        update(u, s, p, circuit, y.voltage_model, measurement_R(p, circuit))
    finish(u, s, p, y, circuit)
