"""Linear algebra on small matrices, in place and with no allocation."""

import math

from bdbattery.core.native import Matrix, Vector, jit, scratch

MAX_STATES = 12
MAX_ELEMENTS = MAX_STATES**2
_ROUNDING = 1e-14  # A pivot that is a smaller share of its variance is rounding error, and counts as zero.


@jit
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@jit
def project(P: Matrix, H: Vector, PH: Vector) -> float:
    """Write P H' into `PH`, and return H P H'."""
    variance = 0.0
    for i in range(len(P)):
        total = 0.0
        for j in range(len(P)):
            total += P[i, j] * H[j]
        PH[i] = total
        variance += H[i] * total
    return variance


@jit
def correct(x: Vector, P: Matrix, Pxy: Vector, S: float, innovation: float) -> None:
    """The Kalman update for one measurement whose covariance with x is `Pxy` and whose variance is S.

    P is updated in Joseph form, multiplied out: it stays symmetric, and an error in K enters only squared.
    """
    K, inverse = scratch(MAX_STATES), 1 / S
    for i in range(len(x)):
        K[i] = gain = Pxy[i] * inverse
        x[i] += gain * innovation
        slip = gain * S - Pxy[i]
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] + slip * K[j] - gain * Pxy[j]
        P[i, i] = max(P[i, i], 0.0)


@jit
def cholesky(P: Matrix, roots: Vector) -> None:
    """Write the columns of L, where L L' = P, one after another into zeroed `roots`. P may be singular."""
    n = len(P)
    for j in range(n):
        for i in range(j, n):
            rest = P[i, j]
            for k in range(j):
                rest -= roots[k * n + i] * roots[k * n + j]
            if i == j and rest <= _ROUNDING * P[j, j]:
                break
            roots[j * n + i] = math.sqrt(rest) if i == j else rest / roots[j * n + j]


@jit
def solve(roots: Vector, b: Vector) -> None:
    """Replace b by the x of L L' x = b, given the `roots` of a positive definite matrix."""
    n = len(b)
    for i in range(n):
        for k in range(i):
            b[i] -= roots[k * n + i] * b[k]
        b[i] /= roots[i * n + i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            b[i] -= roots[i * n + k] * b[k]
        b[i] /= roots[i * n + i]
