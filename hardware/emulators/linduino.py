"""A Linduino with the plain DC590 sketch, and the chain of LTC6811 chips on its SPI port."""

import math
import string
from collections import deque
from functools import partial

from bdbattery.hardware.emulators.battery import Battery, Terminals
from bdbattery.hardware.emulators.chip import REFERENCE_V, Chip, sealed
from bdbattery.hardware.emulators.device import LINE_FAULTS, Device, Reply

SENSOR_GPIO, SENSOR_ZERO_V = 1, 2.5
THERMISTOR_GPIO = 3
"""10 kΩ with β = 3435 K, under 10 kΩ, on the first cell of each chip."""

_CHARACTER_S = 10 / 115200
_USB_GAP_S = 0.008
_RING = 63
_ARGUMENTS = {"S": 2, "T": 2, "D": 4, "M": 1}
_IDENTITY = b"USBSPI,PIC,01,01,DC,DC590," + b"-" * 22 + b"\n\0"
_OPEN_PIN = 1


class Linduino(Device):
    """It keeps its own time, a character at a time, so that the chips' short delays are exact.

    :param sensor_v_per_a: the gain of the current sensor on the nearest chip
    :param real_time: whether replies take the time that they would on the line
    """

    faults = (*LINE_FAULTS, "cleared", "reset", "open-wire", "self-test")
    late_s = 0.4

    def __init__(self, battery: Battery, sensor_v_per_a: float, real_time: bool) -> None:
        super().__init__(battery)
        self.chips = [Chip(partial(self._inputs, chip)) for chip in range(math.ceil(battery.cells / 12))]
        self.overflowed = 0
        self._gain, self._real_time = sensor_v_per_a, real_time
        self._now = self._line_free_at = 0.0
        self._queued: deque[float] = deque()
        self._command, self._printed = "", b""
        self._listening: list[Chip] | None = None
        self._sent, self._to_read = b"", b""
        self._seen: dict[bool, Terminals] = {}

    def respond(self, received: bytes) -> list[Reply]:
        arrival, self._seen = self.battery.time_s, {}
        if self.strikes("reset"):
            self.chips[-1].reset()
        self.chips[0].open_pin = _OPEN_PIN if self.pending("open-wire") else None
        self.chips[0].broken_adc = bool(self.pending("self-test"))
        if received:
            arrival = max(arrival, self._line_free_at if self._real_time else self._now + _USB_GAP_S)
        for character in received.decode("latin-1"):
            arrival = self._line_free_at = arrival + _CHARACTER_S
            while self._queued and self._queued[0] <= arrival:
                self._queued.popleft()
            if len(self._queued) >= _RING:
                self.overflowed += 1
                continue
            self._now = max(self._now, arrival)
            self._queued.append(self._now)
            self._take(character)
        for chip in self.chips:
            chip.age(self.battery.time_s)
        self.battery.bleed[:] = [on for chip in self.chips for on in chip.switches][: self.battery.cells]
        printed, self._printed = self._printed, b""
        return [Reply(printed, self._real_time * (self._now - self.battery.time_s))] if printed else []

    def flipped(self, data: bytes) -> bytes:
        """A bit of the SPI data, so that the reply is still good hex."""
        if chr(data[2]) not in string.hexdigits:
            return super().flipped(data)
        return data[:2] + b"%X" % (int(data[2:3], 16) ^ 1) + data[3:]

    def _take(self, character: str) -> None:
        self._command += character
        letter, argument = self._command[0], self._command[1:]
        if len(argument) < _ARGUMENTS.get(letter, 0):
            return
        self._command = ""
        value = int("0" + "".join(c if c in string.hexdigits else "0" for c in argument), 16)
        if letter == "S":
            self._clock(value)
        elif letter in "RT":
            self._print(b"%02X" % self._clock(value))
        elif letter == "x":
            self._select()
        elif letter == "X":
            self._deselect()
        elif letter == "D":
            self._now += value / 1000
        elif letter == "H":
            self._now = max(self._now, *(min(chip.busy_until, self._now + 1) for chip in self.chips))
        elif letter in "ZPi":
            self._print({"Z": b"\n", "P": b"P", "i": _IDENTITY}[letter])
            self._now += 0.005 * (letter == "P")

    def _print(self, text: bytes) -> None:
        self._printed += text
        self._now += len(text) * _CHARACTER_S

    def _select(self) -> None:
        if self._listening is None:
            self._listening, self._sent, self._to_read = [], b"", b""
            for chip in self.chips:
                if not chip.select(self._now):
                    break
                self._listening.append(chip)

    def _clock(self, byte: int) -> int:
        if not all(chip.clocked(self._now) for chip in self._listening or ()):
            self._listening, self._to_read = [], b""
        if not self._listening:
            return 0xFF
        answer, self._to_read = self._to_read[:1] or b"\xff", self._to_read[1:]
        self._sent = (self._sent + bytes([byte]))[: 4 + 8 * 64]
        if len(self._sent) == 4 and self._sent == sealed(self._sent[:2]):
            code = int.from_bytes(self._sent[:2])
            # A conversion command that is lost leaves the registers as they were.
            if not (code & ~0x197 in (0x260, 0x468) and self.strikes("cleared")):
                self._to_read = b"".join(chip.command(code, self._now) for chip in self._listening)
        return answer[0]

    def _deselect(self) -> None:
        if self._listening and self._sent[:4] == sealed(b"\x00\x01"):
            data = self._sent[4:]
            for chip in self._listening:  # The data shifts along the chain, so the nearest has the last.
                chip.configure(data[-8:], self._now)
                data = data[:-8]
        self._listening = None

    def _inputs(self, chip: int, bleeding: bool) -> list[float]:
        if bleeding not in self._seen:
            self._seen[bleeding] = self.battery.read(pause_bleeding=not bleeding)
        seen = self._seen[bleeding]
        cells = [*seen.cell_v[12 * chip : 12 * chip + 12].tolist(), *[0.0] * 12][:12]
        ratio = math.exp(3435 * (1 / (seen.temperature_c[12 * chip] + 273.15) - 1 / 298.15))
        gpio = [0.0] * 5
        gpio[SENSOR_GPIO - 1] = 0.0 if chip else SENSOR_ZERO_V + self._gain * seen.current_a
        gpio[THERMISTOR_GPIO - 1] = REFERENCE_V * ratio / (1 + ratio)
        return cells + gpio
