"""From a model to a diagram. bdsim's own loader has no clock to give, and would evaluate parameters."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bdsim.connect import Plug

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.signals import Delay
from bdbattery.core.errors import InputError, unknown, warn
from bdbattery.core.files.values import named_file, parse_value
from bdbattery.core.model import CIRCUIT
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.runtime import library
from bdbattery.views.editor.document import Part, read_parts
from bdbattery.views.editor.palette import (
    DRIVE,
    END,
    PORT_ORDER,
    RECORD,
    SOURCE,
    is_allowed_stock,
    palette,
)

RECORDED_BY_THE_RUN = ("test_time_second", "current_ampere", "voltage_volt", "surface_temperature_celsius")


def read_model(path: Path) -> Callable[[Diagram], None]:
    """The build function of a bdedit model."""
    parts = read_parts(path)

    def build(d: Diagram) -> None:
        try:
            _Builder(d, path.parent).build(parts)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    return build


def usual_probes(d: Diagram, block: KernelBlock) -> dict[str, Probe]:
    """What `record_outputs` would keep of a block."""
    trial = copy.copy(d)
    trial.probes = {}
    trial.record_outputs(block)
    return trial.probes


class _Builder:
    def __init__(self, d: Diagram, folder: Path) -> None:
        self.d, self.folder = d, folder
        self.blocks: dict[Part, Any] = {}

    def build(self, parts: Sequence[Part]) -> None:
        pending = [part for part in parts if part.type not in (SOURCE, RECORD, DRIVE, END)]
        late: list[tuple[Part, int]] = []
        while pending:
            # A block is added with its inputs, which tell whether it runs once for each cell of a string.
            # A loop is entered at its delay.
            absent = {*pending}
            waiting = {part: [p for p, (s, _) in part.feeds.items() if s in absent] for part in pending}
            part = min(pending, key=lambda part: (bool(waiting[part]), part.type != "DELAY"))
            self.blocks[part] = self._add(part, waiting[part])
            late += [(part, port) for port in waiting[part]]
            pending.remove(part)
        for part, port in late:
            block, entry = self.blocks[part], palette().get(part.type)
            self.d.bd.connect(
                self._required(part, port), block[block.input_port(entry.inputs[port]) if entry else port]
            )
        self._record(parts)
        for part in parts:
            if part.type == DRIVE:
                self.d.drive(**{_name(part, "the plant's input, such as demand"): self._required(part, 0)})
            elif part.type == END:
                self.d.stop_when(self._required(part, 0), part.title)

    def _add(self, part: Part, waiting: Sequence[int]) -> Any:
        values = {
            key: self._value(part, key)
            for key in part.parameters
            if key not in ("record", "clock", PORT_ORDER)
        }
        values = {key: value for key, value in values.items() if value is not None}
        entry = palette().get(part.type)
        if not entry or not entry.kind:
            _must_be_allowed(part)
            block = self.d.add(part.type, part.title, **values)
            if (block.nin, block.nout) != (part.inputs, part.outputs):
                raise InputError(f"the parameters of {part.title!r} do not fit the number of its ports")
            for port in sorted({*range(part.inputs)} - {*waiting}):
                self.d.bd.connect(self._required(part, port), block[port])
            return block

        ready = {port: self._signal(part, port) for port in part.feeds if port not in waiting}
        ports = {entry.inputs[port]: signal for port, signal in ready.items() if signal is not None}
        if entry.kind is Delay and waiting:
            values.setdefault("cells", self.d.cells)
        if "circuit" in ports and "pairs" in entry.parameters:
            values.setdefault("pairs", getattr(ports["circuit"].block, "pairs", None))
        if both := ports.keys() & values.keys():
            raise InputError(f"{both.pop()} of {part.title!r} has both a wire and a value")
        block = self.d.add(entry.kind, part.title, **ports, **values)
        for port, name in enumerate(entry.inputs):
            if name in block.input_names and name not in ports and port not in waiting:
                self._required(part, port)
        return block

    def _value(self, part: Part, key: str) -> Any:
        value = part.parameters.get(key)
        if not isinstance(value, str):
            return value
        if (text := value.strip()).startswith("="):
            raise InputError(
                f"{key} of {part.title!r} is an expression, which is never evaluated; give its value"
            )
        if text.lower() in ("", "none"):
            return None
        return named_file(key, text, self.folder) or parse_value(text)

    def _signal(self, part: Part, port: int) -> Plug | None:
        """None if the input has no wire, or one from a temperature that this source does not measure."""
        if port not in part.feeds:
            return None
        source, output = part.feeds[port]
        entry = palette().get(source.type)
        if source.type != SOURCE:
            block = self.blocks[source]
            return block[block.output_names.index(entry.outputs[output]) if entry else output]
        name = palette()[SOURCE].outputs[output]
        if name == "demand" and self.d.demand is None:
            warn("nothing demands a current in this run, so the measured one stands in for the demand")
            return self.d.current
        return getattr(self.d, name)

    def _required(self, part: Part, port: int) -> Plug:
        if (signal := self._signal(part, port)) is None:
            entry = palette().get(part.type)
            name = (entry and entry.inputs[port]) or port + 1
            lack = "needs a temperature, and this run measures none" if port in part.feeds else "has no wire"
            raise InputError(f"input {name} of {part.title!r} {lack}")
        return signal

    def _record(self, parts: Sequence[Part]) -> None:
        named = {
            _name(part, "the signal, such as limit_ampere"): part for part in parts if part.type == RECORD
        }
        for name in named.keys() & RECORDED_BY_THE_RUN:
            raise InputError(f"every run records {name}; give that RECORD block another name")
        owners: dict[str, Part] = {}
        for part, block in self.blocks.items():
            if isinstance(block, KernelBlock) and self._value(part, "record"):
                for name, probe in usual_probes(self.d, block).items():
                    if (other := owners.setdefault(name, part)) is not part and name not in named:
                        raise InputError(
                            f"both {other.title!r} and {part.title!r} record {name}. Switch `record` off in "
                            f"one, or wire the one to keep to a RECORD block named {name}"
                        )
                    self.d.probes[name] = probe
        for name, part in named.items():
            self.d.record(**{name: self._required(part, 0)})
            if (element := self._value(part, "element")) is not None:
                probe = self.d.probes[name]
                if probe.block.outport_name(probe.port) != "circuit":
                    raise InputError(f"{name!r} names an element, and only a circuit has those")
                if element not in CIRCUIT:
                    raise unknown("element of a circuit", str(element), CIRCUIT)
                self.d.probes[name] = probe._replace(
                    elements=slice(CIRCUIT.index(element), None, len(CIRCUIT))
                )


def _name(part: Part, meaning: str) -> str:
    if not part.title.isidentifier():
        raise InputError(f"name the {part.type} block {part.title!r} after {meaning}")
    return part.title


def _must_be_allowed(part: Part) -> None:
    if part.type not in library():
        raise unknown("block type", part.type, palette())
    if not is_allowed_stock(part.type, library()[part.type]["module"]):
        raise InputError(
            f"{part.title!r} is a {part.type}, and a model holds no block that runs code, shows a window or "
            "uses a file. RECORD keeps a signal and ENDRUN stops a run; for code, write a .py diagram"
        )
