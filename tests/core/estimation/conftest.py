import numpy as np
import pytest
from scipy import signal

import bdbattery as bb


@pytest.fixture(scope="session")
def simulate():
    """Make a log of a cell with constant parameters, by other code than the package's plant."""

    def log_of(cell, seconds=6000, soc0=0.95, noisy=True, r0_growth=1.0, rest_from=None):
        random = np.random.default_rng(1)
        levels = random.uniform(-1.3, 0.5, seconds) * cell.capacity_ah
        current = np.repeat(levels, random.integers(2, 60, seconds))[:seconds]
        current[rest_from or seconds :] = 0
        soc = soc0 + np.append(0, np.cumsum(current[:-1])) / 3600 / cell.capacity_ah
        voltage = np.interp(soc, *cell.ocv.points()) + r0_growth * cell.circuit.r0_ohm * current
        for j in range(1, cell.pairs + 1):
            a = np.exp(-1 / getattr(cell.circuit, f"tau{j}_s"))
            voltage += signal.lfilter([0, getattr(cell.circuit, f"r{j}_ohm") * (1 - a)], [1, -a], current)
        noise = noisy * random.normal(size=(2, seconds))
        return bb.Log(np.arange(seconds, dtype=float), current + 0.005 * noise[0], voltage + 0.001 * noise[1])

    return log_of
