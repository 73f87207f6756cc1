"""A bdsim block diagram, with what a run needs to know about it: its measurements, outputs and end."""

import contextlib
import inspect
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from bdsim.components import Block
from bdsim.connect import Plug

from bdbattery.blocks.base import KernelBlock, width
from bdbattery.blocks.python import PER_CELL, Controller, required_inputs, settings_of
from bdbattery.blocks.reference import parameters_of
from bdbattery.blocks.signals import Delay
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.model import CIRCUIT
from bdbattery.core.parameters import Parameter
from bdbattery.engine.checks import WiringError, check_wiring
from bdbattery.engine.commands import OFF_AT_FIRST, Command, commanded
from bdbattery.engine.rates import SlowClock, average_for_slow_estimators, samples_in, with_parts
from bdbattery.engine.runtime import SampleClock, block_class, quiet_bdsim, simulator
from bdbattery.engine.settings import Settings

Signal = Plug | Block
"""An output port, or a block that has only one."""

PERIOD = Parameter(None, "how often it runs; by default every sample", positive=True, unit="s").named(
    "period", float | None
)
_COLUMN_OF_PORT = {
    "voltage_model": "voltage_model_volt",
    "voltage_noise": "voltage_noise_volt",
    "learnt_noise": "learnt_noise_volt",
    "regression_error": "regression_error_volt",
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


class _Scope(NamedTuple):
    """The subsystem that is being built: what its names start with, and what was recorded around it."""

    prefix: str
    period: float | None
    outer: Mapping[str, Probe]


class Outputs(dict[str, Signal]):
    """A subsystem's signals, as keys and as attributes."""

    def __getattr__(self, name: str) -> Signal:
        if name not in self:
            raise AttributeError(str(unknown("output", name, self)))
        return self[name]


class Diagram:
    """What a diagram's `build` function works on.

    `current`, `voltage` and `temperature` are the measurements, whatever their source; `temperature` is None
    if nothing measures it. `demand` is the current that the profile asks for, and None in a replay.
    `cells` is the number in the string, which the source sets; `voltage` then has one value for each.
    `series` is more than that if a log has only the voltage of the pack, or of its lowest and highest cell.
    """

    current: Plug
    voltage: Plug
    draw: Callable[["Diagram"], str] | None = None
    """Makes its picture for a notebook. The layer that can draw supplies it."""

    def __init__(
        self, name: str, cell: Cell, dt: float, shared: Mapping[str, Any], settings: Settings
    ) -> None:
        self.name, self.cell, self.dt = name, cell, dt
        self.cells = self.series = 1
        self.bd = simulator().blockdiagram(name=name)
        self.clock = SampleClock(self.bd, dt)
        weakref.finalize(self, self.clock.release)
        self.temperature: Plug | None = None
        self.demand: Plug | None = None
        self.plant: Any = None
        """The battery's own block, simulated or on the bench. Only a model of the world should read it."""
        self.commands: dict[str, Plug] = {}
        self.probes: dict[str, Probe] = {}
        self.watched: dict[str, Probe] = {}
        """What the run itself records, such as the commands. A probe of the same name wins."""
        self.stops: dict[str, Probe] = {}
        self.arguments: dict[str, dict[str, Any]] = {}
        self.given: dict[str, dict[str, Any]] = {}
        """Each block's arguments, less those that the run supplied."""
        self.own: dict[Block, dict[Any, tuple[Block, Any]]] = {}
        """The blocks that are not the source's, with what feeds each input before subsystems dissolve."""
        self.own_signals: list[str] = []
        """The names that the model itself records."""
        self.implied: list[Block] = []
        """The blocks that a `period` brought with it, which no picture or file shows."""
        self.subsystems: list[str] = []
        self.parameters: dict[str, Mapping[str, Parameter]] = {}
        """What `--set` can change in each block and subsystem."""
        self.settings, self._shared = settings, shared
        self._scope = _Scope("", None, {})

    @property
    def is_published(self) -> bool:
        """Whether any block runs as its paper printed it."""
        return any(each.get("published") for each in self.arguments.values())

    @property
    def measurements(self) -> dict[str, Plug]:
        """Current, voltage and any temperature, by the names of an estimator's inputs."""
        wired = {"current": self.current, "voltage": self.voltage, "temperature": self.temperature}
        return {name: signal for name, signal in wired.items() if signal is not None}

    @property
    def signals(self) -> dict[str, Plug]:
        """The ports that have been recorded whole, in this subsystem or around it."""
        probes = {**self._scope.outer, **self.probes}
        return {
            name: probe.block[probe.port] for name, probe in probes.items() if probe.elements == slice(None)
        }

    def add(self, kind: Callable[..., Any] | str, name: str, /, *signals: Signal, **keywords: Any) -> Any:
        """Add a block: by its class, by the name of one of bdsim's own such as "GAIN", or as a function.

        Signals go to its inputs, in order or by keyword, and other keywords are its parameters. The run
        supplies the clock, cell, first guesses and seed to a block that takes them; `--set` overrides any.
        With a `period` in seconds it runs that seldom, and holds its outputs in between.
        A kernel block that is fed a value for each cell of a string runs once for each.
        """
        name = self._new_name(name)
        ports = {key: value for key, value in keywords.items() if is_signal(value)}
        given = {key: value for key, value in keywords.items() if key not in ports}
        kind = block_class(kind) if isinstance(kind, str) else kind
        if not (isinstance(kind, type) and issubclass(kind, Block)):
            needed = {*required_inputs(kind), *ports}
            inputs = [each for each in inspect.signature(kind).parameters if each in needed]
            kind, given = Controller, {"function": kind, "inputs": inputs, "outputs": ["output"]} | given
        accepted = dict(parameters_of(kind))
        if kind is Controller and callable(function := given.get("function")):
            # A function's own setting of this name leaves the block's to the keyword.
            period = given.pop("period", self._scope.period)
            accepted |= settings_of(function, given.get("inputs") or ())
            given |= {} if period is None or "period" in accepted else {"period": period}
        else:
            period = self._scope.period
        fixed = getattr(kind, "names_code", ())
        for key in self.settings.of(name).keys() & fixed:  # A setting can come from a data file or a page.
            raise WiringError(f"{name}.{key} chooses code to run, so only a Python model can give it", name)
        given |= self.settings.take(name, [*accepted, "period"])
        for key in given.keys() - accepted.keys() - {"cells", "period"}:
            raise _at(name, unknown(f"parameter of {name}", key, accepted.keys() - {"clock", "cells"}))
        offered = {**self._shared, "cell": self.cell, "cells": self.cells}
        arguments = {key: value for key, value in offered.items() if key in accepted and value is not None}
        if issubclass(kind, KernelBlock) and any(map(self._per_cell, [*signals, *ports.values()])):
            arguments["cells"] = self.cells
        self.arguments[name], self.given[name] = arguments | given, given
        settable = {key: each for key, each in accepted.items() if key not in fixed}
        self.parameters[name] = settable if "period" in accepted else settable | {"period": PERIOD}
        arguments |= given
        period = period if "period" in accepted else arguments.pop("period", period)
        try:
            every = 1 if period is None else samples_in(period, self.dt)
            if "clock" in accepted:
                arguments.setdefault("clock", self.clock if every == 1 else SlowClock(self.clock, every))
            block = kind(**arguments, name=name, bd=self.bd)
        except (TypeError, ValueError) as error:
            raise WiringError(f"{name}: {error}", name) from error
        self.clock.every |= dict.fromkeys(with_parts(block) if every > 1 else (), every)
        self.wire(block, *signals, **ports)
        return block

    def subsystem(self, name: str, build: Callable[..., Any], /, **keywords: Any) -> Any:
        """Call `build(d, **keywords)`, and put `name.` before the names of all that it adds and records.

        Its parameters with defaults are settings, and a `period` is that of its blocks. Returns what it
        returns; but a dictionary of signals, with those that it recorded, gives them as attributes too.
        """
        full, own = self._new_name(name), settings_of(build, [k for k, v in keywords.items() if is_signal(v)])
        self.parameters[full] = accepted = {"period": PERIOD} | own
        for key, value in self.settings.take(full, accepted).items():
            if key not in accepted:
                raise _at(full, unknown(f"parameter of {full}", key, accepted))
            keywords[key] = accepted[key].check(value)
        self.arguments[full] = self.given[full] = {k: v for k, v in keywords.items() if k in accepted}
        period = keywords.get("period") if "period" in own else keywords.pop("period", None)
        try:
            inspect.signature(build).bind(self, **keywords)
        except TypeError as error:
            raise WiringError(f"the subsystem {full}: {error}", full) from None
        self.subsystems.append(full)
        outer, self.probes = self.probes, {}
        period = self._scope.period if period is None or "period" in own else period
        with self._inside(_Scope(f"{full}.", period, {**self._scope.outer, **outer})):
            made = build(self, **keywords)
        recorded = {key: probe.block[probe.port] for key, probe in self.probes.items()}
        self.probes = outer | {f"{name}.{key}": probe for key, probe in self.probes.items()}
        return Outputs(recorded | dict(made or {})) if isinstance(made, Mapping | None) else made

    @contextlib.contextmanager
    def _inside(self, scope: _Scope) -> Iterator[None]:
        around, self._scope = self._scope, scope
        try:
            yield
        finally:
            self._scope = around

    def _new_name(self, name: str) -> str:
        if (name := f"{self._scope.prefix}{name}") in self.bd.blocknames or name in self.subsystems:
            raise WiringError(f"the diagram already has a block named {name!r}", name)
        return name

    def settings_for(self, name: str) -> dict[str, Any]:
        """What `--set` asks of a block that is yet to be added."""
        return self.settings.of(self._scope.prefix + name)

    def _per_cell(self, signal: Signal) -> bool:
        plug = _plug(signal)
        return self.cells > 1 and (width(plug) == self.cells or len(getattr(plug.block, "kernels", ())) > 1)

    def wire(self, block: Block, /, *signals: Signal, **ports: Signal) -> None:
        """Connect signals to a block's inputs, in order or by name."""
        numbered = dict(enumerate(signals)) | {_input_port(block, name): s for name, s in ports.items()}
        for port, signal in numbered.items():
            self.bd.connect(_plug(signal), block[port])

    def feedback(self, name: str, initial: float = np.nan) -> Delay:
        """A one-sample delay to close a loop with: use it as a signal now, and `wire` its input later."""
        return self.add(Delay, name, initial=initial, cells=self.cells)

    def drive(self, **commands: Signal | float) -> None:
        """Command the plant's inputs, such as `demand`, in the profile's place, from the next sample on."""
        for port, given in commands.items():
            signal: Any = (
                self.add("CONSTANT", port, value=float(given)) if isinstance(given, int | float) else given
            )
            self.pass_on(**{port: signal})
            self.watch(**{commanded(port): signal})

    def pass_on(self, **commands: Signal) -> None:
        """`drive`, for commands that are the source's own."""
        with self._inside(_Scope("", None, {})):
            for port, signal in commands.items():
                if port in self.commands:
                    raise InputError(f"{port} is driven twice. Join the two signals, and drive it once")
                initial = 0.0 if port in OFF_AT_FIRST else np.nan
                cells = self.cells if port in PER_CELL else 1
                delay = self.add(Command, f"{port}_delay", signal, initial=initial, cells=cells)
                self.commands[port] = delay[0]

    def record(self, **signals: Signal) -> None:
        """Keep signals in the result, under these names."""
        for name, signal in signals.items():
            self.probes[name] = _probe(signal)

    def watch(self, **signals: Signal) -> None:
        self.watched |= {name: _probe(signal) for name, signal in signals.items()}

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
        probes = {**self._scope.outer, **self.probes}
        if name not in probes:
            raise unknown("signal", name, probes)
        return probes[name].block[probes[name].port]

    def stop_when(self, signal: Signal, reason: str) -> None:
        """End the run with the first sample in which `signal` is positive."""
        self.stops[reason] = _probe(signal)

    def build_with(self, build: Callable[["Diagram"], object]) -> None:
        first, before = len(self.bd.blocklist), dict(self.probes)
        build(self)
        self.own_signals = [name for name, probe in self.probes.items() if before.get(name) != probe]
        self.own = {block: {} for block in self.bd.blocklist[first:]}
        for wire in self.bd.wirelist:
            self.own.get(wire.end.block, {})[wire.end.port] = wire.start.block, wire.start.port

    def compile(self) -> None:
        """Check the wiring and fix the order of the blocks."""
        self.settings.must_be_taken(self.arguments)
        check_wiring(self.bd)
        self.implied = average_for_slow_estimators(self.clock, self.cell)
        self.bd.check = False  # NaN is a missing sample, which bdsim's check would refuse.
        with quiet_bdsim():
            self.bd.compile()

    def _repr_svg_(self) -> str | None:
        return self.draw(self) if self.draw else None


Build = Callable[[Diagram], object]


def is_signal(value: object) -> bool:
    return isinstance(value, Plug | Block)


def _at(block: str, error: InputError) -> WiringError:
    return WiringError(str(error), block)


def _input_port(block: Block, name: str) -> int:
    if isinstance(block, KernelBlock):
        return block.input_port(name)
    names = [block.inport_name(port) for port in range(block.nin)]
    if name not in names:
        raise unknown(f"input of {block.name}", name, names)
    return names.index(name)


def _plug(signal: Signal) -> Plug:
    if isinstance(signal, Plug):
        if name := getattr(signal, "input_name", None):
            raise WiringError(f"{name} is an input of {signal.block.name}, not a signal", signal.block.name)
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
