"""Judging the signals of a run against a requirement."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bdbattery.core.errors import InputError, RunError, unknown
from bdbattery.core.native import Matrix, Vector

Signals = Mapping[str, Vector]

_TIME = "test_time_second"
_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Verdict:
    """A failure has the time and, if there was one, the value at which `signal` broke the requirement.

    `signal` is a recorded name, or the words for what was derived from some, such as "soc_error". `margin`
    is how far inside the requirement the run stayed, in the signal's unit or in seconds; a failure's is
    negative or zero, and there is none where nothing could be measured.
    """

    requirement: str
    signal: str
    passed: bool
    time_s: float | None = None
    value: float | None = None
    margin: float | None = None
    reason: str = ""


class Quantity(NamedTuple):
    """A signal or the difference of two: in every cell, in one, or as the spread between them."""

    words: str
    names: tuple[str, ...]
    cell: int | None
    spread: bool

    def values(self, signals: Signals) -> Matrix:
        first, *others = (np.reshape(signals[name], (len(signals[_TIME]), -1)) for name in self.names)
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

    def first_outside(self, signals: Signals) -> int | None:
        rows = np.flatnonzero((self.margins(self.quantity.values(signals)) < 0).any(axis=1))
        return int(rows[0]) if rows.size else None


@dataclass(frozen=True)
class Requirement:
    text: str
    band: Band

    @property
    def signals(self) -> tuple[str, ...]:
        """The recorded signals that it needs."""
        return self.band.quantity.names

    @property
    def unit(self) -> str:
        """What a verdict's margin is measured in."""
        return f"in {self.band.quantity.words}"

    def check(self, signals: Signals) -> Verdict:
        for name in (_TIME, *self.signals):
            if name not in signals:
                raise unknown("signal", name, signals)
        if not len(signals[_TIME]):
            return self._verdict(False, reason="the run has no samples")
        return self._judge(signals, signals[_TIME] - signals[_TIME][0])

    def _judge(self, signals: Signals, elapsed: Vector) -> Verdict:
        raise NotImplementedError

    def _verdict(
        self,
        passed: bool,
        time_s: float = math.nan,
        value: float = math.nan,
        margin: float = math.nan,
        reason: str = "",
    ) -> Verdict:
        time, found, room = (float(x) if math.isfinite(x) else None for x in (time_s, value, margin))
        return Verdict(self.text, self.band.quantity.words, passed, time, found, room, reason)


@dataclass(frozen=True)
class Stays(Requirement):
    """Every sample of a period is in the band. One that `settles` is judged on the last sample at least."""

    start_s: float = 0.0
    end_s: float = math.inf
    settles: bool = False
    skip_missing: bool = False

    def _judge(self, signals: Signals, elapsed: Vector) -> Verdict:
        start_s = min(self.start_s, elapsed[-1]) if self.settles else self.start_s
        period = (elapsed >= start_s - _ROUNDING_S) & (elapsed <= self.end_s + _ROUNDING_S)
        times, values = signals[_TIME][period], self.band.quantity.values(signals)[period]
        if not len(times):
            reason = f"that period holds no sample of the run, which lasted {elapsed[-1]:.10g} s"
            return self._verdict(False, signals[_TIME][-1], reason=reason)
        margins, missing = self.band.margins(values), np.isnan(values)
        broken = (margins < 0) | (missing & (missing.all() or not self.skip_missing))
        margin = np.min(margins[~missing], initial=math.inf)
        if not broken.any():
            return self._verdict(True, margin=margin)
        row, cell = np.unravel_index(broken.argmax(), broken.shape)
        was = "missing" if missing[row, cell] else f"{values[row, cell]:.6g}"
        where = f" in cell {cell + 1}" if values.shape[1] > 1 else ""
        reason = f"{self.band.quantity.words} was {was}{where} at {times[row]:.12g} s"
        return self._verdict(False, times[row], values[row, cell], margin if margin < 0 else math.nan, reason)


@dataclass(frozen=True)
class Happens(Requirement):
    """An event comes before a deadline, which is `limit_s` from the start or from the `other` event.

    With no `limit_s`, the other event is itself the deadline, and need not happen.
    """

    other: Band | None
    limit_s: float | None

    @property
    def signals(self) -> tuple[str, ...]:
        return (*super().signals, *(self.other.quantity.names if self.other else ()))

    @property
    def unit(self) -> str:
        return "s"

    def _judge(self, signals: Signals, elapsed: Vector) -> Verdict:
        times, values = signals[_TIME], self.band.quantity.values(signals)
        row, other = self.band.first_outside(signals), self.other.first_outside(signals) if self.other else 0
        if other is None and self.limit_s is not None:
            return self._verdict(False, times[-1], reason="the second event never happened")
        deadline = math.inf if other is None else elapsed[other] + (self.limit_s or 0.0)
        margin = math.nan if row is None else deadline - elapsed[row]
        follows = self.other is not None and self.limit_s is not None
        if row is not None and other is not None and follows and row < other:
            reason = f"it happened at {times[row]:.12g} s, before the second event at {times[other]:.12g} s"
            return self._verdict(
                False, times[row], self._nearest(values[row]), times[row] - times[other], reason
            )
        if margin > (-_ROUNDING_S if follows else _ROUNDING_S):
            return self._verdict(True, margin=margin)
        due = min(int(np.searchsorted(elapsed, deadline - _ROUNDING_S)), len(times) - 1)
        value = self._nearest(values[due])
        came = "it never happened" if row is None else f"it happened at {times[row]:.12g} s"
        reason = f"{came}; {self.band.quantity.words} was {value:.6g} at {times[due]:.12g} s"
        return self._verdict(False, times[due], value, margin, reason)

    def _nearest(self, cells: Vector) -> float:
        """The value in the cell that is furthest on towards the event."""
        return cells[np.argsort(self.band.margins(cells))[0]]


def raise_failures(verdicts: Iterable[Verdict]) -> None:
    if failed := [f"{each.requirement!r} failed: {each.reason}" for each in verdicts if not each.passed]:
        raise RunError("\n".join(failed))
