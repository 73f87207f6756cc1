"""A bdsim block diagram, with what a run needs to know about it: its measurements, outputs and end."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from bdsim.components import Block
from bdsim.connect import Plug

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.reference import parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.model import CIRCUIT
from bdbattery.engine.runtime import SampleClock, block_class, quiet_bdsim, simulator

Values = Mapping[str, Any]
Signal = Plug | Block
"""An output port, or a block that has only one."""

_COLUMN_OF_PORT = {
    "voltage_model": "voltage_model_volt",
    "voltage_noise": "voltage_noise_volt",
    "capacity": "capacity_ah",
    "capacity_std": "capacity_std_ah",
    "ocv": "ocv_volt",
    "window": "window_samples",
    "r0": "r0_ohm",
    "r0_std": "r0_std_ohm",
    "current_bias": "current_bias_ampere",
    "current_bias_std": "current_bias_std_ampere",
}


class Probe(NamedTuple):
    """A recorded signal: the elements of one output port."""

    block: Block
    port: int
    elements: slice = slice(None)

    def read(self) -> Any:
        return np.ravel(self.block.outport_value(self.port))[self.elements]


class Diagram:
    """What a diagram's `build` function works on.

    `current`, `voltage` and `temperature` are the measurements, whatever their source; `temperature` is None
    if nothing measures it. `demand` is the current that the profile asks for, and None in a replay.
    `cells` is the number in the string, which the source sets; `voltage` then has one value for each.
    """

    current: Plug
    voltage: Plug
    draw: Callable[["Diagram"], str] | None = None
    """Makes its picture for a notebook. The layer that can draw supplies it."""

    def __init__(self, name: str, cell: Cell, dt: float, shared: Values, settings: Values) -> None:
        self.name, self.cell, self.dt = name, cell, dt
        self.cells = 1
        self.bd = simulator().blockdiagram(name=name)
        self.clock = SampleClock(self.bd, dt)
        weakref.finalize(self, self.clock.release)
        self.temperature: Plug | None = None
        self.demand: Plug | None = None
        self.commands: dict[str, Plug] = {}
        self.probes: dict[str, Probe] = {}
        self.stops: dict[str, Probe] = {}
        self.arguments: dict[str, dict[str, Any]] = {}
        self.given: dict[str, dict[str, Any]] = {}
        """Each block's arguments, less those that the run supplied."""
        self.own: dict[Block, dict[Any, tuple[Block, Any]]] = {}
        """The blocks that are not the source's, with what feeds each input before subsystems dissolve."""
        self._shared = {"clock": self.clock, **shared}
        self._settings = _by_block(settings)

    @property
    def measurements(self) -> dict[str, Plug]:
        """Current, voltage and any temperature, by the names of an estimator's inputs."""
        wired = {"current": self.current, "voltage": self.voltage, "temperature": self.temperature}
        return {name: signal for name, signal in wired.items() if signal is not None}

    def add(self, kind: type[Block] | str, name: str, /, *signals: Signal, **keywords: Any) -> Any:
        """Add a block, by its class or by the name of one of bdsim's own, such as "GAIN".

        Signals go to its inputs, in order or by keyword, and other keywords are its parameters. The run
        supplies the clock, cell, first guesses and seed to a block that takes them; `--set` overrides any.
        A kernel block that is fed a value for each cell of a string runs once for each.
        """
        kind = block_class(kind) if isinstance(kind, str) else kind
        ports = {key: value for key, value in keywords.items() if isinstance(value, Plug | Block)}
        given = {key: value for key, value in keywords.items() if key not in ports}
        given |= self._settings.pop(name, {})
        accepted = parameters_of(kind)
        for key in given.keys() - accepted.keys() - {"cells"}:
            raise unknown(f"parameter of {name}", key, accepted.keys() - {"clock", "cells"})
        offered = self._shared | {"cell": self.cell, "cells": self.cells}
        shared = {key: value for key, value in offered.items() if key in accepted and value is not None}
        if issubclass(kind, KernelBlock) and any(map(self._per_cell, [*signals, *ports.values()])):
            shared["cells"] = self.cells
        if name in self.bd.blocknames:
            raise InputError(f"the diagram already has a block named {name!r}")
        self.arguments[name], self.given[name] = shared | given, given
        try:
            block = kind(**self.arguments[name], name=name, bd=self.bd)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: {error}") from error
        self.wire(block, *signals, **ports)
        return block

    def settings_for(self, name: str) -> dict[str, Any]:
        """What `--set` asks of a block that is yet to be added."""
        return dict(self._settings.get(name, {}))

    def _per_cell(self, signal: Signal) -> bool:
        plug = _plug(signal)
        if self.cells == 1 or not isinstance(block := plug.block, KernelBlock):
            return False
        value = getattr(block.kernels[0].y, block.output_names[cast(int, plug.port)])
        return len(block.kernels) > 1 or np.size(value) == self.cells

    def wire(self, block: Block, /, *signals: Signal, **ports: Signal) -> None:
        """Connect signals to a block's inputs, in order or by name."""
        numbered = dict(enumerate(signals)) | {_input_port(block, name): s for name, s in ports.items()}
        for port, signal in numbered.items():
            self.bd.connect(_plug(signal), block[port])

    def feedback(self, name: str, initial: float = np.nan) -> Delay:
        """A one-sample delay to close a loop with: use it as a signal now, and `wire` its input later."""
        return self.add(Delay, name, initial=initial, cells=self.cells)

    def drive(self, **commands: Signal) -> None:
        """Command the plant's inputs, such as `demand`, in the profile's place, from the next sample on."""
        for port, signal in commands.items():
            initial = 0.0 if port in ("demand", "bleed") else np.nan
            cells = self.cells if port == "bleed" else 1
            self.commands[port] = self.add(Delay, f"{port}_delay", signal, initial=initial, cells=cells)[0]

    def record(self, **signals: Signal) -> None:
        """Keep signals in the result, under these names."""
        for name, signal in signals.items():
            self.probes[name] = _probe(signal)

    def record_outputs(self, block: KernelBlock) -> None:
        """Keep an estimator's outputs in the result, under their usual names."""
        for port, name in enumerate(block.output_names):
            if name == "circuit":
                for i, column in enumerate(CIRCUIT[: 1 + 2 * block.pairs]):
                    self.probes[column] = Probe(block, port, slice(i, None, len(CIRCUIT)))
            elif name != "polarisation":
                self.probes[_COLUMN_OF_PORT.get(name, name)] = Probe(block, port)

    def signal(self, name: str) -> Plug:
        """The port that a recorded signal comes from, such as "soc"."""
        if name not in self.probes:
            raise unknown("signal", name, self.probes)
        return self.probes[name].block[self.probes[name].port]

    def stop_when(self, signal: Signal, reason: str) -> None:
        """End the run with the first sample in which `signal` is positive."""
        self.stops[reason] = _probe(signal)

    def build_with(self, build: Callable[["Diagram"], object]) -> None:
        first = len(self.bd.blocklist)
        build(self)
        self.own = {block: {} for block in self.bd.blocklist[first:]}
        for wire in self.bd.wirelist:
            self.own.get(wire.end.block, {})[wire.end.port] = wire.start.block, wire.start.port

    def compile(self) -> None:
        """Check the wiring and fix the order of the blocks."""
        for name in self._settings:
            raise unknown("block", name, self.arguments)
        self.bd.check = False  # NaN is a missing sample, which bdsim's check would refuse.
        with quiet_bdsim():
            self.bd.compile()

    def _repr_svg_(self) -> str | None:
        return self.draw(self) if self.draw else None


Build = Callable[[Diagram], object]


def _by_block(settings: Values) -> dict[str, dict[str, Any]]:
    grouped: dict[str, dict[str, Any]] = {}
    for key, value in settings.items():
        block, _, parameter = key.rpartition(".")
        if not block:
            raise InputError(f"a setting is named BLOCK.PARAM, as in filter.soc0_std, not {key!r}")
        grouped.setdefault(block, {})[parameter] = value
    return grouped


def _input_port(block: Block, name: str) -> int:
    if isinstance(block, KernelBlock):
        return block.input_port(name)
    names = [block.inport_name(port) for port in range(block.nin)]
    if name not in names:
        raise unknown(f"input of {block.name}", name, names)
    return names.index(name)


def _plug(signal: Signal) -> Plug:
    if isinstance(signal, Plug):
        return signal
    if not isinstance(signal, Block):
        raise InputError(f"a signal is a block or one of its outputs, not {signal!r}")
    if signal.nout != 1:
        outputs = ", ".join(signal.outport_name(port) for port in range(signal.nout))
        raise InputError(f"{signal.name} has several outputs; choose one of {outputs}")
    return signal[0]


def _probe(signal: Signal) -> Probe:
    plug = _plug(signal)
    if plug.block.blockclass == "subsystem":
        # A subsystem, such as PID_S, dissolves when the diagram is compiled; a gain of one outlives that.
        plug = (plug * 1.0)[0]
    return Probe(plug.block, cast(int, plug.port))
