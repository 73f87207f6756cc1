"""The papers' regression: the circuit as a difference equation, and the way back from its coefficients.

    y[k] = a_1 y[k-1] + ... + a_n y[k-n] + b_0 I[k] + ... + b_n I[k-n]

holds exactly for the overpotential y of n RC pairs. theta is [a_1..n, b_0..n], and may end in a constant.
Noise in the past values of y biases it, on real measurements mostly until it stands for no circuit at all.
"""

import math

import numpy as np

from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Vector, jit, scratch

_TERMS = MAX_PAIRS + 1
LEADS = {"exact": 0.0, "bilinear": 0.5, "backward-euler": 1.0}
"""The weight that each discretisation gives to the newer of two samples."""


@jit
def shift(phi: Vector, n: int, y: float) -> None:
    """Make this sample's y and current the last one's."""
    for j in range(n - 1, -1, -1):
        phi[j] = phi[j - 1] if j else y
        phi[n + 1 + j] = phi[n + j]


@jit
def to_fractions(theta: Vector, n: int, circuit: Vector) -> None:
    """Write theta's partial fractions: R0, then each pair's R and the share that it loses in a sample."""
    # Horner's scheme for both sides as polynomials in z - 1, lowest power first.
    A, B, rates = scratch(_TERMS), scratch(_TERMS), scratch(MAX_PAIRS)
    A[0], B[0] = 1.0, theta[n]
    for j in range(n):
        for i in range(j + 1, 0, -1):
            A[i] += A[i - 1]
            B[i] += B[i - 1]
        A[0] -= theta[j]
        B[0] += theta[n + 1 + j]
    _negated_roots(A, n, rates)
    circuit[0] = theta[n]
    for j in range(n):
        residue = 0.0
        for i in range(n, -1, -1):
            residue = B[i] - rates[j] * residue
        for i in range(n):
            if i != j:
                residue /= rates[i] - rates[j]
        circuit[1 + 2 * j], circuit[2 + 2 * j] = residue / rates[j], rates[j]


@jit
def to_circuit(circuit: Vector, n: int, dt: float, lead: float) -> bool:
    """Turn partial fractions into a circuit, and say if it is one: real decays and positive resistances."""
    physical = True
    for j in range(n):
        rate = circuit[2 + 2 * j]
        circuit[1 + 2 * j] /= 1 - lead * rate
        circuit[2 + 2 * j] = dt * (1 / rate - lead) if lead > 0 else -dt / math.log1p(-rate)
        circuit[0] -= lead * rate * circuit[1 + 2 * j]
        physical &= 0 < circuit[1 + 2 * j] < math.inf and 0 < circuit[2 + 2 * j] < math.inf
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
