"""Which kernel stands for each of bdsim's own blocks. A rare form has none, and runs as Python."""

import numbers
from typing import Any

import numpy as np
from bdsim.components import Block

from bdbattery.core.native import Kernel
from bdbattery.engine.stock import functions, sampled, sources

_MAKERS = functions.MAKERS | sampled.MAKERS | sources.MAKERS


def stock_kernel(block: Block) -> Kernel | None:
    """The kernel of a compiled stock block, if it has one.

    Its inputs are the rows of the first field of `u`, and a field `time` takes bdsim's time.
    """
    if type(block) not in _MAKERS:
        return None
    outputs = [block.outport_value(port) for port in range(block.nout)]
    if not all(_is_real(value) for value in (*outputs, *block.inport_values)):
        return None
    return _MAKERS[type(block)](block, np.size(outputs[0]))


def _is_real(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim <= 1 and value.size > 0 and value.dtype.kind in "fi"
    return isinstance(value, numbers.Real)
