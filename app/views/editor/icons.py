"""The palette's icons. `python -m bdbattery.views.editor.icons` draws them all into blocks/Icons."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bdbattery import blocks
from bdbattery.views.editor.palette import DRIVE, END, RECORD, SOURCE, palette

_PIXELS = 250
"""bdedit shows an icon at a fifth of this."""

_t = np.linspace(0, 1, 120)
_BATTERY = [([0.05, 0.85, 0.85, 0.05, 0.05], [0.15, 0.15, 0.85, 0.85, 0.15]), ([0.95, 0.95], [0.38, 0.62])]
_STEPS = [([0, 0.25, 0.25, 0.55, 0.55, 0.8, 0.8, 1], [0.5, 0.5, 0.95, 0.95, 0.05, 0.05, 0.5, 0.5])]

# The colour and the strokes of a block, or else of its family.
_SIGNS: dict[str, tuple[str, Any]] = {
    SOURCE: ("#15803d", _BATTERY),
    RECORD: ("#334155", [([0, 0, 1], [1, 0, 0]), ([0.15, 0.4, 0.6, 0.95], [0.25, 0.7, 0.45, 0.9])]),
    DRIVE: ("#c2410c", [([0, 1], [0.5, 0.5]), ([0.65, 1, 0.65], [0.9, 0.5, 0.1])]),
    END: ("#be123c", [([0.25, 0.75, 0.75, 0.25, 0.25], [0.1, 0.1, 0.9, 0.9, 0.1])]),
    "plant": ("#15803d", _BATTERY),
    "profile": ("#a16207", _STEPS),
    "sensors": (
        "#0e7490",
        [(0.5 + 0.5 * np.cos(np.pi * _t), 0.1 + 0.8 * np.sin(np.pi * _t)), ([0.5, 0.7], [0.1, 0.6])],
    ),
    "faults": ("#be123c", [([0, 0.35, 0.45, 0.55, 0.65, 1], [0.4, 0.4, 1, 0, 0.4, 0.4])]),
    "identifiers": (
        "#7c3aed",
        [([0, 0.2, 0.28, 0.43, 0.57, 0.72, 0.8, 1], [0.5, 0.5, 0.9, 0.1, 0.9, 0.1, 0.5, 0.5])],
    ),
    "filters": ("#1d4ed8", [(_t, 0.05 + 0.9 * np.exp(-(((_t - 0.5) / 0.2) ** 2)))]),
    "imm": (
        "#1d4ed8",
        [(_t, 0.05 + h * np.exp(-(((_t - m) / 0.13) ** 2))) for m, h in ((0.33, 0.9), (0.68, 0.55))],
    ),
    "health": ("#a21caf", [([0, 0, 1], [1, 0, 0]), (0.15 + 0.8 * _t, 0.9 - 0.2 * _t - 0.45 * _t**5)]),
    "controllers": ("#c2410c", [(_t, 0.7 - 0.7 * np.exp(-5 * _t) * np.cos(11 * _t))]),
}
_OTHER = ("#64748b", [([0, 0.5, 0.5, 1], [0.1, 0.1, 0.9, 0.9])])


def icon_path(name: str) -> Path:
    return Path(blocks.__file__).with_name("Icons") / f"{name.lower()}.png"


def draw_icon(name: str) -> Image.Image:
    """A sign of the block's family over its name."""
    entry = palette()[name]
    colour, strokes = _SIGNS.get(name) or _SIGNS.get(entry.family, _OTHER)
    figure = Figure((2.5, 2.5), dpi=_PIXELS / 2.5, facecolor="none")
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes((0.1, 0.48, 0.8, 0.48), xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    for x, y in strokes:
        axes.plot(x, y, color=colour, linewidth=9, solid_capstyle="round", clip_on=False)
    label = re.sub("(?<=[a-z])(?=[A-Z])", "\n", entry.kind.__name__) if entry.kind else name.capitalize()
    size = 30 if "\n" in label else 46
    text = figure.text(0.5, 0.2, label, ha="center", va="center", size=size, weight="bold", color=colour)
    text.set_fontsize(size * min(1, 0.98 * _PIXELS / text.get_window_extent().width))
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).quantize(16)


if __name__ == "__main__":
    for each in palette():
        icon_path(each).parent.mkdir(exist_ok=True)
        draw_icon(each).save(icon_path(each), optimize=True)
