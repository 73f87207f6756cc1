"""A serial port that speaks in lines, and never takes a late reply for the answer to a later question."""

import contextlib
import errno
import io
import re
import select
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import serial

from bdbattery.core.errors import InputError, RunError

ATTEMPTS = 3
_LONGEST_LINE, _LONGEST_READ = 4096, 2**18
_POLL_S, _STRAGGLER_S = 0.001, 0.15
_BITS_PER_CHARACTER = 10

T = TypeVar("T")


class LinkError(RunError):
    """A reply was missing or damaged, so asking again may help."""


class NoReply(LinkError):
    """Nothing at all came in time."""


def retried(action: Callable[[], T]) -> T:
    """The result of `action`, which gets a bounded number of attempts."""
    for _ in range(ATTEMPTS - 1):
        with contextlib.suppress(LinkError):
            return action()
    return action()


class Link:
    """One instrument's port: a device or any pyserial URL."""

    def __init__(self, port: str, baud: int) -> None:
        self.port, self.baud = port, baud
        self.failures = 0
        self._serial: serial.SerialBase | None = None
        self._unread = b""
        self._landmark: tuple[str, str] | None = None
        self._in_step, self._landmarks_asked = True, 0

    def open(self) -> None:
        self.close()
        try:
            self._serial = serial.serial_for_url(
                self.port, self.baud, timeout=0, write_timeout=1, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open {self.port}: {_why_not(error)}") from None
        self._unread, self._in_step = b"", self._landmark is None

    def close(self) -> None:
        if self._serial:
            with contextlib.suppress(OSError):
                self._serial.close()
        self._serial = None

    def use_landmark(self, request: str, reply: str) -> None:
        """Name a request whose reply is like no other. After a failure, all that precedes it is dropped."""
        self._landmark = request, reply

    def expect_strays(self) -> None:
        """Say that lines may still come which answer nothing, so that they are dropped as after a failure."""
        self._in_step = False

    def write(self, text: str) -> None:
        with self._port() as port:
            port.write(text.encode("ascii"))

    def ask(self, request: str, parse: Callable[[str], T], timeout_s: float, *, blank: bool = False) -> T:
        """Send a request and parse its reply. `parse` raises `ValueError` for one that is damaged.

        :param blank: whether an empty line is a reply
        """
        try:
            self.lines()
            if not self._in_step:
                self._get_in_step(timeout_s)
            self._unread, self._in_step = b"", False
            self.write(request)
            sending_s = len(request) * _BITS_PER_CHARACTER / self.baud
            reply = self.await_line(lambda line: line or blank, timeout_s + sending_s)
            try:
                value = parse(reply)
            except ValueError as error:
                raise LinkError(f"{self.port} sent {reply[:80]!a}: {error}") from None
        except LinkError:
            self.failures += 1
            raise
        self._in_step = True
        return value

    def lines(self, timeout_s: float = 0) -> list[str]:
        """The lines that have arrived, each ended by CR or LF. It waits only if nothing new has come."""
        *whole, rest = re.split(rb"\r\n?|\n", self._unread + self._read(timeout_s))
        self._unread = rest[-_LONGEST_LINE:]
        return [_text(line) for line in whole]

    def await_line(self, wanted: Callable[[str], object], timeout_s: float) -> str:
        """The first line that is `wanted`. Any that arrive with it or before it are dropped."""
        deadline, other = time.monotonic() + timeout_s, ""
        while True:
            # There is one look after the deadline, since it may be this process that was late.
            left_s = max(deadline - time.monotonic(), 0)
            for line in self.lines(left_s):
                if wanted(line):
                    return line
                other = line or other
            if not left_s:
                break
        if other := other or _text(self._unread):
            raise LinkError(f"{self.port} sent {other[:80]!a}")
        raise NoReply(f"no reply from {self.port}")

    def _get_in_step(self, timeout_s: float) -> None:
        if self._landmark:
            request, reply = self._landmark
            self._landmarks_asked += 1
            self.write(request)
            self.await_line(lambda line: line.endswith(reply), timeout_s)
            # That may have answered an earlier request, so the later answers are given time to come.
            with contextlib.suppress(LinkError):
                for _ in range(self._landmarks_asked - 1):
                    self.await_line(lambda line: line.endswith(reply), _STRAGGLER_S)
            self._landmarks_asked = 0

    def _read(self, timeout_s: float) -> bytes:
        with self._port() as port:
            if timeout_s:
                # Changing pyserial's own timeout would set the whole port up again.
                try:
                    select.select([port], [], [], timeout_s)
                except io.UnsupportedOperation:  # A COM port, and some URLs, have nothing to wait on.
                    time.sleep(min(timeout_s, _POLL_S))
            # One read of a terminal gives 4 kB at most, and a backlog left behind would be stale data.
            received = chunk = port.read(_LONGEST_READ)
            while len(chunk) > _LONGEST_LINE // 4 and len(received) < _LONGEST_READ:
                received += (chunk := port.read(_LONGEST_READ))
            return received

    @contextlib.contextmanager
    def _port(self) -> Iterator[serial.SerialBase]:
        if self._serial is None:
            raise LinkError(f"{self.port} is closed")
        try:
            yield self._serial
        except Exception as error:  # pyserial lets termios.error through, which is no OSError.
            raise LinkError(f"lost {self.port}: {error}") from None


def _text(line: bytes) -> str:
    return line.decode("latin-1").strip("\0 \t")


def _why_not(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        from serial.tools.list_ports import comports

        ports = ", ".join(sorted(port.device for port in comports())) or "none"
        return f"there is no such port. Is it plugged in? Serial ports on this computer: {ports}"
    if code in (errno.EACCES, errno.EPERM):
        return "no permission. On Linux, join the group that owns it (often dialout) and log in again"
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "another program is using it"
    if isinstance(error.__context__, ConnectionRefusedError):
        return "there is no such port: the connection was refused"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return "it is not a serial port"
    return str(error)
