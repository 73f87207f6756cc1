"""bdedit's JSON file, as a plain list of parts."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.text import encoding_of
from bdbattery.core.files.writing import replacing
from bdbattery.core.limits import MAX_SETTINGS_BYTES
from bdbattery.designs.design import MAX_BLOCKS
from bdbattery.views.editor.palette import FORMAT, PORT_ORDER, SOURCE, palette

Point = tuple[int, int]


_LEFT, _RIGHT = 1, 3
_INPUT, _OUTPUT = 1, 2
_STEPPED = 3


@dataclass(eq=False)
class Part:
    """A block of a model. `feeds` has the part and output for each input that is wired."""

    type: str
    title: str
    inputs: int
    outputs: int
    parameters: dict[str, Any] = field(default_factory=dict)
    feeds: dict[int, tuple["Part", int]] = field(default_factory=dict)
    x: int = 0
    y: int = 0
    width: int = 100
    height: int = 100
    flipped: bool = False
    routes: dict[int, list[Point]] = field(default_factory=dict)
    """The corners of the wire to each input."""


class _Socket(BaseModel):
    id: int


class _Block(BaseModel):
    block_type: str
    title: str = ""
    inputs: list[_Socket]
    outputs: list[_Socket]
    parameters: list[tuple[str, Any]] = []


class _Wire(BaseModel):
    start_socket: int
    end_socket: int


class _Scene(BaseModel):
    blocks: list[_Block]
    wires: list[_Wire]


def read_parts(path: Path) -> list[Part]:
    """The blocks of a file, with this release's port numbers. Connectors become plain wires."""
    scene = _read_scene(path)
    parts: list[Part] = []
    inputs: dict[int, tuple[Part, int]] = {}
    outputs: dict[int, tuple[Part, int]] = {}
    drivers: dict[int, list[int]] = {}
    for block in scene.blocks:
        if (name := block.block_type.upper()) == "CONNECTOR":
            drivers |= {socket.id: [each.id for each in block.inputs] for socket in block.outputs}
        elif name != "MAIN":
            parts.append(
                Part(name, block.title, len(block.inputs), len(block.outputs), dict(block.parameters))
            )
            sides = zip(
                (inputs, outputs), (block.inputs, block.outputs), _ports(path, parts[-1]), strict=True
            )
            for table, sockets, ports in sides:
                table |= {socket.id: (parts[-1], port) for socket, port in zip(sockets, ports, strict=True)}

    ends = {socket.id for block in scene.blocks for socket in block.inputs}
    for wire in scene.wires:
        # A wire may have been drawn from either end.
        start, end = sorted((wire.start_socket, wire.end_socket), key=ends.__contains__)
        drivers.setdefault(end, []).append(start)
    for socket, (part, port) in inputs.items():
        found = [outputs[each] for each in _upstream(socket, drivers) if each in outputs]
        if len(found) > 1:
            raise InputError(f"{path}: input {port + 1} of {part.title!r} has {len(found)} wires")
        if found:
            part.feeds[port] = found[0]
    return parts


def read_json(path: Path) -> Any:
    """A model's file, of either format."""
    if path.stat().st_size > MAX_SETTINGS_BYTES:
        raise InputError(f"{path} is too large for a model: the limit is {MAX_SETTINGS_BYTES // 2**20} MiB")
    raw = path.read_bytes()
    text = raw.decode(encoding_of(raw, str(path), "a .bd model"), "replace").removeprefix("\ufeff")
    try:
        return json.loads(text, object_pairs_hook=_each_once)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no .bd model: {error}") from None


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError(f"{Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is there twice")
    return table


def is_design(content: Any) -> bool:
    return isinstance(content, dict) and "format" in content


def _read_scene(path: Path) -> _Scene:
    if is_design(content := read_json(path)):
        raise InputError(f"{path} holds a whole system, which bdedit cannot show. Use: bdbattery open {path}")
    try:
        scene = _Scene.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{path} is no bdedit model: {'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        ) from None
    if len(scene.blocks) > MAX_BLOCKS:
        raise InputError(f"{path} has {len(scene.blocks):,} blocks, and the limit is {MAX_BLOCKS}")
    ids = [socket.id for block in scene.blocks for socket in (*block.inputs, *block.outputs)]
    if len({*ids}) < len(ids):
        raise InputError(f"{path} is damaged: two of its ports have the same id")
    versions = {str(dict(b.parameters).get("format")) for b in scene.blocks if b.block_type == SOURCE}
    if not versions:
        raise InputError(
            f"{path} has no SOURCE block; `bdbattery draw ekf -o FILE.bd` makes a model to start from"
        )
    for version in versions - {str(FORMAT)}:
        raise InputError(f"{path} has format = {version}; this release reads format = {FORMAT}")
    return scene


def _ports(path: Path, part: Part) -> list[Sequence[int]]:
    """The numbers that a part's inputs, and its outputs, have in this release."""
    if not (entry := palette().get(part.type)):
        return [range(part.inputs), range(part.outputs)]
    today = [list(entry.inputs), list(entry.outputs)]
    saved = (
        [side.split() for side in str(part.parameters.get(PORT_ORDER)).split(">")] if entry.outputs else today
    )
    if [len(names) for names in saved] != [part.inputs, part.outputs]:
        raise InputError(f"{path}: the ports of {part.title!r} do not fit its {PORT_ORDER}")
    for names, known in zip(saved, today, strict=True):
        for name in {*names} - {*known}:
            raise InputError(f"{path}: {unknown(f'port of {part.title}', name, known)}")
    return [[known.index(name) for name in names] for names, known in zip(saved, today, strict=True)]


def _upstream(socket: int, drivers: dict[int, list[int]]) -> list[int]:
    found = [socket]
    for each in found:
        found += [driver for driver in dict.fromkeys(drivers.get(each, ())) if driver not in found]
    return found


def write_parts(parts: Sequence[Part], path: str | os.PathLike[str]) -> None:
    ids = itertools.count(1)

    def sockets(count: int, side: int, kind: int) -> list[dict[str, Any]]:
        common = {"multi_wire": True, "position": side, "socket_type": kind}
        return [{"id": next(ids), "index": index, **common} for index in range(count)]

    blocks: dict[Part, dict[str, Any]] = {
        part: {
            "id": next(ids),
            "block_type": part.type,
            "title": part.title,
            "pos_x": part.x,
            "pos_y": part.y,
            "width": part.width,
            "height": part.height,
            "flipped": part.flipped,
            "inputsNum": part.inputs,
            "outputsNum": part.outputs,
            "inputs": sockets(part.inputs, _RIGHT if part.flipped else _LEFT, _INPUT),
            "outputs": sockets(part.outputs, _LEFT if part.flipped else _RIGHT, _OUTPUT),
            "parameters": list(part.parameters.items()),
        }
        for part in parts
    }
    wires = [
        {
            "id": next(ids),
            "start_socket": blocks[source]["outputs"][output]["id"],
            "end_socket": blocks[part]["inputs"][port]["id"],
            "wire_type": _STEPPED,
            "custom_routing": port in part.routes,
            "wire_coordinates": part.routes.get(port, []),
        }
        for part in parts
        for port, (source, output) in sorted(part.feeds.items())
    ]
    scene = {"id": next(ids), "created_by": "bdbattery", "creation_time": 0}
    with replacing(path) as draft:
        text = json.dumps(scene | {"blocks": list(blocks.values()), "wires": wires}, indent=4)
        draft.write_text(text + "\n", encoding="utf-8")
