"""Fang's multi-innovation Levenberg-Marquardt identifier."""

from bdbattery.core.estimation.identifier import ErrorOutputs, Fit, Inputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_ELEMENTS, MAX_STATES, cholesky, dot, solve
from bdbattery.core.estimation.regression import misprediction, publish, regress
from bdbattery.core.native import Matrix, Struct, Vector, jit, scratch


class Window(Struct):
    rows: Matrix
    """A ring of the last p rows [phi, y]."""
    place: int
    moments: Matrix
    """Phi' [Phi, Y] over the ring, kept up as rows come and go."""
    lap_moments: Matrix
    """The same over this lap of the ring. It then replaces `moments`, so rounding cannot build up."""


class WindowState(State):
    innovations: Window


class DampedSettings(Settings):
    damping: Vector


@jit
def milm(u: Inputs, s: WindowState, p: DampedSettings, y: ErrorOutputs) -> None:
    target, is_informative = regress(u, s, p)
    y.regression_error = misprediction(s, target)
    if is_informative:
        slide(s.innovations, s.regressors, target)
        update(s.fit, p, s.innovations.moments)
    publish(s, p, y, target, is_informative)


@jit
def update(fit: Fit, p: DampedSettings, moments: Matrix) -> None:
    """theta += (Phi' Phi + mu I)⁻¹ Phi' (Y - Phi theta). The anchor is one more row for each element."""
    theta, P, n = fit.theta, fit.P, len(fit.theta)
    step, L = scratch(MAX_STATES)[:n], scratch(MAX_ELEMENTS)
    for i in range(n):
        prior = 1 / p.P0[i] if p.anchored else 0.0
        step[i] = moments[i, n] - dot(theta, moments[i]) + prior * (p.theta0[i] - theta[i])
        for j in range(n):
            P[i, j] = moments[i, j]
        P[i, i] += p.damping[i] + prior
    cholesky(P, L)
    solve(L, step)
    for i in range(n):
        theta[i] += step[i]
        P[0, i] = i == 0
    solve(L, P[0])  # Of the covariance, only R0's variance is ever asked for.


@jit
def slide(window: Window, phi: Vector, y: float) -> None:
    n, row, moments, lap = len(phi), window.rows[window.place], window.moments, window.lap_moments
    window.place = (window.place + 1) % len(window.rows)
    for i in range(n):
        for j in range(n + 1):
            product = phi[i] * (phi[j] if j < n else y)
            moments[i, j] += product - row[i] * row[j]
            lap[i, j] += product
            if window.place == 0:
                moments[i, j], lap[i, j] = lap[i, j], 0.0
    for j in range(n + 1):
        row[j] = phi[j] if j < n else y
