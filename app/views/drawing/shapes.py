"""A picture is a tree of SVG's own shapes. The workbench gets it as JSON, and files as SVG or PNG."""

import re
import warnings
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from bdbattery.views.drawing.geometry import TEXT_SIZE, Box, legible, text_width

FONTS = ("Arial", "Helvetica", "Liberation Sans")
_PNG_SCALE = 2
_PNG_MOST_PIXELS = 40e6
_ANCHORS = {"start": 0.0, "middle": 0.5, "end": 1.0}


class Shape(NamedTuple):
    tag: str
    attributes: dict[str, Any]
    content: "str | list[Shape]" = ""

    def leaves(self) -> Iterator["Shape"]:
        if isinstance(self.content, str):
            yield self
        else:
            for each in self.content:
                yield from each.leaves()


def shape(tag: str, content: "str | list[Shape]" = "", /, **attributes: Any) -> Shape:
    named = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items()}
    return Shape(tag, {key: value for key, value in named.items() if value is not None}, content)


def rectangle(
    box: Sequence[float], fill: str, stroke: str | None = None, radius: float = 5, **more: Any
) -> Shape:
    left, top, right, bottom = box
    size = {"x": left, "y": top, "width": round(right - left, 1), "height": bottom - top, "rx": radius}
    return shape("rect", **size, fill=fill, stroke=stroke, **more)


def circle(x: float, y: float, radius: float, fill: str, stroke: str | None = None, **more: Any) -> Shape:
    return shape("circle", cx=x, cy=y, r=radius, fill=fill, stroke=stroke, **more)


def path(steps: str, fill: str = "none", stroke: str | None = None, **more: Any) -> Shape:
    """Of absolute steps only: M, L, Q and Z."""
    return shape("path", d=steps, fill=fill, stroke=stroke, **more)


def text(
    x: float,
    y: float,
    words: str,
    fill: str,
    size: float = TEXT_SIZE,
    bold: bool = False,
    anchor: str = "start",
) -> Shape:
    made = shape("text", legible(words), x=x, y=y, fill=fill, font_size=size, text_anchor=anchor)
    made.attributes.update({"font-weight": "bold"} if bold else {})
    if words.isascii() and len(words) > 3:  # It then fits its room in whatever font the viewer has.
        width = round(text_width(words, size, bold), 1)
        made.attributes.update(textLength=width, lengthAdjust="spacingAndGlyphs")
    return made


def as_svg(picture: Shape, bounds: Box) -> str:
    def element(each: Shape) -> ET.Element:
        named = {key: str(value) for key, value in each.attributes.items() if not key.startswith("data-")}
        made = ET.Element(each.tag, named)
        if isinstance(each.content, str):
            made.text = each.content
        else:
            made.extend(map(element, each.content))
        made.tail = "\n"
        return made

    width, height = bounds.right - bounds.left, bounds.bottom - bounds.top
    whole = shape(
        "svg",
        [rectangle(bounds, "#ffffff", radius=0), picture],
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        viewBox=f"{bounds.left} {bounds.top} {width} {height}",
        font_family=", ".join([*FONTS, "sans-serif"]),
    )
    return ET.tostring(element(whole), encoding="unicode")


def write_png(picture: Shape, bounds: Box, file: BinaryIO) -> None:
    import matplotlib.style
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    width, height = bounds.right - bounds.left, bounds.bottom - bounds.top
    scale = min(_PNG_SCALE, (_PNG_MOST_PIXELS / (width * height)) ** 0.5, 60_000 / max(width, height))
    fonts = {"font.family": ["sans-serif", "DejaVu Sans"], "font.sans-serif": [*FONTS, "DejaVu Sans"]}
    with matplotlib.style.context(["default", fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The picture shows a box for it.
        figure = Figure((width / 72, height / 72), dpi=72 * scale)
        place = Affine2D().translate(-bounds.left, -bounds.bottom).scale(scale, -scale)
        for each in picture.leaves():
            named, patch = each.attributes, _patch(each)
            line = named.get("stroke-width", 1)
            dashes = [float(length) / line for length in named.get("stroke-dasharray", "").split()]
            patch.set(facecolor=named["fill"], edgecolor=named.get("stroke", "none"), linewidth=line)
            patch.set(linestyle=(0, dashes) if dashes else "-", transform=place, snap=False)
            figure.add_artist(patch)
        figure.savefig(file, format="png", metadata={"Software": None})


def _patch(each: Shape) -> Any:
    from matplotlib.font_manager import FontProperties
    from matplotlib.patches import Circle, FancyBboxPatch, PathPatch
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path
    from matplotlib.transforms import Affine2D

    a = each.attributes
    if each.tag == "rect":
        return FancyBboxPatch(
            (a["x"], a["y"]), a["width"], a["height"], f"round,pad=0,rounding_size={a['rx']}"
        )
    if each.tag == "circle":
        return Circle((a["cx"], a["cy"]), a["r"])
    if each.tag == "path":
        kinds = {"M": Path.MOVETO, "L": Path.LINETO, "Q": Path.CURVE3, "Z": Path.CLOSEPOLY}
        steps = [
            (kinds[letter], tuple(map(float, point.split(","))))
            for letter, points in re.findall("([MLQZ])([^MLQZ]*)", a["d"])
            for point in points.split() or ["0,0"]
        ]
        return PathPatch(Path([point for _, point in steps], [kind for kind, _ in steps]))
    words, size, bold = str(each.content), a["font-size"], "font-weight" in a
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    natural = text_to_path.get_text_width_height_descent(words, font, ismath=False)[0] or 1
    width, scale = min(natural, text_width(words, size, bold)), size / text_to_path.FONT_SCALE
    place = Affine2D().scale(scale * width / natural, -scale)
    place.translate(a["x"] - _ANCHORS[a["text-anchor"]] * width, a["y"])
    points, codes = text_to_path.get_text_path(font, words)
    return PathPatch(Path(points, codes).transformed(place) if len(points) else Path([(0, 0)]))
