"""A live bus, and a thread that takes in its frames as they come."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.can.dbc import can
from bdbattery.hardware.can.settings import CanSettings

MAX_FRAMES_PER_S = 10_000
"""Of the messages that the rig names, either way. A full bus at 1 Mbit/s carries 9,000 of eight bytes."""
_POLL_S = 0.05
_SEND_S = 0.5


class Bus:
    """:param take: is given each frame with its time on the monotonic clock, and says if it was of use"""

    def __init__(self, settings: CanSettings, take: Callable[[can.Message, float], bool]) -> None:
        if settings.interface is None:
            raise InputError(
                "[can] has no interface and channel, so it can only read a trace, given by --log"
            )
        self.port = f"{settings.interface} {settings.channel}"
        self.failures = 0
        """The error frames seen."""
        self._settings, self._take = settings, take
        self._bus: can.BusABC | None = None
        self._closing, self._lost = threading.Event(), ""

    def open(self) -> None:
        self.close()
        settings = self._settings
        options: dict[str, Any] = {"bitrate": settings.bitrate} if settings.bitrate else {}
        if settings.data_bitrate:
            options |= {"fd": True, "data_bitrate": settings.data_bitrate}
        logging.getLogger("can").setLevel(logging.ERROR)
        try:
            self._bus = can.Bus(settings.channel, settings.interface, ignore_config=True, **options)
        except Exception as error:  # Each maker's driver has its own errors for a missing device or library.
            raise InputError(f"cannot open {self.port}: {error}") from None
        self._closing.clear()
        self._lost = ""
        self._listener = threading.Thread(target=self._listen, args=[self._bus], name="CAN", daemon=True)
        self._listener.start()

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            self._closing.set()
            self._listener.join(timeout=5)
            with contextlib.suppress(can.CanError, OSError):
                bus.shutdown()

    def check(self) -> None:
        """Raise if frames are no longer taken in."""
        if self._lost:
            raise RunError(f"{self.port} is lost: {self._lost}")

    def send(self, frame: can.Message) -> None:
        assert self._bus and self._settings.send
        try:
            self._bus.send(frame, timeout=_SEND_S)
        except (can.CanError, OSError) as error:
            raise RunError(
                f"cannot send on {self.port}: {error}. Is another node there, at this bitrate?"
            ) from None

    def _listen(self, bus: can.BusABC) -> None:
        since, count = time.monotonic(), 0
        try:
            while not self._closing.is_set():
                if (frame := bus.recv(_POLL_S)) is None:
                    since, count = time.monotonic(), 0
                    continue
                now = time.monotonic()
                self.failures += frame.is_error_frame
                count += self._take(frame, now)
                if count > MAX_FRAMES_PER_S:
                    if now - since < 1:
                        raise RunError(
                            f"the rig's messages come at over {MAX_FRAMES_PER_S:,} frames a second"
                        )
                    since, count = now, 0
        except Exception as error:  # There is nobody in this thread to raise to.
            self._lost = str(error) or type(error).__name__
