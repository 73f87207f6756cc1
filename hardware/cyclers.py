"""The built-in cyclers."""

import math

from bdbattery.core.errors import RunError
from bdbattery.hardware.link import retried
from bdbattery.hardware.scpi import ScpiCycler, plain

WATCHDOG_S = 5
_LEAST_CURRENT_A = 1e-6


class Keithley2400(ScpiCycler):
    """Always a voltage source with a current limit, so that it stops at the cut-off even if we are gone.

    As a current source its voltage limit is no cut-off. `*RST` would restore an off state that drains the
    cell, and `:MEAS?` and `:CONF` would switch the output on, so none of them is ever sent.
    """

    model = "keithley-2400"
    identity_pattern = r"KEITHLEY.*,\s*(MODEL\s*)?24[0-4]\d"
    measures_while_off = False
    ending = "\r\n"  # The manual asks for CR, and a bridge to GPIB for LF.
    modes = {  # noqa: RUF012
        ":SOUR:VOLT:MODE": "FIX",
        ":TRIG:COUN": "1",
        ":ARM:COUN": "1",
        ":SOUR:CLE:AUTO": "OFF",
        # These slow a reading, which cannot be timed before the output is on.
        ":TRIG:DEL": "0",
        ":SENS:CURR:NPLC": "1",
        ":SENS:AVER:STAT": "OFF",
    }

    def prepare(self, low_v: float, high_v: float) -> None:
        self._voltage_v, self._limit_a = low_v, _LEAST_CURRENT_A
        self.require(":OUTP:SMOD", "HIMP")
        self.require(":SOUR:FUNC", "VOLT")
        self.set_modes()
        self.prefer(":SOUR:VOLT:RANG", plain(high_v))  # One left too low would hide the cell's voltage.
        self.require(":SENS:CURR:RANG", plain(self._limit_a))
        self.require(":SOUR:VOLT", plain(self._voltage_v))
        self.require(":SENS:CURR:PROT", plain(self._limit_a))
        self.require(":SYST:RSEN", "ON" if self.settings.four_wire else "OFF")
        # A source that is not also measured reads back as its setpoint.
        self.require(":SENS:FUNC:CONC", "ON")
        self.require(":SENS:FUNC", '"VOLT","CURR"')
        self.require(":FORM:ELEM", "VOLT,CURR")

    def drive(self, current_a: float, voltage_v: float) -> None:
        limit_a = max(abs(current_a), _LEAST_CURRENT_A)
        self._voltage_v = voltage_v if current_a else self._voltage_v
        if not self._confirmed:
            # After a failure its range is unknown, and only the lowest is always allowed.
            self._limit_a = _LEAST_CURRENT_A
            self.send(":SENS:CURR:RANG", plain(self._limit_a))
        # It refuses a range above the limit's, and a limit below a thousandth of the range. In this order,
        # too, the smaller of the two limits is the one in force while the direction changes.
        rising = [
            (":SOUR:VOLT", plain(self._voltage_v)),
            (":SENS:CURR:PROT", plain(limit_a)),
            (":SENS:CURR:RANG", plain(limit_a)),
        ]
        self.apply(dict(reversed(rising) if limit_a < self._limit_a else rising))
        self._limit_a = limit_a
        self.switch_on()

    def measure(self) -> tuple[float, float]:
        voltage_v, current_a = self.numbers(":READ?", 2)
        return voltage_v, current_a

    def rehearse(self) -> None:
        """It cannot measure while off, so as much is sent and asked as in a sample."""
        self.errors([f":SOUR:VOLT {plain(self._voltage_v)}"] * 3)
        self.numbers(":SOUR:VOLT?", 1)

    def off(self) -> None:
        self.switch_off(":OUTP:SMOD HIMP")

    def inspect(self) -> list[str]:
        self.require(":OUTP:SMOD", "HIMP")
        return super().inspect()


class ItechIT6000C(ScpiCycler):
    """A current source between two voltage limits, with a watchdog."""

    model = "itech-it6000c"
    identity_pattern = r"ITECH.*(IT-?6[01]\d\d|M39)"
    accuracy_v, accuracy_a = 0.02, 0.01  # A real one read 12 mV off its setting, which has steps of 10 mV.
    modes = {"FUNC:MODE": "FIX", "SINK:RES:STAT": "OFF"}  # noqa: RUF012
    _armed, _current_a = False, 0.0

    def identify(self) -> str:
        identity = super().identify()
        self.link.write("SYST:REM\n")
        return identity

    def prepare(self, low_v: float, high_v: float) -> None:
        for fault in self._pulls_to_zero():
            raise RunError(fault)
        # It would round to the nearest 10 mV, which may be outside the limits.
        self._low_v, self._high_v = math.ceil(100 * low_v - 1e-6) / 100, math.floor(100 * high_v + 1e-6) / 100
        self.set_modes()
        self.require("FUNC", "CURR")  # It overwrites the limits, so it comes first.
        self.require("CURR", plain(0))
        self.require("VOLT:LIM", plain(self._high_v))
        self.require("VOLT:LIM:NEG", plain(self._low_v))
        if self.settings.four_wire:
            self.require("SOUR:REM:SENS:STAT", "1")
        self.require("OUTP:PROT:WDOG:DEL", str(WATCHDOG_S))
        self._armed = True
        self.require("OUTP:PROT:WDOG:STAT", "ON")

    def drive(self, current_a: float, voltage_v: float) -> None:
        voltage_v = min(max(round(voltage_v, 2), self._low_v), self._high_v)
        limits = {"VOLT:LIM": plain(self._high_v), "VOLT:LIM:NEG": plain(self._low_v)}
        ahead = {"VOLT:LIM" if current_a > 0 else "VOLT:LIM:NEG": plain(voltage_v)} if current_a else {}
        # The limit ahead of the current is set before it, and the one behind is let go only afterwards.
        self.apply(ahead | {"CURR": plain(current_a)} | (limits | ahead))
        self.switch_on()
        self._current_a = current_a

    def measure(self) -> tuple[float, float]:
        (voltage_v,), (current_a,) = self.numbers("MEAS:VOLT?", 1), self.numbers("MEAS:CURR?", 1)
        if abs(current_a) < abs(self._current_a) / 10 and self.is_on("OUTP?") is False:
            raise RunError("the cycler's output went off: look for a protection on its front panel")
        return voltage_v, current_a

    def rehearse(self) -> None:
        self.errors()
        super().rehearse()

    def off(self) -> None:
        self._current_a = 0.0
        self.switch_off("SYST:REM")
        if self._armed:
            self.link.write("OUTP:PROT:WDOG:STAT OFF\n")

    def inspect(self) -> list[str]:
        return super().inspect() + self._pulls_to_zero()

    def _pulls_to_zero(self) -> list[str]:
        if retried(lambda: self.is_on("SYST:VOLT:RZERO?")):
            return ["the cycler's voltage RZero is on, which may drain a cell while the output is off"]
        return []
