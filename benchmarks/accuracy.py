"""Run every diagram on every data set in both trials, and write docs/accuracy.md."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import field
import numpy as np
import trials
from pages import table, verdict, write_page

import bdbattery as bb
from bdbattery.core.fitting.tracks import track
from bdbattery.core.judging.scores import rms
from bdbattery.diagrams.catalogue import DIAGRAMS, FILTERS

RMSE = "soc_rmse_points"
ESTIMATORS = [*DIAGRAMS, *FILTERS, "coulomb"]
WARM = "Panasonic, 25 °C"
PART_AH = 0.8
PART_TARGETS_AH = {"B0005": 0.025, "B0007": 0.04}
MIDDLE_AFTER_AH, MIDDLE_TARGET_AH = 0.4, 0.1
CAPACITY_TARGET, FREE_RUNNING_TARGET_V, COVERAGE_TARGET = 0.02, 0.015, 0.95


@dataclass(frozen=True)
class Target:
    """Limits on the SOC RMSE of `recommended` over a group of logs, in points."""

    group: str
    trial: str
    mean: float
    each: float

    def figures(self) -> tuple[float, float, float, float]:
        """The mean and the worst RMSE, and the worst log's share within ±3σ and median σ."""
        runs = [summary("recommended", case, self.trial) for case in trials.group(self.group)]
        errors = [run[RMSE] for run in runs]
        covered = min(run["within_3_sigma"] for run in runs)
        return float(np.mean(errors)), max(errors), covered, max(run["median_soc_std_points"] for run in runs)

    def is_met(self) -> bool:
        mean, worst, covered, sigma = self.figures()
        honest = covered >= COVERAGE_TARGET and sigma <= 2 * self.mean
        return mean <= self.mean and worst <= self.each and honest


TARGETS = [
    *(
        Target(group, trial, mean, each)
        for group, mean, each in (
            (WARM, 0.4, 0.7),
            ("Panasonic, cold", 1.0, 1.5),
            ("Panasonic, 25 °C, cell of all temperatures", 0.4, 0.7),
            ("CALCE 20R", 0.5, 0.5),
            ("CALCE 20R, drive cycle only", 0.5, 0.5),
        )
        for trial in trials.TRIALS
    ),
    Target("CALCE A123", "full", 1.0, 1.0),
    Target("CALCE A123", "hard", 3.0, 3.0),
]


@functools.cache
def summary(diagram: str, case: trials.Case, trial: str) -> dict[str, Any]:
    return bb.run(diagram, **case.trial(trial)).summary


def capacity_error(case: trials.Case) -> float:
    """After one drive cycle from a guess that is 10 % high, as a share of the true capacity."""
    result = bb.run(**case.trial("full"), capacity0=1.1 * case.capacity_ah)
    return result["capacity_ah"][-1] / case.capacity_ah - 1


def free_running_error_v(case: trials.Case) -> float:
    return rms(track(trials.read(case.file), case.capacity_ah).error_v(case.cell))


def health_error_ah(
    diagram: str, battery: str, ah: float = np.inf, every: int = 1, after_ah: float = 0
) -> float:
    """The RMSE of capacity over a cell's life, given a part of one discharge in `every`."""
    files, true_ah = trials.nasa_discharges(battery)
    logs = [trials.first_part(trials.read(file), ah, after_ah) for file in files[::every]]
    found = bb.track_health(logs, trials.nasa_cell(), diagram)["capacity_ah"].to_numpy()
    return rms(found - true_ah[::every])


def targets() -> str:
    rows = []
    for target in TARGETS:
        limit = f"each {target.each:g}"
        limit = limit if target.mean == target.each else f"mean {target.mean:g}, {limit}"
        figures = [f"{figure:.2f}" for figure in target.figures()]
        rows.append([target.group, target.trial, limit, *figures, verdict(target.is_met())])
    return table(["Logs", "Start", "Target", "Mean RMSE", "Worst", "Within ±3σ", "Median σ", ""], rows)


def models() -> str:
    def row(case: trials.Case) -> list[str]:
        capacity = f"{100 * capacity_error(case):+.1f}".replace("-", "−")
        largest = " / ".join(
            f"{summary('recommended', case, trial)['soc_max_error_points']:.2f}" for trial in trials.TRIALS
        )
        return [case.group, case.name, largest, capacity, f"{1000 * free_running_error_v(case):.1f}"]

    header = ["Logs", "Log", "Largest SOC error, full / hard", "Capacity error (%)", "Free-running RMSE (mV)"]
    return table(header, [row(case) for case in trials.CASES if not case.drive_only])


def health() -> str:
    parts = {
        "The whole discharge": (np.inf, 1, 0.0),
        "Its first 0.8 Ah": (PART_AH, 1, 0.0),
        "That of every 20th": (PART_AH, 20, 0.0),
        "From 0.4 to 1.2 Ah": (PART_AH, 1, MIDDLE_AFTER_AH),
        "That part of every 20th": (PART_AH, 20, MIDDLE_AFTER_AH),
    }
    diagrams = ("recommended", "kf-imm", "sif-imm", "dacdhf")

    def cell(diagram: str, part: tuple[float, int, float]) -> str:
        return " / ".join(f"{health_error_ah(diagram, battery, *part):.3f}" for battery in PART_TARGETS_AH)

    rows = [[name, *(cell(diagram, part) for diagram in diagrams)] for name, part in parts.items()]
    return table(["Given", *(f"`{diagram}`" for diagram in diagrams)], rows)


def in_the_field() -> str:
    def line(row: field.Row) -> list[str]:
        score = row.score()
        own = f"{score.rmse:.2f}", f"{score.largest:.1f}", f"{score.within:.2f}", f"{score.median_std:.2f}"
        others = (f"{row.score(diagram).rmse:.2f}" for diagram in ("ekf", "coulomb"))
        target, result = (f"{row.target:g}", verdict(row.is_met())) if row.target else ("", "")
        return [row.name, target, *own, result, *others]

    header = ["Case", "Target", "Mean RMSE", "Largest", "Within ±3σ", "Median σ", "", "`ekf`", "`coulomb`"]
    return table(header, map(line, field.ROWS))


def plett() -> str:
    def cell(row: field.Row, celsius: int) -> str:
        own = [trial.score("recommended") for trial in row.trials if trial.name.startswith(f"{celsius} °C")]
        return "{0.rmse:.1f}, σ {0.median_std:.1f}".format(field.together(own))

    rows = [row for row in field.ROWS if row.name.startswith(("Plett", "Field: Plett"))]
    header = ["Left out of the fit", *(f"{celsius} °C".replace("-", "−") for celsius in field.PLETT)]
    return table(header, ([row.name, *(cell(row, celsius) for celsius in field.PLETT)] for row in rows))


def every_diagram(cases: list[trials.Case]) -> str:
    def cell(diagram: str, case: trials.Case) -> str:
        return " / ".join(f"{summary(diagram, case, trial)[RMSE]:.2f}" for trial in trials.TRIALS)

    rows = [[f"`{diagram}`", *(cell(diagram, case) for case in cases)] for diagram in ESTIMATORS]
    return table(["Diagram", *(case.name for case in cases)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    groups = {case.group: trials.group(case.group) for case in trials.CASES}
    groups["NASA, with the five modes of B0005"] = [
        trials.nasa_case(battery, number) for battery in PART_TARGETS_AH for number in (20, 90, 150)
    ]
    write_page(
        "accuracy",
        targets=targets(),
        models=models(),
        capacity_percent=100 * np.mean([abs(capacity_error(case)) for case in groups[WARM]]),
        free_running_mv=1000 * np.mean([free_running_error_v(case) for case in groups[WARM]]),
        field=in_the_field(),
        plett=plett(),
        cs2=field.cs2_capacity(),
        health=health(),
        groups={name: every_diagram(cases) for name, cases in groups.items()},
    )
