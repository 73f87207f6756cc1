"""Reading a log: from a table's cells to checked measurements of one battery.

`read` settles one question after another: the battery, the columns, the units, the sign and the charge. Where
a file may be read in several ways, a module gathers clues, and `evidence.decide` weighs them and says so.
"""

import io
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core.errors import unknown
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import telemetry
from bdbattery.core.logs.readers.counters import with_charge
from bdbattery.core.logs.readers.headers import Column, plain_unit
from bdbattery.core.logs.readers.numbers import numbers, readings
from bdbattery.core.logs.readers.packs import find_cells, read_voltages
from bdbattery.core.logs.readers.signs import SIGNS, charging_current
from bdbattery.core.logs.readers.sources import open_table
from bdbattery.core.logs.readers.table import Floats, Request, Table
from bdbattery.core.logs.readers.times import find_clock, read_times, with_every_row_counting
from bdbattery.core.logs.readers.units import checked_current, checked_time, must_be_possible
from bdbattery.core.logs.readers.vocabulary import TWO_CURRENTS, UNITS

_WITH_UNITS = {
    "time": ("s", "ms", "us", "min", "h", "days"),
    "current": ("A", "mA", "uA"),
    "voltage": ("V", "mV"),
    "temperature": ("C", "K", "F"),
}
_ROLES = (*_WITH_UNITS, "state", "cells", "lowest", "highest", "battery", "counter", *TWO_CURRENTS)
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
    columns = {"net" if role == "counter" else role: str(column) for role, column in columns.items()}
    request = Request(name, _NEEDED, columns)
    request.units = {role: plain_unit(unit) for role, unit in units.items()}
    table = open_table(source, request)
    in_any_order = telemetry.in_columns(table) or telemetry.on_one_clock(table)
    telemetry.pick_battery(table, battery)

    clock, stamps = find_clock(table)
    stamps = _in_given_unit(table, "time", stamps)
    amperes = [_in_given_unit(table, "current", column) for column in telemetry.find_currents(table)]
    cells, volts = find_cells(table), None
    if "voltage" in table.header.roles or "voltage" in columns or not cells:
        volts = _in_given_unit(table, "voltage", table.require("voltage", "voltage")[1])
    for role in columns.keys() - {"cells"}:
        table.require(role, role)

    times = read_times(table, clock, stamps, in_any_order)
    times = times._replace(seconds=telemetry.in_step(table, times.seconds))
    pack, current = read_voltages(table, volts, cells, series, parallel), _current(table, amperes)
    voltage = pack["voltage_v"]
    telemetry.must_be_one_battery(table, times.seconds, current, voltage)
    times = with_every_row_counting(table, stamps, times)

    times = checked_time(table, stamps, times, current, has_amperes=bool(amperes[0].unit))
    time, assumed = times.seconds, {"time": "s"} if times.is_assumed else {}
    if not amperes[0].unit:
        if (settled := checked_current(table, amperes[0], time, current, voltage, volts or cells[0])) is None:
            assumed["current"] = "A"
        else:
            current = settled

    current = charging_current(table, amperes, time, current, voltage, sign)
    pack["temperature_c"] = _temperature(table, request.units.get("temperature", ""))
    log = Log(time, current, name=name, paused_s=times.paused_s, assumed=tuple(assumed), **pack)
    if assumed:
        must_be_possible(table, log, assumed)
    log = with_charge(table, log)

    used = [_described(stamps, assumed.get("time"))]
    used += [_described(column, assumed.get("current")) for column in amperes]
    last = _described(volts, None if volts.unit else "V") if volts else "the cells' voltages"
    request.issue_warnings()
    kind = table.header.format or "a plain table"
    return replace(log, notes=(f"read as {kind}, from {', '.join(used)} and {last}", *request.notes))


def _check_options(columns: Mapping[str, str], units: Mapping[str, str], sign: str | None) -> None:
    for role in (*columns, *units):
        if role not in (known := _WITH_UNITS if role in units else _ROLES):
            raise unknown("role", str(role), known)
    for role, unit in units.items():
        if plain_unit(unit) not in UNITS[role]:
            raise unknown(f"unit of {role}", unit, _WITH_UNITS[role])
    if sign is not None and sign not in SIGNS:
        raise unknown("sign", str(sign), SIGNS)


def _in_given_unit(table: Table, role: str, column: Column) -> Column:
    return replace(column, unit=table.request.units.get(role, column.unit))


def _described(column: Column, assumed: str | None) -> str:
    return f"{column.name!r} (taken as {assumed})" if assumed else repr(column.name)


def _current(table: Table, columns: list[Column]) -> Floats:
    """Of a charge and a discharge current, the one that is not flowing may be left empty."""
    if len(columns) == 1:
        return readings(table, "current", columns[0])
    into, out = (np.abs(numbers(table, "current", column)[0]) for column in columns)
    return np.where(np.isnan(into) & np.isnan(out), np.nan, np.nan_to_num(into) - np.nan_to_num(out))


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
