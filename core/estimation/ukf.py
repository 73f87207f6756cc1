"""The unscented Kalman filter, and Fang's form of it with adaptive weights.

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
    begin,
    finish,
    measurement_variance,
    observe,
)
from bdbattery.core.estimation.matrices import cholesky, correct
from bdbattery.core.native import Vector, jit, scratch

_ELEMENTS = STATES**2
_POINTS = 2 * STATES


class UnscentedState(FilterState):
    favour: Vector
    """For each outer point, by what fraction its weight exceeds the fixed one."""


class UnscentedSettings(FilterSettings):
    alpha: float
    beta: float
    kappa: float
    adaptation: float


class WeightedOutputs(FilterOutputs):
    weight_ratio: float


@jit
def sigma_step(weight: float, opposite_weight: float) -> float:
    """How far out a point must lie, in standard deviations, for its pair to have mean 0 and variance 1."""
    return math.sqrt(opposite_weight / (weight * (weight + opposite_weight)))


@jit
def ukf(u: FilterInputs, s: UnscentedState, p: UnscentedSettings, y: FilterOutputs) -> None:
    circuit = begin(u, s, p, y)
    if y.sample_used:
        n = len(s.x)
        fixed = 1 / (2 * p.alpha**2 * (n + p.kappa))
        roots, point, Pxy = scratch(_ELEMENTS), scratch(STATES), scratch(STATES)
        steps, changes = scratch(_POINTS), scratch(_POINTS)
        cholesky(s.P, roots)
        # Voltages are taken from that of the centre point, which then drops out of the sums.
        shift, power = 0.0, 0.0
        for k in range(2 * n):
            weight, column = fixed * (1 + s.favour[k]), roots[k // 2 * n :]
            steps[k] = sigma_step(weight, fixed * (1 + s.favour[k ^ 1])) * (1 if k % 2 else -1)
            for i in range(n):
                point[i] = s.x[i] + steps[k] * column[i]
            changes[k] = observe(s, p.model, circuit, point, u.current) - y.voltage_model
            shift += weight * changes[k]
            power += weight * changes[k] ** 2
            for i in range(n):
                Pxy[i] += weight * steps[k] * column[i] * changes[k]
        S = power + (p.beta - p.alpha**2) * shift**2 + measurement_variance(p, circuit)
        innovation = u.voltage - y.voltage_model
        correct(s.x, s.P, Pxy, S, innovation - shift)
        if p.adaptation > 0:
            for k in range(2 * n):
                apart = 0.0
                for i in range(n):
                    apart += (Pxy[i] / S * (innovation - shift) - steps[k] * roots[k // 2 * n + i]) ** 2
                s.favour[k] = math.sqrt(apart) * abs(innovation - changes[k])
            _share_out(s.favour, 2 * n, p.adaptation)
    finish(u, s, p, y, circuit)


@jit
def _share_out(scores: Vector, points: int, adaptation: float) -> None:
    """Turn each point's |dx| |dy| into its favour. With no residual at all, the weights stay fixed."""
    total = 0.0
    for k in range(points):
        total += scores[k]
    for k in range(points):
        scores[k] = adaptation * (points * scores[k] / total - 1) if total > 0 else 0.0


@jit
def awukf(u: FilterInputs, s: UnscentedState, p: UnscentedSettings, y: WeightedOutputs) -> None:
    least, most = 0.0, 0.0
    for favour in s.favour:
        least, most = min(least, favour), max(most, favour)
    y.weight_ratio = (1 + most) / (1 + least)
    ukf(u, s, p, y)
