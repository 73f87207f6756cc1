"""What identification is worth when the cell file is right, wrong or bare. Exits with 1 on a miss."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import trials

import bdbattery as bb

DIAGRAMS = ("milm-awukf", "ffrls-aekf", "dacdhf", "sa-ffrls-ukf")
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

    def measure(self, diagram: str, figure: str = "soc_rmse_points") -> float:
        """The mean over the group's logs, from the full start."""
        options = [case.trial("full", cell=self.made(case.cell)) for case in trials.group(self.group)]
        return float(np.mean([bb.run(diagram, **each).summary[figure] for each in options]))


def _rows(group: str, fitted_points: float, wrong_points: float) -> list[Row]:
    wrong = [Row(group, f"resistances × {f}", partial(scaled, factor=f), wrong_points) for f in (1.5, 0.67)]
    return [Row(group, "as fitted", lambda cell: cell, fitted_points, is_wrong=False), *wrong]


ROWS = [
    *_rows(PANASONIC, 0.6, 1.2),
    Row(PANASONIC, "OCV and capacity alone", bb.Cell.without_circuit, 1.5),
    *_rows(A123, 1.2, 3.0),
]


def table() -> pd.DataFrame:
    """Mean SOC RMSE in points. The plain EKF has NaN where it refuses a file with no circuit."""

    def points(row: Row, diagram: str) -> float:
        is_refused = diagram == "ekf" and not row.made(trials.group(row.group)[0].cell).has_circuit
        return np.nan if is_refused else row.measure(diagram)

    return pd.DataFrame(
        {"Cell": row.group, "Its file": row.file, "Target": row.target_points}
        | {diagram: points(row, diagram) for diagram in (*DIAGRAMS, "ekf")}
        for row in ROWS
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    found = table()
    print(found.to_string(index=False, float_format="{:.2f}".format, na_rep="refused"))
    worst, is_wrong = found[list(DIAGRAMS)].max(axis=1), [row.is_wrong for row in ROWS]
    sys.exit(bool((worst > found["Target"]).any() or (worst > found["ekf"])[is_wrong].any()))
