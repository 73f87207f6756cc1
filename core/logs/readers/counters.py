"""The charge between a log's rows: by the cycler's own count, or else by when its current flowed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers.evidence import Clue, Weight
from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.numbers import numbers
from bdbattery.core.logs.readers.table import Floats, Mask, Table
from bdbattery.core.logs.readers.times import second_clock

_TOLERANCE = 0.02
_ENOUGH = 20_000
"""The most rows that are asked which way they look."""
_BRIEF_S = 3.0
"""Which way rows look is of no account if no step moves by more than this long at the peak current."""


def with_charge(table: Table, log: Log) -> Log:
    """`log` with the first counter that agrees with its current, and with the way its rows look."""
    gaps = log.gaps()
    counter = _counter(table, log, gaps) if {"net", "charged"} & set(table.header.roles) else None
    clue = next(_timing_clues(table, log, counter, gaps), None)
    looks_back = clue is not None and clue.answer
    if clue and looks_back:
        table.request.notes.append(
            f"a row's current has flowed since the row before (going by {clue.source})"
        )
    log = replace(
        log, looks_back=looks_back, charge_ah=None if counter is None else np.r_[0, np.cumsum(counter)]
    )
    if log.paused_s is not None:
        gaps &= log.paused_s[:-1] == 0
    if gaps.any():
        _report(table, log, gaps)
    return log


def _timing_clues(table: Table, log: Log, counter: Floats | None, gaps: Mask) -> Iterator[Clue[bool]]:
    """Whether a row tells of the time before it, by the surest evidence first."""
    seconds, current = np.diff(log.time_s[:_ENOUGH]), np.nan_to_num(log.current_a[:_ENOUGH])
    logged = seconds[~gaps[: len(seconds)]]
    if len(logged) < 4 or np.ptp(logged) < 1e-3 * logged.max():
        return  # A log that is on a clock is a row a sample.
    # The charge that depends on the answer, in each interval.
    at_stake = np.where(gaps[: len(seconds)], 0, np.diff(current) * seconds)
    steps = np.abs(np.diff(current)) > 0.1 * np.maximum(np.abs(current[1:]), np.abs(current[:-1]))
    steps &= np.abs(np.diff(current)) > 0.02 * np.abs(current).max()

    if np.abs(at_stake[steps]).max(initial=0) < _BRIEF_S * np.abs(current).max():
        return

    def vote(back: Mask, ahead: Mask, weight: Weight, source: str) -> Iterator[Clue[bool]]:
        yes, no = (np.abs(at_stake[steps & rows]).sum() for rows in (back, ahead))
        if yes + no:
            yield Clue(bool(yes > 2 * no), weight, source)

    if counter is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (3600 * counter[: len(seconds)] - current[:-1] * seconds) / at_stake
        yield from vote(share > 0.75, share <= 0.75, Weight.FIRM, "the counter")
    for column in table.header.roles.get("step_time", ())[:1]:
        if clock := second_clock(table, "step_time", column, np.arange(len(current))):
            since = clock.seconds
            # A step's first row is as old as the interval before it, or else new.
            starts, aged = since[1:] < since[:-1] + 0.5 * seconds, since[1:] > 0.75 * seconds
            yield from vote(starts & aged, starts & ~aged, Weight.FAIR, repr(column.name))
    # A logger that looks back ends a step with a row, and then waits one interval of the new step.
    as_next = np.isclose(seconds, np.r_[seconds[1:], np.nan], rtol=0.05)
    as_last = np.isclose(seconds, np.r_[np.nan, seconds[:-1]], rtol=0.3)
    yield from vote(as_next & ~as_last, ~as_next, Weight.WEAK, "the spacing of the rows at steps in current")


def _counter(table: Table, log: Log, gaps: Mask) -> Floats | None:
    hours = np.diff(log.time_s) / 3600
    expected = (log.current_a[1:] + log.current_a[:-1]) / 2 * hours
    judged = ~gaps & np.isfinite(expected)
    expected = np.where(judged, expected, 0.0)
    throughput = np.abs(expected).sum()
    # Between two rows, the current may have changed at any moment.
    slack = np.linalg.norm((np.diff(log.current_a) * hours)[judged])
    allowed = _TOLERANCE * throughput + slack + _rounding(log.current_a) * hours[judged].sum()

    def agrees(counted: Floats) -> bool:
        off = np.abs(np.cumsum((counted - expected) * judged)).max()
        if off > allowed or off <= 0.3 * throughput:
            return bool(off <= allowed and counted.any())
        # In a log of so few rows, each count must lie between the currents on either side of it.
        beyond = (np.abs(counted - expected) - np.abs(np.diff(log.current_a)) * hours / 2)[judged].clip(0)
        return bool(beyond.sum() <= _TOLERANCE * throughput and np.abs(counted).sum() > 0.3 * throughput)

    name = ""
    for columns, counted in _candidates(table, log, expected, gaps):
        name = " and ".join(repr(column.name) for column in columns)
        counted = counted + _lost_at_restarts(table, log, columns, counted, gaps)
        if agrees(counted):
            table.request.notes.append(f"charge is counted by {name}")
            return counted
    if name and throughput:
        report = table.request.warn if "net" in table.request.chosen else table.request.notes.append
        report(f"left out the counter {name}, which does not agree with the current")
    return None


def _rounding(current: Floats) -> float:
    """Half of the last digit of a current so small that only one digit of it was written."""
    sample = np.nan_to_num(current[:: len(current) // 1000 + 1])
    digit = 10 ** np.floor(np.log10(np.abs(sample).max() or 1))
    return float(digit / 2) if digit < 0.01 and np.allclose(sample / digit, np.rint(sample / digit)) else 0.0


def _lost_at_restarts(table: Table, log: Log, columns: list[Column], counted: Floats, gaps: Mask) -> Floats:
    """A counter that restarts with each step never shows what flowed after the old step's last row."""
    lost, rows = np.zeros(len(counted)), np.flatnonzero((counted == 0) & ~gaps)
    rows = rows[(rows > 0) & (np.nan_to_num(log.current_a[rows]) != 0)]
    if not len(rows):
        return lost
    last, first = (
        np.sum([np.abs(numbers(part, "net", column)[0]) for column in columns], axis=0)
        for part in (table.excerpt(rows), table.excerpt(rows + 1))
    )
    seconds, before = log.time_s[rows + 1] - log.time_s[rows], log.time_s[rows] - log.time_s[rows - 1]
    # A step that is closed by a row of its own has lost nothing.
    rows = rows[(last > 0) & (first == 0) & np.isclose(seconds, before, rtol=0.05)]
    is_new = log.current_a[rows + 1] != 0
    for column in table.header.roles.get("step_time", ())[:1] if len(rows) else ():
        if clock := second_clock(table, "step_time", column, rows + 1):
            is_new = clock.seconds == 0
    rows = rows[is_new]
    lost[rows] = log.current_a[rows] * (log.time_s[rows + 1] - log.time_s[rows]) / 3600
    return lost


def _candidates(
    table: Table, log: Log, expected: Floats, gaps: Mask
) -> Iterator[tuple[list[Column], Floats]]:
    """The charge in each interval, by every way in which the file's counters could be meant."""
    roles = table.header.roles
    if "charged" in roles and "discharged" in roles and "net" not in table.request.chosen:
        up, down = roles["charged"][0], roles["discharged"][0]
        yield [up, down], _rises(_held(table, up)) - _rises(_held(table, down))
    bare = [replace(column, unit="mah") for column in roles.get("net", ()) if not column.unit]
    for column in (*roles.get("net", ()), *bare):
        # In BDF, and so in a run's own signals, a plain capacity is the cell's and not a count.
        if table.header.format == "BDF" and not column.name.lower().startswith("net"):
            continue
        values = _held(table, column)
        for signed in (values, -values):
            change, after = np.diff(signed), signed[1:]
            nearer_from_zero = (change != 0) & (np.abs(after - expected) < 0.1 * np.abs(change - expected))
            yield [column], np.where(np.where(gaps, after == 0, nearer_from_zero), after, change)
        # A row is counted in its own step's direction; at rest, in the last row's or else the voltage's.
        flow = np.where(gaps | (log.current_a[1:] == 0), expected, log.current_a[1:])
        direction = np.sign(np.nan_to_num(np.where(flow != 0, flow, np.diff(log.voltage_v))))
        yield [column], _rises(values) * direction


def _held(table: Table, column: Column) -> Floats:
    """A counter in Ah, with its last value where it has none."""
    values = numbers(table, "net", column)[0]
    known = np.isfinite(values)
    if known.all():
        return values
    return np.nan_to_num(
        values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    )


def _rises(counter: Floats) -> Floats:
    """The increments of a counter that only grows, except when it starts again from zero."""
    size = np.abs(counter)
    return np.where(size[1:] < 0.9 * size[:-1], size[1:], np.diff(size))


def _report(table: Table, log: Log, gaps: Mask) -> None:
    seconds = np.diff(log.time_s)

    def described(rows: Mask) -> str:
        return (
            f"a gap in logging follows {table.count(np.r_[rows, False])}, {seconds[rows].sum():.0f} s in all"
        )

    if log.charge_ah is None:
        table.request.warn(f"{described(gaps)}, and no Ah counter tells what flowed: taken as a rest")
        return
    charge = np.diff(log.charge_ah)
    unlogged = gaps & (np.abs(charge) > 1e-4 * np.ptp(log.charge_ah))
    if unlogged.any():
        table.request.notes.append(
            f"{described(unlogged)}; the counter shows {charge[unlogged].sum():+.4g} Ah that was not logged"
        )
    if (rests := gaps & ~unlogged).any():
        table.request.notes.append(f"{described(rests)}; the counter shows a rest")
