"""Faults to put between a sensor and whatever trusts it."""

import math
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import InputError, whole, within
from bdbattery.core.native import Kernel
from bdbattery.core.native.noise import stream
from bdbattery.core.simulation.fault import FaultInputs, FaultOutputs, FaultSettings, FaultState, fault

_LONGEST_DELAY = 100_000
"""In samples."""


class SensorFault(KernelBlock):
    """Spoils a measurement from a set time on. Faults combine, and sizes are in the measurement's unit.

        faulty(t) = gain healthy(t - delay) + bias ± spike,    or NaN in a dropout

    :param clock: the sample clock
    :param at_s: when the fault begins, from the start of the run
    :param for_s: how long it lasts; by default to the end
    :param bias: an offset
    :param gain: a factor
    :param stuck: freeze at the last healthy reading
    :param stuck_at: freeze at this value
    :param dropout: the share of samples that are lost; 1 loses all
    :param spike: the size of spikes, each one sample long and of either sign
    :param spike_share: the share of samples that have one
    :param delay_s: how late the readings arrive; part of a sample is interpolated
    :param in_cell: the one cell of a string that has the fault, counted from 1; by default all
    :param cells: the number of cells in the string
    :param seed: selects the spikes and dropouts
    """

    def __init__(
        self,
        clock: Clock,
        at_s: float = 0.0,
        for_s: float | None = None,
        bias: float = 0.0,
        gain: float = 1.0,
        stuck: bool = False,
        stuck_at: float | None = None,
        dropout: float = 0.0,
        spike: float = 0.0,
        spike_share: float = 0.01,
        delay_s: float = 0.0,
        in_cell: int | None = None,
        cells: int = 1,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        if stuck not in (True, False):
            raise InputError(f"stuck is true or false, not {stuck!r}; stuck_at takes a value")
        cells = whole("cells", cells, 1)
        affected = np.ones(cells)
        if in_cell is not None:
            affected = np.eye(cells)[whole("in_cell", in_cell, 1, cells) - 1]
        start_s = within("at_s", at_s, 0)
        end_s = math.inf if for_s is None else start_s + within("for_s", for_s, 0)
        # Rounded, so that 0.3 s is three samples of 0.1 s.
        start, end, delay = np.round(
            np.array([start_s, end_s, within("delay_s", delay_s, 0, _LONGEST_DELAY * clock.T)]) / clock.T, 6
        )
        settings = FaultSettings(
            start=start,
            end=end,
            affected=affected,
            delay=delay,
            gain=within("gain", gain),
            bias=within("bias", bias),
            stuck=stuck or stuck_at is not None,
            stuck_at=math.nan if stuck_at is None else within("stuck_at", stuck_at),
            spike=within("spike", spike),
            spike_share=within("spike_share", spike_share, 0, 1),
            dropout=within("dropout", dropout, 0, 1),
        )
        state = FaultState(
            past=np.zeros((math.ceil(delay) + 1, cells)),
            last=np.full(cells, math.nan),
            random=stream(seed, f"fault {blockargs.get('name')}"),
        )
        inputs, outputs = FaultInputs(healthy=np.zeros(cells)), FaultOutputs(faulty=np.zeros(cells))
        super().__init__(clock, Kernel(fault, inputs, state, settings, outputs), **blockargs)
