"""A table's time in seconds, made to run forwards."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bdbattery.core.errors import InputError
from bdbattery.core.logs.readers import stamps
from bdbattery.core.logs.readers.headers import CLOCKS, Column, is_number
from bdbattery.core.logs.readers.numbers import numbers, strings
from bdbattery.core.logs.readers.table import Floats, Mask, Table, is_text, scaled
from bdbattery.core.logs.readers.vocabulary import UNITS

_LONGEST_GLITCH = 3


def find_clock(table: Table) -> tuple[str, Column]:
    """The role and column that time comes from. One that is empty or stands still gives way to the next."""
    while len(table) > 1 and sum(len(table.header.roles.get(role, ())) for role in CLOCKS) > 1:
        role, column = table.require("time", *CLOCKS)
        cells = table.cells[column.index]
        if len(pc.unique(cells[:100])) > 1 or len(pc.unique(cells)) > 1:
            break
        table.header = table.header.without(role, column)
    return table.require("time", *CLOCKS)


def read_time(table: Table, role: str, column: Column) -> Floats:
    """Time that is finite and never falls. Rows without one are taken out of `table`."""
    if not len(table):
        raise table.request.unusable("has column names but no rows of data")
    time, is_clock = _seconds(table, role, column)
    if (missing := np.isnan(time)).any():
        _drop(table, column, missing)
        time = time[~missing]
    if len(time) < 2:
        raise table.request.unusable(
            f"has {'only one row' if len(time) else 'column names but no rows'} of data"
        )
    falls = time[1:] < time[:-1]
    if falls.sum() > 1 and not (time[1:] > time[:-1]).any():
        table.request.warn("the rows ran from last to first, and were turned round")
        table.take(np.arange(len(time))[::-1])
        time = time[::-1] - min(time[-1], 0)
    elif falls.any():
        time = _forwards(table, role, column, _unwrapped(table, time) if is_clock else time)
    if time[0] == time[-1]:
        raise table.request.error(f"time stands still: every row of {column.name!r} has the same value")
    if (repeats := np.r_[False, time[1:] == time[:-1]]).mean() > 0.4 and is_clock and table.request.is_log:
        return _spread(table, column, time)
    if repeats.mean() > 0.6:
        table.request.warn(f"time stands still in {table.count(repeats)}; it may have been rounded")
    return time


def _seconds(table: Table, role: str, column: Column) -> tuple[Floats, bool]:
    """Seconds, with NaN where there are none, and whether they come from a clock, which may wrap."""
    cells = table.cells[column.index]
    if pa.types.is_timestamp(cells.type):
        return stamps.since_earliest(cells), True
    if pa.types.is_duration(cells.type):
        ticks = cells.cast(pa.int64()).cast(pa.float64(), safe=False)
        return scaled(ticks.to_numpy(), UNITS["time"][cells.type.unit]), False
    if is_text(cells) or pa.types.is_temporal(cells.type):
        sample = [cell for cell in strings(cells[:200]).to_pylist() if cell]
        if 2 * sum(map(stamps.is_duration, sample)) > len(sample):
            if (days := _days_beside(table, column)) is None:
                return stamps.durations(table, column, strings(cells)), True
            return stamps.dates(table, column, pc.binary_join_element_wise(days, strings(cells), " ")), True
        if 2 * sum(map(stamps.is_date, sample)) > len(sample):
            table.request.notes.append("time counts from the first date stamp")
            return stamps.dates(table, column, strings(cells)), True
    time = numbers(table, role, column)[0]
    return (time if column.unit else _in_likely_unit(table, column, time)), False


def seconds_if_readable(table: Table, role: str, column: Column, rows: NDArray[np.intp]) -> Floats | None:
    """A second clock's seconds in some rows. It is only a witness, so its faults are no faults of the log."""
    try:
        seconds = _seconds(table.excerpt(rows), role, column)[0]
    except InputError:
        return None
    return seconds if np.isfinite(seconds).mean() > 0.9 else None


def _days_beside(table: Table, column: Column) -> pa.ChunkedArray | None:
    """The dates that go with a column of times of day."""
    for other in table.header.roles.get("date", ()):
        days = strings(table.cells[other.index])
        if column.name.lower() == "time" and stamps.is_date(first := days[0].as_py()) and ":" not in first:
            return days
    return None


def _in_likely_unit(table: Table, column: Column, time: Floats) -> Floats:
    """Seconds, unless the size of the numbers marks them as dates of another kind."""
    if (spelt := stamps.from_digits(time)) is not None:
        table.request.notes.append(f"the digits of {column.name!r} spell the time of day, and any date")
        return spelt
    first = time[np.isfinite(time).argmax()]
    rises = np.diff(time[:1000])
    usual = np.median(rises[rises > 0]) if (rises > 0).any() else 1.0
    may_be_days = "date" in column.name.lower() or usual < 9e-4
    for unit, low, high in (("ms", 1e11, 1e13), ("us", 1e14, 1e16), ("ns", 1e17, 1e19), ("days", 2e4, 8e4)):
        if low < first < high and (unit != "days" or may_be_days):
            table.request.warn(f"took {column.name!r} to be dates in {unit}, from the size of its numbers")
            seconds = scaled(time, UNITS["time"][unit])
            # A spreadsheet keeps its dates to the millisecond.
            return np.round(seconds, 3) if unit == "days" else seconds
    if not table.header.format and usual < 0.05:
        fix = table.request.fix("--unit time=h or --unit time=min", "name its unit, as in 'Time (h)'")
        found = f"{column.name!r} has no unit, and its rows are only {usual:.2g} apart"
        table.request.warn(f"{found}; if that is not in seconds, {fix}")
    return time


def _drop(table: Table, column: Column, missing: Mask) -> None:
    rows = np.flatnonzero(missing)
    filled = np.zeros_like(missing)
    for index in table.header.essential:
        filled[rows] |= pc.not_equal(strings(table.cells[index].take(rows)), "").to_numpy()
    if filled.any():
        found = f"{table.count(filled)} with no readable time in {column.name!r}"
        found += f", such as {table.quote(column, int(filled.argmax()))}"
        # A footer or a repeated header is words throughout; a row of data that has lost its time is not.
        last = strings(table.cells[table.header.essential[-1]].filter(pa.array(filled))).to_pylist()
        # A log can spare a row, but a profile that lost one would command another load.
        spare = max(2, 0.2 * len(missing)) if table.request.is_log else 0
        if missing.all() or sum(map(is_number, last)) > spare:
            raise table.request.error(f"it has {found}")
        table.request.warn(f"dropped {found}")
    table.take(np.flatnonzero(~missing))


def _unwrapped(table: Table, time: Floats) -> Floats:
    """Time from a clock that goes back to zero every day, or every hour as m:s does in a spreadsheet."""
    steps = np.diff(time)
    for period in (3600.0, stamps.DAY_S):
        if np.ptp(time) < period and (steps[steps < 0] + period <= 2 * steps.max()).all():
            wraps = np.r_[False, steps < 0]
            table.request.notes.append(f"the clock passes {period / 3600:g}:00:00 at {table.count(wraps)}")
            return np.asarray(time + period * np.cumsum(wraps))
    return time


def _spread(table: Table, column: Column, time: Floats) -> Floats:
    """Share out the time between stamps that are coarser than the logging, so that every row counts."""
    marks, first, counts = np.unique(time, return_index=True, return_counts=True)
    tick, usual = float(np.median(np.diff(marks))), float(np.median(counts))
    table.request.warn(
        f"{column.name!r} ticks only every {tick:g} s; the rows of each tick were spread evenly"
    )
    spacing = np.minimum(np.diff(marks, append=np.inf), tick) / counts
    # The recording starts late in its first tick, and ends early in its last.
    spacing[[0, -1]] = np.minimum(spacing[[0, -1]], tick / usual)
    marks[0] += max(0.0, min(tick, marks[1] - marks[0]) - counts[0] * spacing[0])
    mark = np.repeat(np.arange(len(marks)), counts)
    return np.asarray(marks[mark] + (np.arange(len(time)) - first[mark]) * spacing[mark])


def _forwards(table: Table, role: str, column: Column, time: Floats) -> Floats:
    steps = np.diff(time)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    if role != "step_time":
        time = _without_glitches(table, time, usual)
    falls = np.r_[False, time[1:] < time[:-1]]
    if not falls.any():
        return time
    # A step's first row comes no later than one logging interval after its start.
    restarts = falls & (time >= 0) & ((time <= 1.5 * np.diff(time).max()) | (role == "step_time"))
    if (falls & ~restarts).any():
        row = int((falls & ~restarts).argmax())
        found = f"from {table.quote(column, row - 1)} to {table.quote(column, row)} on {table.where(row)}"
        raise table.request.error(f"time goes back {found}, and stays there; sort the rows or split the file")
    if step := table.header.best("step"):
        labels = table.cells[step[1].index]
        changes = np.r_[False, pc.not_equal(labels[1:], labels[:-1]).fill_null(False).to_numpy()]
        # A step that is shorter than the logging interval is followed by no fall.
        if role == "step_time" or (changes & restarts).sum() > 0.5 * changes.sum():
            restarts |= changes
    report = table.request.notes.append if role == "step_time" else table.request.warn
    report(f"time restarts at {table.count(restarts)}; the steps were put end to end")
    return np.maximum.accumulate(time + np.cumsum(np.where(restarts, np.roll(time, 1), 0.0)))


def _without_glitches(table: Table, time: Floats, usual: float) -> Floats:
    """Give the time of the row before to rows whose own is out of line, when the next rows carry on."""
    repaired = time.copy()
    falls = np.flatnonzero(time[1:] < time[:-1]) + 1
    doubtful, lasting = [], False
    for row in falls:
        before = repaired[row - 1]
        recovered = time[row : row + _LONGEST_GLITCH + 1] >= before
        if recovered.any():
            rows = slice(row, row + int(recovered.argmax()))
            repaired[rows] = before
            if before < 10 * usual:
                doubtful.append(rows)
        elif row > 1 and time[row - 2] <= time[row] and before - time[row] > 10 * usual:
            repaired[row - 1] = repaired[row - 2]
        elif row == len(time) - 1 and time[row] > 2 * usual:
            repaired[row] = before
        else:
            lasting = True
    # Where time does restart, a fall near zero is the end of a very short step.
    for rows in doubtful if lasting else ():
        repaired[rows] = time[rows]
    if (changed := repaired != time).any():
        table.request.warn(f"time jumps back at {table.count(changed)}; each got the time of the row before")
    return repaired
