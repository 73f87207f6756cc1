"""One LTC6811-1. It shares no code with the driver, so that each can catch the other's mistakes."""

import math
import struct
from collections.abc import Callable, Sequence

WAKE_S, READY_S, IDLE_S, SLEEP_S, REFERENCE_UP_S = 300e-6, 10e-6, 5.5e-3, 2.0, 3.5e-3
REFERENCE_V = 3.0
_CLEARED = 0xFFFF
_DEFAULT_CONFIGURATION = bytes([0xF8, 0, 0, 0, 0, 0])
_READS = {0x004: 0, 0x006: 3, 0x008: 6, 0x00A: 9, 0x00C: 12, 0x00E: 15, 0x010: 18, 0x012: 21}
"""Where each group starts among the results: 12 cells, 5 GPIOs, VREF2, SC, ITMP, VA and VD."""
_CELLS, _AUX, _STATUS = range(12), range(12, 18), range(18, 22)
_CLEARS = {0x711: _CELLS, 0x712: _AUX, 0x713: _STATUS}
_CONVERSION_US = ((12807, 1113, 2335, 201317), (7222, 1288, 3033, 4430))
"""All cells or all GPIOs, by ADCOPT and MD."""
_SELF_TEST = {(0, 1): (0x9565, 0x6A9A), (1, 1): (0x9553, 0x6AAC)}


def _crc_table() -> list[int]:
    table = []
    for byte in range(256):
        value = byte << 7
        for _ in range(8):
            value = value << 1 ^ (0xC599 if value & 0x4000 else 0)
        table.append(value)
    return table


_TABLE = _crc_table()


def sealed(data: bytes) -> bytes:
    value = 16
    for byte in data:
        value = (value << 8 ^ _TABLE[(value >> 7 ^ byte) & 0xFF]) & 0x7FFF
    return data + struct.pack(">H", 2 * value)


class Chip:
    """:param inputs: gives the 12 cells' and the 5 GPIOs' voltages, with bleeding allowed or paused"""

    def __init__(self, inputs: Callable[[bool], Sequence[float]]) -> None:
        self._inputs = inputs
        self.open_pin: int | None = None
        self.broken_adc = False
        self._pulls = 0
        self._asleep, self._ready_at, self._active_at, self._commanded_at = True, 0.0, -math.inf, 0.0
        self.reset()

    def reset(self) -> None:
        self.configuration = _DEFAULT_CONFIGURATION
        self._results = [_CLEARED] * 22
        self._converting: tuple[float, dict[int, int]] = (0.0, {})
        self._mux_failed, self._reference_at = True, math.inf

    @property
    def switches(self) -> list[bool]:
        bits = int.from_bytes(self.configuration[4:], "little")
        return [bool(bits >> cell & 1) for cell in _CELLS]

    @property
    def busy_until(self) -> float:
        return self._converting[0]

    def age(self, now: float) -> None:
        done_at, results = self._converting
        if results and now >= done_at:
            for index, count in results.items():
                self._results[index] = count
            self._converting = (0.0, {})
        if not self._asleep and now - self._commanded_at > SLEEP_S:
            self._asleep, self.configuration, self._reference_at = True, _DEFAULT_CONFIGURATION, math.inf

    def select(self, now: float) -> bool:
        """CS falls. If the port was not ready, this only wakes it: the frame is lost and goes no further."""
        self.age(now)
        if self._asleep:
            self._asleep, self._commanded_at, self._ready_at = False, now, now + WAKE_S
        elif now - self._active_at > IDLE_S:
            self._ready_at = now + READY_S
        self._active_at = now
        return now >= self._ready_at

    def clocked(self, now: float) -> bool:
        """Whether the port is still up, in the middle of a frame."""
        still_up, self._active_at = now - self._active_at <= IDLE_S, now
        return still_up

    def configure(self, block: bytes, now: float) -> None:
        if len(block) == 8 and block == sealed(block[:6]):
            self.configuration = block[:6]
            self._reference_at = min(self._reference_at, now + REFERENCE_UP_S) if block[0] & 4 else math.inf

    def command(self, code: int, now: float) -> bytes:
        """Act on a command whose PEC was good, and give what it reads."""
        self.age(now)
        self._commanded_at = now
        if code == 0x002:
            # A GPIO bit reads as the pin's level, and DTEN as its own pin's.
            levels = sum((v > 1.5) << 3 + i for i, v in enumerate(self._pins(True)[12:]))
            return sealed(bytes([levels | self.configuration[0] & 0x05]) + self.configuration[1:])
        if code in _READS:
            counts = self._results[_READS[code] :][:3]
            if code == 0x012:
                return sealed(
                    struct.pack("<H", counts[0]) + self._flags() + bytes([0x10 | 2 * self._mux_failed])
                )
            return sealed(struct.pack("<3H", *counts))
        if code == 0x714:
            return bytes([0 if self._converting[1] else 0xFF]) * 8
        for index in _CLEARS.get(code, ()):
            self._results[index] = _CLEARED
        if code in (0x713, 0x715):
            self._mux_failed = code == 0x713
        elif code not in _CLEARS and code & 0x600:
            self._convert(code & ~0x180, code >> 7 & 3, now)
        return b""

    def _convert(self, code: int, mode: int, now: float) -> None:
        option, selector, bleeding = self.configuration[0] & 1, code & 7, bool(code & 0x10)
        cells = [selector - 1, selector + 5] if 0 < selector < 7 else _CELLS
        length, inputs = 1.0, self._pins(bleeding)
        volts = [*inputs, REFERENCE_V, sum(inputs[:12]) / 20, (25 + 273) * 75e-4, 5.0, 3.3]
        if code in (0x227, 0x247):
            pattern = _SELF_TEST.get((option, mode), (0x9555, 0x6AAA))[code == 0x247]
            volts, channels = [(pattern - self.broken_adc) * 1e-4] * 12, list(_CELLS)
        elif code & ~0x17 == 0x260:
            channels = list(cells)
        elif code & ~0x57 == 0x228:
            channels = list(cells)
            self._pull(volts, up=bool(code & 0x40), settles_at_once=(option, mode) == (0, 3))
        elif code & ~0x10 == 0x46F:
            length, channels = 1.342, [*_CELLS, 12, 13]
        elif code & ~7 == 0x460:
            channels = list(_AUX[selector - 1 : selector] if selector else _AUX)
        elif code & ~7 == 0x468:
            length, channels = 0.67, list(_STATUS[selector - 1 : selector] if selector else _STATUS)
        else:
            return
        start = max(now, min(self._reference_at, now + REFERENCE_UP_S))
        results = {index: min(max(round(volts[index] * 1e4), 0), 0xDFFF) for index in channels}
        self._converting = (start + length * _CONVERSION_US[option][mode] * 1e-6, results)

    def _pins(self, bleeding: bool) -> list[float]:
        volts = list(self._inputs(bleeding))
        return volts[:12] + [v * (self.configuration[0] >> 3 + i & 1) for i, v in enumerate(volts[12:])]

    def _pull(self, volts: list[float], *, up: bool, settles_at_once: bool) -> None:
        """An open pin's filter capacitor charges by 0.1 V with each run in one direction."""
        sign = 1 if up else -1
        self._pulls = (self._pulls if self._pulls * sign > 0 else 0) + sign * (10 if settles_at_once else 1)
        if (pin := self.open_pin) is None:
            return
        if pin in (0, 12):
            if abs(self._pulls) >= 2 and up == (pin == 0):
                volts[min(pin, 11)] = 0.0
        else:
            volts[pin - 1] += 0.1 * self._pulls
            volts[pin] -= 0.1 * self._pulls

    def _flags(self) -> bytes:
        thresholds = int.from_bytes(self.configuration[1:4], "little")
        under, over = 16 * ((thresholds & 0xFFF) + 1), 16 * (thresholds >> 12)
        bits = sum(((v < under) | (v > over) << 1) << 2 * cell for cell, v in enumerate(self._results[:12]))
        return bits.to_bytes(3, "little")
