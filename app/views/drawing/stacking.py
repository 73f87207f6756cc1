"""How high each block stands in its column: a search for straight wires, few crossings and a flat picture."""

import itertools
import random
from collections import defaultdict
from typing import NamedTuple

from bdbattery.views.drawing.geometry import GRID, PITCH, row
from bdbattery.views.drawing.schematic import Node, wires_of

FRAME_ABOVE, FRAME_BELOW = 3 * GRID, 2 * GRID

# Costs, in pixels of wire.
_JOG = 45
_CROSSING = 70
_HEIGHT = 2.5
_IN_FRAME = 2000

_TRIALS = 2500
_MOST_WORK = 3_000_000
"""A larger diagram gets fewer trials."""


class _Link(NamedTuple):
    """A wire, between numbered blocks."""

    net: int
    start: int
    start_row: int
    end: int
    end_row: int


def stack(columns: list[list[Node]], framed: set[Node]) -> None:
    """Set each block's `y`. The same diagram always gets the same places."""
    problem = _Problem(columns, framed)
    best = now = problem.first_guess()
    least = cost = problem.cost(now)
    chance = random.Random(0)
    trials = min(_TRIALS, 250 * len(now), _MOST_WORK // (len(now) + problem.length) ** 2)
    for trial in range(trials):
        other = problem.varied(now, chance)
        if other == now:
            continue
        # A worse arrangement is accepted ever more rarely, which lets a block pass another.
        allowance = chance.expovariate(1) * _JOG * (1 - trial / trials) ** 2
        if (other_cost := problem.cost(other)) <= cost + allowance:
            now, cost = other, other_cost
            if cost < least:
                best, least = now, cost
    for node, y in zip(problem.nodes, best, strict=True):
        node.y = y - min(best)


class _Problem:
    def __init__(self, columns: list[list[Node]], framed: set[Node]) -> None:
        self.nodes = [node for column in columns for node in column]
        number = {node: i for i, node in enumerate(self.nodes)}
        self.columns = [[number[node] for node in column] for column in columns]
        self.column_of = [at for at, column in enumerate(columns) for _ in column]
        self.heights = [node.height for node in self.nodes]
        self.framed = [number[node] for node in self.nodes if node in framed]
        spanned = [self.column_of[i] for i in self.framed]
        self.span = min(spanned, default=-1), max(spanned, default=-1)
        beside = self.columns[self.span[0] : self.span[1] + 1]
        self.beside_frame = [i for column in beside for i in column if i not in self.framed]
        self.forward: list[_Link] = []
        self.backward: list[_Link] = []
        nets: dict[object, int] = {}
        for net, sink in wires_of(self.nodes):
            if sink.node in number:
                start = number[net.source], row(net.source, net.source.outputs.index(net))
                end = number[sink.node], row(sink.node, sink.node.inputs.index(sink))
                link = _Link(nets.setdefault(net, len(nets)), *start, *end)
                (self.backward if sink.feedback else self.forward).append(link)
        self.length = sum(self.column_of[link.end] - self.column_of[link.start] for link in self.forward)

    def first_guess(self) -> list[int]:
        """Each column hangs from one line, with the frame on top and the rest in the order of their feeds."""
        y, feeds, below_frame = [0] * len(self.nodes), defaultdict(list), 0
        for link in self.forward:
            feeds[link.end].append(link)
        for i in self.framed:
            mates = [j for j in self.framed if j < i and self.column_of[j] == self.column_of[i]]
            y[i] = sum(self.heights[j] + PITCH for j in mates)
            below_frame = max(below_frame, y[i] + self.heights[i] + FRAME_BELOW + PITCH)
        for column in self.columns:
            free = [i for i in column if i not in self.framed]
            top = below_frame if free and free[0] in self.beside_frame else 0
            for i in sorted(free, key=lambda i: min((y[e.start] + e.start_row for e in feeds[i]), default=0)):
                y[i], top = top, top + self.heights[i] + PITCH
        return y

    def varied(self, before: list[int], chance: random.Random) -> list[int]:
        """Straighten one wire, or put a block next to another."""
        y, moved = list(before), chance.randrange(len(before))
        if self.forward and chance.random() < 0.6:
            link = chance.choice(self.forward)
            step = y[link.start] + link.start_row - y[link.end] - link.end_row
            moved, step = (link.end, step) if chance.random() < 0.5 else (link.start, -step)
        else:
            other = chance.choice(self.columns[self.column_of[moved]])
            above, below = y[other] - self.heights[moved] - PITCH, y[other] + self.heights[other] + PITCH
            step = (
                chance.choice((above, below)) - y[moved] if other != moved else chance.choice((-PITCH, PITCH))
            )
        for i in self._straight_from(moved, y) if chance.random() < 0.4 else [moved]:
            y[i] = before[i] + step
            self._make_room(i, y)
        return y

    def _straight_from(self, first: int, y: list[int]) -> list[int]:
        straight = [
            (e.start, e.end) for e in self.forward if y[e.start] + e.start_row == y[e.end] + e.end_row
        ]
        group = [first]
        for i in group:
            group += sorted({j for pair in straight if i in pair for j in pair} - {*group})
        return group

    def _make_room(self, fixed: int, y: list[int]) -> None:
        column = sorted(self.columns[self.column_of[fixed]], key=lambda i: 2 * y[i] + self.heights[i])
        at = column.index(fixed)
        for upper, lower in itertools.pairwise(column[at:]):
            y[lower] = max(y[lower], y[upper] + self.heights[upper] + PITCH)
        for lower, upper in itertools.pairwise(column[at::-1]):
            y[upper] = min(y[upper], y[lower] - self.heights[upper] - PITCH)

    def cost(self, y: list[int]) -> float:
        bottoms = [top + height for top, height in zip(y, self.heights, strict=True)]
        top, bottom, total = min(y), max(bottoms), 0.0
        if self.framed:
            high = min(y[i] for i in self.framed) - FRAME_ABOVE
            low = max(bottoms[i] for i in self.framed) + FRAME_BELOW
            total += _IN_FRAME * sum(
                y[i] < low + GRID and bottoms[i] > high - GRID for i in self.beside_frame
            )
            top, bottom = min(top, high), max(bottom, low)
        # For the gap after each column: the net of each wire, and its heights at the left and the right.
        gaps: dict[int, set[tuple[int, int, int]]] = defaultdict(set)
        for net, start, start_row, end, end_row in self.forward:
            first, last = self.column_of[start], self.column_of[end]
            ends = y[start] + start_row, y[end] + end_row
            between = [(y[i], bottoms[i]) for column in self.columns[first + 1 : last] for i in column]
            if first < self.span[0] and self.span[1] < last:
                between.append((high, low))
            path = [ends[0], *[_lane(*ends, between)] * (last - first - 1), ends[1]] if between else ends
            for gap, (left, right) in enumerate(itertools.pairwise(path), first):
                gaps[gap].add((net, left, right))
        for wires in gaps.values():
            total += sum(_JOG + abs(left - right) / 2 for _, left, right in wires if left != right)
            pairs = itertools.combinations(wires, 2)
            total += _CROSSING * sum((a[1] - b[1]) * (a[2] - b[2]) < 0 for a, b in pairs if a[0] != b[0])
        for net, start, start_row, end, end_row in self.backward:
            leaves, arrives = y[start] + start_row, y[end] + end_row
            passed = [left - leaves for other, left, _ in gaps.get(self.column_of[start], ()) if other != net]
            passed += [right - arrives for _, _, right in gaps.get(self.column_of[end] - 1, ())]
            total += _CROSSING * min(sum(each > 0 for each in passed), sum(each < 0 for each in passed))
        return total + _HEIGHT * (bottom - top)


def _lane(start: int, end: int, blocks: list[tuple[int, int]]) -> int:
    """The height at which a wire passes these blocks, each with its top and bottom, with the least detour."""

    def is_clear(lane: int) -> bool:
        return not any(top <= lane <= bottom for top, bottom in blocks)

    for lane in (start, end):
        if is_clear(lane):
            return lane
    edges = (lane for top, bottom in blocks for lane in (top - GRID, bottom + GRID))
    return next(filter(is_clear, sorted(edges, key=lambda lane: abs(lane - start) + abs(lane - end))))
