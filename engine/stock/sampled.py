"""bdsim's sampled blocks. Its PID_S dissolves into these, gains and sums."""

import inspect
import math
from typing import Any

import numpy as np
from bdsim import blocks

from bdbattery.core.native import Empty, Kernel, Struct
from bdbattery.core.native.kernel import Step
from bdbattery.core.native.named import Ports
from bdbattery.core.stock import sampled as k
from bdbattery.core.stock.functions import Output
from bdbattery.engine.stock.functions import Makers


def _kernel(block: Any, settings: Struct, step: Step, latch: Step | None = None) -> Kernel | None:
    width = np.size(block.x0)
    if np.size(block.inport_value(0)) not in (1, width):
        return None
    inputs, outputs = Ports(rows=np.zeros((1, width))), Output(value=np.zeros(width))
    return Kernel(step, inputs, k.State(x=block.x0), settings, outputs, latch)


def _hysteresis(block: Any, width: int) -> Kernel | None:
    levels = k.Relay(**{name: np.full(width, getattr(block, name)) for name in k.Relay.fields})
    return _kernel(block, levels, k.show_state, k.hysteresis)


def _integrator(block: Any, width: int) -> Kernel | None:
    settings = k.Integral(
        dt=block.T,
        gain=np.full(width, block.gain),
        low=np.full(width, -math.inf if block.min is None else block.min),
        high=np.full(width, math.inf if block.max is None else block.max),
    )
    if block.enable is not None:
        # PID_S keeps its I_band nowhere but in this function.
        is_band = getattr(block.enable, "__module__", None) == blocks.PID_S.__module__
        band = inspect.getclosurevars(block.enable).nonlocals.get("I_band") if is_band else None
        if band is None or width > 1:
            return None
        settings.has_band, settings.band = True, band
    return _kernel(block, settings, k.show_state, k.integrate)


def _derivative(block: Any, width: int) -> Kernel | None:
    if width != np.size(block.x0):
        return None
    return _kernel(block, k.Slope(dt=block.T, gain=np.full(width, block.gain)), k.differentiate)


def _linear(block: Any, width: int) -> Kernel | None:
    if any(np.size(value) > 1 for value in block.inport_values):
        return None
    settings = k.Linear(a=block.A, b=block.B, c=block.C, d=block.D)
    step, latch = (k.linear_output, k.linear_advance) if block.D is None else (k.linear, None)
    inputs, outputs = Ports(rows=np.zeros((block.nin, 1))), Output(value=np.zeros(width))
    return Kernel(step, inputs, k.LinearState(x=block.x0, following=block.x0), settings, outputs, latch)


MAKERS: Makers = {
    blocks.ZOH: lambda block, width: _kernel(block, Empty(), k.show_state, k.hold),
    blocks.Hysteresis_S: _hysteresis,
    blocks.Integrator_S: _integrator,
    blocks.Deriv_S: _derivative,
    blocks.LTI_SS_S: _linear,
    blocks.LTI_SISO_S: _linear,
}
