"""Which way a file's current flows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from bdbattery.core.logs.gaps import find_gaps
from bdbattery.core.logs.readers.evidence import Clue, Weight, decide
from bdbattery.core.logs.readers.headers import GUESS
from bdbattery.core.logs.readers.numbers import strings
from bdbattery.core.logs.readers.table import Floats, Mask, Table, is_text
from bdbattery.core.logs.readers.vocabulary import FLAGS, direction

SIGNS = {"charge-positive": 1, "discharge-positive": -1}
_WORDS = {1: "positive current charges", -1: "positive current discharges, so its sign was turned"}
_OPTION = "--sign charge-positive or --sign discharge-positive"
_OPENING_ROWS = 50_000
"""If a long log shows its sign firmly within these, under full loads both ways, the rest is not asked."""
_ENOUGH = 10_000
"""The most steps, and calm rows, that are looked at."""


@dataclass(frozen=True)
class Evidence:
    """What the voltage says: 1 if positive current raises it, -1 if it lowers it, 0 if that is unclear."""

    sign: int = 0
    source: str = ""
    is_firm: bool = False
    is_split: bool = False
    """Current of one sign both raises and lowers the voltage."""


class _States(NamedTuple):
    """What a column of words says of a current."""

    source: str
    ways: Floats
    sign: int
    """1 if the words have positive current charge, -1 if discharge, and 0 if the current has no sign."""
    share: float
    """Of the current, in rows that are called charge or discharge."""


def charging_current(
    table: Table, time: Floats, current: Floats, voltage: Floats, sign: str | None, is_paired: bool = False
) -> Floats:
    """`current` with charging positive: by the option, the voltage, a column of states or the format."""
    request = table.request
    states = next(_states(table, current), None)
    if not (np.fmax.reduce(current) or np.fmin.reduce(current)):
        return current
    seen = by_voltage(time, current, voltage)
    if states and not states.sign:
        signed = turned(np.abs(current), _lasting(states.ways))
        then = by_voltage(time, signed, voltage)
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
    vendor = table.header.format if table.header.format != "Maccor" else None
    weight = Weight.FIRM if seen.is_firm else Weight.WEAK if vendor else Weight.FAIR
    clues = [
        Clue(SIGNS.get(sign or "", 0), Weight.GIVEN, "--sign"),
        Clue(seen.sign, weight, seen.source),
        Clue(states.sign, Weight.FAIR, states.source) if states else None,
        Clue(int(is_paired), Weight.FAIR, "the names of the two currents"),
        Clue(int(bool(vendor)), Weight.FAIR, f"the rule for {vendor} files"),
    ]
    if seen.is_split:
        unsigned = "the current has one sign, yet the voltage shows both charge and discharge"
        if not (sign or vendor or is_paired or (states and states.share > 0.99)):
            raise request.error(
                f"{unsigned}; name a column of C and D with --column state=NAME, or give {_OPTION}"
            )
        request.warn(unsigned)
    factor = decide(
        request, [clue for clue in clues if clue and clue.answer], _WORDS.__getitem__, "--sign", 1
    )
    if factor is None:
        raise request.error(f"the voltage does not show whether positive current charges; give {_OPTION}")
    return turned(current, factor)


def turned(values: Floats, factor: float | Floats) -> Floats:
    """`values` times signs, without making a negative zero."""
    return values if np.all(factor == 1) else values * factor + 0.0


def by_states(table: Table, values: Floats, sign: str | None) -> Floats | None:
    """A profile's `values` signed by a column that says charge or discharge, if there is one."""
    states = next(_states(table, values), None)
    if states and not states.sign:
        return _signed_by(table, values, states)
    return turned(values, states.sign) if states and not sign else None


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


def by_voltage(time: Floats, current: Floats, voltage: Floats) -> Evidence:
    if len(time) > 4 * _OPENING_ROWS:
        opening = [values[:_OPENING_ROWS] for values in (time, current, voltage)]
        both_ways = min(opening[1].max(), -opening[1].min()) > 0.1 * np.ptp(current)
        if both_ways and (seen := by_voltage(*opening)).is_firm:
            return seen
    if not (known := np.isfinite(current) & np.isfinite(voltage)).all():
        time, current, voltage = time[known], current[known], voltage[known]
    if len(time) < 2 or not current.any():
        return Evidence()
    low, high = float(current.min()), float(current.max())
    peak = max(high, -low)
    has_one_sign = min(high, -low) < 0.01 * peak
    # Voltage may be sampled a little before or after current, so a step is also judged across three rows.
    spans = [span for span in (3, 1) if len(time) > 4 * (span - 1)]
    gaps = find_gaps(time, current)
    answers = [_from_steps(current, voltage, gaps, span, peak, has_one_sign) for span in spans]
    signs = {answer.sign for answer in answers} - {0}
    drift = _from_drift(time, current, voltage, peak) if has_one_sign or not signs else Evidence()
    if has_one_sign and (drift.is_split or all(answer.is_split for answer in answers)):
        return Evidence(is_split=True)
    if len(signs) == 1:
        is_firm = all(answer.is_firm for answer in answers)
        return Evidence(signs.pop(), "the voltage's answer to steps in current", is_firm)
    return Evidence() if signs or drift.is_split else drift


def _from_steps(
    current: Floats, voltage: Floats, gaps: Mask, span: int, peak: float, has_one_sign: bool
) -> Evidence:
    size = current[span:] - current[:-span]
    # Anything may have happened in a gap.
    size[np.subtract.outer(np.flatnonzero(gaps), np.arange(span)).clip(0, len(size) - 1)] = 0
    largest = float(np.abs(size, out=size).max())
    steps = np.flatnonzero(size > 0.1 * max(largest, peak))
    steps = steps[:: len(steps) // _ENOUGH + 1]
    answer = voltage[steps + span] - voltage[steps]
    change = current[steps + span] - current[steps]
    votes = change * answer
    if not votes.any():
        return Evidence()
    # At constant power or voltage, the current glides one way because of the voltage, not the reverse.
    goes_on = size[steps[steps + span < len(size)] + span].sum() > 0.3 * size[steps].sum()
    if goes_on and abs(change.sum()) > 0.9 * size[steps].sum():
        return Evidence()
    stride = len(size) // _ENOUGH + 1
    calm = np.abs(voltage[span::stride] - voltage[:-span:stride])[size[::stride] <= 0.1 * largest]
    noise = float(np.median(calm)) if len(calm) else 0.0
    stands_out = np.abs(answer).max() > max(6 * noise, 1e-4) and np.abs(answer).mean() > 3 * noise
    agreement = votes.sum() / np.abs(votes).sum()
    if has_one_sign and stands_out and abs(agreement) < 0.9:
        return Evidence(is_split=True)
    if abs(agreement) < 0.6 or not (stands_out or abs(votes.sum()) > 4 * np.linalg.norm(votes)):
        return Evidence()
    is_firm = abs(agreement) > 0.8 and len(steps) >= 3 * span
    return Evidence(int(np.sign(agreement)), is_firm=bool(is_firm))


def _from_drift(time: Floats, current: Floats, voltage: Floats, peak: float) -> Evidence:
    """Late in a long steady load, once the cell has settled, the voltage follows the charge."""
    stride = len(time) // (10 * _ENOUGH) + 1
    time, current, voltage = time[::stride], current[::stride], voltage[::stride]
    gaps = find_gaps(time, current)
    moved = np.r_[0.0, np.cumsum(np.abs(current[:-1]) * np.diff(time) * ~gaps)]
    change = np.abs(np.diff(current))
    # A small steady current can be noisy enough to look like steps.
    ripple = 6 * np.median(change) if abs(current.mean()) > 5 * current.std() else 0.0
    steps = np.flatnonzero(gaps | (change > ripple + 0.01 * peak + 0.1 * np.abs(current[1:])))
    first, last = np.r_[0, steps + 1], np.r_[steps, len(time) - 1]
    charge = moved[last] - moved[first]
    # The second half of each stretch between two steps, in four parts.
    marks = np.searchsorted(moved, moved[first] + np.outer(np.linspace(0.5, 1, 5), charge)).clip(first, last)
    drift = np.diff(voltage[marks], axis=0) * np.sign(current[marks[0]])
    drift[np.abs(np.diff(current[marks], axis=0)) > ripple + 0.04 * np.abs(current[marks[0]])] = 0
    noise = np.median(np.abs(np.diff(voltage, 2))) if len(time) > 2 else 0.0
    rises, falls = (((sign * drift > max(0.004, 4 * noise)) * charge).sum() / 4 for sign in (1, -1))
    if min(rises, falls) > 0.08 * moved[-1]:
        return Evidence(is_split=True)
    if abs(rises - falls) > 0.4 * moved[-1]:
        return Evidence(1 if rises > falls else -1, "the voltage's drift under a steady current")
    return Evidence()
