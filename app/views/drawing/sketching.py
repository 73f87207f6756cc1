"""The schematic of a design, which may be unfinished: every port that could take a wire is there."""

import numbers
from collections import defaultdict

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import parameters_of
from bdbattery.core.errors import InputError
from bdbattery.designs import Design, Part
from bdbattery.designs.building import Reference, holders
from bdbattery.designs.catalogue import DRIVEN, MEASURED, kind_of
from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing.schematic import Inlet, Net, Node
from bdbattery.views.drawing.tracing import in_use, input_names, plain_node, port_name, traced

MAX_PORTS = 8000
_ALWAYS_OFFERED = ("demand", "power")


def sketched(design: Design, frame: Diagram) -> list[Node]:
    """The design's blocks beside those of `frame`, its source."""
    source = traced(frame)
    _name_signals(source, frame)
    read: dict[str, list[str]] = defaultdict(list)
    for table in (design.record, design.drive, design.stop, *(p.inputs for p in design.blocks.values())):
        for reference in map(Reference.parse, table.values()):
            read[reference.block].append(reference.port)
    own, ports = [], 0
    for name, part in design.blocks.items():
        own.append(node := _node(name, part, read[name]))
        if (ports := ports + len(node.inputs) + len(node.outputs)) > MAX_PORTS:
            raise InputError(f"the canvas draws a model of up to {MAX_PORTS:,} ports, and this one has more")
    for node in own:
        node.within = holders(node.name, design.blocks)
    nets = {net.signal: net for node in source + own for net in node.outputs if net.signal}
    plant = next((node for node in source if frame.plant is not None and node.name == frame.plant.name), None)
    if plant:
        nets = {f"plant.{net.name}": net for net in plant.outputs} | nets
    for node, part in zip(own, design.blocks.values(), strict=True):
        for inlet in node.inputs:
            inlet.connect(nets.get(part.inputs.get(inlet.ends[0][1], "")))
    _mark_use(design, nets)
    _spread_over_cells(own, design, frame.cells)
    if plant:
        _drive(plant, frame, {port: nets.get(signal) for port, signal in design.drive.items()})
        plant.spare += [net for net in plant.outputs if not net.sinks and not net.recorded and not net.stops]
    if "demand" in nets and nets["demand"].source.role == "load":
        nets["demand"].recorded = True  # It stays on offer when a controller has taken its place.
    return in_use(source) + own


def _name_signals(source: list[Node], frame: Diagram) -> None:
    nets = {net.id: net for node in source for net in node.outputs}
    for port, name in enumerate(getattr(frame.plant, "output_names", ())):
        nets[f"{frame.plant.name}:{port}"].signal = f"plant.{name}"
    for name in MEASURED:
        if (plug := getattr(frame, name)) is not None:
            nets[f"{plug.block.name}:{plug.port}"].signal = name


def _node(name: str, part: Part, read: list[str]) -> Node:
    """A port that a changed parameter took away stays while it has a wire, which can then be deleted."""
    kind, found = kind_of(part.type), part.ports()
    values = {key: each.default for key, each in parameters_of(kind).items()} | part.values()
    node = plain_node(name, kind, values)
    node.period_s = period if isinstance(period := values.get("period"), int | float) and period > 0 else None
    inputs = list(dict.fromkeys([*found.inputs, *found.optional, *part.inputs]))
    for port, shown in zip(inputs, input_names(kind, inputs, values), strict=True):
        node.inputs.append(Inlet(node, shown, [(name, port)], optional=port in found.optional))
    for at, port in enumerate(outputs := dict.fromkeys(found.outputs + read)):
        shown = port_name(port, len(outputs))
        net = Net(
            node, f"{name}:{at}", shown, shown or node.title, f"{name}.{port}", vector=port == "circuit"
        )
        net.recorded = part.record and issubclass(kind, KernelBlock) and port != "polarisation"
        node.outputs.append(net)
    return node


def _mark_use(design: Design, nets: dict[str, Net]) -> None:
    for name, signal in design.record.items():
        if net := nets.get(signal.partition("[")[0]):
            net.recorded, net.label = True, net.name or name.rpartition(".")[2]
    for net in filter(None, map(nets.get, design.stop.values())):
        net.stops = True
    for net in filter(None, map(nets.get, design.drive.values())):
        net.source.role = "controller" if net.source.role == "other" else net.source.role


def _spread_over_cells(own: list[Node], design: Design, cells: int) -> None:
    """A kernel block that is fed a value for each cell runs once for each, unless it sees them all."""
    kinds = {node: kind_of(design.blocks[node.name].type) for node in own}
    waiting = [node for node, kind in kinds.items() if issubclass(kind, KernelBlock) and cells > 1]
    waiting = [node for node in waiting if "cells" not in parameters_of(kinds[node])]
    while fed := [
        node for node in waiting if any(inlet.net and _per_cell(inlet.net) for inlet in node.inputs)
    ]:
        for node in fed:
            waiting.remove(node)
            given = design.blocks[node.name].parameters.get("cells")
            node.copies = int(given) if isinstance(given, numbers.Integral) else cells
            for net in node.outputs:
                net.vector |= node.copies > 1


def _per_cell(net: Net) -> bool:
    return net.source.copies > 1 or (net.vector and net.source.in_source)


def _drive(plant: Node, frame: Diagram, driven: dict[str, Net | None]) -> None:
    """Put the design's commands in the place of the load's."""
    kernels = getattr(frame.plant, "kernels", None)
    offered = [port for port in DRIVEN if not kernels or port in kernels[0].u.fields]
    loads = {inlet.name: inlet for inlet in plant.inputs}
    for inlet in loads.values():
        is_idle = inlet.net is not None and inlet.net.source.name == "no_load"
        if is_idle or (driven.keys() & {*_ALWAYS_OFFERED} and inlet.name != "voltage_limit"):
            inlet.connect(None)
    shown = [port for port in offered if port in (*_ALWAYS_OFFERED, *driven, *loads)]
    shown += [port for port in driven if port not in offered]  # The run refuses it, and it can be deleted.
    plant.inputs = [loads.pop(port, Inlet(plant, port)) for port in shown] + list(loads.values())
    for inlet in plant.inputs[: len(shown)]:
        inlet.ends, inlet.optional = [("", inlet.name)], True
        if inlet.name in driven:
            inlet.connect(driven[inlet.name])
            inlet.delayed = True
    plant.spare += [Inlet(plant, port, [("", port)]) for port in offered if port not in shown]
