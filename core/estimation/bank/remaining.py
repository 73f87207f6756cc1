"""What is left in a string of cells, which must stop when its first cell is empty or full."""

import math

import numpy as np

from bdbattery.core.model import segment
from bdbattery.core.native import Empty, Struct, Vector, jit


class Cells(Struct):
    soc: Vector
    soc_std: Vector
    capacity: Vector


class Curve(Struct):
    cells_for_each: float
    """How many cells of the string each estimate stands for."""
    soc: Vector
    ocv_v: Vector
    integral_v: Vector
    """Of the OCV over SOC, up to each knot."""


class Left(Struct):
    energy: Vector
    pack_soc: float
    pack_soc_std: float
    pack_energy: float


def curve(soc: Vector, ocv_v: Vector, cells_for_each: float) -> Curve:
    knots = np.union1d(soc[(soc > 0) & (soc < 1)], [0.0, 1.0])
    volts = np.interp(knots, soc, ocv_v)
    integral_v = np.append(0.0, np.cumsum(np.diff(knots) * (volts[1:] + volts[:-1]) / 2))
    return Curve(cells_for_each=cells_for_each, soc=knots, ocv_v=volts, integral_v=integral_v)


@jit
def _wh_per_ah(p: Curve, soc: float) -> float:
    i = segment(p.soc, soc)
    beyond, slope = soc - p.soc[i], (p.ocv_v[i + 1] - p.ocv_v[i]) / (p.soc[i + 1] - p.soc[i])
    return p.integral_v[i] + beyond * (p.ocv_v[i] + slope * beyond / 2)


@jit
def remaining(u: Cells, s: Empty, p: Curve, y: Left) -> None:
    soc, capacity = u.soc, u.capacity
    charge_ah, room_ah, charge_std, room_std = math.inf, math.inf, 0.0, 0.0
    for i in range(len(soc)):
        if soc[i] * capacity[i] < charge_ah:
            charge_ah, charge_std = soc[i] * capacity[i], u.soc_std[i] * capacity[i]
        if (1 - soc[i]) * capacity[i] < room_ah:
            room_ah, room_std = (1 - soc[i]) * capacity[i], u.soc_std[i] * capacity[i]
    span_ah = charge_ah + room_ah
    # With one cell empty and another full, nothing can be drawn.
    y.pack_soc = charge_ah / span_ah if span_ah > 0 else 0.0
    # The two cells share a current sensor and a model, so their errors are taken to go together.
    spread_ah = (1 - y.pack_soc) * charge_std + y.pack_soc * room_std
    y.pack_soc_std = spread_ah / span_ah if span_ah > spread_ah else 1.0
    total = 0.0
    for i in range(len(soc)):
        y.energy[i] = capacity[i] * _wh_per_ah(p, soc[i])
        total += y.energy[i] - capacity[i] * _wh_per_ah(p, soc[i] - charge_ah / capacity[i])
    y.pack_energy = p.cells_for_each * total
    if math.isnan(total):
        y.pack_soc = y.pack_soc_std = math.nan
