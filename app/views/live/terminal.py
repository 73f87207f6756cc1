"""The scope in a terminal, or a line now and then where standard error is a file."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bdbattery.views.live.scene import FRAME_S, Channel, Scene

_LINE_EVERY_S = 5.0
_COLOURS = ("cyan", "green", "bright_blue", "magenta", "yellow", "red")
_NAME_WIDTH, _SCALE_WIDTH = 24, 8
# A Braille character has four rows of two dots, and this is the bit of each.
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def show(playback: Iterator[Scene | None]) -> None:
    console = Console(stderr=True)
    if console.is_terminal and not console.is_dumb_terminal and not console.options.ascii_only:
        _animate(console, playback)
    else:
        _log(console, playback)


def _animate(console: Console, playback: Iterator[Scene | None]) -> None:
    live = Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
    live.start()
    console.show_cursor()  # This process may be killed, and could not bring it back.
    for scene in playback:
        # A stopped run is saying why, and redrawing would erase that.
        if scene and scene.state != "stopped":
            live.update(picture(scene, *console.size), refresh=True)
        time.sleep(FRAME_S)
    console.file.write("\n")
    console.file.flush()


def _log(console: Console, playback: Iterator[Scene | None]) -> None:
    due = 0.0
    for scene in playback:
        if scene and len(scene.times_s) and (time.monotonic() >= due or scene.status.endswith("ended")):
            due = time.monotonic() + _LINE_EVERY_S
            print(f"{scene.status}: {_readings(scene, scene.channels)}", file=console.file, flush=True)
        time.sleep(FRAME_S)


def picture(scene: Scene, width: int, height: int) -> Group:
    room = height - 3 - 2 * len(scene.notes)
    # Those that there is no room to plot get only their readings, at two or more a line.
    fitting = [
        n for n in range(len(scene.channels) + 1) if 3 * n + (len(scene.channels) - n + 1) // 2 <= room
    ]
    plotted, listed = scene.channels[: max([1, *fitting])], scene.channels[max([1, *fitting]) :]
    rows = int(np.clip((room - (len(listed) + 1) // 2) // len(plotted) - 1, 2, 5))
    columns = max(width - _NAME_WIDTH - _SCALE_WIDTH - 3, 10)
    table = Table.grid(padding=(0, 1, 1, 0), collapse_padding=False)
    table.add_column(width=_NAME_WIDTH, no_wrap=True)
    table.add_column(width=_SCALE_WIDTH, justify="right", style="dim")
    for channel, colour in zip(plotted, itertools.cycle(_COLOURS)):
        name = Text.assemble((_printable(channel.title), "bold"), "\n", (scene.reading(channel), colour))
        if channel.limits:
            name.append(f"\nlimits {' to '.join(f'{limit:g}' for limit in channel.limits)}", "dim")
        low, high, plot = _plot(scene, channel, rows, columns)
        table.add_row(name, f"{high:.4g}" + "\n" * (rows - 1) + f"{low:.4g}", Text(plot, colour))
    hint = ". Ctrl-C stops the run" if scene.state == "running" else ""
    title = Text(_printable(scene.title), "bold", no_wrap=True, overflow="ellipsis")
    notes = (Text(f"warning: {_printable(note)}", "yellow") for note in scene.notes)
    rest = [Text(_readings(scene, listed))] if listed else []
    return Group(title, Text(scene.status + hint), table, *rest, *notes)


def _readings(scene: Scene, channels: list[Channel]) -> str:
    return _printable(", ".join(f"{channel.title} {scene.reading(channel)}" for channel in channels))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _plot(scene: Scene, channel: Channel, rows: int, columns: int) -> tuple[float, float, str]:
    """The range of the channel's first line, and that line in dots."""
    low, high, _ = scene.tracks[channel.lines[0]]
    known = low <= high
    if not known.any():
        return np.nan, np.nan, ""
    bottom, top = low[known].min(), high[known].max()
    x = np.rint(scene.times_s[known] / max(scene.end_s, 1e-9) * (2 * columns - 1)).astype(int)
    upper, lower = (np.rint((top - v[known]) / (top - bottom or 1) * (4 * rows - 1)) for v in (high, low))
    y = np.arange(4 * rows)
    dots = np.zeros((2 * columns, 4 * rows), dtype=bool)
    np.logical_or.at(dots, x, (upper[:, None] <= y) & (y <= lower[:, None]))
    codes = np.einsum("cxry,yx->rc", dots.reshape(columns, 2, rows, 4), _DOTS)
    return bottom, top, "\n".join("".join(chr(0x2800 + c) if c else " " for c in row) for row in codes)
