"""Wires with right angles that keep clear of blocks and names. Graphviz's own cannot start from a port."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from bdbattery.views.drawing.geometry import (
    GRID,
    Box,
    Point,
    around,
    body,
    facing,
    footprint,
    inlet,
    label,
    stub_end,
)
from bdbattery.views.drawing.layout import Layout
from bdbattery.views.drawing.schematic import Net, Sink

# Costs, in steps of the grid.
_BEND = 4
_CROSSING = 3
_CROWDING = 0.4
_SHARING = 300

_MOVES = ((GRID, 0), (0, GRID), (-GRID, 0), (0, -GRID))


class Wire(NamedTuple):
    """The grid points from somewhere on a net to one of its inputs."""

    net: Net
    sink: Sink
    points: list[Point]


def route(layout: Layout) -> list[Wire]:
    """Each net takes the cheapest way that the others leave, and is laid again once all are there.

    Short nets go first. Within a net, the wire to the furthest input is the trunk that the rest branch from.
    """

    def urgency(net: Net, sink: Sink) -> tuple[bool, int]:
        return sink.feedback, -abs(inlet(sink.node, sink.port)[0] - stub_end(net)[0])

    board = _Board(layout)
    sinks = {net: sorted(net.sinks, key=partial(urgency, net)) for net in layout.nets if net.sinks}
    nets = sorted(sinks, key=lambda net: (sinks[net][0].feedback, -urgency(net, sinks[net][0])[1]))
    wires = {}
    for net in 2 * nets:
        board.clear(net)
        wires[net] = [board.connect(net, sink) for sink in sinks[net]]
    return [wire for net in nets for wire in wires[net]]


class _Board:
    def __init__(self, layout: Layout) -> None:
        boxes = [body(node).grown(GRID) for node in layout.nodes] + [label(net) for net in layout.nets]
        boxes += [layout.title_box] if layout.title_box else []
        self.blocked = {point for box in boxes for point in _points(box)}
        self.bounds = around([*boxes, *map(footprint, layout.nodes)]).grown(GRID * (6 + len(layout.nets)))
        self.trees: dict[Net, list[Point]] = {}
        # Who runs through each point, along each axis: 0 is across and 1 is down. A corner takes both.
        self.owners: dict[tuple[Point, int], set[Net | None]] = defaultdict(set)
        if frame := layout.frame:
            for x, y in _points(frame):
                for axis, on_edge in enumerate(
                    (y in (frame.top, frame.bottom), x in (frame.left, frame.right))
                ):
                    if on_edge:
                        self.owners[(x, y), axis].add(None)
        for net in layout.nets:
            self.clear(net)

    def clear(self, net: Net) -> None:
        """Take up a net's wires, but keep the way to its ports open."""
        for owners in self.owners.values():
            owners.discard(net)
        x, y = start = stub_end(net)
        self.trees[net] = [start]
        ahead = [(x + GRID * facing(net.source), y)] if net.sinks else []
        for point in (*ahead, *map(_approach, net.sinks)):
            self.owners[point, 0].add(net)

    def connect(self, net: Net, sink: Sink) -> Wire:
        points = self._search(net, sink)
        for a, b in pairwise(points):
            for point in (a, b):
                self.owners[point, int(a[0] == b[0])].add(net)
        self.trees[net] += [point for point in points[1:] if not self._is_taken(net, point)]
        return Wire(net, sink, [*points, inlet(sink.node, sink.port)])

    def _search(self, net: Net, sink: Sink) -> list[Point]:
        """A* over points and headings, from anywhere on the net so far."""
        goal = _approach(sink)
        arrival = 1 - facing(sink.node)
        start = stub_end(net)
        queue: list[tuple[float, float, Point, int, tuple[Point, int] | None]] = [
            (0.0, 0.0, point, heading, None)
            for point in self.trees[net]
            for heading in ([1 - facing(net.source)] if point == start else range(4))
        ]
        heapq.heapify(queue)
        came_from: dict[tuple[Point, int], tuple[Point, int] | None] = {}
        while queue:
            _, spent, point, heading, before = heapq.heappop(queue)
            if (point, heading) in came_from:
                continue
            came_from[point, heading] = before
            if point == goal:
                break
            for turn in (0, 1, 3):
                onward = (heading + turn) % 4
                to = (point[0] + _MOVES[onward][0], point[1] + _MOVES[onward][1])
                if (to, onward) in came_from or to in self.blocked or not _contains(self.bounds, to):
                    continue
                cost = spent + self._cost(net, to, onward % 2)
                if turn:
                    cost += _BEND + _SHARING * self._is_taken(net, point)
                if to == goal and onward != arrival:
                    cost += _BEND + _SHARING * self._is_taken(net, to)
                left = (abs(goal[0] - to[0]) + abs(goal[1] - to[1])) / GRID
                heapq.heappush(queue, (cost + left, cost, to, onward, (point, heading)))
        else:
            raise AssertionError(f"the layout leaves no way from {net.source.name} to {sink.node.name}")
        path = [(point, heading)]
        while earlier := came_from[path[-1]]:
            path.append(earlier)
        return [point for point, _ in reversed(path)]

    def _cost(self, net: Net, point: Point, axis: int) -> float:
        x, y = point
        beside = ((x - GRID, y), (x + GRID, y)) if axis else ((x, y - GRID), (x, y + GRID))
        return (
            1
            + _SHARING * self._has_other(net, point, axis)
            + _CROSSING * self._has_other(net, point, 1 - axis)
            + _CROWDING * any(near in self.blocked or self._has_other(net, near, axis) for near in beside)
        )

    def _has_other(self, net: Net, point: Point, axis: int) -> bool:
        owners = self.owners.get((point, axis), ())
        return len(owners) > (net in owners)

    def _is_taken(self, net: Net, point: Point) -> bool:
        return self._has_other(net, point, 0) or self._has_other(net, point, 1)


def _approach(sink: Sink) -> Point:
    """The last free point before an input."""
    x, y = inlet(sink.node, sink.port)
    return x - 2 * GRID * facing(sink.node), y


def _points(box: Box) -> Iterator[Point]:
    for x in range(box.left, box.right + 1, GRID):
        for y in range(box.top, box.bottom + 1, GRID):
            yield x, y


def _contains(box: Box, point: Point) -> bool:
    return box.left <= point[0] <= box.right and box.top <= point[1] <= box.bottom
