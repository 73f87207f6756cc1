"""Reading a log: from a table's cells to checked measurements of one battery."""

import io
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core.errors import unknown
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers.counters import with_charge
from bdbattery.core.logs.readers.headers import Column, plain_unit
from bdbattery.core.logs.readers.numbers import numbers, readings
from bdbattery.core.logs.readers.packs import find_cells, read_voltages
from bdbattery.core.logs.readers.signs import SIGNS, charging_current
from bdbattery.core.logs.readers.sources import open_table
from bdbattery.core.logs.readers.table import Floats, Request, Table
from bdbattery.core.logs.readers.times import find_clock, read_time
from bdbattery.core.logs.readers.vocabulary import UNITS

_WITH_UNITS = {
    "time": ("s", "ms", "us", "min", "h", "days"),
    "current": ("A", "mA", "uA"),
    "voltage": ("V", "mV"),
    "temperature": ("C", "K", "F"),
}
_ROLES = (*_WITH_UNITS, "state", "cells", "lowest", "highest", "battery")
_NEEDED = "a log is a table with columns of time, current and voltage (--column ROLE=NAME names them)"


def read(
    source: Any,
    columns: Mapping[str, str],
    units: Mapping[str, str],
    sign: str | None,
    battery: str | None,
    series: int | None = None,
    parallel: int | None = None,
) -> Log:
    _check_options(columns, units, sign)
    path = getattr(source, "name", "log") if isinstance(source, io.BytesIO) else source
    name = Path(path).name or str(path) if isinstance(path, str | os.PathLike) else "log"
    request = Request(name, _NEEDED, {role: str(column) for role, column in columns.items()})
    request.units = {role: plain_unit(unit) for role, unit in units.items()}
    table = open_table(source, request)

    def in_given_unit(what: str, column: Column) -> Column:
        return replace(column, unit=request.units.get(what, column.unit))

    clock, times = find_clock(table)
    amperes = in_given_unit("current", table.require("current", "current")[1])
    cells = find_cells(table)
    volts = None
    if "voltage" in table.header.roles or "voltage" in columns or not cells:
        volts = in_given_unit("voltage", table.require("voltage", "voltage")[1])
    used = f"{times.name!r}, {_described(amperes, 'A')} and {_described(volts or cells[0], 'V')}"
    request.notes.insert(0, f"read as {table.header.format or 'a plain table'}, from {used}")
    for role in columns.keys() - {"cells"}:
        table.require(role, role)
    time = read_time(table, clock, in_given_unit("time", times))
    pack = read_voltages(table, volts, cells, series, parallel)
    current = charging_current(table, time, _current(table, amperes), pack["voltage_v"], sign)
    temperature = _temperature(table, request.units.get("temperature", ""))
    log = with_charge(table, Log(time, current, temperature_c=temperature, name=request.name, **pack))
    request.issue_warnings()
    return replace(log, notes=tuple(request.notes))


def _check_options(columns: Mapping[str, str], units: Mapping[str, str], sign: str | None) -> None:
    for role in (*columns, *units):
        if role not in (known := _WITH_UNITS if role in units else _ROLES):
            raise unknown("role", str(role), known)
    for role, unit in units.items():
        if plain_unit(unit) not in UNITS[role]:
            raise unknown(f"unit of {role}", unit, _WITH_UNITS[role])
    if sign is not None and sign not in SIGNS:
        raise unknown("sign", str(sign), SIGNS)


def _described(column: Column, default: str) -> str:
    return repr(column.name) if column.unit else f"{column.name!r} (taken as {default})"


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
