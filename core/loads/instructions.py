"""Turning a program's steps into the cycler's instructions, for one string of cells and one clock."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.loads import cycler
from bdbattery.core.loads.cycler import Instruction
from bdbattery.core.loads.profiles import Pattern, Reading, Rows, current_ceiling, interpolated, load_pattern
from bdbattery.core.loads.steps import Program, Repeat
from bdbattery.core.loads.wording import Amount, Step
from bdbattery.core.native import Kernel

_DAY_S = 24 * 3600.0
_LONGEST_DRIVE_S = 30 * _DAY_S
_MOST_CAPACITIES = 3.0
"""A step that has had the time to pass this much charge is given up."""
_OVERCHARGED = 1.1

Patterns = Mapping[object, Pattern]


def patterns_of(steps: Sequence[Step], cell: Cell, reading: Reading) -> Patterns:
    """Each drive cycle once, however many steps run it."""
    distinct = {_key(step): step for step in steps if step.drive_cycle is not None}
    return {
        key: interpolated(step.drive_cycle, step.amount.unit, cell)
        if isinstance(step.drive_cycle, np.ndarray)
        else load_pattern(str(step.drive_cycle), cell, reading)
        for key, step in distinct.items()
    }


def _key(step: Step) -> object:
    return step.drive_cycle if isinstance(step.drive_cycle, str) else (id(step.drive_cycle), step.amount.unit)


def cycler_kernel(
    program: Program, patterns: Patterns, cell: Cell, cells: int, dt: float, hold_current_a: float | None
) -> Kernel:
    steps = [item for item in program if isinstance(item, Step)]
    starts = np.cumsum([0, *(len(each.seconds) for each in patterns.values())])
    first_rows = dict(zip(patterns, starts, strict=False))
    if hold_current_a is None:
        largest = (_most_a(step, patterns.get(_key(step)), cell, cells) for step in steps)
        hold_current_a = max(largest) or cell.capacity_ah
    instructions, number = [], 0
    for item in program:
        if isinstance(item, Repeat):
            instructions.append(Instruction(repeats=item.times, start=item.start))
            continue
        made = _instruction(item, patterns.get(_key(item)), cell, cells, dt, hold_current_a)
        made.number = number = number + 1
        made.first_row = first_rows.get(_key(item), 0)
        instructions.append(made)
    unknown = np.full(cells, math.nan)
    return Kernel(
        cycler.command,
        cycler.CyclerInputs(voltage=unknown, soc=unknown, true_soc=unknown),
        cycler.CyclerState(sign=instructions[0].sign or 1, passes=np.zeros(len(program))),
        cycler.CyclerSettings(
            dt=dt,
            idle_a=cell.capacity_ah / 100,
            inner_ohm=cells * float(np.median(cell.circuit.r0_ohm or 0.0)),
            overcharged_v=_OVERCHARGED * cell.max_voltage_v,
            program=instructions,
            rows=_joined(list(patterns.values())),
        ),
        cycler.CyclerOutputs(),
        cycler.watch,
    )


def _joined(patterns: Sequence[Pattern]) -> Rows:
    parts = [(p.seconds, p.values, 0 * p.values if p.slopes is None else p.slopes) for p in patterns]
    seconds, values, slopes = np.hstack([np.empty((3, 0)), *parts])
    return Rows(seconds=seconds, values=values, slopes=slopes)


def _amperes(amount: Amount, cell: Cell) -> float:
    return amount.value * (cell.capacity_ah if amount.unit == "c" else 1.0)


def _most_a(step: Step, pattern: Pattern | None, cell: Cell, cells: int, lowest_v: float = math.inf) -> float:
    amount = step.amount
    if pattern:
        amount = Amount(float(np.abs(pattern.values).max()), "w" if pattern.is_power else "a")
    if amount.unit == "w":
        return current_ceiling(amount.value, cells * min(lowest_v, cell.min_voltage_v))
    if amount.unit == "ohm":
        return cells * cell.max_voltage_v / amount.value
    return 0.0 if amount.unit == "v" else _amperes(amount, cell)


def _instruction(
    step: Step, pattern: Pattern | None, cell: Cell, cells: int, dt: float, hold_a: float
) -> Instruction:
    sign = (1 if pattern.mean > 0 else -1) if pattern else step.sign
    made = Instruction(sign=sign, opens_cycle=step.opens_cycle)
    _set_ends(made, step, cell)
    seconds, longest_s = step.seconds, _DAY_S
    if step.amount.unit == "v":
        made.holds, made.current_a, made.voltage_limit = True, hold_a, step.amount.value
    elif sign:
        made.voltage_limit = cell.max_voltage_v if sign > 0 else cell.min_voltage_v
        if math.isfinite(made.until_v.value):
            made.voltage_limit = made.until_v.value
        least_a = made.current_a = _most_a(step, pattern, cell, cells, made.voltage_limit)
        most_as, highest_v = _MOST_CAPACITIES * 3600 * cell.capacity_ah, cells * cell.max_voltage_v
        if pattern:
            made.rows, period_s = len(pattern.seconds), float(pattern.seconds.sum())
            if pattern.is_power:
                lowest_v = cells * min(made.voltage_limit, cell.min_voltage_v)
                made.amperes_per_watt = current_ceiling(1.0, lowest_v)
            mean_a = abs(pattern.mean) / (highest_v if pattern.is_power else 1.0)
            least_a = min(max(mean_a, most_as / _LONGEST_DRIVE_S), most_as / period_s)
            seconds = seconds if step.until or math.isfinite(seconds) else period_s
        elif step.amount.unit == "w":
            made.power_limit, least_a = step.amount.value, min(least_a, step.amount.value / highest_v)
        elif step.amount.unit == "ohm":
            made.resistance_ohm = step.amount.value
        longest_s = most_as / least_a

    made.timed = math.isfinite(seconds)
    made.samples = max(1, round(seconds / dt)) if made.timed else max(2, math.ceil(longest_s / dt))
    if made.timed and not math.isclose(made.samples * dt, seconds):
        warn(f"{step.text!r} is timed as {made.samples * dt:g} s, a whole number of samples of {dt:g} s")
    return made


def _set_ends(made: Instruction, step: Step, cell: Cell) -> None:
    for end in step.until:
        if end.kind == "current":
            _set_current_end(made, step, _amperes(end, cell), end.direction)
            continue
        is_ahead = end.direction in (0, made.sign or 1)
        threshold = made.until_soc if end.kind == "soc" else made.until_v if is_ahead else made.until_other_v
        threshold.value, threshold.direction = end.value, end.direction


def _set_current_end(made: Instruction, step: Step, amperes: float, direction: int) -> None:
    """As in PyBaMM, a bare current waits for the size to fall, and < or > counts a discharge as positive."""
    end, otherwise = made.until_a, made.otherwise_a
    end.signed, end.value = bool(direction), -amperes if direction else amperes
    end.direction = -direction or -1
    # PyBaMM skips a step that is over when it starts. In these two, its writer plainly meant it to run.
    if not direction and step.amount.unit == "w" and step.sign < 0:
        otherwise.value, otherwise.direction = amperes, 1
    elif direction < 0 < amperes and step.drive_cycle is None:
        otherwise.value, otherwise.direction = amperes, -1
