"""A Keithley 2400 and an ITECH IT6000C, with the habits that can harm a cell."""

import math
import re
from abc import abstractmethod
from collections import deque
from typing import Any, ClassVar

from bdbattery.hardware.emulators.battery import Battery
from bdbattery.hardware.emulators.device import LINE_FAULTS, Device, Reply

_DEFAULT_NODES = {"LEV", "IMM", "AMPL", "DC", "SCAL", "NEXT", "POS"}
_SHORT_FORMS = {"WDOG": "WDOG", "RZERO": "RZERO", "LEVEL": "LEV", "SMODE": "SMOD"}
_HISTORY = 1000


class _Refused(Exception):
    """Its argument goes into the error queue."""


def _short(word: str) -> str:
    """SCPI's short form: four letters, or three if the fourth is a vowel and more follow."""
    word = word.strip("\"' ").rstrip("1")
    return _SHORT_FORMS.get(word) or word[: 3 if len(word) > 4 and word[3] in "AEIOU" else 4]


def _canonical(header: str) -> str:
    nodes = [node for node in map(_short, header.strip(":?").split(":")) if node not in _DEFAULT_NODES]
    path = ":".join(nodes).removeprefix("SOUR:")
    return "OUTP" if path == "OUTP:STAT" else path


class ScpiDevice(Device):
    """`settings` holds the state by header, and `history` the latest commands."""

    faults = (*LINE_FAULTS, "overflow", "error")
    identity: ClassVar[str]
    ending: ClassVar[str]
    rating_a: ClassVar[float]
    defaults: ClassVar[dict[str, Any]]
    bounds: ClassVar[dict[str, tuple[float, float]]]
    choices: ClassVar[dict[str, tuple[str, ...]]]

    def __init__(self, battery: Battery) -> None:
        super().__init__(battery)
        battery.supply = self.supply
        self.settings = dict(self.defaults)
        self.history: deque[str] = deque(maxlen=_HISTORY)
        self.errors: deque[str] = deque(maxlen=10)
        self.heard_at = 0.0
        self._unread = ""

    @property
    def output_on(self) -> bool:
        return self.settings["OUTP"]

    @abstractmethod
    def supply(self, unloaded_v: float) -> tuple[float, float]: ...

    def respond(self, received: bytes) -> list[Reply]:
        *lines, rest = re.split(r"[\r\n]", self._unread + received.decode("latin-1"))
        self._unread, replies = rest[-4096:], []
        if self.strikes("error"):
            self.errors.append('-310,"System error"')
        for line in lines:
            answers = [answer for command in line.split(";") if (answer := self._answer(command.strip()))]
            if answers:
                replies.append(Reply((";".join(answers) + self.ending).encode()))
        return replies

    def _answer(self, command: str) -> str | None:
        if not command:
            return None
        self.history.append(command)
        self.heard_at = self.battery.time_s
        header, _, argument = command.upper().partition(" ")
        try:
            if header.endswith("?"):
                return self.query(_canonical(header))
            self.set(_canonical(header), argument.strip())
        except _Refused as refused:
            self.errors.append(str(refused))
        return None

    def query(self, header: str) -> str:
        if header == "*IDN":
            return self.identity
        if header == "*OPC":
            return "1"
        if header == "SYST:ERR":
            return self.errors.popleft() if self.errors else '0,"No error"'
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
            raise _Refused('-113,"Undefined header"')
        return self.settings[header]

    def _parsed(self, header: str, argument: str) -> Any:
        present = self._setting(header)
        try:
            if isinstance(present, bool):
                return {"ON": True, "1": True, "OFF": False, "0": False}[argument]
            if isinstance(present, float):
                low, high = self.bounds[header]
                if not low <= float(argument) <= high:
                    raise _Refused('-222,"Data out of range"')
                return float(argument)
            options = {choice: choice for choice in self.choices[header]}
            words = tuple(options[_canonical(word)] for word in argument.split(","))
            return words if isinstance(present, tuple) else words[0]
        except (KeyError, ValueError):
            raise _Refused('-104,"Data type error"') from None

    def _measured(self) -> dict[str, float]:
        if self.strikes("overflow"):
            return {"VOLT": 9.91e37, "CURR": 9.91e37}
        seen = self.battery.read()
        return {"VOLT": float(seen.cell_v.sum()), "CURR": seen.current_a}


class Keithley(ScpiDevice):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,EMULATED,C32"
    ending = "\r"
    rating_a = 1.05
    defaults: ClassVar = {
        "OUTP": False,
        "OUTP:SMOD": "NORM",
        "FUNC": "VOLT",
        "VOLT": 0.0,
        "CURR": 0.0,
        "VOLT:MODE": "FIX",
        "CURR:MODE": "FIX",
        "VOLT:RANG": 21.0,
        "CURR:RANG": rating_a,
        "VOLT:RANG:AUTO": True,
        "CURR:RANG:AUTO": True,
        "SENS:VOLT:PROT": 21.0,
        "SENS:CURR:PROT": 105e-6,
        "SENS:VOLT:RANG": 21.0,
        "SENS:CURR:RANG": 105e-6,
        "SENS:VOLT:RANG:AUTO": True,
        "SENS:CURR:RANG:AUTO": True,
        "SENS:VOLT:NPLC": 1.0,
        "SENS:CURR:NPLC": 1.0,
        "SENS:FUNC": ("CURR",),
        "SENS:FUNC:CONC": True,
        "SYST:RSEN": False,
        "FORM:ELEM": ("VOLT", "CURR", "RES", "TIME", "STAT"),
    }
    bounds: ClassVar = {
        **dict.fromkeys(("VOLT", "VOLT:RANG", "SENS:VOLT:PROT", "SENS:VOLT:RANG"), (-21, 21)),
        **dict.fromkeys(("CURR", "CURR:RANG", "SENS:CURR:PROT", "SENS:CURR:RANG"), (-rating_a, rating_a)),
        **dict.fromkeys(("SENS:VOLT:NPLC", "SENS:CURR:NPLC"), (0.01, 10)),
    }
    choices: ClassVar = {
        "OUTP:SMOD": ("HIMP", "NORM", "ZERO", "GUAR"),
        "FUNC": ("VOLT", "CURR"),
        "VOLT:MODE": ("FIX",),
        "CURR:MODE": ("FIX",),
        "SENS:FUNC": ("VOLT", "CURR", "RES"),
        "FORM:ELEM": defaults["FORM:ELEM"],
    }

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["OUTP"]:  # Any other off state is a source of 0 V.
            return (0.0 if s["OUTP:SMOD"] == "HIMP" else -0.005 * self.rating_a), 0.0
        if s["FUNC"] == "VOLT":
            range_a = math.inf if s["SENS:CURR:RANG:AUTO"] else 1.05 * abs(s["SENS:CURR:RANG"])
            return math.copysign(min(abs(s["SENS:CURR:PROT"]), range_a), s["VOLT"] - unloaded_v), s["VOLT"]
        limit_v = abs(s["SENS:VOLT:PROT"])
        if limit_v < unloaded_v:
            return -self.rating_a, limit_v
        return s["CURR"], math.copysign(limit_v, s["CURR"])

    def query(self, header: str) -> str:
        if header.partition(":")[0] == "MEAS":
            self.set(header.replace("MEAS", "CONF"), "")
        elif header != "READ":
            return super().query(header)
        s = self.settings
        if not s["OUTP"]:
            raise _Refused('803,"Not permitted with OUTPUT off"')
        fields = {"TIME": self.battery.time_s, "STAT": 0.0, s["FUNC"]: s[s["FUNC"]]}
        fields |= {name: value for name, value in self._measured().items() if name in s["SENS:FUNC"]}
        wanted = [name for name in self.defaults["FORM:ELEM"] if name in s["FORM:ELEM"]]
        return ",".join(f"{fields.get(name, 9.91e37):+.6E}" for name in wanted)

    def set(self, header: str, argument: str) -> None:
        s, before = self.settings, self.settings["SENS:FUNC"]
        if header.partition(":")[0] == "CONF":
            s["OUTP"], s["SENS:FUNC"] = True, tuple(header.split(":")[1:]) or before
            return
        super().set({"FUNC:MODE": "FUNC", "SENS:FUNC:ON": "SENS:FUNC"}.get(header, header), argument)
        if header.endswith("RANG"):
            s[f"{header}:AUTO"] = False
        if s["SENS:FUNC:CONC"]:
            s["SENS:FUNC"] = tuple(dict.fromkeys(before + s["SENS:FUNC"]))
        else:
            s["SENS:FUNC"] = s["SENS:FUNC"][-1:]


class Itech(ScpiDevice):
    identity = "ITECH Ltd.,IT6006C-500-40,EMULATED,1.00"
    ending = "\n"
    rating_a = 40.0
    _LIMITS: ClassVar = {"VOLT:LIM": 500.0, "VOLT:LIM:NEG": 0.0, "CURR:LIM": 40.0, "CURR:LIM:NEG": -40.0}
    defaults: ClassVar = {
        "OUTP": False,
        "FUNC": "VOLT",
        "VOLT": 0.0,
        "CURR": 0.0,
        **_LIMITS,
        "REM:SENS:STAT": False,
        "OUTP:PROT:WDOG:DEL": 60.0,
        "OUTP:PROT:WDOG:STAT": False,
        "SYST:VOLT:RZERO": False,
    }
    bounds: ClassVar = {
        **dict.fromkeys(("VOLT", "VOLT:LIM", "VOLT:LIM:NEG"), (0, 500)),
        **dict.fromkeys(("CURR", "CURR:LIM", "CURR:LIM:NEG"), (-rating_a, rating_a)),
        "OUTP:PROT:WDOG:DEL": (1, 3600),
    }
    choices: ClassVar = {"FUNC": ("VOLT", "CURR")}
    remote = False

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["OUTP"]:
            return 0.0, math.nan
        if s["FUNC"] == "VOLT":
            return s["CURR:LIM" if s["VOLT"] > unloaded_v else "CURR:LIM:NEG"], s["VOLT"]
        return s["CURR"], s["VOLT:LIM" if s["CURR"] > 0 else "VOLT:LIM:NEG"]

    def respond(self, received: bytes) -> list[Reply]:
        s = self.settings
        if s["OUTP:PROT:WDOG:STAT"] and self.battery.time_s - self.heard_at >= s["OUTP:PROT:WDOG:DEL"]:
            s["OUTP"] = False
        return super().respond(received)

    def query(self, header: str) -> str:
        if header in ("MEAS:VOLT", "MEAS:CURR"):
            return f"{self._measured()[header[-4:]]:.7g}"
        return super().query(header)

    def set(self, header: str, argument: str) -> None:
        self.remote = {"SYST:REM": True, "SYST:LOC": False}.get(header, self.remote)
        if header in self.settings and not self.remote:
            raise _Refused('-201,"Invalid while in local"')
        super().set(header, argument)
        if header == "FUNC":
            self.settings |= self._LIMITS
