"""The schematic of a compiled diagram, from its real wiring."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from bdsim.components import Block

from bdbattery.blocks.python import Controller
from bdbattery.blocks.signals import Delay, Replay
from bdbattery.blocks.system import StateMachine
from bdbattery.designs.building import holders
from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing.schematic import Inlet, Net, Node

_ROLE_OF_MODULE = {
    "profile": "load",
    "system": "load",
    "loads": "load",
    "plant": "battery",
    "electrochemical": "battery",
    "bench": "battery",
    "following": "battery",
    "sensors": "sensor",
    "faults": "fault",
    "identifiers": "identifier",
    "filters": "filter",
    "imm": "filter",
    "bank": "filter",
    "health": "health",
    "controllers": "controller",
}
_ROLE_OF_KIND = {Replay: "battery", StateMachine: "controller"}
_ROLE_OF_SIGNAL = {"soc": "filter", "capacity_ah": "health", "r0_ohm": "identifier"}
_SHOWN_VALUE = {"Gain": "K", "Constant": "value"}
_INPUTS = {"PID": ["measured", "target"], "Switch": ["first", "second", "select"]}
_SAYS_NOTHING = ("output", "value", "Z", "delayed", "measured")

_Feeds = dict[Block, dict[Any, tuple[Block, Any]]]
"""For each block and input, the block and port that feed it."""


def traced(d: Diagram) -> list[Node]:
    """Every block with every output. The delay of a command is a mark on the input that it reaches."""
    # Compiling dissolves a subsystem into blocks named SUBSYSTEM/BLOCK, so its wires are taken from before.
    outer = [block for block in d.bd.blocklist if str(block.name).partition("/")[0] not in d.bd.subsystems]
    outer = [block for block in outer if block not in d.implied]
    feeds: _Feeds = {block: {i: (p.block, p.port) for i, p in enumerate(block.inports)} for block in outer}
    feeds |= d.own
    commands = {plug.block: feeds.pop(plug.block)[0] for plug in d.commands.values()}
    nodes = {block: _node(d, block, {block for block, _ in commands.values()}) for block in feeds}
    recorded = {probe[:2] for probe in d.probes.values()} | {*commands.values()}
    stops, compiled = {probe[:2] for probe in d.stops.values()}, set(outer)
    nets = {}
    for block, node in nodes.items():
        for port in range(block.nout):
            name = port_name(block.outport_name(port), block.nout)
            net = Net(node, f"{block.name}:{port}", name, _label(d, block, port) or name or node.title)
            net.vector = block in compiled and np.size(block.outport_value(port)) > 1
            net.recorded, net.stops = (block, port) in recorded, (block, port) in stops
            node.outputs.append(net)
            nets[block, port] = net
    for block, node in nodes.items():
        names = input_names(type(block), list(map(block.inport_name, range(block.nin))), vars(block))
        for port, feed in sorted(feeds[block].items()):
            node.inputs.append(Inlet(node, names[port], delayed=feed[0] in commands))
            node.inputs[-1].connect(nets[commands.get(feed[0], feed)])
    for node in reversed(nodes.values()):
        if node.is_operator and len(readers := {each.within for each in node.after}) == 1:
            node.within = readers.pop()
    return list(nodes.values())


def in_use(nodes: list[Node]) -> list[Node]:
    """Without the outputs that nothing reads, and the source's blocks that this leaves bare."""
    for node in nodes:
        used = [net for net in node.outputs if net.sinks or net.recorded or net.stops]
        node.outputs = sorted(used, key=lambda net: not net.sinks)
    return [node for node in nodes if not node.in_source or node.inputs or node.outputs]


def plain_node(name: str, kind: type[Block], values: Mapping[str, Any]) -> Node:
    """What its class and its parameters tell of a block."""
    if issubclass(kind, Delay):
        return Node(name, "Delay", "other", "delay")
    title = "Python" if kind is Controller else kind.__name__.removesuffix("_S")
    value = values.get(_SHOWN_VALUE.get(title, ""))
    return Node(
        name, title + (f" {float(value):.4g}" if isinstance(value, numbers.Real) else ""), role_of(kind)
    )


def role_of(kind: type[Block]) -> str:
    for base in kind.__mro__:
        if base in _ROLE_OF_KIND:
            return _ROLE_OF_KIND[base]
        package, _, module = base.__module__.rpartition(".")
        if package in ("bdbattery.blocks", "bdbattery.engine.sources") and module in _ROLE_OF_MODULE:
            return _ROLE_OF_MODULE[module]
    return "other"


def port_name(name: str, count: int) -> str:
    """bdsim's own blocks have numbers for ports."""
    name = name.strip("[]")
    return "" if count == 1 and (name.isdecimal() or name in _SAYS_NOTHING) else name


def input_names(kind: type[Block], names: list[str], values: Mapping[str, Any]) -> list[str]:
    signs = values.get("signs") or values.get("ops")
    if isinstance(signs, str) and len(signs) == len(names):
        return list(signs.translate(str.maketrans("-*/", "−×÷")))
    known = _INPUTS.get(kind.__name__.removesuffix("_S"), [])
    return known if len(known) == len(names) else [port_name(name, len(names)) for name in names]


def _node(d: Diagram, block: Block, commanding: set[Block]) -> Node:
    node = plain_node(str(block.name), type(block), vars(block))
    if node.role == "other":
        made = [
            role for name, role in _ROLE_OF_SIGNAL.items() if name in d.probes and d.probes[name][0] is block
        ]
        is_control = block in commanding or isinstance(block, Controller)
        node.role = made[0] if made else "controller" if is_control else "other"
    if block is d.plant:
        pack = [getattr(block, each, 1) for each in ("series", "parallel")]
        node.role, node.kind = "battery", node.kind + (" {}S{}P".format(*pack) if pack != [1, 1] else "")
    node.copies = len(getattr(block, "kernels", [block]))
    node.period_s = every * d.dt if (every := d.clock.every.get(block)) else None
    node.within = () if node.is_operator else holders(node.name, d.bd.blocknames)
    node.in_source = block not in d.own
    return node


def _label(d: Diagram, block: Block, port: int) -> str:
    """The diagram's own name for an output that has none."""
    if port_name(block.outport_name(port), block.nout):
        return ""
    known: list[tuple[str, Any]] = [*d.measurements.items(), *d.probes.items()]
    return next((name.rpartition(".")[2] for name, s in known if s.block is block and s.port == port), "")
