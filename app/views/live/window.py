"""The scope in a window."""

import contextlib
import os
import sys
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdbattery.views.live.scene import FRAME_S, Channel, Scene

SIZE_INCHES = (11, 6.5)
_COLOURS = ("#2563eb", "#0f172a", "#7c3aed", "#ea580c", "#059669")
_LIMIT, _FAINT = "#dc2626", "#64748b"


def open_window() -> Figure | None:
    """None if there is no display, or no toolkit for matplotlib to open a window with."""
    import matplotlib.pyplot as plt

    if sys.platform == "linux" and "MPLBACKEND" not in os.environ:
        # Left alone, matplotlib prefers Qt, which aborts the process if it lacks a system library.
        with contextlib.suppress(ImportError):
            plt.switch_backend("TkAgg")
    try:
        figure = plt.figure("bdbattery", figsize=SIZE_INCHES)
    except ImportError:
        return None
    return figure if figure.canvas.required_interactive_framework else None


def show(figure: Figure, playback: Iterator[Scene | None]) -> None:
    """Return when the window is closed."""
    import matplotlib.pyplot as plt

    def update() -> None:
        if scene := next(playback, None):
            paint(figure, scene)
            figure.canvas.draw_idle()

    timer = figure.canvas.new_timer(int(1000 * FRAME_S), [(update, (), {})])
    timer.start()
    plt.show()


def paint(figure: Figure, scene: Scene) -> None:
    if not figure.axes:
        _add_axes(figure, scene)
    seconds, unit = (3600, "h") if scene.end_s > 3 * 3600 else (60, "min") if scene.end_s > 180 else (1, "s")
    hint = ". Closing this window stops the run" if scene.state == "running" else ""
    figure.suptitle(f"{scene.title}\n{scene.status}{hint}", fontsize=11, parse_math=False)
    for axes, channel in zip(figure.axes, scene.channels, strict=True):
        _paint_channel(axes, channel, scene, seconds)
        axes.set(xlim=(0, max(scene.end_s, 10) / seconds), xlabel=f"Time ({unit})")


def _add_axes(figure: Figure, scene: Scene) -> None:
    count = len(scene.channels)
    columns = 1 if count <= 3 else 2
    rows = -(-count // columns)
    grid = figure.add_gridspec(rows, columns, left=0.07, right=0.98, top=0.87, bottom=0.08, hspace=0.6)
    for i, channel in enumerate(scene.channels):
        axes = figure.add_subplot(grid[i % rows, i // rows])
        axes.set_title(channel.title, loc="left", fontsize=10, weight="bold")
        axes.set_ylabel(channel.unit)
        axes.grid(color="#e8edf3")
        axes.set_axisbelow(True)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelsize=9, colors=_FAINT)
        axes.ticklabel_format(useOffset=False)


def _paint_channel(axes: Axes, channel: Channel, scene: Scene, seconds: float) -> None:
    """Each line is the area between its extremes, which is a plain line where they meet."""
    for artist in [*axes.collections, *axes.lines]:
        artist.remove()
    time, seen = scene.times_s / seconds, []
    colours = iter(np.resize(_COLOURS, len(channel.lines)))
    for line in channel.lines:
        low, high, _ = scene.tracks[line]
        if line.std:
            axes.fill_between(time, low, high, color=_COLOURS[0], alpha=0.15, linewidth=0, label=line.label)
            seen += [low[len(low) // 2 :], high[len(high) // 2 :]]
            continue
        if line.dashed:
            style = {"color": next(colours), "linewidth": 1, "linestyle": "--"}
            axes.plot(time, low, label=line.label, **style)
            axes.plot(time, np.where(high > low + 0.02 * np.abs(low), high, np.nan), **style)
        else:
            axes.fill_between(time, low, high, color=next(colours), linewidth=1.1)
        seen += [low, high]
    for i, limit in enumerate(channel.limits):
        axes.axhline(limit, color=_LIMIT, linewidth=1, linestyle=":", label=None if i else "limit")
    values = np.concatenate([*seen, channel.limits])
    if len(values := values[np.isfinite(values)]):
        margin = 0.08 * np.ptp(values) or 0.05 * abs(values[0]) or 1
        axes.set_ylim(values.min() - margin, values.max() + margin)
    axes.set_title(scene.reading(channel), loc="right", fontsize=10)
    if axes.get_legend_handles_labels()[1] and not axes.get_legend():
        axes.legend(loc="lower center", bbox_to_anchor=(0.45, 0.97), frameon=False, fontsize=8, ncols=3)
