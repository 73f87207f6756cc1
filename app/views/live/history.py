"""A whole run in fixed memory, with its spikes."""

import threading
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bdbattery.views.live.scene import Channel, Line, Scene, State, Track

POINTS = 1024
_MOST_NOTES = 3


class History:
    """The extremes of each line over stretches of `stride` samples, which doubles whenever they fill up."""

    def __init__(self, title: str, channels: list[Channel], dt: float) -> None:
        self.title, self.channels, self.dt = title, channels, dt
        self.scales = {line: channel.scale for channel in channels for line in channel.lines}
        self.samples, self.stride = 0, 1
        # Lows, then negated highs, so that one minimum serves both.
        self.extremes = np.full((POINTS, 2, len(self.scales)), np.nan)
        self.latest = self.extremes[0].copy()
        self.notes: tuple[str, ...] = ()
        self.lock = threading.Lock()

    def add(self, batch: Mapping[str, NDArray[np.float64]]) -> None:
        rows = np.stack([_extremes(line, batch) * scale for line, scale in self.scales.items()], axis=-1)
        if not len(rows):
            return
        rows[np.isinf(rows)] = np.nan
        with self.lock:
            while self.samples + len(rows) > POINTS * self.stride:
                self.extremes[: POINTS // 2] = np.fmin(self.extremes[::2], self.extremes[1::2])
                self.extremes[POINTS // 2 :] = np.nan
                self.stride *= 2
            points, starts = np.unique(
                (self.samples + np.arange(len(rows))) // self.stride, return_index=True
            )
            self.extremes[points] = np.fmin(self.extremes[points], np.fmin.reduceat(rows, starts))
            self.samples += len(rows)
            self.latest = rows[-1]

    def scene(self, state: State) -> Scene:
        with self.lock:
            samples, stride, latest = self.samples, self.stride, self.latest
            extremes = self.extremes[: -(-samples // stride)].copy()
        tracks = {
            line: Track(extremes[:, 0, i], -extremes[:, 1, i], (latest[0, i], -latest[1, i]))
            for i, line in enumerate(self.scales)
        }
        end_s = max(samples - 1, 0) * self.dt
        times_s = stride * self.dt * np.arange(len(extremes), dtype=np.float64)
        notes = self.notes[-_MOST_NOTES:]
        return Scene(self.title, state, self.channels, tracks, times_s, end_s, end_s, notes, stride * self.dt)


def _extremes(line: Line, batch: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    values = np.atleast_2d(batch[line.signal].T)
    reach = 3 * np.atleast_2d(batch[line.std].T) if line.std else 0.0
    return np.column_stack([np.fmin.reduce(values - reach), -np.fmax.reduce(values + reach)])
