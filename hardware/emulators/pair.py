"""Bench supplies and electronic loads. None has a watchdog."""

import math
from typing import ClassVar

from bdbattery.hardware.emulators.device import Reply
from bdbattery.hardware.emulators.scpi import Refused, ScpiDevice

_IDLE = 0.0, math.nan


class Supply(ScpiDevice):
    """It cannot sink, and with its output off it does not see the cell."""

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        return (s["CURR"], s["VOLT"]) if s["OUTP"] and s["VOLT"] > unloaded_v else _IDLE

    def query(self, header: str) -> str:
        if header in ("MEAS:VOLT", "MEAS:CURR"):
            return f"{self._measured()[header[-4:]] * self.output_on:.3f}"
        return super().query(header)


class RigolSupply(Supply):
    """The cell is on channel 1. A command with no channel goes to the selected one."""

    identity = "RIGOL TECHNOLOGIES,DP832,EMULATED,00.01.16"
    rating_a = 3.2
    _CHANNEL: ClassVar = {"OUTP": False, "VOLT": 0.0, "CURR": 3.0, "TIM": False, "DEL": False}
    defaults: ClassVar = {
        "INST:NSEL": 1.0,
        **_CHANNEL,
        **{f"OTHER:{header}": value for header, value in _CHANNEL.items()},
    }
    bounds: ClassVar = {
        "INST:NSEL": (1, 3),
        **dict.fromkeys(("VOLT", "OTHER:VOLT"), (0, 32)),
        **dict.fromkeys(("CURR", "OTHER:CURR"), (0, rating_a)),
    }

    def query(self, header: str) -> str:
        if header.startswith("MEAS") and self.settings["INST:NSEL"] != 1:
            return "0.000"
        header = self._selected(header)
        if isinstance(value := self.settings.get(header), bool):
            return "ON" if value else "OFF"
        return super().query(header)

    def set(self, header: str, argument: str) -> None:
        super().set(self._selected(header), argument)

    def _selected(self, header: str) -> str:
        return f"OTHER:{header}" if header in self._CHANNEL and self.settings["INST:NSEL"] != 1 else header


class SiglentSupply(Supply):
    """Its switches name their channel, and can be read only as bits of its status."""

    identity = "Siglent Technologies,SPD1168X,EMULATED,2.1.1.9,V1.0"
    no_error = "0 No Error"
    rating_a = 8.0
    defaults: ClassVar = {
        "INST": "CH",
        "OUTP": False,
        "TIM": False,
        "VOLT": 0.0,
        "CURR": 0.0,
        "MODE:SET": "2W",
    }
    bounds: ClassVar = {"VOLT": (0, 16), "CURR": (0, rating_a)}
    choices: ClassVar = {"INST": ("CH",), "MODE:SET": ("2W", "4W")}

    def is_slow(self, query: str) -> bool:
        return True

    def query(self, header: str) -> str:
        s = self.settings
        if header in ("OUTP", "TIM", "MODE:SET"):
            raise Refused("-113 Undefined header")
        if header == "SYST:STAT":
            return hex(s["OUTP"] << 4 | (s["MODE:SET"] == "4W") << 5 | s["TIM"] << 6)
        return super().query(header)

    def set(self, header: str, argument: str) -> None:
        if header in ("OUTP", "TIM"):
            channel, _, argument = argument.partition(",")
            if channel != "CH1":
                raise Refused("-224 Illegal parameter value")
        super().set(header, argument)


class Load(ScpiDevice):
    """It reads the cell whether it is on or off, and reports a discharge as positive."""

    switch = "INP"

    def query(self, header: str) -> str:
        if header in ("MEAS:VOLT", "MEAS:CURR"):
            seen = self._measured()
            return f"{seen['VOLT'] if header == 'MEAS:VOLT' else 0.0 - seen['CURR'] * self.output_on:.6f}"
        return super().query(header)


class RigolLoad(Load):
    """A stray line follows each reading, and comes as late as it can: just before the next reply."""

    identity = "RIGOL TECHNOLOGIES,DL3021,EMULATED,00.01.05"
    rating_a = 40.0
    defaults: ClassVar = {
        "INP": False,
        "FUNC": "CURR",
        "FUNC:MODE": "FIX",
        "CURR": 0.0,
        "CURR:RANG": "MIN",
        "CURR:VON": 0.0,
        "SENS": False,
    }
    bounds: ClassVar = {"CURR": (0, rating_a), "CURR:VON": (0, 150), "VOLT": (0, 150)}
    choices: ClassVar = {
        "FUNC": ("CURR", "VOLT", "RES", "POW"),
        "FUNC:MODE": ("FIX", "LIST", "WAV", "BATT"),
        "CURR:RANG": ("MIN", "MAX"),
    }
    _LOW_RANGE_A = 4.0
    _stray = ""

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["INP"] or (s["FUNC"], s["FUNC:MODE"]) != ("CURR", "FIX") or unloaded_v <= s["CURR:VON"]:
            return _IDLE
        # Below Von it stops, and above it starts again, which on average holds the cell there.
        return -min(s["CURR"], self._LOW_RANGE_A if s["CURR:RANG"] == "MIN" else math.inf), s["CURR:VON"]

    def query(self, header: str) -> str:
        answer = self._stray + super().query(header)
        self._stray = "0.000000\n" if header.startswith("MEAS") else ""
        return answer


class SiglentLoad(Load):
    """It has no error queue. In battery mode it switches itself off at the cut-off."""

    identity = "Siglent Technologies,SDL1020X-E,EMULATED,1.1.1.21"
    faults = tuple(fault for fault in Load.faults if fault != "error")
    rating_a = 30.0
    defaults: ClassVar = {
        "INP": False,
        "FUNC": "CURR",
        "CURR": 0.0,
        "SHOR": False,
        "SYST:SENS": False,
        "BATT:FUNC": False,
        "BATT:MODE": "CURR",
        "BATT": 0.0,
        "BATT:IRAN": 5.0,
        "BATT:VOLT": 0.0,
        **dict.fromkeys(("BATT:VOLT:STAT", "BATT:CAP:STAT", "BATT:TIM:STAT"), False),
    }
    bounds: ClassVar = {
        **dict.fromkeys(("CURR", "BATT", "BATT:IRAN"), (0, rating_a)),
        **dict.fromkeys(("VOLT", "BATT:VOLT"), (0, 150)),
    }
    choices: ClassVar = {"FUNC": ("CURR", "VOLT", "RES", "POW"), "BATT:MODE": ("CURR", "RES", "POW")}

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["INP"] or s["BATT:MODE" if s["BATT:FUNC"] else "FUNC"] != "CURR":
            return _IDLE
        level_a = min(s["BATT"], s["BATT:IRAN"]) if s["BATT:FUNC"] else s["CURR"]
        return -(self.rating_a if s["SHOR"] else level_a), 0.0

    def respond(self, received: bytes) -> list[Reply]:
        s = self.settings
        if s["INP"] and s["BATT:FUNC"] and s["BATT:VOLT:STAT"]:
            s["INP"] = bool(self.battery.read().cell_v.sum() > s["BATT:VOLT"])
        return super().respond(received.replace(b";", b"!"))  # Joined commands are not understood.

    def query(self, header: str) -> str:
        if header == "SYST:ERR":
            raise Refused("")
        return super().query(header)

    def set(self, header: str, argument: str) -> None:
        super().set(header, "ON" if header == "BATT:FUNC" else argument)
        if header == "FUNC":
            self.settings["BATT:FUNC"] = False
