"""A model of format 1, which is bdedit's, as a design. bdsim's own loader would evaluate parameters."""

from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError
from bdbattery.core.files.values import parse_value
from bdbattery.designs import Design
from bdbattery.designs.catalogue import MEASURED
from bdbattery.views.editor.document import Part, read_parts
from bdbattery.views.editor.palette import DRIVE, END, PORT_ORDER, RECORD, SOURCE, palette

_TABLES = {RECORD: "record", DRIVE: "drive", END: "stop"}
_NAMED_AFTER = {RECORD: "the signal, such as limit_ampere", DRIVE: "the plant's input, such as demand"}


def read_model(path: Path) -> Design:
    parts = read_parts(path)
    content: dict[str, dict[str, Any]] = {"blocks": {}, **{table: {} for table in _TABLES.values()}}
    try:
        for part in (part for part in parts if part.type != SOURCE):
            table = content[_TABLES.get(part.type, "blocks")]
            if part.title in table and part.type not in (RECORD, END):
                raise InputError(f"two of its blocks are named {part.title!r}")
            table[part.title] = _sink(part) if part.type in _TABLES else _block(part)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Design.checked(content, str(path))


def _block(part: Part) -> dict[str, Any]:
    entry = palette().get(part.type)
    values = {key: _value(part, key) for key in part.parameters if key not in ("record", "clock", PORT_ORDER)}
    return {
        "type": entry.kind.__name__ if entry and entry.kind else part.type,
        "parameters": {key: value for key, value in values.items() if value is not None},
        "inputs": {
            entry.inputs[port] if entry else str(port): _signal(*feed) for port, feed in part.feeds.items()
        },
        "record": bool(_value(part, "record")),
    }


def _sink(part: Part) -> str:
    if part.type in _NAMED_AFTER and not part.title.isidentifier():
        raise InputError(f"name the {part.type} block {part.title!r} after {_NAMED_AFTER[part.type]}")
    if 0 not in part.feeds:
        raise InputError(f"the input of {part.title!r} has no wire")
    element = _value(part, "element")
    return _signal(*part.feeds[0]) + ("" if element is None else f"[{element}]")


def _signal(part: Part, output: int) -> str:
    if part.type == SOURCE:
        return MEASURED[output]
    entry = palette().get(part.type)
    return f"{part.title}.{entry.outputs[output] if entry else output}"


def _value(part: Part, key: str) -> Any:
    value = part.parameters.get(key)
    if not isinstance(value, str):
        return value
    if (text := value.strip()).startswith("="):
        raise InputError(
            f"{key} of {part.title!r} is an expression, which is never evaluated; give its value"
        )
    return None if text.lower() in ("", "none") else parse_value(text)
