"""Checking the units of a log's time and current against everything else in its file."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.logs.gaps import find_gaps
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers.evidence import Clue, Weight, decide
from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.numbers import numbers, usual
from bdbattery.core.logs.readers.table import Floats, Table, scaled
from bdbattery.core.logs.readers.times import Times, second_clock, warn_if_brief

_TIME = {"s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_CURRENT = {"A": 1.0, "mA": 1e-3, "uA": 1e-6}
_SAMPLE = 200
_ENOUGH = 20_000
_SHORTEST_PAUSE_S = 30.0
_MOST_AH, _MOST_HOURS, _FEWEST_SECONDS = 3000.0, 2000.0, 30.0
"""Beyond any cell: the charge in one go, the time that it takes, and the time to run through its voltage."""


def checked_time(table: Table, column: Column, times: Times, current: Floats, has_amperes: bool) -> Times:
    """`times` in the unit that the evidence shows, with any pauses that only a second clock shows."""
    time, request = times.seconds, table.request
    rows = np.unique(np.linspace(0, len(time) - 1, _SAMPLE).astype(np.intp))
    witnesses = dict(_witnesses(table, column, rows))
    size = 1.0 if times.is_assumed or times.is_clock else table.size_of("time", column)
    paces = {other: size * _pace(time[rows], seconds) for other, seconds in witnesses.items()}
    clues = [
        Clue(unit, Weight.FIRM, repr(other.name)) for other in paces for unit in _near(paces[other], _TIME)
    ]
    if times.is_assumed:
        clues += _time_clues(table, time, current, has_amperes)
    elif clues:
        weight = Weight.GIVEN if "time" in request.units else Weight.FAIR
        clues += [Clue(unit, weight, "its name") for unit in _near(size, _TIME)]
    if not times.is_clock and any(_TIME[clue.answer] != size for clue in clues):
        unit = decide(request, clues, lambda unit: f"{column.name!r} is in {unit}", "--unit time=UNIT", "s")
        time = scaled(time / size, _TIME[unit or "s"])
    elif times.is_assumed and not clues:
        warn_if_brief(table, column, time)
    times = times._replace(seconds=time, is_assumed=times.is_assumed and not clues)
    for other, seconds in witnesses.items():
        if abs(_pace(time[rows], seconds) - 1) < 0.2:
            return _with_pauses(table, other, times, rows, seconds)
    return times


def _witnesses(table: Table, column: Column, rows: NDArray[np.intp]) -> Iterator[tuple[Column, Floats]]:
    """The other clocks that run forwards in a known unit. They may be put back an hour for winter."""
    for role in ("date", "time"):
        for other in table.header.roles.get(role, ()):
            times = None if other.index == column.index else second_clock(table, role, other, rows)
            if (
                times
                and not times.is_assumed
                and not (np.diff(times.seconds) < -3600 * (role == "date")).any()
            ):
                yield other, times.seconds


def _pace(time: Floats, other: Floats) -> float:
    """How much faster `other` runs than `time`, over stretches long enough for coarse stamps."""
    stride = max(1, len(time) // 8)
    ours, theirs = np.diff(time[::stride]), np.diff(other[::stride])
    return usual(theirs[ours > 0] / ours[ours > 0])


def _near(size: float, units: Mapping[str, float]) -> list[str]:
    return [unit for unit, exact in units.items() if abs(size / exact - 1) < 0.2]


def _time_clues(table: Table, time: Floats, current: Floats, has_amperes: bool) -> Iterator[Clue[str]]:
    """What tells the unit of a time that has none, other than a second clock."""
    steps = np.diff(time[:_ENOUGH])
    interval = usual(steps[steps > 0])
    for other in table.header.roles.get("step_time", ())[:1]:
        clock = second_clock(table, "step_time", other, np.arange(len(steps) + 1))
        if clock and not clock.is_assumed:
            ratio = usual(np.diff(clock.seconds)[steps > 0] / steps[steps > 0])
            yield from (Clue(unit, Weight.FIRM, repr(other.name)) for unit in _near(ratio, _TIME))
    if counted := _counted(table, time, current):
        counter, ratio = counted
        for unit in _near(ratio, _TIME):
            # A thousandth may as well be the current's, and a counter with no unit may be in As.
            is_ours = (has_amperes or interval >= 20) if _TIME[unit] < 1 else unit != "h" or interval < 0.05
            if unit in ("s", "min") or (is_ours and (counter.unit or unit == "h")):
                yield Clue(unit, Weight.FAIR, f"the counter {counter.name!r}")
                return
    # People log at whole minutes, and microcontrollers at round numbers of milliseconds.
    is_minutes = interval == 86400 or (interval < 8000 and abs(interval / 60 - np.rint(interval / 60)) < 0.1)
    if interval > 950 and not is_minutes and not table.header.format and not (steps % 1).any():
        yield Clue("ms" if interval < 95_000 else "us", Weight.WEAK, f"rows that are {interval:.0f} apart")


def _counted(table: Table, time: Floats, current: Floats) -> tuple[Column, float] | None:
    """The first counter that moves under a steady current, and its count over that current's charge."""
    roles, part = table.header.roles, table.excerpt(np.arange(min(len(time), _ENOUGH)))
    time, current = time[:_ENOUGH], current[:_ENOUGH]
    steady = (np.abs(np.diff(current)) < 0.1 * np.abs(current[1:])) & ~find_gaps(time, current)
    for column in (*roles.get("discharged", ()), *roles.get("charged", ()), *roles.get("net", ())):
        values = numbers(part, "net", column)[0]
        change, expected = np.abs(np.diff(values)), np.abs(current[1:]) * np.diff(time) / 3600
        counts = steady & (np.abs(values[1:]) > 0.5 * np.abs(values[:-1])) & (expected > 0)
        # One that stands still is coarse, or counts the other direction, and is no measure.
        if (moves := counts & (change > 0)).sum() >= 5 and (moves[1:] & moves[:-1]).sum() > moves.sum() / 2:
            return column, usual(change[moves] / expected[moves])
    return None


def _with_pauses(table: Table, clock: Column, times: Times, rows: NDArray[np.intp], seconds: Floats) -> Times:
    """Only the stretches in which `clock` gains on the time are read row by row."""
    time = times.seconds
    gains = np.flatnonzero(np.diff(seconds) - np.diff(time[rows]) > _SHORTEST_PAUSE_S)
    if not len(gains):
        return times
    rows = np.unique(np.concatenate([rows, *(np.arange(rows[at], rows[at + 1]) for at in gains)]))
    if (closer := second_clock(table, "date", clock, rows)) is None:
        return times
    steps, paused = np.diff(closer.seconds), np.zeros(len(time))
    gained = steps - np.diff(time[rows])
    tick = float(np.gcd.reduce(np.rint(np.nan_to_num(steps)).astype(int)))
    for at in np.flatnonzero(gained > max(_SHORTEST_PAUSE_S, 1.5 * tick if tick % 60 == 0 else 0)):
        at_night = re.search(r"(?i)[ T]0?[234]:\d\d(?!.*pm)", table.quote(clock, rows[at + 1]))
        if abs(gained[at] - 3600) < 2 and at_night:
            table.request.notes.append(
                f"{clock.name!r} changes to summer time on {table.where(rows[at + 1])}"
            )
        else:
            paused[rows[at]] = gained[at]
    if not paused.any():
        return times
    found = f"{clock.name!r} shows a pause after {table.count(paused > 0)}, {paused.sum():.0f} s in all"
    table.request.notes.append(f"{found}, which was added to the time as a rest")
    return times._replace(seconds=time + np.cumsum(paused) - paused, paused_s=paused)


def checked_current(
    table: Table, column: Column, time: Floats, current: Floats, voltage: Floats, volts: Column
) -> Floats | None:
    """A current with no unit, in the one that the evidence shows. None if there is no evidence."""
    rows = np.arange(0, len(time), len(time) // 1000 + 1)
    level = usual(numbers(table.excerpt(rows), "voltage", volts)[0])
    request, peak, clues = table.request, np.nanmax(np.abs(current)), []
    if (counted := _counted(table, time, current)) and counted[0].unit:
        source = f"the counter {counted[0].name!r}"
        clues = [Clue(unit, Weight.FIRM, source) for unit in _near(counted[1], _CURRENT)]
    for power in table.header.roles.get("power", ())[:1]:
        watts = np.abs(numbers(table.excerpt(rows), "power", power)[0]) if power.unit else 0 * rows
        product = np.abs(current[rows] * voltage[rows])
        ratio = usual(watts[product > 0] / product[product > 0])
        clues += [Clue(unit, Weight.FAIR, repr(power.name)) for unit in _near(ratio, _CURRENT)]
    if level > 2000 and peak >= 20 and not table.header.format:
        clues.append(Clue("mA", Weight.WEAK, "the voltage, which is in mV"))
    if clues:
        unit = decide(
            request, clues, lambda unit: f"{column.name!r} is in {unit}", "--unit current=UNIT", "A"
        )
        return scaled(current, _CURRENT[unit or "A"])
    if peak > 200 and not table.header.format:
        found = f"{column.name!r} has no unit and reaches {peak:.0f}"
        if peak >= 1000:
            raise request.error(f"{found}; give --unit current=mA or --unit current=A")
        if level < 100:
            request.warn(f"{found}; if that is not in A, give --unit current=mA")
    return None


def must_be_possible(table: Table, log: Log, assumed: Mapping[str, str]) -> None:
    """Refuse a log in which the `assumed` units have a battery do what none can."""
    stride = len(log) // _ENOUGH + 1
    time, current, voltage = (
        log.time_s[::stride],
        np.nan_to_num(log.current_a[::stride]),
        log.voltage_v[::stride],
    )
    seconds = np.append(np.diff(np.r_[0, np.cumsum(np.diff(log.time_s) * ~log.gaps())][::stride]), 0)
    # The stretches in which current flows one way without a break.
    way = np.sign(current) * (np.abs(current) > 0.02 * np.abs(current).max())
    first = np.flatnonzero((np.diff(way, prepend=np.nan) != 0) | np.r_[False, find_gaps(time, current)])
    last, middle = np.r_[first[1:], len(way)] - 1, (3 * first + np.r_[first[1:], len(way)]) // 4
    hours = np.add.reduceat(seconds * np.abs(way), first) / 3600
    charge = np.add.reduceat(seconds * current * way, first).max() / 3600 / log.parallel
    # Late in a steady load, the voltage moves only with the charge.
    is_steady = (last - first >= 20) & (np.abs(current[last] - current[middle]) < 0.1 * np.abs(current[last]))
    sweeps = is_steady & (np.abs(voltage[last] - voltage[middle]) > 0.15 * np.abs(voltage[middle]))
    if charge > _MOST_AH or hours.max() > _MOST_HOURS:
        found = f"{charge:,.0f} Ah would flow one way, over {hours.max():,.0f} hours"
    elif (
        "time" in assumed
        and sweeps.any()
        and 3600 * hours[sweeps].max() < _FEWEST_SECONDS
        and np.ptp(time) < 1000
    ):
        found = f"a steady current would run through the voltage in {3600 * hours[sweeps].max():.2g} s"
    else:
        return
    taken = " and ".join(f"the {role} in {unit}" for role, unit in assumed.items())
    options = " or ".join(f"--unit {role}=UNIT" for role in assumed)
    raise table.request.error(f"with {taken}, {found}; give {options}")
