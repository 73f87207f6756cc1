"""A Keithley 2400 and an ITECH IT6000C, with the habits that can harm a cell."""

import math
from typing import ClassVar

from bdbattery.hardware.emulators.device import Reply
from bdbattery.hardware.emulators.scpi import Refused, ScpiDevice


class Keithley(ScpiDevice):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,EMULATED,C32"
    ending = command_endings = "\r"
    _RANGES_A = tuple(10.0**power for power in range(-6, 1))
    rating_a = 1.05
    defaults: ClassVar = {
        "OUTP": False,
        "OUTP:SMOD": "NORM",
        "FUNC": "VOLT",
        "VOLT": 0.0,
        "CURR": 0.0,
        "VOLT:MODE": "FIX",
        "CURR:MODE": "FIX",
        "TRIG:COUN": 1.0,
        "ARM:COUN": 1.0,
        "TRIG:DEL": 0.0,
        "CLE:AUTO": False,
        "VOLT:RANG": 21.0,
        "CURR:RANG": rating_a,
        "VOLT:RANG:AUTO": True,
        "CURR:RANG:AUTO": True,
        "SENS:VOLT:PROT": 21.0,
        "SENS:CURR:PROT": 105e-6,
        "SENS:VOLT:RANG": 21.0,
        "SENS:CURR:RANG": 1e-4,
        "SENS:VOLT:RANG:AUTO": True,
        "SENS:CURR:RANG:AUTO": True,
        "SENS:VOLT:NPLC": 1.0,
        "SENS:CURR:NPLC": 1.0,
        "SENS:AVER:STAT": False,
        "SENS:FUNC": ("CURR",),
        "SENS:FUNC:CONC": True,
        "SYST:RSEN": False,
        "FORM:ELEM": ("VOLT", "CURR", "RES", "TIME", "STAT"),
    }
    bounds: ClassVar = {
        **dict.fromkeys(("VOLT", "VOLT:RANG", "SENS:VOLT:PROT", "SENS:VOLT:RANG"), (-21, 21)),
        **dict.fromkeys(("CURR", "CURR:RANG", "SENS:CURR:PROT", "SENS:CURR:RANG"), (-rating_a, rating_a)),
        **dict.fromkeys(("SENS:VOLT:NPLC", "SENS:CURR:NPLC"), (0.01, 10)),
        **dict.fromkeys(("TRIG:COUN", "ARM:COUN"), (1, 2500)),
        "TRIG:DEL": (0, 999.9999),
    }
    choices: ClassVar = {
        "OUTP:SMOD": ("HIMP", "NORM", "ZERO", "GUAR"),
        "FUNC": ("VOLT", "CURR"),
        "VOLT:MODE": ("FIX", "LIST", "SWE"),
        "CURR:MODE": ("FIX", "LIST", "SWE"),
        "SENS:FUNC": ("VOLT", "CURR", "RES"),
        "FORM:ELEM": defaults["FORM:ELEM"],
    }

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["OUTP"]:  # Any other off state is a source of 0 V.
            return (0.0 if s["OUTP:SMOD"] == "HIMP" else -0.005 * self.rating_a), 0.0
        if s["FUNC"] == "VOLT":
            range_a = math.inf if s["SENS:CURR:RANG:AUTO"] else 1.05 * abs(s["SENS:CURR:RANG"])
            level_v = s["VOLT"] if s["VOLT:MODE"] == "FIX" else 0.0  # A sweep or a list has its own levels.
            return math.copysign(min(abs(s["SENS:CURR:PROT"]), range_a), level_v - unloaded_v), level_v
        limit_v = abs(s["SENS:VOLT:PROT"])
        if limit_v < unloaded_v:
            return -self.rating_a, limit_v
        return s["CURR"], math.copysign(limit_v, s["CURR"])

    def extra_s(self, query: str) -> float:
        """A conversion takes three integrations on 50 Hz mains, and the filter averages ten."""
        s = self.settings
        cycles = s["SENS:CURR:NPLC"] * (10 if s["SENS:AVER:STAT"] else 1)
        return super().extra_s(query) + self.is_slow(query) * (s["TRIG:DEL"] + max(cycles - 1, 0) * 3 / 50)

    def query(self, header: str) -> str:
        if header.partition(":")[0] == "MEAS":
            self.set(header.replace("MEAS", "CONF"), "")
        elif header != "READ":
            return super().query(header)
        s = self.settings
        s["OUTP"] |= s["CLE:AUTO"]  # With auto output-off, it is on for just as long as it measures.
        if not s["OUTP"]:
            raise Refused('803,"Not permitted with OUTPUT off"')
        fields = {"TIME": self.battery.time_s, "STAT": 0.0, s["FUNC"]: s[s["FUNC"]]}
        fields |= {name: value for name, value in self._measured().items() if name in s["SENS:FUNC"]}
        wanted = [name for name in self.defaults["FORM:ELEM"] if name in s["FORM:ELEM"]]
        if s["SENS:CURR:RANG:AUTO"]:
            s["SENS:CURR:RANG"] = self._range(self.battery.read().current_a)
        s["OUTP"] = not s["CLE:AUTO"]
        reading = [f"{fields.get(name, 9.91e37):+.6E}" for name in wanted]
        return ",".join(reading * round(s["TRIG:COUN"] * s["ARM:COUN"]))

    def set(self, header: str, argument: str) -> None:
        s, before = self.settings, self.settings["SENS:FUNC"]
        if header.partition(":")[0] == "CONF":
            s["OUTP"], s["SENS:FUNC"] = True, tuple(header.split(":")[1:]) or before
            return
        if header == "SENS:CURR:PROT" and abs(self._parsed(header, argument)) < s["SENS:CURR:RANG"] / 1000:
            raise Refused('822,"Too small for sense range"')
        if header == "SENS:CURR:RANG":
            argument = str(self._range(self._parsed(header, argument)))
            if float(argument) > self._range(s["SENS:CURR:PROT"]):
                raise Refused('824,"Cannot exceed compliance range"')
        super().set({"FUNC:MODE": "FUNC", "SENS:FUNC:ON": "SENS:FUNC"}.get(header, header), argument)
        if header.endswith("RANG"):
            s[f"{header}:AUTO"] = False
        if s["SENS:FUNC:CONC"]:
            s["SENS:FUNC"] = tuple(dict.fromkeys(before + s["SENS:FUNC"]))
        else:
            s["SENS:FUNC"] = s["SENS:FUNC"][-1:]

    def _range(self, current_a: float) -> float:
        """The lowest that holds a current. Each reaches 5 % beyond its name."""
        return next((each for each in self._RANGES_A if abs(current_a) <= 1.05 * each), self._RANGES_A[-1])


class Itech(ScpiDevice):
    identity = "ITECH Ltd.,IT6006C-500-40,EMULATED,1.00"
    rating_a = 40.0
    slow_s = 0.4
    _LIMITS: ClassVar = {"VOLT:LIM": 500.0, "VOLT:LIM:NEG": 0.0, "CURR:LIM": 40.0, "CURR:LIM:NEG": -40.0}
    defaults: ClassVar = {
        "OUTP": False,
        "FUNC": "VOLT",
        "FUNC:MODE": "FIX",
        "SINK:RES:STAT": False,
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
    choices: ClassVar = {"FUNC": ("VOLT", "CURR"), "FUNC:MODE": ("FIX", "LIST", "BATT", "SOL")}
    remote = False

    def supply(self, unloaded_v: float) -> tuple[float, float]:
        s = self.settings
        if not s["OUTP"] or s["FUNC:MODE"] != "FIX":  # The other modes have levels of their own.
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
            raise Refused('-201,"Invalid while in local"')
        super().set(header, argument)
        if header == "FUNC":
            self.settings |= self._LIMITS
        elif header.startswith("VOLT"):
            self.settings[header] = round(self.settings[header], 2)
