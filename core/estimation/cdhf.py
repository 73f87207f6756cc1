"""Sang's adaptive central-difference H-infinity filter."""

import math

from bdbattery.core.estimation.filter import (
    STATES,
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    observe,
)
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, cholesky, correct, solve
from bdbattery.core.estimation.safeguards import begin, finish, floor_noise, learnt_variance, measurement_R
from bdbattery.core.model import Circuit, ocv_and_slope
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch

_ELEMENTS = STATES**2
_STEP_SQUARED = 3.0  # In variances: a Gaussian's kurtosis, which is the best interval for Stirling's formula.
_GAMMA_MARGIN = 10.0  # The least gamma, in traces of P, so that P grows by a ninth a sample at most.
_SHOWN_OVER_TAKEN = 4.0  # What a sample shows of SOC, over the most that H-infinity may take back.
_WIDEST_VARIANCE = 0.1  # The trace at which P stops growing, or what the voltage cannot show never would.


class Robustness(Struct):
    gamma: float
    forgetting: float
    """Sage and Husa's b. At 0 the noise is not learnt."""
    learn_mean: bool
    gamma_guard: bool
    noise_limits: bool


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
    learnt_noise: float


@jit
def sage_husa(noise: Noise, p: Robustness, e: float, explained: float) -> None:
    """Learn the noise from a residual e, of whose variance the state's uncertainty explains `explained`."""
    noise.weight = 1 + p.forgetting * noise.weight
    d = 1 / noise.weight  # (1 - b) / (1 - b^(k + 1))
    noise.variance = (1 - d) * noise.variance + d * ((e - noise.mean_v) ** 2 - explained)
    if p.learn_mean:
        noise.mean_v += d * (e - noise.mean_v)


@jit
def h_infinity(P: Matrix, gamma: float) -> None:
    """P = (P⁻¹ - I / gamma)⁻¹, computed as (I - P / gamma)⁻¹ P, which a singular P allows too."""
    n = len(P)
    factor, column = scratch(MAX_ELEMENTS), scratch(MAX_STATES)
    shrunk = scratch(MAX_ELEMENTS)[: n * n].reshape(n, n)
    for i in range(n):
        for j in range(n):
            shrunk[i, j] = (i == j) - P[i, j] / gamma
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


@jit
def guarded_gamma(P: Matrix, gamma: float) -> float:
    """Our safeguard: raise gamma if it is not well above P's eigenvalues, as it has to be."""
    trace = 0.0
    for i in range(len(P)):
        trace += P[i, i]
    return math.inf if trace > _WIDEST_VARIANCE else max(gamma, _GAMMA_MARGIN * trace)


@jit
def noise_R(noise: Noise, p: Robustness, circuit: Circuit, fixed_R: float) -> float:
    """The R to correct with. Until something is learnt it is `fixed_R`."""
    if noise.weight == 0:
        noise.variance = circuit.error_v**2 if p.noise_limits else fixed_R
    return learnt_variance(fixed_R, circuit, noise.variance) if p.noise_limits else noise.variance


@jit
def adapt(
    P: Matrix, noise: Noise, p: Robustness, circuit: Circuit, e: float, explained: float, least_gamma: float
) -> bool:
    """What follows the correction in both of Sang's filters. Says if gamma was raised."""
    if p.forgetting > 0:
        sage_husa(noise, p, e, explained)
        noise.variance = floor_noise(noise.variance, circuit, p.noise_limits)
    if p.gamma == math.inf:
        return False
    gamma = guarded_gamma(P, max(p.gamma, least_gamma)) if p.gamma_guard else p.gamma
    if gamma < math.inf:
        h_infinity(P, gamma)
    return gamma > p.gamma


@jit
def stirling(
    u: FilterInputs, s: FilterState, p: FilterSettings, c: Circuit, V: float, Pxy: Vector
) -> tuple[float, float]:
    """The voltage's mean and variance by central differences around V, its value at x. Adds to `Pxy`."""
    n, h = len(s.x), math.sqrt(_STEP_SQUARED)
    L, above, below = scratch(_ELEMENTS), scratch(STATES), scratch(STATES)
    cholesky(s.P, L)
    mean, variance = V, 0.0
    for j in range(n):
        for i in range(n):
            above[i], below[i] = s.x[i] + h * L[j * n + i], s.x[i] - h * L[j * n + i]
        high, low = observe(s, p.model, c, above, u.current), observe(s, p.model, c, below, u.current)
        first, second = (high - low) / (2 * h), (high + low - 2 * V) / (2 * _STEP_SQUARED)
        mean += second
        variance += first**2 + (_STEP_SQUARED - 1) * second**2
        for i in range(n):
            Pxy[i] += L[j * n + i] * first
    return mean, variance


@jit
def cdhf(u: FilterInputs, s: RobustState, p: RobustSettings, y: RobustOutputs) -> None:
    circuit = begin(u, s, p, y)
    y.gamma_raised = False
    R = noise_R(s.noise, p.robustness, circuit, measurement_R(p, circuit))
    if y.sample_used:
        Pxy = scratch(STATES)
        expected, explained = stirling(u, s, p, circuit, y.voltage_model, Pxy)
        e = u.voltage - expected
        # An identified circuit makes R larger, and on a flat OCV SOC's variance would then run away.
        slope = ocv_and_slope(p.model, s.x[0])[1]
        least_gamma = _SHOWN_OVER_TAKEN * R / slope**2 if u.circuit[0] > 0 else 0.0
        correct(s.x, s.P, Pxy, explained + R, e - s.noise.mean_v)
        y.gamma_raised = adapt(s.P, s.noise, p.robustness, circuit, e, explained, least_gamma)
    y.voltage_noise, y.learnt_noise = math.sqrt(R), math.sqrt(s.noise.variance)
    finish(u, s, p, y, circuit)
