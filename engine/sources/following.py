"""A log that is still being written, as a diagram's source."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.blocks.base import CELL
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.logs.follow import Follower
from bdbattery.core.logs.resample import Sampled
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import REQUIRED, parameter
from bdbattery.core.simulation.signals import ReplayOutputs
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.engines import BATCH_S
from bdbattery.engine.sources.recording import Recording, matched
from bdbattery.engine.sources.stream import StreamBlock

_SLACK = 0.002
"""The share of the capacity by which the current may stray from the log's counter."""


class Follow(StreamBlock):
    """Plays a log as `Replay` does, and waits for each sample until it has been written."""

    follower: Follower = parameter(REQUIRED, "the log")
    log: Sampled = parameter(REQUIRED, "its first samples, which show what columns it has")
    cell: Cell = CELL
    true_soc0: float | None = parameter(None, "the SOC that the reference is counted from", 0, 1)

    def kernel(self) -> Kernel:
        self._samples = self._each_sample()
        voltage, temperature = (np.zeros(np.shape(table[0])).ravel() for table in _readings(self.log))
        return self.ports(Empty(), ReplayOutputs(voltage=voltage, temperature=temperature))

    def sample(self, inputs: dict[str, Any]) -> dict[str, Any]:
        return next(self._samples)

    def _each_sample(self) -> Iterator[dict[str, Any]]:
        soc, cell = math.nan if self.true_soc0 is None else self.true_soc0, self.cell
        while not self.follower.is_over:
            piece = self.follower.next_piece()
            voltage, temperature = _readings(piece)
            if np.shape(temperature[0]) != np.shape(_readings(self.log)[1][0]):
                # The reader leaves out a sensor that reads nothing, so a window may have more or fewer.
                temperature = _readings(replace(piece, cell_temperatures_c=None))[1]
            whole = replace(piece, current_a=np.append(piece.current_a, 0.0))
            *socs, soc = soc + whole.soc_moved(cell.capacity_ah, cell.coulombic_efficiency)
            for k, current in enumerate(piece.current_a):
                if is_last := k == len(piece) - 1:
                    time.sleep(BATCH_S)  # So the engine shows what it has, before the wait for more.
                yield {
                    "current": current,
                    "voltage": voltage[k],
                    "temperature": temperature[k],
                    "soc": socs[k],
                    "held": float(piece.held[k]),
                    "ended": float(is_last and self.follower.is_over),
                }


def _readings(rows: Sampled) -> tuple[Any, Any]:
    temperature = np.full(len(rows), math.nan) if rows.temperature_c is None else rows.temperature_c
    return (
        rows.voltage_v if rows.cell_voltages_v is None else rows.cell_voltages_v,
        temperature if rows.cell_temperatures_c is None else rows.cell_temperatures_c,
    )


class Followed(Recording):
    """Ctrl-C is its usual end: the run takes in the rest of the file, and finishes as any other."""

    keeps_failed_runs = True

    def __init__(
        self,
        path: Any,
        reading: Mapping[str, Any],
        cell: Cell,
        dt: float | None,
        true_soc0: float | None,
        duration: float | None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError("follow needs a log that is a file")
        self._follower = Follower(Path(path).expanduser(), reading, dt, _SLACK * cell.capacity_ah, duration)
        self._follower.adapt = lambda log: matched(log, cell)
        self._follower.close()  # Until it runs, which it may never do.
        super().__init__(self._follower.opening, cell, self._follower.dt, true_soc0)
        self.samples = MAX_SAMPLES

    def add_log(self, d: Diagram) -> Any:
        log = d.add(Follow, "log", follower=self._follower, log=self.rows, true_soc0=self.true_soc0)
        d.record(sample_held=log.held)
        return log

    @contextlib.contextmanager
    def running(self, d: Diagram) -> Iterator[None]:
        def stop(number: int, frame: object) -> None:
            if self._follower.stopping:
                raise KeyboardInterrupt
            self._follower.stopping = True

        with contextlib.ExitStack() as stack:
            stack.callback(self._follower.close)
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    stack.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
            yield
