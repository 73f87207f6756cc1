"""A cell's ageing modes: one model for each of several discharges over its life."""

from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, positive
from bdbattery.core.fitting.circuit import as_list, fit_tracks
from bdbattery.core.fitting.residuals import error_tables
from bdbattery.core.fitting.tracks import Track, track
from bdbattery.core.logs.flow import flow
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log

_NEAR_CUTOFF_V = 0.02


def fit_ageing(logs: Any, cutoff_v: float, *, rc: int = 2, rated_capacity_ah: float | None = None) -> Cell:
    """Fit one mode to each log, a discharge from full. The cell itself is the mode of most capacity.

    :param logs: a list, each anything that `read_log` takes
    :param cutoff_v: a mode's capacity is the charge delivered down to this voltage
    :param rc: the number of RC pairs, 0 to 3
    :param rated_capacity_ah: what state of health is measured against; by default the largest mode's capacity
    """
    discharges = [discharge_to(read_log(log), cutoff_v) for log in as_list(logs)]
    discharges.sort(key=lambda discharge: -discharge[0])
    modes = [
        fit_tracks([discharge], rc, steady=True).changed(name=discharge.name, min_voltage_v=cutoff_v)
        for _, discharge in discharges
    ]
    modes = _with_error_between(modes, [discharge for _, discharge in discharges])
    rated = None if rated_capacity_ah is None else positive("capacity", rated_capacity_ah)
    return modes[0].changed(name="cell", modes=modes, rated_capacity_ah=rated)


def _with_error_between(modes: list[Cell], discharges: list[Track]) -> list[Cell]:
    """A mode fits its own discharge far better than the next one. Its error is therefore at least what is
    left when each inner discharge is predicted from the modes on either side of it."""
    errors = []
    for newer, mode, older, discharge in zip(modes, modes[1:], modes[2:], discharges[1:], strict=False):
        ages = [-newer.capacity_ah, -older.capacity_ah]
        weight = np.interp(-mode.capacity_ah, ages, [0, 1])
        before, after = (discharge.error_v(m.changed(capacity_ah=mode.capacity_ah)) for m in (newer, older))
        errors.append((1 - weight) * before + weight * after)
    if not errors:
        return modes

    def doubted(mode: Cell) -> Cell:
        tables = error_tables(mode, discharges[1:-1], errors).items()
        return mode.changed(**{k: np.maximum(v, mode.circuit.grid(k)).tolist() for k, v in tables})

    return [doubted(mode) for mode in modes]


def discharge_to(log: Log, cutoff_v: float) -> tuple[float, Track]:
    """The charge delivered until the first row at the cut-off, and the log with SOC counted by it."""
    log = log.mean_cell()
    lowest = np.nanmin(log.voltage_v, initial=np.inf)
    if lowest > positive("cutoff", cutoff_v) + _NEAR_CUTOFF_V:
        raise InputError(
            f"{log.name} never reaches the cut-off of {cutoff_v:g} V: its lowest is {lowest:.3f} V"
        )
    rows = int(np.argmax(log.voltage_v <= max(cutoff_v, lowest))) + 1
    delivered = -_moved_ah(log, rows)
    if delivered <= 0:
        raise InputError(f"{log.name} is no discharge: it delivers no charge before {cutoff_v:g} V")
    capacity_ah = float(f"{delivered:.5g}")
    return capacity_ah, track(log, capacity_ah, soc0=1.0)


def _moved_ah(log: Log, rows: int) -> float:
    """The charge of the first `rows`. Where the log does not say when its current changed, it did halfway."""
    if log.charge_ah is not None or log.looks_back:
        return float(flow(log).charge_ah()[rows - 1])
    return float(sum(flow(replace(log, looks_back=way)).charge_ah()[rows - 1] for way in (False, True)) / 2)
