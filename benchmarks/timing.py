"""Timing on a machine that others use too."""

import time
from collections.abc import Callable

import numpy as np

from bdbattery.core.native import Vector


def best_s(*works: Callable[[], object], rounds: int = 5) -> Vector:
    """The least wall time of each. They take turns, so that a busy moment hits them alike."""
    times = []
    for work in works * rounds:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return np.reshape(times, (rounds, -1)).min(axis=0)
