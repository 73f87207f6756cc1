"""Frames in, values out: the same for a live bus and for a trace."""

import math
import time
from collections.abc import Iterator

from cantools.database import DecodeError

from bdbattery.hardware.can.bus import Bus
from bdbattery.hardware.can.dbc import Channel, Dbc, can
from bdbattery.hardware.can.settings import CanSettings, Quantities

_CYCLES, _LEAST_STALE_S, _UNSTATED_STALE_S = 3, 0.5, 2.0
_POLL_S = 0.01
_MOST_OTHERS = 4096


def stale_s(channel: Channel) -> float:
    """For how long a value stands: three of its message's cycles, unless the rig says otherwise."""
    cycle_ms = channel.message.cycle_time
    usual = max(_CYCLES * cycle_ms / 1000, _LEAST_STALE_S) if cycle_ms else _UNSTATED_STALE_S
    return channel.given.stale_s or usual


class Decoder:
    def __init__(self, channels: list[Channel]) -> None:
        self.channels = channels
        self.damaged = 0
        """The frames that had one of the rig's identifiers, but not its layout."""
        self._wanted: dict[tuple[int, bool], dict[str, list[int]]] = {}
        self._messages = {}
        for index, channel in enumerate(channels):
            key = channel.message.frame_id, channel.message.is_extended_frame
            self._messages[key] = channel.message
            self._wanted.setdefault(key, {}).setdefault(channel.signal.name, []).append(index)

    def wants(self, frame: can.Message) -> bool:
        is_data = not (frame.is_error_frame or frame.is_remote_frame)
        return is_data and (frame.arbitration_id, frame.is_extended_id) in self._messages

    def values(self, frame: can.Message) -> Iterator[tuple[int, float]]:
        """The number and value of each channel in a frame that is wanted."""
        key = frame.arbitration_id, frame.is_extended_id
        try:
            raw = self._messages[key].decode_simple(bytes(frame.data), decode_choices=False, scaling=False)
        except DecodeError:
            self.damaged += 1
            return
        wanted = self._wanted[key]
        for name in raw:
            for index in wanted.get(name, ()):
                yield index, self.channels[index].read(raw)


class Receiver:
    """The newest value of each signal of a table, from a live bus."""

    def __init__(self, settings: CanSettings, dbc: Dbc, table: Quantities | None) -> None:
        self.channels = dbc.channels(table.named if table else {})
        self.decoder, self.bus = Decoder(self.channels), Bus(settings, self._take)
        self.stale_s = [stale_s(channel) for channel in self.channels]
        self.wait_s = max([settings.wait_s, *self.stale_s])
        self.frames, self.others = 0, set[int]()
        self._newest = [(math.nan, -math.inf)] * len(self.channels)

    def await_all(self) -> None:
        """Wait until each signal has been heard, or for as long as the first may take."""
        deadline = time.monotonic() + self.wait_s
        while any(at == -math.inf for _, at in self._newest) and time.monotonic() < deadline:
            self.bus.check()
            time.sleep(_POLL_S)

    def newest(self) -> tuple[list[float], list[float]]:
        """Each value, which is NaN if invalid or stale, and its age, which is infinite if it never came."""
        self.bus.check()
        newest, now = list(self._newest), time.monotonic()
        ages = [now - at for _, at in newest]
        fresh = (age <= limit for age, limit in zip(ages, self.stale_s, strict=True))
        return [value if ok else math.nan for (value, _), ok in zip(newest, fresh, strict=True)], ages

    def why_missing(self, index: int, age_s: float) -> str:
        channel = self.channels[index]
        if age_s <= self.stale_s[index]:
            return f"{channel} is marked invalid, or is outside its range"
        if age_s < math.inf:
            return f"{channel} was last heard {age_s:.1f} s ago"
        if not self.frames:
            return f"the bus {self.bus.port} is silent"
        if self.decoder.damaged:
            return f"{channel} was never heard, and {self.decoder.damaged} frames do not fit the DBC file"
        others = ", ".join(f"{each:#x}" for each in sorted(self.others.copy())[:8])
        instead = f", only {others}" if others else ""
        return f"{channel} ({channel.message.frame_id:#x}) was never heard{instead}"

    def _take(self, frame: can.Message, now: float) -> bool:
        self.frames += not frame.is_error_frame
        if not self.decoder.wants(frame):
            if not frame.is_error_frame and len(self.others) < _MOST_OTHERS:
                self.others.add(frame.arbitration_id)
            return False
        for index, value in self.decoder.values(frame):
            self._newest[index] = value, now
        return True


def by_quantity(channels: list[Channel], values: list[float]) -> dict[str, list[float]]:
    grouped: dict[str, list[float]] = {}
    for channel, value in zip(channels, values, strict=True):
        grouped.setdefault(channel.quantity, []).append(value)
    return grouped
