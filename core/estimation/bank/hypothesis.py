"""One filter of the bank.

    V = OCV(soc) + h + (1 + k) (R0 I + sum of U_j) - b sum of R_j + sum of dU_j + w past + slow + fast
    soc[n+1] = soc[n] + (1 + q) (I - b) dt / (3600 capacity0)

The RC voltages U_j follow from the measured current alone, and what is wrong with them is in dU_j. That keeps
V linear in every state but SOC, so the filter cannot draw false confidence from its own guesses.
"""

import math

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.estimation.bank.modes import aged_circuit, aged_ocv
from bdbattery.core.estimation.bank.state import (
    BIAS,
    FADE,
    FAST,
    GROWTH,
    HYSTERESIS,
    PAIRS,
    PAST,
    SLOW,
    SOC,
    STATES,
    Hypothesis,
    correct,
    count,
    decay,
    project,
    variance,
)
from bdbattery.core.estimation.safeguards import clamp_soc
from bdbattery.core.model import Circuit, Model, hysteresis_step, rc_step, soc_change
from bdbattery.core.native import Struct, Vector, jit, scratch


class Settings(Struct):
    dt: float
    soc0: float
    soc0_std: float
    capacity_ah: float
    fade_std: float
    resistance0_std: float
    bias_std_a: float
    capacity_trust: float
    modes: list[Model]


class Sample(Struct):
    """What every hypothesis is told, and how far to trust it."""

    current: float
    voltage: float
    temperature: float
    is_paused: bool
    early_a: float
    """The part of the last step of current that came before this sample."""
    uncounted_variance: float
    """Of SOC, for the charge that may have passed unmeasured."""
    past_v: float
    noise_v: float
    fast_v: float
    slow_v: float


@jit
def capacity_of(h: Hypothesis, p: Settings) -> float:
    return p.capacity_ah / (1 + h.x[FADE])


@jit
def circuit_of(h: Hypothesis, p: Settings, temperature_c: float) -> Circuit:
    return aged_circuit(p.modes, capacity_of(h, p), h.x[SOC], temperature_c)


@jit
def pairs_ohm(circuit: Circuit) -> float:
    return circuit.r_ohm[0] + circuit.r_ohm[1] + circuit.r_ohm[2]


@jit
def load_v(h: Hypothesis, circuit: Circuit, current: float) -> float:
    total = abs(circuit.r0_ohm * current)
    for j in range(len(h.rc_v)):
        total += abs(h.rc_v[j] + h.x[PAIRS + j])
    return total


@jit
def polarisation(h: Hypothesis, m: Sample) -> float:
    """The RC voltages and the hysteresis."""
    total = h.x[HYSTERESIS] + h.x[PAST] * m.past_v
    for j in range(len(h.rc_v)):
        total += (1 + h.x[GROWTH]) * h.rc_v[j] + h.x[PAIRS + j]
    return total


@jit
def model_error(h: Hypothesis, m: Sample) -> float:
    return m.slow_v * h.x[SLOW] + h.x[FAST]


@jit
def _age_slope(h: Hypothesis, p: Settings, m: Sample, now: Circuit) -> float:
    """How the voltage at this SOC differs between modes, for a unit of q."""
    reach, slope = max(math.sqrt(variance(h, FADE)), tuning.LEAST_FADE_REACH), 0.0
    for side in (-1.0, 1.0):
        capacity_ah = p.capacity_ah / max(1 + h.x[FADE] + side * reach, tuning.LEAST_RATIO)
        other = aged_circuit(p.modes, capacity_ah, h.x[SOC], m.temperature)
        voltage = aged_ocv(p.modes, capacity_ah, h.x[SOC]) + other.r0_ohm * m.current
        for j in range(len(h.rc_v)):
            voltage += h.rc_v[j] * other.r_ohm[j] / max(now.r_ohm[j], tuning.TINY)
        voltage += h.x[PAST] * m.past_v * pairs_ohm(other) / max(pairs_ohm(now), tuning.TINY)
        slope += side * voltage / (2 * reach)
    return slope


@jit
def observe(h: Hypothesis, p: Settings, m: Sample, circuit: Circuit, H: Vector) -> tuple[float, float]:
    """Write the Jacobian into H. Return the voltage, and the variance that the OCV's bend adds."""
    x, capacity_ah = h.x, capacity_of(h, p)
    # The slope is taken across the uncertainty, so that a kink or a flat spot in the table does not mislead.
    reach = max(math.sqrt(tuning.REACH_VARIANCES * variance(h, SOC)), tuning.LEAST_SOC_REACH)
    middle = aged_ocv(p.modes, capacity_ah, x[SOC])
    above = aged_ocv(p.modes, capacity_ah, x[SOC] + reach)
    below = aged_ocv(p.modes, capacity_ah, x[SOC] - reach)
    H[SOC] = (above - below) / (2 * reach)
    H[BIAS], H[GROWTH] = -circuit.r0_ohm, circuit.r0_ohm * m.current
    for j in range(len(h.rc_v)):
        H[BIAS] -= circuit.r_ohm[j]
        H[GROWTH] += h.rc_v[j]
        H[PAIRS + j] = 1.0
    H[FADE] = _age_slope(h, p, m, circuit) if len(p.modes) > 1 else 0.0
    H[PAST], H[SLOW], H[FAST], H[HYSTERESIS] = m.past_v, m.slow_v, 1.0, 1.0
    drop = (1 + x[GROWTH]) * circuit.r0_ohm * m.current + H[BIAS] * x[BIAS]
    return middle + polarisation(h, m) + drop + model_error(h, m), (above + below - 2 * middle) ** 2 / 18


@jit
def update(h: Hypothesis, p: Settings, m: Sample, circuit: Circuit) -> tuple[float, bool]:
    """Weigh and correct the hypothesis. Return the voltage it expected, and whether it took the sample."""
    for j in range(len(h.rc_v)):
        h.rc_v[j] += m.early_a * circuit.r_ohm[j] * p.dt / (p.dt + circuit.tau_s[j])
    H, PH = scratch(STATES), scratch(STATES)
    expected, bend = observe(h, p, m, circuit, H)
    innovation = m.voltage - expected
    if math.isnan(innovation):
        return expected, False
    explained = project(h.P, H, PH) + bend
    # The noise is that of one second's mean, so the sample rate does not change the confidence.
    S = explained + m.noise_v**2 / p.dt
    surprise = min(innovation**2 / S, tuning.OUTLIER_STDS**2)
    # The bend is one error, not a new one at each sample. To charge for it each time would favour a flat OCV.
    h.log_weight -= (math.log(S - bend) + (tuning.TAILS + 1) * math.log1p(surprise / tuning.TAILS)) / 2
    if innovation**2 > tuning.OUTLIER_STDS**2 * (explained + m.noise_v**2):
        return expected, False
    widening = max(1.0, (tuning.TAILS + innovation**2 / S) / (tuning.TAILS + 1))
    correct(h, PH, S * widening, innovation)
    return expected, True


@jit
def predict(h: Hypothesis, p: Settings, m: Sample, circuit: Circuit) -> None:
    x, model = h.x, p.modes[0]
    # In a pause the sensor is off, so its bias is not in the current.
    biased = 0.0 if m.is_paused else 1.0
    moved = soc_change(model, m.current - biased * x[BIAS], p.dt, p.capacity_ah)
    count(h, (1 + x[FADE]) * moved, -biased * (1 + x[FADE]) * p.dt / (3600 * p.capacity_ah), moved)
    x[SOC] = clamp_soc(x[SOC])

    # Every other state decays by A toward a spread of its own, or else wanders.
    A, Q = scratch(STATES), scratch(STATES)
    for i in range(SLOW):
        A[i] = 1.0
    Q[SOC] = tuning.SOC_PER_ROOT_H**2 * p.dt / 3600 + m.uncounted_variance
    Q[BIAS] = (tuning.BIAS_C_PER_ROOT_H * p.capacity_ah) ** 2 * p.dt / 3600
    Q[FADE] = (tuning.FADE_PER_ROOT_SOC**2 + (tuning.FADE_OF_FADE * x[FADE]) ** 2) * abs(moved)
    Q[GROWTH] = tuning.GROWTH_PER_ROOT_SOC**2 * abs(moved)
    A[SLOW] = math.exp(-abs(moved) / tuning.SLOW_SOC - p.dt / tuning.SLOW_S)
    A[FAST] = math.exp(-p.dt / tuning.FAST_S)
    Q[SLOW], Q[FAST] = 1 - A[SLOW] ** 2, m.fast_v**2 * (1 - A[FAST] ** 2)
    A[HYSTERESIS], pull = hysteresis_step(model, circuit, moved)
    for j in range(len(h.rc_v)):
        a, b = rc_step(circuit, j, p.dt)
        h.rc_v[j] = a * h.rc_v[j] + b * m.current
        A[PAIRS + j] = a
        Q[PAIRS + j] = (tuning.PAIR_ERROR * h.rc_v[j]) ** 2 * (1 - a**2) + tuning.LEAST_PAIR_VARIANCE
    decay(h, A, Q)
    x[HYSTERESIS] += pull
