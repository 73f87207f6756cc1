"""A daisy chain of LTC6811-1 chips: commands, register groups and their PECs."""

import math
import struct
from collections.abc import Sequence
from enum import IntEnum

from bdbattery.hardware.dc590 import Bridge, frame
from bdbattery.hardware.link import LinkError

_GROUP = 6
_BLOCK = _GROUP + 2
_CLEARED = 0xFFFF
_PULSE = frame(b"\xff")
_GPIO_RELEASED, _REFON = 0xF8, 0x04
_READ_BACK_AS_WRITTEN = bytes([0x05, 0xFF, 0xFF, 0xFF, 0xFF, 0x0F])
"""GPIO, DTEN and DCTO read as the pin levels and the time left."""
_REFERENCE_UP_MS = 5


class Command(IntEnum):
    """Conversions are of all channels at 7 kHz, with balancing paused while they measure."""

    WRCFGA = 0x001
    RDCFGA = 0x002
    RDCVA = 0x004
    RDCVB = 0x006
    RDCVC = 0x008
    RDCVD = 0x00A
    RDAUXA = 0x00C
    RDAUXB = 0x00E
    RDSTATA = 0x010
    RDSTATB = 0x012
    CLRCELL = 0x711
    CLRAUX = 0x712
    DIAGN = 0x715
    ADCV = 0x360
    ADAX = 0x560
    ADSTAT = 0x568
    ADCVAX = 0x56F
    ADOW_UP = 0x368
    ADOW_DOWN = 0x328
    CVST_1 = 0x327
    CVST_2 = 0x347


CELL_GROUPS = (Command.RDCVA, Command.RDCVB, Command.RDCVC, Command.RDCVD)
AUX_GROUPS = (Command.RDAUXA, Command.RDAUXB)
_CONVERSION_MS = 4
"""The longest, ADCVAX, takes 3.1 ms."""


def pec(data: bytes) -> bytes:
    remainder = 0x0010
    for byte in data:
        remainder ^= byte << 7
        for _ in range(8):
            remainder = ((remainder << 1) ^ (0x4599 if remainder & 0x4000 else 0)) & 0x7FFF
    return (remainder << 1).to_bytes(2)


def with_pec(data: bytes) -> bytes:
    return data + pec(data)


def command_frame(command: int) -> bytes:
    return with_pec(command.to_bytes(2))


def volts(count: int) -> float:
    return math.nan if count == _CLEARED else count / 10_000


def configuration(bleeding: Sequence[bool]) -> bytes:
    """REFON is set, so that a reset shows. The discharge timer is not, so the watchdog ends any bleeding."""
    switches = sum(on << cell for cell, on in enumerate(bleeding))
    return bytes([_GPIO_RELEASED | _REFON, 0, 0, 0]) + switches.to_bytes(2, "little")


class Chain:
    """Every list has one entry for each chip, nearest first."""

    def __init__(self, bridge: Bridge, chips: int) -> None:
        self.bridge, self.chips = bridge, chips
        self._rouse = _PULSE * chips

    def wake(self) -> None:
        """From sleep. Each chip needs 400 µs, and those before it may have gone idle meanwhile."""
        for awake in range(self.chips):
            self.bridge.run(_PULSE * (awake + 1), bytes, pause_ms=1)

    def configure(self, groups: Sequence[bytes], *, from_reset: bool) -> None:
        data = b"".join(with_pec(group) for group in reversed(groups))
        script = self._rouse + frame(command_frame(Command.WRCFGA) + data)
        self.bridge.run(script, bytes, pause_ms=_REFERENCE_UP_MS if from_reset else 0)
        self.verify(groups)

    def verify(self, groups: Sequence[bytes]) -> None:
        for chip, (written, found) in enumerate(zip(groups, self.read(Command.RDCFGA), strict=True), 1):
            if any((a ^ b) & mask for a, b, mask in zip(written, found, _READ_BACK_AS_WRITTEN, strict=True)):
                raise LinkError(f"chip {chip} does not hold its configuration; it may have reset")

    def convert(self, command: Command, *clears: Command) -> None:
        """Clear registers first, so that a conversion that never happened cannot pass for a fresh one."""
        script = self._rouse + "".join(frame(command_frame(each)) for each in (*clears, command))
        self.bridge.run(script, bytes, pause_ms=_CONVERSION_MS)

    def read(self, command: Command) -> list[bytes]:
        size = _BLOCK * self.chips
        return self.bridge.run(self._rouse + frame(command_frame(command), size), _groups, size)

    def counts(self, commands: Sequence[Command]) -> list[list[int]]:
        """The 16-bit words of several register groups."""
        by_chip = zip(*(self.read(command) for command in commands), strict=True)
        return [list(struct.unpack(f"<{3 * len(commands)}H", b"".join(groups))) for groups in by_chip]


def _groups(data: bytes) -> list[bytes]:
    blocks = [data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK)]
    for chip, block in enumerate(blocks, 1):
        if block != with_pec(block[:_GROUP]):
            stuck = set(block) in ({0x00}, {0xFF})
            hint = ", which does not answer. Check its supply, the cable, chips and spi_mode" if stuck else ""
            raise ValueError(f"bad PEC from chip {chip}{hint}")
    return [block[:_GROUP] for block in blocks]
