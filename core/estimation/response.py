"""Our regression: the voltage against the circuit's response to the current, linearised in the circuit.

    theta = [g, d_1, t_1, d_2, t_2, ...]
    R0 = g R0',    R_j = g exp(d_1 + ... + d_j) R_j',    tau_j = exp(t_j) tau_j'

The primed values are the cell's own at this SOC and temperature, so its tables keep their shape. phi holds
only the current and its low-passes, and no measured voltage whose noise could bias the fit. A drive hardly
tells a slow pair from an error in SOC, so each pair follows the one before it until the data say otherwise.
"""

import math

from bdbattery.core.estimation.identifier import Response, Settings, State
from bdbattery.core.native import Vector, jit

_OFFSET_S = 45.0  # The span of the mean that stands for the offset: longer than a pulse of current.
_LEAST_FACTOR, _MOST_FACTOR = 0.02, 50.0  # On R0. Neither cold nor age explains more.
_MOST_LOG_FACTOR = 3.0  # On a pair's R or tau. One that goes further is standing in for an error in SOC.


@jit
def linearise(s: State, p: Settings, overpotential: float) -> float:
    """Write phi, the gradient of the model's voltage, and return the y that makes the model linear in it."""
    r, theta, phi = s.response, s.fit.theta, s.regressors
    growth, volts, slopes, slower, y = r.growth, r.volts, r.slopes, 0.0, overpotential
    for j in range(p.pairs - 1, -1, -1):
        slower += growth[j] * volts[j]
        phi[1 + 2 * j], phi[2 + 2 * j] = theta[0] * slower, theta[0] * growth[j] * slopes[j]
        y += phi[1 + 2 * j] * theta[1 + 2 * j] + phi[2 + 2 * j] * theta[2 + 2 * j]
    phi[0] = r.own[0] * s.current_a + slower
    return y


@jit
def without_offset(r: Response, phi: Vector, y: float, dt: float) -> float:
    """Take the recent mean off y and phi alike. An error in SOC or in the OCV is slow, and goes too."""
    means, share = r.means, min(dt / _OFFSET_S, 0.5)
    is_first = math.isnan(means[0])
    for i in range(len(phi) + 1):
        value = phi[i - 1] if i else y
        change = 0.0 if is_first else value - means[i]
        means[i] = value - (1 - share) * change
        if i:
            phi[i - 1] = change
        else:
            y = change
    return y


@jit
def limit(theta: Vector) -> bool:
    """Keep theta among the circuits that a cell can have, and say if it was there."""
    inside = True
    for i in range(len(theta)):
        low, high = (-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR) if i else (_LEAST_FACTOR, _MOST_FACTOR)
        inside &= low < theta[i] < high
        theta[i] = min(max(theta[i], low), high)
    return inside


@jit
def respond(s: State, p: Settings, circuit: Vector) -> None:
    """Write theta's circuit, and take the pairs on to the next sample."""
    r, theta, logarithm = s.response, s.fit.theta, 0.0
    own, volts, slopes, stretches, growths = r.own, r.volts, r.slopes, r.stretch, r.growth
    circuit[0] = theta[0] * own[0]
    for j in range(p.pairs):
        logarithm += theta[1 + 2 * j]
        stretch, growth = theta[2 + 2 * j], math.exp(logarithm)
        tau = own[2 + 2 * j] * math.exp(stretch)
        circuit[1 + 2 * j], circuit[2 + 2 * j] = theta[0] * growth * own[1 + 2 * j], tau
        rate, steady = p.dt / tau, own[1 + 2 * j] * s.current_a
        a, gap = math.exp(-rate), volts[j] + slopes[j] * (stretch - stretches[j]) - steady
        volts[j], slopes[j] = steady + a * gap, a * (slopes[j] + rate * gap)
        stretches[j], growths[j] = stretch, growth


@jit
def adopt(s: State, p: Settings) -> None:
    """Go on from a saved state that holds a circuit but no theta."""
    theta, own, before = s.fit.theta, s.response.own, s.circuit[0] / s.response.own[0]
    theta[0] = before
    for j in range(1, 2 * p.pairs, 2):
        factor = s.circuit[j] / own[j]
        theta[j], theta[j + 1] = math.log(factor / before), math.log(s.circuit[j + 1] / own[j + 1])
        before = factor
