"""Recording every wire, so that any can be probed once the run is over."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from bdsim.components import Block

from bdbattery.blocks.signals import Delay
from bdbattery.core.model import CIRCUIT
from bdbattery.core.native import Vector
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.store import Store
from bdbattery.views.quantities import quantity

SPARE_NUMBERS = 25_000_000
"""Past this, the wires that are neither recorded nor on a scope are let go."""
_UNIT_OF_WORD = {
    **dict.fromkeys(("current", "demand", "applied", "max_charge", "max_discharge"), "ampere"),
    **dict.fromkeys(("voltage", "polarisation", "ocv", "noise"), "volt"),
    **dict.fromkeys(("temperature", "ambient"), "celsius"),
    **dict.fromkeys(("power", "heating"), "watt"),
    **dict.fromkeys(("resistance", "r0"), "ohm"),
    "capacity": "ah",
    "cooling": "w_per_k",
    "speed": "m_per_s",
    "distance": "m",
    "window": "samples",
}


def tap(d: Diagram) -> tuple[dict[str, list[str]], set[str]]:
    """The signals of each wire, by BLOCK:PORT, and those among them that the run itself would not keep."""
    wires: dict[str, list[str]] = {}
    recorded = d.probes | d.watched | d.probes
    for name, probe in sorted(recorded.items(), key=lambda item: "_true" in item[0]):
        signals = wires.setdefault(_wire(probe.block, probe.port), [])
        signals += [name] * (not signals or probe.elements != slice(None))
    added: dict[str, Probe] = {}
    for block in sorted(d.bd.blocklist, key=lambda block: isinstance(block, Delay)):
        for port in range(block.nout):
            if _wire(block, port) not in wires and _is_numbers(block.outport_value(port)):
                found = _probes(block, port, wires)
                taken = d.probes.keys() | d.watched.keys() | added.keys()
                found = {(f"{port}.{n}" if n in taken else n): probe for n, probe in found.items()}
                wires[_wire(block, port)] = list(found)
                added |= found
    # One of bdsim's subsystems has dissolved, and its wires now come from the blocks that were inside.
    for block in filter(d.own.__contains__, d.bd.blocklist):
        for port, feed in d.own[block].items():
            inner = block.inports[port]
            wires.setdefault(_wire(*feed), wires.get(_wire(inner.block, inner.port), []))
    d.watched |= added
    return {wire: signals for wire, signals in wires.items() if signals}, set(added)


def _wire(block: Block, port: Any) -> str:
    return f"{block.name}:{port}"


def _is_numbers(value: Any) -> bool:
    try:
        return np.asarray(value).dtype.kind in "fiub" and np.size(value) > 0
    except ValueError:
        return False


def _probes(block: Block, port: int, wires: Mapping[str, list[str]]) -> dict[str, Probe]:
    """Named as recorded signals are, with their unit at the end."""
    name = block.outport_name(port)
    if name == "circuit" and hasattr(block, "pairs"):
        elements = enumerate(CIRCUIT[: 1 + 2 * block.pairs])
        return {f"{block.name}.{n}": Probe(block, port, slice(i, None, len(CIRCUIT))) for i, n in elements}
    if isinstance(block, Delay) and (
        before := wires.get(_wire(block.inports[0].block, block.inports[0].port))
    ):
        name = before[0].rpartition(".")[2] if len(before) == 1 else name
    elif name.startswith("["):
        name = "output" if block.nout == 1 else f"output_{port}"
    fields = block.kernels[0].y.fields if hasattr(block, "kernels") else {}
    if not quantity(name).unit and not (name in fields and fields[name].kind is bool):
        words = str(block.name).split("_") if name in ("measured", "faulty") else [name, *name.split("_")]
        name += next((f"_{_UNIT_OF_WORD[word]}" for word in words if word in _UNIT_OF_WORD), "")
    return {f"{block.name}.{name}": Probe(block, port)}


class Tape(Store):
    """A store that another thread can read while it grows."""

    def __init__(self, batch: Mapping[str, Vector], names: Collection[str], most_rows: int) -> None:
        super().__init__({name: batch[name].shape[1:] for name in names}, most_rows, may_end_early=True)

    def so_far(self) -> dict[str, Vector]:
        rows = self.rows
        return {name: values[:rows] for name, values in self._signals.items()}

    def numbers(self, names: Collection[str] | None = None) -> int:
        chosen = self._signals if names is None else self._signals.keys() & names
        return self.rows * sum(math.prod(self._signals[name].shape[1:]) for name in chosen)

    def let_go(self, names: Collection[str]) -> None:
        self._signals = {name: values for name, values in self._signals.items() if name not in names}
        self._width = sum(math.prod(values.shape[1:]) for values in self._signals.values())

    def _resize(self, rows: int) -> None:
        """Room that is never written takes no memory, so it can be generous."""
        self._room = min(2 * rows, self._most_rows)
        for name, values in self._signals.items():
            grown = np.empty((self._room, *values.shape[1:]))
            grown[: self.rows] = values[: self.rows]
            self._signals[name] = grown
