"""One estimate from all the hypotheses.

Most sensors have no bias worth the name, and most cells have the capacity in their file. A filter that
doubts both wanders for no reason, and one that doubts neither is wrong when it matters. Each filter
therefore runs with wide priors, and its estimate is also conditioned on no bias, on no fade, and on both.
Each of the four is weighed by how likely it makes the voltages so far, which the Savage-Dickey ratio gives
without more filters.
"""

import math

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.estimation.bank.hypothesis import Settings
from bdbattery.core.estimation.bank.population import Population
from bdbattery.core.estimation.bank.state import BIAS, FADE, GROWTH, at
from bdbattery.core.native import Vector, jit, scratch

REPORTED = GROWTH + 1
_ELEMENTS = REPORTED**2


@jit
def _condition(x: Vector, P: Vector, state: int, small: float, wide: float) -> float:
    """Learn that a state is zero, give or take `small`. Return the evidence for that against `wide`."""
    S, offset, column = P[state * REPORTED + state] + small**2, x[state], scratch(REPORTED)
    for i in range(REPORTED):
        column[i] = P[i * REPORTED + state]
    for i in range(REPORTED):
        x[i] -= column[i] / S * offset
        for j in range(REPORTED):
            P[i * REPORTED + j] -= column[i] * column[j] / S
    return math.sqrt((wide**2 + small**2) / S) * math.exp(-(offset**2) / (2 * S))


@jit
def summarise(bank: Population, p: Settings, mean: Vector, variance: Vector) -> None:
    """Write the moments of the states that are reported into zeroed `mean` and `variance`."""
    x, P, total = scratch(REPORTED), scratch(_ELEMENTS), 0.0
    # Moments about the leader, since those about zero would cancel in single precision.
    origin = bank.hypotheses[bank.leader].x
    for index in range(bank.alive):
        h = bank.hypotheses[index]
        for reading in range(4 if p.capacity_trust else 2):
            for i in range(REPORTED):
                x[i] = h.x[i]
                for j in range(REPORTED):
                    P[i * REPORTED + j] = h.P[at(i, j)]
            weight = math.exp(h.log_weight)
            weight *= tuning.BIAS_TRUST if reading & 1 else 1 - tuning.BIAS_TRUST
            weight *= p.capacity_trust if reading & 2 else 1 - p.capacity_trust
            for state in range(BIAS, FADE + 1):
                if reading & state:  # BIAS is 1 and FADE is 2.
                    small = tuning.SMALL_BIAS_C * p.capacity_ah if state == BIAS else tuning.SMALL_FADE
                    weight *= _condition(x, P, state, small, p.bias_std_a if state == BIAS else p.fade_std)
            total += weight
            for i in range(REPORTED):
                mean[i] += weight * (x[i] - origin[i])
                variance[i] += weight * ((x[i] - origin[i]) ** 2 + P[i * REPORTED + i])
    for i in range(REPORTED):
        mean[i] /= total
        variance[i] = max(variance[i] / total - mean[i] ** 2, 0.0)
        mean[i] += origin[i]
