"""From a diagram to a model for bdedit."""

import os
from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError
from bdbattery.designs import Design, design_of
from bdbattery.designs.building import Reference
from bdbattery.designs.capturing import title
from bdbattery.designs.catalogue import MEASURED, kind_of
from bdbattery.engine.diagram import Diagram
from bdbattery.views.editor.document import Part, write_parts
from bdbattery.views.editor.palette import DRIVE, END, RECORD, SOURCE, palette, stock_defaults


class BeyondTheEditor(InputError):
    """A model that the workbench could hold."""


def write_model(d: Diagram, path: str | os.PathLike[str]) -> None:
    """Write the diagram's own blocks, laid out, as a file for bdedit."""
    from bdbattery.views.editor.placing import place

    try:
        source, blocks, sinks = _parts(d, design_of(d, {}, Path(path).absolute().parent))
    except InputError as error:
        raise type(error)(f"cannot write {d.name} as a model: {error}") from None
    place(
        d, source, {str(block.name): blocks[title(block)] for block in d.own if title(block) in blocks}, sinks
    )
    write_parts([source, *blocks.values(), *sinks], path)


def _parts(d: Diagram, design: Design) -> tuple[Part, dict[str, Part], list[Part]]:
    about = {key: str(each.default) for key, each in palette()[SOURCE].parameters.items()}
    source = Part(SOURCE, "plant, log or bench", 0, len(MEASURED), about)
    blocks = {title(block): _part(block, design) for block in d.own if title(block) in design.blocks}

    def feed(text: str) -> tuple[Part, int]:
        name, port, _ = Reference.parse(text)
        if not name:
            return source, MEASURED.index(port)
        if name not in blocks:
            raise BeyondTheEditor(f"it uses {text}, and the editor's source gives only {', '.join(MEASURED)}")
        entry = palette().get(blocks[name].type)
        return blocks[name], entry.outputs.index(port) if entry else int(port)

    for name, part in blocks.items():
        entry = palette().get(part.type)
        for port, text in design.blocks[name].inputs.items():
            part.feeds[entry.inputs.index(port) if entry else int(port)] = feed(text)
    if not all(name.isidentifier() for name in design.record):
        raise BeyondTheEditor("the editor has no subsystems, and no signal whose name is not one word")
    sinks = [
        Part(
            kind,
            name,
            1,
            0,
            {"element": Reference.parse(text).element or None} if kind == RECORD else {},
            {0: feed(text)},
        )
        for kind, table in ((RECORD, design.record), (DRIVE, design.drive), (END, design.stop))
        for name, text in table.items()
    ]
    return source, blocks, sinks


def _part(block: Any, design: Design) -> Part:
    name, held = title(block), design.blocks[title(block)]
    entry, given = palette().get(held.type.upper()), held.values()
    boxes = (
        {key: each.default for key, each in entry.parameters.items()}
        if entry
        else stock_defaults(kind_of(held.type))
    )
    if not entry and hasattr(block, "kernels"):
        raise BeyondTheEditor(f"the editor has no {held.type}")
    for key in given.keys() - boxes.keys():
        raise BeyondTheEditor(f"{name} is given {key}, which the editor has no box for")
    if not entry:
        return Part(held.type, name, block.nin, block.nout, boxes | given)
    texts = {key: as_typed(value) for key, value in (boxes | given | {"record": held.record}).items()}
    return Part(held.type.upper(), name, len(entry.inputs), len(entry.outputs), texts)


def as_typed(value: Any) -> str | bool | None:
    """A value as the editor holds it. It is text, because bdedit evaluates what is typed for a number."""
    return (
        value
        if value is None or isinstance(value, bool)
        else str(list(value) if isinstance(value, tuple) else value)
    )
