"""The sizes of things in a picture, in pixels. Everything lies on a grid, and y runs down."""

import functools
import math
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from bdbattery.views.drawing.schematic import Net, Node

GRID = 10
PITCH = 2 * GRID
"""From one port to the next."""
HEADER = 4 * GRID
TITLE_SIZE = 13.0
TEXT_SIZE = 11.0

Point = tuple[int, int]


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    def grown(self, margin: int) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def overlaps(self, other: "Box") -> bool:
        return (
            self.left < other.right
            and other.left < self.right
            and self.top < other.bottom
            and other.top < self.bottom
        )


def around(boxes: Iterable[Box]) -> Box:
    left, top, right, bottom = zip(*boxes, strict=True)
    return Box(min(left), min(top), max(right), max(bottom))


def snap(length: float) -> int:
    return GRID * round(length / GRID)


@functools.cache
def text_width(text: str, size: float = TEXT_SIZE, weight: str = "normal") -> int:
    """Measured in matplotlib's own font, which is wider than any that a viewer will use in its place."""
    font = FontProperties(family="DejaVu Sans", size=size, weight=weight)
    # That font lacks East Asian letters, and none of them is wider than a W.
    text = "".join("W" if unicodedata.east_asian_width(each) in "WF" else each for each in printable(text))
    width = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
    return GRID * math.ceil((width + 3) / GRID)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def is_compact(node: Node) -> bool:
    """With at most one port a side, a block is only its header."""
    return len(node.inputs) <= 1 and len(node.outputs) <= 1


def caption(node: Node) -> str:
    copies = f" ×{node.copies}" if node.copies > 1 else ""
    return node.name + copies + (f" · {_duration(node.period_s)}" if node.period_s else "")


def _duration(seconds: float) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{1000 * seconds:g} ms"


def size(node: Node) -> tuple[int, int]:
    texts = [caption(node), *(() if is_compact(node) else node.inputs)]
    width = max(text_width(node.kind, TITLE_SIZE, "bold"), *map(text_width, texts)) + GRID
    rows = 0 if is_compact(node) else max(len(node.inputs), len(node.outputs))
    return max(width, 5 * GRID), HEADER + PITCH * rows + (PITCH if rows else 0)


def body(node: Node) -> Box:
    return Box(node.x, node.y, node.x + node.width, node.y + node.height)


def footprint(node: Node) -> Box:
    """The block, with the names of the wires that leave it."""
    return around([body(node), *map(label, node.outputs)])


def facing(node: Node) -> int:
    return -1 if node.returning else 1


def inlet(node: Node, port: int) -> Point:
    return node.x + (node.width if node.returning else 0), _row(node, port)


def outlet(net: Net) -> Point:
    node = net.source
    return node.x + (0 if node.returning else node.width), _row(node, node.outputs.index(net))


def stub_end(net: Net) -> Point:
    """A wire runs straight under its name as far as this."""
    x, y = outlet(net)
    return x + facing(net.source) * (text_width(net.name) + GRID), y


def label(net: Net) -> Box:
    (start, y), (end, _) = outlet(net), stub_end(net)
    return Box(min(start, end), y - GRID, max(start, end), y)


def _row(node: Node, index: int) -> int:
    return node.y + (HEADER // 2 if is_compact(node) else HEADER + PITCH * (index + 1))
