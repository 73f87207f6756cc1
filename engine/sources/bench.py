"""The bench as a diagram's source."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bdbattery.blocks.bench import Bench, Monitor
from bdbattery.blocks.sensors import CurrentSensor, VoltageSensor
from bdbattery.core.errors import InputError, RunError, warn
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Driven
from bdbattery.engine.sources.loads import ProfileLike, Repeated, States, Stepped, describe, is_none
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.pace import fell_behind
from bdbattery.hardware.rig import Rig
from bdbattery.hardware.safety import Trip

_Path = str | os.PathLike[str]
RECORDING = "recording.bdf.csv"
_OF_CURRENT = {"demand", "power", "voltage_limit", "power_limit"}


class Cycled(Driven):
    """A bench with a cycler. Its sensors are perfect until `--set` gives them a fault."""

    block: type[Bench | Monitor] = Bench
    keeps_failed_runs = True

    def __init__(self, rig: Rig, profile: ProfileLike | None, dt: float | None, out: _Path | None) -> None:
        super().__init__(profile, dt)
        self.rig, self.out = rig, None if out is None else Path(out)
        self.limits = rig.limits
        self.name = f"the bench under {describe(self.profile)}"

    def open(self, d: Diagram) -> None:
        d.cells = self.rig.cells
        super().open(d)

    def add_plant(self, d: Diagram) -> None:
        self.plant = bench = d.add(self.block, "bench", rig=self.rig, recording=self._recording())
        d.current = d.add(CurrentSensor, "current_sensor", bench.current, noise_a=0.0)[0]
        d.voltage = d.add(VoltageSensor, "voltage_sensor", bench.voltage, noise_v=0.0, cells=d.cells)[0]
        if self.rig.thermometers:
            d.temperature = bench.temperature
        d.record(sample_valid=bench.valid, sample_late=bench.late)
        if self.rig.can and self.rig.can.measurements and self.rig.can.measurements.soc:
            d.record(soc_bms=bench.bms_soc)
        if self.rig.cycler:
            d.record(demand_ampere=bench.applied, demand_limited=bench.limited)

    def close(self, d: Diagram) -> None:
        if not d.commands.keys() & {"demand", "power"}:
            self._must_go_its_ways()
        if "power" in d.commands:  # The load's limits belong to the demand that the power replaces.
            self.load.commands = {"demand": self.load.commands["demand"]}
        super().close(d)

    def _must_go_its_ways(self) -> None:
        """A drive cycle needs only the direction of its mean, and the rest of it is cut back."""
        assert self.rig.cycler
        needs: dict[str, float] = {}
        if isinstance(self.load, Stepped):
            needs = {f"the step {step.text!r}": step.sign for step in self.load.cycler.parsed}
        elif isinstance(self.load, Repeated):
            needs = {f"the profile {describe(self.profile)}": self.load.mean_a}
        directions = Cycler.of(self.rig.cycler).directions
        for name, current in needs.items():
            if current and math.copysign(1, current) not in directions:
                raise InputError(
                    f"{name} needs a {'supply' if current > 0 else 'load'}, and the rig has none"
                )

    def failure(self, states: States) -> str | None:
        return super().failure(states) or self._fell_behind()

    def _fell_behind(self) -> str | None:
        tally = self.plant.tally
        return fell_behind(tally.samples, tally.late_samples, tally.missed_samples)

    @contextlib.contextmanager
    def running(self, d: Diagram) -> Iterator[None]:
        recording = self.plant.recording
        if self.out:
            # Until the run ends and its signals are saved, they are the measurements so far.
            self.plant.recording_alias = self.out / "signals.csv"
        try:
            with self.plant:
                yield
        except RunError as error:
            if isinstance(error, Trip) and self.rig.cycler:
                error.args = (f"{error}. The cycler's output is off",)
            if recording and recording.exists():
                error.args = (f"{error}. The samples so far are in {recording}",)
            raise

    def figures(self) -> dict[str, Any]:
        recording = {"recording": str(self.plant.recording)} if self.plant.recording else {}
        assumed = {} if self.rig.measures_current else {"current_taken_as_zero": True}
        tally = {name: value for name, value in asdict(self.plant.tally).items() if value is not None}
        del tally["samples"]  # The run counts its own.
        return tally | recording | assumed

    def _recording(self) -> Path | None:
        """Real measurements are kept even if nobody asked, since they cannot be made again."""
        if self.out:
            return self.out / RECORDING
        return None if self.rig.emulated_clock else Path(time.strftime(f"%Y%m%d-%H%M%S-{RECORDING}"))


class Watched(Cycled):
    """A bench with no cycler. A profile can only end the run, and a controller can only balance."""

    block = Monitor

    def __init__(self, rig: Rig, profile: ProfileLike | None, dt: float | None, out: _Path | None) -> None:
        super().__init__(rig, profile, dt, out)
        self.name, self._has_load = "the bench's monitor", not (profile is None or is_none(profile))

    def open(self, d: Diagram) -> None:
        if self._has_load:
            super().open(d)
        else:
            d.cells, d.demand = self.rig.cells, d.add("CONSTANT", "no_demand", value=0.0)[0]
            self.add_plant(d)
            d.plant = self.plant

    def close(self, d: Diagram) -> None:
        if self._has_load or d.commands.keys() & _OF_CURRENT:
            warn("the rig has no cycler, so no current is demanded of the cell")
        if others := {port: plug for port, plug in d.commands.items() if port not in _OF_CURRENT}:
            d.wire(self.plant, **others)
        self.samples = self.load.close(d, self.plant) if self._has_load else MAX_SAMPLES

    def failure(self, states: States) -> str | None:
        return super().failure(states) if self._has_load else self._fell_behind()
