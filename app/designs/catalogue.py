"""The blocks that a design may hold, and their ports and parameters."""

import functools
import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import bdsim.blocks
from bdsim.components import Block, Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import families, parameters_of
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.parameters import REQUIRED, Parameter
from bdbattery.engine.diagram import PERIOD
from bdbattery.engine.runtime import library, simulator

MEASURED = ("current", "voltage", "temperature", "demand")
"""The signals that any source offers."""
DRIVEN = (
    *("demand", "power", "contactor", "cooling", "heating"),
    *("bleed", "voltage_limit", "power_limit", "ambient"),
)

_STOCK_FAMILIES = ("connections", "continuous", "functions", "linalg", "sampled", "sources")
_MAY_RUN_CODE = ("FUNCTION", "SUBSYSTEM", "INPORT", "OUTPORT")
_NEED_ARRAYS = ("LTI_SS", "LTI_SS_S")
_STARTERS: dict[str, dict[str, Any]] = {
    "STATEMACHINE": {
        "states": {"off": {}, "on": {"closed": 1}},
        "transitions": ["off -> on when key", "on -> off when not key"],
    },
    "INTERPOLATE": {"x": [0, 1], "y": [0, 1]},
    "PIECEWISE": {"seq": [[0, 0.0], [60, 1.0]]},
    "INDEX": {"index": [0]},
    "SLICE1": {"index": [0]},
    "ITEM": {"item": "key"},
    "DICT": {"keys": ["key"]},
    "DERIV": {"alpha": 0.1},
    "DERIV2": {"wn": 1.0},
    "PID": {"P": 1.0, "I": 0.1},
    "PID_S": {"P": 1.0, "I": 0.1},
}
"""Values for a new block, where it has no defaults that work."""


class Ports(NamedTuple):
    """bdsim's own blocks have numbers for names."""

    inputs: list[str]
    optional: list[str]
    outputs: list[str]


def is_allowed_stock(name: str, module: str) -> bool:
    """Whether a block of bdsim's only computes: it runs no code, opens no window and writes no file."""
    return module.removeprefix("bdsim.blocks.") in _STOCK_FAMILIES and name not in (
        *_MAY_RUN_CODE,
        *_NEED_ARRAYS,
    )


@functools.cache
def kinds() -> dict[str, type[Block]]:
    """Ours that need no function, log or instrument, and then bdsim's."""
    found = {}
    for kind in (kind for each in families().values() for kind in each):
        needed = {name for name, each in parameters_of(kind).items() if each.default is REQUIRED}
        if issubclass(kind, KernelBlock) and needed <= {"clock", *_STARTERS.get(kind.__name__.upper(), ())}:
            found[kind.__name__] = kind
    stock = {name.upper(): each for name, each in vars(bdsim.blocks).items() if isinstance(each, type)}
    return found | {name: each for name, each in stock.items() if is_allowed_stock(name, each.__module__)}


def kind_of(name: str) -> type[Block]:
    by_capitals = {key.upper(): kind for key, kind in kinds().items()}
    if name.upper() in by_capitals:
        return by_capitals[name.upper()]
    if name.upper() not in library():
        raise unknown("block type", name, kinds())
    raise InputError(
        f"{name} needs a .py model. A .bd model holds no block that runs code, shows a window, "
        "uses an instrument or takes arrays"
    )


def family(name: str) -> str:
    return kind_of(name).__module__.rpartition(".")[2]


def parameters(name: str) -> dict[str, Parameter]:
    """Those that a user would set. The run supplies the others."""
    declared = {"period": PERIOD, **parameters_of(kind_of(name))}
    return {key: declared[key] for key in [*list(declared)[1:], "period"] if key not in ("clock", "ports")}


def starter(name: str) -> dict[str, Any]:
    """A new block of this type, as a design holds it."""
    values = _STARTERS.get(name.upper(), {})
    found = _ports(kind_of(name), values)
    return {
        "type": name,
        "parameters": values,
        "inputs": {},
        "record": is_estimator(found.inputs, found.outputs),
    }


def is_estimator(inputs: Collection[str], outputs: Collection[str]) -> bool:
    return "current" in inputs and bool({"soc", "circuit", "capacity"} & {*outputs})


def ports(name: str, values: Mapping[str, Any]) -> Ports:
    """It needs no diagram, so that an unfinished design can be drawn. No file is opened."""
    kind, usual = kind_of(name), _STARTERS.get(name.upper(), {})
    shaping = usual if issubclass(kind, KernelBlock) else parameters_of(kind)
    try:
        return _ports(kind, usual | {k: v for k, v in values.items() if k in shaping and k != "clock"})
    except Exception:  # bdsim's constructors raise anything, and the run will name the fault.
        return _ports(kind, usual)


def _ports(kind: Any, values: Mapping[str, Any]) -> Ports:
    bd = simulator().blockdiagram()
    clock = {"clock": Clock(1.0)} if "clock" in parameters_of(kind) else {}
    with warnings.catch_warnings(action="ignore"):
        block = kind(**clock, **values, name="sample", bd=bd)
    for each in clock.values():
        each.blocklist.clear()  # bdsim keeps every clock for good.
    if not isinstance(block, KernelBlock):
        return Ports([str(port) for port in range(block.nin)], [], [str(port) for port in range(block.nout)])
    optional = [name for name in block.kernels[0].u.fields if name not in block.input_names]
    return Ports(block.input_names, optional, block.output_names)
