"""Pictures of diagrams, made from their real wiring."""

import io
import os
from pathlib import Path

from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import replacing
from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing.layout import lay_out
from bdbattery.views.drawing.painting import paint

__all__ = ["lay_out", "save", "svg"]


def svg(d: Diagram) -> str:
    picture = io.BytesIO()
    paint(lay_out(d), picture, "svg")
    text = picture.getvalue().decode()
    return text[text.index("<svg") :]


def save(d: Diagram, path: str | os.PathLike[str]) -> None:
    """Write an SVG or PNG file, as the suffix says."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".png"):
        raise InputError(f"cannot draw {path}: a picture's name ends in .svg or .png")
    with replacing(path) as draft, draft.open("wb") as file:
        paint(lay_out(d), file, suffix[1:])
