"""An estimator's state in a file, as a BMS keeps it across a power cycle."""

import json
import os
import zlib
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.settings import Section, read_settings, write_settings
from bdbattery.core.native import Struct
from bdbattery.engine.diagram import Diagram

_Path = str | os.PathLike[str]


class SavedBlock(Section):
    type: str
    parameters: dict[str, Any]
    """The state is relative to these, such as the first guess of capacity."""
    cells: list[dict[str, Any]]


class Memory(Section):
    diagram: str
    cell: str
    dt_s: float = Field(gt=0)
    checksum: int = 0
    blocks: dict[str, SavedBlock]

    @property
    def settings(self) -> dict[str, Any]:
        blocks = self.blocks.items()
        return {f"{name}.{key}": value for name, block in blocks for key, value in block.parameters.items()}

    def sum(self) -> int:
        """Compiled code trusts its state, so a damaged one must never reach it."""
        states = {name: block.cells for name, block in self.blocks.items()}
        return zlib.crc32(json.dumps(states, sort_keys=True).encode())


def save_memory(d: Diagram, states: Mapping[str, list[Struct]], path: _Path) -> None:
    if not states:
        raise InputError("the run was stopped from outside, so it has no final state to save")
    blocks = {
        name: SavedBlock(
            type=block.type,
            parameters={k: v for k, v in d.arguments.get(name, {}).items() if type(v) in (int, float, bool)},
            cells=[state.to_dict() for state in states[name]],
        )
        for name, block in _remembered(d).items()
    }
    memory = Memory(diagram=d.name, cell=d.cell.name, dt_s=d.dt, blocks=blocks)
    write_settings(path, memory.model_dump() | {"checksum": memory.sum()})


def read_memory(path: _Path) -> Memory:
    memory = read_settings(path, Memory)
    if memory.checksum != memory.sum():
        raise InputError(f"{path} has been damaged or changed since it was saved: its checksum is wrong")
    return memory


def restore(d: Diagram, memory: Memory) -> None:
    """Make the diagram's own blocks go on from where they were saved."""
    blocks = _remembered(d)
    if {name: b.type for name, b in blocks.items()} != {name: b.type for name, b in memory.blocks.items()}:
        raise InputError(
            f"the state is of the diagram {memory.diagram}, whose blocks are not those of {d.name}"
        )
    if d.dt != memory.dt_s:
        raise InputError(f"the state was saved with a sample period of {memory.dt_s:g} s, not {d.dt:g} s")
    for name, block in blocks.items():
        try:
            block.start_from(memory.blocks[name].cells)
        except (TypeError, ValueError):
            raise InputError(
                f"the state of {name} does not fit this run. It was saved for "
                f"{len(memory.blocks[name].cells)} of the cell {memory.cell}"
            ) from None
    if d.cell.name != memory.cell:
        warn(f"the state was saved with the cell {memory.cell}, and this run uses {d.cell.name}")


def _remembered(d: Diagram) -> dict[str, KernelBlock]:
    """A command to the plant is left out: it must not outlive the run that gave it."""
    commands = {plug.block for plug in d.commands.values()}
    return {str(b.name): b for b in d.own if isinstance(b, KernelBlock) and b not in commands}
