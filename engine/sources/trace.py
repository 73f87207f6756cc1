"""A trace of a CAN bus as a diagram's source."""

import os
from pathlib import Path

from bdbattery.blocks.signals import Replay
from bdbattery.core.cell import Cell
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import resample
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.recording import Recording
from bdbattery.hardware.can.settings import CanSettings
from bdbattery.hardware.can.trace import read_trace


class Trace(Recording):
    def __init__(
        self,
        path: str | os.PathLike[str],
        can: CanSettings,
        cell: Cell,
        dt: float | None,
        true_soc0: float | None,
    ) -> None:
        log, soc = read_trace(Path(path), can)
        super().__init__(log, cell, dt, true_soc0)
        # The SOC rides in a voltage's place, which gives it the same clock and the same gaps.
        self._soc = None if soc is None else resample(Log(log.time_s, log.current_a, soc), self.dt)

    def open(self, d: Diagram) -> None:
        super().open(d)
        if self._soc is not None:
            d.record(soc_bms=d.add(Replay, "bms_soc", log=self._soc).voltage)
