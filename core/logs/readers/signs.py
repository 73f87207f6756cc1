"""Which way a file's current flows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from bdbattery.core.logs.readers.evidence import Clue, Weight, decide
from bdbattery.core.logs.readers.headers import GUESS, Column
from bdbattery.core.logs.readers.numbers import strings
from bdbattery.core.logs.readers.response import Response, by_voltage
from bdbattery.core.logs.readers.table import Floats, Table, is_text
from bdbattery.core.logs.readers.vocabulary import FLAGS, direction

SIGNS = {"charge-positive": 1, "discharge-positive": -1}
_LOG_WORDS = {1: "positive current charges", -1: "positive current discharges, so its sign was turned"}
_PROFILE_WORDS = {1: "positive values charge", -1: "positive values discharge"}
_OPTION = "--sign charge-positive or --sign discharge-positive"


class _States(NamedTuple):
    """What a column of words says of a current."""

    source: str
    ways: Floats
    sign: int
    """1 if the words have positive current charge, -1 if discharge, and 0 if the current has no sign."""
    share: float
    """Of the current, in rows that are called charge or discharge."""


def charging_current(
    table: Table, columns: Sequence[Column], time: Floats, current: Floats, voltage: Floats, sign: str | None
) -> Floats:
    """The `current` that was read from `columns` of a log or a profile, with charging positive."""
    request = table.request
    states = next(_states(table, current), None)
    if not (np.fmax.reduce(current) or np.fmin.reduce(current)):
        return current
    seen = by_voltage(time, current, voltage)
    if states and not states.sign:
        then = by_voltage(time, turned(np.abs(current), _lasting(states.ways)), voltage)
        if seen.is_firm and not then.is_firm:
            request.warn(
                f"left out {states.source}, which has both charge and discharge where the voltage has one"
            )
            states = None
        else:
            current, seen, states = _signed_by(table, current, states), then, states._replace(sign=1)
            if sign:
                request.warn(f"--sign had no effect: the current has no sign but that from {states.source}")
            sign = None
    clues = [clue for clue in _clues(table, columns, current, seen, states, sign) if clue.answer]
    if seen.is_split:
        unsigned = "the current has one sign, yet the voltage shows both charge and discharge"
        if not any(clue.weight > Weight.WEAK for clue in clues):
            raise request.error(
                f"{unsigned}; name a column of C and D with --column state=NAME, or give {_OPTION}"
            )
        request.warn(unsigned)
    words = _LOG_WORDS if request.is_log else _PROFILE_WORDS
    if factor := decide(request, clues, words.__getitem__, "--sign", 1):
        return turned(current, factor)
    if request.is_log:
        raise request.error(f"the voltage does not show whether positive current charges; give {_OPTION}")
    request.notes.append(f"{words[1]} (--sign discharge-positive turns them)")
    return current


def _clues(
    table: Table,
    columns: Sequence[Column],
    current: Floats,
    seen: Response,
    states: _States | None,
    sign: str | None,
) -> Iterator[Clue[int]]:
    """All that tells of the sign. An answer of 0 says nothing."""
    vendor = table.header.format if table.header.format != "Maccor" else None
    yield Clue(SIGNS.get(sign or "", 0), Weight.GIVEN, "--sign")
    yield Clue(
        seen.sign, Weight.FIRM if seen.is_firm else Weight.WEAK if vendor else Weight.FAIR, seen.source
    )
    if states:
        # Words that leave some current unnamed do not explain a voltage that goes both ways.
        is_partial = seen.is_split and states.share <= 0.99
        yield Clue(states.sign, Weight.WEAK if is_partial else Weight.FAIR, states.source)
    if len(columns) > 1:
        yield Clue(1, Weight.FAIR, "the names of the two currents")
    elif direction(columns[0].name) < 0 and not (seen.sign or states) and np.nansum(current) > 0:
        yield Clue(-1, Weight.WEAK, f"the name {columns[0].name!r}")
    yield Clue(int(bool(vendor)), Weight.FAIR, f"the rule for {vendor} files")


def turned(values: Floats, factor: float | Floats) -> Floats:
    """`values` times signs, without making a negative zero."""
    return values if np.all(factor == 1) else values * factor + 0.0


def _states(table: Table, current: Floats) -> Iterator[_States]:
    """The columns whose words cover a fair share of the current, and go with its sign or with its size."""
    for column in table.header.roles.get("state", ()):
        labels, asked = table.cells[column.index], direction(column.name)
        distinct = pc.unique(labels) if is_text(labels) or asked else labels[:0]
        if len(distinct) > 1000:
            continue
        words = strings(distinct).to_pylist()
        meanings = [direction(word) or asked * FLAGS.get(word.lower(), 0) for word in words]
        # A lone C or D in a column of unknown name may be a channel, or the size of the cell.
        if len(set(meanings) - {0}) < 1 + (column.rank >= GUESS):
            if column.rank < 0:
                raise table.request.error(
                    f"{column.name!r} has no words for charge or discharge, like C and D"
                )
            continue
        ways = np.array(meanings, dtype=float)[pc.index_in(labels, distinct).to_numpy()]
        charging, discharging = np.nansum(current[ways > 0]), np.nansum(current[ways < 0])
        flow = np.abs(np.nan_to_num(current))
        labelled = flow[ways != 0].sum()
        if labelled <= 0.2 * flow.sum():
            continue
        if charging * discharging > 0 and abs(charging + discharging) > 0.99 * labelled:
            yield _States(repr(column.name), ways, 0, labelled / flow.sum())
        elif abs(charging - discharging) > 0.9 * labelled:
            yield _States(repr(column.name), ways, 1 if charging > discharging else -1, labelled / flow.sum())


def _lasting(ways: Floats) -> Floats:
    """Each row's direction, or else the last one before it."""
    return np.where(ways[np.maximum.accumulate(np.where(ways != 0, np.arange(len(ways)), 0))] < 0, -1.0, 1.0)


def _signed_by(table: Table, current: Floats, states: _States) -> Floats:
    size = np.abs(current)
    table.request.notes.append(f"current is unsigned, and took its sign from {states.source}")
    if (unlabelled := (states.ways == 0) & (size > 0.02 * np.nanmax(size))).any():
        found = f"current flows in {table.count(unlabelled)} marked neither charge nor discharge"
        table.request.warn(f"{found}; the direction before was kept")
    return turned(size, _lasting(states.ways))
