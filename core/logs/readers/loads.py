"""Reading a load profile: time, and current, power or C-rate."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from bdbattery.core.errors import unknown, warn
from bdbattery.core.logs.readers import Load
from bdbattery.core.logs.readers.headers import Column, plain_unit
from bdbattery.core.logs.readers.numbers import numbers
from bdbattery.core.logs.readers.signs import SIGNS, charging_current
from bdbattery.core.logs.readers.sources import open_table
from bdbattery.core.logs.readers.table import Request
from bdbattery.core.logs.readers.times import find_clock, read_time
from bdbattery.core.logs.readers.vocabulary import UNITS

_UNITS: dict[str, Literal["A", "W", "C"]] = {"current": "A", "power": "W", "rate": "C"}
_NEEDED = "a profile is a table with time_s and one of current_a, power_w or c_rate"


def read(
    path: str | os.PathLike[str],
    columns: Mapping[str, str] | None,
    units: Mapping[str, str] | None,
    sign: str | None,
) -> Load:
    columns, units = _for_roles("columns", columns, "voltage", "state"), _for_roles("units", units)
    if sign is not None and sign not in SIGNS:
        raise unknown("sign", str(sign), SIGNS)
    request = Request(Path(path).name or str(path), _NEEDED, columns, is_log=False)
    if len(named := [role for role in _UNITS if role in columns or role in units]) > 1:
        raise request.error(f"a profile has one load, but the options name both {named[0]} and {named[1]}")
    table = open_table(path, request)
    for role in columns.keys() - {"time"}:
        table.require(role, role)
    clock, times = find_clock(table)
    role, column = table.require("".join(named) or "current, power or C-rate", *(named or _UNITS))
    times, column = _in_unit(times, "time", units), _in_unit(column, role, units)
    if times.name.lower().startswith("duration") and len(table) and numbers(table, clock, times)[0][0] > 0:
        raise request.unusable(f"gives each step's length in {times.name!r}, and not its start")
    time = read_time(table, clock, times)
    values = numbers(table, role, column)[0]
    if (missing := np.isnan(values)).any():
        found = f"{table.count(missing)}, such as {table.quote(column, int(missing.argmax()))}"
        raise request.error(f"{column.name!r} is not a number in {found}")
    volts, said = table.header.best("voltage"), len(request.notes)
    voltage = numbers(table, *volts)[0] if volts else np.full(len(time), np.nan)
    values = charging_current(table, [column], time, values, voltage, sign)
    request.issue_warnings()
    used = (
        f"{_described(times, units.get('time'), 's')} and {_described(column, units.get(role), _UNITS[role])}"
    )
    return Load(
        time, values, _UNITS[role], "; ".join([f"{request.name}: from {used}", *request.notes[said:]])
    )


def _for_roles(option: str, given: Mapping[str, str] | None, *more: str) -> dict[str, str]:
    """An option's entries, less those for a role that only a log has."""
    roles, given = ("time", *_UNITS, *more), given or {}
    for role in given.keys() - roles:
        if role not in UNITS:
            raise unknown("role", str(role), roles)
        warn(f"{option} had no effect on {role}: a profile's roles for it are {', '.join(roles)}")
    return {role: str(text) for role, text in given.items() if role in roles}


def _in_unit(column: Column, role: str, units: Mapping[str, str]) -> Column:
    if role not in units:
        return column
    if (unit := plain_unit(units[role])) not in UNITS[role]:
        raise unknown(f"unit of {role}", units[role], UNITS[role])
    return replace(column, unit=unit)


def _described(column: Column, given: str | None, default: str) -> str:
    return (
        repr(column.name) if column.unit and not given else f"{column.name!r} (taken as {given or default})"
    )
