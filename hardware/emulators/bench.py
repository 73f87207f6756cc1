"""A whole emulated bench, served by one thread, with the rig that describes it."""

import contextlib
import math
import os
import select
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, positive, unknown, whole, within
from bdbattery.core.files.settings import write_settings
from bdbattery.core.simulation.pack import BLEED_OHM, pack_kernel
from bdbattery.core.simulation.pack_cell import PerCell, draw_cells
from bdbattery.hardware.emulators import linduino
from bdbattery.hardware.emulators.battery import Battery, Terminals
from bdbattery.hardware.emulators.board import Board
from bdbattery.hardware.emulators.cyclers import Itech, Keithley
from bdbattery.hardware.emulators.device import Device, Reply
from bdbattery.hardware.emulators.pair import RigolLoad, RigolSupply, SiglentLoad, SiglentSupply
from bdbattery.hardware.emulators.ports import Port, Socket, Terminal
from bdbattery.hardware.emulators.scpi import ScpiDevice
from bdbattery.hardware.rig import Rig

HEADING = "# Written by bdbattery emulate. Its ports last only as long as that emulator runs.\n"
_CYCLERS: dict[str, tuple[str, type[ScpiDevice]]] = {
    "keithley-2400": ("cycler", Keithley),
    "itech-it6000c": ("cycler", Itech),
    "rigol-dp800": ("supply", RigolSupply),
    "siglent-spd1000x": ("supply", SiglentSupply),
    "rigol-dl3000": ("load", RigolLoad),
    "siglent-sdl1000x": ("load", SiglentLoad),
}
_MONITORS = ("ltc6811", "lines")
_POLL_S = 0.05
_LONGEST_STEP_S = 1.0
_MOST_C_RATE = 5


class EmulatedBench:
    """A cycler and a monitor on a simulated string. Inside `with`, `rig` is a rig that reaches them.

    :param cell: a built-in name, a cell file or a `Cell`
    :param true_soc0: the SOC at the start; or a list along the string
    :param series: the number of cells in the string
    :param soc_spread: the difference between the fullest cell and the emptiest, at the start
    :param bleed_ohm: the resistor that each balancing switch puts across its cell
    :param cycler: a cycler's, a supply's or a load's model, a pair as in "rigol-dp800+rigol-dl3000", or None
    :param monitor: "ltc6811", "lines" or None
    :param fast: time passes only when the run waits, so it goes as fast as it can and repeats exactly
    :param sockets: listen on 127.0.0.1 in place of pseudo-terminals
    :param limits: replace those of the rig, which are the cell's voltages and the cycler's current
    :param seed: selects the cells
    """

    def __init__(
        self,
        cell: CellLike = DEFAULT_CELL,
        true_soc0: PerCell = 0.7,
        *,
        series: int = 1,
        soc_spread: float = 0.0,
        bleed_ohm: float = BLEED_OHM,
        cycler: str | None = "itech-it6000c",
        monitor: str | None = "ltc6811",
        fast: bool = False,
        sockets: bool = False,
        limits: Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> None:
        cell, series = load_cell(cell), whole("the number of cells", series, 1, 384)
        models = _by_role(cycler)
        if monitor is not None and monitor not in _MONITORS:
            raise unknown("monitor model", monitor, _MONITORS)
        if series > 1 and not monitor:
            raise InputError("a string needs a monitor that reads each of its cells")
        if fast and monitor == "lines":
            raise InputError("a board that prints lines keeps its own time, so it cannot run fast")
        for model in models.values():
            if series * cell.max_voltage_v > (most_v := _CYCLERS[model][1].bounds["VOLT"][1]):
                raise InputError(f"{series} cells are beyond the {most_v} V of the emulated {model}")
        groups = draw_cells(cell.model, true_soc0, series, soc_spread=soc_spread, seed=seed)
        self._battery = Battery(
            pack_kernel(cell.model, 1.0, groups, bleed_ohm=positive("bleed_ohm", bleed_ohm))
        )
        self._fast, self._kind_of_port = fast, Socket if sockets or os.name != "posix" else Terminal
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._scheduled: list[tuple[float, Callable[[], None]]] = []
        self._clock_request = b""

        self._drivers = {role: _CYCLERS[model][1](self._battery) for role, model in models.items()}
        self.cycler, self.supply, self.load = map(self._drivers.get, ("cycler", "supply", "load"))
        self.monitor: Device | None = None
        ratings_a = [math.floor(each.rating_a) for each in self._drivers.values()]
        most_a = min(_MOST_C_RATE * cell.capacity_ah, 1e3, *ratings_a)
        self._settings: dict[str, Any] = {}
        for role, model in models.items():
            self._table(role)["model"] = model
        self._settings |= self._add_monitor(monitor, most_a) if monitor else {}
        self._settings["limits"] = {
            "min_voltage_v": cell.min_voltage_v,
            "max_voltage_v": cell.max_voltage_v,
            "max_current_a": float(f"{most_a:.3g}"),
            **({"max_temperature_c": 60.0} if monitor == "ltc6811" else {}),
            **(limits or {}),
        }

    def _add_monitor(self, model: str, most_a: float) -> dict[str, Any]:
        cells = self._battery.cells
        settings: dict[str, Any] = {"model": model, "cells": cells}
        if model == "lines":
            self.monitor = Board(self._battery)
            return {"monitor": settings | {"columns": ["time", "current", *["voltage"] * cells]}}
        gain = float(f"{2 / most_a:.2g}")
        self.monitor = linduino.Linduino(self._battery, gain, real_time=not self._fast)
        settings["chips"] = len(self.monitor.chips)
        if not self._drivers:
            settings["current"] = {
                "gpio": linduino.SENSOR_GPIO,
                "zero_v": linduino.SENSOR_ZERO_V,
                "gain_v_per_a": gain,
            }
        return {"monitor": settings | {"thermistors": [{"gpio": linduino.THERMISTOR_GPIO}]}}

    def _table(self, role: str) -> dict[str, Any]:
        above = self._settings.setdefault("cycler", {}) if role in ("supply", "load") else self._settings
        return above.setdefault(role, {})

    def __enter__(self) -> Self:
        self._ports: list[Port] = []
        with contextlib.ExitStack() as stack:

            def listen(exchange: Callable[[bytes], list[Reply]], greeting: bytes = b"") -> str:
                self._ports.append(self._kind_of_port(exchange, greeting))
                stack.callback(self._ports[-1].close)
                return self._ports[-1].url

            for role, device in self._devices.items():
                greeting = b"hello\n" if isinstance(device, linduino.Linduino) else b""
                self._table(role)["port"] = listen(device.exchange, greeting)
            if self._fast:
                self._settings["emulated_clock"] = listen(self._clock)
            self.rig = Rig.checked(self._settings, "the emulated rig")
            thread = threading.Thread(target=self._serve, name="emulated bench", daemon=True)
            self._epoch = time.monotonic() - self._battery.time_s
            self._stopping.clear()
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def save_rig(self, path: str | os.PathLike[str]) -> None:
        write_settings(path, self.rig.model_dump(exclude_unset=True), HEADING)

    @property
    def truth(self) -> Terminals:
        """The string as it really is: its current, and each cell's voltage, temperature and SOC."""
        with self._lock:
            return self._battery.read()

    def inject(self, role: str, fault: str, count: float = 1, at_s: float = 0.0) -> None:
        """From `at_s` on the emulator's clock, let a fault strike an instrument `count` times."""
        if role not in self._devices:
            raise unknown("instrument", role, self._devices)
        if fault not in (device := self._devices[role]).faults:
            raise unknown(f"fault of the {role}", fault, device.faults)
        with self._lock:
            self._scheduled.append(
                (within("the time of a fault", at_s, 0), lambda: device.inject(fault, count))
            )
            self._scheduled.sort(key=lambda entry: entry[0])
            self._advance(0)

    @property
    def _devices(self) -> dict[str, Device]:
        return {**self._drivers, **({"monitor": self.monitor} if self.monitor else {})}

    def _serve(self) -> None:
        while not self._stopping.is_set():
            wait_s = min(_POLL_S, *(port.next_due - time.monotonic() for port in self._ports))
            readable = select.select(self._ports, [], [], max(wait_s, 0))[0]
            with self._lock:
                if not self._fast:
                    self._advance(time.monotonic() - self._epoch - self._battery.time_s)
                for port in self._ports:
                    if port in readable or not self._fast or port.next_due < math.inf:
                        port.serve(port in readable)

    def _advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / _LONGEST_STEP_S)
        for _ in range(steps):
            self._battery.advance(seconds / steps)
            for device in self._devices.values() if self._fast else ():
                device.exchange(b"")
        while self._scheduled and self._scheduled[0][0] <= self._battery.time_s + 1e-9:
            self._scheduled.pop(0)[1]()

    def _clock(self, received: bytes) -> list[Reply]:
        """Each line is a number of seconds to pass, and its reply is the time."""
        *lines, self._clock_request = (self._clock_request[-100:] + received).split(b"\n")
        replies = []
        for line in lines:
            with contextlib.suppress(ValueError):
                self._advance(within("seconds", float(line), 0, 3600))
                replies.append(Reply(f"{self._battery.time_s}\n".encode()))
        return replies


def _by_role(cycler: str | None) -> dict[str, str]:
    models = [] if cycler is None else cycler.split("+")
    for model in models:
        if model not in _CYCLERS:
            raise unknown("cycler model", model, _CYCLERS)
    roles = {_CYCLERS[model][0]: model for model in models}
    if len(models) > 1 and (len(models), roles.keys()) != (2, {"supply", "load"}):
        raise InputError(f"a pair is one supply and one load, not {cycler}")
    return roles
