"""A table's time in seconds, made to run forwards."""

from collections.abc import Mapping
from typing import NamedTuple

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
_DIALS = {3600.0: "1:00:00", stamps.DAY_S: "24:00:00"}  # In a spreadsheet, m:s shows no hours.
_COUNTS = {2**32 * tick: "the end of its 32 bits" for tick in (1e-6, 1e-3, 1.0)}
_EPOCHS = (
    ("ms", 1e11, 1e13),
    ("us", 1e14, 1e16),
    ("ns", 1e17, 1e19),
    ("days", 2e4, 8e4),  # a spreadsheet's
    ("days", 7.2e5, 7.6e5),  # MATLAB's
    ("days", 2.44e6, 2.48e6),  # Julian
)


class Times(NamedTuple):
    seconds: Floats
    is_clock: bool = False
    """They were written as dates or as h:m:s, so their unit is beyond doubt, but they may wrap."""
    is_assumed: bool = False
    """Nothing has told their unit."""
    paused_s: Floats | None = None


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
    """A profile's time, against which there is nothing to check."""
    times = with_every_row_counting(table, column, read_times(table, role, column))
    if times.is_assumed:
        warn_if_brief(table, column, times.seconds)
    return times.seconds


def warn_if_brief(table: Table, column: Column, time: Floats) -> None:
    if not table.header.format and (usual := _usual_rise(time)) < 0.05:
        fix = table.request.fix("--unit time=h or --unit time=min", "name its unit, as in 'Time (h)'")
        found = f"{column.name!r} has no unit, and its rows are only {usual:.2g} apart"
        table.request.warn(f"{found}; if that is not in seconds, {fix}")


def read_times(table: Table, role: str, column: Column, in_any_order: bool = False) -> Times:
    """Time that is finite and never falls. Rows without one are taken out of `table`."""
    if not len(table):
        raise table.request.unusable("has column names but no rows of data")
    times = _seconds(table, role, column)
    time, is_clock = times.seconds, times.is_clock
    if (missing := np.isnan(time)).any():
        _drop(table, column, missing)
        time = time[~missing]
    if in_any_order:
        table.take(order := np.argsort(time, kind="stable"))
        time = time[order] - (time.min(initial=0) if is_clock else 0)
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
        time = _forwards(table, role, column, _unwrapped(table, time, _DIALS if is_clock else _COUNTS))
    if time[0] == time[-1]:
        raise table.request.error(f"time stands still: every row of {column.name!r} has the same value")
    return times._replace(seconds=time)


def with_every_row_counting(table: Table, column: Column, times: Times) -> Times:
    time = times.seconds
    if (
        (repeats := np.r_[False, time[1:] == time[:-1]]).mean() > 0.4
        and times.is_clock
        and table.request.is_log
    ):
        return times._replace(seconds=_spread(table, column, time))
    if repeats.mean() > 0.6:
        table.request.warn(f"time stands still in {table.count(repeats)}; it may have been rounded")
    return times


def _seconds(table: Table, role: str, column: Column) -> Times:
    """With NaN where there are none."""
    cells = table.cells[column.index]
    if pa.types.is_timestamp(cells.type):
        return Times(stamps.since_earliest(cells), is_clock=True)
    if pa.types.is_duration(cells.type):
        ticks = cells.cast(pa.int64()).cast(pa.float64(), safe=False)
        return Times(scaled(ticks.to_numpy(), UNITS["time"][cells.type.unit]))
    if is_text(cells) or pa.types.is_temporal(cells.type):
        sample, text = [cell for cell in strings(cells[:200]).to_pylist() if cell], strings(cells)
        if 2 * sum(map(stamps.is_duration, sample)) > len(sample):
            if (days := _days_beside(table, column)) is None:
                return Times(stamps.durations(table, column, text), is_clock=True)
            return Times(stamps.dates(table, column, pc.binary_join_element_wise(days, text, " ")), True)
        if 2 * sum(map(stamps.is_date, sample)) > len(sample):
            table.request.notes.append("time counts from the first date stamp")
            return Times(stamps.dates(table, column, text), is_clock=True)
    time = numbers(table, role, column)[0]
    if (
        column.unit
        and table.size_of(role, column) == 1
        and (parts := _minutes_beside(table, time)) is not None
    ):
        table.request.notes.append(f"{column.name!r} is added to the hours and minutes beside it")
        return Times(time + parts, is_clock=True)
    return Times(time) if column.unit else _as_dates(table, column, time)


def second_clock(table: Table, role: str, column: Column, rows: NDArray[np.intp]) -> Times | None:
    """Another column's times in some rows. It is only a witness, so its faults are no faults of the log."""
    try:
        times = _seconds(table.excerpt(rows), role, column)
    except (InputError, pa.ArrowException):
        return None
    return times if np.isfinite(times.seconds).mean() > 0.9 else None


def _days_beside(table: Table, column: Column) -> pa.ChunkedArray | None:
    """The dates that go with a column of times of day."""
    for other in table.header.roles.get("date", ()):
        days = strings(table.cells[other.index])
        if column.name.lower() == "time" and stamps.is_date(first := days[0].as_py()) and ":" not in first:
            return days
    return None


def _minutes_beside(table: Table, seconds: Floats) -> Floats | None:
    """In seconds, the columns of whole hours and minutes that go with `seconds` of a minute."""
    parts = {UNITS["time"].get(column.unit): column for column in table.header.roles.get("time", ())}
    if 60 not in parts or (seconds >= 60).any():
        return None
    total = np.sum([numbers(table, "time", parts[size])[0] for size in (60, 3600) if size in parts], axis=0)
    return None if np.nan_to_num(total % 60).any() else total


def _as_dates(table: Table, column: Column, time: Floats) -> Times:
    """Numbers with no unit, which their digits or their size may mark as dates."""
    if (spelt := stamps.from_digits(time)) is not None:
        table.request.notes.append(f"the digits of {column.name!r} spell the time of day, and any date")
        return Times(spelt, is_clock=True)
    first = time[np.isfinite(time).argmax()]
    rise = _usual_rise(time)
    # Whole seconds are an endless fraction of a day, which no clock in seconds would tick by.
    ticks = rise * (stamps.DAY_S if rise < 0.005 else 1440)
    is_whole = (
        abs(ticks - round(ticks)) < (0.09 if rise < 0.005 else 0.02)
        and abs(1e3 * rise - round(1e3 * rise)) > 0.01
    )
    may_be_days = "date" in column.name.lower() or rise < 9e-4 or (rise < 1 and is_whole)
    for unit, low, high in _EPOCHS:
        if low < first < high and (unit != "days" or may_be_days):
            table.request.warn(f"took {column.name!r} to be dates in {unit}, from the size of its numbers")
            seconds = scaled(time, UNITS["time"][unit])
            # A spreadsheet keeps its dates to the millisecond.
            return Times(np.round(seconds, 3) if unit == "days" else seconds)
    return Times(time, is_assumed=not 1e9 < first < 2.2e9)  # Unix time, from 2001 to 2039


def _usual_rise(time: Floats) -> float:
    rises = np.abs(np.diff(time[:1000]))  # The newest row may be first.
    return float(np.median(rises[rises > 0])) if (rises > 0).any() else 1.0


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


def _unwrapped(table: Table, time: Floats, periods: Mapping[float, str]) -> Floats:
    """Time from a clock that goes back to zero after one of `periods`."""
    steps = np.diff(time)
    for period, words in periods.items():
        if np.ptp(time) < period and (steps[steps < 0] + period <= 2 * steps.max()).all():
            wraps = np.r_[False, steps < 0]
            table.request.notes.append(f"the clock passes {words} at {table.count(wraps)}")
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
    found = f"time restarts at {table.count(restarts)}; the steps were put end to end"
    if role == "step_time":
        table.request.notes.append(found)
    elif step or not table.request.is_log:
        table.request.warn(found)
    else:
        table.request.warn(f"{found}. If they are several batteries, give --column battery=NAME")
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
