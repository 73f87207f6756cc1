"""The public data sets, which logs of them are fitted and which judged, and the two trials.

The measurements are not part of the repository. Set BDBATTERY_DATA to their folder.
"""

import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bdbattery as bb
from bdbattery.core.fitting.tracks import track
from bdbattery.core.native import Vector
from bdbattery.reproduce import datasets
from bdbattery.reproduce.datasets import NASA_MODES, SPLIT_UDDS, rows_of, start_of_drive

DATA = Path(os.environ.get("BDBATTERY_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
TRIALS = ("full", "hard")
read, fitted, nasa_cell = (
    functools.partial(each, DATA) for each in (datasets.read, datasets.fitted, datasets.nasa_cell)
)


@dataclass(frozen=True)
class Case:
    """One judged log, and the logs that its cell is fitted to."""

    group: str
    name: str
    file: str
    fitted_to: tuple[str, ...]
    capacity_ah: float
    drive_only: bool = False
    """Start where the drive cycle does, leaving out the charge and rests that come before it."""

    @property
    def cell(self) -> bb.Cell:
        return nasa_cell() if self.fitted_to == NASA_MODES else fitted(self.fitted_to, self.capacity_ah)

    def trial(self, trial: str, **overrides: Any) -> dict[str, Any]:
        """The keywords of `bb.run` for the full start or the hard start."""
        log = read(self.file)
        counted = track(log, self.capacity_ah)
        soc = np.interp(log.time_s, counted.rows.time_s, counted.soc)
        first = start_of_drive(log) if self.drive_only else 0
        if trial == "hard":
            first = int(np.flatnonzero((soc[:-1] >= 0.75) & (soc[1:] < 0.75))[0]) + 1
        cell = bb.load_cell(overrides.get("cell") or self.cell)
        bias = {"current_sensor.bias_a": 0.01 * self.capacity_ah} if trial == "hard" else {}
        options = {
            "cell": cell,
            "log": rows_of(log, slice(first, None)),
            "true_soc0": soc[first],
            "soc0": {"full": 0.6, "hard": 0.45}[trial],
            "set": {"log.cell": cell.changed(capacity_ah=self.capacity_ah), **bias},
        }
        return options | overrides | {"set": options["set"] | overrides.get("set", {})}


def _panasonic() -> Iterator[Case]:
    def cycles(*temperatures: str) -> tuple[str, ...]:
        return tuple(f"panasonic_18650pf/{t}C_Cycle{n}.mat" for t in temperatures for n in (1, 2))

    warm = {"UDDS": SPLIT_UDDS} | {
        name.rstrip("a"): f"panasonic_18650pf/25C_{name}.mat" for name in ("HWFETa", "US06", "LA92")
    }
    for name, file in warm.items():
        yield Case("Panasonic, 25 °C", name, file, cycles("25"), 2.9)
    every = cycles("25", "10", "0", "n10")
    for stem in ("10C_HWFET", "10C_US06", "0C_LA92", "0C_UDDS", "n10C_HWFET", "n10C_LA92"):
        name = stem.replace("n", "−").replace("C_", " °C ")
        yield Case("Panasonic, cold", name, f"panasonic_18650pf/{stem}.mat", every, 2.9)
    for name, file in warm.items():
        yield Case("Panasonic, 25 °C, cell of all temperatures", name, file, every, 2.9)


def _calce() -> Iterator[Case]:
    files = {name: f"calce_inr18650_20r/25C_{name}_80SOC.xls" for name in ("DST", "FUDS")}
    for group, drive_only in (("CALCE 20R", False), ("CALCE 20R, drive cycle only", True)):
        for name, other in (("DST", "FUDS"), ("FUDS", "DST")):
            yield Case(group, name, files[name], (files[other],), 2.0, drive_only)
    for name in ("US06", "FUDS"):
        yield Case("CALCE A123", name, f"calce_a123/20C_{name}.csv", ("calce_a123/20C_DST.csv",), 1.065)


CASES = [*_panasonic(), *_calce()]


def group(name: str) -> list[Case]:
    return [each for each in CASES if each.group == name]


def case(group_name: str, name: str) -> Case:
    return next(each for each in group(group_name) if each.name == name)


def first_part(log: bb.Log, ah: float, after_ah: float = 0.0) -> bb.Log:
    """The rows of a discharge that deliver this much, once it has delivered `after_ah`."""
    delivered_ah = -np.cumsum(log.current_a[:-1] * np.diff(log.time_s)) / 3600
    first, last = 1 + np.searchsorted(np.maximum.accumulate(delivered_ah), [after_ah, after_ah + ah])
    return rows_of(log, slice(first if after_ah else 0, last))


@functools.cache
def nasa_discharges(battery: str) -> tuple[list[str], Vector]:
    """The files of every discharge of B0005 or B0007 in order of age, and NASA's capacity for each."""
    table = datasets.nasa_discharges(DATA, battery)
    return list(table["file"]), table["capacity_ah"].to_numpy()


def nasa_case(battery: str, number: int) -> Case:
    """One discharge, counted from 1, with SOC on the axis of its own capacity."""
    files, capacities_ah = nasa_discharges(battery)
    return Case(battery, f"{battery} no. {number}", files[number - 1], NASA_MODES, capacities_ah[number - 1])
