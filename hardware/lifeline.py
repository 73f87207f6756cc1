"""Shutting down when the program that drives the bench is signalled, exits, hangs or moves on."""

import atexit
import contextlib
import ctypes
import functools
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from bdbattery.core.errors import RunError, warn
from bdbattery.hardware.safety import Trip

_POLL_S = 0.05
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
    if hasattr(signal, name)
]


def shout(message: str) -> None:
    """Write to standard error, which may have gone with its terminal."""
    with contextlib.suppress(OSError, ValueError):
        print(message, file=sys.stderr, flush=True)


class _Console:
    """When its console closes, or at log-off, Windows ends Python as soon as this handler has returned."""

    _CLOSE, _LOGOFF, _SHUTDOWN = 2, 5, 6

    def __init__(self) -> None:
        self.watching: set[Callable[[], None]] = set()
        if windll := getattr(ctypes, "windll", None):
            prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)
            self._handler = prototype(self._on_event)  # Windows holds only its address.
            if not windll.kernel32.SetConsoleCtrlHandler(self._handler, True):
                warn("closing this console will not switch the bench off")

    def _on_event(self, event: int) -> bool:
        if event in (self._CLOSE, self._LOGOFF, self._SHUTDOWN):
            for cut in list(self.watching):
                cut()
        return False  # Ctrl-C goes on to Python's own handler.


_console = functools.cache(_Console)


class Lifeline:
    """Calls `shut_down` once, whichever way the work ends.

    :param wanted: polled from another thread; False means that the work was abandoned
    :param stall_s: how long the work may stay away unannounced
    """

    def __init__(self, shut_down: Callable[[], None], wanted: Callable[[], bool], stall_s: float) -> None:
        self._shut_down, self._wanted, self._stall_s = shut_down, wanted, stall_s
        self._lock, self.ended = threading.RLock(), threading.Event()
        self._depth, self._deferred = 0, 0
        self._failure: RunError | None = None
        self._handlers: dict[int, Any] = {}
        self.expect(0)
        if _in_main_thread():
            self._handlers = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        atexit.register(self._cut_unattended)
        _console().watching.add(self._cut_unattended)
        threading.Thread(target=self._watch, name="bench lifeline", daemon=True).start()

    def expect(self, seconds: float) -> None:
        """Say that the work will be away for this long, on purpose."""
        self._due = time.monotonic() + seconds + self._stall_s

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Talk to the instruments undisturbed. It is refused once they have been shut down."""
        with self._undisturbed():
            if self.ended.is_set():
                raise RunError("the bench has been switched off")
            try:
                yield
            finally:
                self.expect(0)

    def cut(self, cause: RunError | None = None) -> None:
        """Shut down, unless that is done. `end` will raise the cause, and any failure to shut down."""
        with self._undisturbed():
            if not self.ended.is_set():
                self.ended.set()
                atexit.unregister(self._cut_unattended)
                self._failure = cause
                try:
                    self._shut_down()
                except RunError as error:
                    self._failure = RunError(f"{cause}. {error}") if cause else error
                finally:
                    _console().watching.discard(self._cut_unattended)

    def end(self) -> None:
        """Shut down, give the signals back, and raise any failure that has not been raised yet."""
        with self._undisturbed():
            try:
                self.cut()
            finally:
                for number, handler in self._handlers.items() if _in_main_thread() else ():
                    if signal.getsignal(number) == self._on_signal:
                        signal.signal(number, signal.SIG_DFL if handler is None else handler)
            failure, self._failure = self._failure, None
            if failure:
                self._deferred = 0  # An output that may be on matters more than a second Ctrl-C.
                raise failure

    def _cut_unattended(self, cause: RunError | None = None) -> None:
        """There may be nobody left to raise to, so a failure is printed."""
        with self._undisturbed():
            if not self.ended.is_set():
                self.cut(cause)
                if self._failure:
                    shout(f"warning: {self._failure}")

    @contextlib.contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """A signal waits, so that it cuts short neither a command nor the shutdown."""
        is_main = _in_main_thread()
        self._depth += is_main
        try:
            with self._lock:
                yield
        finally:
            self._depth -= is_main
            if is_main and self._deferred and not self._depth:
                number, self._deferred = self._deferred, 0
                self._on_signal(number, None)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._depth:
            self._deferred = number
            return
        self.end()
        if callable(handler := self._handlers[number]):
            handler(number, frame)
        else:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def _watch(self) -> None:
        while not self.ended.wait(_POLL_S):
            with self._lock:
                if not self._wanted():
                    self._cut_unattended()
                elif time.monotonic() > self._due:
                    self._cut_unattended(Trip(f"the diagram stalled for {self._stall_s:g} s"))


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
