"""Write docs/identification.md: what identification is worth when the cell file is right, wrong or bare.

Exits with 1 if a target is missed.
"""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import trials
from pages import table, verdict, write_page

import bdbattery as bb
from bdbattery.core.estimation.published import SETTINGS

DIAGRAMS = ("milm-awukf", "ffrls-aekf", "dacdhf", "sa-ffrls-ukf")
COLUMNS = (*DIAGRAMS, "ekf")
PANASONIC, A123 = "Panasonic, 25 °C", "CALCE A123"


def scaled(cell: bb.Cell, factor: float) -> bb.Cell:
    names = [f"r{j}_ohm" for j in range(cell.pairs + 1)]
    return cell.changed(**{name: (factor * cell.circuit.grid(name)).tolist() for name in names})


@dataclass(frozen=True)
class Row:
    """A cell file, and the most mean SOC RMSE that each of the four diagrams may have with it."""

    group: str
    file: str
    made: Callable[[bb.Cell], bb.Cell]
    target_points: float
    is_wrong: bool = True

    def measure(
        self, diagram: str, figure: str = "soc_rmse_points", trial: str = "full", **options: Any
    ) -> float:
        """The mean over the group's logs. It is infinite where the plain EKF refuses a file."""
        runs = [case.trial(trial, cell=self.made(case.cell), **options) for case in trials.group(self.group)]
        if diagram == "ekf" and not runs[0]["cell"].has_circuit:
            return math.inf
        return float(np.mean([bb.run(diagram, **each).summary[figure] for each in runs]))

    def is_met(self, points: Mapping[str, float]) -> bool:
        limit = min(self.target_points, points["ekf"] if self.is_wrong else math.inf)
        return all(points[diagram] <= limit for diagram in DIAGRAMS)


def _rows(group: str, fitted_points: float, wrong_points: float) -> list[Row]:
    wrong = [Row(group, f"resistances × {f}", partial(scaled, factor=f), wrong_points) for f in (1.5, 0.67)]
    return [Row(group, "as fitted", lambda cell: cell, fitted_points, is_wrong=False), *wrong]


ROWS = [
    *_rows(PANASONIC, 0.6, 1.2),
    Row(PANASONIC, "OCV and capacity alone", bb.Cell.without_circuit, 1.5),
    *_rows(A123, 1.2, 3.0),
]
_HEADER = ["Cell", "Its file", *(f"`{diagram}`" for diagram in COLUMNS)]


def _cells(row: Row, values: Mapping[str, float]) -> list[str]:
    return [row.group, row.file, *(f"{x:.2f}" if x < math.inf else "refused" for x in values.values())]


def _beside(diagrams: tuple[str, ...], **options: Any) -> str:
    rows = [_cells(row, {diagram: row.measure(diagram, **options) for diagram in diagrams}) for row in ROWS]
    return table(_HEADER[: len(rows[0])], rows)


def published_settings() -> str:
    def text(value: Any) -> str:
        return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value).lower()

    names = dict.fromkeys(name for settings in SETTINGS.values() for name in settings)
    rows = [[f"`{name}`", *(text(each.get(name, "")) for each in SETTINGS.values())] for name in names]
    return table(["Parameter", *map(str.title, SETTINGS)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    found = {row: {diagram: row.measure(diagram) for diagram in COLUMNS} for row in ROWS}
    full = table(
        [*_HEADER, "Target", ""],
        [[*_cells(row, x), f"{row.target_points:g}", verdict(row.is_met(x))] for row, x in found.items()],
    )
    print(full)
    others = {"hard": _beside(COLUMNS, trial="hard"), "valid": _beside(DIAGRAMS, figure="params_valid")}
    write_page("identification", full=full, settings=published_settings(), **others)
    sys.exit(not all(row.is_met(points) for row, points in found.items()))
