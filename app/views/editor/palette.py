"""The blocks that a model may hold, with the ports and parameters that the editor shows."""

import functools
import math
import warnings
from typing import Any, NamedTuple

from bdsim.components import Block, Clock

from bdbattery.blocks.base import CELLS, KernelBlock
from bdbattery.blocks.reference import families, parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.parameters import REQUIRED
from bdbattery.designs.catalogue import MEASURED, is_estimator

FORMAT = 1
SOURCE, RECORD, DRIVE, END = "SOURCE", "RECORD", "DRIVE", "ENDRUN"
PORT_ORDER = "port_order"

_FROM_THE_RUN = ("cell", "cells", "seed")


class Parameter(NamedTuple):
    """A default of None is an empty box: the run or the block decides."""

    default: Any
    help: str


class Entry(NamedTuple):
    """`kind` is None for the four blocks that join a model to its run."""

    family: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: dict[str, Parameter]
    kind: type[KernelBlock] | None = None


_JOINS = {
    SOURCE: Entry(
        "run",
        (),
        MEASURED,
        # bdedit saves nothing that it does not know, so a parameter is the only place for the version.
        {"format": Parameter(FORMAT, "the version of the model's format; leave it as it is")},
    ),
    RECORD: Entry(
        "run", ("",), (), {"element": Parameter(None, "of a circuit, the one to keep, such as r0_ohm")}
    ),
    DRIVE: Entry("run", ("",), (), {}),
    END: Entry("run", ("",), (), {}),
}


@functools.cache
def palette() -> dict[str, Entry]:
    """Every block of the library that needs no file, function or instrument, by its name in a model."""
    entries = dict(_JOINS)
    for module, kinds in families().items():
        for kind in kinds:
            needed = [name for name, each in parameters_of(kind).items() if each.default is REQUIRED]
            if issubclass(kind, KernelBlock) and needed == ["clock"]:
                entries[kind.__name__.upper()] = _entry(module.__name__.rpartition(".")[2], kind)
    # bdedit knows a port only by its place. With the names, a later release can add or move ports.
    for entry in entries.values():
        if entry.outputs:
            order = f"{' '.join(entry.inputs)} > {' '.join(entry.outputs)}".strip()
            entry.parameters[PORT_ORDER] = Parameter(order, "the names of the ports; leave it as it is")
    return entries


def stock_defaults(kind: type[Block]) -> dict[str, Any]:
    """From the signature, since bdedit misreads some in the docstrings. None leaves it to the block."""
    defaults = {name: each.default for name, each in parameters_of(kind).items() if name != "clock"}
    return {
        name: value
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
        else None
        for name, value in defaults.items()
    }


def _entry(family: str, kind: Any) -> Entry:
    with warnings.catch_warnings(action="ignore"):
        kernel = kind(clock=Clock(1.0), name="sample").kernels[0]
    inputs, outputs = tuple(kernel.u.fields), tuple(kernel.y.fields)
    declared = {**parameters_of(kind), **({"cells": CELLS} if kind is Delay else {})}
    parameters = {
        name: Parameter(None if name in _FROM_THE_RUN else each.default, each.meaning)
        for name, each in declared.items()
        if name != "clock"
    }
    records = is_estimator(inputs, outputs)
    parameters["record"] = Parameter(records, "keep the outputs in the result, under their usual names")
    return Entry(family, inputs, outputs, parameters, kind)
