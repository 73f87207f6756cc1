"""Values in, frames out."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cantools.database import EncodeError

from bdbattery.core.errors import InputError
from bdbattery.hardware.can.bus import MAX_FRAMES_PER_S
from bdbattery.hardware.can.dbc import Channel, Dbc, Message, can, page_of, raw_of
from bdbattery.hardware.can.settings import Send


@dataclass
class _Frame:
    """A message, or one page of a multiplexed one."""

    message: Message
    raw: dict[str, Any]
    period_s: float
    """Zero is with every sample."""
    channels: list[tuple[Channel, int]] = field(default_factory=list)
    due_s: float = 0.0


class Sender:
    """It sends only the frames that hold a signal which the rig names."""

    def __init__(self, table: Send, dbc: Dbc) -> None:
        self.misfit: Channel | None = None
        """A signal that could not carry its value, when it was last sent."""
        channels = dbc.channels(table.named)
        constants = [(*dbc.find(name), value) for name, value in table.constants.items()]
        places = [(each.message, each.signal) for each in channels] + [each[:2] for each in constants]
        for name, count in Counter(f"{message.name}.{signal.name}" for message, signal in places).items():
            if count > 1:
                raise InputError(f"[can.send] gives {name} two values")
        self._frames = _frames(places)
        periods: dict[str, list[float]] = {}
        counts = Counter[str]()
        for channel in channels:
            for frame in self._holding(channel.message, channel.signal.name):
                frame.channels.append((channel, counts[channel.quantity]))
            counts[channel.quantity] += 1
            if channel.given.period_s:
                periods.setdefault(channel.message.name, []).append(channel.given.period_s)
        for message, signal, value in constants:
            for frame in self._holding(message, signal.name):
                frame.raw[signal.name] = raw_of(signal, value)
        for frame in self._frames:
            frame.period_s = min(periods.get(frame.message.name, [frame.period_s]))
            _encoded(frame)

    def check_pace(self, dt: float) -> None:
        if slow := [frame for frame in self._frames if 0 < frame.period_s < dt]:
            frame = min(slow, key=lambda frame: frame.period_s)
            raise InputError(
                f"{frame.message.name} is due every {frame.period_s:g} s, but a sample takes {dt:g} s. "
                f"Give --dt {frame.period_s:g}, or a longer period_s"
            )
        if (rate := sum(1 / max(frame.period_s, dt) for frame in self._frames)) > MAX_FRAMES_PER_S:
            raise InputError(
                f"[can.send] would send {rate:,.0f} frames a second, and the limit is {MAX_FRAMES_PER_S:,}. "
                "Give a longer period_s or --dt"
            )

    def describe(self) -> str:
        periods = {frame.message: frame.period_s for frame in self._frames}
        return ", ".join(
            f"{message.name} ({message.frame_id:#x}) every " + (f"{period_s:g} s" if period_s else "sample")
            for message, period_s in periods.items()
        )

    def frames(self, time_s: float, values: Mapping[str, Sequence[float]]) -> Iterator[can.Message]:
        """Those that are due. A missing value is flagged, and without a flag its frame is held back."""
        self.misfit = None
        for frame in self._frames:
            if time_s < frame.due_s - 1e-9:
                continue
            frame.due_s = max(frame.due_s + frame.period_s, time_s)
            is_sayable, flags = True, dict[str, bool]()
            for channel, index in frame.channels:
                value = values[channel.quantity][index]
                if not (fits := channel.write(value, frame.raw)):
                    self.misfit = channel
                if channel.flag:
                    flags[channel.flag.name] = fits = fits and flags.get(channel.flag.name, True)
                    frame.raw[channel.flag.name] = int(fits == bool(channel.given.valid))
                elif math.isnan(value):
                    is_sayable = False
            if is_sayable:
                yield _encoded(frame)

    def _holding(self, message: Message, name: str) -> list[_Frame]:
        return [frame for frame in self._frames if frame.message is message and name in frame.raw]


def _frames(places: list[tuple[Message, Any]]) -> list[_Frame]:
    """A frame for each page that has one of these signals. Its other signals have their start values."""
    frames: dict[Any, _Frame] = {}
    # The deepest first, since a signal that is on every page needs no frame of its own.
    for message, signal in sorted(places, key=lambda place: -len(page_of(*place))):
        page = page_of(message, signal)
        if any(f.message is message and page.items() <= f.raw.items() for f in frames.values()):
            continue
        raw: dict[str, Any] = {}
        _fill(message, message.signal_tree, page, raw)
        frames[message.name, *raw.items()] = _Frame(message, raw, (message.cycle_time or 0) / 1000)
    return list(frames.values())


def _fill(message: Message, tree: Any, page: dict[str, int], raw: dict[str, Any]) -> None:
    for node in tree:
        if isinstance(node, str):
            raw[node] = message.get_signal_by_name(node).raw_initial or 0
            continue
        for multiplexer, branches in node.items():
            raw[multiplexer] = page.get(multiplexer, min(branches, default=0))
            _fill(message, branches.get(raw[multiplexer], ()), page, raw)


def _encoded(frame: _Frame) -> can.Message:
    message = frame.message
    try:
        data = message.encode(frame.raw, scaling=False, strict=False)
    except (EncodeError, OverflowError, ValueError, TypeError) as error:
        raise InputError(f"the message {message.name} cannot be encoded: {error}") from None
    is_fd = message.is_fd or len(data) > 8
    return can.Message(
        arbitration_id=message.frame_id,
        is_extended_id=message.is_extended_frame,
        is_fd=is_fd,
        bitrate_switch=is_fd,
        data=data,
    )
