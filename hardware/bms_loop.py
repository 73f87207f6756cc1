"""A real BMS in the loop: it is told of a simulated pack in real time, and its commands come back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bdbattery.core.errors import warn
from bdbattery.hardware.can.dbc import Dbc
from bdbattery.hardware.can.receiver import Receiver, by_quantity
from bdbattery.hardware.can.sender import Sender
from bdbattery.hardware.can.settings import CanSettings
from bdbattery.hardware.clocks import Clock
from bdbattery.hardware.pace import fell_behind
from bdbattery.hardware.safety import Trip

_LATE = 0.5
"""A sample is late if it starts after this fraction of its period."""


@dataclass
class Traffic:
    frames_sent: int = 0
    late_samples: int = 0
    worst_delay_s: float = 0.0


class Loop:
    """Sample k is due k periods after the first. Nothing is sent before that one."""

    def __init__(self, settings: CanSettings, dt: float) -> None:
        assert settings.send
        dbc = Dbc(settings)
        self.traffic, self.dt = Traffic(), dt
        self.sender, self.receiver = Sender(settings.send, dbc), Receiver(settings, dbc, settings.commands)
        self.sender.check_pace(dt)
        self.is_late = False
        self._clock, self._patience_s = Clock(), settings.wait_s
        self._start, self._taken, self._warned = 0.0, 0, False

    def open(self) -> None:
        self._taken = 0
        self.receiver.bus.open()

    def exchange(self, values: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
        """Send this sample's values, and give the commands that stand at its end. NaN is none."""
        if not self._taken:
            self._start = self._clock.now()
        time_s, self._taken = self._taken * self.dt, self._taken + 1
        self._note_delay(time_s, self._clock.now() - self._start - time_s)
        for frame in self.sender.frames(time_s, values):
            self.receiver.bus.send(frame)
            self.traffic.frames_sent += 1
        if self.sender.misfit and not self._warned:
            self._warned = True
            warn(f"at {time_s:g} s, the value for {self.sender.misfit} is missing or outside its range")
        self._clock.sleep_until(self._start + time_s + self.dt)
        commands, _ = self.receiver.newest()
        if cause := self.silence(patiently=time_s < self.receiver.wait_s):
            raise Trip(cause)
        return by_quantity(self.receiver.channels, commands)

    def silence(self, patiently: bool = False) -> str | None:
        """Why a command is stale or, unless that is borne `patiently`, has never come."""
        receiver = self.receiver
        for index, age_s in enumerate(receiver.newest()[1]):
            is_excused = receiver.channels[index].quantity == "soc" or (patiently and age_s == math.inf)
            if age_s > receiver.stale_s[index] and not is_excused:
                return receiver.why_missing(index, age_s)
        return None

    def fell_behind(self) -> str | None:
        return fell_behind(self._taken, self.traffic.late_samples)

    def close(self) -> None:
        self.receiver.bus.close()

    def _note_delay(self, time_s: float, delay_s: float) -> None:
        if delay_s > self._patience_s:
            raise Trip(f"the run is {delay_s:.1f} s behind the bus. Choose a longer --dt than {self.dt:g} s")
        self.is_late = delay_s > _LATE * self.dt
        if self.is_late and not self.traffic.late_samples:
            warn(f"the sample at {time_s:g} s was {delay_s:.3f} s late. If many are, choose a longer period")
        self.traffic.late_samples += self.is_late
        self.traffic.worst_delay_s = max(self.traffic.worst_delay_s, delay_s)
