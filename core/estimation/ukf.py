"""The unscented Kalman filter."""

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
from bdbattery.core.native import jit, scratch

_ELEMENTS = STATES**2


class UnscentedSettings(FilterSettings):
    alpha: float
    beta: float
    kappa: float


@jit
def ukf(u: FilterInputs, s: FilterState, p: UnscentedSettings, y: FilterOutputs) -> None:
    """Only the measurement is nonlinear, so only it needs sigma points."""
    circuit = begin(u, s, p, y)
    if y.sample_used:
        n = len(s.x)
        spread = p.alpha**2 * (n + p.kappa)
        weight, step = 1 / (2 * spread), math.sqrt(spread)
        roots, point, Pxy = scratch(_ELEMENTS), scratch(STATES), scratch(STATES)
        cholesky(s.P, roots)
        # Voltages are taken from that of the centre point, which then drops out of the sums.
        shift, power = 0.0, 0.0
        for j in range(n):
            for side in (-step, step):
                for i in range(n):
                    point[i] = s.x[i] + side * roots[j * n + i]
                change = observe(s, p.model, circuit, point, u.current)[0] - y.voltage_model
                shift += weight * change
                power += weight * change**2
                for i in range(n):
                    Pxy[i] += weight * side * roots[j * n + i] * change
        S = power + (p.beta - p.alpha**2) * shift**2 + measurement_variance(p, circuit)
        correct(s.x, s.P, Pxy, S, u.voltage - y.voltage_model - shift)
    finish(u, s, p, y, circuit)
