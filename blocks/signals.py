"""Blocks that only move numbers."""

import math
import os
from typing import Any

import numpy as np

from bdbattery.blocks.base import CELL, LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.core.logs.resample import Sampled, resample
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import REQUIRED, parameter
from bdbattery.core.simulation import signals


class Replay(LibraryBlock):
    """Plays a log in the plant's place. A missing reading is NaN.

    The log is averaged onto the clock with its charge conserved. `held` marks a sample for which it has no
    row, and `ended` the last one. A pack's `voltage` is each logged cell's, or else their mean.
    """

    log: Log | Sampled | str | os.PathLike[str] = parameter(REQUIRED, "a file or a `Log`")
    cell: Cell = CELL
    true_soc0: float | None = parameter(
        None, "the SOC that the reference is counted from; without it the `soc` output is NaN", 0, 1
    )

    def kernel(self) -> Kernel:
        rows = self.log if isinstance(self.log, Sampled) else resample(read_log(self.log), self.dt)
        soc = unknown = np.full(len(rows), math.nan)
        if self.true_soc0 is not None:
            soc = self.true_soc0 + rows.soc_moved(self.cell.capacity_ah, self.cell.coulombic_efficiency)
        voltages = [rows.voltage_v] if rows.cell_voltages_v is None else list(rows.cell_voltages_v.T)
        temperatures = [unknown if rows.temperature_c is None else rows.temperature_c]
        if rows.cell_temperatures_c is not None:
            temperatures = list(rows.cell_temperatures_c.T)
        table = signals.Rows(table=[rows.current_a, soc, rows.held, *voltages, *temperatures])
        outputs = signals.ReplayOutputs(
            voltage=np.zeros(len(voltages)), temperature=np.zeros(len(temperatures))
        )
        return Kernel(signals.replay, Empty(), signals.Position(), table, outputs)


class Delay(LibraryBlock):
    """Delays a signal by one sample, which is what lets a diagram have a loop.

    delayed[k+1] = signal[k]
    """

    initial: Any = parameter(0.0, "the first output; a list makes the signal a vector")

    def kernel(self) -> Kernel:
        past, present = signals.Past(delayed=self.initial), signals.Present(signal=self.initial)
        return Kernel(signals.delay, present, past, Empty(), past.copy(), signals.remember)
