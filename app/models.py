"""Finding the diagram that a user means: a built-in name, a file or a function."""

import importlib.util
import os
import sys
import zlib
from pathlib import Path

from bdbattery.core.errors import InputError, unknown
from bdbattery.diagrams.catalogue import builders
from bdbattery.engine.diagram import Build

MODEL_SUFFIX = ".bd"


def find(diagram: str | os.PathLike[str] | Build) -> tuple[str, Build]:
    """The name and the build function of a built-in diagram, a file or a function."""
    if callable(diagram):
        return getattr(diagram, "__name__", "diagram"), diagram
    known = builders()
    if (name := str(diagram).lower()) in known:
        return name, known[name]
    if Path(diagram).suffix:
        return Path(diagram).name, load_diagram(Path(diagram))
    raise unknown("diagram", str(diagram), known)


def load_diagram(path: Path) -> Build:
    """The `build` function of a Python file or of a model from the editor."""
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    if path.suffix.lower() == MODEL_SUFFIX:
        from bdbattery.views.editor import read_model

        return read_model(path)
    name = f"user_diagram_{zlib.crc32(bytes(path.resolve())):x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not spec or not spec.loader:
        raise InputError(f"{path} is no diagram: a diagram is a built-in name, a .py file or a .bd file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    if not callable(getattr(module, "build", None)):
        raise InputError(f"{path} must define a function build(d) that adds its blocks to the diagram d")
    return module.build
