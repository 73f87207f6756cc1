"""The cycler, which runs steps against the readings of a plant or a bench.

It leaves constant voltage and constant power to the supply, by way of limits on its demand, so no loop of
its own can oscillate. A supply has no limit for a resistance, so that follows the last reading.
"""

import math

import numpy as np

from bdbattery.core.loads.profiles import NO_LIMIT, ProfileState, Rows, play
from bdbattery.core.native import Struct, Vector, jit

RUNNING, DONE, CUT_OFF, STUCK = range(4)
_SOC_MARGIN = 0.1
# A bench's supply and its monitor disagree a little on the voltage.
_NEAR_V, _BEYOND_V = 0.025, 0.002


class Threshold(Struct):
    """Without a `direction`, it is that of the current, and at rest that from the first reading."""

    value: float = math.nan
    direction: float


class CurrentThreshold(Threshold):
    signed: bool
    """Otherwise it is for the size of the current."""


class Instruction(Struct):
    """A step, or with `repeats` a jump back to `start`."""

    number: int
    sign: float
    holds: bool
    current_a: float
    """The demand, or the most that a resistance or a drive cycle will ask."""
    resistance_ohm: float
    first_row: int
    rows: int
    """Those of a drive cycle, whose `sign` is that of its mean."""
    amperes_per_watt: float
    voltage_limit: float = NO_LIMIT
    power_limit: float = NO_LIMIT
    samples: int
    timed: bool
    """Whether `samples` is the step's own length, rather than the point at which to give up on it."""
    until_v: Threshold
    until_other_v: Threshold
    until_a: CurrentThreshold
    otherwise_a: CurrentThreshold
    """Ends the step if `until_a` is met from its start."""
    until_soc: Threshold
    opens_cycle: bool
    repeats: int
    start: int


class CyclerInputs(Struct):
    current: float
    voltage: Vector
    soc: Vector = np.full(1, math.nan)
    true_soc: Vector = np.full(1, math.nan)


class CyclerState(Struct):
    at: int
    samples: int
    readings: int
    """The samples since the commands last changed."""
    sign: float
    first_v: float
    first_soc: float
    cycle: int = 1
    status: int
    off: bool
    passes: Vector
    place: ProfileState
    wanted_a: float
    """The size of this sample's current in the step's direction, unless the voltage limits it."""
    last_a: float
    last_v: float
    otherwise: bool
    last_otherwise: int
    """The number of the last step that went by `otherwise_a`."""


class CyclerSettings(Struct):
    dt: float
    idle_a: float
    inner_ohm: float
    overcharged_v: float
    program: list[Instruction]
    rows: Rows


class CyclerOutputs(Struct):
    demand: float
    voltage_limit: float
    power_limit: float
    step_index: int
    cycle: int
    finished: bool
    cut_off: bool
    stuck: bool


@jit
def command(u: CyclerInputs, s: CyclerState, p: CyclerSettings, y: CyclerOutputs) -> None:
    step = p.program[s.at]
    y.demand, y.voltage_limit, y.power_limit = s.sign * step.current_a, step.voltage_limit, step.power_limit
    if step.resistance_ohm:
        # A Newton step to V = R I. The cell's own resistance sets how fast it settles, and not where.
        miss_v = s.sign * s.last_v - step.resistance_ohm * s.last_a
        y.demand = s.last_a + miss_v / (step.resistance_ohm + p.inner_ohm)
    if step.rows:
        y.demand = play(s.place, p.rows, step.first_row, step.rows, p.dt)
        if step.amperes_per_watt:
            y.demand, y.power_limit = y.demand * step.amperes_per_watt, abs(y.demand)
        if y.demand * step.sign <= 0:
            y.voltage_limit = NO_LIMIT
    s.wanted_a = min(step.sign * y.demand, y.power_limit / s.last_v if s.last_v > 0 else math.inf)
    if s.off:
        y.demand = 0.0
    y.step_index, y.cycle = step.number, s.cycle
    y.finished, y.cut_off, y.stuck = s.status == DONE, s.status == CUT_OFF, s.status == STUCK


@jit
def lead(values: Vector, direction: float, mark: float) -> float:
    """How far the foremost cell is past `mark`, going in `direction`."""
    most = -math.inf
    for value in values:
        if direction * (value - mark) > most:
            most = direction * (value - mark)
    return most


@jit
def crossed(values: Vector, threshold: Threshold, sign: float, first: float) -> bool:
    direction = threshold.direction or sign or math.copysign(1.0, threshold.value - first)
    return lead(values, direction, threshold.value) >= -1e-9


@jit
def reached(current: float, end: CurrentThreshold) -> bool:
    return end.direction * ((current if end.signed else abs(current)) - end.value) >= 0


@jit
def at_voltage_limit(u: CyclerInputs, s: CyclerState, step: Instruction) -> bool:
    """The voltage has got there, or is close and the supply has begun to cut the current back."""
    if step.sign == 0:
        return False
    past = lead(u.voltage, step.sign, step.voltage_limit)
    return past >= -1e-9 or (past >= -_NEAR_V and step.sign * u.current < 0.9 * s.wanted_a)


@jit
def wrong_way(u: CyclerInputs, s: CyclerState, step: Instruction) -> bool:
    """Whether a hold needs current in the other direction: every cell is past its voltage."""
    return step.holds and -math.inf < lead(u.voltage, -s.sign, step.voltage_limit) < -_BEYOND_V


@jit
def outcome(u: CyclerInputs, s: CyclerState, p: CyclerSettings, step: Instruction) -> int:
    if s.readings > 1:  # The first may be from before the step, if a controller or a bench delays it.
        limited = at_voltage_limit(u, s, step)
        if (
            (limited and step.until_v.value == step.voltage_limit)
            or crossed(u.voltage, step.until_v, step.sign, s.first_v)
            or crossed(u.voltage, step.until_other_v, step.sign, s.first_v)
            or crossed(u.soc, step.until_soc, s.sign if step.holds else step.sign, s.first_soc)
            or reached(u.current, step.otherwise_a if s.otherwise else step.until_a)
        ):
            return DONE
        if limited:
            return CUT_OFF
    # Past full, a model's voltage is a straight line that would reach anything in the end.
    margin = 0.0 if lead(u.voltage, 1.0, p.overcharged_v) > 0 else _SOC_MARGIN
    if step.current_a > 0 and lead(u.true_soc, s.sign, 0.5) > 0.5 + margin:
        return CUT_OFF if step.timed else STUCK
    if s.samples >= step.samples:
        return DONE if step.timed else STUCK
    return RUNNING


@jit
def move_on(u: CyclerInputs, s: CyclerState, p: CyclerSettings) -> None:
    at = s.at + 1
    while at < len(p.program) and p.program[at].repeats:
        s.passes[at] = (s.passes[at] + 1) % p.program[at].repeats
        at = p.program[at].start if s.passes[at] else at + 1
    if at < len(p.program):
        step = p.program[at]
        if at <= s.at or step.opens_cycle:
            s.cycle += 1
        s.at, s.status, s.samples, s.readings = at, RUNNING, 0, 0
        s.place.step, s.place.spent_s = 0, 0.0
        s.sign = step.sign or (-s.sign if wrong_way(u, s, step) else s.sign)


@jit
def watch(u: CyclerInputs, s: CyclerState, p: CyclerSettings, y: CyclerOutputs) -> None:
    if s.status != RUNNING:
        s.off = True  # The last step gets one more sample, which shows the state that it ends in.
        return
    step = p.program[s.at]
    s.samples += 1
    s.readings += 1
    if math.isfinite(u.current + u.voltage.sum()):
        s.last_a, s.last_v = u.current, u.voltage.sum()
    if s.readings == 2:
        s.first_v, s.first_soc = u.voltage[0], u.soc[0]
        is_open = step.otherwise_a.direction != 0 and not reached(u.current, step.otherwise_a)
        s.otherwise = is_open and reached(u.current, step.until_a)
        if s.otherwise:
            s.last_otherwise = step.number
    if s.readings > 1 and s.sign * u.current < p.idle_a and wrong_way(u, s, step):
        s.sign, s.readings = -s.sign, 0
    s.status = outcome(u, s, p, step)
    if s.status == DONE:
        move_on(u, s, p)
