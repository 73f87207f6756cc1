"""The load that was not measured: before the first sample, between samples, and in a pause."""

import math

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.model import MAX_PAIRS, Circuit
from bdbattery.core.native import Struct, jit


class History(Struct):
    """The load since the start, which stands in for the load before it."""

    seconds: float
    net_as: float
    passed_as: float
    squares: float
    rested_s: float
    """How long it was before any load came."""


class Past(Struct):
    """The load before the start."""

    current: float
    unsure_a: float
    """The part of it that rests on too few samples."""
    side: float
    """What is left of its hysteresis, as a share of the limit."""


class Gaps(Struct):
    roughness: float
    """The mean square of the last steps of current, in units of 1C."""
    paused_s: float
    last_rate: float
    """The current before the pause, in units of 1C."""


@jit
def left_after(decays: float) -> float:
    return math.exp(-decays) if decays < tuning.MOST_DECAYS else 0.0


@jit
def infer_past(
    history: History, past: Past, current: float, dt: float, capacity_ah: float, hysteresis_rate: float
) -> None:
    """It was like the load since, unless more than a pause came before the first load."""
    if history.seconds > tuning.FORGOTTEN_S:
        past.current = past.unsure_a = past.side = 0.0
        return
    is_young = left_after(history.seconds / tuning.STEADY_S)
    history.seconds += dt
    history.net_as += current * dt
    history.passed_as += abs(current) * dt
    history.squares += current**2 * dt
    if history.passed_as < tuning.IDLE_C * capacity_ah * history.seconds:
        history.rested_s = history.seconds
    # A steady load shows its mean at once. That of a varied one is held back, lest a pulse decide.
    varied = math.sqrt(max(1 - history.net_as**2 / max(history.seconds * history.squares, tuning.TINY), 0.0))
    first_s = tuning.FIRST_S * min(varied / tuning.STEADY_SHARE, 1.0)
    net_as = history.net_as * left_after(history.rested_s / tuning.PAUSE_S)
    past.current = net_as / (history.seconds + first_s)
    past.unsure_a = past.current * is_young
    side = net_as / (history.passed_as + tuning.FIRST_S * capacity_ah / tuning.FIRST_LOAD_H)
    past.side = side * left_after(hysteresis_rate * history.passed_as / (3600 * capacity_ah))


@jit
def past_v(past: Past, seconds: float, circuit: Circuit) -> float:
    """What is left of its polarisation."""
    total = circuit.hysteresis_v * past.side
    if past.current:
        for j in range(MAX_PAIRS):
            total += circuit.r_ohm[j] * past.current * left_after(seconds / circuit.tau_s[j])
    return total


@jit
def unseen_share(gaps: Gaps, step_rate: float, dt: float) -> float:
    """How much of a step of current came at an unknown time since the last sample.

    A lone step is a cycler's or a controller's, and comes with its sample. A current that differs at every
    sample has also changed between them, if they are further apart than a load lasts.
    """
    restless = gaps.roughness / (gaps.roughness + tuning.ROUGH_C**2)
    gaps.roughness += (step_rate**2 + tuning.TINY - gaps.roughness) / tuning.ROUGH_SAMPLES
    return restless * dt**2 / (dt**2 + tuning.LOAD_S**2)


@jit
def pause(gaps: Gaps, last_rate: float, dt: float) -> float:
    """The variance that a sample of a pause adds to SOC: a log may stop a while before its load does."""
    if not gaps.paused_s:
        gaps.last_rate = last_rate
    before_s = min(gaps.paused_s, tuning.RUN_ON_S)
    gaps.paused_s += dt
    return (gaps.last_rate / 3600) ** 2 * (min(gaps.paused_s, tuning.RUN_ON_S) ** 2 - before_s**2)
