"""Fang's multi-innovation Levenberg-Marquardt identifier."""

from bdbattery.core.estimation.identifier import (
    IdentifierInputs,
    IdentifierOutputs,
    IdentifierSettings,
    IdentifierState,
    informative,
    publish,
    regress,
)
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, cholesky, dot, solve
from bdbattery.core.native import Matrix, Vector, jit, scratch


class WindowState(IdentifierState):
    count: int
    window: Matrix
    """A ring of the last p rows [phi, y]."""
    moments: Matrix
    """Phi' [Phi, Y] over the window, kept up as rows come and go."""


class DampedSettings(IdentifierSettings):
    damping: Vector


@jit
def milm(u: IdentifierInputs, s: WindowState, p: DampedSettings, y: IdentifierOutputs) -> None:
    target = regress(u, s, p)
    if informative(s, p, target):
        n, oldest = len(s.theta), s.window[s.count % len(s.window)]
        s.count += 1
        _accumulate(s.moments, oldest, -1.0)
        for i in range(n):
            oldest[i] = s.phi[i]
        oldest[n] = target
        _accumulate(s.moments, oldest, 1.0)

        gradient, roots = scratch(MAX_STATES)[:n], scratch(MAX_ELEMENTS)
        for i in range(n):
            gradient[i] = s.moments[i, n] - dot(s.theta, s.moments[i])
            for j in range(n):
                s.P[i, j] = s.moments[i, j]
            s.P[i, i] += p.damping[i]
        cholesky(s.P, roots)
        for i in range(n):
            for j in range(n):
                s.P[i, j] = i == j
            solve(roots, s.P[i])
            s.theta[i] += dot(gradient, s.P[i])
    publish(u, s, p, y, target)


@jit
def _accumulate(moments: Matrix, row: Vector, sign: float) -> None:
    for i in range(len(moments)):
        for j in range(len(row)):
            moments[i, j] += sign * row[i] * row[j]
