"""Which hypotheses there are: spreading them over SOC, and dropping those that lose or agree.

Those that are alive come first in the list, so a step touches no other memory.
"""

import math

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.estimation.bank.hypothesis import Settings, circuit_of
from bdbattery.core.estimation.bank.state import (
    BIAS,
    FADE,
    FAST,
    GROWTH,
    HYSTERESIS,
    PAIRS,
    PAST,
    SLOW,
    SOC,
    Hypothesis,
    copy,
    restart,
    variance,
)
from bdbattery.core.estimation.measurements import known
from bdbattery.core.native import Struct, jit

SPREAD = 10  # This many cover SOC, so that the OCV is nearly straight for each.
COUNT = SPREAD + 2  # One more is nearly full, and one is just charged.


class Population(Struct):
    alive: int
    leader: int
    hypotheses: list[Hypothesis]


@jit
def _place(index: int) -> tuple[float, float, float]:
    """A hypothesis's SOC, its standard deviation, and its prior weight."""
    width = tuning.NEARLY_FULL_SOC / SPREAD
    if index < SPREAD:
        return (index + 0.5) * width, tuning.WIDTH_STD * width, 1.0
    rest = 1 - tuning.NEARLY_FULL_SOC
    return (1 - rest / 2, rest / 2, rest / width) if index == SPREAD else (1.0, tuning.FULL_STD, 1.0)


@jit
def spread(bank: Population, p: Settings, temperature_c: float, afresh: bool) -> None:
    """Cover all SOCs with copies of the leader, which keep its bias, capacity and resistance unless `afresh`.

    Its SOC stays the likeliest, and those near it the next, so the estimate moves only as the voltage bids.
    """
    hypotheses, best = bank.hypotheses, bank.hypotheses[bank.leader]
    old_soc, old_variance = best.x[SOC], variance(best, SOC)
    # With its own error, one that lay where the fit is poor would excuse the voltage that lost the estimate.
    error_v = circuit_of(best, p, temperature_c).error_v
    if afresh:
        restart(best, BIAS, 0.0, p.bias_std_a)
        restart(best, FADE, 0.0, p.fade_std)
        restart(best, GROWTH, 0.0, p.resistance0_std)
        best.x[HYSTERESIS] = 0.0
    for index in range(COUNT):
        copy(best, hypotheses[index])
    bank.alive, bank.leader = COUNT, min(int(max(known(old_soc), 0.0) * SPREAD), SPREAD - 1)
    for index in range(COUNT):
        h = hypotheses[index]
        soc, std, weight = _place(index)
        if not afresh:
            if index == bank.leader:
                soc, std, weight = old_soc, math.sqrt(old_variance + tuning.KEPT_STD**2), tuning.KEPT_WEIGHT
            weight *= math.exp(-abs(soc - old_soc) / tuning.JUMP_SOC)
        h.log_weight, h.uncounted = math.log(weight), 0.0
        restart(h, SOC, soc, std)
        circuit = circuit_of(h, p, temperature_c)
        restart(h, SLOW, 0.0, 1.0)
        restart(h, FAST, 0.0, circuit.error_v if afresh else error_v)
        hysteresis_v, hysteresis_std = h.x[HYSTERESIS], tuning.HYSTERESIS_STD
        past, past_a = 1.0, p.capacity_ah * tuning.PAST_LOAD_C
        if index == COUNT - 1:
            hysteresis_v, hysteresis_std = (
                circuit_of(h, p, math.nan).hysteresis_v,
                tuning.CHARGED_HYSTERESIS_STD,
            )
            past, past_a = 0.0, past_a * tuning.CHARGED_LOAD_SHARE
        restart(h, HYSTERESIS, hysteresis_v, hysteresis_std * circuit.hysteresis_v)
        restart(h, PAST, past, past * tuning.PAST_STD)
        for j in range(len(h.rc_v)):
            restart(h, PAIRS + j, 0.0, circuit.r_ohm[j] * past_a)


@jit
def believe(bank: Population, soc: float, std: float) -> None:
    """Take in a guess of SOC as a measurement."""
    for index in range(bank.alive):
        h = bank.hypotheses[index]
        own = variance(h, SOC)
        S, miss = own + std**2, soc - h.x[SOC]
        h.log_weight -= (math.log(S) + miss**2 / S) / 2
        restart(h, SOC, h.x[SOC] + own / S * miss, std * math.sqrt(own / S))


@jit
def thin(bank: Population) -> None:
    """Drop the hopeless, merge those that agree, find the leader, and scale its weight to 1."""
    hypotheses, top = bank.hypotheses, -math.inf
    for index in range(bank.alive):
        top = max(top, hypotheses[index].log_weight)
    kept = 0
    for index in range(bank.alive):
        h = hypotheses[index]
        h.log_weight -= top
        if h.log_weight < tuning.HOPELESS:
            continue
        place, stays = kept, True
        for earlier in range(kept):
            other = hypotheses[earlier]
            if _agree(h, other):
                place, stays = earlier, h.log_weight > other.log_weight
                h.log_weight = other.log_weight = math.log(
                    math.exp(h.log_weight) + math.exp(other.log_weight)
                )
                break
        if stays and place != index:
            copy(h, hypotheses[place])
        kept = max(kept, place + 1)
    bank.alive, bank.leader = kept, 0
    for index in range(1, kept):
        if hypotheses[index].log_weight > hypotheses[bank.leader].log_weight:
            bank.leader = index


@jit
def _agree(a: Hypothesis, b: Hypothesis) -> bool:
    less, more = min(variance(a, SOC), variance(b, SOC)), max(variance(a, SOC), variance(b, SOC))
    return (a.x[SOC] - b.x[SOC]) ** 2 < tuning.AGREE_VARIANCES * less and more < tuning.AGREE_RATIO * less
