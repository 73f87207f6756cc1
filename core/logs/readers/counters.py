"""The cycler's own count of charge, and what it says about gaps in a log."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.numbers import numbers
from bdbattery.core.logs.readers.table import Floats, Mask, Table

_TOLERANCE = 0.02


def with_counter(table: Table, log: Log) -> Log:
    """`log` with the first counter that agrees with its current. Its gaps are reported."""
    gaps = log.gaps()
    counter = _counter(table, log, gaps) if {"net", "charged"} & set(table.header.roles) else None
    if counter is not None:
        log = replace(log, charge_ah=np.r_[0.0, np.cumsum(counter)])
    if gaps.any():
        _report(table, log, gaps)
    return log


def _counter(table: Table, log: Log, gaps: Mask) -> Floats | None:
    hours = np.diff(log.time_s) / 3600
    expected = (log.current_a[1:] + log.current_a[:-1]) / 2 * hours
    judged = ~gaps & np.isfinite(expected)
    expected = np.where(judged, expected, 0.0)
    throughput = np.abs(expected).sum()
    # Between two rows, the current may have changed at any moment.
    slack = np.linalg.norm((np.diff(log.current_a) * hours)[judged])
    allowed = min(_TOLERANCE * throughput + slack, 0.3 * throughput)
    name = ""
    for name, counted in _candidates(table, log, expected, gaps):
        if counted.any() and np.abs(np.cumsum((counted - expected) * judged)).max() <= allowed:
            table.request.notes.append(f"charge is counted by {name}")
            return counted
    if name and throughput:
        table.request.notes.append(f"left out the counter {name}, which does not agree with the current")
    return None


def _candidates(table: Table, log: Log, expected: Floats, gaps: Mask) -> Iterator[tuple[str, Floats]]:
    """The charge in each interval, by every way in which the file's counters could be meant."""
    roles = table.header.roles
    if "charged" in roles and "discharged" in roles:
        up, down = roles["charged"][0], roles["discharged"][0]
        yield f"{up.name!r} and {down.name!r}", _rises(_held(table, up)) - _rises(_held(table, down))
    for column in roles.get("net", ()):
        # In BDF, and so in a run's own signals, a plain capacity is the cell's and not a count.
        if table.header.format == "BDF" and not column.name.lower().startswith("net"):
            continue
        values = _held(table, column)
        for signed in (values, -values):
            change, after = np.diff(signed), signed[1:]
            nearer_from_zero = np.abs(after - expected) < 0.1 * np.abs(change - expected)
            yield repr(column.name), np.where(np.where(gaps, after == 0, nearer_from_zero), after, change)
        # A row is counted in its own step's direction; at rest, in the last row's or else the voltage's.
        flow = np.where(gaps | (log.current_a[1:] == 0), expected, log.current_a[1:])
        direction = np.sign(np.nan_to_num(np.where(flow != 0, flow, np.diff(log.voltage_v))))
        yield repr(column.name), _rises(values) * direction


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
        table.request.warn(f"{described(gaps)}, and no Ah counter tells whether the cell was at rest")
        return
    charge = np.diff(log.charge_ah)
    unlogged = gaps & (np.abs(charge) > 1e-4 * np.ptp(log.charge_ah))
    if unlogged.any():
        table.request.notes.append(
            f"{described(unlogged)}; the counter shows {charge[unlogged].sum():+.4g} Ah that was not logged"
        )
    if (rests := gaps & ~unlogged).any():
        table.request.notes.append(f"{described(rests)}; the counter shows a rest")
