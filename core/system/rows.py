"""The rows of a time series, from a built-in schedule, a table or a list."""

import operator
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core import limits
from bdbattery.core.data import SCHEDULES
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Vector

_NEEDED = "a time series is a table with a column of time and one of values"


def read_rows(source: Any, column: str | None, times_s: Any, every_s: float | None) -> tuple[Vector, Vector]:
    """Times that start at 0 and never fall, and a value for each."""
    if not isinstance(column, str | None):
        raise InputError(f"column is the name of a column, not {column!r:.60}")
    if not isinstance(source, str | os.PathLike | Mapping) and not hasattr(source, "columns"):
        if column is not None:
            raise InputError("column chooses from a table, and the source is a list")
        return _listed(source, times_s, every_s)
    if times_s is not None or every_s is not None:
        raise InputError("times_s and every_s are for a list of values; a table has its own times")
    if isinstance(source, str) and Path(source).name == source and not Path(source).suffix:
        schedules = {path.stem: path for path in sorted(SCHEDULES.glob("*.csv"))}
        if source.lower() in schedules:
            if column not in (None, "speed_m_per_s"):
                raise unknown("column", column, ["speed_m_per_s"])
            # The last row is the standstill that the next round starts with.
            rows = np.loadtxt(schedules[source.lower()], delimiter=",", skiprows=1)[:-1]
            return rows[:, 0], rows[:, 1]
        if not Path(source).exists():
            raise unknown("schedule", source, schedules)
    return _tabled(source, column)


def _listed(source: Any, times_s: Any, every_s: float | None) -> tuple[Vector, Vector]:
    values = _numbers("source", source)
    if (times_s is None) == (every_s is None):
        raise InputError("a list of values needs either times_s or every_s")
    times = every_s * np.arange(len(values), dtype=float) if every_s else _numbers("times_s", times_s)
    if len(times) != len(values):
        raise InputError(f"there are {len(times)} times_s for {len(values)} values")
    if times[0] != 0 or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError("times_s must start at 0 and never fall")
    return times, values


def _numbers(name: str, given: Any) -> Vector:
    if operator.length_hint(given) > limits.MAX_ROWS:
        raise InputError(f"{name} has more rows than the limit of {limits.MAX_ROWS:,}")
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or np.isinf(values).any():
        raise InputError(f"{name} must be a list of finite numbers, not {given!r:.60}")
    return values


def _tabled(source: Any, name: str | None) -> tuple[Vector, Vector]:
    from bdbattery.core.logs.readers.headers import Header
    from bdbattery.core.logs.readers.numbers import readings
    from bdbattery.core.logs.readers.sources import open_table
    from bdbattery.core.logs.readers.table import Request
    from bdbattery.core.logs.readers.times import find_clock, read_time

    title = Path(source).name if isinstance(source, str | os.PathLike) else "the table"
    # The readers keep a column only for a role, and find the header by its loads and voltages.
    known = Header.of([name or ""], {}).best("current", "voltage", "power")
    role = known[0] if known else "step"
    request = Request(title, _NEEDED, {role: name} if name else {}, is_log=False)
    table = open_table(source, request)
    clock, times = find_clock(table)
    if not name:
        others = [each for each in table.header.names if each and each != times.name]
        if len(others) != 1:
            raise request.error(f"give column, as one of {', '.join(map(repr, others[:30])) or 'none'}")
        return _tabled(source, others[0])
    column = replace(table.require("values", role)[1], unit="")
    time = read_time(table, clock, times)
    values = readings(table, role, column)
    request.issue_warnings()
    return time - time[0], values
