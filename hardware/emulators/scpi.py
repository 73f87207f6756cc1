"""What emulated SCPI instruments share: the parser, the settings and the error queue."""

import re
from abc import abstractmethod
from collections import deque
from typing import Any, ClassVar

from bdbattery.hardware.emulators.battery import Battery
from bdbattery.hardware.emulators.device import LINE_FAULTS, Device, Reply

_DEFAULT_NODES = {"LEV", "IMM", "AMPL", "DC", "SCAL", "NEXT", "POS"}
_SHORT_FORMS = {"WDOG": "WDOG", "RZERO": "RZERO", "LEVEL": "LEV", "SMODE": "SMOD", "FIXED": "FIX"}
_HISTORY = 1000
_OFFSET_V = 0.012
"""A real IT6054C read 0.988 V at a setting of 1.00 V."""


class Refused(Exception):
    """Its argument goes into the error queue."""


def _short(word: str) -> str:
    """SCPI's short form: four letters, or three if the fourth is a vowel and more follow."""
    word = word.strip("\"' ").rstrip("1")
    return _SHORT_FORMS.get(word) or word[: 3 if len(word) > 4 and word[3] in "AEIOU" else 4]


def _canonical(header: str) -> str:
    nodes = [node for node in map(_short, header.strip(":?").split(":")) if node not in _DEFAULT_NODES]
    path = ":".join(nodes).removeprefix("SOUR:")
    return path.removesuffix(":STAT") if path in ("OUTP:STAT", "INP:STAT") else path


class ScpiDevice(Device):
    """`settings` holds the state by header, and `history` the latest commands."""

    faults: ClassVar[tuple[str, ...]] = (*LINE_FAULTS, "overflow", "error", "slow", "reads-high", "reads-low")
    identity: ClassVar[str]
    ending: ClassVar[str] = "\n"
    command_endings: ClassVar[str] = "\r\n"
    no_error: ClassVar[str] = '0,"No error"'
    switch: ClassVar[str] = "OUTP"
    slow_s = 0.15
    """How long a reading takes, with the fault `slow`."""
    rating_a: ClassVar[float]
    defaults: ClassVar[dict[str, Any]]
    bounds: ClassVar[dict[str, tuple[float, float]]]
    choices: ClassVar[dict[str, tuple[str, ...]]]

    def __init__(self, battery: Battery) -> None:
        super().__init__(battery)
        battery.connect(self.supply)
        self.settings = dict(self.defaults)
        self.history: deque[str] = deque(maxlen=_HISTORY)
        self.errors: deque[str] = deque(maxlen=10)
        self.heard_at = 0.0
        self._unread = ""

    @property
    def output_on(self) -> bool:
        return self.settings[self.switch]

    @abstractmethod
    def supply(self, unloaded_v: float) -> tuple[float, float]: ...

    def respond(self, received: bytes) -> list[Reply]:
        *lines, rest = re.split(f"[{self.command_endings}]", self._unread + received.decode("latin-1"))
        self._unread, replies, busy_s = rest[-4096:], [], 0.0
        if "error" in self.faults and self.strikes("error"):
            self.errors.append('-310,"System error"')
        for line in lines:
            answers = [answer for command in line.split(";") if (answer := self._answer(command.strip()))]
            if answers:
                busy_s += self.extra_s(line.upper())
                replies.append(Reply((";".join(answers) + self.ending).encode(), busy_s))
        return replies

    def extra_s(self, query: str) -> float:
        """How much longer than usual the reply takes."""
        return self.slow_s * (self.is_slow(query) and self.strikes("slow"))

    def is_slow(self, query: str) -> bool:
        return "MEAS" in query or "READ" in query

    def _answer(self, command: str) -> str | None:
        if not command:
            return None
        self.history.append(command)
        self.heard_at = self.battery.time_s
        header, _, argument = command.upper().partition(" ")
        try:
            if "\n" in command:  # Where it ends nothing, it joins two commands into nonsense.
                raise Refused('-113,"Undefined header"')
            if header.endswith("?"):
                return self.query(_canonical(header))
            self.set(_canonical(header), argument.strip())
        except Refused as refused:
            self.errors.append(str(refused))
        return None

    def query(self, header: str) -> str:
        if header == "*IDN":
            return self.identity
        if header == "*OPC":
            return "1"
        if header == "SYST:ERR":
            return self.errors.popleft() if self.errors else self.no_error
        value = self._setting(header)
        if isinstance(value, tuple):
            return ",".join(value)
        return (
            f"{value:.6E}"
            if isinstance(value, float)
            else str(int(value) if isinstance(value, bool) else value)
        )

    def set(self, header: str, argument: str) -> None:
        if header == "*RST":
            self.settings = dict(self.defaults)
        elif header == "*CLS":
            self.errors.clear()
        elif header not in ("SYST:LOC", "SYST:REM"):
            self.settings[header] = self._parsed(header, argument)

    def _setting(self, header: str) -> Any:
        if header not in self.settings:
            raise Refused('-113,"Undefined header"')
        return self.settings[header]

    def _parsed(self, header: str, argument: str) -> Any:
        present = self._setting(header)
        try:
            if isinstance(present, bool):
                return {"ON": True, "1": True, "OFF": False, "0": False}[argument]
            if isinstance(present, float):
                low, high = self.bounds[header]
                if not low <= float(argument) <= high:
                    raise Refused('-222,"Data out of range"')
                return float(argument)
            options = {choice: choice for choice in self.choices[header]}
            words = tuple(options[_canonical(word)] for word in argument.split(","))
            return words if isinstance(present, tuple) else words[0]
        except (KeyError, ValueError):
            raise Refused('-104,"Data type error"') from None

    def _measured(self) -> dict[str, float]:
        if self.strikes("overflow"):
            return {"VOLT": 9.91e37, "CURR": 9.91e37}
        seen = self.battery.read()
        offset_v = _OFFSET_V * (bool(self.pending("reads-high")) - bool(self.pending("reads-low")))
        return {"VOLT": float(seen.cell_v.sum()) + offset_v, "CURR": seen.current_a}
