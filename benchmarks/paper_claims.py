"""What each of the five papers reports, and the runs that stand for it here."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import trials

import bdbattery as bb
from bdbattery.core.native import Vector

RMSE, MEAN, LARGEST = "soc_rmse_points", "soc_mean_error_points", "soc_max_error_points"
PANASONIC, A123 = "Panasonic, 25 °C", "CALCE A123"
CALCE_20R = ("CALCE 20R, drive cycle only", "CALCE 20R")
CAPACITY_TARGETS_AH = {"kf-imm": 0.060, "sif-imm": 0.065}


@dataclass(frozen=True)
class Target:
    """A paper's own figure, as a limit on one run with default settings."""

    diagram: str
    case: trials.Case
    guess: float | None
    figure: str
    limit: float

    def measure(self) -> float:
        return bb.run(self.diagram, **self.case.trial("full", soc0=self.guess)).summary[self.figure]


TARGETS = [
    *(
        Target("milm-awukf", trials.case(group, name), guess, RMSE, limit)
        for name, guess, limit in (("DST", 0.93, 1.33), ("FUDS", 0.95, 2.85))
        for group in CALCE_20R
    ),
    *(
        Target("ffrls-aekf", trials.case(A123, name), None, figure, limit)
        for name in ("US06", "FUDS")
        for figure, limit in ((MEAN, 2.5), (LARGEST, 4.97))
    ),
    Target("dacdhf", trials.case(PANASONIC, "UDDS"), 0.6, MEAN, 0.50),
    Target("dacdhf", trials.case(PANASONIC, "HWFET"), 0.6, MEAN, 0.63),
    *(
        Target("sa-ffrls-ukf", trials.case(group, "DST"), guess, figure, limit)
        for group in CALCE_20R
        for figure, limit in ((MEAN, 0.56), (LARGEST, 1.45))
        for guess in (0.5, 0.7, 0.9)
    ),
]


@dataclass(frozen=True)
class Method:
    diagram: str
    reported: str = ""
    settings: dict[str, Any] = field(default_factory=dict)

    def run(self, case: trials.Case, trial: str, **options: Any) -> bb.Result:
        return bb.run(self.diagram, **case.trial(trial, set=self.settings, **options))

    @property
    def label(self) -> str:
        return " ".join(
            f"`{word}`" for word in [self.diagram, *(f"{k}={v}" for k, v in self.settings.items())]
        )


@dataclass(frozen=True)
class Comparison:
    """The paper's own method comes first, and then its baselines."""

    figures: tuple[str, ...]
    cases: list[trials.Case]
    methods: list[Method]


COMPARISONS = {
    "fang": Comparison(
        (RMSE,),
        [trials.case(group, name) for group in CALCE_20R for name in ("DST", "FUDS")],
        [
            Method("milm-awukf", "DST 1.33, FUDS 2.85"),
            Method("milm-ukf", "DST 2.99, FUDS 5.84", {"identifier.pairs": 2}),
            Method("milm-ekf", "DST 4.42, FUDS 9.07", {"identifier.pairs": 2}),
        ],
    ),
    "xia": Comparison(
        (MEAN, LARGEST),
        [trials.case(A123, name) for name in ("US06", "FUDS")],
        [
            Method("ffrls-aekf", "2.5 / 4.97"),
            Method("aekf", "4.0 / 6.6; another test 8.8 / 11.9"),
            Method("ekf", "that other test 10.9 / 14.1"),
        ],
    ),
    "sang": Comparison(
        (MEAN, LARGEST),
        [trials.case(PANASONIC, name) for name in ("UDDS", "HWFET")],
        [
            Method("dacdhf", "UDDS mean 0.50, HWFET largest 0.63"),
            Method("dacdhf", "UDDS mean 0.58", {"identifier.updates": 1}),
            Method("dacdkf", "UDDS mean 1.11"),
            Method("acdhf", "UDDS largest 5.5"),
            Method("dekf"),
        ],
    ),
    "wang": Comparison(
        (MEAN, LARGEST),
        [trials.case(group, "DST") for group in CALCE_20R],
        [
            Method("sa-ffrls-ukf", "0.56 / 1.45"),
            Method("ffrls-ukf", "0.84 / 2.02", {"identifier.forgetting": 0.95}),
            Method("ffrls-ukf", "", {"identifier.forgetting": 0.97}),
            Method("ffrls-ukf", "", {"identifier.forgetting": 0.99}),
            Method("ffrls-ukf"),
        ],
    ),
}


def capacities_over_life(diagram: str, battery: str, trial: str | None = None) -> Vector:
    """The last capacity of each discharge, with the one before as its guess, as `health` takes them.

    Without a trial, the first SOC comes from the voltage.
    """
    found: list[float] = []
    for number in range(1, 1 + len(trials.nasa_discharges(battery)[0])):
        case = trials.nasa_case(battery, number)
        options = case.trial(trial) if trial else {"cell": case.cell, "log": trials.read(case.file)}
        found.append(bb.run(diagram, **options, capacity0=found[-1] if found else None)["capacity_ah"][-1])
    return np.array(found)
