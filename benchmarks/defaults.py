"""Check that the bank's defaults carry over to another cell, by choosing them with each cell left out.

Each candidate halves or doubles one constant. The one that does best on the other cells is then judged on
the cell that had no say. It compiles the bank once for each candidate, and needs a system that can fork.
"""

import multiprocessing
import warnings

import field
import numpy as np
from pages import table

import bdbattery as bb
from bdbattery.core.estimation.bank import tuning

CONSTANTS = ("UNSEEN_STD", "AHEAD_H", "SLOW_SOC", "FADE_OF_FADE", "NOISE_OF_PAST")
CANDIDATES = [(CONSTANTS[0], 1.0), *((name, factor) for name in CONSTANTS for factor in (0.5, 2.0))]
CELLS = ("Panasonic", "20R", "A123", "Plett", "Leaf", "CS2")
ROWS = [row for row in field.ROWS if row.target and row.has_truth]


def errors_with(name: str, factor: float) -> list[float]:
    setattr(tuning, name, factor * getattr(tuning, name))
    return [row.score().rmse for row in ROWS]


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    print(f"{sum(len(row.trials) for row in ROWS)} trials")  # The cells are fitted once, before the forks.
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        errors = np.array(pool.starmap(errors_with, CANDIDATES, chunksize=1))
    lines = []
    for cell in CELLS:
        own = np.array([cell in row.name for row in ROWS])
        best = int(np.argmin(np.log(errors[:, ~own]).mean(axis=1)))
        chosen = "`{}` × {:g}".format(*CANDIDATES[best]) if best else "The defaults"
        lines.append([cell, chosen, *(f"{errors[each, own].mean():.2f}" for each in (best, 0))])
    print(table(["Left out", "The others choose", "Its mean RMSE then", "With the defaults"], lines))
