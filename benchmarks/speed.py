"""The cost of a sample on each engine and in filterpy, how it scales, and the time to fit.

A time is that of all of `bb.run`, building the diagram included. Exits with 1 if a target is missed.
"""

import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from pages import table
from timing import best_s

import bdbattery as bb
from bdbattery.diagrams.catalogue import DIAGRAMS

SAMPLES, FEW = 200_000, 2_000
CELL = bb.load_cell("panasonic-18650pf")
ENGINE_TARGETS, FILTERPY_TARGETS = {"ffrls-aekf": 100}, {"ffrls-aekf": 20, "recommended": 20}
LEAST_ENGINE_RATIO = 30


def simulated(profile: str, cell: bb.Cell = CELL, **options: float) -> bb.Log:
    run = bb.run("coulomb", cell=cell, profile=profile, **options)
    return bb.Log(run["test_time_second"], run["current_ampere"], run["voltage_volt"])


def discharge(samples: int, cell: bb.Cell = CELL) -> bb.Log:
    """Most of one discharge under UDDS, in this many samples."""
    return simulated("udds", cell, dt=20_000 / samples, duration=20_000, true_soc0=0.95)


def filterpy_ekf(log: bb.Log) -> None:
    """A 3-state EKF alone, with a constant circuit, which is as cheap as it can be."""
    soc, ocv = CELL.ocv.points()
    slope, a = np.gradient(ocv, soc), np.exp(-1 / np.array([10.0, 120.0]))

    def jacobian(x: np.ndarray) -> np.ndarray:
        return np.array([[np.interp(x[0], soc, slope), 1.0, 1.0]])

    def voltage(x: np.ndarray, current: float) -> np.ndarray:
        return np.array([np.interp(x[0], soc, ocv) + x[1] + x[2] + 0.03 * current])

    ekf = ExtendedKalmanFilter(3, 1)
    ekf.x, ekf.F, ekf.Q, ekf.R = np.array([0.6, 0, 0]), np.diag([1, *a]), 1e-8 * np.eye(3), 1e-4
    ekf.B = np.array([1 / 3600 / CELL.capacity_ah, *(0.02 * (1 - a))])
    for current, measured in zip(log.current_a, log.voltage_v, strict=True):
        ekf.update(measured, jacobian, voltage, hx_args=(current,))
        ekf.predict(current)


def engines() -> bool:
    rows, met = [], True
    aged, flat = bb.load_cell("nasa-b0005"), bb.load_cell("calce-a123")
    cases = [(name, aged if "imm" in name else CELL) for name in ["ekf", "ukf", *DIAGRAMS]]
    for name, cell in [*cases, ("recommended", flat)]:
        many, few = discharge(SAMPLES, cell), simulated("udds", cell, duration=FEW, true_soc0=0.95)
        run = partial(bb.run, name, cell=cell, soc0=0.6)
        seconds = best_s(
            partial(run, log=many, engine="compiled"),
            partial(run, log=few, engine="bdsim"),
            partial(filterpy_ekf, few),
        )
        compiled, stock, peer = 1e6 * seconds / [len(many), len(few), len(few)]
        met &= stock / compiled >= ENGINE_TARGETS.get(name, LEAST_ENGINE_RATIO)
        met &= peer / compiled >= FILTERPY_TARGETS.get(name, 0)
        label = f"`{name}`" + ("" if cell is CELL else f" on `{cell.name}`")
        rows.append([label, f"{compiled:.2f}", f"{stock / compiled:.0f}", f"{peer / compiled:.0f}"])
    print(table(["Diagram", "µs a sample", "Times faster than on bdsim", "Than filterpy's EKF alone"], rows))
    return met


def scaling() -> bool:
    def run(samples: int, keep: list[str] | None) -> bb.Result:
        return bb.run("ffrls-aekf", dt=20_000 / samples, duration=20_000, keep=keep)

    def peak_mb(samples: int, keep: list[str] | None) -> float:
        tracemalloc.start()
        run(samples, keep)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    sizes, rows = (SAMPLES, 10 * SAMPLES), []
    short, long = best_s(*(partial(run, samples, None) for samples in sizes))
    print(f"\n{sizes[0]:,} samples take {short:.2f} s, and ten times as many {long / short:.1f} times that\n")
    met = long / short < 12
    for keep in ([], ["soc"], None):
        signals = len(run(100, keep))
        small, large = (peak_mb(samples, keep) for samples in sizes)
        met &= large - small < 8e-6 * sizes[1] * (signals + 1)
        rows.append([str(signals), f"{small:.0f}", f"{large:.0f}"])
    print(table(["Signals kept", *(f"Peak MB, {samples:,} samples" for samples in sizes)], rows))
    return met


def fitting() -> None:
    logs = [simulated(profile) for profile in ("us06", "hwfet")]
    (seconds,) = best_s(partial(bb.fit, logs, CELL.capacity_ah))
    print(f"Fitting two drive cycles, of {sum(map(len, logs)):,} samples in all: {seconds:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    verdicts = [engines(), scaling()]
    fitting()
    sys.exit(not all(verdicts))
