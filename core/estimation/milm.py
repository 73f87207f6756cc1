"""Fang's multi-innovation Levenberg-Marquardt identifier."""

from bdbattery.core.estimation.identifier import Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, cholesky, dot, solve
from bdbattery.core.estimation.regression import informative, publish, regress
from bdbattery.core.native import Matrix, Vector, jit, scratch


class WindowState(State):
    count: int
    window: Matrix
    """A ring of the last p rows [phi, y]."""
    moments: Matrix
    """Phi' [Phi, Y] over the window, kept up as rows come and go."""


class DampedSettings(Settings):
    damping: Vector


@jit
def milm(u: Inputs, s: WindowState, p: DampedSettings, y: Outputs) -> None:
    target = regress(u, s, p)
    if informative(s, p, target):
        n, oldest = len(s.theta), s.window[s.count % len(s.window)]
        s.count += 1
        _accumulate(s.moments, oldest, -1.0)
        for i in range(n):
            oldest[i] = s.phi[i]
        oldest[n] = target
        _accumulate(s.moments, oldest, 1.0)
        update(s.theta, s.P, s.moments, p.damping)
    publish(u, s, p, y, target)


@jit
def update(theta: Vector, P: Matrix, moments: Matrix, mu: Vector) -> None:
    """P = (Phi' Phi + mu I)⁻¹ and theta += P Phi' (Y - Phi theta)."""
    n = len(theta)
    gradient, L = scratch(MAX_STATES)[:n], scratch(MAX_ELEMENTS)
    for i in range(n):
        gradient[i] = moments[i, n] - dot(theta, moments[i])
        for j in range(n):
            P[i, j] = moments[i, j]
        P[i, i] += mu[i]
    cholesky(P, L)
    for i in range(n):
        for j in range(n):
            P[i, j] = i == j
        solve(L, P[i])
        theta[i] += dot(gradient, P[i])


@jit
def _accumulate(moments: Matrix, row: Vector, sign: float) -> None:
    for i in range(len(moments)):
        for j in range(len(row)):
            moments[i, j] += sign * row[i] * row[j]
