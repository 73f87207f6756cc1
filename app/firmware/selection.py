"""Which blocks of a diagram are exported, and the signals that cross their boundary."""

from collections.abc import Collection
from typing import Any, NamedTuple

from bdsim.components import Block

from bdbattery.blocks.plant import Plant
from bdbattery.blocks.sensors import CurrentSensor, TemperatureSensor, VoltageSensor
from bdbattery.blocks.system import DCLink, TimeSeries, Vehicle
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.translation.text import identifier
from bdbattery.engine.commands import commanded
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.rates import with_parts
from bdbattery.views.quantities import quantity

PLANT = "plant"
_WORLD = (Plant, CurrentSensor, VoltageSensor, TemperatureSensor, TimeSeries, Vehicle, DCLink)
_UNITS = {
    "current": "A, positive charges",
    "cell_current": "A, positive charges",
    "demand": "A, positive charges",
    "voltage": "V",
    "temperature": "°C",
    "capacity": "Ah",
    "resistance": "Ω",
}


class Port(NamedTuple):
    """A field of the export's inputs or outputs."""

    name: str
    probe: Probe | None
    """None for a measurement that the source lacks."""
    width: int
    unit: str


class Selection(NamedTuple):
    blocks: list[Block]
    """In the order that they run."""
    inputs: list[Port]
    outputs: list[Port]


def select(d: Diagram, names: Collection[str] = ()) -> Selection:
    """The blocks and subsystems that are named, or else the model's own that are not of the world."""
    is_plant = _is_plant(d, names)
    chosen = {d.plant} if is_plant else _chosen(d, names)
    outputs = _ports_of(d.plant) if is_plant else _outputs(d, chosen, all_wires=bool(names))
    if not (needed := _feeding({probe.block for probe in outputs.values()}, chosen)):
        raise InputError(
            f"{d.name} has nothing to export: none of its blocks is recorded or drives the battery"
        )
    for name in () if is_plant else names:
        if needed.isdisjoint(_chosen(d, [name])):
            raise InputError(f"{name} has nothing to export: record one of its outputs")
    blocks = [block for group in d.bd.plan for block in group if block in needed]
    if is_plant:
        inputs: dict[str, Probe | None] = {
            d.plant.inport_name(i): _probe(p) for i, p in enumerate(d.plant.inports)
        }
    else:
        inputs = {
            name: getattr(d, name) and _probe(getattr(d, name))
            for name in ("current", "voltage", "temperature")
        }
        for probe in (_probe(plug) for block in blocks for plug in block.inports):
            if probe.block not in needed and probe not in inputs.values():
                inputs[identifier(_name_of(d, probe), inputs)] = probe
    return Selection(blocks, _ports(inputs), _ports(outputs))


def _is_plant(d: Diagram, names: Collection[str]) -> bool:
    if PLANT in names and (len(names) > 1 or d.plant is None):
        raise InputError("the plant is exported alone, and from a simulation")
    return PLANT in names


def _chosen(d: Diagram, names: Collection[str]) -> set[Block]:
    delays = {plug.block for plug in d.commands.values()}
    own = [block for block in (*d.own, *d.implied) if block not in delays]
    for name in names:
        if name not in (known := [*(str(block.name) for block in d.own), *d.subsystems, PLANT]):
            raise unknown("block", name, known)
    if names:
        own = [block for block in own if f"{block.name}.".startswith(tuple(f"{name}." for name in names))]
    return {part for block in own for part in with_parts(block) if names or not isinstance(block, _WORLD)}


def _outputs(d: Diagram, chosen: set[Block], all_wires: bool) -> dict[str, Probe]:
    found = {name: d.probes[name] for name in d.own_signals if d.probes[name].block in chosen}
    for port in d.commands:
        probe = d.watched.get(commanded(port))
        if probe and probe.block in chosen:
            found[port if found.get(port, probe) == probe else commanded(port)] = probe
    for block in d.bd.blocklist if all_wires else ():
        for probe in map(_probe, block.inports if block not in chosen else ()):
            if probe.block in chosen and probe not in found.values():
                found[identifier(_name_of(d, probe), found)] = probe
    return found


def _feeding(ends: set[Block], within: set[Block]) -> set[Block]:
    found, waiting = set(), list(ends)
    while waiting:
        if (block := waiting.pop()) in within and block not in found:
            found.add(block)
            waiting += [plug.block for plug in block.inports]
    return found


def _ports_of(block: Any) -> dict[str, Probe]:
    return {name: Probe(block, port) for port, name in enumerate(block.output_names)}


def _probe(plug: Any) -> Probe:
    return Probe(plug.block, plug.port)


def _name_of(d: Diagram, probe: Probe) -> str:
    known = ({"demand": _probe(d.demand)} if d.demand else {}) | d.probes
    own = (
        f"{probe.block.name}_{probe.block.outport_name(probe.port)}"
        if probe.block.nout > 1
        else probe.block.name
    )
    return next((name for name, each in known.items() if each == probe), str(own))


def _ports(probes: dict[str, Any]) -> list[Port]:
    ports: list[Port] = []
    for name, probe in probes.items():
        field = identifier(name, [each.name for each in ports])
        ports.append(Port(field, probe, len(probe.read()) if probe else 1, _unit(name)))
    return ports


def _unit(name: str) -> str:
    """The unit of the number itself, which a plot may show scaled."""
    _, unit, scale = quantity(commanded(name))
    return _UNITS.get(name) or ("1 is 100 %" if unit == "%" else unit[1:] if scale > 1 else unit)
