"""Giving telemetry a cycler's shape: one battery, a column for each signal, and every signal in each row."""

import bisect

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bdbattery.core import limits
from bdbattery.core.errors import unknown
from bdbattery.core.logs.readers.headers import CLOCKS, GUESS, Column, Header
from bdbattery.core.logs.readers.numbers import strings, without_blanks
from bdbattery.core.logs.readers.table import Floats, Mask, Table, is_text
from bdbattery.core.logs.readers.vocabulary import TWO_CURRENTS, direction

_MEASURED = ("current", *TWO_CURRENTS, "voltage", "temperature", "cells", "lowest", "highest")
_BURST = 0.1
"""Rows that are closer than this share of the quickest signal's period belong to one moment."""


def in_columns(table: Table) -> bool:
    """If `table` has a row for each reading, give each signal a column. Its rows may then be in any order."""
    header, request = table.header, table.request
    texts = [column for column in header.roles.get("signal", ()) if is_text(table.cells[column.index])]
    if not texts or "value" not in header.roles or header.best("current"):
        return False
    signal = max(texts, key=lambda column: len(pc.unique(table.cells[column.index][:10_000])))
    labels, values = strings(table.cells[signal.index]), table.cells[header.roles["value"][0].index]
    distinct = pc.unique(labels)
    if len(distinct) > limits.MAX_SIGNALS:
        raise request.error(f"{signal.name!r} names more signals than the limit of {limits.MAX_SIGNALS:,}")
    codes = pc.index_in(labels, distinct).to_numpy()
    units = [""] * len(distinct)
    for column in header.roles.get("unit", ())[:1]:
        units = strings(table.cells[column.index].take(np.unique(codes, return_index=True)[1])).to_pylist()
    kept = [column for role in (*CLOCKS, "battery") for column in header.roles.get(role, ())]
    kept = [column for column in kept if column.index != signal.index]
    names = [column.name for column in kept] + distinct.to_pylist()
    table.header = Header.of(names, request.chosen, [column.unit for column in kept] + units)
    table.cells = {
        at: table.cells[kept[at].index]
        if at < len(kept)
        else pc.if_else(codes == at - len(kept), values, None)
        for at in table.header.used
    }
    measured = [column.index for role in _MEASURED for column in table.header.roles.get(role, ())]
    table.take(np.flatnonzero(np.isin(codes + len(kept), measured)))
    request.notes.append(f"each row is one reading of the signal in {signal.name!r}")
    return True


def on_one_clock(table: Table) -> bool:
    """If each signal has its own column of time to its left, give each reading a row, in no order."""
    header = table.header
    role, first = header.best(*CLOCKS) or ("", None)
    clocks = [c for c in header.roles.get(role, ()) if first and (c.rank, c.unit) == (first.rank, first.unit)]
    places = sorted(column.index for column in clocks)
    owners = {index: bisect.bisect(places, index) - 1 for index in table.cells}
    if len({owners[index] for index in header.essential[1:]} - {-1}) < 2:
        return False
    times = [table.cells[index] for index in places]
    if all(each.equals(times[0]) for each in times) or len({each.type for each in times}) > 1:
        return False
    # Blocks that hold nothing of ours would only add rows.
    blocks = sorted({owners[c.index] for role in _MEASURED for c in header.roles.get(role, ())} - {-1})
    table.request.check_size(rows=len(blocks) * len(table))

    def stacked(index: int) -> pa.ChunkedArray:
        cells = table.cells[index]
        empty = pa.chunked_array([pa.nulls(len(cells), cells.type)])
        parts = [
            times[k] if index in places else cells if owners[index] in (k, -1) else empty for k in blocks
        ]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], cells.type)

    table.cells = {index: stacked(index) for index in table.cells}
    table.places = np.tile(table.places, len(blocks))
    table.take(np.flatnonzero(_known(table.cells[places[0]])))
    table.request.notes.append("each signal has its own column of time")
    return True


def pick_battery(table: Table, wanted: str | None) -> None:
    """Keep the rows of the battery that the user picked. Several are never merged."""
    request, volts = table.request, table.header.best("voltage", "cells", "lowest")
    for column in table.header.roles.get("battery", ()):
        cells = table.cells[column.index]
        # On a bus, each identifier carries other signals; each battery has a voltage.
        distinct = pc.unique(cells.filter(table.cells[volts[1].index].is_valid()) if volts else cells)
        if column.rank >= 0 and 3 * len(distinct) > len(table):
            continue  # it numbers the rows
        names = [name for name in strings(distinct).to_pylist() if name and name != column.name]
        if column.rank >= 0 and any(name.replace(".", "", 1).isdigit() and "." in name for name in names):
            continue  # it holds a measurement
        if wanted is None and len(names) > 1:
            listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
            found = f"{column.name!r} names {len(names)} batteries ({listed})"
            raise request.error(f"{found}; pick one, as with --battery {names[0]}")
        if wanted in names:
            table.take(np.flatnonzero(pc.equal(strings(cells), wanted).to_numpy()))
            request.notes.append(f"read only the rows in which {column.name!r} is {wanted}")
            return
        if len(names) > 1:
            raise request.error(str(unknown("battery", str(wanted), names[:100])))
    if wanted is not None:
        raise request.error(f"no column names the battery {wanted!r}; give it with --column battery=NAME")


def must_be_one_battery(table: Table, time: Floats, current: Floats, voltage: Floats) -> None:
    """Batteries that take turns unnamed show as a voltage that leaps to and fro, with no load to do it."""
    current, voltage = np.nan_to_num(current[:2000]), np.nan_to_num(voltage[:2000])
    # They may have different currents, if they are logged at one moment.
    at_once = np.diff(time[:2000]) <= _BURST * np.percentile(np.diff(time[:2000]), 90)
    is_polled = at_once.mean() > 0.45
    rows = at_once if is_polled else np.abs(np.diff(current)) <= 0.01 * np.abs(current).max()
    if len(voltage) < 30 or rows.sum() < 8:
        return
    leap = np.median(np.abs(np.diff(voltage))[rows])
    counts = [round(len(voltage) / max(2, (~rows).sum() + 1))] if is_polled else range(2, 9)
    turn = min(np.median(np.abs(voltage[count:] - voltage[:-count])) for count in counts)
    least = (0.001 if is_polled else 0.01) * np.median(np.abs(voltage))
    if leap > max(least, (4 if is_polled else 10) * turn) and voltage.all():
        fix = "name the column that tells them apart with --column battery=NAME, and pick one with --battery"
        raise table.request.error(
            f"the voltage leaps by {leap:.2g} V from row to row, as if batteries took turns; {fix}"
        )


def in_step(table: Table, time: Floats) -> Floats:
    """Hold signals that come on rows or at rates of their own to their next reading. Rows may be merged."""
    if table.header.format == "BDF":
        return time  # Its rows are whole, so an empty field is a missing reading.
    columns = [column for role in _MEASURED for column in table.header.roles.get(role, ())]
    for column in columns:
        table.cells[column.index] = without_blanks(table.cells[column.index])
    rows = {
        column: np.flatnonzero(_known(table.cells[column.index]))
        for column in columns
        if 0 < table.cells[column.index].null_count < len(table) - 1
    }
    sparse = [column for column, at in rows.items() if np.median(np.diff(at)) > 1]
    is_main = any(column.index in table.header.essential for column in sparse)
    for column in rows if is_main else sparse:
        table.cells[column.index] = pc.fill_null_forward(table.cells[column.index])
    if sparse:
        table.request.notes.append(
            f"{sparse[0].name!r} is not in every row: each reading is held to the next"
        )
    if not is_main:
        return time
    period = min(np.median(np.diff(time[at])) for at in rows.values())
    starts = np.flatnonzero(np.r_[True, np.diff(time) > _BURST * period])
    ends = np.r_[starts[1:], len(time)] - 1
    # Rows that never leave a space between them are those of a quicker signal, and all of them count.
    if len(starts) < 2 or (time[ends] - time[starts]).max() > 0.5 * period:
        return time
    table.take(ends)
    return time[starts]


def find_currents(table: Table) -> list[Column]:
    """The column of current, or those of the charge and of the discharge current."""
    if named := table.request.chosen.keys() & set(TWO_CURRENTS):
        if len(named) == 1 or "current" in table.request.chosen:
            raise table.request.error(f"name either the current, or both {' and '.join(TWO_CURRENTS)}")
        return [table.require(role, role)[1] for role in TWO_CURRENTS]
    found = table.header.roles.get("current", ())
    ways = [[column for column in found if direction(column.name) == way] for way in (1, -1)]
    if all(len(each) == 1 for each in ways) and found[0].rank >= GUESS and len(found) == 2:
        return [ways[0][0], ways[1][0]]
    for way in ways if all(ways) and len(found) > sum(map(len, ways)) else ():
        for column in way:
            table.header = table.header.without("current", column)
    return [table.require("current", "current")[1]]


def _known(cells: pa.ChunkedArray) -> Mask:
    return np.asarray(cells.is_valid().to_numpy())
