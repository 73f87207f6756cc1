"""What a requirement is made of, and the verdict on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Matrix, Vector

Signals = Mapping[str, Vector]
Flags = NDArray[np.bool_]

TIME = "test_time_second"
ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Verdict:
    """A failure has the time and, if there was one, the value at which `signal` first broke the requirement.

    `signal` is a recorded name, or the words for what was derived from some, such as "soc_error". `margin`
    is how far inside the requirement the run stayed, in the signal's unit or in seconds; a failure's is
    negative or zero, and there is none where nothing could be measured. A failure may also have its worst
    moment, and `lasted_s`, the time for which the requirement was broken in all.
    """

    requirement: str
    signal: str
    passed: bool
    time_s: float | None = None
    value: float | None = None
    margin: float | None = None
    reason: str = ""
    worst_time_s: float | None = None
    worst_value: float | None = None
    lasted_s: float | None = None


class Quantity(NamedTuple):
    """A signal or the difference of two: in every cell, in one, or as the spread between them."""

    words: str
    names: tuple[str, ...]
    cell: int | None
    spread: bool

    def values(self, signals: Signals) -> Matrix:
        first, *others = (np.reshape(signals[name], (len(signals[TIME]), -1)) for name in self.names)
        values = first - others[0] if others else first
        cells = values.shape[1]
        if self.cell is not None:
            if not 1 <= self.cell <= cells:
                raise InputError(f"there is no {self.words}: the cells run from 1 to {cells}")
            return values[:, [self.cell - 1]]
        if self.spread and cells == 1:
            raise InputError(f"there is no {self.words}: it has one value, not one for each cell of a string")
        return np.ptp(values, axis=1, keepdims=True) if self.spread else values


class Band(NamedTuple):
    """A quantity, and the range that it keeps to. As an event, it happens when any cell first leaves."""

    quantity: Quantity
    low: float
    high: float

    def margins(self, values: Matrix) -> Matrix:
        """The distance to the nearer edge, which is negative outside."""
        edges = [values - self.low] if self.low > -math.inf else []
        return np.min(edges + ([self.high - values] if self.high < math.inf else []), axis=0)

    def outside(self, signals: Signals) -> Flags:
        return np.asarray((self.margins(self.quantity.values(signals)) < 0).any(axis=1))

    def unknown(self, signals: Signals) -> Flags:
        """Where a missing value hides whether it is outside."""
        return np.isnan(self.quantity.values(signals)).any(axis=1) & ~self.outside(signals)

    def furthest(self, cells: Vector) -> float:
        """The value in the cell that is furthest on towards the outside."""
        return cells[np.argsort(self.margins(cells))[0]]


@dataclass(frozen=True)
class Requirement:
    """`other` is its condition, or the event that it is timed against."""

    text: str
    band: Band
    other: Band | None = None

    @property
    def bands(self) -> list[Band]:
        return [self.band, *([self.other] if self.other else [])]

    @property
    def signals(self) -> tuple[str, ...]:
        """The recorded signals that it needs."""
        return tuple(name for band in self.bands for name in band.quantity.names)

    @property
    def unit(self) -> str:
        """What a verdict's margin is measured in."""
        return "s"

    def check(self, signals: Signals) -> Verdict:
        for name in (TIME, *self.signals):
            if name not in signals:
                raise unknown("signal", name, signals)
        if not len(signals[TIME]):
            return self._verdict(False, "the run has no samples")
        return self._judge(signals, signals[TIME], signals[TIME] - signals[TIME][0])

    def _judge(self, signals: Signals, times: Vector, elapsed: Vector) -> Verdict:
        raise NotImplementedError

    def _verdict(self, passed: bool, reason: str = "", **numbers: float) -> Verdict:
        known: dict[str, Any] = {name: float(x) for name, x in numbers.items() if math.isfinite(x)}
        return Verdict(self.text, self.band.quantity.words, passed, reason=reason, **known)

    def _untested(self, why: str, may_be: bool, times: Vector) -> Verdict:
        reason = f"it was never put to the test: {why}"
        if may_be:
            return self._verdict(True, reason)
        return self._verdict(False, f"{reason}. If that is in order, end it with 'if ever'", time_s=times[-1])
