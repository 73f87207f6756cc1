"""Painting a layout, with matplotlib, so that SVG and PNG are the same picture."""

import warnings
from collections import Counter
from typing import Any, BinaryIO

import matplotlib.style
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch, Patch, Polygon
from matplotlib.transforms import Affine2D

from bdbattery.views.drawing import geometry as g
from bdbattery.views.drawing.layout import Layout
from bdbattery.views.drawing.routing import Wire, route
from bdbattery.views.drawing.schematic import Net, Node

_COLOURS = {
    "load": "#a16207",
    "plant": "#15803d",
    "sensor": "#0e7490",
    "fault": "#7f1d1d",
    "identifier": "#7c3aed",
    "filter": "#1d4ed8",
    "health": "#a21caf",
    "controller": "#c2570c",
    "other": "#64748b",
}
_INK, _FAINT, _FEEDBACK = "#1e293b", "#64748b", "#e11d48"
_SUBSYSTEM = "#e8edf5"
_SWAPS = "swaps: plant, log or bench"
_STYLE = {
    "font.family": ["sans-serif", "DejaVu Sans"],  # For the letters that the first lacks, as in z⁻¹.
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "bdbattery",
    "text.parse_math": False,
}
_POINTS_PER_PIXEL = 0.75
_PNG_DPI = 192


def paint(layout: Layout, file: BinaryIO, format: str) -> None:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A viewer of the SVG has its own fonts, and a PNG shows a box for a missing letter.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type") if format == "svg" else ("Software",))
        figure(layout).savefig(file, format=format, dpi=_PNG_DPI, metadata=metadata)


def figure(layout: Layout) -> Figure:
    wires = route(layout)
    boxes = [*map(g.footprint, layout.nodes), *filter(None, (layout.frame, layout.title_box))]
    extent = g.around(boxes + [g.Box(x, y, x, y) for wire in wires for x, y in wire.points])
    keys = _keys(layout)
    keys_width = sum(g.text_width(key) + 24 for key in keys)
    sheet = _Sheet(
        extent._replace(right=max(extent.right, extent.left + keys_width), bottom=extent.bottom + 3 * g.GRID)
    )
    if frame := layout.frame:
        sheet.box(frame, "#f8fafc", "#94a3b8", radius=10, linestyle=(0, (4, 3)))
        sheet.text(frame.left + 10, frame.top + 18, layout.frame_title, _INK, weight="bold")
    for box in layout.subsystems:
        sheet.box(box, _SUBSYSTEM, radius=10)
    for net in layout.nets:
        _paint_net(sheet, net, [wire for wire in wires if wire.net is net])
    for node in layout.nodes:
        _paint_block(sheet, node)
    _paint_keys(sheet, keys, extent.left, extent.bottom + 3 * g.GRID)
    return sheet.figure


class _Sheet:
    """A figure in the layout's own units. What is painted later lies on top."""

    def __init__(self, extent: g.Box) -> None:
        left, top, right, bottom = extent.grown(g.PITCH)
        inches = _POINTS_PER_PIXEL / 72
        self.figure = Figure(((right - left) * inches, (bottom - top) * inches))
        flip = Affine2D().translate(-left, -bottom).scale(inches, -inches)
        self.common: dict[str, Any] = {"transform": flip + self.figure.dpi_scale_trans, "zorder": 1}

    def patch(self, patch: Patch, fill: Any, edge: Any = "none", **style: Any) -> None:
        patch.set(facecolor=fill, edgecolor=edge, linewidth=0.9, **style, **self.common)
        self.figure.add_artist(patch)

    def box(self, box: g.Box, fill: Any, edge: Any = "none", radius: float = 6, **style: Any) -> None:
        width, height = box.right - box.left, box.bottom - box.top
        shape = FancyBboxPatch((box.left, box.top), width, height, f"round,pad=0,rounding_size={radius}")
        self.patch(shape, fill, edge, **style)

    def line(self, points: list[g.Point], colour: str, width: float = 1.0) -> None:
        x, y = zip(*points, strict=True)
        self.figure.add_artist(
            Line2D(x, y, color=colour, linewidth=width, snap=False, solid_capstyle="round", **self.common)
        )

    def text(
        self, x: float, y: float, text: str, colour: Any, size: float = g.TEXT_SIZE, **style: Any
    ) -> None:
        self.figure.text(
            x, y, g.printable(text), color=colour, size=size * _POINTS_PER_PIXEL, **style, **self.common
        )


def _paint_block(sheet: _Sheet, node: Node) -> None:
    colour, box = _COLOURS[node.role], g.body(node)
    for shift in (6, 3) if node.copies > 1 else ():
        behind = g.Box(box.left + shift, box.top + shift, box.right - shift, box.bottom + shift)
        sheet.box(behind, _tint(colour, 0.2), colour)
    sheet.box(box, _tint(colour, 0.07), colour)
    sheet.box(box._replace(bottom=box.top + g.HEADER), colour)
    if not g.is_compact(node):
        sheet.box(box._replace(top=box.top + g.PITCH, bottom=box.top + g.HEADER), colour, radius=0)
        for port, name in enumerate(node.inputs):
            sheet.text(node.x + 6, g.inlet(node, port)[1] + 4, name, _INK)
    middle = node.x + node.width / 2
    sheet.text(middle, node.y + 18, node.kind, "white", g.TITLE_SIZE, weight="bold", ha="center")
    sheet.text(middle, node.y + 32, g.caption(node), _tint(colour, 0.12), ha="center")


def _paint_net(sheet: _Sheet, net: Net, wires: list[Wire]) -> None:
    width = 1.9 if net.vector else 1.0
    (x, y), end, facing = g.outlet(net), g.stub_end(net), g.facing(net.source)
    own = _COLOURS[net.source.role]
    colour = _FAINT if not wires else _FEEDBACK if all(sink.feedback for sink in net.sinks) else own
    sheet.line([(x, y), end], colour, width)
    ink = _INK if wires and not net.source.returning else colour
    sheet.text(x + 6 * facing, y - 5, net.name, ink, ha="left" if facing > 0 else "right")
    for wire in reversed(wires):
        stroke = _FEEDBACK if wire.sink.feedback else own
        (to_x, to_y), inward = wire.points[-1], g.facing(wire.sink.node)
        tail = to_x - 8 * inward
        sheet.line([*wire.points[:-1], (tail, to_y)], stroke, width)
        sheet.patch(Polygon([(to_x, to_y), (tail, to_y - 4), (tail, to_y + 4)]), stroke)
    starts = Counter(wire.points[0] for wire in wires) - Counter([end])
    for junction in starts:
        sheet.patch(Circle(junction, 2 + width), colour)
    if not wires:
        _paint_end(sheet, end[0] - 2 * facing, y, net.stops)


def _paint_end(sheet: _Sheet, x: int, y: int, stops: bool) -> None:
    if stops:
        sheet.box(g.Box(x - 3, y - 3, x + 3, y + 3), _FAINT, radius=0)
    else:
        sheet.patch(Circle((x, y), 3), "white", _FAINT)


def _keys(layout: Layout) -> list[str]:
    roles = {node.role for node in layout.nodes} - {"other"}
    marks = {
        _SWAPS: layout.frame is not None,
        "subsystem": bool(layout.subsystems),
        "feedback": any(sink.feedback for net in layout.nets for sink in net.sinks),
        "vector": any(net.vector for net in layout.nets),
        "recorded": any(not net.stops and not net.sinks for net in layout.nets),
        "ends the run": any(net.stops and not net.sinks for net in layout.nets),
    }
    return [role for role in _COLOURS if role in roles] + [mark for mark, shown in marks.items() if shown]


def _paint_keys(sheet: _Sheet, keys: list[str], x: int, y: int) -> None:
    for key in keys:
        if key in _COLOURS or key == "subsystem":
            sheet.box(g.Box(x + 2, y - 9, x + 12, y + 1), _COLOURS.get(key, _SUBSYSTEM), radius=2)
        elif key == _SWAPS:
            sheet.box(g.Box(x, y - 9, x + 13, y + 1), "#f8fafc", _FAINT, radius=2, linestyle=(0, (2, 1.5)))
        elif key in ("recorded", "ends the run"):
            _paint_end(sheet, x + 8, y - 4, stops=key != "recorded")
        else:
            style = (_FEEDBACK, 1.0) if key == "feedback" else (_INK, 1.9)
            sheet.line([(x, y - 4), (x + 12, y - 4)], *style)
        sheet.text(x + 16, y, key, _FAINT)
        x += g.text_width(key) + 24


def _tint(colour: str, strength: float) -> tuple[float, ...]:
    return tuple(1 - strength * (1 - part) for part in to_rgb(colour))
