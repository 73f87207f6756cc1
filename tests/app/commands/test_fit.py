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
