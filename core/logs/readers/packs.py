"""A log's voltage: that of one cell, or a pack's total, its cells, or its highest and lowest."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.numbers import numbers, readings, usual
from bdbattery.core.logs.readers.table import Floats, Table

HIGHEST_CELL_V = 5.5
_NO_READING = 65535, 65.535  # what a BMS sends in 16 bits of mV


def find_cells(table: Table) -> list[Column]:
    """The columns of a string's cells, or of its lowest and highest. None of them is then the voltage."""
    roles, chosen = table.header.roles, table.request.chosen
    each = list(roles.get("cells", ()))
    ends = [roles[role][0] for role in ("lowest", "highest") if role in roles]
    if len(ends) == 1 and ends[0].rank < 0:
        raise table.request.error("name both the lowest and the highest cell's column, or use voltage=NAME")
    if "voltage" in chosen and not {"cells", "lowest", "highest"} & set(chosen):
        return []
    each, ends = (found if len(found) > 1 or "cells" in chosen else [] for found in (each, ends))
    taken = {column.index for column in (*each, *ends)}
    for column in roles.get("voltage", ()):
        if column.index in taken:
            table.header = table.header.without("voltage", column)
    if {"lowest", "highest"} & set(chosen):
        return ends
    # The total is a better guide to a pack than two cells, which are not the same two from row to row.
    return each or ([] if "voltage" in table.header.roles else ends)


def read_voltages(
    table: Table, total: Column | None, cells: Sequence[Column], series: int | None, parallel: int | None
) -> dict[str, Any]:
    """The fields of a `Log` that tell of voltage and of the pack."""
    groups = len([name for name in table.header.names if re.fullmatch(r"cell_current_ampere_\d+", name)])
    found: dict[str, Any] = {"series": series or 1}
    if total:
        found["voltage_v"] = _total(table, total, is_pack=bool(cells) or found["series"] > 1)
    if total and not cells and not series and {"lowest", "highest"} <= table.header.roles.keys():
        ends = [table.header.roles[role][0] for role in ("lowest", "highest")]
        first = table.excerpt(np.arange(min(len(table), 10_000)))
        count = usual(2 * found["voltage_v"][: len(first)] / (_cell(first, ends[0]) + _cell(first, ends[1])))
        if count > 1.5:
            table.request.notes.append(f"its lowest and highest cell suggest --series {count:.0f}")
    if cells:
        found |= _string(table, cells, found.get("voltage_v"), series)
    # A simulated pack's recording has a current for each cell of each group.
    return found | {"parallel": parallel or max(1, groups // found["series"])}


def _string(
    table: Table, cells: Sequence[Column], total: Floats | None, series: int | None
) -> dict[str, Any]:
    """What the cells' own columns add, if they do make up the pack."""
    request, are_ends = table.request, cells[0] not in table.header.roles.get("cells", ())
    read = {column: _cell(table, column) for column in cells}
    # A BMS has more inputs than most packs have cells.
    cells = [column for column in cells if are_ends or np.isfinite(read[column]).any()] or cells
    each, named = np.transpose([read[column] for column in cells]), f"{cells[0].name!r} to {cells[-1].name!r}"
    rises = np.diff([usual(read[column]) for column in cells], prepend=0)
    if not are_ends and len(cells) > 1 and rises.min() > 0.7 * rises.max():
        request.notes.append(f"{named} rise cell by cell, so each cell is the difference of two")
        each = np.diff(each, prepend=0)
    mean = each.mean(axis=1)
    if np.isnan(mean).all() and total is None:
        raise request.unusable(f"has no row with a voltage in each of {named}")
    if total is None:
        if not (series or are_ends or cells[0].rank < 0):
            fix = f"give --series {len(cells)} if they are in series, or else --column voltage=NAME"
            raise request.error(f"it has {len(cells)} voltages, {named}; {fix}")
        series = series or (1 if are_ends else len(cells))
        total = series * mean
    elif are_ends:
        series = series or round(np.nan_to_num(usual(total / mean), nan=1))
    elif series in (None, len(cells)) and abs(usual(len(cells) * mean / total) - 1) < 0.03:
        series = len(cells)
    else:
        request.notes.append(f"left out {named}, which are not the cells that make up the voltage")
        return {}
    request.notes.append(f"the cells' voltages are from {named}")
    found = {"voltage_v": total, "series": series, "cell_voltages_v": each}
    if len(sensors := table.header.roles.get("cell_temperatures", ())) == len(cells):
        found["cell_temperatures_c"] = np.transpose([numbers(table, "temperature", c)[0] for c in sensors])
    return found


def _total(table: Table, column: Column, is_pack: bool) -> Floats:
    request, voltage = table.request, readings(table, "voltage", column)
    level = usual(voltage)
    # No battery has thousands of volts, though a store for the grid may have fifteen hundred.
    is_open = "voltage" not in request.units and table.size_of("voltage", column) == 1
    if is_open and level > (2000 if is_pack else 1000):
        found = f"{column.name!r} holds values around {level:.0f}"
        request.warn(f"{found}, which were taken as mV; --unit voltage=V overrides that")
        voltage, level = voltage / 1000, level / 1000
    odd = (voltage > HIGHEST_CELL_V) | (voltage < min(level - 1, 0.01))
    if 0 < level < HIGHEST_CELL_V and not is_pack and odd.any():
        found = f"the voltage is beyond what a cell can have in {table.count(odd)}"
        request.warn(f"{found}, such as {voltage[odd.argmax()]:.4g} V; the readings were kept")
    if level < 0:
        request.warn(f"the voltage is negative, around {level:.3g} V; the sense leads may be swapped")
    return voltage


def _cell(table: Table, column: Column) -> Floats:
    """One cell's voltage, without the values that a BMS sends when it has none."""
    if unit := table.request.units.get("voltage"):
        column = replace(column, unit=unit)
    voltage = numbers(table, "voltage", column)[0]
    if (absent := np.isin(voltage, _NO_READING) | (voltage == 0)).any() and table.header.format != "BDF":
        table.request.notes.append(f"{column.name!r} has no reading in {table.count(absent)}")
        voltage = np.where(absent, np.nan, voltage)
    return voltage / 1000 if not unit and usual(voltage) > 1000 else voltage
