"""A log as a diagram's source."""

import numpy as np

from bdbattery.blocks.sensors import CurrentSensor, VoltageSensor
from bdbattery.blocks.signals import Replay
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import resample
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Source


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
