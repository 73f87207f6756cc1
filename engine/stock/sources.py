"""bdsim's blocks that are a function of time alone."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bdsim import blocks

from bdbattery.core.native import Empty, Kernel, Struct
from bdbattery.core.native.kernel import Step
from bdbattery.core.native.named import Ports
from bdbattery.core.stock import sources as k
from bdbattery.core.stock.functions import Output
from bdbattery.engine.stock.functions import Makers


def _kernel(step: Step, width: int, settings: Struct) -> Kernel:
    return Kernel(step, k.Timed(), Empty(), settings, Output(value=np.zeros(width)))


def _constant(block: Any, width: int) -> Kernel:
    value = Output(value=block.value)
    return Kernel(k.constant, Ports(), Empty(), value, value.copy())


def _levels(times: Sequence[float], values: Sequence[Any], width: int) -> Kernel:
    """The first value holds before the first time."""
    rows = [np.full(width, value) for value in values]
    return _kernel(k.piecewise, width, k.Levels(times=[-math.inf, *times], values=rows))


def _ramp(block: Any, width: int) -> Kernel:
    incline = k.Incline(start=block.T, level=np.full(width, block.off), slope=np.full(width, block.slope))
    return _kernel(k.ramp, width, incline)


def _waveform(block: Any, width: int) -> Kernel | None:
    if width > 1:
        return None
    shared = {name: getattr(block, name) for name in ("phase", "duty", "amplitude", "offset")}
    return _kernel(k.waveform, 1, k.Wave(shape=k.WAVES.index(block.wave), frequency_hz=block._hz, **shared))


MAKERS: Makers = {
    blocks.Constant: _constant,
    blocks.Time: lambda block, width: _kernel(k.ramp, 1, k.Incline(level=0.0, slope=1.0)),
    blocks.Step: lambda block, width: _levels([block.T], [block.off, block.on], width),
    # Before its first time, bdsim gives the last value.
    blocks.Piecewise: lambda block, width: _levels(block.t, [block.y[-1], *block.y], width),
    blocks.Ramp: _ramp,
    blocks.WaveForm: _waveform,
}
