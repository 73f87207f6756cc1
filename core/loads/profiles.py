"""Load profiles: the standard ones, a user's CSV, and the kernels that play one and end it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.data import SCHEDULES
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit
from bdbattery.core.system.vehicle import trace_power_w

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
    """One period of a load: rows of `values` in A or W, which hold or else change by `slopes` a second."""

    seconds: Vector
    values: Vector
    is_power: bool = False
    slopes: Vector | None = None
    taken: str = ""
    """How its file was read, in words."""

    @property
    def mean(self) -> float:
        middles = self.values if self.slopes is None else self.values + self.slopes * self.seconds / 2
        return float(np.average(middles, weights=self.seconds))

    def scaled(self, factor: float) -> "Pattern":
        slopes = None if self.slopes is None else factor * self.slopes
        return replace(self, values=factor * self.values, slopes=slopes)


class Reading(NamedTuple):
    """What the user says of a profile's file, as for a log."""

    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    sign: str | None = None


def current_ceiling(power_w: float, lowest_v: float) -> float:
    """The current to demand so that a power limit binds, with a margin, all the way down to `lowest_v`."""
    return 1.1 * power_w / lowest_v


def is_file(profile: str | os.PathLike[str]) -> bool:
    """Whether a profile is meant as a file, rather than as a name."""
    path = Path(profile)
    return str(profile).lower() not in PROFILES and bool(path.suffix or len(path.parts) > 1 or path.exists())


def load_pattern(profile: str | os.PathLike[str], cell: Cell, reading: Reading | None = None) -> Pattern:
    """A standard profile by name, or a table by path."""
    if is_file(profile):
        return _from_file(Path(profile), cell, reading or Reading())
    if (name := str(profile).lower()) not in PROFILES:
        raise unknown("profile", str(profile), PROFILES)
    seconds, c_rate = _standard(name)
    return Pattern(np.array(seconds, dtype=float), np.array(c_rate) * cell.capacity_ah)


def interpolated(rows: Matrix, unit: str, cell: Cell) -> Pattern:
    """PyBaMM's drive cycle: straight lines between its rows, and one first interval back to its start."""
    seconds = np.diff(rows[:, 0].astype(float))
    seconds, values = np.append(seconds, seconds[0]), rows[:, 1].astype(float)
    pattern = Pattern(seconds, values, unit == "w", (np.roll(values, -1) - values) / seconds)
    return pattern.scaled(-cell.capacity_ah if unit == "c" else -1.0)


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
    return trace_power_w(np.loadtxt(SCHEDULES / f"{schedule}.csv", delimiter=",", skiprows=1)[:, 1])


def _from_file(path: Path, cell: Cell, reading: Reading) -> Pattern:
    from bdbattery.core.logs.readers import read_load

    load = read_load(path, *reading)
    intervals = np.diff(load.time_s)
    if not intervals.any():
        raise InputError(f"{path}: a profile needs rows at two different times")
    seconds = np.append(intervals, np.median(intervals[intervals > 0]))
    values, seconds = load.values[seconds > 0], seconds[seconds > 0]
    amperes = cell.capacity_ah if load.unit == "C" else 1.0
    return Pattern(seconds, amperes * values, load.unit == "W", taken=load.taken)


class Rows(Struct):
    """The rows of one pattern or of several. Without `slopes`, each row holds."""

    seconds: Vector
    values: Vector
    slopes: Vector


class ProfileState(Struct):
    step: int
    spent_s: float


class ProfileSettings(Struct):
    dt: float
    amperes_per_watt: float
    """Zero for a profile of current."""
    rows: Rows


class ProfileOutputs(Struct):
    demand: float
    power_limit: float


@jit
def play(s: ProfileState, rows: Rows, first: int, count: int, dt: float) -> float:
    """The mean of `count` rows from `first` over the next sample, so any clock passes the same charge."""
    mean, left = 0.0, dt
    while left > 1e-9 * dt:
        row = first + s.step
        taken = min(left, rows.seconds[row] - s.spent_s)
        change = rows.slopes[row] * (s.spent_s + taken / 2) if len(rows.slopes) else 0.0
        mean += (rows.values[row] + change) * (taken / dt)
        left -= taken
        s.spent_s += taken
        if s.spent_s >= rows.seconds[row] - 1e-9 * dt:
            s.step, s.spent_s = (s.step + 1) % count, 0.0
    return mean


@jit
def profile(u: Empty, s: ProfileState, p: ProfileSettings, y: ProfileOutputs) -> None:
    y.demand, y.power_limit = play(s, p.rows, 0, len(p.rows.seconds), p.dt), NO_LIMIT
    if p.amperes_per_watt:
        y.demand, y.power_limit = y.demand * p.amperes_per_watt, abs(y.demand)


class CutoffInputs(Struct):
    voltage: Vector
    soc: Vector = np.full(1, math.nan)


class CutoffState(Struct):
    started: bool
    at_once: bool
    """Whether it was reached in the first sample."""


class CutoffSettings(Struct):
    direction: float
    voltage_v: float
    soc: float


class CutoffOutputs(Struct):
    reached: bool


@jit
def cutoff(u: CutoffInputs, s: CutoffState, p: CutoffSettings, y: CutoffOutputs) -> None:
    y.reached = False
    for voltage in u.voltage:
        y.reached |= p.direction * (voltage - p.voltage_v) >= 0
    for soc in u.soc:
        y.reached |= p.direction * (soc - p.soc) >= 0
    s.at_once, s.started = y.reached and not s.started, True
