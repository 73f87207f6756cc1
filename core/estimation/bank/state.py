"""One filter of the bank: where its states lie, and the algebra of their covariance.

The covariance is symmetric, so only its lower triangle is kept, row after row. That halves the memory, and
rounding cannot make it lopsided.
"""

from bdbattery.core.estimation.measurements import counted
from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Struct, Vector, jit

SOC, BIAS, FADE, GROWTH, PAST, SLOW, FAST, HYSTERESIS, PAIRS = range(9)
"""The states, in the symbols of `hypothesis`: soc, b, q, k, w, the slow and fast errors, h, and each dU_j."""
STATES = PAIRS + MAX_PAIRS
ELEMENTS = STATES * (STATES + 1) // 2


class Hypothesis(Struct):
    log_weight: float
    uncounted: float
    """What rounding kept out of SOC, to be added with the next sample's charge."""
    x: Vector
    P: Vector
    rc_v: Vector


@jit
def at(i: int, j: int) -> int:
    """Where P has the covariance of two states."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@jit
def variance(h: Hypothesis, state: int) -> float:
    return h.P[at(state, state)]


@jit
def restart(h: Hypothesis, state: int, value: float, std: float) -> None:
    """Forget all that was known of one state."""
    P = h.P
    for other in range(STATES):
        P[at(state, other)] = 0.0
    h.x[state], P[at(state, state)] = value, std**2


@jit
def copy(source: Hypothesis, target: Hypothesis) -> None:
    target.log_weight, target.uncounted = source.log_weight, source.uncounted
    for i in range(STATES):
        target.x[i] = source.x[i]
    for i in range(ELEMENTS):
        target.P[i] = source.P[i]
    for i in range(len(source.rc_v)):
        target.rc_v[i] = source.rc_v[i]


@jit
def project(P: Vector, H: Vector, PH: Vector) -> float:
    """Write P H' into `PH`, and return H P H'."""
    row = 0
    for i in range(STATES):
        total = P[row + i] * H[i]
        for j in range(i):
            total += P[row + j] * H[j]
            PH[j] += P[row + j] * H[i]
        PH[i] = total
        row += i + 1
    total = 0.0
    for i in range(STATES):
        total += H[i] * PH[i]
    return max(total, 0.0)


@jit
def _move_soc(h: Hypothesis, moved: float) -> None:
    h.x[SOC], h.uncounted = counted(h.x[SOC], moved, h.uncounted)


@jit
def correct(h: Hypothesis, PH: Vector, S: float, innovation: float) -> None:
    """The Kalman update for one measurement, whose variance is S."""
    x, P, row, inverse = h.x, h.P, 0, 1 / S
    _move_soc(h, PH[SOC] * inverse * innovation)
    for i in range(SOC + 1, STATES):
        x[i] += PH[i] * inverse * innovation
    for i in range(STATES):
        gain = PH[i] * inverse
        for j in range(i + 1):
            P[row + j] -= gain * PH[j]
        P[row + i] = max(P[row + i], 0.0)
        row += i + 1


@jit
def count(h: Hypothesis, moved: float, by_bias: float, by_fade: float) -> None:
    """Move SOC by an amount that has these slopes over bias and fade."""
    P = h.P
    _move_soc(h, moved)
    P[at(SOC, SOC)] += by_bias * P[at(BIAS, SOC)] + by_fade * P[at(FADE, SOC)]
    for i in range(SOC + 1, STATES):
        P[at(SOC, i)] += by_bias * P[at(BIAS, i)] + by_fade * P[at(FADE, i)]
    P[at(SOC, SOC)] += by_bias * P[at(BIAS, SOC)] + by_fade * P[at(FADE, SOC)]


@jit
def decay(h: Hypothesis, A: Vector, Q: Vector) -> None:
    """x = A x and P = A P A + Q, where A and Q are diagonal."""
    x, P, row = h.x, h.P, 0
    for i in range(STATES):
        x[i] *= A[i]
        for j in range(i + 1):
            P[row + j] *= A[i] * A[j]
        P[row + i] += Q[i]
        row += i + 1
