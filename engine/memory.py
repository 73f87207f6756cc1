"""An estimator's state in a file, as a BMS keeps it across a power cycle."""

import json
import math
import os
import time
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.settings import Section, read_settings, write_settings
from bdbattery.core.native import Kernel, Struct
from bdbattery.core.native.kernel import invoke
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.recording import Recording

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
    log_time_s: float | None = None
    """When the next sample of the log was due."""
    unix_time_s: float | None = None
    """When a run on the bench was saved."""
    checksum: int = 0
    blocks: dict[str, SavedBlock]

    @property
    def settings(self) -> dict[str, Any]:
        blocks = self.blocks.items()
        # The number of cells is the source's to say.
        return {
            f"{name}.{k}": v for name, block in blocks for k, v in block.parameters.items() if k != "cells"
        }

    def off_s(self, source: Source) -> float:
        """How long the estimator was off before a run on this source, if the two runs share a clock."""
        gaps = [
            now - then for name, now in _clock(source, 0).items() if (then := getattr(self, name)) is not None
        ]
        return gaps[0] if gaps and gaps[0] > self.dt_s / 2 else 0.0

    def sum(self) -> int:
        """Compiled code trusts its state, so a damaged one must never reach it."""
        states = {name: block.cells for name, block in self.blocks.items()}
        return zlib.crc32(json.dumps(states, sort_keys=True).encode())


def _clock(source: Source, samples: int) -> dict[str, Any]:
    if isinstance(source, Recording):
        return {"log_time_s": source.start_s + samples * source.dt}
    # Only measurements are kept from a failed run, and they come in real time.
    return {"unix_time_s": time.time()} if source.keeps_failed_runs else {}


def save_memory(
    d: Diagram, source: Source, samples: int, states: Mapping[str, list[Struct]], path: _Path
) -> None:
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
    memory = Memory(diagram=d.name, cell=d.cell.name, dt_s=d.dt, blocks=blocks, **_clock(source, samples))
    write_settings(path, memory.model_dump(exclude_none=True) | {"checksum": memory.sum()})


def read_memory(path: _Path) -> Memory:
    memory = read_settings(path, Memory)
    if memory.checksum != memory.sum():
        raise InputError(f"{path} has been damaged or changed since it was saved: its checksum is wrong")
    return memory


def restore(d: Diagram, memory: Memory, off_s: float) -> None:
    """Make the diagram's own blocks go on from where they were saved, after a rest of `off_s`."""
    # A block with no state may have joined the diagram since.
    blocks = {name: b for name, b in _remembered(d).items() if name in memory.blocks or b.kernels[0].s.fields}
    if {name: b.type for name, b in blocks.items()} != {name: b.type for name, b in memory.blocks.items()}:
        raise InputError(
            f"the state is of the diagram {memory.diagram}, whose blocks are not those of {d.name}"
        )
    if d.dt != memory.dt_s:
        raise InputError(f"the state was saved with a sample period of {memory.dt_s:g} s, not {d.dt:g} s")
    for name, block in blocks.items():
        try:
            block.start_from(memory.blocks[name].cells)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"the state of {name} does not fit this run. It was saved for "
                f"{len(memory.blocks[name].cells)} of the cell {memory.cell}"
            ) from None
        if off_s and _models_the_cell(block):
            block.start_from([_rested(kernel, off_s).to_dict() for kernel in block.kernels])
    if d.cell.name != memory.cell:
        warn(f"the state was saved with the cell {memory.cell}, and this run uses {d.cell.name}")


def _models_the_cell(block: KernelBlock) -> bool:
    measures = {"current", "voltage"} <= set(block.input_names)
    return measures and "voltage_model" in block.output_names


def _set_period(settings: Struct, seconds: float) -> None:
    """Also in the settings of any filters that it holds."""
    settings.load({"dt": seconds})
    for name in settings.fields:
        value = getattr(settings, name)
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, Struct):
                _set_period(inner, seconds)


def _rested(kernel: Kernel, seconds: float) -> Struct:
    """The state after a pause, which is one long sample with no current and no voltage, as in a log."""
    kernel = replace(kernel.copy(), p=kernel.p.copy())
    _set_period(kernel.p, seconds)
    kernel.u.load({"current": 0.0, "voltage": math.nan})
    invoke(np.array([kernel.call(kernel.step)]))
    return kernel.s


def _remembered(d: Diagram) -> dict[str, KernelBlock]:
    """A command to the plant is left out: it must not outlive the run that gave it."""
    commands = {plug.block for plug in d.commands.values()}
    return {str(b.name): b for b in d.own if isinstance(b, KernelBlock) and b not in commands}
