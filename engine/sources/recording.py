"""A log as a diagram's source."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.blocks.sensors import CurrentSensor, VoltageSensor
from bdbattery.blocks.signals import Replay
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, warn
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import resample
from bdbattery.core.simulation.pack import in_parallel
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Source

_MOST_CAPACITIES = 3.0
"""A log that moves more charge than this casts doubt on a unit that was assumed."""


class Recording(Source):
    """A log. Its sensors are perfect until `--set` gives them a fault."""

    def __init__(self, log: Log, cell: Cell, dt: float | None, true_soc0: float | None) -> None:
        log = matched(log, cell)
        self.rows, self.series, self.parallel = resample(log, dt), log.series, log.parallel
        self.name, self.true_soc0 = log.name, true_soc0
        self.dt, self.start_s, self.samples = self.rows.dt, self.rows.start_s, len(self.rows)
        if (
            log.assumed
            and (held := np.ptp(self.rows.soc_moved(cell.capacity_ah * log.parallel))) > _MOST_CAPACITIES
        ):
            units = " or ".join(f"--unit {role}=UNIT" for role in log.assumed)
            warn(
                f"{log.name} moves {held:,.0f} times the charge that the cell {cell.name} holds. "
                f"Give {units} if the assumed unit is wrong, or else --cell or --parallel"
            )

    def open(self, d: Diagram) -> None:
        # As in a simulation, the estimator takes a parallel group for one large cell.
        d.cell = in_parallel(d.cell, self.parallel)
        if self.rows.cell_voltages_v is not None:
            d.cells = self.rows.cell_voltages_v.shape[1]
        log = self.add_log(d)
        d.current = d.add(CurrentSensor, "current_sensor", log.current, noise_a=0.0)[0]
        d.voltage = d.add(VoltageSensor, "voltage_sensor", log.voltage, noise_v=0.0)[0]
        temperatures = self.rows.temperature_c, self.rows.cell_temperatures_c
        if any(each is not None and np.isfinite(each).any() for each in temperatures):
            d.temperature = log.temperature
        if d.arguments["log"]["true_soc0"] is not None:
            d.record(soc_true=log.soc)
        if self.rows.held.any():
            d.record(sample_held=log.held)
        d.stop_when(log.ended, "the end of the log")

    def add_log(self, d: Diagram) -> Any:
        return d.add(Replay, "log", log=self.rows, true_soc0=self.true_soc0)

    def close(self, d: Diagram) -> None:
        """A log cannot be commanded, so a controller's output is only there to be recorded."""


def matched(log: Log, cell: Cell) -> Log:
    """`log` as a run with this cell file takes it, or an error if their voltages are far apart."""
    stride = len(log) // 10_000 + 1
    known = log.voltage_v[::stride][np.isfinite(log.voltage_v[::stride] + log.current_a[::stride])]
    if not len(known) and not len(known := log.voltage_v[np.isfinite(log.voltage_v + log.current_a)]):
        raise InputError(f"{log.name} has no row with both a current and a voltage")
    usual = float(np.median(known))
    low, high = 0.6 * cell.min_voltage_v, 1.15 * cell.max_voltage_v
    if low < usual / log.series < high:
        return log
    if log.cell_voltages_v is not None and low < usual < high:  # the file describes the whole string
        return replace(log, series=1, cell_voltages_v=None, cell_temperatures_c=None)
    found = f"{log.name} is mostly at {usual:.4g} V"
    if log.series > 1:
        found += f", or {usual / log.series:.3g} V for each of {log.series} cells"
    advice = "A run needs one cell's voltage in volts, and that cell's file (--cell)"
    fewest = math.ceil(np.percentile(known, 99) / (1.01 * cell.max_voltage_v))
    most = max(fewest, int(2 * usual / (cell.min_voltage_v + cell.max_voltage_v)))
    if 2 <= fewest < 500:
        count = (
            f"{fewest} cells ({usual / fewest:.2g} V each)" if fewest == most else f"{fewest} to {most} cells"
        )
        advice += f". If this is a pack of {count} in series, give their number with --series"
    raise InputError(
        f"{found}, but the cell {cell.name} works from {cell.min_voltage_v:g} to {cell.max_voltage_v:g} V. "
        f"{advice}."
    )
