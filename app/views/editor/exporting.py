"""From a diagram to a model."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from bdsim.components import Block

from bdbattery.blocks.signals import Delay
from bdbattery.core.errors import InputError
from bdbattery.core.files.values import named_file
from bdbattery.core.model import CIRCUIT
from bdbattery.engine.diagram import Diagram
from bdbattery.views.editor.building import RECORDED_BY_THE_RUN, usual_probes
from bdbattery.views.editor.document import Part, write_parts
from bdbattery.views.editor.palette import (
    DRIVE,
    END,
    RECORD,
    SOURCE,
    is_allowed_stock,
    palette,
    stock_defaults,
)

_Output = tuple[Block, Any]


def write_model(d: Diagram, path: str | os.PathLike[str]) -> None:
    """Write the diagram's own blocks, laid out, as a file for bdedit."""
    from bdbattery.views.editor.placing import place

    try:
        source, blocks, sinks = _parts(d, Path(path).absolute().parent)
    except InputError as error:
        raise InputError(f"cannot write {d.name} as a model: {error}") from None
    place(d, source, {str(block.name): part for block, part in blocks.items()}, sinks)
    write_parts([source, *blocks.values(), *sinks], path)


def _parts(d: Diagram, folder: Path) -> tuple[Part, dict[Block, Part], list[Part]]:
    offered = palette()[SOURCE].outputs
    source = Part(
        SOURCE,
        "plant, log or bench",
        0,
        len(offered),
        {key: str(each.default) for key, each in palette()[SOURCE].parameters.items()},
    )
    delays = {plug.block: command for command, plug in d.commands.items()}
    blocks = {block: _part(d, block, folder) for block in d.own if block not in delays}
    plugs = {port: plug for port, name in enumerate(offered) if (plug := getattr(d, name)) is not None}
    outputs: dict[_Output, tuple[Part, int]] = {(p.block, p.port): (source, i) for i, p in plugs.items()}
    outputs |= {(block, port): (part, port) for block, part in blocks.items() for port in range(block.nout)}

    def feed(output: _Output) -> tuple[Part, int]:
        if output not in outputs:
            name = f"{output[0].name}.{output[0].outport_name(output[1])}"
            raise InputError(f"it uses {name}, and a model's source gives only {', '.join(offered)}")
        return outputs[output]

    def sink(kind: str, title: str, output: _Output, **parameters: Any) -> Part:
        return Part(kind, title, 1, 0, parameters, {0: feed(output)})

    for block, part in blocks.items():
        entry = palette().get(part.type)
        for port, output in d.own[block].items():
            part.feeds[entry.inputs.index(block.inport_name(port)) if entry else port] = feed(output)
    claims = _claims(d, blocks)
    sinks = [
        sink(RECORD, name, probe[:2], element=CIRCUIT[probe.elements.start] if probe.elements.step else None)
        for name, probe in d.probes.items()
        if probe[:2] in outputs and name not in RECORDED_BY_THE_RUN and claims[name] != 1
    ]
    sinks += [sink(DRIVE, command, d.own[delay][0]) for delay, command in delays.items() if delay in d.own]
    sinks += [sink(END, reason, probe[:2]) for reason, probe in d.stops.items() if probe.block in d.own]
    return source, blocks, sinks


def _claims(d: Diagram, blocks: dict[Block, Part]) -> Counter[str]:
    """Switch `record` on where a block's outputs are kept. A name with one claim needs no RECORD block."""
    claims: Counter[str] = Counter()
    for block, part in blocks.items():
        if part.type in palette():
            usual = usual_probes(d, block)  # type: ignore[arg-type]
            kept = [name for name, probe in usual.items() if d.probes.get(name) == probe]
            part.parameters["record"] = bool(kept) and all(
                n in d.probes and d.probes[n].block in blocks for n in usual
            )
            if part.parameters["record"]:
                claims.update({name: 1 if name in kept else 2 for name in usual})
    return claims


def _part(d: Diagram, block: Any, folder: Path) -> Part:
    kind, name = type(block), str(block.name)
    label, title = kind.__name__.upper(), name.lstrip("_").replace(".", "_")
    entry, given = palette().get(label), dict(d.given.get(name, {}))
    if entry and entry.kind is kind and name in d.given:
        # What follows from the run or from the wiring is left open, so that the model suits other runs.
        if kind is Delay:
            given["cells"] = len(block.kernels)
        implied: dict[str, Any] = {"cells": d.cells}
        if "circuit" in block.input_names:
            implied["pairs"] = getattr(d.own[block][block.input_port("circuit")][0], "pairs", None)
        values = {key: each.default for key, each in entry.parameters.items()}
        values |= {key: value for key, value in given.items() if key not in implied or value != implied[key]}
        for key in values.keys() - entry.parameters.keys() - {"ports"}:
            raise InputError(f"{name} is given {key}, which the editor has no box for")
        texts = {key: as_typed(_plain(f"{name}.{key}", values[key], folder)) for key in entry.parameters}
        return Part(label, title, len(entry.inputs), len(entry.outputs), texts)
    if not is_allowed_stock(label, kind.__module__) or not (name in d.given or name.startswith("_")):
        raise InputError(f"the block {name} ({kind.__name__}) exists only in Python")
    # A block that an operator made has no recorded arguments, and keeps them as attributes.
    holder = None if name in d.given else block
    values = {key: getattr(holder, key, default) for key, default in stock_defaults(kind).items()} | given
    plain = {key: _plain(f"{name}.{key}", value, folder) for key, value in values.items() if key != "clock"}
    return Part(label, title, block.nin, block.nout, plain)


def as_typed(value: Any) -> str | bool | None:
    """A value as the editor holds it. It is text, because bdedit evaluates what is typed for a number."""
    return (
        value
        if value is None or isinstance(value, bool)
        else str(list(value) if isinstance(value, tuple) else value)
    )


def _plain(name: str, value: Any, folder: Path) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if path := named_file(name, value, Path.cwd()):
        return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
    if value is None or isinstance(value, str):
        return value
    if np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"{name} is a {type(value).__name__}, and a model holds only numbers and text")
    return np.asarray(value).tolist()
