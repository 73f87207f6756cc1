"""What the voltage's response to a current shows of that current's sign."""

from dataclasses import dataclass

import numpy as np

from bdbattery.core.logs.gaps import find_gaps
from bdbattery.core.logs.readers.table import Floats, Mask

_OPENING_ROWS = 50_000
"""If a long log shows its sign firmly within these, under full loads both ways, the rest is not asked."""
_ENOUGH = 10_000
"""The most steps, and calm rows, that are looked at."""


@dataclass(frozen=True)
class Response:
    """What the voltage says: 1 if positive current raises it, -1 if it lowers it, 0 if that is unclear."""

    sign: int = 0
    source: str = ""
    is_firm: bool = False
    is_split: bool = False
    """Current of one sign both raises and lowers the voltage."""


def by_voltage(time: Floats, current: Floats, voltage: Floats) -> Response:
    if len(time) > 4 * _OPENING_ROWS:
        opening = [values[:_OPENING_ROWS] for values in (time, current, voltage)]
        both_ways = min(opening[1].max(), -opening[1].min()) > 0.1 * np.ptp(current)
        if both_ways and (seen := by_voltage(*opening)).is_firm:
            return seen
    if not (known := np.isfinite(current) & np.isfinite(voltage)).all():
        time, current, voltage = time[known], current[known], voltage[known]
    if len(time) < 2 or not current.any():
        return Response()
    low, high = float(current.min()), float(current.max())
    peak = max(high, -low)
    has_one_sign = min(high, -low) < 0.01 * peak
    # Voltage may be sampled a little before or after current, so a step is also judged across three rows.
    spans = [span for span in (3, 1) if len(time) > 4 * (span - 1)]
    gaps = find_gaps(time, current)
    answers = [_from_steps(current, voltage, gaps, span, peak, has_one_sign) for span in spans]
    signs = {answer.sign for answer in answers} - {0}
    drift = _from_drift(time, current, voltage, peak) if has_one_sign or not signs else Response()
    if has_one_sign and (drift.is_split or all(answer.is_split for answer in answers)):
        return Response(is_split=True)
    if len(signs) == 1:
        is_firm = all(answer.is_firm for answer in answers)
        return Response(signs.pop(), "the voltage's answer to steps in current", is_firm)
    return Response() if signs or drift.is_split else drift


def _from_steps(
    current: Floats, voltage: Floats, gaps: Mask, span: int, peak: float, has_one_sign: bool
) -> Response:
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
        return Response()
    # At constant power or voltage, the current glides one way because of the voltage, not the reverse.
    goes_on = size[steps[steps + span < len(size)] + span].sum() > 0.3 * size[steps].sum()
    if goes_on and abs(change.sum()) > 0.9 * size[steps].sum():
        return Response()
    stride = len(size) // _ENOUGH + 1
    calm = np.abs(voltage[span::stride] - voltage[:-span:stride])[size[::stride] <= 0.1 * largest]
    noise = float(np.median(calm)) if len(calm) else 0.0
    stands_out = np.abs(answer).max() > max(6 * noise, 1e-4) and np.abs(answer).mean() > 3 * noise
    agreement = votes.sum() / np.abs(votes).sum()
    if has_one_sign and stands_out and abs(agreement) < 0.9:
        return Response(is_split=True)
    if abs(agreement) < 0.6 or not (stands_out or abs(votes.sum()) > 4 * np.linalg.norm(votes)):
        return Response()
    is_firm = abs(agreement) > 0.8 and len(steps) >= 3 * span
    return Response(int(np.sign(agreement)), is_firm=bool(is_firm))


def _from_drift(time: Floats, current: Floats, voltage: Floats, peak: float) -> Response:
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
        return Response(is_split=True)
    if abs(rises - falls) > 0.4 * moved[-1]:
        return Response(1 if rises > falls else -1, "the voltage's drift under a steady current")
    return Response()
