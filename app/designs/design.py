"""The file: its blocks and wires, and the options of its run."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.settings import Section
from bdbattery.core.files.writing import replacing
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.limits import MAX_SETTINGS_BYTES
from bdbattery.core.loads.steps import files_named
from bdbattery.core.simulation.pack_cell import MAX_CELLS
from bdbattery.designs.catalogue import Ports, kind_of, ports
from bdbattery.options import OPTIONS

FORMAT = 2
MAX_BLOCKS = 500
MAX_DEPTH = 8
FURTHEST = 10_000
STORED = [name for name, each in OPTIONS.items() if each.scope == "any" and name != "rig"] + ["require"]
"""The options that a file may hold. It can neither start a bench nor choose where to write."""

Name = Annotated[str, Field(min_length=1, max_length=200)]
Pixels = Annotated[float, Field(ge=-FURTHEST, le=FURTHEST)]


class Part(Section):
    """A block. Each of its `inputs` names the signal that feeds it."""

    type: Name
    parameters: dict[Name, Any] = Field(default_factory=dict)
    inputs: dict[Name, Name] = Field(default_factory=dict)
    record: bool = False
    """Whether its outputs are kept under their usual names."""

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        kind_of(self.type)
        for key, value in self.parameters.items():
            _must_be_shallow(key, value)
            if key in ("nin", "nout", "cells") and isinstance(value, int | float) and value > MAX_CELLS:
                raise ValueError(f"{key} may be {MAX_CELLS:,} at most")
        return self

    def ports(self) -> Ports:
        return ports(self.type, self.parameters)

    def values(self) -> dict[str, Any]:
        """Its parameters as the block takes them."""
        return {key: _with_numbers(value) for key, value in self.parameters.items() if value is not None}


class Design(Section):
    """A signal is one of `MEASURED`, or BLOCK.PORT, where the block may be the source's `plant`."""

    options: dict[str, Any] = Field(default_factory=dict)
    blocks: dict[Name, Part] = Field(default_factory=dict, max_length=MAX_BLOCKS)
    record: dict[Name, Name] = Field(default_factory=dict, max_length=10 * MAX_BLOCKS)
    drive: dict[Name, Name] = Field(default_factory=dict)
    stop: dict[Name, Name] = Field(default_factory=dict, max_length=MAX_BLOCKS)
    places: dict[Name, tuple[Pixels, Pixels]] = Field(default_factory=dict)
    """Where the canvas has put a block. A run ignores it."""

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        for key, value in self.options.items():
            if key not in STORED:
                raise unknown("option of a .bd model", key, STORED)
            _must_be_shallow(key, value)
            OPTIONS[key].check_stored(value)
        for name in self.blocks:
            if not all(levels := name.split(".")) or len(levels) > MAX_DEPTH:
                raise ValueError(f"a block's name is up to {MAX_DEPTH} words with dots between, not {name!r}")
        for text in self.options.get("require", ()):
            parse_requirement(text)
        return self

    def dump(self) -> dict[str, Any]:
        return {"format": FORMAT, **self.model_dump()}

    def save(self, path: str | os.PathLike[str]) -> None:
        text = json.dumps(self.dump(), indent=2, ensure_ascii=False) + "\n"
        if len(text.encode()) > MAX_SETTINGS_BYTES:
            raise InputError(f"cannot write {path}: a model may have {MAX_SETTINGS_BYTES // 2**20} MiB")
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")

    def files(self, folder: Path) -> list[Path]:
        return [path for key, value in self._values() for path in files_named(key, value, folder)]

    def _values(self) -> Iterator[tuple[str, Any]]:
        yield from (*self.options.items(), *self.options.get("set", {}).items())
        for part in self.blocks.values():
            yield from part.parameters.items()


def design_from(content: Mapping[str, Any], origin: str) -> Design:
    values = dict(content)
    if (version := values.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{origin} has format = {version!r:.20}; this release reads formats 1 and {FORMAT}")
    return Design.checked(values, origin)


def _with_numbers(value: Any) -> Any:
    """JSON can hold these three numbers only as words."""
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    return float(value) if value in ("nan", "inf", "-inf") else value


def _must_be_shallow(key: str, value: Any, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"{key} is nested more than {MAX_DEPTH} deep")
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _must_be_shallow(key, each, depth + 1)
