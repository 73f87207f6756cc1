"""One run of one version of a document, in a thread of its own."""

import contextlib
import ctypes
import functools
import itertools
import json
import logging
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from bdbattery.api import prepare, samples_of, warn_of_doubts
from bdbattery.core.errors import BatteryWarning, InputError, RunError, warn
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.judging.verdicts import TIME, Verdict
from bdbattery.core.logs.readers import read_log
from bdbattery.core.native import Vector
from bdbattery.core.tracebacks import from_users_line, is_users
from bdbattery.coverage import Coverage
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.runner import StopRun, execute
from bdbattery.engine.sources.base import Source
from bdbattery.engine.witness import Signals, Witness
from bdbattery.hardware.lifeline import shout
from bdbattery.models import Model
from bdbattery.options import READING, Options
from bdbattery.result import Result
from bdbattery.workbench import rigs
from bdbattery.workbench.document import EMULATED, Document, stamp_of
from bdbattery.workbench.folder import Folder
from bdbattery.workbench.taps import SPARE_NUMBERS, Tape, tap

State = Literal["wiring", "armed", "running", "done", "stopped", "failed"]
_PATIENCE_S = 1.0
"""How long the user's own code may ignore a stop, before it is interrupted."""
_MOST_NOTES = 20
_LOGGER = logging.getLogger("bdbattery")
_numbers = itertools.count(1)


class _Interrupted(BaseException):
    pass


class Take:
    """A take with instruments in it stops at "armed", and goes on only when `confirm` is called."""

    def __init__(self, document: Document, folder: Folder, probed: Collection[str]) -> None:
        self.number, self.document, self._folder, self.probed = next(_numbers), document, folder, probed
        self.state: State = "wiring"
        self.model: Model | None = None
        self.options = Options()
        self.d: Diagram | None = None
        self.source: Source | None = None
        self.samples = 0
        self.names: list[str] = []
        self.wires: dict[str, list[str]] = {}
        self.taps: set[str] = set()
        self.widths: dict[str, int] = {}
        self.tape: Tape | None = None
        self.result: Result | None = None
        self.verdicts: dict[str, Verdict | str] = {}
        """By requirement, the verdict or else why there is none."""
        self.fault: dict[str, Any] | None = None
        self.notes: list[str] = []
        self.remarks: list[str] = []
        """What the package decided on the way, which is no cause for a warning."""
        self.instruments: list[Any] = []
        self.started_at, self.was_confirmed = time.monotonic(), False
        self._why_stop: str | None = None
        self._go = threading.Event()
        self._releasing = threading.Lock()
        """Held while the rig is being switched off, so that the take does not end before that has."""
        self._thread = threading.Thread(target=self._work, name="take", daemon=True)

    @property
    def is_over(self) -> bool:
        return self.state in ("done", "stopped", "failed")

    @property
    def is_live(self) -> bool:
        """Whether a rig may be on."""
        return self.was_confirmed and not self.is_over

    def signals(self) -> dict[str, Vector]:
        return self.tape.so_far() if self.tape else {}

    def start(self, changed: Callable[["Take"], None]) -> None:
        """`changed` is called from its thread, whenever its state has."""
        self._changed, self.started_at = changed, time.monotonic()
        self._thread.start()

    def confirm(self) -> None:
        self.was_confirmed, self.started_at = True, time.monotonic()
        self._go.set()

    def stop(self, why: str) -> None:
        """From any thread. It returns once the rig is off and the run has ended, or been given up on."""
        self._why_stop = self._why_stop or why
        self._go.set()
        asked_at = time.monotonic()
        while self._thread.is_alive():
            self._release()
            self._thread.join(0.02)
            waited = time.monotonic() - asked_at
            if waited > _PATIENCE_S and _is_in_users_code(self._thread):
                ident, kind = ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(_Interrupted)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, kind)
                if waited > 3 * _PATIENCE_S:  # It is asleep or waiting, and will end when it wakes.
                    self._become("stopped")
                    return

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _release(self) -> None:
        with self._releasing:
            for block in self.d.bd.blocklist if self.d else ():
                try:
                    rigs.release(block)
                except RunError as error:
                    self.fault = _fault(error)

    def _become(self, state: State) -> None:
        self.state = state
        self._changed(self)

    def _work(self) -> None:
        try:
            with self._noting(), contextlib.ExitStack() as stack:
                self._wire(stack)
                if self.instruments:
                    self._become("armed")
                    self._go.wait()
                if not self._why_stop:
                    self._become("running")
                    self._run()
        except _Interrupted:
            pass
        except BaseException as error:  # The user's code may raise anything, even SystemExit.
            if not (self._why_stop and rigs.is_only_off(error)):
                self.fault = self.fault or _fault(error)
        if self.was_confirmed and self.fault:  # There may be no page left to say it on.
            shout(f"warning: {self.fault['message']}")
        self._become("failed" if self.fault else "stopped" if self._why_stop else "done")

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        def note(message: Warning | str, *_: Any, **__: Any) -> None:
            is_its_own = threading.current_thread() is self._thread
            if is_its_own and str(message) not in self.notes and len(self.notes) < _MOST_NOTES:
                self.notes.append(str(message))

        def remark(record: logging.LogRecord) -> bool:
            if record.thread == self._thread.ident and record.getMessage() not in self.remarks:
                self.remarks.append(record.getMessage())
            return True

        with warnings.catch_warnings(action="always", category=BatteryWarning):
            warnings.showwarning = note
            _LOGGER.addFilter(remark)
            try:
                yield
            finally:
                _LOGGER.removeFilter(remark)

    def _wire(self, stack: contextlib.ExitStack) -> None:
        self.model = self.document.model(self._folder)
        self.options = options = self.model.options(self.document.given())
        d, self.source = wired(self.document, self.model, self._folder, stack)
        self.instruments = rigs.instruments(d)
        self.wires, self.taps = tap(d)
        self.widths = {name: len(probe.read()) for name, probe in d.probes.items()}
        self.names, self.d = Witness(d, self.source).names, d
        self.samples = samples_of(options, self.source)

    def _run(self) -> None:
        assert self.d and self.source
        d, coverage = self.d, Coverage(self.d.cell, self.d.dt)
        try:
            outcome = execute(d, self.source, self.samples, self.options.engine, [], [self._record, coverage])
        finally:
            self._release()
        failure = outcome.failure
        if self._why_stop and failure and rigs.is_only_off(failure):
            outcome, failure = replace(outcome, ended_by=self._why_stop, failure=None), None
        recorded = {name: values for name, values in self.signals().items() if name not in self.taps}
        result = Result(
            d, self.source, replace(outcome, signals=recorded), time.monotonic() - self.started_at
        )
        if recorded:
            warn_of_doubts(result, coverage)
            self.verdicts = {text: self._verdict(result, text) for text in self.options.require}
            self.result = result
            if self.was_confirmed and self.options.out:
                result.save(self.options.out, every=self.options.store_every, parquet=self.options.parquet)
        if failure:
            raise failure

    def _record(self, batch: Signals) -> None:
        self.tape = tape = self.tape or Tape(batch, self.names, self.samples)
        tape.add(batch, len(batch[TIME]))
        if tape.numbers(spare := self.taps.difference(self.probed)) > SPARE_NUMBERS:
            tape.let_go(spare)
        if self._why_stop:
            raise StopRun(self._why_stop)

    def _verdict(self, result: Result, text: str) -> Verdict | str:
        try:
            requirement = parse_requirement(text)
            if missing := [name for name in requirement.signals if name not in result]:
                return f"this run has no signal {missing[0]}"
            return result._judge([requirement])[0]
        except InputError as error:
            return str(error)

    def unused(self) -> frozenset[str]:
        """The model's own settings and requirements that the battery in its place has no use for."""
        if not (self.model and self.d):
            return frozenset()
        taken = {f"{block}.{name}" for block, declared in self.d.parameters.items() for name in declared}
        judged = {text for text, verdict in self.verdicts.items() if not isinstance(verdict, str)}
        return frozenset(
            self.model.optional(self.document.options) - taken - (judged or {*self.options.require})
        )


def wired(
    document: Document, model: Model, folder: Folder, stack: contextlib.ExitStack
) -> tuple[Diagram, Source]:
    """No port is opened. An emulated bench lasts as long as `stack`."""
    given = document.given()
    options = model.options(given)
    own = document.design.options.get("set", {}) if document.design else {}
    for key, value in (*given.items(), *given.get("set", {}).items(), *own.items()):
        if key.rpartition(".")[2] == "rig" and value != EMULATED:
            rigs.admit(value, folder)
    if options.rig == EMULATED:
        given["rig"] = stack.enter_context(rigs.emulated(options))
    elif "log" in given and not options.follow and options.rig is None:
        reading = json.dumps({name: given.pop(name) for name in READING if name in given})
        given["log"], doubts = _log(given["log"], stamp_of(given["log"]), reading)
        for doubt in doubts:
            warn(doubt)
        _LOGGER.info("%s: %s", given["log"].name, "; ".join(given["log"].notes))
    return prepare(model, **given)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=2)
def _log(name: str, stamp: int | None, reading: str) -> tuple[Any, list[str]]:
    """Read once for as long as its file stays the same, with the warnings that it gave."""
    with warnings.catch_warnings(record=True, action="always", category=BatteryWarning) as caught:
        log = read_log(name, **json.loads(reading))
    return log, [str(each.message) for each in caught]


def _fault(error: BaseException) -> dict[str, Any]:
    """An error as the page shows it: on its block, and with the user's own lines."""
    is_ours = isinstance(error, InputError | RunError)
    fault = {"message": str(error) if is_ours else f"{type(error).__name__}: {error}"}
    if not is_ours:
        theirs = from_users_line(error) or error.__traceback__
        frames = traceback.extract_tb(theirs)[-6:]
        fault["lines"] = "\n".join(f"{Path(f.filename).name}, line {f.lineno}: {f.line}" for f in frames)
    return fault | {"block": getattr(error, "block", None)}


def _is_in_users_code(thread: threading.Thread) -> bool:
    frame = sys._current_frames().get(thread.ident or 0)
    return frame is not None and is_users(frame)
