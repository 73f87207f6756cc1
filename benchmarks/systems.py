"""The cost of whole systems: Python in the loop, the examples, and long strings.

A time is that of all of `bb.run`. Exits with 1 if a target is missed.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

from pages import table
from timing import best_s

import bdbattery as bb
from bdbattery.blocks.filters import EKF

EXAMPLES = Path(__file__).parents[1] / "examples"
LEAST_ENGINE_RATIO, MOST_GROWTH = 100, 1.2
STRINGS, SAMPLES = (12, 96, 960), 10_000


def charger(voltage: float) -> float:
    return min(2.0, 10 * (4.1 - voltage))


def with_python(d: bb.Diagram) -> None:
    d.record_outputs(d.add(EKF, "filter", **d.measurements))
    bb.control(d, charger)


def python_in_the_loop() -> bool:
    """Two hours of charging, at ten samples a second on the compiled engine and at one on bdsim's."""
    run = partial(bb.run, with_python, profile="none", duration=7200, true_soc0=0.2)
    native, short, stock = best_s(partial(run, dt=0.1), run, partial(run, engine="bdsim"), rounds=3)
    print(
        f"An EKF with a Python charger: {1e6 * native / 72_000:.2f} µs a sample, which is "
        f"{10 * stock / native:.0f} times faster than on bdsim. At 1 s on both: {stock / short:.0f} times"
    )
    return 10 * stock / native >= LEAST_ENGINE_RATIO


def examples() -> None:
    rows = []
    for name in ("car", "home_battery", "precharge", "fast_charger"):
        run = partial(bb.run, EXAMPLES / f"{name}.py")
        result, (seconds,) = run(), best_s(run, rounds=2)
        rows.append(
            [f"`{name}.py`", f"{result.summary['samples']:,}", f"{result.diagram.cells}", f"{seconds:.2f}"]
        )
    print(table(["Example", "Samples", "Cells in series", "Seconds"], rows))


def strings() -> bool:
    def run(cells: int) -> None:
        bb.run(profile="udds", dt=2000 / SAMPLES, duration=2000, set={"plant.series": cells}, keep=["soc"])

    # Each cell does the same work in every string, since the cost of a sample also depends on its period.
    costs = 1e6 * best_s(*(partial(run, cells) for cells in STRINGS), rounds=3) / STRINGS / SAMPLES
    print(
        table(["`recommended` on cells", *map(str, STRINGS)], [["µs a cell", *(f"{c:.2f}" for c in costs)]])
    )
    return costs.max() <= MOST_GROWTH * costs.min()


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    verdicts = [python_in_the_loop(), strings()]
    examples()
    sys.exit(not all(verdicts))
