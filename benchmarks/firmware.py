"""Exported C against Python, and its cost on a Cortex-M4F. Writes the tables of docs/firmware.md.

Exits with 1 if a target is missed.
"""

import runpy
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import trials
from pages import table, write_page
from timing import best_s

import bdbattery as bb
from bdbattery.blocks.c_code import CCode
from bdbattery.diagrams.catalogue import DIAGRAMS, builders

EXAMPLES = Path(__file__).parents[1] / "examples"
CORTEX_M = runpy.run_path(str(EXAMPLES / "firmware.py"))
NAMES = [*DIAGRAMS, "ekf", "ukf", "coulomb"]
DRIVES = [
    ("Panasonic, 25 °C", "US06"),
    ("Panasonic, cold", "0 °C LA92"),
    ("CALCE 20R", "FUDS"),
    ("CALCE A123", "US06"),
]
MONTH = (
    "(Discharge at 0.07C for 11 hours; Rest for 1 hour; Charge at 0.11C for 7 hours; Rest for 5 hours) * 30"
)
MONTHLY = ("recommended", "milm-awukf", "ffrls-aekf", "kf-imm", "dacdhf", "sa-ffrls-ukf", "coulomb")
MOST_POINTS = {"double": 1e-4, "single": 0.1}
MOST_FLASH, MOST_RAM, MOST_COST = 48_000, 8_000, 2


class Apart(NamedTuple):
    """In SOC points after the first 600 s."""

    largest: float
    c_rmse: float
    python_rmse: float


class Cost(NamedTuple):
    flash: int
    state: int
    stack: int
    mean_instructions: int
    most_instructions: int


def beside_its_c(name: str, precision: str, folder: Path, **options: Any) -> Apart:
    """Run a diagram and its export on the same measurements."""
    bb.export(name, folder, name="gauge", precision=precision, duration=10, **options)

    def both(d: bb.Diagram) -> None:
        builders()[name](d)
        readings = {"temperature": d.add("CONSTANT", "no_thermometer", value=np.nan)} | d.measurements
        d.record(soc_in_c=d.add(CCode, "c", header=folder / "gauge.h", **readings).soc)

    result = bb.run(both, keep=["soc", "soc_in_c", "soc_true"], **options)
    python, c, truth = (
        result[each][round(600 / result.diagram.dt) :] for each in ("soc", "soc_in_c", "soc_true")
    )
    return Apart(
        100 * np.abs(c - python).max(), *(100 * np.sqrt(np.mean((each - truth) ** 2)) for each in (c, python))
    )


def on_a_drive(name: str, precision: str, folder: Path, drive: tuple[str, str]) -> Apart:
    return beside_its_c(name, precision, folder, **trials.case(*drive).trial("full"))


def over_a_month(name: str, folder: Path) -> Apart:
    """26 million samples. The slow currents move SOC by only a few dozen of its last digits."""
    # Noise would average the rounding away. A steady reading makes it pile up where nothing corrects it.
    steady = {"current_sensor.noise_a": 0} if name == "coulomb" else {}
    return beside_its_c(
        name, "single", folder, profile=MONTH, dt=0.1, true_soc0=0.9, soc0=0.9, set=steady, **_cell(name)
    )


def on_cortex_m(name: str, folder: Path) -> Cost:
    bb.export(name, folder, name="gauge", precision="single", profile="us06", true_soc0=0.7, **_cell(name))

    def built(*flags: str) -> Path:
        sources = (folder / "gauge.c", Path(__file__).with_name("firmware_cost.c"))
        return CORTEX_M["build_for_cortex_m"](folder / "cost.elf", f"-I{folder}", *flags, *sources)

    def flash(flag: str) -> int:
        sizes = subprocess.run(
            ["arm-none-eabi-size", built(flag)], capture_output=True, text=True, check=True
        )
        return sum(map(int, sizes.stdout.splitlines()[1].split()[:2]))

    return Cost(flash("-DFLASH_ONLY") - flash("-DNOTHING"), *map(int, CORTEX_M["emulate"](built()).split()))


def in_the_loop(folder: Path) -> float:
    """The time of a run with examples/bms.py as C, over that of the original."""
    options = {"profile": "us06", "dt": 0.1, "set": {"plant.series": 4, "plant.soc_spread": 0.05}}
    bb.export(EXAMPLES / "bms.py", folder, name="bms", duration=10, **options)

    def as_c(d: bb.Diagram) -> None:
        bms = d.add(CCode, "bms", header=folder / "bms.h", demand=d.demand, **d.measurements)
        d.drive(demand=bms.demand, bleed=bms.bleed)
        d.record(soc=bms.soc)

    runs = [partial(bb.run, diagram, keep=["soc"], **options) for diagram in (as_c, EXAMPLES / "bms.py")]
    c, original = best_s(*runs)
    return float(c / original)


def _cell(name: str) -> dict[str, str]:
    return {"cell": "nasa-b0005"} if name.endswith("imm") else {}


def main(folder: Path) -> bool:
    accuracy, costs, met = [], [], True
    for name in NAMES:
        found = {p: max(on_a_drive(name, p, folder, drive) for drive in DRIVES) for p in MOST_POINTS}
        month, cost = over_a_month(name, folder) if name in MONTHLY else None, on_cortex_m(name, folder)
        met &= all(
            found[p].largest <= most or found[p].c_rmse <= found[p].python_rmse + 0.05
            for p, most in MOST_POINTS.items()
        )
        met &= not month or month.largest <= MOST_POINTS["single"]
        met &= name != "recommended" or (cost.flash <= MOST_FLASH and cost.state + cost.stack <= MOST_RAM)
        double, single = found.values()
        errors = f"{single.c_rmse:.2f}; {single.python_rmse:.2f}"
        accuracy.append(
            [
                f"`{name}`",
                f"{double.largest:.1g}",
                f"{single.largest:.4f}",
                errors,
                f"{month.largest:.4f}" if month else "",
            ]
        )
        costs.append([f"`{name}`", *(f"{each:,}" for each in cost)])
        print(*accuracy[-1], *costs[-1][1:], flush=True)
    ratio = in_the_loop(folder)
    write_page(
        "firmware",
        accuracy=table(
            ["Diagram", "Double", "Single", "RMSE in single; in Python", "Single, over a month"], accuracy
        ),
        costs=table(["Diagram", "Flash", "State", "Stack", "Instructions a step", "At most"], costs),
        ratio=ratio,
    )
    return met and ratio <= MOST_COST


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
