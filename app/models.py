"""Finding the model that a user means, and the options that it is run with."""

import importlib.util
import inspect
import os
import sys
import zlib
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from bdbattery.core.data import PYBAMM_CELL
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.values import named_file
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.engine.diagram import Build
from bdbattery.options import OPTIONS, READING, Options

if TYPE_CHECKING:
    from bdbattery.designs import Design

B = TypeVar("B", bound=Callable[..., Any])

MODEL_SUFFIX = ".bd"
_SOURCES = ("profile", "log", "rig")
_OF_THE_SOURCE = (*_SOURCES, *READING, "follow", "true_soc0", "plant")


def model(**options: Any) -> Callable[[B], B]:
    """Give a `build` function its own defaults for any options of `run`. The caller's win, key by key.

    A file that they name is looked for beside the model's own.
    """
    for name in options.keys() - OPTIONS.keys():
        raise unknown("option of a model", name, OPTIONS)
    Options(**options)

    def decorate(build: B) -> B:
        home = Path(getattr(getattr(inspect.unwrap(build), "__code__", None), "co_filename", "")).parent
        build.options = beside(home, options)  # type: ignore[attr-defined]
        return build

    return decorate


def beside(folder: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options, with each file that they name taken from `folder` if it is there."""

    def found(key: str, value: Any) -> Any:
        if key == "set" and value:
            return {name: found(name, each) for name, each in value.items()}
        path = named_file("log" if key in ("rig", "resume") else key, value, folder)
        return str(path) if path and os.path.isfile(path) else value  # noqa: PTH113 (steps may be too long)

    return {key: found(key, value) for key, value in options.items()}


class Model(NamedTuple):
    """A diagram, with its own `defaults` for the options of a run."""

    name: str
    build: Build
    defaults: Mapping[str, Any] = {}
    is_built_in: bool = False

    def options(self, given: Mapping[str, Any]) -> Options:
        given, own = {key: value for key, value in given.items() if value is not None}, dict(self.defaults)
        for name in given.keys() - OPTIONS.keys():
            raise TypeError(str(unknown("keyword", name, OPTIONS)))
        if "log" in given or ("rig" in given and "rig" not in own) or ("profile" in given and "log" in own):
            kept = ("profile",) if "rig" in given else ()
            own = {key: value for key, value in own.items() if key in kept or key not in _OF_THE_SOURCE}
        if (own | given).get("plant") == "pybamm":
            own.setdefault("cell", PYBAMM_CELL)
        settings = {**(own.get("set") or {}), **given.get("set", {})}
        chosen: dict[str, Any] = own | given | ({"set": settings} if settings else {})
        return Options(self.build, **chosen)

    def own_requirements(self, signals: Container[str]) -> list[str]:
        """Those that these signals can decide."""
        texts = Options(**self.defaults).require
        return [text for text in texts if all(name in signals for name in parse_requirement(text).signals)]

    def optional(self, given: Mapping[str, Any]) -> set[str]:
        """Its own settings and requirements, if the caller has put another source in place of its own."""
        if all(given.get(key) is None for key in (*_SOURCES, "plant")):
            return set()
        own = Options(**self.defaults)
        return {*(own.set or ()), *own.require} - {*(given.get("set") or ()), *(given.get("require") or ())}


def find(diagram: "str | os.PathLike[str] | Build | Model") -> Model:
    """A built-in diagram, a file or a function."""
    if isinstance(diagram, Model):
        return diagram
    if callable(diagram):
        return Model(getattr(diagram, "__name__", "diagram"), diagram, getattr(diagram, "options", {}))
    if Path(diagram).suffix:
        build = load_diagram(Path(diagram))
        return Model(Path(diagram).name, build, getattr(build, "options", {}))
    from bdbattery.diagrams.catalogue import builders

    if (name := str(diagram).lower()) not in (known := builders()):
        raise unknown("diagram", str(diagram), known)
    return Model(name, known[name], is_built_in=True)


def load_design(path: Path) -> "Design":
    """A .bd model of any format."""
    from bdbattery.designs import design_from
    from bdbattery.views.editor import read_model
    from bdbattery.views.editor.document import is_design, read_json

    return design_from(content, str(path)) if is_design(content := read_json(path)) else read_model(path)


def model_of(design: "Design", folder: Path, name: str) -> Model:
    from bdbattery.designs import builder

    return find(builder(design, folder))._replace(name=name)


def load_diagram(path: Path) -> Build:
    """The `build` function of a Python file or of a .bd model."""
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    if path.suffix.lower() == MODEL_SUFFIX:
        from bdbattery.designs import builder

        return builder(load_design(path), path.parent, str(path))
    name = f"user_diagram_{zlib.crc32(bytes(path.resolve())):x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not spec or not spec.loader:
        raise InputError(f"{path} is no diagram: a diagram is a built-in name, a .py file or a .bd file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        # Cached bytecode would miss an edit of the same length within the same second.
        exec(compile(path.read_bytes(), module.__file__ or path, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    if not callable(getattr(module, "build", None)):
        raise InputError(f"{path} must define a function build(d) that adds its blocks to the diagram d")
    return module.build
