"""Recursive least squares with a forgetting factor."""

import math

from bdbattery.core.estimation.identifier import (
    IdentifierInputs,
    IdentifierOutputs,
    IdentifierSettings,
    IdentifierState,
    informative,
    publish,
    regress,
)
from bdbattery.core.estimation.matrices import MAX_STATES, correct, dot, project
from bdbattery.core.native import Matrix, Vector, jit, scratch


class RlsSettings(IdentifierSettings):
    forgetting: float
    updates: int = 1


@jit
def forget(P: Matrix, P0: Vector, forgetting: float) -> None:
    """P /= lambda, except that no variance grows past its first value, as it would without end at rest."""
    growth = scratch(MAX_STATES)
    for i in range(len(P)):
        growth[i] = 1 / math.sqrt(forgetting) if P[i, i] < P0[i] else 1.0
        for j in range(i + 1):
            P[i, j] *= growth[i] * growth[j]
            P[j, i] = P[i, j]


@jit
def update(
    theta: Vector, P: Matrix, P0: Vector, phi: Vector, target: float, forgetting: float, updates: int
) -> None:
    """Take one sample in. Each further update applies the same gain to the error that is left."""
    forget(P, P0, forgetting)
    P_phi = scratch(MAX_STATES)
    S = 1 + project(P, phi, P_phi)
    correct(theta, P, P_phi, S, target - dot(phi, theta))
    for _ in range(updates - 1):
        error = target - dot(phi, theta)
        for i in range(len(theta)):
            theta[i] += P_phi[i] / S * error


@jit
def ffrls(u: IdentifierInputs, s: IdentifierState, p: RlsSettings, y: IdentifierOutputs) -> None:
    target = regress(u, s, p)
    if informative(s, p, target):
        update(s.theta, s.P, p.P0, s.phi, target, p.forgetting, p.updates)
    publish(u, s, p, y, target)
