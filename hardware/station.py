"""A rig's instruments as one: connected together, read together and switched off together."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.instruments import Cycler, Reading
from bdbattery.hardware.lifeline import shout
from bdbattery.hardware.link import LinkError, retried
from bdbattery.hardware.monitors import monitor_of
from bdbattery.hardware.pace import must_keep
from bdbattery.hardware.rig import Rig
from bdbattery.hardware.safety import Allowance, Governor, Request, Setpoint, Trip, violation

PERSIST_S = 10.0
"""How long a lost cycler is told to switch off."""
_RECONNECT_S = 0.5
_DISAGREEMENT_V = 0.3

T = TypeVar("T")


class Measured(NamedTuple):
    reading: Reading
    fault: str | None
    """Why some of it is invalid, if it is."""
    trip: Trip | None


class Station:
    """Nothing here reaches an instrument without passing the limits."""

    def __init__(self, rig: Rig, now: Callable[[], float]) -> None:
        self.rig, self._now = rig, now
        self.cycler = Cycler.of(rig.cycler) if rig.cycler else None
        self.monitor = monitor_of(rig.monitor) if rig.monitor else None
        if rig.can and rig.meter:
            from bdbattery.hardware.bms import Bms

            self.monitor = Bms(rig.can)
        self.unread = Reading((math.nan,) * rig.cells, math.nan, (math.nan,) * rig.thermometers)
        if rig.can and rig.can.measurements and rig.can.measurements.soc:
            self.unread = self.unread._replace(bms_soc=math.nan)
        self.limited = self._obeyed = False
        self.confirmed_off: bool | None = None
        """What the cycler said at the end, if it was ever reached."""
        self._allowance = Allowance.of(self.cycler, rig.cells)
        self._closed: bool | None = True
        """The contactor. None is on its way."""
        self.doubt: str | None = None
        self._instruments = [each for each in (self.cycler, self.monitor) if each]
        self._identified: list[object] = []
        self._governor: Governor | None = None
        self._request, self._faults = Request(), list[str]()
        self._invalid_since = math.inf

    @property
    def failed_exchanges(self) -> int:
        return sum(each.link.failures for each in self._instruments)

    @property
    def applied_a(self) -> float:
        """NaN while it is not known whether the cycler took its last command."""
        return self._governor.applied_a if self._governor and self._obeyed else math.nan

    def connect(self, dt: float) -> None:
        """Leave everything off. Refuse a period that is too short, and cells that are outside the limits."""
        cycler, monitor, limits = self.cycler, self.monitor, self.rig.limits
        for instrument in self._instruments:
            instrument.link.open()
            instrument.identify()
            self._identified.append(instrument)
            if cycler and instrument is cycler:
                retried(cycler.off)
        if monitor:
            first = retried(self._read_monitor)
            for fault in monitor.wiring_faults() if limits else ():
                raise RunError(f"refused to start: {fault}")
        if cycler:
            self._prepare()
        must_keep(dt, self._rehearse, self._now)
        if not cycler or not limits:
            return
        if not monitor:
            if not cycler.measures_while_off:
                retried(lambda: cycler.drive(0.0, math.nan))
            first = Reading(retried(self._read_cycler)[:1])
        if outside := violation(limits, first):
            raise RunError(f"refused to start: {outside}")
        self._governor = Governor(limits, first, self._allowance, cycler.directions)

    def command(self, request: Request) -> None:
        self._request = request
        if self.cycler and self._governor:
            setpoint = self._governor.setpoint(request)
            self.limited = setpoint.limited
            self._obeyed = False
            self._attempt(lambda: self._drive(setpoint, request.closed))
        if (monitor := self.monitor) and request.bleed:
            self._attempt(lambda: monitor.bleed(request.bleed))

    def measure(self) -> Measured:
        """Read everything, and judge it. The caller ends the run on a trip."""
        terminal_v, cycler_a = math.nan, math.nan
        if self.cycler and self._closed is False and not self.cycler.measures_while_off:
            cycler_a = 0.0
        elif self.cycler:
            terminal_v, cycler_a = self._attempt(self._read_cycler) or (terminal_v, cycler_a)
        reading, outside = Reading((terminal_v,), cycler_a), self._cycler_outside(terminal_v, cycler_a)
        if self.monitor:
            reading = (not outside and self._attempt(self._read_monitor)) or self.unread
            if not self.monitor.settings.measures_current:
                reading = reading._replace(current_a=cycler_a if self.cycler else 0.0)
        if self.rig.limits:
            outside = outside or violation(self.rig.limits, reading, self._allowance)
        fault, self._faults = "; ".join(self._faults) or None, []
        if fault and self._is_stale():
            outside = outside or f"no valid reading for {self._now() - self._invalid_since:.1f} s: {fault}"
        elif not fault and not outside:
            self._invalid_since = math.inf
            self._observe(reading.cell_v, terminal_v, cycler_a)
        return Measured(reading, fault, Trip(outside) if outside else None)

    def shut_down(self) -> None:
        """Switch the output and the balancing off, and close the ports."""
        cycler = self.cycler if self.cycler in self._identified else None
        self.confirmed_off = False if cycler else None
        try:
            failure = _failure_of(cycler.off) if cycler else None
            if (monitor := self.monitor) and monitor in self._identified:
                bleeding = _failure_of(lambda: retried(lambda: monitor.bleed(())))
                if bleeding and self._request.bleed:
                    shout(f"warning: balancing is left to the chips' watchdog, within 2.2 s: {bleeding}")
            if cycler:
                if failure:
                    _insist(cycler)
                self.confirmed_off = True
                shout("The cycler's output is confirmed off.")
                cycler.release()
            elif self.cycler:
                shout("The cycler was not reached. Its output was left as it was, and is not confirmed off.")
        finally:
            for instrument in self._instruments:
                instrument.link.close()

    def _prepare(self) -> None:
        cells, limits = self.rig.cells, self.rig.limits
        assert self.cycler
        assert limits
        self.cycler.prepare(cells * limits.min_voltage_v, cells * limits.max_voltage_v)

    def _rehearse(self) -> None:
        for instrument in self._instruments:
            retried(instrument.rehearse)

    def _drive(self, setpoint: Setpoint, closed: bool) -> None:
        """The output is the contactor. Switching off undoes a driver's preparation, such as its watchdog."""
        assert self.cycler
        if self._closed is not closed:
            self._closed = None
            self.cycler.off()
            if closed:
                self._prepare()
            self._closed = closed
        if closed:
            self.cycler.drive(setpoint.current_a, setpoint.terminal_v)
        self._obeyed = True

    def _read_cycler(self) -> tuple[float, float]:
        assert self.cycler
        voltage_v, current_a = map(float, self.cycler.measure())
        if not math.isfinite(voltage_v + current_a):
            raise LinkError("the cycler gives no valid reading")
        return voltage_v, current_a

    def _read_monitor(self) -> Reading:
        assert self.monitor
        reading = self.monitor.read()
        if faults := self.monitor.sensor_faults(reading):
            raise LinkError("; ".join(faults))
        return reading

    def _attempt(self, action: Callable[[], T]) -> T | None:
        if self._faults and self._is_stale():
            return None  # The trip is certain, and should not wait for more timeouts.
        started = self._now()
        try:
            return retried(action)
        except LinkError as error:
            self._faults.append(str(error))
            self._invalid_since = min(self._invalid_since, started)
            return None

    def _is_stale(self) -> bool:
        return self._now() - self._invalid_since >= self.rig.max_stale_s - 1e-6

    def _cycler_outside(self, terminal_v: float, current_a: float) -> str | None:
        """The cycler's readings are a second opinion, even where the monitor's are the ones passed on."""
        limits, cells = self.rig.limits, self.rig.cells
        if not limits or not self.monitor:
            return None
        if terminal_v > cells * (limits.max_voltage_v + _DISAGREEMENT_V):
            return f"the cycler reads {terminal_v:.4f} V, above max_voltage_v for {cells} in series"
        return violation(limits, Reading((), current_a), self._allowance)

    def _observe(self, cell_v: tuple[float, ...], terminal_v: float, cycler_a: float) -> None:
        if self._governor:
            self._governor.observe(cell_v, terminal_v, cycler_a)
            error_v, most_v = self._allowance.cell_v, self._governor.limits.max_voltage_v
            # A cycler that reads low is past a limit before it shows, and only a monitor would know.
            if not self.monitor and error_v > Cycler.accuracy_v and terminal_v + error_v > most_v:
                self.doubt = (
                    f"the cycler is only good to {1000 * error_v:g} mV, so near max_voltage_v the cell may "
                    "be that much above it unseen. Add a monitor, or stop lower"
                )
            if abs(terminal_v - sum(cell_v)) > _DISAGREEMENT_V * len(cell_v):
                self.doubt = (
                    f"the cycler reads {terminal_v:.3f} V, but the monitor's cells add up to "
                    f"{sum(cell_v):.3f} V. Check the leads, and cells in the rig file"
                )


def _failure_of(action: Callable[[], object]) -> Exception | None:
    try:
        action()
    except Exception as error:  # Even a fault in a user's driver must not stop the rest of a shutdown.
        return error
    return None


def _insist(cycler: Cycler) -> None:
    """Keep telling a cycler to switch off, through a port that may be unplugged and come back."""
    deadline, port = time.monotonic() + PERSIST_S, cycler.link.port
    if not (failure := _failure_of(cycler.off)):
        return
    shout(f"warning: the cycler on {port} does not confirm that it is off. Trying for {PERSIST_S:g} s")
    while time.monotonic() < deadline:
        time.sleep(_RECONNECT_S)
        with contextlib.suppress(InputError):
            cycler.link.open()
        if not (failure := _failure_of(cycler.off)):
            shout("warning: the cycler is off now")
            return
    raise RunError(
        f"THE CYCLER'S OUTPUT MAY STILL BE ON. Switch it off by hand or disconnect the cell, now. ({failure})"
    )
