"""The sizes of things in a picture, in pixels. Everything lies on a grid, and y runs down."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import matplotlib

from bdbattery.views.drawing.schematic import Inlet, Net, Node

GRID = 10
PITCH = 2 * GRID
"""From one port to the next."""
HEADER = 3 * GRID
STUB = 2 * GRID
"""A wire runs straight for this long at a port."""
MARK = 4 * GRID
"""And for this long where it has the mark of a delay."""
PADDING = 6
TITLE_SIZE, TEXT_SIZE, SMALL_SIZE = 13.0, 12.0, 10.5
_BETWEEN_NAMES = 16
_LONGEST_TEXT = 40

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


def legible(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"


def text_width(text: str, size: float = TEXT_SIZE, bold: bool = False) -> float:
    """In Helvetica, whose widths Arial and Liberation Sans share. Other letters get generous room."""
    known = _letter_widths(bold)
    return size * sum(
        known.get(each) or (1.0 if unicodedata.east_asian_width(each) in "WF" else 0.7)
        for each in legible(text)
    )


@functools.cache
def _letter_widths(bold: bool) -> dict[str, float]:
    path = Path(matplotlib.get_data_path(), "fonts", "pdfcorefonts", f"Helvetica{'-Bold' * bold}.afm")
    found = re.findall(r"(?m)^C (\d+) ; WX (\d+)", path.read_text(encoding="latin-1"))
    return {chr(int(code)): int(width) / 1000 for code, width in found if int(code) < 127}


def output_name(net: Net) -> str:
    """A wire that goes nowhere needs the name that it is recorded under."""
    is_telling = not net.sinks and net.label != net.source.title and net.source.form == "block"
    return net.name or (net.label if is_telling else "")


def is_compact(node: Node) -> bool:
    """With at most one port a side, and nothing to say of them, a block is only its header."""
    if max(len(node.inputs), len(node.outputs)) > 1:
        return False
    named = any(map(output_name, node.outputs)) or any(inlet.name for inlet in node.inputs)
    return not named or node.form == "delay" or node.role == "sensor"


def caption(node: Node) -> str:
    return node.kind + (f" ×{node.copies}" if node.copies > 1 else "")


def delay_caption(node: Node) -> str:
    return f"{node.title} {rate(node)}".strip()


def rate(node: Node) -> str:
    if not node.period_s:
        return ""
    return f"{node.period_s:g} s" if node.period_s >= 1 else f"{1000 * node.period_s:g} ms"


def rate_width(node: Node) -> float:
    return text_width(rate(node), SMALL_SIZE) + 8 if node.period_s else 0.0


def size(node: Node) -> tuple[int, int]:
    if node.form == "port":
        return _room(text_width(node.kind) + GRID), PITCH
    if node.form == "delay":
        return _room(text_width(delay_caption(node)) + PITCH), PITCH
    below = text_width(caption(node), SMALL_SIZE) + (rate_width(node) + 4 if node.period_s else 0)
    widths = [text_width(node.title, TITLE_SIZE, bold=True), below, 3 * GRID]
    if is_compact(node):
        return _room(max(widths)), 2 * PITCH
    # Inputs that are fed back may yet change places among themselves.
    widest = max((inlet.name for inlet in node.inputs if inlet.feedback), key=text_width, default="")
    left = [widest if inlet.feedback and node.may_reorder else inlet.name for inlet in node.inputs]
    right = list(map(output_name, node.outputs))
    rows = max(len(left), len(right))
    for pair in zip(left + [""] * rows, right + [""] * rows, strict=False):
        widths.append(sum(map(text_width, pair)) + _BETWEEN_NAMES * all(pair))
    return _room(max(widths)), HEADER + PITCH * rows


def _room(text: float) -> int:
    return GRID * math.ceil((text + 2 * PADDING) / GRID)


def body(node: Node) -> Box:
    return Box(node.x, node.y, node.x + node.width, node.y + node.height)


def footprint(node: Node) -> Box:
    """The block, with the straight ends of its wires."""
    ends = [*map(stub_end, node.outputs), *map(approach, node.inputs)]
    return around([body(node), *(Box(x, y, x, y) for x, y in ends)])


def facing(node: Node) -> int:
    return -1 if node.returning else 1


def inlet(port: Inlet) -> Point:
    node = port.node
    return node.x + (node.width if node.returning else 0), node.y + row(node, node.inputs.index(port))


def outlet(net: Net) -> Point:
    node = net.source
    return node.x + (0 if node.returning else node.width), node.y + row(node, node.outputs.index(net))


def stub_end(net: Net) -> Point:
    x, y = outlet(net)
    return x + STUB * facing(net.source), y


def approach(port: Inlet) -> Point:
    x, y = inlet(port)
    return x - (MARK if port.delayed else STUB) * facing(port.node), y


def row(node: Node, index: int) -> int:
    """How far a port is below the top of its block."""
    return node.height // 2 if is_compact(node) else HEADER + GRID + PITCH * index
