import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

DATA = Path(os.environ.get("BDBATTERY_DATA", Path(__file__).parents[2] / "shared" / "data"))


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
    from bdbattery import Cell

    return Cell(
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
