"""Telling a frozen reading of current or temperature from one that is really steady.

A steady value alone proves nothing: a cycler reads exactly zero at rest, and a coarse sensor stays on one
step for hours. So a reading is frozen only if it keeps its value while the cell shows that it changed.
The settings `p` are those of the protection.
"""

import math
from typing import Any

from bdbattery.core.native import Struct, Vector, jit

_TREND_S = 30.0  # Relaxation and the knee at empty are monotonic, so they stay on one side of this mean.
_SWINGS = 4  # A passing fault of the voltage gives two.
_FORGET_S = 600.0
_RELAXED_S = 600.0
_DRIFT_V = 0.15  # More than a cell relaxes after that long.

_J_PER_K_AH = 25.0  # The thermal mass of the heavier kinds of cell.
_COOLING_S = 120.0  # The thermal time constant of a cell on a cold plate, which warms the least.
_CHANGES = 10  # A sensor has shown its pace and its resolution after this many.
_PATIENCE = 30.0  # In multiples of that pace.
_SHORTEST_S = 60.0
_STREAK = 30
_SETTLED_C = 1e-9
_ROUNDING_C = 1e-12


class Reading(Struct):
    value: float = math.nan
    held_s: float
    step: float
    """Its latest change."""
    resolution: float
    """Its smallest change so far, or zero before the first."""


class Swings(Struct):
    """What one cell's voltage has done since the current's reading last changed."""

    reading: Reading
    trend_v: float = math.nan
    rested_v: float = math.nan
    beyond: float
    """The samples for which it has been far above its trend; negative for below."""
    calm_s: float
    side: float
    count: float
    since_s: float


class CurrentWatch(Struct):
    reading: Reading
    trend_a: float
    """Of the demand."""
    found: bool
    cells: list[Swings]


class TemperatureWatch(Struct):
    reading: Reading
    changes: int
    streak: int
    """The changes in a row that each came after one sample."""
    slope_c: float
    straight: int
    """The samples in a row that have moved by exactly that slope."""
    pace_s: float
    coarsest_c: float
    """Its largest recent change. Averaging a coarse sensor gives it small ones too."""
    rise_c: float
    """How far a well-cooled cell would now be above its coolant."""
    lowest_c: float
    highest_c: float
    heated_c: float
    """How far a cell with no cooling would have warmed since the last change."""


@jit
def has_changed(reading: Reading, value: float, dt: float) -> bool:
    """A missing value is no change. The first one is."""
    if value == reading.value or not math.isfinite(value):
        reading.held_s += dt
        return False
    if math.isfinite(reading.value):
        reading.step = abs(value - reading.value)
        reading.resolution = min(reading.resolution, reading.step) if reading.resolution else reading.step
    reading.value, reading.held_s = value, 0.0
    return True


@jit
def has_swung(cell: Swings, p: Any, voltage: float, swing_v: float, pushed: float) -> bool:
    """Whether it swings to and fro, or jumps from a calm the way that the demand was `pushed`."""
    away = voltage - cell.trend_v
    side = math.copysign(1.0, away) if abs(away) > swing_v else 0.0
    cell.beyond = side + (cell.beyond if side * cell.beyond > 0 else 0.0)
    cell.trend_v += -math.expm1(-p.dt / _TREND_S) * (away if abs(cell.beyond) != 1 else side * swing_v)
    cell.since_s += p.dt
    if cell.since_s > _FORGET_S:
        cell.count = cell.side = 0.0
    if abs(cell.beyond) <= max(p.debounce_samples, 1):
        cell.calm_s += 0.0 if side else p.dt
        return cell.count >= _SWINGS
    if side != cell.side:
        cell.side, cell.count, cell.since_s = side, cell.count + 1, 0.0
    if side * pushed > 0 and cell.calm_s >= _TREND_S:
        cell.count = _SWINGS
    cell.calm_s = 0.0
    return cell.count >= _SWINGS


@jit
def has_drifted(cell: Swings, voltage: float, drift_v: float, demanded: float) -> bool:
    """Whether it has gone on moving, at what reads as a long rest, the way that has been `demanded`."""
    if not demanded or math.isnan(cell.rested_v):
        cell.rested_v = cell.trend_v if demanded else math.nan
    return (
        demanded * (voltage - cell.rested_v) > drift_v and demanded * (cell.trend_v - cell.rested_v) > drift_v
    )


@jit
def current_is_frozen(
    s: CurrentWatch, p: Any, current: float, demand: float, voltage: Vector, settled_ohm: float
) -> bool:
    """Most cells must agree, since one current flows through them all."""
    changed = has_changed(s.reading, current, p.dt)
    # A coarse sensor may hide any change that is within one of its steps.
    step_a = max(p.step_a, min(1.5 * s.reading.resolution, 4 * p.step_a))
    demand = demand if math.isfinite(demand) else 0.0
    pushed = demand - s.trend_a if abs(demand - s.trend_a) >= step_a else 0.0
    s.trend_a += -math.expm1(-p.dt / _TREND_S) * (demand - s.trend_a)
    is_rested = s.reading.held_s >= _RELAXED_S and abs(s.reading.value) < p.step_a / 5
    demanded = math.copysign(1.0, demand) if is_rested and abs(demand) >= step_a else 0.0
    witnesses = 0
    for i in range(len(voltage)):
        cell = s.cells[i]
        has_changed(cell.reading, voltage[i], p.dt)
        if changed or math.isnan(cell.trend_v):
            cell.trend_v, cell.rested_v = cell.reading.value, math.nan
            cell.beyond = cell.calm_s = cell.side = cell.count = 0.0
        elif math.isfinite(voltage[i] + current):
            swing_v = max(p.min_swing_v, step_a * settled_ohm, min(1.5 * cell.reading.resolution, _DRIFT_V))
            swung = has_swung(cell, p, voltage[i], swing_v, pushed)
            witnesses += swung | has_drifted(cell, voltage[i], max(_DRIFT_V, swing_v), demanded)
    s.found = not changed and (s.found or 2 * witnesses > len(voltage))
    return s.found


@jit
def temperature_is_frozen(s: TemperatureWatch, celsius: float, heat_w: float, dt: float, p: Any) -> bool:
    """A sensor that has never moved, or only along a straight line, may be reading a chamber."""
    warming = heat_w / (_J_PER_K_AH * p.model.capacity_ah)
    s.rise_c += -math.expm1(-dt / _COOLING_S) * (warming * _COOLING_S - s.rise_c)
    reading, waited_s = s.reading, s.reading.held_s + dt
    slope_c = celsius - reading.value
    if has_changed(reading, celsius, dt):
        s.streak = s.streak + 1 if waited_s < 1.5 * dt else 0
        s.straight = s.straight + 1 if s.streak and abs(slope_c - s.slope_c) < _ROUNDING_C else 0
        s.changes, s.slope_c = s.changes + 1 if s.straight < _CHANGES else 1, slope_c
        s.pace_s += (waited_s - s.pace_s) / min(s.changes, _CHANGES)
        s.coarsest_c = max(reading.step, (1 - 1 / _STREAK) * s.coarsest_c)
        s.lowest_c, s.highest_c, s.heated_c = s.rise_c, s.rise_c, 0.0
        return False
    s.lowest_c, s.highest_c = min(s.lowest_c, s.rise_c), max(s.highest_c, s.rise_c)
    s.heated_c += warming * dt
    if s.changes <= _CHANGES or reading.held_s < max(_SHORTEST_S, _PATIENCE * s.pace_s):
        return False
    if s.highest_c - s.lowest_c > max(p.min_warming_c, 2 * s.coarsest_c):
        return True
    # Steady heat may give a steady temperature, but not all at once from one that never stood still.
    stopped_dead = s.streak >= _STREAK and reading.step > _SETTLED_C
    return stopped_dead and s.heated_c > max(p.min_warming_c, 3 * reading.resolution)
