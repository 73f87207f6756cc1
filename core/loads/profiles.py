"""Load profiles: the standard ones, a user's CSV, and the kernels that play one and end it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.data import SCHEDULES
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Empty, Struct, Vector, jit

PROFILES = {
    "udds": "EPA urban driving schedule",
    "hwfet": "EPA highway driving schedule",
    "us06": "EPA aggressive driving schedule",
    "fuds": "the power of the urban schedule, peaking at 2C",
    "dst": "USABC dynamic stress test, peaking at 2C",
    "hppc": "10 s pulses and an hour's rest at each tenth of SOC",
    "constant": "a steady 1C discharge",
}
NO_LIMIT = 1e12
"""A voltage or power limit that limits nothing, as NaN does, yet is finite, as bdsim asks by default."""
_DST_SECONDS = [16, 28, 12, 8, 16, 24, 12, 8, 16, 24, 12, 8, 16, 36, 8, 24, 8, 32, 8, 44]
_DST_PERCENT = [0, -12.5, -25, 12.5] * 3 + [0, -12.5, -100, -62.5, 25, -25, 50, 0]
_TEST_PEAK_C = 2.0
_CAR_BATTERY_WH = 24_000.0


@dataclass(frozen=True)
class Pattern:
    """One period of a load: steps of `current_a`, or of `power_w` with that current at most."""

    seconds: Vector
    current_a: Vector
    power_w: Vector | None = None

    @property
    def mean_current_a(self) -> float:
        return float(np.average(self.current_a, weights=self.seconds))

    def scaled(self, factor: float) -> "Pattern":
        power = None if self.power_w is None else factor * self.power_w
        return Pattern(self.seconds, factor * self.current_a, power)


def current_ceiling(power_w: Any, lowest_v: float) -> Any:
    """The current to demand so that a power limit binds, with a margin, all the way down to `lowest_v`."""
    return 1.1 * power_w / lowest_v


def load_pattern(profile: str | os.PathLike[str], cell: Cell, cells: int = 1) -> Pattern:
    """A standard profile by name, or a CSV by path, for a string of these cells."""
    name = str(profile).lower()
    if name in PROFILES:
        seconds, c_rate = _standard(name)
        return Pattern(np.array(seconds, dtype=float), np.array(c_rate) * cell.capacity_ah)
    path = Path(profile)
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise unknown("profile", str(profile), PROFILES)
    return _from_file(path, cell, cells)


def _standard(name: str) -> tuple[list[int] | Vector, list[float] | Vector]:
    if name == "constant":
        return [3600], [-1.0]
    if name == "dst":
        return _DST_SECONDS, np.array(_DST_PERCENT) / 100 * _TEST_PEAK_C
    if name == "hppc":
        return [10, 40, 10, 40, 355, 3600], [-2.0, 0.0, 1.5, 0.0, -1.0, 0.0]
    power = _battery_power_w("udds" if name == "fuds" else name)
    watts_per_c = -power.min() / _TEST_PEAK_C if name == "fuds" else _CAR_BATTERY_WH
    return np.ones(len(power)), power / watts_per_c


def _battery_power_w(schedule: str) -> Vector:
    """What a compact electric car draws, second by second, to follow a speed trace."""
    trace = np.loadtxt(SCHEDULES / f"{schedule}.csv", delimiter=",", skiprows=1)[:, 1]
    speed, acceleration = (trace[1:] + trace[:-1]) / 2, np.diff(trace)
    mass_kg, rolling, drag_area_m2, air_kg_per_m3 = 1500, 0.009, 0.65, 1.2
    drive_efficiency, braking_recovered, auxiliary_w = 0.88, 0.6, 300
    force = mass_kg * (acceleration + 9.81 * rolling) + air_kg_per_m3 * drag_area_m2 * speed**2 / 2
    wheels = force * speed
    return -np.where(wheels > 0, wheels / drive_efficiency, wheels * braking_recovered) - auxiliary_w


def _from_file(path: Path, cell: Cell, cells: int) -> Pattern:
    from bdbattery.core.logs.readers import read_load

    load = read_load(path)
    intervals = np.diff(load.time_s)
    if not intervals.any():
        raise InputError(f"{path}: a profile needs rows at two different times")
    seconds = np.append(intervals, np.median(intervals[intervals > 0]))
    values, seconds = load.values[seconds > 0], seconds[seconds > 0]
    if load.unit == "W":
        return Pattern(seconds, current_ceiling(values, cells * cell.min_voltage_v), values)
    return Pattern(seconds, values * (cell.capacity_ah if load.unit == "C" else 1.0))


class ProfileState(Struct):
    step: int
    spent_s: float


class ProfileSettings(Struct):
    dt: float
    seconds: Vector
    current_a: Vector
    power_w: Vector


class ProfileOutputs(Struct):
    demand: float
    power_limit: float


@jit
def profile(u: Empty, s: ProfileState, p: ProfileSettings, y: ProfileOutputs) -> None:
    """The mean over the sample, so that any clock passes the same charge."""
    y.demand, power, left = 0.0, 0.0, p.dt
    while left > 1e-9 * p.dt:
        taken = min(left, p.seconds[s.step] - s.spent_s)
        y.demand += p.current_a[s.step] * (taken / p.dt)
        if len(p.power_w):
            power += p.power_w[s.step] * (taken / p.dt)
        left -= taken
        s.spent_s += taken
        if s.spent_s >= p.seconds[s.step] - 1e-9 * p.dt:
            s.step, s.spent_s = (s.step + 1) % len(p.seconds), 0.0
    y.power_limit = abs(power) if len(p.power_w) else NO_LIMIT


class CutoffInputs(Struct):
    voltage: Vector
    soc: Vector = np.full(1, math.nan)


class CutoffSettings(Struct):
    direction: float
    voltage_v: float
    soc: float


class CutoffOutputs(Struct):
    reached: bool


@jit
def cutoff(u: CutoffInputs, s: Empty, p: CutoffSettings, y: CutoffOutputs) -> None:
    y.reached = False
    for voltage in u.voltage:
        y.reached |= p.direction * (voltage - p.voltage_v) >= 0
    for soc in u.soc:
        y.reached |= p.direction * (soc - p.soc) >= 0
