"""The simulated pack, as instruments see it: two terminals, a tap for each cell, and time."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from bdbattery.core.native import Kernel, Vector
from bdbattery.core.native.kernel import invoke
from bdbattery.core.simulation.pack import PackInputs, PackOutputs, PackSettings

Supply = Callable[[float], tuple[float, float]]
"""From the voltage that the terminals would have unloaded: a current, and the voltage that it stops at."""


class Terminals(NamedTuple):
    current_a: float
    cell_v: Vector
    temperature_c: Vector
    soc: Vector


class Battery:
    """It wraps a pack's kernel. `bleed` is the state of the balancing switches."""

    def __init__(self, pack: Kernel) -> None:
        self.time_s = 0.0
        self.supply: Supply = lambda unloaded_v: (0.0, math.nan)
        self._pack, self._call = pack, np.array([pack.call(pack.step)])
        self._u, self._p = cast(PackInputs, pack.u), cast(PackSettings, pack.p)
        self._y = cast(PackOutputs, pack.y)
        self.bleed, self._voltage = self._u.bleed, self._y.voltage
        self.cells = len(self._voltage)
        self.read()

    def connect(self, supply: Supply) -> None:
        """Put an instrument across the terminals. Where two drive at once, their currents add."""
        other = self.supply

        def both(unloaded_v: float) -> tuple[float, float]:
            first, second = other(unloaded_v), supply(unloaded_v)
            return first[0] + second[0], max(second, first, key=lambda each: abs(each[0]))[1]

        self.supply = both

    def read(self, *, pause_bleeding: bool = False) -> Terminals:
        switches = self.bleed.copy()
        self.bleed *= not pause_bleeding
        self._supplied(0.0)
        self.bleed[:] = switches
        return Terminals(
            self._y.current, self._voltage.copy(), self._y.temperature.copy(), self._y.soc.copy()
        )

    def advance(self, seconds: float) -> None:
        self._supplied(seconds)
        self.time_s += seconds

    def _supplied(self, seconds: float) -> None:
        unloaded = self._step(0.0, math.nan, 0.0).copy()
        current_a, stop_v = self.supply(float(unloaded.sum()))
        rise = self._step(current_a, math.nan, 0.0) - unloaded
        limit_v = math.nan
        if rise.any() and (share := (stop_v - unloaded.sum()) / rise.sum()) < 1:
            # The pack limits its leading cell, and a supply the whole string. Both are linear in current.
            at_stop = unloaded + share * rise
            limit_v = at_stop.max() if current_a > 0 else at_stop.min()
        self._step(current_a, limit_v, seconds)

    def _step(self, demand_a: float, limit_v: float, seconds: float) -> Vector:
        self._u.demand, self._u.voltage_limit, self._p.dt = demand_a, limit_v, seconds
        invoke(self._call)
        return self._voltage
