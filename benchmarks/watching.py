"""What `--live` costs a bench run, and how a report's size grows: `python benchmarks/watching.py`."""

import re
import sys
import time

import numpy as np

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.views import live
from bdbattery.views.report import render

VIEWERS = {"working": live.VIEWER, "frozen": [sys.executable, "-c", "import time; time.sleep(600)"]}
PERIOD_S = 0.01


def observing_times(viewer: list[str]) -> list[float]:
    """How long the run spends handing over each sample, at 100 samples a second."""
    live.VIEWER = viewer
    result = bb.run("ffrls-aekf", duration=1000)
    times = []
    with live.live_view(*prepare("ffrls-aekf"), 1000) as observe:
        for k in range(1000):
            sample = {name: values[k : k + 1] for name, values in result.items()}
            started = time.perf_counter()
            observe(sample)
            times.append(time.perf_counter() - started)
            time.sleep(PERIOD_S)
    return times


if __name__ == "__main__":
    for name, viewer in VIEWERS.items():
        median, high = 1000 * np.percentile(observing_times(viewer), [50, 99])
        print(f"{name} viewer: {median:.2f} ms a sample, and {high:.2f} ms at the 99th percentile")
    for samples in (10**4, 10**5, 10**6):
        result = bb.run("ffrls-aekf", dt=20_000 / samples, duration=20_000)
        started = time.process_time()
        page = render([result])
        seconds = time.process_time() - started
        stride = max(map(int, re.findall(r'"stride": (\d+)', page)))
        megabytes = len(page.encode()) / 1e6
        print(f"{samples:,} samples: {megabytes:.2f} MB in {seconds:.1f} s, stretches of {stride}")
