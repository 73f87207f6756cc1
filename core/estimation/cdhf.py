"""Sang's adaptive central-difference H-infinity filter."""

import math

from bdbattery.core.estimation.filter import (
    STATES,
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    begin,
    finish,
    learnt_variance,
    measurement_variance,
    observe,
)
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, cholesky, correct, solve
from bdbattery.core.native import Matrix, Struct, jit, scratch

_ELEMENTS = STATES**2
_STEP_SQUARED = 3.0
"""The kurtosis of a Gaussian, which makes it the best interval for Stirling's formula."""
_GAMMA_MARGIN = 10.0
_WIDEST_VARIANCE = 0.1


class Robustness(Struct):
    gamma: float
    forgetting: float
    """Sage and Husa's b. At 0 the noise is not learnt."""
    learn_mean: bool


class Noise(Struct):
    """Sage and Husa's estimates of the measurement noise."""

    weight: float
    mean_v: float
    variance: float


class RobustState(FilterState):
    noise: Noise


class RobustSettings(FilterSettings):
    robustness: Robustness


class RobustOutputs(FilterOutputs):
    voltage_noise: float
    gamma_raised: bool


def per_sample(dt: float, gamma: float, forgetting: float, learn_mean: bool) -> Robustness:
    """Sang's settings at this period, from those at one sample a second."""
    return Robustness(gamma=gamma / dt, forgetting=forgetting**dt, learn_mean=learn_mean)


@jit
def sage_husa(noise: Noise, p: Robustness, residual: float, explained: float, least_v: float) -> None:
    """Learn the noise from a residual, of whose variance the state's uncertainty explains `explained`."""
    noise.weight = 1 + p.forgetting * noise.weight
    d = 1 / noise.weight  # (1 - b) / (1 - b^(k + 1))
    unexplained = (residual - noise.mean_v) ** 2 - explained
    noise.variance = max((1 - d) * noise.variance + d * unexplained, least_v**2)
    if p.learn_mean:
        noise.mean_v += d * (residual - noise.mean_v)


@jit
def h_infinity(P: Matrix, gamma: float) -> bool:
    """Turn the Kalman covariance P into inverse(inverse(P) - I / gamma), and say if gamma had to be raised.

    That is positive only for a gamma above P's largest eigenvalue, which the trace bounds.
    """
    n, trace = len(P), 0.0
    for i in range(n):
        trace += P[i, i]
    if gamma == math.inf:
        return False
    if trace > _WIDEST_VARIANCE:  # What the voltage cannot show would otherwise grow without end.
        return True
    used = max(gamma, _GAMMA_MARGIN * trace)
    # The same as (I - P / gamma)⁻¹ P, which a singular P allows too.
    factor, column = scratch(MAX_ELEMENTS), scratch(MAX_STATES)
    shrunk = scratch(MAX_ELEMENTS)[: n * n].reshape(n, n)
    for i in range(n):
        for j in range(n):
            shrunk[i, j] = (i == j) - P[i, j] / used
    cholesky(shrunk, factor)
    for i in range(n):
        for j in range(n):
            column[j] = P[i, j]
        solve(factor, column[:n])
        for j in range(i + 1):
            shrunk[i, j] = column[j]
    for i in range(n):
        for j in range(i + 1):
            P[i, j] = P[j, i] = shrunk[i, j]
    return used > gamma


@jit
def cdhf(u: FilterInputs, s: RobustState, p: RobustSettings, y: RobustOutputs) -> None:
    circuit = begin(u, s, p, y)
    y.gamma_raised = False
    if s.noise.weight == 0:
        s.noise.variance = circuit.error_v**2
    if y.sample_used:
        n, step = len(s.x), math.sqrt(_STEP_SQUARED)
        roots, above, below, Pxy = scratch(_ELEMENTS), scratch(STATES), scratch(STATES), scratch(STATES)
        cholesky(s.P, roots)
        expected, explained = y.voltage_model, 0.0
        for j in range(n):
            for i in range(n):
                above[i], below[i] = s.x[i] + step * roots[j * n + i], s.x[i] - step * roots[j * n + i]
            high = observe(s, p.model, circuit, above, u.current)
            low = observe(s, p.model, circuit, below, u.current)
            first = (high - low) / (2 * step)
            second = (high + low - 2 * y.voltage_model) / (2 * _STEP_SQUARED)
            expected += second
            explained += first**2 + (_STEP_SQUARED - 1) * second**2
            for i in range(n):
                Pxy[i] += roots[j * n + i] * first
        residual = u.voltage - expected
        S = explained + learnt_variance(measurement_variance(p, circuit), circuit, s.noise.variance)
        correct(s.x, s.P, Pxy, S, residual - s.noise.mean_v)
        y.gamma_raised = h_infinity(s.P, p.robustness.gamma)
        if p.robustness.forgetting > 0:
            sage_husa(s.noise, p.robustness, residual, explained, circuit.error_v / 2)
    y.voltage_noise = math.sqrt(s.noise.variance)
    finish(u, s, p, y, circuit)
