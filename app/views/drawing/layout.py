"""Where each block goes. Graphviz ranks and orders them, and they are then lined up port to port."""

from collections import defaultdict
from dataclasses import dataclass

import pygraphviz

from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing.geometry import (
    GRID,
    PITCH,
    Box,
    around,
    footprint,
    inlet,
    outlet,
    size,
    snap,
    text_width,
)
from bdbattery.views.drawing.schematic import Net, Node, Sink, schematic

_FRAME_TITLES = {"Replay": "Log", "Bench": "Bench"}


@dataclass(frozen=True)
class Layout:
    """Blocks with their places, and the titled frame round the source."""

    nodes: list[Node]
    frame: Box | None
    frame_title: str

    @property
    def nets(self) -> list[Net]:
        return [net for node in self.nodes for net in node.outputs]

    @property
    def subsystems(self) -> list[Box]:
        """A box round each subsystem, unless it would take in a block of another."""
        boxes, forward = [], [node for node in self.nodes if not node.returning]
        for name in dict.fromkeys(each.subsystem for each in forward if each.subsystem):
            inside = [node for node in forward if node.subsystem == name]
            box = around(map(footprint, inside)).grown(GRID)
            if not any(box.overlaps(footprint(node)) for node in self.nodes if node.subsystem != name):
                boxes.append(box)
        return boxes

    @property
    def title_box(self) -> Box | None:
        if not self.frame:
            return None
        width = text_width(self.frame_title, weight="bold")
        return Box(self.frame.left, self.frame.top, self.frame.left + GRID + width, self.frame.top + PITCH)


def lay_out(d: Diagram) -> Layout:
    """Each of `.nodes` has a block's `name`, and `x`, `y`, `width` and `height` in pixels, y downward."""
    nodes = schematic(d)
    for node in nodes:
        node.width, node.height = size(node)
    forward = [node for node in nodes if not node.returning]
    wires = [(net, sink) for node in forward for net in node.outputs for sink in net.sinks]
    _place(forward, wires)
    _straighten(forward, [(net, sink) for net, sink in wires if not sink.feedback])
    kinds = [node.kind for node in nodes if node.role == "plant"]
    title = next((_FRAME_TITLES[kind] for kind in kinds if kind in _FRAME_TITLES), "Simulation")
    frame = _frame(forward)
    _place_returns(nodes, around([*map(footprint, forward), *([frame] if frame else [])]).bottom)
    return Layout(nodes, frame, title)


def _place(nodes: list[Node], wires: list[tuple[Net, Sink]]) -> None:
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nodesep=0.2, ranksep=0.5)
    graph.node_attr.update(shape="plain")
    source = graph.add_subgraph(name="cluster_source", margin=3 * GRID)
    names = dict.fromkeys(node.subsystem for node in nodes if node.subsystem)
    groups = {name: graph.add_subgraph(name=f"cluster_{i}", margin=2 * GRID) for i, name in enumerate(names)}
    key = {node: f"n{i}" for i, node in enumerate(nodes)}
    for node in nodes:
        (source if node.in_source else groups.get(node.subsystem, graph)).add_node(
            key[node], label=_table(node)
        )
    for net, sink in wires:
        if not sink.node.returning and not sink.feedback:
            tail, head = outlet(net)[1] // GRID, inlet(sink.node, sink.port)[1] // GRID
            graph.add_edge(key[net.source], key[sink.node], tailport=f"r{tail}:e", headport=f"r{head}:w")
    graph.layout("dot")
    columns = defaultdict(list)
    for node in nodes:
        x, y = map(float, graph.get_node(key[node]).attr["pos"].split(","))
        node.y = snap(-y - node.height / 2)
        columns[snap(x)].append(node)
    _space([columns[x] for x in sorted(columns)], wires)


def _space(columns: list[list[Node]], wires: list[tuple[Net, Sink]]) -> None:
    """Leave a lane before each column for every net that may have to turn there."""
    right = 0
    before: list[Node] = []
    for column in columns:
        turning = {net for net, sink in wires if sink.node in column or net.source in before}
        leaves_frame = any(node.in_source for node in before) and not any(node.in_source for node in column)
        for node in column:
            node.x = right + GRID * (2 + len(turning) + 4 * leaves_frame)
        right, before = max(footprint(node).right for node in column), column


def _table(node: Node) -> str:
    """An empty shape of the block's size, with a port on each line of the grid."""
    cell = f'<TR><TD PORT="r{{}}" WIDTH="{footprint(node).right}" HEIGHT="{GRID}" FIXEDSIZE="TRUE"></TD></TR>'
    rows = "".join(cell.format(row) for row in range(node.height // GRID + 1))
    return f'<<TABLE BORDER="0" CELLBORDER="0" CELLSPACING="0" CELLPADDING="0">{rows}</TABLE>>'


def _straighten(nodes: list[Node], wires: list[tuple[Net, Sink]]) -> None:
    """Move blocks a little up or down wherever that leaves more wires with no bend."""
    for node in 2 * sorted(nodes, key=lambda node: node.x):
        steps = [
            (outlet(net)[1] - inlet(sink.node, sink.port)[1]) * (1 if sink.node is node else -1)
            for net, sink in wires
            if node in (net.source, sink.node)
        ]
        start = node.y
        for step in sorted({0, *steps}, key=lambda step: (-steps.count(step), abs(step), step)):
            node.y = start + step
            if not step or (abs(step) <= 2 * PITCH and _is_clear(node, nodes)):
                break


def _is_clear(node: Node, nodes: list[Node]) -> bool:
    frame = _frame(nodes)
    room = footprint(node).grown(PITCH)
    return not any(other is not node and room.overlaps(footprint(other)) for other in nodes) and not any(
        frame and not other.in_source and frame.grown(GRID).overlaps(footprint(other)) for other in nodes
    )


def _frame(nodes: list[Node]) -> Box | None:
    inside = [footprint(node) for node in nodes if node.in_source]
    if not inside:
        return None
    box = around(inside).grown(PITCH)
    return box._replace(top=box.top - GRID)


def _place_returns(nodes: list[Node], bottom: int) -> None:
    """Each delay goes under the middle of its loop, and the shortest loop is the innermost."""
    spans = {}
    for node in nodes:
        if node.returning:
            ends = [sink.node.x for net in node.outputs for sink in net.sinks if not sink.node.returning]
            ends += [
                footprint(other).right
                for other in nodes
                if not other.returning and any(s.node is node for net in other.outputs for s in net.sinks)
            ]
            spans[node] = (min(ends, default=0), max(ends, default=0))
    rows: list[list[tuple[int, int]]] = []
    for node, (left, right) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        node.x = snap((left + right - node.width) / 2)
        room = footprint(node).grown(PITCH)
        left, right = min(left, room.left), max(right, room.right)
        taken = [i for i, row in enumerate(rows) if any(left < end and start < right for start, end in row)]
        row = max(taken, default=-1) + 1
        rows += [[]] * (row == len(rows))
        rows[row].append((left, right))
        node.y = bottom + 3 * GRID + row * (node.height + GRID * 2)
