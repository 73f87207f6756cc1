"""What every emulated instrument has: bytes in, bytes out, and faults that can be injected."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from bdbattery.core.errors import unknown
from bdbattery.hardware.emulators.battery import Battery

LINE_FAULTS = ("flip", "short", "late", "noise", "drop", "silent")


class Reply(NamedTuple):
    data: bytes
    after_s: float = 0.0
    """The real time that passes before it is sent."""


class Device(ABC):
    faults: ClassVar[tuple[str, ...]] = LINE_FAULTS
    late_s: ClassVar[float] = 1.2
    """Longer than a driver waits."""

    def __init__(self, battery: Battery) -> None:
        self.battery = battery
        self._pending = dict.fromkeys(self.faults, 0.0)

    def inject(self, fault: str, count: float = 1) -> None:
        """Let a fault strike the next `count` times that it can. `math.inf` is for good, and 0 mends it."""
        if fault not in self.faults:
            raise unknown("fault", fault, self.faults)
        self._pending[fault] = count

    def pending(self, fault: str) -> float:
        """How many more times it will strike."""
        return self._pending[fault]

    def strikes(self, fault: str) -> bool:
        struck = self._pending[fault] > 0
        self._pending[fault] -= struck
        return struck

    def exchange(self, received: bytes) -> list[Reply]:
        """Take bytes from the port, if any have come, and give what is to go back."""
        if self.strikes("silent") if received else self.pending("silent"):
            self.respond(b"")
            return []
        return [self._damaged(reply) for reply in self.respond(received)]

    @abstractmethod
    def respond(self, received: bytes) -> list[Reply]:
        """It is also called with nothing, as time passes."""

    def _damaged(self, reply: Reply) -> Reply:
        data, after_s = reply
        if self.strikes("drop"):
            return Reply(b"")
        if len(data) > 2:
            if self.strikes("flip"):
                data = self.flipped(data)
            if self.strikes("short"):
                data = data[: len(data) // 2]
            if self.strikes("noise"):
                data = b"\xf0~\n\x15" + data
            if self.strikes("late"):
                after_s += self.late_s
        return Reply(data, after_s)

    def flipped(self, data: bytes) -> bytes:
        """Text with no checksum: a bit that turns one digit into another cannot be detected, so not that."""
        return bytes([data[0] ^ 0x40]) + data[1:]
