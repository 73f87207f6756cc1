"""What the page edits: a model, and the options that it is run with."""

import contextlib
import json
import math
import os
import shlex
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.values import parse_value
from bdbattery.core.files.writing import replacing
from bdbattery.core.loads.steps import located
from bdbattery.designs import Design, design_from
from bdbattery.designs.design import STORED
from bdbattery.models import MODEL_SUFFIX, Model, find, load_design, model_of
from bdbattery.options import OPTIONS
from bdbattery.views.editor.document import is_design, read_json
from bdbattery.workbench.folder import Folder

EMULATED = "emulated"
"""In place of a rig's file, this asks for an emulated bench in the workbench's own process."""
UNTITLED = "untitled"
_BLANK = {"profile": "none", "duration": 3600, "true_soc0": 0.2}
_NEVER_FROM_THE_PAGE = ("live", "junit", "keep", "progress")


@dataclass(frozen=True)
class Document:
    """`options` are those given on top of the model's own, with files named from the workbench's folder."""

    origin: str
    """A built-in name or a file. It is empty for a design that has no file yet."""
    options: dict[str, Any] = field(default_factory=dict)
    design: Design | None = None
    stamp: int | None = None
    """When its file was last written, as far as this document knows."""
    is_saved: bool = True
    is_restored: bool = False
    """Whether it has edits that an earlier server left unsaved."""

    @classmethod
    def opened(cls, origin: str, options: Mapping[str, Any]) -> Self:
        """With any edits that were never saved. A .bd file that is not there yet is an empty canvas."""
        path, plain_options = Path(origin), plain(options)
        if origin and path.suffix.lower() != MODEL_SUFFIX:
            if not path.suffix:
                find(origin)
            elif path.suffix.lower() != ".py" or not path.is_file():
                find(origin)  # It says what is wrong. A fault in Python code is for the page to show.
            return cls(origin, plain_options, stamp=stamp_of(origin))
        design = load_design(path) if origin and path.exists() else Design(options=_BLANK)
        fresh = cls(origin, plain_options, design, stamp_of(origin), is_saved=not options)
        with contextlib.suppress(OSError, InputError, LookupError, TypeError, AttributeError):
            left = read_json(fresh.draft)
            settings = {**left["options"].get("set", {}), **plain_options.get("set", {})}
            options = left["options"] | plain_options | ({"set": settings} if settings else {})
            return replace(
                fresh.edited(options, left["design"]), stamp=left["stamp"], is_saved=False, is_restored=True
            )
        return fresh

    @property
    def name(self) -> str:
        return Path(self.origin).name or UNTITLED

    @property
    def home(self) -> Path:
        """Where the files that its design names start from."""
        return Path(self.origin).parent

    @property
    def draft(self) -> Path:
        place = zlib.crc32(os.fsencode(os.path.realpath(self.origin)))
        return Path(f".{self.name[:100]}.{place:08x}.unsaved")

    def edited(self, options: Any, design: Any) -> Self:
        if not isinstance(options, dict) or not isinstance(design, dict if self.design else type(None)):
            raise InputError("an edit has the options, and the design if the model is a .bd file")
        for key, value in options.items():
            if key not in OPTIONS or key in _NEVER_FROM_THE_PAGE:
                raise unknown("option", key, OPTIONS.keys() - {*_NEVER_FROM_THE_PAGE})
            OPTIONS[key].check_stored(value)
        checked = None if design is None else design_from(design, self.name)
        is_same = (options, checked) == (self.options, self.design)
        return self if is_same else replace(self, options=plain(options), design=checked, is_saved=False)

    def runs_like(self, other: "Document") -> bool:
        """Whether they differ only in where their blocks lie."""
        mine, theirs = (
            each.design and each.design.model_copy(update={"places": {}}) for each in (self, other)
        )
        return (self.origin, self.options, mine) == (other.origin, other.options, theirs)

    def model(self, folder: Folder) -> Model:
        """It is refused if the page or a .bd file names a file that is out of bounds."""
        folder.admit_all(self.options.items())
        if not self.design:
            return find(self.origin)
        values = [*self.design.options.items()]
        values += [item for part in self.design.blocks.values() for item in part.parameters.items()]
        # A name with no suffix is taken from the workbench's folder, and any other from the design's.
        for key, value in values:
            for name, each in value.items() if key == "set" else [(key, value)]:
                folder.admit_all([(name, located(name, each, self.home))])
        return model_of(self.design, self.home, self.name)

    def given(self) -> dict[str, Any]:
        """Its options as `run` takes them."""
        settings = {key: _with_numbers(value) for key, value in self.options.get("set", {}).items()}
        return self.options | ({"set": settings} if settings else {})

    def keep_draft(self) -> None:
        """Edits to a design outlive the server."""
        if self.design and (self.is_saved or self.draft.is_symlink()):
            self.draft.unlink(missing_ok=True)
        if self.design and not self.is_saved:
            content = {"options": self.options, "design": self.design.dump(), "stamp": self.stamp}
            with replacing(self.draft) as draft:
                draft.write_text(json.dumps(content), encoding="utf-8")

    def whole(self, home: Path, unused: frozenset[str] = frozenset()) -> Design:
        """The design with its options in it, less the `unused` settings and requirements, for `home`."""
        assert self.design
        design = _moved_design(self.design, self.home, home)
        given = _moved({key: value for key, value in self.options.items() if key != "rig"}, Path(), home)
        chosen = Model(self.name, lambda d: None, design.options).options(given)
        options = {key: plain(getattr(chosen, key)) for key in (*design.options, *given) if key in STORED}
        if options.get("set"):
            options["set"] = {key: value for key, value in options["set"].items() if key not in unused}
        if options.get("require"):
            options["require"] = [text for text in options["require"] if text not in unused]
        kept = {key: value for key, value in options.items() if value not in (None, [], {})}
        return design_from(design.dump() | {"options": kept}, self.name)

    def saved(self, name: str, unused: frozenset[str]) -> Self:
        assert self.design
        home = Path(name).parent
        self.whole(home, unused).save(name)
        with contextlib.suppress(OSError):
            self.draft.unlink(missing_ok=True)
        design = _moved_design(self.design, self.home, home)
        return replace(
            self, origin=name, design=design, stamp=stamp_of(name), is_saved=True, is_restored=False
        )

    def why_not_replace(self, name: str) -> str | None:
        """What would be lost by saving under this name."""
        if not (path := Path(name)).is_file():
            return None
        if os.path.realpath(name) != os.path.realpath(self.origin):
            return f"{name} already exists."
        if stamp_of(name) != self.stamp:
            return f"{name} has been changed by another program since it was opened."
        is_old = not is_design(read_json(path))
        return f"{name} is in bdedit's format, and bdedit will no longer open it." if is_old else None

    def command(self) -> str:
        """What runs the same from a terminal."""
        words = ["bdbattery", "run", self.origin or f"{UNTITLED}{MODEL_SUFFIX}"]
        for key, value in self.given().items():
            is_in_file = self.design and self.is_saved and self.stamp and key in STORED
            words += (
                [] if is_in_file else _flags(key, "rig.toml" if (key, value) == ("rig", EMULATED) else value)
            )
        return shlex.join(words)


def stamp_of(origin: str) -> int | None:
    with contextlib.suppress(OSError):
        return Path(origin).stat().st_mtime_ns if Path(origin).suffix else None
    return None


def plain(value: Any) -> Any:
    """As JSON can hold it. What it cannot becomes the name of its type."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return str(getattr(value, "name", None) or type(value).__name__)


def _with_numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    return float(value) if value in ("nan", "inf", "-inf") else value


def _moved(values: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """With the files that they name from the folder `old` named from `new`."""
    way = Path(os.path.relpath(old, new))
    if way == Path():
        return dict(values)
    return {k: _moved(v, old, new) if k == "set" else located(k, v, way) for k, v in values.items()}


def _moved_design(design: Design, old: Path, new: Path) -> Design:
    blocks = {
        name: part.model_copy(update={"parameters": _moved(part.parameters, old, new)})
        for name, part in design.blocks.items()
    }
    return design.model_copy(update={"options": _moved(design.options, old, new), "blocks": blocks})


def _flags(key: str, value: Any) -> Iterator[str]:
    option = OPTIONS[key]
    if option.kind is bool:
        yield from [option.spelling] * value
        return
    if option.kind is dict:
        value = [f"{name}={_typed(each) if key == 'set' else each}" for name, each in value.items()]
    for each in value if isinstance(value, list) else [value]:
        yield from (option.spelling, str(each))


def _typed(value: Any, is_inner: bool = False) -> str:
    """The text that `--set` reads as this value."""
    if isinstance(value, list):
        return f"[{', '.join(_typed(each, True) for each in value)}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_typed(k, True)} = {_typed(v, True)}" for k, v in value.items()) + "}"
    if isinstance(value, str) and not is_inner and value and parse_value(value) == value.strip():
        return value
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
