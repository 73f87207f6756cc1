"""The bench's charge, pacing and memory, through real ports to the emulators.

Linux only. A million samples take about 20 minutes. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import resource
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.engine.runner import Signals, execute
from bdbattery.hardware.emulators import EmulatedBench

PERIOD_S = 0.1
DOWN = "Discharge at 1 A until 4.0 V; Rest for 2 minutes"
UP = "Charge at 1 A until 4.15 V; Hold at 4.15 V until 0.3 A"
SUPPLIES, LOADS = ("rigol-dp800", "siglent-spd1000x"), ("rigol-dl3000", "siglent-sdl1000x")


class Arrivals(deque[str]):
    """Stands in for the emulated cycler's history, and notes when it is asked for each reading."""

    def __init__(self) -> None:
        self.times: list[float] = []

    def append(self, command: str) -> None:
        if command == "MEAS:VOLT?":
            self.times.append(time.monotonic())


def charge() -> bool:
    """The same steps on the plant and on each bench, over a terminal and a socket by turns."""
    pairs = ["+".join(pair) for pair in itertools.product(SUPPLIES, LOADS)]
    benches = dict.fromkeys(["keithley-2400", "itech-it6000c", *pairs], f"{DOWN}; {UP}")
    benches |= dict.fromkeys(SUPPLIES, UP) | dict.fromkeys(LOADS, DOWN)
    worst = 0.0
    print("Charge against the plant's, in %: in, out, and the net by the emulated cell's true SOC")
    for number, (cycler, steps) in enumerate(benches.items()):
        plant = bb.run("coulomb", profile=steps, true_soc0=0.9, dt=2)
        with EmulatedBench(
            true_soc0=0.9, cycler=cycler, monitor=None, fast=True, sockets=number % 2
        ) as bench:
            measured = bb.run("coulomb", profile=steps, rig=bench.rig, dt=2)["current_ampere"]
            moved = [(bench.truth.soc[0] - 0.9, plant["soc_true"][-1] - 0.9)]
        for sign in (-1, 1):
            moved.insert(
                0, [np.maximum(sign * each, 0).sum() for each in (measured, plant["current_true_ampere"])]
            )
        errors = [100 * (real / simulated - 1) if simulated else real for real, simulated in moved]
        print(f"  {cycler:34}", *(f"{error:+8.3f}" for error in errors))
        worst = max(worst, *np.abs(errors))
    return worst < 0.5


def pacing(seconds: float) -> bool:
    """Timed at the instrument's end, so it does not rest on the pacer's own account."""
    with EmulatedBench(series=12) as bench, tempfile.TemporaryDirectory() as out:
        assert bench.cycler
        bench.cycler.history = arrivals = Arrivals()
        d, source = prepare("ekf", rig=bench.rig, profile="udds", dt=PERIOD_S, out=out)
        samples = execute(d, source, round(seconds / PERIOD_S)).samples
    times = np.array(arrivals.times) - arrivals.times[0]
    slots = np.rint(times / PERIOD_S)
    error_ms = 1000 * (times - PERIOD_S * slots)
    error_ms -= np.median(error_ms)
    first, *_, last = map(np.median, np.array_split(error_ms, 10))
    print(f"10 Hz, a cycler and 12 cells: {samples} samples, {source.figures()['late_samples']} late")
    print(
        f"  the instrument saw {len(times)} readings in {times[-1]:.3f} s, of {(samples - 1) * PERIOD_S:.3f}"
    )
    print(f"  drift from the first tenth to the last: {last - first:+.2f} ms")
    print(f"  jitter, 99th percentile: {np.percentile(np.abs(error_ms), 99):.2f} ms")
    # The fold into periods hides a drift of whole ones, which the length of the run then shows.
    return abs(last - first) < 5 and abs(times[-1] - (samples - 1) * PERIOD_S) < PERIOD_S / 2


def memory(samples: int) -> bool:
    """The resident size, which holds the emulator's too. The signals go to the recording only."""
    resident_mb: dict[int, float] = {}

    def note(batch: Signals) -> None:
        tenth = int(10 * batch["test_time_second"][-1] / (PERIOD_S * samples))
        resident_mb[tenth] = (
            int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
        )

    with EmulatedBench(true_soc0=0.9, monitor=None, fast=True) as bench, tempfile.TemporaryDirectory() as out:
        d, source = prepare(
            "ekf", rig=bench.rig, profile="Discharge at C/50 for 40 hours", dt=PERIOD_S, out=out
        )
        started = time.process_time()
        done = execute(d, source, samples, keep=(), observers=[note]).samples
    first, last = resident_mb[min(resident_mb)], resident_mb[max(resident_mb)]
    each_ms = 1000 * (time.process_time() - started) / done
    print(f"A cycler, as fast as it goes: {done:,} samples, at {each_ms:.2f} ms of CPU each")
    print(f"  memory: {first:.1f} MB after a tenth, {last:.1f} MB at the end, a ratio of {last / first:.3f}")
    return done == samples and last / first < 1.01


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of real time at 10 Hz; 0 skips it")
    parser.add_argument("--samples", type=int, default=1_000_000, help="for memory; 0 skips it")
    arguments = parser.parse_args()
    same = charge()
    steady = not arguments.seconds or pacing(arguments.seconds)
    flat = not arguments.samples or memory(arguments.samples)
    sys.exit(not (same and steady and flat))
