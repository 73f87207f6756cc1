"""A simulated pack on a CAN bus, with a real BMS in the loop."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from bdbattery.blocks.base import CELLS
from bdbattery.core.errors import InputError
from bdbattery.core.native import Kernel, Struct, Vector
from bdbattery.core.parameters import REQUIRED, parameter
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.loads import ProfileLike, States
from bdbattery.engine.sources.simulation import Simulation
from bdbattery.engine.sources.stream import StreamBlock
from bdbattery.hardware.bms_loop import Loop
from bdbattery.hardware.can.settings import CanSettings

_DT_S = 0.1


class _Sensed(Struct):
    current: float
    voltage: Vector
    temperature: Vector


class _Commanded(Struct):
    contactor: float
    demand: float
    power: float
    cooling: float
    heating: float
    bleed: Vector
    bms_soc: float
    valid: bool
    late: bool
    misfit: bool


class CanBus(StreamBlock):
    """Sends a simulated pack's measurements to a real BMS in real time, and gives that BMS's commands.

    The rig's `[can.send]` and `[can.commands]` name the signals. A command that has not come yet, or is
    marked invalid, is zero, and `valid` is then 0. One that stops coming ends the run. `misfit` says that a
    value was missing, or beyond what its signal can carry. Each temperature signal is the hottest cell of
    its share of the string.
    """

    can: CanSettings = parameter(REQUIRED, "the rig's [can] table")
    cells: int = CELLS

    def kernel(self) -> Kernel:
        can = self.can
        assert can.send
        if can.send.voltage and len(can.send.voltage.signal) != self.cells:
            raise InputError(
                f"[can.send] names {can.send.cells} voltages, but the string has {self.cells} cells"
            )
        if can.commands and can.commands.bleed and len(can.commands.bleed.signal) != self.cells:
            raise InputError(f"[can.commands] needs a bleed signal for each of the {self.cells} cells")
        sensors = len(can.send.temperature.signal) if can.send.temperature else 1
        self._shares = np.arange(sensors) * self.cells // sensors
        self.loop = Loop(can, self.dt)
        zeros = np.zeros(self.cells)
        return self.ports(_Sensed(voltage=zeros, temperature=zeros), _Commanded(bleed=zeros))

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        self.loop.open()

    def sample(self, inputs: dict[str, Any]) -> dict[str, Any]:
        voltage, celsius = (np.broadcast_to(inputs[name], self.cells) for name in ("voltage", "temperature"))
        commands = self.loop.exchange(
            {
                "current": np.ravel(inputs["current"]).tolist(),
                "voltage": voltage.tolist(),
                "pack_voltage": [float(voltage.sum())],
                "temperature": np.maximum.reduceat(celsius, self._shares).tolist(),
            }
        )
        (bms_soc,) = commands.pop("soc", [math.nan])
        is_valid = not any(np.isnan(values).any() for values in commands.values())
        flags = {"valid": is_valid, "late": self.loop.is_late, "misfit": bool(self.loop.sender.misfit)}
        safe = {name: np.nan_to_num(values) for name, values in commands.items()}
        return (
            {name: values.item() if values.size == 1 else values for name, values in safe.items()}
            | {name: float(flag) for name, flag in flags.items()}
            | {"bms_soc": bms_soc}
        )

    def done(self, **options: Any) -> None:
        self.loop.close()


class OnBus(Simulation):
    """The BMS is told what the sensors read, faults and all, and the diagram runs beside it."""

    keeps_failed_runs = True

    def __init__(
        self, can: CanSettings, profile: ProfileLike | None, dt: float | None, true_soc0: float | None
    ) -> None:
        super().__init__(profile, _DT_S if dt is None else dt, true_soc0)
        assert can.send
        self._can, self._cells = can, can.send.cells
        self._commands = list(can.commands.named) if can.commands else []

    def open(self, d: Diagram) -> None:
        d.settings.suggest("plant", series=self._cells)
        super().open(d)
        self.name += ", with a BMS on CAN"

    def close(self, d: Diagram) -> None:
        self.bus = bus = d.add(CanBus, "can", **d.measurements, can=self._can)
        for port in self._commands:
            if port == "soc":
                d.record(soc_bms=bus.bms_soc)
            else:
                d.drive(**{port: getattr(bus, port)})
        d.record(bms_valid=bus.valid, sample_late=bus.late, frame_misfit=bus.misfit)
        super().close(d)

    @contextlib.contextmanager
    def running(self, d: Diagram) -> Iterator[None]:
        with contextlib.closing(self.bus.loop), super().running(d):
            yield

    def figures(self) -> dict[str, Any]:
        return super().figures() | asdict(self.bus.loop.traffic)

    def failure(self, states: States) -> str | None:
        """A run that was over before the BMS spoke has tested nothing."""
        return self.bus.loop.silence() or super().failure(states) or self.bus.loop.fell_behind()
