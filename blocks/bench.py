"""Real instruments, in the simulated plant's place."""

import math
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
from bdsim import BDSim
from bdsim.components import Clock

from bdbattery.blocks.base import LibraryBlock, spread
from bdbattery.core.errors import InputError, RunError, warn
from bdbattery.core.native import Empty, Kernel, Struct, Vector
from bdbattery.core.parameters import REQUIRED, parameter
from bdbattery.core.simulation.pack import CLOSED_ABOVE
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.recorder import Recorder
from bdbattery.hardware.rig import Rig, load_rig
from bdbattery.hardware.safety import Request
from bdbattery.hardware.session import Session, Tally

_SAME_TIME_S = 1e-6
_THERMAL = ("cooling", "heating", "ambient")


class _Commands(Struct):
    demand: float
    voltage_limit: float = math.nan
    power_limit: float = math.nan
    bleed: Vector = np.zeros(1)
    power: float = math.nan
    contactor: float = 1.0


class _Switches(Struct):
    bleed: Vector = np.zeros(1)


class _Measurements(Struct):
    current: float
    voltage: Vector
    temperature: float
    valid: bool
    late: bool
    limited: bool
    bms_soc: float
    command_invalid: bool
    applied: float


class InstrumentBlock(LibraryBlock):
    """It has a kernel block's ports but no kernel, so only the bdsim engine runs it.

    The ports open when a run starts and close when it ends, however it does. `with block:` waits for that.
    """

    rig: Rig = parameter(REQUIRED, "the rig file", convert=load_rig)
    recording: Path | None = parameter(None, "a new BDF file, which gets a row for each sample", convert=Path)
    commands: ClassVar[type[Struct]]
    recording_alias: Path | None = None
    _session: Session | None = None
    _tick = math.inf

    def kernel(self) -> Kernel:
        cells, self.tally = self.rig.cells, Tally()
        self._outputs: list[Any] = [0.0, np.zeros(cells) if cells > 1 else 0.0, *[0.0] * 7]
        return Kernel(
            lambda *_: None, self.commands(), Empty(), Empty(), _Measurements(voltage=np.zeros(cells))
        )

    def input_port(self, name: str) -> int:
        monitor = self.rig.monitor
        if name == "bleed" and not (monitor and monitor.model == "ltc6811" and self.rig.limits):
            raise InputError("balancing needs a rig with an ltc6811 monitor and [limits]")
        if name in _THERMAL:
            raise InputError(f"the model drives {name}, which only a simulated plant has, and not a bench")
        if name == "contactor":
            if not self.rig.cycler:
                raise InputError("the model drives contactor, but the rig has no cycler to switch off")
            if not (self.rig.meter or Cycler.of(self.rig.cycler).measures_while_off):
                raise InputError(
                    "the model drives contactor, but this cycler cannot read the cell with its output off. "
                    "Add a [monitor] to the rig"
                )
        return super().input_port(name)

    def started_at(self, x: Vector) -> list[Kernel]:
        return []

    def start(self, simstate: Any) -> None:
        self.close()
        if not self.rig.measures_current:
            warn("nothing in the rig measures current, so it is taken as zero")
        self.bd.check = False  # An invalid sample is NaN, which bdsim's check would refuse.
        recorder = Recorder(self.recording, self.recording_alias) if self.recording else None
        self._session = Session(self.rig, self.T, recorder, _while_bdsim_runs())
        self.tally, self._tick, self._end_s = self._session.tally, -math.inf, simstate.tf

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        """bdsim asks while it compiles, and may ask many times in a sample. Only the first is measured."""
        offset = cast(Clock, self._clock).offset
        tick = math.floor((t - offset + _SAME_TIME_S) / self.T)
        if tick > self._tick:
            self._tick = tick
            if not (session := self._session):
                raise RunError("the bench has been switched off")
            request, invalid = self._request(u)
            reading, *flags, applied_a = session.sample(request)
            voltage = np.array(reading.cell_v) if self.rig.cells > 1 else reading.cell_v[0]
            hottest = max(reading.temperatures_c, default=math.nan)
            bms_soc = math.nan if reading.bms_soc is None else reading.bms_soc
            notes = map(float, (*flags, bms_soc, invalid, applied_a))
            self._outputs = [reading.current_a, voltage, hottest, *notes]
            if offset + (tick + 1) * self.T > self._end_s + _SAME_TIME_S:
                self.close()
        return list(self._outputs)

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        return x

    def done(self, **options: Any) -> None:
        self.close()

    def close(self) -> None:
        """Switch everything off now, from any thread. It raises `RunError` unless the cycler confirms it."""
        session, self._session = self._session, None
        if session:
            session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _request(self, u: Sequence[Any]) -> tuple[Request, bool]:
        """And whether a command is not finite. Such a one asks for no current, or for an open switch."""
        given = dict(zip(self.input_names, u, strict=True))

        def port(name: str, width: int = 1) -> Vector:
            return spread(self, name, np.ravel(given.get(name, math.nan)).astype(float), (1, width))[0]

        widths = {"demand": 1, "power": 1, "contactor": 1, "bleed": self.rig.cells}
        asked = {name: port(name, width) for name, width in widths.items() if name in given}
        if "power" in asked:
            asked.pop("demand")
        safe = {name: np.where(np.isfinite(values), values, 0.0) for name, values in asked.items()}
        request = Request(
            safe["demand"].item() if "demand" in safe else 0.0,
            port("voltage_limit").item(),
            port("power_limit").item(),
            (safe["bleed"] >= 0.5).tolist() if "bleed" in safe else (),
            safe["power"].item() if "power" in safe else None,
            "contactor" not in safe or safe["contactor"].item() > CLOSED_ABOVE,
        )
        return request, not all(np.isfinite(values).all() for values in asked.values())


class Bench(InstrumentBlock):
    """A real cell or string behind a cycler, in real time, with the ports of the simulated plant.

    Each sample applies the inputs, within the rig's limits, and then measures: with the rig's monitor if it
    has one, or else with the cycler. A balancing switch is closed where `bleed` is at least 0.5.
    `temperature` is that of the hottest sensor. What could not be measured is NaN, and `valid` is then 0.
    `limited` says that the demand was cut back to what the rig can pass. `bms_soc` is the SOC that
    a BMS on CAN gives. `power` takes the place of `demand`, and an open `contactor` is the cycler's output
    switched off. A command that is not finite asks for no current or an open switch, and sets
    `command_invalid`. `applied` is the current that is left of the demand after all this.
    """

    commands = _Commands

    def kernel(self) -> Kernel:
        if not self.rig.cycler:
            raise InputError("the rig has no [cycler] to meet a demand. The MONITOR block only watches")
        Cycler.of(self.rig.cycler)
        return super().kernel()


class Monitor(InstrumentBlock):
    """Watches a real cell or string in real time, and can balance it. Any cycler in the rig is left alone.

    Its outputs and its optional `bleed` input are those of the bench.
    """

    commands = _Switches

    def kernel(self) -> Kernel:
        if not self.rig.meter:
            raise InputError("the rig has no [monitor]")
        self.rig = self.rig.model_copy(update={"cycler": None})
        return super().kernel()


def _while_bdsim_runs() -> Callable[[], bool]:
    """bdsim tells no block that a run failed or was stopped, so watch for its `run` to leave the stack."""
    thread = threading.get_ident()

    def is_running() -> bool:
        frame = sys._current_frames().get(thread)
        return frame is not None and any(
            f.f_code is BDSim.run.__code__ for f, _ in traceback.walk_stack(frame)
        )

    return is_running if is_running() else lambda: True
