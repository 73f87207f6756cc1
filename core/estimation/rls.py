"""Recursive least squares with a forgetting factor."""

from bdbattery.core.estimation.identifier import Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_STATES, correct, dot, project
from bdbattery.core.estimation.regression import forget, informative, publish, regress
from bdbattery.core.native import Matrix, Vector, jit, scratch


class RlsSettings(Settings):
    forgetting: float
    updates: int = 1


@jit
def update(theta: Vector, P: Matrix, phi: Vector, y: float, M: int) -> None:
    """K = P phi / (1 + phi' P phi) and theta += K (y - phi' theta), M times. P comes divided by lambda."""
    P_phi = scratch(MAX_STATES)
    S = 1 + project(P, phi, P_phi)
    correct(theta, P, P_phi, S, y - dot(phi, theta))
    for _ in range(M - 1):
        e = y - dot(phi, theta)
        for i in range(len(theta)):
            theta[i] += P_phi[i] / S * e


@jit
def ffrls(u: Inputs, s: State, p: RlsSettings, y: Outputs) -> None:
    target = regress(u, s, p)
    if informative(s, p, target):
        forget(s.P, p.P0, p.forgetting)
        update(s.theta, s.P, s.phi, target, p.updates)
    publish(u, s, p, y, target)
