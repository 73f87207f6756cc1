"""Judging the signals of a run against each form of requirement."""

import math
from dataclasses import dataclass

import numpy as np

from bdbattery.core.errors import warn
from bdbattery.core.judging.verdicts import ROUNDING_S, Band, Requirement, Signals, Verdict
from bdbattery.core.native import Vector


@dataclass(frozen=True, kw_only=True)
class Stays(Requirement):
    """Every sample of a period is in the band, or every one in which the `other` event is happening.

    One that `settles` is judged on the last sample at least.
    """

    start_s: float = 0.0
    end_s: float = math.inf
    settles: bool = False
    skip_missing: bool = False
    if_ever: bool = False

    @property
    def unit(self) -> str:
        return f"in {self.band.quantity.words}"

    def _judge(self, signals: Signals, times: Vector, elapsed: Vector) -> Verdict:
        start_s = min(self.start_s, elapsed[-1]) if self.settles else self.start_s
        judged = (elapsed >= start_s - ROUNDING_S) & (elapsed <= self.end_s + ROUNDING_S)
        if not judged.any():
            reason = f"that period holds no sample of the run, which lasted {elapsed[-1]:.10g} s"
            return self._verdict(False, reason, time_s=times[-1])
        doubtful = np.zeros_like(judged)
        if self.other:
            doubtful = judged & self.other.unknown(signals) & (not self.skip_missing)
            judged &= self.other.outside(signals)
            if not judged.any() and not (self.if_ever and doubtful.any()):
                return self._untested("its condition never arose", self.if_ever, times)
        rows = np.flatnonzero(judged | doubtful)
        values = self.band.quantity.values(signals)[rows]
        margins, missing = self.band.margins(values), np.isnan(values)
        broken = (margins < 0) | (missing & (missing.all() or not self.skip_missing))
        margins[missing] = math.inf
        if not broken.any():
            return self._verdict(True, margin=margins.min())

        def moment(index: np.intp) -> tuple[float, float, str]:
            row, cell = divmod(int(index), values.shape[1])
            was = "missing" if missing[row, cell] else f"{values[row, cell]:.6g}"
            where = f" in cell {cell + 1}" if values.shape[1] > 1 else ""
            doubt = ", when its condition was unknown" if doubtful[rows[row]] else ""
            return times[rows[row]], values[row, cell], f"{was}{where} at {times[rows[row]]:.12g} s{doubt}"

        time_s, value, words = moment(broken.argmax())
        worst, worst_index = {}, margins.argmin()
        if margins.min() < 0:
            worst_s, worst_value, worst_words = moment(worst_index)
            worst = {"margin": margins.min(), "worst_time_s": worst_s, "worst_value": worst_value}
            words += f", and at worst {worst_words}" if worst_index != broken.argmax() else ""
        lasted_s = broken.any(axis=1).sum() * (elapsed[-1] / max(len(times) - 1, 1))
        reason = f"{self.band.quantity.words} was {words}; that lasted {lasted_s:.6g} s in all"
        return self._verdict(False, reason, time_s=time_s, value=value, lasted_s=lasted_s, **worst)


@dataclass(frozen=True, kw_only=True)
class Happens(Requirement):
    """An event first comes before a deadline, which is `limit_s` from the start or from the `other` event.

    With no `limit_s`, the other event is itself the deadline, and need not happen.
    """

    limit_s: float | None = None

    def _judge(self, signals: Signals, times: Vector, elapsed: Vector) -> Verdict:
        values = self.band.quantity.values(signals)
        row, other = _first(self.band, signals), _first(self.other, signals) if self.other else 0
        if other is None and self.limit_s is not None:
            return self._verdict(False, "the second event never happened", time_s=times[-1])
        deadline = math.inf if other is None else elapsed[other] + (self.limit_s or 0.0)
        margin = math.nan if row is None else deadline - elapsed[row]
        follows = self.other is not None and self.limit_s is not None
        if row is not None and other is not None and follows and row < other:
            event, _, rest = " ".join(self.text.split()).removesuffix(".").partition(" happens within ")
            limit, _, cause = rest.partition(" of ")
            reason = (
                f"it happened at {times[row]:.12g} s, before the second event at {times[other]:.12g} s. "
                f"To judge only what follows that, write 'whenever {cause}, {event} happens within {limit}'"
            )
            value, early_s = self.band.furthest(values[row]), times[row] - times[other]
            return self._verdict(False, reason, time_s=times[row], value=value, margin=early_s)
        if margin > (-ROUNDING_S if follows else ROUNDING_S):
            return self._verdict(True, margin=margin)
        due = min(int(np.searchsorted(elapsed, deadline - ROUNDING_S)), len(times) - 1)
        value = self.band.furthest(values[due])
        came = "it never happened" if row is None else f"it happened at {times[row]:.12g} s"
        reason = f"{came}; {self.band.quantity.words} was {value:.6g} at {times[due]:.12g} s"
        return self._verdict(False, reason, time_s=times[due], value=value, margin=margin, lasted_s=-margin)


@dataclass(frozen=True, kw_only=True)
class Responds(Requirement):
    """Each time that the `other` event begins, this one is happening within `limit_s`."""

    other: Band
    limit_s: float
    if_ever: bool = False

    def _judge(self, signals: Signals, times: Vector, elapsed: Vector) -> Verdict:
        starts = np.flatnonzero(np.diff(self.other.outside(signals).astype(int), prepend=0) > 0)
        answers = np.append(elapsed[self.band.outside(signals)], math.inf)
        waits = answers[np.searchsorted(answers, elapsed[starts])] - elapsed[starts]
        is_open = np.isinf(waits) & (elapsed[starts] + self.limit_s > elapsed[-1] + ROUNDING_S)
        if is_open.all():
            why = "the run ended before its time was up" if len(starts) else "its condition never arose"
            return self._untested(why, self.if_ever, times)
        if is_open.any():
            warn(f"{self.text!r} is not judged at {times[starts[is_open][0]]:.12g} s: the run ended too soon")
        starts, waits = starts[~is_open], waits[~is_open]
        late, margin = waits > self.limit_s + ROUNDING_S, self.limit_s - waits.max()
        if not late.any():
            return self._verdict(True, margin=max(margin, 0.0))

        def outcome(index: np.intp) -> str:
            came = f"took {waits[index]:.6g} s" if math.isfinite(waits[index]) else "never came"
            return f"after {times[starts[index]]:.12g} s it {came}"

        first, worst = late.argmax(), waits.argmax()
        deadlines = elapsed[starts] + self.limit_s
        due = np.searchsorted(elapsed, deadlines + ROUNDING_S) - 1
        values = self.band.quantity.values(signals)
        value, worst_value = (self.band.furthest(values[due[index]]) for index in (first, worst))
        reason = f"{outcome(first)}; {self.band.quantity.words} was {value:.6g} at {times[due[first]]:.12g} s"
        reason += f". At worst, {outcome(worst)}" if worst != first else ""
        return self._verdict(
            False,
            f"{reason}. It was late {late.sum():,} of {len(starts):,} times",
            time_s=times[due[first]],
            value=value,
            margin=margin,
            worst_time_s=times[due[worst]],
            worst_value=worst_value,
            lasted_s=min(-margin, elapsed[-1] - deadlines[worst]),
        )


def _first(event: Band, signals: Signals) -> int | None:
    rows = np.flatnonzero(event.outside(signals))
    return int(rows[0]) if rows.size else None
