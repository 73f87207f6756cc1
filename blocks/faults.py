"""Faults to put between a sensor and whatever trusts it."""

import math

import numpy as np

from bdbattery.blocks.base import CELLS, SEED, LibraryBlock
from bdbattery.core.errors import whole, within
from bdbattery.core.native import Kernel
from bdbattery.core.native.noise import stream
from bdbattery.core.parameters import parameter
from bdbattery.core.simulation.fault import FaultInputs, FaultOutputs, FaultSettings, FaultState, fault

_LONGEST_DELAY_SAMPLES = 100_000


class SensorFault(LibraryBlock):
    """Spoils a measurement from a set time on. Faults combine, and sizes are in the measurement's unit.

    faulty(t) = gain healthy(t - delay) + bias ± spike,    or NaN in a dropout
    """

    at_s: float = parameter(0.0, "when the fault begins, from the start of the run", 0)
    for_s: float | None = parameter(None, "how long it lasts; by default to the end", 0)
    bias: float = parameter(0.0, "an offset")
    gain: float = parameter(1.0, "a factor")
    stuck: bool = parameter(False, "freeze at the last healthy reading; stuck_at takes a value")
    stuck_at: float | None = parameter(None, "freeze at this value")
    dropout: float = parameter(0.0, "the share of samples that are lost; 1 loses all", 0, 1)
    spike: float = parameter(0.0, "the size of spikes, each one sample long and of either sign")
    spike_share: float = parameter(0.01, "the share of samples that have one", 0, 1)
    delay_s: float = parameter(0.0, "how late the readings arrive; part of a sample is interpolated", 0)
    in_cell: int | None = parameter(None, "the one cell that has the fault, from 1; by default all", 1)
    cells: int = CELLS
    seed: int = SEED

    def kernel(self) -> Kernel:
        cells, zeros = self.cells, np.zeros(self.cells)
        chosen = None if self.in_cell is None else whole("in_cell", self.in_cell, 1, cells) - 1
        within("delay_s", self.delay_s, 0, _LONGEST_DELAY_SAMPLES * self.dt)
        end_s = math.inf if self.for_s is None else self.at_s + self.for_s
        # Rounded, so that 0.3 s is three samples of 0.1 s.
        start, end, delay = np.round(np.array([self.at_s, end_s, self.delay_s]) / self.dt, 6)
        settings = self.settings(
            FaultSettings,
            start=start,
            end=end,
            delay=delay,
            affected=np.ones(cells) if chosen is None else np.arange(cells) == chosen,
            stuck=self.stuck or self.stuck_at is not None,
        )
        state = FaultState(
            past=np.zeros((math.ceil(delay) + 1, cells)),
            last=zeros + math.nan,
            random=stream(self.seed, f"fault {self.name_tex}"),
        )
        return Kernel(fault, FaultInputs(healthy=zeros), state, settings, FaultOutputs(faulty=zeros))
