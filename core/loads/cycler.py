"""The cycler, which runs steps against the readings of a plant or a bench.

It leaves constant voltage and constant power to the supply, by way of limits on its demand, so no loop of
its own can oscillate.
"""

import math

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.loads.profiles import NO_LIMIT, current_ceiling
from bdbattery.core.loads.steps import Amount, Program, Repeat, Step
from bdbattery.core.native import Kernel, Struct, Vector, jit

RUNNING, DONE, CUT_OFF, STUCK = range(4)
_DAY_S = 24 * 3600.0
_MOST_CAPACITIES = 3.0
_SOC_MARGIN = 0.1
_OVERCHARGED = 1.1
# A bench's supply and its monitor disagree a little on the voltage.
_NEAR_V, _BEYOND_V = 0.01, 0.002


class Threshold(Struct):
    """Without a `direction`, it is that of the current, and at rest that from the first reading."""

    value: float = math.nan
    direction: float


class Instruction(Struct):
    """A step, or with `repeats` a jump back to `start`."""

    number: int
    sign: float
    holds: bool
    current_a: float
    voltage_limit: float = NO_LIMIT
    power_limit: float = NO_LIMIT
    samples: int
    timed: bool
    """Whether `samples` is the step's own length, rather than the point at which to give up on it."""
    until_v: Threshold
    until_a: Threshold
    until_soc: Threshold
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


class CyclerSettings(Struct):
    idle_a: float
    overcharged_v: float
    program: list[Instruction]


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
    y.demand = 0.0 if s.off else s.sign * step.current_a
    y.voltage_limit, y.power_limit = step.voltage_limit, step.power_limit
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
def at_voltage_limit(u: CyclerInputs, step: Instruction) -> bool:
    """The voltage has got there, or is close and the supply has begun to cut the current back."""
    if step.sign == 0:
        return False
    past = lead(u.voltage, step.sign, step.voltage_limit)
    wanted = min(step.current_a, step.power_limit / u.voltage.sum())
    return past >= -1e-9 or (past >= -_NEAR_V and step.sign * u.current < 0.9 * wanted)


@jit
def wrong_way(u: CyclerInputs, s: CyclerState, step: Instruction) -> bool:
    """Whether a hold needs current in the other direction: every cell is past its voltage."""
    return step.holds and -math.inf < lead(u.voltage, -s.sign, step.voltage_limit) < -_BEYOND_V


@jit
def outcome(u: CyclerInputs, s: CyclerState, p: CyclerSettings, step: Instruction) -> int:
    if s.readings > 1:  # The first may be from before the step, if a controller or a bench delays it.
        limited = at_voltage_limit(u, step)
        if (
            (limited and step.until_v.value == step.voltage_limit)
            or crossed(u.voltage, step.until_v, step.sign, s.first_v)
            or crossed(u.soc, step.until_soc, s.sign if step.holds else step.sign, s.first_soc)
            or step.until_a.direction * (abs(u.current) - step.until_a.value) >= 0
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
    at, cycle = s.at + 1, s.cycle
    while at < len(p.program) and p.program[at].repeats:
        s.passes[at] = (s.passes[at] + 1) % p.program[at].repeats
        at, cycle = (p.program[at].start, cycle + 1) if s.passes[at] else (at + 1, cycle)
    if at < len(p.program):
        step = p.program[at]
        s.at, s.cycle, s.status, s.samples, s.readings = at, cycle, RUNNING, 0, 0
        s.sign = step.sign or (-s.sign if wrong_way(u, s, step) else s.sign)


@jit
def watch(u: CyclerInputs, s: CyclerState, p: CyclerSettings, y: CyclerOutputs) -> None:
    if s.status != RUNNING:
        s.off = True  # The last step gets one more sample, which shows the state that it ends in.
        return
    step = p.program[s.at]
    s.samples += 1
    s.readings += 1
    if s.readings == 2:
        s.first_v, s.first_soc = u.voltage[0], u.soc[0]
    if s.readings > 1 and s.sign * u.current < p.idle_a and wrong_way(u, s, step):
        s.sign, s.readings = -s.sign, 0
    s.status = outcome(u, s, p, step)
    if s.status == DONE:
        move_on(u, s, p)


def cycler_kernel(
    program: Program, cell: Cell, cells: int, dt: float, hold_current_a: float | None
) -> Kernel:
    steps = [item for item in program if isinstance(item, Step)]
    if hold_current_a is None:
        hold_current_a = max(_current(step.amount, cell, cells) for step in steps) or cell.capacity_ah
    numbers = iter(range(1, len(program) + 1))
    instructions = [
        Instruction(repeats=item.times, start=item.start)
        if isinstance(item, Repeat)
        else _instruction(item, next(numbers), cell, cells, dt, hold_current_a)
        for item in program
    ]
    unknown = np.full(cells, math.nan)
    return Kernel(
        command,
        CyclerInputs(voltage=unknown, soc=unknown, true_soc=unknown),
        CyclerState(sign=steps[0].sign or 1, passes=np.zeros(len(program))),
        CyclerSettings(
            idle_a=cell.capacity_ah / 100,
            overcharged_v=_OVERCHARGED * cell.max_voltage_v,
            program=instructions,
        ),
        CyclerOutputs(),
        watch,
    )


def _current(amount: Amount, cell: Cell, cells: int, lowest_v: float = math.inf) -> float:
    if amount.unit == "w":
        return current_ceiling(amount.value, cells * min(lowest_v, cell.min_voltage_v))
    return amount.value * {"a": 1.0, "c": cell.capacity_ah, "v": 0.0}[amount.unit]


def _instruction(step: Step, number: int, cell: Cell, cells: int, dt: float, hold_a: float) -> Instruction:
    made = Instruction(number=number, sign=step.sign, timed=math.isfinite(step.seconds))
    for kind, threshold in (("voltage", made.until_v), ("current", made.until_a), ("soc", made.until_soc)):
        if end := step.until.get(kind):
            threshold.value = _current(end, cell, cells) if kind == "current" else end.value
            threshold.direction = end.direction
    # Current tapers in a hold or a charge at constant power, and grows in such a discharge.
    made.until_a.direction = made.until_a.direction or (1 if step.sign < 0 else -1)

    longest_s = _DAY_S
    if step.amount.unit == "v":
        made.holds, made.current_a, made.voltage_limit = True, hold_a, step.amount.value
    elif step.sign:
        made.voltage_limit = cell.max_voltage_v if step.sign > 0 else cell.min_voltage_v
        if "voltage" in step.until and made.until_v.direction != -step.sign:
            made.voltage_limit = made.until_v.value
        made.current_a = _current(step.amount, cell, cells, made.voltage_limit)
        made.power_limit = step.amount.value if step.amount.unit == "w" else NO_LIMIT
        least_a = min(made.current_a, made.power_limit / (cells * cell.max_voltage_v))
        longest_s = _MOST_CAPACITIES * 3600 * cell.capacity_ah / least_a

    made.samples = max(1, round(step.seconds / dt)) if made.timed else max(2, math.ceil(longest_s / dt))
    if made.timed and not math.isclose(made.samples * dt, step.seconds):
        warn(f"{step.text!r} is timed as {made.samples * dt:g} s, a whole number of samples of {dt:g} s")
    return made
