"""Bustos's artificial measurements, and the two filters that work on them.

The voltage equation is solved for each state in turn, with the others at their predictions. That gives one
measurement a state, so C = I, which the sliding innovation filter needs.
"""

import math

from bdbattery.core.estimation.filter import STATES, FilterInputs, FilterOutputs, FilterSettings, FilterState
from bdbattery.core.estimation.matrices import correct
from bdbattery.core.estimation.measurements import counted
from bdbattery.core.estimation.safeguards import begin, clamp_soc, finish, measurement_R
from bdbattery.core.model import Circuit, Model, ocv, ocv_and_slope, soc_at_ocv
from bdbattery.core.native import Matrix, Vector, jit, scratch

_ELEMENTS = STATES**2
_LEAST_CHORD_SOC = 1e-6  # Over less, the OCV's chord is rounding error, and its tangent serves.
_ACQUIRING_S = 100.0  # SOC is unsure while the Kalman gain would close its gap faster than this.
_ACQUIRING_GAIN = 0.25  # The most P / R that counts as sure, however long a sample is.


class ArtificialSettings(FilterSettings):
    sliding: bool
    kalman_start: bool
    slope_weighting: bool
    soc_boundary: float
    rc_boundary_v: float


@jit
def measure_soc(model: Model, soc: float, innovation_v: float, clamping: bool) -> tuple[float, float]:
    """The SOC that would explain the voltage, and the OCV's slope from `soc` to there."""
    open_circuit, slope = ocv_and_slope(model, soc)
    measured = soc_at_ocv(model, open_circuit + innovation_v)
    if clamping:
        measured = clamp_soc(measured)
    if abs(measured - soc) > _LEAST_CHORD_SOC:
        slope = (ocv(model, measured) - open_circuit) / (measured - soc)
    return measured, slope


@jit
def kalman_update(x: Vector, P: Matrix, z: Vector, R: Vector) -> float:
    """Correct with z = x + noise, one element at a time, and return the logarithm of z's likelihood."""
    Pxy, log_likelihood = scratch(STATES), 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            Pxy[j] = P[j, i]
        S, innovation = P[i, i] + R[i], z[i] - x[i]
        log_likelihood -= (innovation**2 / S + math.log(2 * math.pi * S)) / 2
        correct(x, P, Pxy, S, innovation)
    return log_likelihood


@jit
def sliding_update(x: Vector, P: Matrix, z: Vector, R: Vector, p: ArtificialSettings) -> float:
    """The same with the gain K = diag(sat(|z - x| / delta))."""
    n = len(x)
    K, prior_x, prior_P = scratch(STATES), scratch(STATES), scratch(_ELEMENTS)
    for i in range(n):
        K[i] = min(abs(z[i] - x[i]) / (p.rc_boundary_v if i else p.soc_boundary), 1.0)
        prior_x[i] = x[i]
        for j in range(n):
            prior_P[i * n + j] = P[i, j]
    log_likelihood = kalman_update(x, P, z, R)  # The likelihood does not depend on the gain.
    for i in range(n):
        x[i] = prior_x[i] + K[i] * (z[i] - prior_x[i])
        for j in range(n):
            P[i, j] = (1 - K[i]) * prior_P[i * n + j] * (1 - K[j])
        P[i, i] += K[i] ** 2 * R[i]
    return log_likelihood


@jit
def measure(
    s: FilterState, p: ArtificialSettings, circuit: Circuit, innovation_v: float, z: Vector, R: Vector
) -> None:
    """Write a measurement of each state, and its variance."""
    variance = measurement_R(p, circuit)
    z[0], slope = measure_soc(p.model, s.x[0], innovation_v, p.clamping)
    R[0] = variance / slope**2 if p.slope_weighting else variance
    for j in range(1, len(s.x)):
        z[j], R[j] = s.x[j] + innovation_v, variance


@jit
def acquiring(s: FilterState, p: ArtificialSettings, R: Vector) -> bool:
    """Our safeguard: while SOC is unsure the Kalman gain acts, as the sliding one would take hours."""
    return p.kalman_start and s.P[0, 0] > min(p.dt / _ACQUIRING_S, _ACQUIRING_GAIN) * R[0]


@jit
def update(s: FilterState, p: ArtificialSettings, z: Vector, R: Vector) -> float:
    """SOC is corrected from 0, in x and z alike, so that rounding loses none of a small correction."""
    slides, soc = p.sliding and not acquiring(s, p, R), s.x[0]
    s.x[0], z[0] = 0.0, z[0] - soc
    log_likelihood = sliding_update(s.x, s.P, z, R, p) if slides else kalman_update(s.x, s.P, z, R)
    s.x[0], s.uncounted = counted(soc, s.x[0], s.uncounted)
    z[0] += soc
    return log_likelihood


@jit
def artificial(u: FilterInputs, s: FilterState, p: ArtificialSettings, y: FilterOutputs) -> None:
    circuit = begin(u, s, p, y)
    if y.sample_used:
        z, R = scratch(STATES), scratch(STATES)
        measure(s, p, circuit, u.voltage - y.voltage_model, z, R)
        y.soc_reopened |= acquiring(s, p, R)
        update(s, p, z, R)
    finish(u, s, p, y, circuit)
