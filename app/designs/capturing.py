"""From a diagram to a design."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from bdsim.components import Block

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.errors import InputError
from bdbattery.core.files.values import named_file
from bdbattery.core.model import CIRCUIT
from bdbattery.designs.building import RECORDED_BY_THE_RUN, usual_probes
from bdbattery.designs.catalogue import MEASURED, kinds
from bdbattery.designs.design import STORED, Design
from bdbattery.engine.diagram import Diagram


def design_of(d: Diagram, options: Mapping[str, Any], folder: Path) -> Design:
    """The diagram's own blocks, with these options of a run, for a file in `folder`."""
    delays = {plug.block: command for command, plug in d.commands.items()}
    own = [block for block in d.own if block not in delays]
    signals = {(block, port): _reference(block, port) for block in own for port in range(block.nout)}
    if d.plant is not None:
        signals |= {(d.plant, port): f"plant.{name}" for port, name in enumerate(d.plant.output_names)}
    signals |= {(plug.block, plug.port): name for name in MEASURED if (plug := getattr(d, name)) is not None}

    def signal(block: Block, port: Any) -> str:
        if (block, port) not in signals:
            raise InputError(
                f"it uses {block.name}.{block.outport_name(port)}, which the source does not offer"
            )
        return signals[block, port]

    blocks = {
        title(block): {
            "type": _type(d, block),
            "parameters": {
                key: _plain(f"{block.name}.{key}", v, folder) for key, v in _values(d, block).items()
            },
            "inputs": {_input(block, port): signal(*feed) for port, feed in sorted(d.own[block].items())},
        }
        for block in own
    }
    claims = _claims(d, own, blocks)
    record = {
        name: signal(*probe[:2]) + (f"[{CIRCUIT[probe.elements.start]}]" if probe.elements.step else "")
        for name, probe in d.probes.items()
        if name in d.own_signals and name not in RECORDED_BY_THE_RUN and claims[name] != 1
    }
    drive = {command: signal(*d.own[delay][0]) for delay, command in delays.items() if delay in d.own}
    stop = {reason: signal(*probe[:2]) for reason, probe in d.stops.items() if probe.block in d.own}
    stored = {key: value for key, value in options.items() if key in STORED and value is not None}
    if "set" in stored:
        theirs = {*(block.name for block in own), *d.subsystems}
        stored["set"] = {k: v for k, v in stored["set"].items() if k.rpartition(".")[0] not in theirs}
    content = {"options": _plain("", stored, folder), "blocks": blocks, "record": record}
    return Design.checked(content | {"drive": drive, "stop": stop}, d.name)


def title(block: Block) -> str:
    """An operator's block has a name such as _sum.0, whose dot is no subsystem's."""
    name = str(block.name)
    return name.lstrip("_").replace(".", "_") if name.startswith("_") else name


def _reference(block: Block, port: int) -> str:
    return f"{title(block)}.{block.output_names[port] if isinstance(block, KernelBlock) else port}"


def _input(block: Block, port: int) -> str:
    return block.inport_name(port) if isinstance(block, KernelBlock) else str(port)


def _type(d: Diagram, block: Block) -> str:
    names = [name for name, kind in kinds().items() if kind is type(block)]
    if not names or not (block.name in d.given or str(block.name).startswith("_")):
        raise InputError(f"the block {block.name} ({type(block).__name__}) exists only in Python")
    return names[0]


def _values(d: Diagram, block: Any) -> dict[str, Any]:
    """What follows from the run or from the wiring is left open, so that the design suits other runs."""
    if block.name in d.given:
        values = {key: value for key, value in d.given[block.name].items() if key not in ("clock", "ports")}
    else:  # A block that an operator made keeps its arguments as attributes.
        declared = parameters_of(block.__class__).items()
        found = {key: getattr(block, key, each.default) for key, each in declared}
        values = {key: found[key] for key, each in declared if not np.array_equal(found[key], each.default)}
    if type(block) is Delay:
        values["cells"] = len(block.kernels)
    if every := d.clock.every.get(block):
        values.setdefault("period", round(every * d.dt, 12))
    implied: dict[str, Any] = {"cells": d.cells}
    if "circuit" in getattr(block, "input_names", ()):
        implied["pairs"] = getattr(d.own[block][block.input_port("circuit")][0], "pairs", None)
    return {key: value for key, value in values.items() if key not in implied or value != implied[key]}


def _claims(d: Diagram, own: list[Block], blocks: dict[str, Any]) -> Counter[str]:
    """Switch `record` on where a block's outputs are kept. A name with one claim needs no entry."""
    claims: Counter[str] = Counter()
    for block in own:
        if isinstance(block, KernelBlock):
            usual = usual_probes(d, block)
            kept = [name for name, probe in usual.items() if d.probes.get(name) == probe]
            if kept and all(name in d.probes and d.probes[name].block in own for name in usual):
                blocks[title(block)]["record"] = True
                claims.update({name: 1 if name in kept else 2 for name in usual})
    return claims


def _plain(name: str, value: Any, folder: Path) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if path := named_file(name, value, Path.cwd()):
        return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(str(key), each, folder) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(name, each, folder) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number.
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"{name} is a {type(value).__name__}, and a .bd model holds only numbers and text")
