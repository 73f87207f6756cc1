"""What a viewer is sent."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

FRAME_S = 0.1
PLAY_S = 5.0
"""A run that is over in a moment is played back over this long."""
_AT_ONCE_S = 60.0

State = Literal["running", "ended", "stopped"]


class Line(NamedTuple):
    """A signal. With a `std`, it is the band of three standard deviations round that signal."""

    label: str
    signal: str
    std: str | None = None
    dashed: bool = False


class Channel(NamedTuple):
    """One plot. `limits` are fixed levels to mark, in its unit."""

    title: str
    unit: str
    scale: float
    lines: list[Line]
    limits: tuple[float, ...] = ()
    levels: tuple[str, ...] = ()
    """The names of a state machine's states."""


class Track(NamedTuple):
    """A line's lowest and highest value in each stretch of the run, and in its last sample, over cells."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    latest: tuple[float, float]


@dataclass(frozen=True)
class Scene:
    title: str
    state: State
    channels: list[Channel]
    tracks: dict[Line, Track]
    times_s: NDArray[np.float64]
    now_s: float
    end_s: float
    notes: tuple[str, ...]
    stretch_s: float = 1.0

    @property
    def status(self) -> str:
        minutes, seconds = divmod(int(self.now_s), 60)
        state = "playing back" if self.state == "ended" and self.now_s < self.end_s else self.state
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}, {state}"

    def reading(self, channel: Channel) -> str:
        """The latest value of a channel's first line, with its band if it has one."""
        low, high = self.tracks[channel.lines[0]].latest
        if not low <= high:
            return "missing"
        if channel.levels:
            return channel.levels[round(high)]
        text = f"{low:#.4g}" if low == high else f"{low:#.4g} to {high:#.4g}"
        for line in channel.lines:
            if line.std and low == high:
                text += f" ± {self.tracks[line].latest[1] - high:.2g}"
        return f"{text} {channel.unit}".strip()

    def played(self, elapsed_s: float) -> "Scene":
        """As much as should be showing once it has been watched for this long."""
        until_s = max(self.end_s * elapsed_s / PLAY_S, _AT_ONCE_S)
        if self.state == "stopped" or until_s >= self.end_s:
            return self
        count = max(1, int(np.searchsorted(self.times_s, until_s)))
        tracks = {}
        for line, (low, high, latest) in self.tracks.items():
            ends = (low[count - 1], high[count - 1])
            middle = (sum(ends) / 2,) * 2
            tracks[line] = Track(low[:count], high[:count], middle if latest[0] == latest[1] else ends)
        return replace(self, tracks=tracks, times_s=self.times_s[:count], now_s=until_s)
