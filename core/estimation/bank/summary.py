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


@jit
def _condition(x: Vector, own: Vector, with_it: Vector, state: int, small: float, wide: float) -> float:
    """Learn that a state is zero, give or take `small`. Return the evidence for that against `wide`.

    `own` has the variances, and `with_it` the covariances with that state.
    """
    inverse, offset = 1 / (with_it[state] + small**2), x[state]
    for i in range(REPORTED):
        x[i] -= with_it[i] * inverse * offset
        own[i] = max(own[i] - with_it[i] ** 2 * inverse, 0.0)
    return math.sqrt((wide**2 + small**2) * inverse) * math.exp(-(offset**2) * inverse / 2)


@jit
def summarise(bank: Population, p: Settings, mean: Vector, variance: Vector) -> None:
    """Write the moments of the states that are reported into zeroed `mean` and `variance`."""
    x, own, with_bias, with_fade = scratch(REPORTED), scratch(REPORTED), scratch(REPORTED), scratch(REPORTED)
    # Moments about the leader, since those about zero would cancel in single precision.
    origin, total = bank.hypotheses[bank.leader].x, 0.0
    small_a = tuning.SMALL_BIAS_C * p.capacity_ah
    for index in range(bank.alive):
        h = bank.hypotheses[index]
        states, P, likelihood = h.x, h.P, math.exp(h.log_weight)
        for unbiased in range(2):
            for i in range(REPORTED):
                x[i], own[i] = states[i], P[at(i, i)]
                with_bias[i], with_fade[i] = P[at(i, BIAS)], P[at(i, FADE)]
            weight = likelihood * (tuning.BIAS_TRUST if unbiased else 1 - tuning.BIAS_TRUST)
            if unbiased:
                weight *= _condition(x, own, with_bias, BIAS, small_a, p.bias_std_a)
                for i in range(REPORTED):
                    with_fade[i] -= with_bias[i] * with_bias[FADE] / (with_bias[BIAS] + small_a**2)
                with_fade[FADE] = own[FADE]
            for unfaded in range(2 if p.capacity_trust else 1):
                share = 1 - p.capacity_trust
                if unfaded:
                    share = p.capacity_trust * _condition(
                        x, own, with_fade, FADE, tuning.SMALL_FADE, p.fade_std
                    )
                total += weight * share
                for i in range(REPORTED):
                    mean[i] += weight * share * (x[i] - origin[i])
                    variance[i] += weight * share * ((x[i] - origin[i]) ** 2 + own[i])
    for i in range(REPORTED):
        mean[i] /= total
        variance[i] = max(variance[i] / total - mean[i] ** 2, 0.0)
        mean[i] += origin[i]
