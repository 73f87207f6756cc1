"""Wires with right angles that keep clear of blocks: cheapest paths over the grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from bdbattery.views.drawing import geometry as g
from bdbattery.views.drawing.geometry import GRID, Box, Point
from bdbattery.views.drawing.layout import Layout
from bdbattery.views.drawing.schematic import Inlet, Net

# Costs, in steps of the grid.
_BEND = 5
_CROSSING = 4.5
_BESIDE_A_BLOCK = 0.6
_BESIDE_A_WIRE = 0.01
_ALONG_THE_FRAME = 3
_THROUGH_THE_FRAME = 1
_FURTHER_OUT = 0.04
_SHARING = 300
_THROUGH_A_BLOCK = 3000

_DETOUR = 30 * GRID
"""How far from its ends a wire may stray."""
_MOST_POINTS = 3_000_000
"""Once the searches have covered this much of the grid, the remaining wires are plain elbows."""
_ACROSS, _DOWN = 0, 1

_Spot = tuple[int, int, int]
"""A layer, row and column of the board."""


class Wire(NamedTuple):
    """The corners of a line from somewhere on a net to one of its inputs."""

    net: Net
    sink: Inlet
    points: list[Point]


def route(layout: Layout) -> list[Wire]:
    """Inputs that are fed back may change places, so that their wires arrive without crossing."""
    wires = _route(layout)
    lanes = {wire.sink: _last_lane(wire) for wire in wires if wire.sink.feedback}
    before = [list(node.inputs) for node in layout.nodes]
    for node in layout.nodes:
        if node.may_reorder:
            node.inputs.sort(key=lambda inlet: lanes.get(inlet, (0, 0)))
    return wires if before == [node.inputs for node in layout.nodes] else _route(layout)


def _last_lane(wire: Wire) -> tuple[int, int]:
    """From above or below, and then from the lowest."""
    y = wire.points[max(len(wire.points) - 3, 0)][1]
    return 1 + (y > wire.points[-1][1]), -y


def _route(layout: Layout) -> list[Wire]:
    """Each net takes the cheapest way that the others leave, and is laid again once all are there.

    Those of a loop's delay go first, and then the short ones.
    Within a net, the rest branch from the wire that is straightest.
    """

    def urgency(net: Net, sink: Inlet) -> tuple[bool, bool, int]:
        (x, y), (to_x, to_y) = g.stub_end(net), g.approach(sink)
        return sink.feedback, y != to_y, abs(to_x - x) + abs(to_y - y)

    board = _Board(layout)
    sinks = {net: sorted(net.sinks, key=lambda sink: urgency(net, sink)) for net in layout.nets if net.sinks}
    nets = sorted(sinks, key=lambda net: (not net.source.returning, urgency(net, sinks[net][-1])))
    wires: dict[Net, list[Wire]] = {}
    for net in 3 * nets:
        if net not in wires or board.searched < _MOST_POINTS / 2:
            wires[net] = board.lay(net, sinks[net])
    return [wire for net in nets for wire in wires[net]]


class _Board:
    """Each array has a layer for wires that run across and one for those that run down, then y and x."""

    def __init__(self, layout: Layout) -> None:
        boxes = [*map(g.footprint, layout.nodes), *filter(None, [layout.frame])]
        margin = GRID * min(4 + len(layout.nets), 20)
        self.bounds = g.around(boxes).grown(margin)
        rows, columns = self._index((self.bounds.right, self.bounds.bottom))
        self.fixed = np.zeros((2, rows + 1, columns + 1), np.float32)
        self.used = np.zeros(self.fixed.shape, np.int16)
        self.searched = 0
        self.in_frame = np.zeros(self.fixed.shape, bool)
        # A wire that goes round everything stays close, which keeps the picture flat.
        out = np.abs(np.arange(rows + 1) - rows / 2) - (self.bounds.bottom - self.bounds.top - 2 * margin) / (
            2 * GRID
        )
        self.fixed[_ACROSS] += _FURTHER_OUT * np.maximum(out, 0)[:, None]
        if frame := layout.frame:
            self.in_frame[:, *self._area(frame)] = True
            for y in (frame.top, frame.bottom):
                self.fixed[_ACROSS, *self._area(frame._replace(top=y, bottom=y))] = _ALONG_THE_FRAME
            for x in (frame.left, frame.right):
                self.fixed[_DOWN, *self._area(frame._replace(left=x, right=x))] = _ALONG_THE_FRAME
        for box in [*map(g.body, layout.nodes), *filter(None, [layout.title_box])]:
            self.fixed[:, *self._area(box.grown(GRID))] += _BESIDE_A_BLOCK
            self.fixed[:, *self._area(box)] += _THROUGH_A_BLOCK
        self.held: dict[Net, set[tuple[int, ...]]] = {net: self._ports(net) for net in layout.nets}
        for node in layout.nodes:
            for inlet in node.inputs:
                self._wall(g.inlet(inlet), g.approach(inlet), inlet.net is not None)
            for net in node.outputs:
                self._wall(g.outlet(net), g.stub_end(net), bool(net.sinks))
                self._count(net, 1)

    def lay(self, net: Net, sinks: list[Inlet]) -> list[Wire]:
        self._count(net, -1)
        self.held[net] = self._ports(net)
        tree, wires = [(_ACROSS, *self._index(g.stub_end(net)))], []
        for sink in sinks:
            if self.searched > _MOST_POINTS:
                (x, y), (_, to_y) = g.stub_end(net), g.approach(sink)
                wires.append(Wire(net, sink, _corners([(x, y), (x, to_y), g.inlet(sink)])))
                continue
            is_stranger = not net.source.in_source and not sink.node.in_source
            path = self._search(tree, (_ACROSS, *self._index(g.approach(sink))), is_stranger)
            tree += path
            points = [(self.bounds.left + GRID * x, self.bounds.top + GRID * y) for _, y, x in path]
            wires.append(Wire(net, sink, _corners([*points, g.inlet(sink)])))
        self.held[net] |= set(tree)
        self._count(net, 1)
        return wires

    def _search(self, tree: list[_Spot], goal: _Spot, is_stranger: bool) -> list[_Spot]:
        known, reach = np.array([*tree, goal]), _DETOUR // GRID
        corner = np.maximum(known.min(axis=0) - (2, reach, reach // 3), 0)
        window = tuple(map(slice, corner, known.max(axis=0) + np.array((2, reach, reach // 3))))
        used = self.used[window] > 0
        self.searched += used[0].size
        steps = 1 + self.fixed[window] + _SHARING * used + _CROSSING * used[::-1]
        steps += _THROUGH_THE_FRAME * is_stranger * self.in_frame[window]
        for layer in (_ACROSS, _DOWN):
            beside = np.roll(used[layer], 1, layer) | np.roll(used[layer], -1, layer)
            steps[layer] += _BESIDE_A_WIRE * beside
        *starts, at = np.ravel_multi_index(tuple((known - corner).T), used.shape)
        graph = _grid_graph(steps, _BEND + _SHARING * used.any(axis=0))
        path, before = [at], dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)[1]
        while (at := before[at]) >= 0:
            path.append(at)
        return list(map(tuple, (np.transpose(np.unravel_index(path[::-1], used.shape)) + corner).tolist()))

    def _ports(self, net: Net) -> set[tuple[int, ...]]:
        """The way to a net's ports is kept open for it."""
        return {(_ACROSS, *self._index(point)) for point in (g.stub_end(net), *map(g.approach, net.sinks))}

    def _wall(self, port: Point, end: Point, goes_on: bool) -> None:
        left, right = sorted((port[0], end[0] + goes_on * (GRID if end[0] < port[0] else -GRID)))
        self.fixed[:, *self._area(Box(left, port[1], right, port[1]))] += _SHARING

    def _count(self, net: Net, change: int) -> None:
        self.used[*zip(*self.held[net], strict=True)] += change

    def _index(self, point: Point) -> tuple[int, int]:
        return (point[1] - self.bounds.top) // GRID, (point[0] - self.bounds.left) // GRID

    def _area(self, box: Box) -> tuple[slice, slice]:
        (top, left), (bottom, right) = self._index(box[:2]), self._index(box[2:])
        return slice(top, bottom + 1), slice(left, right + 1)


def _grid_graph(steps: NDArray[np.floating], bends: ArrayLike) -> csr_array:
    """A point has three ways on: a bend, or either way in its layer at the cost of where that leads."""
    number = np.arange(steps.size, dtype=np.int32).reshape(steps.shape)
    to = np.stack([number, number, number[::-1]], axis=-1)
    to[_ACROSS, :, 1:, 0] -= 1
    to[_ACROSS, :, :-1, 1] += 1
    to[_DOWN, 1:, :, 0] -= steps.shape[2]
    to[_DOWN, :-1, :, 1] += steps.shape[2]
    costs = steps.ravel()[to].astype(float)
    costs[..., 2] = bends
    first = np.arange(0, to.size + 1, 3, dtype=np.int32)
    return csr_array((costs.ravel(), to.ravel(), first), shape=(steps.size, steps.size))


def _corners(points: list[Point]) -> list[Point]:
    kept = points[:1]
    for point in points[1:]:
        if len(kept) > 1 and any(a == b == c for a, b, c in zip(*kept[-2:], point, strict=True)):
            kept.pop()
        kept += [point] * (point != kept[-1])
    return kept
