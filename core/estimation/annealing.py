"""Wang's recursive least squares, whose forgetting factor is chosen by simulated annealing.

The printed cost is this sample's error before the update, which depends only on the last update's lambda. So
as published, each update waits a sample, and takes the lambda that would have predicted that sample best.

One sample is mostly noise. Our safeguard scores a lambda by how well the estimate that it would have made
predicts much later samples. A few rival estimates, at fixed lambdas across the range, run beside the real
one, and each predicts with the theta that it had a while ago. Between two rivals, both are interpolated.
"""

import math

import numpy as np

from bdbattery.core.estimation.identifier import Fit, Inputs, Outputs, Settings, State
from bdbattery.core.estimation.matrices import MAX_STATES, dot, project
from bdbattery.core.estimation.regression import misprediction, publish, regress
from bdbattery.core.estimation.rls import update
from bdbattery.core.native import Struct, Vector, jit, scratch
from bdbattery.core.native.noise import Random, uniform
from bdbattery.core.simulation.signals import copy

RIVAL_SHARES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])  # From the highest lambda. Memory changes most there.
HORIZONS_SCORED = 10  # The score's memory, long enough that no single prediction decides.
_FIRST_TEMPERATURE = 0.1  # A share of the cost at the start, so a slightly worse lambda is still tried.
_COOLING = 0.6  # For each move, so that eight moves narrow the reach to a fraction of a rival.


class Rival(Struct):
    fit: Fit
    earlier: Vector
    """Its theta of up to a horizon ago."""
    power: float
    """The fading sum of its squared prediction errors."""
    shared_power: float
    """The same of its errors times the previous rival's."""


class Waiting(Struct):
    """The sample whose update is still to come, and would leave error - gain / (lambda + spread)."""

    phi: Vector
    y: float
    error: float
    gain: float
    spread: float


class AnnealedState(State):
    rivals: list[Rival]
    waiting: Waiting
    count: int
    position: float
    """The last choice, on a scale where each of `forgettings` is at its index."""
    random: Random


class AnnealedSettings(Settings):
    forgettings: Vector
    period: float
    long_horizon: bool
    horizon: int
    score_forgetting: float
    moves: int


class AnnealedOutputs(Outputs):
    forgetting: float
    regression_error: float


@jit
def _between(p: AnnealedSettings, position: float) -> tuple[int, float]:
    lower = min(int(position), len(p.forgettings) - 2)
    return lower, position - lower


@jit
def forgetting_at(p: AnnealedSettings, position: float) -> float:
    i, w = _between(p, position)
    return p.forgettings[i] + w * (p.forgettings[i + 1] - p.forgettings[i])


@jit
def cost(s: AnnealedState, p: AnnealedSettings, position: float) -> float:
    if not p.long_horizon:
        return abs(
            s.waiting.error - s.waiting.gain / (forgetting_at(p, position) ** p.period + s.waiting.spread)
        )
    i, w = _between(p, position)
    upper = s.rivals[i + 1]
    return (1 - w) ** 2 * s.rivals[i].power + 2 * w * (1 - w) * upper.shared_power + w**2 * upper.power


@jit
def anneal(s: AnnealedState, p: AnnealedSettings) -> None:
    """Walk from the last choice by Metropolis's rule while cooling, and keep the best place seen."""
    here, last = s.position, len(p.forgettings) - 1.0
    energy = lowest = cost(s, p, here)
    temperature, reach = _FIRST_TEMPERATURE * energy, last
    for _ in range(p.moves):
        there = min(max(here + reach * (2 * uniform(s.random) - 1), 0.0), last)
        rise, chance = cost(s, p, there) - energy, uniform(s.random)
        if rise < 0 or chance < math.exp(-rise / temperature):
            here, energy = there, energy + rise
            if energy < lowest:
                s.position, lowest = here, energy
        temperature, reach = _COOLING * temperature, _COOLING * reach


@jit
def _score_rivals(s: AnnealedState, p: AnnealedSettings, y: float) -> None:
    s.count = (s.count + 1) % p.horizon
    previous = 0.0
    for i in range(len(s.rivals)):
        rival = s.rivals[i]
        error = (y - dot(s.regressors, rival.earlier)) / s.misfit.weight
        rival.power = p.score_forgetting * rival.power + error**2
        rival.shared_power = p.score_forgetting * rival.shared_power + error * previous
        previous = error
        update(rival.fit, p, s.regressors, y, p.forgettings[i] ** p.period, 1)
        if s.count == 0:
            copy(rival.fit.theta, rival.earlier)


@jit
def _score_last_update(s: AnnealedState, y: float) -> None:
    last, theta, P_phi = s.waiting, s.fit.theta, scratch(MAX_STATES)
    last.spread = project(s.fit.P, last.phi, P_phi)
    last.gain = dot(s.regressors, P_phi) * (last.y - dot(last.phi, theta))
    last.error = y - dot(s.regressors, theta)


@jit
def annealed_rls(u: Inputs, s: AnnealedState, p: AnnealedSettings, y: AnnealedOutputs) -> None:
    target, is_informative = regress(u, s, p)
    y.regression_error = misprediction(s, target)
    if is_informative:
        if p.long_horizon:
            _score_rivals(s, p, target)
        else:
            _score_last_update(s, target)
        anneal(s, p)
        phi, explained = (s.regressors, target) if p.long_horizon else (s.waiting.phi, s.waiting.y)
        update(s.fit, p, phi, explained, forgetting_at(p, s.position) ** p.period, 1)
        if not p.long_horizon:
            y.regression_error = misprediction(s, target)  # Only now has theta taken the last sample in.
        copy(s.regressors, s.waiting.phi)
        s.waiting.y = target
    y.forgetting = forgetting_at(p, s.position)
    publish(s, p, y, target, is_informative)
