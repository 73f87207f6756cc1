"""Recursive least squares with a forgetting factor."""

import math

from bdbattery.core.estimation.identifier import (
    IdentifierInputs,
    IdentifierOutputs,
    IdentifierSettings,
    IdentifierState,
    publish,
    regress,
)
from bdbattery.core.estimation.matrices import MAX_STATES, correct, dot, project
from bdbattery.core.native import Matrix, Vector, jit, scratch


class RlsSettings(IdentifierSettings):
    forgetting: float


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
def ffrls(u: IdentifierInputs, s: IdentifierState, p: RlsSettings, y: IdentifierOutputs) -> None:
    target = regress(u, s, p)
    if math.isfinite(target):
        forget(s.P, p.P0, p.forgetting)
        P_phi = scratch(MAX_STATES)
        correct(s.theta, s.P, P_phi, 1 + project(s.P, s.phi, P_phi), target - dot(s.phi, s.theta))
    publish(s, p, y, target)
