"""A cell's ageing modes: one model for each of several discharges over its life."""

from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, positive
from bdbattery.core.fitting.circuit import as_list, fit_tracks
from bdbattery.core.fitting.tracks import Track, track
from bdbattery.core.log import Log
from bdbattery.core.readers import read_log

_NEAR_CUTOFF_V = 0.02


def fit_ageing(logs: Any, cutoff_v: float, *, rc: int = 2, rated_capacity_ah: float | None = None) -> Cell:
    """Fit one mode to each log, a discharge from full. The cell itself is the mode of most capacity.

    :param logs: a list, each anything that `read_log` takes
    :param cutoff_v: a mode's capacity is the charge delivered down to this voltage
    :param rc: the number of RC pairs, 0 to 3
    :param rated_capacity_ah: what state of health is measured against; by default the largest mode's capacity
    """
    modes = []
    for log in map(read_log, as_list(logs)):
        capacity_ah, discharge = discharge_to(log, cutoff_v)
        mode = fit_tracks([discharge], capacity_ah, rc, steady=True)
        modes.append(mode.changed(name=log.name, min_voltage_v=cutoff_v))
    modes.sort(key=lambda mode: -mode.capacity_ah)
    rated = None if rated_capacity_ah is None else positive("capacity", rated_capacity_ah)
    return modes[0].changed(name="cell", modes=modes, rated_capacity_ah=rated)


def discharge_to(log: Log, cutoff_v: float) -> tuple[float, Track]:
    """The charge delivered until the first row at the cut-off, and the log with SOC counted by it."""
    lowest = np.nanmin(log.voltage_v, initial=np.inf)
    if lowest > positive("cutoff", cutoff_v) + _NEAR_CUTOFF_V:
        raise InputError(
            f"{log.name} never reaches the cut-off of {cutoff_v:g} V: its lowest is {lowest:.3f} V"
        )
    rows = int(np.argmax(log.voltage_v <= max(cutoff_v, lowest))) + 1
    delivered = -np.trapezoid(np.nan_to_num(log.current_a[:rows]), log.time_s[:rows]) / 3600
    if delivered <= 0:
        raise InputError(f"{log.name} is no discharge: it delivers no charge before {cutoff_v:g} V")
    capacity_ah = float(f"{delivered:.5g}")
    return capacity_ah, track(log, capacity_ah, soc0=1.0)
