"""Wang's recursive least squares, whose forgetting factor is chosen by simulated annealing.

A lambda is scored by how well the estimate that it would have made predicts later samples. A few rival
estimates, at fixed lambdas across the range, run beside the real one, and each predicts with the theta that
it had a while ago. Between two rivals, lambda and the prediction are both interpolated.
"""

import math

import numpy as np

from bdbattery.core.estimation.identifier import Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import dot
from bdbattery.core.estimation.regression import forget, informative, publish, regress
from bdbattery.core.estimation.rls import update
from bdbattery.core.native import Matrix, Struct, Vector, jit
from bdbattery.core.native.noise import Random, uniform
from bdbattery.core.simulation.signals import copy

RIVAL_SHARES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])  # From the highest lambda. Memory changes most there.
HORIZONS_SCORED = 10  # The score's memory, long enough that no single prediction decides.
_FIRST_TEMPERATURE = 0.1  # A share of the cost at the start, so a slightly worse lambda is still tried.
_COOLING = 0.6  # For each move, so that eight moves narrow the reach to a fraction of a rival.


class Rival(Struct):
    theta: Vector
    P: Matrix
    earlier_theta: Vector
    power: float
    """The fading sum of its squared prediction errors."""
    shared_power: float
    """The same of its errors times the previous rival's."""


class AnnealedState(State):
    rivals: list[Rival]
    count: int
    position: float
    """The last choice, on a scale where each rival is at its index."""
    random: Random


class AnnealedSettings(Settings):
    forgettings: Vector
    horizon: int
    score_forgetting: float
    moves: int


class AnnealedOutputs(Outputs):
    forgetting: float


@jit
def _between(position: float, count: int) -> tuple[int, float]:
    lower = min(int(position), count - 2)
    return lower, position - lower


@jit
def cost(s: AnnealedState, position: float) -> float:
    i, w = _between(position, len(s.rivals))
    upper = s.rivals[i + 1]
    return (1 - w) ** 2 * s.rivals[i].power + 2 * w * (1 - w) * upper.shared_power + w**2 * upper.power


@jit
def anneal(s: AnnealedState, moves: int) -> None:
    """Walk from the last choice by Metropolis's rule while cooling, and keep the best place seen."""
    here, last = s.position, len(s.rivals) - 1.0
    energy = lowest = cost(s, here)
    temperature, reach = _FIRST_TEMPERATURE * energy, last
    for _ in range(moves):
        there = min(max(here + reach * (2 * uniform(s.random) - 1), 0.0), last)
        rise = cost(s, there) - energy
        if rise < 0 or uniform(s.random) < math.exp(-rise / temperature):
            here, energy = there, energy + rise
            if energy < lowest:
                s.position, lowest = here, energy
        temperature, reach = _COOLING * temperature, _COOLING * reach


@jit
def _score_rivals(s: AnnealedState, p: AnnealedSettings, target: float) -> None:
    s.count += 1
    previous = 0.0
    for i in range(len(s.rivals)):
        rival = s.rivals[i]
        error = target - dot(s.phi, rival.earlier_theta)
        rival.power = p.score_forgetting * rival.power + error**2
        rival.shared_power = p.score_forgetting * rival.shared_power + error * previous
        previous = error
        forget(rival.P, p.P0, p.forgettings[i] ** p.dt)
        update(rival.theta, rival.P, s.phi, target, 1)
        if s.count % p.horizon == 0:
            copy(rival.theta, rival.earlier_theta)


@jit
def annealed_rls(u: Inputs, s: AnnealedState, p: AnnealedSettings, y: AnnealedOutputs) -> None:
    target = regress(u, s, p)
    learning = informative(s, p, target)
    if learning:
        _score_rivals(s, p, target)
        anneal(s, p.moves)
    i, w = _between(s.position, len(s.rivals))
    y.forgetting = p.forgettings[i] + w * (p.forgettings[i + 1] - p.forgettings[i])
    if learning:
        forget(s.P, p.P0, y.forgetting**p.dt)
        update(s.theta, s.P, s.phi, target, 1)
    publish(u, s, p, y, target)
