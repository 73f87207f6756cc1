"""Where a model's blocks and wires go: the order of the diagram's picture, at bdedit's sizes."""

import graphlib
import itertools
from collections.abc import Mapping, Sequence

from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing import lay_out
from bdbattery.views.drawing.geometry import text_width
from bdbattery.views.drawing.schematic import Node
from bdbattery.views.editor.document import Part, Point
from bdbattery.views.editor.palette import Entry, palette

# bdedit's grid, the place of its first port, and the size of its port names and titles, in pixels.
_GRID = 20
_FIRST_PORT = 40
_LETTERS = 17.0
_GAP = 3 * _GRID

_Net = tuple[Part, int]


def block_width(entry: Entry) -> int:
    """Room for the longest name of a port on either side of the icon."""
    longest = max(text_width(name, _LETTERS) for name in (*entry.inputs, *entry.outputs))
    return max(100, _snap(2 * longest + 80))


def place(d: Diagram, source: Part, blocks: Mapping[str, Part], sinks: Sequence[Part]) -> None:
    """Blocks stand in columns. Each signal has its own lane between them, and over them if it goes far."""
    columns = [[source], *_columns(d, blocks), list(sinks)]
    column_of = {part: index for index, column in enumerate(columns) for part in column}
    for part in column_of:
        part.width = block_width(palette()[part.type]) if part.type in palette() else 100
        part.height = max(100, 2 * _FIRST_PORT + _GRID * (max(part.inputs, part.outputs) - 1))
    for column in columns:
        y = 0
        for part in column:
            part.y, y = y, y + part.height + _GAP

    # Gap i lies to the left of column i.
    wires = [
        (net, part, port, column_of[net[0]] + (not net[0].flipped), column_of[part] + part.flipped)
        for part in column_of
        for port, net in part.feeds.items()
    ]
    lanes: dict[tuple[int, _Net], int] = {}
    x = 0
    for gap, column in enumerate([*columns, []]):
        ends = [(net, _row(*net), not net[0].flipped) for net, _, _, first, _ in wires if first == gap]
        ends += [(net, _row(part, port), part.flipped) for net, part, port, _, last in wires if last == gap]
        for net in _lane_order(ends):
            x = lanes[gap, net] = x + _GRID
        width = max((max(part.width, _snap(text_width(part.title, _LETTERS))) for part in column), default=0)
        for part in column:
            part.x = x + 2 * _GRID + _snap((width - part.width) / 2)
        x += width + 3 * _GRID

    above = itertools.count(-2 * _GRID, -_GRID)
    below = itertools.count(max(part.y + part.height for part in column_of) + _GAP, _GRID)
    overpasses: dict[tuple[_Net, bool], int] = {}
    for net, part, port, first, last in wires:
        start, end = _socket(*net, is_output=True), _socket(part, port, is_output=False)
        corners = [(lanes[first, net], start[1]), (lanes[last, net], end[1])]
        if first != last:
            key = (net, part.flipped or net[0].flipped)
            y = overpasses[key] = overpasses.get(key) or next(below if key[1] else above)
            corners[1:1] = [(lanes[first, net], y), (lanes[last, net], y)]
        if first != last or start[1] != end[1]:
            part.routes[port] = [start, *corners, end]


def _columns(d: Diagram, blocks: Mapping[str, Part]) -> list[list[Part]]:
    """Blocks that lie above one another in the picture share a column, and returning delays go below."""
    nodes = sorted((node for node in lay_out(d).nodes if node.name in blocks), key=lambda node: node.x)
    groups: list[list[Node]] = []
    right = 0.0
    for node in nodes:
        blocks[node.name].flipped = node.returning
        if not groups or (node.x >= right and not node.returning):
            groups.append([])
            right = float("inf")
        groups[-1].append(node)
        right = right if node.returning else min(right, node.x + node.width)
    return [[blocks[node.name] for node in sorted(group, key=lambda node: node.y)] for group in groups]


def _lane_order(ends: Sequence[tuple[_Net, int, bool]]) -> list[_Net]:
    """Each end has a row, and is on the gap's left or not. Two signals on one row must not run together."""
    before = {
        net: [other for other, y, is_left in ends if is_left and other != net and (net, y, False) in ends]
        for net, _, _ in ends
    }
    try:
        return list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError:
        return list(before)


def _socket(part: Part, port: int, is_output: bool) -> Point:
    return part.x + (part.width if is_output != part.flipped else 0), _row(part, port)


def _row(part: Part, port: int) -> int:
    return part.y + _FIRST_PORT + _GRID * port


def _snap(length: float) -> int:
    return _GRID * round(length / _GRID)
