"""A design as a Python model, to go on with by hand. Every name and value in it is a literal."""

import itertools
import json
import keyword
import math
import re
from collections.abc import Mapping
from typing import Any

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.model import CIRCUIT
from bdbattery.designs.building import Reference, in_order
from bdbattery.designs.catalogue import MEASURED, kind_of
from bdbattery.designs.design import Design, Part

_WIDTH = 110
_TAKEN = ("d", "bb", "math", "build")


def as_python(design: Design) -> str:
    writer, plan = _Writer(design), list(in_order(design))
    adding = [writer.add(*each) for each in plan]
    adding += [writer.wire(name, part, late) for name, part, late in plan if late]
    keeping = [f"    d.record_outputs({writer.names[name]})" for name, part, _ in plan if part.record]
    for method, named in (("record", design.record), ("drive", design.drive)):
        if named:
            keeping.append(
                _call(f"    d.{method}", _keywords({k: writer.signal(v) for k, v in named.items()}))
            )
    keeping += [_call("    d.stop_when", [writer.signal(v), _literal(k)]) for k, v in design.stop.items()]
    body = "\n\n".join("\n".join(lines) for lines in (adding, keeping) if lines) or "    pass"
    options = _keywords({key: _literal(value) for key, value in design.options.items()})
    head = _call("@bb.model", options) + "\n" if options else ""
    imports = (
        "import math\n\n" * bool(re.search(r"math\.(nan|inf)", body + head)) + "import bdbattery as bb\n"
    )
    return f"{imports}{_imports(design)}\n\n{head}def build(d: bb.Diagram) -> None:\n{body}\n"


class _Writer:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.names: dict[str, str] = {}
        for name in design.blocks:
            stem = re.sub("[^a-z0-9]+", "_", name.lower()).strip("_")
            stem = stem if _is_name(stem) and stem not in _TAKEN else f"block_{stem}"
            tries = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
            self.names[name] = next(each for each in tries if each not in self.names.values())

    def signal(self, text: str) -> str:
        name, port, element = Reference.parse(text)
        if element:
            return self._element(text, element)
        if not name and port in MEASURED:
            return f"d.{port}"
        if name == "plant" and name not in self.names and _is_name(port):
            return f"d.plant.{port}"
        if name not in self.names:
            raise unknown("signal", text, [*MEASURED, *(f"{each}.PORT" for each in self.names)])
        outputs, block = self.design.blocks[name].ports().outputs, self.names[name]
        if port not in outputs:
            raise unknown(f"output of {name}", port, outputs)
        if len(outputs) == 1:
            return block
        return f"{block}.{port}" if _is_name(port) else f"{block}[{outputs.index(port)}]"

    def _element(self, text: str, element: str) -> str:
        if element not in CIRCUIT:
            raise unknown("element of a circuit", element, CIRCUIT)
        whole, pick = self.signal(text.rpartition("[")[0]), f"{CIRCUIT.index(element)} :: {len(CIRCUIT)}"
        return (
            f'd.add("INDEX", {_literal(text)}, {whole}, index=list(range({len(CIRCUIT)} * d.cells))[{pick}])'
        )

    def add(self, name: str, part: Part, late: list[str]) -> str:
        kind, values = kind_of(part.type), {key: _literal(value) for key, value in part.values().items()}
        if not issubclass(kind, KernelBlock):
            inputs = [] if late else self._in_a_row(name, part)
            return _call(
                f"    {self.names[name]} = d.add",
                [_literal(part.type), _literal(name), *inputs, *_keywords(values)],
            )
        wired = {port: self.signal(text) for port, text in part.inputs.items() if port not in late}
        if kind is Delay and late:
            values.setdefault("cells", "d.cells")
        feeder = self.design.blocks.get(Reference.parse(part.inputs.get("circuit", "")).block)
        if (
            "circuit" in wired
            and feeder
            and all("pairs" in parameters_of(each) for each in (kind, kind_of(feeder.type)))
        ):
            values.setdefault("pairs", f"{self.names[Reference.parse(part.inputs['circuit']).block]}.pairs")
        inputs = []
        if all(wired.get(port) == f"d.{port}" for port in MEASURED[:3]):
            inputs, wired = ["**d.measurements"], {k: v for k, v in wired.items() if k not in MEASURED[:3]}
        arguments = [kind.__name__, _literal(name), *inputs, *_keywords(wired | values)]
        return _call(f"    {self.names[name]} = d.add", arguments)

    def wire(self, name: str, part: Part, late: list[str]) -> str:
        if issubclass(kind_of(part.type), KernelBlock):
            inputs = _keywords({port: self.signal(part.inputs[port]) for port in late})
        else:
            inputs = self._in_a_row(name, part)
        return _call("    d.wire", [self.names[name], *inputs])

    def _in_a_row(self, name: str, part: Part) -> list[str]:
        for port in (numbers := part.ports().inputs):
            if port not in part.inputs:
                raise InputError(f"input {port} of {name} has no wire")
        return [self.signal(part.inputs[port]) for port in numbers]


def _imports(design: Design) -> str:
    used = {kind for part in design.blocks.values() if issubclass(kind := kind_of(part.type), KernelBlock)}
    return "".join(
        f"from {module} import {', '.join(sorted(k.__name__ for k in used if k.__module__ == module))}\n"
        for module in sorted({kind.__module__ for kind in used})
    )


def _call(start: str, arguments: list[str]) -> str:
    line, indent = f"{start}({', '.join(arguments)})", " " * (len(start) - len(start.lstrip()))
    if len(line) <= _WIDTH:
        return line
    return f"{start}(\n" + "".join(f"{indent}    {each},\n" for each in arguments) + f"{indent})"


def _keywords(named: Mapping[str, str]) -> list[str]:
    return [f"{k}={code}" if _is_name(k) else f"**{{{_literal(k)}: {code}}}" for k, code in named.items()]


def _is_name(text: str) -> bool:
    return text.isascii() and text.isidentifier() and not keyword.iskeyword(text) and not text.startswith("_")


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_literal(key)}: {_literal(each)}' for key, each in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("nan", "math.nan").replace("inf", "math.inf")
    return (
        json.dumps(value, ensure_ascii=False)
        if isinstance(value, str) and value.isprintable()
        else repr(value)
    )
