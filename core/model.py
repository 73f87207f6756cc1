"""The equivalent circuit, as every kernel evaluates it.

    V[k]     = OCV(soc[k]) + h[k] + R0 I[k] + sum of U_j[k]
    U_j[k+1] = a_j U_j[k] + R_j (1 - a_j) I[k],    a_j = exp(-dt / tau_j)
    soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)

This is exact for a current that is held over each sample.

The model also states its own error, which grows with the distance from what its logs covered. For SOC that
is in the tables, `circuit_at` adds it for temperature, and `unseen_load_error_v` gives it for the current.
"""

import math
from typing import NamedTuple

from bdbattery.core.native import Cube, Struct, Vector, jit, scratch

MAX_PAIRS = 3
FULL_SOC = 0.995
CIRCUIT = ("r0_ohm", "r1_ohm", "tau1_s", "r2_ohm", "tau2_s", "r3_ohm", "tau3_s")
"""The elements of a `circuit` signal. A pair that the circuit lacks has no resistance."""
COLUMNS = (*CIRCUIT, "hysteresis_v", "error_v", "slow_error_v")
_COLUMN_COUNT = len(COLUMNS)
_GROWS_IN_THE_COLD = tuple(name.endswith(("_ohm", "error_v")) for name in COLUMNS)
_GAS_CONSTANT = 8.314462618
_ZERO_CELSIUS_K = 273.15
# Of the steady drop at 1C. It is the median for NCA and LiFePO4 cells run up to 40 K from their fit.
_UNSEEN_SHARE_PER_K = 0.005
_UNSEEN_LOAD_SHARE = 0.25  # Of the drop that the current beyond the fitted range causes.
_UNSEEN_DIRECTION_V = 0.015  # The size of a usual hysteresis.
_STEADY_C_RATE = 0.1  # The mean current from which all of that shows; a slow charger reaches it.


class Model(Struct):
    """A cell's numbers. `table` is indexed by temperature, SOC and `COLUMNS`."""

    capacity_ah: float
    coulombic_efficiency: float
    pairs: int
    hysteresis_rate: float
    hysteresis_charge_share: float = 1.0
    activation_energy_j_per_mol: float
    usual_temperature_c: float
    slow_error_tau_s: float
    coldest_c: float = -math.inf
    warmest_c: float = math.inf
    lowest_c_rate: float = -math.inf
    highest_c_rate: float = math.inf
    lowest_steady_c_rate: float = -math.inf
    highest_steady_c_rate: float = math.inf
    ocv_soc: Vector
    ocv_v: Vector
    soc: Vector
    temperature_c: Vector
    table: Cube


class Circuit(NamedTuple):
    """The model at one SOC and temperature."""

    r0_ohm: float
    r_ohm: tuple[float, float, float]
    tau_s: tuple[float, float, float]
    hysteresis_v: float
    error_v: float
    slow_error_v: float


@jit
def segment(knots: Vector, x: float) -> int:
    """The index of the interval that holds `x`, or of the end interval nearest to it."""
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x >= knots[middle]:
            low = middle
        else:
            high = middle
    return low


@jit
def blend(knots: Vector, x: float) -> tuple[int, int, float]:
    """The knots on either side of `x` and the weight of the upper one. Beyond the ends, the end knot."""
    if len(knots) == 1:
        return 0, 0, 0.0
    i = segment(knots, x)
    return i, i + 1, min(max((x - knots[i]) / (knots[i + 1] - knots[i]), 0.0), 1.0)


@jit
def ocv_and_slope(model: Model, soc: float) -> tuple[float, float]:
    """The open-circuit voltage and its slope over SOC. The end segments continue beyond the table."""
    i = segment(model.ocv_soc, soc)
    slope = (model.ocv_v[i + 1] - model.ocv_v[i]) / (model.ocv_soc[i + 1] - model.ocv_soc[i])
    return model.ocv_v[i] + slope * (soc - model.ocv_soc[i]), slope


@jit
def ocv(model: Model, soc: float) -> float:
    return ocv_and_slope(model, soc)[0]


@jit
def soc_at_ocv(model: Model, voltage: float) -> float:
    i = segment(model.ocv_v, voltage)
    fraction = (voltage - model.ocv_v[i]) / (model.ocv_v[i + 1] - model.ocv_v[i])
    return model.ocv_soc[i] + fraction * (model.ocv_soc[i + 1] - model.ocv_soc[i])


@jit
def arrhenius(energy_j_per_mol: float, temperature_c: float, reference_c: float) -> float:
    """The factor by which a resistance at `reference_c` changes at `temperature_c`."""
    if temperature_c == reference_c:
        return 1.0
    coldness = 1 / (temperature_c + _ZERO_CELSIUS_K) - 1 / (reference_c + _ZERO_CELSIUS_K)
    return math.exp(energy_j_per_mol / _GAS_CONSTANT * coldness)


@jit
def circuit_at(model: Model, soc: float, temperature_c: float) -> Circuit:
    """Look the circuit up. A temperature that no cell can have, such as NaN, means the usual one."""
    if not -100 < temperature_c < 200:
        temperature_c = model.usual_temperature_c
    table, v = model.table, scratch(_COLUMN_COUNT)
    lower, upper, fuller = blend(model.soc, soc)
    cold, warm, warmer = blend(model.temperature_c, temperature_c)
    for row in range(cold, warm + 1):
        weight = 1 - warmer if row == cold else warmer
        if weight > 0:
            factor = arrhenius(model.activation_energy_j_per_mol, temperature_c, model.temperature_c[row])
            for c in range(_COLUMN_COUNT):
                value = table[row, lower, c] + fuller * (table[row, upper, c] - table[row, lower, c])
                v[c] += weight * value * (factor if _GROWS_IN_THE_COLD[c] else 1.0)
    unseen_k = _beyond(temperature_c, model.coldest_c, model.warmest_c)
    if unseen_k > 0:
        unseen_v = _UNSEEN_SHARE_PER_K * unseen_k * (v[0] + v[1] + v[3] + v[5]) * model.capacity_ah
        v[8], v[9] = math.hypot(v[8], unseen_v), math.hypot(v[9], unseen_v)
    return Circuit(v[0], (v[1], v[3], v[5]), (v[2], v[4], v[6]), v[7], v[8], v[9])


@jit
def _beyond(value: float, lowest: float, highest: float) -> float:
    return max(lowest - value, value - highest, 0.0)


@jit
def unseen_load_error_v(model: Model, circuit: Circuit, current: float, steady_current: float) -> float:
    """The lasting error under a load that the fit did not see. `steady_current` is the mean of some minutes.

    Logs that held a current in one direction only have hidden the cell's hysteresis in its OCV. A cell that
    does not say what its logs held is taken to be from discharges.
    """
    rate, steady = current / model.capacity_ah, steady_current / model.capacity_ah
    lowest, highest = model.lowest_steady_c_rate, model.highest_steady_c_rate
    drop_v = model.capacity_ah * (
        circuit.r0_ohm * _beyond(rate, model.lowest_c_rate, model.highest_c_rate)
        + (circuit.r_ohm[0] + circuit.r_ohm[1] + circuit.r_ohm[2]) * _beyond(steady, lowest, highest)
    )
    is_seen = 0 < highest < math.inf if steady > 0 else lowest < 0
    direction_v = 0.0 if is_seen else _UNSEEN_DIRECTION_V * min(abs(steady) / _STEADY_C_RATE, 1.0)
    return math.sqrt((_UNSEEN_LOAD_SHARE * drop_v) ** 2 + direction_v**2)


@jit
def with_signal(circuit: Circuit, signal: Vector) -> Circuit:
    """`circuit`, with the resistances and time constants of a `circuit` signal if that has any."""
    if not signal[0] > 0:
        return circuit
    r, tau = (signal[1], signal[3], signal[5]), (signal[2], signal[4], signal[6])
    return Circuit(signal[0], r, tau, circuit.hysteresis_v, circuit.error_v, circuit.slow_error_v)


@jit
def write_signal(circuit: Circuit, signal: Vector) -> None:
    signal[0] = circuit.r0_ohm
    for j in range(MAX_PAIRS):
        signal[1 + 2 * j], signal[2 + 2 * j] = circuit.r_ohm[j], circuit.tau_s[j]


@jit
def soc_change(model: Model, current: float, dt: float, capacity_ah: float) -> float:
    """Coulombic efficiency acts while charging."""
    return (model.coulombic_efficiency if current > 0 else 1.0) * current * dt / (3600 * capacity_ah)


@jit
def rc_step(circuit: Circuit, pair: int, dt: float) -> tuple[float, float]:
    """The a and b of U[k+1] = a U[k] + b I[k]."""
    a = math.exp(-dt / circuit.tau_s[pair])
    return a, circuit.r_ohm[pair] * (1 - a)


@jit
def hysteresis_step(model: Model, circuit: Circuit, moved_soc: float) -> tuple[float, float]:
    """The a and b of h[k+1] = a h[k] + b: passing charge pulls h to its limit on that side."""
    if model.hysteresis_rate == 0:
        return 1.0, 0.0
    share = model.hysteresis_charge_share if moved_soc > 0 else 1.0
    a = math.exp(-model.hysteresis_rate * share * abs(moved_soc))
    return a, (1 - a) * math.copysign(circuit.hysteresis_v, moved_soc)


@jit
def first_hysteresis(circuit: Circuit, soc: float) -> float:
    """A full cell can only have come from a charge; of any other, nothing is known."""
    return circuit.hysteresis_v if soc > FULL_SOC else 0.0


@jit
def soc_from_voltage(model: Model, current: float, voltage: float, temperature_c: float) -> float:
    """The SOC of a relaxed cell that shows `voltage` the moment that `current` starts."""
    soc = 0.5
    for _ in range(3):
        drop = circuit_at(model, soc, temperature_c).r0_ohm * current
        soc = min(max(soc_at_ocv(model, voltage - drop), 0.0), 1.0)
    return soc
