"""The files of an export, from their templates."""

import functools
import importlib.metadata
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from bdbattery.core.translation.text import comment, folded, indented, names_in
from bdbattery.core.translation.unit import SECTIONS, Definition
from bdbattery.engine.diagram import Diagram
from bdbattery.firmware.ports import flat_names, packing, unpacking
from bdbattery.firmware.program import Program
from bdbattery.firmware.selection import Selection
from bdbattery.firmware.vectors import Vectors

_TOLERANCE = {"double": 1e-6, "float": 1e-2}  # Of an output's largest size.
_SOC_TOLERANCE = {"double": 1e-6, "float": 1e-3}
_SENSITIVE = ("forgetting", "params_valid", "regression_error_volt", "weight_ratio", "window_samples")
"""They come from a search, or from differences of microvolts, which single precision alone changes."""


class Files:
    def __init__(self, d: Diagram, selection: Selection, program: Program, vectors: Vectors) -> None:
        unit, self.name = program.unit, program.unit.prefix
        public = unit.needed_by("\n".join(program.members.values()))
        needed = unit.needed_by("\n".join([*program.init, *program.step]))
        private = {name: each for name, each in needed.items() if name not in public}
        inputs, outputs = ({port.name: port.width for port in ports} for ports in selection[1:])
        used = " ".join(program.step)
        self.context: dict[str, Any] = {
            "name": self.name,
            "NAME": self.name.upper(),
            "real": unit.real,
            "number": lambda value: unit.number(float(value)).text,
            "d": d,
            "release": importlib.metadata.version("bdbattery"),
            "program": program,
            "selection": selection,
            "types": {each.field: unit.type(each.type) for each in program.outputs},
            "unused": [name for name in inputs if f"in->{name}" not in used],
            "reads_inputs": "in" in names_in(used),
            "public": _code(public.values()),
            "sections": {s: _code(each for each in private.values() if each.section == s) for s in SECTIONS},
            "vectors": vectors,
            "input_names": flat_names(inputs),
            "output_names": flat_names(outputs),
            "unpacking": unpacking(inputs, f"({unit.real})"),
            "packing": packing(outputs),
            "tolerances": _tolerances(vectors.outputs, flat_names(outputs), unit.real),
        }
        # A state is relative to the settings and the period too, so any change of the code is a new version.
        self.context["version"] = zlib.crc32(
            "\n".join([*program.members.values(), *(each.code for each in needed.values()), used]).encode()
        )

    def render(self, template: str, **more: Any) -> str:
        text = _environment().get_template(f"{template}.jinja").render(self.context | more)
        return text if template.endswith(".xml") else folded(text)

    def sources(self) -> dict[str, str]:
        return {f"{self.name}.h": self.render("name.h"), f"{self.name}.c": self.render("name.c")}

    def check(self) -> dict[str, str]:
        return {f"check/{file}": self.render(file) for file in ("check.c", "vectors.h")}


def _code(definitions: Iterable[Definition]) -> str:
    return "\n\n".join(each.code for each in definitions)


def _tolerances(expected: Any, names: list[str], real: str) -> Any:
    largest = np.abs(np.where(np.isfinite(expected), expected, 0)).max(axis=0)
    ports = [f"_{name.partition('[')[0]}" for name in names]
    found = _TOLERANCE[real] * np.maximum(largest, 1e-6)
    found[[port.endswith("_soc") for port in ports]] = _SOC_TOLERANCE[real]
    found[[real == "float" and port.endswith(_SENSITIVE) for port in ports]] = np.inf
    return found


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=lambda template: ".xml" in (template or ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "comment": comment,
        "body": lambda lines: "\n".join(indented(lines)),
        "listed": lambda numbers, spelt: ", ".join(map(spelt, numbers)),
        "printable": lambda text: "".join(filter(str.isprintable, text)),
    }
    return environment
