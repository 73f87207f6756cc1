"""Shutting down when the program that drives the bench is signalled, exits, hangs or moves on."""

import atexit
import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from bdbattery.core.errors import RunError

STALL_S = 5.0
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


class Lifeline:
    """Calls `shut_down` once, whichever way the work ends.

    :param wanted: polled from another thread; False means that the work was abandoned
    """

    def __init__(self, shut_down: Callable[[], None], wanted: Callable[[], bool]) -> None:
        self._shut_down, self._wanted = shut_down, wanted
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._depth, self._deferred = 0, 0
        self._due = time.monotonic() + STALL_S
        self._failure: RunError | None = None
        self._handlers: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        atexit.register(self._end_unattended)
        threading.Thread(target=self._watch, name="bench lifeline", daemon=True).start()

    def expect(self, seconds: float) -> None:
        """Say that the work will be away for this long, on purpose."""
        self._due = time.monotonic() + seconds + STALL_S

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Talk to the instruments undisturbed. It is refused once they have been shut down."""
        with self._undisturbed():
            if self._ended.is_set():
                raise RunError("the bench has been switched off")
            try:
                yield
            finally:
                self.expect(0)

    def end(self) -> None:
        """Shut down, unless that is done, and raise any failure that nobody has been given yet."""
        with self._undisturbed():
            try:
                self._end_once()
            finally:
                if threading.current_thread() is threading.main_thread():
                    for number, handler in self._handlers.items():
                        if signal.getsignal(number) == self._on_signal:
                            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            failure, self._failure = self._failure, None
            if failure:
                self._deferred = 0  # An output that may be on matters more than a second Ctrl-C.
                raise failure

    def _end_once(self) -> None:
        if not self._ended.is_set():
            self._ended.set()
            atexit.unregister(self._end_unattended)
            try:
                self._shut_down()
            except RunError as error:
                self._failure = error

    def _end_unattended(self, cause: RunError | None = None) -> None:
        with self._undisturbed():
            if not self._ended.is_set():
                self._end_once()
                self._failure = self._failure or cause
                if self._failure:
                    shout(f"error: {self._failure}")

    @contextlib.contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """A signal waits, so that it cuts short neither a command nor the shutdown."""
        is_main = threading.current_thread() is threading.main_thread()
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
        while not self._ended.wait(_POLL_S):
            with self._lock:
                if not self._wanted():
                    self._end_unattended()
                elif time.monotonic() > self._due:
                    self._end_unattended(RunError(f"safety trip: the diagram stalled for {STALL_S:g} s"))
