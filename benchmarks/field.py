"""The trials of use outside the lab: poor sensors, a start under steady current, ageing, and vehicles."""

import functools
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import trials
from trials import read, rows_of

import bdbattery as bb
from bdbattery.core.fitting.tracks import track
from bdbattery.core.judging.scores import SETTLING_S, rms
from bdbattery.core.logs.flow import flow
from bdbattery.core.native import Vector

MOST_ERROR_POINTS, LEAST_WITHIN = 10.0, 0.9
PLETT_AH, LEAF_AH = 2.06, 30.5
PLETT = {-15: "N15", 5: "P05", 25: "P25", 45: "P45"}
CS2_LOGS = ("8_30_10", "10_15_10", "11_23_10", "12_20_10", "1_10_11", "1_24_11")
VEHICLES = {"car": ("vehicle1", 91), "bus": ("vehicle10", 162)}
VEHICLE_FIT_ROWS = 6400


class Score(NamedTuple):
    """In points of SOC, but for the share of samples that have the truth within ±3σ."""

    rmse: float
    largest: float
    within: float
    median_std: float


@dataclass(frozen=True, eq=False)
class Trial:
    """A log as the estimator gets it. The truths have a value for each of its rows, or NaN."""

    name: str
    cell: bb.Cell
    log: bb.Log
    soc: Vector
    capacity_ah: Vector | None = None
    soc0: float | None = None
    bias_a: float = 0.0

    @functools.cache  # noqa: B019 (a trial lasts as long as the program)
    def run(self, diagram: str) -> dict[str, Vector]:
        bias = {"current_sensor.bias_a": self.bias_a}
        run = bb.run(diagram, cell=self.cell, log=self.log, soc0=self.soc0, set=bias)
        return {name: run[name] for name in run if name.startswith(("test_time", "soc", "capacity"))}

    def truth(self, values: Vector, time_s: Vector) -> Vector:
        """At each of these times, but NaN before the estimator has settled and where nothing was logged."""
        rows = self.log.time_s
        row = np.searchsorted(rows, time_s, side="right") - 1
        judged = (time_s >= rows[0] + SETTLING_S) & ~np.append(self.log.gaps(), False)[row]
        return np.where(judged, np.interp(time_s, rows, values), np.nan)

    def score(self, diagram: str) -> Score:
        run = self.run(diagram)
        error = run["soc"] - self.truth(self.soc, run["test_time_second"])
        return _score(100 * error, 100 * run.get("soc_std", np.nan * error))

    def capacity_score(self) -> Score:
        """In percent of the true capacity."""
        assert self.capacity_ah is not None
        run = self.run("recommended")
        true_ah = self.truth(self.capacity_ah, run["test_time_second"])
        return _score(100 * (run["capacity_ah"] / true_ah - 1), 100 * run["capacity_std_ah"] / true_ah)


def _score(error: Vector, std: Vector) -> Score:
    error, std = np.abs(error[np.isfinite(error)]), std[np.isfinite(error)]
    return Score(rms(error), error.max(), float(np.mean(error <= 3 * std)), float(np.median(std)))


def together(scores: list[Score]) -> Score:
    rmse, largest, within, std = np.transpose(scores)
    return Score(rmse.mean(), largest.max(), within.mean(), float(np.median(std)))


@dataclass(frozen=True)
class Row:
    """Trials that are judged together. `target` limits their mean RMSE; without one they are only shown."""

    name: str
    target: float | None
    make: Callable[[], Iterator[Trial]]
    has_truth: bool = True

    @functools.cached_property
    def trials(self) -> list[Trial]:
        return list(self.make())

    def score(self, diagram: str = "recommended") -> Score:
        return together([trial.score(diagram) for trial in self.trials])

    def is_met(self) -> bool:
        score = self.score()
        honest = score.within >= LEAST_WITHIN or not self.has_truth
        return score.rmse <= (self.target or np.inf) and score.largest <= MOST_ERROR_POINTS and honest


def counted(log: bb.Log, capacity_ah: float) -> Vector:
    """The reference SOC at each row."""
    found = track(log, capacity_ah)
    return np.interp(log.time_s, found.rows.time_s, found.soc)


def _crossing(soc: Vector, level: float, direction: int) -> int:
    beyond = direction * (soc - level) > 0
    return int(np.flatnonzero(~beyond[:-1] & beyond[1:])[0]) + 1


def _starts(name: str, cell: bb.Cell, log: bb.Log, starts: Sequence[str] = trials.TRIALS) -> Iterator[Trial]:
    """The full start and the hard start."""
    soc = counted(log, cell.capacity_ah)
    if "full" in starts:
        yield Trial(f"{name}, full", cell, log, soc, soc0=0.6)
    if "hard" in starts:
        rows = slice(_crossing(soc, 0.75, -1), None)
        yield Trial(
            f"{name}, hard", cell, rows_of(log, rows), soc[rows], soc0=0.45, bias_a=cell.capacity_ah / 100
        )


def _panasonic(group: str, *fitted_to: str) -> Iterator[Trial]:
    cell = trials.fitted(tuple(f"panasonic_18650pf/25C_{name}.mat" for name in fitted_to), 2.9)
    for case in trials.group(group):
        yield from _starts(case.name, cell, read(case.file))


def _in_the_field(name: str, cell: bb.Cell, log: bb.Log, period_s: float = 10) -> Iterator[Trial]:
    soc, one_c = counted(log, cell.capacity_ah), cell.capacity_ah
    for level in (0.9, 0.7, 0.5):
        time_s = np.arange(log.time_s[_crossing(soc, level, -1)], log.time_s[-1], period_s)
        rows = np.searchsorted(log.time_s, time_s + 1e-6) - 1
        seen = bb.Log(
            time_s,
            1.01 * log.current_a[rows] + 0.005 * one_c,
            0.002 * np.round((log.voltage_v[rows] + 0.003) / 0.002),
            None if log.temperature_c is None else log.temperature_c[rows],
        )
        yield Trial(f"{name} from {level}", cell.changed(capacity_ah=1.08 * one_c), seen, soc[rows])


def _field(group: str) -> Iterator[Trial]:
    for case in trials.group(group):
        yield from _in_the_field(case.name, case.cell, read(case.file))


def at(celsius: float, file: str) -> bb.Log:
    """A log that has no temperature of its own, with that of its chamber."""
    return replace(read(file), temperature_c=np.full(len(read(file)), float(celsius)))


def plett_drive(celsius: int) -> bb.Log:
    return at(celsius, f"plett_a123/dyn_{PLETT[celsius]}.csv")


@functools.cache
def plett_cell(left_out: int | None, with_ocv: bool = False) -> bb.Cell:
    slow = [at(25, f"plett_a123/ocv_P25_{part}.csv") for part in ("S1", "S3") if with_ocv]
    return bb.fit([*(plett_drive(celsius) for celsius in PLETT if celsius != left_out), *slow], PLETT_AH)


def _plett_field() -> Iterator[Trial]:
    for celsius in PLETT:
        yield from _in_the_field(f"{celsius} °C", plett_cell(celsius), plett_drive(celsius), period_s=1)


def _plett_hard() -> Iterator[Trial]:
    for celsius in PLETT:
        yield from _starts(
            f"{celsius} °C", plett_cell(celsius, with_ocv=True), plett_drive(celsius), ["hard"]
        )


def _steady(name: str, cell: bb.Cell, log: bb.Log, soc: Vector, direction: int) -> Iterator[Trial]:
    """From each level until the current stops, if that leaves anything to judge."""
    for level in (0.5 - 0.3 * direction, 0.5):
        first = _crossing(soc, level, direction)
        flows = direction * log.current_a[first:] > cell.capacity_ah / 50
        rows = slice(first, first + int(np.argmin(np.append(flows, False))))
        if np.ptp(log.time_s[rows]) > SETTLING_S + 60:
            way = "charge" if direction > 0 else "discharge"
            yield Trial(f"{name} {way} from {level:g}", cell, rows_of(log, rows), soc[rows])


def _leaf_cell() -> bb.Cell:
    return trials.fitted(("leaf_cell/hppc_25C.csv",), LEAF_AH)


def _leaf_cycles() -> Iterator[Trial]:
    for rate in ("1C", "3C"):
        log = read(f"leaf_cell/cycles_{rate}.csv")
        yield Trial(rate, _leaf_cell(), log, counted(log, LEAF_AH))


def _leaf_steady() -> Iterator[Trial]:
    for rate, direction in (("1C", -1), ("3C", -1), ("1C", 1)):
        log = read(f"leaf_cell/cycles_{rate}.csv")
        yield from _steady(rate, _leaf_cell(), log, counted(log, LEAF_AH), direction)


def _plett_charge(with_ocv: bool) -> Iterator[Trial]:
    log = at(25, "plett_a123/dyn_P25_s3.csv")
    moved = flow(log).charge_ah() / PLETT_AH
    yield from _steady("Plett", plett_cell(None, with_ocv), log, 1 + moved - moved[-1], 1)


def _calce_charge() -> Iterator[Trial]:
    cell, log = trials.group("CALCE A123")[0].cell, read("calce_a123/20C_dynamic_full.csv")
    yield from _steady("CALCE A123", cell, log, counted(log, cell.capacity_ah), 1)


def _panasonic_steady() -> Iterator[Trial]:
    cell = trials.group("Panasonic, 25 °C")[0].cell
    log = read("panasonic_18650pf/25C_start_Dis1C_1.mat")
    yield from _steady("1C", cell, log, 1 + flow(log).charge_ah() / cell.capacity_ah, -1)
    log = read("panasonic_18650pf/25C_start_Charge2.mat")
    moved = flow(log).charge_ah() / cell.capacity_ah
    yield from _steady("1C", cell, log, 1 + moved - moved[-1], 1)


def _cs2_cycles(log: bb.Log) -> tuple[Vector, Vector, list[int]]:
    """SOC and capacity at each row, and the last row of each discharge.

    SOC is over what the cycle's own discharge delivered. A cycle that skipped its hold has neither.
    """
    moved, (soc, capacity_ah) = flow(log).charge_ah(), np.full((2, len(log)), np.nan)
    ends = np.flatnonzero((log.current_a[:-1] < -0.5) & (log.current_a[1:] > -0.5))
    for first, last in zip([-1, *ends], ends, strict=False):
        rows = slice(first + 1, last + 1)
        held = (log.voltage_v[rows] > 4.19) & (np.abs(log.current_a[rows] - 0.06) < 0.03)
        if held.any() and log.voltage_v[last] < 2.75:
            capacity_ah[rows] = moved[rows].max() - moved[last]
            soc[rows] = (moved[rows] - moved[last]) / capacity_ah[rows]
    return soc, capacity_ah, ends.tolist()


def _cs2() -> Iterator[Trial]:
    new = read(f"calce_cs2/35_{CS2_LOGS[0]}.xlsx")
    _, capacity_ah, ends = _cs2_cycles(new)
    cell = bb.fit(rows_of(new, slice(ends[1] + 1)), capacity_ah[ends[0]])
    for name in CS2_LOGS:
        log = read(f"calce_cs2/35_{name}.xlsx")
        log = rows_of(log, slice(ends[1] + 1, None)) if log is new else log
        yield Trial(name, cell, log, *_cs2_cycles(log)[:2])


@functools.cache
def _vehicle_log(name: str) -> tuple[bb.Log, Vector]:
    """The log of its mean cell, and its own SOC."""
    file, series = VEHICLES[name]
    with zipfile.ZipFile(trials.DATA / "ev_field" / f"{file}.zip") as archive:
        table = pd.read_excel(archive.open(archive.namelist()[0]), engine="calamine")
    time = pd.to_datetime(table["time"].map("2021{:010d}".format), format="%Y%m%d%H%M%S")
    columns = (time - time[0]).dt.total_seconds(), -table["hv_current"], table["hv_voltage"] / series
    log = bb.Log(*(each.to_numpy() for each in (*columns, table["bcell_maxTemp"])), name=name)
    return log, table["bcell_soc"].to_numpy() / 100


def _vehicle(name: str) -> Iterator[Trial]:
    """The cell is fitted to the first rows, on the scale of the vehicle's own SOC."""
    log, soc = _vehicle_log(name)
    first, rest = slice(VEHICLE_FIT_ROWS), slice(VEHICLE_FIT_ROWS, None)
    per_ah, soc0 = np.polyfit(flow(rows_of(log, first)).charge_ah(), soc[first], 1)
    cell = bb.fit(rows_of(log, first), 1 / per_ah, true_soc0=soc0)
    yield Trial(name, cell, rows_of(log, rest), soc[rest])


CS2 = Row("CS2 over its life", 1.2, _cs2)
ROWS = [
    Row("Panasonic from HPPC and C/20", 1.0, lambda: _panasonic("Panasonic, 25 °C", "HPPC", "C20_OCV")),
    Row(
        "Panasonic in the cold, fitted at 25 °C",
        None,
        lambda: _panasonic("Panasonic, cold", "Cycle1", "Cycle2"),
    ),
    Row("Leaf from HPPC", 0.7, _leaf_cycles),
    Row("Plett, hard start, with the OCV logs", 1.2, _plett_hard),
    Row("Field: Panasonic, 25 °C", 0.8, lambda: _field("Panasonic, 25 °C")),
    Row("Field: Panasonic, cold", None, lambda: _field("Panasonic, cold")),
    Row("Field: CALCE 20R", 1.2, lambda: _field("CALCE 20R")),
    Row("Field: CALCE A123", 2.0, lambda: _field("CALCE A123")),
    Row("Field: Plett", 2.0, _plett_field),
    Row("Steady start: Leaf", 3.0, _leaf_steady),
    Row("Steady start: Plett's charge", 4.0, lambda: _plett_charge(True)),
    Row("The same, fitted with no slow charge", None, lambda: _plett_charge(False)),
    Row("Steady start: CALCE A123's charge", None, _calce_charge),
    Row("Steady start: Panasonic", None, _panasonic_steady),
    CS2,
    Row("Car", 2.5, lambda: _vehicle("car"), has_truth=False),
    Row("Bus", 2.5, lambda: _vehicle("bus"), has_truth=False),
]


def cs2_capacity() -> Score:
    return together([trial.capacity_score() for trial in CS2.trials])
