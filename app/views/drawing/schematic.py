"""What a picture of a diagram shows: its blocks, their roles and ports, and the wires between them."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bdsim.components import Block
from scipy.sparse.csgraph import connected_components

from bdbattery.blocks.python import Controller
from bdbattery.blocks.signals import Delay, Replay
from bdbattery.blocks.system import StateMachine
from bdbattery.engine.diagram import Diagram

_ROLE_OF_MODULE = {
    "profile": "load",
    "plant": "plant",
    "bench": "plant",
    "sensors": "sensor",
    "faults": "fault",
    "identifiers": "identifier",
    "filters": "filter",
    "imm": "filter",
    "health": "health",
    "controllers": "controller",
    "python": "controller",
    "system": "load",
}
_ROLE_OF_KIND = {Delay: "other", Replay: "plant", StateMachine: "controller"}
_ROLE_OF_SIGNAL = {"soc": "filter", "capacity_ah": "health", "r0_ohm": "identifier"}
_SOURCE_ROLES = ("load", "plant", "sensor")

_Feeds = dict[Block, dict[Any, tuple[Block, Any]]]
"""For each block and input, the block and port that feed it."""


@dataclass(eq=False)
class Node:
    """A block, or a whole subsystem. The layout gives it a place: `x` and `y` are its top left corner."""

    name: str
    kind: str
    role: str
    copies: int
    in_source: bool
    period_s: float | None = None
    """Of a block that is slower than the base step."""
    subsystem: str = ""
    """The outermost one that it is in."""
    inputs: list[str] = field(default_factory=list)
    outputs: list["Net"] = field(default_factory=list)
    returning: bool = False
    """A delay that closes a loop. It is drawn under the rest, facing left."""
    x: int = 0
    y: int = 0
    width: int = 0
    height: int = 0


@dataclass(eq=False)
class Net:
    """An output, and the inputs that it feeds. One that feeds none is recorded, or `stops` the run."""

    source: Node
    name: str
    vector: bool
    stops: bool
    sinks: list["Sink"] = field(default_factory=list)


@dataclass(eq=False)
class Sink:
    node: Node
    port: int
    feedback: bool = False


def schematic(d: Diagram) -> list[Node]:
    """The blocks of a compiled diagram, with the outputs that are wired, recorded or end the run."""
    # Compiling dissolves a subsystem into blocks named SUBSYSTEM/BLOCK, so its wires are taken from before.
    outer = [block for block in d.bd.blocklist if str(block.name).partition("/")[0] not in d.bd.subsystems]
    outer = [block for block in outer if block not in d.implied]
    feeds: _Feeds = {block: {i: (p.block, p.port) for i, p in enumerate(block.inports)} for block in outer}
    feeds |= d.own
    nodes = {block: _node(d, block, feeds) for block in feeds}
    recorded, stops = ({(p.block, p.port) for p in probes.values()} for probes in (d.probes, d.stops))
    used = recorded | stops | {feed for each in feeds.values() for feed in each.values()}
    nets = {}
    for block, node in nodes.items():
        for port in range(block.nout):
            if (key := (block, port)) in used:
                vector = block in outer and np.size(block.outport_value(port)) > 1
                nets[key] = Net(node, _wire_name(d, block, port), vector, key in stops)
                node.outputs.append(nets[key])
    for block, node in nodes.items():
        for port, feed in sorted(feeds[block].items()):
            nets[feed].sinks.append(Sink(node, len(node.inputs)))
            node.inputs.append(_input_name(block, port))
    found = [node for block, node in nodes.items() if block in d.own or node.inputs or node.outputs]
    _mark_loops(found, {node for block, node in nodes.items() if isinstance(block, Delay)})
    _put_feedback_last(found)
    return found


def _node(d: Diagram, block: Block, feeds: _Feeds) -> Node:
    kind = (
        "z⁻¹" if isinstance(block, Delay) else "Python" if type(block) is Controller else type(block).__name__
    )
    value = getattr(block, {"gain": "K", "constant": "value"}.get(block.type, ""), None)
    kind += f" {float(value):.4g}" if isinstance(value, numbers.Real) else ""
    role, copies = _role(d, block, feeds), len(getattr(block, "kernels", [block]))
    in_source = block not in d.own and (role in _SOURCE_ROLES or block.type == "constant")
    every = d.clock.every.get(block)
    name = str(block.name)
    subsystem = next((each for each in d.subsystems if name.startswith(f"{each}.")), "")
    return Node(name, kind, role, copies, in_source, every and every * d.dt, subsystem)


def _role(d: Diagram, block: Block, feeds: _Feeds) -> str:
    """From the block's family, or else from what the diagram does with its output."""
    for base in type(block).__mro__:
        if base in _ROLE_OF_KIND:
            return _ROLE_OF_KIND[base]
        package, _, module = base.__module__.rpartition(".")
        if package == "bdbattery.blocks" and module in _ROLE_OF_MODULE:
            return _ROLE_OF_MODULE[module]
    if any(feeds[delay.block][0][0] is block for delay in d.commands.values()):
        return "controller"
    made = [name for name, probe in d.probes.items() if probe.block is block]
    return next((role for name, role in _ROLE_OF_SIGNAL.items() if name in made), "other")


def _wire_name(d: Diagram, block: Block, port: Any) -> str:
    """The port's name, unless the diagram has a more telling one for a block's only output."""
    own = block.outport_name(port)
    is_unnamed = own.startswith("[") or own in ("output", "value", "Z")
    if block.nout > 1 and not is_unnamed:
        return own
    known: list[tuple[str, Any]] = [*d.measurements.items(), *d.commands.items(), *d.probes.items()]
    for name, signal in known:
        if signal.block is block and signal.port == port:
            return name.rpartition(".")[2]
    if isinstance(block, Delay) and not isinstance((before := block.inports[0]).block, Delay):
        return f"last {_wire_name(d, before.block, before.port)}"
    return str(block.name).strip("_").rpartition(".")[2] if is_unnamed else own


def _input_name(block: Block, port: int) -> str:
    signs = getattr(block, "signs", None) or getattr(block, "ops", None)
    name = (
        signs[port].translate(str.maketrans("-*/", "−×÷"))
        if isinstance(signs, str)
        else block.inport_name(port)
    )
    return "" if name.startswith("[") else name


def _mark_loops(nodes: list[Node], delays: set[Node]) -> None:
    """A loop comes back through its delay, or else by the wire that goes to an earlier block."""
    order = {node: i for i, node in enumerate(nodes)}
    wires = [(node, sink) for node in nodes for net in node.outputs for sink in net.sinks]

    def in_loops() -> list[tuple[Node, Sink]]:
        links = np.zeros((len(nodes), len(nodes)))
        for node, sink in wires:
            links[order[node], order[sink.node]] = not sink.feedback
        loop = connected_components(links, connection="strong")[1]
        return [(n, sink) for n, sink in wires if loop[order[n]] == loop[order[sink.node]]]

    for node, _ in in_loops():
        node.returning = node in delays
    for node, sink in wires:
        sink.feedback = node.returning or sink.node.returning
    for node, sink in in_loops():
        sink.feedback |= order[sink.node] <= order[node]


def _put_feedback_last(nodes: list[Node]) -> None:
    """Feedback comes from below, so it crosses the fewest wires on its way to the lowest inputs."""
    sinks = [sink for node in nodes for net in node.outputs for sink in net.sinks]
    for node in nodes:
        if all(node.inputs):
            own = sorted((s for s in sinks if s.node is node), key=lambda sink: (sink.feedback, sink.port))
            node.inputs = [node.inputs[sink.port] for sink in own]
            for port, sink in enumerate(own):
                sink.port = port
