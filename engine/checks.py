"""Faults of wiring, told by block and port. bdsim would give numbers, and only print them."""

import graphlib
import itertools
from collections import Counter
from typing import Any

from bdsim import BlockDiagram
from bdsim.components import Block
from bdsim.connect import Plug, Wire

from bdbattery.core.errors import InputError, warn


class WiringError(InputError):
    """It knows the block at fault, so that an editor can point at it."""

    def __init__(self, message: str, block: str | None = None) -> None:
        super().__init__(message)
        self.block = block


def input_name(block: Block, port: Any) -> str:
    """bdsim's own blocks have numbered ports, which count from 0 as `block[0]` does."""
    return block.inport_name(port).strip("[]") if port < block.nin else str(port)


def check_wiring(bd: BlockDiagram) -> None:
    feeds: Counter[tuple[Block, Any]] = Counter((wire.end.block, wire.end.port) for wire in bd.wirelist)
    for (block, port), count in feeds.items():
        if port >= block.nin:
            raise WiringError(f"{block.name} has no input {port}: it takes {block.nin}", block.name)
        if count > 1:
            raise WiringError(f"input {input_name(block, port)} of {block.name} has two wires", block.name)
    for block in bd.blocklist:
        for port in range(block.nin):
            if not feeds[block, port]:
                raise WiringError(f"input {input_name(block, port)} of {block.name} has no wire", block.name)
    for wire in bd.wirelist:
        switch, source = wire.end.block, wire.start
        if switch.type == "switch" and wire.end.port == 2 and switch.threshold is None and _is_flag(source):
            warn(f"the switch {switch.name} takes 0 for true, so {_output(source)} needs threshold=0.5 on it")
    instant: dict[Block, dict[Block, Wire]] = {block: {} for block in bd.blocklist}
    for wire in bd.wirelist:
        block = wire.end.block
        # What is inside one of bdsim's subsystems decides, and bdsim checks that.
        if block.blockclass != "subsystem" and (not block.hasstate or block.feedthrough):
            instant[block][wire.start.block] = wire
    try:
        graphlib.TopologicalSorter(instant).prepare()
    except graphlib.CycleError as error:
        wires = [instant[after][before] for before, after in itertools.pairwise(error.args[1])]
        path = ", ".join(f"{_output(w.start)} to {_input(w.end)}" for w in wires)
        raise WiringError(
            f"these wires make a loop with no delay: {path}. It needs a Delay in it, such as d.feedback",
            wires[0].end.block.name,
        ) from None


def _is_flag(plug: Any) -> bool:
    kernels = getattr(plug.block, "kernels", None)
    return kernels is not None and kernels[0].y.fields[plug.block.outport_name(plug.port)].kind is bool


def _input(plug: Plug) -> str:
    return f"input {input_name(plug.block, plug.port)} of {plug.block.name}"


def _output(plug: Any) -> str:
    block = plug.block
    return str(block.name) if block.nout == 1 else f"{block.name}.{block.outport_name(plug.port)}"
