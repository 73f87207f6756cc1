"""Counting charge."""

import math

from bdbattery.core.estimation.filter import CountSettings
from bdbattery.core.estimation.measurements import (
    Ammeter,
    Measurements,
    counted,
    first_soc,
    known,
    read_current,
)
from bdbattery.core.model import soc_change
from bdbattery.core.native import Struct, jit


class CoulombState(Struct):
    soc: float = math.nan
    uncounted: float
    ammeter: Ammeter


class CoulombOutputs(Struct):
    soc: float
    sample_used: bool


@jit
def coulomb(u: Measurements, s: CoulombState, p: CountSettings, y: CoulombOutputs) -> None:
    if math.isnan(s.soc):
        s.soc = first_soc(p.model, p.soc0, u)
    y.soc = known(s.soc)
    y.sample_used = math.isfinite(u.current + s.soc)
    moved = soc_change(p.model, read_current(s.ammeter, u.current, p.dt)[0], p.dt, p.capacity_ah)
    s.soc, s.uncounted = counted(s.soc, moved, s.uncounted)
