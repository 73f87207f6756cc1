import os
from signal import SIGINT, default_int_handler, signal as on_signal

import numpy as np
import pytest
from hypothesis import settings
from scipy import signal
from trials import DATA

import bdbattery as bb

os.environ["MPLBACKEND"] = "Agg"
on_signal(SIGINT, default_int_handler)  # A shell starts a background job with Ctrl-C ignored.
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    """A run on the bench leaves its recording in the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements, which is not part of the repository."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs the public measurements in {DATA}")
    return DATA


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and return its status, output and error output."""
    from bdbattery.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def cell():
    """A made-up 2 Ah cell with two RC pairs and constant parameters, for tests that need known values."""
    return bb.Cell(
        name="simple",
        capacity_ah=2.0,
        min_voltage_v=3.0,
        max_voltage_v=4.2,
        ocv={"soc": [0, 0.05, 0.2, 0.5, 0.8, 1], "voltage_v": [3.0, 3.35, 3.52, 3.7, 3.96, 4.19]},
        circuit={
            "r0_ohm": 0.03,
            "r1_ohm": 0.015,
            "tau1_s": 10.0,
            "r2_ohm": 0.02,
            "tau2_s": 120.0,
            "error_v": 0.003,
            "slow_error_v": 0.001,
        },
    )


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
