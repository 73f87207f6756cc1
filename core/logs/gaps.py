"""Telling where logging stopped from where it was only slow."""

import numpy as np
from numpy.typing import NDArray

_SHORTEST_S = 10.0
_LONG_S = 100.0
_RATIO = 10.0
_NEIGHBOURS = 5


def find_gaps(time_s: NDArray[np.float64], current_a: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each interval between two rows, whether it is a gap.

    A gap lasts over 10 s, and over ten times the usual interval on both sides of it. An interval that is as
    long as the next or the one before is slow logging. A parked vehicle wakes now and then, so gaps may also
    follow each other: those last over 100 s and ten times the log's usual interval, and break the current.
    """
    intervals = np.diff(time_s)
    gaps = intervals > _SHORTEST_S
    if not gaps.any():
        return gaps
    moving = intervals[intervals > 0]
    if len(moving) == 1:
        return np.zeros_like(gaps)
    rows, long = np.flatnonzero(gaps), np.flatnonzero(moving > _SHORTEST_S)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(moving, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)[long]
    before, length, after = around[:, :_NEIGHBOURS], moving[long], around[:, _NEIGHBOURS + 1 :]
    overall = np.median(moving[:: len(moving) // 1000 + 1])
    usual = np.median([before, after], axis=2).max(axis=0)
    nearest = np.abs(np.log(np.maximum([before[:, -1], after[:, 0]], 1e-9) / length)).min(axis=0)
    alone = (length > _RATIO * np.where(usual > 0, usual, overall)) & (nearest > 0.02)
    first, second = current_a[rows], current_a[rows + 1]
    goes_on = (np.abs(second - first) <= 0.6 * np.abs(first)) & (nearest < 1)
    noise = 0.02 * np.nanmax(np.abs(current_a[:: len(current_a) // 1000 + 1]), initial=0)
    rests = (np.abs(first) <= noise) & (nearest <= 0.02)
    gaps[rows] = alone | ((length > max(_LONG_S, _RATIO * overall)) & ~goes_on & ~rests)
    return gaps


def last_settled(time_s: NDArray[np.float64]) -> int:
    """The first row whose interval may yet prove a gap, or not, when more rows come; or else the last row."""
    first = max(len(time_s) - _NEIGHBOURS - 2, 0)
    intervals = np.diff(time_s[first:])
    regular = np.isclose(intervals[1:], intervals[:-1], rtol=0.02) & (intervals[1:] <= _LONG_S)
    doubtful = np.flatnonzero((intervals[1:] > _SHORTEST_S) & ~regular)
    return first + 1 + int(doubtful[0]) if len(doubtful) else len(time_s) - 1
