"""Which way a file's current flows."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from bdbattery.core.readers.numbers import strings
from bdbattery.core.readers.table import Floats, Table, is_text

SIGNS = {"charge-positive": 1, "discharge-positive": -1}
_WORDS = {1: "positive current charges", -1: "positive current discharges, so its sign was turned"}
_OPTION = "--sign charge-positive or --sign discharge-positive"
_DISCHARGE = re.compile(r"^d$|dis(?!abl)|dch|dsg|entlad|放电")
_CHARGE = re.compile(r"^ch?$|charg|^cha$|chg|laden|充电")


@dataclass(frozen=True)
class Evidence:
    """What the voltage says: 1 if positive current raises it, -1 if it lowers it, 0 if that is unclear."""

    sign: int = 0
    source: str = ""
    is_firm: bool = False
    is_split: bool = False
    """Current of one sign both raises and lowers the voltage."""


def charging_current(
    table: Table, time: Floats, current: Floats, voltage: Floats, sign: str | None
) -> Floats:
    """`current` with charging positive: by the option, a column of states, the format, or the voltage."""
    request = table.request
    if (stated := by_states(table, current, sign)) is not None:
        return stated
    if not np.nan_to_num(current).any():
        return current
    seen = by_voltage(time, current, voltage)
    vendor = table.header.format if table.header.format != "Maccor" else None
    unsigned = "the current has one sign, yet the voltage shows both charge and discharge"
    if sign:
        factor, source = SIGNS[sign], "as given"
    elif vendor and not (seen.sign < 0 and seen.is_firm):
        factor, source = 1, f"as always in {vendor} files"
    elif seen.is_split:
        raise request.error(
            f"{unsigned}; name a column of C and D with --column state=NAME, or give {_OPTION}"
        )
    elif seen.sign:
        factor, source = seen.sign, f"going by {seen.source}"
    else:
        raise request.error(f"the voltage does not show whether positive current charges; give {_OPTION}")
    decision = f"{_WORDS[factor]} ({source})"
    if seen.is_split:
        request.warn(f"{decision}, but {unsigned}")
    elif seen.sign == -factor and (seen.is_firm or not sign):
        request.warn(f"{decision}, but {seen.source} says otherwise; check it, and see --sign")
    elif not sign and factor < 0:
        request.warn(f"{decision}{f', against the rule for {vendor} files' if vendor else ''}; see --sign")
    else:
        request.notes.append(decision)
    return turned(current, factor)


def turned(values: Floats, factor: float | Floats) -> Floats:
    """`values` times signs, without making a negative zero."""
    return values if np.all(factor == 1) else values * factor + 0.0


def by_states(table: Table, current: Floats, sign: str | None) -> Floats | None:
    """`current` signed by a column that says charge or discharge, if there is one."""
    for column in table.header.roles.get("state", ()):
        labels = table.cells[column.index]
        distinct = pc.unique(labels if is_text(labels) else labels[:0])
        if len(distinct) > 1000:
            continue
        meanings = [_direction(label) for label in strings(distinct).to_pylist()]
        if not any(meanings):
            if column.rank < 0:
                raise table.request.error(
                    f"{column.name!r} has no words for charge or discharge, like C and D"
                )
            continue
        states = np.array(meanings, dtype=float)[pc.index_in(labels, distinct).to_numpy()]
        charging, discharging = np.nansum(current[states > 0]), np.nansum(current[states < 0])
        flow = np.abs(np.nan_to_num(current))
        labelled = flow[states != 0].sum()
        if charging * discharging > 0 and abs(charging + discharging) > 0.99 * labelled:
            table.request.notes.append(f"current is unsigned, and took its sign from {column.name!r}")
            return _with_directions(table, current, states)
        # The labels decide only if they cover a fair share of the current, and agree with it.
        if not sign and abs(charging - discharging) > max(0.9 * labelled, 0.2 * flow.sum()):
            factor = 1 if charging > discharging else -1
            table.request.notes.append(f"{_WORDS[factor]} (going by {column.name!r})")
            return turned(current, factor)
    return None


def _direction(label: str) -> int:
    return -1 if _DISCHARGE.search(label.lower()) else 1 if _CHARGE.search(label.lower()) else 0


def _with_directions(table: Table, current: Floats, states: Floats) -> Floats:
    latest = np.maximum.accumulate(np.where(states != 0, np.arange(len(states)), 0))
    size = np.abs(current)
    if (unlabelled := (states == 0) & (size > 0.02 * np.nanmax(size))).any():
        found = f"current flows in {table.count(unlabelled)} marked neither charge nor discharge"
        table.request.warn(f"{found}; the direction before was kept")
    return turned(size, np.where(states[latest] < 0, -1.0, 1.0))


def by_voltage(time: Floats, current: Floats, voltage: Floats) -> Evidence:
    if not (known := np.isfinite(current + voltage)).all():
        time, current, voltage = time[known], current[known], voltage[known]
    if len(time) < 2:
        return Evidence()
    # Voltage may be sampled a little before or after current, so a step is also judged across three rows.
    answers = [_from_steps(current, voltage, span) for span in (3, 1) if len(time) > 4 * (span - 1)]
    clear = [answer for answer in answers if answer.sign]
    if all(answer.is_split for answer in answers):
        return Evidence(is_split=True)
    if len({answer.sign for answer in clear}) == 1:
        return Evidence(clear[0].sign, clear[0].source, all(answer.is_firm for answer in answers))
    return Evidence() if clear else _from_drift(time, current, voltage)


def _from_steps(current: Floats, voltage: Floats, span: int) -> Evidence:
    low, high = float(current.min()), float(current.max())
    change = current[span:] - current[:-span]
    size = np.abs(change)
    steps = np.flatnonzero(size > max(0.1 * size.max(), 0.02 * max(high, -low)))
    answer = voltage[steps + span] - voltage[steps]
    votes = change[steps] * answer
    if not votes.any():
        return Evidence()
    stride = max(1, len(change) // 10_000)
    calm = np.abs(voltage[span::stride] - voltage[:-span:stride])[size[::stride] <= 0.1 * size.max()]
    noise = float(np.median(calm)) if len(calm) else 0.0
    stands_out = np.abs(answer).max() > max(6 * noise, 1e-4) and np.abs(answer).mean() > 3 * noise
    agreement = votes.sum() / np.abs(votes).sum()
    is_one_signed = min(high, -low) < 0.01 * max(high, -low)
    if is_one_signed and stands_out and abs(agreement) < 0.9:
        return Evidence(is_split=True)
    if abs(agreement) < 0.6 or not (stands_out or abs(votes.sum()) > 4 * np.linalg.norm(votes)):
        return Evidence()
    is_firm = abs(agreement) > 0.8 and len(steps) >= 3 * span
    return Evidence(int(np.sign(agreement)), "the voltage's answer to steps in current", bool(is_firm))


def _from_drift(time: Floats, current: Floats, voltage: Floats) -> Evidence:
    """Under a steady load there are no steps, but the voltage follows the charge."""
    charge = np.r_[0.0, np.cumsum(current[:-1] * np.diff(time))]
    is_steady = abs(current.mean()) > 3 * current.std()
    if not is_steady or np.ptp(voltage) < 0.05 or np.ptp(charge) == 0:
        return Evidence()
    correlation = np.corrcoef(charge, voltage)[0, 1]
    if abs(correlation) < 0.6 or abs(correlation) * np.sqrt(len(time)) < 2:
        return Evidence()
    return Evidence(int(np.sign(correlation)), "the voltage's drift under a steady current")
