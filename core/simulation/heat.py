"""The heat that a simulated cell exchanges with the air, a heater and its neighbours."""

import math
from typing import Any, NamedTuple

from bdbattery.core.native import jit


class Surroundings(NamedTuple):
    ambient_c: float
    cooling_w_per_k: float
    heating_w: float


@jit
def warm(cell: Any, heat_w: float, around: Surroundings, j_per_k: float, dt: float) -> None:
    """Move a `PackCell`'s temperature, exactly, under a heat and surroundings that are held for `dt`."""
    net_w = heat_w + around.heating_w - around.cooling_w_per_k * (cell.temperature_c - around.ambient_c)
    x = around.cooling_w_per_k * dt / j_per_k
    settling = -math.expm1(-x) / x if x else 1.0
    cell.temperature_c += net_w * dt / j_per_k * settling
    cell.rise_k_per_w = dt / j_per_k * settling


@jit
def conduct(groups: Any, w_per_k: float) -> None:
    """After `warm`, let heat flow along the row of all cells.

    The flows are those at the end of the sample, so no period is too long, and a steady state is exact.
    That is a tridiagonal system, solved by one sweep down the row and one back.
    """
    parallel = len(groups[0].cells)
    last = len(groups) * parallel - 1
    pull, temperature_c = 1.0, 0.0
    for k in range(last + 1):
        cell = groups[k // parallel].cells[k % parallel]
        link = w_per_k * cell.rise_k_per_w
        onward = link if k < last else 0.0
        weight = 1 + link * (1 - pull) + onward
        pull, temperature_c = onward / weight, (cell.temperature_c + link * temperature_c) / weight
        cell.pull, cell.temperature_c = pull, temperature_c
    for k in range(last - 1, -1, -1):
        cell = groups[k // parallel].cells[k % parallel]
        cell.temperature_c += cell.pull * temperature_c
        temperature_c = cell.temperature_c
