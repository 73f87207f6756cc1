"""The circuit as a linear regression, and the way back from its coefficients.

The overpotential y and the current I each pass through a chain of n first-order low-pass stages,
G_j = g_j / (d + g_j) with d = z - 1. With y_j and I_j the outputs of stage j,

    y = alpha_1 y_1 + ... + alpha_n y_n + R0 I + beta_1 I_1 + ... + beta_n I_n

holds exactly for n RC pairs. With every g_j = 1 the stages are plain delays, and this is the textbook
difference equation, which real noise defeats. Slower stages filter that noise out of both sides alike.
theta is [alpha_1..n, R0, beta_1..n], and may have more elements after those.
"""

import functools
import math

import numpy as np

from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Vector, jit, scratch

_TERMS = MAX_PAIRS + 1
LEADS = {"exact": 0.0, "bilinear": 0.5, "backward-euler": 1.0}


def stage_gains(time_constants_s: Vector, dt: float) -> Vector:
    """A time constant of zero gives a plain delay."""
    with np.errstate(divide="ignore"):
        return -np.expm1(-dt / np.asarray(time_constants_s, dtype=float))


def to_theta(circuit: Vector, gains: Vector, dt: float) -> Vector:
    """The coefficients for the first `len(gains)` pairs of a `circuit` signal."""
    n = len(gains)
    r0, rates, g = circuit[0], stage_gains(circuit[2::2][:n], dt).tolist(), gains.tolist()
    A, F = _monic(rates), _monic(g)
    B = r0 * A
    B[:n] += sum(circuit[1 + 2 * j] * rates[j] * _monic(rates[:j] + rates[j + 1 :]) for j in range(n))
    rest, weights = np.array([F - A, B - r0 * F]), np.zeros((2, n))
    for j in range(n):  # Long division by the stages that follow stage j.
        quotient = rest[:, n - 1 - j, None]
        weights[:, j] = quotient[:, 0] / math.prod(g[: j + 1])
        rest = rest[:, : n - j] - quotient * _monic(g[j + 1 :])
    return np.concatenate([weights[0], [r0], weights[1]])


def _monic(rates: list[float]) -> Vector:
    """The product of each d + rate, lowest power first."""
    factors = [np.array([rate, 1.0]) for rate in sorted(rates, reverse=True)]
    return functools.reduce(np.convolve, factors) if factors else np.ones(1)


@jit
def push(stages: Vector, gains: Vector, value: float) -> None:
    """Advance a chain of stages by one sample."""
    for j in range(len(gains)):
        stages[j], value = stages[j] + gains[j] * (value - stages[j]), stages[j]


@jit
def to_circuit(theta: Vector, gains: Vector, dt: float, circuit: Vector) -> bool:
    """Write the circuit that theta stands for, and say if it is one: real decays and positive resistances."""
    n = len(gains)
    # Horner's scheme for A(d) and B(d), lowest power first.
    A, B, rates = scratch(_TERMS), scratch(_TERMS), scratch(MAX_PAIRS)
    A[0], B[0], through = 1.0, theta[n], 1.0
    for j in range(n):
        for i in range(j + 1, -1, -1):
            A[i] = gains[j] * A[i] + (A[i - 1] if i else 0.0)
            B[i] = gains[j] * B[i] + (B[i - 1] if i else 0.0)
        through *= gains[j]
        A[0] -= theta[j] * through
        B[0] += theta[n + 1 + j] * through
    _negated_roots(A, n, rates)
    circuit[0] = theta[n]
    physical = theta[n] > 0
    for j in range(n):
        if not 0 < rates[j] < 1:
            return False
        residue = 0.0
        for i in range(n, -1, -1):
            residue = B[i] - rates[j] * residue
        for i in range(n):
            if i != j:
                residue /= rates[i] - rates[j]
        circuit[1 + 2 * j], circuit[2 + 2 * j] = residue / rates[j], -dt / math.log1p(-rates[j])
        physical &= 0 < circuit[1 + 2 * j] < math.inf
    return physical


@jit
def reinterpret(circuit: Vector, pairs: int, dt: float, lead: float) -> bool:
    """Rewrite a circuit as the one whose approximate discretisation has the same difference equation.

    `lead` is the weight that the approximation gives to the newer sample: 0.5 for the bilinear transform
    and 1 for backward Euler. Says if the result is still physical.
    """
    physical = True
    for j in range(pairs):
        rate = -math.expm1(-dt / circuit[2 + 2 * j])
        circuit[1 + 2 * j] /= 1 - lead * rate
        circuit[2 + 2 * j] = dt * (1 / rate - lead)
        circuit[0] -= lead * rate * circuit[1 + 2 * j]
        physical &= circuit[2 + 2 * j] > 0
    return physical and circuit[0] > 0


@jit
def _negated_roots(A: Vector, n: int, rates: Vector) -> None:
    """Minus the roots of a monic polynomial, largest first. Complex roots come out as NaN."""
    if n == 1:
        rates[0] = A[0]
    elif n == 2:
        rates[0] = (A[1] + np.sqrt(A[1] ** 2 - 4 * A[0])) / 2
        rates[1] = A[0] / rates[0]
    elif n == 3:
        radius = np.sqrt(A[2] ** 2 - 3 * A[1]) / 3
        angle = np.arccos((2 * A[2] ** 3 - 9 * A[2] * A[1] + 27 * A[0]) / (54 * radius**3))
        for j in range(3):
            rates[j] = A[2] / 3 + 2 * radius * math.cos((angle - 2 * math.pi * j) / 3)
