"""Kernels for bdsim's own constant, gain, sum, clip and zero-order hold."""

import math
import numbers
from typing import Any

import numpy as np
from bdsim.blocks import ZOH, Clip, Constant, Gain, Sum
from bdsim.components import Block

from bdbattery.core.native import Empty, Kernel, Matrix, Struct, Vector, jit
from bdbattery.core.simulation.signals import Past, Present, delay, remember


class Terms(Struct):
    terms: Matrix


class Arithmetic(Struct):
    constant: Vector
    weights: Matrix
    low: Vector
    high: Vector


@jit
def arithmetic(u: Terms, s: Empty, p: Arithmetic, y: Past) -> None:
    for i in range(len(y.delayed)):
        total = p.constant[i]
        for term in range(len(p.weights)):
            total += p.weights[term, i] * u.terms[term, i]
        y.delayed[i] = p.low[i] if total < p.low[i] else p.high[i] if total > p.high[i] else total


@jit
def clip_scalar(u: Terms, s: Empty, p: Arithmetic, y: Past) -> None:
    arithmetic(u, s, p, y)
    if math.isnan(y.delayed[0]):
        y.delayed[0] = p.high[0]  # As bdsim does, though only for a scalar.


def stock_kernel(block: Block) -> Kernel | None:
    """The kernel of a compiled stock block, if it has one. Its inputs are the rows of its only field."""
    if type(block) not in (ZOH, Clip, Constant, Gain, Sum):
        return None
    output = block.outport_value(0)
    if not all(_is_real(value) for value in (output, *block.inport_values)):
        return None
    width = np.size(output)
    if isinstance(block, ZOH):
        past = Past(delayed=block.x0)
        return Kernel(delay, Present(signal=block.x0), past, Empty(), past.copy(), remember)

    constant: Any = 0.0
    weights: list[Any] = []
    low: Any = -math.inf
    high: Any = math.inf
    if isinstance(block, Constant):
        constant = block.value
    elif isinstance(block, Gain):
        if np.ndim(block.K) and np.ndim(block.inport_value(0)):
            return None  # A matrix product.
        weights = [block.K]
    elif isinstance(block, Sum):
        if block.mode is not None:
            return None  # Angles.
        weights = [1.0 if sign == "+" else -1.0 for sign in block.signs]
    elif isinstance(block, Clip):
        weights, low, high = [1.0], block.min, block.max
    settings = Arithmetic(
        constant=np.broadcast_to(constant, width),
        weights=np.reshape([np.broadcast_to(weight, width) for weight in weights], (-1, width)),
        low=np.broadcast_to(low, width),
        high=np.broadcast_to(high, width),
    )
    step = clip_scalar if isinstance(block, Clip) and not np.ndim(output) else arithmetic
    return Kernel(
        step, Terms(terms=np.zeros((block.nin, width))), Empty(), settings, Past(delayed=np.zeros(width))
    )


def _is_real(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.kind in "fi"
    return isinstance(value, numbers.Real)
