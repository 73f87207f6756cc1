"""The samples of a log that is still being written.

The usual reader reads the file's head and a window of its newest rows again each time that it grows. So the
rules are those of a replay, and the cost of a look is bounded.
"""

import io
import math
import re
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bdbattery.core.errors import BatteryWarning, InputError, RunError, warn
from bdbattery.core.logs.flow import counter_slack_ah, flow
from bdbattery.core.logs.gaps import last_settled
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.core.logs.readers.table import Request
from bdbattery.core.logs.resample import Sampled, natural_period, on_clock
from bdbattery.core.logs.tail import ENOUGH_ROWS, Tail
from bdbattery.core.native import Vector

WINDOW_CHARACTERS = 2**18
POLL_S = 0.1
_CONTEXT_ROWS = 200
_FIRST_ROWS = 6
_LONGEST_LEAP = 10_000_000
"""The samples in a window. More than that is a wrong time, which would take all the memory."""
_LONGEST_DOUBT = 2**24
"""The characters within which the sign must show."""
_QUIET_S = 2.0
_STAMP_S = 1.0
"""Rows that share a date stamp are spread over it, so the newest second may yet move."""
Rows = TypeVar("Rows", Log, Sampled)


class Follower:
    """It waits, when it is made, until the file has rows enough to be read. `opening` is those.

    :param reading: the keywords of `read_log`
    :param slack_ah: the least by which the current may stray from a counter; a replay knows the whole range
    :param duration_s: if given, the log is over once it is this long and has stopped growing
    """

    def __init__(
        self,
        path: Path,
        reading: Mapping[str, Any],
        dt: float | None,
        slack_ah: float,
        duration_s: float | None,
    ) -> None:
        self.is_over = False
        """Whether the last piece has been given."""
        self.stopping = False
        """Set it to have the rest of the file given, and no more awaited."""
        self.adapt: Callable[[Log], Log] = lambda log: log
        """What is done to the rows before they are put on the clock."""
        self._name, self._reading = path.name, dict(reading)
        chosen = {role: str(name) for role, name in (reading.get("columns") or {}).items()}
        self._tail = Tail(path, Request(path.name, "a log has columns of time, current and voltage", chosen))
        self._rows, self._dropped, self._said = list[str](), 0, set[str]()
        self._offset_s, self._surplus_ah, self._slack_ah = 0.0, 0.0, slack_ah
        self._looks_back, self._unread = False, 0
        self._duration_s, self._grown_at, self._slide_at = duration_s or math.inf, 0.0, 2 * WINDOW_CHARACTERS
        self._given, self._before = 0, np.empty(0)
        try:
            self.opening = self._log = self._first_log()
        except BaseException:
            self.close()
            raise
        self.dt, self.start_s = dt or natural_period(self._log), float(self._log.time_s[0])

    def next_piece(self) -> Sampled:
        """The samples that no later row can change. It waits for at least one."""
        try:
            while not len(piece := self._piece()):
                self._slide()
                self._await_rows()
        except InputError as error:  # The run has begun, and its results are wanted.
            raise RunError(str(error)) from None
        return piece

    def close(self) -> None:
        self._tail.close()

    def _first_log(self) -> Log:
        started = time.monotonic()
        while not (self._grow() and len(self._rows) >= _FIRST_ROWS and (log := self._reread())):
            if len(self._rows) < _FIRST_ROWS and time.monotonic() - started > _QUIET_S:
                lack = "has too few rows" if self._tail.path.exists() else "does not exist"
                self._say(f"{self._name} {lack} yet, so the run waits for it")
            time.sleep(POLL_S)
        return log

    def _await_rows(self) -> None:
        log = None
        while not (log or self.is_over):
            time.sleep(0 if self._tail.has_more else POLL_S)
            is_stopping, has_grown = self.stopping, self._grow()
            is_long_enough = self._log.time_s[-1] - self.start_s + self.dt * (1 + 1e-6) > self._duration_s
            is_quiet = time.monotonic() - self._grown_at > _QUIET_S
            self.is_over = (is_stopping or (is_long_enough and is_quiet)) and not self._tail.has_more
            log = self._reread() if has_grown or self.is_over else None
        self._log = log or self._log

    def _grow(self) -> bool:
        if rows := self._tail.rows():
            self._rows += rows
            self._unread, self._grown_at = self._unread + len(rows), time.monotonic()
        return bool(rows)

    def _reread(self) -> Log | None:
        """None if more rows may make it readable: by showing the sign, or that a time was a glitch."""
        try:
            log = self._placed(self._read(self._rows))
        except InputError as error:
            if self.is_over or sum(map(len, self._rows)) > _LONGEST_DOUBT:
                raise
            if self._unread >= ENOUGH_ROWS:
                self._read(self._rows, quietly=True, sign=self._reading.get("sign") or "charge-positive")
                self._say(f"{error}, or wait for more rows")
            return None
        self._unread = 0
        return log

    def _placed(self, log: Log) -> Log:
        looks_back = log.looks_back or self._looks_back  # A window may have no step to show it by.
        return replace(log, time_s=log.time_s + self._offset_s, looks_back=looks_back)

    def _read(self, rows: list[str], quietly: bool = False, **changes: Any) -> Log:
        text = io.BytesIO("\n".join([*self._tail.head, *rows, ""]).encode())
        text.name = self._name
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BatteryWarning)
            try:
                log = read_log(text, **self._reading | changes)
            except InputError as error:
                raise InputError(self._renumbered(str(error))) from None
        for warning in () if quietly else caught:
            self._say(self._renumbered(str(warning.message)))
        return log

    def _renumbered(self, text: str) -> str:
        return re.sub(r"(?<=\bline )\d+", lambda number: str(int(number[0]) + self._dropped), text)

    def _say(self, text: str) -> None:
        """Each kind of thing once, though its counts grow."""
        if (kind := re.sub(r"\d+ rows? \(.*?\)|[\d.]+", "", text)) not in self._said:
            self._said.add(kind)
            warn(text)

    def _piece(self) -> Sampled:
        log, dt = self.adapt(self._log), self.dt
        first = min(max(math.ceil((log.time_s[0] - self.start_s) / dt), 0), self._given)
        if (log.time_s[-1] - self.start_s) / dt - first > _LONGEST_LEAP:
            raise InputError(
                f"{self._name}: its time leaps to {log.time_s[-1]:g} s. Check it, or give a longer --dt"
            )
        if (slack_ah := counter_slack_ah(log)) > 2 * self._slack_ah:
            self._slack_ah = slack_ah
        samples = on_clock(log, flow(log, self._slack_ah, self._surplus_ah), dt, self.start_s + first * dt)
        old = self._given - first
        self._must_agree(samples.current_a[:old])
        if len(samples) <= old:
            raise InputError(f"{self._name}: its later rows put its end before samples that have been run")
        settled_s = log.time_s[last_settled(log.time_s)]
        if log.time_s[-1] - log.time_s[-2] < _STAMP_S:
            settled_s -= _STAMP_S
        end = max(old, min(int((settled_s - samples.start_s) / dt + 1e-6), len(samples) - 1))
        if self.is_over:
            end = len(samples)
            if self._tail.unfinished.strip():
                warn(f"{self._name}: left out its last line, which was not finished")
        self._given, self._before = first + end, samples.current_a[:end]
        return _between(samples, old, end)

    def _must_agree(self, current_a: Vector) -> None:
        """The reader weighs all of its rows, so more of them can change its mind about the earlier ones."""
        count = min(len(current_a), len(self._before)) - (_CONTEXT_ROWS if self._dropped else 0)
        if count <= 0:
            return
        now, before = (np.nan_to_num(values[-count:]) for values in (current_a, self._before))
        if now @ before < 0:
            raise InputError(
                f"{self._name}: its first rows gave the wrong sign of current. Start again with --sign"
            )
        if not np.allclose(now, before, rtol=1e-6, atol=1e-6):
            ah = abs((now - before).sum()) * self.dt / 3600
            self._say(
                f"{self._name}: later rows changed how earlier ones are read; a replay differs by {ah:.4f} Ah"
            )

    def _slide(self) -> None:
        """Drop the oldest rows if the rest are read the same without them, or else try at twice the size."""
        if (size := sum(map(len, self._rows))) < self._slide_at:
            return
        log, self._slide_at = self._log, 2 * size
        waiting = len(log) - np.searchsorted(log.time_s, self.start_s + self._given * self.dt)
        keep = int(waiting) + max(_CONTEXT_ROWS, len(self._rows) * WINDOW_CHARACTERS // size)
        try:
            self._keep_sign()
            short = self._read(self._rows[-keep:], quietly=True)
        except InputError:
            return
        if (cut := len(log) - len(short)) > 0 and _is_end_of(short, log):
            self._surplus_ah = flow(_between(log, 0, cut + 1), self._slack_ah, self._surplus_ah).surplus_ah
            self._offset_s, self._looks_back = float(log.time_s[-1] - short.time_s[-1]), log.looks_back
            self._dropped, self._rows = self._dropped + len(self._rows) - keep, self._rows[-keep:]
            self._log, self._slide_at = self._placed(short), 2 * sum(map(len, self._rows))

    def _keep_sign(self) -> None:
        """A window of steady current would not show it."""
        if not self._reading.get("sign") and np.nan_to_num(self._log.current_a).any():
            as_written = self._read(self._rows, quietly=True, sign="charge-positive").current_a
            agrees = np.array_equal(as_written, self._log.current_a, equal_nan=True)
            self._reading["sign"] = "charge-positive" if agrees else "discharge-positive"


def _between(rows: Rows, start: int, end: int) -> Rows:
    arrays: dict[str, Any] = {k: v[start:end] for k, v in vars(rows).items() if isinstance(v, np.ndarray)}
    return replace(rows, **arrays)


def _is_end_of(short: Log, log: Log) -> bool:
    """Its first rows are only context, and may be read otherwise."""
    count = len(short) - _CONTEXT_ROWS // 2
    return (
        count > 0
        and np.allclose(np.diff(short.time_s[-count:]), np.diff(log.time_s[-count:]), rtol=0, atol=1e-6)
        and np.array_equal(short.current_a[-count:], log.current_a[-count:], equal_nan=True)
        and np.array_equal(short.voltage_v[-count:], log.voltage_v[-count:], equal_nan=True)
    )
