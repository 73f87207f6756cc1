"""What a command and a run cost before their first sample. Exits with 1 if a target is missed."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import trials
from speed import filterpy_ekf
from timing import best_s

import bdbattery as bb

MOST_START_RATIO, LEAST_ENGINE_RATIO, LEAST_FILTERPY_RATIO = 1.4, 120, 25


def command() -> bool:
    def python(*arguments: str) -> str:
        words = [sys.executable, *arguments]
        return subprocess.run(words, env=environment, capture_output=True, text=True, check=True).stderr

    run = partial(python, "-m", "bdbattery", "run", "--duration", "60")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        started = time.perf_counter()
        announced = "compiling" in run()
        first = time.perf_counter() - started
        imports, usage = (
            partial(python, "-c", "import bdsim, numba"),
            partial(python, "-m", "bdbattery", "--help"),
        )
        warm, floor, help_s = best_s(run, imports, usage, rounds=7)
    print(f"`bdbattery run --duration 60`: {first:.1f} s the first time. `--help`: {help_s:.2f} s")
    print(f"Then {warm:.2f} s, which is {warm / floor:.2f} times as long as importing bdsim and numba")
    return announced and warm / floor <= MOST_START_RATIO


def real_log() -> bool:
    """The Panasonic UDDS log at 25 °C, as logged at 10 Hz and run at 1 s."""
    log = trials.read(trials.SPLIT_UDDS)
    run = partial(bb.run, "ffrls-aekf", log=log, dt=1, soc0=0.6)
    result = run()
    samples = bb.Log(result["test_time_second"], result["current_ampere"], result["voltage_volt"])
    stock, peer, *compiled = best_s(
        partial(run, engine="bdsim"), partial(filterpy_ekf, samples), *[run] * 5, rounds=3
    )
    ours = min(compiled)
    print(
        f"`ffrls-aekf` on {len(log):,} rows and {len(samples):,} samples: {1000 * ours:.1f} ms, which is "
        f"{stock / ours:.0f} times faster than on bdsim and {peer / ours:.1f} times faster than filterpy"
    )
    return stock / ours >= LEAST_ENGINE_RATIO and peer / ours >= LEAST_FILTERPY_RATIO


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    sys.exit(not all([command(), real_log()]))
