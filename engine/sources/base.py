"""Where a diagram's measurements come from. A diagram is built the same way on any of these."""

import contextlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bdbattery.blocks.plant import Plant
from bdbattery.blocks.sensors import CurrentSensor, VoltageSensor
from bdbattery.blocks.signals import Replay
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, within
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import resample
from bdbattery.core.simulation.pack import in_parallel
from bdbattery.core.simulation.pack_cell import pack_size
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.loads import Load, ProfileLike, States, add_load, describe


class Source(ABC):
    name: str
    dt: float
    samples: int
    """The most that a run may take. It is known once `close` has been called."""
    start_s = 0.0
    keeps_failed_runs = False
    """Whether a run that trips or is interrupted still gives its signals, as measurements must."""

    @abstractmethod
    def open(self, d: Diagram) -> None:
        """Add the blocks that come before the estimator, and set the diagram's measurements."""

    @abstractmethod
    def close(self, d: Diagram) -> None:
        """Finish the wiring, now that the estimator and any controller are there."""

    def running(self, d: Diagram) -> contextlib.AbstractContextManager[Any]:
        """Entered for as long as an engine runs."""
        return contextlib.nullcontext()

    def figures(self) -> dict[str, Any]:
        """What the source adds to the summary of a run."""
        return {}

    def failure(self, states: States) -> str | None:
        """Why the run that ended in these states counts as failed, if it does."""
        return None


class Driven(Source):
    """A source whose current a profile or a controller commands. A subclass adds its `plant`."""

    plant: Any
    load: Load

    def __init__(self, profile: ProfileLike | None, dt: float | None) -> None:
        self.profile = "udds" if profile is None else profile
        self.dt = 1.0 if dt is None else within("dt", dt, 1e-3, 3600)

    @abstractmethod
    def add_plant(self, d: Diagram) -> None:
        """Set `self.plant`, and the diagram's measurements."""

    def open(self, d: Diagram) -> None:
        self.load = add_load(d, self.profile)
        d.demand = self.load.commands["demand"]
        self.add_plant(d)

    def close(self, d: Diagram) -> None:
        if "demand" in d.commands:
            # The load's limits belong to its demand, which a controller passes on one sample later.
            d.drive(**{port: plug for port, plug in self.load.commands.items() if port not in d.commands})
        d.wire(self.plant, **(self.load.commands | d.commands))
        self.samples = self.load.close(d, self.plant)

    def failure(self, states: States) -> str | None:
        return self.load.failure(states)


class Simulation(Driven):
    """A simulated cell or pack, seen through noisy sensors."""

    def __init__(self, profile: ProfileLike | None, dt: float | None, true_soc0: float | None) -> None:
        super().__init__(profile, dt)
        self.name = f"a simulated cell under {describe(self.profile)}"
        self.true_soc0 = true_soc0

    def open(self, d: Diagram) -> None:
        layout = d.settings_for("plant")
        d.cells, parallel = pack_size(layout.get("series", 1), layout.get("parallel", 1))
        if d.cells * parallel > 1:
            self.name = f"a simulated {d.cells}S{parallel}P pack under {describe(self.profile)}"
        # To the load and the estimator, a parallel group is one large cell.
        self._cell, d.cell = d.cell, in_parallel(d.cell, parallel)
        super().open(d)

    def add_plant(self, d: Diagram) -> None:
        full = 0.0 if self.load.charging else 1.0
        true_soc0 = full if self.true_soc0 is None else self.true_soc0
        self.plant = d.add(Plant, "plant", cell=self._cell, true_soc0=true_soc0)
        d.current = d.add(CurrentSensor, "current_sensor", self.plant.current)[0]
        d.voltage = d.add(VoltageSensor, "voltage_sensor", self.plant.voltage)[0]
        d.temperature = self.plant.temperature
        d.record(
            soc_true=self.plant.soc,
            current_true_ampere=self.plant.current,
            voltage_true_volt=self.plant.voltage,
        )
        given = d.arguments["plant"]
        if any(name.startswith("capacity_") for name in given):
            d.record(capacity_true_ah=self.plant.capacity)
        if given.get("parallel", 1) > 1:
            d.record(cell_current_ampere=self.plant.cell_current)


class Recording(Source):
    """A log. Its sensors are perfect until `--set` gives them a fault."""

    def __init__(self, log: Log, cell: Cell, dt: float | None, true_soc0: float | None) -> None:
        _must_be_one_cell(log, cell)
        self.rows = resample(log, dt)
        self.name, self.true_soc0 = log.name, true_soc0
        self.dt, self.start_s, self.samples = self.rows.dt, self.rows.start_s, len(self.rows)

    def open(self, d: Diagram) -> None:
        log = d.add(Replay, "log", log=self.rows, true_soc0=self.true_soc0)
        d.current = d.add(CurrentSensor, "current_sensor", log.current, noise_a=0.0)[0]
        d.voltage = d.add(VoltageSensor, "voltage_sensor", log.voltage, noise_v=0.0)[0]
        if self.rows.temperature_c is not None and np.isfinite(self.rows.temperature_c).any():
            d.temperature = log.temperature
        if d.arguments["log"]["true_soc0"] is not None:
            d.record(soc_true=log.soc)
        if self.rows.held.any():
            d.record(sample_held=log.held)
        d.stop_when(log.ended, "the end of the log")

    def close(self, d: Diagram) -> None:
        """A log cannot be commanded, so a controller's output is only there to be recorded."""


def _must_be_one_cell(log: Log, cell: Cell) -> None:
    if not np.isfinite(log.voltage_v + log.current_a).any():
        raise InputError(f"{log.name} has no row with both a current and a voltage")
    usual = float(np.nanmedian(log.voltage_v))
    if not 0.6 * cell.min_voltage_v < usual < 1.15 * cell.max_voltage_v:
        cells = round(2 * usual / (cell.min_voltage_v + cell.max_voltage_v))
        guess = f"It may be a pack of about {cells} cells in series; " if 2 <= cells < 500 else ""
        raise InputError(
            f"{log.name} is mostly at {usual:.4g} V, but the cell {cell.name} works from "
            f"{cell.min_voltage_v:g} to {cell.max_voltage_v:g} V. {guess}"
            f"{'a' if guess else 'A'} run needs one cell's voltage in volts, and that cell's file (--cell)."
        )
