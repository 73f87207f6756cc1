"""From a design to a diagram."""

import copy
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bdsim.connect import Plug

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.errors import InputError, unknown, warn
from bdbattery.core.loads.steps import located
from bdbattery.core.model import CIRCUIT
from bdbattery.designs.catalogue import MEASURED, kind_of
from bdbattery.designs.design import Design, Part
from bdbattery.engine.checks import WiringError
from bdbattery.engine.diagram import Build, Diagram, Probe

RECORDED_BY_THE_RUN = ("test_time_second", "current_ampere", "voltage_volt", "surface_temperature_celsius")


class Reference(NamedTuple):
    """A signal, from BLOCK.PORT or BLOCK.circuit[ELEMENT]. A measurement has no block."""

    block: str
    port: str
    element: str

    @classmethod
    def parse(cls, text: str) -> "Reference":
        block, _, port = text.rpartition(".")
        port, _, element = port.removesuffix("]").partition("[")
        return cls(block, port, element)


def holders(name: str, blocks: Container[str]) -> tuple[str, ...]:
    """The subsystems round a block, from the outermost: what stands before each dot of its name."""
    return tuple(name[:at] for at, letter in enumerate(name) if letter == "." and name[:at] not in blocks)


def in_order(design: Design) -> Iterator[tuple[str, Part, list[str]]]:
    """Each block, with the inputs that must wait for a later one.

    A block is added with its inputs, which tell whether it runs once for each cell of a string.
    """
    feeders = {
        name: {port: Reference.parse(text).block for port, text in part.inputs.items()}
        for name, part in design.blocks.items()
    }
    breaks_loops = {name for name, part in design.blocks.items() if kind_of(part.type) is Delay}
    while feeders:
        late = {
            name: [port for port, block in each.items() if block in feeders] for name, each in feeders.items()
        }
        name = min(
            feeders, key=lambda name: (bool(late[name]), bool(late[name]) and name not in breaks_loops)
        )
        yield name, design.blocks[name], late[name]
        del feeders[name]


def usual_probes(d: Diagram, block: KernelBlock) -> dict[str, Probe]:
    """What `record_outputs` would keep of a block."""
    trial = copy.copy(d)
    trial.probes = {}
    trial.record_outputs(block)
    return trial.probes


def builder(design: Design, folder: Path, origin: str = "") -> Build:
    """Its build function. The files that it names start from `folder`, and an error with `origin`."""

    def build(d: Diagram) -> None:
        making = _Builder(d, design, folder)
        try:
            making.build()
        except InputError as error:
            message = f"{origin}: {error}" if origin else str(error)
            raise WiringError(message, getattr(error, "block", None) or making.at) from None

    options = {key: located(key, value, folder) for key, value in design.options.items()}
    if "set" in options:
        options["set"] = {key: located(key, value, folder) for key, value in options["set"].items()}
    build.options = options  # type: ignore[attr-defined]
    return build


class _Builder:
    def __init__(self, d: Diagram, design: Design, folder: Path) -> None:
        self.d, self.design, self.folder = d, design, folder
        self.blocks: dict[str, Any] = {}
        self.at: str | None = None
        """The block that an error would be about."""

    def build(self) -> None:
        d, plan = self.d, list(in_order(self.design))
        for self.at, part, late in plan:
            self.blocks[self.at] = self._add(self.at, part, late)
        for self.at, part, late in plan:
            self._wire(self.blocks[self.at], {port: self._required(part.inputs[port]) for port in late})
        self.at = None
        self._record()
        d.drive(**{port: self._required(text) for port, text in self.design.drive.items()})
        for reason, text in self.design.stop.items():
            d.stop_when(self._required(text), reason)
        d.subsystems += dict.fromkeys(each for name in self.blocks for each in holders(name, self.blocks))

    def _add(self, name: str, part: Part, late: list[str]) -> Any:
        kind = kind_of(part.type)
        values = {key: located(key, value, self.folder) for key, value in part.values().items()}
        ready = {port: self._signal(text) for port, text in part.inputs.items() if port not in late}
        ports = {port: signal for port, signal in ready.items() if signal is not None}
        if not issubclass(kind, KernelBlock):
            block = self.d.add(kind, name, **values)
            self._wire(block, {port: self._required(part.inputs[port]) for port in ready})
            return block
        if kind is Delay and late:
            values.setdefault("cells", self.d.cells)
        if "circuit" in ports and "pairs" in parameters_of(kind):
            values.setdefault("pairs", getattr(ports["circuit"].block, "pairs", None))
        if both := ports.keys() & values.keys():
            raise InputError(f"{both.pop()} of {name} has both a wire and a value")
        block = self.d.add(kind, name, **ports, **values)
        for port in (ready.keys() - ports.keys()) & {*block.input_names}:
            self._required(part.inputs[port])
        return block

    def _wire(self, block: Any, ports: dict[str, Plug]) -> None:
        for port, signal in ports.items():
            if port.isdecimal():
                self.d.bd.connect(signal, block[_known(f"input of {block.name}", port, block.nin)])
            else:
                self.d.wire(block, **{port: signal})

    def _signal(self, text: str) -> Plug | None:
        """None for a temperature that this source does not measure."""
        d, (name, port, _) = self.d, Reference.parse(text)
        if not name:
            if port not in MEASURED:
                raise unknown("signal", port, MEASURED)
            if port == "demand" and d.demand is None:
                warn("nothing demands a current in this run, so the measured one stands in for the demand")
                return d.current
            return getattr(d, port)
        blocks = ({} if d.plant is None else {"plant": d.plant}) | self.blocks
        if name not in blocks:
            raise unknown("block", name, blocks)
        block = blocks[name]
        return block[_known(f"output of {name}", port, getattr(block, "output_names", block.nout))]

    def _required(self, text: str) -> Plug:
        if (signal := self._signal(text)) is None:
            raise InputError(f"{self.at or 'the model'} needs a temperature, and this run measures none")
        return signal

    def _record(self) -> None:
        named, probes = self.design.record, self.d.probes
        for name in named.keys() & RECORDED_BY_THE_RUN:
            raise InputError(f"every run records {name}; give your signal another name")
        owners: dict[str, str] = {}
        for title, block in self.blocks.items():
            if isinstance(block, KernelBlock) and self.design.blocks[title].record:
                for name, probe in usual_probes(self.d, block).items():
                    if (other := owners.setdefault(name, title)) != title and name not in named:
                        advice = f"Switch `record` off in one, or record the one to keep as {name}"
                        raise WiringError(f"both {other!r} and {title!r} record {name}. {advice}", title)
                    probes[name] = probe
        for name, text in named.items():
            self.d.record(**{name: self._required(text)})
            _, port, element = Reference.parse(text)
            if element and port != "circuit":
                raise InputError(f"{name!r} names an element, and only a circuit has those")
            if element:
                first = _known("element of a circuit", element, list(CIRCUIT))
                probes[name] = probes[name]._replace(elements=slice(first, None, len(CIRCUIT)))


def _known(kind: str, name: str, names: list[str] | int) -> int:
    """The place of `name` among the names, or among that many numbers."""
    names = [str(number) for number in range(names)] if isinstance(names, int) else names
    if name not in names:
        raise unknown(kind, name, names)
    return names.index(name)
