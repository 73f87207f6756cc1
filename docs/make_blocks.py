"""Write the block reference and what bdsim's library shows: `python docs/make_blocks.py`."""

import inspect
import warnings
from pathlib import Path
from typing import Any

from bdsim.components import Block

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import described, families, parameters_of
from bdbattery.core.parameters import REQUIRED, Parameter
from bdbattery.engine.runtime import SampleClock, simulator
from bdbattery.hardware.rig import Rig

PAGE = Path(__file__).with_name("blocks.md")
LIBRARY = Path(__file__).parents[1] / "blocks" / "what_bdsim_reads.py"

_INTRODUCTION = """\
# Blocks

<!-- Written by docs/make_blocks.py from the blocks. -->

Add a block to a diagram with `d.add(Class, "name", ...)`, as in [python.md](python.md), or use it in plain
bdsim as `bd.NAME(clock, ...)`, with its name in capitals. `--set name.parameter=value` changes any parameter.

Every block takes the sample `clock` first. An input in brackets is optional: it appears when a diagram wires
it, and in plain bdsim when it is named in `ports=[...]`. Positive current charges the cell, SOC runs from 0
to 1, and NaN is a missing sample.
"""
_ORDER = ("profile", "plant", "bench", "sensors", "faults", "bank", "identifiers", "filters", "imm", "health")
# A block has to be made before it has ports, and these stand in for the arguments that only a user can give.
_STAND_INS: dict[str, Any] = {
    "states": {"off": {}, "on": {"closed": 1}},
    "transitions": ["off -> on when key"],
    "log": {"time_s": [0, 1], "current_a": [0, 0], "voltage_v": [4, 4]},
    "function": lambda: 0.0,
    "header": Path(__file__).parents[1] / "examples" / "fan.h",
    "steps": "Rest for 1 second",
    "rig": Rig.checked(
        {
            "cycler": {"model": "keithley-2400", "port": "COM3"},
            "monitor": {"model": "ltc6811", "port": "COM4", "chips": 1, "cells": 1},
            "limits": {"min_voltage_v": 3.0, "max_voltage_v": 4.2, "max_current_a": 1.0},
        },
        "a rig",
    ),
}
_LIBRARY_HEADING = '''\
"""Written by docs/make_blocks.py. Do not edit it.

bdsim reads a library as text, and so cannot see declared parameters. It takes the last file's word, so
this one describes each block to it, and then gives the name back to the real class.
"""

# ruff: noqa
# fmt: off
# mypy: ignore-errors
'''


def page() -> str:
    index, sections = ["| Block | What it does |", "|---|---|"], []
    found, shown = families(), set()
    for module in sorted(found, key=lambda each: _place(each.__name__.rpartition(".")[2])):
        sections += [f"## `{module.__name__}`", inspect.cleandoc(module.__doc__ or "")]
        for base in (base for kind in found[module] for base in _family_bases(kind)):
            if base not in shown:
                shown.add(base)
                sections += [f"### {base.__name__}", "What the family shares.", *_description(base)]
                sections += _parameters(base)
        for kind in found[module]:
            name = kind.__name__
            index.append(f"| [{name}](#{name.lower()}) | {_cell(described(kind)[0][0])} |")
            sections += [f"### {name}", *_description(kind), _ports(kind), *_parameters(kind)]
    return "\n\n".join([_INTRODUCTION.rstrip(), "\n".join(index), *sections]) + "\n"


def library() -> str:
    lines = [_LIBRARY_HEADING, 'class SampledBlock: "What makes bdsim take a class for a block."']
    for module, kinds in families().items():
        for kind in kinds:
            parameters = parameters_of(kind)
            fields = "\n".join(f":param {name}: {_in_words(each)}" for name, each in parameters.items())
            text = "\n\n".join([*described(kind)[0], *described(kind)[1], fields])
            lines.append(f"class {kind.__name__}(SampledBlock): {text!r}")
        lines.append(f"from {module.__name__} import {', '.join(kind.__name__ for kind in kinds)}")
    return "\n".join(lines) + "\n"


def _in_words(parameter: Parameter) -> str:
    default = "" if parameter.default in (None, REQUIRED) else f"default {parameter.default!r}"
    facts = "; ".join(filter(None, [parameter.unit, parameter.range, default]))
    return f"{parameter.meaning} ({facts})" if facts else parameter.meaning


def _place(family: str) -> int:
    return (*_ORDER, family).index(family)


def _family_bases(kind: type[Block]) -> list[type[Block]]:
    """The base classes whose parameters a block shares with others, from the most general."""
    blocks = {each for kinds in families().values() for each in kinds}
    return [base for base in kind.__mro__[:0:-1] if getattr(base, "declared", None) and base not in blocks]


def _description(kind: type[Block]) -> list[str]:
    (summary, *rest), equations = described(kind)
    return [summary, *(f"```text\n{each}\n```" for each in equations), *rest]


def sample(kind: type[Block]) -> Block:
    bd = simulator().blockdiagram()
    arguments = {name: _STAND_INS[name] for name in parameters_of(kind) if name in _STAND_INS}
    with warnings.catch_warnings(action="ignore"):
        return kind(SampleClock(bd, 1.0), **arguments, bd=bd)


def _ports(kind: type[Block]) -> str:
    if hasattr(kind, "names_code"):
        return "- Inputs and outputs: as its header declares them"
    block = sample(kind)
    inputs = [block.inport_name(port) for port in range(block.nin)]
    if isinstance(block, KernelBlock):
        inputs += [f"[{name}]" for name in block.kernels[0].u.fields if name not in inputs]
    outputs = [block.outport_name(port) for port in range(block.nout)]
    return "\n".join(
        f"- {title}: {', '.join(f'`{name}`' for name in names)}"
        for title, names in (("Inputs", inputs), ("Outputs", outputs))
        if names
    )


def _parameters(kind: type[Block]) -> list[str]:
    base = next(reversed(_family_bases(kind)), None)
    rows = [
        f"| `{name}` | {_default(each)} | {each.unit} | {each.range} | {_cell(each.meaning)} |"
        for name, each in parameters_of(kind).items()
        if name != "clock" and not (base and each == parameters_of(base).get(name))
    ]
    head = ["| Parameter | Default | Unit | Range | Meaning |", "|---|---|---|---|---|"]
    shared = [f"It also takes those of [{base.__name__}](#{base.__name__.lower()})."] if base else []
    return (["\n".join(head + rows)] if rows else []) + shared


def _default(parameter: Parameter) -> str:
    value = parameter.default
    return "required" if value is REQUIRED else "" if value is None else f"`{value!r}`"


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    LIBRARY.write_text(library(), encoding="utf-8")
