"""bdsim's blocks with no state."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bdsim import blocks

from bdbattery.core.native import Empty, Kernel, Struct
from bdbattery.core.native.kernel import Step
from bdbattery.core.native.named import Ports, named_ports
from bdbattery.core.stock import functions as f

Makers = dict[type, Callable[[Any, int], Kernel | None]]
"""Each takes a block and the width of its output."""


def _kernel(step: Step, block: Any, width: int, settings: Struct) -> Kernel:
    inputs = Ports(rows=np.zeros((block.nin, width)))
    return Kernel(step, inputs, Empty(), settings, f.Output(value=np.zeros(width)))


def _is_python(value: Any) -> bool:
    return not isinstance(value, np.ndarray | np.generic)


def _gain(block: Any, width: int) -> Kernel | None:
    if np.ndim(block.K) and np.ndim(block.inport_value(0)):
        return None  # A matrix product.
    return _kernel(f.weighted_sum, block, width, f.Weights(weights=[np.full(width, block.K)]))


def _sum(block: Any, width: int) -> Kernel | None:
    if block.mode is not None:
        return None  # Angles.
    weights = [np.full(width, 1 if sign == "+" else -1) for sign in block.signs]
    return _kernel(f.weighted_sum, block, width, f.Weights(weights=weights))


def _product(block: Any, width: int) -> Kernel | None:
    values, divides = block.inport_values, np.array([op == "/" for op in block.ops])
    if any(isinstance(value, np.ndarray) for value in values[0 if divides[0] else 1 :]):
        return None  # A matrix product.
    in_python = np.logical_and.accumulate([_is_python(value) for value in values])
    return _kernel(f.product, block, width, f.Factors(divides=divides, refuses_zero=divides & in_python))


def _clip(block: Any, width: int) -> Kernel:
    is_scalar = not isinstance(block.inport_value(0), np.ndarray)
    band = f.Band(low=np.full(width, block.min), high=np.full(width, block.max), missing_is_high=is_scalar)
    return _kernel(f.clip, block, width, band)


def _dead_band(block: Any, width: int) -> Kernel:
    band = f.Band(low=np.full(width, block.lower), high=np.full(width, block.upper))
    return _kernel(f.dead_band, block, width, band)


def _power(block: Any, width: int) -> Kernel | None:
    if block.matrix or np.ndim(block.p):
        return None
    in_python = _is_python(block.inport_value(0)) and _is_python(block.p)
    return _kernel(f.power, block, width, f.Exponent(exponent=block.p, must_be_real=in_python))


def _switch(block: Any, width: int) -> Kernel:
    selector = np.asarray(block.inport_value(2)).item()
    is_flag = isinstance(selector, bool) or (isinstance(selector, int) and block.threshold is None)
    return _kernel(f.switch, block, width, f.Threshold(threshold=block.threshold or 0.0, is_flag=is_flag))


def _lookup(block: Any, width: int) -> Kernel | None:
    x, y = block.f.x, block.f.y
    is_plain = y.size == x.size > 1 and np.isfinite([x, y.ravel()]).all() and (np.diff(x) > 0).all()
    if block.time or block.kind not in ("linear", "previous") or not is_plain:
        return None
    return _kernel(f.lookup, block, width, f.Table(x=x, y=y.ravel(), holds=block.kind == "previous"))


def _pick(block: Any, width: int) -> Kernel | None:
    """The block itself shows where each element goes, when it is given their places for values."""
    sizes = [np.size(value) for value in block.inport_values]
    widest = max(sizes)
    if not set(sizes) <= {1, widest}:
        return None
    places = [row * widest + np.arange(size) for row, size in enumerate(sizes)]
    picked = np.reshape(block.output(0.0, places, None), (block.nout, -1))
    if picked.shape[1] != width:
        return None
    outputs = named_ports([f"value{port}" for port in range(block.nout)], width)
    settings = f.Picks(row=picked // widest, column=picked % widest)
    return Kernel(f.pick, Ports(rows=np.zeros((block.nin, widest))), Empty(), settings, outputs)


MAKERS: Makers = {
    blocks.Gain: _gain,
    blocks.Sum: _sum,
    blocks.Prod: _product,
    blocks.Clip: _clip,
    blocks.Deadband: _dead_band,
    blocks.Abs: lambda block, width: _kernel(f.absolute, block, width, Empty()),
    blocks.Sign: lambda block, width: _kernel(f.sign, block, width, Empty()),
    blocks.Sqrt: lambda block, width: _kernel(f.signed_root, block, width, Empty()),
    blocks.Pow: _power,
    blocks.Switch: _switch,
    blocks.Interpolate: _lookup,
    blocks.Mux: _pick,
    blocks.DeMux: _pick,
    blocks.Index: _pick,
}
