"""Fitting signals into a page of a given size without losing a spike.

A trace keeps every sample if there is room, and otherwise the lowest and highest of every `stride` samples.
Values are whole multiples of `step` above `origin`, stored as deflated differences. plots.js reads them.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.core.native import Vector

Range = tuple[Vector, Vector]
"""The lowest and highest value at each sample. For a single line both are the same array."""

_LEVELS = 20_000
_WHOLE, _ACROSS = 8000, 2000
"""A window has every sample up to the first number, and past it the second number of points."""
_EXCERPT = 4000
_HEADER_BYTES = 150
_WORST_BYTES_A_POINT = 20


def pack(traces: Sequence[Range], room: int) -> list[dict[str, Any]]:
    """Share `room` bytes out equally. The cheapest traces go first, and leave what they save to the rest."""
    scales = [_scale(trace) for trace in traces]
    order = sorted(range(len(traces)), key=lambda i: len(_encode(_excerpt(traces[i]), 1, *scales[i])))
    packed = {}
    for done, i in enumerate(order):
        packed[i] = _finest(traces[i], max(room // (len(order) - done) - _HEADER_BYTES, 100), *scales[i])
        room -= _HEADER_BYTES + len(packed[i]["data"])
    return [packed[i] for i in range(len(traces))]


class Windows:
    """Stretches of traces, for a page that can ask for others. Each is lows, then any highs, as doubles."""

    def __init__(self) -> None:
        self.traces: list[dict[str, Any]] = []
        self._parts: list[bytes] = []

    def add(self, trace: Range, first: int, last: int, pace: float = 1.0) -> int:
        """Returns its number. One of its samples lasts for `pace` of the chart's."""
        first = max(first, 0)
        low, high = (values[first : max(last, 0)] for values in trace)
        stride = 1 if len(low) <= _WHOLE else math.ceil(len(low) / _ACROSS)
        if stride > 1:
            starts = np.arange(0, len(low), stride)
            low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
        values = low if stride == 1 and trace[0] is trace[1] else np.concatenate([low, high])
        known = values[is_known := np.isfinite(values)]
        step = _step(float(np.ptp(known / 2) or abs(known[0])) if known.size else 1.0)
        place = {"at": sum(map(len, self._parts)), "count": len(values), "points": len(low)}
        self.traces.append(
            {"start": first * pace, "stride": stride * pace, "pace": pace, "step": step} | place
        )
        self._parts.append(np.where(is_known, values, np.nan).astype("<f8").tobytes())
        return len(self.traces) - 1

    def numbers(self) -> bytes:
        return b"".join(self._parts)


def _step(spread: float) -> float:
    return 10.0 ** math.floor(math.log10(max((spread or 1) / _LEVELS, 1e-30)))


def _excerpt(trace: Range) -> Range:
    low, high = (values[len(values) // 2 :][:_EXCERPT] for values in trace)
    return (low, low) if trace[0] is trace[1] else (low, high)


def _finest(trace: Range, room: int, origin: float, step: float) -> dict[str, Any]:
    """Start from a stride that must fit, and refine it for as long as the result still does."""
    samples = len(trace[0])
    stride = max(1, math.ceil(samples * _WORST_BYTES_A_POINT / room))
    data = _encode(trace, stride, origin, step)
    guess = math.ceil(stride * 1.05 * len(data) / room)
    while guess < stride:
        attempt = _encode(trace, guess, origin, step)
        if len(attempt) <= room:
            stride, data = guess, attempt
        guess = math.ceil(guess * 1.05 * len(attempt) / room)
    return {"samples": samples, "stride": stride, "origin": origin, "step": step, "data": data}


def _scale(trace: Range) -> tuple[float, float]:
    """The step resolves the bulk of the values, so that one wild reading does not flatten the rest."""
    values = trace[0] if trace[0] is trace[1] else np.concatenate(trace)
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    bulk = float(np.ptp(np.percentile(values[:: 1 + len(values) // 10_000], [1, 99])))
    step = _step(bulk or high - low or abs(low))
    while (high - low) / step > 2**46:
        step *= 10
    return step * math.floor(low / step), step


def _encode(trace: Range, stride: int, origin: float, step: float) -> str:
    """Lows, then any highs. Level 0 is a missing value. Bytes of like weight lie together."""
    low, high = (np.where(np.isfinite(values), values, np.nan) for values in trace)
    starts = np.arange(0, len(low), stride)
    if stride > 1 or trace[0] is not trace[1]:
        low = np.concatenate([np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)])
    levels = np.nan_to_num(np.rint((low - origin) / step) + 1).astype(np.int64)
    change = np.diff(levels, prepend=0)
    folded = ((change << 1) ^ (change >> 63)).astype("<u8")
    width = max(1, (int(folded.max(initial=0)).bit_length() + 7) // 8)
    planes = folded.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()
    return base64.b64encode(zlib.compress(bytes([width]) + planes, 4)).decode()
