"""One run on the bench: a sample every period, paced without drift, and recorded as it goes."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bdbattery.core.errors import RunError, warn
from bdbattery.hardware.clocks import Clock, EmulatedClock
from bdbattery.hardware.instruments import Reading
from bdbattery.hardware.lifeline import Lifeline
from bdbattery.hardware.recorder import Recorder
from bdbattery.hardware.rig import Rig
from bdbattery.hardware.safety import Request, Trip
from bdbattery.hardware.station import Measured, Station

WATCH_S = 1.5
"""The longest time between readings. The LTC6811's watchdog may fire after 1.8 s."""
STALL_S = 5.0
"""How long a cycler may go without the diagram's command, beyond its period."""
_LATE = 0.2
"""A sample is late if it starts after this fraction of its period."""


class Sample(NamedTuple):
    reading: Reading
    valid: bool
    late: bool
    limited: bool
    applied_a: float


@dataclass
class Tally:
    late_samples: int = 0
    invalid_samples: int = 0
    limited_samples: int = 0
    worst_delay_s: float = 0.0
    failed_exchanges: int = 0
    missed_samples: int = 0
    """Those whose whole period had passed, so that their command was dropped."""
    output_confirmed_off: bool | None = None
    samples: int = 0


class Session:
    """Connects when it is made. Sample k is due k periods after the first, however late the others were.

    :param wanted: polled from another thread; False means that the run was abandoned
    """

    def __init__(
        self, rig: Rig, dt: float, recorder: Recorder | None = None, wanted: Callable[[], bool] = lambda: True
    ) -> None:
        self.dt, self.tally = dt, Tally()
        self._clock, self._station = Clock(), Station(rig, lambda: self._clock.now())
        self._recorder, self._taken, self._doubted = recorder, 0, False
        self._start = self._commanded_at = self._read_at = self._done_at = 0.0
        self._stall_s = STALL_S if rig.cycler else math.inf
        self._last = Measured(self._station.unread, None, None)
        self._lifeline = Lifeline(self._shut_down, wanted, self._stall_s)
        with self._off_on_failure(), self._lifeline.working():
            if rig.emulated_clock:
                self._clock = EmulatedClock(rig.emulated_clock)
            self._station.connect(dt)

    def sample(self, request: Request) -> Sample:
        """Wait until the next sample is due, apply the request and measure."""
        with self._off_on_failure():
            if not self._taken:
                self._start = self._commanded_at = self._read_at = self._clock.now()
            due = self._start + self._taken * self.dt
            self._watch_until(due)
            with self._lifeline.working():
                delay_s = self._clock.now() - due
                reading, fault = self._take(request, delay_s)
            # A disk or a terminal can block, so these come after the lifeline is free to act again.
            station, is_late = self._station, delay_s > _LATE * self.dt
            sample = Sample(reading.within(self.dt), not fault, is_late, station.limited, station.applied_a)
            self._record(sample)
            self._count(sample, delay_s, fault)
            return sample

    def close(self) -> None:
        """Switch everything off. It raises `RunError` if the cycler does not confirm that."""
        try:
            self._lifeline.end()
        finally:
            if self._recorder:
                self._recorder.close()

    def _watch_until(self, due: float) -> None:
        """Sleep, but go on watching the limits and feeding the watchdogs through a long period."""
        while not self._lifeline.ended.is_set():
            parts = math.ceil((due - self._read_at) / WATCH_S - 1e-9)
            self._lifeline.expect(WATCH_S)
            self._clock.sleep_until(due if parts <= 1 else self._read_at + (due - self._read_at) / parts)
            if parts <= 1 or self._clock.now() >= due:
                return
            with self._lifeline.working():
                self._measure()

    def _take(self, request: Request, delay_s: float) -> tuple[Reading, str | None]:
        """The period's reading, and why it is invalid, if it is."""
        now, before = self._clock.now(), self._last.reading
        if delay_s < self.dt:
            self._commanded_at = now
            self._station.command(request)
            reading, fault, trip = self._measure()
            if delay_s > _LATE * self.dt and not trip:
                reading = _mean(before, reading, delay_s / self.dt)
        elif now - self._commanded_at > self.dt + self._stall_s:
            raise Trip(f"the diagram cannot keep up with a period of {self.dt:g} s")
        elif now - self._done_at >= min(self.dt, WATCH_S):
            # The whole period has gone by under the last current, so the request comes too late.
            reading, fault, _ = self._measure()
        else:
            reading = before._replace(cell_v=(math.nan,) * len(before.cell_v))
            fault = "its period had passed before the instruments were free"
        return reading, fault

    def _measure(self) -> Measured:
        """A trip switches off at once, but is raised only after the diagram has had the reading."""
        self._read_at = self._clock.now()
        self._last = self._station.measure()
        self._done_at = self._clock.now()
        if self._last.trip:
            self._lifeline.cut(self._last.trip)
        return self._last

    def _record(self, sample: Sample) -> None:
        cell_v, current_a, temperatures_c, bms_soc, _ = sample.reading
        row = {
            "test_time_second": round(self._taken * self.dt, 9),
            "current_ampere": current_a,
            "voltage_volt": sum(cell_v),
        }
        self._taken += 1
        if not self._recorder:
            return
        if temperatures_c:
            row["surface_temperature_celsius"] = max(temperatures_c)
        if bms_soc is not None:
            row["soc_bms"] = bms_soc
        for name, values in (("voltage_volt", cell_v), ("surface_temperature_celsius", temperatures_c)):
            if len(values) > 1:
                row |= {f"{name}_{i}": value for i, value in enumerate(values, 1)}
        self._recorder.append(row | {"sample_valid": int(sample.valid), "sample_late": int(sample.late)})

    def _count(self, sample: Sample, delay_s: float, fault: str | None) -> None:
        tally, at = self.tally, f"at {(self._taken - 1) * self.dt:g} s"
        if sample.late and not tally.late_samples:
            warn(f"the sample {at} was {delay_s:.3f} s late. If many are, choose a longer period")
        if fault and not tally.invalid_samples:
            warn(f"the sample {at} is invalid: {fault}")
        if sample.limited and not tally.limited_samples:
            warn(
                f"the demand {at} is beyond the rig's max_current_a, "
                "or needs a supply or a load that the rig lacks, so it is cut back"
            )
        if self._station.doubt and not self._doubted:
            self._doubted = True
            warn(self._station.doubt)
        tally.samples += 1
        tally.late_samples += sample.late
        tally.missed_samples += delay_s >= self.dt
        tally.invalid_samples += not sample.valid
        tally.limited_samples += sample.limited
        tally.worst_delay_s = max(tally.worst_delay_s, delay_s)
        tally.failed_exchanges = self._station.failed_exchanges

    @contextlib.contextmanager
    def _off_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._lifeline.cut(error if isinstance(error, RunError) else None)
            self.close()
            raise

    def _shut_down(self) -> None:
        try:
            self._station.shut_down()
        finally:
            self.tally.output_confirmed_off = self._station.confirmed_off
            self._clock.close()


def _mean(before: Reading, after: Reading, share: float) -> Reading:
    """The mean over a period, of which the first `share` passed under the earlier current."""
    if math.isnan(before.current_a + sum(before.cell_v)):
        return after

    def mean(old: float, new: float) -> float:
        return new + share * (old - new)

    return after._replace(
        cell_v=tuple(map(mean, before.cell_v, after.cell_v)),
        current_a=mean(before.current_a, after.current_a),
    )
