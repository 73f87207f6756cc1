"""A log on the clock with its SOC counted, which is what a model is fitted to and judged on."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bdbattery.core.cell import ROOM_TEMPERATURE_C, Cell
from bdbattery.core.errors import InputError
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.resample import Sampled, resample
from bdbattery.core.native import Vector
from bdbattery.core.simulation.plant import free_run, relaxed

_SHORTEST_CHARGE_S = 120.0
_SOC_SLACK = 0.05
_LOWEST_SOC = -0.3
SLOW_C_RATE = 0.15
_STEP_C_RATE, _ENOUGH_STEPS = 0.1, 6
_MEAN_S = 600.0
_SAME_TEMPERATURE_K = 6.0


@dataclass(frozen=True, eq=False)
class Track:
    name: str
    rows: Sampled
    capacity_ah: float
    soc: Vector
    anchor: int
    """The sample that SOC is counted from."""
    is_anchored: bool
    """Whether its SOC is known, from a full charge or from the user. If not, it was taken to be 1."""
    notes: tuple[str, ...] = ()
    """How the fit changed the count."""

    @functools.cached_property
    def current_a(self) -> Vector:
        """Charge that only the Ah counter tells of moves first, at 1C, since labs rest before a pulse."""
        current, rows = np.nan_to_num(self.rows.current_a), self.rows
        for gap in _stretches(rows.held & np.isnan(rows.voltage_v) & (current != 0), _MEAN_S / rows.dt):
            if gap.stop < len(rows) and abs(current[gap.stop]) < SLOW_C_RATE * self.capacity_ah:
                total = current[gap].sum()
                count = min(math.ceil(abs(total) / self.capacity_ah + 1e-9), gap.stop - gap.start)
                current[gap] = 0.0
                current[gap.start : gap.start + count] = total / count
        return current

    @property
    def c_rate(self) -> Vector:
        return self.current_a / self.capacity_ah

    @functools.cached_property
    def temperature_c(self) -> Vector:
        """NaN throughout if it was not measured."""
        values = self.rows.temperature_c
        if values is None or not (known := np.flatnonzero((values > -100) & (values < 200))).size:
            return np.full(len(self.soc), np.nan)
        return np.interp(np.arange(len(values)), known, values[known])

    @functools.cached_property
    def measured(self) -> NDArray[np.bool_]:
        return np.isfinite(self.rows.voltage_v + self.rows.current_a) & ~self.rows.held

    def usual(self, values: Vector) -> float:
        """Their mean over the charge that the log moves."""
        return float(np.average(values, weights=np.abs(self.current_a) + 1e-9))

    @functools.cached_property
    def usual_c(self) -> float:
        """A log with no temperature is taken to be from a room."""
        return float(np.nan_to_num(self.usual(self.temperature_c), nan=ROOM_TEMPERATURE_C))

    def smoothed(self, values: Vector, seconds: float = _MEAN_S, beyond: str = "reflect") -> Vector:
        """A running mean. `beyond` is scipy's mode for the log's ends."""
        return ndimage.uniform_filter1d(values, max(1, round(seconds / self.rows.dt)), mode=beyond)

    @property
    def is_slow(self) -> bool:
        """Such a log shows the OCV, and next to nothing of the resistances."""
        return self.usual(np.abs(self.c_rate)) < SLOW_C_RATE

    @property
    def steps(self) -> int:
        """How often the current jumps, away from full and empty. Only jumps tell the resistances apart."""
        inner = np.abs(self.soc - (self.soc.max() + self.soc.min()) / 2) < 0.4 * np.ptp(self.soc)
        return int(np.sum((np.abs(np.diff(self.c_rate)) > _STEP_C_RATE) & inner[1:]))

    def error_v(self, cell: Cell) -> Vector:
        """Measured less free-running voltage, or NaN where nothing was measured."""
        model = cell.model
        start = relaxed(model, self.soc[0])
        simulated = free_run(model, start, self.current_a, self.temperature_c, self.rows.dt, self.soc)
        return np.where(self.measured, self.rows.voltage_v - simulated, np.nan)


def track(log: Log, capacity_ah: float, soc0: float | None = None, dt: float | None = None) -> Track:
    """SOC is `soc0` at the first row; by default 1 at the end of the first full charge, or the first row.

    A log that has neither, and gains charge, has SOC 1 at its fullest.
    """
    rows = resample(log.mean_cell(), dt)
    if np.isfinite(rows.voltage_v + rows.current_a).sum() < 10:
        raise InputError(f"{log.name} has too few rows with both a current and a voltage to fit")
    moved, fulls = rows.soc_moved(capacity_ah), ends_of_full_charges(rows, capacity_ah)
    if soc0 is not None:
        anchor = 0
    elif fulls:
        anchor = fulls[0]
    else:
        anchor = int(np.argmax(moved)) if moved.max() > _SOC_SLACK else 0
    soc = (1 if soc0 is None else soc0) + moved - moved[anchor]
    if soc.min() < _LOWEST_SOC or soc.max() > 1 - _LOWEST_SOC:
        raise InputError(
            f"with a capacity of {capacity_ah:g} Ah, SOC in {log.name} runs from {soc.min():.3g} to "
            f"{soc.max():.3g}. Check the capacity, the SOC at the start, and the unit and sign of current."
        )
    return Track(log.name, rows, capacity_ah, soc, anchor, is_anchored=soc0 is not None or bool(fulls))


def working(tracks: Sequence[Track]) -> list[Track]:
    """Those that show the resistances, or all if none does."""
    return [track for track in tracks if not track.is_slow] or list(tracks)


def have_steps(tracks: Sequence[Track]) -> bool:
    return sum(track.steps for track in tracks) >= _ENOUGH_STEPS


def by_temperature(tracks: Sequence[Track]) -> list[list[Track]]:
    """Groups that were worked at about the same temperature, from cold to warm."""
    groups: list[list[Track]] = []
    for each in sorted(tracks, key=lambda track: track.usual_c):
        if not groups or each.usual_c - groups[-1][0].usual_c > _SAME_TEMPERATURE_K:
            groups.append([])
        groups[-1].append(each)
    return groups


def _stretches(holds: NDArray[np.bool_], least_samples: float) -> list[slice]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*ends) for ends in edges[np.diff(edges)[:, 0] >= least_samples].tolist()]


def charges(rows: Sampled, capacity_ah: float) -> list[slice]:
    """The stretches in which the cell is charged for minutes on end, and its voltage is measured."""
    charging = np.nan_to_num(rows.current_a) > capacity_ah / 500
    long = _stretches(charging, _SHORTEST_CHARGE_S / rows.dt)
    return [charge for charge in long if np.isfinite(rows.voltage_v[charge]).any()]


def ends_of_full_charges(rows: Sampled, capacity_ah: float) -> list[int]:
    """The sample after each charge that tapered off while held near the log's highest voltage."""
    ends, highest = [], np.nanpercentile(rows.voltage_v, 99)
    for charge in charges(rows, capacity_ah):
        current, voltage = rows.current_a[charge], rows.voltage_v[charge]
        top = np.nanpercentile(voltage, 99)
        at_top = current[voltage > top - 0.01]
        tapered = np.median(at_top[-3:]) < min(capacity_ah / 8, np.percentile(at_top, 95) / 2)
        if tapered and top > highest - 0.05:
            ends.append(min(charge.stop, len(rows) - 1))
    return ends
