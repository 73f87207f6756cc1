import re
import shlex

import pytest

import bdbattery as bb


@pytest.fixture
def logs(cell, tmp_path):
    for profile in ("dst", "fuds"):
        keep = ["test_time_second", "current_ampere", "voltage_volt"]
        bb.run("coulomb", cell=cell, profile=profile, dt=2, keep=keep, out=tmp_path)
        (tmp_path / "signals.csv").rename(f"my {profile}.csv")


def test_it_reports_a_held_out_log_and_stores_the_command_that_makes_the_cell_again(cli, logs, tmp_path):
    status, output, _ = cli(
        "fit", "my dst.csv", "--capacity", 2, "--holdout", "my fuds.csv", "-o", "mine.toml"
    )
    assert status == 0
    assert 1 < float(re.search(r"my fuds.csv \(held out\).* ([\d.]+) mV", output)[1]) < 6
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    first = bb.load_cell("mine.toml")
    assert cli(*shlex.split(first.command)[1:])[0] == 0
    assert bb.load_cell("mine.toml") == first


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "mine.toml"], "give either"),
        (["--ageing", "-o", "mine.toml"], "give either"),
        (["--capacity", -2, "-o", "mine.toml"], "must be positive"),
        (["--capacity", 2, "-o", "my dst.csv"], "would replace a file that is read"),
    ],
)
def test_bad_input_writes_nothing(cli, logs, tmp_path, options, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, errors = cli("fit", "my dst.csv", *options)
    assert (status, cause in errors) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_logs_of_one_name_are_told_apart_and_take_their_temperatures_in_turn(cli, cell, tmp_path):
    chilly = cell.changed(activation_energy_j_per_mol=30_000)
    for celsius in (0, 25):
        keep = ["test_time_second", "current_ampere", "voltage_volt"]
        ambient = {"plant.ambient_c": celsius}
        bb.run(
            "coulomb", cell=chilly, profile="dst", dt=4, keep=keep, set=ambient, out=tmp_path / f"{celsius}C"
        )
    words = ["fit", "0C/signals.csv", "25C/signals.csv", "--capacity", 2, "--rc", 1, "-o", "mine.toml"]
    status, output, _ = cli(*words, "--temperature", 0, "--temperature", 25)
    assert status == 0
    assert re.search(r"25C/signals.csv +\d to 100 %", output)
    fitted = bb.load_cell("mine.toml")
    assert "0C/signals.csv 25C/signals.csv" in fitted.command
    assert fitted.circuit.temperature_c == fitted.fitted_temperature_c == [0, 25]
    cold, warm = fitted.circuit.grid("r0_ohm")[:, 6]
    assert cold > 2 * warm
    assert "one for each of the 2 logs" in cli(*words, *["--temperature", 0] * 3)[2]
