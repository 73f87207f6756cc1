"""Where each block goes: in columns from the left, unless a user has put it somewhere."""

import graphlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from bdbattery.views.drawing import geometry as g
from bdbattery.views.drawing.geometry import GRID, PITCH, Box
from bdbattery.views.drawing.loops import mark_feedback, reached
from bdbattery.views.drawing.schematic import ESTIMATORS, Net, Node, wires_of
from bdbattery.views.drawing.stacking import FRAME_ABOVE, FRAME_BELOW, stack

_GAP = 6 * GRID
"""Between columns: room for the value of a wire."""
_FRAME_TITLES = {"Replay": "Log", "Follow": "Log", "Bench": "Bench", "Monitor": "Bench"}


@dataclass(frozen=True)
class Layout:
    """Blocks with their places, and the titled frame round what is swapped: the battery and its sensors."""

    nodes: list[Node]
    frame: Box | None
    frame_title: str

    @property
    def nets(self) -> list[Net]:
        return [net for node in self.nodes for net in node.outputs]

    @property
    def title_box(self) -> Box | None:
        if not self.frame:
            return None
        width = g.snap(g.text_width(self.frame_title, g.SMALL_SIZE, bold=True)) + PITCH
        return Box(self.frame.left, self.frame.top, self.frame.left + width, self.frame.top + PITCH)


def arrange(nodes: list[Node], places: Mapping[str, tuple[float, float]] = {}) -> Layout:
    mark_feedback(nodes)
    for node in nodes:
        if node.may_reorder:
            # Feedback comes from below, so it crosses the fewest wires on its way to the lowest inputs.
            node.inputs.sort(key=lambda inlet: inlet.feedback)
        node.width, node.height = g.size(node)
    batteries = [node for node in nodes if node.role == "battery" and node.in_source]
    framed = reached(batteries, lambda node: (n for n in node.after if n.in_source and not _leads(n, node)))
    if any(node.name in places for node in nodes):
        _keep_places(nodes, places)
    else:
        columns = _columns([node for node in nodes if not node.returning], framed)
        stack(columns, framed)
        if _uncross_outputs(nodes):
            stack(columns, framed)
        _space(columns, framed)
        _place_returns(nodes, _frame(framed))
    frame = _frame(framed)
    if frame and any(frame.overlaps(g.body(node)) for node in nodes if node not in framed):
        frame = None
    kinds = (node.kind for node in batteries)
    return Layout(nodes, frame, next((_FRAME_TITLES[k] for k in kinds if k in _FRAME_TITLES), "Simulation"))


def _leads(node: Node, feeder: Node) -> bool:
    return any(inlet.feedback and inlet.net and inlet.net.source is feeder for inlet in node.inputs)


def _columns(nodes: list[Node], framed: set[Node]) -> list[list[Node]]:
    """Each block comes after those that feed it, and then moves right if that shortens its wires."""
    before = {node: [i.net.source for i in node.inputs if i.net and not i.feedback] for node in nodes}
    leading = reached(framed, before.__getitem__)
    order = sorted(graphlib.TopologicalSorter(before).static_order(), key=lambda node: node not in leading)
    rank: dict[Node, int] = {}
    for node in order:
        rank[node] = max((rank[each] + 1 for each in before[node]), default=0)
        spanned = [] if node in leading or not before[node] else [rank[each] for each in framed]
        if spanned and min(spanned) <= rank[node] <= max(spanned):
            rank[node] = max(spanned) + 1  # Above or below the frame, it would make the picture tall.
    for node in reversed(order):
        after = [sink.node for _, sink in wires_of([node]) if not sink.feedback]
        if len(after) > len(before[node]):
            rank[node] = min(rank[each] for each in after) - 1
    columns = defaultdict(list)
    for node in nodes:
        columns[rank[node]].append(node)
    return [columns[at] for at in sorted(columns)]


def _uncross_outputs(nodes: list[Node]) -> bool:
    """Put outputs in the order of the heights that they go to, and say whether any has moved."""
    before = [list(node.outputs) for node in nodes]
    for node in nodes:
        ahead = [net for net in node.outputs if len(net.sinks) == 1 and not net.sinks[0].feedback]
        if ahead == node.outputs and not node.in_source and not any(net.signal for net in ahead):
            node.outputs.sort(key=lambda net: g.inlet(net.sinks[0])[1])
    return before != [node.outputs for node in nodes]


def _space(columns: list[list[Node]], framed: set[Node]) -> None:
    """Leave a lane before each column for every net that has to turn there."""
    right, wires = 0, wires_of([node for column in columns for node in column])
    for before, column in zip([[], *columns], columns, strict=False):
        near = [(net, sink) for net, sink in wires if sink.node in column or net.source in before]
        turning = {net for net, sink in near if sink.feedback or g.outlet(net)[1] != g.inlet(sink)[1]}
        turning |= {net for node in column for inlet in node.inputs if inlet.feedback and (net := inlet.net)}
        marks = max(g.STUB, *(node.x - g.footprint(node).left for node in column))
        edge = any(node in framed for node in before) != any(node in framed for node in column)
        for node in column:
            node.x = right + marks + max(_GAP, g.STUB + GRID * (len(turning) + edge))
        right = max(g.body(node).right for node in column)


def _frame(framed: set[Node]) -> Box | None:
    if not framed:
        return None
    left, top, right, bottom = g.around(map(g.body, framed))
    return Box(left - GRID, top - FRAME_ABOVE, right + PITCH, bottom + FRAME_BELOW)


def _place_returns(nodes: list[Node], frame: Box | None) -> None:
    """Each delay goes under the middle of its loop, and the shortest loop is the innermost."""
    taken = [g.footprint(node).grown(GRID) for node in nodes if not node.returning] + (
        [frame] if frame else []
    )
    spans = {}
    for node in (node for node in nodes if node.returning):
        ends = [each.x for each in node.after if not each.returning]
        ends += [g.body(each).right for each in node.before if not each.returning]
        spans[node] = (min(ends, default=0), max(ends, default=0))
    for node, (left, right) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        last_reader = max((each.x for each in node.after if left < each.x < right), default=right)
        node.x = g.snap((left + last_reader - node.width) / 2)
        room = g.footprint(node).grown(GRID)
        left, right = min(left, room.left), max(right, room.right)
        node.y = max((box.bottom + GRID for box in taken if box.left < right and left < box.right), default=0)
        taken.append(g.footprint(node)._replace(left=left, right=right))


def _keep_places(nodes: list[Node], places: Mapping[str, tuple[float, float]]) -> None:
    """A block with no place goes beside those that it is wired to, and then down until it is clear."""
    settled = {node: None for node in nodes if node.name in places}
    for node in settled:
        node.x, node.y = map(g.snap, places[node.name])
    for node in [node for node in nodes if node not in settled]:
        readers = [g.body(s.node) for _, s in wires_of([node]) if s.node in settled and not s.feedback]
        feeders = [g.body(each) for each in node.before if each in settled]
        source = [g.body(each) for each in settled if each.in_source]
        near = g.around(readers or feeders or source or map(g.body, settled))
        goes_left = readers or (not feeders and node.role not in ESTIMATORS)
        node.x, node.y = near.left - node.width - 2 * _GAP if goes_left else near.right + 2 * _GAP, near.top
        for box in sorted(map(g.footprint, settled), key=lambda box: box.top):
            if box.grown(GRID).overlaps(g.footprint(node)):
                node.y = box.bottom + PITCH
        settled[node] = None
