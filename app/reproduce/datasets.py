"""The public measurements that stand for each paper's own, and the simulated cells that stand for those."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.io

from bdbattery.core.cell import Cell, load_cell
from bdbattery.core.errors import BatteryWarning, InputError
from bdbattery.core.fitting.ageing import fit_ageing
from bdbattery.core.fitting.circuit import fit
from bdbattery.core.fitting.tracks import track
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.reproduce.runs import Case

SPLIT_UDDS = "panasonic_18650pf/25C_UDDS_trips_derived.mat"
NASA_MODES = tuple(f"nasa_pcoe/B0005/{n}.csv" for n in ("05122", "05218", "05344", "05495", "05708"))
_NASA_CREDIT = "B. Saha and K. Goebel, NASA Ames Prognostics Data Repository"
_SIMULATED_DISCHARGES, _NASA_CYCLES = 21, 613


def simulated(cell: str) -> str:
    return (
        f"The cell is simulated: it is the built-in `{cell}` with noisy sensors, and the estimators are "
        "given its exact file. That is easier than any measurement, so these verdicts say little about the "
        "paper."
    )


@dataclass(frozen=True)
class Drives:
    """A cell's drive cycles by name, each with its file and the files that its cell is fitted to."""

    built_in: str
    capacity_ah: float
    logs: Mapping[str, tuple[str, tuple[str, ...]]]
    about: str
    soc_at_drive: float = 1.0
    """Below 1, a log opens with a charge and a discharge to here, which are left out."""

    def describe(self, data: Path | None) -> str:
        return self.about if data else simulated(self.built_in)

    def case(self, data: Path | None, name: str, whole: bool = False) -> Case:
        if data is None:
            return Case(
                name, {"cell": self.built_in, "profile": name.lower(), "true_soc0": self.soc_at_drive}
            )
        file, others = self.logs[name]
        log = read(data, file)
        counted = track(log, self.capacity_ah)
        first = 0 if whole or self.soc_at_drive == 1 else start_of_drive(log)
        soc = float(np.interp(log.time_s[first], counted.rows.time_s, counted.soc))
        cell = fitted(data, others, self.capacity_ah)
        return Case(name, {"cell": cell, "log": rows_of(log, slice(first, None)), "true_soc0": soc})


_DST, _FUDS = (f"calce_inr18650_20r/25C_{name}_80SOC.xls" for name in ("DST", "FUDS"))
_CYCLES = ("panasonic_18650pf/25C_Cycle1.mat", "panasonic_18650pf/25C_Cycle2.mat")
CALCE_20R = Drives(
    "calce-20r",
    2.0,
    {"DST": (_DST, (_FUDS,)), "FUDS": (_FUDS, (_DST,))},
    "The paper's cell is not public. These are the drive cycles of a 2 Ah INR18650-20R at 25 °C, from 80 % "
    "SOC (CALCE, University of Maryland). The cell file for DST is fitted to FUDS, and the other way round.",
    soc_at_drive=0.8,
)
CALCE_A123 = Drives(
    "calce-a123",
    1.065,
    {name: (f"calce_a123/20C_{name}.csv", ("calce_a123/20C_DST.csv",)) for name in ("US06", "FUDS")},
    "The paper's cell is not public. US06 and FUDS are from a 1.1 Ah A123 LiFePO4 cell, from full (CALCE, "
    "University of Maryland). The cell file is fitted to its DST log.",
)
PANASONIC = Drives(
    "panasonic-18650pf",
    2.9,
    {"UDDS": (SPLIT_UDDS, _CYCLES), "HWFET": ("panasonic_18650pf/25C_HWFETa.mat", _CYCLES)},
    "These are the paper's own data: a Panasonic 18650PF at 25 °C, from full (P. Kollmeyer, University of "
    "Wisconsin–Madison, doi:10.17632/wykht8y7tg.1). The cell file is fitted to two other logs, Cycle1 and "
    "Cycle2.",
)


def made_up(like: Drives, capacity_ah: float, circuit: Mapping[str, float]) -> Cell:
    """A cell with a constant circuit, and a built-in one's OCV."""
    cell = load_cell(like.built_in)
    shared = {name: getattr(cell, name) for name in ("min_voltage_v", "max_voltage_v", "ocv")}
    return Cell.checked({"capacity_ah": capacity_ah, "circuit": dict(circuit), **shared}, "a made-up cell")


class Discharge(NamedTuple):
    cycle: int
    """As Bustos counts them, with the charges and impedance tests in between."""
    capacity_ah: float
    case: Case


def nasa_life(data: Path | None, battery: str = "B0005") -> tuple[str, Cell, list[Discharge]]:
    """What the data are, a cell with five ageing modes, and the discharges of its life."""
    if data is None:
        cell = load_cell("nasa-b0005")
        about = (
            f"{simulated(cell.name)} Its capacity falls evenly over {_SIMULATED_DISCHARGES} discharges, and "
            "each has the circuit of the nearest mode."
        )
        return about, cell, [_aged(cell, age) for age in np.linspace(0, 1, _SIMULATED_DISCHARGES)]
    cell, life = nasa_cell(data), []
    for cycle, file, capacity_ah in nasa_discharges(data, battery).itertuples(index=False):
        counted = {"true_soc0": 1.0, "set": {"log.cell": cell.modes[0].changed(capacity_ah=capacity_ah)}}
        case = Case(f"cycle {cycle}", {"cell": cell, "log": read(data, file), **counted})
        life.append(Discharge(cycle, capacity_ah, case))
    about = (
        f"These are the paper's own data: all {len(life)} discharges of {battery} ({_NASA_CREDIT}). Five of "
        "B0005's, nearest the paper's, give the modes, and are judged with the rest."
    )
    return about, cell, life


def _aged(cell: Cell, age: float) -> Discharge:
    capacity_ah = float((1 - age) * cell.modes[0].capacity_ah + age * cell.modes[-1].capacity_ah)
    nearest = min(cell.modes, key=lambda mode: abs(mode.capacity_ah - capacity_ah))
    cycle = 1 + round(age * (_NASA_CYCLES - 1))
    options = {"cell": cell, "dt": 10.0, "true_soc0": 1.0, "seed": cycle}
    options["profile"] = "Rest for 20 s; Discharge at 2 A until 2.7 V; Rest for 5 minutes"
    options["set"] = {"plant.cell": nearest.changed(capacity_ah=capacity_ah)}
    return Discharge(cycle, capacity_ah, Case(f"cycle {cycle}", options))


def _found(data: Path, file: str) -> Path:
    if not (data / file).is_file():
        raise InputError(f"{data} has no {file}; docs/papers.md lists the files that each paper needs")
    return data / file


@functools.cache
def read(data: Path, file: str) -> Log:
    path = _found(data, file)
    if file != SPLIT_UDDS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BatteryWarning)
            return read_log(path)
    try:
        trips = scipy.io.loadmat(path, simplify_cells=True)["udds_data"]
        time, current, voltage = (
            np.concatenate([t[key] for t in trips]) for key in ("Time_duration", "I", "V")
        )
    except (KeyError, IndexError, TypeError, ValueError, scipy.io.matlab.MatReadError) as error:
        raise InputError(f"{path} should hold udds_data, trips with Time_duration, I and V") from error
    return Log(time, current, voltage, name="25C_UDDS")


@functools.cache
def fitted(data: Path, files: tuple[str, ...], capacity_ah: float) -> Cell:
    name = "the fit to " + " and ".join(Path(file).stem for file in files)
    return fit([read(data, file) for file in files], capacity_ah).changed(name=name)


@functools.cache
def nasa_cell(data: Path) -> Cell:
    return fit_ageing([read(data, file) for file in NASA_MODES], 2.7, rated_capacity_ah=2.0)


def nasa_discharges(data: Path, battery: str) -> pd.DataFrame:
    """The record, the file and NASA's capacity of every discharge, in order of age."""
    path, kinds = _found(data, f"nasa_pcoe/{battery}_discharges.csv"), {"record": int, "file": str}
    try:
        table = pd.read_csv(path)[[*kinds, "capacity_ah"]].astype(kinds | {"capacity_ah": float})
    except (KeyError, ValueError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError(f"{path} should list discharges, in the columns record, file and capacity_ah")
    return table.assign(file=f"nasa_pcoe/{battery}/" + table["file"])


def rows_of(log: Log, rows: slice) -> Log:
    columns = {name: values[rows] for name, values in vars(log).items() if isinstance(values, np.ndarray)}
    return replace(log, **columns)  # type: ignore[arg-type]


def start_of_drive(log: Log) -> int:
    """The last row of the last long rest."""
    loaded = np.flatnonzero(np.abs(log.current_a) > 0.01)
    rests = np.flatnonzero(np.diff(log.time_s[loaded]) > 1800)
    if not rests.size:
        raise InputError(f"{log.name} should rest for half an hour before its drive cycle")
    return int(loaded[rests[-1] + 1]) - 1
