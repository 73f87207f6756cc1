"""The time that a bench keeps: the computer's, or an emulator's."""

import time

from bdbattery.core.errors import RunError
from bdbattery.hardware.link import Link, LinkError


class Clock:
    def now(self) -> float:
        return time.monotonic()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(moment - self.now(), 0))

    def close(self) -> None:
        return


class EmulatedClock(Clock):
    """To sleep is to move the emulated bench on, so a run goes as fast as it can and is never late."""

    def __init__(self, port: str) -> None:
        self._link, self._now = Link(port, 115200), 0.0
        self._link.open()

    def now(self) -> float:
        return self._now

    def sleep_until(self, moment: float) -> None:
        if moment > self._now:
            try:
                self._link.ask(f"{moment - self._now!r}\n", float, timeout_s=10)
            except LinkError as error:
                raise RunError(f"the emulator's clock is lost: {error}") from None
            self._now = moment

    def close(self) -> None:
        self._link.close()
