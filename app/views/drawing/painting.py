"""How a layout looks. The classes and data of its shapes are what the workbench finds them by."""

import itertools
import json
import math

from bdbattery.views.drawing import geometry as g
from bdbattery.views.drawing.geometry import GRID, PADDING, SMALL_SIZE, Box, Point
from bdbattery.views.drawing.layout import Layout
from bdbattery.views.drawing.routing import Wire, route
from bdbattery.views.drawing.schematic import Inlet, Net, Node
from bdbattery.views.drawing.shapes import Shape, circle, path, rectangle, shape, text

COLOURS = {
    "load": "#a16207",
    "controller": "#c2410c",
    "battery": "#15803d",
    "sensor": "#0e7490",
    "fault": "#9f1239",
    "identifier": "#7c3aed",
    "filter": "#1d4ed8",
    "health": "#a21caf",
    "other": "#526077",
}
_INK, _FAINT, _WIRE, _RULE, _PAPER, _FRAME = "#1e293b", "#64748b", "#475569", "#94a3b8", "#ffffff", "#f5f9f6"
_MEASUREMENTS = {"current": "#b4581a", "voltage": "#13795b", "temperature": "#a8326e"}
"""These go to many blocks, and are easier to follow in colours of their own."""
_DASHES = "5 3"
_CORNER = 5


def paint(layout: Layout) -> tuple[Shape, Box]:
    """The picture, and the box round it."""
    wires, shapes = route(layout), []
    if frame := layout.frame:
        shapes.append(rectangle(frame, _FRAME, _tint(COLOURS["battery"], 0.3), radius=8, class_="frame"))
        shapes.append(
            text(frame.left + GRID, frame.top + 16, layout.frame_title, _FAINT, SMALL_SIZE, bold=True)
        )
    shapes += map(_block, layout.nodes)
    by_net = {net: list(group) for net, group in itertools.groupby(wires, lambda wire: wire.net)}
    shapes += [_net(net, by_net.get(net, [])) for net in layout.nets]
    shapes += [_inlet(inlet) for node in layout.nodes for inlet in node.inputs]
    boxes = [*map(g.footprint, layout.nodes), *filter(None, [frame])]
    return shape("g", shapes), g.around(
        boxes + [Box(*point, *point) for wire in wires for point in wire.points]
    )


def _block(node: Node) -> Shape:
    colour, box = COLOURS[node.role], g.body(node)
    if node.form == "port":
        shapes = [rectangle(box, _PAPER, _RULE, radius=GRID, class_="body")]
        shapes.append(text(node.x + node.width / 2, node.y + 14, node.kind, _INK, anchor="middle"))
    elif node.form == "delay":
        shapes = [rectangle(box, _tint(colour, 0.13), _WIRE, class_="body"), *_z(node.x + 13, node.y + GRID)]
        shapes.append(text(node.x + 26, node.y + 14, g.delay_caption(node), _INK))
    else:
        shapes = [*_card(node, colour), *_header(node, colour), *_port_names(node)]
    spare = [
        {"name": port.label, "signal": port.signal}
        if isinstance(port, Net)
        else {"name": port.name, "ends": port.ends}
        for port in node.spare
    ]
    return shape(
        "g",
        shapes,
        class_=f"node {node.form}",
        data_block=node.name,
        data_own=None if node.in_source or node.form == "port" else "",
        data_box=list(box),
        data_spare=json.dumps(spare),
    )


def _card(node: Node, colour: str) -> list[Shape]:
    left, top, right, bottom = box = g.body(node)
    edge = _tint(colour, 0.75)
    shapes = [
        rectangle((left + shift, top + shift, right - shift, bottom + shift), _tint(colour, 0.1), edge)
        for shift in ((6, 3) if node.copies > 1 else ())
    ]
    shapes.append(rectangle(box, _tint(colour, 0.13)))
    if not g.is_compact(node):
        below = top + g.HEADER
        shapes.append(rectangle((left, below, right, bottom), _PAPER))
        shapes.append(rectangle((left, below, right, below + GRID), _PAPER, radius=0))
    if node.form == "subsystem":
        shapes.append(rectangle(box.grown(3), "none", edge, radius=8))
    return [*shapes, rectangle(box, "none", edge, stroke_width=1.2, class_="body")]


def _header(node: Node, colour: str) -> list[Shape]:
    left, right = node.x + PADDING, node.x + node.width - PADDING
    first, second = (node.y + 17, node.y + 31) if g.is_compact(node) else (node.y + 14, node.y + 26)
    shapes = [text(left, first, node.title, _INK, g.TITLE_SIZE, bold=True)]
    shapes.append(text(left, second, g.caption(node), colour, SMALL_SIZE))
    if node.period_s:
        width = g.rate_width(node)
        shapes.append(rectangle((right + 3 - width, second - 9.5, right + 3, second + 2.5), colour, radius=6))
        shapes.append(
            text(round(right + 3 - width / 2, 1), second, g.rate(node), _PAPER, SMALL_SIZE, anchor="middle")
        )
    return shapes


def _port_names(node: Node) -> list[Shape]:
    if g.is_compact(node):
        return []
    shapes = [
        text(node.x + PADDING, g.inlet(inlet)[1] + 4, inlet.name, _RULE if _is_idle(inlet) else _INK)
        for inlet in node.inputs
    ]
    for net in node.outputs:
        x, y = g.outlet(net)
        shapes.append(
            text(x - PADDING, y + 4, g.output_name(net), _INK if net.sinks else _FAINT, anchor="end")
        )
    return [each for each in shapes if each.content]


def _is_idle(inlet: Inlet) -> bool:
    return inlet.optional and not inlet.net


def _net(net: Net, wires: list[Wire]) -> Shape:
    width, facing, (x, y) = 2.1 if net.vector else 1.2, g.facing(net.source), g.outlet(net)
    shapes, colour = [], _MEASUREMENTS.get(net.label, _WIRE)
    for wire in wires:
        (to_x, to_y), inward = wire.points[-1], g.facing(wire.sink.node)
        points = [*wire.points[:-1], (to_x - 6 * inward, to_y)]
        if wire is wires[0]:
            points[: points[0][1] == points[1][1]] = [(x, y)]
        forks = {each.points[0] for each in wires[1:]}
        dashes = _DASHES if wire.sink.feedback else None
        line = path(
            _rounded(points, forks), stroke=colour, stroke_width=width, stroke_dasharray=dashes, class_="line"
        )
        arrow = path(
            f"M{to_x},{to_y}L{to_x - 8 * inward},{to_y - 4} {to_x - 8 * inward},{to_y + 4}Z",
            colour,
            class_="tip",
        )
        branch = {"data_to": wire.sink.node.name, "data_ends": _ends(wire.sink), "data_end": [to_x, to_y]}
        shapes.append(shape("g", [line, arrow], class_="branch", **branch))
    shapes += [circle(*wire.points[0], 2 + width / 2, colour, class_="tip") for wire in wires[1:]]
    if not wires:
        shapes.append(
            path(f"M{x},{y}L{x + 12 * facing},{y}", stroke=_RULE, stroke_width=width, class_="line")
        )
        shapes.append(_end(x + 14 * facing, y, net.recorded, net.stops))
    elif net.stops:
        shapes.append(_end(x + 10 * facing, y, net.recorded, net.stops))
    return shape(
        "g",
        shapes,
        class_="net",
        data_wire=net.id,
        data_from=net.source.name,
        data_label=net.label,
        data_signal=net.signal or None,
        data_start=[x, y, facing],
    )


def _rounded(points: list[Point], sharp: set[Point]) -> str:
    def towards(corner: Point, other: Point) -> str:
        share = 0 if corner in sharp else _CORNER / max(math.dist(corner, other), 2 * _CORNER)
        return ",".join(f"{a + share * (b - a):g}" for a, b in zip(corner, other, strict=True))

    bends = [
        f"L{towards(corner, before)}Q{corner[0]},{corner[1]} {towards(corner, after)}"
        for before, corner, after in zip(points, points[1:], points[2:], strict=False)
    ]
    return "M{},{}{}L{},{}".format(*points[0], "".join(bends), *points[-1])


def _end(x: int, y: int, recorded: bool, stops: bool) -> Shape:
    if stops:
        return rectangle((x - 3.5, y - 3.5, x + 3.5, y + 3.5), COLOURS["fault"], radius=1)
    if recorded:
        return circle(x, y, 3, _RULE, class_="tip")
    return path(f"M{x - 3},{y - 4}L{x + 2},{y} {x - 3},{y + 4}", stroke=_RULE, stroke_width=1.2)


def _inlet(inlet: Inlet) -> Shape:
    (x, y), inward, shapes = g.inlet(inlet), g.facing(inlet.node), []
    if inlet.delayed:
        shapes += _delay_mark(x - 24, y)
    if not inlet.net:
        colour, back = _RULE if inlet.optional else COLOURS["fault"], x - 7 * inward
        shapes.append(
            path(f"M{back},{y - 4}L{x - inward},{y} {back},{y + 4}", stroke=colour, stroke_width=1.2)
        )
    named = {"data_of": inlet.node.name, "data_name": inlet.name, "data_ends": _ends(inlet)}
    return shape("g", shapes, class_="inlet", **named, data_end=[x, y, inward])


def _ends(inlet: Inlet) -> str | None:
    return json.dumps(inlet.ends) if inlet.ends else None


def _delay_mark(x: int, y: int) -> list[Shape]:
    return [rectangle((x - 10, y - 7, x + 10, y + 7), _PAPER, _WIRE, radius=3), *_z(x, y)]


def _z(x: int, y: int) -> list[Shape]:
    """z⁻¹, for which few fonts have the letters."""
    return [text(x - 7, y + 4, "z", _INK, SMALL_SIZE), text(x - 1.5, y + 0.5, "-1", _INK, 8)]


def legend(layouts: list[Layout], x: int, y: int) -> tuple[list[Shape], int]:
    """A line that explains the colours and marks in these pictures, and where it ends."""
    nodes = [node for layout in layouts for node in layout.nodes]
    nets, inlets = [n for node in nodes for n in node.outputs], [i for node in nodes for i in node.inputs]
    used = {node.role: True for node in nodes if node.role != "other"} | {
        "feedback": any(inlet.feedback for inlet in inlets),
        "vector": any(net.vector for net in nets),
        "one sample later": any(inlet.delayed for inlet in inlets),
        "recorded": any(net.recorded and not net.sinks for net in nets),
        "ends the run": any(net.stops for net in nets),
    }
    shapes = []
    for key in (key for key in dict.fromkeys([*COLOURS, *used]) if used.get(key)):
        shapes += [*_key(key, x + GRID, y - 4), text(x + 24, y, key, _FAINT, SMALL_SIZE)]
        x += round(g.text_width(key, SMALL_SIZE)) + 36
    return shapes, x


def _key(key: str, x: int, y: int) -> list[Shape]:
    if colour := COLOURS.get(key):
        return [rectangle((x - 2, y - 5, x + 9, y + 5), _tint(colour, 0.25), colour, radius=2)]
    if key in ("feedback", "vector"):
        style = (
            {"stroke_dasharray": _DASHES, "stroke_width": 1.2} if key == "feedback" else {"stroke_width": 2.1}
        )
        return [path(f"M{x - 10},{y}L{x + 10},{y}", "none", _WIRE, **style)]
    return _delay_mark(x, y) if key == "one sample later" else [_end(x + 5, y, True, key != "recorded")]


def heading(x: int, y: int, words: str) -> Shape:
    return text(x, y, words, _FAINT, g.TEXT_SIZE, bold=True)


def _tint(colour: str, strength: float) -> str:
    return "#" + "".join(f"{round(255 - strength * (255 - part)):02x}" for part in bytes.fromhex(colour[1:]))
