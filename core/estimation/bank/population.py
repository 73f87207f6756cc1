"""Which hypotheses there are: spreading them over SOC, and dropping those that lose or agree."""

import math

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.estimation.bank.hypothesis import Hypothesis, Settings, circuit_of
from bdbattery.core.estimation.bank.state import BIAS, FADE, FAST, GROWTH, HYSTERESIS, PAIRS, PAST, SLOW, SOC
from bdbattery.core.native import jit, scratch

COUNT = tuning.SPREAD + 2  # One more is nearly full, and one is just charged.


@jit
def _place(index: int) -> tuple[float, float, float]:
    """A hypothesis's SOC, its standard deviation, and its prior weight."""
    width = tuning.NEARLY_FULL_SOC / tuning.SPREAD
    if index < tuning.SPREAD:
        return (index + 0.5) * width, tuning.WIDTH_STD * width, 1.0
    rest = 1 - tuning.NEARLY_FULL_SOC
    return (1 - rest / 2, rest / 2, rest / width) if index == tuning.SPREAD else (1.0, tuning.FULL_STD, 1.0)


@jit
def spread(hypotheses: list[Hypothesis], p: Settings, like: Hypothesis, temperature_c: float) -> None:
    """Start again on SOC. Bias, capacity and resistance carry over from `like`."""
    values, variances = scratch(PAST), scratch(PAST)
    for i in range(BIAS, PAST):
        values[i], variances[i] = like.x[i], like.P[i, i]
    for index in range(len(hypotheses)):
        h = hypotheses[index]
        x, P = h.x, h.P
        for i in range(len(x)):
            x[i] = 0.0
            for j in range(len(x)):
                P[i, j] = 0.0
        for i in range(BIAS, PAST):
            x[i], P[i, i] = values[i], variances[i]
        x[SOC], std, weight = _place(index)
        h.alive, h.log_weight, P[SOC, SOC] = True, math.log(weight), std**2
        circuit = circuit_of(h, p, temperature_c)
        P[SLOW, SLOW], P[FAST, FAST] = 1.0, circuit.error_v**2
        hysteresis_std, past_a = tuning.HYSTERESIS_STD, p.capacity_ah * tuning.PAST_LOAD_C
        if index == COUNT - 1:
            x[HYSTERESIS] = circuit_of(h, p, math.nan).hysteresis_v
            hysteresis_std, past_a = tuning.CHARGED_HYSTERESIS_STD, past_a * tuning.CHARGED_LOAD_SHARE
        else:
            x[PAST], P[PAST, PAST] = 1.0, tuning.PAST_STD**2
        P[HYSTERESIS, HYSTERESIS] = (hysteresis_std * circuit.hysteresis_v) ** 2
        for j in range(len(h.rc_v)):
            h.rc_v[j], P[PAIRS + j, PAIRS + j] = 0.0, (circuit.r_ohm[j] * past_a) ** 2


@jit
def forget(h: Hypothesis, p: Settings) -> None:
    """Go back to the first guesses of bias, capacity and resistance."""
    for state, std in ((BIAS, p.bias_std_a), (FADE, p.fade_std), (GROWTH, p.resistance0_std)):
        h.x[state], h.P[state, state] = 0.0, std**2


@jit
def believe(hypotheses: list[Hypothesis], soc: float, std: float) -> None:
    """Take in a guess of SOC as a measurement."""
    for index in range(len(hypotheses)):
        h = hypotheses[index]
        S, miss = h.P[SOC, SOC] + std**2, soc - h.x[SOC]
        h.log_weight -= (math.log(S) + miss**2 / S) / 2
        h.x[SOC] += h.P[SOC, SOC] / S * miss
        h.P[SOC, SOC] *= std**2 / S


@jit
def leader(hypotheses: list[Hypothesis]) -> int:
    best = 0
    for index in range(1, len(hypotheses)):
        h = hypotheses[index]
        if h.alive and (not hypotheses[best].alive or h.log_weight > hypotheses[best].log_weight):
            best = index
    return best


@jit
def thin(hypotheses: list[Hypothesis]) -> None:
    """Drop the hopeless, merge those that agree, and scale the leader's weight to 1."""
    top = hypotheses[leader(hypotheses)].log_weight
    for index in range(len(hypotheses)):
        h = hypotheses[index]
        if h.alive:
            h.log_weight -= top
            h.alive = h.log_weight > tuning.HOPELESS
            for earlier in range(index):
                other = hypotheses[earlier]
                if h.alive and other.alive and _agree(h, other):
                    strong, weak = (h, other) if h.log_weight > other.log_weight else (other, h)
                    strong.log_weight += math.log1p(math.exp(weak.log_weight - strong.log_weight))
                    weak.alive = False


@jit
def _agree(a: Hypothesis, b: Hypothesis) -> bool:
    less, more = min(a.P[SOC, SOC], b.P[SOC, SOC]), max(a.P[SOC, SOC], b.P[SOC, SOC])
    return (a.x[SOC] - b.x[SOC]) ** 2 < tuning.AGREE_VARIANCES * less and more < tuning.AGREE_RATIO * less
