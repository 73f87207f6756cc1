"""Recursive least squares with a forgetting factor."""

from bdbattery.core.estimation.anchor import KEPT
from bdbattery.core.estimation.identifier import ErrorOutputs, Fit, Inputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_STATES, correct, dot, project
from bdbattery.core.estimation.regression import forget, misprediction, publish, regress
from bdbattery.core.native import Vector, jit, scratch


class RlsSettings(Settings):
    forgetting: float
    updates: int = 1


@jit
def update(fit: Fit, p: Settings, phi: Vector, y: float, forgetting: float, M: int) -> None:
    """K = P phi / (lambda + phi' P phi), and theta += K (y - phi' theta), M times."""
    forget(fit, p, forgetting)
    theta, P_phi = fit.theta, scratch(MAX_STATES)
    S = 1 + project(fit.P, phi, P_phi)
    correct(theta, fit.P, P_phi, S, y - dot(phi, theta))
    for _ in range(M - 1):
        e = y - dot(phi, theta)
        for i in range(len(theta)):
            theta[i] += P_phi[i] / S * e


@jit
def outgrow(fit: Fit, p: Settings) -> None:
    """Keep only a share of what was learnt. It goes in steps, so that the anchor pulls each element."""
    for _ in range(len(fit.theta)):
        forget(fit, p, KEPT ** (1 / len(fit.theta)))


@jit
def ffrls(u: Inputs, s: State, p: RlsSettings, y: ErrorOutputs) -> None:
    target, is_informative = regress(u, s, p)
    y.regression_error = misprediction(s, target)
    if s.misfit.is_outgrown:
        outgrow(s.fit, p)
    if is_informative:
        update(s.fit, p, s.regressors, target, p.forgetting, p.updates)
    publish(s, p, y, target, is_informative)
