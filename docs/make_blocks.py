"""Write docs/blocks.md from the blocks' docstrings, signatures and ports: `python docs/make_blocks.py`."""

import importlib
import inspect
import pkgutil
import re
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from bdsim.components import Block

import bdbattery.blocks
from bdbattery.blocks import KernelBlock
from bdbattery.blocks.base import parameters_of
from bdbattery.engine.runtime import SampleClock, simulator
from bdbattery.hardware.rig import Rig

PAGE = Path(__file__).with_name("blocks.md")

_INTRODUCTION = """\
# Blocks

<!-- Written by docs/make_blocks.py from the docstrings. -->

Add a block to a diagram with `d.add(Class, "name", ...)`, as in [python.md](python.md), or use it in plain
bdsim as `bd.NAME(clock, ...)`, with its name in capitals. `--set name.parameter=value` changes any parameter.

Every block takes the sample `clock` first. An input in brackets is optional: it appears when a diagram wires
it, and in plain bdsim when it is named in `ports=[...]`. Positive current charges the cell, SOC runs from 0
to 1, and NaN is a missing sample.
"""
_ORDER = ("profile", "plant", "bench", "sensors", "faults", "bank", "identifiers", "filters", "imm", "health")
# A block has to be made before it has ports, and these stand in for the arguments that only a user can give.
_STAND_INS: dict[str, Any] = {
    "log": {"time_s": [0, 1], "current_a": [0, 0], "voltage_v": [4, 4]},
    "function": lambda: 0.0,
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
_FIELD = re.compile(r"^:param (\w+): (.*(?:\n +\S.*)*)", re.MULTILINE)


def families() -> Iterator[tuple[ModuleType, list[type[Block]]]]:
    """Each module of the library, with the blocks in it. A name that ends in Block is a base class."""
    names = [module.name for module in pkgutil.iter_modules(bdbattery.blocks.__path__)]
    for name in sorted(names, key=lambda name: (*_ORDER, name).index(name)):
        module = importlib.import_module(f"bdbattery.blocks.{name}")
        own = [item for item in vars(module).values() if getattr(item, "__module__", "") == module.__name__]
        kinds = [kind for kind in own if isinstance(kind, type) and issubclass(kind, Block)]
        if kinds := [kind for kind in kinds if not re.search("^_|Block$", kind.__name__)]:
            yield module, kinds


def meanings(kind: type[Block]) -> dict[str, str]:
    """What each parameter is for, from the nearest class that says."""
    docs = [inspect.cleandoc(base.__doc__ or "") for base in reversed(kind.__mro__) if _is_ours(base)]
    return {name: " ".join(text.split()) for doc in docs for name, text in _FIELD.findall(doc)}


def page() -> str:
    index, sections = ["| Block | What it does |", "|---|---|"], []
    for module, kinds in families():
        sections += [f"## `{module.__name__}`", inspect.cleandoc(module.__doc__ or "")]
        bases = dict.fromkeys(base for kind in kinds if (base := _family_base(kind)))
        for base in bases:
            if base.__module__ == module.__name__:
                sections += [f"### {base.__name__}", "What the family shares.", *_description(base)]
                sections += _parameters(base)
        for kind in kinds:
            name, summary = kind.__name__, _description(kind)[0].splitlines()[0]
            index.append(f"| [{name}](#{name.lower()}) | {_cell(summary)} |")
            sections += [f"### {name}", *_description(kind), _ports(kind), *_parameters(kind)]
    return "\n\n".join([_INTRODUCTION.rstrip(), "\n".join(index), *sections]) + "\n"


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("bdbattery.")


def _family_base(kind: type[Block]) -> type[Block] | None:
    """The base class whose parameters a block passes on."""
    bases = [base for base in kind.__mro__[1:] if _is_ours(base) and base is not KernelBlock]
    return bases[-1] if bases and _FIELD.search(inspect.cleandoc(bases[-1].__doc__ or "")) else None


def _description(kind: type[Block]) -> list[str]:
    """The docstring's paragraphs. Those that are indented are equations."""
    text = inspect.cleandoc(kind.__doc__ or "").partition("\n:param ")[0].strip()
    return [
        f"```text\n{textwrap.dedent(part)}\n```" if part.startswith(" ") else part
        for part in text.split("\n\n")
    ]


def _ports(kind: type[Block]) -> str:
    bd = simulator().blockdiagram()
    arguments = {name: _STAND_INS[name] for name in parameters_of(kind) if name in _STAND_INS}
    with warnings.catch_warnings(action="ignore"):
        block = kind(SampleClock(bd, 1.0), **arguments, bd=bd)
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
    base = _family_base(kind)
    shared = parameters_of(base) if base else {}
    said, said_by_base = meanings(kind), meanings(base) if base else {}
    rows = [
        f"| `{name}` | {_default(each)} | {_cell(said[name])} |"
        for name, each in parameters_of(kind).items()
        if name != "clock" and (each != shared.get(name) or said[name] != said_by_base[name])
    ]
    table = ["\n".join(["| Parameter | Default | Meaning |", "|---|---|---|", *rows])] if rows else []
    return table + ([f"It also takes those of [{base.__name__}](#{base.__name__.lower()})."] if base else [])


def _default(parameter: inspect.Parameter) -> str:
    value = parameter.default
    return "required" if value is inspect.Parameter.empty else "" if value is None else f"`{value!r}`"


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
