"""Reading a log: from a table's cells to checked measurements of one cell."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core.errors import unknown
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers.counters import with_counter
from bdbattery.core.logs.readers.headers import Column, plain_unit
from bdbattery.core.logs.readers.numbers import numbers, readings
from bdbattery.core.logs.readers.signs import SIGNS, charging_current
from bdbattery.core.logs.readers.sources import open_table
from bdbattery.core.logs.readers.table import Floats, Request, Table
from bdbattery.core.logs.readers.times import find_clock, read_time
from bdbattery.core.logs.readers.vocabulary import UNITS

_ROLES = {
    "time": ("s", "ms", "min", "h", "days"),
    "current": ("A", "mA", "uA"),
    "voltage": ("V", "mV"),
    "temperature": ("C", "K", "F"),
}
_NEEDED = "a log is a table with columns of time, current and voltage (--column ROLE=NAME names them)"
_HIGHEST_CELL_V = 5.5


def read(source: Any, columns: Mapping[str, str], units: Mapping[str, str], sign: str | None) -> Log:
    _check_options(columns, units, sign)
    name = Path(source).name or str(source) if isinstance(source, str | os.PathLike) else "log"
    request = Request(name, _NEEDED, {role: str(column) for role, column in columns.items()})
    table = open_table(source, request)

    def in_given_unit(what: str, column: Column) -> Column:
        return replace(column, unit=plain_unit(units[what])) if what in units else column

    clock, times = find_clock(table)
    amperes, volts = (in_given_unit(what, table.require(what, what)[1]) for what in ("current", "voltage"))
    used = f"{times.name!r}, {_described(amperes, 'A')} and {_described(volts, 'V')}"
    request.notes.insert(0, f"read as {table.header.format or 'a plain table'}, from {used}")
    for role in columns:
        table.require(role, role)
    time = read_time(table, clock, in_given_unit("time", times))
    voltage = _voltage(table, volts, is_given="voltage" in units)
    current = charging_current(table, time, _current(table, amperes), voltage, sign)
    temperature = _temperature(table, plain_unit(units.get("temperature", "")))
    log = with_counter(table, Log(time, current, voltage, temperature, name=name))
    request.issue_warnings()
    return replace(log, notes=tuple(request.notes))


def _check_options(columns: Mapping[str, str], units: Mapping[str, str], sign: str | None) -> None:
    for role in (*columns, *units):
        if role not in (known := _ROLES if role in units else [*_ROLES, "state"]):
            raise unknown("role", str(role), known)
    for role, unit in units.items():
        if plain_unit(unit) not in UNITS[role]:
            raise unknown(f"unit of {role}", unit, _ROLES[role])
    if sign is not None and sign not in SIGNS:
        raise unknown("sign", str(sign), SIGNS)


def _described(column: Column, default: str) -> str:
    return repr(column.name) if column.unit else f"{column.name!r} (taken as {default})"


def _voltage(table: Table, column: Column, is_given: bool) -> Floats:
    voltage = readings(table, "voltage", column)
    sample = voltage[:: len(voltage) // 10_000 + 1]
    usual = float(np.nanmedian(sample if np.isfinite(sample).any() else voltage))
    if not is_given and table.size_of("voltage", column) == 1 and 1000 < usual < 1000 * _HIGHEST_CELL_V:
        found = f"{column.name!r} holds values around {usual:.0f}"
        table.request.warn(f"{found}, which were taken as mV; --unit voltage=V overrides that")
        voltage, usual = voltage / 1000, usual / 1000
    odd = (voltage > _HIGHEST_CELL_V) | (voltage < min(usual - 1, 0.01))
    if 0 < usual < _HIGHEST_CELL_V and odd.any():
        found = f"the voltage is beyond what a cell can have in {table.count(odd)}"
        table.request.warn(f"{found}, such as {voltage[odd.argmax()]:.4g} V; the readings were kept")
    if usual < 0:
        table.request.warn(f"the voltage is negative, around {usual:.3g} V; the sense leads may be swapped")
    return voltage


def _current(table: Table, column: Column) -> Floats:
    current = readings(table, "current", column)
    if not column.unit and not table.header.format and (peak := np.nanmax(np.abs(current))) > 200:
        found = f"{column.name!r} has no unit and reaches {peak:.0f}"
        if peak >= 1000:
            raise table.request.error(f"{found}; give --unit current=mA or --unit current=A")
        table.request.warn(f"{found}; if that is not in A, give --unit current=mA")
    return current


def _temperature(table: Table, unit: str) -> Floats | None:
    """The first sensor on the cell that reads anything."""
    header = table.header
    for column in header.roles.get("temperature", ()):
        if column.index in header.essential or (column.unit and column.unit not in UNITS["temperature"]):
            continue
        values = numbers(table, "temperature", column)[0]
        # A channel with no sensor reads zero throughout, but so may a simulated cell.
        is_trusted = column.rank < 0 or header.format == "BDF"
        if np.isnan(values).all() or not (is_trusted or np.nan_to_num(values).any()):
            continue
        values = _celsius(table, column, values, unit or column.unit)
        if (odd := (values < -100) | (values > 1500)).any():
            table.request.warn(f"{column.name!r} is impossible in {table.count(odd)}: taken as missing")
        if not odd.all():
            table.request.notes.append(f"temperature from {column.name!r}")
            return np.where(odd, np.nan, values)
    for column in header.roles.get("ambient", ())[:1]:
        if np.nan_to_num(numbers(table, "ambient", replace(column, unit=""))[0]).any():
            option = f'--column "temperature={column.name}"'
            table.request.warn(f"only the temperature around the cell is logged; to use it, give {option}")
    return None


def _celsius(table: Table, column: Column, values: Floats, unit: str) -> Floats:
    known = values[np.isfinite(values)]
    if not unit and len(known) and known.min() > 220 and known.max() < 400:
        table.request.warn(f"{column.name!r} has no unit, and was taken as kelvin from its values")
        unit = "k"
    if unit in ("k", "kelvin"):
        return values - 273.15
    return (values - 32) / 1.8 if unit in ("f", "degf", "fahrenheit") else values
