"""Pictures of diagrams, made from their real wiring: for files, reports, notebooks and the workbench."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import replacing
from bdbattery.designs import Design
from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing.folding import level
from bdbattery.views.drawing.geometry import GRID, PITCH, Box, around, footprint
from bdbattery.views.drawing.layout import Layout, arrange
from bdbattery.views.drawing.painting import heading, legend, paint
from bdbattery.views.drawing.palette import palette
from bdbattery.views.drawing.schematic import Node, fingerprint, subsystems_of
from bdbattery.views.drawing.shapes import Shape, as_svg, shape, write_png
from bdbattery.views.drawing.sketching import sketched
from bdbattery.views.drawing.tracing import in_use, traced

__all__ = ["lay_out", "palette", "picture", "save", "sketch", "svg"]


def lay_out(d: Diagram) -> Layout:
    """With no folding. Each of `.nodes` has a `name`, and `x`, `y`, `width` and `height` in pixels."""
    return arrange(in_use(traced(d)))


def picture(d: Diagram, inside: str = "") -> dict[str, Any]:
    """What the workbench's canvas shows of a diagram, or of one of its subsystems, as JSON."""
    return _for_canvas(d.name, in_use(traced(d)), inside, {})


def sketch(design: Design, frame: Diagram, inside: str = "") -> dict[str, Any]:
    """The same for a design, finished or not. `frame` has its options, and none of its blocks."""
    return _for_canvas(frame.name, sketched(design, frame), inside, design.places)


def svg(d: Diagram) -> str:
    return as_svg(*_sheet(d))


def save(d: Diagram, path: str | os.PathLike[str]) -> None:
    """Write an SVG or PNG file, as the suffix says."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".png"):
        raise InputError(f"cannot draw {path}: a picture's name ends in .svg or .png")
    with replacing(path) as draft, draft.open("wb") as file:
        if suffix == ".svg":
            file.write(svg(d).encode())
        else:
            write_png(*_sheet(d), file)


def _for_canvas(
    name: str, nodes: list[Node], inside: str, places: Mapping[str, tuple[float, float]]
) -> dict[str, Any]:
    trail = next((n.within[: n.within.index(inside) + 1] for n in nodes if inside in n.within), ())
    shown = level(nodes, trail[-1] if trail else "")
    shapes, bounds = _painted(_Scene(repr(places) + fingerprint(shown), shown, places))
    return {"name": name, "trail": trail, "shapes": shapes, "bounds": bounds}


@dataclass(frozen=True)
class _Scene:
    key: str
    nodes: list[Node] = field(compare=False)
    places: Mapping[str, tuple[float, float]] = field(compare=False)


@functools.lru_cache(maxsize=8)
def _painted(scene: _Scene) -> tuple[Shape, Box]:
    """The workbench asks after each run, and most changes of a parameter leave the picture as it is."""
    return paint(arrange(scene.nodes, scene.places))


def _sheet(d: Diagram) -> tuple[Shape, Box]:
    """The whole system, and under it the inside of each subsystem."""
    nodes = in_use(traced(d))
    layouts = [arrange(level(nodes))]
    whole, bounds = paint(layouts[0])
    shapes = [whole]
    for name in subsystems_of(nodes):
        layouts.append(layout := arrange(level(nodes, name)))
        corner = around(map(footprint, layout.nodes))
        for node in layout.nodes:
            node.x += bounds.left - corner.left
            node.y += bounds.bottom - corner.top + 6 * GRID
        inner, box = paint(layout)
        shapes += [heading(bounds.left, box.top - GRID, f"Inside {name}"), inner]
        bounds = around([bounds, box])
    keys, right = legend(layouts, bounds.left, bottom := bounds.bottom + 3 * GRID)
    return shape("g", shapes + keys), bounds._replace(right=max(bounds.right, right), bottom=bottom).grown(
        PITCH
    )
