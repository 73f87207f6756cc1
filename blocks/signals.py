"""Blocks that only move numbers."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import within
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.core.logs.resample import Sampled, resample
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.simulation import signals


class Replay(KernelBlock):
    """Plays a log in the plant's place. A missing reading is NaN.

    `held` marks a sample for which the log has no row, and `ended` the last one.

    :param clock: the sample clock, which the log is averaged onto with its charge conserved
    :param log: a file or a `Log`
    :param cell: gives the capacity for the reference SOC
    :param true_soc0: the SOC that the reference is counted from; without it the `soc` output is NaN
    """

    def __init__(
        self,
        clock: Clock,
        log: Log | Sampled | str | os.PathLike[str],
        cell: CellLike = DEFAULT_CELL,
        true_soc0: float | None = None,
        **blockargs: Any,
    ) -> None:
        rows = log if isinstance(log, Sampled) else resample(read_log(log), clock.T)
        cell = load_cell(cell)
        start = math.nan if true_soc0 is None else within("true_soc0", true_soc0, 0, 1)
        soc = start + rows.soc_moved(cell.capacity_ah, cell.coulombic_efficiency)
        temperature = np.full(len(rows), math.nan) if rows.temperature_c is None else rows.temperature_c
        table = signals.Rows(table=[rows.current_a, rows.voltage_v, temperature, soc, rows.held])
        kernel = Kernel(signals.replay, Empty(), signals.Position(), table, signals.ReplayOutputs())
        super().__init__(clock, kernel, **blockargs)


class Delay(KernelBlock):
    """Delays a signal by one sample, which is what lets a diagram have a loop.

        delayed[k+1] = signal[k]

    :param clock: the sample clock
    :param initial: the first output; a list makes the signal a vector
    """

    def __init__(self, clock: Clock, initial: float | Sequence[float] = 0.0, **blockargs: Any) -> None:
        past = signals.Past(delayed=initial)
        kernel = Kernel(
            signals.delay, signals.Present(signal=initial), past, Empty(), past.copy(), signals.remember
        )
        super().__init__(clock, kernel, **blockargs)
