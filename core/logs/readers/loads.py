"""Reading a load profile: time, and current, power or C-rate."""

import os
from pathlib import Path
from typing import Literal

import numpy as np

from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.numbers import numbers
from bdbattery.core.logs.readers.signs import Evidence, by_states, by_voltage, turned
from bdbattery.core.logs.readers.sources import open_table
from bdbattery.core.logs.readers.table import Floats, Request, Table
from bdbattery.core.logs.readers.times import find_clock, read_time

Unit = Literal["A", "W", "C"]
_UNITS: dict[str, Unit] = {"current": "A", "power": "W", "rate": "C"}
_NEEDED = "a profile is a table with time_s and one of current_a, power_w or c_rate"


def read(path: str | os.PathLike[str]) -> tuple[Floats, Floats, Unit]:
    request = Request(Path(path).name or str(path), _NEEDED, is_log=False)
    table = open_table(path, request)
    clock, times = find_clock(table)
    role, column = table.require("current, power or C-rate", *_UNITS)
    if times.name.lower().startswith("duration") and len(table) and numbers(table, clock, times)[0][0] > 0:
        raise request.unusable(f"gives each step's length in {times.name!r}, and not its start")
    time = read_time(table, clock, times)
    values = numbers(table, role, column)[0]
    if (missing := np.isnan(values)).any():
        found = f"{table.count(missing)}, such as {table.quote(column, int(missing.argmax()))}"
        raise request.error(f"{column.name!r} is not a number in {found}")
    values = _charging(table, column, time, values)
    request.issue_warnings()
    return time, values, _UNITS[role]


def _charging(table: Table, column: Column, time: Floats, values: Floats) -> Floats:
    """Positive charges, unless a column of states, the column's name or a recorded voltage says otherwise."""
    if (stated := by_states(table, values, None)) is not None:
        return stated
    volts = table.header.best("voltage")
    seen = by_voltage(time, values, numbers(table, *volts)[0]) if volts else Evidence()
    if seen.sign < 0 and (seen.is_firm or not table.header.format):
        reason = seen.source
    elif not seen.sign and "discharg" in column.name.lower() and values.sum() > 0:
        reason = f"the name {column.name!r}"
    else:
        return values
    table.request.warn(f"going by {reason}, positive values discharge, so their sign was turned")
    return turned(values, -1)
